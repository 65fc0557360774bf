"""The terms of one field's equation, as they were last evaluated.

The equation is c ∂u/∂t + c v ∂u/∂x = x⁻ᵐ ∂/∂x(xᵐ (k ∂u/∂x − f)) + s, integrated over the cell of
each node. There is a record for each term. `run/equation_records.py` builds them,
`coefficients.py` fills in their numbers, and `balance.py` adds them up.

An attribute named `formula` or `*_formula` holds the addresses of compiled formulas, with 0 for
none; `compile/terms.py` defines their outputs. Side 0 is the left end, and side 1 the right.
"""

from __future__ import annotations

from enum import IntEnum
from typing import cast

import numpy as np

from heatsweep.solver.jit.fields import Field, Integers, Numbers
from heatsweep.solver.jit.lanes import Lanes
from heatsweep.solver.jit.record import Record, inlined
from heatsweep.solver.kernels.basics.formulas import Formulas
from heatsweep.solver.kernels.basics.mesh import Mesh
from heatsweep.solver.kernels.system.border import Border

# The causes for which a term is evaluated again, as bits. A term's `responds_to` has those that
# change it. They are numpy's integers, since numba compiles a kernel anew for each plain constant
# that it is called with.
NEW_CASE = cast(int, np.int64(1))
NEW_TIME = cast(int, np.int64(2))
NEW_U = cast(int, np.int64(4))  # any unknown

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

    For a single field at rest, `linear_part` is the slope. Otherwise it is 0, and `base` is the
    whole source: what one field loses, another must gain to the last digit, since a fast exchange
    is many orders larger than the net effect that it has.
    """

    formula: Integers  # for each layer: `base` and `slope`
    responds_to: int  # 0 if there is no source
    face_inflow_formula: Integers  # a flux that enters at the start and at the end of each layer
    closure: Numbers  # for each side, the weights of the end node's source and its neighbour's
    ramp_formula: Integers  # for each layer: a change of u cut short at ramps; whether it meets one
    pole_formula: Integers  # the same for the poles of the source
    base: Field
    linear_part: Field
    slope: Field  # ∂(heat generated)/∂u
    mean_slope: Field  # its mean over a period
    coupling: Field  # for each side: the slope of the closure by the neighbour's u
    linear_coupling: Field  # that slope or 0, as `linear_part` is


class Ends(Record):
    """The boundary conditions. Each array has a row for each side.

    Heat enters a free end at the rate end_base + end_slope·u. At a pinned end, `end_base` is the
    prescribed value and `end_slope` its rate of change in time.
    """

    formula: Integers  # `end_base` and `end_slope`
    responds_to: int
    pinned: Integers  # whether the end has a prescribed value
    is_tied: Integers  # whether that value depends on other unknowns
    ramp_formula: Integers  # as for a source
    pole_formula: Integers
    is_massless: Integers  # whether its cell stores no heat: it is pinned, or `one_sided`
    end_base: Field
    end_slope: Field
    end_mean_slope: Field  # over a period


class Capacity(Record):
    """The heat that cells store. A cell's mass is its capacity times its volume.

    A skin is a lumped capacity on an end, such as a steel plate behind a board.
    """

    formula: Integers  # for each layer: V·c, that without latent heat, and V∫c du over the step
    skin_formula: Integers  # the same for each side
    # The same two again, for one piece of a quadrature: they do not check their own accuracy.
    piece_formula: Integers
    skin_piece_formula: Integers
    # For each layer: a change of u cut short by a latent heat, and whether it meets one.
    melting_formula: Integers
    kink_share_formula: Integers  # for each layer: the share of a change up to the next kink
    responds_to: int  # 0 if steady: the masses then serve only the search for a steady state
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


class FaceTerm(IntEnum):
    """The terms that belong to a face, beside conduction. They differ in which cell loses them."""

    FLOW = 0  # an extra flux, which the left cell loses and the right one gains
    CARRIED = 1  # velocity times the heat from one node's u to the next's: by exponential fitting
    CARRIED_LATENT = 2  # the same for the latent heat: the cell downstream loses it all
    SINK = 3  # minus a source that depends on a gradient: each half cell by its volume


FACE_TERMS = len(FaceTerm)


class Transport(Record):
    """The FaceTerms of a field, and its Jacobian with them."""

    formula: Integers  # for each term and layer: its value, and its slopes by the two nodes' u
    weight_formula: int  # the left cell's share of what is carried, from the Péclet number
    is_present: bool  # whether there is any such term
    moves: bool  # whether anything is carried
    # For each layer: whether material passes freely into it, through a contact that has two nodes
    # only because another field jumps there.
    passes_freely: Integers
    storage_weight: float  # how far what a short step stores limits the upwinded share
    most_upwinded: float  # the upper limit of that share

    weights: Field  # for each face: what `weight_formula` gave
    extra_flow: Field
    slopes: Field  # four a face: of the left and then the right cell's loss, by each node's u
    upwinded: Field  # two a face: the share of the left cell's own terms that goes right, and back

    # The Jacobian, in the form of `linear/tridiagonal.py`. Without any FaceTerm, the first two are
    # the arrays of the Conduction, and the third is 0.
    ahead: Field
    behind: Field
    net_loss: Field  # for each node: the slope by its u of what all cells together lose


class Couplings(Record):
    """The formulas of a field's slopes by each other unknown: first by unknown, then by layer."""

    feels: Integers  # for each unknown: whether any term depends on it
    cell_formula: Integers  # of the source, and of the heat `taken`
    face_formula: Integers  # for each FaceTerm, by both nodes' values. FLOW includes conduction
    contact_formula: Integers  # of the flow to the next layer, by both nodes' values
    end_formula: Integers  # for each side: of the inflow or the value, and of a skin's heat


