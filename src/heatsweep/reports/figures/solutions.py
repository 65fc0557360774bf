"""The solution of a drawn case over time, at enough times to show its peaks and fronts.

A sweep stores each case at a few times only, and a line through those can miss a peak
altogether. So a case that is drawn is solved again: first at many times, and then at more and
more of them wherever its curves are still coarse. Reports do not import the solver, so the caller
passes a `Solve`. Without one, the figures show the stored times as points.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from heatsweep.analysis.cases import Cases
from heatsweep.conventions import companions
from heatsweep.outcomes import Status
from heatsweep.reports.figures.changing_body import (
    FallenLayer,
    fallen_layers,
    history_of_end,
    with_end_histories,
)
from heatsweep.study.load import narrowed
from heatsweep.study.model.result_names import Companion
from heatsweep.study.model.study import Study
from heatsweep.study.schema.study_file import EVERY, Output

Solve = Callable[[Study], xr.Dataset]  # gives what `heatsweep.sweep` would

_POSITIONS = 161
# A prime number of intervals, so that even times do not all fall on one phase of a cycle.
_EVEN_TIMES = np.linspace(0, 1, 199 + 1)
# Diffusion is fastest just after the start, where pulses mostly are too.
_EARLY_TIMES = np.geomspace(1e-4, 4e-2, 27)
# Each mesh drops a layer at a slightly different time, and a limit taken across them is no value
# that the body ever has. So nothing is drawn from within this share of the run around a fall.
_NEAR_A_FALL = 5e-4
_VISIBLE = 0.005  # share of a curve's range: about the width of its line
_PIXEL = 1 / 1200  # share of the run; a narrower interval is refined only for a peak's height
_SHARE_OF_RUNAWAY = 0.999  # of its time, up to which a runaway is drawn
_PIECES = 8  # into which a coarse interval is cut
_MOST_ROUNDS = 5  # of cutting, which reach 1/6,000,000 of the run
_MOST_NEW_TIMES = 4000  # in one round
_ACCURACY = "0.2 %"  # of the curves: finer than can be seen, and quicker than the study's own
# A figure must not cost much more than its case did, also where a front can never be resolved.
# Work is nodes times time steps. A chosen grid may have a few times the work of the case's own,
# or the least amount here, which takes a tenth of a second.
_WORK_FACTOR = 4
_LEAST_WORK = 500_000
_MOST_WORK = 2e7  # of all the further rounds together
_VISIBLE_ERROR = 0.02  # share of a curve's range; a caption owns up to more
_WORSE = 2  # the bars of two solves of one case differ by up to this factor without a reason


@dataclass(frozen=True)
class Solution:
    """One transient case, in working units. Times and positions rise."""

    times: np.ndarray
    positions: np.ndarray
    fields: dict[str, np.ndarray]  # by time and position
    history_times: np.ndarray
    histories: dict[str, np.ndarray]
    is_dense: bool  # whether lines between its times are true
    bars: dict[str, float]  # of each field and history that has one; infinite if none was found
    cut_short: frozenset[str] = frozenset()  # those that change too fast to be followed
    falls: tuple[FallenLayer, ...] = ()

    @property
    def follows_ends(self) -> bool:
        """Whether the body changes, and it is known where its ends are at each time."""
        return history_of_end("x", 0) in self.histories

    def at_end(self, variable: str, side: int) -> np.ndarray:
        """x or a field at one end, at each time, if it `follows_ends`. Side 0 is the left."""
        return self.histories[history_of_end(variable, side)]

    def profile(self, field: str, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The positions and the values of a field at one of its times, from end to end."""
        n = np.searchsorted(self.times, time)
        x, u = self.positions, self.fields[field][n]
        if self.follows_ends:
            left, right = (self.at_end("x", side)[n] for side in (0, 1))
            is_inside = (left < x) & (x < right)
            x = np.r_[left, x[is_inside], right]
            u = np.r_[self.at_end(field, 0)[n], u[is_inside], self.at_end(field, 1)[n]]
        return x[np.isfinite(u)], u[np.isfinite(u)]

    def visible_error(self, name: str) -> float:
        """The least error that would show in a figure of a field or a history."""
        curve = (self.fields | self.histories)[name]
        finite = curve[np.isfinite(curve)]
        extent = np.ptp(finite) if len(finite) else 0.0
        return _VISIBLE_ERROR * extent if extent > 0 else np.inf

    def is_resolved(self, name: str) -> bool:
        """Whether a field or a history looks as it would without numerical error."""
        if name in self.cut_short:
            return False
        return name not in self.bars or self.bars[name] <= self.visible_error(name)

    def curves(self) -> list[np.ndarray]:
        """The fields and the histories, each with a row for each time."""
        return [*self.fields.values(), *(history[:, None] for history in self.histories.values())]


