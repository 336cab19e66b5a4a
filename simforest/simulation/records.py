"""What a chunk of replicates records for one policy."""

from typing import NamedTuple

import numpy as np

from simforest.arrays import Floats, Ints
from simforest.simulation.world import Scoring

TOTALS = (
    "harvest_volume",
    "harvest_area",
    "burned_area",
    "salvage_volume",
    "growing_stock",
    "value",
    "terminal_value",
)
HARVEST_VOLUME, HARVEST_AREA, BURNED_AREA, SALVAGE_VOLUME, GROWING_STOCK, VALUE, TERMINAL_VALUE = range(
    len(TOTALS)
)

STATES = ("area", "harvested", "burned", "area_left")
AREA, HARVESTED, BURNED, AREA_LEFT = range(len(STATES))


class Records(NamedTuple):
    totals: Floats
    """By replicate, period and `TOTALS`. Growing stock is what the period leaves. Values are discounted;
    the last period's includes the terminal value, so a replicate's value is the sum over its periods."""
    missed: Floats
    """By replicate, period and check: the amount by which it was missed, or bought."""
    memory: Floats
    """By replicate, period and name: what the rules remember after the period."""
    flags: Ints
    """By replicate and period: the bits of `planning.relaxation`."""
    area_left: Floats
    """By period and cell, hectares summed over the replicates."""
    states: Floats
    """By kept replicate (the chunk's first few), period, `STATES` and cell."""


def empty_records(scoring: Scoring, replicates: int, kept: int) -> Records:
    periods, cells = scoring.world.land_change.shape
    return Records(
        totals=np.zeros((replicates, periods, len(TOTALS))),
        missed=np.zeros((replicates, periods, len(scoring.checks))),
        memory=np.zeros((replicates, periods, len(scoring.memory_names))),
        flags=np.zeros((replicates, periods), dtype=np.int8),
        area_left=np.zeros((periods, cells)),
        states=np.zeros((kept, periods, len(STATES), cells)),
    )
