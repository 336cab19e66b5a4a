"""What the rest of a config asks of the forest."""

from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class ForestNeeds:
    periods: int
    """How many periods ahead of today any plan or re-plan can look."""
    age_thresholds: Collection[float] = ()
    """Ages at which the hazard or an area limit changes."""
    listed_classes: int = 0
    """The longest list by class elsewhere in the config."""
    type_names: Collection[str] = ()
    """Names or Woodstock masks that must select their own types, and no others."""
    plan_periods: int | None = None
    """The first plan's N; None means `periods`. A Woodstock lifespan reached within N periods is
    refused. One that only the far end of a rolling re-plan reaches gives a warning."""
