"""The first plan of a scenario."""

from simforest.planning.first_plan import solve_first_plan
from simforest.planning.plan import Plan
from simforest.scenario import Scenario


def plan(scenario: Scenario) -> Plan:
    """Solve for the optimal harvests under the fire that the planner assumes."""
    from simforest.planning.lp1 import LP1

    return solve_first_plan(scenario._planning_model, lambda program: LP1(program, scenario._settings.solver))
