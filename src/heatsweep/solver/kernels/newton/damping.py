"""What lets Newton's method converge from afar, where no shorter time step can be tried instead.

That is so for steady problems, and for the steps of a named grid. The size of a change is its
largest magnitude over the unknown's largest magnitude, for the unknown where that is greatest. The
damping follows Deuflhard, Newton Methods for Nonlinear Problems (2004).
"""

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    filled,
    larger,
    nowhere,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import inlined, kernel
from heatsweep.solver.kernels.basics.outcome import count_work
from heatsweep.solver.kernels.basics.vectors import norm
from heatsweep.solver.kernels.linear.jacobian import solve
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.system.balance import State, stores_heat
from heatsweep.solver.kernels.system.equation import NEW_U, Equation, all_rows
from heatsweep.solver.kernels.system.residual import evaluate, imbalance
from heatsweep.solver.kernels.system.storage import limit_by_heat, share_to_next_kink

_TINY = 1e-300  # keeps a field that is 0 everywhere from dividing by 0
ROUNDING_MARGIN = 100.0  # times the `rounding` of an unknown: a change below this is noise
_ROUNDING = 1e-13  # a change of this size is noise, and the next need not be smaller
# A field that is only the rounding of another never converges on its own scale. So once a sound
# iteration would have ended, each field counts as at least a share of the largest.
_OWN_SCALE_ITERATIONS = 8
_LEAST_FIELD_SHARE = 1e-5

# At peaks of the capacity, the remedies against a cycle are slow. Each waits until it is needed.
_BOLD_ITERATIONS = 6  # after these, a change stops at the first kink of a latent heat
_UNDAMPED_ITERATIONS = 15  # after these, a change that was limited is damped too
# With peaks the equations are nearly linear between kinks. A next change below this share of the
# tolerance shows that no kink was crossed, and ends the iteration.
_SETTLED_SHARE = 1e-3

_PICARD_GROWTH = 2.0  # Picard's change need not shrink at every step; it only must not run away

# The chord method, which uses the same factors again
_FAST = 0.03  # it goes on while each change is at most this share of the last
_MOST_CHORD_STEPS = 6  # at that rate, these gain nine digits
_LEFTOVER_SHARE = 1e-4  # of the tolerance: what may be left after its last change
_TIGHT_TOLERANCE = 2e-8  # only below this is so little left that the balance needs no test


@inlined
def beyond_rounding(state: State, change: Field) -> Lanes:
    """The largest magnitude of one unknown's part of a change, less what is only noise."""
    return larger(norm(change + state.first, state.rows) - ROUNDING_MARGIN * state.rounding, 0.0)


@kernel
def _measure(eq: Equation, state: State, change: Field) -> Lanes:
    """The size of a change, by the unknowns' present weights."""
    size = filled(state.weight, 0.0)
    for _ in range(eq.unknowns):
        size = larger(size, beyond_rounding(state, change) * state.weight)
        state = state.next_unknown
    return size


@kernel
def weigh(eq: Equation, state: State, change: Field, iteration: int) -> Lanes:
    """Set each unknown's weight to one over its scale, and give the size of the change.

    The scale includes |u| at the start of the iteration, so that u may end at 0, and the change
    itself, so that u may start there.
    """
    largest = filled(state.first_size, 0.0)
    for _ in range(eq.fields):
        largest = larger(largest, state.first_size)
        state = state.next_field
    is_late = iteration > _OWN_SCALE_ITERATIONS and eq.fields > 1
    least_scale = largest * (_LEAST_FIELD_SHARE if is_late else 0.0)

    size = filled(largest, 0.0)
    for unknown in range(eq.unknowns):
        own_change = beyond_rounding(state, change)
        scale = larger(state.first_size, own_change)
        if iteration > 0:
            scale = larger(scale, norm(state.u, state.rows))
        if unknown < eq.fields:
            scale = larger(scale, least_scale)
        state.weight = 1 / (larger(scale, ROUNDING_MARGIN * state.rounding) + _TINY)
        size = larger(own_change * state.weight, size)
        state = state.next_unknown
    return size


@kernel
def limit_at_peaks(
    eq: Equation, state: State, change: Field, active: Mask, was_limited: Mask, iteration: int
) -> Mask:
    """Cut a change short at peaks of the capacity, node by node. Tells where it was cut.

    Such changes can go round in a cycle. So later ones stop as a whole at the first kink of a
    latent heat, which must converge (Katzenelson, 1965). At any other peak they are damped by
    factors whose pattern takes twelve iterations to repeat, which breaks a short cycle.
    """
    nodes = eq.mesh.nodes
    share = filled(state.weight, 1.0)
    damping = filled(state.weight, 1.0)
    if iteration >= _BOLD_ITERATIONS:
        for field in range(eq.fields):
            share = smaller(share, share_to_next_kink(eq, state.u, change + field * nodes))
            if eq.capacity.has_peaks and iteration >= _UNDAMPED_ITERATIONS:
                damping = where(was_limited & (iteration % 4 > 0), 1 / (2 + iteration % 3), 1.0)
            eq, state = eq.next_field, state.next_field
    share = smaller(share, damping)
    if anywhere(share < 1):
        for i in range(all_rows(eq)):
            change[i] *= share

    is_limited = active & (share < 1)
    for field in range(eq.fields):
        is_limited |= limit_by_heat(eq, state.u, change + field * nodes, active)
        eq, state = eq.next_field, state.next_field
    return is_limited


