"""The Thomas algorithm for one field: (rate·mass − ∂gain/∂u) · change = residual.

With the slopes `ahead` and `behind` of the flow through each face, row i of the matrix is

    −ahead[i − 1],   behind[i − 1] + own[i] + ahead[i],   −behind[i]

where own = rate·mass − ∂source/∂u + the `net_loss` of any transport. On a fine mesh `own` is tiny
beside the conductances, and the diagonal would round it away. So the diagonal is never formed. Each
pivot is carried as its excess e over ahead[i], by a recurrence that subtracts nothing if own ≥ 0:

    e[i + 1] = own[i + 1] + behind[i] · e[i] / (e[i] + ahead[i])

`factor` and `substitute` are the general solver. `solve_for_u` and `advance` fuse them with the
work around them, for linear problems, whose speed is set by the passes over memory.
"""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, where
from heatsweep.solver.jit.record import Record, inlined, kernel
from heatsweep.solver.kernels.system.balance import (
    State,
    close_totals,
    sourced,
    stores_heat,
    totals,
)
from heatsweep.solver.kernels.system.equation import Equation

# A pinned end is one held by a conductance so large that nothing else counts beside it. It is a
# power of two, so multiplying and dividing by it round nothing.
_RIGID = 2.0**300


class Factors(Record):
    """The LU factors of a tridiagonal matrix."""

    nodes: int
    inverse_pivot: Field
    lower: Field  # the share of row i that elimination adds to row i + 1
    upper: Field  # the share of change[i + 1] that back substitution adds to change[i]


@kernel
def _end_excess(eq: Equation, i: int) -> Lanes:
    """What the ends add to the excess of node i, if it is one of the two nodes next to each."""
    extra = 0.0
    for side in range(2):
        depth = i if side == 0 else eq.mesh.nodes - 1 - i
        if depth == 0:
            extra += _RIGID if eq.ends.pinned[side] else -eq.ends.end_slope[side]
        elif depth == 1:
            extra -= eq.source.coupling[side]
    return extra


