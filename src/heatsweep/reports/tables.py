"""The tables of a study's answers, and the helpers that all of the report's tables share.

A function that makes a table gives None where that table does not apply. Cases are named by
their flat indices, and `some` is an array of those.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from heatsweep.analysis.accuracy import Advice, method_for
from heatsweep.analysis.cases import Cases
from heatsweep.analysis.checks import CheckResult
from heatsweep.outcomes import SOUND_STATUSES, Status
from heatsweep.reports.case_tables import STATUS_NAMES
from heatsweep.reports.display import SETTING_DIGITS, display_of
from heatsweep.reports.formats import TextTable
from heatsweep.reports.numbers import MISSING, listed, plain, sentences
from heatsweep.reports.wording import is_event, meaning, status_text
from heatsweep.study.lint.requests import how_to_get_bars

MOST_ROWS = 2000  # of a table's files; cases.csv has every case
ROWS_SHOWN = 40  # of a table in the report
_MOST_MEANINGS = 4  # in a caption; the statement of the problem has them all


def evenly(items: Any, most: int) -> Any:
    """At most `most` of an array's items, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return items[np.unique(places.round().astype(int))]


def header(cases: Cases, name: str) -> str:
    """The heading of a column: the label of a name, and its unit."""
    return display_of(cases.study).heading(name)


def settings(cases: Cases, dims: Collection[str], some: np.ndarray) -> dict[str, Any]:
    """The columns that say where some cases lie along these dimensions."""
    display = display_of(cases.study)
    return {
        display.heading(name): [
            plain(value, SETTING_DIGITS) for value in display.value(name, cases.at(name, some))
        ]
        for dim in cases.dims
        if dim in dims
        for name in display.naming_columns(dim)
    }


