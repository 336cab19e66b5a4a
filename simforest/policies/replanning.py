"""Policies that solve LP1 again each period, from the real inventory."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simforest.arrays import Floats
from simforest.errors import InputError
from simforest.model.compiled import Model
from simforest.planning.engines.hot_highs import HotHighs
from simforest.planning.matrix import ActionMatrix
from simforest.planning.plan import Plan
from simforest.planning.solving import Solver, solve_relaxing
from simforest.planning.windows import Windows, build_windows
from simforest.policies.base import Controller, Decide, Policy
from simforest.scenario import EngineName, Scenario, Settings

# The kernel inverts a dense matrix with a row for each rule. Past this many, HiGHS is faster.
_MOST_KERNEL_ROWS = 600


@dataclass
class Feedback(Policy):
    """Cuts the first period of LP1, solved again from the real inventory with expected fire."""

    name: str = "feedback"

    def _controller(self, scenario: Scenario, plan: Plan, progress: bool) -> Controller:
        return Replanner.of(scenario._planning_model, scenario._settings)


@dataclass
class FireBlind(Policy):
    """Re-plans as `Feedback` does, but as if nothing burned."""

    name: str = "fire_blind"

    def _controller(self, scenario: Scenario, plan: Plan, progress: bool) -> Controller:
        return Replanner.of(scenario._planning_model.without_fire(), scenario._settings)


@dataclass
class Buffered(Policy):
    """Re-plans as `Feedback` does, then holds back a share of the cut, as far as the flow floors allow."""

    buffer: float | None = None
    """The share held back. The default is `simulation.buffer`."""
    name: str = "buffered"

    def _controller(self, scenario: Scenario, plan: Plan, progress: bool) -> Controller:
        buffer = scenario._settings.buffer if self.buffer is None else self.buffer
        if not 0 <= buffer <= 1:
            raise InputError(f"Buffered: the buffer is a share from 0 to 1, not {buffer}")
        return Replanner.of(scenario._planning_model, scenario._settings, float(buffer))


@dataclass(frozen=True, eq=False)
class Replanner:
    model: Model
    windows: Windows
    engine: EngineName
    solver: str | None
    buffer: float = 0.0

    @classmethod
    def of(cls, model: Model, settings: Settings, buffer: float = 0.0) -> Replanner:
        windows = build_windows(model, settings)
        engine = settings.engine
        if engine == "auto" and settings.solver is not None:
            engine = "cvxpy"
        elif engine == "auto":
            rows = max(len(program.rules) for program in windows.programs)
            engine = "kernel" if rows <= _MOST_KERNEL_ROWS else "highs"
        return cls(model, windows, engine, settings.solver, buffer)

    @cached_property
    def opening(self) -> tuple[Floats, int]:
        """The first period's decision, which is the same in every replicate."""
        memory = np.zeros(self.windows.programs[0].rules.on_memory.shape[1])
        return self.solve(self.new_solver(0), 0, self.model.land.initial_area, memory)

    @cached_property
    def _matrices(self) -> dict[int, ActionMatrix]:
        return {}

    def new_solver(self, window: int) -> Solver:
        program = self.windows.programs[window]
        if self.engine == "cvxpy":
            from simforest.planning.lp1 import LP1

            return LP1(program, self.solver)
        if window not in self._matrices:
            self._matrices[window] = ActionMatrix.of(program)
        return HotHighs(self._matrices[window])

    def solve(self, solver: Solver, window: int, area: Floats, memory: Floats) -> tuple[Floats, int]:
        program = self.windows.programs[window]
        # The reference engine takes no short cut.
        short_cut = solver.finish_early if isinstance(solver, HotHighs) else None
        _, relaxed = solve_relaxing(solver, program, area, memory, short_cut)
        return solver.first_cut() * program.area_unit, relaxed

    def start(self) -> Decide:
        solvers: dict[int, Solver] = {}

        def decide(period: int, area: Floats, memory: Floats, last_cut: float) -> tuple[Floats, int]:
            if period == 1:
                return self.opening[0].copy(), self.opening[1]
            window = self.windows.of_period[period - 1]
            if window not in solvers:
                solvers[window] = self.new_solver(window)
            return self.solve(solvers[window], window, area, memory)

        return decide
