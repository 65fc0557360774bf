"""Locates the times at which conditions turn, within the steps.

A trigger is a reading that follows a condition: an event, a settling time, a switch, or a
comparison inside a reading over time. Its formula gives whether the condition holds, and a margin
that is positive where it does. An event is only observed, so the course of its margin tells its
time, if the margin is smooth. A switch changes some formula, so a step must end where it turns.
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, smaller, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.outcome import Outcome, fail
from heatsweep.solver.kernels.readings.course import (
    course_of,
    first_root,
    highest_point,
    misfit,
    slope_at,
    value_at,
)
from heatsweep.solver.kernels.readings.kinds import ReadingKind, Slot
from heatsweep.solver.kernels.stepping.control import LAST_STAGE, StepControl

# A turn is quick if it comes within a few time resolutions of the last, or if a million such
# would fit into the run. A trigger chatters once so many more turns were quick than were not.
_QUICK_RESOLUTIONS = 20.0
_QUICK_SHARE = 1e-6
_MOST_QUICK_TURNS = 50
_SLOW_TURN = 0.5  # of a quick one, which it makes up for: chatter may be quick in one way only
_TRUSTED = 0.01  # of a step: the most doubt about the time of a turn that is worth aiming at
_MOST_BEND = 2.0  # of a smooth margin's slope, from one step to the next
_NEAR = 0.3  # of a step: a turn that is foreseen within this is aimed at


@kernel
def is_on(kind: int, memory: Field) -> Mask:
    """A switch keeps its state, and the others the time since which their condition holds."""
    result = memory[Slot.RESULT]
    return result > 0 if kind == ReadingKind.SWITCH else result == result


@kernel
def is_armed(kind: int, memory: Field) -> Mask:
    """Whether it can still turn. An event happens only once."""
    return unless(is_on(kind, memory) & (kind == ReadingKind.FIRST_TIME))


@kernel
def is_due(kind: int, memory: Field) -> Mask:
    """Whether its condition, as last read, differs from its state."""
    holds = memory[Slot.HOLDS] > 0
    on = is_on(kind, memory)
    return is_armed(kind, memory) & ((holds & unless(on)) | (on & unless(holds)))


@kernel
def turn(kind: int, memory: Field, cases: Mask, time: Lanes) -> None:
    """Change the state of a trigger in some cases."""
    on = is_on(kind, memory)
    turned = where(on, 0.0, 1.0) if kind == ReadingKind.SWITCH else where(on, np.nan, time)
    memory[Slot.RESULT] = where(cases, turned, memory[Slot.RESULT])


@kernel
def allowed_length(
    kind: int, memory: Field, control: StepControl, tau: Lanes, resolution: Lanes
) -> Lanes:
    """The longest step that this trigger lets stand; infinite if the one just solved will do.

    Args:
        tau: The length of the step just solved.
        resolution: How near to a turn a step has to end.
    """
    course = course_of(memory, control, tau, where(is_on(kind, memory), -1.0, 1.0))
    doubt = misfit(course)
    top_at = highest_point(course)
    top = value_at(course, top_at)
    due = is_due(kind, memory)
    extent = larger(memory[Slot.HIGHEST] - memory[Slot.LOWEST], abs(course[0]))
    negligible = control.tolerance * extent

    # The condition does not hold at the end, but may have held for a moment within the step.
    is_unclear = (top + 2 * doubt > 0) & (doubt > negligible)
    length = where(is_unclear, tau / 2, np.inf)
    length = where((top > negligible) & (top_at > 0), smaller(top_at, 0.9) * tau, length)

    if anywhere(due):
        root_at = first_root(course)
        slope = slope_at(course, root_at)
        root_doubt = where(slope > 0, doubt / slope, 1.0) * tau
        is_located = ((1 - root_at) * tau <= resolution) & (root_doubt <= 10 * resolution)
        if kind != ReadingKind.SWITCH:
            # A kink before the first stage does not show in the quartic, but it does change the
            # slope from that of the step before.
            bend = slope / (tau * memory[Slot.SLOPE])
            is_smooth = (bend > 1 / _MOST_BEND) & (bend < _MOST_BEND)
            allowed = 3 * control.tolerance * (control.time + root_at * tau)
            is_located |= is_smooth & (root_doubt <= allowed)
        # It is cheaper to fall short, and aim again from near by, than to pass the turn again.
        aim = root_at * tau - smaller(2 * root_doubt, root_at * tau / 2) + resolution / 2
        # A margin with a kink is no quartic, and its turn is found by halving.
        aim = where(root_doubt > _TRUSTED * tau, smaller(aim, tau / 2), aim)
        length = where(due, where(is_located, np.inf, smaller(aim, tau - resolution / 2)), length)
    return where(is_armed(kind, memory) & (tau > resolution), length, np.inf)


@kernel
def settle_step(
    kind: int,
    memory: Field,
    control: StepControl,
    outcome: Outcome,
    tau: Lanes,
    resolution: Lanes,
    accepted: Mask,
) -> Mask:
    """Take note of an accepted step, which began at `control.time`. Tells where the trigger turns.

    Where a turn is foreseen just after the step, the next one is capped to end there.
    """
    armed = accepted & is_armed(kind, memory)
    turns = armed & is_due(kind, memory)
    if not (control.is_adaptive or anywhere(turns)):
        return turns
    course = course_of(memory, control, tau, where(is_on(kind, memory), -1.0, 1.0))
    has_not_turned = unless(memory[Slot.FIRST_TURN] >= 0)
    closest = larger(memory[Slot.CLOSEST], value_at(course, highest_point(course)))
    memory[Slot.CLOSEST] = where(armed & has_not_turned, closest, memory[Slot.CLOSEST])

    end = filled(tau, 1.0)
    to_go = -value_at(course, end) / slope_at(course, end)
    is_sought = (control.bracket_end > control.time + tau) | (kind == ReadingKind.SWITCH)
    is_near = armed & unless(turns) & is_sought & (to_go >= 0) & (to_go < _NEAR)
    control.cap = where(is_near, smaller(control.cap, to_go * tau + resolution / 2), control.cap)
    if not anywhere(turns):
        return turns

    root_at = first_root(course)
    time = control.time + root_at * tau
    is_first = turns & has_not_turned
    # Over a very short step the slope is noise, so it is taken from the step before.
    is_long = tau > 10 * resolution
    slope = where(is_long, slope_at(course, root_at) / tau, memory[Slot.SLOPE])
    memory[Slot.FIRST_TURN] = where(is_first, time, memory[Slot.FIRST_TURN])
    memory[Slot.SLOPE] = where(is_first, slope, memory[Slot.SLOPE])
    pause = time - memory[Slot.LAST_TURN]
    shortest = smaller(memory[Slot.SHORTEST_PAUSE], pause)
    memory[Slot.SHORTEST_PAUSE] = where(turns, shortest, memory[Slot.SHORTEST_PAUSE])
    memory[Slot.LAST_TURN] = where(turns, time, memory[Slot.LAST_TURN])
    is_quick = pause <= larger(_QUICK_RESOLUTIONS * resolution, _QUICK_SHARE * control.span_end)
    count_turn(memory, outcome, turns, is_quick)
    turn(kind, memory, turns, time)
    return turns


@kernel
def time_to_turn(kind: int, memory: Field, tau: Lanes) -> Lanes:
    """Half of the time in which the margin would reach 0, if it went on as in the last step."""
    sign = where(is_on(kind, memory), -1.0, 1.0)
    rise = abs(memory[LAST_STAGE] - memory[0])
    distance = -larger(sign * memory[0], sign * memory[LAST_STAGE])
    wait = where(distance > 0, distance * tau / (2 * rise), 0.0)
    return where(is_armed(kind, memory), wait, np.inf)


@kernel
def check_margin(
    memory: Field, control: StepControl, at: Lanes, tau: Lanes, accepted: Mask
) -> None:
    """Note the margin at a given time, if the accepted step holds it."""
    holds_it = accepted & (control.time <= at) & (at <= control.time + tau)
    if anywhere(holds_it):
        course = course_of(memory, control, tau, filled(tau, 1.0))
        margin = value_at(course, (at - control.time) / tau)
        memory[Slot.AT_CHECK] = where(holds_it, margin, memory[Slot.AT_CHECK])


@kernel
def note_slope(kind: int, memory: Field, tau: Lanes, resolution: Lanes, accepted: Mask) -> None:
    """Keep the mean slope of the margin over the last step of some length before the first turn."""
    rise = where(is_on(kind, memory), -1.0, 1.0) * (memory[LAST_STAGE] - memory[0])
    counts = accepted & (tau > 10 * resolution) & unless(memory[Slot.FIRST_TURN] >= 0)
    memory[Slot.SLOPE] = where(counts, rise / tau, memory[Slot.SLOPE])


@kernel
def count_turn(memory: Field, outcome: Outcome, turns: Mask, is_quick: Mask) -> None:
    """Fail the cases in which a trigger turns again and again with no time in between."""
    quick_turns = larger(memory[Slot.QUICK_TURNS] + where(is_quick, 1.0, -_SLOW_TURN), 0.0)
    memory[Slot.QUICK_TURNS] = where(turns, quick_turns, memory[Slot.QUICK_TURNS])
    fail(outcome, turns & (quick_turns > _MOST_QUICK_TURNS), Reason.SWITCH_CHATTERS)
