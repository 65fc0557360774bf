"""Turns what the kernels give into a case's named results, its status and its flags."""

from collections.abc import Mapping

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import ZERO, Expr
from heatsweep.outcomes import STOPPED_EARLY, WITH_NUMBERS, Arrays, Reason
from heatsweep.solver.compile.frame import falling_switch
from heatsweep.solver.compile.observation import JUST_BEYOND, Observation
from heatsweep.solver.compile.table_alarms import FORBIDDEN
from heatsweep.solver.kernels.readings.kinds import ReadingKind, Slot
from heatsweep.solver.kernels.stepping.stability import AT_THE_LIMIT
from heatsweep.solver.run.absent import history, known_readings, with_bounds
from heatsweep.solver.run.batch import Job, gathered, run_batch
from heatsweep.solver.run.grid import Counts, history_times, moment_fractions, named_grids, of_cases
from heatsweep.study.model.problem import switch_state
from heatsweep.study.model.result_names import (
    ERRORS,
    STATE_IS_UNSTABLE,
    Companion,
    at_moment,
    hidden_key,
    is_hidden,
    is_internal,
    without_moment,
)

_ROUNDING = 1e-10  # of |u|: leaving its given `range` by less than this is only rounding
_COUNTS = ("solves", "evaluations", "steps_retaken")


def solve_on(counts: Counts, job: Job, values: Arrays, cases: int) -> Arrays:
    """Solve cases on a named grid, and give each result with a row for each case.

    `values` has a number, or a row, for each parameter.
    """
    parts = (
        (members, run_batch(job, grid, of_cases(values, members), len(members)))
        for members, grid in named_grids(job.compiled, counts, job.output, values, cases)
    )
    run = gathered(parts, cases)
    observation = job.compiled.observation
    problem = observation.problem
    forget_after_stop(job, run, values)
    values = values | observation.by_name(run["samples"])
    known = known_readings(observation, run, values)
    results = case_flags(job, run, values)
    reason = results["status_reason"]
    has_numbers = np.isin(reason, WITH_NUMBERS)
    for result, formula in observation.results.items():
        results |= with_bounds(result, formula, known, reason)
        if result not in ERRORS and not is_hidden(result):
            flag_not_finite(observation, formula, results[result], known.values, reason)
    for name in observation.histories:
        times = history_times(job.compiled, job.output, values)
        curve = history(observation, name, run["samples"], times, values)
        results[name] = np.where(has_numbers[:, None], curve, np.nan)
    if problem.t_end:
        tau = evaluate(problem.t_end, values) / counts.steps
        results["stable"] = tau <= run["tau_critical"] * AT_THE_LIMIT
        results |= {hidden_key(count): run[count].astype(np.int64) for count in _COUNTS}
    if job.output.profiles:
        run["profiles"][~has_numbers] = np.nan
        for index, unknown in enumerate(problem.unknowns):
            profiles = run["profiles"][:, :, index]
            results[unknown.name] = profiles if problem.t_end else profiles[:, 0]
    return results


def case_flags(job: Job, run: Arrays, values: Arrays) -> Arrays:
    """The results that tell how each case went. `values` has the parameters and the readings."""
    observation = job.compiled.observation
    reason = run["reason"].astype(np.int8)
    # The alarm tells whether a table was read beyond its ends, and whether that table forbids it.
    alarm = evaluate(observation.table_alarm, values) + np.zeros(len(reason))
    reason[(reason == Reason.SOLVED) & (alarm >= FORBIDDEN)] = Reason.OUTSIDE_TABLE
    has_numbers = np.isin(reason, WITH_NUMBERS)
    excess = evaluate(observation.range_excess, values)
    has_left_range = excess > _ROUNDING * run["magnitude"]
    reason[(reason == Reason.SOLVED) & has_left_range] = Reason.LEFT_RANGE
    flags = {
        "balance_error": np.where(has_numbers, run["balance_error"], np.nan),
        "u_magnitude": np.where(has_numbers, run["magnitude"], np.nan),
        "status_reason": reason,
        "iterations": run["iterations"].astype(np.int32),
        "extrapolated_table": alarm > 0,
        **observation.tables.furthest_arguments(alarm),
    }
    if observation.problem.t_end:
        flags["status_time"] = run["stopped_at"]
        flags["tau_critical"] = run["tau_critical"]
        flags["stable"] = np.ones(len(reason), bool)  # on a named grid, `solve_on` replaces it
    if observation.layer_out_of_range is not ZERO:
        layer = evaluate(observation.layer_out_of_range, values)
        flags[Companion.OUT_OF_RANGE.of("layer")] = np.nan_to_num(layer).astype(np.int32)
    problem = observation.problem
    if problem.start == "steady" or not problem.t_end:
        flags[STATE_IS_UNSTABLE] = run["is_unstable"] > 0
    for fall in problem.falls:
        switch = observation.index_of(switch_state(falling_switch(fall.layer)))
        memory = run["memory"][:, switch]
        time = np.where(memory[:, Slot.RESULT] > 0, memory[:, Slot.LAST_TURN], np.nan)
        flags[Companion.FALLS_AT.of(f"layer{fall.layer + 1}")] = time
    if problem.switches:
        flags["status_message"] = _name_chattering_switch(observation, run)
    return flags


