"""Keeps steps and cells from passing over a narrow range of u in which a formula does something.

`adaptive/windows.py` finds these windows. Where u(t) is nearly straight, a step's error estimate is
nearly 0, and every mesh would step over such a window alike. So a step may cover no more of one
than its `size`. A window of a term that is taken at the nodes can hide between two of them too, so
three readings tell how well the mesh resolves it, and where.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    filled,
    larger,
    nowhere,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import Record, inlined, kernel
from heatsweep.solver.kernels.readings.kinds import MEMORY, ReadingKind
from heatsweep.solver.kernels.stepping.control import LAST_STAGE
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation

_AIM = 0.7  # of a window's size: what a step aims to cover of it


class InSpace(IntEnum):
    """What the mesh must resolve of a window."""

    NOTHING = 0
    FIELD = 1
    PAST_PEAK = 2


class Windows(Record):
    count: int
    # For each window: the unknown or else the reading in which it lies, with -1 for the other.
    unknown: Integers
    reading: Integers
    in_time: Integers  # whether the steps must resolve it
    in_space: Integers
    bounds: Field  # three rows each: its low end, its high end and its size; NaN for none


@inlined
def _covered(bounds: Field, start: Lanes, end: Lanes) -> Lanes:
    """How much of a window lies between two values. It is negative or NaN if none does."""
    return smaller(larger(start, end), bounds[1]) - larger(smaller(start, end), bounds[0])


@kernel
def _longest_share(bounds: Field, start: Field, end: Field, rows: int) -> tuple[Lanes, Mask]:
    """The share of a step that would cover the aim of a window; and where the whole covers more."""
    share = filled(bounds[0], np.inf)
    is_too_long = nowhere(share)
    for i in range(rows):
        covered = _covered(bounds, start[i], end[i])
        if anywhere(covered > 0):
            to_window = larger(larger(bounds[0] - start[i], start[i] - bounds[1]), 0.0)
            own = (to_window + _AIM * bounds[2]) / abs(end[i] - start[i])
            is_last = (end[i] < bounds[0]) | (end[i] > bounds[1])
            exceeds = covered > bounds[2]
            # A row that stays within the window tells how long the next step may be.
            own = where(
                exceeds, own, where(is_last, np.inf, _AIM * bounds[2] / abs(end[i] - start[i]))
            )
            share = where((covered > 0) & (own < share), own, share)
            is_too_long |= exceeds
    return share, is_too_long


@kernel
def length_for_windows(
    state: State, windows: Windows, memory: Field, tau: Lanes
) -> tuple[Lanes, Mask]:
    """How long the next step may be, and where the one just solved has covered too much.

    `memory` is that of the readings.
    """
    shortest = filled(tau, np.inf)
    is_too_long = nowhere(tau)
    for window in range(windows.count):
        if not windows.in_time[window]:
            continue
        start = memory + MEMORY * max(windows.reading[window], 0)
        end = start + LAST_STAGE
        rows = 1
        if windows.unknown[window] >= 0:
            own = state
            for _ in range(windows.unknown[window]):
                own = own.next_unknown
            start, end, rows = own.u_before, own.u, own.rows
        share, exceeds = _longest_share(windows.bounds + 3 * window, start, end, rows)
        shortest = smaller(shortest, share)
        is_too_long |= exceeds
    return shortest * tau, is_too_long


@kernel
def read_windows(eq: Equation, windows: Windows, kind: int) -> Lanes:
    """How the mesh meets the windows that it must resolve, at present.

    WINDOW_COARSENESS is the most that one cell covers of any, in its sizes. The two other kinds are
    the first and the last place in the mesh at which u is in the middle of one, or NaN.
    """
    mesh = eq.mesh
    coarseness = filled(mesh.x[0], 0.0)
    first = last = filled(coarseness, np.nan)
    for window in range(windows.count):
        if windows.in_space[window] == InSpace.NOTHING:
            continue
        bounds = windows.bounds + 3 * window
        middle = (bounds[0] + bounds[1]) / 2
        offset = eq.formulas.first_peak if windows.in_space[window] == InSpace.PAST_PEAK else 0
        u = eq.formulas.u + (offset + windows.unknown[window]) * mesh.nodes
        for layer in range(mesh.layers):
            for i in range(mesh.first_node[layer], mesh.first_node[layer] + mesh.cells[layer]):
                sizes = _covered(bounds, u[i], u[i + 1]) / bounds[2]
                if not anywhere(sizes > 0):
                    continue
                coarseness = where(sizes > coarseness, sizes, coarseness)
                share = (middle - u[i]) / (u[i + 1] - u[i])
                place = mesh.x[i] + share * (mesh.x[i + 1] - mesh.x[i])
                is_here = (share >= 0) & (share <= 1)
                first = where(is_here & unless(first < place), place, first)
                last = where(is_here & unless(last > place), place, last)
    if kind == ReadingKind.WINDOW_COARSENESS:
        return coarseness
    return first if kind == ReadingKind.WINDOW_FROM_LEFT else last
