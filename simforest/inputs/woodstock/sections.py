"""Finds a model's sections, and gives their lines without comments."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from simforest.errors import InputError
from simforest.inputs.limits import MAX_MAGNITUDE
from simforest.inputs.tables.files import encoding_of, locate, read_bytes
from simforest.inputs.tables.findings import Findings, shorten, suggestion
from simforest.inputs.tables.text import tidy

KEY = "forest.woodstock.path"
REQUIRED = {"landscape": ".lan", "areas": ".are", "yields": ".yld", "actions": ".act", "transitions": ".trn"}
OPTIONAL = {"lifespan": ".lif", "regimes": ".rgm"}
NOT_READ = {
    "control": ".run",
    "constants": ".con",
    "outputs": ".out",
    "optimize": ".opt",
    "queue": ".que",
    "schedule": ".seq",
    "reports": ".rep",
    "graphics": ".gra",
    "lpschedule": ".lps",
    "allocation": ".alo",
    "maps": ".map",
}
_ENDINGS = REQUIRED | OPTIONAL | NOT_READ
_COMMENT = re.compile(r";[^\n]*|\{[^}]*\}")
_FILE_ENTRY = re.compile(r"(\w+)\s*\[(.+)\]")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_PREPROCESSOR = re.compile(r"^(?:\*?foreach|\*?endfor|\*include|\*if|#if)\b|(?<![^\s(,<>=*/+-])#\w+")


@dataclass(frozen=True, slots=True)
class Line:
    file: str
    number: int
    text: str
    """In lower case, as Woodstock ignores case."""

    @property
    def words(self) -> list[str]:
        return self.text.split()

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.number}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def unsupported(self, keyword: str, meaning: str = "") -> InputError:
        meaning = f" ({meaning})" if meaning else ""
        return self.error(
            f"{shorten(keyword.upper())}{meaning} is not supported, "
            "and leaving it out could change the plan; "
            "remove it from a copy of the model, or write its effect out"
        )

    def read_number(self, word: str, what: str) -> float:
        if word.startswith(("_", "@")):
            raise self.unsupported(word)
        value = float(word) if is_number(word) else math.nan
        if not abs(value) <= MAX_MAGNITUDE:
            raise self.error(
                f"{shorten(word)!r} stands where {what} should; give a plain number, such as 1234.5"
            )
        return value

    def read_amount(self, word: str, what: str) -> float:
        value = self.read_number(word, what)
        if value < 0:
            raise self.error(f"{what} is {word}; it cannot be below zero")
        return value


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def read_sections(folder: Path, written: str, findings: Findings) -> dict[str, list[Line]]:
    """`written` names a primary file, the model's folder, or the stem that its files share."""
    files = _model_files(locate(folder, written))
    sections: dict[str, list[Line]] = {}
    if ".pri" in files:
        sources, sections = _read_primary(files[".pri"], findings)
    else:
        sources = {name: files[ending] for name, ending in _ENDINGS.items() if ending in files}
    unread = [name for name in (*sources, *sections) if name not in REQUIRED | OPTIONAL]
    for name in (name for name in REQUIRED | OPTIONAL if name in sources):
        lines = (Line(sources[name].name, *line) for line in _lines(sources[name], findings, lower=True))
        sections[name] = [line for line in lines if line.text != name]
    for name, ending in REQUIRED.items():
        if name not in sections:
            raise InputError(
                f"{KEY}: the model {written} has no {name.upper()} section; add its {ending} file"
            )
    if sections.get("regimes"):
        raise sections["regimes"][0].unsupported("regimes")
    for name in REQUIRED | OPTIONAL:
        _refuse_preprocessing(sections.get(name, []), name)
    if unread:
        findings.notes.append(
            f"Woodstock sections not read: {', '.join(name.upper() for name in unread)}. "
            "The objective, the constraints and the horizon come from the config"
        )
    return sections


def _refuse_preprocessing(lines: list[Line], section: str) -> None:
    for line in lines:
        found = _PREPROCESSOR.search(line.text)
        # A description may hold a # of its own.
        is_described = section == "landscape" or line.text.startswith("*action")
        if found and not (is_described and found.start() > 0):
            raise line.unsupported(found[0], "a constant" if found[0].startswith("#") else "")


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (OSError, ValueError):
        return []


def _model_files(path: Path) -> dict[str, Path]:
    """The model's files by ending. Names match in any case, as on Windows."""
    stem = path.stem if path.suffix.lower() in (".pri", *_ENDINGS.values()) else path.name
    files = {
        other.suffix.lower(): other
        for other in _listing(path.parent)
        if other.stem.lower() == stem.lower() and other.suffix.lower() in (".pri", *_ENDINGS.values())
    }
    if files:
        return files
    inside = _listing(path)
    for ending in (".pri", ".lan"):
        models = [other for other in inside if other.suffix.lower() == ending]
        if len(models) == 1:
            return _model_files(models[0])
    known = {
        other.stem for other in inside or _listing(path.parent) if other.suffix.lower() in (".pri", ".lan")
    }
    hint = f"; {suggestion(stem, sorted(known))}" if known else ""
    raise InputError(
        f"{KEY}: found no one model at {path}; name its .pri file or the stem of its files{hint}"
    )


def _read_primary(path: Path, findings: Findings) -> tuple[dict[str, Path], dict[str, list[Line]]]:
    """A primary file names a file for each section, or holds the section itself."""
    sources: dict[str, Path] = {}
    inline: dict[str, list[Line]] = {}
    current: list[Line] | None = None
    for number, text in _lines(path, findings, lower=False):
        line = Line(path.name, number, text.lower())
        entry = _FILE_ENTRY.fullmatch(text)
        name = entry[1].lower() if entry else line.text
        if (entry or name in _ENDINGS) and (name in sources or name in inline):
            raise line.error(f"{name.upper()} is given twice; join the two")
        if entry:
            named = locate(path.parent, entry[2].strip().strip('"'))
            alike = [other for other in _listing(named.parent) if other.name.lower() == named.name.lower()]
            sources[name], current = named if named in alike or not alike else alike[0], None
        elif name in _ENDINGS:
            current = inline[name] = []
        elif current is None:
            raise line.error("expected a section's name, as in AREAS [model.are]; start a comment with ;")
        else:
            current.append(line)
    return sources, inline


def _lines(path: Path, findings: Findings, lower: bool) -> Iterator[tuple[int, str]]:
    content = read_bytes(path, KEY, findings)
    text = content.decode(encoding_of(content, path.name)).replace("\r\n", "\n").replace("\r", "\n")
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text.lower() if lower else text)
    for number, line in enumerate(text.split("\n"), start=1):
        if "{" in line or "}" in line:
            raise InputError(
                f"{path.name}, line {number}: a comment's brace has no partner; add or remove one"
            )
        if line := tidy(line):
            yield number, line
