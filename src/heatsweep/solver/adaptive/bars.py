"""The error bars of readings and curves on chosen grids, from the runs on the last few meshes.

A bar is the sum of four parts:

- the mesh's, by the rule of `accuracy/halving.py`, and more if it misses a window or a front;
- the time steps', from a second run with a tighter tolerance;
- that of whatever nearly happens, by `near_misses.py`;
- the *noise*: rounding, and what iterations have left.

`assessment.py` carries these bars over to the quantities, and holds them against their tolerances.
"""

from dataclasses import dataclass, replace

import numpy as np

from heatsweep.accuracy.halving import Regularity, extrapolate
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import Expr
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.near_misses import bar_from_sensitivity, expected_move, near_miss_bar
from heatsweep.solver.adaptive.requirements import GridRequirements
from heatsweep.solver.adaptive.scales import Scales
from heatsweep.solver.compile.ramps import resolution
from heatsweep.solver.run.batch import Job
from heatsweep.study.model.result_names import at_moment, without_moment

ROUNDING = 1e-13  # of |u|, after some thousands of steps
NOISE_MARGIN = 10  # a change of up to so many times the noise says nothing

# Times the difference between the two runs that measure the time error. The tighter one's error
# should be an eighth of the other's, but where jumps limit the steps it may be a third. This
# factor covers a ratio of up to 0.6, since it is 1 / (1 − 0.6).
_TIME_SAFETY = 2.5

# A sharp front rests at each node in turn. If it rests for longer than heat takes to cross the
# body, every mesh misses the same term, about 0.15 St² with St the Stefan number. That is so for
# St × cells < 0.7, so an error that no series shows is at most this share over cells².
_HIDDEN_BY_FRONT = 0.07

_PICARD_REMAINDER = 10  # times its last change, since it converges only linearly
_PERIODIC_SAFETY = 3  # the search for a periodic start knows its error to about this factor
_PERIODIC_LEAST_RANGE = 1e-4  # of |u|: added to the range of which that error is a share


@dataclass(frozen=True)
class Runs:
    """What the kernels gave for some cases.

    Attributes:
        meshes: The runs on the last three or four meshes, from coarse to fine.
        tighter: A run on the third finest mesh with tighter steps. None if the problem is steady.
        tolerance: Of the steps of the others, for each case.
        cells: Of the finest mesh.
        conductance: The highest of any of those cells, per area.
    """

    meshes: list[Arrays]
    tighter: Arrays | None
    tolerance: np.ndarray
    cells: int
    conductance: np.ndarray


@dataclass(frozen=True)
class Bars:
    """A result's whole bar, and what tells how to narrow it. Each has a value for each case.

    Attributes:
        whole: The sum of all parts.
        of_time: The part that is due to the time steps.
        last_change: How far the result has moved since the mesh before.
        noise: The part that no finer grid removes.
    """

    whole: np.ndarray
    of_time: np.ndarray
    last_change: np.ndarray
    noise: np.ndarray


