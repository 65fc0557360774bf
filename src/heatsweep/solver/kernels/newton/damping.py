"""Damped Newton's method for the equations of `residual.py`, to the study's own tolerances.

It solves steady problems, and the steps of a named grid. (The stages on a chosen grid have a
lighter iteration, in `runge_kutta.py`, since a step that fails there is simply shortened.) A caller
runs `solve_nonlinear` and then `finish`.

The size of a change is its largest magnitude over the field's largest |u|, for the field where that
is greatest. The damping follows Deuflhard, Newton Methods for Nonlinear Problems (2004).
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
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.mesh import end_nodes
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.basics.vectors import copy, is_finite, norm
from heatsweep.solver.kernels.linear.jacobian import Newton, factorise, solve
from heatsweep.solver.kernels.system.balance import State, stores_heat, supply, totals
from heatsweep.solver.kernels.system.coefficients import fail_if_choked, update_ends
from heatsweep.solver.kernels.system.equation import NEW_U, Equation
from heatsweep.solver.kernels.system.kinks import stop_at_ramps
from heatsweep.solver.kernels.system.residual import evaluate, imbalance
from heatsweep.solver.kernels.system.storage import limit_by_heat, share_to_next_kink

_TINY = 1e-300  # keeps a field that is 0 everywhere from dividing by 0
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

_PROBE = 1e-3  # of |u|, or of 1: a rise that is well above rounding, to test a state of rest


@kernel
def _measure(eq: Equation, state: State, change: Field) -> Lanes:
    """The size of a change, by the fields' present weights."""
    nodes = eq.mesh.nodes
    size = norm(change, nodes) * state.weight
    for field in range(1, eq.fields):
        state = state.following
        size = larger(size, norm(change + field * nodes, nodes) * state.weight)
    return size


@kernel
def _weigh(eq: Equation, state: State, change: Field, iteration: int) -> Lanes:
    """Set each field's weight to one over its scale, and give the size of the change.

    The scale includes |u| at the start of the iteration, so that u may end at 0, and the change
    itself, so that u may start there.
    """
    nodes = eq.mesh.nodes
    largest = filled(state.first_size, 0.0)
    for _ in range(eq.fields):
        largest = larger(largest, state.first_size)
        state = state.following
    is_late = iteration > _OWN_SCALE_ITERATIONS and eq.fields > 1
    least_scale = largest * (_LEAST_FIELD_SHARE if is_late else 0.0) + _TINY

    size = filled(largest, 0.0)
    for field in range(eq.fields):
        own_change = norm(change + field * nodes, nodes)
        scale = state.first_size
        if iteration > 0:
            scale = larger(scale, norm(state.u, nodes))
        state.weight = 1 / larger(larger(scale, own_change), least_scale)
        size = larger(own_change * state.weight, size)
        state = state.following
    return size


