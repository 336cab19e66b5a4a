"""The chance of a shortfall, and the chance that each rule holds."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simforest.errors import InputError
from simforest.model.rules import FLOW_FLOOR
from simforest.report import style
from simforest.report.subjects import chosen, require, units_of
from simforest.results.outputs import Results

MOST_RULES = 6


def has_floor(results: Results) -> bool:
    """Whether any simulated period has a floor to fall short of."""
    return bool((results.rules["rule"] == FLOW_FLOOR).any())


def limits_of(results: Results) -> list[str]:
    """The rules other than the flow floor, the least often kept first."""
    table = results.rules
    lowest = table[table["rule"] != FLOW_FLOOR].groupby("rule", sort=False)["holds_chance_mean"].min()
    return list(lowest.sort_values(kind="stable").index)


def plot_shortfall(results: Results) -> Figure:
    """The chance of a cut below the `flow.max_decrease` floor, in each period and by each period."""
    require(results, "plot_shortfall", Results)
    if not has_floor(results):
        raise InputError("plot_shortfall(): no simulated period has a flow floor; set flow.max_decrease")
    figure, panels = style.panels(["In the period", "At least once so far"])
    looks = style.policy_styles(results.policies)
    for axes, name in zip(panels, ("shortfall_chance", "shortfall_so_far_chance"), strict=True):
        entries = _draw_chances(axes, results.by_period, name, looks)
    top = max(panels[0].get_ylim()[1], 0.01)
    panels[0].set_ylim(-0.02 * top, min(top, 1.03))
    return _finished(figure, results, "Chance of a shortfall", entries)


def plot_rules(results: Results, rules: str | Iterable[str] | None = None) -> Figure:
    """The chance that a rule holds, by period. A limit on area is judged on what the period leaves.

    `rules` are names from `results.rules`. By default they are the six least often kept, apart from the
    flow floor, which `plot_shortfall` shows.
    """
    require(results, "plot_rules", Results)
    table = results.rules
    names = chosen(limits_of(results)[:MOST_RULES] if rules is None else rules, table["rule"], "rule")
    figure, panels = style.panels(names, height=3.0)
    looks = style.policy_styles(results.policies)
    for axes, rule in zip(panels, names, strict=True):
        entries = _draw_chances(axes, table[table["rule"] == rule], "holds_chance", looks)
    panels[0].set_ylim(-0.03, 1.03)
    return _finished(figure, results, "Chance that it holds", entries)


def _draw_chances(
    axes: Axes, table: pd.DataFrame, name: str, looks: dict[str, dict[str, Any]]
) -> dict[str, Artist]:
    lines: dict[str, Artist] = {}
    for policy, own in table.groupby("policy", sort=False):
        style.draw_band(axes, own["period"], own[f"{name}_low"], own[f"{name}_high"], looks[policy]["color"])
        lines[policy] = style.draw_line(axes, own["period"], own[f"{name}_mean"], looks[policy], policy)
    return lines


def _finished(figure: Figure, results: Results, title: str, entries: dict[str, Artist]) -> Figure:
    style.as_shares(figure.axes[0])
    periods = style.as_periods(figure.axes[0], results._facts["periods"], units_of(results).period_years)
    style.label_axes(figure, periods, title)
    style.add_legend(figure, entries.items())
    return figure
