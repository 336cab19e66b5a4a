"""The sizes in the paper's Tables 3 and 4, where the printed figures follow the paper's own rules."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

paper = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "paper_tables.py")))


@pytest.mark.parametrize(("periods", "classes"), paper.TABLE_4)
def test_lp1_in_table_four(periods, classes):
    ours = paper.size(paper.linear_program("lp1", "by age", periods, classes))
    assert ours[1:4] == paper.TABLE_4[periods, classes][0][1:]


@pytest.mark.parametrize("hazard", ["none", "constant"])
def test_lp2_in_table_three(hazard):
    assert paper.size(paper.linear_program("lp2", hazard))[:4] == (437, 149, 2865, 4.40)


def test_a_hazard_by_age_makes_lp2_dense():
    assert paper.size(paper.linear_program("lp2", "by age")).density > 16
