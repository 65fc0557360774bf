"""Reduces each time level to a few numbers as it passes, so that no level is kept.

`compile/observation.py` lists the readings that a study needs. `read_state` takes one that depends
only on the present solution, on any grid. `take_readings` takes them all at a level of a named
grid, and follows those over time. On a chosen grid, `step_readings.py` does that.
"""

from __future__ import annotations

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, is_nan, larger, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW, TIME_ROW, apply
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind
from heatsweep.solver.kernels.readings.kinds import MEMORY, ReadingKind
from heatsweep.solver.kernels.readings.over_body import across_jumps, at_nodes, largest_flux
from heatsweep.solver.kernels.readings.peaks import (
    clear_memory,
    crossing,
    follow_peak,
    remember,
    step_integral,
    turning_share,
)
from heatsweep.solver.kernels.readings.probes import nth_field, probe, summit
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation

# A phase that fills less of a cell than this is not there: a little heat leaks through the melting
# range, ahead of a front.
_TRACE = 0.01


class Readings(Record):
    """In an order in which each follows those that it uses. Their values are rows of `values`."""

    count: int
    # For each reading
    kind: Integers  # a ReadingKind
    field: Integers  # that a probe reads
    formula: Integers  # one for each layer
    setting_row: Integers  # two: a probe's position, or the start and end of a window in time
    finds_switches: Integers  # whether it locates the jumps of its formula between the nodes
    is_watched: Integers  # whether it is read in every step
    acts: Integers  # whether it is a switch that the equation uses
    memory: Field  # MEMORY rows
    sizes: Field  # on a chosen grid: of each reading over time, as a pilot solve has shown it
    check_times: Field  # and of each trigger: see `Slot.AT_CHECK`

    watches: bool  # whether any reading is watched
    has_switches: bool
    needs_terms: bool  # whether a flux is watched
    reads_rates: bool  # whether a rate is
    is_transient: bool
    is_periodic: bool
    needs_steady: bool  # whether a reading compares u with the state that it tends to
    u_steady: Field

    # On a named grid
    times: Field  # of the last three levels, the latest last
    last_tau: Lanes  # the step that led to the latest
    last_roughness: Lanes  # the MarkKind at that step's start


@kernel
def _over_body(
    readings: Readings, n: int, eq: Equation, u: Field, is_start: bool | np.bool_
) -> Lanes:
    """Reading n, which is an integral, a front or a maximum over all the layers."""
    mesh = eq.mesh
    kind = readings.kind[n]
    is_integral = kind == ReadingKind.INTEGRAL
    f = eq.formulas.first  # the formula at a layer's nodes
    result = filled(u[0], 0.0 if is_integral else -np.inf)
    for layer in range(mesh.layers):
        first = mesh.first_node[layer]
        cells = mesh.cells[layer]
        function = readings.formula[n * mesh.layers + layer]
        weights = mesh.volume + (first + layer) if is_integral else readings.u_steady + first
        at_nodes(mesh, eq.formulas, function, layer, u, weights)
        if readings.finds_switches[n]:
            lacking, highest = across_jumps(eq, function, layer, u)
            result = result + lacking if is_integral else larger(result, highest)

        if is_integral:
            for i in range(cells + 1):
                result += f[i]
        elif kind == ReadingKind.FRONT:  # the phase fills the share f of a cell, from its right
            for i in range(cells + 1):
                left = mesh.face_x[first + i - 1] if i > 0 else mesh.x[first]
                right = mesh.face_x[first + i] if i < cells else mesh.x[first + i]
                result = where(f[i] > _TRACE, larger(result, f[i] * (right - left) - right), result)
        else:
            if kind == ReadingKind.EVER_MAXIMUM and is_start and readings.is_transient:
                for i in range(cells + 1):  # x/sqrt(t) has no value at t = 0
                    f[i] = where(is_nan(f[i]), -np.inf, f[i])
            highest = f[0]
            for i in range(1, cells + 1):
                highest = larger(highest, f[i])
            if kind == ReadingKind.MAXIMUM:
                highest = summit(mesh.x + first, f, cells, highest)
            result = larger(result, highest)
    return result


