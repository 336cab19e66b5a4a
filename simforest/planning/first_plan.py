"""Solving the first plan, and saying why when there is none."""

from collections.abc import Callable

import numpy as np

from simforest.errors import InfeasibleError, SolverError
from simforest.model.compiled import Model
from simforest.planning.engines.hot_highs import HotHighs
from simforest.planning.matrix import ActionMatrix
from simforest.planning.passes import follow
from simforest.planning.plan import Plan
from simforest.planning.program import Program, build_program
from simforest.planning.relaxation import UNTIED_VALUE, VALUE
from simforest.planning.solving import Solver, solve_relaxing

_FAILURES_LISTED = 6


def highs_solver(program: Program) -> Solver:
    return HotHighs(ActionMatrix.of(program))


def solve_first_plan(model: Model, make_solver: Callable[[Program], Solver] = highs_solver) -> Plan:
    program = build_program(model, 1, model.periods)
    solver = make_solver(program)
    start, limits = model.land.initial_area / program.area_unit, program.rules.limits(np.zeros(0))
    # The duals come from a solve without the tie bonus, which would show in their last digits.
    if np.isnan(solver.attempt(UNTIED_VALUE, start, limits)):
        raise _infeasibility(model, program)
    multipliers = solver.multipliers()
    if np.isnan(solver.attempt(VALUE, start, limits)):
        raise _infeasibility(model, program)
    return _as_plan(model, program, solver, multipliers)


def _as_plan(model: Model, program: Program, solver: Solver, multipliers: np.ndarray) -> Plan:
    actions = follow(program, model.land.initial_area / program.area_unit, solver.actions())
    return Plan(model, program, actions * program.area_unit, multipliers)


def _infeasibility(model: Model, program: Program) -> InfeasibleError | SolverError:
    solver = highs_solver(program)
    solve_relaxing(solver, program, model.land.initial_area, np.zeros(0))
    nearest = _as_plan(model, program, solver, np.zeros(len(program.rules)))
    failures = [
        f"  {row.check.name} fails in period {row.stage + 1}, by {_amount(missed)} {row.check.unit}".rstrip()
        for row, missed in zip(program.rules.ledger.rows, nearest._missed_by, strict=True)
        if row.penalty is None and missed > 0
    ]
    if not failures:
        return SolverError(
            "the rules are at the very edge of what the forest allows; loosen the tightest a little"
        )
    more = len(failures) - _FAILURES_LISTED
    return InfeasibleError(
        "\n".join(
            [
                "no plan keeps the hard rules. In the plan that comes closest:",
                *failures[:_FAILURES_LISTED],
                *([f"  and {more} more"] if more > 0 else []),
                "Loosen these rules, or give them a penalty so that they may be missed at a price.",
            ]
        )
    )


def _amount(size: float) -> str:
    return f"{size:,.0f}" if size >= 1000 else f"{size:.4g}"
