"""Takes each block of a batch from its initial state to its results."""

from __future__ import annotations

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, unless
from heatsweep.solver.jit.record import Record, inlined, kernel, opener
from heatsweep.solver.kernels.basics.mesh import build_mesh, needs_mesh
from heatsweep.solver.kernels.basics.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.linear.jacobian import Newton
from heatsweep.solver.kernels.marching.chosen_steps import march_adaptively
from heatsweep.solver.kernels.marching.end_of_case import (
    COMMON_ROWS,
    FIELD_ROWS,
    close_balance,
    write_outcome,
)
from heatsweep.solver.kernels.marching.even_steps import find_steady_state, march
from heatsweep.solver.kernels.marching.periodic import MOST_PERIODS, Shooting, aim_again
from heatsweep.solver.kernels.marching.start import Start, begin, rewind, set_out
from heatsweep.solver.kernels.marching.switches import Checkpoint
from heatsweep.solver.kernels.readings.following import forget
from heatsweep.solver.kernels.readings.kinds import MEMORY
from heatsweep.solver.kernels.readings.present import Readings, take_readings
from heatsweep.solver.kernels.readings.recording import Recorder, first_turn, record
from heatsweep.solver.kernels.stepping.clock import (
    Clock,
    end_time,
    is_explicit,
    step_length,
    steps_of_cases,
)
from heatsweep.solver.kernels.stepping.control import Setting, StepControl
from heatsweep.solver.kernels.stepping.explicit import settle_massless_ends
from heatsweep.solver.kernels.stepping.stability import survey_limit
from heatsweep.solver.kernels.system.balance import State, widen_ranges
from heatsweep.solver.kernels.system.coefficients import fault
from heatsweep.solver.kernels.system.equation import (
    CONDUCTANCES,
    NEW_CASE,
    NEW_TIME,
    NEW_U,
    SOURCES,
    Equation,
)

WIDE = 16  # enough lanes to hide a division's latency, and few enough to stay in the cache

# What a march on a chosen grid tells of itself, for planning the next.
TRACES = ("steps", "attempts", "has_grown", "calm_size")
_TRACE_ROWS = len(TRACES)


class Batch(Record):
    """A block is as many cases as there are lanes."""

    first_block: int
    end_block: int  # one past the last
    inputs: Field  # for each block, the rows of `values` that differ from case to case
    input_rows: int
    input_row: Integers
    input_feeds: Integers  # for each of those, whether it goes into SOURCES or CONDUCTANCES
    outcomes: Field
    traces: Field  # for each block on a chosen grid: the TRACES, then the rest of `_write_trace`
    only_surveys: bool  # stop once the stability limit is known


@kernel
def _load(batch: Batch, block: int, eq: Equation) -> None:
    """In a product of axes, most parameters are the same as in the block before."""
    values, eq.stale[0] = eq.formulas.values, 0
    for n in range(batch.input_rows):
        row, value = batch.input_row[n], batch.inputs[block * batch.input_rows + n]
        if anywhere(unless(values[row] == value)):
            eq.stale[0] |= batch.input_feeds[n]
        values[row] = value
    if needs_mesh(eq.mesh):
        build_mesh(eq.mesh)
        eq.stale[0] = SOURCES | CONDUCTANCES


@kernel
def _write_trace(
    batch: Batch, block: int, eq: Equation, control: StepControl, readings: Readings
) -> None:
    """The TRACES, each field's range until the first event, and the memory of every reading."""
    trace = batch.traces + block * (_TRACE_ROWS + eq.fields + MEMORY * readings.count)
    trace[0] = control.steps
    trace[1] = control.attempts
    trace[2] = control.has_grown
    trace[3] = control.calm_size
    copy(control.early_ranges, trace + _TRACE_ROWS, eq.fields)
    copy(readings.memory, trace + (_TRACE_ROWS + eq.fields), MEMORY * readings.count)


@kernel
def _outcomes_of(batch: Batch, block: int, eq: Equation) -> Field:
    return batch.outcomes + block * (COMMON_ROWS + eq.fields * FIELD_ROWS)


@inlined
def _solve_steady_batch(
    batch: Batch,
    start: Start,
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
    readings: Readings,
    recorder: Recorder,
) -> None:
    outcome = newton.outcome
    zero = filled(outcome.reason, 0.0)
    every = zero == 0
    level = clock.steps  # which is 0; a literal would make numba compile the callees again
    for block in range(batch.first_block, batch.end_block):
        if outcome.cancelled[0]:
            return
        _load(batch, block, eq)
        recorder.block[0] = block
        begin(start, eq, state, newton, zero)  # which finds the steady state
        if not eq.is_linear:
            close_balance(eq, state, outcome, clock, zero, every)
        if clock.is_chosen:
            widen_ranges(eq, state, alive(outcome))
        take_readings(readings, eq, state, level, zero, zero, np.False_)
        record(recorder, eq, state, level, first_turn(recorder))
        write_outcome(outcome, state, eq.fields, clock, every, _outcomes_of(batch, block, eq))


