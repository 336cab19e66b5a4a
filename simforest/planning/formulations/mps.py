"""A first plan's tableau as an MPS file, in hectares, m³ and money."""

import shutil
import tempfile
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from simforest.errors import InputError
from simforest.planning.formulations.names import Names, distinct
from simforest.planning.formulations.tableau import Tableau
from simforest.planning.highs import LiveLP, checked
from simforest.planning.relaxation import UNTIED_VALUE


def write_tableau(tableau: Tableau, first_weight: float, path: Path) -> None:
    """Hard rules are plain rows, and there is no tie bonus. `first_weight` discounts period 1."""
    program = tableau.full.program
    rules, priced, names = program.rules, ~program.rules.is_hard, Names(tableau.full)
    own, unit = tableau.to_actions.shape[1], program.area_unit
    row_names = [
        *(f"area_{names.cell(cell)}" for cell in tableau.balanced),
        *(f"available_{names.cell(cell)}" for cell in tableau.available),
        *map(names.rule, range(len(rules.scale))),
    ]
    column_names = [
        *tableau.column_names(names),
        *(f"excess_{names.rule(row)}" for row in rules.excess_row[priced]),
    ]
    rows, columns = len(row_names), np.append(np.arange(own), own + np.flatnonzero(priced))
    row_scale = np.append(np.ones(rows - len(rules.scale)), rules.scale)
    column_scale = np.append(np.ones(own), rules.scale[rules.excess_row[priced]])

    start, money = program.land.initial_area / unit, program.money_unit * first_weight
    lower, upper = (
        side[:rows] * row_scale * unit for side in tableau.bounds(start, rules.limits(np.zeros(0)))
    )
    cost, constant = tableau.cost(UNTIED_VALUE, start)
    matrix = sparse.csr_array(tableau.matrix[:rows][:, columns].multiply(row_scale[:, None]))
    matrix.data /= column_scale[matrix.indices]
    highs = LiveLP(matrix, cost[columns] / column_scale * money, lower, upper).highs
    if constant:
        # Readers disagree on the sign of an objective's constant, but not on a column fixed at one.
        checked(highs.addCol(constant * money * unit, 1.0, 1.0, 0, np.zeros(0, dtype=np.int32), np.zeros(0)))
        column_names.append("constant")
    lp = highs.getLp()
    lp.model_name_, lp.row_names_, lp.col_names_ = "simforest", distinct(row_names), distinct(column_names)
    checked(highs.passModel(lp))
    _save(highs, path)


def _save(highs: highspy.Highs, path: Path) -> None:
    # HiGHS takes the format from the suffix, and does not say why it could not write.
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder) / "plan.mps"
        checked(highs.writeModel(str(written)))
        try:
            shutil.copyfile(written, path)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from None
