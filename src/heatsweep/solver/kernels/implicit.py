"""One implicit solve: newest·ΔH − previous·ΔH_before = τ (θ·gain_new + (1 − θ)·gain_old).

ΔH is the heat that a cell stores in it. `weights` is (newest, previous, θ).
"""

import math

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.balance import State, gains, largest_flow, supply
from heatsweep.solver.kernels.coefficients import NEW_TIME, Equation, update
from heatsweep.solver.kernels.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.newton import Newton, solve_linear, solve_nonlinear
from heatsweep.solver.kernels.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.vectors import copy, is_finite, norm
from heatsweep.solver.machine.lanes import Lanes, Mask, anywhere, larger, unless, where
from heatsweep.solver.machine.record import kernel

Weights = tuple[float, float, float]
IMPLICIT_EULER = (1.0, 0.0, 1.0)
_GAMMA = 2 - math.sqrt(2)  # which gives both stages of TR-BDF2 one matrix
_CARRIED = (math.sqrt(2) - 1) / 2


@kernel
def implicit_step(
    eq: Equation, state: State, newton: Newton, time: Lanes, tau: Lanes, weights: Weights
) -> None:
    newest, previous, theta = weights
    one = where(tau == tau, 1.0, 1.0)
    in_lanes, rate = (newest * one, previous * one, theta * one), newest / (theta * tau)
    _stage(eq, state, newton, time, tau, in_lanes, rate, previous != 0 or theta < 1)


@kernel
def two_stage_step(
    eq: Equation, state: State, newton: Newton, end: Lanes, tau: Lanes, is_fresh: Mask
) -> None:
    """TR-BDF2: the trapezoidal rule to γτ, and BDF2 from there. It needs no earlier level, so
    steps may be uneven. After a jump, two Euler half steps take its place: they cannot overshoot.
    """
    first, theta = where(is_fresh, 0.5, _GAMMA) * tau, where(is_fresh, 1.0, 0.5)
    rate, second, one = 1 / (theta * first), tau - first, where(is_fresh, 1.0, 1.0)
    _stage(eq, state, newton, end - second, first, (one, 0 * one, theta), rate, np.bool_(True))
    newest = rate * second
    previous = where(is_fresh, 0.0, _CARRIED) * newest
    _stage(eq, state, newton, end, second, (newest, previous, one), rate, np.bool_(True))


@kernel
def _stage(
    eq: Equation,
    state: State,
    newton: Newton,
    time: Lanes,
    tau: Lanes,
    weights: tuple[Lanes, Lanes, Lanes],
    rate: Lanes,
    has_history: bool | np.bool_,
) -> None:
    (newest, previous, theta), outcome, nodes = weights, newton.outcome, eq.mesh.nodes
    supply_before = where(theta < 1, (1 - theta) * supply(state), 0.0)
    may_overshoot, was_alive = has_history and not eq.is_linear, alive(outcome)
    fall = norm(state.u_before, nodes) - norm(state.u, nodes) if may_overshoot else 0.0 * tau
    has_plunged = (fall > outcome.magnitude / 2) & ((previous > 0) | (theta < 1))
    if has_history:
        from_stored, from_gain = previous / (theta * tau), (1 - theta) / theta
        for i in range(nodes):
            state.known[i] = from_stored * state.stored[i] + from_gain * state.gain[i]
    elif not eq.is_linear:
        for i in range(nodes):
            state.known[i] = 0.0
    # The capacity is taken at mid-step, which keeps second order where it changes with time.
    values = eq.formulas.values
    values[TIME_ROW], values[STORAGE_TIME_ROW] = time, larger(time - tau / 2, time / 2)
    update(eq, state.u, NEW_TIME)
    if eq.is_linear:
        if (eq.ends.on | eq.source.on | eq.conduction.on) & NEW_TIME:
            gains(eq, state)
        solve_linear(eq, state, newton, rate, bool(has_history))
    else:
        copy(state.u, state.u_before, nodes)
        solve_nonlinear(eq, state, newton, rate, alive(outcome))
    supplied = tau * (theta * supply(state) + supply_before)
    state.step_supply = (previous * state.step_supply + supplied) / newest
    overshot = was_alive & (has_plunged | unless(alive(outcome)))
    if may_overshoot and anywhere(overshot):
        _retake_as_euler(eq, state, newton, tau, overshot)
    account(state, outcome, nodes, tau)


@kernel
def _retake_as_euler(eq: Equation, state: State, newton: Newton, tau: Lanes, cases: Mask) -> None:
    """A second-order step carries a steep fall on, to where the formulas mean nothing (u < 0)."""
    outcome = newton.outcome
    outcome.reason = where(cases, Reason.SOLVED, outcome.reason)
    outcome.stopped_at = where(cases, np.nan, outcome.stopped_at)
    for i in range(eq.mesh.nodes):
        state.u[i], state.known[i] = where(cases, state.u_before[i], state.u[i]), 0.0
    magnitude = outcome.magnitude
    solve_nonlinear(eq, state, newton, 1 / tau, cases)
    outcome.magnitude = where(cases, outcome.magnitude, magnitude)
    state.step_supply = where(cases, tau * supply(state), state.step_supply)


@kernel
def account(state: State, outcome: Outcome, nodes: int, tau: Lanes) -> None:
    """Add a step to the body's balance."""
    state.supplied += state.step_supply
    state.turnover += tau * largest_flow(state)
    for i in range(nodes if state.keeps_heat else 0):
        state.heat[i] += state.stored[i]
    if anywhere(unless(is_finite(state.step_supply))):
        fail(outcome, unless(is_finite(state.step_supply)), Reason.NOT_FINITE)
