"""The model as a chain of one-period linear programs, joined by a state: inventory, then the rules' memory.

A stage opens after the last period's fire. It scores the rules on that inventory, takes out land that
leaves, and chooses the cut. A closing stage only values what is left. Areas are counted in `area_unit`,
and money in `money_unit` of the stage's own period.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simforest.arrays import Floats, Ints
from simforest.model.compiled import Model
from simforest.model.expressions import Expression
from simforest.model.ledger import Check, Ledger
from simforest.planning import ties
from simforest.planning.program import area_unit


@dataclass(frozen=True, eq=False)
class Aftermath:
    """What follows a decision z and its fire: on_decision @ z + on_burned @ hectares burned + constant.

    The entries are the next state, then the excess of each rule that counts what burns.
    """

    on_decision: sparse.coo_array
    on_burned: sparse.coo_array
    constant: Floats
    penalty: Floats
    """By rule that counts what burns. Infinite where it is hard."""
    salvage_revenue: Floats
    """By cell, for a hectare that burns."""

    @property
    def states(self) -> int:
        return len(self.constant) - len(self.penalty)

    @cached_property
    def _by_rows(self) -> tuple[sparse.csr_array, ...]:
        matrices = (self.on_decision, self.on_burned, self.on_decision.T, self.on_burned.T)
        return tuple(sparse.csr_array(matrix) for matrix in matrices)

    def after(self, decisions: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
        """By decision and outcome: the next state, the money that fire brings or costs, and the penalties
        in force."""
        on_decision, on_burned = self._by_rows[:2]
        burned = shares * decisions[:, None, : shares.shape[1]]
        entries = _applied(on_decision, decisions[:, None]) + self.constant + _applied(on_burned, burned)
        excess = entries[..., self.states :]
        in_force = np.where(excess > 0, self.penalty, 0.0)
        money = burned @ self.salvage_revenue - (in_force * excess).sum(axis=2)
        states = entries[..., : self.states]
        # Where everything burns, rounding can leave less than nothing.
        np.maximum(states[..., : shares.shape[1]], 0.0, out=states[..., : shares.shape[1]])
        return states, money, in_force

    def slopes(self, shares: Floats, weights: Floats, state_prices: Floats, in_force: Floats) -> Floats:
        """By decision, the gain from one more unit of each column, as a weighted sum over the outcomes."""
        to_decision, to_burned = self._by_rows[2:]
        prices, weights = np.concatenate([state_prices, -in_force], axis=2), weights[..., None]
        slopes = _applied(to_decision, (weights * prices).sum(axis=1))
        per_hectare = _applied(to_burned, prices) + self.salvage_revenue
        slopes[:, : shares.shape[1]] += (weights * shares * per_hectare).sum(axis=1)
        return slopes

    def fire_gains(self, decision: Floats, state_prices: Floats) -> Floats:
        """By cell, the gain from a unit rise in the share burned, through salvage and the next state."""
        per_hectare = self._by_rows[3] @ np.pad(state_prices, (0, len(self.penalty))) + self.salvage_revenue
        return np.asarray(per_hectare * decision[: len(per_hectare)])


def _applied(matrix: sparse.csr_array, vectors: Floats) -> Floats:
    """To each vector along the last axis."""
    return np.asarray(matrix @ vectors.reshape(-1, vectors.shape[-1]).T).T.reshape(*vectors.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class Stage:
    """Columns: open actions, with growing first, then priced excesses, then a copy of the memory.

    The first rows equal the state. The rest are rules, each at most its limit.
    """

    actions: Ints
    """By action column, the landscape's action."""
    is_closing: bool
    matrix: sparse.coo_array
    limits: Floats
    reward: Floats
    tie_preference: Floats
    memories: int
    removal_columns: Ints
    removal_cells: Ints
    removal_area: Floats
    aftermath: Aftermath
    unpriced: tuple[Check, ...]
    """The hard rules that fire can break."""

    @property
    def states(self) -> int:
        return self.matrix.shape[0] - len(self.limits)

    @property
    def columns(self) -> int:
        return len(self.reward)

    @property
    def memory_columns(self) -> Ints:
        return np.arange(self.columns - self.memories, self.columns)

    def tidied(self, decisions: Floats) -> Floats:
        """Without the amounts below zero that a solver's rounding leaves."""
        amounts = decisions[..., : self.columns - self.memories]
        np.maximum(amounts, 0.0, out=amounts)
        return decisions


class Units(NamedTuple):
    area: float
    memory: float
    """What one unit of a remembered quantity is, for each unit of area."""
    money: float
    """For a hectare."""


@dataclass(frozen=True, eq=False)
class Chain:
    stages: tuple[Stage, ...]
    """One for each period, then the closing stage."""
    units: Units
    start: Floats
    discount: float
    present_value: float
    """What one unit of the first stage's objective is worth."""

    @property
    def periods(self) -> int:
        return len(self.stages) - 1

    @property
    def unpriced(self) -> list[Check]:
        return list(dict.fromkeys(check for stage in self.stages for check in stage.unpriced))


