"""LP1 as one sparse matrix, with a column for each action and a balance row for each cell and stage.

With growing as a variable of its own, x - h, the paper's (8) and (9) become a single row.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simforest.arrays import Floats
from simforest.planning.program import Program


@dataclass(frozen=True, eq=False)
class ActionMatrix:
    """Columns: usable actions by stage, then excess variables. Rows: live cells by stage, then rules."""

    program: Program
    matrix: sparse.csr_array

    @classmethod
    def of(cls, program: Program) -> "ActionMatrix":
        land, rules, live, usable = program.land, program.rules, program.live, program.usable
        actions = len(land.action_cell)
        taken_from = sparse.csr_array((np.ones(actions), (np.arange(actions), land.action_cell)))
        leaving = sparse.block_diag(
            [taken_from[usable[t]][:, live[t]].T for t in range(len(live))], format="csr"
        )
        arriving = sparse.block_diag(
            [
                sparse.csr_array((int(live[0].sum()), 0)),
                *(moves[usable[t]][:, live[t + 1]].T for t, moves in enumerate(program.moves)),
                sparse.csr_array((0, int(usable[-1].sum()))),
            ],
            format="csr",
        )
        on_actions = sparse.hstack([rules.on_actions(t)[:, usable[t]] for t in range(len(live))])
        blocks = [[leaving - arriving, None], [on_actions, sparse.csr_array(rules.on_excess)]]
        return cls(program, sparse.block_array(blocks, format="csr"))

    @property
    def balance_rows(self) -> int:
        return self.matrix.shape[0] - len(self.program.rules)

    def cost(self, objective: int) -> Floats:
        on_actions, on_excess = self.program.objective(objective)
        return np.concatenate([on_actions[self.program.usable], on_excess])

    def bounds(self, area: Floats, limits: Floats) -> tuple[Floats, Floats]:
        supply = self.program.inflow.copy()
        supply[0] = area
        balance = supply[self.program.live]
        return np.concatenate([balance, np.full(len(limits), -np.inf)]), np.concatenate([balance, limits])

    def actions(self, values: Floats) -> Floats:
        """Column values by stage and action."""
        usable = self.program.usable
        actions = np.zeros(usable.shape)
        actions[usable] = values[: usable.sum()]
        return actions
