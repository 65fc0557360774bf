"""Finds an own solver's results in what it printed or wrote.

Numbers stay text here, because the text shows how many digits were printed. `given_results.py`
then checks and converts them.
"""

import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heatsweep.datafiles.numerals import NUMERAL
from heatsweep.datafiles.spreadsheet import parse_sheet
from heatsweep.errors import CaseFailed, StudyError
from heatsweep.formula.parser import NAME
from heatsweep.study.schema.own_solver import Read

TAIL_BYTES = 4000  # of a solver's output, in which to look for why it failed
_QUOTED_CHARACTERS = 300

_JSON_START = re.compile(r'(?:\[\s*)?\{\s*"')
_ASSIGNMENT = re.compile(rf"^[ \t]*({NAME})[ \t]*=[ \t]*(.*?)[ \t]*$", re.MULTILINE)
# How C, Fortran, Windows and JSON spell what is no finite number.
NOT_FINITE = re.compile(
    r"[-+]?([qs]?nan\w?(\(.*\))?|inf(inity)?|1\.#\w+|\*{3,}|n/?a|null)", re.IGNORECASE
)
# A number, or what was surely meant for one, such as "nan" or "350 K".
_ATTEMPT_AT_NUMBER = re.compile(
    rf"{NOT_FINITE.pattern}|{NUMERAL}( ?[^\s\d.:/-]\S*)?", re.IGNORECASE
)
_ERROR_LINE = re.compile(r"^.*\b(error|fatal)\b.*$", re.IGNORECASE | re.MULTILINE)
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


@dataclass(frozen=True)
class ProfileColumns:
    """A profile as the cells of a table."""

    positions: list[str]
    values: list[str]


def quote_end(output: bytes, what: str = "output") -> str:
    """A sentence that quotes the end of what a solver printed; empty if that was nothing.

    Programs often print a summary after their error, so the last line that speaks of an error is
    quoted as well.
    """
    text = output[-TAIL_BYTES:].decode(errors="replace")
    whole = " ".join(text.split())
    if len(whole) <= _QUOTED_CHARACTERS:
        return f"Its {what} ends: {whole}" if whole else ""
    end = whole[-_QUOTED_CHARACTERS:]
    errors = [" ".join(line[0].split()) for line in _ERROR_LINE.finditer(text)]
    last_error = errors[-1][:_QUOTED_CHARACTERS] if errors and errors[-1] not in end else ""
    return f"Its {what} ends: {last_error} ... {end}"


def printed_results(
    text: str, reserved: Collection[str], arrays: Collection[str]
) -> dict[str, Any]:
    """The entries of outermost JSON objects, and `name = number` lines. The last of a name wins.

    Text that is no attempt at a number is a remark, unless the name had a number before.

    Args:
        reserved: Names that no result may have. In a log of several parts they are passed over.
        arrays: Names whose value may be a JSON list.
    """
    found: dict[str, Any] = {}
    parts = [part for part in _parts(re.sub("\r\n?", "\n", text)) if part]
    for part in parts:
        for name, value in part:
            if name in arrays:
                # A log may give the present t on each line, beside the list of all times.
                if isinstance(value, list) or not isinstance(found.get(name), list):
                    found[name] = value
                continue
            is_log_entry = len(parts) > 1 and (name in reserved or not re.fullmatch(NAME, name))
            as_text = _as_text(value)
            if not is_log_entry and (name in found or _ATTEMPT_AT_NUMBER.fullmatch(as_text)):
                found[name] = as_text
    if not found:
        raise CaseFailed("It printed no JSON object and no 'name = number' line.")
    return found


def _parts(text: str) -> Iterator[list[tuple[str, Any]]]:
    """The entries of each JSON object, and of the lines between them."""
    place = 0
    broken = ""  # the start of the last JSON, if it could not be read
    while match := _JSON_START.search(text, place):
        start = match.start()
        yield _ASSIGNMENT.findall(text[place:start])
        try:
            entries, place = _DECODER.raw_decode(text, start)
        except (ValueError, RecursionError):
            place = _after_brackets(text, start)
            broken = text[start : start + 80]
            continue
        # An object within a line of prose is a part of the log.
        begins_line = not text[text.rfind("\n", 0, start) + 1 : start].strip()
        if isinstance(entries, dict) and (begins_line or "\n" in text[start:place]):
            broken = ""
            yield list(entries.items())
    last = _ASSIGNMENT.findall(text[place:])
    if broken and not last:
        raise CaseFailed(f"Its JSON is broken or cut short: {broken!r}")
    yield last


def _after_brackets(text: str, start: int) -> int:
    """Where the bracket at `start` has been closed; the end of the text if it never is."""
    depth = 0
    for bracket in re.compile(r"[][{}]").finditer(text, start):
        depth += 1 if bracket[0] in "[{" else -1
        if not depth:
            return bracket.end()
    return len(text)


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return f"{value:.17f}"  # exact, unlike a printed 1
    if isinstance(value, str):
        return value
    return "null" if value is None else "a list or an object"


def read_result(name: str, entry: Read, printed: str, folder: Path) -> str | ProfileColumns:
    """What an entry of `read` finds: a pattern's last match, a column's last row, or a profile."""
    text = printed
    source = entry.file or "what it printed"
    if entry.file:
        try:
            text = (folder / entry.file).read_text(encoding="utf-8", errors="replace")
        except FileNotFoundError:
            raise CaseFailed(f"It wrote no file {source}, from which {name} is read.") from None
    if entry.pattern:
        matches = list(re.finditer(entry.pattern, text, re.MULTILINE))
        if not matches:
            raise CaseFailed(f"Nothing in {source} matches the pattern of {name}.")
        last = matches[-1]
        return (last[len(last.groups())] or "").strip()
    try:
        columns = _table_columns(text, Path(source), entry.columns or (entry.column or "",))
    except StudyError as error:
        raise CaseFailed(f"{name} cannot be read. {error}") from None
    return ProfileColumns(*columns) if entry.columns else columns[0][-1]


def _table_columns(text: str, source: Path, headers: tuple[str, ...]) -> list[list[str]]:
    """The cells of some columns of a table, with points for decimal commas."""
    sheet = parse_sheet(text, source)
    columns = []
    for header in headers:
        cells = sheet.texts(sheet.find(header))
        columns.append([c.replace(",", ".") for c in cells] if sheet.decimal == "," else cells)
    # A last row without any number passes for a footnote, which would hide that the solver failed.
    last_line, _ = sheet.rows[-1]
    for cell in re.split(r"[\s,;|]+", "\n".join(text.split("\n")[last_line:])):
        if NOT_FINITE.fullmatch(cell):
            return [[*column, cell] for column in columns]
    return columns
