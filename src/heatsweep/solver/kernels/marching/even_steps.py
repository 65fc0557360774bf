"""Chooses the steps across one level of a named grid: one even step, unless something splits it.

A step in which the data jump or a switch turns is split there. Its parts are taken by the scheme's
starter, and the scheme then starts afresh. The cases of a block have their jumps in the same steps,
and a problem with switches is solved one case at a time, so all lanes take the same way.
"""

from __future__ import annotations

from enum import IntEnum
from typing import cast

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Integers
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, nowhere, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import TIME_ROW
from heatsweep.solver.kernels.basics.outcome import alive, count_work, fail
from heatsweep.solver.kernels.basics.vectors import copy, is_finite
from heatsweep.solver.kernels.marching.steps import (
    March,
    evaluate_present,
    keep_or_undo,
    restart,
    solve_step,
)
from heatsweep.solver.kernels.readings.following import (
    accept_step,
    is_switch_due,
    note_kink,
    raise_highest,
    sample,
)
from heatsweep.solver.kernels.readings.present import read_present
from heatsweep.solver.kernels.readings.recording import record_break, remember
from heatsweep.solver.kernels.stepping.clock import JumpPlace, step_length, time_within
from heatsweep.solver.kernels.stepping.control import LAST_STAGE
from heatsweep.solver.kernels.stepping.explicit import explicit_step_pairs
from heatsweep.solver.kernels.stepping.stability import follow_limit, is_unstable, watch_for_blow_up
from heatsweep.solver.kernels.stepping.tableau import Tableau, remember_step
from heatsweep.solver.kernels.system.balance import supply, widen_ranges
from heatsweep.solver.kernels.system.coefficients import fail_if_choked
from heatsweep.solver.kernels.system.equation import NEW_TIME, all_rows
from heatsweep.solver.kernels.system.residual import evaluate_gains, set_ends

# Relative: how much earlier or later the data are read, to be those of one side of a jump.
_BESIDE_JUMP = 1e-12
_JUST_AFTER_ZERO = 1e-30  # of the step
_SHORTEST_PART = 1e-12  # of a step: a shorter rest is not taken
_BISECTIONS = 30  # which locate a turn to a billionth of the step
_QUICK = 5e-8  # of the step, as the resolution of a turn: one within twenty of these may be chatter
_MOST_QUIET_STEPS = 1000  # between looks at whether to stop

# Not a plain number, for which numba would compile `sample` a second time.
_END = cast(int, np.int64(LAST_STAGE))


class Counter(IntEnum):
    """The numbers that tell where a march stands."""

    NEXT_TURN = 0  # of the recorder
    NEXT_JUMP = 1
    STARTING_UNTIL = 2  # the first level from which the scheme itself steps


@kernel
def _solve(march: March, tableau: Tableau, tau: Lanes, end: Lanes) -> None:
    """Solve a step of the length `tau` that ends at `end`, and end the cases that fail in it."""
    outcome = march.newton.outcome
    march.control.step_end = end
    failure = solve_step(march, tableau, tau, alive(outcome))
    is_broken = unless(is_finite(march.state.step_supply)) & (failure == 0)
    failure = where(is_broken, Reason.NOT_FINITE, failure)
    if anywhere(failure > 0):
        fail(outcome, failure > 0, failure)
    if not march.eq.is_linear:
        fail_if_choked(march.eq, outcome)


@kernel
def _sample(march: March, tau: Lanes) -> None:
    readings = march.readings
    if readings.watches:
        cases = alive(march.newton.outcome)
        sample(readings, march.eq, march.state, march.control, _END, tau, cases)


@kernel
def _keep(march: March, tableau: Tableau, tau: Lanes, is_first_part: bool | np.bool_) -> None:
    """Let the step just solved stand."""
    eq, state, control = march.eq, march.state, march.control
    outcome = march.newton.outcome
    if control.history.levels:
        rows = 0 if control.is_in_place else all_rows(eq)
        remember_step(eq, state, control.history, control.gains, rows, is_first_part)
    keep_or_undo(march, tableau, tau, alive(outcome))


