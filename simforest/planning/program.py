"""LP1 over a window of periods, as the arrays from which every formulation and engine is built.

A window of n periods has n + 1 stages: the last only values what is left. Areas are counted in
`area_unit` and money in `money_unit`, which keep every solver's tolerances meaningful.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from simforest.arrays import Bools, Floats, Ints
from simforest.model.compiled import Model
from simforest.model.landscape import Landscape
from simforest.model.ledger import Ledger, Row
from simforest.planning import ties
from simforest.planning.relaxation import FLOW, LAND, LATER_FLOW, RELAXED_VALUE, UNTIED_VALUE, VALUE

_TOTAL_AREA = 2.0**10
_LARGEST_REWARD = 2.0**13
_STEEPNESS = 64.0


@dataclass(frozen=True, eq=False)
class RuleRows:
    """on_outputs @ outputs + on_excess @ excess <= constant + on_memory @ memory.

    The ledger's rows come first, scaled to hectares, then the budgets of the relaxation.
    """

    ledger: Ledger
    scale: Floats
    """By ledger row, its own units for each hectare."""
    output_stage: Ints
    output_weights: Floats
    """By output and action, with fire at its mean."""
    on_outputs: Floats
    on_excess: Floats
    on_memory: Floats
    constant: Floats
    excess_row: Ints
    """By excess variable, the ledger row that it loosens."""
    budget_rows: Ints
    """By objective, the row of its budget, or -1."""

    def __len__(self) -> int:
        return len(self.constant)

    @cached_property
    def is_hard(self) -> Bools:
        """By excess variable, whether it belongs to a hard rule, not a priced one."""
        return np.array([self.ledger.rows[row].penalty is None for row in self.excess_row], dtype=bool)

    def on_actions(self, stage: int) -> sparse.csr_array:
        """The rows' weights on the actions of one stage."""
        here = self.output_stage == stage
        return sparse.csr_array(self.on_outputs[:, here]) @ sparse.csr_array(self.output_weights[here])

    def limits(self, memory: Floats, budgets: Floats | None = None) -> Floats:
        """The right-hand side. Without budgets the hard rules are hard."""
        limits = self.constant + self.on_memory @ memory
        if budgets is not None:
            used = self.budget_rows >= 0
            limits[self.budget_rows[used]] = budgets[used]
        return limits


@dataclass(frozen=True, eq=False)
class Program:
    land: Landscape
    area_unit: float
    money_unit: float
    """For a hectare, in the money of the window's first period."""
    possible_start: Bools
    """The cells that may hold area at stage 0."""
    burned_share: Floats
    """By period of the window, and cell."""
    inflow: Floats
    """By stage and cell, land that joins."""
    allowed: Bools
    """By stage and action."""
    reward: Floats
    """By stage and action."""
    tie_bonus: Floats
    excess_cost: Floats
    excess_tie_cost: Floats
    rules: RuleRows

    @property
    def periods(self) -> int:
        return len(self.burned_share)

    @cached_property
    def moves(self) -> list[sparse.csr_array]:
        """By period, shares from each action to the next stage's cells."""
        distinct, which = np.unique(self.burned_share, axis=0, return_inverse=True)
        matrices = [self.land.moves(share) for share in distinct]
        return [matrices[i] for i in which.ravel()]

    @cached_property
    def live(self) -> Bools:
        """By stage and cell, whether any plan can put area there."""
        live = self.inflow > 0
        live[0] |= self.possible_start
        live[:, self.land.removal_cell] |= self.allowed[:, self.land.removals]
        for stage, moves in enumerate(self.moves):
            taken = self.allowed[stage] & live[stage, self.land.action_cell]
            live[stage + 1] |= taken.astype(float) @ moves > 0
        return live

    @cached_property
    def usable(self) -> Bools:
        """By stage and action: allowed, in a live cell."""
        return self.allowed & self.live[:, self.land.action_cell]

    @cached_property
    def floor_weights(self) -> Floats:
        """By action, its weight in the one hard flow row that can fail, if that is on the first cut alone.

        Otherwise zeros.
        """
        rules, budget = self.rules, self.rules.budget_rows[FLOW]
        rows = rules.excess_row[rules.on_excess[budget] > 0] if budget >= 0 else []
        if len(rows) == 1 and np.count_nonzero(rules.on_excess[rows[0]]) == 1:
            weights = rules.on_outputs[rows[0]]
            if not weights[rules.output_stage > 0].any():
                return weights @ rules.output_weights
        return np.zeros(len(self.land.action_cell))

    def objective(self, which: int) -> tuple[Floats, Floats]:
        """What to maximise: weights by stage and action, and weights on the excess variables."""
        if which in (VALUE, RELAXED_VALUE):
            return self.reward + self.tie_bonus, -self.excess_cost - self.excess_tie_cost
        if which == UNTIED_VALUE:
            return self.reward, -self.excess_cost
        return np.zeros_like(self.reward), -self.rules.on_excess[self.rules.budget_rows[which]]

    def penalised_objective(self) -> tuple[Floats, Floats]:
        """The value, less a steep price on missing hard rules. Solve it with unlimited budgets.

        If its optimum misses none, that is the hard rules' optimum. A dual simplex method that must
        instead prove infeasibility walks into bases too ill-conditioned to start the next solve from.
        """
        on_actions, on_excess = self.objective(VALUE)
        steep = _STEEPNESS * max(_LARGEST_REWARD, self.excess_cost.max(initial=0.0))
        return on_actions, on_excess - steep * self.rules.is_hard

    def fingerprint(self) -> bytes:
        """Equal for two windows that are the same LP."""
        rules = self.rules
        digest = hashlib.sha256()
        stages = (self.burned_share, self.inflow, self.allowed, self.reward, self.excess_cost)
        rows = (rules.output_stage, rules.output_weights, rules.on_outputs, rules.on_excess, rules.on_memory)
        for array in (*stages, *rows, rules.constant):
            digest.update(repr(array.shape).encode() + array.tobytes())
        return digest.digest()


