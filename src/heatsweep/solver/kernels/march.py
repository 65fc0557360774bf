"""From the initial state to t_end, and on to the steady state."""

import numpy as np

from heatsweep.solver.kernels.balance import gains
from heatsweep.solver.kernels.block import NEW_TIME, TIME_ROW, Block, alive, copy, norm
from heatsweep.solver.kernels.coefficients import update
from heatsweep.solver.kernels.readings import record, take_readings
from heatsweep.solver.kernels.stability import follow_limit, is_unstable, watch_for_blow_up
from heatsweep.solver.kernels.stepping import (
    IMPLICIT_EULER,
    explicit_step,
    explicit_step_pairs,
    implicit_step,
)
from heatsweep.solver.machine.lanes import Lanes, anywhere, larger, where
from heatsweep.solver.machine.record import kernel

_MOST_COASTED = 1000  # steps between looks at whether to stop


@kernel
def _time(b: Block, level: float) -> Lanes:
    """The last level is t_end itself, whatever the rounding."""
    t_end = b.values[b.t_end_row]
    return t_end * level / b.steps if level < b.steps else t_end


@kernel
def _step(b: Block, step: int, tau: Lanes, is_starting: bool) -> None:
    weights = (b.scheme[0], b.scheme[1], b.scheme[2])
    if weights[2] == 0:
        explicit_step(b, _time(b, step + 1.0), tau)
        return
    parts = b.start_parts if is_starting else 1
    for part in range(parts):
        time = _time(b, step + (part + 1) / parts)
        implicit_step(b, time, tau / parts, IMPLICIT_EULER if is_starting else weights)


@kernel
def _split_step(b: Block, step: int, tau: Lanes, jump: int) -> int:
    """Euler steps from jump to jump, each with the data of its middle. Gives the next jump."""
    start, is_last = _time(b, step + 0.0), False
    while not is_last:
        is_last = b.jump_steps[jump] != step
        end = _time(b, step + 1.0) if is_last else b.values[b.jump_row + jump]
        length, middle = larger(end - start, 1e-12 * tau), (start + end) / 2
        if b.scheme[2] == 0:
            b.values[TIME_ROW] = middle
            update(b, NEW_TIME)
            gains(b)
            explicit_step(b, end, length)
        else:
            implicit_step(b, end if is_last else middle, length, IMPLICIT_EULER)
        start, jump = end, jump + (not is_last)
    return jump


@kernel
def march(b: Block, block: int, takes_readings: bool) -> None:
    tau, is_explicit = b.values[b.t_end_row] / b.steps, b.scheme[2] == 0
    for i in range(b.nodes):
        b.u_initial[i], b.heat[i], b.stored[i] = b.u[i], 0.0, 0.0
        b.change[i] = tau * b.gain[i] * b.inverse_mass[i]  # for the first look at a blow-up
    level = next_read = next_jump = np.int64(0)
    starting_until = level + b.start_steps
    can_coast = b.is_plain_explicit and not anywhere(is_unstable(b, tau))
    while True:
        is_read = level == b.read_levels[next_read]
        if takes_readings and (is_read or b.watches):
            take_readings(b, level, tau, not is_read)
            if is_read:
                record(b, block, level)
        next_read += is_read
        if level == b.steps or not anywhere(alive(b)) or b.cancelled[0]:
            return
        if can_coast:  # to just before the next level that is read
            pairs = min(b.read_levels[next_read] - level - 1, _MOST_COASTED) // 2
            explicit_step_pairs(b, pairs, tau)
            level += 2 * pairs
        if level == b.jump_steps[next_jump]:
            next_jump = _split_step(b, level, tau, next_jump)
            starting_until = level + 1 + b.start_steps
        else:
            _step(b, level, tau, level < starting_until)
        level += 1
        if is_explicit and b.matrix_varies:
            follow_limit(b, level, tau)
        if anywhere(is_unstable(b, tau)):
            watch_for_blow_up(b, tau)


@kernel
def find_steady_state(b: Block) -> None:
    """Ever longer implicit steps with the data of t_end; NaN if u does not come to rest.

    Unlike a steady solve, this finds the state that u tends to also where the body is
    insulated, or where there are several.
    """
    t_end, scale = b.values[b.t_end_row], norm(b.u, b.nodes)
    b.factored_rate = np.nan
    for length in (1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3, 1e6, 1e6, 1e6, 1e6):
        copy(b.u, b.u_steady, b.nodes)
        implicit_step(b, t_end, t_end * length, IMPLICIT_EULER)
    for i in range(b.nodes):
        b.first[i] = b.u[i] - b.u_steady[i]
    at_rest = norm(b.first, b.nodes) <= 1e-7 * larger(scale, norm(b.u, b.nodes))
    for i in range(b.nodes):
        b.u_steady[i] = where(alive(b) & at_rest, b.u[i], np.nan)
