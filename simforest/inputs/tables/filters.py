"""The `where` of a table."""

from collections.abc import Sequence
from typing import Any

from simforest.inputs.tables.findings import Findings, Problems, suggestion
from simforest.inputs.tables.numbers import read_numbers
from simforest.inputs.tables.table import FLAGS
from simforest.inputs.tables.text import Unreadable, cell_text, fold


class Filter:
    """Text matches in any letter case, and a number matches however it is written."""

    def __init__(self, name: str, position: int, wanted: Any) -> None:
        self._name, self.position = name, position
        self._wanted = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
        self._verdicts: dict[Any, bool] = {}
        self._unmet = set(range(len(self._wanted)))

    def keeps(self, cells: Sequence[Any]) -> bool:
        cell = cells[self.position]
        if cell not in self._verdicts:
            met = {i for i, wanted in enumerate(self._wanted) if _equal(cell, wanted)}
            self._unmet -= met
            self._verdicts[cell] = bool(met)
        return self._verdicts[cell]

    def report(self, key: str, place: str, problems: Problems, findings: Findings) -> None:
        seen = sorted({cell_text(cell) for cell in self._verdicts})
        for wanted in (self._wanted[i] for i in sorted(self._unmet)):
            hint = suggestion(str(wanted), seen[:1000])
            problems.add(f"{key}.where: no row of {place} has {self._name} = {wanted!r}; {hint}")
        for cell, kept in self._verdicts.items():
            if isinstance(cell, Unreadable):
                problems.add(f"{place}, column {self._name}: a cell {cell.reason}")
            elif not kept and not cell_text(cell):
                findings.warnings.append(f"{place}: where left out rows in which {self._name} is empty")


def _equal(cell: Any, wanted: str | float) -> bool:
    text = fold(cell_text(cell))
    if isinstance(wanted, bool):
        return FLAGS.get(text) is wanted
    if isinstance(wanted, str):
        return text == fold(wanted)
    readings = read_numbers([cell], "")
    return wanted in (readings.point[0], readings.comma[0])
