"""Rules written out over a run of periods, as rows of linear expressions.

Everything that keeps or scores a rule reads a ledger: the linear programs one of many periods, the
simulator one of a single period.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from simforest.arrays import Floats
from simforest.errors import InputError
from simforest.model.expressions import CONSTANT, Expression, Inequality, Symbol, as_expression
from simforest.model.landscape import Landscape

Kind: TypeAlias = Literal["land", "flow", "purchase"]


@dataclass(frozen=True)
class Check:
    """A named condition. Rows of one name in one period add up in the results."""

    name: str
    unit: str
    kind: Kind
    """Hard flow rules yield to hard land rules. A purchase's excess is bought, and breaks nothing."""


@dataclass(frozen=True, eq=False)
class Row:
    check: Check
    stage: int
    """Periods since the ledger's first."""
    on_inventory: bool
    excess: Expression
    penalty: float | None


@dataclass(frozen=True, eq=False)
class Output:
    """A sum over one stage: so much for each hectare that takes an action, and for each that burns."""

    stage: int
    per_action: Floats
    per_burned: Floats


@dataclass(eq=False)
class Ledger:
    """Rows, the outputs that they refer to, and what is remembered after the last period."""

    actions: int
    memory_in: tuple[str, ...]
    memory: dict[str, Expression]
    outputs: list[Output] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    _positions: dict[tuple[int, bytes, bytes], int] = field(default_factory=dict)

    @classmethod
    def opening(cls, land: Landscape, remembered: Iterable[str]) -> Ledger:
        names = tuple(remembered)
        memory = {name: Expression({("memory", i): 1.0}) for i, name in enumerate(names)}
        return cls(len(land.action_cell), names, memory)

    def output(self, stage: int, per_action: Floats, per_burned: Floats) -> Expression:
        key = (stage, per_action.tobytes(), per_burned.tobytes())
        if key not in self._positions:
            self._positions[key] = len(self.outputs)
            self.outputs.append(Output(stage, per_action, per_burned))
        return Expression({("output", self._positions[key]): 1.0})

    def weights(self, expressions: Iterable[Expression]) -> dict[str, Floats]:
        """The expressions as one matrix for each kind of symbol."""
        listed = list(expressions)
        widths = {
            "output": len(self.outputs),
            "memory": len(self.memory_in),
            "excess": len(self.rows),
            "constant": 1,
        }
        matrices = {kind: np.zeros((len(listed), width)) for kind, width in widths.items()}
        for i, expression in enumerate(listed):
            for (kind, position), weight in expression.terms.items():
                matrices[kind][i, position] = weight
        return matrices

    def row_scales(self) -> Floats:
        """By row, about the most that one hectare can change it. Dividing by this gives hectares."""
        sizes = [max(np.abs(out.per_action).max(), np.abs(out.per_burned).max()) for out in self.outputs]
        on_outputs = self.weights(row.excess for row in self.rows)["output"]
        largest = (np.abs(on_outputs) * sizes).max(axis=1, initial=0.0)
        in_hectares = np.array([row.check.unit == "ha" for row in self.rows], dtype=bool)
        return np.where(in_hectares | (largest == 0), 1.0, largest)

    def holds_without_cutting(self, row: Row) -> bool:
        """Whether doing nothing keeps the row, whatever fire has done. Such a row is never relaxed."""
        return all(self._harmless(symbol, weight, row) for symbol, weight in row.excess.terms.items())

    def _harmless(self, symbol: Symbol, weight: float, row: Row) -> bool:
        kind, position = symbol
        if kind == "output":
            output = self.outputs[position]
            grow = output.per_action[: len(output.per_burned)]
            return bool((weight * grow <= 0).all() and (weight * output.per_burned <= 0).all())
        if kind == "memory":
            # Flow rules remember volumes. A user's rule may remember a number of either sign.
            return weight <= 0 and row.check.kind == "flow"
        return weight <= 0 if symbol == CONSTANT else weight == 0


