"""Solves for the unknowns that store no heat, while all others are held.

These are sensors, algebraic lumps, ends whose value is tied to another unknown, and the ends of the
closure `one_sided`. They must be solved for at the start, after a jump, and after an explicit
stage. That is an implicit step of no length, so it is done as one that is too short to move
anything else.
"""

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, nowhere, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.mesh import end_nodes
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.linear.jacobian import factorise, solve
from heatsweep.solver.kernels.newton.damping import beyond_rounding
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import NEW_U, Equation, all_rows
from heatsweep.solver.kernels.system.kinks import stop_at_ramps
from heatsweep.solver.kernels.system.residual import evaluate

_NO_LENGTH = 2.0**100  # as the rate of a step
_MOST_ITERATIONS = 40  # the equations are mostly linear, or so between kinks
_SETTLED = 1e-12  # of an unknown's magnitude


@kernel
def _make_change(eq: Equation, state: State, change: Field, cases: Mask) -> Mask:
    """Change the unknowns that store no heat. Tells where any has moved by more than rounding."""
    has_moved = nowhere(change[0])
    for unknown in range(eq.unknowns):
        if unknown < eq.fields:
            for side in range(2):
                node, inner, _ = end_nodes(eq.mesh, side)
                if eq.ends.is_massless[side]:
                    own = change[state.first + node]
                    has_moved |= abs(own) > _SETTLED * (abs(state.u[node]) + abs(state.u[inner]))
                    state.u[node] += where(cases, own, 0.0)
            eq = eq.next_field
        elif state.is_algebraic:
            has_moved |= beyond_rounding(state, change) > _SETTLED * abs(state.u[0])
            state.u[0] += where(cases, change[state.first], 0.0)
        state = state.next_unknown
    return has_moved


@kernel
def meet_constraints(eq: Equation, state: State, newton: Newton, cases: Mask) -> Lanes:
    """Solve for the unknowns that store no heat, and evaluate all gains with them.

    It sets `u_before` to u, and clears `known` and `stored`. Gives the Reason for which each of
    the cases has failed, or 0.
    """
    rows = all_rows(eq)
    rate = filled(state.weight, _NO_LENGTH)
    for i in range(rows):
        state.known[i] = 0.0

    going = cases
    faults = filled(rate, 0.0)
    for _ in range(_MOST_ITERATIONS):
        copy(state.u, state.u_before, rows)
        faults = evaluate(eq, state, newton.residual, rate, NEW_U)
        if not anywhere(going):
            break
        factorise(eq, state, newton.jacobian, rate)
        solve(eq, newton.jacobian, newton.residual, newton.change)
        if newton.has_ramps:
            stop_at_ramps(eq, state, newton.change)
        going &= _make_change(eq, state, newton.change, going)
    return where(going, Reason.TOO_MANY_ITERATIONS, where(cases, faults, 0.0))
