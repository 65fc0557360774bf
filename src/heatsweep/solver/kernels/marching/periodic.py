"""Shoots for the state to which u returns after a period P, with Anderson's acceleration.

The driver marches one period, and `aim_again` then corrects its start. A mode that decays at the
rate λ needs its change over a period divided by 1 − exp(−λP). To within 30 % that is a factor of
1 + 1/(λP), which one steady solve gives for all modes at once. Anderson's method (J. ACM 12, 1965)
combines these estimates from several periods.

The unknown is each cell's heat over its sensible mass, which unlike u also tells how much of it has
melted.
"""

from __future__ import annotations

import numpy as np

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
from heatsweep.solver.kernels.linear.jacobian import Newton, factorise, solve
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import NEW_CASE, NEW_U, Equation
from heatsweep.solver.kernels.system.residual import evaluate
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


class Shooting(Record):
    """The search for a periodic start. Its vectors are in shares of each field's range."""

    depth: int  # of the history, after which it starts afresh
    tolerance: float
    last_resort: float  # the tolerance once half of the periods are used up
    ranges: Field  # of each field, as they were when the history began
    lack: Field  # the estimate of what the start lacks
    earlier_lack: Field
    move: Field  # by which the start is corrected
    changes: Field  # the history: orthonormal changes of `lack`
    causes: Field  # for each, the change of the start plus that change


@kernel
def clear_slopes(eq: Equation) -> None:
    """Begin the mean slopes over a period anew."""
    for _ in range(eq.fields):
        if eq.source.responds_to > NEW_CASE:
            for i in range(eq.mesh.nodes):
                eq.source.mean_slope[i] = 0.0
        eq.ends.end_mean_slope[0] = eq.ends.end_mean_slope[1] = 0.0
        eq = eq.following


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
        eq = eq.following


@kernel
def _estimate_lack(
    eq: Equation, state: State, newton: Newton, shooting: Shooting, period: Lanes, attempt: int
) -> Lanes:
    """Set `lack` from the period just marched. Gives its size, as a share of u's range in it.

    With H the heat that the cells gained over the period, and J the steady Jacobian with the
    period's mean slopes, lack = H/mass + J⁻¹H/P.
    """
    outcome = newton.outcome
    nodes = eq.mesh.nodes
    steady_rate = filled(period, 0.0)
    was_alive = alive(outcome)
    evaluate(eq, state, newton.residual, steady_rate, NEW_U)
    gained = newton.u_base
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
        eq, state = eq.following, state.following

    # There is no periodic state if a mode of a linear problem grows, or if nothing sets u's level.
    runs_away = factorise(eq, state, newton, steady_rate, was_alive) & eq.is_linear
    fail(outcome, runs_away, Reason.NO_PERIODIC_STATE)
    has_failed = was_alive & unless(alive(outcome))
    outcome.reason = where(has_failed, Reason.NO_PERIODIC_STATE, outcome.reason)
    solve(eq, newton, gained, shooting.lack)

    size = filled(period, 0.0)
    for field in range(eq.fields):
        lack = shooting.lack + field * nodes
        span = state.highest - state.lowest
        span += _LEAST_RANGE * larger(abs(state.highest), abs(state.lowest)) + _TINY
        for i in range(nodes):
            lack[i] = lack[i] / period + gained[field * nodes + i] / eq.capacity.sensible[i]
        size = larger(size, norm(lack, nodes) / span)
        if attempt % shooting.depth == 0:
            shooting.ranges[field] = larger(span, norm(lack, nodes))
        for i in range(nodes):
            lack[i] /= shooting.ranges[field]
        eq, state = eq.following, state.following
    return size


@kernel
def _dot(a: Field, b: Field, rows: int) -> Lanes:
    total = a[0] * b[0]
    for i in range(1, rows):
        total += a[i] * b[i]
    return total


@kernel
def _anderson_move(shooting: Shooting, rows: int, count: int) -> None:
    """Set `move` to the one that, by the last `count` periods, will leave the least lack.

    The latest change of the lack joins the history by modified Gram–Schmidt, so that the least
    squares problem is a projection.
    """
    lack = shooting.lack
    move = shooting.move
    if count:
        change = shooting.changes + (count - 1) * rows
        cause = shooting.causes + (count - 1) * rows
        for i in range(rows):
            change[i] = lack[i] - shooting.earlier_lack[i]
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

    copy(lack, move, rows)
    copy(lack, shooting.earlier_lack, rows)
    for k in range(count):
        overlap = _dot(shooting.changes + k * rows, lack, rows)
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
    attempt: int,
) -> bool:
    """After a period: tell whether any case needs another, and if so set u to the better start.

    Args:
        noise: How far two marches from nearly the same start may differ, as a share of the range.
        attempt: How many periods came before this one.
    """
    outcome = newton.outcome
    nodes = eq.mesh.nodes
    size = _estimate_lack(eq, state, newton, shooting, period, attempt)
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

    _anderson_move(shooting, eq.fields * nodes, attempt % shooting.depth)
    for field in range(eq.fields):
        move = shooting.move + field * nodes
        unit = shooting.ranges[field]
        damping = filled(unit, 1.0)
        if not newton.has_peaks:  # at a peak, a large move of the heat is a small one of u
            reach = filled(unit, np.inf)
            if not eq.is_linear:
                reach = _MOST_RANGES_MOVED * (state.highest - state.lowest)
                reach = larger(reach, _MOST_SHARE_MOVED * norm(state.u, nodes))
            damping = smaller(reach / (unit * norm(move, nodes) + _TINY), 1.0)
        for i in range(nodes):
            start = state.u_initial[i]
            move[i] = where(going, damping * move[i], 0.0)
            rise = move[i] * unit
            if eq.capacity.responds_to & NEW_U:
                rise = rise_for(eq, i, start, where(going, rise * eq.capacity.sensible[i], 0.0))
            state.u[i] = where(going, start + rise, start)
        eq, state = eq.following, state.following
    return True
