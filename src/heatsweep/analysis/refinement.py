"""Reads a sweep for its analysis: its study, the kinds of its results, and how it refines the grid.

Everything here works on a part of a sweep too, such as `sweep.sel(scheme="implicit")`, and on the
files of earlier releases.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from heatsweep.conventions import companions
from heatsweep.errors import StudyError
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import ONE, field, substitute
from heatsweep.outcomes import FORMAT_VERSION
from heatsweep.study.lint.requests import refinement_dims
from heatsweep.study.load import restore_study
from heatsweep.study.model.case_formulas import formula_of_case
from heatsweep.study.model.grid_axes import grid_measures
from heatsweep.study.model.problem import Problem
from heatsweep.study.model.readings import readings_in
from heatsweep.study.model.result_names import (
    LONG_NAMES,
    Companion,
    ResultKey,
    is_unseen_error,
)
from heatsweep.study.model.scheme_theory import order_of
from heatsweep.study.model.schemes import of_each_scheme
from heatsweep.study.model.scope import EVENTS, OVER_TIME
from heatsweep.study.model.study import ORDER_IN_H, Study
from heatsweep.study.model.tolerances import tolerance
from heatsweep.study.schema.own_solver import STEPS

_ERRORS_AGAINST_EXACT = (Companion.ERROR_L2, Companion.ERROR_MAX, Companion.ERROR)
# On a named grid, what happens between the time levels is taken from the levels alone.
_ORDER_OF_TIME_INTEGRALS = 2  # by the trapezoidal rule
_ORDER_OF_EVENTS_AND_PEAKS = 3  # from a parabola
_ORDER_OF_CHANGING_CAPACITY = 2  # which is taken halfway through each stage


@dataclass(frozen=True)
class Refinement:
    """A dimension along which only the grid changes.

    Attributes:
        parts: The steps that it refines: "h", "tau" or both. Orders refer to the first.
        step: The size of that step, as it was really used.
        shown: What a reader is shown of a level: the swept count if there is one, or the step.
        is_count: Whether that is a count.
        formal: The order that theory promises. It is NaN if that is unknown, and 0 for a level
            that does not refine both of two parts.
        formal_by_result: The same for each result, since their orders may differ.
    """

    dim: str
    parts: tuple[str, ...]
    step: xr.DataArray
    shown: str
    is_count: bool
    formal: xr.DataArray
    formal_by_result: dict[str, xr.DataArray]

    def formal_of(self, result: str) -> xr.DataArray:
        return self.formal_by_result.get(result, self.formal)


def study_of(sweep: xr.Dataset) -> Study:
    """The study that a sweep carries, with the values that `find` or `fit` gave its parameters."""
    if not (isinstance(sweep, xr.Dataset) and "study" in sweep.attrs and "status" in sweep):
        raise StudyError("this is no sweep. Give what heatsweep.sweep returns, or sweep.nc opened.")
    if sweep.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise StudyError("these results were written by a newer heatsweep. Upgrade to read them.")
    study = _restored(sweep)
    if sweep.status.shape != study.shape or not study.question:
        return study
    given = {}
    for name in study.sought:
        found = sweep[name].values
        given[name] = np.where(np.isnan(found), study.given[name], found)
    return replace(study, given=given)


def _restored(sweep: xr.Dataset) -> Study:
    return restore_study(sweep.attrs["study"], sweep.attrs.get("study_name", "study"))


def quantity_names(sweep: xr.Dataset) -> list[str]:
    """The results that are single numbers, and whose limit is not known. They get error bars."""
    study = _restored(sweep)
    others = {*LONG_NAMES, *study.profiles, *own_profiles(sweep, study), *error_names(sweep)}
    others |= set(study.costs)
    return [
        name
        for name in map(str, sweep.data_vars)
        if name not in others
        and not is_unseen_error(name)
        and sweep[name].dims == sweep.status.dims
        and "role" not in sweep[name].attrs
    ]


def error_names(sweep: xr.Dataset) -> list[str]:
    """The results whose limit is 0: those that an own solver lists, and those against `exact`."""
    study = _restored(sweep)
    solver = study.spec.solver
    names = study.errors
    if solver:
        roles = companions(sweep)
        keys = [kind.of(result) for result in solver.exact for kind in _ERRORS_AGAINST_EXACT]
        names = [*solver.errors, *(roles[key] for key in keys if key in roles), *names]
    return [name for name in dict.fromkeys(names) if name in sweep]


def result_measured_by(sweep: xr.Dataset, error: str) -> str:
    """The own solver's result of which this is the error against `exact`; empty if of none."""
    key = ResultKey.parse(sweep[error].attrs.get("role", ""))
    return key.result if key.companion else ""


