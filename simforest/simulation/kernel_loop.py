"""The period loop for the `kernel` engine. A whole chunk runs in compiled code, except to fall back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from simforest.arrays import Floats, Ints
from simforest.fire.regime import FireRegime, Fires, Stream
from simforest.jit import kernel
from simforest.planning.engines.kernel.graph import OBJECTIVES, Graph, build_graph
from simforest.planning.engines.kernel.replan import Window, replan, workspaces
from simforest.planning.engines.kernel.shelf import empty_shelf, entry_bytes, trimmed
from simforest.planning.relaxation import FELL_BACK, RELAXED_VALUE, VALUE
from simforest.policies.replanning import Replanner
from simforest.simulation.records import Records, empty_records
from simforest.simulation.step import advance, hold_back
from simforest.simulation.world import Scoring, World

_SHELF_BYTES = 48 * 2**20
_MOST_ENTRIES = 1000
# Columns × re-plans in the pilot run: under a second for a small forest, a few for a large one.
_PILOT_WORK = 4_000_000
_MOST_PILOT_REPLICATES = 200


class Progress(NamedTuple):
    """Where each replicate has got to, so that it can wait for HiGHS and go on."""

    period: Ints
    area: Floats
    memory: Floats
    cut: Floats
    flags: Ints
    """-1, unless `cut` already holds this period's decision."""


@dataclass(frozen=True, eq=False)
class KernelLoop:
    """Every re-plan starts from the same shelves, so its result depends on its own state alone."""

    replanner: Replanner
    windows: tuple[Window, ...]
    opening: tuple[Floats, int]

    @classmethod
    def after_pilot(cls, replanner: Replanner, scoring: Scoring, fire: FireRegime) -> KernelLoop:
        """Fill the shelves from a pilot run, whose size and fires depend on the model alone."""
        graphs = [build_graph(program) for program in replanner.windows.programs]
        of_period = replanner.windows.of_period
        periods, uses = len(of_period), np.bincount(of_period[1:], minlength=len(graphs))
        work = sum(len(graph.column_node) * used for graph, used in zip(graphs, uses, strict=True))
        replicates = int(np.clip(_PILOT_WORK // max(work, 1), 1, _MOST_PILOT_REPLICATES))
        if not fire.is_random(periods):
            replicates = 1
        windows = [
            _empty_window(graph, used * replicates, _SHELF_BYTES * used // periods)
            for graph, used in zip(graphs, uses, strict=True)
        ]
        pilot = cls(replanner, tuple(windows), replanner.opening)
        fires = fire.draw(0, range(replicates), periods, Stream.PILOT)
        pilot.run(scoring.world, fires, empty_records(scoring, replicates, 0))
        return replace(pilot, windows=tuple(Window(w.graph, tuple(map(trimmed, w.shelves))) for w in windows))

    def run(self, world: World, fires: Fires, records: Records) -> None:
        replicates, of_period = len(fires.draws), self.replanner.windows.of_period
        progress = Progress(
            period=np.ones(replicates, dtype=np.int64),
            area=np.tile(world.initial_area, (replicates, 1)),
            memory=np.zeros((replicates, records.memory.shape[2])),
            cut=np.tile(self.opening[0], (replicates, 1)),
            flags=np.full(replicates, self.opening[1]),
        )
        spaces = workspaces(self.windows)
        while True:
            _run(spaces, of_period, self.replanner.buffer, world, fires, records, progress)
            waiting = np.flatnonzero(progress.period <= len(of_period))
            if not len(waiting):
                return
            for i in waiting:
                window = of_period[progress.period[i] - 1]
                solver = self.replanner.new_solver(window)
                progress.cut[i], relaxed = self.replanner.solve(
                    solver, window, progress.area[i], progress.memory[i]
                )
                progress.flags[i] = relaxed | FELL_BACK


def _empty_window(graph: Graph, solves: int, room: int) -> Window:
    """Half the room goes to the value, and the rest to the steps of the relaxation, where it has any."""
    steps = [level for level, row in enumerate(graph.budget_rows) if row >= 0]
    entries = max(room // entry_bytes(graph), 1)
    capacity = dict.fromkeys(
        [*steps, RELAXED_VALUE] if steps else [], max(entries // (2 * len(steps) + 2), 1)
    )
    capacity[VALUE] = max(entries - sum(capacity.values()), 1)
    sizes = [min(capacity.get(objective, 0), solves, _MOST_ENTRIES) for objective in range(OBJECTIVES)]
    return Window(graph, tuple(empty_shelf(graph, size) for size in sizes))


@kernel
def _run(
    spaces: Any,
    of_period: Ints,
    buffer: float,
    world: World,
    fires: Fires,
    records: Records,
    progress: Progress,
) -> None:
    """Take each replicate to its end, or to a re-plan that has no proof."""
    which = of_period[-1]
    space = spaces[which]
    for i in range(len(progress.period)):
        area, memory, cut = progress.area[i], progress.memory[i], progress.cut[i]
        for period in range(progress.period[i], len(of_period) + 1):
            flags = progress.flags[i]
            if flags < 0:
                if of_period[period - 1] != which:
                    # Fetching counts a reference to each of its arrays, which takes as long as a pivot.
                    which = of_period[period - 1]
                    space = spaces[which]
                flags = replan(space, area, memory, cut)
                if flags == FELL_BACK:
                    break
            if buffer > 0:
                hold_back(world, fires, period, cut, area, memory, buffer)
            advance(world, fires, records, i, period, cut, area, memory)
            records.flags[i, period - 1] = flags
            progress.period[i], progress.flags[i] = period + 1, -1
