"""A convergence study of a table of numbers from any code, for `heatsweep gci`.

The table has a row for each grid. One column gives the grid, as a step or as a count of cells, and
is recognised by its header. Every other column of numbers is a result.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from heatsweep.accuracy.grid_convergence import GridConvergence, grid_convergence
from heatsweep.datafiles.header_units import bare_header
from heatsweep.datafiles.numerals import rounding
from heatsweep.datafiles.sheet import Sheet
from heatsweep.datafiles.spreadsheet import read_sheet
from heatsweep.errors import StudyError

# The headers of a column of steps, of one of counts, and of one that only labels the rows.
_STEP = re.compile(
    r"(h|dx|δx|dt|δt|tau|τ|step|size|spacing|(cell|mesh|grid|element|step)[ _]?(size|spacing))",
    re.IGNORECASE,
)
_COUNT = re.compile(
    r"((n|num|number|no\.?)[ _]?(of[ _])?)?(cells?|elements|nodes|points|steps)([ _]count)?|nx?",
    re.IGNORECASE,
)
# A "size" without a unit may be that of a cell, or that of the whole grid.
_EITHER = re.compile(r"((mesh|grid)[ _]?)?size", re.IGNORECASE)
_LABEL = re.compile(r"(grid|mesh|level|case|run|index|id|#)", re.IGNORECASE)
# Whole numbers from here up could as well be counts as steps. Steps relative to the finest are 1,
# 2 and 4.
_LEAST_COUNT = 4


@dataclass(frozen=True)
class TableStudy:
    reading: str  # how the grid column was understood
    results: dict[str, GridConvergence]


class _ColumnRoles:
    """The indices of a sheet's columns of numbers, by what their headers say that they hold."""

    def __init__(self, sheet: Sheet) -> None:
        self.numeric = sheet.numeric_columns()
        headers = {index: bare_header(sheet.headers[index]) for index in self.numeric}
        self.steps = [index for index, header in headers.items() if _STEP.fullmatch(header)]
        self.counts = [index for index, header in headers.items() if _COUNT.fullmatch(header)]
        self.labels = [index for index, header in headers.items() if _LABEL.fullmatch(header)]
        # The first such column and those right beside it. After a result, an 'h' is a result too.
        self.grids: list[int] = []
        for index in self.numeric:
            if index in (*self.steps, *self.counts):
                self.grids.append(index)
            elif self.grids:
                break

    def likeliest_grid(self, wants_counts: bool) -> int:
        wanted = self.counts if wants_counts else self.steps
        unlabelled = [index for index in self.numeric if index not in self.labels]
        preferred = [index for index in self.grids if index in wanted]
        return (preferred or self.grids or unlabelled or self.numeric)[0]


def study_table(
    path: Path,
    grid: str | None = None,
    dimension: int | None = None,
    formal_order: float | None = None,
    decimal: str | None = None,
) -> TableStudy:
    """Study each result in a table.

    Args:
        grid: The header or number of the grid's column, if it is not to be guessed.
        dimension: Says that this column counts the cells of a grid with so many dimensions.
        decimal: The decimal mark, where the numbers do not show it.
    """
    sheet = read_sheet(path, decimal)
    roles = _ColumnRoles(sheet)
    if len(roles.numeric) < 2:
        raise StudyError(f"{path}: a column for the grid and one of results are needed.")
    column = sheet.find(grid) if grid else roles.likeliest_grid(wants_counts=bool(dimension))
    header = sheet.headers[column]
    sizes = sheet.column(column)
    if not grid:
        _check_guess(path, header, sizes, column, roles, dimension)
    for (line, _), size in zip(sheet.rows, sizes, strict=True):
        if not size > 0 or np.sum(sizes == size) > 1:
            cause = "is repeated" if size > 0 else "must be a number above zero"
            raise StudyError(f"{path}, row {line}, column '{header}': the grid's size {cause}.")

    if dimension or column in roles.counts:
        reading = f"Column '{header}' is read as cell counts in {dimension or 1}-D"
        reading += "." if dimension else "; give --dimension if the grid has more dimensions."
        steps = sizes ** (-1 / (dimension or 1))
    else:
        reading = f"Column '{header}' is read as the step h."
        steps = sizes

    results: dict[str, GridConvergence] = {}
    for index in sorted(set(roles.numeric) - {column, *roles.grids, *roles.labels}):
        name = sheet.headers[index]
        if name in results:
            name += f" (column {index + 1})"
        values = sheet.column(index)
        try:
            found = grid_convergence(steps, values, formal_order)
        except StudyError as error:
            raise StudyError(f"{path}, column '{name}': {error}") from None
        printing = rounding(values, sheet.half_digits(index), 0)[~np.isnan(values)].max().item()
        results[name] = replace(found, uncertainty=found.uncertainty + printing)
    if not results:
        raise StudyError(f"{path}: there is no column of results beside the grid's '{header}'.")
    return TableStudy(reading, results)


def _check_guess(
    path: Path,
    header: str,
    sizes: np.ndarray,
    column: int,
    roles: _ColumnRoles,
    dimension: int | None,
) -> None:
    """Refuse a grid column that was only guessed, where a wrong guess would give a wrong order."""
    if column in roles.labels and sorted(sizes) == list(range(1, len(sizes) + 1)):
        raise StudyError(f"{path}: '{header}' only numbers the rows. Name a column with --grid.")
    is_either = bool(_EITHER.fullmatch(header.strip()))
    if dimension and column in roles.steps and not is_either:
        raise StudyError(
            f"{path}: '{header}' looks like a step, but --dimension is for cell counts."
        )
    is_unclear = not dimension and (column not in (*roles.steps, *roles.counts) or is_either)
    if is_unclear and sizes.min() >= _LEAST_COUNT and not np.any(sizes % 1):
        raise StudyError(
            f"{path}: column '{header}' may hold steps or cell counts. Give --dimension for "
            f"counts, or --grid '{header}' for steps."
        )
