"""Solving the first plan, and saying why when there is none."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from simforest.errors import InfeasibleError, InputError, SolverError
from simforest.model.compiled import Model
from simforest.planning.engines.hot_highs import HotHighs
from simforest.planning.matrix import ActionMatrix
from simforest.planning.passes import follow
from simforest.planning.plan import Plan, period_of
from simforest.planning.program import Program, build_program
from simforest.planning.relaxation import NEGLIGIBLE, RELAXED_VALUE, UNTIED_VALUE, VALUE
from simforest.planning.solving import Solver, solve_relaxing

_FAILURES_LISTED = 6
# How far a plan may be from its dual bound: a share of its turnover, and an amount in program units.
_GAP = 1e-6
_LEAST_GAP = 1e-2
# How far it may miss a hard rule, in program units: a ten-millionth of the forest.
_MISS = 1e-4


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
    # An engine may give up on the first of these. With no budget to relax, they are the same LP.
    if all(np.isnan(solver.attempt(objective, start, limits)) for objective in (VALUE, RELAXED_VALUE)):
        raise _infeasibility(model, program)
    plan = _as_plan(model, program, solver, multipliers)
    _check_optimal(plan)
    _check_removals(plan)
    return plan


def _check_optimal(plan: Plan) -> None:
    """No solver is taken at its word: the plan must keep the hard rules and reach the duals' bound."""
    program, duals, rules = plan._program, plan._duals, plan._program.rules
    supply = np.vstack([plan._model.land.initial_area / program.area_unit, program.inflow[1:]])
    bound = (duals.prices[0] * supply).sum() + duals.multipliers @ rules.constant
    reached = plan.objective / plan._money / program.area_unit
    turnover = (np.abs(program.reward) * duals.actions).sum() + abs(reached)
    hard = np.array([row.penalty is None for row in rules.ledger.rows], dtype=bool)
    if not abs(bound - reached) <= _GAP * turnover + _LEAST_GAP or (duals.activity[hard] > _MISS).any():
        raise SolverError(
            "the solver's plan is not accurate enough to report; remove plan.solver, use formulation "
            '"lp1", or bring extreme penalties nearer to the value of the timber'
        )


def _check_removals(plan: Plan) -> None:
    """A removal's penalty is for land that is not there. Land that is there always leaves in a simulation."""
    model, land = plan._model, plan._model.land
    for stage in range(1, model.periods + 1):
        owed = -model.land_change(stage + 1)[land.removal_cell] - plan._actions[stage, land.removals]
        kept = np.minimum(owed, plan._area[stage, land.removal_cell])
        if (kept > 10 * NEGLIGIBLE * plan._program.area_unit).any():
            raise InputError(
                f"land_change.penalty: is less than the land removed after period {stage} is worth, so the "
                "plan would pay it and keep the land; raise the penalty, or remove it"
            )


def _as_plan(model: Model, program: Program, solver: Solver, multipliers: np.ndarray) -> Plan:
    actions = follow(program, model.land.initial_area / program.area_unit, solver.actions())
    return Plan(model, program, actions * program.area_unit, multipliers)


def _infeasibility(model: Model, program: Program) -> InfeasibleError | SolverError:
    solver = highs_solver(program)
    solve_relaxing(solver, program, model.land.initial_area, np.zeros(0))
    nearest = _as_plan(model, program, solver, np.zeros(len(program.rules)))
    missed: dict[tuple[str, str], float] = defaultdict(float)
    for row, amount in zip(program.rules.ledger.rows, nearest._missed_by, strict=True):
        if row.penalty is None and amount > 0:
            when = " (at its end)" if row.on_inventory else ""
            missed[f"{row.check.name} fails in period {period_of(row)}{when}", row.check.unit] += amount
    failures = [f"  {what}, by {_amount(amount)} {unit}".rstrip() for (what, unit), amount in missed.items()]
    if not failures:
        return SolverError(
            "the solver found no plan, though the rules can be kept, or very nearly; "
            "remove plan.solver, or loosen the tightest rule a little"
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
