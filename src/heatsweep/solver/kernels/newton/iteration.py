"""Newton's method for the equations of `residual.py`. A caller runs `iterate`, and then `finish`.

There is one loop, with two ways to move along a change. A steady problem and a named grid have no
other remedy if it fails, so their moves are damped, and go to the study's own tolerances. A stage
of a chosen grid takes each change whole, since a step that fails there is simply shortened.
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, nowhere, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.mesh import end_nodes
from heatsweep.solver.kernels.basics.outcome import count_work
from heatsweep.solver.kernels.basics.vectors import copy, is_finite, norm
from heatsweep.solver.kernels.linear.jacobian import factorise, has_growing_mode, is_singular, solve
from heatsweep.solver.kernels.newton.damping import (
    beyond_rounding,
    limit_at_peaks,
    move_with_damping,
    weigh,
)
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.system.balance import State, stores_heat, supply, totals
from heatsweep.solver.kernels.system.equation import NEW_U, Equation, all_rows, field_rows
from heatsweep.solver.kernels.system.kinks import stop_at_kinks, stop_at_ramps, stop_before_poles
from heatsweep.solver.kernels.system.lumps import update_lumps
from heatsweep.solver.kernels.system.residual import evaluate, set_ends

U_ROUNDING = 1e-14  # of u: a change below this is noise, whatever the tolerance
# Of the error that a step is allowed: what Newton's method may leave. The quartic through the
# stages magnifies that about a hundred times.
_SHARE_OF_TOLERANCE = 0.01
_PROBE = 1e-3  # of |u|, or of 1: a rise that is well above rounding, to test a state of rest


@kernel
def _size_in_tolerances(eq: Equation, state: State, newton: Newton) -> Lanes:
    """Newton's change over the error that a step is allowed, for the unknown where it is most."""
    size = filled(newton.tolerance, 0.0)
    for _ in range(eq.unknowns):
        largest = beyond_rounding(state, newton.change)
        scale = state.scale
        is_large = largest > scale * newton.tolerance
        if anywhere(is_large):
            # An unknown that is only just leaving its start is measured by how far it has come.
            moved = largest
            for i in range(state.rows):
                moved = larger(moved, abs(state.u[i] - state.u_before[i]))
            scale = where(is_large, larger(scale, moved), scale)
        noise = U_ROUNDING / _SHARE_OF_TOLERANCE * larger(abs(state.lowest), abs(state.highest))
        size = larger(size, largest / larger(newton.tolerance * scale, noise))
        state = state.next_unknown
    return size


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
def _prepare_damping(eq: Equation, state: State, newton: Newton, active: Mask) -> None:
    """Note each unknown's size at the start, and clear the change that is left to be made."""
    for _ in range(eq.unknowns):
        state.first_size = where(active, norm(state.u, state.rows), state.first_size)
        state = state.next_unknown
    for i in range(all_rows(eq)):
        newton.last_change[i] = where(active, 0.0, newton.last_change[i])
    newton.outcome.magnitude = larger(newton.outcome.magnitude, state.first_size)


@kernel
def iterate(
    eq: Equation,
    state: State,
    newton: Newton,
    rate: Lanes,
    active: Mask,
    cause: int,
    is_damped: bool | np.bool_,
) -> Lanes:
    """Iterate from the present u. Gives the Reason for which each case has failed, or 0.

    A case that converges is left with a last small change, which `finish` makes. It keeps its u
    while others go on, so each further pass gives it the same terms.

    Args:
        rate: As in `residual.py`: 0 for a steady problem.
        active: The cases to solve. The others keep their u.
        cause: What has changed since the terms were last evaluated.
    """
    outcome = newton.outcome
    jacobian = newton.jacobian
    is_steady = not stores_heat(rate)
    if is_damped or eq.fields > 1:
        set_ends(eq, state)
    if is_damped:
        _prepare_damping(eq, state, newton, active)
    failure = where(active, evaluate(eq, state, newton.residual, rate, cause), 0.0)
    count_work(outcome, active, 0.0, 1.0)
    active &= failure == 0

    count = last_size = filled(rate, 0.0)
    if is_steady and eq.is_plain:
        at_rest = active & _is_at_rest(eq, state, newton, rate)
        active &= unless(at_rest)
        count = where(at_rest, 1.0, 0.0)

    is_limited = nowhere(rate)
    keeps_factors = newton.is_affine and not (eq.matrix_varies or newton.has_kinks)
    for iteration in range(newton.max_iterations if is_damped else newton.stage_iterations):
        if not anywhere(active) or outcome.cancelled[0]:
            break
        if not keeps_factors or anywhere(unless(jacobian.rate == rate)):
            factorise(eq, state, jacobian, rate)
        grows = has_growing_mode(eq, jacobian)
        if is_steady:
            failure = where(active & is_singular(eq, jacobian), Reason.NOT_UNIQUE, failure)
        solve(eq, jacobian, newton.residual, newton.change)
        count_work(outcome, active, 1.0, 0.0)
        count += where(active, 1.0, 0.0)

        size = weigh(eq, state, newton.change, iteration) if is_damped else last_size
        is_limited = _limit(eq, state, newton, rate, active, is_limited, iteration, is_damped)
        if not is_damped:
            size = _size_in_tolerances(eq, state, newton)
        is_lost = active & (failure == 0) & unless(is_finite(size))
        failure = where(is_lost, Reason.NO_PROGRESS if is_damped else Reason.NOT_FINITE, failure)
        active &= failure == 0

        if is_damped:
            done, faults = move_with_damping(eq, state, newton, rate, active, size, is_limited)
        else:
            done, faults = _move_whole(eq, state, newton, rate, active, size, last_size, is_limited)
            last_size = where(is_limited, 0.0, size)
        failure = where(active, faults, failure)
        if is_steady:
            outcome.is_unstable = where(done, where(grows, 1.0, 0.0), outcome.is_unstable)
        else:
            failure = where(done & grows, Reason.STEP_OUTRUNS_GROWTH, failure)
        active &= unless(done) & (failure == 0)

    outcome.iterations = larger(outcome.iterations, count)
    return where(active, Reason.TOO_MANY_ITERATIONS, failure)


