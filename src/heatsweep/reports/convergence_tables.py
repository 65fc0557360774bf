"""The tables of a convergence study, for own solvers and the built-in one alike.

`levels` has a row for each grid, as has `levels_tau` if h and τ are on separate axes.
`convergence` gives the verdict on each series, and `gci` is made in gci_table.py.
A series runs along one refinement, with any other held at its finest level.
The CSV files have all series with full digits, in the stored units.
"""

from collections.abc import Iterator

import numpy as np

from heatsweep.accuracy.grid_series import Behaviour
from heatsweep.analysis.cases import Cases
from heatsweep.analysis.departures import Departure, departures
from heatsweep.analysis.refinement import Refinement
from heatsweep.reports.case_tables import STATUS_NAMES
from heatsweep.reports.display import display_of
from heatsweep.reports.formats import TextTable
from heatsweep.reports.gci_table import gci_table
from heatsweep.reports.level_columns import LevelColumns, steps_as_run
from heatsweep.reports.numbers import MISSING, labelled, plain
from heatsweep.reports.paper_table import paper_tables
from heatsweep.reports.result_series import (
    MOST_DIGITS,
    ResultSeries,
    Row,
    other_settings,
    side_by_side,
    with_decimals,
)
from heatsweep.reports.tables import MOST_ROWS, by_column, evenly, settings

_LEVELS_SHOWN = 24  # rows, which fit on the first page below the answer and its figure


