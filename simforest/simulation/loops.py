"""The period loop over a chunk of replicates."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simforest.fire.regime import Fires
from simforest.jit import kernel
from simforest.policies.base import Controller
from simforest.policies.kernels import Schedule, scheduled_cut
from simforest.simulation.records import HARVEST_VOLUME, Records
from simforest.simulation.step import advance, hold_back
from simforest.simulation.world import World


class Loop(Protocol):
    """A policy, ready to be run on any fires. What it records depends on nothing else."""

    def run(self, world: World, fires: Fires, records: Records) -> None: ...


@dataclass(frozen=True, eq=False)
class PythonLoop:
    """Serves any controller."""

    controller: Controller
    buffer: float = 0.0

    def run(self, world: World, fires: Fires, records: Records) -> None:
        decide = self.controller.start()
        for replicate in range(len(fires.draws)):
            area, memory = world.initial_area.copy(), np.zeros(records.memory.shape[2])
            last_cut = 0.0
            for period in range(1, len(world.discount) + 1):
                cut, records.flags[replicate, period - 1] = decide(period, area, memory, last_cut)
                if self.buffer:
                    hold_back(world, fires, period, cut, area, memory, self.buffer)
                advance(world, fires, records, replicate, period, cut, area, memory)
                last_cut = float(records.totals[replicate, period - 1, HARVEST_VOLUME])


@dataclass(frozen=True, eq=False)
class ScheduleLoop:
    schedule: Schedule

    def run(self, world: World, fires: Fires, records: Records) -> None:
        _follow_schedule(self.schedule, world, fires, records)


@kernel
def _follow_schedule(schedule: Schedule, world: World, fires: Fires, records: Records) -> None:
    for replicate in range(len(fires.draws)):
        area, memory = world.initial_area.copy(), np.zeros(records.memory.shape[2])
        for period in range(1, len(world.discount) + 1):
            advance(
                world, fires, records, replicate, period, scheduled_cut(schedule, period, area), area, memory
            )
