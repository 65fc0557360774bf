"""What is known of the readings that have no number, from how each case ended.

| reading without a number                  | lies                                 |
| ----------------------------------------- | ------------------------------------ |
| an event                                  | after the time at which its run ends |
| the place of a condition that never holds | beyond the right end                 |
| a peak that a runaway has cut short       | at infinity                          |
| any other                                 | anywhere: it is missing              |

`formula/partly_known.py` carries these ranges through the formulas of the results.
"""

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.intervals import Interval
from heatsweep.formula.margins import CONDITIONS
from heatsweep.formula.partly_known import PartlyKnown
from heatsweep.formula.tree import ZERO, Expr
from heatsweep.outcomes import STOPPED_EARLY, WITH_NUMBERS, Arrays, Reason
from heatsweep.solver.compile.observation import JUST_BEYOND, Observation
from heatsweep.study.model.open_results import bound_keys, stored_ranges
from heatsweep.study.model.result_names import at_moment, is_internal, is_plain, without_moment


def known_readings(observation: Observation, run: Arrays, values: Arrays) -> PartlyKnown:
    """What the quantities are formulas of.

    `values` has the parameters, and every reading at every moment: those of `run`, or the limits
    of a series that ends with it.
    """
    reason = run["reason"]
    t_end = evaluate(observation.problem.t_end or ZERO, values)
    has_stopped = np.isin(reason, STOPPED_EARLY)
    last_time = np.where(has_stopped, run["stopped_at"], t_end)
    beyond = evaluate(observation.beyond_right_end, values)
    in_doubt = _readings_in_doubt(observation, values)
    values = dict(values)
    ranges = stored_ranges(_earlier_results(values), values)
    for index, (reading, label) in enumerate(observation.readings.items()):
        is_valid = np.isin(reason, WITH_NUMBERS) & ~in_doubt.get(label.payload, np.False_)
        for moment in observation.moments.values():
            key = at_moment(label.payload, moment)
            if label.payload in in_doubt:
                values[key] = np.where(is_valid, values[key], np.nan)
            if reading.is_event:
                ranges[key] = _only_if(is_valid, (last_time * (1 + JUST_BEYOND), np.inf))
            elif reading.is_position or label.payload in observation.nearest_positions:
                is_nowhere = is_valid & (run["samples"][:, moment, index] <= -beyond)
                values[key] = np.where(is_nowhere, np.nan, values[key])
                ranges[key] = _only_if(is_nowhere, (-np.inf, -beyond))  # it reads minus the place
            elif label.payload in observation.furthest_positions:
                ranges[key] = _only_if(is_valid & ~has_stopped, (beyond, np.inf))
            elif label.payload in observation.peaks:
                ranges[key] = _only_if(is_valid & (reason == Reason.RAN_AWAY), (np.inf, np.inf))
    return PartlyKnown(values, ranges)


def history(
    observation: Observation, key: str, samples: np.ndarray, times: np.ndarray, values: Arrays
) -> np.ndarray:
    """One history, by case and time. Its moments follow those of the quantities."""
    later = samples[:, len(observation.moments) :]
    own = {each: np.reshape(value, (-1, 1)) for each, value in values.items()}
    in_doubt = _readings_in_doubt(observation, own)
    ranges = stored_ranges(_earlier_results(own), own)
    beyond = evaluate(observation.beyond_right_end, own)
    for index, (reading, label) in enumerate(observation.readings.items()):
        sampled = np.where(in_doubt.get(label.payload, False), np.nan, later[:, :, index])
        if reading.is_position:
            ranges[label.payload] = _only_if(np.isinf(sampled), (-np.inf, -beyond))
            sampled = np.where(np.isinf(sampled), np.nan, sampled)
        own[label.payload] = sampled
    known = PartlyKnown(own | {"t": times}, ranges)
    return known.value(observation.histories[key]) + np.zeros(later.shape[:2])


def with_bounds(quantity: str, formula: Expr, known: PartlyKnown, reason: np.ndarray) -> Arrays:
    """A quantity as it is stored; and if its readings can be absent, its bounds where it is NaN."""
    has_numbers = np.isin(reason, WITH_NUMBERS)
    low, high = (np.where(has_numbers, end, np.nan) for end in known.bounds(formula))
    is_number = (low == high) & ~(np.isinf(low) & (reason == Reason.RAN_AWAY))
    results = {quantity: np.where(is_number, low, np.nan)}
    is_open = any(without_moment(key) != key for key in formula.names & known.ranges.keys())
    if is_open and formula.op not in CONDITIONS:
        for key, end in zip(bound_keys(quantity), (low, high), strict=True):
            results[key] = np.where(is_number, np.nan, end)
    return results


def _only_if(is_so: np.ndarray, bounds: Interval) -> Interval:
    return np.where(is_so, bounds[0], np.nan), np.where(is_so, bounds[1], np.nan)


def _earlier_results(values: Arrays) -> list[str]:
    """The names of what an earlier solve has read."""
    return [key for key in values if is_internal(key) and is_plain(key)]


def _readings_in_doubt(observation: Observation, values: Arrays) -> Arrays:
    """By label: the cases in which a reading needs a number that an earlier solve could not give.

    The kernels were then given a stand-in. That does no harm in `mean_over_time(t < time_when(A))`,
    since any time after the run gives the same.
    """
    lacking = {key: np.isnan(values[key]) for key in _earlier_results(values)}
    in_doubt = {key: is_nan for key, is_nan in lacking.items() if is_nan.any()}
    if not in_doubt:
        return {}
    run = (0.0, evaluate(observation.problem.t_end or ZERO, values))
    known = PartlyKnown(values | {"t": np.nan}, stored_ranges(lacking, values) | {"t": run})
    for reading, label in observation.readings.items():
        if reading.formulas and not reading.subject.names.isdisjoint(in_doubt):
            in_doubt[label.payload] = known.depends_on(reading.subject, in_doubt)
    return in_doubt
