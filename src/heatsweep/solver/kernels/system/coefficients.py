"""Evaluates an equation's conductances, sources and end data for the present time and u.

`update` is the way in. It runs the compiled formulas of just those terms that can have changed,
and leaves their numbers in the records of `equation.py`. The masses are `storage.py`'s.
"""

from __future__ import annotations

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, nowhere, smaller, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import Formulas, apply, apply_between
from heatsweep.solver.kernels.basics.mesh import Mesh, area, end_nodes, shares_node
from heatsweep.solver.kernels.basics.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.basics.vectors import is_finite
from heatsweep.solver.kernels.system.equation import (
    CONDUCTANCES,
    NEW_CASE,
    NEW_U,
    SOURCES,
    Conduction,
    Ends,
    Equation,
    FaceMean,
    Source,
)
from heatsweep.solver.kernels.system.storage import weigh_cells

# A ratio of the conductivities at a face's two nodes, beyond which their harmonic mean is under
# 1 % of the larger one, and all but shuts the face.
_STEEP = 300.0
# A perfect contact that has two nodes conducts this many times as well as a cell beside it. The
# drop across it is then negligible, and still has half of its digits.
RIGID_CONTACT = 1e7


@kernel
def update(eq: Equation, u: Field, cause: int) -> None:
    """Evaluate again each term of one field that responds to `cause`.

    A term that is constant within a case is even kept from the case before, unless it is stale.
    """
    source = eq.source
    conduction = eq.conduction
    if eq.ends.responds_to & cause:
        update_ends(eq.ends, eq.mesh, eq.formulas, u)
    is_source_due = source.responds_to & cause
    if is_source_due and (source.responds_to != NEW_CASE or eq.stale[0] & SOURCES):
        _update_sources(source, eq.mesh, eq.formulas, u)
    is_due = conduction.responds_to & cause
    if is_due and (conduction.responds_to != NEW_CASE or eq.stale[0] & CONDUCTANCES):
        _update_conductances(conduction, eq.mesh, eq.formulas, u)
    if eq.capacity.responds_to & cause:
        weigh_cells(eq, u)


@kernel
def fault(eq: Equation) -> Lanes:
    """The Reason for which the coefficients are unusable, or SOLVED, which is 0."""
    return where(eq.conduction.fault > 0, eq.conduction.fault, eq.capacity.fault)


@kernel
def update_ends(ends: Ends, mesh: Mesh, formulas: Formulas, u: Field) -> None:
    """Evaluate both boundary conditions, and set u at an end whose value is prescribed.

    An end that is tied to another unknown is an unknown like any other node, and is not set.
    """
    for side in range(2):
        node = end_nodes(mesh, side)[0]
        inputs = (mesh.x + node, u + node, mesh.end_area + side)
        outputs = (ends.end_base + side, ends.end_slope + side)
        apply(formulas, ends.formula[side], 1, inputs, outputs)
        if ends.pinned[side] and not ends.is_tied[side]:
            u[node] = ends.end_base[side]


@kernel
def _update_sources(source: Source, mesh: Mesh, formulas: Formulas, u: Field) -> None:
    """The heat generated in each cell: the source at its node, times its volume."""
    for layer in range(mesh.layers):
        node = mesh.first_node[layer]
        left_base = source.base[node]
        left_slope = source.slope[node]
        inputs = (mesh.sided_x + (node + layer), u + node, mesh.volume + (node + layer))
        outputs = (source.base + node, source.slope + node)
        apply(formulas, source.formula[layer], mesh.cells[layer] + 1, inputs, outputs)
        if shares_node(mesh, layer):  # an interface node takes a part from both layers
            source.base[node] += left_base
            source.slope[node] += left_slope

    # An end's closure may take its half cell's source as a weighted sum over two nodes. These
    # arrays have those nodes from left to right, so the end's own is in row `side`.
    bases = formulas.small
    slopes = formulas.small + 2
    weights = formulas.small + 4
    for side in range(2):
        own_weight = source.closure[2 * side]
        neighbour_weight = source.closure[2 * side + 1]
        if own_weight != 1:
            node, _, face = end_nodes(mesh, side)
            layer = side * (mesh.layers - 1)
            weights[side] = own_weight * mesh.volume[node + layer]
            weights[1 - side] = neighbour_weight * mesh.volume[node + layer]
            inputs = (mesh.sided_x + (face + layer), u + face, weights)
            apply(formulas, source.formula[layer], 2, inputs, (bases, slopes))
            source.base[node] = bases[0] + bases[1]
            source.slope[node] = slopes[side]
            source.coupling[side] = slopes[1 - side]

    for layer in range(mesh.layers):
        for side in range(2):
            function = source.face_inflow_formula[2 * layer + side]
            if function:
                node = mesh.first_node[layer] + side * mesh.cells[layer]
                apply(formulas, function, 1, (mesh.x + node, u + node, weights), (bases, slopes))
                source.base[node] += bases[0] * area(mesh.power, mesh.x[node])