def by_column(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """A table's columns, from rows that all have the same headings."""
    return {heading: [row[heading] for row in rows] for heading in rows[0]}


def sampling_note(shown: int, total: int) -> str:
    """For the caption of a table that has only some of the cases."""
    if shown == total:
        return ""
    return f"These are {shown:,} of {total:,} rows, evenly spaced; cases.csv has all."


def result_cells(cases: Cases, name: str, some: np.ndarray) -> list[str]:
    """A quantity in some cases: each value with its bar, or else why there is none."""
    display = display_of(cases.study)
    values = cases.at(name, some)
    bars = np.ravel(cases.bar(name))[some]
    cells = display.results(name, values, bars)
    for n, status in enumerate(cases.at("status", some)):
        if np.isnan(values[n]):
            if status in SOUND_STATUSES and cases.is_condition(name):
                cells[n] = "undecided"
            elif status == Status.OK and is_event(cases.study, name):
                cells[n] = "not reached"
        elif status == Status.OUT_OF_RANGE:  # it is not physical, however small its bar
            cells[n] = f"({plain(display.value(name, values[n]), 3)})"
        elif cases.is_condition(name):
            cells[n] = "yes" if values[n] else "no"
            if bars[n] >= 0.5:
                cells[n] += " (too close to call)"
    return cells


def _outcomes(cases: Cases, some: np.ndarray) -> list[str]:
    """How each case ended; for one that stopped early, also when."""
    statuses = cases.at("status", some)
    cells = [status_text(status) for status in statuses]
    for n in np.flatnonzero(np.ravel(cases.has_stopped)[some]):
        time = cases.at("status_time", some[n : n + 1])[0]
        cells[n] += f" at {display_of(cases.study).amount('t', time)}"
    return cells


def answers(cases: Cases) -> TextTable | None:
    """Every result for each setting of the parameters, on the finest grid that gave numbers."""
    if cases.sample_dim or not (cases.quantities or cases.errors or cases.has_stopped.any()):
        return None
    study, display = cases.study, display_of(cases.study)
    some = evenly(cases.finest, MOST_ROWS)
    grid = settings(cases, cases.grid_dims, some)
    has_one_grid = all(len(set(cells)) == 1 for cells in grid.values())
    statuses = cases.at("status", some)

    columns = settings(cases, cases.other_dims, some)
    if not has_one_grid:
        columns |= grid
    if np.any(statuses != Status.OK):
        columns["status"] = _outcomes(cases, some)
    numbers = {name: cases.at(name, some) for name in study.swept}
    numbers["status"] = STATUS_NAMES[statuses]
    for name in cases.quantities:
        if not (study.spec.fit and name in study.sought):  # the table of the fit has it
            columns[display.heading(name)] = result_cells(cases, name, some)
        numbers[name] = cases.at(name, some)
        numbers[f"{name}_uncertainty"] = np.ravel(cases.bar(name))[some]
    for name in cases.errors:
        columns[display.heading(name)] = [
            plain(error, 3) for error in display.value(name, cases.at(name, some))
        ]
        numbers[name] = cases.at(name, some)
    if not columns:
        return None
    caption = _caption_of_answers(cases, some, has_one_grid)
    return TextTable("answers", "The answers", caption, columns, numbers)


def _caption_of_answers(cases: Cases, some: np.ndarray, has_one_grid: bool) -> str:
    display = display_of(cases.study)
    parts = []
    meanings = [
        f"{name} is {text}"
        for name in cases.quantities
        if display.label(name) == name and (text := meaning(cases.study, name))
    ]
    if 0 < len(meanings) <= _MOST_MEANINGS:
        parts.append(f"Here {listed(meanings)}.")
    if cases.grid_dims and has_one_grid:
        place = dict(zip(cases.dims, np.unravel_index(some[0], cases.shape), strict=True))
        finest = display.place({dim: int(place[dim]) for dim in cases.grid_dims})
        parts.append(f"The grid is the finest that gave numbers: {finest}.")
    elif cases.grid_dims:
        parts.append("Each row is from the finest grid that gave numbers.")
    if cases.quantities and cases.has_bars:
        parts.append("Each ± covers the numerical error and the rounding.")
    elif cases.quantities:
        parts.append(f"These numbers have no error bars. {how_to_get_bars(cases.study)}")
    if np.any(cases.at("status", some) == Status.OUT_OF_RANGE):
        parts.append("A number in brackets is not physical.")
    return sentences(*parts, sampling_note(len(some), len(cases.finest)))


def ranges(cases: Cases) -> TextTable | None:
    """The least, median and greatest of each result, where the cases are too many to list."""
    if len(cases.finest) <= ROWS_SHOWN or cases.sample_dim:
        return None
    display = display_of(cases.study)
    physical = cases.finest[~cases.at("out_of_range", cases.finest)]
    rows = []
    for name in (*cases.quantities, *cases.errors):
        values = display.value(name, cases.at(name, physical))
        values = values[np.isfinite(values)]
        if not len(values):
            continue
        row = {"result": display.heading(name)}
        row |= {"least": values.min(), "median": np.median(values), "greatest": values.max()}
        if cases.has_bars:
            widest = np.fmax.reduce(np.ravel(cases.bar(name))[cases.finest])
            is_quantity = name in cases.quantities
            row["widest bar"] = (
                plain(display.difference(name, widest), 2) if is_quantity else MISSING
            )
        rows.append(row)
    if not rows:
        return None
    caption = f"Over all {len(physical):,} settings of the parameters"
    caption += "." if len(physical) == len(cases.finest) else " that keep u within its range."
    if not cases.has_bars:
        caption += f" There are no error bars. {how_to_get_bars(cases.study)}"
    return TextTable("ranges", "The range of the answers", caption, by_column(rows))


def accuracy(cases: Cases, advice: list[Advice]) -> TextTable | None:
    """Which grid gives the accuracy that the study asks for."""
    display = display_of(cases.study)
    rows = []
    for each in advice:
        for n in evenly(np.arange(len(each.case)), MOST_ROWS // len(advice)):
            method = method_for(cases, each, n)
            grid = ", ".join(display.setting(name, value) for name, value in method.items())
            where = settings(cases, cases.other_dims, each.case[n : n + 1])
            row = {heading: cells[0] for heading, cells in where.items()}
            row["result"] = display.heading(each.quantity)
            row["tolerance"] = display.difference(each.quantity, each.tolerance[n])
            row["outcome"] = "predicted" if method else "cannot tell"
            row["grid"] = grid or MISSING
            row["bar there"] = MISSING
            if each.is_met[n]:
                row["outcome"] = "met"
                row["bar there"] = plain(display.difference(each.quantity, each.uncertainty[n]), 2)
            rows.append(row)
    if not rows:
        return None
    caption = "It is the cheapest swept grid whose bar is within the tolerance, or a prediction."
    return TextTable("accuracy", "The grid for the accuracy asked for", caption, by_column(rows))


def checks(results: list[CheckResult]) -> TextTable | None:
    """The study's checks, each with its verdict."""
    if not results:
        return None
    columns = {
        "check": [check.name for check in results],
        "verdict": ["passed" if check.passed else "FAILED" for check in results],
        "claim": [check.statement for check in results],
        "detail": [check.detail for check in results],
    }
    return TextTable("checks", "Checks", "", columns)
