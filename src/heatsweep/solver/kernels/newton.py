"""Solves gain + known − rate·stored = 0 for u. With rate 0 this is the steady problem."""

from __future__ import annotations

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.balance import (
    State,
    gains,
    largest_flow,
    relative_imbalance,
    sensitivity,
    stores_heat,
    supply,
)
from heatsweep.solver.kernels.coefficients import NEW_U, Equation, fail_if_choked, fault, update
from heatsweep.solver.kernels.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.storage import limit_by_heat, store
from heatsweep.solver.kernels.tridiagonal import Factors, factor, substitute
from heatsweep.solver.kernels.vectors import copy, is_finite, norm
from heatsweep.solver.machine.fields import Field
from heatsweep.solver.machine.lanes import Lanes, Mask, anywhere, larger, unless, where
from heatsweep.solver.machine.record import Record, kernel

_LEAST_DAMPING = 1e-7
_FULL_LIMITED_STEPS = 15


class Newton(Record):
    factors: Factors
    outcome: Outcome
    lags_conductivity: bool  # which makes it Picard's iteration
    tol_change: float
    tol_balance: float
    max_iterations: int
    residual: Field
    change: Field
    trial_change: Field
    u_base: Field


@kernel
def fail_if_singular(factors: Factors, outcome: Outcome, active: Mask) -> None:
    """With nothing to set the level of u, the last excess is exactly 0."""
    is_singular = abs(factors.inverse_pivot[factors.nodes - 1]) > 1e300
    fail(outcome, active & is_singular, Reason.NOT_UNIQUE)


@kernel
def _factor(eq: Equation, newton: Newton, rate: Lanes, active: Mask) -> Mask:
    """Factor the Jacobian, and tell where a mode grows faster than the step can follow."""
    outrun = factor(eq, newton.factors, rate) < eq.mesh.nodes
    if not stores_heat(rate):
        fail_if_singular(newton.factors, newton.outcome, active)
    if anywhere(outrun):  # the pivots have the eigenvalues' signs only if heat flows downhill
        for i in range(eq.mesh.nodes - 1):
            outrun &= eq.conduction.ahead[i] * eq.conduction.behind[i] > 0
    return outrun & stores_heat(rate)


@kernel
def solve_linear(
    eq: Equation, state: State, newton: Newton, rate: Lanes, has_history: bool
) -> None:
    """One Newton step is exact. The matrix is factored again only if it has changed."""
    outcome, nodes, change = newton.outcome, eq.mesh.nodes, newton.change
    fail(outcome, fault(eq) > 0, fault(eq))
    if eq.matrix_varies or anywhere(unless(newton.factors.rate == rate)):
        fail(outcome, _factor(eq, newton, rate, alive(outcome)), Reason.STEP_OUTRUNS_GROWTH)
        newton.factors.rate = rate
    for i in range(nodes if has_history else 0):
        state.gain[i] += state.known[i]
    substitute(newton.factors, state.gain, change)
    if state.keeps_heat:
        for i in range(nodes):
            state.u[i], state.stored[i] = state.u[i] + change[i], eq.capacity.mass[i] * change[i]
    else:
        for i in range(nodes):
            state.u[i] += change[i]
    gains(eq, state)
    outcome.iterations = 1.0


@kernel
def _residual(eq: Equation, state: State, residual: Field, rate: Lanes) -> Lanes:
    """Evaluate all at the present u, and give the fault, if any."""
    update(eq, state.u, NEW_U)
    gains(eq, state)
    if stores_heat(rate):
        store(eq, state)
    for i in range(eq.mesh.nodes):
        residual[i] = state.gain[i] + state.known[i] - rate * state.stored[i]
    not_finite = where(is_finite(norm(residual, eq.mesh.nodes)), Reason.SOLVED, Reason.NOT_FINITE)
    return where(fault(eq) > 0, fault(eq), not_finite)


@kernel
def imbalance(eq: Equation, state: State, rate: Lanes, scale: Lanes) -> Lanes:
    missing, storing = supply(state), 0.0
    for i in range(eq.mesh.nodes if stores_heat(rate) else 0):
        missing += state.known[i] - rate * state.stored[i]
        storing += abs(rate * state.stored[i])
    noise = scale * sensitivity(eq, rate)
    return relative_imbalance(missing, larger(largest_flow(state), storing), noise)


