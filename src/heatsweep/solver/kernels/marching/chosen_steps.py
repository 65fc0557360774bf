"""Marches from t = 0 to t_end on a chosen grid, with steps that follow the solution.

The plan has cut the run into spans, at the jumps and kinks of the data and at the times that are
read. Within a span each case takes its own steps: it tries one, and either accepts it or tries a
shorter one. A case that reaches the end of the span waits there for the others of its block. It
is still computed with them, but nothing of that is kept.
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, smaller, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.linear.jacobian import Newton
from heatsweep.solver.kernels.marching.periodic import clear_slopes, gather_slopes
from heatsweep.solver.kernels.readings.following import (
    accept_step,
    count_events,
    forget,
    longest_step,
    publish_all,
    read_present,
    sample,
    time_to_look,
    turn_due_triggers,
)
from heatsweep.solver.kernels.readings.present import Readings
from heatsweep.solver.kernels.readings.recording import Recorder, first_turn, record
from heatsweep.solver.kernels.stepping.clock import Clock, end_time
from heatsweep.solver.kernels.stepping.control import (
    LAST_STAGE,
    STAGES,
    Setting,
    StepControl,
    next_length,
    note_jump,
    propose,
    start_control,
    time_resolution,
)
from heatsweep.solver.kernels.stepping.error import estimate_error
from heatsweep.solver.kernels.stepping.runaway import (
    has_run_away,
    is_about_to_run_away,
    largest_size,
    note_growth,
)
from heatsweep.solver.kernels.stepping.stages import solve_stage
from heatsweep.solver.kernels.system.balance import (
    State,
    gains,
    largest_flow,
    raise_peak,
    supply,
    widen_ranges,
)
from heatsweep.solver.kernels.system.coefficients import fail_if_choked, update, update_ends
from heatsweep.solver.kernels.system.equation import NEW_TIME, NEW_U, Equation
from heatsweep.solver.kernels.system.transport import advect

# The plan takes jumps within 1e-12 of each other for one, and puts it at the first. The formulas
# are read this far, relative to the time, within a span.
_INSET_AFTER = 4e-12
_INSET_BEFORE = 1e-13
_JUST_AFTER_ZERO = 1e-30  # of the span, so that `t > 0` holds and 1/√t is finite

# A step below this share of the time hardly moves the clock. Rejections shrink a step tenfold at
# most, so this many in a row cover any range of time scales.
_STALLED_SHARE = 1e-13
_MOST_STALLS = 100


@kernel
def _evaluate_present(eq: Equation, state: State, control: StepControl) -> None:
    """Evaluate every term for the state that each case has reached, in place of a stage's."""
    values = eq.formulas.values
    values[TIME_ROW] = values[STORAGE_TIME_ROW] = control.data_time
    for _ in range(eq.fields):
        update_ends(eq.ends, eq.mesh, eq.formulas, state.u)
        eq, state = eq.following, state.following
    copy(state.u, state.u_before, eq.fields * eq.mesh.nodes)
    for _ in range(eq.fields):
        update(eq, state.u, NEW_TIME | NEW_U)
        gains(eq, state)
        if eq.advection.moves:
            advect(eq, state, filled(control.time, 0.0))
        eq, state = eq.following, state.following


@kernel
def _restart(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    readings: Readings,
    cases: Mask,
    jumps: Mask,
) -> None:
    """Read the start of the next step anew, after the data or a trigger have changed.

    Triggers that the change makes due are turned, which may change the data again.

    Args:
        cases: Where something has changed.
        jumps: Where the heat flows have jumped, so that those of the last step are void.
    """
    rows = eq.fields * eq.mesh.nodes
    while anywhere(cases):
        publish_all(readings, eq.formulas.values)
        _evaluate_present(eq, state, control)
        for i in range(rows):
            control.gains[i] = state.gain[i] = where(jumps, state.gain[i], control.gains[i])
        for _ in range(eq.fields):
            state.supply_before = where(jumps, supply(state), state.supply_before)
            state = state.following
        note_jump(control, jumps)
        widen_ranges(eq, state, jumps)
        sample(readings, eq, state, control, 0, control.proposal, cases)
        values = eq.formulas.values
        cases, jumps = turn_due_triggers(readings, values, control.time, newton.outcome, cases)


