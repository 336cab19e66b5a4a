"""Reed and Errico's (1988) Tables 3 and 4 beside ours, and whether LP1 or LP2 solves faster today.

Run `python experiments/paper_tables.py`. Each matrix is counted from its MPS file as the paper counts it:
the objective is a row, and every row has a slack column. Brackets hold the printed figure where it differs.
"""

import argparse
import statistics
import tempfile
import time
import tomllib
from pathlib import Path
from typing import NamedTuple

import highspy
import numpy as np
import pandas as pd

import simforest as sf

FORT_NELSON = Path(__file__).parents[1] / "configs" / "fort_nelson.toml"
# Class 4, aged 60 to 80, counts as 70 years old.
HAZARDS = {"none": 0.0, "constant": 0.01, "by age": {0: 0.015, 70: 0.005}}

# Columns, rows, non-zeros, density in percent, and seconds on an IBM 3081.
TABLE_3 = {
    ("model2", "none"): (674, 116, 3810, 4.87, 3.97),
    ("lp1", "none"): (1239, 656, 3951, 0.49, 6.61),
    ("lp1", "constant"): (1239, 656, 4239, 0.52, 5.80),
    ("lp1", "by age"): (1239, 656, 4239, 0.52, 6.65),
    ("lp2", "none"): (437, 149, 2865, 4.40, 3.10),
    ("lp2", "constant"): (437, 149, 2865, 4.40, 3.73),
    ("lp2", "by age"): (437, 149, 10514, 16.15, 6.91),
}
# By periods and classes: columns, rows, non-zeros and density of each of `TABLE_4_FORMS`.
TABLE_4_FORMS = (("lp1", "by age"), ("lp2", "constant"), ("lp2", "by age"))
TABLE_4 = {
    (10, 8): ((335, 187, 1031, 1.55), (125, 45, 594, 10.56), (125, 45, 906, 16.11)),
    (10, 15): ((640, 334, 1997, 0.92), (202, 52, 874, 8.32), (202, 52, 1564, 14.89)),
    (10, 20): ((859, 439, 2687, 0.71), (257, 57, 514, None), (257, 57, 2134, 14.57)),
    (20, 8): ((695, 367, 2071, 0.81), (245, 85, 1384, 6.65), (245, 85, 3376, 16.21)),
    (20, 15): ((1269, 654, 4017, 0.48), (392, 92, 2924, 8.11), (392, 92, 5714, 15.84)),
    (20, 20): ((1679, 859, 5407, 0.37), (497, 97, 3764, 7.81), (497, 97, 7184, 14.90)),
    (30, 8): ((1035, 547, 3111, 0.55), (365, 125, 2174, 4.76), (365, 125, 7446, 16.32)),
    (30, 15): ((1889, 974, 6037, 0.33), (582, 137, 4974, 6.24), (582, 137, 12864, 16.13)),
    (30, 20): ((1499, 1279, 8127, 0.25), (737, 137, 7014, 6.95), (737, 137, 16234, 16.08)),
    (40, 8): ((1375, 727, 4151, 0.42), (485, 165, 2964, 3.70), (485, 165, 13116, 16.39)),
    (40, 15): ((2509, 1294, 8057, 0.25), (772, 172, 7024, 5.29), (772, 172, 23014, 17.33)),
    (40, 20): ((3319, 1699, 10847, 0.19), (977, 177, 10264, 5.94), (977, 177, 29284, 16.93)),
}


class Size(NamedTuple):
    columns: int
    rows: int
    non_zeros: int
    density: float
    without_objective: int
    """Non-zeros outside the objective's row."""


