"""A scheme's longest stable step, from the spectrum of the discrete operator, and its blow-up.

A scheme is stable for a mode that decays at the rate λ while τλ is within its `stability_limit`,
which is 2 for explicit Euler. So `tau_critical` is that limit over the largest λ. It is found by
bisection, without any eigenvalue: the signs of a shifted matrix's pivots count the modes beyond the
shift.
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    filled,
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
from heatsweep.solver.kernels.linear.jacobian import Jacobian, factorise
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.stepping.clock import Clock, end_time, step_length
from heatsweep.solver.kernels.stepping.control import StepControl
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.coefficients import fault, update
from heatsweep.solver.kernels.system.equation import NEW_TIME, Equation, masses_of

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
_UNDONE = 0.99  # of what a mode on the limit takes back: see `watch_for_blow_up`


@kernel
def _row_sums_exceed(eq: Equation, rate: Lanes, is_everywhere: bool | np.bool_) -> Mask:
    """Whether Gershgorin's bound on one field's λ exceeds a rate, at any or at an inner node."""
    transport = eq.transport
    last = eq.mesh.nodes - 1
    exceeds = nowhere(rate)
    for i in range(1, last):
        row_sum = 2 * (abs(transport.ahead[i]) + abs(transport.behind[i - 1])) - eq.source.slope[i]
        exceeds |= row_sum * eq.capacity.inverse_mass[i] > rate
    for side in range(2 if is_everywhere else 0):
        node, _, face = end_nodes(eq.mesh, side)
        row_sum = 2 * larger(abs(transport.ahead[face]), abs(transport.behind[face]))
        row_sum += (
            2 * abs(eq.source.coupling[side]) - eq.source.slope[node] - eq.ends.end_slope[side]
        )
        exceeds |= row_sum * eq.capacity.inverse_mass[node] > rate
    return exceeds


@kernel
def _is_faster(eq: Equation, state: State, jacobian: Jacobian, rate: Lanes) -> Mask:
    """Whether some mode decays faster than `rate`.

    By Sylvester's law of inertia, the shifted matrix has a positive pivot for each such mode, and
    one for each end that has no mass. The modes of the lumps show in the sign of the border's
    determinant and, should two hide each other there, in its diagonal. Moving material can pile up
    an error before any mode shows it, so Courant's condition must hold too.
    """
    border = eq.border
    factorise(eq, state, jacobian, -rate)
    is_faster = nowhere(rate)
    massless = 0
    for _ in range(eq.fields):
        massless += eq.ends.is_massless[0] + eq.ends.is_massless[1]
        if eq.transport.moves:
            is_faster |= _row_sums_exceed(eq, rate, np.False_)
        eq = eq.next_field

    sign = jacobian.border_sign
    for j in range(border.lumps):
        if not border.is_algebraic[j]:
            sign = -sign
            is_faster |= -border.gain_slopes[j * (border.count + 1)] > rate * border.mass[j]
    return is_faster | (jacobian.positive_pivots > massless) | (sign < 0)


@kernel
def is_unstable(outcome: Outcome, tau: Lanes) -> Mask:
    """Whether a step is beyond the least limit found so far."""
    return tau > outcome.tau_critical * AT_THE_LIMIT


@kernel
def _tighten(
    eq: Equation, state: State, newton: Newton, scheme_limit: float, t_end: Lanes, cases: Mask
) -> None:
    """Lower `tau_critical` to the present operator's, by bisection of its logarithm."""
    outcome = newton.outcome
    stable = t_end * _SHORTEST_LIMIT
    unstable = t_end * _LONGEST_LIMIT
    limit = outcome.tau_critical
    longest = smaller(limit * _CLEARLY_LOWER, unstable)
    cases &= (fault(eq) == 0) & _is_faster(eq, state, newton.jacobian, scheme_limit / longest)
    if anywhere(cases):
        for _ in range(_BISECTIONS):
            middle = root(stable) * root(unstable)
            is_too_long = _is_faster(eq, state, newton.jacobian, scheme_limit / middle)
            stable = where(is_too_long, stable, middle)
            unstable = where(is_too_long, middle, unstable)
        outcome.tau_critical = where(cases, smaller(unstable, limit), limit)


