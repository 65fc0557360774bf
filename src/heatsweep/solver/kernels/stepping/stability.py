"""The explicit scheme's limit, from the spectrum of the discrete operator, and its blow-up.

An explicit step multiplies a mode that decays at the rate λ by 1 − τλ. It is stable while τλ ≤ 2
for every mode, so `tau_critical` is 2 over the largest λ. That is found by bisection, without any
eigenvalue: the signs of a shifted matrix's pivots count the modes beyond the shift.
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    larger,
    nowhere,
    root,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.mesh import end_nodes
from heatsweep.solver.kernels.basics.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.linear.tridiagonal import Factors, factor
from heatsweep.solver.kernels.stepping.clock import Clock, end_time
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.coefficients import fault, update
from heatsweep.solver.kernels.system.equation import NEW_TIME, Equation

AT_THE_LIMIT = 1 + 1e-9  # a step on the limit itself is stable, whatever the rounding
SURVEYED_LEVELS = 128  # at which the limit of an operator that changes is worked out in full

# The bisection starts from these multiples of t_end, 128 octaves apart, and ends within 2e-14.
_SHORTEST_LIMIT = 2.0**-90
_LONGEST_LIMIT = 2.0**38
_BISECTIONS = 52
_CLEARLY_LOWER = 1 - 1e-12  # a limit that is the same to this much is not searched for again

# A swing is a blow-up once it shows beside the range of u, and stands out from u's rounding.
_VISIBLE_IN_RANGE = 1e-3
_VISIBLE_IN_MAGNITUDE = 1e-9
_UNDONE = 0.99  # a change undoes the last if it takes back this much of it


@kernel
def _too_long(eq: Equation, factors: Factors, tau: Lanes) -> Mask:
    """Whether a mode decays faster than 2/tau, so that the explicit step would amplify it.

    By Sylvester's law of inertia, the shifted matrix has a positive pivot for each such mode,
    and one for each end that has no mass.
    """
    positive_pivots = factor(eq, factors, -2 / tau)
    return positive_pivots > eq.ends.is_massless[0] + eq.ends.is_massless[1]


@kernel
def is_unstable(outcome: Outcome, tau: Lanes) -> Mask:
    """Whether a step is beyond the least limit found so far."""
    return tau > outcome.tau_critical * AT_THE_LIMIT


@kernel
def _tighten(eq: Equation, factors: Factors, outcome: Outcome, t_end: Lanes, cases: Mask) -> None:
    """Lower `tau_critical` to the present operator's, by bisection of its logarithm."""
    stable = t_end * _SHORTEST_LIMIT
    unstable = t_end * _LONGEST_LIMIT
    limit = outcome.tau_critical
    cases &= (fault(eq) == 0) & _too_long(eq, factors, smaller(limit * _CLEARLY_LOWER, unstable))
    if anywhere(cases):
        for _ in range(_BISECTIONS):
            middle = root(stable) * root(unstable)
            is_too_long = _too_long(eq, factors, middle)
            stable = where(is_too_long, stable, middle)
            unstable = where(is_too_long, middle, unstable)
        outcome.tau_critical = where(cases, smaller(unstable, limit), limit)


@kernel
def survey_limit(eq: Equation, u: Field, factors: Factors, outcome: Outcome, clock: Clock) -> None:
    """Set `tau_critical` to the least limit over the run, as far as it can be told at t = 0.

    The operator of a linear problem is known at all times. That of a nonlinear one is not.
    """
    t_end = end_time(clock)
    values = eq.formulas.values
    storage_time = values[STORAGE_TIME_ROW]
    _tighten(eq, factors, outcome, t_end, alive(outcome))
    if eq.is_linear and eq.matrix_varies:
        levels = min(clock.steps, SURVEYED_LEVELS)
        for level in range(levels, 0, -1):
            values[TIME_ROW] = values[STORAGE_TIME_ROW] = t_end * (level / levels)
            update(eq, u, NEW_TIME)
            _tighten(eq, factors, outcome, t_end, alive(outcome))
    values[TIME_ROW] = 0.0
    values[STORAGE_TIME_ROW] = storage_time
    update(eq, u, NEW_TIME)


@kernel
def follow_limit(
    eq: Equation, factors: Factors, outcome: Outcome, clock: Clock, level: int, tau: Lanes
) -> None:
    """At one level of an operator that changes, lower `tau_critical` if the step is beyond it.

    That keeps the result `stable` exact. A nonlinear problem, which could not be surveyed
    beforehand, has its limit worked out in any case at SURVEYED_LEVELS even levels.
    """
    stable = alive(outcome) & unless(is_unstable(outcome, tau))
    survey_stride = (clock.steps + SURVEYED_LEVELS - 1) // SURVEYED_LEVELS
    if not eq.is_linear and (clock.steps - level) % survey_stride == 0:
        _tighten(eq, factors, outcome, end_time(clock), stable)
        return

    # Gershgorin's bound on λ is cheap, and mostly settles it.
    ahead = eq.conduction.ahead
    behind = eq.conduction.behind
    source = eq.source
    inverse_mass = eq.capacity.inverse_mass
    doubtful = nowhere(tau)
    for i in range(1, eq.mesh.nodes - 1):
        row_sum = 2 * (abs(ahead[i]) + abs(behind[i - 1])) - source.slope[i]
        doubtful |= row_sum * inverse_mass[i] * tau > 2
    for side in range(2):
        node, _, face = end_nodes(eq.mesh, side)
        row_sum = 2 * larger(abs(ahead[face]), abs(behind[face])) + 2 * abs(source.coupling[side])
        row_sum -= source.slope[node] + eq.ends.end_slope[side]
        doubtful |= row_sum * inverse_mass[node] * tau > 2
    if anywhere(stable & doubtful):
        has_passed_limit = stable & _too_long(eq, factors, tau / AT_THE_LIMIT)
        if anywhere(has_passed_limit):
            _tighten(eq, factors, outcome, end_time(clock), has_passed_limit)


@kernel
def watch_for_blow_up(
    eq: Equation, state: State, last_change: Field, outcome: Outcome, tau: Lanes
) -> None:
    """Fail the unstable cases whose next change of u undoes `last_change`, and is no smaller.

    Physical growth keeps its sign, and a mode that nothing excites stays too small to see. The
    next change is left in `last_change`.
    """
    mass = eq.capacity.mass
    overlap = 0.0  # the inner product of the two changes, weighted by the masses
    last_square = 0.0
    size = 0.0
    low = high = state.u[0]
    for i in range(eq.mesh.nodes):
        change = tau * state.gain[i] * eq.capacity.inverse_mass[i]
        overlap += mass[i] * change * last_change[i]
        last_square += mass[i] * last_change[i] * last_change[i]
        size = larger(size, abs(change))
        low = smaller(low, state.u[i])
        high = larger(high, state.u[i])
        last_change[i] = change
    visible = larger(_VISIBLE_IN_RANGE * (high - low), _VISIBLE_IN_MAGNITUDE * larger(high, -low))
    swings = (overlap < -_UNDONE * last_square) & (size > visible)
    has_overflowed = unless(size < np.inf)
    fail(outcome, is_unstable(outcome, tau) & (swings | has_overflowed), Reason.UNSTABLE)
