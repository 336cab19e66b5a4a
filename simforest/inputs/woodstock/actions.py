"""The ACTIONS, TRANSITIONS and LIFESPAN sections: when land may be cut, and what it becomes."""

from dataclasses import dataclass, field

from simforest.inputs.tables.findings import Problems, suggestion
from simforest.inputs.woodstock.expressions import Expression, parse
from simforest.inputs.woodstock.landscape import ByMask, Key, Landscape, Mask
from simforest.inputs.woodstock.sections import Line

DEATH = "_death"


@dataclass(frozen=True, eq=False)
class Operability:
    line: Line
    condition: Expression


@dataclass(frozen=True, eq=False)
class Source:
    line: Line
    mask: Mask
    targets: list[tuple[Key, float]] = field(default_factory=list)
    """Codes, in which ? keeps the source's, and percentages."""

    def shares(self, key: Key) -> dict[Key, float]:
        total = sum(percent for _, percent in self.targets)
        shares: dict[Key, float] = {}
        for codes, percent in self.targets:
            if percent > 0:
                target = retarget(key, codes)
                shares[target] = shares.get(target, 0.0) + percent / total
        return shares


@dataclass(frozen=True, eq=False)
class Action:
    """A clear-cut."""

    name: str
    line: Line
    operable: ByMask[Operability] = field(default_factory=ByMask)
    sources: ByMask[Source] = field(default_factory=ByMask)


def retarget(key: Key, codes: Key) -> Key:
    return tuple(old if new == "?" else new for old, new in zip(key, codes, strict=True))


def _named(actions: dict[str, Action], line: Line) -> Action:
    keyword, *names = line.words
    if len(names) != 1:
        raise line.error(f"expected {keyword.upper()} and one action's name, alone on the line")
    if names[0] not in actions:
        raise line.error(f"no *ACTION is named {names[0]!r}; {suggestion(names[0], actions)}")
    return actions[names[0]]


def read_actions(lines: list[Line], landscape: Landscape, problems: Problems) -> dict[str, Action]:
    actions: dict[str, Action] = {}
    count = len(landscape.themes)
    current: Action | None = None
    in_list = False
    for line in lines:
        with problems.catching():
            first, *rest = words = line.words
            if first.startswith("*"):
                # Pass over the lines below a refused keyword, or below an aggregate, which serves outputs.
                current, in_list = None, first != "*action"
            if first == "*action":
                if len(rest) < 2 or rest[1] not in ("y", "n"):
                    raise line.error("expected *ACTION, a name, and Y or N")
                actions.setdefault(rest[0], Action(rest[0], line))
                if rest[1] == "n":
                    raise line.unsupported(
                        f"*action {rest[0]} n", "an action that keeps the age, such as thinning"
                    )
            elif first == "*operable":
                current = _named(actions, line)
            elif first.startswith("*") and first != "*aggregate":
                raise line.unsupported(first, "a partial cut" if first == "*partial" else "")
            elif current is not None:
                mask = landscape.mask(words[:count], line)
                current.operable.add(
                    mask, Operability(line, parse(" ".join(words[count:]), line, condition=True))
                )
            elif not in_list:
                raise line.error("expected *ACTION or *OPERABLE; start a comment with ;")
    return actions


def read_transitions(
    lines: list[Line], landscape: Landscape, actions: dict[str, Action], problems: Problems
) -> None:
    """Gives each action its sources. Deaths are passed over, as a model that reaches one is refused."""
    count = len(landscape.themes)
    action: Action | None = None
    source: Source | None = None
    passing_over = False
    for line in lines:
        with problems.catching():
            first, *rest = line.words
            if first == "*case":
                action, source, passing_over = None, None, True
                if rest != [DEATH]:
                    action, passing_over = _named(actions, line), False
            elif passing_over:
                continue
            elif first not in ("*source", "*target"):
                raise (
                    line.unsupported(first)
                    if first[0] in "*_@"
                    else line.error("expected *SOURCE or *TARGET")
                )
            elif action is None or (first == "*target" and source is None):
                raise line.error("expected *CASE, then *SOURCE, then *TARGET")
            elif first == "*source":
                source = Source(line, ())
                _refuse_keywords(rest, line)
                source = Source(line, landscape.mask(rest, line))
                action.sources.add(source.mask, source)
            elif source is not None:
                _refuse_keywords(rest, line)
                if len(rest) != count + 1:
                    raise line.error(f"expected *TARGET, {count} codes and a percentage")
                source.targets.append(
                    (landscape.codes(rest[:-1], line), line.read_amount(rest[-1], "the percentage"))
                )
    if not problems:
        for source in (source for action in actions.values() for source in action.sources.items):
            total = sum(percent for _, percent in source.targets)
            if abs(total - 100) > 0.011:
                problems.add(
                    f"{source.line.place}: the targets of this *SOURCE add up to {total:g}%, not 100%"
                )


def _refuse_keywords(words: list[str], line: Line) -> None:
    for word in words:
        if word.startswith(("_", "@")):
            raise line.unsupported(word.partition("(")[0])


def read_lifespans(lines: list[Line], landscape: Landscape, problems: Problems) -> ByMask[tuple[float, Line]]:
    lifespans: ByMask[tuple[float, Line]] = ByMask()
    for line in lines:
        with problems.catching():
            *codes, age = line.words
            lifespans.add(landscape.mask(codes, line), (line.read_amount(age, "the lifespan"), line))
    return lifespans
