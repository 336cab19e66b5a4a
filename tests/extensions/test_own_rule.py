"""A user's own rule holds in every formulation and engine."""

from dataclasses import dataclass

import numpy as np
import pytest
from forests import case
from planning.reference_lp import ReferenceLP, total

import simforest as sf

ENGINES = ["cvxpy", "highs", "kernel"]
MOST_HECTARES = 22_000


class GreenUp(sf.Rule):
    """Limits the area cut in any two periods in a row, so it must remember."""

    def on_harvest(self, period):
        cut = period.harvest_area()
        period.require(cut + (period.recall("last cut") or 0) <= MOST_HECTARES, "green-up", "ha")
        period.remember("last cut", cut)


class OldForest(sf.Rule):
    def on_inventory(self, period):
        period.require(period.area(min_age=120) >= 12_000, "old forest (min_area)", "ha")


@dataclass
class Broken(sf.Rule):
    write: object

    def on_harvest(self, period):
        self.write(period)


def scenario_for(name, **changes):
    heavy = {"fire.model": "lognormal", "fire.sigma": 2.2, "plan.periods": 6, "simulation.periods": 6}
    return sf.load(case(name), heavy | {"simulation.foresight_replicates": 0} | changes)


def feedback(scenario, engine):
    scenario = sf.load(scenario, {"simulation.engine": engine})
    return sf.simulate(scenario, ["feedback"], replicates=6, workers=1).replicates


@pytest.mark.parametrize("formulation", ["lp1", "lp2", "model2"])
def test_the_plan_matches_the_reference(formulation):
    config = case("land_change") | {"fire": {}} if formulation == "model2" else case("land_change")
    reference = ReferenceLP(config)
    without = reference.solve()
    cut = {t: total(reference.cut(t, cell) for cell in reference.stands.cells) for t in range(1, 13)}
    for t in cut:
        reference.rule("green-up", t, cut[t] + cut.get(t - 1, 0) - MOST_HECTARES)
    optimum = reference.solve()
    plan = sf.plan(sf.load(config).with_rule(GreenUp()), formulation)
    assert plan.objective == pytest.approx(optimum, rel=1e-6)
    assert optimum < 0.99 * without
    priced = plan.rules.query("rule == 'green-up'").set_index("period")["marginal_cost"]
    assert priced.max() == pytest.approx(
        reference.solve({("green-up", priced.idxmax()): 1}) - optimum, rel=1e-4
    )


def test_every_engine_keeps_a_rule_with_memory():
    scenario = scenario_for("land_change", flow=None).with_rule(GreenUp())
    runs = [feedback(scenario, engine) for engine in ENGINES]
    for run in runs:
        cut = run["harvest_area"].to_numpy().reshape(6, 6)
        assert (cut[:, 1:] + cut[:, :-1]).max() == pytest.approx(MOST_HECTARES)
        assert not run["missed:green-up"].any()
        np.testing.assert_allclose(run["value"], runs[0]["value"], rtol=1e-6, atol=1)
    assert not runs[-1]["fell_back"].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rule_of_ones_own_equals_the_built_in_one(engine):
    built_in = feedback(scenario_for("old_forest"), "highs")
    own = feedback(scenario_for("old_forest", area_limit=None).with_rule(OldForest()), engine)
    assert built_in["missed:old forest (min_area)"].any()
    for column in ("harvest_volume", "missed:old forest (min_area)", "relaxed_land", "relaxed_flow"):
        np.testing.assert_allclose(own[column], built_in[column], rtol=1e-6, atol=0.1)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda period: period.area() * period.area(), "must be linear"),
        (lambda period: period.require(0 <= period.area() <= 5, "range"), "its own require"),
        (lambda period: period.require(period.area() == 5, "equal"), "<= or >="),
        (lambda period: period.require(period.area() <= float("nan"), "nan"), "finite"),
        (lambda period: period.require(period.area() <= 5, "paid", penalty=-1), "zero or more"),
        (lambda period: period.area(types=["oak"]), "no timber type"),
    ],
)
def test_a_rule_that_is_not_linear_is_refused(write, message):
    with pytest.raises(sf.InputError, match=message):
        sf.plan(sf.load(case("johnson_tedder")).with_rule(Broken(write)))
