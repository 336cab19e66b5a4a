"""Telling the user which price is missing."""

from collections.abc import Iterable

from simforest.model.ledger import Check

_REMEDIES = {
    "flow.max_decrease": "set flow.shortfall_penalty, the cost of each m³ short",
    "flow.min_volume": "set flow.min_volume_penalty, the cost of each m³ short",
    "ending_stock.min_volume": "set ending_stock.penalty, the cost of each m³ short",
    "land_change": "set land_change.penalty, the cost of each hectare that is not there to remove",
}
_AREA_LIMITS = (" (min_area)", " (max_area)", " (min_share)", " (max_share)")


def missing_prices(checks: Iterable[Check]) -> str:
    """A sentence for each hard rule that fire can break, with its remedy."""
    return " ".join(f"Fire can break {check.name}, which has no price: {_remedy(check)}." for check in checks)


def _remedy(check: Check) -> str:
    if check.name in _REMEDIES:
        return _REMEDIES[check.name]
    if check.kind == "flow":
        return "salvage alone can pass this ceiling, so remove it or set flow.count_salvage = false"
    if check.name.endswith(_AREA_LIMITS):
        return "set area_limit.penalty, the cost of each hectare by which it is missed"
    return "give its require() a penalty"