def own_profiles(sweep: xr.Dataset, study: Study) -> dict[str, str]:
    """The coordinate of each profile of an own solver that the sweep holds."""
    coordinates = study.spec.solver.coordinates if study.spec.solver else {}
    return {name: coordinate for name, coordinate in coordinates.items() if name in sweep}


def for_each_case(sweep: xr.Dataset, values: xr.DataArray | float) -> np.ndarray:
    """Values over some of the sweep's dimensions, spread over all of them."""
    return xr.DataArray(values).variable.set_dims(dict(sweep.status.sizes)).values


def allowed_bar(sweep: xr.Dataset, study: Study, name: str) -> np.ndarray:
    """The error that the accuracy allows a result, in each case.

    A percentage of an own solver's result is of its own size: for a profile that of its largest
    value, and for an error against `exact` that of the result which has the error.
    """
    if stored := companions(sweep).get(Companion.TOLERANCE.of(name)):
        return sweep[stored].values
    if name in study.errors and study.problem:
        scale = sweep["u_magnitude"].values
    else:
        scale = magnitude(sweep, result_measured_by(sweep, name) or name)
    return tolerance(study.spec, name).on(scale)


def magnitude(sweep: xr.Dataset, name: str) -> np.ndarray:
    """The size of a result in each case. That of a profile is the size of its largest value."""
    sizes = np.abs(sweep[name].transpose(*sweep.status.dims, ...).values)
    return np.fmax.reduce(sizes, axis=-1) if sizes.ndim > sweep.status.ndim else sizes


def setting(sweep: xr.Dataset, study: Study, name: str) -> xr.DataArray:
    """A parameter or a method key, whether it is swept, found or fixed."""
    if name in sweep.variables:
        return sweep[name].reset_coords(drop=True)
    return xr.DataArray(study.values[name].item())


def refinements(sweep: xr.Dataset, study: Study) -> list[Refinement]:
    """One for each dimension of the sweep that has more than one grid."""
    steps = {part: sweep[f"{part}_used"] for part in STEPS if f"{part}_used" in sweep}
    results = [*quantity_names(sweep), *error_names(sweep), *own_profiles(sweep, study)]
    found = []
    for dim in refinement_dims(study):
        if dim not in sweep.status.dims:
            continue
        varied = {part: step for part, step in steps.items() if (step != step.isel({dim: 0})).any()}
        if not varied:
            continue
        parts = tuple(varied)
        shown, is_count = _shown_name(study, dim, parts[0])
        formal = _formal_along(sweep, study, dim, varied, "")
        by_result = {name: _formal_along(sweep, study, dim, varied, name) for name in results}
        found.append(Refinement(dim, parts, steps[parts[0]], shown, is_count, formal, by_result))
    return found


def _shown_name(study: Study, dim: str, part: str) -> tuple[str, bool]:
    """The built-in solver rounds a step to fit, so the one that it used is shown."""
    for name, measure in grid_measures(study.spec).items():
        is_swept_here = study.swept.get(name) == dim and measure.step == part
        if is_swept_here and (measure.is_count or study.spec.solver):
            return name, measure.is_count
    return f"{part}_used", False


def counted(found: list[Refinement]) -> list[Refinement]:
    """Those whose bars add up to the whole. One that refines both steps is the whole."""
    of_both = [each for each in found if len(each.parts) == len(STEPS)]
    return of_both[:1] or found


def _formal_along(
    sweep: xr.Dataset, study: Study, dim: str, steps: dict[str, xr.DataArray], result: str
) -> xr.DataArray:
    """The formal order along a dimension that varies these `steps`, in terms of the first."""
    formal = formal_order(sweep, study, next(iter(steps)), result)
    if len(steps) == 1:
        return formal
    # With τ ∝ hⁿ, an error in τᵖ is one in hⁿᵖ, and the lower of the two orders prevails.
    power = xr.apply_ufunc(
        _power_of_h, *steps.values(), input_core_dims=[[dim], [dim]], output_core_dims=[[dim]]
    )
    from_tau = power * formal_order(sweep, study, "tau", result)
    return xr.where(power > 0, np.minimum(formal, from_tau), 0)


