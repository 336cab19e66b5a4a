"""What `run` and `sweep` print."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from simforest.cli.text import NOTHING, counted, number, paragraph, remarks, spaced, table
from simforest.results.cautions import percent
from simforest.results.outputs import Results, Sweep
from simforest.results.sweeps import as_text

_PERIODS_SHOWN = 6
_POINTS_SHOWN = 40
# Smaller than this share of the value, a difference is the solver's rounding.
_ROUNDING = 1e-6
_REPLAY_COLUMNS = {
    "harvest_volume": "Harvest, m³",
    "burned_area": "Burned, ha",
    "shortfall": "Shortfall, m³",
    "growing_stock": "Stock left, m³",
    "value": "Value",
}


def run_lines(results: Results) -> Iterator[str]:
    facts = results.as_dict()
    yield (
        f"{results.name}: "
        f"{counted(facts['replicates'], 'replicate')} of {counted(facts['periods'], 'period')} "
        f"of {counted(facts['period_years'], 'year')}, seed {facts['seed']}"
    )
    for policy in facts["differences"]:
        yield from ("", *paragraph(_finding(policy, facts)))
    yield from table([["", *results.policies], *_policy_rows(facts, results.config)])
    yield from _bound(facts)
    yield from _harvests(results)
    yield from remarks(facts)


def _finding(policy: str, facts: Mapping[str, Any]) -> str:
    baseline, difference, unit = facts["baseline"], facts["differences"][policy], facts["value_unit"]
    gain, base = difference["mean"], facts["policies"][baseline]["value"]["mean"]
    wins, losses = difference["win_chance"]["mean"], difference["loss_chance"]["mean"]
    if abs(gain) <= _ROUNDING * abs(base) and (difference["se"] or 0.0) <= _ROUNDING * abs(base):
        return f"{policy} earns the same as {baseline}."
    interval = (
        ""
        if difference["se"] is None
        else f"95% interval {number(difference['low'], '+')} to {number(difference['high'], '+')}"
    )
    odds = f"It does better in {percent(wins)} of replicates, and worse in {percent(losses)}."
    if not interval or difference["low"] <= 0 <= difference["high"]:
        doubt = interval or "from one replicate"
        return (
            f"{policy} does not clearly differ from {baseline}: {number(gain, '+')} {unit} ({doubt}). {odds}"
        )
    share = f" ({gain / base:+.1%})" if base > 0 else ""
    if policy == "feedback" and baseline == "open_loop":
        opening = f"Re-planning is worth {number(gain, '+')} {unit}{share}: feedback against open_loop"
    else:
        opening = f"{policy} earns {number(gain, '+')} {unit}{share} against {baseline}"
    return f"{opening} on the same fires, {interval}. {odds}"


def _policy_rows(facts: Mapping[str, Any], config: Mapping[str, Any]) -> Iterator[list[str]]:
    policies = list(facts["policies"].values())

    def row(title: str, key: str, form: Callable[[float], str] = number, field: str = "mean") -> list[str]:
        return [title, *(NOTHING if own[key][field] is None else form(own[key][field]) for own in policies)]

    yield row(f"Value, {facts['value_unit']}", "value")
    yield row("  standard error", "value", field="se")
    yield row("  mean of the worst 5%", "worst_5_percent")
    if policies[0]["no_fire_value"] is not None:
        yield ["  if no fire came", *(number(own["no_fire_value"]) for own in policies)]
    if facts["bounds"]["upper"] is not None:
        gaps = [number(own["gap"]["mean"]) + "*" * own["broke_hard_rules"] for own in policies]
        yield ["  below the upper bound by", *gaps]
    yield row("Harvest, m³ a period", "harvest_volume")
    if any(own["salvage_volume"]["mean"] for own in policies):
        yield row("Salvage, m³ a period", "salvage_volume")
    if "max_decrease" in config["flow"]:
        yield row("Chance of any shortfall", "shortfall_chance", percent)
        yield row("  share of periods", "shortfall_frequency", percent)
        yield row("  mean depth below the floor", "shortfall_depth_share", percent)
    for rule in policies[0]["rules"]:
        chances = [own["rules"][rule]["holds_chance"]["mean"] for own in policies]
        if not rule.startswith("flow.") or (rule == "flow.min_volume" and min(chances) < 1):
            yield [f"Chance that {rule} always holds", *map(percent, chances)]
    yield row("Burned, ha a period", "burned_area")
    yield row("Growing stock left, m³", "ending_growing_stock")


def _bound(facts: Mapping[str, Any]) -> Iterator[str]:
    upper = facts["bounds"]["upper"]
    if upper is not None:
        marked = any(own["broke_hard_rules"] for own in facts["policies"].values())
        yield ""
        yield from paragraph(
            f"No policy that keeps the hard rules can expect more than {number(upper)} {facts['value_unit']}."
            + " * Broke hard rules, so the bound does not cover it." * marked
        )


def _harvests(results: Results) -> Iterator[str]:
    periods = [rows for _, rows in results.by_period.groupby("period")]
    rows = [["Harvest, m³", "planned", *(f"{policy}: mean (5% to 95%)" for policy in results.policies)]]
    for position in spaced(len(periods), _PERIODS_SHOWN):
        found = periods[position].round(6)
        spreads = [
            f"{number(own.harvest_volume_mean)} ({number(own.harvest_volume_p5)} "
            f"to {number(own.harvest_volume_p95)})"
            for own in found.itertuples()
        ]
        rows.append([f"period {position + 1}", number(found["planned_harvest_volume"].iloc[0]), *spreads])
    # Two policies fill a line.
    for start in range(2, len(rows[0]), 2):
        yield from table([[*row[:2], *row[start : start + 2]] for row in rows])


def replay_lines(name: str, by_period: pd.DataFrame) -> Iterator[str]:
    yield f"{name}: replicate {by_period['replicate'].iloc[0]:,}"
    for policy, own in by_period.groupby("policy", sort=False):
        yield from ("", f"{policy}: value {number(own['value'].sum())}")
        rows = [
            [str(row["period"]), *(number(round(row[key], 6)) for key in _REPLAY_COLUMNS)]
            for row in own.to_dict("records")
        ]
        yield from table([["Period", *_REPLAY_COLUMNS.values()], *rows])


def sweep_lines(sweep: Sweep) -> Iterator[str]:
    facts, summary = sweep.as_dict(), sweep.summary
    points = facts["points"]
    yield (
        f"{sweep.name}: {counted(len(points), 'point')} on the same fire draws, "
        f"in {facts['value_unit']} ± standard error"
    )
    rows = [["Point", *sweep.keys, "Policy", "Value", "Against the first policy", "Any shortfall"]]
    shown = spaced(len(points), _POINTS_SHOWN)
    for point in (points[position] for position in shown):
        labels = [str(point["point"]), *map(as_text, point["settings"].values())]
        if point["status"] != "done":
            rows.append([*labels, "(no feasible plan)", "", "", ""])
            continue
        for own in summary[summary["point"] == point["point"]].to_dict("records"):
            figures = [_with_error(own, "value"), _with_error(own, "difference", "+")]
            rows.append([*labels, own["policy"], *figures, percent(own["shortfall_chance_mean"])])
            labels = [""] * len(labels)
    yield from table(rows, labels=len(sweep.keys) + 2)
    if len(shown) < len(points):
        yield from ("", f"{len(shown)} of the points are shown. --out and --json hold them all.")
    yield from remarks(facts)


def _with_error(row: Mapping[str, Any], name: str, sign: str = "") -> str:
    mean, error = row[f"{name}_mean"], row[f"{name}_se"]
    return "" if math.isnan(mean) else f"{number(mean, sign)} ± {number(round(error, 6))}"
