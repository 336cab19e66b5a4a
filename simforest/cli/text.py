"""Numbers, tables and paragraphs as plain text. Nothing here is read as markup."""

import math
import re
import shutil
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

NOTHING = "-"
_WIDEST = 100
_ROUNDING_NOISE = 1e-9
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A name from a file must not be able to move the cursor or clear the screen."""
    return _CONTROL.sub("?", text)


def number(value: float | None, sign: str = "") -> str:
    if value is None or math.isnan(value):
        return NOTHING
    if abs(value) < _ROUNDING_NOISE:
        value = 0.0
    return f"{value:{sign},.0f}" if abs(value) >= 1000 or value == 0 else f"{value:{sign}.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def paragraph(text: str, indent: str = "") -> list[str]:
    width = max(min(shutil.get_terminal_size((_WIDEST, 24)).columns, _WIDEST), 40)
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def table(rows: Sequence[Sequence[str]], labels: int = 1) -> Iterator[str]:
    """After a blank line. The first `labels` columns are set left, and no cell is ever cut short."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [cell + gaps[i] if i < labels else gaps[i] + cell for i, cell in enumerate(row)]
        yield "   ".join(cells).rstrip()


def spaced(count: int, most: int) -> list[int]:
    """At most this many positions, evenly spaced, with the first and the last."""
    if count <= most:
        return list(range(count))
    return [round(step * (count - 1) / (most - 1)) for step in range(most)]


def remarks(facts: Mapping[str, Any], kind: str = "warning") -> Iterator[str]:
    if facts[f"{kind}s"]:
        yield ""
    for remark in facts[f"{kind}s"]:
        yield from paragraph(f"{kind.capitalize()}: {remark}", "  ")
