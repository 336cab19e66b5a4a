"""One period of one replicate: cut, fire, growth, land change and scoring. Every policy goes through it."""

import numpy as np

from simforest.arrays import Floats
from simforest.fire.kernels import burned_stands
from simforest.fire.regime import Fires
from simforest.jit import inner_kernel, kernel
from simforest.simulation import records as fields
from simforest.simulation.records import Records
from simforest.simulation.world import Moves, RuleTables, World


@kernel
def advance(
    world: World,
    fires: Fires,
    records: Records,
    replicate: int,
    period: int,
    cut: Floats,
    area: Floats,
    memory: Floats,
) -> None:
    """Take a cut, as far as the land is there. Updates `area` and `memory` in place: the paper's (19)."""
    rules = world.rules
    scratch = np.zeros(2 * rules.per_action.shape[2] + len(area) + rules.rows.shape[2])
    _advance(world, fires, records, replicate, period - 1, cut, area, memory, scratch)


@inner_kernel
def _advance(
    world: World,
    fires: Fires,
    records: Records,
    replicate: int,
    t: int,
    cut: Floats,
    area: Floats,
    memory: Floats,
    scratch: Floats,
) -> None:
    cells, actions = len(area), world.rules.per_action.shape[2]
    taken, left = scratch[:actions], scratch[actions : 2 * actions]
    burned, quantities = scratch[2 * actions : 2 * actions + cells], scratch[2 * actions + cells :]
    _take(world, area, cut, taken)
    for cell in range(cells):
        draw = fires.draws[replicate, t, cell]
        if fires.stand_area[t] > 0:
            burned[cell] = burned_stands(taken[cell], fires.stand_area[t], fires.mean[t, cell], draw)
        else:
            burned[cell] = taken[cell] * draw
    _grow(world, t, taken, burned, left)
    _quantities(world.rules, t, taken, burned, left, memory, quantities)
    penalties = _score_rules(world.rules, t, quantities, memory, records.missed[replicate, t])
    _record_totals(world, t, taken, burned, left, penalties, records.totals[replicate, t])
    if replicate < len(records.states):
        for cell in range(cells):
            records.states[replicate, t, fields.AREA, cell] = area[cell]
            records.states[replicate, t, fields.HARVESTED, cell] = area[cell] - taken[cell]
            records.states[replicate, t, fields.BURNED, cell] = burned[cell]
            records.states[replicate, t, fields.AREA_LEFT, cell] = left[cell]
    for i in range(len(memory)):
        records.memory[replicate, t, i] = memory[i]
    for cell in range(cells):
        area[cell] = left[cell]
        records.area_left[t, cell] += left[cell]


@kernel
def hold_back(
    world: World, fires: Fires, period: int, cut: Floats, area: Floats, memory: Floats, buffer: float
) -> None:
    """Lower a cut by the share `buffer`, or by as much of that as misses no rule on the cut by more."""
    t, rules = period - 1, world.rules
    full = _expected_quantities(world, fires, t, cut, area, memory)
    lowered = _expected_quantities(world, fires, t, cut * (1 - buffer), area, memory)
    share = 1.0
    for row in range(rules.rows.shape[1]):
        before, after = _dot(rules.rows[t, row], full), _dot(rules.rows[t, row], lowered)
        if not rules.row_on_inventory[t, row] and after > max(before, 0.0):
            share = min(share, max(-before, 0.0) / (after - before))
    for action in range(len(cut)):
        cut[action] *= 1 - share * buffer


@kernel
def _expected_quantities(
    world: World, fires: Fires, t: int, cut: Floats, area: Floats, memory: Floats
) -> Floats:
    taken, quantities = np.zeros(world.rules.per_action.shape[2]), np.zeros(world.rules.rows.shape[2])
    _take(world, area, cut, taken)
    _quantities(world.rules, t, taken, taken[: len(area)] * fires.mean[t], taken, memory, quantities)
    return quantities


