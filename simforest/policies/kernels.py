"""The decisions of policies that solve nothing, compiled."""

from typing import NamedTuple

import numpy as np

from simforest.arrays import Floats, Ints
from simforest.jit import kernel
from simforest.model.landscape import Landscape


class Schedule(NamedTuple):
    """Cuts fixed in advance: areas by action or, where `volumes` is not empty, volumes."""

    areas: Floats
    """By period and cut action: hectares, or with `volumes` each option's share of its cell's cut."""
    volumes: Floats
    oldest_first: Ints
    accessible_from: Ints
    cell_volume: Floats
    cut_cell: Ints


def schedule_on(land: Landscape, areas: Floats, volumes: Floats) -> Schedule:
    cells = land.cells
    return Schedule(
        areas, volumes, land.cells_oldest_first, cells.accessible_from, cells.volume, land.cut_cell
    )


@kernel
def cut_oldest_first(area: Floats, cell_volume: Floats, order: Ints, wanted: float) -> Floats:
    cut = np.zeros(len(area))
    for cell in order:
        if wanted > 0 and cell_volume[cell] > 0:
            cut[cell] = min(area[cell], wanted / cell_volume[cell])
            wanted = wanted - cut[cell] * cell_volume[cell] if cut[cell] == area[cell] else 0.0
    return cut


@kernel
def scheduled_cut(schedule: Schedule, period: int, area: Floats) -> Floats:
    cut = schedule.areas[period - 1].copy()
    if len(schedule.volumes):
        reachable = np.zeros(len(area))
        for cell in range(len(area)):
            if schedule.accessible_from[cell] <= period:
                reachable[cell] = area[cell]
        by_cell = cut_oldest_first(
            reachable, schedule.cell_volume, schedule.oldest_first, schedule.volumes[period - 1]
        )
        for action in range(len(cut)):
            cut[action] *= by_cell[schedule.cut_cell[action]]
    return cut
