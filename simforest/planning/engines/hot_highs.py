"""The `highs` engine: LP1 kept in live HiGHS models, of which only the right-hand side changes."""

import math

import numpy as np

from simforest.arrays import Floats
from simforest.errors import SolverError
from simforest.planning.highs import LiveLP
from simforest.planning.matrix import ActionMatrix
from simforest.planning.relaxation import CLEARLY_WORSE, MARGIN, UNLIMITED, VALUE, finish_early

# A program is scaled already, and undoing a perturbation costs a hot start more pivots than it saves.
_HOT_START = {"simplex_scale_strategy": 0, "dual_simplex_cost_perturbation_multiplier": 0.0}


class HotHighs:
    """One live model for each objective, so that each starts from a basis that is optimal for it."""

    def __init__(self, matrix: ActionMatrix) -> None:
        self._matrix = matrix
        self._models: dict[int, _Model] = {}
        self._last: _Model
        program = matrix.program
        self._cuts = np.flatnonzero(program.usable[0, program.land.cuts])
        self._cut_columns = (program.live[0].sum() + np.arange(len(self._cuts))).tolist()
        self._hard_columns = (program.usable.sum() + np.flatnonzero(program.rules.is_hard)).tolist()
        self._values: list[float] = []
        self._cut = np.zeros(len(program.land.cut_cell))

    def attempt(self, objective: int, area: Floats, limits: Floats) -> float:
        """The optimum, or NaN if none was found. Everything is in the program's units."""
        if objective not in self._models:
            self._models[objective] = _Model(self._matrix, objective, area, limits)
        self._last = self._models[objective]
        optimum = self._last.solve(area, limits)
        self._values = self._last.lp.highs.getSolution().col_value
        if math.isnan(optimum):
            return optimum
        self._cut[self._cuts] = [self._values[column] for column in self._cut_columns]
        if objective == VALUE:
            missed = sum(self._values[column] for column in self._hard_columns)
            return optimum if missed < MARGIN / 100 else math.nan
        return optimum

    def first_cut(self) -> Floats:
        return self._cut.copy()

    def finish_early(self, area: Floats) -> bool:
        """After the FLOW step, whether `first_cut` is already the re-plan's."""
        program = self._matrix.program
        usable = program.usable[0]
        is_rival = np.zeros(len(usable), dtype=bool)
        is_rival[usable] = np.abs(self._last.lp.highs.getSolution().col_dual[: usable.sum()]) < CLEARLY_WORSE
        return finish_early(
            is_rival, program.land.action_cell, area, program.floor_weights, MARGIN, self._cut
        )

    def actions(self) -> Floats:
        return self._matrix.actions(np.array(self._values))

    def multipliers(self) -> Floats:
        multipliers = np.zeros(len(self._matrix.program.rules))
        duals = self._last.lp.duals()[self._matrix.balance_rows :]
        multipliers[: len(duals)] = np.maximum(duals, 0.0)
        return multipliers


class _Model:
    def __init__(self, matrix: ActionMatrix, objective: int, area: Floats, limits: Floats) -> None:
        program = matrix.program
        rules = program.rules
        penalised = objective == VALUE
        on_actions, on_excess = program.penalised_objective() if penalised else program.objective(objective)
        # The penalised objective needs no budgets, and they are the last rows.
        kept = len(rules.scale) if penalised else len(rules)
        self.lp = LiveLP(
            matrix.matrix[: matrix.balance_rows + kept],
            np.concatenate([on_actions[program.usable], on_excess]),
            *matrix.bounds(area, limits[:kept]),
            _HOT_START,
        )
        self._is_cold = True
        self._cells = np.flatnonzero(program.live[0])
        self._rules = np.flatnonzero(
            rules.on_memory[:kept].any(axis=1) | (np.arange(kept) >= len(rules.scale))
        )
        rows = np.concatenate([np.arange(len(self._cells)), matrix.balance_rows + self._rules])
        self._rows = rows.astype(np.int32)
        self._lower, self._upper = np.full(len(rows), -np.inf), np.zeros(len(rows))

    def solve(self, area: Floats, limits: Floats) -> float:
        cells = len(self._cells)
        self._lower[:cells] = self._upper[:cells] = area[self._cells]
        self._upper[cells:] = np.where(limits == UNLIMITED, np.inf, limits)[self._rules]
        self.lp.bound_rows(self._rows, self._lower, self._upper)
        is_cold, self._is_cold = self._is_cold, False
        try:
            return self.lp.solve_by_primal() if is_cold else self.lp.solve()
        except SolverError:
            # The relaxation carries on with a wider margin, and raises if that fails too.
            return math.nan
