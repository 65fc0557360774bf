"""Sets a block of cases up at t = 0: from its initial values, or by solving for its steady state.

`begin` is the way in, and for a steady problem it is the whole solve. A periodic problem comes back
to t = 0 with a better u after each period, through `rewind`.
"""

from __future__ import annotations

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, filled, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW, apply, apply_once
from heatsweep.solver.kernels.basics.mesh import shares_node
from heatsweep.solver.kernels.basics.outcome import fail
from heatsweep.solver.kernels.basics.vectors import copy, is_finite
from heatsweep.solver.kernels.linear.jacobian import is_singular
from heatsweep.solver.kernels.linear.tridiagonal import solve_for_u
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.newton.steady import SteadySearch, solve_steady
from heatsweep.solver.kernels.readings.over_body import at_nodes
from heatsweep.solver.kernels.system.balance import (
    State,
    largest_flow,
    relative_imbalance,
    sensitivity_at_ends,
    supply,
)
from heatsweep.solver.kernels.system.coefficients import fault, update, update_ends
from heatsweep.solver.kernels.system.equation import NEW_CASE, NEW_U, Equation, all_rows, field_rows
from heatsweep.solver.kernels.system.lumps import publish_border
from heatsweep.solver.kernels.system.residual import evaluate_gains
from heatsweep.solver.kernels.system.sensors import place_sensors, read_sensor

# Below any u, but finite: a formula's branch for u below its peak is worked out, and weighted by 0.
_NO_PEAK = -1e30


class Start(Record):
    """The formulas of u at t = 0. Each also gives the mass that has that u."""

    formula: Integers  # for each field and layer; all 0 if a linear steady solve needs none
    skin_formula: Integers  # for each field and side
    border_formula: Integers  # for each unknown of the border
    is_steady: bool  # whether that u is only a guess at the steady state
    search: SteadySearch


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
    eq.formulas.values[TIME_ROW] = 0.0
    eq.formulas.values[STORAGE_TIME_ROW] = storage_time
    newton.jacobian.rate = np.nan  # no factors are valid
    newton.outcome.iterations = newton.outcome.magnitude = 0.0
    for _ in range(eq.unknowns):
        state.lowest = np.inf
        state.highest = -np.inf
        state.step_supply = state.supplied = state.turnover = state.first_size = 0.0
        state.unresolved_heat = state.rounding = 0.0
        state = state.next_unknown

    publish_border(eq)
    for _ in range(eq.fields):
        update_ends(eq.ends, eq.mesh, eq.formulas, state.u)
        for side in range(2):
            if eq.ends.is_tied[side]:
                state.u[side * (eq.mesh.nodes - 1)] = eq.ends.end_base[side]
        eq, state = eq.next_field, state.next_field
    if eq.capacity.responds_to or not eq.is_linear:
        for i in range(all_rows(eq)):
            state.u_before[i] = state.u[i]
            state.known[i] = state.stored[i] = 0.0

    publish_border(eq)
    place_sensors(eq, cause)
    for _ in range(eq.fields):
        update(eq, state.u, cause)
        eq, state = eq.next_field, state.next_field


@kernel
def _set_border(start: Start, eq: Equation, state: State) -> None:
    """Set the unknowns of the border to their first values, of which some are only guesses."""
    first = field_rows(eq)
    for j in range(eq.border.count):
        outputs = (state.u + (first + j), eq.formulas.small)
        apply_once(eq.formulas, start.border_formula[j], outputs)
        state.u_before[first + j] = state.u[first + j]
    publish_border(eq)


@kernel
def _read_sensors(eq: Equation, state: State) -> None:
    """Replace the sensors' guesses by what they read of the first u."""
    first = field_rows(eq)
    for j in range(eq.border.lumps, eq.border.count):
        reading = read_sensor(eq, state, j - eq.border.lumps, filled(state.weight, 0.0))
        state.u[first + j] = where(is_finite(reading), reading, state.u[first + j])


@kernel
def begin(start: Start, eq: Equation, state: State, newton: Newton, storage_time: Lanes) -> None:
    """Start a block afresh, and leave u at t = 0. For a steady problem that is the solution."""
    mesh = eq.mesh
    outcome = newton.outcome
    outcome.reason = Reason.SOLVED
    outcome.stopped_at = np.nan
    outcome.tau_critical = np.inf
    outcome.leftover = outcome.is_written = outcome.is_unstable = 0.0
    outcome.solves = outcome.evaluations = outcome.steps_retaken = 0.0

    eq.formulas.values[TIME_ROW] = 0.0
    eq.formulas.values[STORAGE_TIME_ROW] = storage_time
    _set_border(start, eq, state)
    if start.formula[0]:
        for field in range(eq.fields):
            functions = start.formula + field * mesh.layers
            skins = start.skin_formula + 2 * field
            _set_initial(functions, skins, eq, state.u + field * mesh.nodes)
    if eq.formulas.first_peak:
        for i in range(field_rows(eq)):
            state.u[eq.formulas.first_peak * mesh.nodes + i] = _NO_PEAK
    for layer in range(mesh.layers if eq.frame.place_formula else 0):
        eq.frame.is_collapsed[layer] = 0.0
    rewind(eq, state, newton, storage_time, NEW_CASE)
    _read_sensors(eq, state)

    if start.is_steady and eq.is_linear:
        fail(outcome, fault(eq) > 0, fault(eq))
        magnitude, source_slopes, is_unstable = solve_for_u(eq, state, newton.jacobian.factors)
        outcome.is_unstable = where(is_unstable, 1.0, 0.0)
        newton.jacobian.border_sign = 1.0
        fail(outcome, is_singular(eq, newton.jacobian), Reason.NOT_UNIQUE)
        outcome.magnitude = magnitude
        outcome.iterations = 1.0
        noise = magnitude * (source_slopes + sensitivity_at_ends(eq))
        outcome.balance_error = relative_imbalance(supply(state), largest_flow(state), noise)
    elif start.is_steady:
        solve_steady(eq, state, newton, start.search)

    is_transient = eq.capacity.responds_to != 0
    if is_transient:
        copy(state.u, state.u_before, all_rows(eq))
        evaluate_gains(eq, state, filled(storage_time, 0.0), NEW_U)
