"""The true model over the simulated periods, as arrays that the compiled period step can read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simforest.arrays import Bools, Floats, Ints
from simforest.model.compiled import Model
from simforest.model.ledger import Check, Ledger

# A rule counts as missed beyond this share of its scale, which is ten times any solver's rounding.
_TOLERANCE = 1e-7


class Moves(NamedTuple):
    """A sparse matrix by rows: where each source's land goes."""

    start: Ints
    cell: Ints
    share: Floats


class RuleTables(NamedTuple):
    """Each period's ledger, padded to one shape.

    Rows and memories are weights on one vector of quantities: outputs, memory, row excesses, then 1.
    """

    output_follows_fire: Bools
    per_action: Floats
    per_burned: Floats
    rows: Floats
    row_check: Ints
    """-1 where padded."""
    row_on_inventory: Bools
    row_cost: Floats
    """Discounted, for each unit missed."""
    row_tolerance: Floats
    memory: Floats


class World(NamedTuple):
    initial_area: Floats
    volume: Floats
    survives_to: Ints
    burns_to: Moves
    cut_cell: Ints
    cut_to: Moves
    cut_revenue: Floats
    removal_cell: Ints
    salvage_revenue: Floats
    """By period and cell, as are the next two."""
    salvaged_share: Floats
    land_change: Floats
    """Made at the end of the period."""
    discount: Floats
    terminal_value: Floats
    """Discounted."""
    rules: RuleTables


class Scoring(NamedTuple):
    """A world, with the names of what it records."""

    world: World
    checks: tuple[Check, ...]
    check_applies: Bools
    """By period and check. A limit on inventory belongs to the period that leaves that inventory."""
    check_is_hard: Bools
    memory_names: tuple[str, ...]


def build_scoring(model: Model, periods: int) -> Scoring:
    land, numbers = model.land, range(1, periods + 1)
    ledgers = model.period_ledgers(periods)
    rows = [row for ledger in ledgers for row in ledger.rows]
    checks = tuple({row.check.name: row.check for row in rows}.values())
    names = [check.name for check in checks]
    tables = _rule_tables(model, ledgers, names)
    world = World(
        initial_area=land.initial_area,
        volume=land.cells.volume,
        survives_to=land.survives_to.astype(np.int64),
        burns_to=_moves(land.burns_to),
        cut_cell=land.cut_cell,
        cut_to=_moves(land.cut_to),
        cut_revenue=model.cut_revenue,
        removal_cell=land.removal_cell.astype(np.int64),
        salvage_revenue=np.array([model.salvage_revenue(period) for period in numbers]),
        salvaged_share=np.array([model.salvaged_share(period) for period in numbers]),
        land_change=np.array([model.land_change(period + 1) for period in numbers]),
        discount=np.array([model.discounting.weight(period) for period in numbers]),
        terminal_value=model.discounting.weight(periods + 1) * model.terminal_value(periods + 1),
        rules=tables,
    )
    applies = (tables.row_check[:, :, None] == np.arange(len(checks))).any(axis=1)
    priced = {row.check.name for row in rows if row.penalty is not None}
    is_hard = np.array([name not in priced for name in names], dtype=bool)
    return Scoring(world, checks, applies, is_hard, tuple(ledgers[-1].memory))


def _moves(matrix: sparse.csr_array) -> Moves:
    return Moves(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(float))


def _rule_tables(model: Model, ledgers: Sequence[Ledger], check_names: list[str]) -> RuleTables:
    periods, land = len(ledgers), model.land
    outputs, rows = (
        max(len(ledger.outputs) for ledger in ledgers),
        max(len(ledger.rows) for ledger in ledgers),
    )
    memories = len(ledgers[-1].memory)
    offsets = {
        "output": 0,
        "memory": outputs,
        "excess": outputs + memories,
        "constant": outputs + memories + rows,
    }
    tables = RuleTables(
        output_follows_fire=np.zeros((periods, outputs), dtype=bool),
        per_action=np.zeros((periods, outputs, len(land.action_cell))),
        per_burned=np.zeros((periods, outputs, len(land.cells))),
        rows=np.zeros((periods, rows, offsets["constant"] + 1)),
        row_check=np.full((periods, rows), -1, dtype=np.int64),
        row_on_inventory=np.zeros((periods, rows), dtype=bool),
        row_cost=np.zeros((periods, rows)),
        row_tolerance=np.zeros((periods, rows)),
        memory=np.zeros((periods, memories, offsets["constant"] + 1)),
    )
    for t, ledger in enumerate(ledgers):
        for i, output in enumerate(ledger.outputs):
            tables.output_follows_fire[t, i] = output.stage > 0
            tables.per_action[t, i], tables.per_burned[t, i] = output.per_action, output.per_burned
        for i, (row, scale) in enumerate(zip(ledger.rows, ledger.row_scales(), strict=True)):
            tables.row_check[t, i] = check_names.index(row.check.name)
            tables.row_on_inventory[t, i] = row.on_inventory
            tables.row_cost[t, i] = (row.penalty or 0.0) * model.discounting.weight(t + 1 + row.stage)
            tables.row_tolerance[t, i] = _TOLERANCE * scale * land.forest.area
        excesses = [row.excess for row in ledger.rows]
        for table, expressions in ((tables.rows, excesses), (tables.memory, list(ledger.memory.values()))):
            for kind, weights in ledger.weights(expressions).items():
                table[t, : len(weights), offsets[kind] : offsets[kind] + weights.shape[1]] = weights
    return tables
