"""The entries of the Jacobian that one field's equation has for another unknown.

Each term has its exact slope by that unknown as a formula, and goes to the same cells as the term
itself. The entries are added to three *bands*, which are for the unknown's value at the node
before, at the node itself, and at the next one. An unknown of the border has one value for all
nodes, so its three bands are one and the same column.
"""

from typing import cast

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import apply_between
from heatsweep.solver.kernels.basics.mesh import end_nodes
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import FACE_TERMS, Equation, FaceTerm
from heatsweep.solver.kernels.system.transport import at_faces, faces_of, shares_of_cells

# Not plain numbers, for which numba would compile `_add_faces` a second time.
_FLOW = cast(int, np.int64(FaceTerm.FLOW))
_ONE_FACE = cast(int, np.int64(1))

Bands = tuple[Field, Field, Field]  # each has the row of node i at i·stride


@kernel
def _add_cells(
    eq: Equation, state: State, function: int, layer: int, rate: Lanes, bands: Bands, stride: int
) -> None:
    """Add the slopes of a layer's source and stored heat. Moving material hands a part on."""
    mesh = eq.mesh
    formulas = eq.formulas
    below, diagonal, above = bands
    last = mesh.nodes - 1
    first = mesh.first_node[layer]
    rows = mesh.cells[layer] + 1
    of_source = formulas.first
    of_heat = formulas.second
    volumes = mesh.volume + (first + layer)
    inputs = (mesh.sided_x + (first + layer), state.u + first, state.u_before + first, volumes)
    apply_between(formulas, function, rows, inputs, (of_source, of_heat, formulas.third))

    for n in range(rows):
        i = first + n
        own = rate * of_heat[n] - of_source[n]
        if i == 0 or i == last:
            side = min(i, 1)
            closure = eq.source.closure + 2 * side
            inner = n - 1 if side else 1
            stores = eq.ends.pinned[side] or not eq.ends.is_massless[side]
            own = rate * of_heat[n] * stores - closure[0] * of_source[n]
            band = below if side else above
            band[i * stride] -= closure[1] * of_source[inner] * volumes[n] / volumes[inner]
        diagonal[i * stride] += own
        if eq.transport.moves and i < last:
            onwards = eq.transport.upwinded[2 * i] * own
            diagonal[i * stride] -= onwards
            below[(i + 1) * stride] += onwards
        if eq.transport.moves and i > 0:
            back = eq.transport.upwinded[2 * i - 1] * own
            diagonal[i * stride] -= back
            above[(i - 1) * stride] += back


@kernel
def _add_faces(eq: Equation, term: int, first: int, count: int, bands: Bands, stride: int) -> None:
    """Add a FaceTerm's slopes by the left and the right node, which `at_faces` has evaluated."""
    below, diagonal, above = bands
    for n in range(count):
        face = first + n
        by_left = eq.formulas.first[n]
        by_right = eq.formulas.second[n]
        left, right = shares_of_cells(eq, term, face)
        diagonal[face * stride] += left * by_left
        above[face * stride] += left * by_right
        below[(face + 1) * stride] += right * by_left
        diagonal[(face + 1) * stride] += right * by_right


@kernel
def _add_ends(
    eq: Equation, state: State, unknown: int, rate: Lanes, bands: Bands, stride: int
) -> None:
    """Add the slopes of both ends. The row of a pinned end has nothing but that of its value."""
    mesh = eq.mesh
    small = eq.formulas.small
    below, diagonal, above = bands
    for side in range(2):
        node = end_nodes(mesh, side)[0]
        row = node * stride
        if eq.ends.pinned[side]:
            below[row] = diagonal[row] = above[row] = 0.0
        function = eq.couplings.end_formula[2 * unknown + side]
        if function:
            inputs = (mesh.x + node, state.u + node, state.u_before + node, mesh.end_area + side)
            apply_between(eq.formulas, function, 1, inputs, (small, small + 1, small + 2))
            diagonal[row] += rate * small[1] - small[0]


@kernel
def add_coupling(
    eq: Equation, state: State, unknown: int, rate: Lanes, bands: Bands, stride: int
) -> None:
    """Add minus the slopes of this field's residual by another unknown to the bands."""
    mesh = eq.mesh
    couplings = eq.couplings
    for layer in range(mesh.layers):
        entry = unknown * mesh.layers + layer
        if couplings.cell_formula[entry]:
            _add_cells(eq, state, couplings.cell_formula[entry], layer, rate, bands, stride)
        for term in range(FACE_TERMS):
            function = couplings.face_formula[term * eq.unknowns * mesh.layers + entry]
            first, count = faces_of(eq, term, layer)
            if function:
                at_faces(eq, function, first, count, state.u)
                _add_faces(eq, term, first, count, bands, stride)
        if couplings.contact_formula[entry]:
            face = mesh.first_node[layer] + mesh.cells[layer]
            inputs = (mesh.x + face, state.u + face, state.u + (face + 1), mesh.x)
            outputs = (eq.formulas.first, eq.formulas.second, eq.formulas.third)
            apply_between(eq.formulas, couplings.contact_formula[entry], 1, inputs, outputs)
            _add_faces(eq, _FLOW, face, _ONE_FACE, bands, stride)
    _add_ends(eq, state, unknown, rate, bands, stride)
