"""Follows the highest value of a formula over a window of time, and the time of that value."""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, filled, is_nan, root, smaller, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.readings.course import (
    Window,
    course_of,
    curvature_at,
    highest_point,
    misfit,
    on_line,
    shorter_for,
    slope_at,
    spans_window,
    value_at,
)
from heatsweep.solver.kernels.readings.kinds import MEMORY, ReadingKind, Slot
from heatsweep.solver.kernels.readings.present import Readings
from heatsweep.solver.kernels.stepping.control import LAST_STAGE, StepControl

# The quartic's doubt is about ten times the error at the end of a step, and is not carried on to
# later steps. So it may be a few times the tolerance.
_PEAK_ALLOWANCE = 3.0
_ROUNDING = 1e-12  # of a reading, once the quartic has magnified it
_SAME_TIME = 1e-11  # relative: an end of the window this near to a level is on it


@kernel
def length_for_peak(
    kind: int, memory: Field, size: Lanes, control: StepControl, tau: Lanes
) -> Lanes:
    """Only a step that may hold the highest value so far, other than at its end, is held to it."""
    course = course_of(memory, control, tau, filled(tau, 1.0))
    doubt = misfit(course)
    top_at = highest_point(course)
    may_be_highest = value_at(course, top_at) + 2 * doubt > memory[Slot.RESULT]
    # Each slope that the doubt allows still rises, with a wide margin.
    still_rises = (top_at == 1) & (slope_at(course, top_at) > 30 * doubt)
    allowed = _PEAK_ALLOWANCE * control.tolerance * size
    if kind == ReadingKind.PEAK_TIME:
        # The doubt tilts the quartic by about four times itself, and that over the curvature is
        # how far it moves the peak.
        share = _PEAK_ALLOWANCE * control.tolerance * (control.time + tau) / tau
        for_time = share * abs(curvature_at(course, top_at)) / 4 + _ROUNDING * abs(course[0])
        # Before a reading has begun to move, its peaks are rounding, and have no time to find.
        height = value_at(course, top_at) - smaller(memory[Slot.LOWEST], course[0])
        is_peak = (top_at > 0) & (height > root(control.tolerance) * size)
        allowed = where(is_peak, smaller(allowed, for_time), allowed)
    length = shorter_for(tau, doubt, allowed)
    return where(may_be_highest & unless(still_rises), length, np.inf)


@kernel
def _offer_peak(memory: Field, value: Lanes, time: Lanes, cases: Mask) -> None:
    """Keep a value that is the highest so far. A NaN is kept for good, to show in the result."""
    best = memory[Slot.RESULT]
    is_higher = cases & unless(value <= best) & (best == best)
    memory[Slot.RESULT] = where(is_higher, value, best)
    memory[Slot.PEAK_TIME] = where(is_higher, time, memory[Slot.PEAK_TIME])


@kernel
def _add_top_of_stages(
    memory: Field, size: Lanes, control: StepControl, tau: Lanes, cases: Mask
) -> None:
    course = course_of(memory, control, tau, filled(tau, 1.0))
    top_at = highest_point(course)
    # Over a jump the quartic overshoots, so only the ends of such a step count.
    is_smooth = misfit(course) <= 2 * _PEAK_ALLOWANCE * control.tolerance * size
    is_inside = cases & is_smooth & (top_at > 0) & (top_at < 1)
    _offer_peak(memory, memory[0], control.time, cases)
    _offer_peak(memory, value_at(course, top_at), control.time + top_at * tau, is_inside)
    _offer_peak(memory, memory[LAST_STAGE], control.time + tau, cases)


@kernel
def _add_top_of_levels(
    memory: Field, control: StepControl, window: Window, is_periodic: bool, cases: Mask
) -> None:
    """Offer the highest value in a step of a named grid.

    It may lie on an end of the window, on a level, or at the top of the parabola through three
    levels. A top in this step is pending: the next parabola will place it better, unless a kink or
    the end of the run comes first.
    """
    earlier_time, start, end = control.earlier_time, control.time, control.step_end
    before = memory[0]
    now = memory[LAST_STAGE]
    slack = _SAME_TIME * end
    _offer_peak(memory, before, start, cases & (window[0] - slack <= start) & (start < window[1]))
    for edge in window:
        is_passed = cases & (start + slack < edge) & (edge < end - slack)
        _offer_peak(memory, on_line(memory, control, edge), edge, is_passed)
    is_confirmed = cases & is_nan(memory[Slot.EARLIER]) & unless(is_nan(memory[Slot.PENDING]))
    _offer_peak(memory, memory[Slot.PENDING], memory[Slot.PENDING_TIME], is_confirmed)

    left = (before - memory[Slot.EARLIER]) / (start - earlier_time)
    right = (now - before) / (end - start)
    bend = (right - left) / (end - earlier_time)
    slope = left + bend * (start - earlier_time)
    vertex = start - slope / (2 * bend)
    top = before - slope * slope / (4 * bend)
    has_top = cases & (bend < 0) & (window[0] <= vertex) & (vertex <= window[1])
    has_top &= (earlier_time < vertex) & (vertex < end)
    rose_before = (memory[Slot.PEAK_TIME] == earlier_time) & ((earlier_time > 0) | is_periodic)
    _offer_peak(memory, top, vertex, has_top & ((left > 0) | rose_before) & (right <= 0))
    _offer_peak(memory, now, end, cases & (window[0] - slack <= end) & (end <= window[1] + slack))

    is_pending = has_top & (right > 0) & (top > memory[Slot.RESULT])
    memory[Slot.PENDING] = where(cases, where(is_pending, top, np.nan), memory[Slot.PENDING])
    memory[Slot.PENDING_TIME] = where(cases, vertex, memory[Slot.PENDING_TIME])


@kernel
def add_peak(
    readings: Readings, n: int, window: Window, control: StepControl, tau: Lanes, cases: Mask
) -> None:
    """Let reading n, a peak or its time, include the step just solved, in these cases."""
    memory = readings.memory + MEMORY * n
    if control.is_adaptive:
        cases &= spans_window(window, control)
        _add_top_of_stages(memory, readings.sizes[n], control, tau, cases)
    else:
        _add_top_of_levels(memory, control, window, readings.is_periodic, cases)


@kernel
def peak_so_far(kind: int, memory: Field, control: StepControl) -> Lanes:
    """The highest value so far, or its time, as the ReadingKind says."""
    is_pending = unless(is_nan(memory[Slot.PENDING])) & (not control.is_adaptive)
    peak = where(is_pending, memory[Slot.PENDING], memory[Slot.RESULT])
    if kind == ReadingKind.PEAK:
        return peak
    time = where(is_pending, memory[Slot.PENDING_TIME], memory[Slot.PEAK_TIME])
    return where(is_nan(peak), np.nan, time)
