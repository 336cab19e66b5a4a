"""From a config's tables to the model's rules and land changes."""

import numpy as np

from simforest.arrays import Floats
from simforest.errors import InputError
from simforest.inputs.config.sections import Config, LandChangeSection
from simforest.model.landscape import Landscape
from simforest.model.rules import AreaLimit, Capacity, EndingStock, Flow, Rule


def build_rules(config: Config, land: Landscape) -> tuple[Rule, ...]:
    rules: list[Rule] = [Flow(**dict(config.flow))]
    names = [limit.name or f"area_limit.{i}" for i, limit in enumerate(config.area_limit, start=1)]
    for i, (name, limit) in enumerate(zip(names, config.area_limit, strict=True), start=1):
        if names.count(name) > 1:
            raise InputError(
                f"area_limit.{i}.name: {name!r} names more than one limit; give each its own name"
            )
        try:
            covered = land.select(limit.types, limit.min_age, limit.max_age)
        except InputError as error:
            raise InputError(f"area_limit.{i}.types: {error}") from None
        if not covered.any():
            raise InputError(
                f"area_limit.{i}: no class has an age from min_age to max_age. A class has one age, and the "
                f"oldest is {land.cells.age.max():g} years; widen the range, or list more classes"
            )
        rules.append(AreaLimit(**dict(limit.model_copy(update={"name": name}))))
    if config.ending_stock:
        rules.append(EndingStock(**dict(config.ending_stock)))
    if config.capacity:
        rules.append(Capacity(**dict(config.capacity)))
    return tuple(rules)


def build_land_changes(
    config: Config, land: Landscape, from_lists: bool
) -> tuple[dict[int, Floats], dict[int, float | None]]:
    """Hectares by cell, and the penalty on removals, by the period at whose start they take effect."""
    changes: dict[int, Floats] = {}
    penalties: dict[int, float | None] = {}
    for i, change in enumerate(config.land_change, start=1):
        place, start = f"land_change.{i}", change.period + 1
        first = land.class_one[_changed_type(place, change, land, from_lists)]
        changes.setdefault(start, np.zeros(len(land.cells)))[first : first + len(change.area)] += change.area
        if min(change.area) < 0 and penalties.setdefault(start, change.penalty) != change.penalty:
            raise InputError(
                f"{place}.penalty: differs from another removal in the same period; make them equal"
            )
    return changes, penalties


def _changed_type(place: str, change: LandChangeSection, land: Landscape, from_lists: bool) -> int:
    types = land.forest.types
    try:
        chosen = list(range(len(types))) if change.type is None else land.forest.select([change.type])
    except InputError as error:
        raise InputError(f"{place}.type: {error}") from None
    # A type's name also selects its reserved land, which has a name of its own.
    chosen = [position for position in chosen if types[position].name == change.type] or chosen
    if len(chosen) > 1:
        raise InputError(f"{place}.type: must name one timber type, such as {types[chosen[0]].name!r}")
    timber = types[chosen[0]]
    classes = len(timber.classes.age)
    if len(change.area) > classes or (from_lists and len(change.area) < classes):
        raise InputError(
            f"{place}.area: has {len(change.area)} classes, but the forest has {classes}; "
            "give one number for each"
        )
    if timber.cohorts and min(change.area) < 0:
        raise InputError(
            f'{place}.area: land is removed by class, which needs forest.age_classing = "nearest"'
        )
    return chosen[0]
