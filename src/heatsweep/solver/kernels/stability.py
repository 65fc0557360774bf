"""The explicit scheme's limit, from the spectrum of the discrete operator, and its blow-up."""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.block import (
    NEW_TIME,
    STORAGE_TIME_ROW,
    TIME_ROW,
    Block,
    alive,
    end_nodes,
    fail,
)
from heatsweep.solver.kernels.coefficients import fault, update
from heatsweep.solver.kernels.tridiagonal import factor
from heatsweep.solver.machine.lanes import Lanes, Mask, anywhere, larger, root, smaller, where
from heatsweep.solver.machine.record import kernel

AT_THE_LIMIT = 1 + 1e-9  # a step on the limit itself is stable
SURVEYED_LEVELS = 128


@kernel
def _too_long(b: Block, tau: Lanes) -> Mask:
    """Whether a mode decays faster than 2/tau, so that the explicit step would amplify it.

    By Sylvester's law of inertia, the shifted matrix has a positive pivot for each such mode,
    and one for each end that has no mass.
    """
    return factor(b, -2 / tau) > b.is_massless[0] + b.is_massless[1]


@kernel
def is_unstable(b: Block, tau: Lanes) -> Mask:
    return tau > b.tau_critical * AT_THE_LIMIT


@kernel
def tighten_limit(b: Block, mask: Mask) -> None:
    """Lower `tau_critical` to the present operator's, by bisection of its logarithm."""
    t_end = b.values[b.t_end_row]
    short, long = t_end * 2.0**-90, t_end * 2.0**38
    mask &= (fault(b) == 0) & _too_long(b, smaller(b.tau_critical * (1 - 1e-12), long))
    if anywhere(mask):
        for _ in range(52):
            middle = root(short) * root(long)
            too_long = _too_long(b, middle)
            short, long = where(too_long, short, middle), where(too_long, middle, long)
        b.tau_critical = where(mask, smaller(long, b.tau_critical), b.tau_critical)


@kernel
def survey_limit(b: Block) -> None:
    """The least limit over the run, as far as it can be told beforehand."""
    t_end = b.values[b.t_end_row]
    levels = min(b.steps, SURVEYED_LEVELS) if b.is_linear and b.matrix_varies else 0
    tighten_limit(b, alive(b))
    kept = b.values[STORAGE_TIME_ROW]
    for level in range(levels, 0, -1):
        b.values[TIME_ROW] = b.values[STORAGE_TIME_ROW] = t_end * (level / levels)
        update(b, NEW_TIME)
        tighten_limit(b, alive(b))
    b.values[TIME_ROW], b.values[STORAGE_TIME_ROW] = 0.0, kept
    update(b, NEW_TIME)


@kernel
def follow_limit(b: Block, level: int, tau: Lanes) -> None:
    """Keep `stable` exact at every level of an operator that changes."""
    stable = alive(b) & ~is_unstable(b, tau)
    if not b.is_linear and (b.steps - level) % -(-b.steps // SURVEYED_LEVELS) == 0:
        tighten_limit(b, stable)
        return
    # Gershgorin's bound is cheap, and mostly settles it.
    doubtful = b.reason < 0
    for i in range(1, b.nodes - 1):
        reach = 2 * (abs(b.ahead[i]) + abs(b.behind[i - 1])) - b.source_slope[i]
        doubtful |= reach * b.inverse_mass[i] * tau > 2
    for side in range(2):
        node, _, face = end_nodes(b, side)
        reach = 2 * larger(abs(b.ahead[face]), abs(b.behind[face])) + 2 * abs(b.coupling[side])
        reach -= b.source_slope[node] + b.end_slope[side]
        doubtful |= reach * b.inverse_mass[node] * tau > 2
    if anywhere(stable & doubtful):
        stable &= _too_long(b, tau / AT_THE_LIMIT)
        if anywhere(stable):
            tighten_limit(b, stable)


@kernel
def watch_for_blow_up(b: Block, tau: Lanes) -> None:
    """Past the limit, a blow-up is a change that undoes the last one and is no smaller.

    Physical growth keeps its sign, and a mode that nothing excites stays too small to see.
    """
    overlap = before = size = 0.0
    low = high = b.u[0]
    for i in range(b.nodes):
        change = tau * b.gain[i] * b.inverse_mass[i]
        overlap += b.mass[i] * change * b.change[i]
        before += b.mass[i] * b.change[i] * b.change[i]
        size = larger(size, abs(change))
        low, high = smaller(low, b.u[i]), larger(high, b.u[i])
        b.change[i] = change
    visible = size > larger(1e-3 * (high - low), 1e-9 * larger(high, -low))
    swings = (overlap < -0.99 * before) & visible
    fail(b, is_unstable(b, tau) & (swings | ~(size < np.inf)), Reason.UNSTABLE)
