"""u, its rate, the flux and extremes between the nodes."""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, larger, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.interpolation import (
    CUBIC_POINTS,
    interpolate,
    interpolate_slope,
    next_face,
    snap_to_edges,
    stencil,
    value_within,
)
from heatsweep.solver.kernels.basics.mesh import area
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.solver.kernels.system.balance import State, face_flow
from heatsweep.solver.kernels.system.equation import Equation
from heatsweep.solver.kernels.system.frame import to_mesh

# A parabola is trusted to place a peak if the curvatures at the next nodes are this near to its
# own. At a kink or a jump they are not.
_LEAST_CURVATURE_RATIO = 0.7
_MOST_CURVATURE_RATIO = 1.4
_LEAST_CELLS_FOR_SUMMIT = 4  # which give three curvatures to compare


@kernel
def _flux_within(eq: Equation, state: State, layer: int, face: int, at: Lanes) -> Lanes:
    """The flux towards higher x at a point between the two nodes of a face.

    It is interpolated from the faces. On an end of the body, it is what that end lets through.
    """
    mesh = eq.mesh
    u = state.u
    fluxes = eq.formulas.small
    start, count = stencil(mesh.first_node[layer], mesh.cells[layer], face)
    # The flow through a shell is smoother than its flux, except round the centre.
    is_shell = mesh.x[mesh.first_node[layer]] > 0
    for k in range(count):
        i = start + k
        flow = face_flow(eq, u, i)
        fluxes[k] = flow / area(mesh.power, where(is_shell, at, mesh.face_x[i]))
    flux = interpolate(mesh.face_x + start, fluxes, count, at)

    for side in range(2):
        node = side * (mesh.nodes - 1)
        inflow = state.inflow[side]
        if eq.ends.pinned[side]:  # it also feeds what its half cell stores and does not hand on
            storing = eq.capacity.end_mass[side] * eq.ends.end_slope[side]
            if eq.transport.moves:
                storing *= 1 - eq.transport.upwinded[2 * node - side]
            inflow += storing
        if eq.capacity.skin_formula[side]:  # what a skin stores does not reach the body
            inflow -= state.gain[node] * eq.capacity.skin_mass[side] / eq.capacity.mass[node]
        flow = inflow if side == 0 else -inflow
        at_end = where(mesh.end_area[side] > 0, flow / mesh.end_area[side], 0.0)
        flux = where(at == mesh.x[node], at_end + 0.0, flux)  # adding 0 turns −0 into 0
    return flux


@kernel
def _true_mass(eq: Equation, node: int) -> Lanes:
    """A cell's capacity times its volume, also at an end that the scheme takes as massless."""
    if node == 0 or node == eq.mesh.nodes - 1:
        return eq.capacity.end_mass[min(node, 1)]
    return eq.capacity.mass[node]


@kernel
def _rate_of_cell(eq: Equation, state: State, node: int) -> tuple[Lanes, Lanes]:
    """∂u/∂t from a cell's balance, and the x at which it holds.

    With moving material, the balance has a part of the storage upstream in place of its own. The
    rate then holds at the centre of that mass.
    """
    x = eq.mesh.x
    last = eq.mesh.nodes - 1
    side = min(node, 1)
    if (node == 0 or node == last) and eq.ends.is_massless[side]:
        if eq.ends.pinned[side] and not eq.ends.is_tied[side]:
            return eq.ends.end_slope[side], x[node]
        inner = 1 if side == 0 else last - 1  # which such an end follows
        return state.gain[inner] / eq.capacity.mass[inner], x[node]

    own_mass = _true_mass(eq, node)
    mass = own_mass
    moment = filled(mass, 0.0)
    if eq.transport.moves:
        upwinded = eq.transport.upwinded
        if node > 0:
            received = upwinded[2 * node - 2] * _true_mass(eq, node - 1)
            mass += received - upwinded[2 * node - 1] * own_mass
            moment += received * (x[node - 1] - x[node])
        if node < last:
            received = upwinded[2 * node + 1] * _true_mass(eq, node + 1)
            mass += received - upwinded[2 * node] * own_mass
            moment += received * (x[node + 1] - x[node])
    return state.gain[node] / mass, x[node] + moment / mass


@kernel
def _rate_within(eq: Equation, state: State, layer: int, face: int, at: Lanes) -> Lanes:
    """∂u/∂t at a point between the two nodes of a face."""
    start, count = stencil(eq.mesh.first_node[layer], eq.mesh.cells[layer] + 1, face)
    rates = eq.formulas.small
    places = eq.formulas.small + CUBIC_POINTS
    for k in range(count):
        rates[k], places[k] = _rate_of_cell(eq, state, start + k)
    return interpolate(places, rates, count, at)


