"""A config that cannot be met says which rule fails, in which period, and by how much."""

import subprocess
import sys

import pytest
import tomli_w

import simforest as sf

# Left alone, it has 100 ha in the last class in period 2, and 110 ha from period 3.
FOREST = {
    "forest": {"period_years": 10, "area": [10, 40, 60], "volume": [0, 0, 100], "min_harvest_age": 20},
    "plan": {"periods": 2},
}
OLD = {"area_limit": [{"name": "old", "min_age": 20, "min_area": 107}]}


@pytest.mark.parametrize("formulation", ["lp1", "lp2", "model2"])
@pytest.mark.parametrize(
    ("rules", "failure"),
    [
        (OLD, "old (min_area) fails in period 1 (at its end), by 7 ha"),
        (
            {"flow": {"previous_harvest": 10_000, "max_decrease": 0.35}},
            "flow.max_decrease fails in period 1, by 500 m³",
        ),
        (
            {"flow": {"min_volume": 7000}, "plan": {"periods": 1}},
            "flow.min_volume fails in period 1, by 1,000 m³",
        ),
        (
            {"ending_stock": {"min_volume": 11_250}},
            "ending_stock.min_volume fails in period 2 (at its end), by 250 m³",
        ),
        (
            {"land_change": [{"period": 1, "area": [0, -25, 0]}]},
            "land_change fails in period 1 (at its end), by 15 ha",
        ),
    ],
)
def test_names_the_rule_the_period_and_the_amount(rules, failure, formulation):
    with pytest.raises(sf.InfeasibleError) as caught:
        sf.plan(sf.load(FOREST | rules), formulation)
    assert [line.strip() for line in str(caught.value).splitlines()[1:-1]] == [failure]


def test_a_penalty_turns_the_failure_into_a_cost():
    plan = sf.plan(sf.load(FOREST | OLD, {"area_limit.1.penalty": 1000}))
    assert plan.rules["missed_by"].tolist() == pytest.approx([7, 0])
    assert plan.rules["period"].tolist() == [1, 2]
    assert plan.objective == pytest.approx(3 * 100 - 7 * 1000)


def test_a_removal_cannot_be_bought_off_while_the_land_is_there():
    config = FOREST | {"land_change": [{"period": 1, "area": [0, 0, -30], "penalty": 1}]}
    with pytest.raises(sf.InputError, match=r"land_change\.penalty"):
        sf.plan(sf.load(config))


def test_the_command_exits_three(tmp_path):
    path = tmp_path / "old.toml"
    path.write_text(tomli_w.dumps(FOREST | OLD), encoding="utf-8")
    done = subprocess.run([sys.executable, "-m", "simforest", "plan", path], capture_output=True, check=False)
    assert done.returncode == 3
    assert b"old (min_area) fails in period 1 (at its end), by 7 ha" in b" ".join(done.stderr.split())
