"""Follows the readings over time through the steps of a chosen grid.

Each is sampled at every stage. An integral uses the method's own weights, and so has its order.
A peak or an event is located on the quartic through the samples. If a step is too long for one
of them, it is taken again, shorter, just as for an error in u.
"""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    filled,
    larger,
    nowhere,
    root,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW
from heatsweep.solver.kernels.basics.outcome import Outcome, alive
from heatsweep.solver.kernels.readings.course import (
    curvature_at,
    fit_quartic,
    highest_point,
    misfit,
    slope_at,
    value_at,
)
from heatsweep.solver.kernels.readings.kinds import MEMORY, ReadingKind, Slot
from heatsweep.solver.kernels.readings.present import Readings, read_formula, read_state
from heatsweep.solver.kernels.readings.triggers import (
    allowed_length,
    check_margin,
    count_turn,
    is_armed,
    is_due,
    note_slope,
    settle_step,
    time_to_turn,
    turn,
)
from heatsweep.solver.kernels.stepping.control import LAST_STAGE, STAGES, StepControl
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation

# The quartic's doubt is about ten times the error at the end of a step, and is not carried on to
# later steps. So it may be a few times the tolerance.
_PEAK_ALLOWANCE = 3.0
_SAFETY = 0.8
_ROUNDING = 1e-12  # of a reading, once the quartic has magnified it
_NEAR_PEAK = 0.05  # of a reading's size: within this of its highest value, u is being looked at


@kernel
def _is_over_time(kind: int) -> bool:
    return ReadingKind.FIRST_TIME <= kind <= ReadingKind.PEAK_TIME


@kernel
def _publish(readings: Readings, n: int, values: Field) -> None:
    """Put what a reading over time has come to where formulas and the recorder find it."""
    memory = readings.memory + MEMORY * n
    result = memory[Slot.RESULT]
    if readings.kind[n] == ReadingKind.PEAK_TIME:
        result = where(result == result, memory[Slot.PEAK_TIME], np.nan)
    values[FIRST_READING_ROW + n] = result


@kernel
def forget(readings: Readings, values: Field) -> None:
    """Clear the memory of every reading, and put each switch in its initial state."""
    for n in range(readings.count):
        kind = readings.kind[n]
        memory = readings.memory + MEMORY * n
        for slot in range(MEMORY):
            memory[slot] = np.nan
        memory[Slot.LOWEST] = memory[Slot.SHORTEST_PAUSE] = np.inf
        memory[Slot.HIGHEST] = memory[Slot.CLOSEST] = memory[Slot.LAST_TURN] = -np.inf
        memory[Slot.GROSS] = memory[Slot.QUICK_TURNS] = 0.0
        if kind == ReadingKind.SWITCH:
            memory[Slot.RESULT] = values[readings.setting_row[2 * n]]
        elif kind == ReadingKind.TIME_INTEGRAL:
            memory[Slot.RESULT] = 0.0
        elif kind == ReadingKind.PEAK or kind == ReadingKind.PEAK_TIME:
            memory[Slot.RESULT] = -np.inf
        if _is_over_time(kind):
            _publish(readings, n, values)


@kernel
def _in_window(readings: Readings, n: int, values: Field, control: StepControl) -> Mask:
    """Whether the present span lies in a reading's window. Windows end where spans do."""
    middle = (control.earliest + control.latest) / 2
    start = values[readings.setting_row[2 * n]]
    end = values[readings.setting_row[2 * n + 1]]
    return (start <= middle) & (middle <= end)


@kernel
def _weighted_sum(samples: Field, control: StepControl, stage: int) -> Lanes:
    """The mean of a formula from the start of the step to a stage, times the stage's share."""
    weights = control.stage_weights + stage * STAGES
    total = weights[0] * samples[0]
    for earlier in range(1, stage + 1):
        total += weights[earlier] * samples[earlier]
    return total


