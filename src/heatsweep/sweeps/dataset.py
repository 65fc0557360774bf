"""Turns the arrays of a solved sweep into its Dataset, with names, coordinates, units and flags.

This is what `heatsweep.sweep` returns and `sweep.nc` holds. The arrays come under the keys of
`study/model/result_names.py`, with a row for each case. A companion's key is kept in the attribute
`role`, by which the analysis finds it whatever name it has had to take.
"""

from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from heatsweep import __version__
from heatsweep.conventions import in_cf_form
from heatsweep.outcomes import STATUS_OF_REASON, Arrays, Reason, Status, flag_attributes
from heatsweep.study.lint.requests import how_to_get_bars, refinement_dims
from heatsweep.study.model.distributions import draw_count
from heatsweep.study.model.grid_axes import grid_measures, step_setters
from heatsweep.study.model.result_names import (
    CELLS_USED,
    LATER_RESULTS,
    LONG_NAMES,
    STEPS_USED,
    Companion,
    ResultKey,
    free_name,
    is_hidden,
    is_plain,
    is_unseen_error,
    public_names,
)
from heatsweep.study.model.study import Study
from heatsweep.study.model.tolerances import PROFILE
from heatsweep.sweeps.named_bars import with_bars
from heatsweep.sweeps.output_points import Extent, OutputPoints, output_points
from heatsweep.sweeps.own.derived_results import DerivedResults
from heatsweep.sweeps.own.profiles import OwnProfiles, resample_profiles
from heatsweep.sweeps.question_results import Entries, add_curves, curve_keys, label_sought


def build_dataset(study: Study, arrays: Arrays, solved: int) -> xr.Dataset:
    """The Dataset of a study, of whose cases `solved` were solved in this run.

    A profile of the built-in solver may be missing from `arrays`, to be added to the file later.
    """
    arrays = with_bars(study, study.with_later_results(arrays)) | _steps_used(study, arrays)
    own_profiles = None
    if study.spec.solver:
        own_profiles = resample_profiles(study, arrays)
        arrays |= own_profiles.errors | own_profiles.curves
        arrays = DerivedResults(study, arrays).complete()
    arrays = {key: rows for key, rows in arrays.items() if _is_shown(key, rows)}
    arrays["status"] = STATUS_OF_REASON[arrays["status_reason"]]
    if "status_time" in arrays:
        has_blown_up = arrays["status"] == Status.BLOWN_UP
        arrays["blow_up_time"] = np.where(has_blown_up, arrays["status_time"], np.nan)

    at_measurements = {key: arrays.pop(key) for key in curve_keys(study)}
    curves = {*study.histories, *study.profiles, *(own_profiles.curves if own_profiles else ())}
    names = public_names(_in_order(study, arrays), {*arrays, *study.names})
    variables = _single_numbers(
        study, {key: arrays[key] for key in names if key not in curves}, names
    )
    label_sought(study, variables, names)

    coordinates: Entries = {}
    add_curves(study, at_measurements, variables, coordinates)
    coordinates |= _axis_coordinates(study) | _curve_coordinates(study)
    variables |= _curves(study, arrays)
    if own_profiles:
        _add_own_profiles(study, own_profiles, arrays, names, variables, coordinates)

    attributes = {
        "title": study.title,
        "study_name": study.name,
        "study": study.text,
        "cases_solved": solved,
        "cases_reused": max(study.size - solved, 0),
    }
    indexed = {name: _with_index(name, *entry) for name, entry in coordinates.items()}
    return in_cf_form(xr.Dataset(variables, indexed, attributes | _versions()))


def _is_shown(key: str, rows: np.ndarray) -> bool:
    """Companions that tell of rare cases are left out if there is no such case."""
    if is_hidden(key):
        return False
    match ResultKey.parse(key).companion:
        case Companion.AT_LEAST | Companion.AT_MOST | Companion.READ_AT:
            return not np.isnan(rows).all()
        case Companion.NEAR_ZERO | Companion.IS_UNSTABLE:
            return bool(rows.any())
    return True


@cache
def _versions() -> dict[str, str]:
    versions = {f"{name}_version": version(name) for name in ("numpy", "numba", "xarray", "dask")}
    return {"heatsweep_version": __version__} | versions


def _with_index(name: str, dims: Any, values: Any, attributes: dict[str, Any]) -> tuple[Any, ...]:
    """Given plain numbers for a dimension, xarray would import pint to see whether they are its."""
    if dims == name and values.dtype.kind != "U":
        values = pd.Index(values)
    return dims, values, attributes


