"""Timber harvest planning under fire risk.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simforest.errors import InfeasibleError, InputError, SimforestError, SolverError
from simforest.version import __version__

if TYPE_CHECKING:
    from simforest.fire.models import FireModel
    from simforest.inputs.config.loading import load
    from simforest.model.ledger import Period
    from simforest.model.rules import Rule
    from simforest.planning.plan import Plan
    from simforest.policies.base import Policy, State
    from simforest.policies.replanning import Buffered, Feedback, FireBlind
    from simforest.policies.scheduled import FixedVolume, OpenLoop
    from simforest.scenario import Scenario
    from simforest.studies.planning import plan

_HOMES = {
    "fire.models": ["FireModel"],
    "inputs.config.loading": ["load"],
    "model.ledger": ["Period"],
    "model.rules": ["Rule"],
    "planning.plan": ["Plan"],
    "policies.base": ["Policy", "State"],
    "policies.replanning": ["Buffered", "Feedback", "FireBlind"],
    "policies.scheduled": ["FixedVolume", "OpenLoop"],
    "scenario": ["Scenario"],
    "studies.planning": ["plan"],
}

__all__ = [
    "Buffered",
    "Feedback",
    "FireBlind",
    "FireModel",
    "FixedVolume",
    "InfeasibleError",
    "InputError",
    "OpenLoop",
    "Period",
    "Plan",
    "Policy",
    "Rule",
    "Scenario",
    "SimforestError",
    "SolverError",
    "State",
    "__version__",
    "load",
    "plan",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"simforest.{home}"), name)
    raise AttributeError(f"module 'simforest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
