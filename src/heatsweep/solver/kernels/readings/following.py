"""Follows the readings over time through the steps.

Each is sampled at every stage of a chosen grid, and at the end of each step of a named one. When a
step stands, it is added to the triggers, the peaks and the integrals. If a step of a chosen grid is
too long for one of them, it is taken again, shorter, just as for an error in u.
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
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import inlined, kernel
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW
from heatsweep.solver.kernels.basics.outcome import Outcome, alive
from heatsweep.solver.kernels.readings.course import Window, spans_window
from heatsweep.solver.kernels.readings.integrals import length_for_integral, step_integral
from heatsweep.solver.kernels.readings.kinds import MEMORY, ReadingKind, Slot
from heatsweep.solver.kernels.readings.peaks import add_peak, length_for_peak, peak_so_far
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
from heatsweep.solver.kernels.stepping.control import LAST_STAGE, StepControl
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation

_NEAR_PEAK = 0.05  # of a reading's size: within this of its highest value, u is being looked at
_JUMP = 1e-9  # of a reading: a larger change at one instant is no rounding


@inlined
def _is_over_time(kind: int) -> bool:
    return ReadingKind.FIRST_TIME <= kind <= ReadingKind.PEAK_TIME


@inlined
def _window_of(readings: Readings, n: int, values: Field) -> Window:
    return values[readings.setting_row[2 * n]], values[readings.setting_row[2 * n + 1]]


@inlined
def _is_open(readings: Readings, n: int, values: Field) -> Mask:
    """Whether a reading's gate is on, if it has one."""
    return (values[readings.gate_row[n]] > 0) | (readings.gate_row[n] == 0)


@kernel
def _is_taken(readings: Readings, n: int, values: Field, control: StepControl) -> Mask:
    """Whether a peak or an integral counts the present step of a chosen grid."""
    return spans_window(_window_of(readings, n, values), control) & _is_open(readings, n, values)


@kernel
def _publish(readings: Readings, n: int, values: Field, control: StepControl) -> None:
    """Put what a reading over time has come to where formulas and the recorder find it."""
    memory = readings.memory + MEMORY * n
    if readings.kind[n] >= ReadingKind.PEAK:
        values[FIRST_READING_ROW + n] = peak_so_far(readings.kind[n], memory, control)
    else:
        values[FIRST_READING_ROW + n] = memory[Slot.RESULT]


@kernel
def publish_all(readings: Readings, values: Field, control: StepControl) -> None:
    """Undo what the stages of a step have put in the rows of the readings over time."""
    for n in range(readings.count):
        if _is_over_time(readings.kind[n]):
            _publish(readings, n, values, control)


@kernel
def forget(
    readings: Readings, values: Field, control: StepControl, keeps_switches: bool | np.bool_
) -> None:
    """Clear every reading's memory, and put each switch in its first state unless they are kept."""
    for n in range(readings.count):
        kind = readings.kind[n]
        memory = readings.memory + MEMORY * n
        was_on = memory[Slot.RESULT]
        for slot in range(MEMORY):
            memory[slot] = np.nan
        memory[Slot.LOWEST] = memory[Slot.SHORTEST_PAUSE] = np.inf
        memory[Slot.HIGHEST] = memory[Slot.CLOSEST] = memory[Slot.LAST_TURN] = -np.inf
        memory[Slot.GROSS] = memory[Slot.QUICK_TURNS] = 0.0
        if kind == ReadingKind.SWITCH:
            memory[Slot.RESULT] = was_on if keeps_switches else values[readings.setting_row[2 * n]]
        elif kind == ReadingKind.TIME_INTEGRAL:
            memory[Slot.RESULT] = 0.0
        elif kind == ReadingKind.PEAK or kind == ReadingKind.PEAK_TIME:
            memory[Slot.RESULT] = -np.inf
        if _is_over_time(kind):
            _publish(readings, n, values, control)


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
    """Sample each reading that is watched, at a stage of a step of the length `tau`.

    Stage 0 is the step's start, and LAST_STAGE its end.
    """
    values = eq.formulas.values
    for n in range(readings.count):
        kind = readings.kind[n]
        if not readings.is_watched[n] or kind >= ReadingKind.EVER_MAXIMUM:
            continue
        memory = readings.memory + MEMORY * n
        if not _is_over_time(kind):
            value = read_state(readings, n, eq, state, np.False_)
            values[FIRST_READING_ROW + n] = value
            memory[stage] = where(cases, value, memory[stage])
            continue

        _publish(readings, n, values, control)
        value, margin = read_formula(readings, n, eq, state)
        is_open = _is_open(readings, n, values)
        if kind <= ReadingKind.SWITCH:
            memory[Slot.HOLDS] = where(cases, where(is_open, value, 0.0), memory[Slot.HOLDS])
            value = where(is_open, margin, -1.0)
        elif kind == ReadingKind.TIME_INTEGRAL and not control.is_adaptive:
            memory[Slot.MARGIN if stage else Slot.MARGIN_BEFORE] = margin
        memory[stage] = where(cases, value, memory[stage])
        if kind == ReadingKind.TIME_INTEGRAL and stage:  # a later reading may use the total so far
            added = step_integral(memory, _window_of(readings, n, values), control, stage, tau)
            values[FIRST_READING_ROW + n] += where(is_open, added, 0.0)