def convergence_tables(cases: Cases) -> list[TextTable]:
    """Empty unless the study sweeps a grid. The table of levels comes first."""
    results = [*cases.errors, *cases.own_profiles, *cases.quantities]
    if not (results and cases.refinements):
        return []
    rows_per_setting = len(results) * sum(cases.sweep.sizes[each.dim] for each in cases.refinements)
    some = evenly(cases.finest, max(MOST_ROWS // rows_per_setting, 1))
    levels = {each.dim: cases.levels(each, some) for each in cases.refinements}
    every_series = [
        ResultSeries(cases, result, refinement, levels[refinement.dim])
        for result in results
        for refinement in cases.refinements
    ]
    tables = [*_tables_of_levels(cases, every_series), gci_table(cases, every_series)]
    for table in tables:
        if table and len(some) < len(cases.finest):
            table.caption += f" The file has {len(some):,} of the {len(cases.finest):,} settings."
    return [*filter(None, tables), _verdicts(cases, results)]


def _heading(cases: Cases, result: str) -> str:
    """An error and the change of a profile are differences, and have the unit of one."""
    display = display_of(cases.study)
    if result in cases.quantities:
        return display.heading(result)
    return labelled(display.label(result), display.difference_unit(result))


def _grid_names(cases: Cases) -> list[str]:
    """What shows a level's grid. For a step of the built-in solver, that is the one it used."""
    names = [name for name, dim in cases.study.swept.items() if dim in cases.grid_dims]
    if cases.study.spec.solver:
        return names
    names = [f"{name}_used" if name in ("h", "tau") else name for name in names]
    refined = {part for refinement in cases.refinements for part in refinement.parts}
    follows_h = "tau" in refined and not {"steps", "tau_used"} & set(names)
    return [*names, "tau_used"] if follows_h else names


# A row for each level


def _level_rows(columns: LevelColumns) -> Iterator[Row]:
    """As a reader sees them, with the cells under "common" and "grid" by their headings.

    What the rows of a series have in common stands only in the first of them.
    """
    series = columns.series
    cases = series.cases
    display = display_of(cases.study)
    held = settings(cases, cases.other_dims, series.levels[:, 0])
    grids = {
        display.heading(name): display.value(name, series.take(name)) for name in _grid_names(cases)
    }
    grids |= steps_as_run(series)
    for row, level in np.ndindex(series.levels.shape):
        common = {"result": _heading(cases, series.result)}
        common |= {heading: cells[row] for heading, cells in held.items()}
        common["along"] = series.refinement.dim
        yield {
            "common": dict.fromkeys(common, "") if level else common,
            "grid": {heading: plain(values[row, level], 6) for heading, values in grids.items()},
            "value": columns.value_cell(row, level),
            "change": columns.change_cell(row, level),
            "ratio": with_decimals(columns.numbers["ratio"][row, level]),
            "order": columns.order_cell(row, level),
        }


def _level_numbers(cases: Cases, every_series: list[ResultSeries]) -> Row:
    """The columns of a CSV file."""
    parts: list[Row] = []
    for series in every_series:
        some = series.levels.ravel()
        part = {"result": np.full(len(some), series.result, dtype=object)}
        part["along"] = np.full(len(some), series.refinement.dim, dtype=object)
        own = {name: array.ravel() for name, array in LevelColumns(series).numbers.items()}
        own["status"] = STATUS_NAMES[cases.at("status", some)]
        swept = other_settings(cases, some)
        swept |= {name: cases.at(name, some) for name in _grid_names(cases)}
        parts.append(side_by_side(part, swept, own))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _tables_of_levels(cases: Cases, every_series: list[ResultSeries]) -> list[TextTable]:
    """One table; or one in h and one in τ. The CSV file of the first has the series of both."""
    in_h = [series for series in every_series if series.refinement.parts[0] == "h"]
    in_tau = [series for series in every_series if series.refinement.parts[0] == "tau"]
    if not (in_h and in_tau):
        return [_levels(cases, every_series, "levels", "Convergence, grid by grid")]
    first = _levels(cases, in_h, "levels", "Convergence in h, grid by grid")
    first.numbers = _level_numbers(cases, every_series)
    return [first, _levels(cases, in_tau, "levels_tau", "Convergence in τ, grid by grid")]


def _levels(cases: Cases, every_series: list[ResultSeries], name: str, title: str) -> TextTable:
    rows = [row for series in every_series for row in _level_rows(LevelColumns(series))]
    results = list(dict.fromkeys(series.result for series in every_series))
    common = by_column([row.pop("common") for row in rows])
    grid = by_column([row.pop("grid") for row in rows])
    found = by_column(rows)
    if len({series.refinement.dim for series in every_series}) == 1:
        del common["along"]
    headings = {"value": "value" if cases.quantities else "error"}
    if len(results) == 1:
        del common["result"]
        is_profile = results[0] in cases.own_profiles
        headings = {"value": _heading(cases, results[0])}
        if is_profile:
            headings = {"value": "status", "change": f"RMS change of {headings['value']}"}
    found = {
        headings.get(key, key): cells
        for key, cells in found.items()
        if key in ("ratio", "order") or set(cells) != {MISSING}
    }
    return TextTable(
        name,
        title,
        _caption_of_levels(cases),
        side_by_side(common, grid, found),
        _level_numbers(cases, every_series),
        first_rows=_rows_shown(every_series),
        latex=paper_tables(name, every_series),
    )


def _rows_shown(every_series: list[ResultSeries]) -> int:
    """How many rows of levels the report has: whole results if possible, or else whole series."""
    ends_of_results: dict[str, int] = {}
    ends_of_series: list[int] = []
    rows = 0
    for series in every_series:
        for levels in series.levels:
            rows += len(levels)
            ends_of_series.append(rows)
        ends_of_results[series.result] = rows
    for ends in (ends_of_results.values(), ends_of_series):
        if fitting := [end for end in ends if end <= _LEVELS_SHOWN]:
            return max(fitting)
    return ends_of_series[0]


def _caption_of_levels(cases: Cases) -> str:
    sentences = []
    if cases.errors:
        sentences.append("An error's ratio says how many times it fell from the grid before.")
    if cases.quantities or cases.own_profiles:
        sentences.append(
            "The change is from the grid before, and its ratio says how many times that shrank."
        )
    if cases.own_profiles:
        sentences.append("A profile's change is the root mean square over its points.")
    sentences.append("The order is the observed one, from this grid and the coarser ones.")
    if len(cases.refinements) > 1:
        sentences.append("Each step is refined with the other held at its finest.")
        if cases.errors:
            sentences.append(
                "Where the other step leaves a floor under an error, the ratio sinks towards 1. "
                "An order in brackets is then from the error's changes, which leave the floor out."
            )
    return " ".join(sentences)


# The verdict on each series


def _verdicts(cases: Cases, results: list[str]) -> TextTable:
    most = max(MOST_ROWS // len(results) // len(cases.refinements), 1)
    some = evenly(cases.finest, most)
    rows = [
        row
        for result in results
        for refinement in cases.refinements
        for row in _verdict_rows(cases, result, refinement, some)
    ]
    columns = by_column(rows)
    for heading, empty in (("levels left out", 0), ("extrapolated", MISSING)):
        if set(columns[heading]) == {empty}:
            del columns[heading]
    caption = (
        "Each is judged at its finest grid. It is asymptotic if its observed order is within 10 % "
        "of the formal one or, where that is not known, of the order on the grids before."
    )
    if len(cases.counted) > 1 and "extrapolated" in columns:
        caption += " The extrapolated value is the joint limit in h and τ."
    if len(some) < len(cases.finest):
        caption += f" These are {len(some):,} of {len(cases.finest):,} settings, evenly spaced."
    return TextTable("convergence", "The verdict on each series", caption, columns)


def _verdict_rows(
    cases: Cases, result: str, refinement: Refinement, some: np.ndarray
) -> Iterator[Row]:
    display = display_of(cases.study)
    dim = refinement.dim
    held = settings(cases, cases.other_dims, some)
    formal = np.ravel(cases.spread(refinement.formal_of(result)))[some]
    order = cases.at(f"{result}_order_{dim}", some)
    behaviour = cases.at(f"{result}_behaviour_{dim}", some)
    asymptotic = np.where(cases.at(f"{result}_asymptotic_{dim}", some), "yes", "no")
    left_out = cases.at(f"{result}_left_out_{dim}", some)
    departure = departures(cases, result, refinement, some)
    limit = bar = np.full(len(some), np.nan)
    if result in cases.quantities:
        limit = display.value(result, cases.at(f"{result}_extrapolated", some))
        bar = display.difference(result, np.ravel(cases.bar(result))[some])
    for row in range(len(some)):
        verdict = {
            "along": dim,
            "order": with_decimals(order[row]),
            "formal": plain(round(formal[row], 2)),
            "behaviour": Behaviour(behaviour[row]).name.lower(),
            "asymptotic": MISSING if np.isnan(order[row]) else asymptotic[row],
            "extrapolated": _as_far_as(limit[row], bar[row]),
            "levels left out": left_out[row],
        }
        if departure[row] != Departure.NONE:
            verdict["behaviour"] = Departure(departure[row]).name.lower().replace("_", " ")
            verdict["asymptotic"] = MISSING
        setting = {heading: cells[row] for heading, cells in held.items()}
        yield side_by_side({"result": _heading(cases, result)}, setting, verdict)


def _as_far_as(value: float, bar: float) -> str:
    """A value down to the second digit of its bar."""
    if not (abs(value) > 0 and 0 < bar < np.inf):
        return plain(value)
    digits = np.floor(np.log10(abs(value))) - np.floor(np.log10(bar)) + 2
    return plain(value, int(min(digits, MOST_DIGITS)))