@kernel
def _damped_step(
    eq: Equation, state: State, newton: Newton, rate: Lanes, active: Mask, size: Lanes, exempt: Mask
) -> tuple[Lanes, Lanes, Lanes]:
    """Move u along `newton.change`, halving the move until the next change is smaller.

    This is Deuflhard's natural monotonicity test. It measures in u, so unlike a test on the
    residual it is the same on any mesh.

    Args:
        size: That of `newton.change`.
        exempt: The cases that need not pass the test, as long as their terms are usable.

    Returns:
        The share of the change that was made; the size of the next, `newton.trial_change`; and
        the Reason for which the search has stalled, or 0.
    """
    u = state.u
    rows = all_rows(eq)
    damping = where(active, 1.0, 0.0)
    searching = active
    failure = filled(rate, 0.0)
    for i in range(rows):
        start = u[i]
        newton.u_base[i] = start
        u[i] = where(active, start + newton.change[i], start)
    while True:
        faults = evaluate(eq, state, newton.residual, rate, NEW_U)
        solve(eq, newton.jacobian, newton.residual, newton.trial_change)
        count_work(newton.outcome, searching, 1.0, 1.0)
        next_size = _measure(eq, state, newton.trial_change)
        allowed = _PICARD_GROWTH if newton.lags_conductivity else 1 - damping / 4
        passes = (faults == 0) & ((next_size <= allowed * size) | exempt)
        searching &= unless(passes)
        stalled = searching & (damping < newton.least_damping)
        failure = where(stalled, where(faults > 0, faults, Reason.NO_PROGRESS), failure)
        searching &= unless(stalled)
        if not anywhere(searching):
            return damping, next_size, failure
        damping = where(searching, damping / 2, damping)
        for i in range(rows):
            u[i] = where(searching, newton.u_base[i] + damping * newton.change[i], u[i])


@kernel
def _chord_steps(
    eq: Equation,
    state: State,
    newton: Newton,
    rate: Lanes,
    going: Mask,
    size: Lanes,
    next_size: Lanes,
) -> Mask:
    """Go on with the same factors, as long as the changes shrink fast.

    `size` is that of the change just made, and `next_size` that of `newton.trial_change`. Tells
    where that next change is the last that matters: it would leave about next_size²/size.
    """
    tolerance = newton.tol_change
    done = nowhere(rate)
    for _ in range(_MOST_CHORD_STEPS):
        going &= next_size <= _FAST * size
        leaves_little = next_size * next_size <= _LEFTOVER_SHARE * tolerance * size
        done |= going & (next_size <= tolerance) & leaves_little
        going &= unless(done)
        # For a single steady field, new factors gain more than they cost.
        if not (anywhere(going) and (stores_heat(rate) or not eq.is_plain)):
            break
        for i in range(all_rows(eq)):
            state.u[i] = where(going, state.u[i] + newton.trial_change[i], state.u[i])
        faults = evaluate(eq, state, newton.residual, rate, NEW_U)
        count_work(newton.outcome, going, 1.0, 1.0)
        going &= faults == 0  # the next iteration finds no way on either
        solve(eq, newton.jacobian, newton.residual, newton.trial_change)
        size = next_size
        next_size = _measure(eq, state, newton.trial_change)
    return done


@kernel
def _is_balanced(eq: Equation, state: State, newton: Newton, rate: Lanes) -> Mask:
    """Whether the energy balance of every field closes."""
    is_balanced = unless(nowhere(rate))
    for _ in range(eq.fields):
        is_balanced &= imbalance(eq, state, rate, 1 / state.weight) <= newton.tol_balance
        eq, state = eq.next_field, state.next_field
    return is_balanced


@kernel
def move_with_damping(
    eq: Equation,
    state: State,
    newton: Newton,
    rate: Lanes,
    active: Mask,
    size: Lanes,
    is_limited: Mask,
) -> tuple[Mask, Lanes]:
    """Make as much of `newton.change` as helps, and evaluate the residual there.

    Args:
        size: That of the change.
        is_limited: Where the change has been cut short, and so cannot be the last.

    Returns:
        Where the iteration is done, but for `newton.last_change`; and the Reason for which it has
        stalled, or 0.
    """
    has_peaks = newton.has_peaks and (stores_heat(rate) or not eq.is_plain)
    is_small = size <= newton.tol_change
    is_noise = size <= _ROUNDING
    exempt = is_small | is_limited | is_noise
    damping, next_size, failure = _damped_step(eq, state, newton, rate, active, size, exempt)

    is_whole = active & (damping == 1) & unless(is_limited)
    has_settled = (next_size <= _SETTLED_SHARE * newton.tol_change) & has_peaks
    done = is_whole & (is_small | has_settled)
    if anywhere(done):
        # The balance does not know how much rounding the other unknowns bring in.
        done &= _is_balanced(eq, state, newton, rate) | (is_noise & (eq.unknowns > 1))

    is_smooth = not (has_peaks or newton.has_ramps or newton.has_poles or newton.lags_conductivity)
    if is_smooth and newton.tol_change < _TIGHT_TOLERANCE:
        going = is_whole & unless(is_small)
        is_near = _chord_steps(eq, state, newton, rate, going, size, next_size)
        if anywhere(is_near):
            for i in range(all_rows(eq)):
                newton.last_change[i] = where(
                    is_near, newton.trial_change[i], newton.last_change[i]
                )
        done |= is_near
    return done, failure