class Solutions:
    """The solutions of the cases that figures draw. Each is worked out once."""

    def __init__(self, cases: Cases, solve: Solve | None = None) -> None:
        self.cases = cases
        self._solve = solve
        self._known: dict[tuple[tuple[int, ...], bool], Solution] = {}

    def at(self, place: dict[str, int], with_fields: bool = True) -> Solution:
        """Of the case with these indices along all of the sweep's dimensions.

        Histories alone are quicker to solve for than the fields.
        """
        index = tuple(place[dim] for dim in self.cases.dims)
        if (index, with_fields) not in self._known:
            case = self.cases.sweep.isel(place)
            flat_index = int(np.ravel_multi_index(index, self.cases.shape))
            falls = fallen_layers(self.cases.study.variant_of(flat_index), case)
            solution = self._solved_again(index, with_fields, falls)
            if solution is None:
                solution = _read(case, self.cases.study, is_dense=False)
            self._known[index, with_fields] = replace(solution, falls=falls)
        return self._known[index, with_fields]

    def _solved_again(
        self, index: tuple[int, ...], with_fields: bool, falls: tuple[FallenLayer, ...]
    ) -> Solution | None:
        """None if there is nothing to solve with, or if the case has no numbers."""
        solve = self._solve
        if not (solve and self.cases.has_numbers[index]):
            return None
        study = _one_case(self.cases, index, with_fields)
        start, *inner, end = (float(edge.item()) for edge in study.grids.edges)
        if isinstance(study.spec.output.x, list):
            inner += [x for x in study.spec.output.x if start < x < end]
        positions = np.union1d(np.linspace(start, end, _POSITIONS), inner)

        def solve_at(times: np.ndarray, most_work: int) -> Solution | None:
            points = {"x": positions.tolist(), "t": times.tolist(), "time": times.tolist()}
            changes = {
                "output": Output(profiles=with_fields).model_copy(update=points),
                "limits": study.spec.limits.model_copy(update={"refining": most_work}),
            }
            dense = replace(study, spec=study.spec.model_copy(update=changes))
            found = _read(solve(dense).isel(dict.fromkeys(study.dims, 0)), dense, is_dense=True)
            return found if any(np.isfinite(curve).any() for curve in found.curves()) else None

        duration = float(study.grids.t_end.item())
        if self.cases["status"][index] in (Status.RAN_AWAY, Status.CONSUMED):
            # At the very end there is no body, or u is so large that nothing else could be seen.
            duration = _SHARE_OF_RUNAWAY * float(self.cases["status_time"][index])
        times = duration * np.union1d(_EVEN_TIMES, _EARLY_TIMES)
        margin = _NEAR_A_FALL * duration
        beside_falls = [fall.time + side * 1.01 * margin for fall in falls for side in (-1, 1)]
        times = _clear_of(falls, margin, np.union1d(times, np.clip(beside_falls, 0, duration)))
        if isinstance(study.spec.output.t, list):
            times = np.union1d(times, [t for t in study.spec.output.t if 0 < t < duration])
        work = int(self.cases.work[index])
        most_work = max(_WORK_FACTOR * work, _LEAST_WORK)
        solution = solve_at(times, most_work)
        if solution is None:  # even the coarsest grids for so many times are above that limit
            most_work *= _WORK_FACTOR**2
            solution = solve_at(times, most_work)
        if solution and len(grown := _positions_grown_into(solution)):
            positions = np.union1d(positions, grown)
            solution = solve_at(times, most_work)
        if solution is None:
            return None
        for _ in range(min(_MOST_ROUNDS, int(_MOST_WORK / work))):
            times = _clear_of(falls, margin, _further_times(solution))
            further = solve_at(times, most_work) if len(times) else None
            if further is None:
                break
            if spoilt := _spoilt(solution, further):
                return replace(solution, cut_short=spoilt)
            solution = _merged(solution, further)
        return solution


def _clear_of(falls: tuple[FallenLayer, ...], margin: float, times: np.ndarray) -> np.ndarray:
    for fall in falls:
        times = times[np.abs(times - fall.time) > margin]
    return times


def _positions_grown_into(solution: Solution) -> np.ndarray:
    """Even positions over all that a body covers in its run; none if it never outgrows itself."""
    if not solution.follows_ends:
        return np.empty(0)
    first, last = solution.positions[[0, -1]]
    low = np.nanmin(solution.at_end("x", 0), initial=first)
    high = np.nanmax(solution.at_end("x", 1), initial=last)
    has_grown = high - low > (1 + _VISIBLE) * (last - first)
    return np.linspace(low, high, _POSITIONS) if has_grown else np.empty(0)


def _one_case(cases: Cases, index: tuple[int, ...], with_fields: bool) -> Study:
    """A study of that case alone, which asks no question and takes the values that were found."""
    whole = cases.study
    swept = {
        name: column.tolist()[n]
        for axis, n in zip(whole.axes, index, strict=True)
        for name, column in axis.columns.items()
    }
    study = narrowed(whole, swept)
    if with_fields:
        study = with_end_histories(study)
    given = {name: np.array(cases[name][index]) for name in whole.sought}
    accuracy: dict[str, str] = {}
    if whole.chooses_grids:
        accuracy = dict.fromkeys([*study.profiles, *study.histories, EVERY], _ACCURACY)
        accuracy |= _looser_accuracies(whole)
    changes: dict[str, Any] = {"find": None, "fit": None, "measured": {}, "cross_check": False}
    spec = study.spec.model_copy(update=changes | {"accuracy": accuracy})
    return replace(study, spec=spec, question=None, measured=None, given=given)