@kernel
def sample(
    readings: Readings,
    eq: Equation,
    state: State,
    control: StepControl,
    stage: int,
    tau: Lanes,
    cases: Mask,
) -> None:
    """Sample each reading over time at a stage of a step of length tau; stage 0 is its start."""
    values = eq.formulas.values
    for n in range(readings.count):
        kind = readings.kind[n]
        if not readings.is_watched[n] or kind >= ReadingKind.EVER_MAXIMUM:
            continue
        if not _is_over_time(kind):
            values[FIRST_READING_ROW + n] = read_state(readings, n, eq, state, False)
            continue
        memory = readings.memory + MEMORY * n
        _publish(readings, n, values)
        value, margin = read_formula(readings, n, eq, state)
        if kind <= ReadingKind.SWITCH:
            memory[Slot.HOLDS] = where(cases, value, memory[Slot.HOLDS])
            value = margin
        memory[stage] = where(cases, value, memory[stage])
        if kind == ReadingKind.TIME_INTEGRAL and stage:  # a later reading may use the total so far
            added = tau * _weighted_sum(memory, control, stage)
            values[FIRST_READING_ROW + n] += where(
                _in_window(readings, n, values, control), added, 0.0
            )


@kernel
def _shorter(tau: Lanes, error: Lanes, allowed: Lanes) -> Lanes:
    """The length at which an error of fourth order would be allowed; infinite if it is already."""
    factor = larger(_SAFETY * root(root(allowed / error)), 0.2)
    return where(error > allowed, factor * tau, np.inf)


@kernel
def _length_for_integral(memory: Field, size: Lanes, control: StepControl, tau: Lanes) -> Lanes:
    error = filled(tau, 0.0)
    for stage in range(STAGES):
        error += control.error_weights[stage] * memory[stage]
    gross = larger(size, memory[Slot.GROSS] + tau * abs(memory[LAST_STAGE]))
    return _shorter(tau, abs(tau * error), control.tolerance * gross)


@kernel
def _length_for_peak(
    kind: int, memory: Field, size: Lanes, control: StepControl, tau: Lanes
) -> Lanes:
    """Only a step that may hold the highest value so far, other than at its end, is held to it."""
    course = fit_quartic(memory, control.dense_weights, filled(tau, 1.0))
    doubt = misfit(course)
    top_at = highest_point(course)
    may_be_highest = value_at(course, top_at) + 2 * doubt > memory[Slot.RESULT]
    # Each slope that the doubt allows still rises, with a wide margin.
    still_rises = (top_at == 1) & (slope_at(course, top_at) > 30 * doubt)
    allowed = _PEAK_ALLOWANCE * control.tolerance * size
    if kind == ReadingKind.PEAK_TIME:
        # The doubt tilts the quartic by about four times itself, and that over the curvature is
        # how far it moves the peak.
        share = _PEAK_ALLOWANCE * control.tolerance * (control.time + tau) / tau
        for_time = share * abs(curvature_at(course, top_at)) / 4 + _ROUNDING * abs(course[0])
        # Before a reading has begun to move, its peaks are rounding, and have no time to find.
        height = value_at(course, top_at) - smaller(memory[Slot.LOWEST], course[0])
        is_peak = (top_at > 0) & (height > root(control.tolerance) * size)
        allowed = where(is_peak, smaller(allowed, for_time), allowed)
    length = _shorter(tau, doubt, allowed)
    return where(may_be_highest & unless(still_rises), length, np.inf)


