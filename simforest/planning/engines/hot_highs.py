"""The `highs` engine: LP1 kept in live HiGHS models, of which only the right-hand side changes."""

import numpy as np

from simforest.arrays import Floats
from simforest.planning.highs import LiveLP
from simforest.planning.matrix import ActionMatrix


class HotHighs:
    """One live model for each objective, so that each starts from a basis that is optimal for it."""

    def __init__(self, matrix: ActionMatrix) -> None:
        self._matrix = matrix
        program = matrix.program
        rules, cuts = program.rules, program.land.cuts
        self._cells = np.flatnonzero(program.live[0])
        varying = rules.on_memory.any(axis=1)
        varying[rules.budget_rows[rules.budget_rows >= 0]] = True
        self._rules = np.flatnonzero(varying)
        self._rows = np.concatenate([np.arange(len(self._cells)), matrix.balance_rows + self._rules]).astype(
            np.int32
        )
        self._lower, self._upper = np.full(len(self._rows), -np.inf), np.zeros(len(self._rows))
        self._cuts = np.flatnonzero(program.usable[0, cuts])
        self._models: dict[int, LiveLP] = {}
        self._last: LiveLP

    def attempt(self, objective: int, area: Floats, limits: Floats) -> float:
        """The optimum, or NaN if infeasible. Everything is in the program's units."""
        if objective not in self._models:
            cost = self._matrix.cost(objective)
            self._models[objective] = LiveLP(self._matrix.matrix, cost, *self._matrix.bounds(area, limits))
        cells = len(self._cells)
        self._lower[:cells] = self._upper[:cells] = area[self._cells]
        self._upper[cells:] = limits[self._rules]
        self._last = self._models[objective]
        self._last.bound_rows(self._rows, self._lower, self._upper)
        return self._last.solve()

    def first_cut(self) -> Floats:
        cut = np.zeros(len(self._matrix.program.land.cut_cell))
        cut[self._cuts] = self._last.values(len(self._cells) + len(self._cuts))[len(self._cells) :]
        return cut

    def actions(self) -> Floats:
        return self._matrix.actions(self._last.values())

    def multipliers(self) -> Floats:
        return np.maximum(self._last.duals()[self._matrix.balance_rows :], 0.0)