@kernel
def _damped_step(
    eq: Equation,
    state: State,
    newton: Newton,
    rate: Lanes,
    active: Mask,
    size: Lanes,
    is_small: Mask,
    iteration: int,
) -> Lanes:
    """Move u along `change`, halving until the next change is smaller (Deuflhard's test).

    The test measures in u, so unlike a test on the residual it is the same on any mesh.
    """
    u, nodes, may_cross_peak = state.u, eq.mesh.nodes, eq.capacity.on & NEW_U and stores_heat(rate)
    is_limited = limit_by_heat(eq, u, newton.change) if may_cross_peak else False
    copy(u, newton.u_base, nodes)
    # Limited steps pass untested, and can go round in a cycle; uneven damping breaks it.
    first = 1 / (2 + iteration % 3) if is_limited and iteration >= _FULL_LIMITED_STEPS else 1.0
    damping, searching = where(active, first, 0.0), active
    while True:
        for i in range(nodes):
            u[i] = where(searching, newton.u_base[i] + damping * newton.change[i], u[i])
        faults = _residual(eq, state, newton.residual, rate)
        substitute(newton.factors, newton.residual, newton.trial_change)
        # Picard's change need not shrink at every step; it only must not run away.
        allowed = 2.0 if newton.lags_conductivity else 1 - damping / 4
        shrinks = norm(newton.trial_change, nodes) <= allowed * size
        searching &= unless((faults == 0) & (shrinks | is_small | is_limited))
        stalled = searching & (damping < _LEAST_DAMPING)
        fail(newton.outcome, stalled, where(faults > 0, faults, Reason.NO_PROGRESS))
        searching &= unless(stalled)
        if not anywhere(searching):
            return damping
        damping = where(searching, damping / 2, damping)


@kernel
def _is_at_rest(eq: Equation, state: State, newton: Newton, rate: Lanes) -> Mask:
    """Whether u already is the solution, and a higher one is not.

    Free convection has no slope at the ambient temperature, which would pass for singular.
    """
    u, nodes = state.u, eq.mesh.nodes
    is_exact = norm(newton.residual, nodes) == 0
    if anywhere(is_exact):
        copy(u, newton.u_base, nodes)
        for i in range(nodes):
            u[i] += 1e-3 * larger(abs(u[i]), 1.0)
        _residual(eq, state, newton.residual, rate)
        is_exact &= supply(state) < 0
        copy(newton.u_base, u, nodes)
        _residual(eq, state, newton.residual, rate)
    return is_exact


@kernel
def solve_nonlinear(eq: Equation, state: State, newton: Newton, rate: Lanes, active: Mask) -> None:
    """Iterate each case until both its change and its energy balance are within tolerance."""
    outcome, nodes = newton.outcome, eq.mesh.nodes
    faults = _residual(eq, state, newton.residual, rate)
    fail(outcome, active & (faults > 0), faults)
    active, count = active & alive(outcome), 0.0
    if not stores_heat(rate):
        at_rest = active & _is_at_rest(eq, state, newton, rate)
        active, count = active & unless(at_rest), where(at_rest, 1.0, 0.0)
    # The scale is the largest |u|, now or at the start, so that u may pass through 0 or end there.
    first_scale = norm(state.u, nodes)
    for iteration in range(newton.max_iterations):
        if not anywhere(active) or outcome.cancelled[0]:
            break
        outrun = _factor(eq, newton, rate, active)
        substitute(newton.factors, newton.residual, newton.change)
        size, scale = norm(newton.change, nodes), larger(first_scale, norm(state.u, nodes))
        fail(outcome, active & unless(is_finite(size)), Reason.NO_PROGRESS)
        active &= alive(outcome)
        is_small = size <= newton.tol_change * scale
        is_noise = size <= 1e-13 * scale
        damping = _damped_step(
            eq, state, newton, rate, active, size, is_small | is_noise, iteration
        )
        count += where(active, 1.0, 0.0)
        done = active & is_small & (damping == 1)
        if anywhere(done):
            done &= imbalance(eq, state, rate, scale) <= newton.tol_balance
        fail(outcome, done & outrun, Reason.STEP_OUTRUNS_GROWTH)
        active &= unless(done) & alive(outcome)
    fail(outcome, active, Reason.TOO_MANY_ITERATIONS)
    fail_if_choked(eq, state.u, outcome)
    outcome.iterations = larger(outcome.iterations, count)
    outcome.magnitude = larger(outcome.magnitude, first_scale)
