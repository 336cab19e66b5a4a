"""Cells as text, and names compared as people compare them."""

import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))


def tidy(text: str) -> str:
    """Without invisible characters, odd spaces or padding."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def fold(text: str) -> str:
    """The same for two spellings that differ only in letter case or spacing."""
    return tidy(text).casefold()
