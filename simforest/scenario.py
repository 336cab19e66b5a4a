"""Everything that a study needs, checked and compiled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from simforest.errors import InputError
from simforest.fire.models import FireModel
from simforest.fire.regime import FireRegime
from simforest.model.compiled import Model
from simforest.model.rules import Rule

EngineName: TypeAlias = Literal["auto", "cvxpy", "highs", "kernel"]


@dataclass(frozen=True)
class Training:
    """How the `stochastic` policy is trained."""

    outcomes: int
    gap: float
    time_limit: float
    max_iterations: int
    risk_weight: float
    risk_tail: float
    file: Path | None


@dataclass(frozen=True)
class Settings:
    """How a scenario is simulated."""

    policies: tuple[str, ...]
    replicates: int
    seed: int
    horizon: Literal["rolling", "shrinking"]
    periods: int
    link_flow: bool
    engine: EngineName
    solver: str | None
    keep_states: int
    buffer: float
    no_fire_control: bool
    precision: float | None
    max_replicates: int
    foresight_replicates: int | None
    training: Training


@dataclass(frozen=True, eq=False)
class Source:
    """Where a scenario came from, and what was noticed on the way."""

    config: Mapping[str, Any]
    """As given, after overrides."""
    resolved: Mapping[str, Any]
    """With defaults filled in, as plain TOML values."""
    folder: Path
    """Paths in the config start here."""
    name: str
    digests: Mapping[str, str] = field(default_factory=dict)
    """SHA-256 of each input file or DataFrame."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fire_record: Any = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """A forest, its fire, its rules and how to simulate them. Make one with `simforest.load`."""

    _model: Model
    """With the true mean fire. Replicates are scored on this."""
    _planning_model: Model
    """With the fire that the planner assumes."""
    _fire: FireRegime
    _settings: Settings
    _source: Source
    _extensions: tuple[Rule | FireModel, ...] = ()

    def with_rule(self, rule: Rule) -> Scenario:
        """A copy that also keeps this rule."""
        if not isinstance(rule, Rule):
            raise InputError(f"with_rule() takes an instance of a simforest.Rule subclass, not {rule!r}")
        return replace(
            self,
            _model=replace(self._model, rules=(*self._model.rules, rule)),
            _planning_model=replace(self._planning_model, rules=(*self._planning_model.rules, rule)),
            _extensions=(*self._extensions, rule),
        )

    def with_fire_model(self, model: FireModel) -> Scenario:
        """A copy in which this model spreads fire around the same mean hazard."""
        if not isinstance(model, FireModel):
            raise InputError(
                f"with_fire_model() takes an instance of a simforest.FireModel subclass, not {model!r}"
            )
        fire = FireRegime((model,), self._fire.means)
        fire.check_means()
        return replace(self, _fire=fire, _extensions=(*self._extensions, model))

    def __repr__(self) -> str:
        land = self._model.land
        return (
            f"<Scenario {self._source.name!r}: {land.forest.area:,.0f} ha, {len(land.forest.types)} type(s), "
            f"{self._model.periods} periods of {land.forest.period_years} years>"
        )