def build_chain(model: Model, periods: int, plan_ends: Collection[int]) -> Chain:
    """Rules on a plan's last inventory apply after each period in `plan_ends`."""
    closing = model.terminal_value(periods + 1)
    largest = max(np.abs(model.cut_revenue).max(initial=0.0), np.abs(closing).max())
    units = Units(area_unit(model), max(float(model.land.cells.volume.max()), 1.0), float(largest) or 1.0)
    stages = []
    remembered: tuple[str, ...] = ()
    for period in range(1, periods + 2):
        ledger = Ledger.opening(model.land, remembered)
        if period > 1:
            model.write_inventory_rules(ledger, period, 0, period - 1 in plan_ends)
        if period <= periods:
            model.write_harvest_rules(ledger, period, 0)
        stages.append(_StageWriter(model, ledger, period, period <= periods, units).stage())
        remembered = tuple(ledger.memory)
    worth = model.discounting.weight(1) * units.area * units.money
    return Chain(tuple(stages), units, model.land.initial_area / units.area, model.discounting.factor, worth)


class _Linear(NamedTuple):
    on_decision: Floats
    on_burned: Floats
    constant: Floats


class _StageWriter:
    def __init__(self, model: Model, ledger: Ledger, period: int, cutting: bool, units: Units) -> None:
        self.model, self.ledger, self.period, self.cutting, self.units = model, ledger, period, cutting, units
        self.actions = np.flatnonzero(model.allowed(period, cutting, period > 1))
        outputs, cells = ledger.outputs, len(model.land.cells)
        self.per_action = np.reshape([out.per_action for out in outputs], (len(outputs), ledger.actions))
        self.per_burned = np.reshape([out.per_burned for out in outputs], (len(outputs), cells))
        self.scale = ledger.row_scales()
        penalty = np.array([np.inf if row.penalty is None else row.penalty for row in ledger.rows])
        self.penalty = penalty * self.scale / units.money
        on_outputs = ledger.weights(row.excess for row in ledger.rows)["output"]
        self.counts_fire = np.count_nonzero(on_outputs @ self.per_burned, axis=1) > 0
        self.priced = np.flatnonzero(np.isfinite(penalty) & ~self.counts_fire)
        self.columns = len(self.actions) + len(self.priced) + len(ledger.memory_in)

    def stage(self) -> Stage:
        model, land, memories = self.model, self.model.land, len(self.ledger.memory_in)
        rows = self._linear([row.excess for row in self.ledger.rows], self.scale)
        rows.on_decision[self.priced, len(self.actions) + np.arange(len(self.priced))] -= 1.0
        columns = np.arange(len(self.actions))
        balance = sparse.coo_array(
            (np.ones(len(columns)), (land.action_cell[self.actions], columns)),
            (len(land.cells), self.columns),
        )
        copies = sparse.coo_array(np.eye(memories, self.columns, self.columns - memories))
        matrix = sparse.vstack([balance, copies, sparse.coo_array(rows.on_decision[~self.counts_fire])])
        revenue = np.zeros(len(land.action_cell))
        revenue[land.cuts] = model.cut_revenue
        if not self.cutting:
            revenue[: len(land.cells)] = model.terminal_value(self.period)
        reward = self._by_column(revenue)
        reward[len(columns) : len(columns) + len(self.priced)] = -self.penalty[self.priced]
        removals = columns[self.actions >= land.removals.start]
        removal_cells = land.action_cell[self.actions[removals]]
        return Stage(
            actions=self.actions,
            is_closing=not self.cutting,
            matrix=sparse.coo_array(matrix),
            limits=-rows.constant[~self.counts_fire],
            reward=reward,
            tie_preference=self._by_column(ties.action_preference(model)),
            memories=memories,
            removal_columns=removals,
            removal_cells=removal_cells,
            removal_area=-model.land_change(self.period)[removal_cells] / self.units.area,
            aftermath=self._aftermath(rows),
            unpriced=self._unpriced(),
        )

    def _by_column(self, money_by_action: Floats) -> Floats:
        return np.pad(money_by_action[self.actions] / self.units.money, (0, self.columns - len(self.actions)))

    def _linear(self, expressions: list[Expression], scale: Floats) -> _Linear:
        weights = {kind: w / scale[:, None] for kind, w in self.ledger.weights(expressions).items()}
        on_decision = [
            weights["output"] @ self.per_action[:, self.actions],
            (weights["excess"] * self.scale)[:, self.priced],
            weights["memory"] * self.units.memory,
        ]
        constant = weights["constant"][:, 0] / self.units.area
        return _Linear(np.hstack(on_decision), weights["output"] @ self.per_burned, constant)

    def _aftermath(self, rows: _Linear) -> Aftermath:
        land, late = self.model.land, self.counts_fire
        cells, remembered = len(land.cells), list(self.ledger.memory.values())
        memory = self._linear(remembered, np.full(len(remembered), self.units.memory))
        unburned = land.moves(np.zeros(cells))
        moves = sparse.coo_array(unburned[self.actions].T)
        moves.resize((cells, self.columns))
        inflow = np.maximum(self.model.land_change(self.period + 1), 0.0) / self.units.area

        def stacked(*blocks: sparse.sparray | Floats) -> sparse.coo_array:
            return sparse.coo_array(sparse.vstack([sparse.coo_array(block) for block in blocks]))

        return Aftermath(
            on_decision=stacked(moves, memory.on_decision, rows.on_decision[late]),
            on_burned=stacked((land.burns_to - unburned[:cells]).T, memory.on_burned, rows.on_burned[late]),
            constant=np.concatenate([inflow, memory.constant, rows.constant[late]]),
            penalty=self.penalty[late],
            salvage_revenue=self.model.salvage_revenue(self.period) / self.units.money,
        )

    def _unpriced(self) -> tuple[Check, ...]:
        return tuple(
            row.check
            for row, counts_fire in zip(self.ledger.rows, self.counts_fire, strict=True)
            if row.penalty is None
            and (counts_fire or (self.period > 1 and not self.ledger.holds_without_cutting(row)))
        )
