"""What every formulation and engine offers, and how a solve is relaxed until it has an answer."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from simforest.arrays import Floats
from simforest.errors import SolverError
from simforest.planning import relaxation
from simforest.planning.program import Program


class Solver(Protocol):
    """One program, solved for any inventory and limits. Everything is in the program's units."""

    def attempt(self, objective: int, area: Floats, limits: Floats) -> float:
        """The optimum, or NaN if none was found."""

    def first_cut(self) -> Floats:
        """The last solution's first stage, by cut action."""

    def actions(self) -> Floats:
        """The last solution, by stage and action."""

    def multipliers(self) -> Floats:
        """The last solution's gain from loosening each rule row."""


def solve_relaxing(
    solver: Solver,
    program: Program,
    area: Floats,
    memory: Floats,
    finish_early: Callable[[Floats], bool] | None = None,
) -> tuple[float, int]:
    """Solve from these hectares. Returns the optimum, and bits for the groups of rules given up.

    A caller that wants only the first cut can stop early, with an optimum of NaN, by `finish_early`.
    """
    rules, start = program.rules, area / program.area_unit
    optimum = solver.attempt(relaxation.VALUE, start, rules.limits(memory))
    if not np.isnan(optimum):
        return optimum, 0
    budgets = np.zeros(len(rules.budget_rows))
    step = relaxation.next_step(relaxation.VALUE, optimum, budgets, rules.budget_rows)
    while step < relaxation.SOLVED:
        optimum = solver.attempt(step, start, rules.limits(memory, budgets))
        misses_floor = step == relaxation.FLOW and -optimum > relaxation.NEGLIGIBLE
        step = relaxation.next_step(step, optimum, budgets, rules.budget_rows)
        if misses_floor and finish_early is not None and finish_early(start):
            step, optimum = relaxation.SOLVED, np.nan
    if step == relaxation.FAILED:
        raise SolverError(
            "the solver found no plan even with the rules relaxed; try another simulation.engine"
        )
    return optimum, int(relaxation.relaxed_rules(budgets, rules.budget_rows))
