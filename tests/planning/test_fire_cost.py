"""The cost of one given fire, against the separately written LP with that fire in it."""

import numpy as np
import pytest
from forests import case, random_config
from planning.reference_lp import ReferenceLP

import simforest as sf


def reference_cost(config, period, share, min_age=0):
    """None if the hard rules cannot be kept after the fire."""
    plan = sf.plan(sf.load(config))
    age = ReferenceLP(config).stands.age
    burnt = ReferenceLP(
        config, lambda t, cell: share * (t == period and cell[1] > 0 and age(cell) >= min_age)
    )
    for row in plan.schedule.query("period <= @period").itertuples():
        burnt.hold(row.period, (row.type, row.age_class), row.area, row.harvested)
    optimum = burnt.solve()
    return None if optimum is None else plan.objective - optimum


@pytest.mark.parametrize("seed", range(10))
def test_random_forests(seed):
    rng = np.random.default_rng([7, seed])
    # With one type there is no choice of regeneration, so the areas cut say all that was decided.
    config = random_config(rng, types=False, degenerate=False)
    period, share = int(rng.integers(1, config["plan"]["periods"] + 1)), rng.uniform(0.05, 0.5)
    cost, expected = sf.fire_cost(sf.load(config), period, share), reference_cost(config, period, share)
    rounding = 1e-6 * abs(ReferenceLP(config).solve())
    assert bool(cost.broken_rules) == (expected is None)
    if expected is not None:
        assert cost.from_replanning == pytest.approx(expected, abs=rounding)
        assert cost.from_duals <= cost.from_replanning + rounding


@pytest.mark.parametrize("name", ["salvage", "capacity", "timber_types"])
def test_with_an_age_range(name):
    config = case(name)
    cost = sf.fire_cost(sf.load(config), 1, 0.05, min_age=100)
    assert cost.from_replanning == pytest.approx(reference_cost(config, 1, 0.05, min_age=100), rel=1e-5)
    assert cost.from_duals <= cost.from_replanning + 1e-6 * abs(cost.from_replanning)


@pytest.mark.parametrize("name", ["salvage", "capacity", "timber_types"])
def test_the_duals_give_the_cost_of_a_small_fire_that_is_foreseen(name):
    """Land values assume that the earlier cuts can adjust too."""
    config = case(name)
    config["flow"] = config.get("flow", {}) | {"count_salvage": True}
    foreseen = ReferenceLP(config, lambda t, cell: 1e-5 * (t == 2)).solve()
    cost = sf.fire_cost(sf.load(config), 2, 1e-5)
    assert cost.from_duals == pytest.approx(ReferenceLP(config).solve() - foreseen, rel=1e-3)


def test_the_duals_are_exact_when_no_rule_ties_the_stands():
    scenario = sf.load(case("timber_types"), {"flow": None, "fire.salvage": 0.3})
    cost = sf.fire_cost(scenario, 2, 0.4, types=["remote spruce"])
    assert cost.burned_area == pytest.approx(0.4 * 30_000 * 0.996**20)
    assert cost.from_duals == pytest.approx(cost.from_replanning, rel=1e-6)
    assert cost.from_duals > 0


def test_a_fire_that_breaks_a_hard_rule_says_so():
    assert "old forest (min_area)" in sf.fire_cost(sf.load(case("old_forest")), 1, 0.9).broken_rules


def test_no_fire_costs_nothing():
    cost = sf.fire_cost(sf.load(case("salvage")), 3, 0)
    assert (cost.burned_area, cost.from_duals, cost.from_replanning, cost.broken_rules) == (0, 0, 0, ())


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        ({"period": 0}, "period"),
        ({"period": 3}, "period"),
        ({"share": 20}, "share"),
        ({"share": float("nan")}, "share"),
        ({"types": ["oak"]}, "types"),
        ({"min_age": 500}, "min_age"),
        ({"max_age": "old"}, "max_age"),
    ],
)
def test_bad_arguments(arguments, key):
    with pytest.raises(sf.InputError, match=f"^{key}"):
        sf.fire_cost(sf.load(case("johnson_tedder")), **{"period": 1, "share": 0.1} | arguments)
