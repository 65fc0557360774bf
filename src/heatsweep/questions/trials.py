"""Solves a study's cases at trial values of the parameters that are sought.

Each round of a search is one ordinary sweep of the study's `trial()`, so it goes through the
store, fills the solver's lanes, and may run on a cluster.
"""

from dataclasses import replace

import numpy as np

from heatsweep.accuracy.estimate import Estimate
from heatsweep.errors import StudyError, suggest
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.margins import spread
from heatsweep.formula.partly_known import PartlyKnown
from heatsweep.formula.tree import Expr
from heatsweep.outcomes import SOUND_STATUSES, STATUS_OF_REASON, Arrays, Reason, Status
from heatsweep.study.model.open_results import condition_on_results, stored_ranges
from heatsweep.study.model.question import Series
from heatsweep.study.model.result_names import LEVEL, Companion, is_plain
from heatsweep.study.model.study import Study
from heatsweep.sweeps.completion import Resources, complete
from heatsweep.sweeps.own.derived_results import DerivedResults
from heatsweep.sweeps.results import Results

# Stands for a result that has only a bound, such as the time of an event that does not happen. It
# is finite, so that a formula of it is a number. Anything above its root is taken to come from it.
UNBOUNDED = 1e100
# As a level: the grid is not held, but refined as usual until the accuracy is met.
FREE_LEVEL = 0

# Where a result has several of these, the last is its bar.
_KINDS_OF_BAR = (Companion.ROUNDING, Companion.MEASURED_ERROR, Companion.UNCERTAINTY)


def is_unbounded(values: np.ndarray) -> np.ndarray:
    """Where a formula's value comes from a result that has only a bound."""
    return np.asarray(abs(values) > np.sqrt(UNBOUNDED))


class Trials:
    """Runs the trials of one study, and counts the cases that had to be solved for them."""

    def __init__(self, trial_study: Study, resources: Resources) -> None:
        assert trial_study.question and trial_study.is_trial
        self.study = trial_study
        self.question = trial_study.question
        self.resources = resources
        self.solved = 0

    def bounds(self, parameter: str) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest value of a parameter, for each case."""
        low, high = self.question.bounds[parameter]
        return self.for_each_case(low), self.for_each_case(high)

    def for_each_case(self, formula: Expr) -> np.ndarray:
        return np.broadcast_to(self.study.evaluate(formula), self.study.shape).flatten()

    def measurements(self, series: Series) -> np.ndarray:
        """The measured values, with a row for each case."""
        if isinstance(series.measured, np.ndarray):
            return np.broadcast_to(series.measured, (self.study.size, len(series.measured)))
        return self.for_each_case(series.measured[0])[:, None]

    def at(self, cases: np.ndarray, given: Arrays, level: np.ndarray) -> "Trial":
        """Solve cases, which may repeat, with a value of each sought parameter for each.

        A chosen grid is held at its `level` of refinement, so that the results of nearby values
        can be compared closely.
        """
        if self.study.chooses_grids:
            given = given | {LEVEL: level.astype(float)}
        study = replace(self.study, cases=cases, given=given)
        results = complete(Results(study), self.resources)
        self.solved += results.solved
        if study.spec.solver:
            return Trial(study, DerivedResults(study, results.arrays).mark_blow_ups())
        return Trial(study, study.with_later_results(results.arrays))


class Trial:
    """The results of one batch of trials, on which a question's formulas can be evaluated.

    Attributes:
        has_numbers: For each case, whether it was solved. If it stopped early, only the
            readings that were complete have numbers.
        level: The level of each case's chosen grid; 0 on named grids.
    """

    def __init__(self, study: Study, arrays: Arrays) -> None:
        self.study = study
        self.arrays = arrays
        reason = arrays["status_reason"]
        status = STATUS_OF_REASON[reason]
        self.has_numbers = np.isin(status, (*SOUND_STATUSES, Status.UNRESOLVED))
        self.has_numbers &= reason != Reason.TOO_DETAILED
        self.level = arrays.get(LEVEL, np.zeros(study.size, int))

        statuses = {each.name.lower(): status == each for each in Status}
        parameters = study.pick(study.values, np.arange(study.size))
        self._status_names = statuses.keys() - arrays.keys() - parameters.keys()
        self._values = statuses | arrays | parameters
        of_solved = {
            name: np.where(self.has_numbers, arrays[name], np.nan)
            for name in study.quantities.keys() & arrays.keys()
        }
        ranges = stored_ranges(study.quantities, arrays)
        self._known = PartlyKnown(self._values | of_solved, ranges)
        for name, (low, high) in ranges.items():
            is_open = [(low > -np.inf) & (high == np.inf), (low == -np.inf) & (high < np.inf)]
            self._values[name] = np.select(is_open, [UNBOUNDED, -UNBOUNDED], arrays[name])

    def uses_status(self, formula: Expr) -> bool:
        """Whether a formula asks how a case ended, as `when: blown_up` does."""
        return bool(formula.names & self._status_names)

    def value(self, formula: Expr) -> np.ndarray:
        """A formula of the results, for each case."""
        for name in formula.names - set(self._values):
            if self.has_numbers.any():
                given = [key for key in self.arrays if is_plain(key) and "status" not in key]
                raise StudyError(f"the solver gives no result '{name}'. {suggest(name, given)}")
            self._values[name] = np.array(np.nan)
        return evaluate(formula, self._values) + np.zeros(self.study.size)

    def verdict(self, condition: Expr) -> np.ndarray:
        """For each case, 1 if a condition holds, 0 if it does not, and NaN if that is undecided."""
        spelled_out = condition_on_results(self.study, condition)
        return self._known.value(spelled_out) + np.zeros(self.study.size)

    def bar(self, formula: Expr) -> np.ndarray:
        """Its error bar: from the grid where that is known, or else from the printed digits."""
        bars = {}
        for name in formula.names:
            for kind in _KINDS_OF_BAR:
                if (bar := self.arrays.get(kind.of(name))) is not None:
                    is_certain = Estimate(self.arrays[name], bar).is_absent
                    bars[name] = np.where(is_certain, 0, np.where(np.isnan(bar), np.inf, bar))
        return spread(formula, self._values, bars) + np.zeros(self.study.size)

    def computed(self, series: Series) -> Estimate:
        """What the solution gives for each measurement, with a row for each case."""
        if series.variable == "t":
            assert self.study.question
            history = series.readings[0].payload
            columns = np.searchsorted(self.study.question.times, series.arguments)
            values = self.arrays[history][:, columns]
            # A history has one bar, which holds at all its times.
            bar = self.arrays.get(Companion.UNCERTAINTY.of(history), np.zeros(self.study.size))
            bars = np.broadcast_to(bar[:, None], values.shape)
        else:
            values = np.column_stack([self.value(reading) for reading in series.readings])
            bars = np.column_stack([self.bar(reading) for reading in series.readings])
        return Estimate(np.where(self.has_numbers[:, None], values, np.nan), bars)
