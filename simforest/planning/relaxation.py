"""The order in which a re-plan gives up hard rules that fire has put out of reach.

Each hard row that can fail has an excess variable, and each group of these has a budget row. With every
budget at zero the rules are hard. When that is infeasible, the groups are minimised one at a time, and
each keeps its minimum as its budget. Those steps are always feasible, so no engine has to prove
infeasibility: one that gives up on the first step too soon finds minima of zero, and the same plan.

These functions use only what numba can compile.
"""

import math

from simforest.arrays import Bools, Floats, Ints

# The steps, each named for what it optimises. The three minimisations also number the budgets.
VALUE = 0
LAND = 1
LATER_FLOW = 2
FLOW = 3
RELAXED_VALUE = 4
SOLVED = 5
FAILED = 6
# An objective that is no step: the value without the tie bonus.
UNTIED_VALUE = 7

# In a program's units, where the forest's area is about a thousand.
MARGIN = 1e-6
NEGLIGIBLE = 2e-5
WIDEST_MARGIN = 2e-3
UNLIMITED = 1e7
# An action is no rival to the best if each hectare given to it misses the floor by this much more.
CLEARLY_WORSE = 1e-3

# Bits of a re-plan's record.
RELAXED_LAND = 1
RELAXED_FLOW = 2
FELL_BACK = 4


def next_step(step: int, optimum: float, budgets: Floats, budget_rows: Ints) -> int:
    """Take a step's optimum (NaN if none was found), update the budgets, and name the next step.

    `budgets[0]` holds the margin that is added to each minimum against rounding.
    """
    if math.isnan(optimum) and step != VALUE:
        budgets[0] *= 10
        for level in range(LAND, step):
            budgets[level] += budgets[0]
        return step if budgets[0] < WIDEST_MARGIN else FAILED
    if step == RELAXED_VALUE or (step == VALUE and not math.isnan(optimum)):
        return SOLVED
    if step == VALUE:
        budgets[0] = MARGIN
        for level in range(LAND, RELAXED_VALUE):
            budgets[level] = UNLIMITED
    elif step != LATER_FLOW or -optimum < NEGLIGIBLE:
        # Where later periods fail whatever is cut now, they get no precedence over this one.
        budgets[step] = max(-optimum, 0.0) + budgets[0]
    step += 1
    while step < RELAXED_VALUE and budget_rows[step] < 0:
        step += 1
    return step


def finish_early(
    is_rival: Bools, action_cell: Ints, area: Floats, floor_weights: Floats, margin: float, cut: Floats
) -> bool:
    """If only one first cut gets as close to the flow floor, make `cut` what the last step would give.

    That step is slow and ill-conditioned, as the last m³ toward the floor can cost the whole future.
    `cut` comes from the FLOW step, and `is_rival` marks its first-stage actions that are not
    `CLEARLY_WORSE`. Each cell must have only one, except that the floor itself can decide how one cell
    is split between growing and a cut.
    """
    spare, splits, split, effect = 0, 0, 0, 0.0
    for action, cell in enumerate(action_cell):
        if area[cell] > 0:
            spare += int(is_rival[action]) - int(action == cell)
            gain = floor_weights[cell] - floor_weights[action]
            if is_rival[action] and is_rival[cell] and gain > CLEARLY_WORSE:
                splits, split, effect = splits + 1, action - len(area), gain
    if spare == splits == 1:
        cut[split] = max(cut[split] - margin / effect, 0.0)
    return spare == splits <= 1


def relaxed_rules(budgets: Floats, budget_rows: Ints) -> int:
    """Which groups of rules a finished re-plan gave up, as bits."""
    land = budget_rows[LAND] >= 0 and budgets[LAND] > NEGLIGIBLE
    flow = budget_rows[FLOW] >= 0 and budgets[FLOW] > NEGLIGIBLE
    return RELAXED_LAND * land + RELAXED_FLOW * flow
