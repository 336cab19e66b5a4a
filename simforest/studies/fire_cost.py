"""What one given fire costs a plan."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np

from simforest.arrays import Bools, Floats
from simforest.errors import InputError
from simforest.fire.regime import Fires
from simforest.planning.first_plan import highs_solver
from simforest.planning.plan import Plan
from simforest.planning.program import build_program
from simforest.planning.solving import solve_relaxing
from simforest.policies.base import Decide
from simforest.scenario import Scenario
from simforest.studies.planning import plan


@dataclass(frozen=True)
class FireCost:
    """Costs are losses from the plan's objective, discounted to the present."""

    burned_area: float
    """Hectares, beyond the expected fire."""
    from_duals: float
    """At the plan's land values, which assume a small fire that earlier cuts could allow for.

    While the hard rules can be kept, `from_replanning` is at least this.
    """
    from_replanning: float
    """With the cuts up to the fire as planned, and the rest planned again."""
    broken_rules: tuple[str, ...]
    """Hard rules that the fire puts out of reach. No price for breaking them is in `from_replanning`."""


def fire_cost(
    scenario: Scenario,
    period: int,
    share: float,
    *,
    types: Iterable[str] | None = None,
    min_age: float | None = None,
    max_age: float | None = None,
) -> FireCost:
    """The cost of an unforeseen fire in `period`, on top of the expected one.

    It burns `share` (0 to 1) of the stands that the period's cut and expected fire leave, in these types
    and between these ages (years at the start of the period, inclusive). All other fire is as expected.
    """
    from simforest.simulation.job import job_for
    from simforest.simulation.records import VALUE

    first = plan(scenario)
    model = first._model
    _check_numbers(model.periods, period, share, min_age, max_age)
    expected = first._program.burned_share
    extra = share * (1 - expected[period - 1]) * _stands(first, types, min_age, max_age)
    burned = extra * first._actions[period - 1, : len(extra)]
    draws = expected.copy()
    draws[period - 1] += extra

    whole_plan = replace(scenario._settings, periods=model.periods)
    job = job_for(replace(scenario, _model=model, _settings=whole_plan), {"": _ReplanOnce(first, period)})
    records = job.run(Fires(draws[None], np.zeros(model.periods), expected), kept=0)[""]
    broken = records.missed[0].any(axis=0) & job.scoring.check_is_hard
    return FireCost(
        burned_area=float(burned.sum()),
        from_duals=float(burned @ _loss_per_hectare(first, period)),
        from_replanning=first.objective - float(records.totals[0, :, VALUE].sum()) if burned.any() else 0.0,
        broken_rules=tuple(job.scoring.checks[check].name for check in np.flatnonzero(broken)),
    )


def _check_numbers(periods: int, period: int, share: float, *ages: float | None) -> None:
    if not isinstance(period, Integral) or not 1 <= period <= periods:
        raise InputError(f"period: give a whole number from 1 to plan.periods, {periods}; found {period!r}")
    if not isinstance(share, Real) or not 0 <= share <= 1:
        raise InputError(f"share: {share!r} is not from 0 to 1; write 20% as 0.2")
    for key, age in zip(("min_age", "max_age"), ages, strict=True):
        if age is not None and (not isinstance(age, Real) or math.isnan(age)):
            raise InputError(f"{key}: give a number of years, not {age!r}")


def _stands(first: Plan, types: Iterable[str] | None, min_age: float | None, max_age: float | None) -> Bools:
    land = first._model.land
    try:
        chosen = land.select(types, min_age, max_age) & (land.cells.age_class > 0)
    except InputError as error:
        raise InputError(f"types: {error}") from None
    if not chosen.any():
        raise InputError(
            "min_age, max_age: no class of these types has an age in this range; widen it. "
            f"The oldest class counts as {land.cells.age.max():g} years"
        )
    # Stands past the last class's age are kept in it, so an age limit beyond that cannot tell them apart.
    for timber in np.unique(land.cells.type[land.select(types)]):
        oldest = land.cells.age[land.cells.type == timber].max()
        if min_age is not None and min_age > oldest:
            raise InputError(
                f"min_age: stands of {land.type_names[timber]!r} from {oldest:g} years up share a class; "
                f"use at most {oldest:g}, or leave that type out"
            )
    return chosen


def _loss_per_hectare(first: Plan, period: int) -> Floats:
    """By cell: a burned hectare starts again instead of ageing, and some of its timber may be salvaged."""
    model, land, rules = first._model, first._model.land, first._program.rules
    later = first._duals.prices[0][period] * first._money
    salvage = model.discounting.weight(period) * model.salvage_revenue(period)
    charges = first._duals.multipliers @ rules.on_outputs * first._money
    for output, charge in zip(rules.ledger.outputs, charges, strict=True):
        if output.stage == period - 1:
            salvage = salvage - charge * output.per_burned
    return later[land.survives_to] - land.burns_to @ later - salvage


@dataclass(frozen=True, eq=False)
class _ReplanOnce:
    """Follows the first plan through the period of the fire, then one new plan to the same end."""

    first: Plan
    fire_period: int

    def start(self) -> Decide:
        model, cuts = self.first._model, self.first._cuts.copy()

        def decide(period: int, area: Floats, memory: Floats, last_cut: float) -> tuple[Floats, int]:
            relaxed = 0
            if period == self.fire_period + 1:
                ledgers = model.period_ledgers(model.periods)
                remembered, names = ledgers[period - 1].memory_in, tuple(ledgers[-1].memory)
                program = build_program(model, period, model.periods - self.fire_period, remembered, names)
                solver = highs_solver(program)
                relaxed = solve_relaxing(solver, program, area, memory)[1]
                cuts[period - 1 :] = solver.actions()[:-1, model.land.cuts] * program.area_unit
            return cuts[period - 1].copy(), relaxed

        return decide
