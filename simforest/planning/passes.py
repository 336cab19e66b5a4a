"""The dynamic equation run forward, for inventories, and backward, for land values."""

import numpy as np

from simforest.arrays import Floats
from simforest.planning.program import Program


def follow(program: Program, start: Floats, actions: Floats) -> Floats:
    """Take these cuts and removals, as far as the land is there, and let the rest grow.

    Returns area by stage and action, which meets the dynamic equation free of any solver's rounding.
    """
    land, cells = program.land, len(start)
    taken = np.maximum(actions, 0.0) * program.allowed
    area = start
    for stage, row in enumerate(taken):
        row[:cells] = 0.0
        asked = np.bincount(land.action_cell, weights=row, minlength=cells)
        row *= np.divide(area, asked, out=np.ones(cells), where=asked > area)[land.action_cell]
        row[:cells] = np.maximum(area - asked, 0.0)
        if stage < program.periods:
            area = row @ program.moves[stage] + program.inflow[stage + 1]
    return taken


def price_land(program: Program, reward: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    """The worth of a hectare by stage and cell, and of each action, with the rules' rows at these prices.

    A hectare is worth its best action. So an empty cell gets the gain from one more hectare, where a
    solver's own dual could be anything at or above that.
    """
    land, rules = program.land, program.rules
    worth = reward.copy()
    charges = (multipliers @ rules.on_outputs)[:, None] * rules.output_weights
    np.subtract.at(worth, rules.output_stage, charges)
    worth[~program.allowed] = -np.inf
    values = np.full((program.periods + 1, len(land.cells)), -np.inf)
    for stage in range(program.periods, -1, -1):
        if stage < program.periods:
            worth[stage] += program.moves[stage] @ values[stage + 1]
        np.maximum.at(values[stage], land.action_cell, worth[stage])
    return values, worth


def rule_activity(program: Program, actions: Floats, memory: Floats) -> Floats:
    """By ledger row, in the program's units: above zero it is missed by so much, below it has slack."""
    rules = program.rules
    outputs = np.einsum("ka,ka->k", rules.output_weights, actions[rules.output_stage])
    activity = (rules.on_outputs @ outputs - rules.limits(memory))[: len(rules.scale)]
    for excess, row in enumerate(rules.excess_row):
        # What is bought in one period, such as capacity, loosens the rows after it.
        activity[row + 1 :] += rules.on_excess[row + 1 : len(activity), excess] * max(activity[row], 0.0)
    return activity
