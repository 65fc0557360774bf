"""The explicit Euler step of a named grid: each cell stores ΔH = τ·gain, with the old gain.

`stability.py` finds the longest step for which that is stable.
"""

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.lanes import Lanes, anywhere, larger, smaller, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.mesh import end_nodes
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.linear.jacobian import Newton
from heatsweep.solver.kernels.stepping.implicit import add_to_balance
from heatsweep.solver.kernels.system.balance import (
    State,
    gains,
    largest_flow,
    sourced,
    store,
    supply,
    totals,
)
from heatsweep.solver.kernels.system.coefficients import fail_if_choked, fault, update
from heatsweep.solver.kernels.system.equation import NEW_TIME, NEW_U, Equation
from heatsweep.solver.kernels.system.storage import rise_for, weigh_cells


@kernel
def explicit_step(
    eq: Equation, state: State, newton: Newton, time: Lanes, tau: Lanes, t_end: Lanes
) -> None:
    """Take a step of the length `tau` that ends at `time`, and set the gains for the next."""
    u = state.u
    nodes = eq.mesh.nodes
    ends = eq.ends
    outcome = newton.outcome
    capacity_varies = eq.capacity.responds_to & NEW_U
    state.step_supply = tau * supply(state)
    if state.keeps_heat:
        copy(u, state.u_before, nodes)
    if capacity_varies:
        for i in range(ends.is_massless[0], nodes - ends.is_massless[1]):
            u[i] += rise_for(eq, i, u[i], tau * state.gain[i])
    else:
        for i in range(nodes):
            u[i] += tau * state.gain[i] * eq.capacity.inverse_mass[i]
    if state.keeps_heat:
        if capacity_varies:
            weigh_cells(eq, u)
        store(eq, state)

    eq.formulas.values[TIME_ROW] = time
    eq.formulas.values[STORAGE_TIME_ROW] = smaller(time + tau / 2, t_end)
    if eq.responds_to & (NEW_TIME | NEW_U):
        update(eq, u, NEW_TIME | NEW_U)
        fail(outcome, fault(eq) > 0, fault(eq))
        fail_if_choked(eq, u, outcome)
    gains(eq, state)
    # With the closure `one_sided`, an end is massless although it is not pinned.
    if ends.is_massless[0] > ends.pinned[0] or ends.is_massless[1] > ends.pinned[1]:
        settle_massless_ends(eq, state, newton)
    add_to_balance(state, outcome, nodes, tau)


@kernel
def explicit_step_pairs(eq: Equation, state: State, pairs: int, tau: Lanes) -> None:
    """Take twice `pairs` explicit steps, during which no coefficient changes.

    Each is a single pass from one buffer to the other, so after a pair the result is in u again.
    """
    old = state.u
    new = state.u_before
    last = eq.mesh.nodes - 1
    inverse_mass = eq.capacity.inverse_mass
    conductance = eq.conduction.conductance
    # The share of the difference to each neighbour that a node takes up in a step.
    to_right = eq.formulas.first
    to_left = eq.formulas.second
    for i in range(1, last):
        to_right[i] = tau * inverse_mass[i] * conductance[i]
        to_left[i] = tau * inverse_mass[i] * conductance[i - 1]

    supplied = state.supplied
    turnover = state.turnover
    for _ in range(2 * pairs):
        supplied += tau * supply(state)
        new[0] = old[0] + tau * state.gain[0] * inverse_mass[0]
        new[last] = old[last] + tau * state.gain[last] * inverse_mass[last]
        for i in range(1, last):
            rise = to_right[i] * (old[i + 1] - old[i]) - to_left[i] * (old[i] - old[i - 1])
            new[i] = old[i] + rise
        if eq.source.responds_to:
            for i in range(1, last):
                new[i] += tau * sourced(eq, old, i) * inverse_mass[i]
        totals(eq, state, new)
        turnover += tau * largest_flow(state)
        old, new = new, old
    state.supplied = supplied
    state.turnover = turnover
    gains(eq, state)


@kernel
def settle_massless_ends(eq: Equation, state: State, newton: Newton) -> None:
    """Move each free end that stores nothing to where its gain is 0, by Newton's method."""
    u = state.u
    conduction = eq.conduction
    for side in range(2):
        node, inner, face = end_nodes(eq.mesh, side)
        is_free_and_massless = eq.ends.is_massless[side] > eq.ends.pinned[side]
        moving = alive(newton.outcome) & is_free_and_massless
        for _ in range(newton.max_iterations):
            if not anywhere(moving):
                break
            face_slope = conduction.ahead[face] if side == 0 else conduction.behind[face]
            change = where(moving, state.gain[node] / (face_slope - eq.ends.end_slope[side]), 0.0)
            u[node] += change
            update(eq, u, NEW_U)
            gains(eq, state)
            scale = larger(abs(u[node]), abs(u[inner]))
            moving &= (abs(change) > newton.tol_change * scale) & (not eq.is_linear)
        fail(newton.outcome, moving, Reason.TOO_MANY_ITERATIONS)
