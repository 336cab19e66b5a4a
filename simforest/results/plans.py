"""A solved plan as tables that outlast its model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simforest.model.compiled import Model
from simforest.planning.plan import Plan
from simforest.results.cautions import plan_cautions
from simforest.results.files import plain
from simforest.results.outputs import PlanResults
from simforest.scenario import Scenario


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
