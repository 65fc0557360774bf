"""The Thomas algorithm for (rate·mass − ∂gain/∂u) · change = residual."""

from heatsweep.solver.kernels.block import Block
from heatsweep.solver.machine.lanes import Field, Lanes, where
from heatsweep.solver.machine.record import inlined, kernel

# A pinned end is one held by a conductance so large that nothing else counts beside it.
_RIGID = 2.0**300


@kernel
def _end_excess(b: Block, i: int) -> Lanes:
    """What the ends add to the excess of the two nodes next to each."""
    extra = 0.0
    for side in range(2):
        depth = i if side == 0 else b.nodes - 1 - i
        if depth == 0:
            extra += _RIGID if b.pinned[side] else -b.end_slope[side]
        elif depth == 1:
            extra -= b.coupling[side]
    return extra


@inlined
def _eliminate(b: Block, i: int, excess: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Row i's inverse pivot, its lower and upper multipliers, and the excess that it hands on.

    A pivot is carried as its excess over the next face's conductance. The full diagonal would
    round the source and storage terms away on a fine mesh, and this form subtracts nothing.
    """
    last = b.nodes - 1
    ahead, behind = b.ahead[i], b.behind[i]  # both 0 past the last node
    if i < 2 or i > last - 2:
        excess += _end_excess(b, i)
        behind += b.coupling[0] if i == 0 else 0.0
        ahead += b.coupling[1] if i == last - 1 else 0.0
    inverse = 1 / (excess + ahead)
    return inverse, ahead * inverse, behind * inverse, behind * excess * inverse


@kernel
def factor(b: Block, rate: Lanes) -> Lanes:
    """Eliminate from the left, and count the positive pivots."""
    carried = positive = 0.0
    for i in range(b.nodes):
        own = rate * b.mass[i] - b.source_slope[i] if b.steps else -b.source_slope[i]
        inverse, b.lower[i], b.upper[i], carried = _eliminate(b, i, carried + own)
        b.inverse_pivot[i] = inverse
        positive += where(inverse < 0, 0.0, 1.0)
    if b.pinned[0]:
        b.inverse_pivot[0] = b.lower[0] = b.upper[0] = 0.0
    if b.pinned[1]:
        b.inverse_pivot[b.nodes - 1] = 0.0
    return positive


@kernel
def solve_for_u(b: Block) -> None:
    """A linear steady problem, whose factors are used once: two passes, and u in place."""
    last, upper = b.nodes - 1, b.first
    carried = load = inverse = 0.0
    for i in range(b.nodes):
        load += b.source[i]
        if i == 0 or i == last:
            side = min(i, 1)
            load += b.end_base[side] * (_RIGID if b.pinned[side] else 1.0)
        inverse, lower, upper[i], carried = _eliminate(b, i, carried - b.source_slope[i])
        b.u[i], load = load * inverse, load * lower
    b.inverse_pivot[last] = inverse
    following = 0.0
    for i in range(last, -1, -1):
        following = b.u[i] + upper[i] * following
        b.u[i] = following
    for side in range(2):
        if b.pinned[side]:
            b.u[side * last] = b.end_base[side]


@kernel
def substitute(b: Block, residual: Field, change: Field) -> None:
    carried = 0.0
    for i in range(b.nodes):
        reduced = residual[i] + carried
        change[i] = reduced * b.inverse_pivot[i]
        carried = reduced * b.lower[i]
    following = 0.0
    for i in range(b.nodes - 1, -1, -1):
        following = change[i] + b.upper[i] * following
        change[i] = following
