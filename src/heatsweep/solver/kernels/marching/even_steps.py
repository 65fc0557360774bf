"""Marches from t = 0 to t_end in the even steps of a named grid, and on to the steady state.

`march` takes the steps of `implicit.py` or `explicit.py`, splits those in which the data jump or a
switch turns, and takes the readings at each level. Chosen grids have `adaptive_march.py` instead.
"""

from typing import cast

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, larger, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import TIME_ROW
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind
from heatsweep.solver.kernels.basics.outcome import alive
from heatsweep.solver.kernels.basics.vectors import copy, norm
from heatsweep.solver.kernels.linear.jacobian import Newton
from heatsweep.solver.kernels.marching.end_of_case import close_balance, write_outcome
from heatsweep.solver.kernels.marching.periodic import clear_slopes, gather_slopes
from heatsweep.solver.kernels.marching.switches import (
    SHORTEST_PART,
    Checkpoint,
    is_switch_due,
    restore,
    save,
    step_through_switches,
    turn_switches,
)
from heatsweep.solver.kernels.readings.present import Readings, take_readings
from heatsweep.solver.kernels.readings.recording import Recorder, first_turn, record
from heatsweep.solver.kernels.stepping.clock import (
    Clock,
    end_time,
    is_explicit,
    step_length,
    steps_of_cases,
    time_within,
)
from heatsweep.solver.kernels.stepping.explicit import explicit_step, explicit_step_pairs
from heatsweep.solver.kernels.stepping.implicit import IMPLICIT_EULER, implicit_step
from heatsweep.solver.kernels.stepping.stability import follow_limit, is_unstable, watch_for_blow_up
from heatsweep.solver.kernels.system.balance import State, gains, raise_peak, widen_ranges
from heatsweep.solver.kernels.system.coefficients import update
from heatsweep.solver.kernels.system.equation import NEW_TIME, Equation

# Not a plain 0, for which numba would compile each kernel that is given it a second time.
_START = cast(int, np.int64(0))
_BEFORE_JUMP = 1e-12  # relative: how much earlier the data are read, to be those before a jump
_MOST_COASTED = 1000  # steps between looks at whether to stop

# The steps to the steady state, in units of t_end. They grow gradually, so that Newton's method
# stays on the branch that u is on. The last of them shows whether u still moves.
_SETTLING_STEPS = (1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3, 1e6, 1e6, 1e6, 1e6)
_AT_REST = 1e-7  # of the largest |u|: what that last step may move


@kernel
def _whole_step(
    eq: Equation, state: State, newton: Newton, clock: Clock, step: int, is_starting: bool
) -> None:
    """Take one step of the scheme, or while it `is_starting`, the Euler steps that stand for it."""
    tau = step_length(clock)
    if is_explicit(clock):
        explicit_step(eq, state, newton, time_within(clock, step, 1.0), tau, end_time(clock))
        return
    parts = 1
    weights = (clock.scheme[0], clock.scheme[1], clock.scheme[2])
    if is_starting:
        parts = clock.start_parts
        weights = IMPLICIT_EULER
    for part in range(parts):
        time = time_within(clock, step, (part + 1) / parts)
        implicit_step(eq, state, newton, time, tau / parts, weights)


@kernel
def _split_step(
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
    readings: Readings,
    checkpoint: Checkpoint,
    step: int,
    jump: int,
) -> int:
    """Take one step as Euler steps from jump to jump, each with the data of its own side.

    `jump` is the index of the first jump of the data that has not been passed. Gives that index
    for the next step.
    """
    tau = step_length(clock)
    start = time_within(clock, step, 0.0)
    while True:
        is_last = clock.jump_steps[jump] != step
        end = time_within(clock, step, 1.0) if is_last else clock.jump_times[jump]
        length = larger(end - start, SHORTEST_PART * tau)
        middle = (start + end) / 2
        if readings.has_switches:
            latest = end if is_last else end - _BEFORE_JUMP * end
            step_through_switches(eq, state, newton, readings, checkpoint, start, end, latest, tau)
        elif is_explicit(clock):
            eq.formulas.values[TIME_ROW] = middle
            update(eq, state.u, NEW_TIME)
            gains(eq, state)
            explicit_step(eq, state, newton, end, length, end_time(clock))
        else:
            implicit_step(eq, state, newton, end if is_last else middle, length, IMPLICIT_EULER)
        if is_last:
            return jump
        start = end
        jump += 1