@kernel
def longest_step(
    readings: Readings, values: Field, control: StepControl, tau: Lanes, resolution: Lanes
) -> tuple[Lanes, Mask]:
    """Judge the step just solved by the readings.

    Returns:
        The longest step that they let stand, which is infinite if this one will do; and where a
        condition has turned by its end.
    """
    longest = filled(tau, np.inf)
    has_turned = nowhere(tau)
    # A formula that jumps is never smooth, however short the step. The error that it leaves in
    # so short a step is within the tolerance.
    may_shrink = tau > larger(resolution, control.tolerance * (control.time - control.last_jump))
    for n in range(readings.count):
        kind = readings.kind[n]
        if not _is_over_time(kind):
            continue
        memory = readings.memory + MEMORY * n
        if kind <= ReadingKind.SWITCH:
            length = allowed_length(kind, memory, control, tau, resolution)
            has_turned |= is_due(kind, memory)
        else:
            if kind == ReadingKind.TIME_INTEGRAL:
                length = _length_for_integral(memory, readings.sizes[n], control, tau)
            else:
                length = _length_for_peak(kind, memory, readings.sizes[n], control, tau)
            length = where(may_shrink & _in_window(readings, n, values, control), length, np.inf)
        longest = where(length < longest, length, longest)
    return longest, has_turned


@kernel
def time_to_look(readings: Readings, values: Field, control: StepControl, tau: Lanes) -> Lanes:
    """How long after the step just solved a reading over time may next depend on u's details."""
    wait = filled(tau, np.inf)
    for n in range(readings.count):
        kind = readings.kind[n]
        if not _is_over_time(kind):
            continue
        memory = readings.memory + MEMORY * n
        # The solution changes its ways on the scale of the time since the last jump.
        own = 2 * ((control.time - control.last_jump) + tau)
        if kind <= ReadingKind.SWITCH:
            own = where(
                is_armed(kind, memory), smaller(own, time_to_turn(kind, memory, tau)), np.inf
            )
        elif kind != ReadingKind.TIME_INTEGRAL:
            is_far = memory[LAST_STAGE] < memory[Slot.RESULT] - _NEAR_PEAK * readings.sizes[n]
            own = where(is_far | unless(_in_window(readings, n, values, control)), own, 0.0)
        wait = where(own < wait, own, wait)
    return wait


@kernel
def _offer_peak(memory: Field, value: Lanes, time: Lanes, cases: Mask) -> None:
    """Keep a value that is the highest so far. A NaN is kept for good, to show in the result."""
    best = memory[Slot.RESULT]
    is_higher = cases & unless(value <= best) & (best == best)
    memory[Slot.RESULT] = where(is_higher, value, best)
    memory[Slot.PEAK_TIME] = where(is_higher, time, memory[Slot.PEAK_TIME])


@kernel
def _add_peak(memory: Field, size: Lanes, control: StepControl, tau: Lanes, cases: Mask) -> None:
    course = fit_quartic(memory, control.dense_weights, filled(tau, 1.0))
    top_at = highest_point(course)
    # Over a jump the quartic overshoots, so only the ends of such a step count.
    is_smooth = misfit(course) <= 2 * _PEAK_ALLOWANCE * control.tolerance * size
    is_inside = cases & is_smooth & (top_at > 0) & (top_at < 1)
    _offer_peak(memory, memory[0], control.time, cases)
    _offer_peak(memory, value_at(course, top_at), control.time + top_at * tau, is_inside)
    _offer_peak(memory, memory[LAST_STAGE], control.time + tau, cases)


