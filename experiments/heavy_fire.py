"""Does every extension, alone and with all the others, come through heavy fire with its books in order?

Run `python experiments/heavy_fire.py`. Each config meets lognormal fire with sigma = 2.2. The audit works
out the areas and the missed rules again from the saved inventories, and exits 1 if a record differs.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import simforest as sf

CONFIGS = Path(__file__).parents[1] / "configs"
PERIOD = ["policy", "replicate", "period"]
ROUNDING = 1e-6

# All of these numbers are made up.
_TOGETHER = {
    "forest.regeneration_delay": 10,
    "fire.by_type": {"aspen": {"scale": 0.5}},
    "fire.salvage": 0.3,
    "land_change": [
        {"period": 2, "type": "spruce", "area": [0, 0, 0, 0, 0, -500, -1000, -9000]},
        {"period": 4, "type": "aspen", "area": [3000, 0, 0, 0, 0, 0, 0, 0]},
    ],
    "area_limit": [
        {"name": "old forest", "min_age": 120, "min_area": 12000},
        {"name": "young forest", "max_age": 20, "max_share": 0.35},
    ],
    "ending_stock": {"min_volume": 8e6},
    "capacity": {"initial": 2e6, "cost": 12, "depreciation": 0.2},
}
STUDIES = {
    "timber types": ("timber_types", {}),
    "land change": ("land_change", {}),
    "old forest": ("old_forest", {}),
    "ending stock": ("old_forest", {"area_limit": None, "ending_stock": {"min_volume": 8e6}}),
    "salvage": ("salvage", {}),
    "salvage in the flow": ("salvage", {"flow.count_salvage": True}),
    "capacity": ("capacity", {}),
    "all together": ("timber_types", _TOGETHER),
}


def simulate(study: str, replicates: int, engine: str = "kernel", horizon: str = "rolling") -> sf.Results:
    name, changes = STUDIES[study]
    settings = {"engine": engine, "horizon": horizon, "replicates": replicates, "keep_states": replicates}
    overrides = changes | {"fire.sigma": 2.2, "simulation": settings | {"foresight_replicates": 0}}
    return sf.simulate(sf.load(CONFIGS / f"{name}.toml", overrides), workers=1, progress=False)


def area_error(results: sf.Results) -> float:
    """The most hectares that appear, vanish, or are taken without being there, in any period."""
    states, records = results.states, results.replicates.set_index(PERIOD)
    sums = states.groupby(PERIOD)[["area", "harvested", "burned", "area_left"]].sum().loc[records.index]
    change = records["unmet_land_removal"].copy()
    for entry in results.config.get("land_change", []):
        change += sum(entry["area"]) * (records.index.get_level_values("period") == entry["period"])
    carried = states.groupby(["policy", "replicate", "type", "age_class"])["area_left"].shift()
    errors = [
        (sums["area"] + change - sums["area_left"]).abs(),
        (sums["harvested"] - records["harvest_area"]).abs(),
        (sums["burned"] - records["burned_area"]).abs(),
        (states["area"] - carried).abs(),
        states["harvested"] + states["burned"] - states["area"],
        -states[["harvested", "burned", "area_left"]].min(axis=1),
    ]
    return float(max(error.max() for error in errors))


def misses(results: sf.Results) -> dict[str, pd.Series]:
    """By rule, how far each period really missed it, in hectares or m³."""
    config, records, states = results.config, results.replicates.set_index(PERIOD), results.states
    flow, found = config["flow"], {}
    if "max_decrease" in flow:
        volume = records["harvest_volume"] + flow["count_salvage"] * records["salvage_volume"]
        before = volume.groupby(PERIOD[:2]).shift().fillna(flow.get("previous_harvest", np.nan))
        found["flow.max_decrease"] = (1 - flow["max_decrease"]) * before - volume
        found["flow.max_increase"] = volume - (1 + flow["max_increase"]) * before
    for limit in config.get("area_limit", []):
        counted = states["age"].between(limit.get("min_age", 0), limit.get("max_age", np.inf))
        sums = (
            states.assign(counted=states["area_left"] * counted)
            .groupby(PERIOD)[["counted", "area_left"]]
            .sum()
        )
        area, whole = sums["counted"], sums["area_left"]
        if "min_area" in limit:
            found[f"{limit['name']} (min_area)"] = limit["min_area"] - area
        if "max_share" in limit:
            found[f"{limit['name']} (max_share)"] = area - limit["max_share"] * whole
    if "ending_stock" in config and records.index[-1][-1] == config["plan"]["periods"]:
        is_last = records.index.get_level_values("period") == config["plan"]["periods"]
        found["ending_stock.min_volume"] = (
            config["ending_stock"]["min_volume"] - records["growing_stock"]
        ) * is_last
    return {rule: missed.loc[records.index].fillna(0).clip(lower=0) for rule, missed in found.items()}


def unrecorded(results: sf.Results) -> int:
    """Periods with a miss that is not recorded at its size, or a broken flow rule that no re-plan gave up."""
    records, first = results.replicates.set_index(PERIOD), results.plan.schedule.query("period == 1")
    wrong = pd.Series(False, records.index)
    for rule, missed in misses(results).items():
        in_hectares = "(" in rule
        scale = first["area"].sum() if in_hectares else results.plan.by_period["growing_stock"].max()
        wrong |= (missed - records[f"missed:{rule}"]).abs() > ROUNDING * scale
        # Where salvage counts, the fire that follows a cut can still break the period's flow rules.
        if rule.startswith("flow") and not results.config["flow"]["count_salvage"]:
            replanned = records.index.get_level_values("policy") == "feedback"
            wrong |= replanned & (missed > ROUNDING * scale) & ~records["relaxed_flow"]
    return int(wrong.sum())


def engine_gap(results: sf.Results, other: sf.Results) -> float:
    """The largest difference in a replicate's value between two engines, as a share of the mean value."""
    ours, theirs = (
        run.outcomes.query("policy == 'feedback'")["value"].to_numpy() for run in (results, other)
    )
    return float(np.abs(ours[: len(theirs)] - theirs).max() / np.abs(ours).mean())


