"""The unknowns that have no x. They are the border of the Jacobian, and come after the fields.

A *lump* has an equation of its own, d/dt (its heat) = its gain. One without a capacity is
algebraic: its formula is a constraint, which is held at 0. A *sensor* is a reading that formulas
use, and its constraint is that it equals that reading. All of them stand in `values`, so any
formula can use them as it uses t.
"""

from __future__ import annotations

from enum import IntEnum

from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes
from heatsweep.solver.jit.record import Record


class SensorKind(IntEnum):
    """A sensor is a weighted sum of one formula, over some nodes or over some faces."""

    AT_NODES = 0  # interpolated to a place
    AT_FACES = 1
    OVER_NODES = 2  # integrated over the body
    OVER_FACES = 3
    # These have no formula. They are the mean ∂u/∂t of the nodes from one end to a place.
    LEFT_RATE = 4
    RIGHT_RATE = 5


class Sensors(Record):
    """An array "by layer" has the layers of one sensor after those of the sensor before."""

    kind: Integers
    field: Integers  # whose rate is read
    place_formula: Integers  # which gives a place in the mesh
    place_moves: Integers
    formula: Integers  # by layer
    slope_formula: Integers  # by unknown and layer: the slopes by its value at the two nodes

    weights: Field  # for each sensor: by side, as the mesh's volumes are
    first: Integers  # by layer: the first node or face that has a weight, and one past the last
    end: Integers


class Border(Record):
    """The lumps come first, and then the sensors."""

    count: int
    lumps: int
    before_row: int  # of `values`: from here on, the unknowns as they were at the step's start
    formula: Integers  # for each lump: its gain, its mass, and the heat taken since that start
    slope_formula: Integers  # for each lump and unknown of the border: of that gain and that heat
    ramp_formula: Integers  # for each unknown: as for a source
    is_algebraic: Integers  # for each unknown
    sensors: Sensors

    surplus: Field  # for each unknown: its gain, or by how much its constraint is not met
    mass: Field
    taken: Field
    gain_slopes: Field  # a square matrix: of each lump's gain, by each unknown of the border
    taken_slopes: Field
    fault: Lanes  # the Reason for which the lumps' masses are unusable, or SOLVED
