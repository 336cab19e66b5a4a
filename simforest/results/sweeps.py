"""From the runs at a sweep's points to one `Sweep`."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from simforest.arrays import Floats
from simforest.errors import InfeasibleError
from simforest.results import statistics
from simforest.results.files import plain
from simforest.results.outputs import Results, Sweep
from simforest.results.plans import heading
from simforest.scenario import Scenario

_OF_A_POINT = (
    "replicates",
    "periods",
    "value_unit",
    "baseline",
    "policies",
    "differences",
    "bounds",
    "warnings",
)
_POINTS_NAMED = 8


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(plain(value), ensure_ascii=False)


def label(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {as_text(value)}" for key, value in settings.items())


class SweepBuilder:
    """Takes the points in order, and keeps only what the sweep's own tables need."""

    def __init__(self, scenario: Scenario, keys: Sequence[str]) -> None:
        self._scenario, self._keys = scenario, keys
        self._points: list[dict[str, Any]] = []
        self._summaries: list[pd.DataFrame] = []
        self._periods: list[pd.DataFrame] = []
        self._first_values: dict[str, Floats] = {}

    def add(self, settings: Mapping[str, Any], results: Results) -> None:
        facts = {key: results._facts[key] for key in _OF_A_POINT} | {"objective": results.plan.objective}
        number = self._add_point(settings, "done", facts)
        changes = []
        for policy in results.policies:
            values = results._outcomes_of(policy)["value"].to_numpy()
            first = self._first_values.setdefault(policy, values)
            shared = min(len(values), len(first))
            changes.append(statistics.mean(values[:shared] - first[:shared]).columns("change"))
        summary = results.summary.join(pd.DataFrame(changes))
        self._summaries.append(summary.assign(objective=facts["objective"], point=number, status="done"))
        self._periods.append(results.by_period.assign(point=number))

    def add_infeasible(self, settings: Mapping[str, Any], policies: Sequence[str], reason: str) -> None:
        number = self._add_point(settings, "infeasible", {"reason": reason})
        self._summaries.append(pd.DataFrame({"policy": policies, "point": number, "status": "infeasible"}))

    def _add_point(self, settings: Mapping[str, Any], status: str, facts: Mapping[str, Any]) -> int:
        self._points.append({"point": len(self._points) + 1, "settings": settings, "status": status, **facts})
        return len(self._points)

    def build(self, about: Mapping[str, Any], open_point: Callable[[int], Results]) -> Sweep:
        if not self._periods:
            first = self._points[0]
            raise InfeasibleError(
                f"no point of the sweep has a plan. At {label(first['settings'])}: {first['reason']}"
            )
        facts = heading(self._scenario) | {"keys": self._keys, "points": self._points}
        units = dict.fromkeys(point["value_unit"] for point in self._points if "value_unit" in point)
        facts |= {"value_unit": " or ".join(units), "warnings": self._warnings()}
        summary = self._with_keys(self._summaries)
        summary = summary.astype(
            {"broke_hard_rules": "boolean", "bound_statistical": "boolean", "replicates": "Int64"}
        )
        last = ["point", "status"]
        tables = {
            "sweep": summary[[*summary.columns.drop(last), *last]],
            "by_period": self._with_keys(self._periods),
        }
        return Sweep(plain(facts), about, tables, open_point)

    def _with_keys(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(tables, ignore_index=True)
        for position, key in enumerate(self._keys):
            values = [point["settings"][key] for point in self._points]
            kinds = {type(value) for value in values}
            column = pd.Series(values if kinds <= {int, float} or kinds == {bool} else map(as_text, values))
            table.insert(position, key, column.iloc[table["point"] - 1].reset_index(drop=True))
        return table

    def _warnings(self) -> list[str]:
        """Each warning once. Those that differ only in their figures are given for the first point."""
        alike: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for point in self._points:
            for text in point.get("warnings", ["No plan keeps the hard rules, so there are no results."]):
                alike[text.partition("(")[0].partition(":")[0] or text].append((point["point"], text))
        warnings = []
        for found in alike.values():
            numbers = list(dict.fromkeys(str(number) for number, _ in found))
            more = f" and {len(numbers) - _POINTS_NAMED} more" if len(numbers) > _POINTS_NAMED else ""
            where = f"Point{'s' * (len(numbers) > 1)} {', '.join(numbers[:_POINTS_NAMED])}{more}"
            where = "Every point" if len(numbers) == len(self._points) else where
            firsts = [text for number, text in found if number == found[0][0]]
            if {text for _, text in found} != set(firsts):
                where += f" (as at point {numbers[0]})"
            warnings += [f"{where}: {text}" for text in firsts]
        return warnings