def audit(study: str, horizon: str, replicates: int) -> dict[str, object]:
    start = time.process_time()
    results = simulate(study, replicates, horizon=horizon)
    seconds = time.process_time() - start
    replans = results.replicates.query("policy == 'feedback' and period > 1")
    return {
        "study": study,
        "horizon": horizon,
        "seconds": seconds,
        "flow relaxed": replans["relaxed_flow"].mean(),
        "land relaxed": replans["relaxed_land"].mean(),
        "fell back": replans["fell_back"].mean(),
        "unrecorded": unrecorded(results),
        "area error": area_error(results),
        "against highs": engine_gap(results, simulate(study, max(replicates // 10, 1), "highs", horizon)),
        "against cvxpy": engine_gap(results, simulate(study, max(replicates // 100, 1), "cvxpy", horizon)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates = parser.parse_args().replicates
    simulate("capacity", 1)  # Keeps imports and compilation out of the first time.
    table = pd.DataFrame(
        audit(study, horizon, replicates) for study in STUDIES for horizon in ("rolling", "shrinking")
    )
    formats = dict.fromkeys(["flow relaxed", "land relaxed", "fell back"], "{:.2%}".format)
    formats |= dict.fromkeys(["area error", "against highs", "against cvxpy"], "{:.0e}".format)
    print(table.to_string(index=False, formatters=formats | {"seconds": "{:.1f}".format}))
    print("Shares are of feedback's re-plans. The area error is in hectares.")
    raise SystemExit(int(table["unrecorded"].any() or (table["area error"] > ROUNDING).any()))


if __name__ == "__main__":
    main()
