"""Marches a block from t = 0 to t_end, and records the readings and the profiles on the way.

The run is a series of levels. Between two of them, `even_steps.py` takes the one step of a named
grid, or `chosen_steps.py` as many as the solution asks for. Both go through `steps.py`.
"""

from typing import cast

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import anywhere, larger, nowhere, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.basics.vectors import copy, norm
from heatsweep.solver.kernels.marching.chosen_steps import cross_span
from heatsweep.solver.kernels.marching.end_of_case import close_balance, write_outcome
from heatsweep.solver.kernels.marching.even_steps import Counter, cross_level
from heatsweep.solver.kernels.marching.periodic import clear_slopes
from heatsweep.solver.kernels.marching.steps import March, evaluate_present, restart
from heatsweep.solver.kernels.newton.iteration import finish, iterate
from heatsweep.solver.kernels.readings.following import publish_all
from heatsweep.solver.kernels.readings.present import read_present
from heatsweep.solver.kernels.readings.recording import first_turn, record, start_recording
from heatsweep.solver.kernels.stepping.clock import end_time, steps_of_cases
from heatsweep.solver.kernels.stepping.control import start_control
from heatsweep.solver.kernels.stepping.runaway import largest_size
from heatsweep.solver.kernels.system.balance import raise_peaks, widen_ranges
from heatsweep.solver.kernels.system.coefficients import fail_if_choked
from heatsweep.solver.kernels.system.equation import NEW_TIME, NEW_U, all_rows

# The steps to the steady state, in units of t_end. They grow gradually, so that Newton's method
# stays on the branch that u is on. The last of them shows whether u still moves.
_SETTLING_STEPS = (1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3, 1e6, 1e6, 1e6, 1e6)
_AT_REST = 1e-7  # of the largest |u|: what that last step may move

# Not a plain 0, for which numba would compile each kernel that is given it a second time.
_FIRST_LEVEL = cast(int, np.int64(0))


@kernel
def _set_out(march: March) -> None:
    """Clear what a march keeps, and take the readings at t = 0."""
    eq, state, clock, control = march.eq, march.state, march.clock, march.control
    outcome = march.newton.outcome
    cases = alive(outcome)
    for i in range(all_rows(eq)):
        state.u_initial[i] = state.u[i]
        state.heat[i] = state.stored[i] = 0.0
    for i in range(0 if control.is_in_place else all_rows(eq)):
        control.trend[i] = control.rises[i] = 0.0
    start_control(control, clock.marks[1])
    control.span_end = end_time(clock)
    clear_slopes(eq)
    start_recording(march.recorder)
    march.progress[Counter.NEXT_TURN] = first_turn(march.recorder)
    march.progress[Counter.NEXT_JUMP] = 0
    march.progress[Counter.STARTING_UNTIL] = control.start_steps

    raise_peaks(eq, state, cases)
    widen_ranges(eq, state, cases)
    control.calm_size = largest_size(eq, state)
    if not clock.is_chosen:  # whose first span does this, with the data of just after t = 0
        restart(march, cases, cases)
    read_present(march.readings, eq, state, np.True_)


@kernel
def _read_level(march: March, level: int) -> None:
    """Bring the terms up to date at a level of a chosen grid, and record the level if it is due."""
    eq, state, control = march.eq, march.state, march.control
    turn = march.progress[Counter.NEXT_TURN]
    is_due = level == march.recorder.levels[turn]
    if not (is_due or level == march.clock.steps):
        return

    publish_all(march.readings, eq.formulas.values, control)
    if control.is_adaptive and level:
        evaluate_present(march, nowhere(control.time))
        copy(control.gains, state.gain, all_rows(eq))
        fail_if_choked(eq, march.newton.outcome)
    if is_due:
        read_present(march.readings, eq, state, np.False_)
        record(march.recorder, eq, state, level, turn)
        march.progress[Counter.NEXT_TURN] += 1


@kernel
def march_to_end(march: March, out: Field) -> None:
    """Take a block from t = 0 to its last level.

    On a named grid, a case may have fewer steps than the others. Its outcome is written to `out`
    when it ends.
    """
    eq, state, clock = march.eq, march.state, march.clock
    outcome = march.newton.outcome
    _set_out(march)
    level = _FIRST_LEVEL
    while True:
        _read_level(march, level)
        if level == clock.steps or outcome.cancelled[0]:
            break
        if clock.is_chosen:
            cross_span(march, level)
            level += 1
            continue

        ends_early = steps_of_cases(clock) == level
        if anywhere(ends_early):
            close_balance(eq, state, outcome, clock, steps_of_cases(clock), ends_early)
            write_outcome(outcome, eq, state, clock, ends_early, out)
        if anywhere(alive(outcome)):
            level = cross_level(march, level, march.progress)
        else:  # what has happened so far is still recorded
            next_level = march.recorder.levels[march.progress[Counter.NEXT_TURN]]
            level = next_level if next_level > level else clock.steps


@kernel
def find_steady_state(march: March, steady: Field) -> None:
    """Write the state that the first field tends to into `steady`, or NaN if u does not rest.

    It takes ever longer implicit steps from the present u, with the data of t_end. Unlike a steady
    solve, this works also where the body is insulated, or where there are several steady states.
    """
    eq, state, newton = march.eq, march.state, march.newton
    outcome = newton.outcome
    t_end = end_time(march.clock)
    nodes = eq.mesh.nodes
    first_size = norm(state.u, nodes)
    values = eq.formulas.values
    values[TIME_ROW] = t_end
    for length in _SETTLING_STEPS:
        values[STORAGE_TIME_ROW] = t_end * max(1 - length / 2, 0.5)
        for i in range(all_rows(eq)):
            state.u_before[i] = state.u[i]
            state.known[i] = 0.0
        rate = 1 / (t_end * length)
        failure = iterate(eq, state, newton, rate, alive(outcome), NEW_TIME | NEW_U, np.True_)
        finish(eq, state, newton, rate, newton.last_change, np.False_)
        fail(outcome, failure > 0, failure)

    for i in range(nodes):
        steady[i] = state.u[i] - state.u_before[i]
    at_rest = norm(steady, nodes) <= _AT_REST * larger(first_size, norm(state.u, nodes))
    for i in range(nodes):
        steady[i] = where(alive(outcome) & at_rest, state.u[i], np.nan)