@kernel
def _over_time(
    readings: Readings, n: int, eq: Equation, state: State, level: int, tau: Lanes, roughness: Lanes
) -> Lanes:
    """Reading n, which is an event, an integral or a peak over time, with this level included."""
    kind = readings.kind[n]
    memory = readings.memory + MEMORY * n
    times = readings.times
    values = eq.formulas.values
    now, margin = read_formula(readings, n, eq, state)
    window = eq.formulas.small
    window[0] = values[readings.setting_row[2 * n]]
    window[1] = values[readings.setting_row[2 * n + 1]]
    stretch = readings.last_tau / tau
    result = values[FIRST_READING_ROW + n]
    if level == 0:
        result = filled(tau, np.nan)
        clear_memory(memory)

    if kind <= ReadingKind.LASTING_TIME:
        holds = now > 0
        now = margin  # which, unlike the condition, can be interpolated
        begins = holds & is_nan(result)
        if anywhere(begins):
            share = crossing(memory, now, stretch, roughness)
            result = where(begins, times[2] - (1 - share) * tau, result)
        if kind == ReadingKind.LASTING_TIME:
            result = where(holds, result, np.nan)
    elif kind == ReadingKind.TIME_INTEGRAL:
        share = turning_share(memory, margin, stretch, roughness, level)
        if level == 0:
            result = filled(tau, 0.0)
        else:
            result += step_integral(memory, now, times, roughness, window, share)
    else:
        # A level just after a jump has the jump, not a slope, behind it.
        is_smooth = (roughness < MarkKind.KINK) & (readings.last_roughness < MarkKind.JUMP)
        for_peak = where(is_smooth, MarkKind.NODE, MarkKind.KINK)
        peak, time = follow_peak(memory, now, times, for_peak, window, readings.is_periodic)
        result = peak if kind == ReadingKind.PEAK else where(is_nan(peak), np.nan, time)
    remember(memory, now)
    return result


@kernel
def read_formula(readings: Readings, n: int, eq: Equation, state: State) -> tuple[Lanes, Lanes]:
    """The two outputs of reading n's formula: of other readings and t, or of an end's x and u."""
    mesh = eq.mesh
    outputs = eq.formulas.small
    node = mesh.nodes - 1 if readings.kind[n] == ReadingKind.EVER_AT_RIGHT else 0
    inputs = (mesh.x + node, state.u + node, mesh.x)
    apply(eq.formulas, readings.formula[n * mesh.layers], 1, inputs, (outputs, outputs + 1))
    return outputs[0], outputs[1]


@kernel
def read_state(
    readings: Readings, n: int, eq: Equation, state: State, is_start: bool | np.bool_
) -> Lanes:
    """A reading that needs nothing but the present state. `is_start` says that t is 0."""
    kind = readings.kind[n]
    own_eq, own_state = nth_field(eq, state, readings.field[n])
    place = eq.formulas.values[readings.setting_row[2 * n]]
    if kind <= ReadingKind.FLUX:
        return probe(own_eq, own_state, place, kind)
    if kind == ReadingKind.LARGEST_FLUX:
        return largest_flux(own_eq, own_state.u, place)
    if kind <= ReadingKind.MAXIMUM or kind == ReadingKind.EVER_MAXIMUM:
        return _over_body(readings, n, eq, state.u, is_start)
    return read_formula(readings, n, eq, state)[0]


@kernel
def take_readings(
    readings: Readings,
    eq: Equation,
    state: State,
    level: int,
    tau: Lanes,
    roughness: Lanes,
    only_watched: bool | np.bool_,
) -> None:
    """Take the readings at a time level of a named grid, or of a steady state, into `values`.

    Args:
        level: 0 at t = 0, where the readings over time begin.
        tau: The step that has led here.
        roughness: The MarkKind at that step's start.
        only_watched: Whether to leave out those that are needed only where they are recorded.
    """
    values = eq.formulas.values
    times = readings.times
    times[0] = times[1]
    times[1] = times[2] if level > 0 else np.nan
    times[2] = values[TIME_ROW]
    for n in range(readings.count):
        kind = readings.kind[n]
        row = FIRST_READING_ROW + n
        if (only_watched and not readings.is_watched[n]) or kind == ReadingKind.SWITCH:
            continue
        if ReadingKind.FIRST_TIME <= kind <= ReadingKind.PEAK_TIME:
            values[row] = _over_time(readings, n, eq, state, level, tau, roughness)
        else:
            value = read_state(readings, n, eq, state, level == 0)
            if kind >= ReadingKind.EVER_MAXIMUM and level > 0:
                value = larger(value, values[row])
            values[row] = value
    readings.last_tau = tau
    readings.last_roughness = roughness
