"""The time levels of a run: even steps on a named grid, or the spans of a chosen one."""

from __future__ import annotations

from enum import IntEnum

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, where
from heatsweep.solver.jit.record import Record, kernel


class JumpPlace(IntEnum):
    """Where in a step of a named grid the data jump. One on a level is in both of its steps."""

    AT_START = 0
    WITHIN = 1
    AT_END = 2


class Clock(Record):
    """A named grid is a single span of even steps. A chosen one has spans from mark to mark, in
    each of which `chosen_steps.py` finds its own steps.
    """

    steps: int  # of the longest case of a named grid; the spans of a chosen one; 0 if steady
    own_steps: Field  # one row: on a named grid, some cases may take fewer
    spans: int
    marks: Field  # the times at which the spans begin and end
    breaks: Field  # the MarkKind of each
    is_chosen: bool
    is_periodic: bool

    # Of a named grid
    jump_steps: Integers  # the step that holds each jump in the data, ending with -1
    jump_places: Integers  # the JumpPlace of each
    jump_times: Field
    has_quiet_steps: bool  # whether explicit steps change nothing but u, and nothing watches them


@kernel
def end_time(clock: Clock) -> Lanes:
    return clock.marks[clock.spans]


@kernel
def steps_of_cases(clock: Clock) -> Lanes:
    """How many steps each case takes on a named grid."""
    return clock.own_steps[0]


@kernel
def step_length(clock: Clock) -> Lanes:
    """Of each case on a named grid."""
    return end_time(clock) / clock.own_steps[0]


@kernel
def time_within(clock: Clock, step: int, share: float) -> Lanes:
    """When a share of a step is done. The last step ends on t_end, whatever the rounding."""
    done = step + share
    steps = clock.own_steps[0]
    return where(done < steps, end_time(clock) * done / steps, end_time(clock))