class Frame(Record):
    """All addresses are 0 for a body that keeps its shape."""

    ends_formula: int  # the present places of the two ends
    # Of a place in the body: its place in the mesh, the ratio of the areas at those two, and the
    # speed at which the mesh there passes the material.
    place_formula: int
    origin_formula: Integers  # for each layer: where a node's material was at the step's start
    gone_formula: Integers  # for each layer: whether it has gone at the left, and at the right
    stretch_formula: Integers  # for each layer: the share by which this step changes its thickness
    end_lump: Integers  # for each side: the lump that is the end's place, or -1
    consumed_row: int  # of `values`: the switch that turns on when nothing is left, or 0

    is_collapsed: Field  # for each layer


class Equation(Record):
    """One field's terms on a mesh. Heat is per unit area, radian or steradian.

    The fields form a ring. A kernel visits all of them by taking `next_field` once for each, which
    leaves it at the field from which it started.
    """

    next_field: Equation
    index: int  # of this field
    fields: int  # how many there are
    unknowns: int  # the fields, and the unknowns of the border
    mesh: Mesh
    formulas: Formulas
    conduction: Conduction
    source: Source
    ends: Ends
    capacity: Capacity
    transport: Transport
    couplings: Couplings
    border: Border
    frame: Frame
    responds_to: int  # the causes that change any term
    is_plain: bool  # whether the problem is one field that only conducts, with no border
    has_constraints: bool  # whether any unknown, other than a given end value, stores no heat
    is_linear: bool
    matrix_varies: bool  # whether the Jacobian changes with t or u
    stale: Integers  # one number: the bits of the terms that this block must work out anew


@inlined
def field_rows(eq: Equation) -> int:
    """The rows of all fields together. Those of the border follow them."""
    return eq.fields * eq.mesh.nodes


@inlined
def all_rows(eq: Equation) -> int:
    """The length of a vector of all unknowns."""
    return eq.fields * eq.mesh.nodes + eq.border.count


@inlined
def masses_of(eq: Equation, unknown: int) -> Field:
    """The masses of a field's cells, or the one of an unknown of the border."""
    if unknown >= eq.fields:
        return eq.border.mass + (unknown - eq.fields)
    for _ in range(unknown):
        eq = eq.next_field
    return eq.capacity.mass
