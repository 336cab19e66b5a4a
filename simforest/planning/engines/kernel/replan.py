"""One re-plan in the kernel: the relaxation's steps, each solved from the best basis on its shelf."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from simforest.arrays import Bools, Floats
from simforest.jit import inner_kernel, kernel
from simforest.planning import relaxation
from simforest.planning.engines.kernel.basis import BASIC, Basis, dot, fill, invert, new_basis
from simforest.planning.engines.kernel.graph import VIOLATION_WEIGHT, Graph
from simforest.planning.engines.kernel.shelf import Shelf, lowest_bound, start_warm, store
from simforest.planning.engines.kernel.simplex import optimise, start_cold
from simforest.planning.relaxation import (
    CLEARLY_WORSE,
    FELL_BACK,
    FLOW,
    LAND,
    MARGIN,
    NEGLIGIBLE,
    RELAXED_VALUE,
    SOLVED,
    UNLIMITED,
    VALUE,
)

_next_step = inner_kernel(relaxation.next_step)
_relaxed_rules = inner_kernel(relaxation.relaxed_rules)
_finish_early = inner_kernel(relaxation.finish_early)


class Window(NamedTuple):
    """A graph, with a shelf for each objective."""

    graph: Graph
    shelves: tuple[Shelf, ...]


class Workspace(NamedTuple):
    """All that re-plans in one window need, so that none of them allocates."""

    window: Window
    basis: Basis
    bounds: Floats
    budgets: Floats
    is_rival: Bools
    optimum: Floats
    """One number: the last solve's objective, in the program's units."""


def workspaces(windows: Sequence[Window]) -> Any:
    """A list that kernels can read. numba's own way to fill one compiles anew in every process."""
    spaces = _list_of(_workspace(windows[0]))
    for window in windows[1:]:
        _append(spaces, _workspace(window))
    return spaces


def _workspace(window: Window) -> Workspace:
    graph = window.graph
    bounds = np.zeros(max(len(shelf.column) for shelf in window.shelves))
    is_rival = np.zeros(len(graph.action_cell), dtype=bool)
    return Workspace(
        window, new_basis(graph), bounds, np.zeros(len(graph.budget_rows)), is_rival, np.zeros(1)
    )


@kernel
def _list_of(space: Workspace) -> Any:
    spaces = List()
    spaces.append(space)
    return spaces


@kernel
def _append(spaces: Any, space: Workspace) -> None:
    spaces.append(space)


@inner_kernel
def replan(space: Workspace, area: Floats, memory: Floats, cut: Floats) -> int:
    """Fill `cut`, and return the relaxation's bits. With FELL_BACK among them there is no proven answer.

    New optimal bases go on their shelves while there is room, which there is only in a pilot run.
    """
    graph, basis, budgets = space.window.graph, space.basis, space.budgets
    fill(budgets, UNLIMITED)
    _set_limits(graph, basis, memory, budgets)
    step, relaxed = VALUE, 0
    if _must_relax(space, area):
        step = _next_step(step, math.nan, budgets, graph.budget_rows)
    while step < SOLVED:
        optimum = _solve(space, step, area)
        if math.isnan(optimum):
            return FELL_BACK
        space.optimum[0] = optimum + graph.settled_value
        missed, solved = _missed(graph, basis, step), step
        if step == VALUE and missed < MARGIN / 100:
            break
        step = _next_step(step, math.nan if step == VALUE else -missed, budgets, graph.budget_rows)
        relaxed = _relaxed_rules(budgets, graph.budget_rows)
        if solved == FLOW and missed > NEGLIGIBLE and _is_finished(space, area, cut):
            return relaxed
        _set_limits(graph, basis, memory, budgets)
    _read_cut(graph, basis, len(area), cut)
    return relaxed


@inner_kernel
def _set_limits(graph: Graph, basis: Basis, memory: Floats, budgets: Floats) -> None:
    for row in range(graph.rows):
        basis.limits[row] = graph.constant[row]
    for row in graph.varying_rows:
        basis.limits[row] += dot(memory, graph.on_memory[row * len(memory) :])
    for level, row in enumerate(graph.budget_rows):
        if row >= 0:
            basis.limits[row] = budgets[level]


@inner_kernel
def _must_relax(space: Workspace, area: Floats) -> bool:
    """Whether stored duals already show that some hard rule is out of reach."""
    window = space.window
    for level in range(LAND, RELAXED_VALUE):
        bound = lowest_bound(window.graph, window.shelves[level], area, space.basis.limits, space.bounds)[1]
        if bound < -10 * NEGLIGIBLE * VIOLATION_WEIGHT:
            return True
    return False


@inner_kernel
def _solve(space: Workspace, objective: int, area: Floats) -> float:
    """From the best stored basis or, if there is none or that fails, from scratch."""
    graph, shelf, basis = space.window.graph, space.window.shelves[objective], space.basis
    cost = graph.cost[objective * len(basis.column) : (objective + 1) * len(basis.column)]
    entry = lowest_bound(graph, shelf, area, basis.limits, space.bounds)[0]
    optimum, pivots = math.nan, 0
    if entry >= 0:
        start_warm(graph, basis, shelf, entry)
        optimum, pivots = optimise(graph, basis, cost, area)
    if math.isnan(optimum):
        start_cold(graph, basis, cost)
        optimum, pivots = optimise(graph, basis, cost, area)
    is_new = not math.isnan(optimum) and (pivots > 0 or entry < 0)
    if is_new and shelf.filled[0] < len(shelf.column):
        # A fresh inverse keeps rounding from building up through generations of bases.
        optimum = optimise(graph, basis, cost, area)[0] if invert(graph, basis) else math.nan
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
def _is_finished(space: Workspace, area: Floats, cut: Floats) -> bool:
    graph, basis = space.window.graph, space.basis
    for slot, column in enumerate(basis.column):
        action, loss = graph.first_action[column], basis.loss[slot]
        if action >= 0:
            is_key = slot < len(basis.worth)
            space.is_rival[action] = is_key or loss == BASIC or loss < CLEARLY_WORSE * VIOLATION_WEIGHT
    _read_cut(graph, basis, len(area), cut)
    margin = MARGIN * graph.area_unit
    return _finish_early(space.is_rival, graph.action_cell, area, graph.floor_weights, margin, cut)


@inner_kernel
def _read_cut(graph: Graph, basis: Basis, cells: int, cut: Floats) -> None:
    fill(cut, 0.0)
    for node in graph.start_node:
        action = graph.first_action[basis.column[node]] - cells
        if action >= 0:
            cut[action] = basis.flow[node] * graph.area_unit
    for position, slot in enumerate(basis.basic):
        action = graph.first_action[basis.column[slot]] - cells
        if action >= 0:
            cut[action] = basis.amount[position] * graph.area_unit
