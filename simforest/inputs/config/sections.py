"""The keys of a config, apart from those of [forest], with their ranges and defaults."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from simforest.inputs.forest import ForestSection
from simforest.inputs.forest.section import Amount, Money
from simforest.inputs.limits import MAX_PERIODS, MAX_REPLICATES
from simforest.inputs.schema import ByAge, Names, Section, numbers_in
from simforest.inputs.tables.spec import TableSpec
from simforest.scenario import EngineName

ALTERNATIVES = (("discount_rate", "discount_factor"), ("annual_probability", "return_interval"))
"""Pairs of keys that say the same thing. An override of one replaces the other."""


def _probabilities(setting: ByAge) -> ByAge:
    for number in numbers_in(setting):
        if not 0 <= number <= 1:
            raise ValueError(f"{number:g} is not from 0 to 1; write 1.5% as 0.015")
    return setting


def _intervals(setting: ByAge) -> ByAge:
    if min(numbers_in(setting)) < 1:
        raise ValueError("must be at least 1 year")
    return setting


def _one_or_more(given: Any) -> Any:
    return given if isinstance(given, list | tuple | range) else (given,)


def _refuse_both(section: Section, pair: tuple[str, str]) -> None:
    if all(getattr(section, key) is not None for key in pair):
        raise ValueError(f"give {pair[0]} or {pair[1]}, not both")


def _refuse_crossed(section: Section, *quantities: str) -> None:
    for quantity in quantities:
        low, high = getattr(section, f"min_{quantity}"), getattr(section, f"max_{quantity}")
        if low is not None and high is not None and low > high:
            raise ValueError(
                f"min_{quantity} ({low:g}) is above max_{quantity} ({high:g}); swap or change them"
            )


Share: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Probabilities: TypeAlias = Annotated[ByAge, AfterValidator(_probabilities)]
Scale: TypeAlias = Annotated[float, Field(ge=0, le=1000)]
Trend: TypeAlias = Annotated[float, Field(ge=-0.1, le=0.1)]
Penalty: TypeAlias = Annotated[float, Field(ge=0, le=1e9)]
PeriodNumber: TypeAlias = Annotated[int, Field(ge=1, le=2 * MAX_PERIODS)]
Replicates: TypeAlias = Annotated[int, Field(ge=1, le=MAX_REPLICATES)]
PolicyName: TypeAlias = Literal[
    "open_loop", "fixed_volume", "feedback", "fire_blind", "buffered", "stochastic"
]


class PlanSection(Section):
    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS)]
    discount_rate: Annotated[float, Field(ge=0, lt=1)] | None = None
    discount_factor: Annotated[float, Field(gt=0, le=1)] | None = None
    discount_timing: Literal["end", "middle", "start"] = "end"
    solver: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _refuse_both(self, ALTERNATIVES[0])
        return self


class FlowSection(Section):
    max_decrease: Share | None = None
    max_increase: Annotated[float, Field(ge=0, le=1000)] | None = None
    relative_to: Literal["previous", "first"] = "previous"
    previous_harvest: Amount | None = None
    min_volume: Amount | None = None
    max_volume: Amount | None = None
    shortfall_penalty: Penalty | None = None
    min_volume_penalty: Penalty | None = None
    count_salvage: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _refuse_crossed(self, "volume")
        for penalty, rule in (("shortfall_penalty", "max_decrease"), ("min_volume_penalty", "min_volume")):
            if getattr(self, penalty) is not None and getattr(self, rule) is None:
                raise ValueError(f"{penalty} prices {rule}, which is not set; set it, or remove the penalty")
        return self


class HazardSection(Section):
    annual_probability: Probabilities | None = None
    return_interval: Annotated[ByAge, AfterValidator(_intervals)] | None = None
    scale: Scale | None = None

    @model_validator(mode="after")
    def _one_hazard(self) -> Self:
        _refuse_both(self, ALTERNATIVES[1])
        return self


class AssumedSection(HazardSection):
    trend: Trend | None = None


class SeasonSection(HazardSection):
    """The keys that [fire] sets and [[fire.during]] overrides."""

    model: Literal["mean", "scenarios", "lognormal", "beta", "stands", "history"] | None = None
    burned: Annotated[tuple[Probabilities, ...], Field(min_length=1, max_length=10_000)] | None = None
    probability: tuple[Share, ...] | None = None
    sigma: Annotated[float, Field(ge=0, le=6)] | None = None
    cv: Annotated[float, Field(ge=0, le=1000)] | None = None
    stand_area: Annotated[Amount, Field(gt=0)] | None = None
    history: TableSpec | None = None
    land_base: Annotated[Amount, Field(gt=0)] | None = None
    block_years: Annotated[int, Field(ge=1, le=1000)] | None = None
    salvage: Share | None = None
    trend: Trend | None = None
    trend_years: Amount | None = None
    by_type: dict[str, HazardSection] | None = None
    assumed: AssumedSection | None = None


class DuringSection(SeasonSection):
    periods: Annotated[tuple[PeriodNumber, ...], BeforeValidator(_one_or_more), Field(min_length=1)]


class FireSection(SeasonSection):
    during: tuple[DuringSection, ...] = ()


class LandChangeSection(Section):
    period: PeriodNumber
    area: Annotated[tuple[Money, ...], Field(min_length=1)]
    type: str | None = None
    penalty: Penalty | None = None


class AreaLimitSection(Section):
    name: Annotated[str, Field(pattern=r"\S")] | None = None
    types: Annotated[Names, Field(min_length=1)] | None = None
    min_age: Amount | None = None
    max_age: Amount | None = None
    min_area: Amount | None = None
    max_area: Amount | None = None
    min_share: Share | None = None
    max_share: Share | None = None
    penalty: Penalty | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _refuse_crossed(self, "age", "area", "share")
        if all(bound is None for bound in (self.min_area, self.max_area, self.min_share, self.max_share)):
            raise ValueError("sets no limit; give min_area, max_area, min_share or max_share")
        return self


class EndingStockSection(Section):
    min_volume: Amount
    penalty: Penalty | None = None


class CapacitySection(Section):
    initial: Amount = 0.0
    cost: Penalty
    depreciation: Share = 0.0


class SimulationSection(Section):
    policies: Annotated[tuple[PolicyName, ...], BeforeValidator(_one_or_more), Field(min_length=1)] = (
        "open_loop",
        "feedback",
    )
    replicates: Replicates = 1000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    horizon: Literal["rolling", "shrinking"] = "rolling"
    periods: Annotated[int, Field(ge=1)] | None = None
    link_flow: bool = True
    engine: EngineName = "auto"
    keep_states: Annotated[int, Field(ge=0, le=MAX_REPLICATES)] = 10
    buffer: Share = 0.05
    no_fire_control: bool = True
    precision: Annotated[float, Field(gt=0, lt=1)] | None = None
    max_replicates: Replicates = 1_000_000
    foresight_replicates: Annotated[int, Field(ge=0, le=MAX_REPLICATES)] | None = None


class StochasticSection(Section):
    outcomes: Annotated[int, Field(ge=1, le=1000)] = 20
    gap: Annotated[float, Field(ge=0, lt=1)] = 0.0075
    time_limit: Annotated[float, Field(gt=0, le=1e7)] = 120.0
    max_iterations: Annotated[int, Field(ge=1, le=1_000_000)] = 1000
    risk_weight: Share = 0.0
    risk_tail: Annotated[float, Field(gt=0, le=1)] = 0.1
    file: str | None = None


class Config(Section):
    forest: ForestSection
    plan: PlanSection
    flow: FlowSection = FlowSection()
    fire: FireSection = FireSection()
    land_change: tuple[LandChangeSection, ...] = ()
    area_limit: tuple[AreaLimitSection, ...] = ()
    ending_stock: EndingStockSection | None = None
    capacity: CapacitySection | None = None
    simulation: SimulationSection = SimulationSection()
    stochastic: StochasticSection = StochasticSection()
    sweep: dict[str, Any] = Field(default_factory=dict)
