"""Reduces each time level to a few numbers as it passes, so that no level is kept.

`compile/observation.py` lists the readings that a study needs. Those that depend only on the
present solution are taken here, and `following.py` follows the others through time.
"""

from __future__ import annotations

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, filled, is_nan, larger, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW, apply
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.solver.kernels.readings.over_body import (
    across_jumps,
    at_nodes,
    largest_flux,
    update_gradients,
)
from heatsweep.solver.kernels.readings.probes import nth_field, probe, summit
from heatsweep.solver.kernels.readings.windows import Windows, read_windows
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation, field_rows

# A phase that fills less of a cell than this is not there: a little heat leaks through the melting
# range, ahead of a front.
_TRACE = 0.01


class Readings(Record):
    """In an order in which each follows those that it uses. Their values are rows of `values`."""

    count: int
    # For each reading
    kind: Integers  # a ReadingKind
    field: Integers  # that a probe reads
    formula: Integers  # one for each layer; a probe has one only if its place moves
    setting_row: Integers  # two: a probe's position, or the start and end of a window in time
    finds_switches: Integers  # whether it locates the jumps of its formula between the nodes
    uses_gradient: Integers
    is_kept_inside: Integers  # whether a probe whose place has gone reads the end that passed it
    gate_row: Integers  # of a switch without which a reading over time is not taken, or 0
    is_watched: Integers  # whether it is read in every step
    acts: Integers  # whether it is a switch that the equation uses
    memory: Field  # MEMORY rows
    sizes: Field  # on a chosen grid: of each reading over time, as a pilot solve has shown it
    check_times: Field  # and of each trigger: see `Slot.AT_CHECK`

    windows: Windows

    watches: bool  # whether any reading is watched
    has_switches: bool
    needs_terms: bool  # whether a flux is watched
    reads_rates: bool  # whether a rate is
    is_transient: bool
    is_periodic: bool
    needs_steady: bool  # whether a reading compares u with the state that it tends to
    u_steady: Field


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
        if readings.uses_gradient[n]:
            update_gradients(eq, layer)
        at_nodes(mesh, eq.formulas, function, layer, u, weights)
        if readings.finds_switches[n]:
            lacking, highest = across_jumps(eq, function, layer, u)
            result = result + lacking if is_integral else larger(result, highest)

        if is_integral:
            for i in range(cells + 1):
                result += f[i]
        elif kind == ReadingKind.FRONT:  # the phase fills the share f of a cell, from its right
            x = eq.formulas.second
            for i in range(cells + 1):
                left = (x[max(i - 1, 0)] + x[i]) / 2
                right = (x[i] + x[min(i + 1, cells)]) / 2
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
        if readings.formula[n * eq.mesh.layers]:
            place = read_formula(readings, n, eq, state)[0]
        return probe(own_eq, own_state, place, kind, readings.is_kept_inside[n] != 0)
    if kind == ReadingKind.BORDER:
        return state.u[field_rows(eq) + n]
    if kind == ReadingKind.LARGEST_FLUX:
        return largest_flux(own_eq, own_state.u, place)
    if kind <= ReadingKind.WINDOW_FROM_RIGHT:
        return read_windows(eq, readings.windows, kind)
    if kind <= ReadingKind.MAXIMUM or kind == ReadingKind.EVER_MAXIMUM:
        return _over_body(readings, n, eq, state.u, is_start)
    return read_formula(readings, n, eq, state)[0]


@kernel
def read_present(readings: Readings, eq: Equation, state: State, is_start: bool | np.bool_) -> None:
    """Take every reading of the present state, for the recorder."""
    for n in range(readings.count):
        kind = readings.kind[n]
        if kind < ReadingKind.FIRST_TIME or (is_start and kind >= ReadingKind.EVER_MAXIMUM):
            eq.formulas.values[FIRST_READING_ROW + n] = read_state(readings, n, eq, state, is_start)
