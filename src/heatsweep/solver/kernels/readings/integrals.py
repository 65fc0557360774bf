"""Integrates a formula over a window of time.

A chosen grid uses the method's own weights, and so has its order; its steps end wherever the
formula jumps. A named grid uses the trapezoidal rule, and places a jump within its step.
"""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, is_nan, larger, smaller, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.readings.course import (
    Window,
    first_root,
    on_line,
    parabola,
    shorter_for,
    spans_window,
)
from heatsweep.solver.kernels.readings.kinds import Slot
from heatsweep.solver.kernels.stepping.control import LAST_STAGE, STAGES, StepControl


@kernel
def _weighted_sum(samples: Field, control: StepControl, stage: int) -> Lanes:
    """The mean of a formula from the start of the step to a stage, times the stage's share."""
    weights = control.scheme.weights + stage * STAGES
    total = weights[0] * samples[0]
    for earlier in range(1, stage + 1):
        total += weights[earlier] * samples[earlier]
    return total


@kernel
def length_for_integral(memory: Field, size: Lanes, control: StepControl, tau: Lanes) -> Lanes:
    error = filled(tau, 0.0)
    for stage in range(STAGES):
        error += control.error_weights[stage] * memory[stage]
    gross = larger(size, memory[Slot.GROSS] + tau * abs(memory[LAST_STAGE]))
    return shorter_for(tau, abs(tau * error), control.tolerance * gross)


@kernel
def _turning_share(memory: Field, control: StepControl, tau: Lanes) -> Lanes:
    """The share of the step just solved at which an integral's margin changed its sign, or NaN."""
    before = memory[Slot.MARGIN_BEFORE]
    now = memory[Slot.MARGIN]
    turns = ((before > 0) & (now <= 0)) | ((before <= 0) & (now > 0))
    if not anywhere(turns):
        return filled(tau, np.nan)
    sign = where(now > 0, 1.0, -1.0)
    earlier = where(is_nan(memory[Slot.EARLIER]), np.nan, memory[Slot.EARLIER_MARGIN])
    course = parabola(sign * earlier, sign * before, sign * now, control.last_length / tau)
    return where(turns, first_root(course), np.nan)


@kernel
def step_integral(
    memory: Field, window: Window, control: StepControl, stage: int, tau: Lanes
) -> Lanes:
    """The integral from the start of the step to a stage, as far as that lies in the window.

    If on a named grid the formula jumps within the step, each side keeps its own value. If the data
    made it jump at the step's start, where a flux may be infinite, its end's value holds for all.
    """
    if control.is_adaptive:
        return where(
            spans_window(window, control), tau * _weighted_sum(memory, control, stage), 0.0
        )

    start = larger(control.time, window[0])
    end = smaller(control.step_end, window[1])
    now = memory[LAST_STAGE]
    share = _turning_share(memory, control, tau)
    mean = on_line(memory, control, (start + end) / 2)
    mean = where(is_nan(share), mean, now + share * (memory[0] - now))
    mean = where(memory[Slot.HAS_JUMPED] > 0, now, mean)
    return where(end > start, mean * (end - start), 0.0)
