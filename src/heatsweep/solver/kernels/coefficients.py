"""Evaluates conductances, sources, masses and end data for the present time and u."""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.block import (
    CONDUCTANCES,
    HARMONIC,
    MIDPOINT,
    NEW_CASE,
    NEW_U,
    SOURCES,
    Block,
    alive,
    apply,
    end_nodes,
    fail,
    is_finite,
)
from heatsweep.solver.kernels.mesh import area, shares_node
from heatsweep.solver.machine.lanes import Field, Lanes, anywhere, where
from heatsweep.solver.machine.record import Integers, call, kernel

_STEEP = 300.0  # a ratio of the conductivities at a face's two nodes


@kernel
def update(b: Block, cause: int) -> None:
    """Evaluate again whatever responds to `cause`."""
    if b.end_on & cause:
        _ends(b)
    if b.source_on & cause and (b.source_on != NEW_CASE or b.stale[0] & SOURCES):
        _sources(b)
    if b.conductivity_on & cause and (b.conductivity_on != NEW_CASE or b.stale[0] & CONDUCTANCES):
        _conductances(b)
    if b.capacity_on & cause:
        _masses(b)


@kernel
def fault(b: Block) -> Lanes:
    """Why the coefficients are unusable, or SOLVED."""
    return where(b.conductivity_fault > 0, b.conductivity_fault, b.capacity_fault)


@kernel
def _ends(b: Block) -> None:
    for side in range(2):
        node, _, _ = end_nodes(b, side)
        apply(
            b, b.end_of[side], node, 1, b.end_area + side, (b.end_base + side, b.end_slope + side)
        )
        if b.pinned[side]:
            b.u[node] = b.end_base[side]


@kernel
def over_cells(b: Block, functions: Integers, outputs: Field) -> None:
    """Each layer's formulas times its volumes; an interface node takes a part from both."""
    one, other = outputs
    for layer in range(b.layers):
        node = b.first_node[layer]
        kept = (one[node], other[node])
        rows, volumes = b.cells[layer] + 1, b.volume + (node + layer)
        apply(b, functions[layer], node, rows, volumes, (one + node, other + node))
        if shares_node(b, layer):
            one[node] += kept[0]
            other[node] += kept[1]


@kernel
def _sources(b: Block) -> None:
    over_cells(b, b.source_of, (b.source, b.source_slope))
    bases, slopes, weights = b.small, b.small + 2, b.small + 4
    for side in range(2):
        own, other = b.closure[2 * side], b.closure[2 * side + 1]
        if own != 1:  # the half cell's source is a weighted sum over the end's two nodes
            node, _, face = end_nodes(b, side)
            layer = side * (b.layers - 1)
            weights[side] = own * b.volume[node + layer]
            weights[1 - side] = other * b.volume[node + layer]
            apply(b, b.source_of[layer], face, 2, weights, (bases, slopes))
            b.source[node] = bases[0] + bases[1]
            b.source_slope[node] = slopes[side]
            b.coupling[side] = slopes[1 - side]
    for layer in range(b.layers):
        if b.face_inflow_of[layer]:
            first, last = b.first_node[layer], b.first_node[layer] + b.cells[layer]
            apply(b, b.face_inflow_of[layer], first, 1, weights, (bases, slopes))
            b.source[first] += bases[0] * area(b.power, b.x[first])
            b.source[last] += slopes[0] * area(b.power, b.x[last])


@kernel
def _conductances(b: Block) -> None:
    k, dk = b.first, b.second
    mean, has_slope = b.face_mean, b.has_conductivity_slope
    reach = 0 if mean == MIDPOINT else 1
    unsound = negative = is_steep = b.reason < 0
    for layer in range(b.layers):
        first, cells, function = b.first_node[layer], b.cells[layer], b.conductivity_of[layer]
        if mean == MIDPOINT:
            for n in range(cells):
                b.face_u[n] = (b.u[first + n] + b.u[first + n + 1]) / 2
            call(function, cells, b.values, b.knots, (b.face_x + first, b.face_u, b.x), (k, dk))
        else:
            apply(b, function, first, cells + 1, b.x, (k, dk))
        for n in range(cells):
            i = first + n
            left, right = k[n], k[n + reach]
            # The face's k is (p·left + q·right)/2; its derivatives by them are p²/2 and q²/2.
            p = q = 1.0
            if mean == HARMONIC:
                inverse = 2 / (left + right)
                p, q = right * inverse, left * inverse
                is_steep |= p * q < 4 / _STEEP
            face = (p * left + q * right) / 2
            b.conductance[i] = b.shape[i] * face
            negative |= (left < 0) | (right < 0) | (left + right <= 0) | (face <= 0)
            unsound |= ~is_finite(face)
            if has_slope:
                drop = (b.u[i] - b.u[i + 1]) / 2
                b.ahead[i] = b.shape[i] * (face + drop * p * p * dk[n])
                b.behind[i] = b.shape[i] * (face - drop * q * q * dk[n + reach])
        if layer > 0 and not shares_node(b, layer):
            contact = area(b.power, b.x[first]) / b.values[b.contact_row[layer - 1]]
            b.conductance[first - 1] = b.ahead[first - 1] = b.behind[first - 1] = contact
    not_finite = where(unsound, Reason.NOT_FINITE, Reason.SOLVED)
    b.has_steep_face = where(is_steep, 1.0, 0.0)
    b.conductivity_fault = where(negative, Reason.BAD_CONDUCTIVITY, not_finite)


@kernel
def fail_if_choked(b: Block) -> None:
    """The harmonic mean is right for a jump in x. For a jump that u causes, it lets the colder
    node insulate the face, and then every grid agrees on a false solution."""
    if not (b.conductivity_on & NEW_U and anywhere((b.has_steep_face > 0) & alive(b))):
        return
    own, other = b.first, b.face_u
    for layer in range(b.layers):
        first, cells, function = b.first_node[layer], b.cells[layer], b.conductivity_of[layer]
        for shift, k in ((np.int64(0), own), (np.int64(1), other)):
            inputs = (b.x + first, b.u + (first + shift), b.x)
            call(function, cells, b.values, b.knots, inputs, (k, b.second))
        for n in range(cells):
            is_choked = (own[n] > _STEEP * other[n]) | (other[n] > _STEEP * own[n])
            fail(b, is_choked & (b.has_steep_face > 0), Reason.CHOKED_FACE)


@kernel
def _masses(b: Block) -> None:
    over_cells(b, b.capacity_of, (b.mass, b.inverse_mass))
    # The second output marks a capacity that is not positive, which a sum could hide.
    negative = unsound = b.reason < 0
    start = 1 if b.is_massless[0] else 0
    for i in range(start, b.nodes - (1 if b.is_massless[1] else 0)):
        negative |= b.inverse_mass[i] > 0
        unsound |= ~is_finite(b.mass[i])
        b.inverse_mass[i] = 1 / b.mass[i]
    for side in range(2):
        node, _, _ = end_nodes(b, side)
        b.end_mass[side] = b.mass[node]
        if b.is_massless[side]:
            b.mass[node] = b.inverse_mass[node] = 0.0
    not_finite = where(unsound, Reason.NOT_FINITE, Reason.SOLVED)
    b.capacity_fault = where(negative, Reason.BAD_CAPACITY, not_finite)
