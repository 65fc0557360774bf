"""Shoots for the state to which u returns after a period P, with Anderson's acceleration.

The driver marches one period, and `aim_again` then corrects its start. A mode that decays at the
rate λ needs its change over a period divided by 1 − exp(−λP). To within 30 % that is a factor of
1 + 1/(λP), which one steady solve gives for all modes at once. Anderson's method (J. ACM 12, 1965)
combines these estimates from several periods.

The unknown is each cell's heat over its sensible mass, which unlike u also tells how much of it has
melted.
"""

from __future__ import annotations

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    filled,
    larger,
    root,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.basics.vectors import copy, is_finite, norm
from heatsweep.solver.kernels.linear.jacobian import factorise, has_growing_mode, is_singular, solve
from heatsweep.solver.kernels.newton.damping import beyond_rounding
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import (
    NEW_CASE,
    NEW_U,
    Equation,
    all_rows,
    field_rows,
    masses_of,
)
from heatsweep.solver.kernels.system.residual import evaluate_gains
from heatsweep.solver.kernels.system.storage import heat_between, rise_for

MOST_PERIODS = 80

_TINY = 1e-300  # keeps a field that is 0 everywhere from dividing by 0
_LEAST_RANGE = 1e-4  # of |u|: a field that hardly varies is not judged by its rounding
# A change that adds less than this share of its square to the history is rounding, and is dropped.
_LEAST_NEW = 1e-8
# A search that has not come below the noise of the marches after a whole history is held up by it.
# Its tolerance then grows by this factor each period.
_EASING = 1.3
# A nonlinear problem's slopes do not hold far from where they were taken. So its start moves by at
# most so many of u's ranges, or by this share of |u| if that is more.
_MOST_RANGES_MOVED = 2
_MOST_SHARE_MOVED = 0.3
# A switch or a controller at its limit may be all that sets the level of u, and leaves no slope.
# The estimate then takes every mode to decay within so many periods.
_SLOWEST_DECAY = 10.0


class Shooting(Record):
    """The search for a periodic start. Its vectors are in shares of each unknown's range."""

    depth: int  # of the history, after which it starts afresh
    tolerance: float
    sets_level_unseen: bool  # whether a switch or a nonlinear border may be what sets the level
    last_resort: float  # the tolerance once half of the periods are used up
    ranges: Field  # of each unknown, as they were when the history began
    correction: Field  # the estimate of how far the start is off
    earlier_correction: Field
    move: Field  # by which the start is corrected
    changes: Field  # the history: orthonormal changes of `correction`
    causes: Field  # for each, the change of the start plus that change


@kernel
def clear_slopes(eq: Equation) -> None:
    """Begin the mean slopes over a period anew."""
    for _ in range(eq.fields):
        if eq.source.responds_to > NEW_CASE:
            for i in range(eq.mesh.nodes):
                eq.source.mean_slope[i] = 0.0
        eq.ends.end_mean_slope[0] = eq.ends.end_mean_slope[1] = 0.0
        eq = eq.next_field


@kernel
def gather_slopes(eq: Equation, share: Lanes, cases: Mask) -> None:
    """Add a step, which is a `share` of the period, to the mean slopes of the source and ends."""
    for _ in range(eq.fields):
        source = eq.source
        ends = eq.ends
        if source.responds_to > NEW_CASE:
            for i in range(eq.mesh.nodes):
                source.mean_slope[i] += where(cases, share * source.slope[i], 0.0)
        for side in range(2):
            ends.end_mean_slope[side] += where(cases, share * ends.end_slope[side], 0.0)
        eq = eq.next_field


