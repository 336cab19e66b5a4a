"""The forest as people describe it: timber types, each a ladder of age classes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from simforest.arrays import Bools, Floats
from simforest.errors import InputError


@dataclass(frozen=True, eq=False)
class AgeClasses:
    """A ladder that uncut land climbs, one class a period. The last class collects."""

    age: Floats
    """Years, rising. Every age threshold is compared with this."""
    area: Floats
    """Hectares at the start of period 1."""
    volume: Floats
    """m³ a hectare: the paper's v."""
    value: Floats
    """Net revenue from cutting a hectare: the paper's V."""
    operable: Bools
    """Whether the class may be cut."""
    terminal_value: Floats | None = None
    """Value of a hectare left at the end: the paper's r. None means zero."""
    first_class: int = 1
    """The class number of the first entry."""


@dataclass(frozen=True, eq=False)
class TimberType:
    """Land that grows, burns and regenerates alike."""

    name: str
    classes: AgeClasses
    """The ladder that regenerated land climbs, from class 1."""
    cohorts: tuple[AgeClasses, ...] = ()
    """Standing land on ladders of its own ages, which it leaves when it is cut or burns."""
    bare_area: float = 0.0
    """Hectares of class 0, which enter class 1 in period 2."""
    after_harvest: tuple[Mapping[str, float], ...] = ()
    """The options that a plan chooses from, each as shares by type name. Empty means this type."""
    after_fire: str | None = None
    """None means this type."""
    regeneration_cost: float = 0.0
    """Per hectare cut that regenerates into this type."""
    regeneration_delay: float = 0.0
    """Years that cut or burned land lies bare before it enters class 1 of this type."""
    accessible_from: int = 1
    faustmann: bool = False
    """Whether the terminal value is the stand-level value, in place of the ladders' lists."""
    aliases: frozenset[str] = frozenset()
    """Other names that select this type, such as Woodstock masks. Types may share one."""

    @property
    def ladders(self) -> tuple[AgeClasses, ...]:
        return (self.classes, *self.cohorts)

    @property
    def area(self) -> float:
        return self.bare_area + sum(float(ladder.area.sum()) for ladder in self.ladders)


@dataclass(frozen=True, eq=False)
class Forest:
    """Timber types that share one period length."""

    period_years: int
    types: tuple[TimberType, ...]

    @property
    def area(self) -> float:
        return sum(timber.area for timber in self.types)

    def select(self, names: Iterable[str]) -> list[int]:
        """Positions of the types that go by any of these names."""
        chosen: set[int] = set()
        for name in names:
            found = [i for i, timber in enumerate(self.types) if name in (timber.name, *timber.aliases)]
            if not found:
                known = [timber.name for timber in self.types]
                nearest = get_close_matches(name, known, n=3, cutoff=0.5) or known[:5]
                raise InputError(f"no timber type is named {name!r}; try {', '.join(map(repr, nearest))}")
            chosen.update(found)
        return sorted(chosen)
