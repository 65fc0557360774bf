"""The convergence analysis of a whole sweep, as the Dataset that `analysis.nc` holds.

`series.py` judges each result along each refinement. This module names the findings, adds the
parts of each error bar up, and decides whether the accuracy is met.
"""

from typing import Any

import numpy as np
import xarray as xr

from heatsweep.accuracy.estimate import Estimate, meets
from heatsweep.accuracy.grid_series import Behaviour, SeriesAssessment
from heatsweep.accuracy.profile_series import ProfileAssessment
from heatsweep.analysis.caveats import caveat_of_bars, caveat_of_interpolation
from heatsweep.analysis.refinement import (
    Refinement,
    allowed_bar,
    counted,
    error_names,
    for_each_case,
    magnitude,
    own_profiles,
    quantity_names,
)
from heatsweep.analysis.series import SweepSeries
from heatsweep.conventions import in_cf_form
from heatsweep.outcomes import SOUND_STATUSES, Status, flag_attributes
from heatsweep.study.model.axes import sample_axis
from heatsweep.study.model.result_names import CELLS_USED, MET, Companion, public_names

# The statuses of a case whose numbers can meet an accuracy.
_SOLVED = (*SOUND_STATUSES, Status.OUT_OF_RANGE)


def analyse(sweep: xr.Dataset) -> xr.Dataset:
    """The observed orders, extrapolated values and error bars of a sweep.

    Each level of a swept grid is judged from itself and the coarser levels. Its figures are NaN
    where those are too few, so read them at the finest level.

    Args:
        sweep: What `heatsweep.sweep` returns, or `sweep.nc` opened with xarray.

    Returns:
        What `analysis.nc` holds, over the sweep's dimensions. For a quantity Q and a grid
        dimension D, these are `Q_uncertainty`, `Q_extrapolated`, `Q_order_D` and more.

    Raises:
        StudyError: If this is no sweep, or was written by a newer heatsweep.

    Example:
        >>> study = {
        ...     "problem": {"domain": [0, 1], "conductivity": 1, "source": "exp(x)",
        ...                 "left": {"value": 0}, "right": "insulated"},
        ...     "sweep": {"cells": [10, 20, 40]},
        ...     "quantities": {"tip": "u(1)"},
        ... }
        >>> finest = heatsweep.analyse(heatsweep.sweep(study)).sel(cells=40)
        >>> round(float(finest.tip_order_cells), 1), round(float(finest.tip_extrapolated), 5)
        (2.0, 1.0)
    """
    analysis = _AnalysisBuilder(sweep)
    for name in quantity_names(sweep):
        analysis.add_quantity(name)
    for name in error_names(sweep):
        analysis.add_error(name)
    for name, coordinate in own_profiles(sweep, analysis.study).items():
        analysis.add_profile(name, coordinate)
    analysis.add_verdicts()
    dataset = analysis.dataset()
    if sample_axis(analysis.study.spec) in analysis.dims:
        from heatsweep.analysis.samples import with_statistics  # scipy.stats is slow to import

        dataset = with_statistics(dataset, sweep, analysis.study)
    return in_cf_form(dataset)


