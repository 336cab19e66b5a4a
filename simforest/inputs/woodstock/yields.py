"""The YIELDS section, whose ages are periods. A yield that we cannot read is an error only if used."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from simforest.arrays import Floats
from simforest.errors import InputError
from simforest.inputs.limits import MAX_MAGNITUDE
from simforest.inputs.tables.findings import Problems
from simforest.inputs.woodstock.expressions import AGE, MAX_DEPTH, Expression, parse
from simforest.inputs.woodstock.landscape import ByMask, Key, Landscape
from simforest.inputs.woodstock.sections import Line, is_number


@dataclass(eq=False)
class Points:
    line: Line
    ages: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def at(self, periods: Floats) -> Floats:
        origin = [0.0] if self.ages[0] > 0 else []
        return np.interp(periods, origin + self.ages, origin + self.values)


@dataclass(eq=False)
class Formula:
    line: Line
    expression: Expression


@dataclass(eq=False)
class Refused:
    line: Line
    error: InputError


Definition: TypeAlias = Points | Formula | Refused
Block: TypeAlias = dict[str, Definition]


def says_the_same(one: Definition, other: Definition) -> bool:
    if isinstance(one, Points) and isinstance(other, Points):
        return (one.ages, one.values) == (other.ages, other.values)
    return type(one) is type(other) and one.line.text == other.line.text


class TypeYields:
    """The yields of one development type. The first block that matches and has the name wins."""

    def __init__(self, key: Key, blocks: list[Block]) -> None:
        self._key = key
        self._definitions = {name: found for block in reversed(blocks) for name, found in block.items()}

    def used_by(self, names: Iterable[str]) -> dict[str, Points | Formula | None]:
        """These yields and their parts, parts first. None marks one that the type lacks."""
        found: dict[str, Points | Formula | None] = {}

        def visit(name: str, above: tuple[str, ...]) -> None:
            definition = self._definitions.get(name)
            if isinstance(definition, Refused):
                raise definition.error
            if isinstance(definition, Formula):
                if name in above or len(above) > MAX_DEPTH:
                    raise definition.line.error(f"{name} is defined through itself, or too many steps deep")
                for part in sorted(definition.expression.names - {AGE}):
                    if part not in found:
                        visit(part, (*above, name))
            found[name] = definition

        for name in sorted(set(names) - {AGE}):
            visit(name, ())
        return found

    def parts_of(self, names: Iterable[str]) -> list[str]:
        """Those of these yields and their parts that the type has, readable or not."""
        found: list[str] = []
        waiting = sorted(names)
        while waiting:
            name = waiting.pop()
            definition = self._definitions.get(name)
            if definition is not None and name not in found:
                found.append(name)
                if isinstance(definition, Formula):
                    waiting += sorted(definition.expression.names)
        return found

    def values(self, names: Iterable[str], periods: Floats) -> dict[str, Floats]:
        """A yield that the type lacks is zero."""
        known = {AGE: periods}
        for name, definition in self.used_by(names).items():
            if isinstance(definition, Formula):
                with np.errstate(all="ignore"):
                    known[name] = definition.expression.evaluate(known.__getitem__) + np.zeros(len(periods))
                if not (np.abs(known[name]) <= MAX_MAGNITUDE).all():
                    raise definition.line.error(
                        f"{name} divides by zero or overflows for {' '.join(self._key)}"
                    )
            else:
                known[name] = np.zeros(len(periods)) if definition is None else definition.at(periods)
        return known


class _BlockReader:
    def __init__(self, kind: str) -> None:
        self.block: Block = {}
        self._kind = kind
        self._table: list[Points] = []
        self._row: Points | None = None

    def read(self, line: Line) -> None:
        first, *rest = line.words
        if self._kind == "*yt" or first == "_cp":
            self._kind = "*yt"
            for name in rest if first.startswith("_") else [] if is_number(first) else [first]:
                refusal = line.unsupported("*yt", "a yield that changes with the period")
                self._define(name, Refused(line, refusal), line)
        elif first == AGE:
            self._table, self._row = [Points(line) for _ in rest], None
            for name, points in zip(rest, self._table, strict=True):
                self._define(name, points, line)
        elif is_number(first):
            self._read_numbers(line)
        elif first.startswith("_"):
            raise line.unsupported(first)
        else:
            self._table, self._row = [], None
            try:
                definition: Definition = self._read_named(line, rest)
            except InputError as error:
                definition = Refused(line, error)
                self._row = Points(line, [0.0], [0.0])
            self._define(first, definition, line)

    def _read_named(self, line: Line, words: list[str]) -> Points | Formula:
        if self._kind == "*yc":
            return Formula(line, parse(" ".join(words), line, condition=False))
        if len(words) < 2:
            raise line.error("expected a yield's name, its first age, and its values")
        start = line.read_amount(words[0], "the first age")
        values = [line.read_number(word, "a yield") for word in words[1:]]
        self._row = Points(line, [start + step for step in range(len(values))], values)
        return self._row

    def _read_numbers(self, line: Line) -> None:
        numbers = [line.read_number(word, "a yield") for word in line.words]
        if self._row is not None:
            self._row.ages += [self._row.ages[-1] + step + 1 for step in range(len(numbers))]
            self._row.values += numbers
            return
        if not self._table:
            raise line.error("these numbers have no yield's name or _AGE heading above them")
        if len(numbers) != len(self._table) + 1:
            raise line.error(f"expected an age and {len(self._table)} yield(s), as in the _AGE heading")
        if numbers[0] < 0 or (self._table[0].ages and numbers[0] <= self._table[0].ages[-1]):
            raise line.error("ages must rise from one row to the next, from 0 or above")
        for points, value in zip(self._table, numbers[1:], strict=True):
            points.ages.append(numbers[0])
            points.values.append(value)

    def _define(self, name: str, definition: Definition, line: Line) -> None:
        if name in self.block:
            definition = Refused(line, line.error(f"{name} stands twice under one mask; remove one"))
        self.block[name] = definition


def read_yields(lines: list[Line], landscape: Landscape, problems: Problems) -> ByMask[Block]:
    blocks: ByMask[Block] = ByMask()
    reader: _BlockReader | None = None
    for line in lines:
        with problems.catching():
            first, *rest = line.words
            if first.startswith("*"):
                reader = _BlockReader(first)
                if first not in ("*y", "*yc", "*yt"):
                    raise line.unsupported(first)
                blocks.add(landscape.mask(rest, line), reader.block)
            elif reader is None:
                raise line.error("expected *Y or *YC and a mask; start a comment with ;")
            else:
                reader.read(line)
    for block in blocks.items:
        for name, definition in block.items():
            if isinstance(definition, Points) and not definition.ages:
                line = definition.line
                block[name] = Refused(line, line.error(f"{name} has no rows below its _AGE heading"))
    return blocks
