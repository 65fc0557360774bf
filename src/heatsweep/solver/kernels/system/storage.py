"""The heat that cells store: V ∫ c du, over peaks of the capacity c however narrow.

Taking that integral, in place of c·Δu, conserves energy even if a step passes over a whole peak.
The compiled formulas give it in closed form where they can. Elsewhere `heat_between` integrates
adaptively, and `rise_for` inverts it. The last two kernels keep Newton's method from overshooting
at a peak.
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, smaller, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import apply, apply_between
from heatsweep.solver.kernels.basics.mesh import end_nodes, shares_node
from heatsweep.solver.kernels.basics.vectors import is_finite
from heatsweep.solver.kernels.system.equation import NEW_U, Equation
from heatsweep.solver.kernels.system.kinks import stop_at_melting

# The adaptive quadrature
_TOLERANCE = 1e-10  # of Gauss's rule over a piece; its two halves are 64 times as good
_SIMPSON_WEIGHT = 1e-7  # Simpson's rule is cruder, so it need only agree to 0.1 %
_INSET = 2e-15  # relative: some ten roundings, which puts a sample on its own side of a jump
_MOST_PIECES = 4000  # far more than any peak needs: each try halves or doubles the piece
_MOST_CHECKED_PIECES = 3900  # the tries after these are all accepted, so as to reach the end

# The inverse of that integral
_MOST_INVERSE_ITERATIONS = 200  # enough for bisection alone to reach the last digit
_HEAT_TOLERANCE = 1e-13  # relative: the rounding of a sum of pieces
_LAST_DIGIT = 2e-16  # relative: a change of u below this is lost

_NEGLIGIBLE_CHANGE = 1e-14  # of u: the heat of so small a change is mostly rounding
_MOST_OVERSHOOT = 2  # Newton's change is cut short if it stores this many times what it meant to

# `_weigh_cell` tries up to four ranges of u at once. These blocks of `formulas.small` have a row
# for each: the formula's inputs, its outputs for one layer or skin, and the sums over the cell.
_X = 0
_WEIGHT = 4
_PART_MASS = 8
_PART_SENSIBLE = 12
_PART_HEAT = 16
_MASS = 20
_HEAT = 24

# The four ranges that the quadrature tries on a piece.
_FIRST_HALF = 0  # its mass is that at the piece's middle
_SECOND_HALF = 1
_WHOLE = 2  # its mass is that just inside the piece's top
_BOTTOM = 3  # only for the mass just inside the piece's bottom
_RANGES = 4


@kernel
def weigh_cells(eq: Equation, u: Field) -> None:
    """Evaluate each cell's `mass`, `sensible` mass and heat `taken` since `u_before`.

    The cell of an interface node takes a part from both layers, and an end cell its skin too.
    """
    capacity = eq.capacity
    mesh = eq.mesh
    formulas = eq.formulas
    small = formulas.small
    mass = capacity.mass
    sensible = capacity.sensible
    taken = capacity.taken
    before = formulas.u_before + eq.index * mesh.nodes
    for layer in range(mesh.layers):
        i = mesh.first_node[layer]
        row = i + layer
        left_mass = mass[i]
        left_sensible = sensible[i]
        left_taken = taken[i]
        inputs = (mesh.sided_x + row, u + i, before + i, mesh.volume + row)
        outputs = (mass + i, sensible + i, taken + i)
        apply_between(formulas, capacity.formula[layer], mesh.cells[layer] + 1, inputs, outputs)
        if shares_node(mesh, layer):
            mass[i] += left_mass
            sensible[i] += left_sensible
            taken[i] += left_taken

    for side in range(2):
        i = end_nodes(mesh, side)[0]
        if capacity.skin_formula[side]:
            inputs = (mesh.x + i, u + i, before + i, mesh.end_area + side)
            outputs = (small, small + 1, small + 2)
            apply_between(formulas, capacity.skin_formula[side], 1, inputs, outputs)
            mass[i] += small[0]
            sensible[i] += small[1]
            taken[i] += small[2]
            capacity.skin_mass[side] = small[0]

    if capacity.responds_to & NEW_U and not capacity.is_exact:
        for i in range(mesh.nodes):
            # The formula gives NaN where it finds that one Gauss rule is not enough.
            is_unsure = unless(is_finite(taken[i]))
            low = smaller(before[i], u[i])
            high = larger(before[i], u[i])
            for n in range(capacity.turning_count):  # where a narrow peak may hide
                point = formulas.values[capacity.turning_rows[n]]
                is_unsure |= (low < point) & (point < high)
            if anywhere(is_unsure):
                heat = heat_between(eq, i, before[i], where(is_unsure, u[i], before[i]))
                taken[i] = where(is_unsure, heat, taken[i])
    _finish_cells(eq)


@kernel
def _finish_cells(eq: Equation) -> None:
    """Invert the masses, take them off the massless ends, and note whether they are usable."""
    capacity = eq.capacity
    ends = eq.ends
    nodes = eq.mesh.nodes
    total = filled(capacity.fault, 0.0)  # −∞ if any capacity is not positive
    for i in range(ends.is_massless[0], nodes - ends.is_massless[1]):
        total += capacity.sensible[i]
    if capacity.needs_inverse:
        for i in range(nodes):
            capacity.inverse_mass[i] = 1 / capacity.mass[i]
    for side in range(2):
        i = end_nodes(eq.mesh, side)[0]
        capacity.end_mass[side] = capacity.mass[i]
        capacity.end_taken[side] = capacity.taken[i]
        if ends.is_massless[side]:
            capacity.mass[i] = capacity.inverse_mass[i] = capacity.taken[i] = 0.0
    not_finite = where(is_finite(total), Reason.SOLVED, Reason.NOT_FINITE)
    capacity.fault = where(total < 0, Reason.BAD_CAPACITY, not_finite)


@kernel
def _weigh_cell(eq: Equation, i: int, ranges: int) -> None:
    """Evaluate cell i over some ranges of u, each from a row of `trial_v` to that of `trial_u`.

    The mass at each range's end goes to the block _MASS, and the heat over it to _HEAT.
    """
    mesh = eq.mesh
    formulas = eq.formulas
    small = formulas.small
    own = eq.index * mesh.nodes
    for k in range(ranges):
        small[_MASS + k] = small[_HEAT + k] = 0.0
        for start in range(0, formulas.first_gradient * mesh.nodes, mesh.nodes):
            if start != own:  # the other fields keep their values
                formulas.trial_u[start + k] = formulas.u[start + i]
                formulas.trial_v[start + k] = formulas.u_before[start + i]

    for part in range(mesh.layers + 2):  # the layers, and then the two skins
        side = part - mesh.layers
        if side < 0 and 0 <= i - mesh.first_node[part] <= mesh.cells[part]:
            function = eq.capacity.piece_formula[part]
            x = mesh.sided_x[i + part]
            weight = mesh.volume[i + part]
        elif side >= 0 and eq.capacity.skin_formula[side] and i == side * (mesh.nodes - 1):
            function = eq.capacity.skin_piece_formula[side]
            x = mesh.x[i]
            weight = mesh.end_area[side]
        else:
            continue
        for k in range(ranges):
            small[_X + k] = x
            small[_WEIGHT + k] = weight
        inputs = (small + _X, formulas.trial_u + own, formulas.trial_v + own, small + _WEIGHT)
        outputs = (small + _PART_MASS, small + _PART_SENSIBLE, small + _PART_HEAT)
        apply_between(formulas, function, ranges, inputs, outputs)
        for k in range(ranges):
            small[_MASS + k] += small[_PART_MASS + k]
            small[_HEAT + k] += small[_PART_HEAT + k]


@kernel
def heat_between(eq: Equation, i: int, start: Lanes, end: Lanes) -> Lanes:
    """The heat that takes cell i from u = `start` to `end`.

    Without a closed form, the range is covered piece by piece with Gauss's rule. A piece is
    accepted if its two halves agree with the whole, and the next is then twice as long; else it is
    halved. Each lane goes at its own pace, and stops at every turning point of the capacity.
    """
    masses = eq.formulas.small + _MASS
    heats = eq.formulas.small + _HEAT
    own = eq.index * eq.mesh.nodes
    tops = eq.formulas.trial_u + own
    bottoms = eq.formulas.trial_v + own
    if eq.capacity.is_exact:
        tops[0] = end
        bottoms[0] = start
        _weigh_cell(eq, i, 1)
        return heats[0]

    low = smaller(start, end)
    high = larger(start, end)
    total = 0 * (end - start)  # NaN unless both are finite
    length = high - low
    inset = _INSET * larger(larger(abs(low), abs(high)), length)
    for attempt in range(_MOST_PIECES):
        going = (low < high) & is_finite(total)
        if not anywhere(going):
            break
        stop = where(low + length < high - inset, low + length, high)
        for n in range(eq.capacity.turning_count):
            point = eq.formulas.values[eq.capacity.turning_rows[n]]
            stop = where((low < point) & (point < stop), point, stop)
        middle = (low + stop) / 2
        width = stop - low

        bottoms[_FIRST_HALF] = bottoms[_WHOLE] = bottoms[_BOTTOM] = low
        tops[_FIRST_HALF] = bottoms[_SECOND_HALF] = middle
        tops[_SECOND_HALF] = stop
        tops[_WHOLE] = stop - inset
        tops[_BOTTOM] = low + inset
        _weigh_cell(eq, i, _RANGES)

        halves = heats[_FIRST_HALF] + heats[_SECOND_HALF]
        # Simpson's rule looks just inside the ends, where a peak would escape Gauss's.
        simpson = width * (masses[_BOTTOM] + 4 * masses[_FIRST_HALF] + masses[_WHOLE]) / 6
        error = abs(halves - heats[_WHOLE]) + _SIMPSON_WEIGHT * abs(halves - simpson)
        allowed = _TOLERANCE * abs(total + halves) + 4 * abs(masses[_WHOLE]) * inset
        is_too_coarse = (error > allowed) & (width > 4 * inset) & (attempt < _MOST_CHECKED_PIECES)
        is_accepted = going & unless(is_too_coarse)
        total = where(is_accepted, total + halves, total)
        low = where(is_accepted, stop, low)
        length = where(is_accepted, 2 * larger(length, width), width / 2)
    return where(end > start, total, -total)


@kernel
def _mass_at(eq: Equation, i: int, u: Lanes) -> Lanes:
    """The mass that cell i would have at this u."""
    own = eq.index * eq.mesh.nodes
    eq.formulas.trial_u[own] = eq.formulas.trial_v[own] = u
    _weigh_cell(eq, i, 1)
    return eq.formulas.small[_MASS]


@kernel
def rise_for(eq: Equation, i: int, u: Lanes, heat: Lanes) -> Lanes:
    """The change from `u` by which cell i stores `heat`, which may be negative.

    Newton's method finds its size within a bracket. A step that would leave the bracket is
    replaced by bisection, or by doubling while the bracket has no upper end.
    """
    sign = where(heat > 0, 1.0, -1.0)
    going = abs(heat) > 0
    too_short = filled(heat, 0.0)
    too_long = filled(heat, np.inf)
    rise = abs(heat) / _mass_at(eq, i, u)
    for _ in range(_MOST_INVERSE_ITERATIONS):
        surplus = sign * (heat_between(eq, i, u, u + sign * rise) - heat)
        too_short = where(surplus > 0, too_short, rise)
        too_long = where(surplus > 0, rise, too_long)
        going &= abs(surplus) > _HEAT_TOLERANCE * abs(heat)
        going &= too_long - too_short > 2 * _LAST_DIGIT * abs(u)
        if not anywhere(going):
            break
        newton = rise - surplus / _mass_at(eq, i, u + sign * rise)
        going &= abs(newton - rise) > _LAST_DIGIT * abs(u)
        is_within = (too_short < newton) & (newton < too_long)
        fallback = smaller((too_short + too_long) / 2, 2 * rise)
        rise = where(going, where(is_within, newton, fallback), rise)
    return sign * rise


@kernel
def share_to_next_kink(eq: Equation, u: Field, changes: Field) -> Lanes:
    """The share of a change, 1 at most, at which some node enters or leaves a melting range."""
    mesh = eq.mesh
    formulas = eq.formulas
    share = filled(u[0], 1.0)
    for layer in range(mesh.layers):
        function = eq.capacity.kink_share_formula[layer]
        if function:
            first = mesh.first_node[layer]
            rows = mesh.cells[layer] + 1
            inputs = (mesh.x, u + first, changes + first)
            apply(formulas, function, rows, inputs, (formulas.first, formulas.second))
            for n in range(rows):
                share = where(formulas.first[n] < share, formulas.first[n], share)
    return share


@kernel
def limit_by_heat(eq: Equation, u: Field, changes: Field, active: Mask) -> Mask:
    """Shorten Newton's change at each node where it would cross a peak of the capacity.

    The change was meant to store mass·change, and is cut to what does store that heat. Tells in
    which of the `active` cases some node was limited.
    """
    is_limited = stop_at_melting(eq, u, changes)
    if eq.capacity.has_peaks:
        for i in range(eq.mesh.nodes):
            meant = eq.capacity.mass[i] * changes[i]
            matters = active & (abs(changes[i]) > _NEGLIGIBLE_CHANGE * abs(u[i])) & (abs(meant) > 0)
            if not anywhere(matters):
                continue
            stored = heat_between(eq, i, u[i], where(matters, u[i] + changes[i], u[i]))
            overshoots = matters & (abs(stored) > _MOST_OVERSHOOT * abs(meant))
            if anywhere(overshoots):
                rise = rise_for(eq, i, u[i], where(overshoots, meant, 0.0))
                changes[i] = where(overshoots, rise, changes[i])
                is_limited |= overshoots
    return is_limited & active
