"""Evaluates conductances, sources, masses and end data for the present time and u."""

from __future__ import annotations

from typing import cast

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.formulas import Formulas, apply
from heatsweep.solver.kernels.mesh import Mesh, area, end_nodes, shares_node
from heatsweep.solver.kernels.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.vectors import is_finite
from heatsweep.solver.machine.fields import Field, Integers, Numbers
from heatsweep.solver.machine.lanes import Lanes, anywhere, unless, where
from heatsweep.solver.machine.record import Record, kernel

# Why a coefficient is evaluated again. Each has a mask of the causes that it responds to.
NEW_CASE, NEW_TIME, NEW_U = cast("list[int]", list(np.array([1, 2, 4])))  # not literals, for numba
SOURCES, CONDUCTANCES = 1, 2
HARMONIC, ARITHMETIC, MIDPOINT = range(3)
_STEEP = 300.0  # a ratio of the conductivities at a face's two nodes


class Conduction(Record):
    of: Integers  # for each layer: k and ∂k/∂u
    on: int
    contact_row: Integers
    face_mean: int
    has_slope: bool  # in the Jacobian; if not, `ahead` and `behind` are `conductance`
    conductance: Field
    ahead: Field  # ∂(flow through face i)/∂u[i]
    behind: Field  # -∂(flow through face i)/∂u[i + 1]
    has_steep_face: Lanes
    fault: Lanes


class Source(Record):
    """The heat generated in a cell is base + slope·u, which is exact when linear."""

    of: Integers
    on: int  # 0 if there is no source
    face_inflow_of: Integers  # at the start and at the end of each layer, or 0
    closure: Numbers  # for each side, the weights of the end node's source and its neighbour's
    base: Field
    slope: Field
    coupling: Field  # for each side: what the closure adds per unit of the neighbour's u


class Ends(Record):
    """For each side, 0 being the left: the inflow base + slope·u, or the value and its rate."""

    of: Integers
    on: int
    pinned: Integers  # whether the end has a prescribed value
    is_massless: Integers  # pinned, or closed by `one_sided`
    end_base: Field
    end_slope: Field


class Capacity(Record):
    of: Integers  # the capacity, and whether it is not positive
    on: int  # 0 if steady
    turning_rows: Integers  # values of u that the integral of the capacity must not step over
    turning_count: int
    pending: Numbers  # that integral's open intervals
    mass: Field  # capacity times volume; 0 at a massless end
    inverse_mass: Field
    end_mass: Field
    fault: Lanes


class Equation(Record):
    """One unknown's terms on a mesh. Heat is per unit area, radian or steradian."""

    mesh: Mesh
    formulas: Formulas
    conduction: Conduction
    source: Source
    ends: Ends
    capacity: Capacity
    on: int  # of any term
    is_linear: bool
    matrix_varies: bool
    stale: Integers  # one mask: whether the SOURCES and CONDUCTANCES are another block's


@kernel
def update(eq: Equation, u: Field, cause: int) -> None:
    """Evaluate again whatever responds to `cause`."""
    mesh, formulas, source, conduction = eq.mesh, eq.formulas, eq.source, eq.conduction
    if eq.ends.on & cause:
        _ends(eq.ends, mesh, formulas, u)
    if source.on & cause and (source.on != NEW_CASE or eq.stale[0] & SOURCES):
        _sources(source, mesh, formulas, u)
    if conduction.on & cause and (conduction.on != NEW_CASE or eq.stale[0] & CONDUCTANCES):
        _conductances(conduction, mesh, formulas, u)
    if eq.capacity.on & cause:
        _masses(eq.capacity, eq.ends, mesh, formulas, u)


@kernel
def fault(eq: Equation) -> Lanes:
    """Why the coefficients are unusable, or SOLVED."""
    return where(eq.conduction.fault > 0, eq.conduction.fault, eq.capacity.fault)


@kernel
def _ends(ends: Ends, mesh: Mesh, formulas: Formulas, u: Field) -> None:
    for side in range(2):
        node, _, _ = end_nodes(mesh, side)
        inputs = (mesh.x + node, u + node, mesh.end_area + side)
        apply(formulas, ends.of[side], 1, inputs, (ends.end_base + side, ends.end_slope + side))
        if ends.pinned[side]:
            u[node] = ends.end_base[side]


@kernel
def _over_cells(
    mesh: Mesh, formulas: Formulas, functions: Integers, u: Field, one: Field, other: Field
) -> None:
    """Each layer's formulas times its volumes; an interface node takes a part from both."""
    for layer in range(mesh.layers):
        node = mesh.first_node[layer]
        kept = (one[node], other[node])
        inputs = (mesh.sided_x + (node + layer), u + node, mesh.volume + (node + layer))
        apply(formulas, functions[layer], mesh.cells[layer] + 1, inputs, (one + node, other + node))
        if shares_node(mesh, layer):
            one[node] += kept[0]
            other[node] += kept[1]