@kernel
def _keep_or_undo(
    eq: Equation, state: State, control: StepControl, tau: Lanes, accepted: Mask
) -> None:
    """Make the last stage the present state where the step is accepted. Elsewhere, undo it."""
    nodes = eq.mesh.nodes
    rows = eq.fields * nodes
    last_gain = control.gains + LAST_STAGE * rows
    for i in range(rows):
        state.u[i] = state.u_before[i] = where(accepted, state.u[i], state.u_before[i])
        control.gains[i] = where(accepted, last_gain[i], control.gains[i])
        state.heat[i] += where(accepted, state.stored[i], 0.0)
    if not eq.is_linear:
        last_rise = control.rises + LAST_STAGE * rows
        per_time = 1 / tau
        for i in range(rows):
            control.trend[i] = where(accepted, last_rise[i] * per_time, control.trend[i])
    raise_peak(eq, state)
    for _ in range(eq.fields):
        state.supplied += where(accepted, state.step_supply, 0.0)
        state.turnover += where(accepted, tau * largest_flow(state), 0.0)
        state.supply_before = where(accepted, supply(state), state.supply_before)
        state.lowest = where(accepted, state.step_lowest, state.lowest)
        state.highest = where(accepted, state.step_highest, state.highest)
        if eq.capacity.melts:
            gross = filled(tau, 0.0)
            for i in range(nodes):
                gross += abs(state.heat[i])
            control.gross_heat = larger(control.gross_heat, gross)
        eq, state = eq.following, state.following


@kernel
def _solve_step(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    readings: Readings,
    tau: Lanes,
    going: Mask,
) -> Lanes:
    """Solve the stages of a step. Gives the Reason for which each case has failed, or 0."""
    failure = filled(tau, 0.0)
    for stage in range(1, STAGES):
        is_sound = going & (failure == 0)
        if not anywhere(is_sound):
            break
        faults = solve_stage(eq, state, newton, control, stage, tau, is_sound, readings.needs_terms)
        failure = where(is_sound, faults, failure)
        if readings.watches:
            if eq.is_linear and readings.reads_rates:
                copy(control.gains + stage * eq.mesh.nodes, state.gain, eq.mesh.nodes)
            sample(readings, eq, state, control, stage, tau, is_sound)
    return failure


@kernel
def _give_up_if_stuck(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    tau: Lanes,
    failure: Lanes,
    going: Mask,
    accepted: Mask,
) -> None:
    """End the cases that have run away, cannot go on, or have used up their steps."""
    outcome = newton.outcome
    moves_on = accepted & (tau >= _STALLED_SHARE * control.time)
    control.stalls = where(going, where(moves_on, 0.0, control.stalls + 1), control.stalls)
    control.attempts += where(going, 1.0, 0.0)
    control.steps += where(accepted, 1.0, 0.0)
    is_fault = going & (failure > 0) & unless(failure == Reason.STEP_TOO_SHORT)
    control.last_fault = where(moves_on, Reason.STEP_TOO_SHORT, control.last_fault)
    control.last_fault = where(is_fault, failure, control.last_fault)

    eq.formulas.values[TIME_ROW] = control.time  # which `fail` notes
    stalled = going & (control.stalls > _MOST_STALLS)
    fail(outcome, has_run_away(eq, state, newton, control, accepted, stalled), Reason.RAN_AWAY)
    fail(outcome, stalled, control.last_fault)
    is_spent = control.attempts > control.settings[Setting.MOST_STEPS]
    fail(outcome, going & is_spent, Reason.TOO_DETAILED)


