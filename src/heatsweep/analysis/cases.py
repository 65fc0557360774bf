"""A sweep with its analysis, as plain arrays over the cases.

Checks, tables and figures all read results through `Cases`, and so need not know which of the two
Datasets holds a name, nor which dimensions it depends on. A case is known by its flat index.
"""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from heatsweep.analysis.refinement import (
    Refinement,
    allowed_bar,
    counted,
    error_names,
    own_profiles,
    quantity_names,
    refinements,
    study_of,
)
from heatsweep.conventions import companions
from heatsweep.errors import StudyError, suggest
from heatsweep.formula.margins import CONDITIONS
from heatsweep.formula.partly_known import PartlyKnown
from heatsweep.outcomes import STOPPED_EARLY, WITH_NUMBERS, Reason, Status
from heatsweep.study.lint.requests import dim_of, means_finest, refinement_dims
from heatsweep.study.model.axes import as_text, sample_axis
from heatsweep.study.model.open_results import bound_keys, stored_ranges
from heatsweep.study.model.result_names import (
    CELLS_USED,
    MET,
    STEPS_USED,
    Companion,
    ResultKey,
    statistic_key,
)
from heatsweep.study.schema.value_types import to_number


class Cases:
    """`cases[name]` is a parameter, an axis, a result or a status, with an entry for every case.

    Attributes:
        quantities: The results that are single numbers, and have error bars.
        errors: The results whose limit is 0.
        own_profiles: The coordinate of each profile of an own solver.
        refinements: The dimensions along which the grid is refined.
        counted: Those of them whose bars add up to the whole.
        roles: The name of each companion variable, by its key.
        met: The name of the variable that says whether the accuracy is met; empty if none does.
        is_chosen: Whether heatsweep chose the grids.
        sample_dim: The dimension of draws; empty if there is none.
    """

    def __init__(self, sweep: xr.Dataset, analysis: xr.Dataset) -> None:
        self.sweep = sweep
        self.analysis = analysis
        self.study = study_of(sweep)
        self.dims = self.study.dims
        self.shape = self.study.shape
        if (sweep.status.dims, sweep.status.shape) != (self.dims, self.shape):
            raise StudyError(
                "this is only a part of a sweep. Give all of it, with its axes in order."
            )
        self.quantities = quantity_names(sweep)
        self.errors = error_names(sweep)
        self.own_profiles = own_profiles(sweep, self.study)
        self.refinements = refinements(sweep, self.study)
        self.counted = counted(self.refinements)
        self.roles = companions(analysis) | companions(sweep)
        self.met = self.roles.get(MET, "")
        self.is_chosen = CELLS_USED in self.roles
        self.sample_dim = sample_axis(self.study.spec)
        self.grid_dims = refinement_dims(self.study)
        self.other_dims = [dim for dim in self.dims if dim not in self.grid_dims]

    @cached_property
    def has_bars(self) -> bool:
        """Whether results have bars for the grid's error. That of a search does not count."""
        results = {ResultKey.result_of(role) for role in self.roles} - set(self.study.sought)
        has_own_bars = any(Companion.UNCERTAINTY.of(result) in self.roles for result in results)
        return bool(self.refinements) or has_own_bars

    @cached_property
    def names(self) -> set[str]:
        """All that has a single number or text for each case."""
        names = {*self.study.values, *self.dims}
        for dataset in (self.sweep, self.analysis):
            for name, variable in dataset.data_vars.items():
                if set(variable.dims) <= set(self.dims) and name != "status_message":
                    names.add(str(name))
        return names

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.study.values and name not in self.study.sought:
            return np.broadcast_to(self.study.values[name], self.shape)
        # The sweep has only a search's own bar for what was found. The analysis adds the grid's.
        bars = {self.roles.get(Companion.UNCERTAINTY.of(each)) for each in self.study.sought}
        for dataset in (self.analysis, self.sweep) if name in bars else (self.sweep, self.analysis):
            if name in dataset and not set(dataset[name].dims) <= set(self.dims):
                raise StudyError(f"'{name}' has many values in each case, and one is needed here.")
            if name in dataset:
                return self.spread(dataset[name])
        if name.upper() in Status.__members__:
            return self["status"] == Status[name.upper()]
        raise StudyError(f"'{name}' is not among the results. {suggest(name, self.names)}")

    def at(self, name: str, cases: np.ndarray) -> np.ndarray:
        """The values of a name in the cases with these flat indices."""
        return self.study.pick({name: self[name]}, cases)[name]

    def spread(self, array: xr.DataArray) -> np.ndarray:
        """Values over some of the dimensions, with an entry for every case."""
        return array.variable.set_dims(dict(zip(self.dims, self.shape, strict=True))).values

    @cached_property
    def work(self) -> np.ndarray:
        """Nodes times time steps; for an own solver, what is proportional to that."""
        if self.is_chosen:
            steps = self[self.roles[STEPS_USED]] if self.study.is_transient else 1
            return np.maximum((self[self.roles[CELLS_USED]] + 1.0) * steps, 1)
        if self.study.problem:
            return np.broadcast_to(self.study.grids.work, self.shape)
        sizes = [self[name] for name in ("h_used", "tau_used") if name in self.sweep]
        return np.ones(self.shape) / np.prod(sizes, axis=0)

    @cached_property
    def has_numbers(self) -> np.ndarray:
        """Whether a case has results. One that stopped early has those that were read before."""
        reason = self["status_reason"]
        is_unresolved = (self["status"] == Status.UNRESOLVED) & (reason != Reason.TOO_DETAILED)
        return np.isin(reason, WITH_NUMBERS) | is_unresolved

    @cached_property
    def has_stopped(self) -> np.ndarray:
        """Whether a case ended before t_end with a result, as one that runs away does."""
        return np.isin(self["status_reason"], STOPPED_EARLY)

    def bar(self, name: str) -> np.ndarray:
        """A quantity's error bar. An error is its own."""
        if name in self.errors:
            return np.abs(self[name])
        return self.spread(self.analysis[f"{name}_uncertainty"])

    def known(self, names: Collection[str]) -> PartlyKnown:
        """The values of some names, with the bounds of the results that have no number."""
        roles = {key for name in names for key in bound_keys(name)} & self.roles.keys()
        bounds = {key: self[self.roles[key]] for key in roles}
        return PartlyKnown({name: self[name] for name in names}, stored_ranges(names, bounds))

    def tolerance(self, name: str) -> np.ndarray:
        """The error that the accuracy allows a result."""
        return allowed_bar(self.sweep, self.study, name)

    def statistic(self, name: str, kind: str) -> xr.DataArray:
        """Over the draws: the "mean", say, or the half-width of its interval, "mean_width"."""
        return self.analysis[self.roles[statistic_key(name, kind)]]

    def is_condition(self, name: str) -> bool:
        """Whether a quantity is true or false, and not an amount."""
        formula = self.study.quantities.get(name)
        return formula is not None and formula.op in CONDITIONS

    def is_probability(self, name: str) -> bool:
        """Whether a quantity is a condition, so that its mean over the draws is a probability."""
        return str(self.statistic(name, "mean").attrs["long_name"]).startswith("probability")

    def usual_settings(self) -> dict[str, int]:
        """Where to hold each axis but that of the draws."""
        axes = (axis for axis in self.study.axes if axis.name != self.sample_dim)
        return {axis.name: self.study.usual_place(axis) for axis in axes}

    def matching(self, where: Mapping[str, list[Any]]) -> np.ndarray:
        """Which cases have one of the listed values for each name."""
        chosen = np.ones(self.shape, dtype=bool)
        for name, wanted in where.items():
            matches = np.zeros(self.shape, dtype=bool)
            if means_finest(self.study, name, wanted):
                matches |= self._is_finest_along(dim_of(self.study, name))
            for value in wanted if name in self.names else ():
                matches |= _equals(self[name], value)
            chosen &= matches
        return chosen

    def _is_finest_along(self, dim: str) -> np.ndarray:
        """Whether or not that grid gave numbers: a check must not pass over one that failed."""
        return np.asarray(self.work == self.work.max(axis=self.dims.index(dim), keepdims=True))

    @cached_property
    def by_grid(self) -> np.ndarray:
        """Flat case indices, with a row for each setting of the other axes and a column a grid."""
        order = [self.dims.index(dim) for dim in (*self.other_dims, *self.grid_dims)]
        grids = np.prod([self.sweep.sizes[dim] for dim in self.grid_dims], dtype=int)
        return np.arange(self.study.size).reshape(self.shape).transpose(order).reshape(-1, grids)

    def best(self, score: np.ndarray) -> np.ndarray:
        """For each setting of the other axes, the case whose grid has the highest score."""
        best = np.ravel(score)[self.by_grid].argmax(axis=1)
        return self.by_grid[np.arange(len(best)), best]

    @cached_property
    def finest(self) -> np.ndarray:
        """For each setting of the other axes, the finest case that has numbers, or else any."""
        return self.best(np.where(self.has_numbers, self.work, -1 / self.work))

    def levels(self, refinement: Refinement, cases: np.ndarray) -> np.ndarray:
        """A row for each of the `cases`, with those of its series from coarse to fine."""
        axis = self.dims.index(refinement.dim)
        place = [index[:, None] for index in np.unravel_index(cases, self.shape)]
        place[axis] = np.tile(np.arange(self.shape[axis]), (len(cases), 1))
        coarsest_first = np.argsort(-self.spread(refinement.step)[*place], kind="stable")
        return np.take_along_axis(np.ravel_multi_index(place, self.shape), coarsest_first, axis=1)


def _equals(values: np.ndarray, wanted: Any) -> np.ndarray:
    """Whether each value is the one that a `where` lists, as text or as a number."""
    if values.dtype.kind in "OU":
        return np.asarray((values == as_text(wanted)) | (values == str(wanted)))
    try:
        return np.isclose(values, to_number(wanted), rtol=1e-9, atol=0)
    except ValueError:
        return np.zeros(values.shape, dtype=bool)
