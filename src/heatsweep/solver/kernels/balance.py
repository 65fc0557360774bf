"""The heat balance of each cell, and of the whole body."""

import numpy as np

from heatsweep.solver.kernels.block import Block, end_nodes
from heatsweep.solver.machine.lanes import Field, Lanes, larger, where
from heatsweep.solver.machine.record import inlined, kernel

ROUND_OFF = 4 * np.finfo(float).eps


@inlined
def conducted(b: Block, u: Field, i: int) -> Lanes:
    return b.conductance[i] * (u[i + 1] - u[i]) - b.conductance[i - 1] * (u[i] - u[i - 1])


@inlined
def sourced(b: Block, u: Field, i: int) -> Lanes:
    return b.source[i] + b.source_slope[i] * u[i]


@kernel
def gains(b: Block) -> None:
    """The net heat flow into each cell, and the `totals`."""
    if b.source_on:  # a test inside the loop can keep it from being vectorised along x
        for i in range(1, b.nodes - 1):
            b.gain[i] = conducted(b, b.u, i) + sourced(b, b.u, i)
    else:
        for i in range(1, b.nodes - 1):
            b.gain[i] = conducted(b, b.u, i)
    totals(b, b.u)


@inlined
def totals(b: Block, u: Field) -> None:
    """The heat flows from the source and through the ends, and the end cells' gains."""
    generated = gross = 0.0
    for i in range(1, b.nodes - 1 if b.source_on else 0):
        source = sourced(b, u, i)
        generated += source
        gross += abs(source)
    for side in range(2):
        node, inner, face = end_nodes(b, side)
        gain = b.conductance[face] * (u[inner] - u[node])
        if b.source_on:
            source = sourced(b, u, node) + b.coupling[side] * u[inner]
            gain, generated, gross = gain + source, generated + source, gross + abs(source)
        # A pinned end lets in whatever its half cell loses.
        inflow = -gain if b.pinned[side] else b.end_base[side] + b.end_slope[side] * u[node]
        b.gain[node] = gain + inflow
        b.inflow[side] = inflow
    b.generated, b.generated_gross = generated, gross


@kernel
def supply(b: Block) -> Lanes:
    """The net heat flow into the body."""
    return b.inflow[0] + b.inflow[1] + b.generated


@kernel
def largest_flow(b: Block) -> Lanes:
    return larger(larger(abs(b.inflow[0]), abs(b.inflow[1])), b.generated_gross)


@kernel
def sensitivity(b: Block, rate: Lanes) -> Lanes:
    """By how much the body's balance can move when every u is off by one."""
    total = 0.0
    for i in range(b.nodes):
        total += abs(b.source_slope[i])
    if b.steps:
        for i in range(b.nodes):
            total += rate * b.mass[i]
    for side in range(2):
        _, _, face = end_nodes(b, side)
        total += b.conductance[face] if b.pinned[side] else abs(b.end_slope[side])
    return total


@kernel
def relative_imbalance(missing: Lanes, largest: Lanes, noise: Lanes) -> Lanes:
    """Leaves out what rounding u explains: at rest, all terms are noise and their ratio is 1."""
    unexplained = abs(missing) - ROUND_OFF * (noise + largest)
    return where(unexplained <= 0, 0.0, unexplained / larger(largest, abs(missing)))
