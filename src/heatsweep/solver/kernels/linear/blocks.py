"""The block Thomas algorithm, for several fields.

The Jacobian has a row of three blocks for each node, each with a row and a column for each field:

    below[i] · change[i − 1] + diagonal[i] · change[i] + above[i] · change[i + 1] = residual[i]

A field's own entries are those of `tridiagonal.py`, and `couplings.py` adds the others.
"""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, filled, where
from heatsweep.solver.jit.record import Record, inlined, kernel
from heatsweep.solver.kernels.linear.couplings import add_coupling
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation


class Blocks(Record):
    """Entry (f, g) of node i's block is in row (i·fields + f)·fields + g.

    It is minus the slope of field f's residual by field g.
    """

    below: Field
    diagonal: Field  # once factored, the pivot's inverse
    above: Field  # once factored, times that inverse
    scratch: Field


@kernel
def _own_entries(eq: Equation, blocks: Blocks, rate: Lanes) -> None:
    """Set the entries of this field's residual by this field."""
    size = eq.fields * eq.fields
    last = eq.mesh.nodes - 1
    entry = eq.index * (eq.fields + 1)
    below = blocks.below + entry
    diagonal = blocks.diagonal + entry
    above = blocks.above + entry
    transport = eq.transport

    behind = filled(rate, 0.0)
    for i in range(last + 1):
        own = rate * eq.capacity.mass[i] - eq.source.slope[i] + transport.net_loss[i]
        diagonal[i * size] = own + behind + transport.ahead[i]
        behind = transport.behind[i]
        if i < last:
            above[i * size] = -behind
            below[(i + 1) * size] = -transport.ahead[i]
    above[0] -= eq.source.coupling[0]
    below[last * size] -= eq.source.coupling[1]

    for side in range(2):
        row = side * last * size
        diagonal[row] -= eq.ends.end_slope[side]
        if eq.ends.pinned[side]:
            diagonal[row] = 1.0
            below[row] = above[row] = 0.0


@inlined
def _invert(block: Field, n: int) -> Lanes:
    """Invert an n × n block in place, by Gauss–Jordan elimination without pivoting.

    Gives the number of positive pivots.
    """
    positive = filled(block[0], 0.0)
    for k in range(n):
        row = block + k * n
        inverse = 1 / row[k]
        positive += where(inverse < 0, 0.0, 1.0)
        row[k] = 1.0
        for g in range(n):
            row[g] *= inverse
        for f in range(n):
            if f != k:
                multiplier = block[f * n + k]
                block[f * n + k] = 0.0
                for g in range(n):
                    block[f * n + g] -= multiplier * row[g]
    return positive


@kernel
def factor_blocks(eq: Equation, state: State, blocks: Blocks, rate: Lanes) -> Lanes:
    """Assemble the fields' Jacobian and factor it. Gives the number of positive pivots."""
    n = eq.fields
    size = n * n
    nodes = eq.mesh.nodes
    for k in range(nodes * size):
        blocks.below[k] = blocks.diagonal[k] = blocks.above[k] = 0.0
    for f in range(n):
        _own_entries(eq, blocks, rate)
        for g in range(n):
            if eq.couplings.feels[g]:
                entry = f * n + g
                bands = (blocks.below + entry, blocks.diagonal + entry, blocks.above + entry)
                add_coupling(eq, state, g, rate, bands, size)
        eq, state = eq.next_field, state.next_field

    # With a size that the compiler knows, it unrolls the small loops. That is three times as fast.
    if n == 2:
        return _eliminate(blocks, nodes, 2)
    if n == 3:
        return _eliminate(blocks, nodes, 3)
    if n == 4:
        return _eliminate(blocks, nodes, 4)
    return _eliminate(blocks, nodes, n)


@inlined
def _eliminate(blocks: Blocks, nodes: int, n: int) -> Lanes:
    """Factor a matrix of n × n blocks in place. Gives the number of positive pivots."""
    size = n * n
    positive = filled(blocks.diagonal[0], 0.0)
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
        positive += _invert(diagonal, n)
        for g in range(n):  # above[i] = diagonal[i]⁻¹ · above[i], column by column
            for f in range(n):
                column[f] = above[f * n + g]
            for f in range(n):
                total = diagonal[f * n] * column[0]
                for k in range(1, n):
                    total += diagonal[f * n + k] * column[k]
                above[f * n + g] = total
    return positive


@kernel
def substitute_blocks(eq: Equation, blocks: Blocks, residual: Field, change: Field) -> None:
    """Solve for `change` with the factors. Both vectors hold one whole field after another."""
    nodes = eq.mesh.nodes
    if eq.fields == 2:  # as in `factor_blocks`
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