@kernel
def survey_limit(
    eq: Equation, state: State, newton: Newton, clock: Clock, scheme_limit: float
) -> None:
    """Set `tau_critical` to the least limit over the run, as far as it can be told at t = 0.

    The operator of a linear problem is known at all times. That of a nonlinear one is not.
    """
    outcome = newton.outcome
    if scheme_limit == 0:
        outcome.tau_critical = 0.0
        return
    t_end = end_time(clock)
    _tighten(eq, state, newton, scheme_limit, t_end, alive(outcome))
    if not (eq.is_linear and eq.matrix_varies):
        return

    values = eq.formulas.values
    storage_time = values[STORAGE_TIME_ROW]
    levels = min(clock.steps, SURVEYED_LEVELS)
    for level in range(levels, 0, -1):
        values[TIME_ROW] = values[STORAGE_TIME_ROW] = t_end * (level / levels)
        update(eq, state.u, NEW_TIME)
        _tighten(eq, state, newton, scheme_limit, t_end, alive(outcome))
    values[TIME_ROW] = 0.0
    values[STORAGE_TIME_ROW] = storage_time
    update(eq, state.u, NEW_TIME)


@kernel
def follow_limit(
    eq: Equation, state: State, newton: Newton, clock: Clock, scheme_limit: float, level: int
) -> None:
    """At one level of an operator that changes, lower `tau_critical` if the step is beyond it.

    That keeps the result `stable` exact. A nonlinear problem, which could not be surveyed
    beforehand, has its limit worked out in any case at SURVEYED_LEVELS even levels.
    """
    tau = step_length(clock)
    stable = alive(newton.outcome) & unless(is_unstable(newton.outcome, tau))
    survey_stride = (clock.steps + SURVEYED_LEVELS - 1) // SURVEYED_LEVELS
    if eq.is_linear or (clock.steps - level) % survey_stride:
        if eq.is_plain:  # Gershgorin's bound is cheap, and mostly settles it
            stable &= _row_sums_exceed(eq, scheme_limit / tau, np.True_)
        if not anywhere(stable):
            return
        stable &= _is_faster(eq, state, newton.jacobian, scheme_limit * AT_THE_LIMIT / tau)
    if anywhere(stable):
        _tighten(eq, state, newton, scheme_limit, end_time(clock), stable)


@kernel
def watch_for_blow_up(
    eq: Equation, state: State, control: StepControl, outcome: Outcome, tau: Lanes
) -> None:
    """Fail the unstable cases in which the step just solved went against its own heat flow.

    After a step, the gains of a mode on the limit would take back limit/2 times that step's change
    in the next. Physical growth has gains that drive it on, and a mode that nothing excites stays
    too small to see. A scheme that is never stable takes back little, so its change must also grow.
    """
    has_blown_up = nowhere(tau)
    swing = filled(tau, 0.0)
    for unknown in range(eq.unknowns):
        mass = masses_of(eq, unknown)
        overlap = square = size = filled(tau, 0.0)  # inner products, weighted by the masses
        low = high = state.u[0]
        for i in range(0 if state.is_algebraic else state.rows):
            change = state.u[i] - state.u_before[i]
            overlap += tau * state.gain[i] * change
            square += mass[i] * change * change
            size = larger(size, where(mass[i] > 0, abs(tau * state.gain[i] / mass[i]), 0.0))
            low = smaller(low, state.u[i])
            high = larger(high, state.u[i])
        visible = _VISIBLE_IN_MAGNITUDE * larger(high, -low)
        if unknown < eq.fields:
            visible = larger(_VISIBLE_IN_RANGE * (high - low), visible)
        else:  # a lump has no range over x
            visible = larger(_VISIBLE_IN_RANGE * abs(high - state.u_initial[0]), visible)
        is_undone = overlap < -_UNDONE * control.stability_limit / 2 * square
        has_blown_up |= (is_undone & (size > visible)) | unless(size < np.inf)
        swing += square
        state = state.next_unknown

    if control.stability_limit == 0:
        has_blown_up &= unless(swing <= control.last_swing)
    control.last_swing = swing
    fail(outcome, is_unstable(outcome, tau) & has_blown_up, Reason.UNSTABLE)