@kernel
def accept_step(
    readings: Readings,
    eq: Equation,
    state: State,
    control: StepControl,
    outcome: Outcome,
    tau: Lanes,
    resolution: Lanes,
    accepted: Mask,
) -> tuple[Mask, Mask]:
    """Add the step just solved to the readings, in the cases where it stands.

    Returns:
        Where a trigger has turned, and where that was a switch that acts on the equation.
    """
    values = eq.formulas.values
    has_turned = has_acted = nowhere(tau)
    for n in range(readings.count):
        kind = readings.kind[n]
        row = FIRST_READING_ROW + n
        if kind >= ReadingKind.EVER_MAXIMUM:
            highest = larger(read_state(readings, n, eq, state, False), values[row])
            values[row] = where(accepted, highest, values[row])
        if not _is_over_time(kind):
            continue
        memory = readings.memory + MEMORY * n
        counts = accepted
        if kind <= ReadingKind.SWITCH:
            counts &= is_armed(kind, memory)
            check_margin(memory, control, readings.check_times[n], tau, accepted)
            note_slope(kind, memory, tau, resolution, counts)
            turns = settle_step(kind, memory, control, outcome, tau, resolution, accepted)
            has_turned |= turns
            has_acted |= turns & (readings.acts[n] != 0)
        else:
            counts &= _in_window(readings, n, values, control)
            if kind == ReadingKind.TIME_INTEGRAL:
                added = where(counts, tau * _weighted_sum(memory, control, LAST_STAGE), 0.0)
                memory[Slot.RESULT] += added
                memory[Slot.GROSS] += abs(added)
            else:
                _add_peak(memory, readings.sizes[n], control, tau, counts)
        lowest = smaller(memory[Slot.LOWEST], smaller(memory[0], memory[LAST_STAGE]))
        highest = larger(memory[Slot.HIGHEST], larger(memory[0], memory[LAST_STAGE]))
        memory[Slot.LOWEST] = where(counts, lowest, memory[Slot.LOWEST])
        memory[Slot.HIGHEST] = where(counts, highest, memory[Slot.HIGHEST])
        memory[0] = where(accepted, memory[LAST_STAGE], memory[0])
    return has_turned, has_acted


@kernel
def turn_due_triggers(
    readings: Readings, values: Field, time: Lanes, outcome: Outcome, cases: Mask
) -> tuple[Mask, Mask]:
    """Turn the triggers whose conditions have changed at one instant, as at a jump in the data.

    Returns:
        Where a trigger has turned, and where that was a switch that acts on the equation.
    """
    has_turned = has_acted = nowhere(time)
    for n in range(readings.count):
        kind = readings.kind[n]
        if ReadingKind.FIRST_TIME <= kind <= ReadingKind.SWITCH:
            memory = readings.memory + MEMORY * n
            start = memory[Slot.START]
            memory[Slot.START] = where(cases & unless(start == start), memory[0], start)
            turns = cases & alive(outcome) & is_due(kind, memory)
            if anywhere(turns):
                count_turn(memory, outcome, turns, memory[Slot.LAST_TURN] == time)
                memory[Slot.LAST_TURN] = where(turns, time, memory[Slot.LAST_TURN])
                turn(kind, memory, turns, time)
                has_turned |= turns
                has_acted |= turns & (readings.acts[n] != 0)
            _publish(readings, n, values)
    return has_turned, has_acted


@kernel
def count_events(readings: Readings, like: Lanes) -> tuple[Lanes, Lanes]:
    """How many events have happened, and how many are still waited for."""
    happened = filled(like, 0.0)
    awaited = filled(like, 0.0)
    for n in range(readings.count):
        if readings.kind[n] == ReadingKind.FIRST_TIME:
            is_awaited = is_armed(readings.kind[n], readings.memory + MEMORY * n)
            happened += where(is_awaited, 0.0, 1.0)
            awaited += where(is_awaited, 1.0, 0.0)
    return happened, awaited


@kernel
def publish_all(readings: Readings, values: Field) -> None:
    """Undo what the stages of a step have put in the rows of the readings over time."""
    for n in range(readings.count):
        if _is_over_time(readings.kind[n]):
            _publish(readings, n, values)


@kernel
def read_present(readings: Readings, eq: Equation, state: State, is_start: bool) -> None:
    """Take every reading of the present state, for the recorder."""
    for n in range(readings.count):
        kind = readings.kind[n]
        if kind < ReadingKind.FIRST_TIME or (is_start and kind >= ReadingKind.EVER_MAXIMUM):
            eq.formulas.values[FIRST_READING_ROW + n] = read_state(readings, n, eq, state, is_start)
