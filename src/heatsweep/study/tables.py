"""A study's tables, from points or from a file."""

import re
from pathlib import Path

import numpy as np

from heatsweep.errors import StudyError
from heatsweep.formula.table import Table
from heatsweep.study.schema import TableSpec
from heatsweep.study.spreadsheet import bare_header, read_sheet

# The argument is the first column, unless the headers plainly say otherwise.
_ARGUMENT = re.compile(r"t|u|x|temp(erature)?|time|position|depth")
_PROPERTY = re.compile(
    r"k|λ|lambda|kappa|c_?p?|.*(conductivity|capacity|specific heat|density|flux)"
)


def build_table(name: str, spec: TableSpec) -> Table:
    if (spec.points is None) == (spec.file is None):
        raise StudyError("give either 'points: [[a, b], ...]' or 'file: data.csv'.")
    if spec.file is None:
        knots, values = np.reshape(spec.points or [], (-1, 2)).T
        labels, origin = [f"point {n + 1}" for n in range(len(knots))], ""
    else:
        knots, values, labels = _read_columns(Path(spec.file), spec)
        origin = f"{spec.file}, "
    if len(knots) < 2:
        raise StudyError(f"{origin}a table needs at least two points.")
    order = np.argsort(knots, kind="stable")
    knots, values = knots[order], values[order]
    repeated = knots[1:] == knots[:-1]
    for k in np.flatnonzero(repeated & (values[1:] != values[:-1])):
        raise StudyError(
            f"{origin}{labels[order[k]]} and {labels[order[k + 1]]}: {knots[k]:g} is repeated "
            "with two values. Keep one; for a step, move one a little."
        )
    keep = np.r_[True, ~repeated]
    if keep.sum() < 2:
        raise StudyError(f"{origin}a table needs at least two different points.")
    return Table(name, knots[keep], values[keep], spec.outside)


def _read_columns(path: Path, spec: TableSpec) -> tuple[np.ndarray, np.ndarray, list[str]]:
    sheet = read_sheet(path, spec.decimal)
    indices = [sheet.find(c) for c in spec.columns] if spec.columns else sheet.numeric_columns()
    if len(indices) != 2:
        headers = ", ".join(sheet.headers[n] for n in indices)
        raise StudyError(
            f"{path} has {len(indices)} columns of numbers ({headers}). Pick two with "
            "'columns: [A, B]'. With decimal commas, save it with ';' between the cells."
        )
    first, second = (bare_header(sheet.headers[n]) for n in indices)
    if not spec.columns and _PROPERTY.fullmatch(first) and _ARGUMENT.fullmatch(second):
        indices.reverse()
    knots, values = map(sheet.column, indices)
    labels = np.array([f"row {line}" for line, _ in sheet.rows])
    for label in labels[np.isnan(knots) != np.isnan(values)]:
        raise StudyError(f"{path}, {label}: a cell is empty. Fill it in, or remove the row.")
    filled = ~np.isnan(knots)
    return knots[filled], values[filled], labels[filled].tolist()
