"""The units that people write beside a column's name or its numbers."""

import re

_YEARS = r"y|yrs?|years?|a|jahre?|ans?|années?"
_HECTARES = r"ha|hectares?|hektar"
_PER_HECTARE = r"(?:\s*(?:/|per|_per_|_)?\s*(?:ha|hectare)(?:-1|⁻¹)?)?"
_VOLUME = rf"(?:m3|m³|m\^3|cubic met(?:re|er)s|[ve]?fm){_PER_HECTARE}"
_MONEY = rf"(?:[$€£]|usd|cad|eur|gbp|nzd|aud|sek|nok|chf){_PER_HECTARE}"
_PATTERNS = {"age": _YEARS, "year": _YEARS, "area": _HECTARES, "volume": _VOLUME, "value": _MONEY}

ANY_UNIT = re.compile(rf"[(\[]?(?:{'|'.join(_PATTERNS.values())}|-|%|c?m|text|code)[)\]]?")
FOREIGN_UNIT = re.compile(
    r"(?<![a-z0-9])(?:acres?|ac|km2|km²|sq ?km|m2|m²|sq ?m|sq ?mi|kha|mha|1[ ,.]?000 ?ha|thousands?|'000"
    r"|ft3|ft³|cu ?ft|mbf|bf|cords?|months?|decades?|periods?)(?![a-z0-9])"
)


def own_unit(column: str) -> str:
    """A pattern for the unit that we expect. Any other column is the volume of a type in a wide table."""
    return _PATTERNS.get(column, _VOLUME)
