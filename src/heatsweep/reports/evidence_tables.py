"""The tables that show how the numbers were reached: grids, errors, stability and energy balance.

A function gives None where its table does not apply.
"""

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.outcomes import Status
from heatsweep.reports.display import display_of
from heatsweep.reports.formats import TextTable
from heatsweep.reports.numbers import labelled, plain, sentences
from heatsweep.reports.study_kind import limited_cases
from heatsweep.reports.tables import MOST_ROWS, ROWS_SHOWN, evenly, sampling_note, settings
from heatsweep.reports.wording import status_text
from heatsweep.study.model.result_names import CELLS_USED, STEPS_USED, Companion

_DRAWS_LISTED = 5  # the grids of random draws are much alike
_MOST_COLUMNS = 24
_MOST_LEVELS = 50


def grids(cases: Cases) -> TextTable | None:
    """The grid that heatsweep chose for each case."""
    if not cases.is_chosen:
        return None
    display = display_of(cases.study)
    some = evenly(np.arange(cases.study.size), _DRAWS_LISTED if cases.sample_dim else MOST_ROWS)
    columns = settings(cases, set(cases.dims) - {cases.sample_dim}, some)
    if cases.sample_dim:
        axis = cases.dims.index(cases.sample_dim)
        columns["draw"] = np.unravel_index(some, cases.shape)[axis]
    for role, heading in ((CELLS_USED, "cells"), (STEPS_USED, "time steps")):
        if role in cases.roles:
            columns[heading] = cases.at(cases.roles[role], some)
    for field in cases.study.profiles:
        heading = f"error bar of {display.label(field)}"
        bars = display.difference(
            field, cases.at(cases.roles[Companion.UNCERTAINTY.of(field)], some)
        )
        columns[labelled(heading, display.difference_unit(field))] = [plain(b, 2) for b in bars]
    columns["accuracy met"] = np.where(cases.at(cases.met, some), "yes", "no")
    caption = sentences(
        "The answers are extrapolated from it and from coarser grids.",
        sampling_note(len(some), cases.study.size),
    )
    return TextTable("grids", "The finest grid of each case", caption, columns)


def errors(cases: Cases) -> TextTable | None:
    """The error of every case: the steps in space down the side, and the other axes across."""
    if "error_max" not in cases.errors or not cases.refinements:
        return None
    display = display_of(cases.study)
    down = min(cases.refinements, key=lambda refinement: refinement.parts[0]).dim
    across = sorted(set(cases.dims) - {down}, key=lambda dim: (dim not in cases.grid_dims, dim))
    order = [cases.dims.index(dim) for dim in (down, *across)]
    matrix = np.arange(cases.study.size).reshape(cases.shape).transpose(order)
    matrix = evenly(matrix.reshape(len(matrix), -1), MOST_ROWS)

    columns = settings(cases, [down], matrix[:, 0])
    for some in evenly(matrix.T, _MOST_COLUMNS):
        place = dict(zip(cases.dims, np.unravel_index(some[0], cases.shape), strict=True))
        parts = [display.place({dim: int(place[dim])}, bare_names=True) for dim in across]
        values = display.value("error_max", cases.at("error_max", some))
        columns[", ".join(parts) or display.heading("error_max")] = [
            status_text(status) if np.isnan(value) and status != Status.OK else value
            for status, value in zip(cases.at("status", some), values, strict=True)
        ]
    caption = "It is the largest over all nodes and time levels"
    caption += f", in {unit}." if (unit := display.unit("error_max")) else "."
    return TextTable("errors", "The error against the exact solution", caption, columns)


def stability(cases: Cases) -> TextTable | None:
    """For each case whose scheme has one, the predicted limit of τ beside what happened."""
    is_limited = np.ravel(limited_cases(cases))
    if not is_limited.any():
        return None
    display = display_of(cases.study)
    disagrees = np.ravel(cases["stable"] == cases["blown_up"]) & is_limited
    some = np.r_[np.flatnonzero(disagrees), np.flatnonzero(is_limited & ~disagrees)][:MOST_ROWS]
    statuses = cases.at("status", some)

    schemes = set(cases.at("scheme", some))
    columns = settings(cases, set(cases.dims) - ({"scheme"} if len(schemes) == 1 else set()), some)
    for name in ("tau_used", "tau_critical"):
        columns[display.heading(name)] = display.value(name, cases.at(name, some))
    columns["predicted"] = np.where(cases.at("stable", some), "stable", "unstable")
    columns["observed"] = [status_text(status) for status in statuses]
    times = cases.at("blow_up_time", some)
    if np.isfinite(times).any():
        columns[display.heading("blow_up_time")] = display.value("blow_up_time", times)
    remark = np.where(statuses == Status.FAILED, "no", "no: unstable but not excited")
    columns["agree"] = np.where(disagrees[some], remark, "yes")
    caption = "Each time step is set against its predicted limit, and against what happened."
    if disagrees.any():
        caption += " The cases that disagree come first."
    title = f"The stability of the {schemes.pop()} scheme" if len(schemes) == 1 else "Stability"
    return TextTable("stability", title, caption, columns, first_rows=ROWS_SHOWN)


def balance(cases: Cases) -> TextTable | None:
    """The worst energy balance, iteration count and cross-check on each level of the grid."""
    names = ("balance_error", "iterations", "cross_check_difference")
    present = [name for name in names if name in cases.sweep]
    has_numbers = np.ravel(cases.has_numbers)
    if not present or not has_numbers.any():
        return None
    display = display_of(cases.study)
    dims = cases.grid_dims[:1]
    level = np.zeros(cases.study.size, dtype=int)
    if dims:
        level = np.unravel_index(np.arange(len(level)), cases.shape)[cases.dims.index(dims[0])]
    groups = [
        np.flatnonzero(has_numbers & (level == each))
        for each in evenly(np.unique(level[has_numbers]), _MOST_LEVELS)
    ]
    columns = settings(cases, dims, np.array([group[0] for group in groups]))
    columns["cases with numbers"] = [len(group) for group in groups]
    for name in present:
        worst = [display.value(name, np.fmax.reduce(cases.at(name, group))) for group in groups]
        columns[display.heading(name)] = [plain(value, 2) for value in worst]
    caption = (
        "Each number is that of the worst case. The imbalance is the heat that is not accounted "
        "for, as a share of the largest term; 0 means round-off."
    )
    if "iterations" in present:
        caption += " The iterations are the most that the equations needed in any one solve."
    return TextTable("balance", "The energy balance", caption, columns)