@kernel
def _watch_stability(march: March, level: int) -> None:
    """After solving the step to a level, follow the scheme's limit and look for a blow-up."""
    eq, state, newton, control = march.eq, march.state, march.newton, march.control
    tau = step_length(march.clock)
    if 0 < control.stability_limit < np.inf and eq.matrix_varies:
        follow_limit(eq, state, newton, march.clock, control.stability_limit, level)
    if anywhere(is_unstable(newton.outcome, tau)):
        watch_for_blow_up(eq, state, control, newton.outcome, tau)


@kernel
def _read(march: March, tau: Lanes) -> Mask:
    """Add the step just sampled to the readings over time. Tells where a switch has turned."""
    control, readings = march.control, march.readings
    outcome = march.newton.outcome
    if not readings.watches:
        return nowhere(tau)
    values = march.eq.formulas.values
    resolution = _QUICK * step_length(march.clock)
    return accept_step(readings, values, control, outcome, tau, resolution, alive(outcome))[1]


@kernel
def _undo(march: March, tableau: Tableau, tau: Lanes) -> None:
    keep_or_undo(march, tableau, tau, nowhere(tau))
    if march.eq.is_linear:  # its stages start from the gains of the u before
        evaluate_present(march, nowhere(tau))


@kernel
def _whole_step(march: March, level: int, is_starting: bool) -> bool:
    """Take a step of the scheme or of its starter, unless a switch turns in it. Tells if it did."""
    clock, control = march.clock, march.control
    tableau = control.starter if is_starting else control.scheme
    tau = step_length(clock)
    part_length = tau / tableau.parts
    start = control.time
    control.earliest = -np.inf
    control.latest = np.inf
    for part in range(tableau.parts):
        _solve(march, tableau, part_length, time_within(clock, level, (part + 1) / tableau.parts))
        is_last = part == tableau.parts - 1
        if is_last or march.readings.has_switches:
            _sample(march, tau)
        if march.readings.has_switches and is_switch_due(march.readings):
            _undo(march, tableau, part_length)
            return False
        if is_last:
            if control.stability_limit < np.inf:
                _watch_stability(march, level + 1)
            control.time = start  # to the readings, the parts are one step
            _read(march, tau)
        _keep(march, tableau, part_length, part == 0)
    control.last_length = tau
    return True


@kernel
def _break(
    march: March, level: int, turn: int, data_time: Lanes, is_jump_of_data: bool | np.bool_
) -> None:
    """Start anew from the present time, with the data read at `data_time`."""
    eq, state, control = march.eq, march.state, march.control
    readings, recorder = march.readings, march.recorder
    cases = alive(march.newton.outcome)
    place = level + (control.time - time_within(march.clock, level, 0.0)) / step_length(march.clock)
    is_recorded = recorder.levels[turn] == level + 1
    if is_recorded:
        read_present(readings, eq, state, np.False_)
        record_break(recorder, eq, state, level, turn, place)

    control.data_time = data_time
    restart(march, cases, cases)
    note_kink(readings, is_jump_of_data)
    if is_recorded:
        read_present(readings, eq, state, np.False_)
        remember(recorder, eq, state, place)


@kernel
def _solve_part(march: March, tau: Lanes, latest: Lanes, ends_on_jump: bool | np.bool_) -> None:
    """Solve and sample a part of a step, with no data from beyond `latest`.

    An Euler step whose data would be read at a jump takes them from its middle, which is safely on
    its own side.
    """
    control = march.control
    starter = control.starter
    end = control.time + tau
    control.latest = latest
    control.earliest = control.data_time
    is_euler = starter.stages == 2 and starter.weights[2] * starter.weights[3] == 0
    reads_at_jump = ends_on_jump or starter.weights[3] == 0
    takes_middle = is_euler and reads_at_jump and not march.readings.has_switches
    if takes_middle:
        control.earliest = control.latest = control.data_time = control.time + tau / 2
        if starter.weights[3] == 0:
            evaluate_present(march, nowhere(tau))
            copy(march.state.gain, control.gains, all_rows(march.eq))
            state = march.state
            for _ in range(march.eq.unknowns):
                state.supply_before = supply(state)
                state = state.next_unknown
    _solve(march, starter, tau, end)
    if takes_middle:
        march.eq.formulas.values[TIME_ROW] = latest
        set_ends(march.eq, march.state)
        evaluate_gains(march.eq, march.state, filled(tau, 0.0), NEW_TIME)
    _sample(march, tau)


