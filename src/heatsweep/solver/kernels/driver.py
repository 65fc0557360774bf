"""Takes each block of a batch from its initial state to its results."""

from __future__ import annotations

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.balance import State, largest_flow, relative_imbalance, sensitivity
from heatsweep.solver.kernels.clock import Clock, end_time, is_explicit, step_length
from heatsweep.solver.kernels.coefficients import CONDUCTANCES, NEW_CASE, SOURCES, Equation, fault
from heatsweep.solver.kernels.explicit import settle_massless_ends
from heatsweep.solver.kernels.march import find_steady_state, march
from heatsweep.solver.kernels.mesh import build_mesh, needs_mesh
from heatsweep.solver.kernels.newton import Newton, imbalance
from heatsweep.solver.kernels.outcome import Outcome, alive, fail, widen_range
from heatsweep.solver.kernels.readings import Readings, take_readings
from heatsweep.solver.kernels.recording import Recorder, record
from heatsweep.solver.kernels.stability import is_unstable, survey_limit
from heatsweep.solver.kernels.start import Start, begin
from heatsweep.solver.kernels.vectors import is_finite, norm
from heatsweep.solver.machine.fields import Field, Integers
from heatsweep.solver.machine.lanes import anywhere, larger, unless, where
from heatsweep.solver.machine.record import Record, inlined, kernel, opener

WIDE = 16  # enough lanes to hide a division's latency, and few enough to stay in the cache
OUTCOMES: tuple[str, ...] = (
    "reason",
    "stopped_at",
    "iterations",
    "balance_error",
    "tau_critical",
    "magnitude",
)
OUTCOMES += ("lowest", "highest", "flow")
_OUTCOME_ROWS = len(OUTCOMES)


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
    nodes, t_end, stored, gross = eq.mesh.nodes, end_time(clock), 0.0, 0.0
    for i in range(nodes):
        rise = state.u[i] - state.u_initial[i]
        heat = state.heat[i] if state.keeps_heat else eq.capacity.mass[i] * rise
        stored, gross = stored + heat, gross + abs(heat)
    largest = larger(larger(outcome.magnitude, norm(state.u, nodes)), norm(state.u_initial, nodes))
    noise = largest * t_end * sensitivity(eq, np.sqrt(clock.steps) / t_end)
    missing, outcome.magnitude = state.supplied - stored, largest
    outcome.balance_error = relative_imbalance(missing, larger(state.turnover, gross), noise)


@kernel
def _write_outcome(outcome: Outcome, state: State, clock: Clock, out: Field) -> None:
    fail(outcome, unless(is_finite(outcome.magnitude)), Reason.NOT_FINITE)
    # Past the limit, a conductivity that turns negative or a NaN is the blow-up's doing.
    blown = unless(alive(outcome)) & (outcome.stopped_at > 0)
    blown &= is_unstable(outcome, end_time(clock) / clock.steps)
    out[0], out[1] = where(blown, Reason.UNSTABLE, outcome.reason), outcome.stopped_at
    out[2], out[3] = outcome.iterations, outcome.balance_error
    out[4], out[5] = outcome.tau_critical, outcome.magnitude
    out[6], out[7] = outcome.lowest, outcome.highest
    out[8] = state.turnover / end_time(clock) if clock.steps else largest_flow(state)


@inlined
def _solve_batch(
    batch: Batch,
    start: Start,
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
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
            begin(start, eq, state, newton, step_length(clock, first) / 2 if clock.steps else zero)
            if not clock.steps:
                outcome.magnitude = larger(outcome.magnitude, norm(state.u, eq.mesh.nodes))
                outcome.balance_error = imbalance(eq, state, zero, outcome.magnitude)
                if clock.is_chosen:
                    widen_range(outcome, state.u, eq.mesh.nodes)
                take_readings(readings, eq, state, first, zero, zero, np.False_)
                record(recorder, eq, state, first, first)
                continue
            # If the problem is linear and constant, that state does not depend on the way there.
            if not (is_rehearsal and eq.on == NEW_CASE):
                if is_explicit(clock):
                    fail(outcome, fault(eq) > 0, fault(eq))
                    survey_limit(eq, state.u, newton.factors, outcome, clock)
                    settle_massless_ends(eq, state, newton)
                if not batch.only_surveys:
                    march(eq, state, newton, clock, readings, recorder, not is_rehearsal)
            if is_rehearsal:
                find_steady_state(eq, state, newton, end_time(clock), readings.u_steady)
            else:
                _close_balance(eq, state, outcome, clock)
        _write_outcome(outcome, state, clock, batch.outcomes + block * _OUTCOME_ROWS)


PARTS = (Batch, Start, Equation, State, Newton, Clock, Readings, Recorder)
_open_narrow, _open_wide = opener(PARTS, 1), opener(PARTS, WIDE)


def solve_narrow(words: np.ndarray) -> None:
    _solve_batch(*_open_narrow(words))


def solve_wide(words: np.ndarray) -> None:
    _solve_batch(*_open_wide(words))
