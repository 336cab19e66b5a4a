"""One re-plan in the kernel: the relaxation's steps, each solved from the best basis on its shelf."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from simforest.arrays import Floats, Ints
from simforest.jit import inner_kernel, kernel
from simforest.planning import relaxation
from simforest.planning.engines.kernel.basis import Basis, dot, fill, invert, new_basis
from simforest.planning.engines.kernel.graph import Graph
from simforest.planning.engines.kernel.shelf import Shelf, start_warm, store
from simforest.planning.engines.kernel.simplex import optimise, start_cold
from simforest.planning.relaxation import FELL_BACK, MARGIN, RELAXED_VALUE, SOLVED, UNLIMITED, VALUE

_next_step = inner_kernel(relaxation.next_step)
_relaxed_rules = inner_kernel(relaxation.relaxed_rules)


class Window(NamedTuple):
    """A graph, with a shelf for each objective."""

    graph: Graph
    shelves: tuple[Shelf, ...]


class Workspace(NamedTuple):
    basis: Basis
    bounds: Floats
    budgets: Floats
    optimum: Floats
    """One number: the last re-plan's objective, in the program's units."""
    pivots: Ints
    """One number: how many so far."""


@kernel
def new_workspace(window: Window) -> Workspace:
    entries = 0
    for shelf in window.shelves:
        entries = max(entries, len(shelf.column))
    budgets = np.zeros(len(window.graph.budget_rows))
    return Workspace(new_basis(window.graph), np.zeros(entries), budgets, np.zeros(1), np.zeros(1, dtype=np.int64))


def compiled_list(windows: Sequence[Window]) -> Any:
    """numba's own way to fill a list compiles anew in every process. These two kernels are cached."""
    listed = _list_of(windows[0])
    for window in windows[1:]:
        _append(listed, window)
    return listed


@kernel
def _list_of(window: Window) -> Any:
    listed = List()
    listed.append(window)
    return listed


@kernel
def _append(listed: Any, window: Window) -> None:
    listed.append(window)


@inner_kernel
def replan(window: Window, space: Workspace, area: Floats, memory: Floats, cut: Floats) -> int:
    """Fill `cut`, and return the relaxation's bits. With FELL_BACK among them there is no proven answer.

    New optimal bases go on their shelves while there is room, which there is only in a pilot run.
    """
    graph, basis, budgets = window.graph, space.basis, space.budgets
    fill(budgets, UNLIMITED)
    step, relaxed = VALUE, 0
    while step < SOLVED:
        _set_limits(graph, basis, memory, budgets)
        optimum = _solve(graph, space, window.shelves[step], step, area)
        if math.isnan(optimum):
            return FELL_BACK
        space.optimum[0] = optimum + graph.settled_value
        if step == VALUE:
            optimum = optimum if _missed(graph, basis, step) < MARGIN / 100 else math.nan
        elif step == RELAXED_VALUE:
            relaxed = _relaxed_rules(budgets, graph.budget_rows)
        else:
            optimum = -_missed(graph, basis, step)
        step = _next_step(step, optimum, budgets, graph.budget_rows)
    _read_cut(graph, basis, cut)
    return relaxed


@inner_kernel
def _set_limits(graph: Graph, basis: Basis, memory: Floats, budgets: Floats) -> None:
    for row in range(graph.rows):
        basis.limits[row] = graph.constant[row] + dot(memory, graph.on_memory[row * len(memory) :])
    for level, row in enumerate(graph.budget_rows):
        if row >= 0:
            basis.limits[row] = budgets[level]


@inner_kernel
def _solve(graph: Graph, space: Workspace, shelf: Shelf, objective: int, area: Floats) -> float:
    basis, columns = space.basis, len(graph.column_node)
    cost = graph.cost[objective * columns : (objective + 1) * columns]
    optimum, pivots = math.nan, 0
    for is_warm in (True, False):
        if is_warm and shelf.count[0]:
            start_warm(graph, basis, shelf, area, space.bounds)
        elif not is_warm and math.isnan(optimum):
            start_cold(graph, basis, cost)
        else:
            continue
        optimum, pivots = optimise(graph, basis, cost, area)
        space.pivots[0] += pivots
    is_new = not math.isnan(optimum) and (pivots > 0 or shelf.count[0] == 0)
    if is_new and shelf.count[0] < len(shelf.column):
        # A fresh inverse keeps rounding from building up through generations of bases.
        if not invert(graph, basis):
            return math.nan
        optimum = optimise(graph, basis, cost, area)[0]
        if not math.isnan(optimum):
            store(graph, basis, shelf)
    return optimum


@inner_kernel
def _missed(graph: Graph, basis: Basis, objective: int) -> float:
    total = 0.0
    for position, slot in enumerate(basis.basic):
        if graph.column_budgets[basis.column[slot]] >> objective & 1:
            total += basis.amount[position]
    return total


@inner_kernel
def _read_cut(graph: Graph, basis: Basis, cut: Floats) -> None:
    fill(cut, 0.0)
    for node in graph.start_node:
        action = graph.column_cut[basis.column[node]]
        if action >= 0:
            cut[action] = basis.flow[node] * graph.area_unit
    for position, slot in enumerate(basis.basic):
        action = graph.column_cut[basis.column[slot]]
        if action >= 0:
            cut[action] = basis.amount[position] * graph.area_unit
