"""Policies that keep to the first plan."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from simforest.arrays import Floats
from simforest.planning.plan import Plan
from simforest.policies.base import Controller, Decide, Policy
from simforest.scenario import Scenario

if TYPE_CHECKING:
    from simforest.policies.kernels import Schedule


@dataclass
class OpenLoop(Policy):
    """Cuts the areas of the first plan, or what stands if that is less."""

    name: str = "open_loop"

    def _controller(self, scenario: Scenario, plan: Plan, progress: bool) -> Controller:
        return ScheduleController.of_areas(plan)


@dataclass
class FixedVolume(Policy):
    """Cuts the volumes of the first plan, oldest first."""

    name: str = "fixed_volume"

    def _controller(self, scenario: Scenario, plan: Plan, progress: bool) -> Controller:
        return ScheduleController.of_volumes(plan, plan.harvest_volume)


@dataclass(frozen=True, eq=False)
class ScheduleController:
    schedule: Schedule

    @classmethod
    def of_areas(cls, plan: Plan) -> ScheduleController:
        return cls._of(plan, plan._cuts, np.zeros(0))

    @classmethod
    def of_volumes(cls, plan: Plan, volumes: Floats) -> ScheduleController:
        return cls._of(plan, _regeneration_shares(plan), volumes)

    @classmethod
    def _of(cls, plan: Plan, areas: Floats, volumes: Floats) -> ScheduleController:
        from simforest.policies.kernels import schedule_on

        return cls(schedule_on(plan._model.land, areas.copy(), volumes))

    def start(self) -> Decide:
        from simforest.policies.kernels import scheduled_cut

        return lambda period, area, memory, last_cut: (scheduled_cut(self.schedule, period, area), 0)


def _regeneration_shares(plan: Plan) -> Floats:
    """By period and cut action, the plan's mix of options for that type.

    Where the plan cuts none of a type in a period, its mix over all periods serves, or else the first option.
    """
    land = plan._model.land
    cut_type = land.cells.type[land.cut_cell]
    planned = np.zeros((len(plan._cuts), len(land.forest.types), land.cut_option.max(initial=0) + 1))
    for period, cuts in zip(planned, plan._cuts, strict=True):
        np.add.at(period, (cut_type, land.cut_option), cuts)
    for fallback in (planned.sum(axis=0), np.eye(1, planned.shape[2])):
        planned = np.where(planned.any(axis=2, keepdims=True), planned, fallback)
    return (planned / planned.sum(axis=2, keepdims=True))[:, cut_type, land.cut_option]
