"""Writes out the readings and the profile at the times wanted, between levels too.

A time that is wanted is a moment. One that lies between levels is interpolated from the four levels
around it, once the last of them is reached. `run/batch.py` has worked out beforehand which levels
any moment needs: these are the turns, at each of which a march calls `record`.

No polynomial is laid over a jump of the data or the turn of a switch. The moments before such a
break are written there, and the points after it begin anew.
"""

from __future__ import annotations

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers, Numbers
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW
from heatsweep.solver.kernels.basics.interpolation import CUBIC_POINTS, interpolate
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.solver.kernels.readings.probes import nth_field, probe
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation

_SAME_PLACE = 1e-9  # of a step: a moment this near to a break is on it


class Recorder(Record):
    """A moment's place is a count of steps, which need not be whole."""

    block: Integers  # one number: the block being solved
    first_turns: Integers  # of each block
    levels: Integers  # of each turn. Those of a block end with -1
    first_due: Integers  # for each turn, where its moments begin in `due`
    due: Integers  # the moments that may be complete at each turn
    schedule: Field  # for each moment, its place and the last level that it needs
    readings: int
    moments: int  # of the readings; those of the profiles follow
    profile_moments: int
    points: Numbers  # of the profile
    point_count: int  # of all fields together
    points_are_relative: bool  # whether they are shares of the body's length
    history: Field  # of each reading and then each point, at the last four places
    places: Field
    remembered: Integers  # one number: how many of those come after the last break
    last_break: Lanes
    samples: Field  # each block's readings at each moment
    profiles: Field  # each block's profile at each of its moments


@kernel
def first_turn(recorder: Recorder) -> int:
    """Of the block being solved."""
    return recorder.first_turns[recorder.block[0]]


@kernel
def start_recording(recorder: Recorder) -> None:
    recorder.remembered[0] = 0
    recorder.last_break = -1.0


@kernel
def remember(recorder: Recorder, eq: Equation, state: State, place: Lanes) -> None:
    """Add the present readings and profile to the history, or replace those at the same place."""
    x = eq.mesh.x
    last = CUBIC_POINTS - 1
    readings = recorder.readings
    is_new = recorder.remembered[0] == 0 or anywhere(place > recorder.places[last] + _SAME_PLACE)
    if is_new:
        recorder.remembered[0] = min(recorder.remembered[0] + 1, CUBIC_POINTS)
        copy(recorder.places + 1, recorder.places, last)
    recorder.places[last] = place

    for n in range(readings + recorder.point_count):
        if n < readings:
            value = eq.formulas.values[FIRST_READING_ROW + n]
        else:
            field, point = divmod(n - readings, recorder.point_count // eq.fields)
            own_eq, own_state = nth_field(eq, state, field)
            at = filled(x[0], recorder.points[point])
            if recorder.points_are_relative:
                at = x[0] + at * (x[eq.mesh.nodes - 1] - x[0])
            value = probe(own_eq, own_state, at, ReadingKind.VALUE.value, np.False_)
        past = recorder.history + CUBIC_POINTS * n
        for k in range(last if is_new else 0):
            past[k] = past[k + 1]
        past[last] = value


@kernel
def _write(recorder: Recorder, moment: int, count: int, cases: Mask) -> None:
    """Write out a moment in some cases, from the last `count` places of the history."""
    block = recorder.block[0]
    if moment < recorder.moments:
        rows = recorder.readings
        history = recorder.history
        target = recorder.samples + (block * recorder.moments + moment) * rows
    else:
        rows = recorder.point_count
        history = recorder.history + CUBIC_POINTS * recorder.readings
        profile = block * recorder.profile_moments + moment - recorder.moments
        target = recorder.profiles + profile * rows

    place = recorder.schedule[2 * moment]
    is_between = cases & (place < recorder.places[CUBIC_POINTS - 1])
    first = CUBIC_POINTS - count
    for n in range(rows):
        past = history + CUBIC_POINTS * n
        value = past[CUBIC_POINTS - 1]
        if anywhere(is_between):
            between = interpolate(recorder.places + first, past + first, count, place)
            value = where(is_between, between, value)
        target[n] = where(cases, value, target[n])


@kernel
def record(recorder: Recorder, eq: Equation, state: State, level: int, turn: int) -> None:
    """Remember this level, `levels[turn]`, and write out each moment whose last level it is."""
    remember(recorder, eq, state, filled(recorder.last_break, level))
    for k in range(recorder.first_due[turn], recorder.first_due[turn + 1]):
        moment = recorder.due[k]
        place = recorder.schedule[2 * moment]
        is_due = recorder.schedule[2 * moment + 1] == level
        is_due &= (place > recorder.last_break + _SAME_PLACE) | (place == level)
        if anywhere(is_due):
            _write(recorder, moment, recorder.remembered[0], is_due)


@kernel
def record_break(
    recorder: Recorder, eq: Equation, state: State, level: int, turn: int, place: Lanes
) -> None:
    """Write out the moments up to a break in the step after `level`, with the state just before it.

    `turn` is the next, which must be that of the step's end.
    """
    remember(recorder, eq, state, place)
    # A fourth place would be there for some lanes' sake only, and no case may depend on another.
    count = min(recorder.remembered[0], CUBIC_POINTS - 1)
    while 0 <= recorder.levels[turn] < level + CUBIC_POINTS:
        for k in range(recorder.first_due[turn], recorder.first_due[turn + 1]):
            moment = recorder.due[k]
            own_place = recorder.schedule[2 * moment]
            is_due = recorder.schedule[2 * moment + 1] == recorder.levels[turn]
            is_due &= own_place > recorder.last_break + _SAME_PLACE
            is_due &= own_place <= place + _SAME_PLACE
            if anywhere(is_due):
                _write(recorder, moment, count, is_due)
        turn += 1
    recorder.last_break = place
    recorder.remembered[0] = 0
