"""The natural scale of each reading and quantity, of which a percentage is taken.

The scale of a temperature is the range of u in its case, so that °C and kelvin get the same grid.
That of anything else is its own size. A value that is really zero has no size to be measured by, so
the natural scale never falls below a small share of how far the solution can move the value.
"""

from collections.abc import Mapping

import numpy as np

from heatsweep.formula.calculus import is_affine
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.margins import modulus, spread
from heatsweep.formula.tree import ZERO, Expr
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.judged_readings import JudgedObservation
from heatsweep.solver.compile.reading_list import Reading
from heatsweep.solver.kernels.readings.kinds import ReadingKind, Slot
from heatsweep.study.model.result_names import at_moment, without_moment

_NUDGE = 1e-6  # of a scale: small enough to be linear, and large enough to outweigh rounding
_NEAR_ZERO = 0.03  # of its field's scale: the least natural scale
_FADED = 1e-3  # of the mean flux over the run: the least scale of a flux that has died down
_SAME_AS_RANGE = 1e-3  # a quantity that responds like u, to within this share, is a temperature
_VALUES = (ReadingKind.VALUE, ReadingKind.PAST_PEAK, ReadingKind.BORDER)  # of one unknown
_LIKE_TEMPERATURES = (*_VALUES, ReadingKind.INTEGRAL, ReadingKind.MAXIMUM)
_SHARES_OF_WINDOW = (np.arange(7)[:, None] + 0.5) / 7  # an odd count is out of step with most waves
LEAST_RANGE = 1e-7  # of |u|: a field that changes less than this is taken to be at rest


def linear_response(formula: Expr, values: Arrays, scales: Mapping[str, np.ndarray]) -> np.ndarray:
    """How much the formula changes, to first order, when each reading changes by its scale."""
    nudges = {key: _NUDGE * scales[key] for key in formula.names & set(scales)}
    return spread(formula, values, nudges) / _NUDGE


def _mean_response(formula: Expr, values: Arrays, scales: Arrays) -> np.ndarray:
    """The `linear_response` for each case, averaged over the times if t has a row for each."""
    return np.asarray(np.atleast_2d(linear_response(formula, values, scales)).mean(axis=0))


def _is_like(response: np.ndarray, field_range: np.ndarray) -> np.ndarray:
    return np.asarray(abs(response - field_range) <= _SAME_AS_RANGE * field_range)


