"""Takes each block of a batch from its initial state to its results."""

from __future__ import annotations

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.balance import (
    State,
    largest_flow,
    relative_imbalance,
    sensitivity,
    widen_ranges,
)
from heatsweep.solver.kernels.clock import Clock, end_time, is_explicit, step_length
from heatsweep.solver.kernels.coefficients import fault
from heatsweep.solver.kernels.equation import (
    CONDUCTANCES,
    NEW_CASE,
    NEW_TIME,
    NEW_U,
    SOURCES,
    Equation,
)
from heatsweep.solver.kernels.explicit import settle_massless_ends
from heatsweep.solver.kernels.linear import Newton
from heatsweep.solver.kernels.march import find_steady_state, march
from heatsweep.solver.kernels.mesh import build_mesh, needs_mesh
from heatsweep.solver.kernels.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.periodic import MOST_PERIODS, Shooting, aim_again
from heatsweep.solver.kernels.readings import Readings, take_readings
from heatsweep.solver.kernels.recording import Recorder, record
from heatsweep.solver.kernels.residual import imbalance
from heatsweep.solver.kernels.stability import is_unstable, survey_limit
from heatsweep.solver.kernels.start import Start, begin, rewind, set_out
from heatsweep.solver.kernels.vectors import is_finite, norm
from heatsweep.solver.machine.fields import Field, Integers
from heatsweep.solver.machine.lanes import anywhere, larger, unless, where
from heatsweep.solver.machine.record import Record, inlined, kernel, opener

WIDE = 16  # enough lanes to hide a division's latency, and few enough to stay in the cache
OUTCOMES = (
    "reason",
    "stopped_at",
    "iterations",
    "balance_error",
    "tau_critical",
    "magnitude",
    "leftover",
)
OF_EACH_FIELD = ("lowest", "highest", "flow")  # these follow
_COMMON_ROWS, _FIELD_ROWS = len(OUTCOMES), len(OF_EACH_FIELD)


class Batch(Record):
    """A block is as many cases as there are lanes."""

    blocks: int
    inputs: Field  # for each block, the rows of `values` that differ from case to case
    input_rows: int
    input_row: Integers
    input_feeds: Integers  # for each of those, whether it goes into SOURCES or CONDUCTANCES
    outcomes: Field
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
def _close_balance(eq: Equation, state: State, outcome: Outcome, clock: Clock) -> None:
    """That of the field which closes worst."""
    nodes, t_end, worst = eq.mesh.nodes, end_time(clock), 0.0
    for f in range(eq.fields):
        largest = larger(outcome.magnitude if f == 0 else state.first_size, norm(state.u, nodes))
        stored = gross = where(largest < 0, 0.0, 0.0)
        if clock.steps:
            for i in range(nodes):
                rise = state.u[i] - state.u_initial[i]
                heat = state.heat[i] if state.keeps_heat else eq.capacity.mass[i] * rise
                stored, gross = stored + heat, gross + abs(heat)
            largest = larger(largest, norm(state.u_initial, nodes))
            noise = largest * t_end * sensitivity(eq, np.sqrt(clock.steps) / t_end)
            error = relative_imbalance(
                state.supplied - stored, larger(state.turnover, gross), noise
            )
        else:
            error = imbalance(eq, state, stored, largest)
        outcome.magnitude = largest if f == 0 else outcome.magnitude + 0 * largest
        worst, eq, state = larger(error, worst), eq.following, state.following
    outcome.balance_error = worst


@kernel
def _write_outcome(outcome: Outcome, state: State, fields: int, clock: Clock, out: Field) -> None:
    fail(outcome, unless(is_finite(outcome.magnitude)), Reason.NOT_FINITE)
    # Past the limit, a conductivity that turns negative or a NaN is the blow-up's doing.
    blown = unless(alive(outcome)) & (outcome.stopped_at > 0)
    blown &= is_unstable(outcome, end_time(clock) / clock.steps)
    out[0], out[1] = where(blown, Reason.UNSTABLE, outcome.reason), outcome.stopped_at
    out[2], out[3] = outcome.iterations, outcome.balance_error
    out[4], out[5] = outcome.tau_critical, outcome.magnitude
    out[6] = outcome.leftover
    for f in range(fields):
        own = out + (_COMMON_ROWS + f * _FIELD_ROWS)
        own[0], own[1] = state.lowest, state.highest
        own[2] = state.turnover / end_time(clock) if clock.steps else largest_flow(state)
        state = state.following


@inlined
def _solve_batch(
    batch: Batch,
    start: Start,
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
    shooting: Shooting,
    readings: Readings,
    recorder: Recorder,
) -> None:
    outcome, first = newton.outcome, batch.blocks * 0
    for block in range(batch.blocks):
        if outcome.cancelled[0]:
            return
        _load(batch, block, eq)
        recorder.block[0], zero = block, where(alive(outcome), 0.0, 0.0)
        # The steady state that u tends to takes a run of its own, without readings.
        for is_rehearsal in range(int(readings.needs_steady and not batch.only_surveys), -1, -1):
            storage_time = step_length(clock, first) / 2 if clock.steps else zero
            begin(start, eq, state, newton, storage_time)
            if not clock.steps:
                if not eq.is_linear:
                    _close_balance(eq, state, outcome, clock)
                if clock.is_chosen:
                    widen_ranges(eq, state, alive(outcome))
                take_readings(readings, eq, state, first, zero, zero, np.False_)
                record(recorder, eq, state, first, first)
                continue
            # If the problem is linear and constant, that state does not depend on the way there.
            if not (is_rehearsal and eq.on == NEW_CASE and eq.is_linear):
                if is_explicit(clock):
                    fail(outcome, fault(eq) > 0, fault(eq))
                    survey_limit(eq, state.u, newton.factors, outcome, clock)
                    settle_massless_ends(eq, state, newton)
                for attempt in range(0 if batch.only_surveys else MOST_PERIODS):
                    if clock.is_periodic:
                        rewind(eq, state, newton, storage_time, NEW_TIME | NEW_U)
                        set_out(eq, state, newton)
                    march(eq, state, newton, clock, readings, recorder, not is_rehearsal)
                    if not (
                        clock.is_periodic
                        and aim_again(eq, state, newton, shooting, end_time(clock), attempt)
                    ):
                        break
            if is_rehearsal:
                find_steady_state(eq, state, newton, end_time(clock), readings.u_steady)
            else:
                _close_balance(eq, state, outcome, clock)
        out = batch.outcomes + block * (_COMMON_ROWS + eq.fields * _FIELD_ROWS)
        _write_outcome(outcome, state, eq.fields, clock, out)


PARTS = (Batch, Start, Equation, State, Newton, Clock, Shooting, Readings, Recorder)
_open_narrow, _open_wide = opener(PARTS, 1), opener(PARTS, WIDE)


def solve_narrow(words: np.ndarray) -> None:
    _solve_batch(*_open_narrow(words))


def solve_wide(words: np.ndarray) -> None:
    _solve_batch(*_open_wide(words))