class Period:
    """One period as a rule sees it: the quantities that it can limit, and its memory.

    Each quantity takes `types` (names), `min_age` and `max_age` (years, inclusive) to narrow it.
    """

    def __init__(
        self, ledger: Ledger, land: Landscape, number: int, stage: int, salvage: Floats | None, is_last: bool
    ) -> None:
        self.number = number
        """Counted from 1, from the start of the first plan."""
        self.is_last = is_last
        """True for the inventory that a plan leaves at its end, x_{N+1}."""
        self._ledger, self._land, self._stage, self._salvage = ledger, land, stage, salvage

    def area(
        self, types: Iterable[str] | None = None, min_age: float | None = None, max_age: float | None = None
    ) -> Expression:
        """Hectares standing at the start of the period."""
        return self._standing(self._land.select(types, min_age, max_age).astype(float))

    def growing_stock(
        self, types: Iterable[str] | None = None, min_age: float | None = None, max_age: float | None = None
    ) -> Expression:
        """m³ standing at the start of the period."""
        return self._standing(self._land.select(types, min_age, max_age) * self._land.cells.volume)

    def harvest_area(
        self, types: Iterable[str] | None = None, min_age: float | None = None, max_age: float | None = None
    ) -> Expression:
        """Hectares cut in the period."""
        return self._cut(self._land.select(types, min_age, max_age).astype(float))

    def harvest_volume(
        self, types: Iterable[str] | None = None, min_age: float | None = None, max_age: float | None = None
    ) -> Expression:
        """m³ of green timber cut in the period: the paper's H_t."""
        return self._cut(self._land.select(types, min_age, max_age) * self._land.cells.volume)

    def salvage_volume(self) -> Expression:
        """m³ recovered from the period's fire. A plan counts what it expects."""
        recovered = self._refuse_on_inventory() * self._land.cells.volume
        return self._ledger.output(self._stage, np.zeros(self._ledger.actions), recovered)

    def recall(self, name: str) -> Expression | None:
        """What was last remembered under this name, or None."""
        return self._ledger.memory.get(name)

    def remember(self, name: str, quantity: Expression | float) -> None:
        """Carry a quantity to later periods. Re-plans start from the value that really came about."""
        self._refuse_on_inventory()
        self._ledger.memory[name] = as_expression(quantity)

    def require(self, condition: Inequality, name: str, unit: str = "", penalty: float | None = None) -> None:
        """Keep a condition: strictly, or at a `penalty` for each unit by which it is missed."""
        self._add(condition, Check(name, unit, "land"), penalty)

    def _add(self, condition: Inequality, check: Check, penalty: float | None) -> Expression:
        """Add a row, and return the amount by which it is missed."""
        if not isinstance(condition, Inequality):
            raise InputError(f"rule {check.name!r}: require() takes a comparison of quantities by <= or >=")
        if penalty is not None and not (math.isfinite(penalty) and penalty >= 0):
            raise InputError(f"rule {check.name!r}: the penalty must be zero or more, not {penalty}")
        self._ledger.rows.append(Row(check, self._stage, self._salvage is None, condition.excess, penalty))
        return Expression({("excess", len(self._ledger.rows) - 1): 1.0})

    def _removed(self, removal: int) -> Expression:
        per_action = np.zeros(self._ledger.actions)
        per_action[self._land.removals.start + removal] = 1.0
        return self._output(per_action)

    def _standing(self, per_hectare: Floats) -> Expression:
        per_action = per_hectare[self._land.action_cell]
        per_action[self._land.removals] = 0.0
        return self._output(per_action)

    def _cut(self, per_hectare: Floats) -> Expression:
        self._refuse_on_inventory()
        per_action = np.zeros(self._ledger.actions)
        per_action[self._land.cuts] = per_hectare[self._land.cut_cell]
        return self._output(per_action)

    def _output(self, per_action: Floats) -> Expression:
        return self._ledger.output(self._stage, per_action, np.zeros(len(self._land.cells)))

    def _refuse_on_inventory(self) -> Floats:
        """Otherwise returns the shares salvaged, which only a period with a cut has."""
        if self._salvage is None:
            raise InputError(
                "on_inventory() sees only what stands; use on_harvest() for cuts and for remember()"
            )
        return self._salvage
