"""Catches a wrong `age_unit`. YIELDS is always in periods, so the other ages can be held against it."""

import numpy as np

from simforest.errors import InputError
from simforest.inputs.limits import MAX_STAND_AGE
from simforest.inputs.woodstock.expressions import AGE
from simforest.inputs.woodstock.model import WoodstockModel

_KEY = "forest.woodstock.age_unit"
OLD_FOREST_YEARS = 600
SAMPLED_TYPES = 200
SLOW_YEARS, TOO_SLOW_YEARS = 250, 400
"""For a forest to reach half of its highest volume."""


def check_age_unit(model: WoodstockModel) -> None:
    """Refuse ages that make sense only in the other unit, and warn of ages that are merely odd."""
    oldest = max(age for by_age in model.areas.values() for age, area in by_age.items() if area > 0)
    in_periods = model.unit_years > 1
    years = oldest * model.unit_years
    if years > MAX_STAND_AGE:
        remedy = (
            'set it to "years" if AREAS and ACTIONS count years' if in_periods else "correct the age in AREAS"
        )
        raise InputError(
            f"{_KEY}: the oldest stand, of age {oldest:g}, would be {years:,g} years old; {remedy}"
        )
    curve_periods = max(
        (points.ages[-1] for key in model.areas for points in model.volume_curves(key)), default=0
    )
    if model.period_years == 1 or not curve_periods:
        return
    _check_yield_ages(model, curve_periods)
    first_cut = _first_cut(model)
    if in_periods:
        if first_cut is not None and first_cut > 1.5 * curve_periods and first_cut * model.period_years > 150:
            raise InputError(
                f"{_KEY}: read as periods, nothing could be cut before "
                f"{first_cut * model.period_years:g} years, long "
                f'after the yield curves end at {curve_periods:g} periods; set it to "years"'
            )
        if years > OLD_FOREST_YEARS and oldest > 2 * curve_periods:
            model.findings.warnings.append(
                f'{_KEY}: the oldest stand is {years:,g} years old; if AREAS counts years, set it to "years"'
            )
    else:
        cuts_saplings = (
            first_cut is not None and first_cut > 1 and _peak_share(model, first_cut, curve_periods) < 0.15
        )
        if cuts_saplings and oldest <= 2 * curve_periods and _peak_share(model, oldest, curve_periods) < 0.6:
            raise InputError(
                f"{_KEY}: read as years, the oldest stand is {oldest:g} years old and cutting may start at "
                f"{first_cut:g}, when there is hardly any timber; "
                'set it to "periods" (if these are years, raise '
                "the lowest age in *OPERABLE)"
            )
        if oldest <= 1.5 * curve_periods:
            model.findings.warnings.append(
                f'{_KEY}: no stand is over {oldest:g} years old; if AREAS counts periods, set it to "periods"'
            )
        elif cuts_saplings:
            model.findings.warnings.append(
                f"{_KEY}: cutting may start at {first_cut:g} years, when there is hardly any timber; "
                "if *OPERABLE counts periods, AREAS must too"
            )


def _check_yield_ages(model: WoodstockModel, curve_periods: float) -> None:
    """Years taken for periods make a forest that hardly grows."""
    if _peak_share(model, SLOW_YEARS, curve_periods) >= 0.5:
        return
    refused = _peak_share(model, TOO_SLOW_YEARS, curve_periods) < 0.5
    said = (
        f"forest.woodstock: the yields take over {TOO_SLOW_YEARS if refused else SLOW_YEARS} years to reach "
        f"half their peak. Ages in YIELDS count periods of forest.period_years = {model.period_years}, "
        "whatever age_unit is; divide them by the period if they are years"
    )
    if refused:
        raise InputError(said)
    model.findings.warnings.append(said)


def _first_cut(model: WoodstockModel) -> float | None:
    """The usual lowest age, in the files' unit, of the rules that test only the age."""
    ages = np.arange(1.0, 1000)
    firsts = []
    for rule in (rule for action in model.actions.values() for rule in action.operable.items):
        if rule.condition.names == {AGE}:
            with np.errstate(all="ignore"):
                firsts += list(ages[rule.condition.evaluate(lambda _: ages)][:1])
    return float(np.median(firsts)) if firsts else None


def _peak_share(model: WoodstockModel, years: float, curve_periods: float) -> float:
    """The volume reached by this age as a share of the highest, over the largest types."""
    largest = sorted(model.areas, key=lambda key: -sum(model.areas[key].values()))[:SAMPLED_TYPES]
    ages = np.r_[years, np.linspace(1, curve_periods, 30) * model.period_years]
    volumes = np.array([model.volume(key, ages) for key in largest])
    peak = volumes.max(axis=1).sum()
    reached = volumes[:, ages <= years].max(axis=1)
    return float(reached.sum() / peak) if peak else 1.0
