"""Hands the series of a sweep to the mathematics in `accuracy/`, and allows for what it cannot see.

A series is one result along one refinement, with all other axes held. What comes back has the
shape of the sweep, and `dataset.py` gives it names.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from heatsweep.accuracy.grid_series import (
    ROUND_OFF,
    SAFE,
    WARY,
    SeriesAssessment,
    assess,
    assess_error,
)
from heatsweep.accuracy.profile_series import ProfileAssessment, assess_profiles
from heatsweep.analysis.refinement import (
    Refinement,
    for_each_case,
    magnitude,
    refinements,
    result_measured_by,
    setting,
    study_of,
)
from heatsweep.conventions import companions
from heatsweep.datafiles.numerals import least_digits, rounding
from heatsweep.formula.evaluate import evaluate
from heatsweep.study.model.readings import period_of, readings_in
from heatsweep.study.model.result_names import UNSEEN, Companion
from heatsweep.study.model.scope import EVENTS

Findings = TypeVar("Findings", SeriesAssessment, ProfileAssessment)

_VALUES_AT_ONCE = 250_000  # which bounds the memory that the temporary arrays take
_READINGS_OF_TIME = (*EVENTS, "time_of_max", "time_of_min")


class SweepSeries:
    """The series of one sweep."""

    def __init__(self, sweep: xr.Dataset) -> None:
        self.sweep = sweep
        self.study = study_of(sweep)
        self.dims = sweep.status.dims
        self.refinements = refinements(sweep, self.study)
        self.roles = companions(sweep)

    def companion(self, name: str, kind: Companion) -> np.ndarray | None:
        """The values of a result's companion; None if the sweep has no such thing."""
        stored = self.roles.get(kind.of(name))
        return self.values(stored) if stored else None

    def values(self, name: str) -> np.ndarray:
        """Of a variable, by case and then by any point."""
        values = self.sweep[name].transpose(*self.dims, ...).values
        period = self.period(name)
        if period is None:
            return values
        # An angle is brought to the same turn on every grid as it has on the finest.
        finest = np.nan_to_num(values)
        for refinement in self.refinements:
            axis = self.dims.index(refinement.dim)
            level = for_each_case(self.sweep, refinement.step).argmin(axis=axis, keepdims=True)
            finest = np.take_along_axis(finest, level, axis)
        return np.asarray(values - period * np.round((values - finest) / period))

    def period(self, name: str) -> np.ndarray | None:
        """For each case, the full turn of a quantity that is an angle; None for any other."""
        formula = self.study.quantities.get(name)
        period = period_of(formula, self.study.problem) if formula and self.refinements else None
        if period is None or self.study.has_variants:
            return None
        known = {
            key: for_each_case(self.sweep, setting(self.sweep, self.study, key))
            for key in period.names
        }
        return evaluate(period, known)

    def of_quantity(self, name: str, refinement: Refinement) -> SeriesAssessment:
        formula = self.study.quantities.get(name)
        is_time = formula and any(each.op in _READINGS_OF_TIME for each in readings_in(formula))
        # The size of a time has nothing to do with that of u.
        noise = np.zeros(self.sweep.status.shape) if is_time else self._round_off_of_u
        found = self._along(assess, name, refinement, noise)
        self._allow_for_unseen(found, name, refinement)
        return found

    def of_error(self, name: str, refinement: Refinement) -> SeriesAssessment:
        has_both_steps = "h_used" in self.sweep and "tau_used" in self.sweep
        judge = partial(assess_error, has_floor=has_both_steps and len(refinement.parts) == 1)
        return self._along(judge, name, refinement, self.noise_of_error(name))

    def of_profile(self, name: str, refinement: Refinement) -> ProfileAssessment:
        return self._along(assess_profiles, name, refinement, self.interpolation_error(name))

    def _along(
        self, judge: Callable[..., Findings], name: str, refinement: Refinement, doubt: np.ndarray
    ) -> Findings:
        """Call `judge(steps, values, formal, doubt)` on arrays by (series, level), in chunks."""
        axis = self.dims.index(refinement.dim)
        last = len(self.dims) - 1
        shape = np.moveaxis(self.sweep.status.values, axis, last).shape

        def as_rows(array: np.ndarray) -> np.ndarray:
            moved = np.moveaxis(array, axis, last)
            return moved.reshape(-1, *moved.shape[last:])

        def as_cases(rows: np.ndarray) -> np.ndarray:
            return np.moveaxis(rows.reshape(*shape, *rows.shape[2:]), last, axis)

        steps = as_rows(for_each_case(self.sweep, refinement.step))
        formal = as_rows(for_each_case(self.sweep, refinement.formal_of(name)))
        values = as_rows(self.values(name))
        doubt = as_rows(doubt)
        size = max(_VALUES_AT_ONCE // values[0].size, 1)
        slices = [slice(start, start + size) for start in range(0, len(values), size)]
        chunks = [judge(steps[some], values[some], formal[some], doubt[some]) for some in slices]
        whole: dict[str, Any] = {
            field: as_cases(np.concatenate([getattr(chunk, field) for chunk in chunks]))
            for field in vars(chunks[0])
        }
        return type(chunks[0])(**whole)

    @cached_property
    def _round_off_of_u(self) -> np.ndarray:
        return ROUND_OFF * for_each_case(self.sweep, self.sweep.get("u_magnitude", 0.0))

    def noise_of_error(self, name: str) -> np.ndarray:
        """The size up to which an error against an exact solution is only rounding."""
        result = result_measured_by(self.sweep, name)
        if name == self.study.later_results.get("error_h1"):
            return self._round_off_of_u / self.values("h_used")
        if not result:
            return self._round_off_of_u
        return ROUND_OFF * magnitude(self.sweep, result) + self.printing_error(result)

    def interpolation_error(self, profile: str) -> np.ndarray:
        error = self.companion(profile, Companion.INTERPOLATION_ERROR)
        return np.zeros(self.values(profile).shape) if error is None else error

    def printing_error(self, name: str) -> np.ndarray:
        """For each case, the error from the few digits that an own solver has printed."""
        values = self.values(name)
        half_digits = self.companion(name, Companion.ROUNDING)
        solver = self.study.spec.solver
        if solver and name in solver.coordinates and half_digits is not None:
            return np.nan_to_num(half_digits)  # a profile's many numbers have shown their format
        if half_digits is None and not (solver and solver.command):
            return np.zeros(self.sweep.status.shape)
        half_digits = np.full(values.shape, np.nan) if half_digits is None else half_digits.copy()
        unknown = np.isnan(half_digits)  # format 1 kept no digits
        half_digits[unknown] = [least_digits(value) for value in values[unknown]]
        grid_axes = tuple(self.dims.index(each.dim) for each in self.refinements)
        return rounding(values, half_digits, grid_axes)

    @cached_property
    def solver_error(self) -> np.ndarray:
        """The relative error that no refinement shows: rounding, and an iteration that stopped."""
        arithmetic = ROUND_OFF / 10
        problems = (variant.problem for variant in self.study.variants)
        if all(problem is None or problem.is_linear for problem in problems):
            return np.array(arithmetic)
        last_change = for_each_case(self.sweep, setting(self.sweep, self.study, "tol_change"))
        iteration = for_each_case(self.sweep, setting(self.sweep, self.study, "iteration"))
        # Newton's method converges quadratically, so it leaves the square of its last change.
        return arithmetic + np.where(iteration == "newton", last_change**2, last_change)

    def _allow_for_unseen(self, found: SeriesAssessment, name: str, refinement: Refinement) -> None:
        """Widen a bar to what chosen grids have measured.

        Where data jump, or lie between the nodes or the time levels, several grids can agree on a
        wrong limit. A series whose measured error is over twice its bar is not asymptotic.
        """
        measured = self.companion(name, Companion.MEASURED_ERROR)
        if measured is None:
            self._allow_for_unseen_in_format_1(found, name, refinement)
        elif len(refinement.parts) == (2 if self.study.is_transient else 1):
            # Only a series that refines every step answers for the whole of that error.
            found.asymptotic = found.asymptotic & (measured <= 2 * found.uncertainty)
            found.uncertainty = np.maximum(found.uncertainty, measured)

    def _allow_for_unseen_in_format_1(
        self, found: SeriesAssessment, name: str, refinement: Refinement
    ) -> None:
        """That format measured only some errors, which add to the rest."""
        problem = self.study.problem
        if "tau" in refinement.parts and problem and problem.has_table_of_time:
            found.uncertainty = found.uncertainty * np.where(found.asymptotic, WARY / SAFE, 1)
        parts = (self.sweep.get(name + UNSEEN[part], 0.0) for part in refinement.parts)
        unseen = sum(for_each_case(self.sweep, part) for part in parts)
        found.asymptotic = found.asymptotic & (unseen <= 2 * found.uncertainty)
        found.uncertainty = found.uncertainty + unseen
