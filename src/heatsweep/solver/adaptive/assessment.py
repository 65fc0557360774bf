"""The results of some cases on chosen grids, and whether they are accurate enough.

Each result is Richardson's limit of the last meshes. `bars.py` gives each reading its bar, and a
quantity's bar is how far its formula moves with those. Here the bars are held against their
tolerances, which tells the ladder whether to stop, to halve the cells or to tighten the steps.
"""

from dataclasses import replace

import numpy as np

from heatsweep.accuracy.estimate import Estimate, meets
from heatsweep.accuracy.halving import extrapolate, limit
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.margins import CONDITIONS, margin, spread
from heatsweep.formula.tree import TIME, ZERO, Expr, substitute
from heatsweep.outcomes import SOUND, STOPPED_EARLY, WITH_NUMBERS, Arrays, Reason
from heatsweep.solver.adaptive.angles import on_one_turn, within_period
from heatsweep.solver.adaptive.bars import NOISE_MARGIN, ROUNDING, BarEstimator, Bars, Runs
from heatsweep.solver.adaptive.requirements import GridRequirements
from heatsweep.solver.adaptive.scales import Scales, linear_response
from heatsweep.solver.adaptive.target import Target
from heatsweep.solver.run.absent import history, known_readings, with_bounds
from heatsweep.solver.run.batch import Job
from heatsweep.solver.run.grid import history_times, moment_fractions
from heatsweep.solver.run.results import case_flags, flag_not_finite
from heatsweep.study.model.result_names import ERRORS, MET, Companion, scale_key

_ALL_NOISE = NOISE_MARGIN**2  # a result whose scale is at most so many times its noise is noise
_NEAR_NOISE = 4 * NOISE_MARGIN  # a bar of at most so many times the noise may narrow no further

# A bar far inside its tolerance is more luck than knowledge, and is widened by this share of it.
_LEAST_SHARE = 2e-3
_DEFAULT_SHARE = 1e-4  # a loose tolerance does not widen a bar more than the default would
_BRINK = 1e-5  # of its scale: a condition this near to turning is decided by no grid

# The time steps are tightened when their error takes more than this share of the tolerance,
_TIME_SHARE = 0.5
# unless it is below this share of the last change of the mesh, which must come down first.
_TIME_BESIDE_MESH = 0.1

_FLAT_HISTORY = 1e-3  # of its magnitude: the least scale, since a flat history has no extent
_AT_EDGE = 1e-9  # of the body's length: a point this near to a layer's edge is on it

# For an overshoot, by which u leaves the `range` that the study gives it.
_NEGLIGIBLE_OVERSHOOT = 1e-6  # of the range of u, on top of what the steps' error explains
_VANISHING_RATIO = 0.6  # to that on the mesh before: first order gives 0.5, and second order 0.25
_SETTLED_CHANGE = 0.2  # as a share of that on the mesh before: it tends to something other than 0


def _widened(bar: np.ndarray, allowed: np.ndarray, scale: np.ndarray) -> np.ndarray:
    widening = _LEAST_SHARE * np.minimum(allowed, _DEFAULT_SHARE * scale)
    return np.where(bar < _LEAST_SHARE * allowed, bar + widening, bar)