def _steps_used(study: Study, arrays: Arrays) -> Arrays:
    """`h_used` and `tau_used` for each case, where they apply."""
    steps: Arrays = {}
    if study.chooses_grids:
        edges = study.grids.edges
        steps["h_used"] = (edges[-1] - edges[0]) / _counts(study, arrays[CELLS_USED])
        if study.is_transient:
            steps["tau_used"] = study.grids.t_end / _counts(study, arrays[STEPS_USED])
    elif study.problem:
        steps["h_used"] = study.grids.h_used
        if study.is_transient:
            steps["tau_used"] = study.grids.tau_used
    else:
        for step, name in step_setters(study.spec, study.swept, study.values).items():
            values = study.values[name]
            if values.dtype != object:
                # An own solver's extent is unknown, so a count gives the step as a share of it.
                is_count = grid_measures(study.spec)[name].is_count
                steps[f"{step}_used"] = 1 / values if is_count else values
    return {name: np.broadcast_to(step, study.shape).flatten() for name, step in steps.items()}


def _counts(study: Study, used: np.ndarray) -> np.ndarray:
    """The cells or steps of each case's chosen grid; NaN for a case that never got one."""
    return np.where(used > 0, used, np.nan).reshape(study.shape)


def _in_order(study: Study, arrays: Arrays) -> list[str]:
    """The keys as a Dataset lists them: the user's results, their companions, and then ours."""
    companions = sorted(key for key in arrays if not is_plain(key))
    ours = [*LONG_NAMES, *study.later_results.values()]
    others = sorted(set(arrays) - {*ours, *companions})
    keys = ["status", *study.sought, *study.quantities, *others, *companions, *ours]
    return [key for key in dict.fromkeys(keys) if key in arrays]


def _single_numbers(study: Study, arrays: Arrays, names: dict[str, str]) -> Entries:
    """The variables that have one entry for each case."""
    variables: Entries = {}
    for key, rows in arrays.items():
        attributes = _attributes(study, key)
        is_ours = "role" in attributes or key in LONG_NAMES or is_unseen_error(key)
        is_error = study.spec.solver and key in study.spec.solver.errors
        if not (is_ours or is_error or key in study.costs):
            attributes |= _where_bar_is(study, names.get(Companion.UNCERTAINTY.of(key)))
        variables[names[key]] = (study.dims, rows.reshape(study.shape), attributes)
    variables["status"][2].update(flag_attributes(Status))
    variables["status_reason"][2].update(flag_attributes(Reason))
    return variables


def _where_bar_is(study: Study, bar: str | None) -> dict[str, str]:
    if bar:
        return {"ancillary_variables": bar}
    if refinement_dims(study):
        return {"comment": "Its error bar is in the analysis: heatsweep.analyse, or analysis.nc."}
    return {"comment": f"It has no error bar. {how_to_get_bars(study)}"}


def _attributes(study: Study, key: str) -> dict[str, Any]:
    """The long name of a key or of a swept name, and its units and role if it has them."""
    parsed = ResultKey.parse(key)
    later = {name: result for result, name in study.later_results.items()}
    if key in later:
        attributes = {"long_name": LATER_RESULTS[later[key]], "role": later[key]}
        units = study.units(key)
    elif parsed.companion:
        attributes = {"long_name": parsed.companion.long_name(parsed.result), "role": key}
        units = study.units(parsed.result) if parsed.companion.has_units else ""
    elif is_unseen_error(key):
        result, _, step = key.rpartition("_unseen_")
        attributes = {"long_name": f"error of {result}, with that from data finer than {step}"}
        units = study.units(result)
    else:
        attributes = {"long_name": _long_name(study, key)}
        units = study.units(key)
    return (attributes | {"units": units}) if units else attributes


def _long_name(study: Study, name: str) -> str:
    """The `long_name` of a result's variable: its formula as typed, its label, or a fixed text."""
    spec = study.spec
    if quantity := (spec.quantities | spec.histories).get(name):
        typed, _ = spec.converted.get(f"quantities.{name}", (quantity.formula, ""))
        return f"{name} = {typed}"
    if spec.solver and name in spec.solver.read and spec.solver.read[name].label:
        return spec.solver.read[name].label
    if spec.solver and name in ("h_used", "tau_used"):
        setter = step_setters(spec, study.swept, study.values)[name.removesuffix("_used")]
        if grid_measures(spec)[setter].is_count:
            return f"{LONG_NAMES[name]}, as a fraction of the whole: 1/{setter}"
    return LONG_NAMES.get(name, name)


