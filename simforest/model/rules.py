"""Rules that tie harvests and inventories together. Each is written once, for one period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simforest.arrays import Floats
from simforest.model.expressions import Expression, as_expression
from simforest.model.ledger import Check, Period

FLOW_FLOOR = "flow.max_decrease"
REFERENCE_HARVEST = "reference harvest"


class Rule:
    """A linear rule on areas and harvests. Override either method, or both.

    A rule holds in every plan, re-plan and engine, and is checked against what really happens.
    """

    def on_harvest(self, period: Period) -> None:
        """State what the cut must keep. Called for periods 1 to N."""

    def on_inventory(self, period: Period) -> None:
        """State what must be standing at the start of a period. Called for periods 2 to N + 1."""


@dataclass(frozen=True)
class Flow(Rule):
    """Limits on the volume cut: the paper's (10), and fixed bounds."""

    max_decrease: float | None = None
    max_increase: float | None = None
    relative_to: Literal["previous", "first"] = "previous"
    previous_harvest: float | None = None
    min_volume: float | None = None
    max_volume: float | None = None
    shortfall_penalty: float | None = None
    min_volume_penalty: float | None = None
    count_salvage: bool = False

    def on_harvest(self, period: Period) -> None:
        volume = period.harvest_volume()
        if self.count_salvage:
            volume += period.salvage_volume()
        if self.min_volume is not None:
            period._add(volume >= self.min_volume, _flow("flow.min_volume"), self.min_volume_penalty)
        if self.max_volume is not None:
            period._add(volume <= self.max_volume, _flow("flow.max_volume"), None)
        if self.max_decrease is not None or self.max_increase is not None:
            self._limit_change(period, volume)

    def _limit_change(self, period: Period, volume: Expression) -> None:
        remembered = period.recall(REFERENCE_HARVEST)
        reference = self.previous_harvest if period.number == 1 else remembered
        if reference is not None and self.max_decrease is not None:
            period._add(
                volume >= (1 - self.max_decrease) * reference, _flow(FLOW_FLOOR), self.shortfall_penalty
            )
        if reference is not None and self.max_increase is not None:
            period._add(volume <= (1 + self.max_increase) * reference, _flow("flow.max_increase"), None)
        if self.relative_to == "previous" or remembered is None:
            period.remember(REFERENCE_HARVEST, volume)


def _flow(name: str) -> Check:
    return Check(name, "m³", "flow")


@dataclass(frozen=True)
class AreaLimit(Rule):
    """Bounds on the area in a range of ages, in hectares or as a share of those types' land."""

    name: str
    types: tuple[str, ...] | None = None
    min_age: float | None = None
    max_age: float | None = None
    min_area: float | None = None
    max_area: float | None = None
    min_share: float | None = None
    max_share: float | None = None
    penalty: float | None = None

    def on_inventory(self, period: Period) -> None:
        area = period.area(self.types, self.min_age, self.max_age)
        conditions = {}
        if self.min_area is not None:
            conditions["min_area"] = area >= self.min_area
        if self.max_area is not None:
            conditions["max_area"] = area <= self.max_area
        if self.min_share is not None:
            conditions["min_share"] = area >= self.min_share * period.area(self.types)
        if self.max_share is not None:
            conditions["max_share"] = area <= self.max_share * period.area(self.types)
        for key, condition in conditions.items():
            period.require(condition, f"{self.name} ({key})", "ha", self.penalty)


@dataclass(frozen=True)
class EndingStock(Rule):
    """A floor on the growing stock that a plan leaves."""

    min_volume: float
    penalty: float | None = None

    def on_inventory(self, period: Period) -> None:
        if period.is_last:
            period.require(
                period.growing_stock() >= self.min_volume, "ending_stock.min_volume", "m³", self.penalty
            )


@dataclass(frozen=True)
class Capacity(Rule):
    """Mill capacity that wears out and can be bought, but not sold.

    Buying early never pays, so investment is the amount by which the cut exceeds what is left.
    """

    initial: float
    cost: float
    depreciation: float = 0.0

    def on_harvest(self, period: Period) -> None:
        kept = (1 - self.depreciation) * (period.recall("capacity") or as_expression(self.initial))
        investment = period._add(
            period.harvest_volume() <= kept, Check("capacity", "m³", "purchase"), self.cost
        )
        period.remember("capacity", kept + investment)


@dataclass(frozen=True, eq=False)
class LandRemoval(Rule):
    """Land that leaves the forest: the paper's E in (20).

    Leaving is an action held to its amount by a rule, so that no inflow is ever negative.
    """

    amounts: Mapping[int, Floats]
    """By the period at whose start it leaves, hectares for each removal action."""
    penalties: Mapping[int, float | None]

    def on_inventory(self, period: Period) -> None:
        if period.number not in self.amounts:
            return
        amounts = self.amounts[period.number]
        for removal in np.flatnonzero(amounts):
            removed = period._removed(int(removal))
            period.require(removed >= amounts[removal], "land_change", "ha", self.penalties[period.number])
            period.require(removed <= amounts[removal], "land_change", "ha")