class Scales:
    """The scales of one run, each with a value for each case.

    Attributes:
        magnitudes: The largest |u| of each unknown.
        ranges: The range of each unknown.
        of_readings: The scale of each reading that is asked, by its key at each moment.
    """

    @np.errstate(all="ignore")
    def __init__(self, observation: JudgedObservation, run: Arrays, values: Arrays) -> None:
        """`values` has the parameters, and every reading at every moment."""
        self._observation = observation
        self._run = run
        self._values = values
        lowest = run["lowest"].T  # by field and case
        highest = run["highest"].T
        self.magnitudes = np.maximum(highest, -lowest)
        self.ranges = np.maximum(highest - lowest, LEAST_RANGE * self.magnitudes)
        problem = observation.problem
        outer_area = evaluate(problem.edges[-1], values) ** problem.power
        mean_fluxes = run["flow"].T / outer_area
        self.of_readings = self.changes(self.ranges, _FADED * mean_fluxes, share=1)

    def of_quantity(self, formula: Expr, value: np.ndarray) -> np.ndarray:
        """The scale of a quantity that has this formula of readings, and this value.

        Its response is how far it moves when each reading moves by its scale. If that is the range
        of a field, it is a temperature, and has that scale. Otherwise its scale is its magnitude,
        but no more than the response, and no less than a small share of that.
        """
        response = linear_response(formula, self._values, self.of_readings)
        scale = np.clip(abs(value), _NEAR_ZERO * response, response)
        for field_range in self.ranges:
            scale = np.where(_is_like(response, field_range), field_range, scale)
        return scale

    def is_amount(self, formula: Expr, may_be_concentration: bool) -> np.ndarray:
        """Where a quantity's zero means "none", unlike that of a temperature or of an angle.

        A value of u that `may_be_concentration` is taken for one if the least u is 0.
        """
        angles = {label.payload for label in self._observation.angles}
        is_peak_time = formula.op == "name" and without_moment(formula.payload) in angles
        response = linear_response(formula, self._values, self.of_readings)
        is_amount = np.full(len(self._run["reason"]), not (is_peak_time or modulus(formula)))
        for field_range, lowest in zip(self.ranges, self._run["lowest"].T, strict=True):
            is_concentration = may_be_concentration & (abs(lowest) <= _SAME_AS_RANGE * field_range)
            is_amount &= is_concentration | ~_is_like(response, field_range)
        return is_amount

    @np.errstate(all="ignore")
    def changes(self, of_fields: np.ndarray, of_fluxes: np.ndarray, share: float) -> Arrays:
        """How much each reading at each moment changes with the solution.

        With the fields' ranges, this gives the readings' scales. With the fields' noise, it gives
        the readings' noise.

        Args:
            of_fields: The change of each field.
            of_fluxes: The least change of each field's flux.
            share: A reading that no field gives a measure for, such as the time of an event,
                changes by this share of its own value.
        """
        observation = self._observation
        labels = [label.payload for label in observation.readings.values()]
        found: Arrays = {}
        for time, moment in observation.moments.items():
            now = self._values | {label: self._values[at_moment(label, moment)] for label in labels}
            now["t"] = evaluate(time, self._values)
            changes: Arrays = {}  # by label; a reading comes after those that it uses
            for reading, label in observation.asked.items():
                if reading.kind in (ReadingKind.TIME_INTEGRAL, ReadingKind.PEAK):
                    change = self._over_time(reading, now, changes, of_fluxes, share)
                elif label in observation.angles:
                    change = share * evaluate(reading.settings[1], now) + np.zeros_like(
                        of_fields[0]
                    )
                else:
                    change = self._of_state(reading, now, of_fields, of_fluxes, share)
                change = np.where(change > 0, change, share * abs(now[label.payload]))
                changes[label.payload] = change
                found[at_moment(label.payload, moment)] = change
        return found

    def _of_state(
        self,
        reading: Reading,
        now: Arrays,
        of_fields: np.ndarray,
        of_fluxes: np.ndarray,
        share: float,
    ) -> np.ndarray:
        """The change of a reading of the state; 0 if no field gives a measure for it.

        `now` has the parameters, t, and the readings at one moment by their labels. The other
        arguments are those of `changes`.
        """
        observation = self._observation
        aids = [abs(evaluate(aid, now)) for aid in observation.aids[reading]]
        of_field = of_fields[reading.field]
        if reading.kind in _VALUES:
            return np.asarray(of_field)
        if reading.kind == ReadingKind.RATE:
            own = share * abs(now[observation.readings[reading].payload])
            duration = evaluate(observation.problem.t_end or ZERO, now)
            return np.asarray(np.fmax(own, of_field / duration))
        if reading.kind == ReadingKind.FLUX:
            largest_flux = aids[0]
            return np.asarray(np.fmax(share * largest_flux, of_fluxes[reading.field]))
        if reading.kind not in (ReadingKind.INTEGRAL, ReadingKind.MAXIMUM):
            return np.zeros_like(of_field)
        size, *slopes = aids
        by_field = [change * slope for change, slope in zip(of_fields, slopes, strict=False)]
        by_slopes = np.sum(by_field, axis=0)
        if reading.kind == ReadingKind.MAXIMUM:
            return np.asarray(by_slopes)
        return np.where(by_slopes > 0, np.minimum(by_slopes, size), share * size)

    def _over_time(
        self, reading: Reading, now: Arrays, inner: Arrays, of_fluxes: np.ndarray, share: float
    ) -> np.ndarray:
        """The change of an integral or a peak over time.

        A mean or a peak of temperatures changes as they do. Any other changes by `share` of its
        own size; but one of fluxes by no less than `of_fluxes` brings about. `inner` has the
        changes of the readings that it uses, and `now` the values at one moment, by label.
        """
        observation = self._observation
        subject = reading.subject
        used = {
            each: label
            for each, label in observation.asked.items()
            if label.payload in subject.names
        }
        memory = self._run["memory"][:, observation.index_of(observation.readings[reading])].T
        if reading.kind == ReadingKind.TIME_INTEGRAL:
            own = share * memory[Slot.GROSS]
            start, end = reading.settings
            duration = evaluate(end - start, now)
        else:
            own = share * np.maximum(abs(memory[Slot.RESULT]), abs(memory[Slot.LOWEST]))
            duration = np.ones(())  # a peak is not multiplied by a time
        if not all(is_affine(subject, label) for label in used.values()):
            return np.asarray(own)
        if "t" in subject.names:  # a weight such as sin(ωt) may be 0 at any one time
            first, last = (evaluate(each, now) for each in reading.settings)
            now = now | {"t": first + (last - first) * _SHARES_OF_WINDOW}
        if all(each.kind in _LIKE_TEMPERATURES for each in used):
            return duration * _mean_response(subject, now, inner)
        fluxes = {
            label.payload: of_fluxes[each.field]
            for each, label in used.items()
            if each.kind == ReadingKind.FLUX
        }
        return np.asarray(np.fmax(own, duration * _mean_response(subject, now, fluxes)))
