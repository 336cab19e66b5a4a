"""The forest compiled to cells and actions.

Land sits in a cell: a type and an age class. Each period every hectare takes one action, which moves it
to next period's cells in fixed shares. Actions come in three runs: grow (one for each cell, in cell
order), cut (one for each operable cell and regeneration option) and remove.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from simforest.arrays import Bools, Floats, Ints
from simforest.model.forest import AgeClasses, Forest, TimberType


@dataclass(frozen=True, eq=False)
class Cells:
    """One entry for each type and age class. Bare land has class 0 or below, and age 0."""

    type: Ints
    """Position of the timber type."""
    age_class: Ints
    age: Floats
    """Years."""
    volume: Floats
    """m³ a hectare."""
    value: Floats
    """Net revenue from cutting a hectare."""
    operable: Bools
    """Whether the cell may be cut, once it is accessible."""
    accessible_from: Ints

    def __len__(self) -> int:
        return len(self.age)


@dataclass(frozen=True, eq=False)
class Landscape:
    """Cells, the actions open to them, and where each action sends the land."""

    forest: Forest
    cells: Cells
    initial_area: Floats
    terminal_value: Floats
    """As listed. `Model.terminal_value` adds discounting of bare land and Faustmann values."""
    class_one: Ints
    """By type, the cell of class 1 on the ladder that regenerated land climbs."""
    survives_to: Ints
    burns_to: sparse.csr_array
    """Shares from each cell to next period's cells."""
    cut_cell: Ints
    cut_option: Ints
    cut_to: sparse.csr_array
    """Shares from each cut action to next period's cells."""
    cut_cost: Floats
    removal_cell: Ints

    @property
    def type_names(self) -> tuple[str, ...]:
        return tuple(timber.name for timber in self.forest.types)

    @property
    def cuts(self) -> slice:
        return slice(len(self.cells), len(self.cells) + len(self.cut_cell))

    @property
    def removals(self) -> slice:
        return slice(self.cuts.stop, self.cuts.stop + len(self.removal_cell))

    @cached_property
    def action_cell(self) -> Ints:
        return np.concatenate([np.arange(len(self.cells)), self.cut_cell, self.removal_cell])

    @cached_property
    def cuts_oldest_first(self) -> Ints:
        """Cut actions by falling age, then in the order in which types and options are listed."""
        return np.lexsort((np.arange(len(self.cut_cell)), -self.cells.age[self.cut_cell]))

    @property
    def cells_oldest_first(self) -> Ints:
        """The operable cells, in the same order."""
        return self.cut_cell[self.cuts_oldest_first[self.cut_option[self.cuts_oldest_first] == 0]]

    def moves(self, burned_share: Floats) -> sparse.csr_array:
        """Shares from each action to next period's cells. Its grow rows are the paper's R_t, transposed."""
        count = len(self.cells)
        survive = sparse.csr_array((1 - burned_share, (np.arange(count), self.survives_to)), (count, count))
        grow = survive + sparse.diags_array(burned_share) @ self.burns_to
        leave = sparse.csr_array((len(self.removal_cell), count))
        moves = sparse.csr_array(sparse.vstack([grow, self.cut_to, leave], format="csr"))
        moves.eliminate_zeros()
        return moves

    def select(
        self, types: Iterable[str] | None = None, min_age: float | None = None, max_age: float | None = None
    ) -> Bools:
        """The cells of these types whose age lies in this range, ends included."""
        chosen = np.ones(len(self.cells), dtype=bool)
        if types is not None:
            chosen &= np.isin(
                self.cells.type, self.forest.select([types] if isinstance(types, str) else types)
            )
        if min_age is not None:
            chosen &= self.cells.age >= min_age
        if max_age is not None:
            chosen &= self.cells.age <= max_age
        return chosen

    def by_cell(self, cut: Floats) -> Floats:
        """Add up hectares by cut action into hectares by cell."""
        return np.bincount(self.cut_cell, weights=cut, minlength=len(self.cells)).astype(float)


