"""Optima that are known from elsewhere: Netlib, Johnson and Tedder (1983), and separately written LPs."""

import pytest
from forests import case

import simforest as sf

KNOWN = [
    ("johnson_tedder", {}, 44 / 3, 22 / 3),
    ("stocfor1", {}, 41_131_976, 6_271_711),
    ("stocfor2", {}, 41_131_582, None),
    ("fort_nelson", {}, 102_200_216.9, 5_224_705),
    ("fort_nelson", {"fire.annual_probability": 0}, 166_011_835.2, None),
    ("fort_nelson", {"fire.annual_probability": 0.01}, 103_132_716.8, None),
    ("land_change", {}, 14_349_620.42, 4_607_550),
    ("old_forest", {}, 12_302_219.84, 3_972_285),
    ("old_forest", {"area_limit": None}, 16_263_682.65, None),
    ("salvage", {}, 16_937_358.14, 4_400_000),
    ("capacity", {}, 19_742_761.10, 14_771_954),
    ("timber_types", {}, 686_356_247.1, 8_865_213),
]


@pytest.mark.parametrize("formulation", ["lp1", "lp2"])
@pytest.mark.parametrize(("name", "changes", "objective", "first_cut"), KNOWN)
def test_objective_and_first_cut(name, changes, objective, first_cut, formulation):
    plan = sf.plan(sf.load(case(name), changes), formulation)
    assert plan.objective == pytest.approx(objective, rel=1e-6)
    if first_cut is not None:
        assert plan.harvest_volume[0] == pytest.approx(first_cut, rel=1e-6)


@pytest.mark.parametrize(("name", "objective"), [("johnson_tedder", 44 / 3), ("fort_nelson", 166_011_835.2)])
def test_model_two_without_fire(name, objective):
    plan = sf.plan(sf.load(case(name), {"fire.scale": 0}), "model2")
    assert plan.objective == pytest.approx(objective, rel=1e-6)


@pytest.mark.parametrize("formulation", ["lp1", "lp2"])
def test_land_values(formulation):
    schedule = sf.plan(sf.load(case("old_forest"), {"area_limit": None}), formulation).schedule
    expected = [125.7472, 143.7271, 159.3631, *[172.0144] * 5]
    assert schedule.query("period == 1")["land_value"].tolist() == pytest.approx(expected, abs=5.1e-5)