@kernel
def _estimate_correction(
    eq: Equation, state: State, newton: Newton, shooting: Shooting, period: Lanes, attempt: int
) -> Lanes:
    """Set `correction` from the period just marched. Gives its size, as a share of u's range in it.

    With H the heat that the cells gained over the period, and J the steady Jacobian with the
    period's mean slopes, correction = H/mass + J⁻¹H/P.
    """
    outcome = newton.outcome
    nodes = eq.mesh.nodes
    steady_rate = filled(period, 0.0)
    evaluate_gains(eq, state, steady_rate, NEW_U)
    gained = newton.u_base
    for j in range(eq.border.count):
        row = field_rows(eq) + j
        gained[row] = eq.border.mass[j] * (state.u[row] - state.u_initial[row])
        state.known[row] = state.stored[row] = 0.0
    for field in range(eq.fields):
        for i in range(nodes):
            start = state.u_initial[i]
            mass = eq.capacity.mass[i]
            if eq.capacity.responds_to & NEW_U:
                heat = heat_between(eq, i, start, state.u[i])
            else:
                heat = mass * (state.u[i] - start)
            gained[field * nodes + i] = where(mass > 0, heat, 0.0)
        if eq.source.responds_to > NEW_CASE:
            copy(eq.source.mean_slope, eq.source.slope, nodes)
        if eq.ends.responds_to > NEW_CASE:
            for side in range(2):
                eq.ends.end_slope[side] = eq.ends.end_mean_slope[side]
        eq, state = eq.next_field, state.next_field

    # There is no periodic state if a mode of a linear problem grows, or if nothing sets u's level.
    jacobian = newton.jacobian
    factorise(eq, state, jacobian, steady_rate)
    has_no_level = is_singular(eq, jacobian)
    if shooting.sets_level_unseen and anywhere(has_no_level):
        factorise(eq, state, jacobian, where(has_no_level, 1 / (_SLOWEST_DECAY * period), 0.0))
    else:
        runs_away = has_growing_mode(eq, jacobian) & eq.is_linear
        fail(outcome, has_no_level | runs_away, Reason.NO_PERIODIC_STATE)
    solve(eq, jacobian, gained, shooting.correction)

    size = filled(period, 0.0)
    for unknown in range(eq.unknowns):
        correction = shooting.correction + state.first
        sensible = eq.capacity.sensible if unknown < eq.fields else masses_of(eq, unknown)
        span = _span_of(state)
        for i in range(state.rows):
            own = correction[i] / period + gained[state.first + i] / sensible[i]
            correction[i] = filled(own, 0.0) if state.is_algebraic else own
        size = larger(size, beyond_rounding(state, shooting.correction) / span)
        if attempt % shooting.depth == 0:
            shooting.ranges[unknown] = larger(span, norm(correction, state.rows))
        for i in range(state.rows):
            correction[i] /= shooting.ranges[unknown]
        eq, state = eq.next_field if unknown < eq.fields else eq, state.next_unknown
    return size


@kernel
def _span_of(state: State) -> Lanes:
    """The range of an unknown over the period, of which its errors are shares."""
    magnitude = larger(abs(state.highest), abs(state.lowest))
    return state.highest - state.lowest + _LEAST_RANGE * magnitude + _TINY


@kernel
def _change_of_peaks(eq: Equation, state: State) -> Lanes:
    """How far this period's highest values are from those that `u_peak` read, in their ranges."""
    offset = eq.formulas.first_peak * eq.mesh.nodes
    size = filled(state.weight, 0.0)
    for _ in range(eq.fields):
        for i in range(offset, offset + state.rows):
            size = larger(size, abs(state.u_initial[i] - state.u_before[i]) / _span_of(state))
        state = state.next_field
    return size


@kernel
def start_period(eq: Equation, state: State, is_first: bool) -> None:
    """Let `u_peak` begin a period with the highest values of the one before.

    In the rows of the peaks, `u_before` keeps those values, and `u_initial` gathers this period's.
    """
    offset = eq.formulas.first_peak * eq.mesh.nodes
    for i in range(field_rows(eq) if offset else 0):
        peak = state.u[i] if is_first else state.u_initial[offset + i]
        state.u[offset + i] = state.u_before[offset + i] = peak
        state.u_initial[offset + i] = state.u[i]


@kernel
def _dot(a: Field, b: Field, rows: int) -> Lanes:
    total = a[0] * b[0]
    for i in range(1, rows):
        total += a[i] * b[i]
    return total


