"""Takes each block of a batch from its initial state to its results."""

from __future__ import annotations

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, unless
from heatsweep.solver.jit.record import Record, inlined, kernel, opener
from heatsweep.solver.kernels.basics.mesh import build_mesh, needs_mesh
from heatsweep.solver.kernels.basics.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.marching.end_of_case import (
    COMMON_ROWS,
    UNKNOWN_ROWS,
    close_balance,
    write_outcome,
)
from heatsweep.solver.kernels.marching.march import find_steady_state, march_to_end
from heatsweep.solver.kernels.marching.periodic import (
    MOST_PERIODS,
    Shooting,
    aim_again,
    start_period,
)
from heatsweep.solver.kernels.marching.start import Start, begin, rewind
from heatsweep.solver.kernels.marching.steps import March
from heatsweep.solver.kernels.readings.following import code_of_switches, forget
from heatsweep.solver.kernels.readings.kinds import MEMORY
from heatsweep.solver.kernels.readings.present import Readings, read_present
from heatsweep.solver.kernels.readings.recording import first_turn, record, start_recording
from heatsweep.solver.kernels.stepping.clock import Clock, end_time, step_length, steps_of_cases
from heatsweep.solver.kernels.stepping.control import Setting, StepControl
from heatsweep.solver.kernels.stepping.stability import survey_limit
from heatsweep.solver.kernels.system.balance import widen_ranges
from heatsweep.solver.kernels.system.coefficients import fault
from heatsweep.solver.kernels.system.equation import (
    CONDUCTANCES,
    NEW_CASE,
    NEW_TIME,
    NEW_U,
    SOURCES,
    Equation,
)
from heatsweep.solver.kernels.system.residual import evaluate_gains

WIDE = 16  # enough lanes to hide a division's latency, and few enough to stay in the cache

# What a march on a chosen grid tells of itself, for planning the next.
TRACES = ("steps", "attempts", "has_grown", "calm_size", "unresolved_time")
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
    """The TRACES, each unknown's range until the first event, and the memory of every reading."""
    trace = batch.traces + block * (_TRACE_ROWS + eq.unknowns + MEMORY * readings.count)
    trace[0] = control.steps
    trace[1] = control.attempts
    trace[2] = control.has_grown
    trace[3] = control.calm_size
    trace[4] = control.unresolved_time
    copy(control.early_ranges, trace + _TRACE_ROWS, eq.unknowns)
    copy(readings.memory, trace + (_TRACE_ROWS + eq.unknowns), MEMORY * readings.count)


@kernel
def _outcomes_of(batch: Batch, block: int, eq: Equation) -> Field:
    return batch.outcomes + block * (COMMON_ROWS + eq.unknowns * UNKNOWN_ROWS)


@inlined
def _solve_steady_batch(batch: Batch, start: Start, march: March, shooting: Shooting) -> None:
    eq, state, newton, clock = march.eq, march.state, march.newton, march.clock
    recorder = march.recorder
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
        read_present(march.readings, eq, state, np.True_)
        start_recording(recorder)
        record(recorder, eq, state, level, first_turn(recorder))
        write_outcome(outcome, eq, state, clock, every, _outcomes_of(batch, block, eq))


@kernel
def _storage_time(clock: Clock, outcome: Outcome) -> Lanes:
    """When a capacity that changes with time is read for the first step."""
    if not clock.is_chosen:
        return step_length(clock) / 2
    return filled(outcome.reason, 0.0)


@kernel
def _march_until_periodic(march: March, shooting: Shooting, out: Field) -> None:
    """March once; or if a periodic state is sought, period after period until it is found."""
    eq, state, newton, clock = march.eq, march.state, march.newton, march.clock
    control, readings = march.control, march.readings
    period = end_time(clock)
    noise = control.settings[Setting.TOLERANCE] if clock.is_chosen else filled(period, 0.0)
    for attempt in range(MOST_PERIODS):
        if clock.is_periodic:
            forget(readings, eq.formulas.values, control, np.True_)
            start_period(eq, state, attempt == 0)
            rewind(eq, state, newton, _storage_time(clock, newton.outcome), NEW_TIME | NEW_U)
            evaluate_gains(eq, state, filled(period, 0.0), NEW_U)
        first_switches = code_of_switches(readings, period)
        march_to_end(march, out)
        if not clock.is_periodic:
            return
        has_switched = unless(code_of_switches(readings, period) == first_switches)
        if not aim_again(eq, state, newton, shooting, period, noise, has_switched, attempt):
            return


@inlined
def _solve_transient_batch(batch: Batch, start: Start, march: March, shooting: Shooting) -> None:
    eq, state, newton, clock = march.eq, march.state, march.newton, march.clock
    control, readings = march.control, march.readings
    outcome = newton.outcome
    every = filled(outcome.reason, 0.0) == 0
    # The steady state that u tends to takes a run of its own, before the one that is read.
    runs = 2 if readings.needs_steady and not batch.only_surveys else 1
    for block in range(batch.first_block, batch.end_block):
        if outcome.cancelled[0]:
            return
        _load(batch, block, eq)
        march.recorder.block[0] = block
        out = _outcomes_of(batch, block, eq)
        for run in range(runs):
            seeks_steady = run < runs - 1
            forget(readings, eq.formulas.values, control, np.False_)
            if seeks_steady:
                for i in range(eq.mesh.nodes):
                    readings.u_steady[i] = np.nan
            begin(start, eq, state, newton, _storage_time(clock, outcome))

            # If the problem is linear and constant, that state does not depend on the way there.
            needs_march = not (seeks_steady and eq.responds_to == NEW_CASE and eq.is_linear)
            if needs_march and control.stability_limit < np.inf:
                fail(outcome, fault(eq) > 0, fault(eq))
                survey_limit(eq, state, newton, clock, control.stability_limit)
            if needs_march and not batch.only_surveys:
                _march_until_periodic(march, shooting, out)

            if seeks_steady:
                find_steady_state(march, readings.u_steady)
            else:
                steps = control.steps if clock.is_chosen else steps_of_cases(clock)
                close_balance(eq, state, outcome, clock, steps, every)
        if clock.is_chosen or readings.has_switches:
            _write_trace(batch, block, eq, control, readings)
        write_outcome(outcome, eq, state, clock, every, out)


# The records that an entry point takes, in the order in which they are packed.
_PARTS = (Batch, Start, March, Shooting)
_open_narrow = opener(_PARTS, 1)
_open_wide = opener(_PARTS, WIDE)


# The entry points take the words of those records. Each is compiled only when a study needs it.


def solve_steady_narrow(words: np.ndarray) -> None:
    _solve_steady_batch(*_open_narrow(words))


def solve_steady_wide(words: np.ndarray) -> None:
    _solve_steady_batch(*_open_wide(words))


def solve_transient_narrow(words: np.ndarray) -> None:
    _solve_transient_batch(*_open_narrow(words))


def solve_transient_wide(words: np.ndarray) -> None:
    _solve_transient_batch(*_open_wide(words))
