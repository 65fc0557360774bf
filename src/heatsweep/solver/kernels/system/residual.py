"""The equations that an implicit solve brings to zero, one for each cell and for each lump:

    residual = gain + known − rate · stored

`gain` is the net heat flow into the cell, and `stored` the heat that it has taken up in this step.
A time scheme chooses `rate`, which is about one over the step, and puts what earlier levels or
stages contribute into `known`. With both 0, these are the steady equations. An unknown that
stores nothing has its constraint as its residual.
"""

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, filled, larger, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.vectors import copy, is_finite
from heatsweep.solver.kernels.system.balance import (
    State,
    gains,
    largest_flow,
    relative_imbalance,
    sensitivity,
    store,
    stores_heat,
    supply,
)
from heatsweep.solver.kernels.system.coefficients import fault, update, update_ends
from heatsweep.solver.kernels.system.equation import NEW_U, Equation, field_rows
from heatsweep.solver.kernels.system.lumps import lump_gains, publish_border
from heatsweep.solver.kernels.system.sensors import place_sensors, read_sensor
from heatsweep.solver.kernels.system.transport import add_transport


@kernel
def set_ends(eq: Equation, state: State) -> None:
    """Set u at each end that has a given value, before any term of another field reads it."""
    publish_border(eq)
    for _ in range(eq.fields):
        update_ends(eq.ends, eq.mesh, eq.formulas, state.u)
        eq, state = eq.next_field, state.next_field


@kernel
def evaluate_gains(eq: Equation, state: State, rate: Lanes, cause: int) -> Lanes:
    """Update the terms that respond to `cause`, and set all gains; with a `rate`, `stored` too.

    Gives the Reason for which the first faulty unknown is unusable, or SOLVED, which is 0.
    """
    border = eq.border
    faults = filled(rate, 0.0)
    if border.count:
        publish_border(eq)
        lump_gains(eq, state)
        faults = border.fault
        if stores_heat(rate):
            copy(border.taken, state.stored + field_rows(eq), border.lumps)
    for _ in range(eq.fields):
        update(eq, state.u, cause)
        gains(eq, state)
        if stores_heat(rate):
            store(eq, state)
        if eq.transport.is_present:
            add_transport(eq, state, rate)
        faults = where(faults > 0, faults, fault(eq))
        eq, state = eq.next_field, state.next_field
    return faults


@kernel
def border_residual(eq: Equation, state: State, residual: Field, rate: Lanes) -> Lanes:
    """Write the border's rows of the residual from the lumps' present terms. Gives their sum."""
    border = eq.border
    place_sensors(eq, NEW_U)
    total = filled(rate, 0.0)
    for j in range(border.count):
        row = field_rows(eq) + j
        if j < border.lumps:
            residual[row] = border.surplus[j] + state.known[row] - rate * state.stored[row]
        else:
            residual[row] = read_sensor(eq, state, j - border.lumps, rate) - state.u[row]
        total += residual[row]
    return total


@kernel
def evaluate(eq: Equation, state: State, residual: Field, rate: Lanes, cause: int) -> Lanes:
    """Do what `evaluate_gains` does, and write the residual of every unknown."""
    nodes = eq.mesh.nodes
    faults = evaluate_gains(eq, state, rate, cause)
    total = filled(rate, 0.0)  # finite only if every residual is
    for i in range(field_rows(eq)):
        surplus = state.gain[i] + state.known[i] - rate * state.stored[i]
        residual[i] = surplus
        total += surplus
    if eq.border.count:
        total += border_residual(eq, state, residual, rate)

    for field in range(eq.fields):
        for side in range(2):
            if eq.ends.is_tied[side]:  # its equation is u = value, in place of a heat balance
                row = field * nodes + side * (nodes - 1)
                residual[row] = eq.ends.end_base[side] - state.u[row]
        eq = eq.next_field
    return where(faults > 0, faults, where(is_finite(total), Reason.SOLVED, Reason.NOT_FINITE))


@kernel
def imbalance(eq: Equation, state: State, rate: Lanes, scale: Lanes) -> Lanes:
    """The sum of one field's residuals over the body, as a share of its largest heat flow.

    `scale` is the field's largest |u|, from which the part that is only rounding is told.
    """
    missing = supply(state)
    storing = filled(rate, 0.0)
    if stores_heat(rate):
        for i in range(eq.mesh.nodes):
            missing += state.known[i] - rate * state.stored[i]
            storing += abs(rate * state.stored[i])
    noise = scale * sensitivity(eq, rate)
    return relative_imbalance(missing, larger(largest_flow(state), storing), noise)
