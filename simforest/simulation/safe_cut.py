"""For each replicate, the constant cuts that its fires allow.

A larger cut is not always harder to meet: it may reach stands before they pass `max_harvest_age`, or turn
more land into a faster type. So each replicate is scanned from nothing to all that stands, and every change
between meeting and failing is then narrowed down.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simforest.arrays import Floats
from simforest.fire.regime import FireRegime, Fires
from simforest.jit import kernel
from simforest.model.compiled import Model
from simforest.policies.kernels import Schedule, schedule_on, scheduled_cut
from simforest.simulation.records import HARVEST_VOLUME, Records, empty_records
from simforest.simulation.step import advance
from simforest.simulation.world import Scoring, World, build_scoring

_SCAN_STEPS = 48
_PRECISION = 1e-9
_ROUNDING = 1e-12
# Cells × periods × replicates in a chunk: under a second.
_WORK_IN_A_CHUNK = 200_000
_LARGEST_CHUNK = 250


@dataclass(frozen=True, eq=False)
class SafeCutJob:
    """Like a `Job`, it can be sent to any worker."""

    scoring: Scoring
    schedule: Schedule
    fire: FireRegime
    seed: int
    ceiling: float
    """m³ that can be cut in period 1, and so the most that any constant cut can be."""

    @classmethod
    def of(cls, model: Model, fire: FireRegime, periods: int, seed: int) -> SafeCutJob:
        land, cells = model.land, model.land.cells
        shares = np.tile((land.cut_option == 0).astype(float), (periods, 1))
        schedule = schedule_on(land, shares, np.zeros(periods))
        ceiling = float(land.initial_area @ (cells.volume * model.cuttable(1)))
        return cls(build_scoring(replace(model, rules=()), periods), schedule, fire, seed, ceiling)

    @property
    def periods(self) -> int:
        return len(self.schedule.volumes)

    def chunks(self, replicates: int) -> list[range]:
        size = int(np.clip(_WORK_IN_A_CHUNK // self.scoring.world.land_change.size, 1, _LARGEST_CHUNK))
        return [range(start, min(start + size, replicates + 1)) for start in range(1, replicates + 1, size)]

    def run_chunk(self, replicates: range) -> Floats:
        return self.ranges_met(self.fire.draw(self.seed, replicates, self.periods))

    def ranges_met(self, fires: Fires) -> Floats:
        """A row for each range of cuts that a replicate meets in every period: its least and most m³.

        Each replicate has one range that starts at zero, and as a rule no other.
        """
        records = empty_records(self.scoring, len(fires.draws), 0)
        schedule = self.schedule._replace(volumes=np.zeros(self.periods))
        return _ranges_met(schedule, self.scoring.world, fires, records, self.ceiling)


@kernel
def _ranges_met(schedule: Schedule, world: World, fires: Fires, records: Records, ceiling: float) -> Floats:
    ranges, count = np.zeros((len(fires.draws) * (_SCAN_STEPS // 2 + 1), 2)), 0
    for replicate in range(len(fires.draws)):
        previous, was_met = 0.0, True
        for step in range(1, _SCAN_STEPS + 1):
            # Steps are finest among small cuts, where the answer for many periods lies.
            volume = ceiling * (step / _SCAN_STEPS) ** 2
            met = _is_met(schedule, world, fires, records, replicate, volume)
            if met != was_met:
                good, bad = (volume, previous) if met else (previous, volume)
                while abs(good - bad) > _PRECISION * volume:
                    middle = (good + bad) / 2
                    if _is_met(schedule, world, fires, records, replicate, middle):
                        good = middle
                    else:
                        bad = middle
                ranges[count, int(was_met)] = good
                count += was_met
            previous, was_met = volume, met
        if was_met:
            ranges[count, 1] = ceiling
            count += 1
    return ranges[:count].copy()


@kernel
def _is_met(
    schedule: Schedule, world: World, fires: Fires, records: Records, replicate: int, volume: float
) -> bool:
    area, memory = world.initial_area.copy(), np.zeros(0)
    for t in range(len(schedule.volumes)):
        schedule.volumes[t], records.totals[replicate, t, HARVEST_VOLUME] = volume, 0.0
        advance(world, fires, records, replicate, t + 1, scheduled_cut(schedule, t + 1, area), area, memory)
        if records.totals[replicate, t, HARVEST_VOLUME] < volume * (1 - _ROUNDING):
            return False
    return True
