"""Events, peaks and integrals over t on a named grid, from the last three levels as they pass.

`readings.py` calls these at each level. (Chosen grids have `step_readings.py`.) They take:

- `memory`: the reading's own rows, which are named below.
- `now`: its formula at the present level.
- `times`: those of the last three levels, the present one last.
- `roughness`: the MarkKind of the middle level. No parabola is laid over a kink or a jump.
- `stretch`: the length of the step before, over that of the last step.
- `window`: the start and the end of the time over which the reading is taken.
"""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    filled,
    is_nan,
    larger,
    root,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind

# The rows of a reading's memory. Its formula at the first and the middle level:
_EARLIER = 0
_BEFORE = 1
# A peak has its highest value so far, and a top in the last step that the next must confirm.
_BEST = 2
_BEST_TIME = 3
_PENDING = 4
_PENDING_TIME = 5
# An integral uses two of the same rows for the margin at whose change of sign its formula jumps.
_EARLIER_MARGIN = 2
_MARGIN_BEFORE = 3

_AT_STEP_END = 1 - 1e-9  # a share of the step beyond this is the present level, but for rounding
_SAME_TIME = 1e-11  # relative: an end of the window this near to a level is on it


@kernel
def clear_memory(memory: Field) -> None:
    memory[_EARLIER] = memory[_BEFORE] = memory[_BEST_TIME] = memory[_PENDING] = np.nan
    memory[_BEST] = -np.inf


@kernel
def remember(memory: Field, now: Lanes) -> None:
    """Move on by a level."""
    memory[_EARLIER] = memory[_BEFORE]
    memory[_BEFORE] = now


@kernel
def _rising_root(
    earlier: Lanes, before: Lanes, now: Lanes, stretch: Lanes, roughness: Lanes
) -> Lanes:
    """The share of the last step at which a value rose through 0; 1 if that cannot be told.

    It is the root of the parabola before + slope·s + bend·s² through the three values, in the form
    that does not cancel. If that is not within the step, it is the root of the straight line.
    """
    earlier = where(roughness < MarkKind.KINK, earlier, np.nan)
    straight = before / (before - now)
    bend = (stretch * now - (1 + stretch) * before + earlier) / (stretch * (1 + stretch))
    slope = now - before - bend
    curved = -2 * before / (slope + root(slope * slope - 4 * bend * before))
    share = where((curved >= 0) & (curved <= 1), curved, straight)
    return where(is_nan(share), 1.0, larger(smaller(share, 1.0), 0.0))


@kernel
def crossing(memory: Field, now: Lanes, stretch: Lanes, roughness: Lanes) -> Lanes:
    """The share of the last step at which an event's margin, its formula, rose through 0."""
    return _rising_root(memory[_EARLIER], memory[_BEFORE], now, stretch, roughness)


@kernel
def _on_line(memory: Field, now: Lanes, times: Field, at: Lanes) -> Lanes:
    """The formula at a time within the last step, by linear interpolation."""
    share = (at - times[1]) / (times[2] - times[1])
    return where(share < _AT_STEP_END, memory[_BEFORE] + share * (now - memory[_BEFORE]), now)


@kernel
def turning_share(
    memory: Field, margin: Lanes, stretch: Lanes, roughness: Lanes, level: int
) -> Lanes:
    """The share of the last step at which an integral's margin changed its sign, or else NaN.

    The margin is remembered for the next level.
    """
    before = memory[_MARGIN_BEFORE] if level > 0 else filled(margin, np.nan)
    turns = ((before > 0) & (margin <= 0)) | ((before <= 0) & (margin > 0))
    share = filled(margin, np.nan)
    if anywhere(turns):
        sign = where(margin > 0, 1.0, -1.0)
        earlier = memory[_EARLIER_MARGIN]
        found = _rising_root(sign * earlier, sign * before, sign * margin, stretch, roughness)
        share = where(turns, found, share)
    memory[_EARLIER_MARGIN] = before
    memory[_MARGIN_BEFORE] = margin
    return share


@kernel
def step_integral(
    memory: Field, now: Lanes, times: Field, roughness: Lanes, window: Field, share: Lanes
) -> Lanes:
    """The trapezoidal rule over the part of the last step that lies in the window.

    If the formula jumps after a `share` of the step, each side keeps its own value. If it jumped at
    the step's start, the present value holds for all of it.
    """
    start = larger(times[1], window[0])
    end = smaller(times[2], window[1])
    smooth_mean = _on_line(memory, now, times, (start + end) / 2)
    mean = where(is_nan(share), smooth_mean, now + share * (memory[_BEFORE] - now))
    mean = where(roughness == MarkKind.JUMP, now, mean)
    return where(end > start, mean * (end - start), 0.0)


@kernel
def _offer(memory: Field, cases: Mask, value: Lanes, time: Lanes) -> None:
    """Make a value the best so far, in these cases, if it is higher. A NaN is taken, and stays."""
    is_higher = cases & unless(value <= memory[_BEST]) & unless(is_nan(memory[_BEST]))
    memory[_BEST] = where(is_higher, value, memory[_BEST])
    memory[_BEST_TIME] = where(is_higher, time, memory[_BEST_TIME])


@kernel
def follow_peak(
    memory: Field, now: Lanes, times: Field, roughness: Lanes, window: Field, is_periodic: bool
) -> tuple[Lanes, Lanes]:
    """The highest value within the window so far, and its time.

    It may lie on an end of the window, on a level, or at the top of the parabola through three
    levels. A top in the last step is pending: the next parabola will place it better, unless a kink
    or the end of the run comes first.
    """
    slack = _SAME_TIME * times[2]
    for side in range(2):
        is_passed = (times[1] + slack < window[side]) & (window[side] < times[2] - slack)
        _offer(memory, is_passed, _on_line(memory, now, times, window[side]), window[side])
    is_smooth = roughness < MarkKind.KINK
    is_confirmed = unless(is_smooth) & unless(is_nan(memory[_PENDING]))
    _offer(memory, is_confirmed, memory[_PENDING], memory[_PENDING_TIME])

    before = memory[_BEFORE]
    left = (before - memory[_EARLIER]) / (times[1] - times[0])
    right = (now - before) / (times[2] - times[1])
    bend = (right - left) / (times[2] - times[0])
    slope = left + bend * (times[1] - times[0])
    vertex = times[1] - slope / (2 * bend)
    top = before - slope * slope / (4 * bend)
    has_top = is_smooth & (bend < 0) & (window[0] <= vertex) & (vertex <= window[1])
    has_top &= (times[0] < vertex) & (vertex < times[2])
    rose_before = (memory[_BEST_TIME] == times[0]) & ((times[0] > 0) | is_periodic)
    _offer(memory, has_top & ((left > 0) | rose_before) & (right <= 0), top, vertex)
    is_in_window = (window[0] - slack <= times[2]) & (times[2] <= window[1] + slack)
    _offer(memory, is_in_window, now, times[2])

    is_pending = has_top & (right > 0) & (top > memory[_BEST])
    memory[_PENDING] = where(is_pending, top, np.nan)
    memory[_PENDING_TIME] = vertex
    return where(is_pending, top, memory[_BEST]), where(is_pending, vertex, memory[_BEST_TIME])
