"""Locates switches in time on a named grid.

A step in which a switch turns is undone, and is taken again as implicit Euler steps that meet at
the time of the turn. One such step costs the scheme no order. These kernels take one case at a
time.
"""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, larger, smaller
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind
from heatsweep.solver.kernels.basics.outcome import alive
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.linear.jacobian import Newton
from heatsweep.solver.kernels.readings.kinds import MEMORY, ReadingKind, Slot
from heatsweep.solver.kernels.readings.present import (
    Readings,
    read_formula,
    read_state,
    take_readings,
)
from heatsweep.solver.kernels.readings.triggers import count_turn, is_due, turn
from heatsweep.solver.kernels.stepping.implicit import IMPLICIT_EULER, implicit_step
from heatsweep.solver.kernels.system.balance import State, gains
from heatsweep.solver.kernels.system.coefficients import update
from heatsweep.solver.kernels.system.equation import NEW_TIME, Equation

SHORTEST_PART = 1e-12  # of a step: a part of no length would divide by 0
_BISECTIONS = 30  # which locate a turn to a billionth of the step
_QUICK = 1e-6  # of the step: a turn so soon after the last may be chatter


class Checkpoint(Record):
    """All that an implicit Euler step needs, and all that it adds to."""

    u: Field
    heat: Field
    sums: Field  # for each field: the heat supplied, and the turnover


@kernel
def save(checkpoint: Checkpoint, eq: Equation, state: State) -> None:
    """Keep the present state, so that the next step can be undone."""
    copy(state.u, checkpoint.u, eq.fields * eq.mesh.nodes)
    copy(state.heat, checkpoint.heat, eq.fields * eq.mesh.nodes)
    for field in range(eq.fields):
        checkpoint.sums[2 * field] = state.supplied
        checkpoint.sums[2 * field + 1] = state.turnover
        state = state.following


@kernel
def restore(checkpoint: Checkpoint, eq: Equation, state: State, newton: Newton) -> None:
    """Undo the steps since `save`."""
    copy(checkpoint.u, state.u, eq.fields * eq.mesh.nodes)
    copy(checkpoint.heat, state.heat, eq.fields * eq.mesh.nodes)
    for field in range(eq.fields):
        state.supplied = checkpoint.sums[2 * field]
        state.turnover = checkpoint.sums[2 * field + 1]
        state = state.following
    newton.last_length = 0.0
    if eq.is_linear:
        gains(eq, state)


@kernel
def is_switch_due(readings: Readings, eq: Equation, state: State) -> bool:
    """Read the conditions of the switches, and tell whether any asks its switch to turn."""
    is_any_due = False
    for n in range(readings.count):
        kind = readings.kind[n]
        if kind < ReadingKind.FIRST_TIME and readings.is_watched[n]:
            eq.formulas.values[FIRST_READING_ROW + n] = read_state(readings, n, eq, state, False)
        elif kind == ReadingKind.SWITCH:
            memory = readings.memory + MEMORY * n
            memory[Slot.HOLDS] = read_formula(readings, n, eq, state)[0]
            is_any_due |= anywhere(is_due(kind, memory))
    return is_any_due


@kernel
def turn_switches(
    readings: Readings, eq: Equation, state: State, newton: Newton, tau: Lanes
) -> None:
    """Turn the switches that are due, and those that they make due. `tau` is the grid's step."""
    values = eq.formulas.values
    time = values[TIME_ROW]
    while anywhere(alive(newton.outcome)) and is_switch_due(readings, eq, state):
        for n in range(readings.count):
            if readings.kind[n] == ReadingKind.SWITCH:
                memory = readings.memory + MEMORY * n
                turns = is_due(readings.kind[n], memory)
                if anywhere(turns):
                    is_quick = time - memory[Slot.LAST_TURN] <= _QUICK * tau
                    count_turn(memory, newton.outcome, turns, is_quick)
                    turn(readings.kind[n], memory, turns, time)
                    memory[Slot.LAST_TURN] = time
                    values[FIRST_READING_ROW + n] = memory[Slot.RESULT]
        for _ in range(eq.fields):
            update(eq, state.u, NEW_TIME)
            gains(eq, state)
            eq, state = eq.following, state.following
        # The readings over time see the jump as a step of no length.
        take_readings(readings, eq, state, 1, filled(tau, 0.0), filled(tau, MarkKind.JUMP), True)


@kernel
def step_through_switches(
    eq: Equation,
    state: State,
    newton: Newton,
    readings: Readings,
    checkpoint: Checkpoint,
    start: Lanes,
    end: Lanes,
    latest: Lanes,
    tau: Lanes,
) -> None:
    """Go from `start` to `end` by implicit Euler steps, with a new one wherever a switch turns.

    Args:
        latest: The last time at which the data are read: `end`, or just before a jump there.
        tau: The grid's step.
    """
    while anywhere(alive(newton.outcome)) and not newton.outcome.cancelled[0]:
        save(checkpoint, eq, state)
        early = filled(start, 0.0)
        late = larger(end - start, SHORTEST_PART * tau)
        implicit_step(eq, state, newton, latest, late, IMPLICIT_EULER)
        if not is_switch_due(readings, eq, state):
            return
        for bisection in range(_BISECTIONS + 1):
            length = late if bisection == _BISECTIONS else (early + late) / 2
            restore(checkpoint, eq, state, newton)
            implicit_step(
                eq, state, newton, smaller(start + length, latest), length, IMPLICIT_EULER
            )
            if is_switch_due(readings, eq, state):
                late = length
            else:
                early = length
        start += late
        since_read = eq.formulas.values[TIME_ROW] - readings.times[2]
        take_readings(readings, eq, state, 1, since_read, filled(tau, MarkKind.KINK), True)
        turn_switches(readings, eq, state, newton, tau)
