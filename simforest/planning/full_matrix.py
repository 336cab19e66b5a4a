"""The action matrix over every cell, even those that no plan can reach."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from simforest.arrays import Bools, Ints
from simforest.planning.matrix import ActionMatrix
from simforest.planning.program import Program


@dataclass(frozen=True, eq=False)
class FullMatrix:
    """Cells, and allowed actions, are each numbered through all stages."""

    program: Program
    balance: sparse.csr_array
    """By cell and action: what leaves the cell less what arrives."""
    rules: sparse.csr_array
    """By rule row and action."""
    stage: Ints
    """By action."""
    action: Ints
    """By action, its number within a stage."""

    @classmethod
    def of(cls, program: Program) -> "FullMatrix":
        # Land that might join anywhere makes every cell live.
        everywhere = replace(program, inflow=np.ones_like(program.inflow))
        stage, action = np.nonzero(program.allowed)
        matrix, cells = ActionMatrix.of(everywhere).matrix[:, : len(stage)], program.inflow.size
        return cls(program, matrix[:cells], matrix[cells:], stage, action)

    @cached_property
    def cell(self) -> Ints:
        """By action, the cell that it takes land from."""
        land = self.program.land
        return self.stage * len(land.cells) + land.action_cell[self.action]

    @cached_property
    def grow(self) -> Ints:
        """By cell, its grow action."""
        return np.flatnonzero(self.action < len(self.program.land.cells))

    @cached_property
    def is_cut(self) -> Bools:
        cuts = self.program.land.cuts
        return (self.action >= cuts.start) & (self.action < cuts.stop)


def ones_at(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)