@inner_kernel
def _take(world: World, area: Floats, cut: Floats, taken: Floats) -> None:
    """Fill in hectares by action. A cell's cuts shrink together if they ask for more than stands."""
    cells = len(area)
    for action, cell in enumerate(world.cut_cell):
        taken[cell] += max(cut[action], 0.0)
    for action, cell in enumerate(world.cut_cell):
        if cut[action] > 0:
            taken[cells + action] = (
                cut[action] if taken[cell] <= area[cell] else area[cell] * (cut[action] / taken[cell])
            )
    for cell in range(cells):
        taken[cell] = max(area[cell] - taken[cell], 0.0)


@inner_kernel
def _grow(world: World, t: int, taken: Floats, burned: Floats, left: Floats) -> None:
    """Fill in next period's land, by action: what stands is under grow, and what leaves under remove."""
    cells, cuts = len(burned), len(world.cut_cell)
    for cell in range(cells):
        left[world.survives_to[cell]] += taken[cell] - burned[cell]
    _spread(world.burns_to, burned, left)
    _spread(world.cut_to, taken[cells : cells + cuts], left)
    for cell in range(cells):
        left[cell] += max(world.land_change[t, cell], 0.0)
    for removal, cell in enumerate(world.removal_cell):
        removed = min(left[cell], max(-world.land_change[t, cell], 0.0))
        left[cell] -= removed
        left[cells + cuts + removal] = removed


@inner_kernel
def _spread(moves: Moves, amounts: Floats, area: Floats) -> None:
    for source, amount in enumerate(amounts):
        for entry in range(moves.start[source], moves.start[source + 1]):
            area[moves.cell[entry]] += amount * moves.share[entry]


@inner_kernel
def _quantities(
    rules: RuleTables, t: int, taken: Floats, burned: Floats, left: Floats, memory: Floats, quantities: Floats
) -> None:
    outputs = rules.per_action.shape[1]
    for output in range(outputs):
        actions = left if rules.output_follows_fire[t, output] else taken
        quantities[output] = _dot(rules.per_action[t, output], actions) + _dot(
            rules.per_burned[t, output], burned
        )
    for i in range(len(memory)):
        quantities[outputs + i] = memory[i]
    quantities[-1] = 1.0


@inner_kernel
def _score_rules(rules: RuleTables, t: int, quantities: Floats, memory: Floats, missed: Floats) -> float:
    """Note what is missed, update the memory, and return the discounted penalties and purchases."""
    first_excess = rules.per_action.shape[1] + len(memory)
    cost = 0.0
    for row in range(rules.rows.shape[1]):
        excess = max(_dot(rules.rows[t, row], quantities), 0.0)
        quantities[first_excess + row] = excess
        cost += excess * rules.row_cost[t, row]
        if excess > rules.row_tolerance[t, row]:
            missed[rules.row_check[t, row]] += excess
    for i in range(len(memory)):
        memory[i] = _dot(rules.memory[t, i], quantities)
    return cost


@inner_kernel
def _record_totals(
    world: World, t: int, taken: Floats, burned: Floats, left: Floats, penalties: float, totals: Floats
) -> None:
    """A replicate's value is defined here, and only here."""
    cells = len(burned)
    revenue = _dot(world.salvage_revenue[t], burned)
    for action, cell in enumerate(world.cut_cell):
        cut = taken[cells + action]
        totals[fields.HARVEST_AREA] += cut
        totals[fields.HARVEST_VOLUME] += cut * world.volume[cell]
        revenue += cut * world.cut_revenue[action]
    for cell in range(cells):
        totals[fields.BURNED_AREA] += burned[cell]
        totals[fields.SALVAGE_VOLUME] += burned[cell] * world.salvaged_share[t, cell] * world.volume[cell]
    totals[fields.GROWING_STOCK] = _dot(world.volume, left)
    if t == len(world.discount) - 1:
        totals[fields.TERMINAL_VALUE] = _dot(world.terminal_value, left)
    totals[fields.VALUE] = world.discount[t] * revenue - penalties + totals[fields.TERMINAL_VALUE]


@inner_kernel
def _dot(weights: Floats, amounts: Floats) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * amounts[i]
    return total
