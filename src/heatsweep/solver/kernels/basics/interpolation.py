"""Finds points in the mesh, and lays polynomials through the nodes around them.

The polynomials are of a higher order than the scheme, so that its own error dominates and shrinks
as regularly between the nodes as on them. A stencil never crosses an interface.
"""

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    filled,
    in_lane,
    is_nan,
    larger,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import inlined, kernel
from heatsweep.solver.kernels.basics.mesh import Mesh

CUBIC_POINTS = 4  # through which a cubic is laid

# Of the body's length: a point this near to an edge is on it. Inside the body that allows only for
# rounding. Outside, where the alternative is no value at all, it allows for more.
_SLACK_INSIDE = 1e-13
SLACK_OUTSIDE = 1e-9


@inlined
def lagrange_weight(xs: Field, count: int, j: int, at: Lanes) -> Lanes:
    """The share that point j has in the value of the polynomial through all the points."""
    numerator = denominator = filled(at, 1.0)
    for k in range(count):
        if k != j:
            numerator *= at - xs[k]
            denominator *= xs[j] - xs[k]
    return numerator / denominator


@kernel
def interpolate_slope(xs: Field, ys: Field, count: int, at: Lanes) -> Lanes:
    """The derivative of the polynomial through the points."""
    slope = filled(at, 0.0)
    for j in range(1, count):  # point 0 is subtracted from all, and so has no share
        for left_out in range(count):
            if left_out == j:
                continue
            term = (ys[j] - ys[0]) / (xs[j] - xs[left_out])
            for k in range(count):
                if k != j and k != left_out:
                    term *= (at - xs[k]) / (xs[j] - xs[k])
            slope += term
    return slope


@kernel
def snap_to_edges(mesh: Mesh, at: Lanes) -> Lanes:
    """The point, or the edge of a layer if only rounding keeps it from being there."""
    start = mesh.x[0]
    end = mesh.x[mesh.nodes - 1]
    slack = where((at < start) | (at > end), SLACK_OUTSIDE, _SLACK_INSIDE) * (end - start)
    for layer in range(mesh.layers):
        for edge in (mesh.first_node[layer], mesh.first_node[layer] + mesh.cells[layer]):
            at = where(abs(at - mesh.x[edge]) <= slack, mesh.x[edge], at)
    return at


@kernel
def interpolate(xs: Field, ys: Field, count: int, at: Lanes) -> Lanes:
    """Lagrange's polynomial through the points, kept from overshooting where they are monotone."""
    value = 0.0
    for j in range(count):
        value += ys[j] * lagrange_weight(xs, count, j, at)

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
def stencil(first: int, available: int, face: int) -> tuple[int, int]:
    """The start and the count of the points around a face, among those from `first` on."""
    count = min(CUBIC_POINTS, available)
    return min(max(face - 1, first), first + available - count), count


@kernel
def locate(mesh: Mesh, lane: int, at: float) -> tuple[int, int]:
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
    start, count = stencil(mesh.first_node[layer], mesh.cells[layer] + 1, face)
    return interpolate(mesh.x + start, u + start, count, at)


@kernel
def next_face(mesh: Mesh, at: Lanes, is_pending: Mask) -> tuple[int, int, Mask]:
    """The layer and the face of the first pending lane's point, and all pending lanes at that face.

    The lanes' points may lie at different faces. A caller takes one face after another, until no
    lane is pending. The points must lie within the body.
    """
    lane = 0
    while not in_lane(where(is_pending, 1.0, 0.0), lane):
        lane += 1
    layer, face = locate(mesh, lane, in_lane(at, lane))
    is_here = is_pending & ((at > mesh.x[face]) | (face == 0)) & (at <= mesh.x[face + 1])
    return layer, face, is_here
