"""Chooses the steps across one span of a chosen grid, so that they follow the solution.

The plan has cut the run into spans, at the jumps and kinks of the data and at the times that are
read. Within a span each case takes its own steps: it tries one, and either accepts it or tries a
shorter one. A case that reaches the end of the span waits there for the others of its block. It
is still computed with them, but nothing of that is kept.
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, smaller, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import TIME_ROW
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.marching.steps import March, keep_or_undo, restart, solve_step
from heatsweep.solver.kernels.readings.following import (
    accept_step,
    count_events,
    longest_step,
    publish_all,
    raise_highest,
    time_to_look,
)
from heatsweep.solver.kernels.readings.windows import length_for_windows
from heatsweep.solver.kernels.stepping.clock import end_time
from heatsweep.solver.kernels.stepping.control import Setting, next_length, propose, time_resolution
from heatsweep.solver.kernels.stepping.error import estimate_error
from heatsweep.solver.kernels.stepping.runaway import (
    has_run_away,
    is_about_to_run_away,
    note_growth,
    note_thin_fronts,
)
from heatsweep.solver.kernels.stepping.stages import scale_of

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
def _give_up_if_stuck(
    march: March, tau: Lanes, failure: Lanes, going: Mask, accepted: Mask
) -> None:
    """End the cases that have run away, cannot go on, or have used up their steps."""
    eq, state, newton, control = march.eq, march.state, march.newton, march.control
    outcome = newton.outcome
    moves_on = accepted & (tau >= _STALLED_SHARE * control.time)
    control.stalls = where(going, where(moves_on, 0.0, control.stalls + 1), control.stalls)
    control.attempts += where(going, 1.0, 0.0)
    control.steps += where(accepted, 1.0, 0.0)
    is_too_long = (failure == Reason.STEP_OUTRUNS_GROWTH) | (failure == Reason.TOO_MANY_ITERATIONS)
    is_fault = going & (failure > 0) & unless(is_too_long)
    control.last_fault = where(moves_on, Reason.STEP_TOO_SHORT, control.last_fault)
    control.last_fault = where(is_fault, failure, control.last_fault)

    eq.formulas.values[TIME_ROW] = control.time  # which `fail` notes
    stalled = going & (control.stalls > _MOST_STALLS)
    fail(outcome, has_run_away(eq, state, newton, control, accepted, stalled), Reason.RAN_AWAY)
    fail(outcome, stalled, control.last_fault)
    is_spent = control.attempts > control.settings[Setting.MOST_STEPS]
    fail(outcome, going & is_spent, Reason.TOO_DETAILED)


@kernel
def _judge_step(
    march: March, tau: Lanes, resolution: Lanes, failure: Lanes, going: Mask
) -> tuple[Lanes, Mask]:
    """The error of the step just solved over the tolerance, and where the step stands.

    An accurate step is still taken again if it is too long for a reading or a window. `cap` is set
    to what those allow of the next.
    """
    eq, state, control, readings = march.eq, march.state, march.control, march.readings
    values = eq.formulas.values
    wait = smaller(
        control.span_end - control.step_end, time_to_look(readings, values, control, tau)
    )
    error = estimate_error(eq, state, march.newton, control, tau, wait)
    error = where(failure > 0, np.inf, error)
    is_shortest = (control.proposal <= control.settings[Setting.SHORTEST_STEP]) & (error < np.inf)
    error = where(is_shortest, smaller(error, 1.0), error)
    is_accurate = going & (error <= 1)

    longest, has_turned = longest_step(readings, values, control, tau, resolution)
    for_windows, skips = length_for_windows(state, readings.windows, readings.memory, tau)
    for_windows = larger(for_windows, _STALLED_SHARE * _MOST_STALLS * control.time)
    longest = where(skips, smaller(longest, for_windows), longest)
    is_cut = is_accurate & (longest < tau)
    accepted = is_accurate & unless(is_cut)

    control.bracket_end = where(is_cut & has_turned, control.step_end, control.bracket_end)
    to_bracket_end = control.bracket_end - control.step_end
    cap = where(accepted & (to_bracket_end > resolution), to_bracket_end, np.inf)
    cap = where(accepted & (for_windows < cap), for_windows, cap)
    control.cap = where(is_cut, longest, where(going, cap, control.cap))
    return error, accepted


@kernel
def _note_ranges(march: March, is_early: Mask, accepted: Mask) -> None:
    """Widen each unknown's range by an accepted step, and the heat that melting has moved."""
    eq, state, control = march.eq, march.state, march.control
    for unknown in range(eq.unknowns):
        state.lowest = where(accepted, state.step_lowest, state.lowest)
        state.highest = where(accepted, state.step_highest, state.highest)
        so_far = state.highest - state.lowest
        control.early_ranges[unknown] = where(is_early, so_far, control.early_ranges[unknown])
        if unknown < eq.fields and eq.capacity.melts:
            gross = filled(so_far, 0.0)
            for i in range(state.rows):
                gross += abs(state.heat[i])
            control.gross_heat = larger(control.gross_heat, gross)
        eq, state = eq.next_field, state.next_unknown