@kernel
def _conductances_from_nodes(
    conduction: Conduction, mesh: Mesh, formulas: Formulas, u: Field, layer: int
) -> tuple[Lanes, Mask]:
    """Set a layer's conductances from a mean of k at the two nodes of each face.

    Both means are (p·left + q·right)/2, and their derivatives by the two values are p²/2 and q²/2.
    The arithmetic mean has p = q = 1. The harmonic has p = 2·right/(left + right), and q likewise.

    Returns:
        The least k, or −1 if a face has k = 0 on both sides; and whether any face is steep.
    """
    k = formulas.first
    k_slope = formulas.second
    first = mesh.first_node[layer]
    cells = mesh.cells[layer]
    conductance = conduction.conductance
    ahead = conduction.ahead
    behind = conduction.behind
    inputs = (mesh.sided_x + (first + layer), u + first, mesh.x)
    apply(formulas, conduction.formula[layer], cells + 1, inputs, (k, k_slope))

    least = k[0]
    evenness = filled(least, 1.0)  # the least p·q, which is about 4 over a large ratio of two k
    for n in range(cells):
        i = first + n
        left = k[n]
        right = k[n + 1]
        p = q = 1.0
        if conduction.face_mean == FaceMean.HARMONIC:
            inverse = 2 / (left + right)
            p = right * inverse
            q = left * inverse
            evenness = where(evenness < p * q, evenness, p * q)
        mean = (p * left + q * right) / 2
        conductance[i] = mesh.shape[i] * mean
        least = where(right < least, right, least)
        if conduction.has_slope:
            half_drop = (u[i] - u[i + 1]) / 2
            ahead[i] = mesh.shape[i] * (mean + half_drop * p * p * k_slope[n])
            behind[i] = mesh.shape[i] * (mean - half_drop * q * q * k_slope[n + 1])
    if anywhere(least == 0):
        for n in range(cells):
            least = where(k[n] + k[n + 1] == 0, -1.0, least)
    return least, evenness < 4 / _STEEP


@kernel
def _conductances_of_faces(
    conduction: Conduction,
    formulas: Formulas,
    function: int,
    first: int,
    faces: int,
    inputs: tuple[Field, Field, Field, Field],
) -> None:
    """Set some faces from a formula that gives their conductance and its two slopes."""
    outputs = (conduction.conductance + first, formulas.first, formulas.second)
    if conduction.has_slope:
        outputs = (outputs[0], conduction.ahead + first, conduction.behind + first)
    apply_between(formulas, function, faces, inputs, outputs)


