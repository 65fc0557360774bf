"""One implicit step of a named grid. Implicit Euler, Crank–Nicolson and BDF2 all have the form

    newest·ΔH − previous·ΔH_before = τ (θ·gain_new + (1 − θ)·gain_old)

where ΔH is the heat that a cell stores in the step, and ΔH_before that in the step before. Divided
by θτ, this is the residual of `residual.py`, with

    rate = newest/(θτ)        known = previous/(θτ)·ΔH_before + (1 − θ)/θ·gain_old
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, nowhere, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.basics.vectors import is_finite, norm
from heatsweep.solver.kernels.linear.jacobian import Newton, solve_linear
from heatsweep.solver.kernels.newton.damping import finish, solve_nonlinear
from heatsweep.solver.kernels.system.balance import State, gains, largest_flow, supply
from heatsweep.solver.kernels.system.coefficients import update
from heatsweep.solver.kernels.system.equation import NEW_TIME, NEW_U, Equation

Weights = tuple[float, float, float]  # newest, previous and θ
IMPLICIT_EULER = (1.0, 0.0, 1.0)

# Newton's method starts from the trend of the last step only where that is safe: if it need not be
# carried far beyond that step, and moves u by a small share of its size.
_MOST_STEP_RATIO = 5
_MOST_GUESSED_MOVE = 0.1


@kernel
def implicit_step(
    eq: Equation, state: State, newton: Newton, time: Lanes, tau: Lanes, weights: Weights
) -> None:
    """Take a step of the length `tau` that ends at `time`, and add it to the body's balance."""
    newest, previous, theta = weights
    has_history = previous != 0 or theta < 1
    rate = newest / (theta * tau)
    from_stored = previous / (theta * tau)
    from_gain = filled(tau, (1 - theta) / theta)
    for _ in range(eq.fields):
        state.supply_before = (1 - theta) * supply(state) if theta < 1 else filled(tau, 0.0)
        state = state.following
    eq.formulas.values[TIME_ROW] = time
    # The capacity is taken at mid-step, which keeps second order where it changes with time.
    eq.formulas.values[STORAGE_TIME_ROW] = larger(time - tau / 2, time / 2)

    was_euler = nowhere(tau)
    if eq.is_linear:
        _linear_step(eq, state, newton, rate, from_stored, from_gain, has_history)
    else:
        for i in range(eq.fields * eq.mesh.nodes):
            if has_history:
                state.known[i] = from_stored * state.stored[i] + from_gain * state.gain[i]
            else:
                state.known[i] = 0.0
        was_euler = _nonlinear_step(eq, state, newton, tau, rate, has_history)

    # The body as a whole obeys the scheme's formula too, with the supply in place of the gain.
    for _ in range(eq.fields):
        supplied = tau * (theta * supply(state) + state.supply_before)
        supplied = (previous * state.step_supply + supplied) / newest
        state.step_supply = where(was_euler, tau * supply(state), supplied)
        # A linear step has added up its cells' heat already.
        add_to_balance(state, newton.outcome, 0 if eq.is_linear else eq.mesh.nodes, tau)
        state = state.following


@kernel
def _linear_step(
    eq: Equation,
    state: State,
    newton: Newton,
    rate: Lanes,
    from_stored: Lanes,
    from_gain: Lanes,
    has_history: bool,
) -> None:
    """Solve a step of a linear problem, whose `known` is from_stored·stored + from_gain·gain."""
    causes = eq.source.responds_to | eq.conduction.responds_to | eq.ends.responds_to
    if not causes & NEW_TIME:  # at the old u, the new gain is then the old one
        update(eq, state.u, NEW_TIME)
        solve_linear(eq, state, newton, rate, from_stored, 1 + from_gain)
        return
    if has_history:  # `stored` keeps the known part while the gains are replaced
        for i in range(eq.mesh.nodes):
            state.stored[i] = from_stored * state.stored[i] + from_gain * state.gain[i]
    update(eq, state.u, NEW_TIME)
    gains(eq, state)
    from_known = filled(rate, 1.0 if has_history else 0.0)
    solve_linear(eq, state, newton, rate, from_known, filled(rate, 1.0))