class Assessment:
    """The verdict after the latest run. Each attribute has a value for each case.

    Attributes:
        results: As they stand if no further run is made.
        is_met: Whether every result that counts meets its tolerance.
        is_secondary_met: The same for the target's secondary results, which do not count, and for
            percentages of small quantities' own sizes.
        is_stuck: Whether some result has no bar, or all that fall short do so by rounding.
        shortfall: The least ratio of bar to tolerance among the results that are not met.
        own_shortfall: The same for small quantities, if an accuracy is asked of them, as a share
            of their own sizes. NaN if there is none that falls short and is clear of zero.
        time_excess: By what factor the error of the time steps is too large; 1 or less if not.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, job: Job, requirements: GridRequirements, target: Target, values: Arrays, runs: Runs
    ) -> None:
        self._job = job
        self._target = target
        observation = requirements.observation
        runs = self._runs = on_one_turn(observation, runs, values)
        self._observation = observation
        finest = runs.meshes[-1]
        self._readings = [observation.by_name(run["samples"]) for run in runs.meshes]
        self.results = case_flags(job, finest, values | self._readings[-1])
        limits = within_period(observation, limit([run["samples"] for run in runs.meshes]), values)
        self._known = known_readings(observation, finest, values | observation.by_name(limits))
        self._values = dict(self._known.values)
        self._stand_ins = self._known.stand_ins()
        self._scales = Scales(observation, finest, self._stand_ins)
        self._estimator = BarEstimator(job, requirements, runs, self._scales, self._values)

        # The verdict so far. `_judge` updates it with each result.
        self._has_numbers = np.isin(self.results["status_reason"], WITH_NUMBERS)
        self._lacks_bar = self._judge_outcome()
        self._falls_short = np.zeros_like(self._has_numbers)  # in a result that is insisted on
        self._is_near_noise = np.ones_like(self._has_numbers)  # in every result that is not met
        self.is_met = self._has_numbers & ~self._lacks_bar
        self.is_secondary_met = np.ones_like(self._has_numbers)
        self.shortfall = np.full(len(self._has_numbers), np.nan)
        self.own_shortfall = np.full(len(self._has_numbers), np.nan)
        self.time_excess = np.zeros(len(self._has_numbers))

        self._judge_quantities()
        for name in observation.histories:
            self._judge_history(name)
        if job.output.profiles:
            for index in range(len(job.compiled.fields)):
                self._judge_profile(index)
        if observation.problem.has_exact:
            for error in ERRORS:
                self._judge_error(error)
        self._conclude()

    def _judge_outcome(self) -> np.ndarray:
        """Record when each case stopped, and give the cases whose outcome is in doubt.

        It is in doubt if the last runs disagree on whether the case is solved, fails or stops
        early; or if the bar of the time at which it stops reaches beyond t_end.
        """
        runs = self._runs
        finest_reason = runs.meshes[-1]["reason"]
        reasons = [run["reason"] for run in runs.meshes[-3:]]
        if runs.tighter:
            reasons.append(runs.tighter["reason"])
        is_in_doubt = np.any([reason != finest_reason for reason in reasons], axis=0)
        if t_end := self._job.compiled.problem.t_end:
            stops = [run["stopped_at"] for run in runs.meshes]
            negligible_change = np.full(len(is_in_doubt), np.inf)  # any change is taken as noise
            stop = extrapolate(stops, negligible_change, self._estimator.regularity)
            has_stopped = np.isin(finest_reason, STOPPED_EARLY) & ~is_in_doubt
            self.results["status_time"] = np.where(has_stopped, stop.value, stops[-1])
            is_in_doubt |= has_stopped & (stop.value + stop.bar > evaluate(t_end, self._values))
        return np.asarray(is_in_doubt)

    def _judge_quantities(self) -> None:
        """Record and judge each quantity, with a bar from those of its readings."""
        observation = self._observation
        values = self._values
        of_readings = self._estimator.of_readings(self._readings)
        reason = self.results["status_reason"]
        for quantity, formula in observation.quantities.items():
            self.results |= with_bounds(quantity, formula, self._known, reason)
            value = self.results[quantity]
            flag_not_finite(observation, formula, value, values, reason)
            bars = self._carried_through(formula, of_readings)
            # Only doubt about whether it exists can give a bar to a value that does not.
            whole = np.where(np.isfinite(value) | (bars.whole == np.inf), bars.whole, np.nan)
            noise = bars.noise
            scale = self._scales.of_quantity(formula, value) + np.zeros(len(value))
            if formula.op in CONDITIONS:
                wholes = {key: each.whole for key, each in of_readings.items()}
                whole = np.where(
                    self._known.is_close_call(formula, wholes), np.fmax(whole, 1), whole
                )
                # On its brink, a condition has the bar 1, and no grid does better. That counts as
                # noise, so that nothing more is asked of it.
                is_brink = self._is_on_brink(formula, wholes) & (whole < np.inf)
                noise = np.where(is_brink, 1, noise)
                scale = np.where(is_brink, 0, np.nan_to_num(scale))
            bars = replace(bars, whole=whole, noise=noise)
            self._judge(quantity, value, scale, bars)
            if not (formula.op in CONDITIONS or self._target.is_trial):
                is_small = (
                    self._scales.is_amount(formula, quantity in self._target.amounts)
                    & (abs(value) > 0)
                    & (abs(value) < scale)
                )
                self._judge_on_own_size(quantity, is_small, bars)

    def _carried_through(self, formula: Expr, of_readings: dict[str, Bars]) -> Bars:
        """The bars of a formula of readings: how far it moves with each part of theirs."""

        def moved_by(changes: Arrays) -> np.ndarray:
            for_each_case = np.zeros(len(self._has_numbers))
            return np.asarray(spread(formula, self._stand_ins, changes) + for_each_case)

        return Bars(
            whole=moved_by({key: bars.whole for key, bars in of_readings.items()}),
            of_time=moved_by({key: bars.of_time for key, bars in of_readings.items()}),
            last_change=moved_by({key: bars.last_change for key, bars in of_readings.items()}),
            noise=moved_by({key: bars.noise for key, bars in of_readings.items()}),
        )

    def _is_on_brink(self, condition: Expr, bars: Arrays) -> np.ndarray:
        """Where a condition's margin is known so well that any doubt left is there to stay."""
        scale = linear_response(margin(condition), self._stand_ins, self._scales.of_readings)
        bar = spread(margin(condition), self._stand_ins, bars)
        return np.asarray(bar <= _BRINK * scale)

    def _judge(self, result: str, value: np.ndarray, scale: np.ndarray, bars: Bars) -> None:
        """Hold a result's bar against its tolerance, record both, and update the verdict.

        A curve's `value` is its largest magnitude.
        """
        allowed = self._target.allowed(result, value, scale, self._values)
        # Nothing can be asked of a result that is all rounding, as in a body at rest.
        is_rounding = scale <= _ALL_NOISE * bars.noise
        estimate = Estimate(value, bars.whole)
        is_met = meets(estimate, np.where(is_rounding, _ALL_NOISE * bars.noise, allowed))
        is_met &= self._has_numbers
        if result in self._target.secondary:
            self.is_secondary_met &= is_met
        else:
            self.is_met &= is_met
            self._lacks_bar |= estimate.lacks_bar
            self._is_near_noise &= is_met | (bars.whole <= _NEAR_NOISE * bars.noise)
            self.shortfall = np.fmin(self.shortfall, np.where(is_met, np.nan, bars.whole / allowed))
            self._note_time_error(~is_met, allowed, bars)
        if result in self._target.insisted:
            self._falls_short |= ~is_met

        bar = _widened(bars.whole, allowed, scale)
        has_bar = self._has_numbers & (bar < np.inf)
        self.results[Companion.UNCERTAINTY.of(result)] = np.where(has_bar, bar, np.nan)
        self.results[Companion.ACCURACY_MET.of(result)] = is_met
        self.results[scale_key(result)] = scale

    def _judge_on_own_size(self, quantity: str, is_small: np.ndarray, bars: Bars) -> None:
        """Ask more of a quantity where it is smaller than its natural scale.

        A percentage is of the value itself, and the ladder goes on for that while it pays. If it
        stops short, the verdict on the natural scale stands, and NEAR_ZERO tells of it.
        """
        value = self.results[quantity]
        natural = self.results[scale_key(quantity)]
        allowed = self._target.allowed(quantity, value, abs(value), self._values)
        is_met = self.results[Companion.ACCURACY_MET.of(quantity)]
        is_short = is_small & self._has_numbers & (bars.whole > allowed)
        is_clear_of_zero = abs(value) > bars.whole
        # A value that is zero by symmetry is all rounding, however wide its bar.
        can_narrow = is_short & (np.minimum(bars.whole, abs(value)) > _NEAR_NOISE * bars.noise)
        if quantity in self._target.insisted:
            self.own_shortfall = np.fmin(
                self.own_shortfall,
                np.where(can_narrow & is_clear_of_zero, bars.whole / allowed, np.nan),
            )
            is_pursued = can_narrow
        else:
            is_pursued = can_narrow & is_clear_of_zero
        self.is_secondary_met &= ~is_pursued
        self._note_time_error(is_pursued, allowed, bars)

        is_own = is_small & ~is_short & is_clear_of_zero
        self.results[scale_key(quantity)] = np.where(is_own, abs(value), natural)
        self.results[Companion.NEAR_ZERO.of(quantity)] = is_short & is_met
        bar = self.results[Companion.UNCERTAINTY.of(quantity)]
        own_bar = _widened(bars.whole, allowed, abs(value))
        self.results[Companion.UNCERTAINTY.of(quantity)] = np.where(is_own, own_bar, bar)

    def _note_time_error(self, is_short: np.ndarray, allowed: np.ndarray, bars: Bars) -> None:
        """Raise `time_excess` where a result falls short because of the steps."""
        room_for_time = np.fmax(_TIME_SHARE * allowed, _TIME_BESIDE_MESH * bars.last_change)
        excess = np.where(is_short, bars.of_time / room_for_time, 0)
        self.time_excess = np.fmax(self.time_excess, excess)

    def _judge_error(self, error: str) -> None:
        """Record an error against `exact` on the finest mesh. If judged, it is its own bar."""
        formula = self._observation.results[error]
        value = evaluate(formula, self._values | self._readings[-1])
        value = np.where(np.isin(self.results["status_reason"], STOPPED_EARLY), np.nan, value)
        self.results[error] = np.where(self._has_numbers, value, np.nan)
        if error in self._target.tolerances:
            scale = self._scales.ranges[0]
            bars = Bars(
                whole=value,
                of_time=self._estimator.least_time_error * scale,
                last_change=value,
                noise=self._estimator.noise_of_fields[0],
            )
            self._judge(error, value, scale, bars)
            del self.results[Companion.UNCERTAINTY.of(error)]

    def _judge_history(self, name: str) -> None:
        """Record and judge a history, which has one bar for all of its times.

        At a given initial state a flux may be infinite, so t = 0 is then left as it is read.
        """
        job = self._job
        runs = self._runs
        times = history_times(job.compiled, job.output, self._values)
        is_judged = (times > 0) | bool(job.compiled.problem.start)

        def curve(run: Arrays) -> np.ndarray:
            return history(self._observation, name, run["samples"], times, self._values)

        assert runs.tighter
        series = [np.where(is_judged, curve(run), np.nan) for run in runs.meshes]
        judged = limit(series)
        value = np.where(is_judged, judged, curve(runs.meshes[-1]))
        size = np.fmax.reduce(abs(judged), axis=1)
        extent = np.fmax.reduce(judged, axis=1) - np.fmin.reduce(judged, axis=1)
        scale = np.fmax(extent, _FLAT_HISTORY * size)
        noise = NOISE_MARGIN * ROUNDING * np.nan_to_num(size)
        bars = self._estimator.of_series(series, curve(runs.tighter), scale, noise)
        self._judge(name, size, scale, bars)
        self.results[name] = np.where(self._has_numbers[:, None], value, np.nan)

    def _judge_profile(self, index: int) -> None:
        """Record and judge the profiles of the field with this index.

        They are an array by case, time and x. Each case has one bar, at most the range of u.
        """
        job = self._job
        runs = self._runs
        problem = job.compiled.problem
        field_range = self._scales.ranges[index]
        noise = self._estimator.noise_of_fields[index]
        series = [run["profiles"][:, :, index] for run in runs.meshes]
        tighter = runs.tighter["profiles"][:, :, index] if runs.tighter else None
        profile = limit(series)
        if problem.t_end and not problem.start:  # the initial state is known, and is not judged
            # The times of the profiles come after the moments of the readings.
            fractions = moment_fractions(job.compiled, job.output, self._values)[job.moments :]
            is_later = fractions.T > 0
            for row in np.flatnonzero(~is_later[0]):
                profile[:, row] = self._initial_profile(index, series[-1][:, row])
            series = [np.where(is_later[:, :, None], each, 0) for each in series]
            if tighter is not None:
                tighter = np.where(is_later[:, :, None], tighter, 0)
        bars = self._estimator.of_series(series, tighter, field_range, noise)
        whole = np.fmin(bars.whole, field_range + noise)
        field = problem.unknowns[index].name
        self._judge(field, field_range, field_range, replace(bars, whole=whole))
        if problem.moves and not problem.t_end:
            # Extrapolation must not bring back the overshoot that the scheme avoids. So near the
            # lowest and the highest u, the values of the finest mesh stand.
            lowest = runs.meshes[-1]["lowest"][:, index, None, None]
            highest = runs.meshes[-1]["highest"][:, index, None, None]
            to_extreme = np.minimum(series[-1] - lowest, highest - series[-1])
            profile = np.where(to_extreme <= 0.5 * whole[:, None, None], series[-1], profile)
        profile[~self._has_numbers] = np.nan
        self.results[field] = profile if problem.t_end else profile[:, 0]

    def _initial_profile(self, index: int, sampled: np.ndarray) -> np.ndarray:
        """A field's profile at t = 0, from its formula, since no mesh can show its jumps.

        On the edges of layers, and where there is no formula, the mesh's `sampled` values stay.
        """
        problem = self._job.compiled.problem
        output = self._job.output
        values = {key: np.reshape(value, (-1, 1)) for key, value in self._values.items()}
        edges = [evaluate(edge, values) for edge in problem.edges]
        length = edges[-1] - edges[0]
        x = output.points("x")[None]
        if isinstance(output.x, int):  # a count of points, which are then shares of the length
            x = edges[0] + length * x
        slack = _AT_EDGE * length
        for n in problem.solid_layers:
            if initial := problem.unknowns[index].layers[n].initial:
                known = evaluate(substitute(initial, {TIME: ZERO}), values | {"x": x})
                is_inside = (x > edges[n] + slack) & (x < edges[n + 1] - slack)
                sampled = np.where(is_inside, known, sampled)
        return sampled

    def _judge_range(self, range_excess: Expr) -> np.ndarray:
        """Give the cases in which it is clear by now whether u leaves its given `range`.

        `range_excess` is the formula of the overshoot. One that refining removes is none, so such
        a case is marked as solved.
        """
        coarse = evaluate(range_excess, self._values | self._readings[-2])
        fine = evaluate(range_excess, self._values | self._readings[-1])
        field_range = self._scales.ranges[0]
        negligible_share = _NEGLIGIBLE_OVERSHOOT + NOISE_MARGIN * self._runs.tolerance
        is_negligible = fine <= negligible_share * field_range
        is_vanishing = fine <= _VANISHING_RATIO * coarse
        reason = self.results["status_reason"]
        reason[(reason == Reason.LEFT_RANGE) & (is_negligible | is_vanishing)] = Reason.SOLVED
        is_settled = abs(fine / coarse - 1) < _SETTLED_CHANGE
        is_small = fine <= _DEFAULT_SHARE * field_range
        return np.asarray(is_negligible | is_settled | (is_vanishing & is_small) | np.isnan(fine))

    def _conclude(self) -> None:
        """Once all results are judged, complete the verdict and each case's reason."""
        reason = self.results["status_reason"]
        self.is_met &= reason != Reason.RESULT_NOT_FINITE
        self.results[MET] = self.is_met.copy()
        is_content = ~self.is_met | np.isnan(self.own_shortfall)
        self.is_stuck = self._has_numbers & (self._lacks_bar | (self._is_near_noise & is_content))
        self.is_stuck &= ~self._estimator.misses_window
        range_excess = self._observation.range_excess
        if range_excess is not ZERO:  # doubt about it asks for a finer mesh, but leaves MET alone
            self.is_met &= self._judge_range(range_excess)
        is_sound = np.isin(reason, SOUND)
        reason[is_sound & self._falls_short] = Reason.SHORT_OF_ACCURACY
        reason[is_sound & self._lacks_bar] = Reason.NO_LIMIT
