"""Adds the statistics over a sweep's axis of draws to its analysis.

`statistics.py` computes them. This module picks the draws that count, and names the results.
"""

from typing import Any

import numpy as np
import xarray as xr

from heatsweep.accuracy.estimate import Estimate
from heatsweep.analysis import statistics
from heatsweep.analysis.refinement import quantity_names
from heatsweep.conventions import companions
from heatsweep.errors import StudyError
from heatsweep.formula.margins import CONDITIONS
from heatsweep.outcomes import SOUND_STATUSES, Status
from heatsweep.study.model.axes import sample_axis
from heatsweep.study.model.distributions import case_count, draw_count
from heatsweep.study.model.result_names import Companion, free_name, statistic_key
from heatsweep.study.model.study import Study


def with_statistics(analysis: xr.Dataset, sweep: xr.Dataset, study: Study) -> xr.Dataset:
    """The analysis with the mean, deviation, quantiles and any Sobol indices of each quantity."""
    summary = _DrawSummary(analysis, sweep, study)
    for quantity in quantity_names(sweep):
        summary.add_quantity(quantity)
    return analysis.assign(summary.variables).assign_coords(summary.coordinates())


class _DrawSummary:
    """Collects the variables of the statistics, under names that the user has not taken."""

    def __init__(self, analysis: xr.Dataset, sweep: xr.Dataset, study: Study) -> None:
        self.analysis = analysis
        self.sweep = sweep
        self.study = study
        self.dim = sample_axis(study.spec)
        self.axis = study.spec.sweep[self.dim]
        if sweep.sizes[self.dim] != case_count(self.axis):
            raise StudyError(
                f"statistics need all of '{self.dim}'. Analyse first, and select afterwards."
            )
        self.other_dims = tuple(dim for dim in sweep.status.dims if dim != self.dim)
        self.taken = {*map(str, sweep.variables), *map(str, analysis.variables), *study.names}
        self.quantile_dim = free_name("quantile", self.taken)
        self.parameter_dim = free_name("parameter", self.taken)
        self.variables: dict[str, Any] = {}

    def coordinates(self) -> dict[str, Any]:
        entries: dict[str, tuple[list, str]] = {
            self.quantile_dim: (list(statistics.QUANTILES), "share of the draws below")
        }
        if self.axis.sensitivity:
            entries[self.parameter_dim] = (list(self.axis.draw or ()), "drawn parameter")
        return {dim: (dim, values, {"long_name": text}) for dim, (values, text) in entries.items()}

    def add_quantity(self, name: str) -> None:
        values, bars = self._usable(name)
        count = draw_count(self.axis)
        draws = Estimate(values[..., :count], bars[..., :count])
        units = self.study.units(name)
        self.variables[free_name(f"{name}_missing", self.taken)] = (
            self.other_dims,
            np.isnan(draws.value).sum(axis=-1, dtype=np.int32),
            {
                "long_name": f"draws without a number for {name}",
                "role": statistic_key(name, "missing"),
            },
        )
        if self._is_condition(name, values):
            self._add(name, "mean", "probability", statistics.probability(*draws))
        else:
            self._add(name, "mean", "mean", statistics.mean(*draws), units)
        self._add(name, "std", "standard deviation", statistics.deviation(*draws), units)
        quantiles = statistics.quantiles(*draws, self._least(name)[..., :count])
        self._add(name, "quantile", "quantile", quantiles, units, self.quantile_dim)
        if self.axis.sensitivity:
            in_sets = (*values.shape[:-1], -1, count)
            first, total = statistics.sobol(values.reshape(in_sets), bars.reshape(in_sets))
            self._add(name, "sobol_first", "first Sobol index", first, "", self.parameter_dim)
            self._add(name, "sobol_total", "total Sobol index", total, "", self.parameter_dim)

    def _add(
        self,
        quantity: str,
        statistic: str,
        meaning: str,
        estimate: Estimate,
        units: str = "",
        own_dim: str = "",
    ) -> None:
        """Add one statistic and the half-width of its interval."""
        name = free_name(f"{quantity}_{statistic}", self.taken)
        bar_name = free_name(f"{quantity}_{statistic}_uncertainty", self.taken)
        dims = (*self.other_dims, own_dim) if own_dim else self.other_dims
        shared = {"units": units} if units else {}
        of_value = {
            "long_name": f"{meaning} of {quantity}",
            "role": statistic_key(quantity, statistic),
            "ancillary_variables": bar_name,
        }
        of_bar = {
            "long_name": f"half-width of the 95 % interval of {name}",
            "role": statistic_key(quantity, f"{statistic}_width"),
        }
        if caveat := self.analysis.attrs["caveat"]:
            of_bar["comment"] = caveat
        self.variables[name] = (dims, estimate.value, shared | of_value)
        self.variables[bar_name] = (dims, estimate.bar, shared | of_bar)

    def _usable(self, name: str) -> Estimate:
        """A quantity's values and bars, with the draws along the last axis.

        A value that is not physical, or that no bar could be given for, counts as missing. One
        that was read before its case stopped early counts like any other.
        """
        values = self.sweep[name].values
        bars = self.analysis[f"{name}_uncertainty"].values
        status = self.sweep.status.values
        is_usable = np.isin(status, SOUND_STATUSES)
        is_usable |= (status == Status.UNRESOLVED) & np.isfinite(bars)
        values = np.where(is_usable & np.isfinite(values), values, np.nan)
        if not np.isfinite(bars).any():  # a single named grid, of which the caveat tells
            bars = np.zeros(bars.shape)
        axis = self.sweep.status.dims.index(self.dim)
        return Estimate(np.moveaxis(values, axis, -1), np.moveaxis(bars, axis, -1))

    def _least(self, name: str) -> np.ndarray:
        """The lower bound of each draw that has one in place of a number; else NaN."""
        status = self.sweep.status
        least = np.full(status.shape, np.nan)
        if stored := companions(self.sweep).get(Companion.AT_LEAST.of(name)):
            bounds = self.sweep[stored].values
            least = np.where(np.isin(status, SOUND_STATUSES) & (bounds > -np.inf), bounds, np.nan)
        return np.moveaxis(least, status.dims.index(self.dim), -1)

    def _is_condition(self, name: str, values: np.ndarray) -> bool:
        """Whether a quantity is true or false, so that its mean is a probability."""
        if not np.isin(values[~np.isnan(values)], (0, 1)).all():
            return False
        # A reading of the solution that is 0 in every draw is no condition.
        formula = self.study.quantities.get(name)
        is_compared = formula is not None and formula.op in (*CONDITIONS, "where")
        return bool(is_compared or not self.study.problem or (values == 1).any())
