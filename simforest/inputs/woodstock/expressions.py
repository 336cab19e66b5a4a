"""Arithmetic on yields, and conditions on them. They are parsed here, and never run as Python."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from simforest.inputs.tables.findings import shorten
from simforest.inputs.woodstock.sections import Line, is_number

AGE = "_age"
MAX_DEPTH = 30

Values: TypeAlias = Callable[[str], Any]
"""Gives a yield, or the age, as an array over ages."""


def _divide(above: Any, below: Any) -> Any:
    # Young stands have zero of everything, so a ratio of two yields starts at 0 / 0.
    return np.where(np.equal(above, 0), 0.0, np.divide(above, below))


def _compare(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    # Rounding keeps 0.1 + 0.2 from falling on the wrong side of 0.3.
    return lambda left, right: test(np.round(left - right, 9), 0)


_COMPARISONS = {
    ">=": np.greater_equal,
    "=>": np.greater_equal,
    "<=": np.less_equal,
    "=<": np.less_equal,
    ">": np.greater,
    "<": np.less,
    "=": np.equal,
    "<>": np.not_equal,
}
# From the loosest binding to the tightest: the operators, and whether they take and give conditions.
_LEVELS: tuple[tuple[Mapping[str, Callable[[Any, Any], Any]], bool, bool], ...] = (
    ({"or": np.logical_or}, True, True),
    ({"and": np.logical_and}, True, True),
    ({sign: _compare(test) for sign, test in _COMPARISONS.items()}, False, True),
    ({"+": np.add, "-": np.subtract}, False, False),
    ({"*": np.multiply, "/": _divide}, False, False),
)
_FUNCTIONS: dict[str, Callable[[Any, Any], Any]] = {
    "_sum": np.add,
    "_subtract": np.subtract,
    "_multiply": np.multiply,
    "_divide": _divide,
}
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)e[-+]\d+|[\w.%]+|[<>=]{1,2}|\S")
_NAME = re.compile(r"[^\W_][\w.%]*")


@dataclass(frozen=True)
class Expression:
    evaluate: Callable[[Values], Any]
    is_condition: bool = False
    names: frozenset[str] = frozenset()
    """The yields that it uses, and AGE if it uses that."""


def parse(text: str, line: Line, condition: bool) -> Expression:
    parser = _Parser(text, line)
    expression = parser.level(0, 0)
    if parser.next:
        raise parser.unexpected("an operator")
    if expression.is_condition != condition:
        raise line.error("expected a condition, such as _AGE >= 8" if condition else "expected arithmetic")
    return expression


def _chain(
    parts: list[Expression], operations: list[Callable[[Any, Any], Any]], is_condition: bool = False
) -> Expression:
    def evaluate(values: Values) -> Any:
        result = parts[0].evaluate(values)
        for operation, part in zip(operations, parts[1:], strict=True):
            result = operation(result, part.evaluate(values))
        return result

    return Expression(evaluate, is_condition, frozenset().union(*(part.names for part in parts)))


class _Parser:
    def __init__(self, text: str, line: Line) -> None:
        self._tokens = _TOKEN.findall(text)[::-1]
        self._line = line

    @property
    def next(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def unexpected(self, wanted: str) -> Exception:
        if self.next.startswith("_") and self.next != AGE:
            return self._line.unsupported(self.next)
        found = repr(shorten(self.next)) if self.next else "the end of the line"
        return self._line.error(f"expected {wanted} but found {found}")

    def level(self, index: int, depth: int) -> Expression:
        if index == len(_LEVELS):
            return self._atom(depth)
        operators, takes_conditions, gives_condition = _LEVELS[index]
        parts, operations = [self.level(index + 1, depth)], []
        while self.next in operators:
            operations.append(operators[self._tokens.pop()])
            parts.append(self.level(index + 1, depth))
        if not operations:
            return parts[0]
        is_chained_comparison = gives_condition and not takes_conditions and len(operations) > 1
        if is_chained_comparison or any(part.is_condition != takes_conditions for part in parts):
            raise self._line.error("write each comparison in full and join them with AND or OR")
        return _chain(parts, operations, gives_condition)

    def _atom(self, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise self._line.error(f"brackets are nested more than {MAX_DEPTH} deep; simplify the expression")
        token = self.next
        if token == "(":
            self._tokens.pop()
            inner = self.level(0, depth + 1)
            self._expect(")")
            return inner
        if token in ("-", "+"):
            self._tokens.pop()
            parts = [Expression(lambda _: 0.0), self._arithmetic(self._atom(depth + 1))]
            return _chain(parts, [np.subtract if token == "-" else np.add])
        if token in _FUNCTIONS:
            self._tokens.pop()
            self._expect("(")
            parts = [self._arithmetic(self.level(0, depth + 1))]
            while self.next == ",":
                self._tokens.pop()
                parts.append(self._arithmetic(self.level(0, depth + 1)))
            self._expect(")")
            return _chain(parts, [_FUNCTIONS[token]] * (len(parts) - 1))
        if is_number(token):
            number = self._line.read_number(self._tokens.pop(), "a number")
            return Expression(lambda _: number)
        if token == AGE or (_NAME.fullmatch(token) and token not in ("and", "or") and ".." not in token):
            self._tokens.pop()
            return Expression(lambda values: values(token), names=frozenset({token}))
        raise self.unexpected("a number or a yield")

    def _arithmetic(self, part: Expression) -> Expression:
        if part.is_condition:
            raise self._line.error("a comparison stands where a number should")
        return part

    def _expect(self, token: str) -> None:
        if self.next != token:
            raise self.unexpected(repr(token))
        self._tokens.pop()
