import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from runs.support import assert_same_run, contents, small, small_config, wait_for, write_config

import simforest as sf

# Stops with the second chunk of the second point half written, so that it is always killed partway.
_STALLING_COMMAND = """
import pathlib, sys, time
from simforest.cli import main

def stall(event, arguments):
    if event == "os.rename" and pathlib.Path(arguments[1]).match("points/2/store/chunks/00000251-*"):
        pathlib.Path("stalled").touch()
        time.sleep(3600)

sys.addaudithook(stall)
main()
"""


def test_a_sweep_killed_partway_and_resumed_equals_an_unbroken_one(tmp_path):
    config = write_config(tmp_path / "small.toml", small_config() | {"sweep": {"fire.scale": [0.5, 1, 2]}})
    out, scenario = tmp_path / "resumed", sf.load(config)
    command = [sys.executable, "-c", _STALLING_COMMAND, "sweep", config, "--out", out, "--workers", "1"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        try:
            wait_for(lambda: (tmp_path / "stalled").exists() or process.poll() is not None)
            assert process.poll() is None
            with pytest.raises(sf.InputError, match="another simforest command"):
                sf.sweep(scenario, out=out, workers=1)
        finally:
            process.kill()
    finished = {file: file.stat().st_mtime_ns for file in out.rglob("*.npz")}
    assert len(finished) == 4
    assert len(list(out.rglob("*.partial"))) == 1

    sf.sweep(scenario, out=out, workers=1)
    sf.sweep(scenario, out=tmp_path / "unbroken", workers=1)
    assert contents(out) == contents(tmp_path / "unbroken")
    assert {file: file.stat().st_mtime_ns for file in finished} == finished
    assert not list(out.rglob("*.partial"))


@pytest.fixture(scope="module")
def swept():
    over = {"fire.scale": {"from": 1, "to": 1.1, "step": 0.1}, "flow.min_volume": [0, 1e9]}
    return sf.sweep(small(), over, replicates=200, workers=1)


def test_every_combination_is_run_as_it_would_be_alone(swept):
    table = swept.summary.query("policy == 'feedback'")
    assert table[["fire.scale", "flow.min_volume", "status"]].to_numpy().tolist() == [
        [1.0, 0, "done"],
        [1.0, 1e9, "infeasible"],
        [1.1, 0, "done"],
        [1.1, 1e9, "infeasible"],
    ]
    alone = sf.simulate(small(fire__scale=1.1, flow__min_volume=0), replicates=200, workers=1)
    assert_same_run(swept.results(3), alone)
    assert table["value_mean"].iloc[2] == alone.as_dict()["policies"]["feedback"]["value"]["mean"]
    with pytest.raises(sf.InputError, match=r"(?s)point 2 has no results.*flow\.min_volume"):
        swept.results(2)


def test_points_share_their_fires_so_differences_are_paired(swept):
    first, third = (swept.results(point).outcomes.query("policy == 'feedback'") for point in (1, 3))
    assert np.corrcoef(first["burned_area"], third["burned_area"])[0, 1] > 0.99
    change, row = third["value"] - first["value"], swept.summary.query("policy == 'feedback'").iloc[2]
    assert (row["change_mean"], row["change_se"]) == pytest.approx((change.mean(), change.sem()))
    assert row["change_se"] < row["value_se"] / 5
    assert swept.compare(3, 1, "feedback").loc["value", "mean"] == pytest.approx(change.mean())


def test_the_assumed_hazard_is_swept_apart_from_the_true_one():
    swept = sf.sweep(small(fire__model="mean"), {"fire.assumed.scale": [0, 1]}, replicates=1, workers=1)
    blind = sf.simulate(small(fire__model="mean"), "fire_blind", replicates=1, workers=1)
    rows = swept.summary.query("policy == 'feedback'")
    assert rows["value_mean"].iloc[0] == pytest.approx(blind.summary["value_mean"][0])
    assert rows["objective"].iloc[0] == pytest.approx(sf.plan(small(fire__scale=0)).objective)
    assert rows["value_mean"].iloc[1] == pytest.approx(rows["objective"].iloc[1])


def test_a_trend_raises_the_hazard_year_by_year():
    swept = sf.sweep(
        small(fire__model="mean"), {"fire.trend": [0, 0.01]}, "open_loop", replicates=1, workers=1
    )
    for point, trend in ((1, 0), (2, 0.01)):
        periods = swept.results(point).replicates
        hazard = (1 + trend) ** np.array([10, 30, 50, 70])
        exposed = 1500 - periods["harvest_area"].to_numpy()
        assert periods["burned_area"].to_numpy() == pytest.approx(exposed * (1 - 0.99 ** (20 * hazard)))


def test_a_sweep_folder_takes_more_replicates_but_no_other_grid(tmp_path):
    options = {"policies": "open_loop", "workers": 1}
    sf.sweep(small(), {"fire.scale": [1, 2]}, replicates=10, out=tmp_path, **options)
    with pytest.raises(sf.InputError, match=r"sweep\.fire\.scale was \[1, 2\]"):
        sf.sweep(small(), {"fire.scale": [1, 3]}, replicates=10, out=tmp_path, **options)
    with pytest.raises(sf.InputError, match="it is a sweep"):
        sf.simulate(small(), out=tmp_path, **options)
    grown = sf.sweep(small(), {"fire.scale": [1, 2]}, replicates=20, out=tmp_path, **options)
    whole = sf.sweep(small(), {"fire.scale": [1, 2]}, replicates=20, **options)
    pd.testing.assert_frame_equal(grown.summary, whole.summary, check_exact=True)
    columns = pd.read_csv(tmp_path / "sweep.csv").columns
    assert list(columns[:4]) == ["fire.scale", "policy", "value_mean", "value_se"]


def test_a_bad_point_is_refused_before_any_is_run(tmp_path):
    with pytest.raises(sf.InputError, match=r"at fire\.annual_probability = 1\.5"):
        sf.sweep(small(), {"fire.annual_probability": [0.01, 1.5]}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_sweep_with_no_feasible_point_is_infeasible():
    with pytest.raises(sf.InfeasibleError, match="no point of the sweep has a plan"):
        sf.sweep(small(), {"flow.min_volume": [1e8, 1e9]}, workers=1)
