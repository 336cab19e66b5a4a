"""A simulation made ready to run, in chunks that any worker can take in any order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simforest.fire.regime import FireRegime, Fires
from simforest.planning.plan import Plan
from simforest.policies.base import Controller, Policy, policy_name
from simforest.policies.replanning import Replanner
from simforest.policies.scheduled import ScheduleController
from simforest.scenario import Scenario
from simforest.simulation.kernel_loop import KernelLoop
from simforest.simulation.loops import Loop, PythonLoop, ScheduleLoop
from simforest.simulation.records import Records, empty_records
from simforest.simulation.world import Scoring, build_scoring

_CHUNK_SIZES = (250, 100, 50, 25, 10, 5, 1)
# Cells × planned periods × simulated periods × replicates: some seconds of work for the slower engines.
_WORK_IN_A_CHUNK = 2_000_000


@dataclass(frozen=True, eq=False)
class Job:
    """Holds no file and no live solver, so it can be pickled and sent to another machine."""

    scoring: Scoring
    fire: FireRegime
    seed: int
    keep_states: int
    chunk_size: int
    """Set by the model's size alone. Hot-started solves depend on those before them in their chunk."""
    controllers: Mapping[str, Controller]
    loops: Mapping[str, Loop]

    @property
    def periods(self) -> int:
        return len(self.scoring.world.discount)

    def chunks(self, replicates: int) -> list[range]:
        """Replicates count from 1. A chunk that is cut short records the same as the start of a whole one."""
        starts = range(1, replicates + 1, self.chunk_size)
        return [range(start, min(start + self.chunk_size, replicates + 1)) for start in starts]

    def run_chunk(self, replicates: range) -> dict[str, Records]:
        kept = min(max(self.keep_states - replicates.start + 1, 0), len(replicates))
        return self.run(self.fire.draw(self.seed, replicates, self.periods), kept)

    def run_without_fire(self) -> dict[str, Records]:
        """One replicate in which the policies expect fire as usual, and none comes."""
        return self.run(FireRegime.none(len(self.scoring.world.volume)).draw(0, [1], self.periods), kept=1)

    def run(self, fires: Fires, kept: int) -> dict[str, Records]:
        """Every policy on the same fires, keeping the full states of the first `kept` replicates."""
        records = {name: empty_records(self.scoring, len(fires.draws), kept) for name in self.loops}
        for name, loop in self.loops.items():
            loop.run(self.scoring.world, fires, records[name])
        return records


def prepare_job(scenario: Scenario, plan: Plan, policies: Sequence[Policy], progress: bool = False) -> Job:
    """Each policy needs a name of its own, which `studies.arguments.set_up` has checked."""
    controllers = {policy_name(policy): policy._controller(scenario, plan, progress) for policy in policies}
    return job_for(scenario, controllers)


def job_for(scenario: Scenario, controllers: Mapping[str, Controller]) -> Job:
    model, settings = scenario._model, scenario._settings
    scoring = build_scoring(model, settings.periods)
    work = len(model.land.cells) * model.periods * settings.periods
    chunk_size = next(size for size in _CHUNK_SIZES if size * work <= _WORK_IN_A_CHUNK or size == 1)
    loops = {name: _loop(controller, scenario, scoring) for name, controller in controllers.items()}
    return Job(scoring, scenario._fire, settings.seed, settings.keep_states, chunk_size, controllers, loops)


def _loop(controller: Controller, scenario: Scenario, scoring: Scoring) -> Loop:
    if isinstance(controller, ScheduleController):
        return ScheduleLoop(controller.schedule)
    if isinstance(controller, Replanner) and controller.engine == "kernel":
        return KernelLoop.after_pilot(controller, scoring, scenario._fire)
    if isinstance(controller, Replanner):
        return PythonLoop(controller, controller.buffer)
    return PythonLoop(controller)