def formal_order(sweep: xr.Dataset, study: Study, part: str, result: str = "") -> xr.DataArray:
    """The order that theory promises in "h" or in "tau"; NaN if it promises none."""
    if not study.spec.solver:
        if part == "tau":
            highest = min(_order_of_storage(study), _order_of_readings(study, result))
            return _order_of_schemes(sweep, study).clip(max=highest)
        ends = setting(sweep, study, "boundary")
        return ends.copy(data=np.vectorize(ORDER_IN_H.get, otypes=[float])(ends.values))
    written = study.spec.solver.formal_order(result, part)
    if written is None:
        return xr.DataArray(np.nan)
    formula = formula_of_case(study, written)
    values = {name: for_each_case(sweep, setting(sweep, study, name)) for name in formula.names}
    of_cases = np.broadcast_to(evaluate(formula, values), sweep.status.shape)
    return xr.DataArray(of_cases, dims=sweep.status.dims)


def _order_of_schemes(sweep: xr.Dataset, study: Study) -> xr.DataArray:
    """Over the part of the study that the sweep holds; NaN if not consistent."""
    orders = of_each_scheme(order_of, study.schemes)
    orders = np.where(orders > 0, orders, np.nan)
    if len(np.unique(orders)) == 1:
        return xr.DataArray(orders.flat[0])
    whole = xr.DataArray(orders, dims=study.dims)
    whole = whole.squeeze([dim for dim in study.dims if whole.sizes[dim] == 1])
    for axis in (axis for axis in study.axes if axis.name in whole.dims):
        whole[axis.name] = axis.columns.get(axis.name, np.arange(len(axis)))
    return whole.sel({dim: sweep[dim] for dim in whole.dims}).reset_coords(drop=True)


def _order_of_storage(study: Study) -> float:
    """The highest order in τ that the stored heat allows, whatever the scheme."""
    problems = filter(None, (variant.problem for variant in study.variants))
    return _ORDER_OF_CHANGING_CAPACITY if any(map(_has_changing_capacity, problems)) else np.inf


def _has_changing_capacity(problem: Problem) -> bool:
    """Whether an end moves, or a capacity changes with anything but its own unknown."""
    capacities = [(lump.capacity, lump.variable) for lump in problem.lumps]
    for n, unknown in enumerate(problem.unknowns):
        capacities += [(layer.capacity, field(n)) for layer in unknown.layers]
        capacities += [(end.capacity, field(n)) for end in unknown.ends]
    is_changing = (problem.varies(substitute(each, {own: ONE})) for each, own in capacities)
    return any(is_changing) or problem.end_moves(0) or problem.end_moves(1)


def _order_of_readings(study: Study, result: str) -> float:
    """The highest order in τ that a quantity can have, whatever the scheme."""
    formulas = [each.quantities[result] for each in study.variants if result in each.quantities]
    kinds = {reading.op for formula in formulas for reading in readings_in(formula)}
    if kinds & {"integral_over_time", "mean_over_time"}:
        return _ORDER_OF_TIME_INTEGRALS
    return _ORDER_OF_EVENTS_AND_PEAKS if kinds & {*EVENTS, *OVER_TIME} else np.inf


@np.errstate(all="ignore")
def _power_of_h(h: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """For each level, the n in τ ∝ hⁿ since the last level that refined both steps.

    It is 0 for a level that does not refine both. Levels are on the last axis, in any order.
    """
    order = np.argsort(-h, axis=-1, kind="stable")
    h = np.take_along_axis(h, order, -1)
    tau = np.take_along_axis(tau, order, -1)
    power = np.ones(h.shape)
    last_h = h[..., 0]
    last_tau = tau[..., 0]
    for level in range(1, h.shape[-1]):
        own_h = h[..., level]
        own_tau = tau[..., level]
        refines = (own_h < last_h) & (own_tau < last_tau)
        is_same_grid = (own_h == h[..., level - 1]) & (own_tau == tau[..., level - 1])
        found = np.log(last_tau / own_tau) / np.log(last_h / own_h)
        power[..., level] = np.select([refines, is_same_grid], [found, power[..., level - 1]])
        last_h = np.where(refines, own_h, last_h)
        last_tau = np.where(refines, own_tau, last_tau)
    return np.take_along_axis(power, np.argsort(order, axis=-1), -1)
