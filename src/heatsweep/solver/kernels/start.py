"""A case's first state, and the steady solve."""

from __future__ import annotations

import numpy as np

from heatsweep.solver.kernels.balance import State, gains, totals
from heatsweep.solver.kernels.coefficients import NEW_CASE, Equation, fault, update
from heatsweep.solver.kernels.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.mesh import shares_node
from heatsweep.solver.kernels.newton import Newton, fail_if_singular, solve_nonlinear
from heatsweep.solver.kernels.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.over_body import at_nodes
from heatsweep.solver.kernels.tridiagonal import solve_for_u
from heatsweep.solver.kernels.vectors import copy, is_finite
from heatsweep.solver.machine.fields import Field, Integers
from heatsweep.solver.machine.lanes import Lanes, where
from heatsweep.solver.machine.record import Record, kernel


class Start(Record):
    of: Integers  # for each layer: u, and the mass that has it; or 0 if no guess is needed
    is_steady: bool  # whether that is only a guess at the steady state


@kernel
def _set_initial(start: Start, eq: Equation, u: Field) -> None:
    """Where two layers start from different values, their common node gets the heat of both."""
    mesh, values, weights = eq.mesh, eq.formulas.first, eq.formulas.second
    before = weight_before = u[0]
    for layer in range(mesh.layers):
        node, cells = mesh.first_node[layer], mesh.cells[layer]
        at_nodes(mesh, eq.formulas, start.of[layer], layer, u, mesh.volume + (node + layer))
        copy(values, u + node, cells + 1)
        if shares_node(mesh, layer):
            share = weight_before / (weight_before + weights[0])
            u[node] += (before - values[0]) * where(is_finite(share), share, 0.5)
        before, weight_before = values[cells], weights[cells]


@kernel
def _reset(state: State, outcome: Outcome) -> None:
    outcome.reason = outcome.iterations = outcome.magnitude = 0.0
    outcome.stopped_at, outcome.tau_critical = np.nan, np.inf
    outcome.lowest, outcome.highest = np.inf, -np.inf
    state.step_supply = state.supplied = state.turnover = 0.0


@kernel
def begin(start: Start, eq: Equation, state: State, newton: Newton, storage_time: Lanes) -> None:
    """Leaves u at t = 0, which for a steady problem is the solution."""
    outcome, values = newton.outcome, eq.formulas.values
    _reset(state, outcome)
    values[TIME_ROW], values[STORAGE_TIME_ROW], newton.factors.rate = 0.0, storage_time, np.nan
    if start.of[0]:
        _set_initial(start, eq, state.u)
    update(eq, state.u, NEW_CASE)
    if start.is_steady and eq.is_linear:
        fail(outcome, fault(eq) > 0, fault(eq))
        solve_for_u(eq, newton.factors, state.u)
        fail_if_singular(newton.factors, outcome, alive(outcome))
        outcome.iterations = 1.0
        totals(eq, state, state.u)
    elif start.is_steady:
        for i in range(eq.mesh.nodes):
            state.known[i] = state.stored[i] = 0.0
        solve_nonlinear(eq, state, newton, where(alive(outcome), 0.0, 0.0), alive(outcome))
    if eq.capacity.on:
        gains(eq, state)
        for i in range(eq.mesh.nodes):
            state.u_before[i] = state.u[i]
