"""The block Thomas algorithm, for fields that are coupled or that move.

The Jacobian has a row of three blocks for each node, each with a row and a column for each field:

    below[i] · change[i − 1] + diagonal[i] · change[i] + above[i] · change[i + 1] = residual[i]

A field's own entries are exact, and so are those of a source by another field: in a fast exchange
they must cancel to the last digit. Any other coupling is a finite difference of the residual.
"""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, Mask, filled, nowhere, where
from heatsweep.solver.jit.record import Record, inlined, kernel
from heatsweep.solver.kernels.basics.formulas import apply
from heatsweep.solver.kernels.basics.vectors import copy, norm
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import KEEP_SOURCES, NEW_U, Equation
from heatsweep.solver.kernels.system.residual import evaluate

# Of a field's largest |u|: the square root of the rounding, where a forward difference is best.
_NUDGE = 1e-8


class Blocks(Record):
    """Entry (f, g) of node i's block is in row (i·fields + f)·fields + g.

    It is minus the slope of field f's residual by field g.
    """

    below: Field
    diagonal: Field  # once factored, the pivot's inverse
    above: Field  # once factored, times that inverse
    # For each field, at how many nodes the others feel a change at one of its nodes, apart from
    # their sources: at none, at that one, or at 3.
    reach: Integers
    scratch: Field
    nudged: Field  # the residual after a nudge


@kernel
def _own_entries(eq: Equation, blocks: Blocks, rate: Lanes) -> None:
    """Set the entries of this field's residual by this field, face by face."""
    size = eq.fields * eq.fields
    last = eq.mesh.nodes - 1
    entry = eq.index * (eq.fields + 1)
    below = blocks.below + entry
    diagonal = blocks.diagonal + entry
    above = blocks.above + entry

    left_own = rate * eq.capacity.mass[0] - eq.source.slope[0]
    diagonal[0] = left_own
    for i in range(last):
        right_own = rate * eq.capacity.mass[i + 1] - eq.source.slope[i + 1]
        ahead = eq.conduction.ahead[i]
        behind = eq.conduction.behind[i]
        # The slopes of what the face's left and right cells lose through it, by each one's u.
        left_by_left = ahead
        left_by_right = -behind
        right_by_left = -ahead
        right_by_right = behind
        if eq.advection.moves:
            slopes = eq.advection.slopes + 4 * i
            handed = eq.advection.handed + 2 * i
            ahead -= handed[0] * left_own
            behind -= handed[1] * right_own
            left_by_left = slopes[0] + ahead
            left_by_right = slopes[1] - behind
            right_by_left = slopes[2] - ahead
            right_by_right = slopes[3] + behind
        diagonal[i * size] += left_by_left
        above[i * size] = left_by_right
        below[(i + 1) * size] = right_by_left
        diagonal[(i + 1) * size] = right_own + right_by_right
        left_own = right_own

    for side in range(2):
        row = side * last * size
        diagonal[row] -= eq.ends.end_slope[side]
        if eq.ends.pinned[side]:
            diagonal[row] = 1.0
            below[row] = above[row] = 0.0


@kernel
def _cross_entries(
    eq: Equation, state: State, blocks: Blocks, g: int, residual: Field, rate: Lanes
) -> None:
    """Set the entries of the other fields by field g, apart from their sources, by differences.

    Nodes that are too far apart to be felt at one place are nudged together, so this takes only
    `reach` evaluations (the colouring of Curtis, Powell and Reid, 1974).
    """
    fields = eq.fields
    nodes = eq.mesh.nodes
    size = fields * fields
    reach = blocks.reach[g]
    u = state.u + g * nodes
    largest = norm(u, nodes)
    nudge = _NUDGE * where(largest > 0, largest, 1.0)
    inverse = 1 / nudge
    copy(u, blocks.scratch, nodes)
    for colour in range(reach):
        for i in range(colour, nodes, reach):
            u[i] += nudge
        evaluate(eq, state, blocks.nudged, rate, NEW_U | KEEP_SOURCES)
        copy(blocks.scratch, u, nodes)
        for f in range(fields):
            if f == g:
                continue
            base = residual + f * nodes
            moved = blocks.nudged + f * nodes
            entry = f * fields + g
            for i in range(colour, nodes, reach):
                blocks.diagonal[i * size + entry] = (base[i] - moved[i]) * inverse
                if reach > 1 and i > 0:
                    blocks.above[(i - 1) * size + entry] = (base[i - 1] - moved[i - 1]) * inverse
                if reach > 1 and i < nodes - 1:
                    blocks.below[(i + 1) * size + entry] = (base[i + 1] - moved[i + 1]) * inverse


@kernel
def _source_entries(eq: Equation, u: Field, blocks: Blocks, g: int) -> None:
    """Add the slope of this field's source by field g. Moving material hands a part of it on."""
    mesh = eq.mesh
    formulas = eq.formulas
    size = eq.fields * eq.fields
    last = mesh.nodes - 1
    entry = eq.index * eq.fields + g
    first_free = eq.ends.pinned[0]
    last_free = last - eq.ends.pinned[1]
    for layer in range(mesh.layers):
        function = eq.source.cross_slope_formula[g * mesh.layers + layer]
        if not function:
            continue
        first = mesh.first_node[layer]
        rows = mesh.cells[layer] + 1
        inputs = (mesh.sided_x + (first + layer), u + first, mesh.volume + (first + layer))
        apply(formulas, function, rows, inputs, (formulas.first, formulas.second))
        for i in range(first, first + rows):
            kept = slope = formulas.first[i - first]
            if eq.advection.moves and i < last:
                onwards = eq.advection.handed[2 * i] * slope
                kept -= onwards
                if i + 1 <= last_free:
                    blocks.below[(i + 1) * size + entry] -= onwards
            if eq.advection.moves and i > 0:
                back = eq.advection.handed[2 * i - 1] * slope
                kept -= back
                if i - 1 >= first_free:
                    blocks.above[(i - 1) * size + entry] -= back
            if first_free <= i <= last_free:
                blocks.diagonal[i * size + entry] -= kept