def _looser_accuracies(study: Study) -> dict[str, str]:
    """Where a study accepts a larger share of error than `_ACCURACY`, it has its reasons."""

    def percent(text: str) -> float:
        return float(text.removesuffix("%"))

    return {
        name: asked
        for name, asked in study.spec.accuracy.items()
        if isinstance(asked, str) and percent(asked) > percent(_ACCURACY)
    }


def true_points(array: xr.Dataset | xr.DataArray, dim: str) -> np.ndarray:
    """One case's positions or times, also where the sweep stores them as fractions."""
    if dim not in array.coords:
        return np.zeros(0)
    return array.coords.get(f"{dim}_position", array[dim]).values


def _read(case: xr.Dataset, study: Study, is_dense: bool) -> Solution:
    times, positions, history_times = (true_points(case, dim) for dim in ("t", "x", "time"))
    by_time, by_position, by_history_time = map(np.argsort, (times, positions, history_times))
    return Solution(
        times=times[by_time],
        positions=positions[by_position],
        fields={
            name: case[name].values[np.ix_(by_time, by_position)]
            for name in study.profiles
            if name in case
        },
        history_times=history_times[by_history_time],
        histories={name: case[name].values[by_history_time] for name in study.histories},
        is_dense=is_dense,
        bars=_bars(case, (*study.profiles, *study.histories)),
    )


def _bars(case: xr.Dataset, names: tuple[str, ...]) -> dict[str, float]:
    roles = companions(case)
    bars = {}
    for name in names:
        bar = roles.get(Companion.UNCERTAINTY.of(name))
        if bar and name in case and case[name].notnull().any():
            bars[name] = case[bar].fillna(np.inf).item()
    return bars


def _spoilt(solution: Solution, further: Solution) -> frozenset[str]:
    """The curves to which the further times would add an error that can be seen.

    Just after a jump, a front is thinner than any cell, and the values around it swing wildly.
    """
    return frozenset(
        name
        for name, bar in further.bars.items()
        if bar > max(solution.visible_error(name), _WORSE * solution.bars.get(name, 0))
    )


def _merged(old: Solution, new: Solution) -> Solution:
    def merge(first: np.ndarray, second: np.ndarray, order: np.ndarray) -> np.ndarray:
        return np.concatenate([first, second])[order]

    by_time = np.argsort(np.r_[old.times, new.times])
    by_history_time = np.argsort(np.r_[old.history_times, new.history_times])
    return replace(
        old,
        times=merge(old.times, new.times, by_time),
        fields={name: merge(u, new.fields[name], by_time) for name, u in old.fields.items()},
        history_times=merge(old.history_times, new.history_times, by_history_time),
        histories={
            name: merge(history, new.histories[name], by_history_time)
            for name, history in old.histories.items()
        },
        bars={name: max(bar, new.bars.get(name, 0)) for name, bar in old.bars.items()},
    )


def _further_times(solution: Solution) -> np.ndarray:
    """New times within the intervals on both sides of each point where a curve bends visibly."""
    times = solution.times if solution.fields else solution.history_times
    widths = np.diff(times)
    before, after = widths[:-1, None], widths[1:, None]
    is_wide = np.maximum(before, after) > _PIXEL * times[-1]
    bends = np.zeros(len(times) - 2)
    for curve in solution.curves():
        finite = curve[np.isfinite(curve)]
        if not len(finite) or np.ptp(finite) <= 1e-9 * np.abs(finite).max():
            continue
        rise, next_rise = curve[1:-1] - curve[:-2], curve[2:] - curve[1:-1]
        # How far each point lies from the chord between its neighbours.
        bend = np.abs(rise * after - next_rise * before) / (before + after) / np.ptp(finite)
        # At a peak the chord says too little: the summit may lie anywhere between the neighbours.
        is_peak = rise * next_rise < 0
        steeper = np.maximum(np.abs(rise), np.abs(next_rise)) / np.ptp(finite)
        bend = np.where(is_peak, steeper / 4, np.where(is_wide, bend, 0))
        bends = np.maximum(bends, np.nan_to_num(bend).max(axis=1))

    coarseness = np.maximum(np.r_[bends, 0], np.r_[0, bends])  # of each interval
    worst_first = np.argsort(-coarseness, kind="stable")[: _MOST_NEW_TIMES // _PIECES]
    coarse = np.sort(worst_first[coarseness[worst_first] > _VISIBLE])
    return (times[coarse, None] + widths[coarse, None] * np.arange(1, _PIECES) / _PIECES).ravel()
