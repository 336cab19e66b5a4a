"""What a policy is, and what it sees."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simforest.arrays import Bools, Floats
from simforest.errors import InputError
from simforest.model.compiled import Model
from simforest.model.landscape import Cells
from simforest.planning.plan import Plan
from simforest.scenario import Scenario

Decide: TypeAlias = Callable[[int, Floats, Floats, float], tuple[Floats, int]]
"""From the period, hectares by cell, the rules' memory and the last cut's m³, to hectares by cut action
and the bits of `planning.relaxation`."""


class Controller(Protocol):
    """A policy made ready for one scenario. It is sent to workers, so it holds no live solver."""

    def start(self) -> Decide:
        """Begin a chunk of replicates, with no memory of any other chunk."""


@dataclass(frozen=True, eq=False)
class State:
    """The forest at the start of a period, before its fire is known. Arrays have an entry for each cell."""

    period: int
    area: Floats
    """Hectares."""
    cells: Cells
    """Each cell's `type`, `age_class`, `age` in years, and `volume` and `value` a hectare."""
    type_names: tuple[str, ...]
    cuttable: Bools
    previous_harvest: float | None
    """m³ cut in the period before. None in period 1."""
    memory: Mapping[str, float]
    """What the rules remember, such as "capacity"."""
    plan: Plan
    """The first plan."""

    def oldest_first(self, volume: float) -> Floats:
        """Hectares by cell that give this many m³, or as many as stand."""
        from simforest.policies.kernels import cut_oldest_first

        order = np.argsort(-self.cells.age, kind="stable")
        return cut_oldest_first(self.area, self.cells.volume, order[self.cuttable[order]], float(volume))


class Policy:
    """Decides each period's cut. To write your own, subclass this and override `decide`."""

    name: str = ""
    """Labels the results. The default is the class's name."""

    def __init_subclass__(cls) -> None:
        # A built-in policy never calls `decide`, so a subclass's own would be ignored.
        if cls.decide is not Policy.decide:
            cls._controller = Policy._controller  # type: ignore[method-assign]

    def decide(self, state: State) -> ArrayLike:
        """Hectares to cut in each cell.

        They regenerate by each type's first option. To choose, return a column for each option.
        """
        raise InputError(f"policy {policy_name(self)!r} has no decide(state) method; add one")

    def _controller(self, scenario: Scenario, plan: Plan, progress: bool) -> Controller:
        return _UserController(self, scenario._model, plan, scenario._settings.periods)


def policy_name(policy: Policy) -> str:
    return policy.name or type(policy).__name__


@dataclass(frozen=True, eq=False)
class _UserController:
    policy: Policy
    model: Model
    plan: Plan
    periods: int

    def start(self) -> Decide:
        land = self.model.land
        remembered = [ledger.memory_in for ledger in self.model.period_ledgers(self.periods)]
        policy = self.policy

        def decide(period: int, area: Floats, memory: Floats, last_cut: float) -> tuple[Floats, int]:
            nonlocal policy
            if period == 1:
                # Whatever a policy notes in one replicate must not reach the next.
                policy = copy.deepcopy(self.policy)
            state = State(
                period=period,
                area=area.copy(),
                cells=land.cells,
                type_names=land.type_names,
                cuttable=self.model.cuttable(period),
                previous_harvest=last_cut if period > 1 else None,
                memory=dict(zip(remembered[period - 1], memory.tolist(), strict=False)),
                plan=self.plan,
            )
            return self._by_action(policy.decide(state), area, period), 0

        return decide

    def _by_action(self, decision: ArrayLike, area: Floats, period: int) -> Floats:
        land = self.model.land
        place = f"policy {policy_name(self.policy)!r}, period {period}"
        try:
            asked = np.array(decision, dtype=float)
        except (TypeError, ValueError):
            asked = np.zeros(0)
        if asked.ndim not in (1, 2) or len(asked) != len(area) or not np.isfinite(asked).all():
            raise InputError(
                f"{place}: decide() must return {len(area)} finite numbers, hectares for each cell"
            )
        asked = asked.reshape(len(area), -1)
        offered = (land.cut_option < asked.shape[1]) & self.model.cuttable(period)[land.cut_cell]
        cut = np.zeros(len(land.cut_cell))
        cut[offered] = asked[land.cut_cell[offered], land.cut_option[offered]]
        rounding, total = 1e-9 * area.sum(), asked.sum(axis=1)
        problems = {
            "a negative area": asked.min(axis=1, initial=0.0) < -rounding,
            "land that cannot be cut (see state.cuttable)": total > land.by_cell(cut) + rounding,
            "more than stands (see state.area)": total > area + rounding,
        }
        for problem, cells in problems.items():
            for cell in np.flatnonzero(cells)[:1]:
                where = f"{land.type_names[land.cells.type[cell]]!r}, class {land.cells.age_class[cell]}"
                raise InputError(f"{place}: decide() cuts {problem} in {where}")
        return cut
