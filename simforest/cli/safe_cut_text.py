"""What `safe-cut` prints."""

from collections.abc import Iterator

from simforest.cli.text import NOTHING, counted, number, paragraph, remarks, table
from simforest.results.outputs import SafeCut
from simforest.results.wording import percent

_RISKS_SHOWN = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75)
_LEVELS = {"expected_fire": "if every period burned its mean", "no_fire": "if nothing burned"}


def safe_cut_lines(found: SafeCut) -> Iterator[str]:
    facts, (low, high) = found.as_dict(), found.interval
    yield (
        f"{found.name}: {counted(facts['replicates'], 'replicate')} of {counted(facts['periods'], 'period')} "
        f"of {counted(facts['period_years'], 'year')}, seed {facts['seed']}"
    )
    yield ""
    yield from paragraph(
        f"A constant cut of {number(found.volume)} m³ a period "
        f"({number(found.volume / facts['period_years'])} m³ a year), oldest first, is met in every period "
        f"in at least {100 * facts['confidence']:.6g}% of replicates."
        + f" Its 95% interval is {number(low)} to {number(high)} m³."
        * (low < high)
    )
    rows = [["Largest constant cut", "m³ a period", "Chance of meeting it", "The safe cut is less by"]]
    for key, label in _LEVELS.items():
        level = facts[key]
        reduction = NOTHING if level["reduction"] is None else percent(level["reduction"])
        rows.append([label, number(level["volume"]), percent(level["chance"]), reduction])
    yield from table(rows)
    yield from _curve(found)
    yield from remarks(facts)


def _curve(found: SafeCut) -> Iterator[str]:
    curve = found.curve
    within = (curve[curve["risk"] <= risk + 1e-12].tail(1) for risk in _RISKS_SHOWN)
    rows = {
        number(
            point.volume
        ): f"{percent(point.risk)} ({percent(point.risk_low)} to {percent(point.risk_high)})"
        for last in within
        for point in last.itertuples()
    }
    if len(rows) > 1:
        head = ["Cut, m³ a period", "Risk of falling short (95% interval)"]
        yield from table([head, *map(list, rows.items())], labels=0)
