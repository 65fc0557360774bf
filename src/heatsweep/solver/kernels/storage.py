"""The heat stored by a capacity that depends on u: ∫c du, over peaks however narrow.

Each node needs its own subdivision, so these cases are solved one to a block.
"""

import numpy as np

from heatsweep.solver.kernels.block import NEW_U, Block
from heatsweep.solver.machine.record import call, kernel

_TOLERANCE = 1e-12
MAX_HALVINGS = 50


@kernel
def _mass_at(b: Block, i: int, u: float) -> float:
    total = 0.0
    b.small[0] = u
    for layer in range(b.layers):
        if 0 <= i - b.first_node[layer] <= b.cells[layer]:
            inputs = (b.x + i, b.small, b.volume + (i + layer))
            call(b.capacity_of[layer], 1, b.values, b.knots, inputs, (b.small + 1, b.small + 2))
            total += b.small[1, 0]
    return total


@kernel
def _smooth_integral(b: Block, i: int, low: float, high: float) -> float:
    """Adaptive Simpson. It samples just inside the ends, where the capacity may jump."""
    inset = min(2e-15 * max(abs(low), abs(high), high - low), (high - low) / 4)
    total, depth, start, budget = 0.0, 0, low, 2000
    b.pending[0] = high
    while depth >= 0:
        end = b.pending[depth]
        quarter = (end - start) / 4
        outer = _mass_at(b, i, max(start, low + inset)) + _mass_at(b, i, min(end, high - inset))
        inner = _mass_at(b, i, start + quarter) + _mass_at(b, i, end - quarter)
        middle = _mass_at(b, i, start + 2 * quarter)
        coarse = (outer + 4 * middle) * quarter * 2 / 3
        fine = (outer + 4 * inner + 2 * middle) * quarter / 3
        allowed = 15 * _TOLERANCE * abs(total + fine) + abs(middle) * inset
        budget -= 1
        if abs(fine - coarse) > allowed and quarter > inset and depth < MAX_HALVINGS and budget > 0:
            depth += 1
            b.pending[depth] = start + 2 * quarter
        else:
            total += fine + (fine - coarse) / 15
            start, depth = end, depth - 1
    return total


@kernel
def heat_between(b: Block, i: int, start: float, end: float) -> float:
    """The heat that takes cell i from one u to another."""
    if not abs(end - start) < np.inf:
        return np.nan
    total, low, high = 0.0, min(start, end), max(start, end)
    while low < high:
        stop = high
        for n in range(b.turning_count):
            point = b.values[b.turning_rows[n], 0]
            if low < point < stop:
                stop = point
        total += _smooth_integral(b, i, low, stop)
        low = stop
    return total if end > start else -total


@kernel
def rise_for(b: Block, i: int, heat: float) -> float:
    """The change of cell i's u that stores this heat: Newton's method within a bracket."""
    u, sign = b.u[i, 0], 1.0 if heat > 0 else -1.0
    short, long, rise = 0.0, np.inf, abs(heat) / b.mass[i, 0]
    for _ in range(200):
        surplus = sign * (heat_between(b, i, u, u + sign * rise) - heat)
        short, long = (short, rise) if surplus > 0 else (rise, long)
        if not abs(surplus) > 1e-13 * abs(heat) or long - short <= 4e-16 * abs(u):
            break
        step = surplus / _mass_at(b, i, u + sign * rise)
        if abs(step) <= 2e-16 * abs(u):
            break
        rise = rise - step if short < rise - step < long else min((short + long) / 2, 2 * rise)
    return sign * rise


@kernel
def store(b: Block) -> None:
    """The heat that each cell has taken up since `u_before`."""
    if b.capacity_on & NEW_U:
        for i in range(b.is_massless[0], b.nodes - b.is_massless[1]):
            b.stored[i] = heat_between(b, i, b.u_before[i, 0], b.u[i, 0])
    else:
        for i in range(b.nodes):
            b.stored[i] = b.mass[i] * (b.u[i] - b.u_before[i])


@kernel
def limit_by_heat(b: Block) -> bool:
    """Where Newton's change would cross a peak, store only the heat that it meant to."""
    limited = False
    for i in range(b.is_massless[0], b.nodes - b.is_massless[1]):
        u, change = b.u[i, 0], b.change[i, 0]
        meant = b.mass[i, 0] * change
        if abs(change) > 1e-14 * abs(u) and abs(heat_between(b, i, u, u + change)) > 2 * abs(meant):
            b.change[i] = rise_for(b, i, meant)
            limited = True
    return limited
