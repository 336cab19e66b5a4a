"""Fire models. In each, the mean share burned in a cell equals the mean that it is given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import optimize, special

from simforest.arrays import Floats
from simforest.errors import InputError


class FireModel(ABC):
    """How the share burned varies from period to period. Subclass it to add your own."""

    draws: int = 1
    """How many uniform random numbers one period needs."""

    @abstractmethod
    def burned_shares(self, mean: Floats, uniforms: Floats) -> Floats:
        """Turn `uniforms` (replicates × draws) into shares burned (replicates × cells).

        Over many replicates each cell's share must average its entry in `mean`.
        """

    def _sample(self, mean: Floats, uniforms: Floats, period: int) -> Floats:
        """As `burned_shares`, given the uniforms of every period."""
        return self.burned_shares(mean, np.ascontiguousarray(uniforms[:, period - 1, : self.draws]))


class MeanFire(FireModel):
    """Every period burns exactly its mean."""

    draws = 0

    def burned_shares(self, mean: Floats, uniforms: Floats) -> Floats:
        return np.tile(mean, (len(uniforms), 1))


@dataclass(eq=False)
class Scenarios(FireModel):
    """One of a few listed outcomes each period."""

    outcomes: Floats
    """Shares burned, by outcome and cell."""
    probability: Floats

    def burned_shares(self, mean: Floats, uniforms: Floats) -> Floats:
        from simforest.fire import kernels

        return kernels.pick_outcomes(uniforms[:, 0].copy(), np.cumsum(self.probability), self.outcomes)


@dataclass(eq=False)
class Stands(FireModel):
    """Each stand burns or not, independently. What burns depends on the area left standing.

    So this model hands on its uniforms, one for each cell, and the period step finishes the draw.
    """

    stand_area: float
    draws: int

    def burned_shares(self, mean: Floats, uniforms: Floats) -> Floats:
        return uniforms


@dataclass(eq=False)
class SeverityModel(FireModel):
    """One severity M for the whole landscape, of which a cell burns 1 - exp(-s M).

    That is not linear in M, so each cell's rate s is solved for to meet its mean.
    """

    _rates: dict[tuple[float, int], float] = field(default_factory=dict, init=False, repr=False)

    @abstractmethod
    def log_survival(self, rate: float, period: int) -> float:
        """log E[exp(-rate × M)]."""

    @abstractmethod
    def severity(self, uniforms: Floats, period: int) -> Floats:
        """By replicate, from the uniforms of every period."""

    def burned_shares(self, mean: Floats, uniforms: Floats) -> Floats:
        return self._sample(mean, uniforms[:, np.newaxis], 1)

    def _sample(self, mean: Floats, uniforms: Floats, period: int) -> Floats:
        from simforest.fire import kernels

        means, rate_of_cell = np.unique(mean, return_inverse=True)
        rates = np.array([self.rate(float(share), period) for share in means])
        return kernels.shares_from_severity(self.severity(uniforms, period), rates, rate_of_cell)

    def rate(self, mean: float, period: int) -> float:
        key = (mean, self._phase(period))
        if key not in self._rates:
            self._rates[key] = _solve_rate(mean, lambda rate: self.log_survival(rate, period))
        return self._rates[key]

    def _phase(self, period: int) -> int:
        """Periods of one phase have the same distribution of severity."""
        return 0


def _solve_rate(mean: float, log_survival: Callable[[float], float]) -> float:
    if mean <= 0 or mean >= 1:
        return math.inf if mean >= 1 else 0.0
    target = math.log1p(-mean)

    def miss(log_rate: float) -> float:
        return max(log_survival(math.exp(log_rate)), -1e6) - target

    low, high = -200.0, 600.0
    if miss(low) <= 0:
        return 0.0
    if miss(high) > 0:
        raise InputError(
            f"fire: this model cannot burn {mean:.1%} a period on average, as too many of its periods "
            "have almost no fire; lower the hazard or the spread"
        )
    return math.exp(optimize.brentq(miss, low, high, xtol=1e-14, maxiter=500))


@dataclass(eq=False)
class Lognormal(SeverityModel):
    """A lognormal severity each year."""

    sigma: float
    draws: int
    """The years in a period."""

    def log_survival(self, rate: float, period: int) -> float:
        # The trapezoid rule converges geometrically here. Small rates draw their mean from z near sigma.
        z = np.arange(-12, 12 + self.sigma, 0.02)
        weights = np.exp(-(z**2) / 2)
        annual = float(weights @ -np.expm1(-rate * np.exp(self.sigma * z)) / weights.sum())
        return self.draws * math.log1p(-annual) if annual < 1 else -math.inf

    def severity(self, uniforms: Floats, period: int) -> Floats:
        from simforest.fire import kernels

        return kernels.lognormal_severity(special.ndtri(uniforms[:, period - 1, : self.draws]), self.sigma)


@dataclass(eq=False)
class Beta(SeverityModel):
    """A cell of the landscape's mean hazard burns a beta-distributed share, B. So M = -log(1 - B)."""

    cv: float
    mean: float

    def __post_init__(self) -> None:
        largest = math.sqrt((1 - self.mean) / self.mean)
        if self.cv >= largest:
            raise InputError(
                f"fire.cv: a share that averages {self.mean:.1%} a period cannot have a cv of {self.cv:g}; "
                f"use less than {largest:.3g}"
            )

    @cached_property
    def _shape(self) -> tuple[float, float]:
        size = (1 - self.mean) / (self.mean * self.cv**2) - 1
        return self.mean * size, (1 - self.mean) * size

    def log_survival(self, rate: float, period: int) -> float:
        burns, survives = self._shape
        return float(special.betaln(burns, survives + rate) - special.betaln(burns, survives))

    def severity(self, uniforms: Floats, period: int) -> Floats:
        burns, survives = self._shape
        uniform = uniforms[:, period - 1, 0]
        burned = special.betaincinv(burns, survives, uniform)
        # Each tail is read from its own end, or shares very near 0 or 1 would be rounded away.
        with np.errstate(divide="ignore"):
            from_top = -np.log(special.betaincinv(survives, burns, 1 - uniform))
            return np.where(burned < 0.5, -np.log1p(-burned), from_top)


@dataclass(eq=False)
class History(SeverityModel):
    """Recorded years, resampled in blocks that wrap round the record and run on across periods."""

    shares: Floats
    """The share of the land base burned in each recorded year, in order."""
    block_years: int
    draws: int
    """The years in a period."""

    @cached_property
    def _record(self) -> Floats:
        return -np.log1p(-self.shares)

    @property
    def spans_periods(self) -> bool:
        return self.draws % self.block_years != 0

    def _phase(self, period: int) -> int:
        return (period - 1) * self.draws % self.block_years

    def log_survival(self, rate: float, period: int) -> float:
        years = self._phase(period) + np.arange(self.draws)
        total = 0.0
        for length, count in zip(
            *np.unique(np.bincount(years // self.block_years), return_counts=True), strict=True
        ):
            runs = np.sum([np.roll(self._record, -offset) for offset in range(length)], axis=0)
            burned = float(-np.expm1(-rate * runs).mean())
            total += count * math.log1p(-burned) if burned < 1 else -math.inf
        return total

    def severity(self, uniforms: Floats, period: int) -> Floats:
        from simforest.fire import kernels

        by_year = np.ascontiguousarray(uniforms[:, :, : self.draws])
        return kernels.recorded_severity(by_year, period, self._record, self.block_years)
