"""The programs that a run's re-plans solve. Periods that face the same LP share one."""

from dataclasses import dataclass, replace

import numpy as np

from simforest.arrays import Bools, Ints
from simforest.model.compiled import Model
from simforest.model.rules import REFERENCE_HARVEST
from simforest.planning.program import Program, build_program
from simforest.scenario import Settings


@dataclass(frozen=True, eq=False)
class Windows:
    programs: tuple[Program, ...]
    of_period: Ints
    """For periods 1 to T, the position of each one's program."""


def build_windows(model: Model, settings: Settings) -> Windows:
    ledgers = model.period_ledgers(settings.periods)
    memory_names = tuple(ledgers[-1].memory)
    possible = _possible_cells(model, settings.periods)
    programs: dict[bytes, Program] = {}
    keys = []
    for period, ledger in enumerate(ledgers, start=1):
        remembered = [name for name in ledger.memory_in if settings.link_flow or name != REFERENCE_HARVEST]
        length = model.periods if settings.horizon == "rolling" else model.periods - period + 1
        program = build_program(model, period, length, remembered, memory_names)
        key = program.fingerprint()
        start = possible[period - 1] | (programs[key].possible_start if key in programs else False)
        programs[key] = replace(program, possible_start=start)
        keys.append(key)
    return Windows(tuple(programs.values()), np.array([list(programs).index(key) for key in keys]))


def _possible_cells(model: Model, periods: int) -> list[Bools]:
    """By period, the cells that can hold area under any policy and any fire."""
    land = model.land
    moves = land.moves(np.where(land.cells.age_class > 0, 0.5, 0.0))
    possible = [land.initial_area > 0]
    for period in range(1, periods):
        taken = model.allowed(period) & possible[-1][land.action_cell]
        possible.append((taken.astype(float) @ moves > 0) | (model.land_change(period + 1) > 0))
    return possible
