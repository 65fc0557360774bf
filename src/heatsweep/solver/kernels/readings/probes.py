"""u, its rate, the flux and extremes between the nodes.

They are interpolated to a higher order than the scheme's, so that its own error dominates and
shrinks as regularly between the nodes as on them. A stencil never crosses an interface.
"""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import (
    Lanes,
    anywhere,
    filled,
    in_lane,
    is_nan,
    larger,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.mesh import Mesh, area
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation

CUBIC_POINTS = 4  # through which a cubic is laid

# Of the body's length: a point this near to an edge is on it. Inside the body that allows only for
# rounding. Outside, where the alternative is no value at all, it allows for more.
_SLACK_INSIDE = 1e-13
_SLACK_OUTSIDE = 1e-9

# A parabola is trusted to place a peak if the curvatures at the next nodes are this near to its
# own. At a kink or a jump they are not.
_LEAST_CURVATURE_RATIO = 0.7
_MOST_CURVATURE_RATIO = 1.4
_LEAST_CELLS_FOR_SUMMIT = 4  # which give three curvatures to compare


@kernel
def interpolate(xs: Field, ys: Field, count: int, at: Lanes) -> Lanes:
    """Lagrange's polynomial through the points, kept from overshooting where they are monotone."""
    value = 0.0
    for j in range(count):
        numerator = denominator = 1.0
        for k in range(count):
            if k != j:
                numerator *= at - xs[k]
                denominator *= xs[j] - xs[k]
        value += ys[j] * (numerator / denominator)

    is_rising = is_falling = unless(is_nan(at))
    for k in range(count - 1):
        is_rising &= ys[k] <= ys[k + 1]
        is_falling &= ys[k] >= ys[k + 1]
    for k in range(count - 1):
        is_bounded = (is_rising | is_falling) & (xs[k] <= at) & (at <= xs[k + 1])
        low = smaller(ys[k], ys[k + 1])
        high = larger(ys[k], ys[k + 1])
        value = where(is_bounded, smaller(larger(value, low), high), value)
    return value


@kernel
def _stencil(first: int, available: int, face: int) -> tuple[int, int]:
    """The start and the count of the points around a face, among those from `first` on."""
    count = min(CUBIC_POINTS, available)
    return min(max(face - 1, first), first + available - count), count


@kernel
def _locate(mesh: Mesh, lane: int, at: float) -> tuple[int, int]:
    """The layer of a point in one lane, and the face i for which x[i] < point ≤ x[i + 1].

    A gap counts as one more face of the layer before it.
    """
    layer = 0
    while layer < mesh.layers - 1 and at > mesh.x[mesh.first_node[layer + 1], lane]:
        layer += 1
    low = mesh.first_node[layer]
    high = low + mesh.cells[layer]
    if layer < mesh.layers - 1 and at > mesh.x[high, lane]:
        return layer, high
    while high - low > 1:
        middle = (low + high) // 2
        if at > mesh.x[middle, lane]:
            low = middle
        else:
            high = middle
    return layer, low


@kernel
def value_within(mesh: Mesh, u: Field, layer: int, face: int, at: Lanes) -> Lanes:
    """u at a point between the two nodes of a face."""
    start, count = _stencil(mesh.first_node[layer], mesh.cells[layer] + 1, face)
    return interpolate(mesh.x + start, u + start, count, at)


@kernel
def _flux_within(eq: Equation, state: State, layer: int, face: int, at: Lanes) -> Lanes:
    """The flux towards higher x at a point between the two nodes of a face.

    It is interpolated from the faces. On an end of the body, it is what that end lets through.
    """
    mesh = eq.mesh
    u = state.u
    fluxes = eq.formulas.small
    start, count = _stencil(mesh.first_node[layer], mesh.cells[layer], face)
    # The flow through a shell is smoother than its flux, except round the centre.
    is_shell = mesh.x[mesh.first_node[layer]] > 0
    for k in range(count):
        i = start + k
        flow = eq.conduction.conductance[i] * (u[i] - u[i + 1])
        fluxes[k] = flow / area(mesh.power, where(is_shell, at, mesh.face_x[i]))
    flux = interpolate(mesh.face_x + start, fluxes, count, at)

    for side in range(2):
        node = side * (mesh.nodes - 1)
        inflow = state.inflow[side]
        if eq.ends.pinned[side]:  # it also feeds what its half cell stores and does not hand on
            storing = eq.capacity.end_mass[side] * eq.ends.end_slope[side]
            if eq.advection.moves:
                storing *= 1 - eq.advection.handed[2 * node - side]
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
    if eq.advection.moves:
        handed = eq.advection.handed
        if node > 0:
            received = handed[2 * node - 2] * _true_mass(eq, node - 1)
            mass += received - handed[2 * node - 1] * own_mass
            moment += received * (x[node - 1] - x[node])
        if node < last:
            received = handed[2 * node + 1] * _true_mass(eq, node + 1)
            mass += received - handed[2 * node] * own_mass
            moment += received * (x[node + 1] - x[node])
    return state.gain[node] / mass, x[node] + moment / mass


@kernel
def _rate_within(eq: Equation, state: State, layer: int, face: int, at: Lanes) -> Lanes:
    """∂u/∂t at a point between the two nodes of a face."""
    start, count = _stencil(eq.mesh.first_node[layer], eq.mesh.cells[layer] + 1, face)
    rates = eq.formulas.small
    places = eq.formulas.small + CUBIC_POINTS
    for k in range(count):
        rates[k], places[k] = _rate_of_cell(eq, state, start + k)
    return interpolate(places, rates, count, at)


@kernel
def _within_gap(eq: Equation, state: State, face: int, at: Lanes, kind: int) -> Lanes:
    """The flux across a gap; or u or its rate, on the straight line between the gap's two sides."""
    x = eq.mesh.x
    inner = state.u[face]
    outer = state.u[face + 1]
    if kind == ReadingKind.FLUX:
        return eq.conduction.conductance[face] * (inner - outer) / area(eq.mesh.power, at)
    if kind == ReadingKind.RATE:
        inner = _rate_of_cell(eq, state, face)[0]
        outer = _rate_of_cell(eq, state, face + 1)[0]
    share = (at - x[face]) / (x[face + 1] - x[face])
    return (1 - share) * inner + share * outer


@kernel
def nth_field(eq: Equation, state: State, n: int) -> tuple[Equation, State]:
    """The equation and the state of the field that comes n after these."""
    for _ in range(n):
        eq, state = eq.following, state.following
    return eq, state


@kernel
def probe(eq: Equation, state: State, at: Lanes, kind: int) -> Lanes:
    """u, its rate or the flux at a point, as the ReadingKind says. It is NaN outside the body.

    A point on a contact reads its left side.
    """
    mesh = eq.mesh
    start = mesh.x[0]
    end = mesh.x[mesh.nodes - 1]
    slack = where((at < start) | (at > end), _SLACK_OUTSIDE, _SLACK_INSIDE) * (end - start)
    for layer in range(mesh.layers):
        for edge in (mesh.first_node[layer], mesh.first_node[layer] + mesh.cells[layer]):
            at = where(abs(at - mesh.x[edge]) <= slack, mesh.x[edge], at)

    # The lanes' points may lie at different faces. One pass serves all the lanes at one face.
    value = filled(at, np.nan)
    is_pending = (at >= start) & (at <= end)
    for lane in range(mesh.lanes):
        if not anywhere(is_pending):
            break
        if not in_lane(where(is_pending, 1.0, 0.0), lane):
            continue
        layer, face = _locate(mesh, lane, in_lane(at, lane))
        if face == mesh.first_node[layer] + mesh.cells[layer]:
            found = _within_gap(eq, state, face, at, kind)
        elif kind == ReadingKind.FLUX:
            found = _flux_within(eq, state, layer, face, at)
        elif kind == ReadingKind.RATE:
            found = _rate_within(eq, state, layer, face, at)
        else:
            found = value_within(mesh, state.u, layer, face, at)
        is_here = is_pending & ((at > mesh.x[face]) | (face == 0)) & (at <= mesh.x[face + 1])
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
