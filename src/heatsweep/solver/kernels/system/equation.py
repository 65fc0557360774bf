"""The terms of one field's equation, as they were last evaluated.

The equation is c ∂u/∂t + c v ∂u/∂x = x⁻ᵐ ∂/∂x(xᵐ k ∂u/∂x) + s, integrated over the cell of each
node. There is a record for each term. `run/workspace.py` builds them, `coefficients.py` fills in
their numbers, and `balance.py` adds them up.

An attribute named `formula` or `*_formula` holds the addresses of compiled formulas, with 0 for
none; `compile/terms.py` defines their outputs. Side 0 is the left end, and side 1 the right.
"""

from __future__ import annotations

from enum import IntEnum
from typing import cast

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers, Numbers
from heatsweep.solver.jit.lanes import Lanes
from heatsweep.solver.jit.record import Record
from heatsweep.solver.kernels.basics.formulas import Formulas
from heatsweep.solver.kernels.basics.mesh import Mesh

# The causes for which a term is evaluated again, as bits. A term's `responds_to` has those that
# change it. They are numpy's integers, since numba compiles a kernel anew for each plain constant
# that it is called with.
NEW_CASE = cast(int, np.int64(1))
NEW_TIME = cast(int, np.int64(2))
NEW_U = cast(int, np.int64(4))
KEEP_SOURCES = 8  # beside a cause: leave the sources as they are

# The bits of `Equation.stale`: the terms that are kept from case to case while their inputs stay.
SOURCES = 1
CONDUCTANCES = 2


class FaceMean(IntEnum):
    """How a face gets its conductivity."""

    HARMONIC = 0  # mean of k at its two nodes
    ARITHMETIC = 1
    OF_FACE = 2  # the compiled formula takes both nodes, and gives the conductance itself


class Conduction(Record):
    """The heat flow through face i is conductance[i] · (u[i] − u[i + 1])."""

    # For each layer: k and ∂k/∂u; or with OF_FACE, `conductance`, `ahead` and `behind`.
    formula: Integers
    responds_to: int
    # For each layer, towards the next: the row of `values` that holds a constant resistance; or,
    # for a gap or a resistance that varies, a formula for `conductance`, `ahead` and `behind`.
    contact_row: Integers
    contact_formula: Integers
    face_mean: int  # a FaceMean
    has_slope: bool  # whether the Jacobian has ∂k/∂u; if not, the next three are one array
    conductance: Field
    ahead: Field  # ∂(flow through face i)/∂u[i]
    behind: Field  # −∂(flow through face i)/∂u[i + 1]
    has_steep_face: Lanes  # 1 if k differs hugely across some face: see `fail_if_choked`
    fault: Lanes  # the Reason for which the conductances are unusable, or SOLVED


class Source(Record):
    """The heat generated in a cell is base + linear_part·u, which is exact when linear.

    For a single field, `linear_part` is the slope. Among several fields it is 0, and `base` is the
    whole source: what one field loses, another must gain to the last digit, since a fast exchange
    is many orders larger than the net effect that it has.
    """

    formula: Integers  # for each layer: `base` and `slope`
    responds_to: int  # 0 if there is no source
    face_inflow_formula: Integers  # a flux that enters at the start and at the end of each layer
    closure: Numbers  # for each side, the weights of the end node's source and its neighbour's
    ramp_formula: Integers  # for each layer: a change of u cut short at ramps; whether it meets one
    cross_slope_formula: Integers  # for each other field and layer: the slope by that field
    base: Field
    linear_part: Field
    slope: Field  # ∂(heat generated)/∂u
    mean_slope: Field  # its mean over a period
    coupling: Field  # for each side: what the closure adds per unit of the neighbour's u


class Ends(Record):
    """The boundary conditions. Each array has a row for each side.

    Heat enters a free end at the rate end_base + end_slope·u. At a pinned end, `end_base` is the
    prescribed value and `end_slope` its rate of change in time.
    """

    formula: Integers  # `end_base` and `end_slope`
    responds_to: int
    pinned: Integers  # whether the end has a prescribed value
    is_tied: Integers  # whether that value depends on other fields
    ramp_formula: Integers  # as for a source
    is_massless: Integers  # whether its cell stores no heat: it is pinned, or `one_sided`
    end_base: Field
    end_slope: Field
    end_mean_slope: Field  # over a period


class Capacity(Record):
    """The heat that cells store. A cell's mass is its capacity times its volume.

    A skin is a lumped capacity on an end, such as a steel plate behind a board.
    """

    formula: Integers  # for each layer: `mass`, `sensible` and `taken`
    skin_formula: Integers  # the same for each side
    # The same two again, for one piece of a quadrature: they do not check their own accuracy.
    piece_formula: Integers
    skin_piece_formula: Integers
    # For each layer: a change of u cut short by a latent heat, and whether it meets one.
    melting_formula: Integers
    kink_share_formula: Integers  # for each layer: the share of a change up to the next kink
    responds_to: int  # 0 if steady
    is_exact: bool  # whether the formulas give `taken` exactly over any range of u
    has_peaks: bool  # other than a latent heat's
    melts: bool
    needs_inverse: bool  # whether `inverse_mass` is used, as by the explicit scheme
    # The rows of `values` with each u that the integral of the capacity must not step over.
    turning_rows: Integers
    turning_count: int
    mass: Field  # 0 at a massless end
    sensible: Field  # the mass without latent heat; −∞ if a capacity is not positive
    taken: Field  # the heat stored since `u_before`, if the capacity depends on u
    inverse_mass: Field
    end_mass: Field  # for each side: the true `mass` and `taken`, also of a massless end
    end_taken: Field
    skin_mass: Field  # for each side
    fault: Lanes  # the Reason for which the masses are unusable, or SOLVED


class Advection(Record):
    """For each face: what moving material takes from the cells on its two sides."""

    formula: Integers  # for each layer: velocity times the heat from one node's u to the next's
    latent_formula: Integers  # the same for the latent heat
    weight_formula: int  # the left cell's share of that loss, from the Péclet number
    moves: bool
    storage_weight: float  # how far what a short step stores limits the share handed on
    most_handed: float  # the upper limit of that share
    slopes: Field  # four a face: of the left and then the right cell's loss, by each node's u
    handed: Field  # two a face: the share of the left cell's own terms that goes right, and back


class Equation(Record):
    """One field's terms on a mesh. Heat is per unit area, radian or steradian.

    The fields form a ring. A kernel visits all of them by taking `following` once for each, which
    leaves it at the field from which it started.
    """

    following: Equation
    index: int  # of this field
    fields: int  # how many there are
    mesh: Mesh
    formulas: Formulas
    conduction: Conduction
    source: Source
    ends: Ends
    capacity: Capacity
    advection: Advection
    responds_to: int  # the causes that change any term
    is_coupled: bool  # to other fields, or moving: it then takes the block solver
    is_linear: bool
    matrix_varies: bool  # whether the Jacobian changes with t or u
    stale: Integers  # one number: which of SOURCES and CONDUCTANCES are still an earlier block's