class _AnalysisBuilder:
    def __init__(self, sweep: xr.Dataset) -> None:
        self.sweep = sweep
        self.series = SweepSeries(sweep)
        self.study = self.series.study
        self.dims = self.series.dims
        self.counted = counted(self.series.refinements)
        self.caveat = caveat_of_bars(sweep, self.study, self.series.refinements)
        self.further_caveats: list[str] = []
        self.variables: dict[str, Any] = {}
        self.coordinates = dict(sweep.status.coords)
        self.estimates: dict[str, Estimate] = {}  # of the results that the accuracy applies to

    def dataset(self) -> xr.Dataset:
        kept = ("title", "study_name", "study")
        attributes = {key: self.sweep.attrs[key] for key in kept if key in self.sweep.attrs}
        attributes["caveat"] = " ".join(filter(None, [self.caveat, *self.further_caveats]))
        return xr.Dataset(self.variables, self.coordinates, attributes)

    def _put(
        self, name: str, array: np.ndarray, long_name: str, over: str = "", **attributes: Any
    ) -> None:
        """Add a variable over the cases, and `over` a profile's coordinate if one is given."""
        dims = (*self.dims, over) if array.ndim > len(self.dims) else self.dims
        given = {key: value for key, value in attributes.items() if len(value)}
        self.variables[name] = (dims, array, {"long_name": long_name} | given)

    def _units(self, name: str) -> str:
        return self.sweep[name].attrs.get("units", "")

    def _put_order(self, name: str, dim: str, found: SeriesAssessment | ProfileAssessment) -> None:
        """What every kind of result has along a refinement."""
        of = f"of {name} along {dim}"
        self._put(f"{name}_order_{dim}", found.order, f"observed order {of}")
        flags = flag_attributes(Behaviour)
        self._put(f"{name}_behaviour_{dim}", found.behaviour, f"behaviour {of}", **flags)
        meaning = f"whether the order {of} is as expected"
        self._put(f"{name}_asymptotic_{dim}", found.asymptotic, meaning)
        is_missing = np.isnan(magnitude(self.sweep, name))
        missing = is_missing.sum(axis=self.dims.index(dim), keepdims=True, dtype=np.int32)
        missing = np.broadcast_to(missing, is_missing.shape).copy()
        self._put(f"{name}_left_out_{dim}", missing, f"levels {of} without a number")

    def _put_whole(
        self, name: str, extrapolated: np.ndarray, uncertainty: np.ndarray, over: str = ""
    ) -> None:
        """The limit and the bar for all steps together."""
        about = {"units": self._units(name), "comment": self.caveat}
        self._put(f"{name}_extrapolated", extrapolated, f"{name} at zero step", over, **about)
        self._put(f"{name}_uncertainty", uncertainty, f"error bar of {name}", over, **about)

    def _joint(self, values: np.ndarray, along: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """The limit and the bar from all refinements: their corrections add, and so do their bars.

        Both are NaN if nothing is refined.
        """
        parts = [along[refinement.dim] for refinement in self.counted]
        start = np.full(values.shape, 0.0 if parts else np.nan)
        correction = sum((part.extrapolated - values for part in parts), start)
        return values + correction, sum((part.uncertainty for part in parts), start)

    def add_quantity(self, name: str) -> None:
        values = self.series.values(name)
        units = self._units(name)
        along = {}
        for refinement in self.series.refinements:
            dim = refinement.dim
            found = along[dim] = self.series.of_quantity(name, refinement)
            of = f"of {name} along {dim}"
            self._put_order(name, dim, found)
            self._put(f"{name}_gci_{dim}", found.gci, f"grid convergence index {of}")
            self._put(f"{name}_extrapolated_{dim}", found.extrapolated, f"limit {of}", units=units)
            self._put(
                f"{name}_uncertainty_{dim}", found.uncertainty, f"uncertainty {of}", units=units
            )
        extrapolated, bar = self._joint(values, along)
        bar = bar + self.series.solver_error * np.abs(values) + self.series.printing_error(name)
        bar = self._with_bars_of_sweep(name, bar)
        has_own_bar = Companion.UNCERTAINTY.of(name) in self.series.roles
        if has_own_bar and CELLS_USED in self.series.roles:  # chosen grids give the limit itself
            extrapolated = values
        if (period := self.series.period(name)) is not None:
            extrapolated = extrapolated % period
        self._put_whole(name, extrapolated, bar)
        self.estimates[name] = Estimate(values, bar)

    def _with_bars_of_sweep(self, name: str, bar: np.ndarray) -> np.ndarray:
        """Join the bar from the series with what the sweep itself knows of a quantity's error."""
        measured = self.series.companion(name, Companion.MEASURED_ERROR)
        if measured is not None:  # it holds what no series shows, or that nothing can
            bar = np.where(np.isnan(measured), np.nan, np.fmax(bar, measured))
        own = self.series.companion(name, Companion.UNCERTAINTY)
        if own is None:
            return bar
        if not (self.counted and name in self.study.sought):
            return own
        # The bar of a value that was found may hold only the search's share.
        bar = bar + np.nan_to_num(own)
        return np.where(np.isnan(bar), own, bar) if self.study.judges_sought else bar

    def add_error(self, name: str) -> None:
        for refinement in self.series.refinements:
            self._put_order(name, refinement.dim, self.series.of_error(name, refinement))
        if name in self.study.spec.accuracy:
            error = np.abs(self.series.values(name))
            self.estimates[name] = Estimate(error, error)

    def add_profile(self, name: str, coordinate: str) -> None:
        """Of an own solver."""
        if coordinate not in self.sweep[name].dims:  # one point has been selected
            return
        self.coordinates |= self.sweep[name].coords
        values = self.series.values(name)
        along = {}
        for refinement in self.series.refinements:
            dim = refinement.dim
            found = along[dim] = self.series.of_profile(name, refinement)
            self._put_order(name, dim, found)
            meaning = f"root-mean-square change of {name} from the coarser level along {dim}"
            self._put(
                f"{name}_difference_{dim}", found.difference, meaning, units=self._units(name)
            )
            matters = self._at_finest(found.interpolation_matters, refinement, found.difference)
            self.further_caveats.append(caveat_of_interpolation(name, dim, matters))
        extrapolated, bar = self._joint(values, along)
        bar = bar + self.series.interpolation_error(name)
        rounding = self.series.solver_error * magnitude(self.sweep, name)
        bar = bar + (rounding + self.series.printing_error(name))[..., None]
        self._put_whole(name, extrapolated, bar, coordinate)
        # As with the built-in solver, a profile must be named unless there is nothing else.
        if name in self.study.spec.accuracy or not quantity_names(self.sweep):
            widest = np.where(np.isnan(values), 0, bar).max(axis=-1)
            self.estimates[name] = Estimate(magnitude(self.sweep, name), widest)

    def _at_finest(self, flags: np.ndarray, along: Refinement, judged: np.ndarray) -> np.ndarray:
        """The flag of each series' finest level that has a number in `judged`."""
        axis = self.dims.index(along.dim)
        steps = np.where(np.isnan(judged), np.inf, for_each_case(self.sweep, along.step))
        return np.take_along_axis(flags, steps.argmin(axis=axis, keepdims=True), axis)

    def add_verdicts(self) -> None:
        """Whether the accuracy is met. What the sweep has decided itself is passed on."""
        roles = self.series.roles
        curves = [*self.study.profiles, *self.study.histories]
        passed_on = [Companion.UNCERTAINTY.of(name) for name in curves]
        passed_on += [Companion.ACCURACY_MET.of(name) for name in (*self.estimates, *curves)]
        for role in (*passed_on, MET):
            if role in roles:
                self.variables[roles[role]] = self.sweep[roles[role]].variable
        if MET in roles or not self.study.spec.accuracy:
            return
        is_met = np.isin(self.sweep.status, _SOLVED)
        for name, estimate in self.estimates.items():
            is_met &= meets(estimate, allowed_bar(self.sweep, self.study, name))
        names = public_names([MET], {*map(str, self.sweep.variables), *self.study.names})
        self._put(names[MET], is_met, Companion.MET.long_name("accuracy"), role=MET)
