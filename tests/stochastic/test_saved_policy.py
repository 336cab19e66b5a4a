import json

import numpy as np
import pytest
from forests import case
from stochastic.priced import job_of

import simforest as sf
from simforest.policies.stochastic import Stochastic


def _job(file, overrides=None, *policies):
    keys = {"plan.periods": 3, "flow.shortfall_penalty": 5, "simulation.horizon": "shrinking"}
    keys |= {"stochastic.max_iterations": 5, "stochastic.gap": 0.5, "stochastic.file": str(file)}
    return job_of(sf.load(case("fort_nelson"), keys | (overrides or {})), *(policies or [Stochastic()]))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    file = tmp_path_factory.mktemp("policy") / "new folder" / "policy.npz"
    return file, _job(file)


def test_a_saved_policy_is_used_again_and_cuts_the_same(saved):
    file, first = saved
    again = _job(file, {"stochastic.max_iterations": 1})
    assert again.controllers["stochastic"].report == first.controllers["stochastic"].report
    np.testing.assert_array_equal(
        *(job.run_chunk(range(1, 9))["stochastic"].totals for job in (first, again))
    )
    assert [path.name for path in file.parent.iterdir()] == ["policy.npz"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"forest.area": [241, 125, 1404, 2004, 9768, 16385, 2815, 61996]}, "forest"),
        ({"flow.max_increase": 0.11}, "rules"),
        ({"flow.shortfall_penalty": 6}, "prices"),
        ({"plan.discount_rate": 0.001}, "prices"),
        ({"simulation.horizon": "rolling"}, "horizon"),
        ({"fire.sigma": 1.64}, "fire"),
        ({"fire.assumed.scale": 1.01}, "fire"),
        ({"stochastic.risk_weight": 0.1}, "risk_weight"),
    ],
)
def test_it_is_refused_for_another_problem_and_left_alone(saved, change, named):
    before = saved[0].read_bytes()
    with pytest.raises(sf.InputError, match=f"policy.npz: holds a policy trained for .*{named}"):
        _job(saved[0], change)
    assert saved[0].read_bytes() == before


@pytest.mark.parametrize("length", [0, 10, 1000])
def test_a_damaged_file_is_refused(saved, tmp_path, length):
    (tmp_path / "cut.npz").write_bytes(saved[0].read_bytes()[:length])
    with pytest.raises(sf.InputError, match="cannot be read"):
        _job(tmp_path / "cut.npz")


def test_a_later_format_is_refused(saved, tmp_path):
    with np.load(saved[0], allow_pickle=False) as stored:
        np.savez(tmp_path / "later.npz", **dict(stored) | {"header": json.dumps({"format": 2})})
    with pytest.raises(sf.InputError, match="format 2"):
        _job(tmp_path / "later.npz")


def test_a_place_that_cannot_be_written_is_refused(saved):
    with pytest.raises(sf.InputError, match="cannot be saved"):
        _job(saved[0] / "policy.npz")


def test_two_policies_have_a_file_each(tmp_path):
    _job(tmp_path / "p.npz", None, Stochastic(), Stochastic(0.5, name="half/averse"))
    assert {path.name for path in tmp_path.iterdir()} == {"p.npz", "p-half%2Faverse.npz"}
