"""The rule that chooses between equally good plans: earlier periods first, and older stands first.

Each cut earns a bonus of at most `STRENGTH` times its discounted value, so following the rule costs no
more than that share of the revenue. The bonus is part of the objective, so every engine follows it.
"""

import numpy as np

from simforest.arrays import Floats
from simforest.model.compiled import Model

STRENGTH = 2e-7


def period_preference(model: Model, stages: int) -> Floats:
    """Falls geometrically, to a tenth over a plan, so a re-plan ranks the later periods as the plan did."""
    return STRENGTH * 0.1 ** (np.arange(stages) / model.periods)


def action_preference(model: Model) -> Floats:
    """By action, the bonus before it is weighted by period. A cut that earns nothing is discouraged."""
    land = model.land
    count = len(land.cut_cell)
    seniority = np.empty(count)
    # The root keeps sums of ranks from tying again.
    seniority[land.cuts_oldest_first] = np.sqrt(np.arange(count, 0, -1) / max(count, 1))
    worth = np.abs(land.cells.value[land.cut_cell])
    typical = worth[worth > 0].min() if worth.any() else max(np.abs(land.terminal_value).max(), 1.0)
    bonus = np.zeros(len(land.action_cell))
    bonus[land.cuts] = np.where(worth > 0, worth * (1 + seniority), typical * (seniority - 2)) / 2
    return bonus
