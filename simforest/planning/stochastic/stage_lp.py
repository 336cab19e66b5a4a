"""One stage in a live HiGHS model, with the future's value bounded from above by planes.

The literature calls these planes cuts. Here a cut is always timber.
"""

import math

import numpy as np
from scipy import sparse

from simforest.arrays import Floats
from simforest.errors import SolverError
from simforest.planning.highs import LiveLP, checked
from simforest.planning.stochastic.stages import Stage
from simforest.planning.stochastic.tree import free_columns

# Planes leave a stage flat in many directions. This bonus picks the same cut from any starting basis.
_TIE_BONUS = 1e-5


class StageLP:
    """`planes` has a row for each: a slope for each of the stage's columns, then a height.

    The closing stage has none.
    """

    def __init__(self, stage: Stage, planes: Floats, tie_bonus: float = 0.0) -> None:
        self.stage = stage
        own = sparse.coo_array(stage.matrix, copy=True)
        own.resize((own.shape[0], stage.columns + 1))
        future = sparse.coo_array(np.column_stack([-planes[:, :-1], np.ones(len(planes))]))
        upper = np.concatenate([np.zeros(stage.states), stage.limits, planes[:, -1]])
        lower = np.where(np.arange(len(upper)) < stage.states, 0.0, -np.inf)
        cost = np.append(stage.reward + tie_bonus * stage.tie_preference, float(len(planes) > 0))
        self._lp = LiveLP(sparse.vstack([own, future]), cost, lower, upper)
        free_columns(self._lp, np.append(stage.memory_columns, stage.columns))
        self._state_rows = np.arange(stage.states, dtype=np.int32)

    def add(self, plane: Floats) -> None:
        weights = np.append(-plane[:-1], 1.0)
        columns = np.flatnonzero(weights).astype(np.int32)
        checked(self._lp.highs.addRow(-np.inf, plane[-1], len(columns), columns, weights[columns]))

    def _solve(self, state: Floats) -> float:
        self._lp.bound_rows(self._state_rows, state, state)
        optimum = self._lp.solve()
        if math.isnan(optimum):
            raise SolverError("HiGHS found no cut for a stage that always has one")
        return optimum


class Valuer(StageLP):
    def value(self, state: Floats) -> tuple[float, Floats]:
        """An upper bound on the state's value, and the bound's slope."""
        return self._solve(state), self._lp.duals()[: len(state)]


class Decider(StageLP):
    def __init__(self, stage: Stage, planes: Floats) -> None:
        super().__init__(stage, planes, _TIE_BONUS)

    def decide(self, state: Floats, removed: bool) -> Floats:
        """By column. Land that must leave does so, as in the simulator, unless it is already `removed`."""
        stage = self.stage
        if len(stage.removal_columns):
            leaving = np.minimum(state[stage.removal_cells], stage.removal_area) * (not removed)
            columns = stage.removal_columns.astype(np.int32)
            checked(self._lp.highs.changeColsBounds(len(columns), columns, leaving, leaving))
        self._solve(state)
        decision = self._lp.values(stage.columns)
        amounts = decision[: stage.columns - stage.memories]
        np.maximum(amounts, 0.0, out=amounts)
        return decision
