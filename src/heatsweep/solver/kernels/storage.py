"""The heat stored by a capacity that depends on u: ∫c du, over peaks however narrow.

Each node needs its own subdivision, so these cases are solved one to a block.
"""

import numpy as np

from heatsweep.solver.kernels.balance import State
from heatsweep.solver.kernels.coefficients import NEW_U, Equation
from heatsweep.solver.kernels.formulas import apply
from heatsweep.solver.machine.fields import Field
from heatsweep.solver.machine.record import kernel

_TOLERANCE = 1e-12
MAX_HALVINGS = 50


@kernel
def _mass_at(eq: Equation, i: int, u: float) -> float:
    total, mesh, small = 0.0, eq.mesh, eq.formulas.small
    small[0] = u
    for layer in range(mesh.layers):
        if 0 <= i - mesh.first_node[layer] <= mesh.cells[layer]:
            inputs = (mesh.sided_x + (i + layer), small, mesh.volume + (i + layer))
            apply(eq.formulas, eq.capacity.of[layer], 1, inputs, (small + 1, small + 2))
            total += small[1, 0]
    return total


@kernel
def _smooth_integral(eq: Equation, i: int, low: float, high: float) -> float:
    """Adaptive Simpson. It samples just inside the ends, where the capacity may jump."""
    inset = min(2e-15 * max(abs(low), abs(high), high - low), (high - low) / 4)
    total, depth, start, budget = 0.0, 0, low, 2000
    eq.capacity.pending[0] = high
    while depth >= 0:
        end = eq.capacity.pending[depth]
        quarter = (end - start) / 4
        outer = _mass_at(eq, i, max(start, low + inset)) + _mass_at(eq, i, min(end, high - inset))
        inner = _mass_at(eq, i, start + quarter) + _mass_at(eq, i, end - quarter)
        middle = _mass_at(eq, i, start + 2 * quarter)
        coarse = (outer + 4 * middle) * quarter * 2 / 3
        fine = (outer + 4 * inner + 2 * middle) * quarter / 3
        allowed = 15 * _TOLERANCE * abs(total + fine) + abs(middle) * inset
        budget -= 1
        if abs(fine - coarse) > allowed and quarter > inset and depth < MAX_HALVINGS and budget > 0:
            depth += 1
            eq.capacity.pending[depth] = start + 2 * quarter
        else:
            total += fine + (fine - coarse) / 15
            start, depth = end, depth - 1
    return total


@kernel
def heat_between(eq: Equation, i: int, start: float, end: float) -> float:
    """The heat that takes cell i from one u to another."""
    if not abs(end - start) < np.inf:
        return np.nan
    total, low, high = 0.0, min(start, end), max(start, end)
    while low < high:
        stop = high
        for n in range(eq.capacity.turning_count):
            point = eq.formulas.values[eq.capacity.turning_rows[n], 0]
            if low < point < stop:
                stop = point
        total += _smooth_integral(eq, i, low, stop)
        low = stop
    return total if end > start else -total


@kernel
def rise_for(eq: Equation, i: int, u: float, heat: float) -> float:
    """The change of cell i's u that stores this heat: Newton's method within a bracket."""
    sign = 1.0 if heat > 0 else -1.0
    short, long, rise = 0.0, np.inf, abs(heat) / eq.capacity.mass[i, 0]
    for _ in range(200):
        surplus = sign * (heat_between(eq, i, u, u + sign * rise) - heat)
        short, long = (short, rise) if surplus > 0 else (rise, long)
        if not abs(surplus) > 1e-13 * abs(heat) or long - short <= 4e-16 * abs(u):
            break
        step = surplus / _mass_at(eq, i, u + sign * rise)
        if abs(step) <= 2e-16 * abs(u):
            break
        rise = rise - step if short < rise - step < long else min((short + long) / 2, 2 * rise)
    return sign * rise


@kernel
def store(eq: Equation, state: State) -> None:
    """The heat that each cell has taken up since `u_before`."""
    if eq.capacity.on & NEW_U:
        for i in range(eq.ends.is_massless[0], eq.mesh.nodes - eq.ends.is_massless[1]):
            state.stored[i] = heat_between(eq, i, state.u_before[i, 0], state.u[i, 0])
    else:
        for i in range(eq.mesh.nodes):
            state.stored[i] = eq.capacity.mass[i] * (state.u[i] - state.u_before[i])


@kernel
def limit_by_heat(eq: Equation, present: Field, changes: Field) -> bool:
    """Where Newton's change would cross a peak, store only the heat that it meant to."""
    limited = False
    for i in range(eq.ends.is_massless[0], eq.mesh.nodes - eq.ends.is_massless[1]):
        u, change = present[i, 0], changes[i, 0]
        meant = eq.capacity.mass[i, 0] * change
        if abs(change) > 1e-14 * abs(u) and abs(heat_between(eq, i, u, u + change)) > 2 * abs(
            meant
        ):
            changes[i] = rise_for(eq, i, u, meant)
            limited = True
    return limited
