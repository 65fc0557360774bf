"""The border of the Jacobian, and its elimination by the Schur complement.

With the fields' own matrix A, the system for the changes y of the fields and z of the border is

    A y + B z = r
    C y + D z = g

So S z = g − C A⁻¹r with S = D − C A⁻¹B, and y = A⁻¹r − A⁻¹B z. Only the sensors have rows in C,
since a lump knows the fields through them alone.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, smaller, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.linear.couplings import add_coupling
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.border import SensorKind
from heatsweep.solver.kernels.system.equation import Equation, field_rows
from heatsweep.solver.kernels.system.lumps import update_lump_slopes
from heatsweep.solver.kernels.system.sensors import (
    apply_to_sensor,
    is_on_faces,
    mass_of_sensor,
    weights_of,
)

_EPSILON = float(np.finfo(float).eps)
# A pivot below this share of the terms that have cancelled in it is 0. Those terms come from a
# solve with A, and so are good to fewer than all digits.
_CANCELLED = 1e-12
# The stride of a column. A plain 1 would make numba compile `add_coupling` a second time.
_COLUMN = cast(int, np.int64(1))


class Schur(Record):
    """Matrices are stored row by row; but B, column by column."""

    acts: Integers  # for each unknown of the border: whether any field feels it
    columns: Field  # B, and then A⁻¹B
    sensor_rows: Field  # C
    complement: Field  # D, and then S
    inverse: Field  # of S
    gross: Field  # for each entry of S: the sum of the magnitudes of its terms
    work: Field  # one number for each unknown of the border


@kernel
def assemble_columns(eq: Equation, state: State, schur: Schur, rate: Lanes) -> None:
    """Set B."""
    for j in range(eq.border.count):
        if not schur.acts[j]:
            continue
        for _ in range(eq.fields):
            column = schur.columns + (j * field_rows(eq) + state.first)
            for i in range(state.rows):
                column[i] = 0.0
            if eq.couplings.feels[eq.fields + j]:
                add_coupling(eq, state, eq.fields + j, rate, (column, column, column), _COLUMN)
            eq, state = eq.next_field, state.next_field


@kernel
def _assemble_sensor(eq: Equation, schur: Schur, sensor: int, rate: Lanes) -> None:
    """Set a sensor's rows of C and of D. They leave out that its place may move in the mesh."""
    mesh = eq.mesh
    formulas = eq.formulas
    sensors = eq.border.sensors
    weights = weights_of(eq, sensor)
    of_fields = schur.sensor_rows + sensor * field_rows(eq)
    of_border = schur.complement + (eq.border.lumps + sensor) * eq.border.count
    of_border[eq.border.lumps + sensor] = 1.0
    first, end = _span_of(eq, sensor)
    for field in range(eq.fields):
        for i in range(first, end):
            of_fields[field * mesh.nodes + i] = 0.0

    for layer in range(mesh.layers):
        entry = sensor * mesh.layers + layer
        if not sensors.end[entry]:
            continue
        for unknown in range(eq.unknowns):
            function = sensors.slope_formula[(sensor * eq.unknowns + unknown) * mesh.layers + layer]
            if not function:
                continue
            apply_to_sensor(eq, sensor, layer, function)
            for i in range(sensors.first[entry], sensors.end[entry]):
                weight = weights[i + layer]
                by_own_node = where(weight == 0, 0.0, weight * formulas.first[i])
                if unknown >= eq.fields:
                    of_border[unknown - eq.fields] -= by_own_node
                    continue
                of_fields[unknown * mesh.nodes + i] -= by_own_node
                if is_on_faces(sensors.kind[sensor]):
                    by_next_node = where(weight == 0, 0.0, weight * formulas.second[i])
                    of_fields[unknown * mesh.nodes + i + 1] -= by_next_node

    if sensors.kind[sensor] >= SensorKind.LEFT_RATE:
        per_mass = rate / mass_of_sensor(eq, sensor)
        for _ in range(sensors.field[sensor]):
            eq = eq.next_field
        for layer in range(mesh.layers):
            entry = sensor * mesh.layers + layer
            for i in range(sensors.first[entry], sensors.end[entry]):
                slope = weights[i + layer] * eq.capacity.mass[i] * per_mass
                of_fields[eq.index * mesh.nodes + i] -= slope


@kernel
def _span_of(eq: Equation, sensor: int) -> tuple[int, int]:
    """The first node on which a sensor can depend, and one past the last."""
    sensors = eq.border.sensors
    first = eq.mesh.nodes
    end = 0
    for entry in range(sensor * eq.mesh.layers, (sensor + 1) * eq.mesh.layers):
        first = min(first, sensors.first[entry])
        end = max(end, sensors.end[entry])
    return first, min(end + 1, eq.mesh.nodes)


@kernel
def _times_row(eq: Equation, schur: Schur, sensor: int, vector: Field) -> tuple[Lanes, Lanes]:
    """A sensor's row of C times a vector of the fields; and the same in magnitudes."""
    row = schur.sensor_rows + sensor * field_rows(eq)
    first, end = _span_of(eq, sensor)
    total = gross = filled(row[0], 0.0)
    for start in range(0, field_rows(eq), eq.mesh.nodes):
        for i in range(start + first, start + end):
            term = where(row[i] == 0, 0.0, row[i] * vector[i])
            total += term
            gross += abs(term)
    return total, gross


@kernel
def _swap_rows(matrix: Field, n: int, k: int, other: int, cases: Mask) -> None:
    for column in range(n):
        upper = matrix[k * n + column]
        lower = matrix[other * n + column]
        matrix[k * n + column] = where(cases, lower, upper)
        matrix[other * n + column] = where(cases, upper, lower)


