"""The course of one reading within a step, as a polynomial of degree 4 at most.

On a chosen grid it is the quartic through the reading's values at the stages. On a named grid it is
the parabola through the last three levels, or a straight line just after a kink.

Its argument θ runs from 0 at the start of the step to 1 at the end.
"""

import numpy as np

from heatsweep.solver.jit.fields import Field, Numbers
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    filled,
    larger,
    root,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.vectors import is_finite
from heatsweep.solver.kernels.readings.kinds import Slot
from heatsweep.solver.kernels.stepping.control import LAST_STAGE, StepControl

Window = tuple[Lanes, Lanes]  # the start and the end of the time over which a reading is taken
Quartic = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # the coefficients, from that of θ⁰

_SCAN = 12  # even intervals. A quartic has three turning points at most, so this finds the highest
_SAFETY = 0.8  # of a step that is shortened for a reading
_AT_STEP_END = 1 - 1e-9  # a share of the step beyond this is its end, but for rounding
_BISECTIONS = 45  # down to the rounding of θ


@kernel
def _coefficient(samples: Field, weights: Numbers) -> Lanes:
    total = filled(samples[0], 0.0)
    for stage in range(LAST_STAGE):
        total += weights[stage] * (samples[stage + 1] - samples[0])
    return total


@kernel
def fit_quartic(samples: Field, dense_weights: Numbers, sign: Lanes) -> Quartic:
    """The quartic of `sign` times a reading, from the reading's `samples` at the stages."""
    return (
        sign * samples[0],
        sign * _coefficient(samples, dense_weights),
        sign * _coefficient(samples, dense_weights + LAST_STAGE),
        sign * _coefficient(samples, dense_weights + 2 * LAST_STAGE),
        sign * _coefficient(samples, dense_weights + 3 * LAST_STAGE),
    )


@kernel
def course_of(memory: Field, control: StepControl, tau: Lanes, sign: Lanes) -> Quartic:
    """The course of `sign` times a reading, in the step of the length `tau` just solved."""
    if control.is_adaptive:
        return fit_quartic(memory, control.dense_weights, sign)
    before = memory[0]
    now = memory[LAST_STAGE]
    return parabola(
        sign * memory[Slot.EARLIER], sign * before, sign * now, control.last_length / tau
    )


@kernel
def parabola(earlier: Lanes, before: Lanes, now: Lanes, stretch: Lanes) -> Quartic:
    """The parabola through values at θ = −stretch, 0 and 1; a line if the first is NaN."""
    bend = (stretch * now - (1 + stretch) * before + earlier) / (stretch * (1 + stretch))
    bend = where(is_finite(bend), bend, 0.0)
    return before, now - before - bend, bend, filled(now, 0.0), filled(now, 0.0)


@kernel
def value_at(p: Quartic, theta: Lanes) -> Lanes:
    return p[0] + theta * (p[1] + theta * (p[2] + theta * (p[3] + theta * p[4])))


@kernel
def slope_at(p: Quartic, theta: Lanes) -> Lanes:
    return p[1] + theta * (2 * p[2] + theta * (3 * p[3] + theta * 4 * p[4]))


@kernel
def curvature_at(p: Quartic, theta: Lanes) -> Lanes:
    return 2 * p[2] + theta * (6 * p[3] + theta * 12 * p[4])


@kernel
def misfit(p: Quartic) -> Lanes:
    """How far the quartic may be off: its distance from the cubic with the same ends and slopes.

    That is its last coefficient times θ²(1 − θ)², which is 1/16 at most.
    """
    return abs(p[4]) / 16


@kernel
def highest_point(p: Quartic) -> Lanes:
    """The θ at which the quartic is highest. Of equal values, the first counts."""
    is_monotone = abs(p[1]) > 2 * abs(p[2]) + 3 * abs(p[3]) + 4 * abs(p[4])
    higher_end = where(p[1] > 0, 1.0, 0.0)
    if not anywhere(unless(is_monotone)):
        return higher_end
    return where(is_monotone, higher_end, _search_for_top(p))


@kernel
def _search_for_top(p: Quartic) -> Lanes:
    best_theta = filled(p[0], 0.0)
    best = p[0]
    for n in range(1, _SCAN + 1):
        theta = filled(best, n / _SCAN)
        value = value_at(p, theta)
        best_theta = where(value > best, theta, best_theta)
        best = where(value > best, value, best)
    low = larger(best_theta - 1 / _SCAN, 0.0)
    high = smaller(best_theta + 1 / _SCAN, 1.0)
    theta = best_theta
    for _ in range(4):  # Newton's method for the zero of the slope
        bend = curvature_at(p, theta)
        theta = where(bend < 0, theta - slope_at(p, theta) / bend, theta)
        theta = smaller(larger(theta, low), high)
    return where(value_at(p, theta) > best, theta, best_theta)


@kernel
def first_root(p: Quartic) -> Lanes:
    """The θ at which the quartic first turns positive, or 1 if it does not."""
    high = filled(p[0], 1.0)
    for n in range(_SCAN - 1, 0, -1):
        theta = filled(high, n / _SCAN)
        high = where(value_at(p, theta) > 0, theta, high)
    low = larger(high - 1 / _SCAN, 0.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_past = value_at(p, middle) > 0
        low = where(is_past, low, middle)
        high = where(is_past, middle, high)
    return high


@kernel
def shorter_for(tau: Lanes, error: Lanes, allowed: Lanes) -> Lanes:
    """The length at which an error of fourth order would be allowed; infinite if it is already."""
    factor = larger(_SAFETY * root(root(allowed / error)), 0.2)
    return where(error > allowed, factor * tau, np.inf)


@kernel
def on_line(memory: Field, control: StepControl, at: Lanes) -> Lanes:
    """A reading at a time within the step just solved, on the line between the step's ends."""
    share = (at - control.time) / (control.step_end - control.time)
    now = memory[LAST_STAGE]
    return where(share < _AT_STEP_END, memory[0] + share * (now - memory[0]), now)


@kernel
def spans_window(window: Window, control: StepControl) -> Mask:
    """Whether the present span of a chosen grid lies in a window. Windows end where spans do."""
    middle = (control.earliest + control.latest) / 2
    return (window[0] <= middle) & (middle <= window[1])