@kernel
def _try_step(
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
    control: StepControl,
    readings: Readings,
    end: Lanes,
    going: Mask,
) -> None:
    """Try one step towards the end of the span, in the cases that are `going`."""
    values = eq.formulas.values
    settings = control.settings
    happened, awaited = count_events(readings, end)
    is_idle = (awaited == 0) & (control.time >= settings[Setting.BUSY_UNTIL])
    control.tolerance = where(
        is_idle, settings[Setting.IDLE_TOLERANCE], settings[Setting.TOLERANCE]
    )
    tau = next_length(control, end)
    resolution = time_resolution(control, tau, end)
    publish_all(readings, values)

    failure = _solve_step(eq, state, newton, control, readings, tau, going)
    wait = smaller(end - (control.time + tau), time_to_look(readings, values, control, tau))
    error = estimate_error(eq, state, newton, control, tau, wait)
    failure = where((failure == 0) & (error == np.inf), Reason.NOT_FINITE, failure)
    error = where(failure > 0, np.inf, error)
    is_shortest = (control.proposal <= settings[Setting.SHORTEST_STEP]) & (error < np.inf)
    error = where(is_shortest, smaller(error, 1.0), error)
    is_accurate = going & (error <= 1)
    longest, has_turned = longest_step(readings, values, control, tau, resolution)
    is_cut = is_accurate & (longest < tau)
    accepted = is_accurate & unless(is_cut)

    control.bracket_end = where(is_cut & has_turned, control.time + tau, control.bracket_end)
    to_bracket_end = control.bracket_end - (control.time + tau)
    cap = where(accepted & (to_bracket_end > resolution), to_bracket_end, np.inf)
    control.cap = where(is_cut, longest, where(going, cap, control.cap))
    has_turned, has_acted = accept_step(
        readings, eq, state, control, newton.outcome, tau, resolution, accepted
    )
    control.cap = where(has_turned, np.inf, control.cap)
    control.bracket_end = where(has_turned, 0.0, control.bracket_end)
    if clock.is_periodic:
        gather_slopes(eq, tau / end_time(clock), accepted)

    _keep_or_undo(eq, state, control, tau, accepted)
    for field in range(eq.fields):
        so_far = state.highest - state.lowest
        control.early_ranges[field] = where(happened == 0, so_far, control.early_ranges[field])
        state = state.following
    arrives = tau >= end - control.time
    control.time = where(accepted, where(arrives, end, control.time + tau), control.time)
    control.data_time = where(accepted, values[TIME_ROW], control.data_time)
    propose(control, tau, error, going, accepted)
    note_growth(eq, state, control, end_time(clock), accepted)
    _give_up_if_stuck(eq, state, newton, control, tau, failure, going, accepted)
    if not readings.has_switches:
        is_read = accepted & (count_events(readings, end)[1] == 0)
        is_certain = is_about_to_run_away(eq, state, newton, control, is_read)
        values[TIME_ROW] = control.runaway_time  # which `fail` notes
        fail(newton.outcome, is_certain, Reason.RAN_AWAY)
    _restart(eq, state, newton, control, readings, has_turned & alive(newton.outcome), has_acted)


@kernel
def _cross_span(
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
    control: StepControl,
    readings: Readings,
    span: int,
) -> None:
    """Take every case that is alive to the end of a span. A case with fewer spans repeats t_end."""
    outcome = newton.outcome
    start = clock.marks[span]
    end = clock.marks[span + 1]
    middle = (start + end) / 2
    control.earliest = smaller(start + larger(_INSET_AFTER * start, _JUST_AFTER_ZERO * end), middle)
    control.latest = larger(end - _INSET_BEFORE * end, middle)

    going = alive(outcome) & (end > start)
    jumps = going & ((clock.breaks[span] == MarkKind.JUMP) | (span == 0))
    # At a kink the heat flows go on as they were, but a reading of a flux or a rate may jump.
    changes = jumps | (going & (clock.breaks[span] >= MarkKind.KINK) & readings.watches)
    control.data_time = where(changes, control.earliest, control.data_time)
    _restart(eq, state, newton, control, readings, changes, jumps)
    while not outcome.cancelled[0]:
        going = alive(outcome) & (control.time < end)
        if not anywhere(going):
            break
        _try_step(eq, state, newton, clock, control, readings, end, going)


@kernel
def march_adaptively(
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
    control: StepControl,
    readings: Readings,
    recorder: Recorder,
) -> None:
    """Solve from the initial state to t_end, and record the readings and profiles on the way."""
    outcome = newton.outcome
    rows = eq.fields * eq.mesh.nodes
    for i in range(rows):
        state.u_initial[i] = state.u[i]
        state.heat[i] = control.trend[i] = control.rises[i] = 0.0
    start_control(control, clock.marks[1])
    forget(readings, eq.formulas.values)
    raise_peak(eq, state)
    widen_ranges(eq, state, alive(outcome))
    control.calm_size = largest_size(eq, state)
    clear_slopes(eq)

    next_read = first_turn(recorder)
    for level in range(clock.spans + 1):
        if level:
            _cross_span(eq, state, newton, clock, control, readings, level - 1)
        is_read = level == recorder.levels[next_read]
        if level and (is_read or level == clock.spans):
            publish_all(readings, eq.formulas.values)
            _evaluate_present(eq, state, control)
            copy(control.gains, state.gain, rows)
            fail_if_choked(eq, state.u, outcome)
        if is_read or level == 0:
            read_present(readings, eq, state, level == 0)
        if is_read:
            record(recorder, eq, state, level, next_read)
            next_read += 1
    for i in range(rows):  # the search for a periodic state evaluates the residual again
        state.known[i] = state.stored[i] = 0.0