@kernel
def _anderson_move(shooting: Shooting, rows: int, count: int) -> None:
    """Set `move` to the one that, by the last `count` periods, will leave the least correction.

    The latest change of the correction joins the history by modified Gram–Schmidt, so that the
    least squares problem is a projection.
    """
    correction = shooting.correction
    move = shooting.move
    if count:
        change = shooting.changes + (count - 1) * rows
        cause = shooting.causes + (count - 1) * rows
        for i in range(rows):
            change[i] = correction[i] - shooting.earlier_correction[i]
            cause[i] = move[i] + change[i]
        whole = _dot(change, change, rows)
        for k in range(count - 1):
            overlap = _dot(shooting.changes + k * rows, change, rows)
            for i in range(rows):
                change[i] -= overlap * shooting.changes[k * rows + i]
                cause[i] -= overlap * shooting.causes[k * rows + i]
        rest = _dot(change, change, rows)
        scale = where(rest > _LEAST_NEW * whole, 1 / root(rest), 0.0)
        for i in range(rows):
            change[i] *= scale
            cause[i] *= scale

    copy(correction, move, rows)
    copy(correction, shooting.earlier_correction, rows)
    for k in range(count):
        overlap = _dot(shooting.changes + k * rows, correction, rows)
        for i in range(rows):
            move[i] -= overlap * shooting.causes[k * rows + i]


@kernel
def aim_again(
    eq: Equation,
    state: State,
    newton: Newton,
    shooting: Shooting,
    period: Lanes,
    noise: Lanes,
    has_switched: Mask,
    attempt: int,
) -> bool:
    """After a period: tell whether any case needs another, and if so set u to the better start.

    Args:
        noise: How far two marches from nearly the same start may differ, as a share of the range.
        has_switched: Where a switch has ended the period in another state than it began it.
        attempt: How many periods came before this one.
    """
    outcome = newton.outcome
    nodes = eq.mesh.nodes
    size = _estimate_correction(eq, state, newton, shooting, period, attempt)
    if eq.formulas.first_peak:
        size = larger(size, _change_of_peaks(eq, state))
    size = where(has_switched, larger(size, 1.0), size)
    outcome.leftover = size
    noise *= _EASING ** max(attempt - shooting.depth, 0)
    tolerance = larger(smaller(noise, shooting.last_resort), shooting.tolerance)
    if attempt > MOST_PERIODS // 2:
        tolerance = filled(noise, shooting.last_resort)
    is_last = attempt == MOST_PERIODS - 1
    is_hopeless = unless(is_finite(size)) | ((size > tolerance) & is_last)
    fail(outcome, is_hopeless, Reason.NO_PERIODIC_STATE)
    going = alive(outcome) & (size > tolerance)
    if not anywhere(going):
        return False

    _anderson_move(shooting, all_rows(eq), attempt % shooting.depth)
    offset = eq.formulas.first_peak * nodes
    for i in range(offset, offset + (field_rows(eq) if offset else 0)):
        state.u_initial[i] = where(going, state.u_initial[i], state.u_before[i])

    # One share for all unknowns of a border, which would otherwise be pulled apart.
    damping = filled(period, 1.0)
    for unknown in range(eq.unknowns if eq.border.count else 0):
        damping = smaller(damping, _damping(state, newton, shooting, unknown))
        state = state.next_unknown
    for unknown in range(eq.unknowns):
        move = shooting.move + state.first
        own_damping = smaller(damping, _damping(state, newton, shooting, unknown))
        for i in range(state.rows):
            start = state.u_initial[i]
            move[i] = where(going, own_damping * move[i], 0.0)
            rise = move[i] * shooting.ranges[unknown]
            if unknown < eq.fields and eq.capacity.responds_to & NEW_U:
                rise = rise_for(eq, i, start, where(going, rise * eq.capacity.sensible[i], 0.0))
            state.u[i] = where(going, start + rise, start)
        eq, state = eq.next_field if unknown < eq.fields else eq, state.next_unknown
    return True


@kernel
def _damping(state: State, newton: Newton, shooting: Shooting, unknown: int) -> Lanes:
    """The share of one unknown's `move` over which a nonlinear problem's slopes can be trusted."""
    if newton.has_peaks or newton.is_affine:  # at a peak, a large move of heat is a small one of u
        return filled(state.weight, 1.0)
    reach = _MOST_RANGES_MOVED * (state.highest - state.lowest)
    reach = larger(reach, _MOST_SHARE_MOVED * norm(state.u, state.rows)) + _TINY
    move = shooting.ranges[unknown] * norm(shooting.move + state.first, state.rows)
    return smaller(reach / (move + _TINY), 1.0)
