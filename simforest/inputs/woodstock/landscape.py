"""The LANDSCAPE and AREAS sections: themes, the masks that choose among their codes, and the land."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeAlias, TypeVar

from simforest.errors import InputError
from simforest.inputs.tables.findings import Problems
from simforest.inputs.woodstock.sections import Line

Key: TypeAlias = tuple[str, ...]
"""A development type: one code for each theme."""
Mask: TypeAlias = tuple[frozenset[str] | None, ...]
"""For each theme, the codes that match. None matches any."""
Item = TypeVar("Item")


@dataclass
class Theme:
    codes: set[str] = field(default_factory=set)
    aggregates: dict[str, set[str]] = field(default_factory=dict)

    def expand(self, name: str) -> frozenset[str]:
        """The name and all that it holds, through aggregates of aggregates."""
        found, waiting = {name}, [name]
        while waiting:
            new = self.aggregates.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return frozenset(found)


@dataclass
class Landscape:
    themes: list[Theme]
    undeclared: dict[tuple[int, str], Line] = field(default_factory=dict)
    """Where each code that LANDSCAPE lacks was first used, by theme number and code."""

    def mask(self, words: Sequence[str], line: Line | None = None) -> Mask:
        if line is not None:
            self._check(words, line)
        return tuple(
            None if word == "?" else theme.expand(word)
            for theme, word in zip(self.themes, words, strict=True)
        )

    def codes(self, words: Sequence[str], line: Line) -> Key:
        """As `mask`, where land must have one code."""
        self._check(words, line)
        for theme, word in zip(self.themes, words, strict=True):
            if word in theme.aggregates and word not in theme.codes:
                raise line.error(
                    f"{word!r} is an aggregate, but land needs one code; name one of its members"
                )
        return tuple(words)

    def _check(self, words: Sequence[str], line: Line) -> None:
        if len(words) != len(self.themes):
            raise line.error(f"expected {len(self.themes)} codes, one for each theme, but found {len(words)}")
        for number, (theme, word) in enumerate(zip(self.themes, words, strict=True), start=1):
            if word != "?" and word not in theme.codes and word not in theme.aggregates:
                if word.startswith(("_", "@", "!")) or any(mark in word for mark in "<>=(,?") or ".." in word:
                    raise line.error(
                        f"{word.upper()} stands where a code of theme {number} should; give a code or ?"
                    )
                self.undeclared.setdefault((number, word), line)


def matches(mask: Mask, key: Key) -> bool:
    return all(codes is None or code in codes for codes, code in zip(mask, key, strict=True))


def lies_within(inner: Mask, outer: Mask) -> bool:
    return all(
        wide is None or (narrow is not None and narrow <= wide)
        for narrow, wide in zip(inner, outer, strict=True)
    )


class ByMask(Generic[Item]):
    """Items under masks. Bit sets keep a look-up quick among thousands of them."""

    def __init__(self) -> None:
        self.items: list[Item] = []
        self._bits: defaultdict[tuple[int, str | None], int] = defaultdict(int)

    def add(self, mask: Mask, item: Item) -> None:
        for theme, codes in enumerate(mask):
            for code in (None,) if codes is None else codes:
                self._bits[theme, code] |= 1 << len(self.items)
        self.items.append(item)

    def matching(self, key: Key) -> list[Item]:
        """In the order in which they were added."""
        bits = -1
        for theme, code in enumerate(key):
            bits &= self._bits.get((theme, code), 0) | self._bits.get((theme, None), 0)
        found = []
        while bits:
            lowest = bits & -bits
            found.append(self.items[lowest.bit_length() - 1])
            bits ^= lowest
        return found


def read_landscape(lines: list[Line]) -> Landscape:
    themes: list[Theme] = []
    members: set[str] | None = None
    mentions: list[tuple[int, str, Line]] = []
    for line in lines:
        first, *rest = line.words
        if first == "*theme":
            themes.append(Theme())
            members = None
        elif not themes:
            raise line.error("expected *THEME; start a comment with ;")
        elif first == "*aggregate":
            if not rest:
                raise line.error("*AGGREGATE needs a name")
            members = themes[-1].aggregates.setdefault(rest[0], set())
        elif first.startswith("*"):
            raise line.unsupported(first)
        elif members is None:
            themes[-1].codes.add(first)
        else:
            members.update(line.words)
            mentions += [(len(themes), word, line) for word in line.words]
    if not themes:
        raise InputError("forest.woodstock.path: the LANDSCAPE section has no *THEME; check the .lan file")
    landscape = Landscape(themes)
    for number, word, line in mentions:
        if word not in themes[number - 1].codes and word not in themes[number - 1].aggregates:
            landscape.undeclared.setdefault((number, word), line)
    return landscape


def read_areas(lines: list[Line], landscape: Landscape, problems: Problems) -> dict[Key, dict[float, float]]:
    """Hectares by development type and age, in the file's own unit of age. Repeated rows add up."""
    areas: dict[Key, dict[float, float]] = {}
    count = len(landscape.themes)
    for line in lines:
        with problems.catching():
            first, *words = line.words
            if first.startswith("*") and first != "*a":
                raise line.unsupported(first)
            if keyword := next((word for word in words[count:] if word.startswith("_")), None):
                raise line.unsupported(keyword)
            if first != "*a" or len(words) != count + 2 or "?" in words:
                raise line.error(f"expected *A, {count} codes, an age and an area on one line")
            key = tuple(words[:count])
            if key not in areas:
                areas[landscape.codes(key, line)] = defaultdict(float)
            areas[key][line.read_amount(words[-2], "the age")] += line.read_amount(words[-1], "the area")
    return areas
