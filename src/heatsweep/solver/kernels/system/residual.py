"""The equations that an implicit solve brings to zero, one for each cell of each field:

    residual = gain + known − rate · stored

`gain` is the net heat flow into the cell, and `stored` the heat that it has taken up in this step.
A time scheme chooses `rate`, which is about one over the step, and puts what earlier levels or
stages contribute into `known`. With both 0, these are the steady equations.
"""

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, filled, larger, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.vectors import is_finite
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
from heatsweep.solver.kernels.system.coefficients import fault, update
from heatsweep.solver.kernels.system.equation import Equation
from heatsweep.solver.kernels.system.transport import advect


@kernel
def evaluate(eq: Equation, state: State, residual: Field, rate: Lanes, cause: int) -> Lanes:
    """Update the terms that respond to `cause`, and write every field's residual at the present u.

    Gives the Reason for which the first faulty field is unusable, or SOLVED, which is 0.
    """
    nodes = eq.mesh.nodes
    faults = filled(rate, 0.0)
    for field in range(eq.fields):
        update(eq, state.u, cause)
        gains(eq, state)
        if stores_heat(rate):
            store(eq, state)
        if eq.advection.moves:
            advect(eq, state, rate)

        own = residual + field * nodes
        total = filled(rate, 0.0)  # finite only if every residual is
        for i in range(nodes):
            surplus = state.gain[i] + state.known[i] - rate * state.stored[i]
            own[i] = surplus
            total += surplus
        for side in range(2):
            if eq.ends.is_tied[side]:  # its equation is u = value, in place of a heat balance
                node = side * (nodes - 1)
                own[node] = eq.ends.end_base[side] - state.u[node]

        not_finite = where(is_finite(total), Reason.SOLVED, Reason.NOT_FINITE)
        own_fault = where(fault(eq) > 0, fault(eq), not_finite)
        faults = where(faults > 0, faults, own_fault)
        eq, state = eq.following, state.following
    return faults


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
