"""Solves gain + known − rate·stored = 0 for u. With rate 0 this is the steady problem."""

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.balance import (
    gains,
    largest_flow,
    relative_imbalance,
    sensitivity,
    supply,
)
from heatsweep.solver.kernels.block import NEW_U, Block, alive, copy, fail, is_finite, norm
from heatsweep.solver.kernels.coefficients import fail_if_choked, fault, update
from heatsweep.solver.kernels.storage import limit_by_heat, store
from heatsweep.solver.kernels.tridiagonal import factor, substitute
from heatsweep.solver.machine.lanes import Lanes, Mask, anywhere, larger, where
from heatsweep.solver.machine.record import kernel

_LEAST_DAMPING = 1e-7
_FULL_LIMITED_STEPS = 15


@kernel
def fail_if_singular(b: Block, active: Mask) -> None:
    """With nothing to set the level of u, the last excess is exactly 0."""
    fail(b, active & (abs(b.inverse_pivot[b.nodes - 1]) > 1e300), Reason.NOT_UNIQUE)


@kernel
def _factor(b: Block, rate: Lanes, active: Mask) -> Mask:
    """Factor the Jacobian, and tell where a mode grows faster than the step can follow."""
    outrun = factor(b, rate) < b.nodes
    if not b.steps:
        fail_if_singular(b, active)
    if anywhere(outrun):  # the pivots have the eigenvalues' signs only if heat flows downhill
        for i in range(b.nodes - 1):
            outrun &= b.ahead[i] * b.behind[i] > 0
    return outrun & (b.steps > 0)


@kernel
def solve_linear(b: Block, rate: Lanes, has_history: bool) -> None:
    """One Newton step is exact. The matrix is factored again only if it has changed."""
    fail(b, fault(b) > 0, fault(b))
    if b.matrix_varies or anywhere(~(b.factored_rate == rate)):
        fail(b, _factor(b, rate, alive(b)), Reason.STEP_OUTRUNS_GROWTH)
        b.factored_rate = rate
    if has_history:
        for i in range(b.nodes):
            b.gain[i] += b.known[i]
    substitute(b, b.gain, b.change)
    for i in range(b.nodes):
        b.u[i] += b.change[i]
    if b.keeps_heat:
        for i in range(b.nodes):
            b.stored[i] = b.mass[i] * b.change[i]
    gains(b)
    b.iterations = 1.0


@kernel
def _residual(b: Block, rate: Lanes) -> Lanes:
    """Evaluate all at the present u, and give the fault, if any."""
    update(b, NEW_U)
    gains(b)
    if b.steps:
        store(b)
    for i in range(b.nodes):
        b.residual[i] = b.gain[i] + b.known[i] - rate * b.stored[i]
    not_finite = where(is_finite(norm(b.residual, b.nodes)), Reason.SOLVED, Reason.NOT_FINITE)
    return where(fault(b) > 0, fault(b), not_finite)


@kernel
def imbalance(b: Block, rate: Lanes, scale: Lanes) -> Lanes:
    missing, storing = supply(b), 0.0
    for i in range(b.nodes if b.steps else 0):
        missing += b.known[i] - rate * b.stored[i]
        storing += abs(rate * b.stored[i])
    noise = scale * sensitivity(b, rate)
    return relative_imbalance(missing, larger(largest_flow(b), storing), noise)


@kernel
def _damped_step(
    b: Block, rate: Lanes, active: Mask, size: Lanes, is_small: Mask, iteration: int
) -> Lanes:
    """Move u along `change`, halving until the next change is smaller (Deuflhard's test).

    The test measures in u, so unlike a test on the residual it is the same on any mesh.
    """
    is_limited = limit_by_heat(b) if b.capacity_on & NEW_U else False
    copy(b.u, b.u_base, b.nodes)
    # Limited steps pass untested, and can go round in a cycle; uneven damping breaks it.
    first = 1 / (2 + iteration % 3) if is_limited and iteration >= _FULL_LIMITED_STEPS else 1.0
    damping, searching = where(active, first, 0.0), active
    while True:
        for i in range(b.nodes):
            b.u[i] = where(searching, b.u_base[i] + damping * b.change[i], b.u[i])
        faults = _residual(b, rate)
        substitute(b, b.residual, b.trial_change)
        # Picard's change need not shrink at every step; it only must not run away.
        allowed = 2.0 if b.lags_conductivity else 1 - damping / 4
        shrinks = norm(b.trial_change, b.nodes) <= allowed * size
        searching &= ~((faults == 0) & (shrinks | is_small | is_limited))
        stalled = searching & (damping < _LEAST_DAMPING)
        fail(b, stalled, where(faults > 0, faults, Reason.NO_PROGRESS))
        searching &= ~stalled
        if not anywhere(searching):
            return damping
        damping = where(searching, damping / 2, damping)


@kernel
def _is_at_rest(b: Block, rate: Lanes) -> Mask:
    """Whether u already is the solution, and a higher one is not.

    Free convection has no slope at the ambient temperature, which would pass for singular.
    """
    is_exact = norm(b.residual, b.nodes) == 0
    if anywhere(is_exact):
        copy(b.u, b.u_base, b.nodes)
        for i in range(b.nodes):
            b.u[i] += 1e-3 * larger(abs(b.u[i]), 1.0)
        _residual(b, rate)
        is_exact &= supply(b) < 0
        copy(b.u_base, b.u, b.nodes)
        _residual(b, rate)
    return is_exact


@kernel
def solve_nonlinear(b: Block, rate: Lanes, active: Mask) -> None:
    """Iterate each case until both its change and its energy balance are within tolerance."""
    faults = _residual(b, rate)
    fail(b, active & (faults > 0), faults)
    active, count = active & alive(b), 0.0
    if not b.steps:
        at_rest = active & _is_at_rest(b, rate)
        active, count = active & ~at_rest, where(at_rest, 1.0, 0.0)
    # The scale is the largest |u|, now or at the start, so that u may pass through 0 or end there.
    first_scale = norm(b.u, b.nodes)
    for iteration in range(b.max_iterations):
        if not anywhere(active) or b.cancelled[0]:
            break
        outrun = _factor(b, rate, active)
        substitute(b, b.residual, b.change)
        size, scale = norm(b.change, b.nodes), larger(first_scale, norm(b.u, b.nodes))
        fail(b, active & ~is_finite(size), Reason.NO_PROGRESS)
        active &= alive(b)
        is_small = size <= b.tol_change * scale
        damping = _damped_step(b, rate, active, size, is_small | (size <= 1e-13 * scale), iteration)
        count += where(active, 1.0, 0.0)
        done = active & is_small & (damping == 1)
        if anywhere(done):
            done &= imbalance(b, rate, scale) <= b.tol_balance
        fail(b, done & outrun, Reason.STEP_OUTRUNS_GROWTH)
        active &= ~done & alive(b)
    fail(b, active, Reason.TOO_MANY_ITERATIONS)
    fail_if_choked(b)
    b.iterations = larger(b.iterations, count)
    b.magnitude = larger(b.magnitude, first_scale)