def _name_chattering_switch(observation: Observation, run: Arrays) -> np.ndarray:
    """For each case that a switch has ended, the message that names it; else an empty one."""
    rows = [observation.index_of(state) for state in observation.switch_states]
    rows = rows[: len(observation.problem.switches)]
    quickest = np.nan_to_num(run["memory"][:, rows, Slot.QUICK_TURNS]).argmax(axis=1)
    messages = [f"The switch '{each.name}' chatters." for each in observation.problem.switches]
    is_chatter = run["reason"] == Reason.SWITCH_CHATTERS
    return np.where(is_chatter, np.array(messages, dtype=object)[quickest], "")


def flag_not_finite(
    observation: Observation,
    formula: Expr,
    value: np.ndarray,
    values: Mapping[str, np.ndarray],
    reason: np.ndarray,
) -> None:
    """Set `reason` to RESULT_NOT_FINITE for each solved case that lacks a finite `value`.

    A case is excused if the quantity's formula uses something that does not exist: an event that
    does not happen, a place where no condition holds, or a reading at such a time or place.
    """
    is_faulty = ~np.isfinite(value) & (reason == Reason.SOLVED)
    if not is_faulty.any():
        return
    t_end = evaluate(observation.problem.t_end, values) if observation.problem.t_end else np.inf
    readings = {label.payload: reading for reading, label in observation.readings.items()}
    for key in formula.names:
        label = without_moment(key)
        if label not in readings:  # a parameter, which may be what an earlier solve has read
            is_faulty &= ~np.isnan(values[key])
            continue
        inputs = observation.with_inputs({label}) & set(readings)
        is_from_earlier = any(map(is_internal, observation.with_inputs({label})))
        has_position = any(readings[each].is_position for each in inputs)
        if readings[label].may_not_exist or has_position or is_from_earlier:
            is_faulty &= np.isfinite(values[key])
    for time, moment in observation.moments.items():
        if any(at_moment(label, moment) in formula.names for label in readings):
            is_reached = evaluate(time, values) <= t_end * (1 + JUST_BEYOND)  # false for NaN
            is_faulty &= is_reached
    reason[is_faulty] = Reason.RESULT_NOT_FINITE


def forget_after_stop(job: Job, run: Arrays, values: Arrays) -> None:
    """Put NaN in every sample and profile that was not complete when its case stopped early.

    The range of u, which sets the scale of every temperature, is cut to that before a runaway.
    """
    observation = job.compiled.observation
    has_stopped = np.isin(run["reason"], STOPPED_EARLY)
    if not (observation.problem.t_end and has_stopped.any()):
        return
    ran_away = run["reason"] == Reason.RAN_AWAY
    if ran_away.any():
        calm_size = np.where(ran_away, run["calm_size"], np.inf)[:, None]
        run["lowest"] = np.maximum(run["lowest"], -calm_size)
        run["highest"] = np.minimum(run["highest"], calm_size)
    t_end = evaluate(observation.problem.t_end, values)
    stop = np.where(has_stopped, run["stopped_at"], np.inf)
    times = moment_fractions(job.compiled, job.output, values) * t_end
    is_late = (times >= stop).T  # by case: the moments of the readings, then the profiles' times
    run["profiles"][is_late[:, job.moments :]] = np.nan
    for index, reading in enumerate(observation.readings):
        if reading.kind == ReadingKind.FIRST_TIME or reading.kind >= ReadingKind.EVER_MAXIMUM:
            continue  # what has happened before the stop stays true
        is_void = is_late[:, : job.moments]
        if (
            reading.kind >= ReadingKind.TIME_INTEGRAL
        ):  # complete once its window or the body has ended
            window_end = evaluate(reading.settings[1], values)
            is_void = is_void & ((window_end >= stop) & ran_away)[:, None]
        run["samples"][:, :, index][is_void] = np.nan
