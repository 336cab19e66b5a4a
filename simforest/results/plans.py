"""A solved plan as tables that outlast its model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simforest.model.compiled import Model
from simforest.planning.plan import Plan
from simforest.results.files import plain
from simforest.results.outputs import PlanResults
from simforest.scenario import Scenario

_NO_CUT = 1e-6


def unit_of_value(model: Model) -> str:
    cells = model.land.cells
    unit = "m³" if np.array_equal(cells.value[cells.operable], cells.volume[cells.operable]) else "currency"
    return unit if model.discounting.factor == 1 else f"discounted {unit}"


def heading(scenario: Scenario) -> dict[str, Any]:
    """What every summary opens with."""
    model, source = scenario._model, scenario._source
    return {
        "name": source.name,
        "period_years": model.land.forest.period_years,
        "value_unit": unit_of_value(model),
        "notes": list(source.notes),
        "warnings": list(source.warnings),
    }


def plan_cautions(scenario: Scenario, plan: Plan) -> list[str]:
    if plan.harvest_volume.max() > negligible_cut(plan):
        return []
    if "max_increase" not in scenario._source.resolved["flow"]:
        return ["The first plan cuts nothing. Check the harvest ages, accessible_from, values and rules."]
    return [
        "The first plan cuts nothing. flow.max_increase is a share of an earlier cut, so a cut of zero "
        "locks in zero. Remove flow.max_increase if there is nothing to cut at first."
    ]


def negligible_cut(plan: Plan) -> float:
    land = plan._model.land
    return _NO_CUT * max(plan.harvest_volume.max(), land.forest.area * land.cells.volume.max() / 100)


def plan_results(scenario: Scenario, plan: Plan, about: Mapping[str, Any], **more: Any) -> PlanResults:
    facts = {"objective": plan.objective, "harvest_volume": plan.harvest_volume, **more}
    tables = {
        "plan": plan.schedule,
        "plan_by_period": plan.by_period,
        "plan_rules": plan.rules,
        "plan_regeneration": plan.regeneration,
    }
    opening = heading(scenario)
    opening["warnings"] += plan_cautions(scenario, plan)
    return PlanResults(plain(opening | facts), about, tables)