@kernel
def _step_to(
    march: March, level: int, turn: int, end: Lanes, ends_on_jump: bool | np.bool_
) -> None:
    """Go to a time within the step after `level`, with a new part wherever a switch turns."""
    control, readings = march.control, march.readings
    outcome = march.newton.outcome
    shortest = _SHORTEST_PART * step_length(march.clock)
    latest = end - _BESIDE_JUMP * end if ends_on_jump else end
    while anywhere(alive(outcome) & (end - control.time > shortest)) and not outcome.cancelled[0]:
        tau = end - control.time
        _solve_part(march, tau, latest, ends_on_jump)
        if readings.has_switches and is_switch_due(readings):
            early = filled(tau, 0.0)
            for bisection in range(_BISECTIONS + 1):
                length = tau if bisection == _BISECTIONS else (early + tau) / 2
                _undo(march, control.starter, length)
                _solve_part(march, length, latest, ends_on_jump)
                if is_switch_due(readings):
                    tau = length
                else:
                    early = length
            note_kink(readings, np.False_)

        has_acted = _read(march, tau)
        _keep(march, control.starter, tau, np.True_)
        control.last_length = tau
        if anywhere(has_acted):
            _break(march, level, turn, control.data_time, np.False_)


@kernel
def _split_step(march: March, level: int, progress: Integers) -> None:
    """Take the step after `level` from jump to jump, each part with the data of its own side."""
    clock, control = march.clock, march.control
    turn = progress[Counter.NEXT_TURN]
    end = time_within(clock, level, 1.0)
    while clock.jump_steps[progress[Counter.NEXT_JUMP]] == level:
        place = clock.jump_places[progress[Counter.NEXT_JUMP]]
        time = clock.jump_times[progress[Counter.NEXT_JUMP]]
        progress[Counter.NEXT_JUMP] += 1
        if place != JumpPlace.AT_START:
            _step_to(march, level, turn, end if place == JumpPlace.AT_END else time, np.True_)
        after = time + larger(_BESIDE_JUMP * time, _JUST_AFTER_ZERO * end)
        # On a level the data are read as they are, whichever side of the jump that gives.
        _break(march, level, turn, end if place == JumpPlace.AT_END else after, np.True_)
    _step_to(march, level, turn, end, np.False_)
    control.time = end


@kernel
def cross_level(march: March, level: int, progress: Integers) -> int:
    """Take a block from one level to the next, or further if nothing looks. Gives the new level."""
    eq, state, clock, control = march.eq, march.state, march.clock, march.control
    outcome = march.newton.outcome
    tau = step_length(clock)
    if clock.has_quiet_steps and not anywhere(is_unstable(outcome, tau)):
        until = march.recorder.levels[progress[Counter.NEXT_TURN]]
        pairs = min(until - level - 1, _MOST_QUIET_STEPS) // 2
        explicit_step_pairs(eq, state, pairs, tau)
        count_work(outcome, alive(outcome), 0.0, 2.0 * pairs)
        level += 2 * pairs
        control.time = time_within(clock, level, 0.0)

    has_jump = clock.jump_steps[progress[Counter.NEXT_JUMP]] == level
    if has_jump or not _whole_step(march, level, level < progress[Counter.STARTING_UNTIL]):
        _split_step(march, level, progress)
        progress[Counter.STARTING_UNTIL] = level + 1 + control.start_steps
    if march.readings.watches:
        raise_highest(march.readings, eq, state, alive(outcome))
    if clock.is_periodic:
        widen_ranges(eq, state, alive(outcome))
    return level + 1
