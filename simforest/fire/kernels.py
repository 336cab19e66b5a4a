"""The arithmetic of fire, compiled."""

import math

import numpy as np

from simforest.arrays import Floats, Ints
from simforest.jit import kernel


@kernel
def shares_from_severity(severity: Floats, rates: Floats, rate_of_cell: Ints) -> Floats:
    """By replicate and cell, the share 1 - exp(-rate × severity). An infinite rate always burns."""
    shares = np.empty((len(severity), len(rate_of_cell)))
    by_rate = np.empty(len(rates))
    for replicate in range(len(severity)):
        for i, rate in enumerate(rates):
            if rate == 0 or math.isinf(rate):
                by_rate[i] = min(rate, 1.0)
            else:
                by_rate[i] = -math.expm1(-rate * severity[replicate])
        for cell in range(len(rate_of_cell)):
            shares[replicate, cell] = by_rate[rate_of_cell[cell]]
    return shares


@kernel
def lognormal_severity(normals: Floats, sigma: float) -> Floats:
    """By replicate, the sum over years of a lognormal severity whose median is one."""
    severity = np.zeros(len(normals))
    for replicate in range(len(normals)):
        for normal in normals[replicate]:
            severity[replicate] += math.exp(sigma * normal)
    return severity


@kernel
def recorded_severity(uniforms: Floats, period: int, record: Floats, block_years: int) -> Floats:
    """By replicate, the sum over one period of recorded years, taken in blocks that wrap round."""
    years = uniforms.shape[2]
    severity = np.zeros(len(uniforms))
    for replicate in range(len(uniforms)):
        for year in range((period - 1) * years, period * years):
            offset = year % block_years
            opening = year - offset
            start = int(uniforms[replicate, opening // years, opening % years] * len(record))
            severity[replicate] += record[(start + offset) % len(record)]
    return severity


@kernel
def pick_outcomes(uniforms: Floats, cumulative: Floats, outcomes: Floats) -> Floats:
    shares = np.empty((len(uniforms), outcomes.shape[1]))
    for replicate, uniform in enumerate(uniforms):
        outcome = 0
        while outcome < len(cumulative) - 1 and uniform >= cumulative[outcome]:
            outcome += 1
        for cell in range(outcomes.shape[1]):
            shares[replicate, cell] = outcomes[outcome, cell]
    return shares


@kernel
def burned_stands(area: float, stand_area: float, probability: float, uniform: float) -> float:
    """Hectares burned when each whole stand, and the part stand left over, burns independently.

    The count comes from inverting the binomial distribution, so that policies which leave different
    areas standing still meet the same luck.
    """
    if probability <= 0 or probability >= 1:
        return area * probability
    stands = math.floor(area / stand_area)
    mean = stands * probability
    # Less than 1e-15 of the distribution lies outside this range.
    reach = 8.5 * math.sqrt(mean * (1 - probability)) + 25
    count, highest = max(0, int(mean - reach)), min(stands, int(mean + reach))
    mass = math.exp(
        math.lgamma(stands + 1.0)
        - math.lgamma(count + 1.0)
        - math.lgamma(stands - count + 1.0)
        + count * math.log(probability)
        + (stands - count) * math.log1p(-probability)
    )
    odds = probability / (1 - probability)
    while uniform >= mass and count < highest:
        uniform -= mass
        mass *= odds * (stands - count) / (count + 1)
        count += 1
    # Where the draw fell within its step is a fresh uniform, which decides the part stand.
    part = area - stands * stand_area if uniform >= mass * (1 - probability) else 0.0
    return min(count * stand_area + max(part, 0.0), area)


@kernel
def stand_shares(area: Floats, stand_area: float, probability: Floats, uniforms: Floats) -> Floats:
    """By replicate and cell, the share of a given inventory that burns stand by stand."""
    shares = np.empty_like(uniforms)
    for replicate in range(len(uniforms)):
        for cell in range(len(area)):
            exposed = max(area[cell], stand_area)
            burned = burned_stands(exposed, stand_area, probability[cell], uniforms[replicate, cell])
            shares[replicate, cell] = burned / exposed
    return shares
