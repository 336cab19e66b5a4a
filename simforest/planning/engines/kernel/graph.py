"""A program rewritten as one graph, in which every column is two weighted links.

Nodes are numbered so that links only point down. From the bottom: the rules' rows; the root, whose
columns are the slacks and excess variables; the outputs; then the cells, block by block and last stage
first. A block is a set of types that exchange no land with the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from simforest.arrays import Bools, Floats, Ints
from simforest.planning.passes import price_land
from simforest.planning.program import Program
from simforest.planning.relaxation import RELAXED_VALUE, VALUE

OBJECTIVES = RELAXED_VALUE + 1
# A violation is weighted like a reward, so that one set of tolerances serves every objective.
VIOLATION_WEIGHT = 2.0**13
# Without it nearly every reduced cost of a violation is zero, and the method stalls.
_JITTER = 1e-6


class Graph(NamedTuple):
    """Column i is node i's first, for each node. Then come the slacks, in row order, and the rest."""

    rows: int
    first_cell_node: int
    column_node: Ints
    target: Ints
    """Two entries for each column, as `weight` has."""
    weight: Floats
    cost: Floats
    """By objective and column, flat."""
    first_action: Ints
    """By column, its action if it is of the first stage, or -1."""
    action_cell: Ints
    floor_weights: Floats
    column_budgets: Ints
    """Bit k is set on an excess variable that counts toward objective k. Bit 0 marks every hard one."""
    block_start: Ints
    block_stop: Ints
    inflow: Floats
    start_node: Ints
    start_cell: Ints
    constant: Floats
    on_memory: Floats
    """By row and memory, flat."""
    varying_rows: Ints
    budget_rows: Ints
    area_unit: float
    settled_value: float
    """Of land that joins where no rule can reach it."""


def build_graph(program: Program) -> Graph:
    land, rules = program.land, program.rules
    rows, outputs = len(rules), len(rules.output_stage)
    kept = _reached_by_rules(program)
    stage, cell = np.nonzero(kept)
    first_cell = rows + 1 + outputs
    node_of = np.full(kept.shape, -1)
    node_of[kept] = first_cell + np.arange(len(stage))
    taken = program.allowed & kept[:, land.action_cell]
    action_stage, action = np.nonzero(taken)

    links = _links(program, kept, taken)
    shared = links.shape[0] - len(action)
    owners = [
        np.arange(first_cell),
        np.full(shared - first_cell, rows),
        node_of[action_stage, land.action_cell[action]],
    ]
    pairs, weights, column_node, parent, depth = _two_links_each(links, np.concatenate(owners), rows)
    block = np.concatenate([np.full(first_cell, -1), _blocks(links[shared:], owners[2], first_cell)])[parent]
    lateness = np.concatenate([np.zeros(first_cell, dtype=int), stage])[parent]
    # The root stays next to the rows, below its own relays. Its worth is zero, whatever they hold.
    depth[rows] = depth.max() + 1
    node_order = np.lexsort((-depth, parent, -lateness, block))
    renumber = np.argsort(node_order)
    column_node, block = renumber[column_node], block[node_order]
    is_first = np.zeros(len(column_node), dtype=bool)
    is_first[np.unique(column_node, return_index=True)[1]] = True
    order = np.lexsort((column_node, ~is_first))

    def by_column(on_actions: np.ndarray, on_excess: np.ndarray, elsewhere: float = 0) -> np.ndarray:
        values = np.full(len(order), elsewhere, dtype=on_actions.dtype)
        values[first_cell + rows : shared], values[shared : links.shape[0]] = on_excess, on_actions
        return values[order]

    costs = [_costs(program, objective, kept) for objective in range(OBJECTIVES)]
    budgets = rules.is_hard + sum(
        (rules.on_excess[row] > 0) << level for level, row in enumerate(rules.budget_rows) if row >= 0
    )
    inflow = np.zeros(len(parent))
    inflow[renumber[node_of[kept]]] = program.inflow[kept]
    return Graph(
        rows=rows,
        first_cell_node=int((block < 0).sum()),
        column_node=column_node[order].astype(np.uint32),
        target=renumber[pairs[order]].astype(np.uint32).ravel(),
        weight=weights[order].ravel(),
        cost=np.concatenate([by_column(on_actions[taken], on_excess) for on_actions, on_excess, _ in costs]),
        first_action=by_column(np.where(action_stage == 0, action, -1), np.array(-1), -1).astype(np.int32),
        action_cell=land.action_cell.astype(np.int64),
        floor_weights=program.floor_weights,
        column_budgets=by_column(np.zeros(len(action), dtype=np.uint8), budgets),
        block_start=np.searchsorted(block, block, side="left").astype(np.int64),
        block_stop=np.searchsorted(block, block, side="right").astype(np.int64),
        inflow=inflow,
        start_node=renumber[node_of[0, kept[0]]].astype(np.uint32),
        start_cell=cell[stage == 0].astype(np.uint32),
        constant=rules.constant,
        on_memory=rules.on_memory.ravel(),
        varying_rows=np.flatnonzero(rules.on_memory.any(axis=1) | (np.arange(rows) >= len(rules.scale))),
        budget_rows=rules.budget_rows.astype(np.int64),
        area_unit=program.area_unit,
        settled_value=costs[VALUE][2],
    )