@kernel
def _within_gap(eq: Equation, state: State, u: Field, face: int, at: Lanes, kind: int) -> Lanes:
    """The flux across a gap; or u or its rate, on the straight line between the gap's two sides."""
    x = eq.mesh.x
    inner = u[face]
    outer = u[face + 1]
    if kind == ReadingKind.FLUX:
        return face_flow(eq, state.u, face) / area(eq.mesh.power, at)
    if kind == ReadingKind.RATE:
        inner = _rate_of_cell(eq, state, face)[0]
        outer = _rate_of_cell(eq, state, face + 1)[0]
    share = (at - x[face]) / (x[face + 1] - x[face])
    return (1 - share) * inner + share * outer


@kernel
def nth_field(eq: Equation, state: State, n: int) -> tuple[Equation, State]:
    """The equation and the state of the field that comes n after these."""
    for _ in range(n):
        eq, state = eq.next_field, state.next_field
    return eq, state


@kernel
def probe(
    eq: Equation, state: State, at: Lanes, kind: int, is_kept_inside: bool | np.bool_
) -> Lanes:
    """What a ReadingKind reads at a place. A place on a contact reads its left side.

    It is NaN outside the body. With `is_kept_inside`, a place that an end has passed reads the end.
    """
    mesh = eq.mesh
    area_ratio = filled(at, 1.0)
    mesh_speed = filled(at, 0.0)
    if eq.frame.place_formula:
        at, area_ratio, mesh_speed = to_mesh(eq, at, is_kept_inside)
    at = snap_to_edges(mesh, at)
    u = state.u
    if kind == ReadingKind.PAST_PEAK:
        u = state.u + eq.formulas.first_peak * mesh.nodes

    value = filled(at, np.nan)
    is_pending = (at >= mesh.x[0]) & (at <= mesh.x[mesh.nodes - 1])
    while anywhere(is_pending):
        layer, face, is_here = next_face(mesh, at, is_pending)
        if face == mesh.first_node[layer] + mesh.cells[layer]:
            found = _within_gap(eq, state, u, face, at, kind)
        elif kind == ReadingKind.FLUX:
            found = _flux_within(eq, state, layer, face, at) / area_ratio
        elif kind == ReadingKind.RATE:
            found = _rate_within(eq, state, layer, face, at)
            if eq.frame.place_formula:  # that rate follows the mesh, and not the material
                start, count = stencil(mesh.first_node[layer], mesh.cells[layer] + 1, face)
                found -= mesh_speed * interpolate_slope(mesh.x + start, u + start, count, at)
        else:
            found = value_within(mesh, u, layer, face, at)
        value = where(is_here, found, value)
        is_pending &= unless(is_here)
    return value


@kernel
def _parabola(x: Field, f: Field, n: int) -> tuple[Lanes, Lanes]:
    """The slope and half the curvature at node n, by the parabola through its neighbours."""
    left = (f[n] - f[n - 1]) / (x[n] - x[n - 1])
    right = (f[n + 1] - f[n]) / (x[n + 1] - x[n])
    bend = (right - left) / (x[n + 1] - x[n - 1])
    return left + bend * (x[n] - x[n - 1]), bend


@kernel
def summit(x: Field, f: Field, cells: int, highest: Lanes) -> Lanes:
    """The peak of f between a layer's nodes, of which the `highest` value is given.

    It is the top of a parabola, where f is smooth enough around that node to tell.
    """
    peak = highest
    if cells < _LEAST_CELLS_FOR_SUMMIT:
        return peak
    for node in range(cells + 1):
        is_highest = f[node] == highest
        if anywhere(is_highest):
            n = min(max(node, 1), cells - 1)
            slope, bend = _parabola(x, f, n)
            vertex = x[n] - slope / (2 * bend)
            is_smooth = is_highest & (bend < 0) & (vertex > x[n - 1]) & (vertex < x[n + 1])
            for neighbour in (max(n - 1, 1), min(n + 1, cells - 1)):
                ratio = _parabola(x, f, neighbour)[1] / bend
                is_smooth &= (ratio > _LEAST_CURVATURE_RATIO) & (ratio < _MOST_CURVATURE_RATIO)
            peak = where(is_smooth, larger(peak, f[n] - slope * slope / (4 * bend)), peak)
    return peak
