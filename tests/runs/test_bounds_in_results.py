"""How a run reports its upper bound, and keeps what it trained."""

import numpy as np
import pytest
from runs.support import assert_same_run, small

import simforest as sf
from simforest.policies import stochastic


def test_a_gap_is_the_bound_less_the_value_with_the_error_of_both():
    results = sf.simulate(small(flow__shortfall_penalty=3), workers=1)
    bounds, summary = results.as_dict()["bounds"], results.summary
    assert (bounds["source"], bounds["statistical"]) == ("perfect_foresight", True)
    assert summary["upper_bound"].tolist() == [bounds["upper"]] * 2
    assert summary["bound_statistical"].all()
    assert summary["gap_mean"].tolist() == pytest.approx(bounds["upper"] - summary["value_mean"])
    assert summary["gap_se"].tolist() == pytest.approx(np.hypot(summary["value_se"], bounds["se"]))
    reach = summary["gap_high"] - summary["gap_mean"]
    assert reach.tolist() == pytest.approx(1.96 * summary["gap_se"], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "far"),
    [
        ({"flow__shortfall_penalty": 50}, True),
        ({"flow__shortfall_penalty": 50, "fire__sigma": 0.01}, False),
        ({"flow__shortfall_penalty": 50, "simulation__horizon": "rolling"}, False),
    ],
)
def test_feedback_is_called_far_only_where_the_bound_shows_it(changes, far):
    results = sf.simulate(small(**changes), "feedback", workers=1)
    assert any("far from the upper bound" in warning for warning in results.warnings) is far


def test_a_resumed_run_uses_the_policy_that_it_trained(tmp_path, monkeypatch):
    scenario = small(flow__shortfall_penalty=3, stochastic__max_iterations=3, stochastic__gap=0)
    options = {"policies": sf.Stochastic(), "workers": 1}
    whole = sf.simulate(scenario, replicates=260, **options)
    assert any("stopped at stochastic.max_iterations" in warning for warning in whole.warnings)
    sf.simulate(scenario, replicates=10, out=tmp_path, **options)
    monkeypatch.setattr(stochastic, "train", lambda *arguments: pytest.fail("trained again"))
    assert_same_run(sf.simulate(scenario, replicates=260, out=tmp_path, **options), whole)
    again = sf.replay(scenario, 3, sf.Stochastic(), run=tmp_path)
    assert again.by_period["value"].tolist() == whole.replicates.query("replicate == 3")["value"].tolist()