def compile_landscape(forest: Forest) -> Landscape:
    """Lay the forest out as cells and actions. `Model` adds removal actions where land leaves."""
    ladders: list[tuple[int, AgeClasses]] = []
    class_one, survives_to = [], []
    count = 0
    for position, timber in enumerate(forest.types):
        bare = _bare_classes(timber, forest.period_years)
        class_one.append(count + len(bare.age))
        for ladder in (bare, *timber.ladders):
            size = len(ladder.age)
            last = count + size - (ladder is not bare)
            survives_to.append(np.minimum(np.arange(count + 1, count + size + 1), last))
            ladders.append((position, ladder))
            count += size

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(ladder, field) for _, ladder in ladders])

    cell_type = np.concatenate([np.full(len(ladder.age), position) for position, ladder in ladders])
    cells = Cells(
        type=cell_type,
        age_class=np.concatenate([ladder.first_class + np.arange(len(ladder.age)) for _, ladder in ladders]),
        age=joined("age").astype(float),
        volume=joined("volume").astype(float),
        value=joined("value").astype(float),
        operable=joined("operable").astype(bool),
        accessible_from=np.array([timber.accessible_from for timber in forest.types])[cell_type],
    )
    entry = _entry_shares(forest, class_one, count)
    options = [timber.after_harvest or ({timber.name: 1.0},) for timber in forest.types]
    cut_actions = [
        (cell, i) for cell in np.flatnonzero(cells.operable) for i in range(len(options[cell_type[cell]]))
    ]
    cut_types = _type_shares(forest, [options[cell_type[cell]][i] for cell, i in cut_actions])
    fire_types = _type_shares(forest, [{timber.after_fire or timber.name: 1.0} for timber in forest.types])
    terminal = [
        np.zeros(len(ladder.age)) if ladder.terminal_value is None else ladder.terminal_value
        for _, ladder in ladders
    ]
    return Landscape(
        forest=forest,
        cells=cells,
        initial_area=joined("area").astype(float),
        terminal_value=np.concatenate(terminal).astype(float),
        class_one=np.array(class_one),
        survives_to=np.concatenate(survives_to),
        burns_to=sparse.csr_array((fire_types @ entry)[cell_type]),
        cut_cell=np.array([cell for cell, _ in cut_actions], dtype=np.int64),
        cut_option=np.array([option for _, option in cut_actions], dtype=np.int64),
        cut_to=sparse.csr_array(cut_types @ entry),
        cut_cost=cut_types @ np.array([float(timber.regeneration_cost) for timber in forest.types]),
        removal_cell=np.zeros(0, dtype=np.int64),
    )


def _bare_classes(timber: TimberType, period_years: int) -> AgeClasses:
    size = max(math.ceil(timber.regeneration_delay / period_years), int(timber.bare_area > 0))
    area, nothing = np.zeros(size), np.zeros(size)
    area[size - 1 :] = timber.bare_area
    return AgeClasses(nothing, area, nothing, nothing, np.zeros(size, dtype=bool), first_class=1 - size)


def _entry_shares(forest: Forest, class_one: Sequence[int], cell_count: int) -> sparse.csr_array:
    """Where land that regenerates into each type starts. A delay of part of a period splits the land."""
    entry = sparse.dok_array((len(forest.types), cell_count))
    for position, timber in enumerate(forest.types):
        whole, part = divmod(timber.regeneration_delay / forest.period_years, 1)
        entry[position, class_one[position] - int(whole)] = 1 - part
        if part:
            entry[position, class_one[position] - int(whole) - 1] = part
    return sparse.csr_array(entry)


def _type_shares(forest: Forest, targets: Sequence[Mapping[str, float]]) -> sparse.csr_array:
    position = {timber.name: i for i, timber in enumerate(forest.types)}
    rows = [row for row, shares in enumerate(targets) for _ in shares]
    columns = [position[name] for shares in targets for name in shares]
    values = [float(share) for shares in targets for share in shares.values()]
    return sparse.csr_array((values, (rows, columns)), shape=(len(targets), len(forest.types)), dtype=float)
