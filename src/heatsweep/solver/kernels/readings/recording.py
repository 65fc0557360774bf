"""Writes out the readings and the profile at the times wanted, between levels too.

A time that is wanted is a moment. One that lies between levels is interpolated from the four levels
around it, once the last of them is reached. `run/batch.py` has worked out beforehand which levels
any moment needs: these are the turns, at each of which a march calls `record`.
"""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field, Integers, Numbers
from heatsweep.solver.jit.lanes import anywhere, filled, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.solver.kernels.readings.probes import CUBIC_POINTS, interpolate, nth_field, probe
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation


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
    history: Field  # of each reading and then each point, at the last four turns
    samples: Field  # each block's readings at each moment
    profiles: Field  # each block's profile at each of its moments


@kernel
def first_turn(recorder: Recorder) -> int:
    """Of the block being solved."""
    return recorder.first_turns[recorder.block[0]]


@kernel
def record(recorder: Recorder, eq: Equation, state: State, level: int, turn: int) -> None:
    """Remember this level, `levels[turn]`, and write out each moment whose last level it is."""
    x = eq.mesh.x
    readings = recorder.readings
    for n in range(readings + recorder.point_count):
        if n < readings:
            value = eq.formulas.values[FIRST_READING_ROW + n]
        else:
            field, point = divmod(n - readings, recorder.point_count // eq.fields)
            own_eq, own_state = nth_field(eq, state, field)
            at = filled(x[0], recorder.points[point])
            if recorder.points_are_relative:
                at = x[0] + at * (x[eq.mesh.nodes - 1] - x[0])
            value = probe(own_eq, own_state, at, ReadingKind.VALUE.value)
        past = recorder.history + CUBIC_POINTS * n
        for k in range(CUBIC_POINTS - 1):
            past[k] = past[k + 1]
        past[CUBIC_POINTS - 1] = value

    count = min(CUBIC_POINTS, level + 1)
    places = eq.formulas.small
    for k in range(count):
        places[k] = level + 1 - count + k
    block = recorder.block[0]
    for k in range(recorder.first_due[turn], recorder.first_due[turn + 1]):
        moment = recorder.due[k]
        place = recorder.schedule[2 * moment]
        is_due = recorder.schedule[2 * moment + 1] == level
        if not anywhere(is_due):
            continue
        if moment < recorder.moments:
            rows = readings
            history = recorder.history
            target = recorder.samples + (block * recorder.moments + moment) * rows
        else:
            rows = recorder.point_count
            history = recorder.history + CUBIC_POINTS * readings
            profile = block * recorder.profile_moments + moment - recorder.moments
            target = recorder.profiles + profile * rows
        for n in range(rows):
            past = history + CUBIC_POINTS * n
            value = past[CUBIC_POINTS - 1]
            if anywhere(is_due & (place < level)):
                between = interpolate(places, past + (CUBIC_POINTS - count), count, place)
                value = where(place < level, between, value)
            target[n] = where(is_due, value, target[n])
