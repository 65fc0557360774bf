"""A file whose first row names its columns, of which there may be just one."""

from pathlib import Path

from heatsweep.errors import StudyError
from heatsweep.study import spreadsheet
from heatsweep.study.spreadsheet import MAX_BYTES, Row, Sheet
from heatsweep.study.text import is_archive, read_bytes, read_text
from heatsweep.study.workbook import read_workbook


def read_records(path: Path) -> Sheet:
    if is_archive(content := read_bytes(path, MAX_BYTES)):
        rows, delimiter = spreadsheet.filled(enumerate(read_workbook(content, path, None), 1)), ";"
    else:
        text = read_text(path, MAX_BYTES).replace("\0", "")
        splits = {mark: _plain(spreadsheet.split(text, mark, path)) for mark in ";\t|, "}
        delimiter = max(splits, key=lambda mark: _width(splits[mark]))
        rows = splits[delimiter]
    if len(rows := _plain(rows)) < 2:
        raise StudyError(f"{path}: it needs a header, and below that a row for each case.")
    (_, headers), *data = rows
    for line, row in data:
        if len(row) > len(headers):
            raise StudyError(f"{path}, row {line}: it has more cells than the header has names.")
        row += [""] * (len(headers) - len(row))
    return Sheet(path, headers, data, spreadsheet.decimal_mark(data, delimiter))


def _plain(rows: list[Row]) -> list[Row]:
    return [(line, row) for line, row in rows if not row[0].startswith(("# ", "sep="))]


def _width(rows: list[Row]) -> int:
    """How many columns the header and the first case both have."""
    return min((len(row) for _, row in rows[:2]), default=0)
