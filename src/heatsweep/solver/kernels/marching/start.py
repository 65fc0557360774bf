"""Sets a block of cases up at t = 0: from its initial values, or by solving for its steady state.

`begin` is the way in, and for a steady problem it is the whole solve. A periodic problem comes back
to t = 0 with a better u after each period, through `rewind` and `set_out`.
"""

from __future__ import annotations

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, filled, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW, apply
from heatsweep.solver.kernels.basics.mesh import shares_node
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.basics.vectors import copy, is_finite
from heatsweep.solver.kernels.linear.jacobian import Newton, fail_if_singular
from heatsweep.solver.kernels.linear.tridiagonal import solve_for_u
from heatsweep.solver.kernels.newton.damping import finish, solve_nonlinear
from heatsweep.solver.kernels.readings.over_body import at_nodes
from heatsweep.solver.kernels.system.balance import (
    State,
    gains,
    largest_flow,
    relative_imbalance,
    sensitivity_at_ends,
    supply,
)
from heatsweep.solver.kernels.system.coefficients import fault, update, update_ends
from heatsweep.solver.kernels.system.equation import NEW_CASE, NEW_U, Equation
from heatsweep.solver.kernels.system.residual import evaluate

# Below any u, but finite: a formula's branch for u below its peak is worked out, and weighted by 0.
_NO_PEAK = -1e30


class Start(Record):
    """The formulas of u at t = 0. Each also gives the mass that has that u."""

    formula: Integers  # for each field and layer; all 0 if a linear steady solve needs none
    skin_formula: Integers  # for each field and side
    is_steady: bool  # whether that u is only a guess at the steady state


@kernel
def _set_initial(functions: Integers, skins: Integers, eq: Equation, u: Field) -> None:
    """Set one field's u from its formulas for the layers and for the skins.

    Where two layers, or a layer and a skin, start apart, their node gets the mean weighted by
    their masses, which keeps the heat of both.
    """
    mesh = eq.mesh
    values = eq.formulas.first
    masses = eq.formulas.second
    skin = eq.formulas.small
    left_value = left_mass = filled(u[0], 0.0)  # at the last node of the layer before
    for layer in range(mesh.layers):
        first = mesh.first_node[layer]
        cells = mesh.cells[layer]
        at_nodes(mesh, eq.formulas, functions[layer], layer, u, mesh.volume + (first + layer))
        copy(values, u + first, cells + 1)
        if shares_node(mesh, layer):
            share = left_mass / (left_mass + masses[0])
            u[first] += (left_value - values[0]) * where(is_finite(share), share, 0.5)
        left_value = values[cells]
        left_mass = masses[cells]
        for side in range(2):
            if skins[side] and layer == side * (mesh.layers - 1):
                end = first + side * cells
                inputs = (mesh.x + end, u + end, mesh.end_area + side)
                apply(eq.formulas, skins[side], 1, inputs, (skin, skin + 1))
                skin_value = skin[0]
                skin_mass = skin[1]
                u[end] += (skin_value - u[end]) * skin_mass / (skin_mass + masses[side * cells])


@kernel
def rewind(eq: Equation, state: State, newton: Newton, storage_time: Lanes, cause: int) -> None:
    """Go back to t = 0 with u as it is, clear the sums, and update what responds to `cause`.

    `storage_time` is the time at which the first step takes its capacity.
    """
    nodes = eq.mesh.nodes
    eq.formulas.values[TIME_ROW] = 0.0
    eq.formulas.values[STORAGE_TIME_ROW] = storage_time
    newton.factors.rate = np.nan  # no factors are valid
    newton.outcome.iterations = newton.outcome.magnitude = newton.last_length = 0.0
    for _ in range(eq.fields):
        state.lowest = np.inf
        state.highest = -np.inf
        state.step_supply = state.supplied = state.turnover = state.first_size = 0.0
        update_ends(eq.ends, eq.mesh, eq.formulas, state.u)
        for side in range(2):
            if eq.ends.is_tied[side]:
                state.u[side * (nodes - 1)] = eq.ends.end_base[side]
        eq, state = eq.following, state.following
    if not eq.is_linear:
        for i in range(eq.fields * nodes):
            state.u_before[i] = state.u[i]
            state.known[i] = state.stored[i] = newton.last_change[i] = 0.0
    for _ in range(eq.fields):
        update(eq, state.u, cause)
        eq, state = eq.following, state.following


@kernel
def set_out(eq: Equation, state: State, newton: Newton) -> None:
    """Set the gains at t = 0 and `u_before`, which the first step needs."""
    if eq.is_coupled:
        evaluate(eq, state, newton.residual, filled(state.supplied, 0.0), NEW_U)
    else:
        gains(eq, state)
    copy(state.u, state.u_before, eq.fields * eq.mesh.nodes)


@kernel
def begin(start: Start, eq: Equation, state: State, newton: Newton, storage_time: Lanes) -> None:
    """Start a block afresh, and leave u at t = 0. For a steady problem that is the solution."""
    mesh = eq.mesh
    outcome = newton.outcome
    outcome.reason = Reason.SOLVED
    outcome.stopped_at = np.nan
    outcome.tau_critical = np.inf
    outcome.leftover = outcome.is_written = 0.0
    eq.formulas.values[TIME_ROW] = 0.0
    eq.formulas.values[STORAGE_TIME_ROW] = storage_time
    if start.formula[0]:
        for field in range(eq.fields):
            functions = start.formula + field * mesh.layers
            skins = start.skin_formula + 2 * field
            _set_initial(functions, skins, eq, state.u + field * mesh.nodes)
    if eq.formulas.keeps_peak:
        for i in range(mesh.nodes):
            state.u[mesh.nodes + i] = _NO_PEAK
    rewind(eq, state, newton, storage_time, NEW_CASE)

    if start.is_steady and eq.is_linear:
        fail(outcome, fault(eq) > 0, fault(eq))
        magnitude, source_slopes = solve_for_u(eq, state, newton.factors)
        fail_if_singular(newton.factors, outcome, alive(outcome))
        outcome.magnitude = magnitude
        outcome.iterations = 1.0
        noise = magnitude * (source_slopes + sensitivity_at_ends(eq))
        outcome.balance_error = relative_imbalance(supply(state), largest_flow(state), noise)
    elif start.is_steady:
        rate = filled(storage_time, 0.0)
        # One field's terms may have been evaluated before another's ends were set.
        cause = NEW_U if eq.fields > 1 else 0
        solve_nonlinear(eq, state, newton, rate, alive(outcome), cause)
        finish(eq, state, newton, rate)
    is_transient = eq.capacity.responds_to != 0
    if is_transient:
        set_out(eq, state, newton)
