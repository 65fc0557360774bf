"""Reduces each time level to a few numbers as it passes, so that no level is kept."""

import numpy as np

from heatsweep.solver.kernels.block import FIRST_READING_ROW, TIME_ROW, Block, apply
from heatsweep.solver.kernels.probes import interpolate, probe, summit
from heatsweep.solver.machine.lanes import Lanes, anywhere, larger, root, smaller, where
from heatsweep.solver.machine.record import kernel

(
    VALUE,
    FLUX,
    INTEGRAL,
    MAXIMUM,
    FIRST_TIME,  # at which a condition holds
    LASTING_TIME,  # from which on it holds
    EVER_MAXIMUM,  # over all nodes and levels so far
    EVER_AT_LEFT,
    EVER_AT_RIGHT,
) = range(9)


@kernel
def _over_body(b: Block, reading: int, kind: int, level: int) -> Lanes:
    f, result = b.first, 0.0 if kind == INTEGRAL else -np.inf
    for layer in range(b.layers):
        first, cells = b.first_node[layer], b.cells[layer]
        w = b.volume + (first + layer) if kind == INTEGRAL else b.u_steady + first
        apply(b, b.reading_of[reading * b.layers + layer], first, cells + 1, w, (f, b.second))
        if kind == INTEGRAL:
            for n in range(cells + 1):
                result += f[n]
            continue
        if kind == EVER_MAXIMUM and level == 0 and b.steps:  # x/sqrt(t) has no value at t = 0
            for n in range(cells + 1):
                f[n] = where(f[n] == f[n], f[n], -np.inf)
        highest = f[0]
        for n in range(1, cells + 1):
            highest = larger(highest, f[n])
        result = larger(
            result, summit(b.x + first, f, cells, highest) if kind == MAXIMUM else highest
        )
    return result


@kernel
def _crossing(earlier: Lanes, before: Lanes, now: Lanes) -> Lanes:
    """Where in the last step a margin passed 0, by the parabola through its last three values."""
    straight = before / (before - now)
    bend = (now - 2 * before + earlier) / 2
    slope = now - before - bend
    curved = -2 * before / (slope + root(slope * slope - 4 * bend * before))
    fraction = where((curved >= 0) & (curved <= 1), curved, straight)
    return where(fraction == fraction, larger(smaller(fraction, 1.0), 0.0), 1.0)


@kernel
def _event(b: Block, reading: int, level: int, tau: Lanes) -> Lanes:
    apply(b, b.reading_of[reading * b.layers], 0, 1, b.x, (b.small, b.small + 1))
    holds, margin = b.small[0] > 0, b.small[1]
    time, margins = b.values[FIRST_READING_ROW + reading], b.margins + 2 * reading
    if level == 0:
        time, margins[0], margins[1] = np.nan, np.nan, np.nan
    begins = holds & ~(time == time)
    if anywhere(begins):
        fraction = _crossing(margins[0], margins[1], margin)
        time = where(begins, b.values[TIME_ROW] - (1 - fraction) * tau, time)
    margins[0], margins[1] = margins[1], margin
    return where(holds, time, np.nan) if b.reading_kind[reading] == LASTING_TIME else time


@kernel
def take_readings(b: Block, level: int, tau: Lanes, only_watched: bool) -> None:
    for reading in range(b.readings):
        if only_watched and not b.is_watched[reading]:
            continue
        kind, row = b.reading_kind[reading], FIRST_READING_ROW + reading
        if kind <= FLUX:
            value = probe(b, b.values[b.reading_row[reading]], kind == FLUX)
        elif kind in (FIRST_TIME, LASTING_TIME):
            value = _event(b, reading, level, tau)
        elif kind >= EVER_AT_LEFT:
            node = 0 if kind == EVER_AT_LEFT else b.nodes - 1
            apply(b, b.reading_of[reading * b.layers], node, 1, b.x, (b.small, b.small + 1))
            value = b.small[0]
        else:
            value = _over_body(b, reading, kind, level)
        b.values[row] = larger(value, b.values[row]) if kind >= EVER_MAXIMUM and level else value


@kernel
def record(b: Block, block: int, level: int) -> None:
    """Remember this level, and write out each moment whose last level it is."""
    series = b.readings + b.point_count
    for n in range(series):
        if n < b.readings:
            value = b.values[FIRST_READING_ROW + n]
        else:
            at = b.points[n - b.readings] + 0 * b.x[0]
            if b.points_are_relative:
                at = b.x[0] + at * (b.x[b.nodes - 1] - b.x[0])
            value = probe(b, at, np.False_)
        past = b.history + 4 * n
        past[0], past[1], past[2], past[3] = past[1], past[2], past[3], value
    count = min(4, level + 1)
    for k in range(count):
        b.small[k] = level + 1 - count + k
    for moment in range(b.moments + b.profile_moments):
        place = b.values[b.moment_row + 2 * moment]
        due = b.values[b.moment_row + 2 * moment + 1] == level
        if not anywhere(due):
            continue
        first, rows = 0, b.readings
        target = b.samples + (block * b.moments + moment) * rows
        if moment >= b.moments:
            first, rows = b.readings, b.point_count
            target = b.profiles + (block * b.profile_moments + moment - b.moments) * rows
        for n in range(rows):
            past = b.history + 4 * (first + n)
            value = past[3]
            if anywhere(due & (place < level)):
                between = interpolate(b.small, past + (4 - count), count, place)
                value = where(place < level, between, value)
            target[n] = where(due, value, target[n])