@kernel
def _storage_time(clock: Clock, outcome: Outcome) -> Lanes:
    """When a capacity that changes with time is read for the first step."""
    if not clock.is_chosen:
        return step_length(clock) / 2
    return filled(outcome.reason, 0.0)


@inlined
def _solve_transient_batch(
    batch: Batch,
    start: Start,
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
    readings: Readings,
    recorder: Recorder,
    control: StepControl,
    checkpoint: Checkpoint,
    shooting: Shooting,
) -> None:
    outcome = newton.outcome
    every = filled(outcome.reason, 0.0) == 0
    # The steady state that u tends to takes a run of its own, a rehearsal, before the real one.
    runs = 2 if readings.needs_steady and not batch.only_surveys else 1
    for block in range(batch.first_block, batch.end_block):
        if outcome.cancelled[0]:
            return
        _load(batch, block, eq)
        recorder.block[0] = block
        out = _outcomes_of(batch, block, eq)
        storage_time = _storage_time(clock, outcome)
        for run in range(runs):
            is_rehearsal = run < runs - 1
            if readings.has_switches:
                forget(readings, eq.formulas.values)
            if is_rehearsal:
                for i in range(eq.mesh.nodes):
                    readings.u_steady[i] = np.nan
            begin(start, eq, state, newton, storage_time)

            # If the problem is linear and constant, that state does not depend on the way there.
            needs_march = not (is_rehearsal and eq.responds_to == NEW_CASE and eq.is_linear)
            if needs_march and is_explicit(clock):
                fail(outcome, fault(eq) > 0, fault(eq))
                survey_limit(eq, state.u, newton.factors, outcome, clock)
                settle_massless_ends(eq, state, newton)
            needs_march = needs_march and not batch.only_surveys
            periods = 0
            while needs_march:  # once, unless a periodic state is sought
                if clock.is_periodic:
                    rewind(eq, state, newton, storage_time, NEW_TIME | NEW_U)
                    set_out(eq, state, newton)
                if clock.is_chosen:
                    march_adaptively(eq, state, newton, clock, control, readings, recorder)
                    noise = control.settings[Setting.TOLERANCE]
                else:
                    reads = not is_rehearsal
                    march(eq, state, newton, clock, readings, recorder, checkpoint, reads, out)
                    noise = filled(storage_time, 0.0)
                needs_march = clock.is_periodic and aim_again(
                    eq, state, newton, shooting, end_time(clock), noise, periods
                )
                periods += 1
                needs_march = needs_march and periods < MOST_PERIODS

            if is_rehearsal:
                find_steady_state(eq, state, newton, end_time(clock), readings.u_steady)
            else:
                steps = control.steps if clock.is_chosen else steps_of_cases(clock)
                close_balance(eq, state, outcome, clock, steps, every)
        if clock.is_chosen or readings.has_switches:
            _write_trace(batch, block, eq, control, readings)
        write_outcome(outcome, state, eq.fields, clock, every, out)


# The records that each kind of entry point takes, in the order in which they are packed.
_STEADY_PARTS = (Batch, Start, Equation, State, Newton, Clock, Readings, Recorder)
_TRANSIENT_PARTS = (*_STEADY_PARTS, StepControl, Checkpoint, Shooting)
_open_steady_narrow = opener(_STEADY_PARTS, 1)
_open_steady_wide = opener(_STEADY_PARTS, WIDE)
_open_transient_narrow = opener(_TRANSIENT_PARTS, 1)
_open_transient_wide = opener(_TRANSIENT_PARTS, WIDE)

# The entry points take the words of those records. Each is compiled only when a study needs it.


def solve_steady_narrow(words: np.ndarray) -> None:
    _solve_steady_batch(*_open_steady_narrow(words))


def solve_steady_wide(words: np.ndarray) -> None:
    _solve_steady_batch(*_open_steady_wide(words))


def solve_transient_narrow(words: np.ndarray) -> None:
    _solve_transient_batch(*_open_transient_narrow(words))


def solve_transient_wide(words: np.ndarray) -> None:
    _solve_transient_batch(*_open_transient_wide(words))