@inlined
def _eliminate(eq: Equation, i: int, excess: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Row i's inverse pivot, its lower and upper multipliers, and the excess that it passes on."""
    last = eq.mesh.nodes - 1
    ahead = eq.transport.ahead[i]  # both are 0 past the last node
    behind = eq.transport.behind[i]
    if i < 2 or i > last - 2:
        excess += _end_excess(eq, i)
        behind += eq.source.coupling[0] if i == 0 else 0.0
        ahead += eq.source.coupling[1] if i == last - 1 else 0.0
    inverse = 1 / (excess + ahead)
    return inverse, ahead * inverse, behind * inverse, behind * excess * inverse


@kernel
def factor(eq: Equation, factors: Factors, rate: Lanes) -> Lanes:
    """Eliminate from the left. Gives the number of positive pivots."""
    mass = eq.capacity.mass
    slope = eq.source.slope
    is_transient = stores_heat(rate)
    has_transport = eq.transport.is_present
    carried = 0.0
    positive = 0.0
    for i in range(factors.nodes):
        own = rate * mass[i] - slope[i] if is_transient else -slope[i]
        if has_transport:
            own += eq.transport.net_loss[i]
        inverse, lower, upper, carried = _eliminate(eq, i, carried + own)
        factors.lower[i] = lower
        factors.upper[i] = upper
        factors.inverse_pivot[i] = inverse
        positive += where(inverse < 0, 0.0, 1.0)
    # A pinned end has its value already, and must not change at all. A tied one changes by just
    # its own residual.
    last = factors.nodes - 1
    if eq.ends.pinned[0]:
        factors.inverse_pivot[0] = eq.ends.is_tied[0]
        factors.lower[0] = eq.transport.ahead[0] * eq.ends.is_tied[0]
        factors.upper[0] = 0.0
    if eq.ends.pinned[1]:
        factors.inverse_pivot[last] = eq.ends.is_tied[1]
    if eq.ends.is_tied[1]:
        factors.lower[last - 1] = 0.0
    return positive


@kernel
def substitute(factors: Factors, residual: Field, change: Field) -> None:
    """Solve for `change` with the factors: forward substitution, and then back substitution."""
    carried = 0.0
    for i in range(factors.nodes):
        reduced = residual[i] + carried
        change[i] = reduced * factors.inverse_pivot[i]
        carried = reduced * factors.lower[i]
    following = 0.0
    for i in range(factors.nodes - 1, -1, -1):
        following = change[i] + factors.upper[i] * following
        change[i] = following


@kernel
def solve_for_u(eq: Equation, state: State, factors: Factors) -> tuple[Lanes, Lanes, Mask]:
    """Solve a linear steady problem for u itself, in one pass each way, and set the `totals`.

    Of the factors only the last pivot is kept, which tells whether the matrix is singular.

    Returns:
        The largest |u|, the sum of the magnitudes of the source's slopes, and where a pivot is
        negative, which makes the state unstable.
    """
    u = state.u
    ends = eq.ends
    last = factors.nodes - 1
    uppers = eq.formulas.first
    carried = load = inverse = slopes = least = 0.0
    for i in range(factors.nodes):
        load += eq.source.base[i]
        slopes += abs(eq.source.slope[i])
        if i == 0 or i == last:
            side = min(i, 1)
            load += ends.end_base[side] * (_RIGID if ends.pinned[side] else 1.0)
        inverse, lower, upper, carried = _eliminate(eq, i, carried - eq.source.slope[i])
        uppers[i] = upper
        least = where(inverse < least, inverse, least)
        u[i] = load * inverse
        load *= lower
    factors.inverse_pivot[last] = inverse

    following = u[last]
    largest = abs(following)
    generated = gross = 0.0
    for i in range(last - 1, 0, -1):
        following = u[i] + uppers[i] * following
        u[i] = following
        source = sourced(eq, u, i)
        generated += source
        gross += abs(source)
        largest = where(largest > abs(following), largest, abs(following))
    u[0] += uppers[0] * following
    largest = where(largest > abs(u[0]), largest, abs(u[0]))
    for side in range(2):
        if ends.pinned[side]:
            u[side * last] = ends.end_base[side]
    close_totals(eq, state, u, generated, gross)
    return largest, slopes, least < 0


@kernel
def advance(
    eq: Equation, state: State, factors: Factors, from_stored: Lanes, from_gain: Lanes
) -> None:
    """Take a linear step in time, whose residual is from_stored·stored + from_gain·gain.

    Memory sets its pace. So the forward pass works in `gain`, and the pass back also moves u, adds
    up the stored heat and finds the new gains.
    """
    u = state.u
    gain = state.gain
    stored = state.stored
    conductance = eq.conduction.conductance
    last = factors.nodes - 1
    keeps_heat = state.keeps_heat
    has_source = eq.source.responds_to != 0

    carried = 0.0
    for i in range(last + 1):
        residual = from_gain * gain[i]
        if keeps_heat:
            residual += from_stored * stored[i]
        reduced = residual + carried
        gain[i] = reduced
        carried = reduced * factors.lower[i]

    change = u_right = flow_right = 0.0
    for i in range(last, -1, -1):
        inverse = factors.inverse_pivot[i]
        # Working `upper` out again is faster than reading it. Only at the left end does it differ.
        upper = conductance[i] * inverse if i else factors.upper[0]
        change = gain[i] * inverse + upper * change
        u_here = u[i] + change
        u[i] = u_here
        if keeps_heat:
            heat = eq.capacity.mass[i] * change
            stored[i] = heat
            state.heat[i] += heat
        flow = conductance[i] * (u_right - u_here)  # leftwards through face i
        net_flow = flow_right - flow
        gain[i + 1] = net_flow + sourced(eq, u, i + 1) if has_source else net_flow
        u_right = u_here
        flow_right = flow
    totals(eq, state, u)
