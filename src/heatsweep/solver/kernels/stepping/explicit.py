"""Explicit stages, in which each cell stores a heat that is known beforehand.

Explicit Euler steps of a single field have two faster forms, which work in place. `stability.py`
finds the longest step that is stable.
"""

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, smaller, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.outcome import Outcome
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.newton.constraints import meet_constraints
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.stepping.control import StepControl
from heatsweep.solver.kernels.stepping.stability import is_unstable
from heatsweep.solver.kernels.stepping.tableau import History, Tableau
from heatsweep.solver.kernels.system.balance import (
    State,
    gains,
    largest_flow,
    sourced,
    supply,
    totals,
)
from heatsweep.solver.kernels.system.coefficients import fault, update
from heatsweep.solver.kernels.system.equation import (
    NEW_TIME,
    NEW_U,
    Equation,
    all_rows,
    field_rows,
    masses_of,
)
from heatsweep.solver.kernels.system.lumps import publish_border, update_lump_slopes, update_lumps
from heatsweep.solver.kernels.system.residual import evaluate_gains, set_ends
from heatsweep.solver.kernels.system.storage import rise_for, weigh_cells
from heatsweep.solver.kernels.system.transport import loss_by_own_node, update_jacobian_of_transport

# A lump's capacity may depend on the lumps. Each pass gains the digits by which it changes less
# than itself in a step.
_PASSES_FOR_LUMPS = 8


@kernel
def _average_centres(eq: Equation, state: State, history: History, heat: Field, tau: Lanes) -> None:
    """Turn the `heat` of a leapfrog step into that of Du Fort and Frankel's.

    They take a cell's own u, where it causes a loss, as the mean of the new and the old level. With
    μ the step times the rate at which the cell alone would cool, that takes μ times the second
    difference of H from the heat. The sum of those differences is the difference of two steps'
    heats, so nothing is lost over a run; it is counted as supplied.
    """
    border = eq.border
    update_lump_slopes(eq)
    for unknown in range(eq.unknowns):
        mass = masses_of(eq, 0 if unknown < eq.fields else unknown)
        if unknown < eq.fields and eq.transport.is_present:
            update_jacobian_of_transport(eq, filled(tau, 0.0))
        for i in range(0 if state.is_algebraic else state.rows):
            if unknown < eq.fields:
                loss = loss_by_own_node(eq, i)
            else:
                loss = -border.gain_slopes[(unknown - eq.fields) * (border.count + 1)]
            mu = where(mass[i] > 0, larger(tau * loss / mass[i], 0.0), 0.0)
            row = state.first + i
            averaged = (heat[row] + mu * history.heat[row]) / (1 + mu)
            state.step_supply += averaged - heat[row]
            heat[row] = averaged
        if unknown < eq.fields:
            eq = eq.next_field
        state = state.next_unknown


@kernel
def _store_in_lumps(eq: Equation, state: State, heat: Field) -> None:
    """Set each lump to where it has stored its row of `heat` since the start of the step."""
    border = eq.border
    first = field_rows(eq)
    for _ in range(_PASSES_FOR_LUMPS):
        publish_border(eq)
        update_lumps(eq)
        for j in range(border.lumps):
            if not border.is_algebraic[j]:
                state.u[first + j] += (heat[first + j] - border.taken[j]) / border.mass[j]
    publish_border(eq)


@kernel
def _store_in_cells(eq: Equation, state: State, heat: Field) -> None:
    """Set one field to where each cell has stored its row of `heat` since the start of the step."""
    u = state.u
    first = eq.ends.is_massless[0]
    end = eq.mesh.nodes - eq.ends.is_massless[1]
    if eq.capacity.responds_to & NEW_U:
        for i in range(first, end):
            u[i] = state.u_before[i] + rise_for(eq, i, state.u_before[i], heat[i])
        return
    if eq.capacity.responds_to & NEW_TIME:
        weigh_cells(eq, u)
    for i in range(first, end):
        u[i] = state.u_before[i] + heat[i] * eq.capacity.inverse_mass[i]


@kernel
def explicit_stage(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    tableau: Tableau,
    stage: int,
    tau: Lanes,
    going: Mask,
) -> Lanes:
    """Store the heat that stands in place of this stage's gains, and put the new gains there.

    Gives the Reason for which each case has failed, or 0.
    """
    rows = all_rows(eq)
    heat = control.gains + stage * rows
    rise = control.rises + stage * rows
    if tableau.averages_centre:
        _average_centres(eq, state, control.history, heat, tau)
    if eq.border.count:
        _store_in_lumps(eq, state, heat)
    # A capacity may depend on a field that comes later, and so takes a second pass.
    for _ in range(eq.fields * (2 if control.capacity_drifts and eq.fields > 1 else 1)):
        _store_in_cells(eq, state, heat + state.first)
        eq, state = eq.next_field, state.next_field

    if eq.fields > 1:
        set_ends(eq, state)
    failure = evaluate_gains(eq, state, filled(tau, 0.0), NEW_TIME | NEW_U)
    if eq.has_constraints:
        copy(state.u_before, rise, rows)
        failure = meet_constraints(eq, state, newton, going)
        copy(rise, state.u_before, rows)

    if stage == tableau.stages - 1:
        copy(heat, state.stored, rows)
    for i in range(rows):
        heat[i] = state.gain[i]
        rise[i] = state.u[i] - state.u_before[i]
    return failure


@kernel
def explicit_step_in_place(
    eq: Equation, state: State, outcome: Outcome, control: StepControl, tau: Lanes
) -> Lanes:
    """Take an explicit Euler step of one field whose capacity does not depend on u.

    Gives the Reason for which each case has failed, or 0.
    """
    u = state.u
    nodes = eq.mesh.nodes
    if eq.matrix_varies or anywhere(is_unstable(outcome, tau)):  # to watch for a blow-up
        copy(u, state.u_before, nodes)
    for i in range(nodes):
        u[i] += tau * state.gain[i] * eq.capacity.inverse_mass[i]
    if state.keeps_heat:
        for i in range(nodes):
            state.heat[i] += tau * state.gain[i]

    # The masses are those of the next step.
    values = eq.formulas.values
    values[STORAGE_TIME_ROW] = smaller(values[TIME_ROW] + tau / 2, control.span_end)
    if eq.responds_to & (NEW_TIME | NEW_U):
        update(eq, u, NEW_TIME | NEW_U)
    gains(eq, state)
    return fault(eq)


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
    state.supply_before = supply(state)
