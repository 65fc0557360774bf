"""Keeps Newton's method from jumping over a narrow range in which a term is very steep.

There are two such ranges: that of a latent heat, and the ramp that stands in for a flux or source
that switches with u. From either side, a plain change would land on the other side for ever. A
pole of a flux or a source is not crossed at all, since no real body could get past it.
"""

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Mask, nowhere
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import apply
from heatsweep.solver.kernels.basics.mesh import end_nodes
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation, field_rows


@kernel
def _shorten(eq: Equation, function: int, rows: int, x: Field, u: Field, change: Field) -> Mask:
    """Put some rows of a change through a formula that shortens it at kinks.

    Tells where any of them meets a kink.
    """
    formulas = eq.formulas
    meets_kink = nowhere(u[0])
    if function:
        apply(formulas, function, rows, (x, u, change), (formulas.first, formulas.second))
        for i in range(rows):
            change[i] = formulas.first[i]
            meets_kink |= formulas.second[i] > 0
    return meets_kink


@kernel
def stop_at_melting(eq: Equation, u: Field, change: Field) -> Mask:
    """Where one field's change enters a melting range, store only the heat that it meant to.

    Tells where a node enters or leaves such a range.
    """
    mesh = eq.mesh
    meets_kink = nowhere(u[0])
    if not eq.capacity.melts:
        return meets_kink
    for layer in range(mesh.layers):
        first = mesh.first_node[layer]
        x = mesh.sided_x + (first + layer)
        function = eq.capacity.melting_formula[layer]
        meets_kink |= _shorten(eq, function, mesh.cells[layer] + 1, x, u + first, change + first)
    return meets_kink


@kernel
def _shorten_field(
    eq: Equation, in_layers: Integers, at_ends: Integers, u: Field, change: Field
) -> Mask:
    """Put one field's change through a formula for each layer, and one for each end."""
    mesh = eq.mesh
    meets_kink = nowhere(u[0])
    for layer in range(mesh.layers):
        first = mesh.first_node[layer]
        x = mesh.sided_x + (first + layer)
        rows = mesh.cells[layer] + 1
        meets_kink |= _shorten(eq, in_layers[layer], rows, x, u + first, change + first)
    for side in range(2):
        node = end_nodes(mesh, side)[0]
        meets_kink |= _shorten(eq, at_ends[side], 1, mesh.x + node, u + node, change + node)
    return meets_kink


@kernel
def stop_at_ramps(eq: Equation, state: State, change: Field) -> Mask:
    """Where the change of any unknown would jump over a ramp, end it in the ramp's middle.

    Tells where one enters or leaves a ramp.
    """
    meets_kink = nowhere(state.u[0])
    for j in range(eq.border.count):
        own = change + (field_rows(eq) + j)
        meets_kink |= _shorten(eq, eq.border.ramp_formula[j], 1, eq.mesh.x, state.u, own)
    for _ in range(eq.fields):
        own = change + state.first
        meets_kink |= _shorten_field(eq, eq.source.ramp_formula, eq.ends.ramp_formula, state.u, own)
        eq, state = eq.next_field, state.next_field
    return meets_kink


@kernel
def stop_before_poles(eq: Equation, state: State, change: Field) -> Mask:
    """Where the change of any field would cross a pole, end it short of that. Tells where."""
    meets_pole = nowhere(state.u[0])
    for _ in range(eq.fields):
        own = change + state.first
        meets_pole |= _shorten_field(eq, eq.source.pole_formula, eq.ends.pole_formula, state.u, own)
        eq, state = eq.next_field, state.next_field
    return meets_pole


@kernel
def stop_at_kinks(eq: Equation, state: State, change: Field) -> Mask:
    """Shorten the change of every field at ramps and melting ranges. Tells where it meets one."""
    meets_kink = stop_at_ramps(eq, state, change)
    for field in range(eq.fields):
        meets_kink |= stop_at_melting(eq, state.u, change + field * eq.mesh.nodes)
        eq, state = eq.next_field, state.next_field
    return meets_kink
