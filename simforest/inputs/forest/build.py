"""From a [forest] table to a forest."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simforest.errors import InputError
from simforest.inputs.forest.draft import Draft
from simforest.inputs.forest.ladders import AgeGrid, check_size, ladder_at, timber_type
from simforest.inputs.forest.named_types import Tables, named_drafts
from simforest.inputs.forest.needs import ForestNeeds
from simforest.inputs.forest.section import PRICE_KEYS, ForestSection
from simforest.inputs.tables.findings import Findings
from simforest.model.forest import Forest, TimberType


@dataclass(frozen=True)
class LoadedForest:
    forest: Forest
    from_lists: bool
    """Whether lists in the config fixed the number of classes."""
    notes: tuple[str, ...] = ()
    """What was understood."""
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    """Every file that was read."""


def build_forest(section: ForestSection, needs: ForestNeeds, folder: Path) -> LoadedForest:
    """Read the files that the section names, relative to `folder`, and class the land."""
    findings = Findings()
    if section.inventory or section.yields or section.woodstock:
        raise InputError("forest: tables and Woodstock models cannot be read yet; give lists")
    if section.area is not None and section.types:
        raise InputError("forest.area: with [[forest.types]], give each type its own area")
    grid = AgeGrid(section.period_years)
    types = [_listed_type(draft, grid) for draft in named_drafts(section, Tables(), needs, findings)]
    check_size(sum(len(timber.classes.age) for timber in types), needs)
    forest = Forest(section.period_years, tuple(types))
    if forest.area <= 0:
        raise InputError("forest.area: the forest has no area; give hectares by class, or forest.inventory")
    return LoadedForest(forest, True, tuple(findings.notes), tuple(findings.warnings))


def _listed_type(draft: Draft, grid: AgeGrid) -> TimberType:
    """The lists fix the classes, and the last of them collects."""
    keys = ("area", "volume", "value", "terminal_value", *PRICE_KEYS)
    lists = {key: getattr(draft.settings.given, key) for key in keys}
    lengths = {key: len(values) for key, values in lists.items() if isinstance(values, tuple)}
    first, count = next(iter(lengths.items()), ("area", 1))
    for key, length in lengths.items():
        if length != count:
            raise InputError(
                f"{draft.settings.key(key)}: has {length} classes, but {draft.settings.key(first)} has "
                f"{count}; give one number for each class"
            )
    area = draft.stand_areas if len(draft.stand_areas) else np.zeros(count)
    return timber_type(draft, ladder_at(draft, grid.ages(count), area))
