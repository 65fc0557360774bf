"""The linear systems of an implicit solve, behind one interface.

`factorise` and `solve` hand a single field at rest to `tridiagonal.py`, and coupled or moving
fields to `blocks.py`. `solve_linear` is the whole step of a linear problem.
"""

from __future__ import annotations

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, unless
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.linear.blocks import Blocks, factor_blocks, substitute_blocks
from heatsweep.solver.kernels.linear.tridiagonal import Factors, advance, factor, substitute
from heatsweep.solver.kernels.system.balance import State, stores_heat
from heatsweep.solver.kernels.system.coefficients import fault
from heatsweep.solver.kernels.system.equation import Equation

_SINGULAR = 1e300  # an inverse pivot beyond this is that of 0, or of an underflow


class Newton(Record):
    """The settings and the working memory of Newton's method. Its arrays run over all fields."""

    factors: Factors
    blocks: Blocks
    outcome: Outcome
    lags_conductivity: bool  # which makes it Picard's iteration
    has_peaks: bool  # in a capacity, latent heats too
    has_ramps: bool  # in place of a flux or a source that switches with u
    tol_change: float  # of a change, as a share of the largest |u|
    tol_balance: float  # of the energy balance, as a share of the largest heat flow
    max_iterations: int
    least_damping: float  # a search that has to damp its step more than this has stalled
    last_length: Lanes  # of the step before, or 0 if u has no trend to follow
    residual: Field
    change: Field
    trial_change: Field  # the next change, if the present factors are used again
    last_change: Field  # which is small, and still to be made
    u_base: Field  # from which a damped step starts


@kernel
def fail_if_singular(factors: Factors, outcome: Outcome, active: Mask) -> None:
    """Fail steady cases in which nothing sets the level of u. Their last pivot is exactly 0."""
    is_singular = abs(factors.inverse_pivot[factors.nodes - 1]) > _SINGULAR
    fail(outcome, active & is_singular, Reason.NOT_UNIQUE)


@kernel
def factorise(eq: Equation, state: State, newton: Newton, rate: Lanes, active: Mask) -> Mask:
    """Factor the Jacobian rate·mass − ∂gain/∂u at the present u.

    Tells where some mode of the solution grows faster than `rate`, which a negative pivot shows.
    An implicit step is then too long: it would turn that growth into decay.
    """
    if eq.is_coupled:
        return factor_blocks(eq, state, newton.blocks, newton.residual, rate)
    positive_pivots = factor(eq, newton.factors, rate)
    grows_faster = positive_pivots < eq.mesh.nodes
    if not stores_heat(rate):
        fail_if_singular(newton.factors, newton.outcome, active)
    if anywhere(grows_faster):  # the pivots have the eigenvalues' signs only if heat flows downhill
        for i in range(eq.mesh.nodes - 1):
            grows_faster &= eq.conduction.ahead[i] * eq.conduction.behind[i] > 0
    return grows_faster


@kernel
def solve(eq: Equation, newton: Newton, residual: Field, change: Field) -> None:
    """Write the `change` of u that cancels `residual`, by the factors of the last `factorise`."""
    if eq.is_coupled:
        substitute_blocks(eq, newton.blocks, residual, change)
    else:
        substitute(newton.factors, residual, change)


@kernel
def solve_linear(
    eq: Equation, state: State, newton: Newton, rate: Lanes, from_stored: Lanes, from_gain: Lanes
) -> None:
    """Take a step of a linear problem, for which one iteration of Newton's method is exact.

    Its residual is from_stored·stored + from_gain·gain. The matrix is factored again only if it
    has changed.
    """
    outcome = newton.outcome
    fail(outcome, fault(eq) > 0, fault(eq))
    if eq.matrix_varies or anywhere(unless(newton.factors.rate == rate)):
        grows_faster = factorise(eq, state, newton, rate, alive(outcome))
        fail(outcome, grows_faster, Reason.STEP_OUTRUNS_GROWTH)
        newton.factors.rate = rate
    advance(eq, state, newton.factors, from_stored, from_gain)
    outcome.iterations = 1.0