class BarEstimator:
    """Gives the bars of whatever was read in some runs.

    Attributes:
        noise_of_fields: The least bar of u, by field and case.
        least_time_error: For each case, the least bar of the time steps, as a share of a scale.
        misses_window: For each case, whether even the finest mesh is too coarse for a window in u.
        regularity: For each case, how far the order of the scheme can be relied on.
    """

    def __init__(
        self, job: Job, requirements: GridRequirements, runs: Runs, scales: Scales, values: Arrays
    ) -> None:
        """`values` has the parameters, and every reading at every moment."""
        self._job = job
        self._observation = requirements.observation
        self._runs = runs
        self._scales = scales
        self._values = values
        self._has_sharp_front = self._find_sharp_fronts()
        self.noise_of_fields = self._noise_of_fields()
        self.least_time_error = requirements.least_time_error * runs.tolerance
        # A mesh that is too coarse for a window has an error that follows no law.
        is_irregular = self._has_sharp_front | (self._coarseness(requirements, runs.meshes[-3]) > 1)
        self.regularity = np.where(is_irregular, Regularity.IRREGULAR, requirements.regularity)
        self.misses_window = self._coarseness(requirements, runs.meshes[-1]) > 1
        fields = len(job.compiled.fields)
        self._unresolved_share = np.nan_to_num(runs.meshes[-1]["unresolved_share"][:, :fields]).max(
            axis=1
        )

    def _coarseness(self, requirements: GridRequirements, run: Arrays) -> np.ndarray:
        """The most of a window that one cell of a run covers when u is read, in window sizes."""
        observation = self._observation
        if not observation.window_readings:
            return np.zeros(len(run["reason"]))
        index = observation.index_of(observation.window_readings[0])
        return np.asarray(
            np.fmax.reduce(run["samples"][:, requirements.window_moments, index], axis=1)
        )

    def of_series(
        self,
        series: list[np.ndarray],
        tighter: np.ndarray | None,
        scale: np.ndarray,
        noise: np.ndarray,
        unresolved: np.ndarray | None = None,
    ) -> Bars:
        """The bar of a number or a curve, without the part of near misses.

        Args:
            series: Its values on each mesh, from coarse to fine.
            tighter: Those on the third finest mesh with tighter steps; None if it is steady.
            scale: The size of which the time steps leave a share as their error.
            noise: Its least bar.
            unresolved: How far fronts that are thinner than the cells may have moved it. By default
                that is their share of all the heat, times the scale.
        """
        of_time = np.zeros(len(series[-1]))
        if tighter is not None:
            measured = _TIME_SAFETY * _largest(tighter - series[-3])
            of_time = np.fmax(measured, self.least_time_error * scale)
            of_time = np.nan_to_num(of_time, posinf=np.inf)  # NaN becomes 0, and infinity stays
        negligible_change = NOISE_MARGIN * noise + of_time
        of_mesh = extrapolate(series, negligible_change, self.regularity).bar
        hidden = self._has_sharp_front * _HIDDEN_BY_FRONT / self._runs.cells**2 * scale
        hidden = np.fmax(
            hidden, self._unresolved_share * scale if unresolved is None else unresolved
        )
        of_mesh = np.where(of_mesh < hidden, hidden, of_mesh)
        of_mesh = np.where(self.misses_window, np.inf, of_mesh)
        return Bars(
            whole=of_mesh + of_time + noise,
            of_time=of_time,
            last_change=_largest(series[-1] - series[-2]),
            noise=noise,
        )

    def of_readings(self, readings: list[Arrays]) -> dict[str, Bars]:
        """The bar of each reading that a quantity uses, by the key of that reading at its moment.

        `readings` has the values on each mesh, from coarse to fine, by the same keys.
        """
        observation = self._observation
        runs = self._runs
        scales = self._scales
        flux_noise = runs.conductance * np.finfo(float).eps * scales.magnitudes
        noises = scales.changes(self.noise_of_fields, flux_noise, ROUNDING)
        # No reading is known to a smaller share of its scale than the best known unknown is.
        shares = np.where(scales.ranges > 0, self.noise_of_fields / scales.ranges, np.nan)
        least_share = np.nan_to_num(np.fmin.reduce(shares, axis=0))
        tighter = observation.by_name(runs.tighter["samples"]) if runs.tighter else {}
        used = {key for formula in observation.quantities.values() for key in formula.names}
        events = {label.payload for each, label in observation.readings.items() if each.is_event}
        bars = {}
        for key in used & set(scales.of_readings):
            noise = np.nan_to_num(np.fmax(noises[key], least_share * scales.of_readings[key]))
            series = [_nan_unless_finite(each[key]) for each in readings]
            unresolved = (
                runs.meshes[-1]["unresolved_time"] if without_moment(key) in events else None
            )
            scale = scales.of_readings[key]
            bars[key] = self.of_series(series, tighter.get(key), scale, noise, unresolved)
        for label in observation.shadows:
            for moment in observation.moments.values():
                key = at_moment(label.payload, moment)
                if key in bars:
                    bars[key] = self._with_near_misses(bars[key], label, moment, readings[-1])
        return bars

    def _with_near_misses(self, bars: Bars, label: Expr, moment: int, finest: Arrays) -> Bars:
        """A reading's bars, widened by what its shadows show in the `finest` mesh's readings."""
        observation = self._observation
        run = self._runs.meshes[-1]
        value = finest[at_moment(label.payload, moment)]
        shadows = [finest[at_moment(each.payload, moment)] for each in observation.shadows[label]]
        doubt = near_miss_bar(value, shadows, expected_move(observation, label, run))
        per_tolerance = bar_from_sensitivity(observation, label, run, value, shadows)
        more_of_time = np.fmax(per_tolerance * self._runs.tolerance - bars.of_time, 0)
        # An infinite doubt counts even for an event that does not happen, whose bar is NaN.
        whole = np.where(doubt == np.inf, np.inf, bars.whole + doubt + more_of_time)
        return replace(bars, whole=whole, of_time=bars.of_time + more_of_time)

    def _noise_of_fields(self) -> np.ndarray:
        """Rounding, and what is left by the iteration, by a periodic search and by ramps."""
        compiled = self._job.compiled
        method = self._job.method
        scales = self._scales
        share = ROUNDING
        if not compiled.problem.is_linear:
            if method.iteration == "picard":
                share += _PICARD_REMAINDER * method.tol_change
            else:  # Newton's method converges quadratically
                share += method.tol_change**2
        noise = share * scales.magnitudes
        periodic_share = _PERIODIC_SAFETY * self._runs.meshes[-1]["leftover"]
        noise += periodic_share * (scales.ranges + _PERIODIC_LEAST_RANGE * scales.magnitudes)
        if compiled.has_ramps:
            for field in range(len(noise)):
                noise[field] += self._values[resolution(field).payload]
        return noise

    def _find_sharp_fronts(self) -> np.ndarray:
        """The cases in which a melting range is narrower than the mean change of u over a cell."""
        is_sharp = np.zeros(len(self._runs.tolerance), bool)
        unknowns = self._observation.problem.unknowns
        for unknown, field_range in zip(unknowns, self._scales.ranges, strict=False):
            meltings = [melting for layer in unknown.layers for melting in layer.meltings]
            for melting in meltings:
                is_sharp |= evaluate(melting.width, self._values) * self._runs.cells < field_range
        return is_sharp


def _largest(change: np.ndarray) -> np.ndarray:
    """For each case: the magnitude of a number, or the largest of a curve's, leaving out NaN."""
    by_case = abs(change).reshape(len(change), -1)
    return np.asarray(np.fmax.reduce(by_case, axis=1))


def _nan_unless_finite(reading: np.ndarray) -> np.ndarray:
    """A reading with NaN for infinity, which is the place of a condition that holds nowhere."""
    return np.where(np.isfinite(reading), reading, np.nan)
