"""Tells the user what building the forest did to their data, and what looks doubtful."""

from collections.abc import Sequence

from simforest.inputs.forest.draft import Draft
from simforest.inputs.forest.ladders import AgeGrid
from simforest.inputs.tables.findings import Findings, some
from simforest.model.forest import TimberType

NOTABLE_STOCK_CHANGE = 0.02


def review_classing(
    drafts: Sequence[Draft], types: Sequence[TimberType], grid: AgeGrid, findings: Findings
) -> None:
    own = sum(float(draft.volume.at(draft.stand_ages) @ draft.stand_areas) for draft in drafts)
    classed = sum(float(ladder.volume @ ladder.area) for timber in types for ladder in timber.ladders)
    if grid.exact:
        findings.notes.append(f"stands keep their own ages; the growing stock is {classed:,.0f} m³")
        return
    change = round(classed - own, 6) + 0.0
    share = f" ({change / own:+.2%})" if own else ""
    findings.notes.append(
        f"putting stands in the nearest age class changed the growing stock by {change:+,.0f} m³{share}, "
        f"from {own:,.0f} to {classed:,.0f} m³"
    )
    if abs(change) > NOTABLE_STOCK_CHANGE * own:
        findings.warnings.append(
            f"age classing changed the growing stock by {change:+,.0f} m³{share}; "
            'age_classing = "exact" or a shorter period avoids this'
        )


def review_types(drafts: Sequence[Draft], types: Sequence[TimberType], findings: Findings) -> None:
    pairs = list(zip(drafts, types, strict=True))
    if bare := [timber for draft, timber in pairs if not draft.has_yields]:
        findings.warnings.append(
            f"no yield curve for {some(f'{timber.name!r} ({timber.area:,.0f} ha)' for timber in bare)}; "
            f"{sum(timber.area for timber in bare):,.0f} ha in all were taken to hold no timber"
        )
    idle = [timber for draft, timber in pairs if draft.harvestable and not _is_ever_cut(timber)]
    if not any(map(_is_ever_cut, types)):
        findings.warnings.append("no land can be cut at any age; check the harvest ages")
    elif idle:
        findings.warnings.append(
            f"no age class of {some(repr(timber.name) for timber in idle)} lies within its harvest ages"
        )
    guessed = [
        f"{timber.name!r} (before {draft.first_yield_age:g} years)"
        for draft, timber in pairs
        if any((ladder.operable & (ladder.age < draft.first_yield_age)).any() for ladder in timber.ladders)
    ]
    if guessed:
        findings.warnings.append(
            f"{some(guessed)} can be cut before the first age of the yields, where volume is a straight line "
            "from zero; set min_harvest_age, or add younger yields"
        )
    beyond = [
        float(draft.stand_areas[draft.stand_ages > draft.last_yield_age].sum())
        for draft in drafts
        if draft.last_yield_age
    ]
    if sum(beyond):
        findings.notes.append(
            f"{sum(beyond):,.0f} ha are older than their yield table, and keep its last volume"
        )


def _is_ever_cut(timber: TimberType) -> bool:
    return any(ladder.operable.any() for ladder in timber.ladders)