@kernel
def _try_step(march: March, going: Mask) -> None:
    """Try one step towards the end of the span, in the cases that are `going`."""
    eq, state, newton = march.eq, march.state, march.newton
    control, readings = march.control, march.readings
    values = eq.formulas.values
    settings = control.settings
    end = control.span_end
    happened, awaited = count_events(readings, end)
    is_idle = (awaited == 0) & (control.time >= settings[Setting.BUSY_UNTIL])
    tolerance = where(is_idle, settings[Setting.IDLE_TOLERANCE], settings[Setting.TOLERANCE])
    control.tolerance = newton.tolerance = tolerance
    for unknown in range(eq.unknowns):
        state.scale = scale_of(control, unknown, state.lowest, state.highest)
        state = state.next_unknown

    tau = next_length(control, end)
    resolution = time_resolution(control, tau, end)
    arrives = going & (tau >= end - control.time)
    control.step_end = where(arrives, end, control.time + tau)
    publish_all(readings, values, control)
    failure = solve_step(march, control.scheme, tau, going)
    error, accepted = _judge_step(march, tau, resolution, failure, going)
    failure = where((failure == 0) & (error == np.inf), Reason.NOT_FINITE, failure)

    has_turned, has_acted = accept_step(
        readings, values, control, newton.outcome, tau, resolution, accepted
    )
    raise_highest(readings, eq, state, accepted)
    control.cap = where(has_turned, np.inf, control.cap)
    control.bracket_end = where(has_turned, 0.0, control.bracket_end)
    keep_or_undo(march, control.scheme, tau, accepted)
    _note_ranges(march, happened == 0, accepted)
    propose(control, tau, error, going, accepted)

    note_growth(eq, state, control, end_time(march.clock), accepted)
    is_watched = accepted & (control.feedback > 0) & unless(is_idle)
    if not newton.is_affine and anywhere(is_watched):
        note_thin_fronts(eq, state, control, where(is_watched, tau, 0.0))
    _give_up_if_stuck(march, tau, failure, going, accepted)
    if not readings.has_switches:
        is_read = accepted & (count_events(readings, end)[1] == 0)
        is_certain = is_about_to_run_away(eq, state, newton, control, is_read)
        values[TIME_ROW] = control.runaway_time  # which `fail` notes
        fail(newton.outcome, is_certain, Reason.RAN_AWAY)
    restart(march, has_turned & alive(newton.outcome), has_acted)


@kernel
def _enter_span(march: March, span: int) -> None:
    """Keep the data on a span's own side of its ends, and read its start anew if they change."""
    clock, control = march.clock, march.control
    start = clock.marks[span]
    end = clock.marks[span + 1]
    middle = (start + end) / 2
    control.span_end = end
    control.longest_in_span = control.settings[Setting.SHARE_OF_SPAN] * (end - start)
    control.earliest = smaller(start + larger(_INSET_AFTER * start, _JUST_AFTER_ZERO * end), middle)
    control.latest = larger(end - _INSET_BEFORE * end, middle)

    going = alive(march.newton.outcome) & (end > start)
    jumps = going & ((clock.breaks[span] == MarkKind.JUMP) | (span == 0))
    # At a kink the heat flows go on as they were, but a reading of a flux or a rate may jump.
    changes = jumps | (going & (clock.breaks[span] >= MarkKind.KINK) & march.readings.watches)
    control.data_time = where(changes, control.earliest, control.data_time)
    restart(march, changes, jumps)


@kernel
def cross_span(march: March, span: int) -> None:
    """Take every case that is alive to the end of a span. A case with fewer spans repeats t_end."""
    outcome = march.newton.outcome
    _enter_span(march, span)
    while not outcome.cancelled[0]:
        going = alive(outcome) & (march.control.time < march.control.span_end)
        if not anywhere(going):
            break
        _try_step(march, going)