def _axis_coordinates(study: Study) -> Entries:
    """One for each swept name. A zip or a set of draws also gets one that numbers its rows."""
    coordinates: Entries = {}
    for axis in study.axes:
        for name, column in ({axis.name: np.arange(len(axis))} | axis.columns).items():
            values = column.astype(str) if column.dtype == object else column
            coordinates[name] = (axis.name, values, _attributes(study, name))
        entry = study.spec.sweep[axis.name]
        if entry.sensitivity:
            coordinates[axis.name][2]["comment"] = (
                f"The first {draw_count(entry)} are the draws. The rest serve the sensitivities."
            )
    return coordinates


def _curves(study: Study, arrays: Arrays) -> Entries:
    """The histories and profiles of the built-in solver."""
    variables: Entries = {}
    for name in study.histories:
        attributes = _attributes(study, name) | _where_bar_of_curve_is(study, name)
        values = arrays[name].reshape(*study.shape, -1)
        variables[name] = ((*study.dims, "time"), values, attributes)
    for name in study.profiles:
        if name in arrays:
            values = arrays[name].reshape(*study.shape, *arrays[name].shape[1:])
            variables[name] = (profile_dims(study), values, profile_attributes(study, name))
    return variables


def profile_dims(study: Study) -> tuple[str, ...]:
    """The dimensions of a profile of the built-in solver."""
    return (*study.dims, "t", "x") if study.is_transient else (*study.dims, "x")


def profile_attributes(study: Study, name: str) -> dict[str, Any]:
    long_name = "solution" if name == PROFILE else f"solution for {name}"
    return _attributes(study, name) | {"long_name": long_name} | _where_bar_of_curve_is(study, name)


def _where_bar_of_curve_is(study: Study, name: str) -> dict[str, str]:
    if not study.chooses_grids:
        return {"comment": "It has no error bar. A study that names no grid gives it one."}
    key = Companion.UNCERTAINTY.of(name)
    return {"ancillary_variables": public_names([key], study.names)[key]}


def _curve_coordinates(study: Study) -> Entries:
    """x and t for the built-in solver's profiles, and `time` for its histories."""
    extents = {}
    if study.profiles:
        extents["x"] = Extent(study.grids.edges[0], study.grids.edges[-1])
    if study.profiles and study.is_transient:
        extents["t"] = Extent(np.zeros(()), study.grids.t_end)
    if study.histories:
        extents["time"] = Extent(np.zeros(()), study.grids.t_end)
    coordinates: Entries = {}
    for dim, extent in extents.items():
        meaning = "position" if dim == "x" else "time"
        attributes = _attributes(study, dim) | {"long_name": meaning}
        coordinates |= _point_coordinates(study, dim, output_points(study, dim, extent), attributes)
    return coordinates


def _point_coordinates(
    study: Study, dim: str, points: OutputPoints, attributes: dict[str, Any]
) -> Entries:
    """The coordinate of a dimension of points; and for fractions, the true positions too."""
    if not points.is_fraction:
        return {dim: (dim, points.coordinate, attributes)}
    long_name = f"{attributes['long_name']} as a fraction of each case's extent"
    sizes = points.positions.shape[:-1]
    varied = {each: size for each, size in zip(study.dims, sizes, strict=True) if size > 1}
    positions = points.positions.reshape(*varied.values(), -1)
    return {
        dim: (dim, points.coordinate, {"long_name": long_name, "units": "1"}),
        free_name(f"{dim}_position", study.names): ((*varied, dim), positions, attributes),
    }


def _add_own_profiles(
    study: Study,
    profiles: OwnProfiles,
    arrays: Arrays,
    names: dict[str, str],
    variables: Entries,
    coordinates: Entries,
) -> None:
    """Add an own solver's profiles to `variables`, and their points to `coordinates`."""
    assert study.spec.solver
    for dim, points in profiles.points.items():
        coordinates |= _point_coordinates(study, dim, points, _attributes(study, dim))
    for key in profiles.curves:
        dim = study.spec.solver.coordinates[ResultKey.parse(key).result]
        attributes = _attributes(study, key)
        if is_plain(key):
            attributes |= _where_bar_is(study, None)
        values = arrays[key].reshape(*study.shape, -1)
        variables[names[key]] = ((*study.dims, dim), values, attributes)