@kernel
def _guess(eq: Equation, state: State, newton: Newton, tau: Lanes) -> Mask:
    """Move u to `u_before`, and let u go on as it went where that is safe. Tells where it did."""
    nodes = eq.mesh.nodes
    ratio = tau / newton.last_length
    is_safe = nowhere(tau)
    if not newton.has_peaks:
        is_safe = ratio < _MOST_STEP_RATIO
        for _ in range(eq.fields):
            moved = filled(tau, 0.0)
            for i in range(nodes):
                step = abs(state.u[i] - state.u_before[i])
                moved = where(step > moved, step, moved)
            is_safe &= ratio * moved <= _MOST_GUESSED_MOVE * state.first_size
            state = state.following
    ratio = where(is_safe, ratio, 0.0)
    for i in range(eq.fields * nodes):
        u = state.u[i]
        state.u[i] = u + ratio * (u - state.u_before[i])
        state.u_before[i] = u
    newton.last_length = tau
    return is_safe


@kernel
def _nonlinear_step(
    eq: Equation, state: State, newton: Newton, tau: Lanes, rate: Lanes, has_history: bool
) -> Mask:
    """Solve a step by Newton's method. Tells where it had to be taken as an implicit Euler step.

    A case that fails from a guess is tried again without one. A scheme with a history carries a
    steep fall on, to where the formulas mean nothing (u < 0). So its step becomes Euler's if it
    still fails, or if the step before lost more than half of the largest |u| so far.
    """
    outcome = newton.outcome
    nodes = eq.mesh.nodes
    was_alive = alive(outcome)
    has_plunged = nowhere(tau)
    if has_history and eq.fields == 1:
        has_plunged = norm(state.u_before, nodes) - norm(state.u, nodes) > outcome.magnitude / 2
    is_guessed = _guess(eq, state, newton, tau)
    solve_nonlinear(eq, state, newton, rate, was_alive, NEW_TIME | NEW_U)
    _retake(eq, state, newton, rate, was_alive & is_guessed & unless(alive(outcome)))

    is_euler = was_alive & (has_plunged | (unless(alive(outcome)) & has_history))
    if anywhere(is_euler):
        for i in range(eq.fields * nodes):
            state.known[i] = where(is_euler, 0.0, state.known[i])
    rate = where(is_euler, 1 / tau, rate)
    _retake(eq, state, newton, rate, is_euler)
    finish(eq, state, newton, rate)
    return is_euler


@kernel
def _retake(eq: Equation, state: State, newton: Newton, rate: Lanes, cases: Mask) -> None:
    """Solve the step again in these cases, from `u_before`, even if they have failed."""
    outcome = newton.outcome
    if anywhere(cases):
        outcome.reason = where(cases, Reason.SOLVED, outcome.reason)
        outcome.stopped_at = where(cases, np.nan, outcome.stopped_at)
        for i in range(eq.fields * eq.mesh.nodes):
            state.u[i] = where(cases, state.u_before[i], state.u[i])
            newton.last_change[i] = where(cases, 0.0, newton.last_change[i])
        solve_nonlinear(eq, state, newton, rate, cases, NEW_TIME | NEW_U)


@kernel
def add_to_balance(state: State, outcome: Outcome, nodes: int, tau: Lanes) -> None:
    """Add a step to one field's sums since t = 0: its supply, and what `nodes` cells stored."""
    state.supplied += state.step_supply
    state.turnover += tau * largest_flow(state)
    if state.keeps_heat:
        for i in range(nodes):
            state.heat[i] += state.stored[i]
    is_broken = unless(is_finite(state.step_supply))
    if anywhere(is_broken):
        fail(outcome, is_broken, Reason.NOT_FINITE)
