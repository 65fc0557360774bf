"""u, the flux and extremes between the nodes, to a higher order than the scheme's."""

import numpy as np

from heatsweep.solver.kernels.block import Block
from heatsweep.solver.kernels.mesh import area
from heatsweep.solver.machine.lanes import Field, Lanes, anywhere, larger, smaller, where
from heatsweep.solver.machine.record import kernel


@kernel
def interpolate(xs: Field, ys: Field, count: int, at: Lanes) -> Lanes:
    """The polynomial through the points, kept from overshooting where they are monotone."""
    value = 0.0
    for j in range(count):
        above = below = 1.0
        for k in range(count):
            if k != j:
                above, below = above * (at - xs[k]), below * (xs[j] - xs[k])
        value += ys[j] * (above / below)
    rising = falling = at == at
    for k in range(count - 1):
        rising &= ys[k] <= ys[k + 1]
        falling &= ys[k] >= ys[k + 1]
    for k in range(count - 1):
        between = (rising | falling) & (xs[k] <= at) & (at <= xs[k + 1])
        low, high = smaller(ys[k], ys[k + 1]), larger(ys[k], ys[k + 1])
        value = where(between, smaller(larger(value, low), high), value)
    return value


@kernel
def _locate(b: Block, lane: int, at: float) -> tuple[int, int]:
    """The layer and the face whose cell (x[i], x[i + 1]] holds the point."""
    layer = 0
    while layer < b.layers - 1 and at > b.x[b.first_node[layer + 1], lane]:
        layer += 1
    low, high = b.first_node[layer], b.first_node[layer] + b.cells[layer]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if at > b.x[middle, lane] else (low, middle)
    return layer, low


@kernel
def _flux_within(b: Block, layer: int, face: int, at: Lanes) -> Lanes:
    count = min(4, b.cells[layer])
    start = min(max(face - 1, b.first_node[layer]), b.first_node[layer] + b.cells[layer] - count)
    # The flow through a shell is smoother than its flux, except round the centre.
    is_shell = b.x[b.first_node[layer]] > 0
    for k in range(count):
        i = start + k
        flow = b.conductance[i] * (b.u[i] - b.u[i + 1])
        b.small[k] = flow / area(b.power, where(is_shell, at, b.face_x[i]))
    flux = interpolate(b.face_x + start, b.small, count, at)
    for side in range(2):
        # A pinned end also feeds what its half cell stores.
        inflow = b.inflow[side] + (b.end_mass[side] * b.end_slope[side] if b.pinned[side] else 0.0)
        at_end = where(b.end_area[side] > 0, (1 - 2 * side) * inflow / b.end_area[side], 0.0)
        flux = where(at == b.x[side * (b.nodes - 1)], at_end + 0.0, flux)
    return flux


@kernel
def probe(b: Block, at: Lanes, is_flux: bool) -> Lanes:
    """u or the flux at a point; NaN outside the body. An interface reads its left side."""
    start, end = b.x[0], b.x[b.nodes - 1]
    for edge in range(b.layers + 1):
        position = b.values[b.edge_row[edge]]
        slack = 1e-9 if edge == 0 or edge == b.layers else 1e-13
        outward = (at < start) | (at > end)
        at = where(abs(at - position) <= where(outward, slack, 1e-13) * (end - start), position, at)
    left_to_do, value = (at >= start) & (at <= end), np.nan
    for lane in range(b.lanes):
        if left_to_do[lane]:  # one pass serves all the lanes whose point is in the same cell
            layer, i = _locate(b, lane, at[lane])
            first, cells = b.first_node[layer], b.cells[layer]
            if is_flux:
                found = _flux_within(b, layer, i, at)
            else:
                count = min(4, cells + 1)
                window = min(max(i - 1, first), first + cells + 1 - count)
                found = interpolate(b.x + window, b.u + window, count, at)
            here = left_to_do & ((at > b.x[i]) | (i == 0)) & (at <= b.x[i + 1])
            value, left_to_do = where(here, found, value), left_to_do & ~here
    return value


@kernel
def _parabola(x: Field, f: Field, n: int) -> tuple[Lanes, Lanes]:
    """The slope at node n, and half the curvature, through it and its neighbours."""
    left, right = (f[n] - f[n - 1]) / (x[n] - x[n - 1]), (f[n + 1] - f[n]) / (x[n + 1] - x[n])
    bend = (right - left) / (x[n + 1] - x[n - 1])
    return left + bend * (x[n] - x[n - 1]), bend


@kernel
def summit(x: Field, f: Field, cells: int, highest: Lanes) -> Lanes:
    """The peak next to the highest node, where f is smooth enough there to tell."""
    peak = highest
    for node in range(cells + 1 if cells > 3 else 0):
        if anywhere(f[node] == highest):
            n = min(max(node, 1), cells - 1)
            slope, bend = _parabola(x, f, n)
            vertex = x[n] - slope / (2 * bend)
            smooth = (f[node] == highest) & (bend < 0) & (vertex > x[n - 1]) & (vertex < x[n + 1])
            for neighbour in (max(n - 1, 1), min(n + 1, cells - 1)):
                ratio = _parabola(x, f, neighbour)[1] / bend
                smooth &= (ratio > 0.7) & (ratio < 1.4)
            peak = where(smooth, larger(peak, f[n] - slope * slope / (4 * bend)), peak)
    return peak