@kernel
def march(
    eq: Equation,
    state: State,
    newton: Newton,
    clock: Clock,
    readings: Readings,
    recorder: Recorder,
    checkpoint: Checkpoint,
    takes_readings: bool | np.bool_,
    out: Field,
) -> None:
    """Take a block from t = 0 to its last level, or until all of its cases have ended.

    A case may have fewer steps than the others. Its outcome is written to `out` when it ends.
    """
    outcome = newton.outcome
    tau = step_length(clock)
    raise_peak(eq, state)
    clear_slopes(eq)
    for i in range(eq.fields * eq.mesh.nodes):
        state.u_initial[i] = state.u[i]
        state.heat[i] = state.stored[i] = 0.0
    if is_explicit(clock):  # the first change, for the first look at a blow-up
        for i in range(eq.mesh.nodes):
            newton.change[i] = tau * state.gain[i] * eq.capacity.inverse_mass[i]

    level = _START
    next_jump = _START
    next_turn = first_turn(recorder)
    starting_until = clock.start_steps
    since_read = tau
    roughness = filled(tau, MarkKind.NODE)
    can_coast = clock.can_coast and not anywhere(is_unstable(outcome, tau))
    while True:
        # Read this level.
        if clock.is_periodic:
            widen_ranges(eq, state, alive(outcome))
        is_recorded = level == recorder.levels[next_turn]
        if takes_readings and (is_recorded or readings.watches):
            take_readings(readings, eq, state, level, since_read, roughness, not is_recorded)
            if is_recorded:
                record(recorder, eq, state, level, next_turn)
        if is_recorded:
            next_turn += 1
        if readings.has_switches and level == 0:
            turn_switches(readings, eq, state, newton, tau)

        # End the cases that are done.
        ends_early = (steps_of_cases(clock) == level) & (level < clock.steps)
        if anywhere(ends_early):
            close_balance(eq, state, outcome, clock, steps_of_cases(clock), ends_early)
            write_outcome(outcome, state, eq.fields, clock, ends_early, out)
        if level == clock.steps or not anywhere(alive(outcome)) or outcome.cancelled[0]:
            return

        # Step to the next level.
        if can_coast:  # to just before the next level that is recorded
            pairs = min(recorder.levels[next_turn] - level - 1, _MOST_COASTED) // 2
            explicit_step_pairs(eq, state, pairs, tau)
            level += 2 * pairs
        is_split = level == clock.jump_steps[next_jump]
        if readings.has_switches:
            save(checkpoint, eq, state)
        if not is_split:
            _whole_step(eq, state, newton, clock, level, level < starting_until)
            is_split = readings.has_switches and is_switch_due(readings, eq, state)
            if is_split:
                restore(checkpoint, eq, state, newton)
        if is_split:
            next_jump = _split_step(
                eq, state, newton, clock, readings, checkpoint, level, next_jump
            )
            starting_until = level + 1 + clock.start_steps
        level += 1

        # Note what the step has changed.
        if readings.has_switches:  # whose turns are read between the levels
            since_read = eq.formulas.values[TIME_ROW] - readings.times[2]
            roughness = filled(tau, MarkKind.KINK if is_split else MarkKind.NODE)
        raise_peak(eq, state)
        if clock.is_periodic:
            gather_slopes(eq, tau / end_time(clock), tau > 0)
        if is_explicit(clock) and eq.matrix_varies:
            follow_limit(eq, newton.factors, outcome, clock, level, tau)
        if anywhere(is_unstable(outcome, tau)):
            watch_for_blow_up(eq, state, newton.change, outcome, tau)


@kernel
def find_steady_state(
    eq: Equation, state: State, newton: Newton, t_end: Lanes, steady: Field
) -> None:
    """Write the state that u tends to into `steady`, or NaN if u does not come to rest.

    It takes ever longer implicit steps from the present u, with the data of t_end. Unlike a steady
    solve, this works also where the body is insulated, or where there are several steady states.
    """
    u = state.u
    nodes = eq.mesh.nodes
    first_size = norm(u, nodes)
    newton.factors.rate = np.nan  # no factors are valid
    last_move = steady
    for length in _SETTLING_STEPS:
        copy(u, last_move, nodes)
        implicit_step(eq, state, newton, t_end, t_end * length, IMPLICIT_EULER)
    for i in range(nodes):
        last_move[i] = u[i] - last_move[i]
    at_rest = norm(last_move, nodes) <= _AT_REST * larger(first_size, norm(u, nodes))
    for i in range(nodes):
        steady[i] = where(alive(newton.outcome) & at_rest, u[i], np.nan)
