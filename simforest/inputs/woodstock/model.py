"""A Woodstock model, and what it says about each development type. Ages given to it are years."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simforest.arrays import Bools, Floats
from simforest.errors import InputError
from simforest.inputs.tables.findings import Findings, Problems, some, suggestion
from simforest.inputs.woodstock.actions import Action, read_actions, read_lifespans, read_transitions
from simforest.inputs.woodstock.expressions import AGE
from simforest.inputs.woodstock.landscape import (
    ByMask,
    Key,
    Landscape,
    lies_within,
    read_areas,
    read_landscape,
)
from simforest.inputs.woodstock.sections import Line, read_sections
from simforest.inputs.woodstock.yields import (
    Block,
    Definition,
    Formula,
    Points,
    TypeYields,
    read_yields,
    says_the_same,
)

SHOWN_WARNINGS = 10


@dataclass(frozen=True, eq=False)
class WoodstockModel:
    landscape: Landscape
    areas: dict[Key, dict[float, float]]
    yields: ByMask[Block]
    actions: dict[str, Action]
    lifespans: ByMask[tuple[float, Line]]
    volume_name: str
    period_years: int
    unit_years: int
    """The years in one unit of age in AREAS, ACTIONS and LIFESPAN."""
    findings: Findings
    _type_yields: dict[Key, TypeYields] = field(default_factory=dict)

    def yields_of(self, key: Key) -> TypeYields:
        if key not in self._type_yields:
            self._type_yields[key] = TypeYields(key, self.yields.matching(key))
        return self._type_yields[key]

    def volume_curves(self, key: Key) -> list[Points]:
        """The rows and tables that the type's volume is made of."""
        used = self.yields_of(key).used_by([self.volume_name]).values()
        return [definition for definition in used if isinstance(definition, Points)]

    def volume(self, key: Key, ages: Floats) -> Floats:
        volume = self.yields_of(key).values([self.volume_name], ages / self.period_years)[self.volume_name]
        if (volume < 0).any():
            raise InputError(
                f"forest.woodstock.volume: {self.volume_name} is below zero for {' '.join(key)} at "
                f"{ages[volume.argmin()]:g} years; name a yield that is a volume"
            )
        return volume

    def operable(self, key: Key, action: Action, ages: Floats) -> Bools:
        """Any one matching line of *OPERABLE is enough."""
        operable = np.zeros(len(ages), dtype=bool)
        for rule in action.operable.matching(key):
            known = self.yields_of(key).values(rule.condition.names, ages / self.period_years)
            known[AGE] = ages / self.unit_years
            with np.errstate(all="ignore"):
                operable |= rule.condition.evaluate(known.__getitem__)
        return operable

    def warn_of_hidden_yields(self, keys: Iterable[Key]) -> None:
        """The first match wins, so an exception that is written below its rule never takes effect."""
        rules = [rule for action in self.actions.values() for rule in action.operable.items]
        names = {self.volume_name}.union(*(rule.condition.names for rule in rules))
        used: set[Definition] = set()
        hidden: dict[Definition, tuple[str, Definition]] = {}
        for key in keys:
            blocks = self.yields.matching(key)
            for name in self.yields_of(key).parts_of(names):
                first, *later = (block[name] for block in blocks if name in block)
                used.add(first)
                hidden |= {other: (name, first) for other in later if not says_the_same(other, first)}
        never_used = [(other, *hidden[other]) for other in hidden if other not in used]
        for other, name, first in never_used[:SHOWN_WARNINGS]:
            self.findings.warnings.append(
                f"{other.line.place}: this {name} is never used, as the first mask that matches wins "
                f"(line {first.line.number}); move it above that one if it should hold"
            )

    def after(self, key: Key, action: Action) -> dict[Key, float]:
        """The shares in which cut land regenerates. With no matching *SOURCE it keeps its type."""
        sources = action.sources.matching(key)
        if not sources:
            return {key: 1.0}
        if all(source.shares(key) == sources[0].shares(key) for source in sources):
            return sources[0].shares(key)
        # Programs differ on whether the first or last match wins, so only an exception to a rule is clear.
        narrowest = [one for one in sources if all(lies_within(one.mask, other.mask) for other in sources)]
        lines = some(source.line.number for source in sources)
        if not narrowest or any(one.shares(key) != narrowest[0].shares(key) for one in narrowest):
            raise sources[0].line.error(
                f"the *SOURCE masks of lines {lines} all match {' '.join(key)}, with different targets; "
                "make the masks exclude each other"
            )
        self.findings.warnings.append(
            f"{narrowest[0].line.place}: of the overlapping *SOURCE masks in lines {lines}, "
            "this narrowest was used"
        )
        return narrowest[0].shares(key)


def read_model(
    folder: Path, path: str, volume: str, period_years: int, unit_years: int, findings: Findings
) -> WoodstockModel:
    sections = read_sections(folder, path, findings)
    problems = Problems()
    landscape = read_landscape(sections["landscape"])
    areas = read_areas(sections["areas"], landscape, problems)
    yields = read_yields(sections["yields"], landscape, problems)
    actions = read_actions(sections["actions"], landscape, problems)
    read_transitions(sections["transitions"], landscape, actions, problems)
    lifespans = read_lifespans(sections.get("lifespan", []), landscape, problems)
    problems.raise_any()
    if not any(area > 0 for by_age in areas.values() for area in by_age.values()):
        raise InputError("forest.woodstock.path: the AREAS section holds no area; check the .are file")

    model = WoodstockModel(
        landscape,
        areas,
        yields,
        actions,
        lifespans,
        volume.strip().lower(),
        period_years,
        unit_years,
        findings,
    )
    _check_yield_names(model)
    for (theme, code), line in list(landscape.undeclared.items())[:SHOWN_WARNINGS]:
        findings.warnings.append(
            f"{line.place}: LANDSCAPE does not declare {code!r} for theme {theme}; it was taken as written"
        )
    if len(landscape.undeclared) > SHOWN_WARNINGS:
        findings.warnings.append(
            f"LANDSCAPE lacks {len(landscape.undeclared) - SHOWN_WARNINGS:,} more codes that the model uses"
        )
    return model


def _check_yield_names(model: WoodstockModel) -> None:
    """A type may lack a yield, but a name that no type has is likely to be misspelt."""
    names = dict.fromkeys(name for block in model.yields.items for name in block)
    if model.volume_name not in names:
        hint = suggestion(model.volume_name, names)
        raise InputError(f"forest.woodstock.volume: YIELDS has no yield {model.volume_name!r}; {hint}")
    waiting = [model.volume_name]
    for rule in (rule for action in model.actions.values() for rule in action.operable.items):
        for name in sorted(rule.condition.names - {AGE}):
            if name not in names:
                raise rule.line.error(f"YIELDS has no yield {name!r}; {suggestion(name, names)}")
            waiting.append(name)
    seen = {AGE, *waiting}
    while waiting:
        name = waiting.pop()
        for formula in (block.get(name) for block in model.yields.items):
            if not isinstance(formula, Formula):
                continue
            for part in sorted(formula.expression.names - seen):
                seen.add(part)
                waiting.append(part)
                if part not in names and not formula.line.words[1].startswith("_sum"):
                    raise formula.line.error(f"YIELDS has no yield {part!r}; {suggestion(part, names)}")
                if part not in names:
                    model.findings.warnings.append(
                        f"{formula.line.place}: no type has {part!r}; it counts as zero"
                    )