@kernel
def note_kink(readings: Readings, is_jump_of_data: bool | np.bool_) -> None:
    """On a named grid: lay no parabola over the present time, after sampling it anew."""
    for n in range(readings.count):
        memory = readings.memory + MEMORY * n
        memory[Slot.EARLIER] = np.nan
        if readings.kind[n] == ReadingKind.TIME_INTEGRAL and is_jump_of_data:
            jumps = abs(memory[0] - memory[LAST_STAGE]) > _JUMP * abs(memory[0])
            memory[Slot.HAS_JUMPED] = where(jumps, 1.0, 0.0)


@kernel
def is_switch_due(readings: Readings) -> bool:
    """Whether any switch was asked to turn when it was last sampled."""
    is_any_due = False
    for n in range(readings.count):
        if readings.kind[n] == ReadingKind.SWITCH:
            is_any_due |= anywhere(is_due(readings.kind[n], readings.memory + MEMORY * n))
    return is_any_due


@kernel
def _move_on(kind: int, memory: Field, control: StepControl, accepted: Mask, counts: Mask) -> None:
    """Make the end of the step just solved the start of the next, and widen the reading's range."""
    if control.is_adaptive:
        lowest = smaller(memory[Slot.LOWEST], smaller(memory[0], memory[LAST_STAGE]))
        highest = larger(memory[Slot.HIGHEST], larger(memory[0], memory[LAST_STAGE]))
        memory[Slot.LOWEST] = where(counts, lowest, memory[Slot.LOWEST])
        memory[Slot.HIGHEST] = where(counts, highest, memory[Slot.HIGHEST])
    else:
        memory[Slot.EARLIER] = memory[0]
        if kind == ReadingKind.TIME_INTEGRAL:
            memory[Slot.EARLIER_MARGIN] = memory[Slot.MARGIN_BEFORE]
            memory[Slot.MARGIN_BEFORE] = memory[Slot.MARGIN]
            memory[Slot.HAS_JUMPED] = 0.0
    memory[0] = where(accepted, memory[LAST_STAGE], memory[0])


@kernel
def accept_step(
    readings: Readings,
    values: Field,
    control: StepControl,
    outcome: Outcome,
    tau: Lanes,
    resolution: Lanes,
    accepted: Mask,
) -> tuple[Mask, Mask]:
    """Add the step just solved to the readings over time, in the cases where it stands.

    Returns:
        Where a trigger has turned, and where that was a switch that acts on the equation.
    """
    has_turned = has_acted = nowhere(tau)
    for n in range(readings.count):
        kind = readings.kind[n]
        if not readings.is_watched[n] or kind >= ReadingKind.EVER_MAXIMUM:
            continue
        memory = readings.memory + MEMORY * n
        window = _window_of(readings, n, values)
        counts = accepted & _is_open(readings, n, values)
        if ReadingKind.FIRST_TIME <= kind <= ReadingKind.SWITCH:
            counts &= is_armed(kind, memory)
            if control.is_adaptive:
                check_margin(memory, control, readings.check_times[n], tau, accepted)
                note_slope(kind, memory, tau, resolution, counts)
            turns = settle_step(kind, memory, control, outcome, tau, resolution, accepted)
            has_turned |= turns
            has_acted |= turns & (readings.acts[n] != 0)
        elif kind == ReadingKind.TIME_INTEGRAL:
            added = where(counts, step_integral(memory, window, control, LAST_STAGE, tau), 0.0)
            memory[Slot.RESULT] += added
            memory[Slot.GROSS] += abs(added)
        elif kind >= ReadingKind.PEAK:
            add_peak(readings, n, window, control, tau, counts)
        if kind >= ReadingKind.TIME_INTEGRAL:
            counts &= spans_window(window, control)
        _move_on(kind, memory, control, accepted, counts)
    return has_turned, has_acted


@kernel
def raise_highest(readings: Readings, eq: Equation, state: State, cases: Mask) -> None:
    """Let the readings of a highest value at the end of any step include the present state."""
    values = eq.formulas.values
    for n in range(readings.count):
        if readings.kind[n] >= ReadingKind.EVER_MAXIMUM:
            row = FIRST_READING_ROW + n
            highest = larger(read_state(readings, n, eq, state, np.False_), values[row])
            values[row] = where(cases, highest, values[row])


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
def turn_due_triggers(
    readings: Readings, values: Field, control: StepControl, outcome: Outcome, cases: Mask
) -> tuple[Mask, Mask]:
    """Turn the triggers whose conditions have changed at one instant, as at a jump in the data.

    Returns:
        Where a trigger has turned, and where that was a switch that acts on the equation.
    """
    time = control.time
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
            _publish(readings, n, values, control)
    return has_turned, has_acted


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
            own = where(is_far | unless(_is_taken(readings, n, values, control)), own, 0.0)
        wait = where(own < wait, own, wait)
    return wait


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
                length = length_for_integral(memory, readings.sizes[n], control, tau)
            else:
                length = length_for_peak(kind, memory, readings.sizes[n], control, tau)
            length = where(may_shrink & _is_taken(readings, n, values, control), length, np.inf)
        longest = where(length < longest, length, longest)
    return longest, has_turned


@kernel
def code_of_switches(readings: Readings, like: Lanes) -> Lanes:
    """One number for the states of all the switches that act on the equation."""
    code = filled(like, 0.0)
    for n in range(readings.count):
        if readings.acts[n]:
            code = 2 * code + readings.memory[MEMORY * n + Slot.RESULT]
    return code