@kernel
def _sources(source: Source, mesh: Mesh, formulas: Formulas, u: Field) -> None:
    _over_cells(mesh, formulas, source.of, u, source.base, source.slope)
    bases, slopes, weights = formulas.small, formulas.small + 2, formulas.small + 4
    for side in range(2):
        own, other = source.closure[2 * side], source.closure[2 * side + 1]
        if own != 1:  # the half cell's source is a weighted sum over the end's two nodes
            node, _, face = end_nodes(mesh, side)
            layer = side * (mesh.layers - 1)
            weights[side] = own * mesh.volume[node + layer]
            weights[1 - side] = other * mesh.volume[node + layer]
            inputs = (mesh.sided_x + (face + layer), u + face, weights)
            apply(formulas, source.of[layer], 2, inputs, (bases, slopes))
            source.base[node] = bases[0] + bases[1]
            source.slope[node] = slopes[side]
            source.coupling[side] = slopes[1 - side]
    for face in range(2 * mesh.layers):
        if source.face_inflow_of[face]:
            node = mesh.first_node[face // 2] + face % 2 * mesh.cells[face // 2]
            inputs = (mesh.x + node, u + node, weights)
            apply(formulas, source.face_inflow_of[face], 1, inputs, (bases, slopes))
            source.base[node] += bases[0] * area(mesh.power, mesh.x[node])


@kernel
def _conductances(conduction: Conduction, mesh: Mesh, formulas: Formulas, u: Field) -> None:
    k, dk, face_u = formulas.first, formulas.second, formulas.third
    conductance, ahead, behind = conduction.conductance, conduction.ahead, conduction.behind
    mean, has_slope = conduction.face_mean, conduction.has_slope
    reach = 0 if mean == MIDPOINT else 1
    unsound = negative = is_steep = conduction.fault < 0
    for layer in range(mesh.layers):
        first, cells = mesh.first_node[layer], mesh.cells[layer]
        inputs = (mesh.sided_x + (first + layer), u + first, mesh.x)
        if mean == MIDPOINT:
            for n in range(cells):
                face_u[n] = (u[first + n] + u[first + n + 1]) / 2
            inputs = (mesh.face_x + first, face_u, mesh.x)
        apply(formulas, conduction.of[layer], cells + reach, inputs, (k, dk))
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
            conductance[i] = mesh.shape[i] * face
            negative |= (left < 0) | (right < 0) | (left + right <= 0) | (face <= 0)
            unsound |= unless(is_finite(face))
            if has_slope:
                drop = (u[i] - u[i + 1]) / 2
                ahead[i] = mesh.shape[i] * (face + drop * p * p * dk[n])
                behind[i] = mesh.shape[i] * (face - drop * q * q * dk[n + reach])
        if layer > 0 and not shares_node(mesh, layer):
            resistance = formulas.values[conduction.contact_row[layer - 1]]
            contact = area(mesh.power, mesh.x[first]) / resistance
            conductance[first - 1] = ahead[first - 1] = behind[first - 1] = contact
    not_finite = where(unsound, Reason.NOT_FINITE, Reason.SOLVED)
    conduction.has_steep_face = where(is_steep, 1.0, 0.0)
    conduction.fault = where(negative, Reason.BAD_CONDUCTIVITY, not_finite)


@kernel
def fail_if_choked(eq: Equation, u: Field, outcome: Outcome) -> None:
    """The harmonic mean is right for a jump in x. For a jump that u causes, it lets the colder
    node insulate the face, and then every grid agrees on a false solution."""
    mesh, formulas, is_steep = eq.mesh, eq.formulas, eq.conduction.has_steep_face > 0
    if not (eq.conduction.on & NEW_U and anywhere(is_steep & alive(outcome))):
        return
    own, other = formulas.first, formulas.third
    for layer in range(mesh.layers):
        first, cells = mesh.first_node[layer], mesh.cells[layer]
        for shift in range(2):
            inputs = (mesh.sided_x + (first + layer), u + (first + shift), mesh.x)
            outputs = (other if shift else own, formulas.second)
            apply(formulas, eq.conduction.of[layer], cells, inputs, outputs)
        for n in range(cells):
            is_choked = (own[n] > _STEEP * other[n]) | (other[n] > _STEEP * own[n])
            fail(outcome, is_choked & is_steep, Reason.CHOKED_FACE)


@kernel
def _masses(capacity: Capacity, ends: Ends, mesh: Mesh, formulas: Formulas, u: Field) -> None:
    mass, inverse_mass = capacity.mass, capacity.inverse_mass
    _over_cells(mesh, formulas, capacity.of, u, mass, inverse_mass)
    # The second output marks a capacity that is not positive, which a sum could hide.
    negative = unsound = capacity.fault < 0
    for i in range(ends.is_massless[0], mesh.nodes - ends.is_massless[1]):
        negative |= inverse_mass[i] > 0
        unsound |= unless(is_finite(mass[i]))
        inverse_mass[i] = 1 / mass[i]
    for side in range(2):
        node, _, _ = end_nodes(mesh, side)
        capacity.end_mass[side] = mass[node]
        if ends.is_massless[side]:
            mass[node] = inverse_mass[node] = 0.0
    not_finite = where(unsound, Reason.NOT_FINITE, Reason.SOLVED)
    capacity.fault = where(negative, Reason.BAD_CAPACITY, not_finite)
