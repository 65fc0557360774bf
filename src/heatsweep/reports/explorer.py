"""The data of the page's interactive plot: the sweep's own numbers, of as many cases as fit.

templates/slices.js reads what `explorer_data` gives. Numbers are in the units that the report
shows, and arrays are packed as base64.
"""

import base64
import math
from typing import Any

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.outcomes import Status
from heatsweep.reports.figures.blow_up import matrix_dims
from heatsweep.reports.figures.responses import is_geometric
from heatsweep.reports.figures.view import View
from heatsweep.reports.study_kind import limited_cases
from heatsweep.reports.tables import evenly
from heatsweep.study.model.distributions import draw_count
from heatsweep.study.model.result_names import Companion

# A number takes eleven bytes of the page, so these two limits add 2 MB to it.
_MOST_NUMBERS = 90_000
_MOST_CURVE_VALUES = 110_000
_MOST_ON_AXIS = 4096
_MOST_POINTS = {"x": 201, "t": 51, "time": 1001}
_OF_STABILITY = ("tau_used", "tau_critical", "blow_up_time")

Places = list[np.ndarray]  # for each dimension of the sweep, the indices that are kept


def explorer_data(cases: Cases) -> dict[str, Any] | None:
    """None if the study has nothing to explore."""
    study, view = cases.study, View(cases)
    has_limit = bool(limited_cases(cases).any())
    results = [*cases.quantities, *cases.errors, *(_OF_STABILITY if has_limit else ())]
    curves = [name for name in (*study.profiles, *study.histories) if name in cases.sweep]
    if not (curves or (results and study.size > 1)):
        return None
    if has_limit and "scheme" in cases.dims:
        view.held["scheme"] = int(study.least_limits_along("scheme").argmin())

    zipped_columns = sum(len(axis.columns) for axis in study.axes if len(axis.columns) > 1)
    numbers_per_case = 2 * len(results) + 1 + zipped_columns  # values, bars and the status
    candidates = [_candidates(view, dim) for dim in cases.dims]
    kept = _thinned(view, candidates, _MOST_NUMBERS // numbers_per_case)
    notes = _thinning_note(view, "The explorer has", kept)
    shown = [_curve(view, name, kept, _MOST_CURVE_VALUES // len(curves), notes) for name in curves]
    matrix = None
    if has_limit and not cases["stable"].all() and any(sides := matrix_dims(view)):
        matrix = [cases.dims.index(dim) if dim else None for dim in sides]
    statuses = cases["status"][np.ix_(*kept)].astype(np.uint8)
    return {
        "name": study.name,
        "axes": [_axis(view, dim, places) for dim, places in zip(cases.dims, kept, strict=True)],
        "statuses": [status.name.lower() for status in Status],
        "status": base64.b64encode(statuses.tobytes()).decode(),
        "results": [_result(view, name, kept) for name in results],
        "curves": shown,
        "matrix": matrix,
        "notes": list(dict.fromkeys(notes)),
    }


def _packed(array: Any) -> str:
    return base64.b64encode(np.asarray(array, "<f8").tobytes()).decode()


def _names(view: View, name: str) -> dict[str, str]:
    """What the plot calls something, and what a saved CSV file calls it and its unit."""
    is_converted = view.display.value(name, 1.0) != 1.0
    unit = f" [{view.display.unit(name)}]" if is_converted else ""
    return {"name": name, "label": view.label(name), "unit": unit}


def _result(view: View, name: str, kept: Places) -> dict[str, Any]:
    cases, index = view.cases, np.ix_(*kept)
    result: dict[str, Any] = _names(view, name)
    result["values"] = _packed(view.display.value(name, cases[name][index]))
    result["is_logarithmic"] = name in cases.errors
    if name in cases.quantities:
        result["bars"] = _packed(view.display.difference(name, cases.bar(name)[index]))
    return result


def _candidates(view: View, dim: str) -> np.ndarray:
    """Of an axis of draws, those that only serve the sensitivities are left out."""
    if dim == view.cases.sample_dim:
        return np.arange(min(draw_count(view.study.spec.sweep[dim]), _MOST_ON_AXIS))
    return view.places(dim, _MOST_ON_AXIS)


def _thinned(view: View, places: Places, most_cases: int) -> Places:
    """The longest axis gives way first. One that keeps a single value keeps its usual one."""
    lengths = [len(each) for each in places]
    while math.prod(lengths) > max(most_cases, 1):
        lengths[int(np.argmax(lengths))] = int(max(lengths) * 0.9)
    return [
        evenly(each, length) if length > 1 else each[[abs(each - held).argmin()]]
        for each, length, held in zip(places, lengths, view.held.values(), strict=True)
    ]


def _thinning_note(view: View, start: str, kept: Places) -> list[str]:
    """A sentence that says which axes are thinned; none if none is."""
    parts = []
    for dim, places in zip(view.cases.dims, kept, strict=True):
        axis = view.study.spec.sweep[dim]
        size = draw_count(axis) if axis.draw else view.cases.sweep.sizes[dim]
        if len(places) < size:
            parts.append(f"{len(places):,} of the {size:,} values of {view.display.label(dim)}")
    return [f"{start} {' and '.join(parts)}, evenly spaced; sweep.nc has all."] if parts else []


def _axis(view: View, dim: str, places: np.ndarray) -> dict[str, Any]:
    is_grid = dim in view.cases.grid_dims
    columns = []
    for name, column in view.display.naming_columns(dim).items():
        values = view.display.value(name, column[places])
        is_logarithmic = is_geometric(values) or (is_grid and values.dtype != object)
        own = {"values": values.tolist(), "is_logarithmic": is_logarithmic}
        columns.append(_names(view, name) | own)
    return {
        "label": view.label(dim),
        "columns": columns,
        "held": int(abs(places - view.held[dim]).argmin()),
        "is_grid": is_grid,
        "is_scattered": dim == view.cases.sample_dim or bool(view.study.spec.sweep[dim].file),
    }


def _curve(view: View, name: str, kept: Places, most: int, notes: list[str]) -> dict[str, Any]:
    """A profile or a history, of so many cases that it has at most `most` values.

    Its values are by case, time and point; a history has one time. What is left out is added to
    `notes`.
    """
    cases, display = view.cases, view.display
    array = cases.sweep[name]
    own_dims = [str(dim) for dim in array.dims[len(cases.dims) :]]
    points = {dim: evenly(np.argsort(array[dim].values), _MOST_POINTS[dim]) for dim in own_dims}
    values_per_case = math.prod(map(len, points.values()))
    if any(f"{dim}_position" in array.coords for dim in own_dims):  # each case has its own points
        values_per_case += sum(map(len, points.values()))
    fewer = _thinned(view, kept, most // values_per_case)
    if any(len(a) < len(b) for a, b in zip(fewer, kept, strict=True)):
        notes += _thinning_note(view, f"For the curves of {display.label(name)}, it has", fewer)
    for dim, indices in points.items():
        if len(indices) < array.sizes[dim]:
            share = f"{len(indices)} of the {array.sizes[dim]:,}"
            notes.append(f"The explorer has {share} stored values of {dim}.")
    part = array.isel(dict(zip(cases.dims, fewer, strict=True)) | points)

    def coordinate(dim: str) -> dict[str, Any]:
        places = part.coords.get(f"{dim}_position", part[dim]).variable
        if places.ndim > 1:
            places = places.set_dims({each: part.sizes[each] for each in (*cases.dims, dim)})
        variable = "x" if dim == "x" else "t"
        values = _packed(display.value(variable, places.values))
        return _names(view, variable) | {"count": part.sizes[dim], "values": values}

    curve: dict[str, Any] = _names(view, name)
    curve["places"] = [
        [among.tolist().index(n) for n in some] for some, among in zip(fewer, kept, strict=True)
    ]
    curve["points"] = coordinate(own_dims[-1])
    curve["times"] = coordinate(own_dims[0]) if len(own_dims) > 1 else None
    curve["values"] = _packed(display.value(name, part.values))
    if bar := cases.roles.get(Companion.UNCERTAINTY.of(name)):
        curve["bars"] = _packed(display.difference(name, cases[bar][np.ix_(*fewer)]))
    return curve
