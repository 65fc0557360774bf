"""The Dataset of a sweep: its coordinates, names, units and flags."""

from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from heatsweep import __version__
from heatsweep.conventions import in_cf_form
from heatsweep.outcomes import EXPLANATIONS, Arrays, Reason, Status, flag_attributes
from heatsweep.study.model import Study
from heatsweep.study.names import COMPANIONS, LONG_NAMES, is_unseen_error, public_names

_STATUS_OF_REASON = np.array([EXPLANATIONS[reason][0] for reason in Reason], dtype=np.int8)


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "numba", "xarray", "dask")
    return {"heatsweep_version": __version__} | {f"{n}_version": version(n) for n in libraries}


def build_dataset(study: Study, arrays: Arrays, reused: int) -> xr.Dataset:
    arrays = {
        word: rows
        for word, rows in arrays.items()
        if not word.startswith("..") and (not is_unseen_error(word) or rows.any())
    }
    status = _STATUS_OF_REASON[arrays["status_reason"]]
    if "status_time" in arrays:
        arrays["blow_up_time"] = np.where(status == Status.BLOWN_UP, arrays["status_time"], np.nan)
    for word, steps in _steps_used(study).items():
        arrays[word] = np.broadcast_to(steps, study.shape).flatten()
    if study.spec.solver:
        arrays.setdefault("status_message", np.full(study.size, "", dtype=object))
    arrays["status"] = status

    variables: dict[str, Any] = {}
    companions = sorted(word for word in arrays if "." in word)
    own = sorted(set(arrays) - {*LONG_NAMES, *study.quantities, *companions, "u"})
    words = [
        w for w in ["status", *study.quantities, *own, *companions, *LONG_NAMES] if w in arrays
    ]
    for word, name in public_names(dict.fromkeys(words), {*arrays, *study.names}).items():
        variables[name] = (study.dims, arrays[word].reshape(study.shape), _labels(study, word))
    variables["status"][2].update(flag_attributes(Status))
    variables["status_reason"][2].update(flag_attributes(Reason))

    coordinates: dict[str, Any] = {}
    for axis in study.axes:
        for word, column in ({axis.name: np.arange(len(axis))} | axis.columns).items():
            values = column.astype(str) if column.dtype == object else column
            coordinates[word] = (axis.name, values, _labels(study, word))
    coordinates |= profile_coordinates(study)
    if "u" in arrays:
        dims = (*study.dims, *(variable for variable in "tx" if variable in coordinates))
        u = arrays["u"].reshape(*study.shape, *arrays["u"].shape[1:])
        variables["u"] = (dims, u, profile_attributes(study))
    attributes = {
        "title": study.title,
        "study_name": study.name,
        "study": study.text,
        "cases_solved": study.size - reused,
        "cases_reused": reused,
    }
    return in_cf_form(xr.Dataset(variables, coordinates, attributes | _versions()))


def _steps_used(study: Study) -> Arrays:
    if study.problem:
        tau = {"tau_used": study.grids.tau_used} if study.is_transient else {}
        return {"h_used": study.grids.h_used} | tau
    # An own solver's domain is unknown, so a count gives the step as a fraction of it.
    values, steps = study.values, {}
    for step, count in (("h", "cells"), ("tau", "steps")):
        if count in values:
            steps[f"{step}_used"] = 1 / values[count]
        elif step in values and values[step].dtype != object:
            steps[f"{step}_used"] = values[step]
    return steps


def _labels(study: Study, word: str) -> dict[str, Any]:
    if "." in word:
        of, kind = word.split(".")
        long_name, has_units = COMPANIONS[kind]
        units = _labels(study, of).get("units") if has_units else None
        return {"long_name": long_name.format(of), "role": word} | (
            {"units": units} if units else {}
        )
    if is_unseen_error(word):
        of, part = word.rsplit("_unseen_", 1)
        return _labels(study, of) | {"long_name": f"error of {of} from data finer than {part}"}
    quantity = study.spec.quantities.get(word)
    labels = {
        "long_name": f"{word} = {quantity.formula}" if quantity else LONG_NAMES.get(word, word)
    }
    return labels | ({"units": study.units(word)} if study.units(word) else {})


def profile_attributes(study: Study) -> dict[str, Any]:
    return _labels(study, "u") | {"long_name": "solution"}


def profile_coordinates(study: Study) -> dict[str, Any]:
    """x and t. Where a sweep changes the extent, even points are fractions of each case's own."""
    if not (study.problem and study.spec.output.profiles):
        return {}
    grids, output, coordinates = study.grids, study.spec.output, dict[str, Any]()
    extents = {"x": ("position", grids.edges[0], grids.edges[-1])}
    if study.is_transient:
        extents["t"] = ("time", np.zeros(()), grids.t_end)
    for variable, (meaning, *limits) in extents.items():
        points, labels = output.points(variable), _labels(study, variable) | {"long_name": meaning}
        start, end = np.broadcast_arrays(*limits)
        if isinstance(getattr(output, variable), list):
            coordinates[variable] = (variable, points, labels)
        elif np.ptp(start) == 0 and np.ptp(end) == 0:
            coordinates[variable] = (variable, _even(start.flat[0], end.flat[0], points), labels)
        else:
            fraction = {"long_name": f"{meaning} as a fraction of each case's extent", "units": "1"}
            coordinates[variable] = (variable, points, fraction)
            dims = [dim for dim, size in zip(study.dims, start.shape, strict=True) if size > 1]
            places = _even(start.squeeze()[..., None], end.squeeze()[..., None], points)
            coordinates[f"{variable}_position"] = ((*dims, variable), places, labels)
    return coordinates


def _even(start: Any, end: Any, fractions: np.ndarray) -> np.ndarray:
    """Rounded, so that `sel(x=0.3)` finds its point."""
    digits = 13 - int(np.floor(np.log10(np.max(np.abs([start, end])))))
    points = np.round(start + (end - start) * fractions, digits)
    return np.where(fractions == 0, start, np.where(fractions == 1, end, points))
