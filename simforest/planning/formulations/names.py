"""Names for rows and columns, which a person can read and any MPS reader accepts."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from simforest.planning.full_matrix import FullMatrix
from simforest.planning.plan import period_of

_LONGEST_WORD = 60


class Names:
    """Takes cells and actions as `FullMatrix` numbers them."""

    def __init__(self, full: FullMatrix) -> None:
        self._full, self._land = full, full.program.land
        land = self._land
        types = [_word(name) + "_" if len(land.type_names) > 1 else "" for name in land.type_names]
        self._cells = [
            f"{types[timber]}c{age_class}" if age_class > 0 else f"{types[timber]}bare{1 - age_class}"
            for timber, age_class in zip(land.cells.type, land.cells.age_class, strict=True)
        ]

    def cell(self, number: int) -> str:
        stage, cell = divmod(number, len(self._cells))
        return f"t{stage + 1}_{self._cells[cell]}"

    def action(self, number: int) -> str:
        """Growing is named for x, the land that stands."""
        full, land = self._full, self._land
        place, action = self.cell(full.cell[number]), full.action[number]
        if not full.is_cut[number]:
            return f"x_{place}" if action < len(land.cells) else f"remove_{place}"
        options = land.forest.types[land.cells.type[land.action_cell[action]]].after_harvest
        if len(options) < 2:
            return f"h_{place}"
        return f"h_{place}_to_{_word('_'.join(options[land.cut_option[action - land.cuts.start]]))}"

    def rule(self, number: int) -> str:
        row = self._full.program.rules.ledger.rows[number]
        return f"{_word(row.check.name)}_t{period_of(row)}"


def distinct(names: Iterable[str]) -> list[str]:
    """A repeated name gets ".2", ".3" and so on. No name holds a dot before that."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return numbered


def _word(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:_LONGEST_WORD] or "unnamed"