def linear_program(formulation: str, hazard: str, periods: int = 36, classes: int = 8) -> highspy.HighsLp:
    """The paper's test problem, which may cut at any age. Classes past the eighth are made up."""
    forest, more = tomllib.loads(FORT_NELSON.read_text(encoding="utf-8"))["forest"], classes - 8
    *younger, oldest = forest["area"]
    changes = {
        "forest.area": younger + [oldest / (more + 1)] * (more + 1),
        "forest.volume": forest["volume"] + [forest["volume"][-1] + i + 1 for i in range(more)],
        "forest.min_harvest_age": None,
        "plan.periods": periods,
        "simulation": None,
        "fire": {"annual_probability": HAZARDS[hazard]},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan.mps"
        sf.write_mps(sf.load(FORT_NELSON, changes), path, formulation)
        highs = new_highs()
        highs.readModel(str(path))
    return highs.getLp()


def new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    return highs


def size(lp: highspy.HighsLp) -> Size:
    rows = lp.num_row_ + 1
    columns = lp.num_col_ + rows
    in_constraints = len(lp.a_matrix_.value_) + lp.num_row_
    non_zeros = in_constraints + int(np.count_nonzero(lp.col_cost_)) + 1
    return Size(columns, rows, non_zeros, round(100 * non_zeros / rows / columns, 2), in_constraints)


def solve_times(
    programs: dict[tuple[str, str], highspy.HighsLp], repeats: int
) -> dict[tuple[str, str], float]:
    """Median processor milliseconds for the solution step alone. The programs take turns."""
    times: dict[tuple[str, str], list[float]] = {key: [] for key in programs}
    optima: dict[str, float] = {}
    for _ in range(repeats):
        for (formulation, hazard), lp in programs.items():
            highs = new_highs()
            highs.passModel(lp)
            start = time.process_time()
            highs.run()
            times[formulation, hazard].append(1000 * (time.process_time() - start))
            optimum = highs.getObjectiveValue()
            solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            if not solved or not np.isclose(optimum, optima.setdefault(hazard, optimum), rtol=1e-6):
                raise SystemExit(f"{formulation} with hazard {hazard!r} does not reach the others' optimum")
    return {key: statistics.median(taken) for key, taken in times.items()}


def beside(ours: Size, printed: tuple) -> dict[str, str]:
    return {
        name: f"{own:g}" if theirs in (own, None) else f"{own:g} [{theirs:g}]"
        for name, own, theirs in zip(Size._fields, ours, printed[:4], strict=False)
    }


def table_3(repeats: int) -> pd.DataFrame:
    programs = {key: linear_program(*key) for key in TABLE_3}
    times = solve_times(programs, repeats)
    return pd.DataFrame(
        {
            "form": form,
            "hazard": hazard,
            **beside(size(programs[form, hazard]), printed),
            "ms": f"{times[form, hazard]:.1f}",
            "printed seconds": printed[-1],
            "time over LP1's": f"{times[form, hazard] / times['lp1', hazard]:.2f} "
            f"[{printed[-1] / TABLE_3['lp1', hazard][-1]:.2f}]",
        }
        for (form, hazard), printed in TABLE_3.items()
    )


def table_4(repeats: int) -> pd.DataFrame:
    rows = []
    for (periods, classes), figures in TABLE_4.items():
        programs = {
            key: linear_program(*key, periods, classes) for key in (*TABLE_4_FORMS, ("lp1", "constant"))
        }
        times = solve_times(programs, repeats)
        rows += [
            {"form": form, "hazard": hazard, "N": periods, "k": classes}
            | beside(size(programs[form, hazard]), printed)
            | {"without objective": size(programs[form, hazard]).without_objective}
            | {"ms": f"{times[form, hazard]:.1f}"}
            | {"time over LP1's": f"{times[form, hazard] / times['lp1', hazard]:.2f}"}
            for (form, hazard), printed in zip(TABLE_4_FORMS, figures, strict=True)
        ]
    return pd.DataFrame(rows).sort_values(["form", "hazard"], ascending=[True, False], kind="stable")


def longer_plans(repeats: int) -> pd.DataFrame:
    """Past the paper's sizes, with the hazard that makes LP2 dense."""
    rows = []
    for periods in (36, 60, 90, 120):
        programs = {(form, "by age"): linear_program(form, "by age", periods) for form in ("lp1", "lp2")}
        lp1, lp2 = solve_times(programs, repeats).values()
        rows.append({"N": periods, "lp1 ms": lp1, "lp2 ms": lp2, "time over LP1's": lp2 / lp1})
    return pd.DataFrame(rows).round(2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=15, help="solves of each program")
    repeats = parser.parse_args().repeats
    print(f"HiGHS {new_highs().version()}\n\nTable 3\n{table_3(repeats).to_string(index=False)}")
    print(f"\nTable 4\n{table_4(repeats).to_string(index=False)}")
    print(f"\nLonger plans, 8 classes, hazard by age\n{longer_plans(repeats).to_string(index=False)}")


if __name__ == "__main__":
    main()