@kernel
def _update_conductances(conduction: Conduction, mesh: Mesh, formulas: Formulas, u: Field) -> None:
    """Set the conductance of every face and contact, and note whether they are usable."""
    conductance = conduction.conductance
    ahead = conduction.ahead
    behind = conduction.behind
    is_negative = nowhere(conduction.fault)
    is_steep = nowhere(conduction.fault)
    total = filled(conduction.fault, 0.0)  # finite only if every conductance is
    for layer in range(mesh.layers):
        first = mesh.first_node[layer]
        cells = mesh.cells[layer]
        function = conduction.formula[layer]
        if function:
            if conduction.face_mean == FaceMean.OF_FACE:
                inputs = (mesh.face_x + first, u + first, u + (first + 1), mesh.shape + first)
                _conductances_of_faces(conduction, formulas, function, first, cells, inputs)
            else:
                least_k, has_steep = _conductances_from_nodes(conduction, mesh, formulas, u, layer)
                is_negative |= least_k < 0
                is_steep |= has_steep
            lowest = filled(total, 1.0)
            for i in range(first, first + cells):
                lowest = where(conductance[i] < lowest, conductance[i], lowest)
                total += conductance[i]
            is_negative |= lowest <= 0

        face = first - 1  # the contact with the layer before, if there is one
        if layer > 0 and conduction.contact_formula[layer - 1]:
            function = conduction.contact_formula[layer - 1]
            inputs = (mesh.x + face, u + face, u + first, mesh.x)
            _conductances_of_faces(conduction, formulas, function, face, 1, inputs)
            is_negative |= conductance[face] < 0
            # A resistance may fall to 0, as when a joint closes.
            rigid = RIGID_CONTACT * smaller(conductance[face - 1], conductance[face + 1])
            is_closed = conductance[face] == np.inf
            conductance[face] = where(is_closed, rigid, conductance[face])
            ahead[face] = where(is_closed, rigid, ahead[face])
            behind[face] = where(is_closed, rigid, behind[face])
            total += conductance[face]
        elif layer > 0 and not shares_node(mesh, layer):
            resistance = formulas.values[conduction.contact_row[layer - 1]]
            rigid = RIGID_CONTACT * smaller(conductance[face - 1], conductance[face + 1])
            contact = where(resistance > 0, area(mesh.power, mesh.x[first]) / resistance, rigid)
            conductance[face] = ahead[face] = behind[face] = contact

    not_finite = where(is_finite(total), Reason.SOLVED, Reason.NOT_FINITE)
    conduction.has_steep_face = where(is_steep, 1.0, 0.0)
    conduction.fault = where(is_negative, Reason.BAD_CONDUCTIVITY, not_finite)


@kernel
def _fail_if_field_is_choked(eq: Equation, u: Field, outcome: Outcome) -> None:
    """Fail the cases in which u makes k jump steeply across a face that takes the harmonic mean.

    That mean is right for a jump in x. For a jump that u causes, it lets the colder node insulate
    the face, and then every grid agrees on a false solution. To tell the two apart, k is evaluated
    at one x with the u of both nodes.
    """
    mesh = eq.mesh
    formulas = eq.formulas
    is_steep = eq.conduction.has_steep_face > 0
    depends_on_u = eq.conduction.responds_to & NEW_U
    if not depends_on_u or not anywhere(is_steep & alive(outcome)):
        return
    with_own_u = formulas.first
    with_next_u = formulas.third
    for layer in range(mesh.layers):
        first = mesh.first_node[layer]
        cells = mesh.cells[layer]
        if not eq.conduction.formula[layer]:
            continue
        for shift in range(2):
            inputs = (mesh.sided_x + (first + layer), u + (first + shift), mesh.x)
            outputs = (with_next_u if shift else with_own_u, formulas.second)
            apply(formulas, eq.conduction.formula[layer], cells, inputs, outputs)
        for n in range(cells):
            is_choked = with_own_u[n] > _STEEP * with_next_u[n]
            is_choked |= with_next_u[n] > _STEEP * with_own_u[n]
            fail(outcome, is_choked & is_steep, Reason.CHOKED_FACE)


@kernel
def fail_if_choked(eq: Equation, outcome: Outcome) -> None:
    """Fail the cases in which the harmonic mean of a conductivity shuts a face of any field."""
    for field in range(eq.fields):
        _fail_if_field_is_choked(eq, eq.formulas.u + field * eq.mesh.nodes, outcome)
        eq = eq.next_field
