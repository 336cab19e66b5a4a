"""Optimal bases kept to start from.

Only the right-hand side changes between re-plans, so each stays dual feasible, and its duals bound the
optimum at any new state. The one with the lowest bound is the best start.
"""

import math
from typing import NamedTuple

import numpy as np

from simforest.arrays import Floats, Ints
from simforest.jit import inner_kernel
from simforest.planning.engines.kernel.basis import Basis, add_multiple, copy, dot, fill, place
from simforest.planning.engines.kernel.graph import Graph


class Shelf(NamedTuple):
    """For one graph and objective. Each array has an entry for each basis, as `Basis` defines it."""

    filled: Ints
    """One number: how many entries are filled."""
    column: Ints
    basic: Ints
    inverse: Floats
    norms: Floats
    prices: Floats
    bound: Floats
    """By term and entry: a constant, then weights on the starting cells and on the rows that vary."""


def empty_shelf(graph: Graph, capacity: int) -> Shelf:
    rows = graph.rows
    return Shelf(
        filled=np.zeros(1, dtype=np.int64),
        column=np.zeros((capacity, len(graph.column_node)), dtype=np.uint32),
        basic=np.zeros((capacity, rows), dtype=np.uint32),
        inverse=np.zeros((capacity, rows, rows)),
        norms=np.zeros((capacity, rows)),
        prices=np.zeros((capacity, rows)),
        bound=np.zeros((1 + len(graph.start_node) + len(graph.varying_rows), capacity)),
    )


def trimmed(shelf: Shelf) -> Shelf:
    count = shelf.filled[0]
    by_entry = ("column", "basic", "inverse", "norms", "prices")
    kept = {name: getattr(shelf, name)[:count].copy() for name in by_entry}
    return shelf._replace(bound=shelf.bound[:, :count].copy(), **kept)


def entry_bytes(graph: Graph) -> int:
    return sum(array.nbytes for array in empty_shelf(graph, 1))


@inner_kernel
def store(graph: Graph, basis: Basis, shelf: Shelf) -> None:
    """Keep a basis whose dual solution has just been settled."""
    entry, starts = shelf.filled[0], len(graph.start_node)
    shelf.filled[0] += 1
    copy(basis.column, shelf.column[entry])
    copy(basis.basic, shelf.basic[entry])
    copy(basis.norms, shelf.norms[entry])
    copy(basis.prices, shelf.prices[entry])
    for row in range(graph.rows):
        copy(basis.inverse[row], shelf.inverse[entry, row])
    shelf.bound[0, entry] = dot(basis.worth, graph.inflow) + dot(basis.prices, graph.constant)
    for i, node in enumerate(graph.start_node):
        shelf.bound[1 + i, entry] = basis.worth[node]
    for i, row in enumerate(graph.varying_rows):
        shelf.bound[1 + starts + i, entry] = basis.prices[row]


@inner_kernel
def lowest_bound(
    graph: Graph, shelf: Shelf, area: Floats, limits: Floats, bounds: Floats
) -> tuple[int, float]:
    """The entry whose duals give the lowest bound at this state, and that bound. `bounds` is room for all."""
    count, starts = shelf.filled[0], len(graph.start_node)
    bounds = bounds[:count]
    copy(shelf.bound[0, :count], bounds)
    for i, cell in enumerate(graph.start_cell):
        if area[cell] > 0:
            add_multiple(bounds, area[cell] / graph.area_unit, shelf.bound[1 + i])
    for i, row in enumerate(graph.varying_rows):
        add_multiple(bounds, limits[row] - graph.constant[row], shelf.bound[1 + starts + i])
    entry, lowest = -1, math.inf
    for i in range(count):
        if bounds[i] < lowest:
            entry, lowest = i, bounds[i]
    return entry, lowest


@inner_kernel
def start_warm(graph: Graph, basis: Basis, shelf: Shelf, entry: int) -> None:
    columns, rows = shelf.column[entry], graph.rows
    for slot in range(len(columns)):
        if columns[slot] != basis.column[slot]:
            place(graph, basis, slot, columns[slot])
    copy(shelf.basic[entry], basis.basic)
    copy(shelf.norms[entry], basis.norms)
    copy(shelf.prices[entry], basis.prices)
    for row in range(rows):
        # A slack in its own position leaves a row of the identity, which is slower to fetch than to write.
        if basis.basic[row] == len(graph.inflow) + row:
            fill(basis.inverse[row], 0.0)
            basis.inverse[row, row] = 1.0
        else:
            copy(shelf.inverse[entry, row], basis.inverse[row])