def _reached_by_rules(program: Program) -> Bools:
    """The live cells from which land can still enter some rule, and all of stage 0.

    Any other cell has one value whatever the rules' prices are, which is folded into the costs.
    """
    land, rules = program.land, program.rules
    kept = np.zeros_like(program.live)
    for stage in range(program.periods, 0, -1):
        counts = rules.output_weights[rules.output_stage == stage].any(axis=0)
        if stage < program.periods:
            counts |= program.moves[stage] @ kept[stage + 1].astype(float) > 0
        kept[stage, land.action_cell[counts & program.usable[stage]]] = True
    kept[0] = program.live[0]
    return kept


def _links(program: Program, kept: Bools, taken: Bools) -> sparse.csr_array:
    """Columns by nodes. Columns: one for each row, the root and each output; slacks; excesses; actions."""
    rules = program.rules
    rows = len(rules)
    into_rows = sparse.vstack(
        [sparse.csr_array((rows + 1, rows)), rules.on_outputs.T, sparse.eye_array(rows), rules.on_excess.T]
    )
    into_outputs = sparse.vstack(
        [
            sparse.csr_array(rules.output_weights[:, mask].T * (rules.output_stage == stage))
            for stage, mask in enumerate(taken)
        ]
    )
    into_cells = sparse.block_diag(
        [
            sparse.csr_array((0, int(kept[0].sum()))),
            *(moves[taken[stage]][:, kept[stage + 1]] for stage, moves in enumerate(program.moves)),
            sparse.csr_array((int(taken[-1].sum()), 0)),
        ]
    )
    into_root = sparse.csr_array((0, 1))
    links = sparse.block_diag([into_rows, into_root, sparse.hstack([into_outputs, into_cells])], format="csr")
    links.eliminate_zeros()
    return sparse.csr_array(links)


def _two_links_each(
    links: sparse.csr_array, column_node: Ints, root: int
) -> tuple[Ints, Floats, Ints, Ints, Ints]:
    """Pad short columns with empty links to the root, and chain long ones through relay nodes.

    Returns each column's targets, weights and node, and each node's parent and depth in its chain.
    """
    nodes = links.shape[1]
    index, data = np.append(links.indices, root), np.append(links.data, 0.0)
    start, stop = links.indptr[:-1], links.indptr[1:]
    targets, weights, owners = [], [], [column_node]
    parents, depths = [np.arange(nodes)], [np.zeros(nodes, dtype=int)]
    parent = column_node
    while len(start):
        entries = start[:, None] + np.arange(2)
        entries[entries >= stop[:, None]] = -1
        target, weight = index[entries], data[entries]
        long = stop - start > 2
        relays = nodes + np.arange(long.sum())
        target[long, 1], weight[long, 1] = relays, 1.0
        start, stop, parent, nodes = start[long] + 1, stop[long], parent[long], nodes + len(relays)
        targets.append(target)
        weights.append(weight)
        owners.append(relays)
        parents.append(parent)
        depths.append(np.full(len(relays), len(depths)))
    return tuple(np.concatenate(part) for part in (targets, weights, owners, parents, depths))  # type: ignore[return-value]


def _blocks(action_links: sparse.csr_array, action_node: Ints, first_cell: int) -> Ints:
    pairs = action_links[:, first_cell:].tocoo()
    size = pairs.shape[1]
    joined = sparse.coo_array(
        (np.ones(pairs.nnz), (action_node[pairs.row] - first_cell, pairs.col)), (size, size)
    )
    return connected_components(joined, directed=False)[1]


def _costs(program: Program, objective: int, kept: Bools) -> tuple[Floats, Floats, float]:
    """Weights on actions and excess variables, with the value of the cells that were left out."""
    rules = program.rules
    if objective not in (VALUE, RELAXED_VALUE):
        counted = (
            rules.on_excess[rules.budget_rows[objective]] * (rules.budget_rows[objective] >= 0)
            if len(rules)
            else 0
        )
        random = np.random.default_rng(0)
        on_actions = -_JITTER * random.uniform(0.5, 1, program.reward.shape)
        on_actions[:, : len(program.land.cells)] = 0.0
        return (
            on_actions,
            -VIOLATION_WEIGHT * counted - _JITTER * random.uniform(0.5, 1, len(rules.excess_row)),
            0.0,
        )
    on_actions, on_excess = (
        program.penalised_objective() if objective == VALUE else program.objective(objective)
    )
    settled = np.where(kept, 0.0, price_land(program, on_actions, np.zeros(len(rules)))[0])
    for stage, moves in enumerate(program.moves):
        on_actions[stage] += moves @ settled[stage + 1]
    return on_actions, on_excess, float((settled * program.inflow).sum())