@kernel
def _weight_in_row(matrix: Field, n: int, row: int, k: int) -> Lanes:
    """The share that column k has in what is left of a row, by which the pivot is chosen.

    The rows have different units, so their entries cannot be compared as they are. And a row that
    holds one unknown at 0 must be that unknown's pivot, or it would come out as rounding instead.
    """
    total = filled(matrix[0], 1e-300)
    for column in range(k, n):
        total += abs(matrix[row * n + column])
    return abs(matrix[row * n + k]) / total


@kernel
def _invert(schur: Schur, n: int) -> Lanes:
    """Invert S by Gauss–Jordan elimination, with each lane's own exchanges of rows.

    Gives the sign of its determinant, which is 0 if it is singular.
    """
    matrix = schur.complement
    inverse = schur.inverse
    gross = schur.gross
    for entry in range(n * n):
        inverse[entry] = 1.0 if entry % (n + 1) == 0 else 0.0

    sign = filled(matrix[0], 1.0)
    for k in range(n):
        for row in range(k + 1, n):
            is_larger = _weight_in_row(matrix, n, row, k) > _weight_in_row(matrix, n, k, k)
            if anywhere(is_larger):
                for each in (matrix, inverse, gross):
                    _swap_rows(each, n, k, row, is_larger)
                sign = where(is_larger, -sign, sign)
        pivot = matrix[k * n + k]
        sign = where(pivot < 0, -sign, sign)
        sign = where(abs(pivot) <= _CANCELLED * gross[k * n + k], 0.0, sign)

        scale = 1 / pivot
        for column in range(n):
            matrix[k * n + column] *= scale
            inverse[k * n + column] *= scale
            gross[k * n + column] *= abs(scale)
        for row in range(n):
            if row != k:
                multiplier = matrix[row * n + k]
                for column in range(n):
                    matrix[row * n + column] -= multiplier * matrix[k * n + column]
                    inverse[row * n + column] -= multiplier * inverse[k * n + column]
                    gross[row * n + column] += abs(multiplier * matrix[k * n + column])
    return sign


@kernel
def factor_border(eq: Equation, schur: Schur, rate: Lanes) -> Lanes:
    """Form S from the columns A⁻¹B, and invert it. Gives the sign of its determinant, or 0."""
    border = eq.border
    n = border.count
    update_lump_slopes(eq)
    for entry in range(n * n):
        schur.complement[entry] = rate * border.taken_slopes[entry] - border.gain_slopes[entry]
    for sensor in range(n - border.lumps):
        _assemble_sensor(eq, schur, sensor, rate)
    for entry in range(n * n):
        schur.gross[entry] = abs(schur.complement[entry])

    for j in range(n):
        for sensor in range(n - border.lumps if schur.acts[j] else 0):
            total, gross = _times_row(eq, schur, sensor, schur.columns + j * field_rows(eq))
            schur.complement[(border.lumps + sensor) * n + j] -= total
            schur.gross[(border.lumps + sensor) * n + j] += gross
    return _invert(schur, n)


@kernel
def note_rounding(eq: Equation, state: State, schur: Schur) -> None:
    """Set the `rounding` of each unknown of the border, from that of the terms in every row."""
    border = eq.border
    n = border.count
    z = state.u + field_rows(eq)
    for j in range(n):
        noise = filled(z[0], 0.0)
        if j < border.lumps:
            for k in range(n):
                noise += abs(border.gain_slopes[j * n + k] * z[k])
        elif border.sensors.kind[j - border.lumps] < SensorKind.LEFT_RATE:
            noise = _times_row(eq, schur, j - border.lumps, state.u)[1]
        else:
            noise = _rounding_of_rate(eq, j - border.lumps)
        schur.work[j] = _EPSILON * noise

    for unknown in range(eq.unknowns):
        if unknown >= eq.fields:
            state.rounding = 0.0
            for k in range(n):
                state.rounding += abs(schur.inverse[(unknown - eq.fields) * n + k]) * schur.work[k]
        state = state.next_unknown


@kernel
def _rounding_of_rate(eq: Equation, sensor: int) -> Lanes:
    """The size of the terms in a sensor's rate: u times the conductance of its innermost face."""
    mesh = eq.mesh
    sensors = eq.border.sensors
    weights = weights_of(eq, sensor)
    mass = mass_of_sensor(eq, sensor)
    for _ in range(sensors.field[sensor]):
        eq = eq.next_field
    u = eq.formulas.u + eq.index * mesh.nodes
    is_left = sensors.kind[sensor] == SensorKind.LEFT_RATE
    least = filled(mass, np.inf)  # the faces further out are collapsed, and conduct far better
    for layer in range(mesh.layers):
        entry = sensor * mesh.layers + layer
        for i in range(sensors.first[entry], sensors.end[entry]):
            term = eq.conduction.conductance[i if is_left else i - 1] * abs(u[i])
            least = where(weights[i + layer] > 0, smaller(least, term), least)
    return least / mass


@kernel
def solve_border(eq: Equation, schur: Schur, residual: Field, change: Field) -> None:
    """Complete a `change` whose rows of the fields hold A⁻¹r."""
    border = eq.border
    n = border.count
    rows = field_rows(eq)
    for j in range(n):
        schur.work[j] = residual[rows + j]
        if j >= border.lumps:
            schur.work[j] -= _times_row(eq, schur, j - border.lumps, change)[0]
    for j in range(n):
        own = filled(change[0], 0.0)
        for k in range(n):
            own += schur.inverse[j * n + k] * schur.work[k]
        change[rows + j] = own
        column = schur.columns + j * rows
        for i in range(rows if schur.acts[j] else 0):
            change[i] -= own * column[i]