@kernel
def _limit(
    eq: Equation,
    state: State,
    newton: Newton,
    rate: Lanes,
    active: Mask,
    was_limited: Mask,
    iteration: int,
    is_damped: bool | np.bool_,
) -> Mask:
    """Shorten `newton.change` at poles, ramps and peaks of the capacity. Tells where it met one."""
    is_limited = nowhere(rate)
    if newton.has_poles:
        is_limited |= stop_before_poles(eq, state, newton.change)
    if not is_damped:
        return (
            is_limited | stop_at_kinks(eq, state, newton.change) if newton.has_kinks else is_limited
        )
    if newton.has_peaks and (stores_heat(rate) or not eq.is_plain):
        is_limited |= limit_at_peaks(eq, state, newton.change, active, was_limited, iteration)
    if newton.has_ramps:
        is_limited |= stop_at_ramps(eq, state, newton.change)
    return is_limited


@kernel
def _move_whole(
    eq: Equation,
    state: State,
    newton: Newton,
    rate: Lanes,
    active: Mask,
    size: Lanes,
    last_size: Lanes,
    is_limited: Mask,
) -> tuple[Mask, Lanes]:
    """Make the whole of `newton.change` and evaluate the residual there, unless it is the last.

    Returns:
        Where it is the last; and the Reason for which the terms are unusable after it, or 0.
    """
    # If each change is to the one before as the last was, this much is left after it.
    remaining = where(size < last_size / 2, 2 * size * size / last_size, size)
    done = active & unless(is_limited) & ((remaining <= _SHARE_OF_TOLERANCE) | newton.is_affine)
    going = active & unless(done)
    if not anywhere(going):
        return done, filled(rate, 0.0)

    for i in range(all_rows(eq)):
        state.u[i] = where(going, state.u[i] + newton.change[i], state.u[i])
    count_work(newton.outcome, going, 0.0, 1.0)
    return done, where(going, evaluate(eq, state, newton.residual, rate, NEW_U), 0.0)


@kernel
def finish(
    eq: Equation,
    state: State,
    newton: Newton,
    rate: Lanes,
    change: Field,
    needs_terms: bool | np.bool_,
) -> Lanes:
    """Make the last change that `iterate` has left, and bring the gains and the totals up to date.

    In time, the gains are taken from the step's own equation and not from the formulas, since a
    stiff formula would magnify what is left (Hairer and Wanner, Solving ODEs II, section IV.8).

    Args:
        change: `newton.last_change` after a damped iteration, and else `newton.change`.
        needs_terms: Whether the conductances must be those of the final u, for a flux is read.

    Returns:
        The Reason for which the terms are unusable at the final u, or 0.
    """
    if newton.follows_slopes and stores_heat(rate) and not needs_terms:
        _follow_slopes(eq, state, change, rate)
        return filled(rate, 0.0)

    for i in range(all_rows(eq)):
        state.u[i] += change[i]
    faults = evaluate(eq, state, newton.residual, rate, NEW_U)
    for _ in range(eq.unknowns if stores_heat(rate) else 0):
        for i in range(0 if state.is_algebraic else state.rows):
            gain = rate * state.stored[i] - state.known[i]
            state.generated += gain - state.gain[i]  # so that the supply agrees with the gains
            state.gain[i] = gain
        state = state.next_unknown
    return faults


@kernel
def _follow_slopes(eq: Equation, state: State, change: Field, rate: Lanes) -> None:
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
    if eq.border.count:
        _follow_border(eq, state, change, rate)
    totals(eq, state, u)
    # The inflow at a pinned end has come from the old conductance, which the change also moves.
    for side in range(2):
        _, inner, face = end_nodes(eq.mesh, side)
        slope = conduction.ahead[face] if side else conduction.behind[face]
        correction = (slope - conduction.conductance[face]) * change[inner]
        state.inflow[side] -= correction * eq.ends.pinned[side]


@kernel
def _follow_border(eq: Equation, state: State, change: Field, rate: Lanes) -> None:
    """Make the border's part of a small change, which the field feels only at its ends."""
    rows = field_rows(eq)
    for row in range(rows, all_rows(eq)):
        state.u[row] += change[row]
    set_ends(eq, state)
    update_lumps(eq)
    for _ in range(eq.border.lumps):
        state = state.next_unknown
        if not state.is_algebraic:
            state.stored[0] = eq.border.taken[state.first - rows]
            state.gain[0] = state.generated = rate * state.stored[0] - state.known[0]
