"""Columns of numbers from a CSV or TSV file, as spreadsheets really save them."""

import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from heatsweep.errors import StudyError, suggest
from heatsweep.study.numerals import read_numeral
from heatsweep.study.text import read_text

MAX_BYTES = 20_000_000

Row = tuple[int, list[str]]  # its line in the file, and its cells

_PLAIN_SIGNS = str.maketrans("−–‐‑－＋．０１２３４５６７８９", "-----+.0123456789")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?"
_PLAIN = r"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eEdD][-+]?\d+)?|[-+]?\d?[{mark}]\d+[-+]\d{{3}}"
_NUMBER = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".format(mark=mark, group=f"{other} '’"), re.ASCII)
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Sheet:
    path: Path
    headers: list[str]  # "1", "2", ... where the file has none
    rows: list[Row]
    decimal: str | None

    def numeric_columns(self) -> list[int]:
        """Those that hold numbers rather than notes."""
        return [
            n for n in range(len(self.headers)) if any(_is_number(row[n]) for _, row in self.rows)
        ]

    def find(self, header: str) -> int:
        """A column by its header, with or without the units, or by its number from 1."""
        for simplify in (str, bare_header):
            matches = [n for n, own in enumerate(self.headers) if simplify(own) == simplify(header)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise StudyError(f"{self.path}: several columns are '{header}'. Give its number.")
        if header.isdecimal() and 1 <= int(header) <= len(self.headers):
            return int(header) - 1
        raise StudyError(f"{self.path}: no column is '{header}'. {suggest(header, self.headers)}")

    def column(self, index: int) -> np.ndarray:
        """Its numbers, with NaN for an empty cell."""
        return np.array([self._number(line, row[index], index) for line, row in self.rows])

    def half_digits(self, index: int) -> np.ndarray:
        """Half a unit of the last digit of each of its numbers."""
        plain = (_plain(row[index], self.decimal or ".") for _, row in self.rows)
        return np.array([read_numeral(text)[1] for text in plain])

    def _number(self, line: int, cell: str, index: int) -> float:
        if not cell:
            return math.nan
        place = f"{self.path}, row {line}, column '{self.headers[index]}'"
        marks = self.decimal or ".,"
        readings = {_read(cell, mark) for mark in marks if _NUMBER[mark].fullmatch(cell)}
        if len(readings) > 1:
            raise StudyError(
                f"{place}: '{cell}' may be {min(readings):g} or {max(readings):g}. Name the "
                'decimal mark: decimal: "," or "." in the table\'s entry, --decimal for gci.'
            )
        if not readings and _is_number(cell):
            raise StudyError(f"{place}: '{cell}' does not use the decimal mark '{marks}'.")
        if not readings or math.isinf(min(readings)):
            raise StudyError(f"{place}: '{cell}' is not a number. Mend or remove the row.")
        return readings.pop()


def read_sheet(path: Path, decimal: str | None = None) -> Sheet:
    return parse_sheet(read_text(path, MAX_BYTES), path, decimal)


def parse_sheet(text: str, path: Path, decimal: str | None = None) -> Sheet:
    text = text.replace("\0", "")
    splits = {mark: _split(text, mark, path) for mark in "\t;|, "}
    # The first delimiter that gives the most rows of numbers; ';' so wins over decimal commas.
    delimiter = max(splits, key=lambda mark: sum(_is_data(row) for _, row in splits[mark]))
    rows = splits[delimiter]
    first = next((n for n, (_, row) in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise StudyError(f"{path}: no row has two numbers. A table needs two columns of them.")
    # A broken first row of data must not pass for a header or a title.
    while first and _is_broken(rows[first - 1][1], rows[first][1]):
        first -= 1
    last = max(n for n, (_, row) in enumerate(rows) if _is_data(row) or _is_broken_tail(row))
    data = [row for row in rows[first : last + 1] if not _is_comment(row[1])]
    width = Counter(len(row) for _, row in data).most_common(1)[0][0]
    headers = _headers(rows[:first], data[0][1], width)
    data = [(line, row) for line, row in data if row != headers or _is_data(row)]
    for line, row in data:
        if any(_is_number(cell) for cell in row[len(headers) :]):
            raise StudyError(
                f"{path}, row {line}: it has {len(row)} cells, and the table {len(headers)} "
                "columns. With decimal commas, save the file with ';' between the cells."
            )
    data = [(line, row + [""] * (len(headers) - len(row))) for line, row in data]
    return Sheet(path, headers, data, decimal or _decimal_mark(data, delimiter))


def _split(text: str, delimiter: str, path: Path) -> list[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            row = [_clean(cell) for cell in cells]
            while row and not row[-1]:
                row.pop()
            if row:
                rows.append((reader.line_num, row))
    except csv.Error as error:
        raise StudyError(f"{path}, row {reader.line_num}: {error}. Check its quotes.") from None
    return rows


def _clean(cell: str) -> str:
    cell = " ".join(cell.split())
    number = cell.translate(_PLAIN_SIGNS).removeprefix("'").removeprefix("=").strip('"')
    return number if _is_number(number) else cell


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _is_comment(row: list[str]) -> bool:
    """Spreadsheets write their errors with a '#' too: #DIV/0!, #N/A, #####."""
    return row[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/?[AVD]|###+", row[0])


def _is_data(row: list[str]) -> bool:
    return sum(map(_is_number, row)) >= 2 and not _is_comment(row)


def _is_broken_tail(row: list[str]) -> bool:
    """Whether a row below the table is a broken one, rather than a footnote or a total."""
    first = next(filter(None, row))
    if len(row) == 1:
        return _is_number(first)
    is_total = re.match(r"(?i)total|sum|mean|average|source|note", first)
    return any(map(_is_number, row)) and not is_total and not _is_comment(row)


def _is_broken(row: list[str], below: list[str]) -> bool:
    """Whether a row has a number where the row of data below it has one."""
    pairs = [cell for cell, under in zip(row, below, strict=False) if _is_number(under)]
    return len(row) > 1 and any(map(_is_number, pairs)) and not _is_comment(row)


def _headers(above: list[Row], first_data: list[str], width: int) -> list[str]:
    """The nearest row above the data that names its columns; a row of units is passed over."""
    full = [row for _, row in above[-3:] if sum(map(bool, row)) >= 2]
    names = [row for row in full if not all(re.match(r"$|[(\[]|-+$", cell) for cell in row)]
    if not names:
        return [str(n + 1) for n in range(width)]
    row = names[-1]
    if len(names) > 1 and len(names[-2]) == len(row) and ":" not in names[-2][0]:
        row = [f"{top} ({low})" if low else top for top, low in zip(names[-2], row, strict=True)]
    if row[0] == "#" and len(row) > len(first_data):
        row = row[1:]
    return [cell.lstrip("#% ") or str(n + 1) for n, cell in enumerate(row)]


def _decimal_mark(data: list[Row], delimiter: str) -> str | None:
    """The mark that the cells themselves show; None where '1,234' could be either number."""
    cells = [cell for _, row in data for cell in row if _is_number(cell)]
    for mark, other in (".,", ",."):
        if any(not _NUMBER[other].fullmatch(cell) for cell in cells):
            return mark
    # A point groups thousands only where ';' shows that the comma is the decimal mark.
    return None if delimiter == ";" or any("," in cell for cell in cells) else "."


def _plain(cell: str, mark: str) -> str:
    return re.sub(rf"[^-+\deEdD{mark}]", "", cell).replace(mark, ".")


def _read(cell: str, mark: str) -> float:
    return read_numeral(_plain(cell, mark))[0]


def bare_header(header: str) -> str:
    return re.split(r"[(\[,]", header)[0].strip().casefold()