@inlined
def _invert(block: Field, n: int) -> Lanes:
    """Invert an n × n block in place, by Gauss–Jordan elimination without pivoting.

    Gives a number that is negative if any pivot is.
    """
    least = filled(block[0], 1.0)
    for k in range(n):
        row = block + k * n
        inverse = 1 / row[k]
        least = where(inverse < least, inverse, least)
        row[k] = 1.0
        for g in range(n):
            row[g] *= inverse
        for f in range(n):
            if f != k:
                multiplier = block[f * n + k]
                block[f * n + k] = 0.0
                for g in range(n):
                    block[f * n + g] -= multiplier * row[g]
    return least


@kernel
def factor_blocks(eq: Equation, state: State, blocks: Blocks, residual: Field, rate: Lanes) -> Mask:
    """Assemble the Jacobian at the present u, whose residual is given, and factor it.

    Tells where a pivot is negative. The differences leave the terms as they were for a nudged u,
    so the caller must evaluate them again before it uses them.
    """
    n = eq.fields
    size = n * n
    if n > 1:  # a single field sets every entry
        for k in range(eq.mesh.nodes * size):
            blocks.below[k] = blocks.diagonal[k] = blocks.above[k] = 0.0
    for _ in range(n):
        _own_entries(eq, blocks, rate)
        eq = eq.following
    for g in range(n):
        if blocks.reach[g]:
            _cross_entries(eq, state, blocks, g, residual, rate)
    if n > 1:
        for _ in range(n):
            for g in range(n):
                _source_entries(eq, state.u, blocks, g)
            eq, state = eq.following, state.following

    # With a size that the compiler knows, it unrolls the small loops. That is three times as fast.
    nodes = eq.mesh.nodes
    if n == 1:
        return _eliminate(blocks, nodes, 1)
    if n == 2:
        return _eliminate(blocks, nodes, 2)
    if n == 3:
        return _eliminate(blocks, nodes, 3)
    if n == 4:
        return _eliminate(blocks, nodes, 4)
    return _eliminate(blocks, nodes, n)


@inlined
def _eliminate(blocks: Blocks, nodes: int, n: int) -> Mask:
    """Factor a matrix of n × n blocks in place. Tells where a pivot is negative."""
    size = n * n
    is_negative = nowhere(blocks.diagonal[0])
    column = blocks.scratch
    for i in range(nodes):
        below = blocks.below + i * size
        diagonal = blocks.diagonal + i * size
        above = blocks.above + i * size
        if i > 0:  # diagonal[i] −= below[i] · above[i − 1]
            for f in range(n):
                for g in range(n):
                    total = diagonal[f * n + g]
                    for k in range(n):
                        total -= below[f * n + k] * above[k * n + g - size]
                    diagonal[f * n + g] = total
        is_negative |= _invert(diagonal, n) < 0
        for g in range(n):  # above[i] = diagonal[i]⁻¹ · above[i], column by column
            for f in range(n):
                column[f] = above[f * n + g]
            for f in range(n):
                total = diagonal[f * n] * column[0]
                for k in range(1, n):
                    total += diagonal[f * n + k] * column[k]
                above[f * n + g] = total
    return is_negative


@kernel
def substitute_blocks(eq: Equation, blocks: Blocks, residual: Field, change: Field) -> None:
    """Solve for `change` with the factors. Both vectors hold one whole field after another."""
    nodes = eq.mesh.nodes
    if eq.fields == 1:  # as in `factor_blocks`
        _substitute(blocks, nodes, 1, residual, change)
    elif eq.fields == 2:
        _substitute(blocks, nodes, 2, residual, change)
    elif eq.fields == 3:
        _substitute(blocks, nodes, 3, residual, change)
    elif eq.fields == 4:
        _substitute(blocks, nodes, 4, residual, change)
    else:
        _substitute(blocks, nodes, eq.fields, residual, change)


@inlined
def _substitute(blocks: Blocks, nodes: int, n: int, residual: Field, change: Field) -> None:
    size = n * n
    reduced = blocks.scratch
    for i in range(nodes):  # change[i] = diagonal[i]⁻¹ · (residual[i] − below[i] · change[i − 1])
        for f in range(n):
            total = residual[f * nodes + i]
            if i > 0:
                for g in range(n):
                    total -= blocks.below[i * size + f * n + g] * change[g * nodes + i - 1]
            reduced[f] = total
        for f in range(n):
            total = blocks.diagonal[i * size + f * n] * reduced[0]
            for g in range(1, n):
                total += blocks.diagonal[i * size + f * n + g] * reduced[g]
            change[f * nodes + i] = total
    for i in range(nodes - 2, -1, -1):  # change[i] −= above[i] · change[i + 1]
        for f in range(n):
            total = change[f * nodes + i]
            for g in range(n):
                total -= blocks.above[i * size + f * n + g] * change[g * nodes + i + 1]
            change[f * nodes + i] = total