def area_unit(model: Model) -> float:
    """A power of two, so that scaling loses no digits."""
    total = model.land.initial_area.sum() + sum(np.maximum(c, 0).sum() for c in model.land_changes.values())
    return _power_of_two(total / _TOTAL_AREA)


def build_program(
    model: Model,
    first: int,
    periods: int,
    remembered: Sequence[str] = (),
    memory_names: Sequence[str] = (),
    ends_plan: bool = True,
) -> Program:
    """The window of `periods` periods from `first`. Its rules start from the `remembered` quantities.

    `memory_names` lists the entries of the memory vector that it will be solved with.
    """
    land = model.land
    numbers = range(first, first + periods)
    discount = model.discounting.factor ** np.arange(periods + 1)
    closing = np.zeros(len(land.action_cell))
    closing[: len(land.cells)] = model.terminal_value(first + periods)
    reward = discount[:, None] * np.array([*map(model.expected_revenue, numbers), closing])
    allowed = np.array(
        [
            model.allowed(period, period < first + periods, period > first)
            for period in (*numbers, first + periods)
        ]
    )
    inflow = np.array(
        [np.zeros(len(land.cells)), *(np.maximum(model.land_change(t + 1), 0) for t in numbers)]
    )
    burned_share = np.array([model.burned_share(period) for period in numbers])
    unit, money = area_unit(model), _power_of_two(np.abs(reward[allowed]).max() / _LARGEST_REWARD)
    rules = rule_rows(model.ledger(first, periods, remembered, ends_plan), burned_share, unit, memory_names)
    loosened = [rules.ledger.rows[i] for i in rules.excess_row]
    excess_stage = np.array([row.stage for row in loosened], dtype=int)
    penalty = np.array([row.penalty or 0.0 for row in loosened])
    excess_cost = penalty * rules.scale[rules.excess_row] * discount[excess_stage] / money
    preference = ties.period_preference(model, periods + 1)
    return Program(
        land=land,
        area_unit=unit,
        money_unit=money,
        possible_start=land.initial_area > 0 if first == 1 else np.ones(len(land.cells), dtype=bool),
        burned_share=burned_share,
        inflow=inflow / unit,
        allowed=allowed,
        reward=reward / money,
        tie_bonus=np.outer(discount * preference, ties.action_preference(model)) / money,
        excess_cost=excess_cost,
        excess_tie_cost=excess_cost * preference[excess_stage],
        rules=rules,
    )


def rule_rows(ledger: Ledger, burned_share: Floats, unit: float, memory_names: Sequence[str]) -> RuleRows:
    """Scale a ledger's rows, and give an excess variable to each that is priced or may have to yield."""
    rows, scale = ledger.rows, ledger.row_scales()
    weights = {kind: w / scale[:, None] for kind, w in ledger.weights(row.excess for row in rows).items()}
    loosened = [
        i for i, row in enumerate(rows) if row.penalty is not None or not ledger.holds_without_cutting(row)
    ]
    on_excess = (weights["excess"] * scale - np.eye(len(rows)))[:, loosened]
    budgets = {level: [_in_budget(rows[i], level) for i in loosened] for level in (LAND, LATER_FLOW, FLOW)}
    budgets = {level: members for level, members in budgets.items() if any(members)}
    budget_rows = np.full(FLOW + 1, -1)
    budget_rows[list(budgets)] = len(rows) + np.arange(len(budgets))
    on_memory = np.zeros((len(rows), len(memory_names)))
    on_memory[:, [memory_names.index(name) for name in ledger.memory_in]] = -weights["memory"] / unit

    def with_budgets(matrix: Floats) -> Floats:
        return np.concatenate([matrix, np.zeros((len(budgets), *matrix.shape[1:]))])

    return RuleRows(
        ledger=ledger,
        scale=scale,
        output_stage=np.array([output.stage for output in ledger.outputs], dtype=np.int64),
        output_weights=_expected_outputs(ledger, burned_share),
        on_outputs=with_budgets(weights["output"]),
        on_excess=np.vstack([on_excess, *budgets.values()]),
        on_memory=with_budgets(on_memory),
        constant=with_budgets(-weights["constant"][:, 0] / unit),
        excess_row=np.array(loosened, dtype=np.int64),
        budget_rows=budget_rows,
    )


def _in_budget(row: Row, level: int) -> bool:
    if row.penalty is not None:
        return False
    if row.check.kind == "land":
        return level == LAND
    return level == FLOW or (level == LATER_FLOW and row.stage > 0)


def _expected_outputs(ledger: Ledger, burned_share: Floats) -> Floats:
    weights = np.zeros((len(ledger.outputs), ledger.actions))
    for row, output in zip(weights, ledger.outputs, strict=True):
        row[:] = output.per_action
        if output.per_burned.any():
            row[: len(output.per_burned)] += burned_share[output.stage] * output.per_burned
    return weights


def _power_of_two(size: float) -> float:
    return float(2.0 ** np.round(np.log2(size))) if size > 0 else 1.0
