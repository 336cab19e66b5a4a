"""Every kind of dual, against finite differences of the separately written LP."""

import numpy as np
import pytest
from forests import case, random_config
from planning.reference_lp import ReferenceLP

import simforest as sf
from simforest.planning import duals


def slope(reference, optimum, rows, step):
    """The gain a unit from moving these right-hand sides, each by `step` times its weight."""
    moved = reference.solve({row: weight * step for row, weight in rows.items()})
    return np.nan if moved is None else (moved - optimum) / step


def compare_land(config, plan, rng, count):
    reference, schedule = ReferenceLP(config), plan.schedule
    optimum, step = reference.solve(), 1e-6 * schedule.query("period == 1")["area"].sum()
    close = {"abs": 1e-5 * schedule["stand_value"].abs().max() + 1e-9, "rel": 1e-5, "nan_ok": True}
    for row in schedule.sample(min(count, len(schedule)), random_state=rng).itertuples():
        place = row.period, (row.type, row.age_class)
        free = slope(reference, optimum, {("area", *place): 1}, step)
        held = slope(reference, optimum, {("area", *place): 1, ("available", *place): -1}, step)
        assert row.land_value == pytest.approx(free, **close), place
        assert row.availability_price == pytest.approx(free - held, **close), place


def compare_rules(config, plan):
    """Returns the names of the rules that had a price."""
    reference, schedule = ReferenceLP(config), plan.schedule
    optimum, area = reference.solve(), schedule.query("period == 1")["area"].sum()
    rules = plan.rules.query("rule != 'land_change'")
    close = {"abs": 1e-7 * schedule["stand_value"].abs().max() + 1e-9, "rel": 1e-5}
    assert len(rules) == sum(isinstance(name[-1], int) for name in reference.at_most)
    for row in rules.itertuples():
        step = area * (1e-6 if row.unit == "ha" else 1e-5)
        # The reference numbers an inventory as the paper does, by the period that starts with it.
        on_inventory = not row.rule.startswith(("flow", "capacity"))
        gain = slope(reference, optimum, {(row.rule, row.period + on_inventory): 1}, step)
        assert row.marginal_cost == pytest.approx(gain, **close), row
    return set(rules.query("marginal_cost > 0")["rule"])


@pytest.mark.parametrize("seed", range(8))
def test_random_forests(seed):
    rng = np.random.default_rng([4, seed])
    config = random_config(rng, degenerate=(False, False, "no_discount", "empty_classes")[seed % 4])
    plan = sf.plan(sf.load(config))
    compare_land(config, plan, rng, 12)
    compare_rules(config, plan)


SHORT = {"plan": {"periods": 5, "discount_rate": 0.01}}
LIMITS = [
    {"name": "old", "min_age": 120, "min_share": 0.15},
    {"name": "young", "max_age": 20, "max_area": 26_000, "penalty": 400},
]


@pytest.mark.parametrize(
    ("config", "priced"),
    [
        (case("old_forest"), {"old forest (min_area)", "flow.max_decrease"}),
        (case("salvage"), {"flow.max_increase"}),
        (case("capacity"), {"capacity"}),
        (case("old_forest") | {"area_limit": LIMITS[:1]}, {"old (min_share)"}),
        (case("old_forest") | {"area_limit": LIMITS[1:]}, {"young (max_area)"}),
        (case("land_change") | {"ending_stock": {"min_volume": 6e6}}, {"ending_stock.min_volume"}),
        (
            case("land_change") | {"flow": {"min_volume": 3e6, "max_volume": 9e6}},
            {"flow.min_volume", "flow.max_volume"},
        ),
    ],
)
def test_every_kind_of_rule_has_a_price(config, priced):
    config = config | SHORT
    plan = sf.plan(sf.load(config))
    assert compare_rules(config, plan) >= priced
    compare_land(config, plan, np.random.default_rng(0), 6)


# The cap on the cut is met exactly, so a solver could value a hectare at anything from 0 to 100.
DEGENERATE = {
    "forest": {"period_years": 10, "area": [0, 10], "volume": [0, 100]},
    "plan": {"periods": 1},
    "flow": {"max_volume": 1000},
}


def test_figures_left_unchecked_come_with_a_warning(monkeypatch):
    monkeypatch.setattr(duals, "_MOST_WORK", 0)
    with pytest.warns(UserWarning, match="upper bounds"):
        assert sf.plan(sf.load(DEGENERATE)).schedule["land_value"].between(0, 100).all()


def test_a_degenerate_optimum_gives_the_gain_from_one_more_hectare():
    for formulation in ("lp1", "lp2", "model2"):
        plan = sf.plan(sf.load(DEGENERATE), formulation)
        assert plan.schedule["land_value"].tolist() == pytest.approx([0, 0])
        assert plan.rules["marginal_cost"].tolist() == pytest.approx([0])


def test_a_hectare_for_which_the_rules_leave_no_room_has_no_value():
    config = {
        "forest": {"period_years": 10, "area": [10, 0], "volume": [0, 100], "min_harvest_age": 10},
        "plan": {"periods": 1},
        "area_limit": [{"min_age": 10, "max_area": 10}],
    }
    young, old = sf.plan(sf.load(config)).schedule.itertuples()
    assert np.isnan(young.land_value)
    assert old.land_value == pytest.approx(100)
    assert np.isnan(old.availability_price)


def test_stand_value_is_land_value_without_the_rules():
    ruled = sf.plan(sf.load(case("old_forest"))).schedule
    free = sf.plan(sf.load(case("old_forest"), {"area_limit": None, "flow": None})).schedule
    assert ruled["stand_value"].tolist() == pytest.approx(free["land_value"].tolist())
    assert (ruled["land_value"] - ruled["stand_value"]).abs().max() > 10
