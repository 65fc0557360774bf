"""One time step: newest·ΔH − previous·ΔH_before = τ (θ·gain_new + (1 − θ)·gain_old).

ΔH is the heat that a cell stores in the step. `weights` is (newest, previous, θ).
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.balance import conducted, gains, largest_flow, sourced, supply, totals
from heatsweep.solver.kernels.block import (
    NEW_TIME,
    NEW_U,
    STORAGE_TIME_ROW,
    TIME_ROW,
    Block,
    alive,
    copy,
    end_nodes,
    fail,
    is_finite,
    norm,
)
from heatsweep.solver.kernels.coefficients import fail_if_choked, fault, update
from heatsweep.solver.kernels.newton import solve_linear, solve_nonlinear
from heatsweep.solver.kernels.storage import rise_for, store
from heatsweep.solver.machine.lanes import Lanes, Mask, anywhere, larger, smaller, where
from heatsweep.solver.machine.record import kernel

Weights = tuple[float, float, float]
IMPLICIT_EULER = (1.0, 0.0, 1.0)


@kernel
def implicit_step(b: Block, time: Lanes, tau: Lanes, weights: Weights) -> None:
    newest, previous, theta = weights
    supply_before = (1 - theta) * supply(b) if theta < 1 else 0.0
    has_history, was_alive = previous != 0 or theta < 1, alive(b)
    may_overshoot = has_history and not b.is_linear
    fall = norm(b.u_before, b.nodes) - norm(b.u, b.nodes) if may_overshoot else 0.0 * tau
    has_plunged = fall > b.magnitude / 2
    if has_history or not b.is_linear:
        from_stored, from_gain = previous / (theta * tau), (1 - theta) / theta
        for i in range(b.nodes):
            b.known[i] = from_stored * b.stored[i] + from_gain * b.gain[i] if has_history else 0.0
    # The capacity is taken at mid-step, which keeps second order where it changes with time.
    b.values[TIME_ROW], b.values[STORAGE_TIME_ROW] = time, larger(time - tau / 2, time / 2)
    update(b, NEW_TIME)
    rate = newest / (theta * tau)
    if b.is_linear:
        if (b.end_on | b.source_on | b.conductivity_on) & NEW_TIME:
            gains(b)
        solve_linear(b, rate, has_history)
    else:
        copy(b.u, b.u_before, b.nodes)
        solve_nonlinear(b, rate, alive(b))
    supplied = tau * (theta * supply(b) + supply_before)
    b.step_supply = (previous * b.step_supply + supplied) / newest
    if may_overshoot and anywhere(was_alive & (has_plunged | ~alive(b))):
        _retake_as_euler(b, tau, was_alive & (has_plunged | ~alive(b)))
    _account(b, tau)


@kernel
def _retake_as_euler(b: Block, tau: Lanes, cases: Mask) -> None:
    """A second-order step carries a steep fall on, to where the formulas mean nothing (u < 0)."""
    b.reason = where(cases, Reason.SOLVED, b.reason)
    b.stopped_at = where(cases, np.nan, b.stopped_at)
    for i in range(b.nodes):
        b.u[i], b.known[i] = where(cases, b.u_before[i], b.u[i]), 0.0
    solve_nonlinear(b, 1 / tau, cases)
    b.step_supply = where(cases, tau * supply(b), b.step_supply)


@kernel
def explicit_step(b: Block, time: Lanes, tau: Lanes) -> None:
    b.step_supply = tau * supply(b)
    if b.keeps_heat:
        copy(b.u, b.u_before, b.nodes)
    if b.capacity_on & NEW_U:
        for i in range(b.is_massless[0], b.nodes - b.is_massless[1]):
            b.u[i] += rise_for(b, i, tau[0] * b.gain[i, 0])
    else:
        for i in range(b.nodes):
            b.u[i] += tau * b.gain[i] * b.inverse_mass[i]
    if b.keeps_heat:
        store(b)
    b.values[TIME_ROW] = time
    b.values[STORAGE_TIME_ROW] = smaller(time + tau / 2, b.values[b.t_end_row])
    if (b.end_on | b.source_on | b.conductivity_on | b.capacity_on) & (NEW_TIME | NEW_U):
        update(b, NEW_TIME | NEW_U)
        fail(b, fault(b) > 0, fault(b))
        fail_if_choked(b)
    gains(b)
    if b.is_massless[0] > b.pinned[0] or b.is_massless[1] > b.pinned[1]:
        settle_massless_ends(b)
    _account(b, tau)


@kernel
def explicit_step_pairs(b: Block, pairs: int, tau: Lanes) -> None:
    """`explicit_step`s while no coefficient changes, in one pass each, between two buffers."""
    old, new, last = b.u, b.u_before, b.nodes - 1
    supplied, turnover = b.supplied, b.turnover
    for _ in range(2 * pairs):
        supplied += tau * supply(b)
        new[0] = old[0] + tau * b.gain[0] * b.inverse_mass[0]
        new[last] = old[last] + tau * b.gain[last] * b.inverse_mass[last]
        if b.source_on:
            for i in range(1, last):
                gain = conducted(b, old, i) + sourced(b, old, i)
                new[i] = old[i] + tau * gain * b.inverse_mass[i]
        else:
            for i in range(1, last):
                new[i] = old[i] + tau * conducted(b, old, i) * b.inverse_mass[i]
        totals(b, new)
        turnover += tau * largest_flow(b)
        old, new = new, old
    b.supplied, b.turnover = supplied, turnover
    gains(b)


@kernel
def settle_massless_ends(b: Block) -> None:
    """An end that stores nothing follows from its neighbour: its gain is 0."""
    for side in range(2):
        node, inner, face = end_nodes(b, side)
        moving = alive(b) & (b.is_massless[side] > b.pinned[side])
        for _ in range(b.max_iterations):
            if not anywhere(moving):
                break
            stiffness = (b.ahead[face] if side == 0 else b.behind[face]) - b.end_slope[side]
            change = where(moving, b.gain[node] / stiffness, 0.0)
            b.u[node] += change
            update(b, NEW_U)
            gains(b)
            scale = larger(abs(b.u[node]), abs(b.u[inner]))
            moving &= (abs(change) > b.tol_change * scale) & (not b.is_linear)
        fail(b, moving, Reason.TOO_MANY_ITERATIONS)


@kernel
def _account(b: Block, tau: Lanes) -> None:
    b.supplied += b.step_supply
    b.turnover += tau * largest_flow(b)
    if b.keeps_heat:
        for i in range(b.nodes):
            b.heat[i] += b.stored[i]
    if anywhere(~is_finite(b.step_supply)):
        fail(b, ~is_finite(b.step_supply), Reason.NOT_FINITE)