@kernel
def _limit_at_peaks(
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
            eq, state = eq.following, state.following
    share = smaller(share, damping)
    if anywhere(share < 1):
        for i in range(eq.fields * nodes):
            change[i] *= share

    is_limited = active & (share < 1)
    for field in range(eq.fields):
        is_limited |= limit_by_heat(eq, state.u, change + field * nodes, active)
        eq, state = eq.following, state.following
    return is_limited


@kernel
def _damped_step(
    eq: Equation, state: State, newton: Newton, rate: Lanes, active: Mask, size: Lanes, exempt: Mask
) -> tuple[Lanes, Lanes]:
    """Move u along `newton.change`, halving the move until the next change is smaller.

    This is Deuflhard's natural monotonicity test. It measures in u, so unlike a test on the
    residual it is the same on any mesh.

    Args:
        size: That of `newton.change`.
        exempt: The cases that need not pass the test, as long as their terms are usable.

    Returns:
        The share of the change that was made, and the size of the next, `newton.trial_change`.
    """
    u = state.u
    rows = eq.fields * eq.mesh.nodes
    damping = where(active, 1.0, 0.0)
    searching = active
    for i in range(rows):
        start = u[i]
        newton.u_base[i] = start
        u[i] = where(active, start + newton.change[i], start)
    while True:
        faults = evaluate(eq, state, newton.residual, rate, NEW_U)
        solve(eq, newton, newton.residual, newton.trial_change)
        next_size = _measure(eq, state, newton.trial_change)
        allowed = _PICARD_GROWTH if newton.lags_conductivity else 1 - damping / 4
        passes = (faults == 0) & ((next_size <= allowed * size) | exempt)
        searching &= unless(passes)
        stalled = searching & (damping < newton.least_damping)
        fail(newton.outcome, stalled, where(faults > 0, faults, Reason.NO_PROGRESS))
        searching &= unless(stalled)
        if not anywhere(searching):
            return damping, next_size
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
        if not (anywhere(going) and (eq.is_coupled or stores_heat(rate))):
            break
        for i in range(eq.fields * eq.mesh.nodes):
            state.u[i] = where(going, state.u[i] + newton.trial_change[i], state.u[i])
        faults = evaluate(eq, state, newton.residual, rate, NEW_U)
        fail(newton.outcome, going & (faults > 0), faults)
        solve(eq, newton, newton.residual, newton.trial_change)
        size = next_size
        next_size = _measure(eq, state, newton.trial_change)
    return done


@kernel
def _is_at_rest(eq: Equation, state: State, newton: Newton, rate: Lanes) -> Mask:
    """Whether u already is the steady solution, and a slightly higher u would lose heat.

    Free convection has no slope at the ambient temperature, which would pass for singular.
    """
    u = state.u
    nodes = eq.mesh.nodes
    is_exact = norm(newton.residual, nodes) == 0
    if anywhere(is_exact):
        copy(u, newton.u_base, nodes)
        for i in range(nodes):
            u[i] += _PROBE * larger(abs(u[i]), 1.0)
        evaluate(eq, state, newton.residual, rate, NEW_U)
        is_exact &= supply(state) < 0
        copy(newton.u_base, u, nodes)
        evaluate(eq, state, newton.residual, rate, NEW_U)
    return is_exact


@kernel
def solve_nonlinear(
    eq: Equation, state: State, newton: Newton, rate: Lanes, active: Mask, cause: int
) -> None:
    """Iterate from the present u until a change and the energy balance are within tolerance.

    A case that does not get there is failed. One that does may be left with a last small change,
    which `finish` makes.

    Args:
        rate: As in `residual.py`: 0 for a steady problem.
        active: The cases to solve. The others keep their u.
        cause: What has changed since the terms were last evaluated.
    """
    outcome = newton.outcome
    is_steady = not stores_heat(rate)
    for _ in range(eq.fields):
        update_ends(eq.ends, eq.mesh, eq.formulas, state.u)
        state.first_size = where(active, norm(state.u, eq.mesh.nodes), state.first_size)
        eq, state = eq.following, state.following
    faults = evaluate(eq, state, newton.residual, rate, cause)
    fail(outcome, active & (faults > 0), faults)
    active &= alive(outcome)

    count = filled(rate, 0.0)
    if is_steady and not eq.is_coupled:
        at_rest = active & _is_at_rest(eq, state, newton, rate)
        active &= unless(at_rest)
        count = where(at_rest, 1.0, 0.0)

    has_peaks = newton.has_peaks and (eq.is_coupled or not is_steady)
    is_smooth = not (has_peaks or newton.has_ramps or newton.lags_conductivity)
    takes_chord_steps = is_smooth and newton.tol_change < _TIGHT_TOLERANCE
    is_limited = nowhere(rate)
    for iteration in range(newton.max_iterations):
        if not anywhere(active) or outcome.cancelled[0]:
            break
        is_step_too_long = factorise(eq, state, newton, rate, active) & (not is_steady)
        solve(eq, newton, newton.residual, newton.change)
        size = _weigh(eq, state, newton.change, iteration)
        fail(outcome, active & unless(is_finite(size)), Reason.NO_PROGRESS)
        active &= alive(outcome)

        if has_peaks:
            is_limited = _limit_at_peaks(eq, state, newton.change, active, is_limited, iteration)
        else:
            is_limited = nowhere(rate)
        if newton.has_ramps:
            is_limited |= stop_at_ramps(eq, state, newton.change)
        is_small = size <= newton.tol_change
        exempt = is_small | is_limited | (size <= _ROUNDING)
        damping, next_size = _damped_step(eq, state, newton, rate, active, size, exempt)
        count += where(active, 1.0, 0.0)

        is_whole = active & (damping == 1) & unless(is_limited)
        has_settled = (next_size <= _SETTLED_SHARE * newton.tol_change) & has_peaks
        done = is_whole & (is_small | has_settled)
        if anywhere(done) and not eq.is_coupled:
            done &= imbalance(eq, state, rate, 1 / state.weight) <= newton.tol_balance
        if takes_chord_steps:
            going = is_whole & unless(is_small)
            is_near = _chord_steps(eq, state, newton, rate, going, size, next_size)
            if anywhere(is_near):
                last_change = newton.last_change
                for i in range(eq.fields * eq.mesh.nodes):
                    last_change[i] = where(is_near, newton.trial_change[i], last_change[i])
            done |= is_near
        fail(outcome, done & is_step_too_long, Reason.STEP_OUTRUNS_GROWTH)
        active &= unless(done) & alive(outcome)

    fail(outcome, active, Reason.TOO_MANY_ITERATIONS)
    fail_if_choked(eq, state.u, outcome)
    outcome.iterations = larger(outcome.iterations, count)
    outcome.magnitude = larger(outcome.magnitude, state.first_size)


@kernel
def finish(eq: Equation, state: State, newton: Newton, rate: Lanes) -> None:
    """Make the last change that `solve_nonlinear` has left, and bring the terms up to date."""
    change = newton.last_change
    if eq.is_coupled or not stores_heat(rate):
        for i in range(eq.fields * eq.mesh.nodes):
            state.u[i] += change[i]
            change[i] = 0.0
        evaluate(eq, state, newton.residual, rate, NEW_U)
    elif not newton.has_peaks:  # with peaks there are no chord steps, and so no change is left
        follow_slopes(eq, state, change, rate)
        for i in range(eq.mesh.nodes):
            change[i] = 0.0


@kernel
def follow_slopes(eq: Equation, state: State, change: Field, rate: Lanes) -> None:
    """Make a small change of a single field in time, without evaluating its formulas again.

    The stored heat follows along its slope, and the gains are those that leave no residual.
    """
    u = state.u
    conduction = eq.conduction
    for i in range(eq.mesh.nodes):
        stored = state.stored[i] + eq.capacity.mass[i] * change[i]
        u[i] += change[i]
        state.stored[i] = stored
        state.gain[i] = rate * stored - state.known[i]
    totals(eq, state, u)
    # The inflow at a pinned end has come from the old conductance, which the change also moves.
    for side in range(2):
        _, inner, face = end_nodes(eq.mesh, side)
        slope = conduction.ahead[face] if side else conduction.behind[face]
        correction = (slope - conduction.conductance[face]) * change[inner]
        state.inflow[side] -= correction * eq.ends.pinned[side]
