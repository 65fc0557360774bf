"""All that the kernels work on: one problem, one grid, and a case in each lane."""

from __future__ import annotations

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.machine.lanes import Field, Lanes, Mask, larger, where
from heatsweep.solver.machine.record import Integers, Numbers, call, kernel

# Why a coefficient is evaluated again. Each has a mask of the causes that it responds to.
NEW_CASE, NEW_TIME, NEW_U = np.int64(1), np.int64(2), np.int64(4)
SOURCES, CONDUCTANCES = 1, 2
# The rows of `values` that the kernels set. The readings follow them.
TIME_ROW, STORAGE_TIME_ROW, FIRST_READING_ROW = 0, 1, 2
HARMONIC, ARITHMETIC, MIDPOINT = range(3)
# The rows of each block's `outcomes`.
OUTCOMES = ("reason", "stopped_at", "iterations", "balance_error", "tau_critical", "magnitude")


class Block:
    """Node i and node i + 1 share face i. Layers share their interface node, unless there is a
    contact resistance: then each has its own, and the contact is the face between them.

    A `*_of` is the address of a compiled formula, for each layer or for each side (0 is left).
    A `*_row` is a row of `values`. Heat is per unit area, radian or steradian.
    """

    # The batch
    lanes: int
    blocks: int
    inputs: Field  # for each block, the rows of `values` that differ from case to case
    input_rows: int
    input_row: Integers
    input_feeds: Integers  # for each of those, whether it goes into SOURCES or CONDUCTANCES
    stale: Integers  # one mask: which of them the last block has not left as they should be
    outcomes: Field
    samples: Field  # each block's readings at each moment
    profiles: Field  # each block's profile at each of its moments
    cancelled: Integers
    only_surveys: bool  # stop once the stability limit is known

    # The formulas
    values: Field
    knots: Numbers
    conductivity_of: Integers  # k and ∂k/∂u
    conductivity_on: int
    capacity_of: Integers  # the capacity, and whether it is not positive
    capacity_on: int
    source_of: Integers  # a and b of the tangent a + b·u, which is exact when linear
    source_on: int  # 0 if there is no source
    face_inflow_of: Integers  # or 0
    end_of: Integers  # the inflow's tangent, or the value and its rate of change
    end_on: int
    initial_of: Integers  # u at the start, and the mass that has it
    pinned: Integers  # whether the end has a prescribed value
    is_linear: bool
    matrix_varies: bool
    turning_rows: Integers  # values of u that the integral of the capacity must not step over
    turning_count: int

    # The mesh
    power: int
    layers: int
    nodes: int
    first_node: Integers
    cells: Integers
    edge_row: Integers
    contact_row: Integers
    spacing: Numbers  # from 0 to 1; indexed like `volume`
    x: Field
    face_x: Field
    shape: Field  # of a face: its area over the distance between its nodes
    volume: Field  # layer l's share of node i is at i + l
    end_area: Field

    # The method
    face_mean: int
    has_conductivity_slope: bool  # in the Jacobian; if not, `ahead` and `behind` are `conductance`
    lags_conductivity: bool
    closure: Numbers  # for each side, the weights of the end node's source and its neighbour's
    is_massless: Integers  # for each side: pinned, or closed by `one_sided`
    tol_change: float
    tol_balance: float
    max_iterations: int
    steps: int  # 0 if steady
    t_end_row: int
    scheme: Numbers  # see `Scheme`
    start_steps: int
    start_parts: int
    jump_steps: Integers  # the step of each jump in the data, ending with -1
    jump_row: int  # of the first one's time
    is_plain_explicit: bool  # nothing changes but u, and no level needs a look
    keeps_heat: bool  # whether stored heat must be added up step by step

    # The discrete balance
    u: Field
    conductance: Field
    ahead: Field  # ∂(flow through face i)/∂u[i]
    behind: Field  # -∂(flow through face i)/∂u[i + 1]
    source: Field  # the heat generated in a cell is source + source_slope·u
    source_slope: Field
    coupling: Field  # for each side: what the closure adds per unit of the neighbour's u
    end_base: Field
    end_slope: Field
    mass: Field  # capacity times volume; 0 at a massless end
    inverse_mass: Field
    end_mass: Field
    gain: Field  # the net heat flow into each cell
    inflow: Field  # through each end
    generated: Lanes
    generated_gross: Lanes
    conductivity_fault: Lanes
    has_steep_face: Lanes
    capacity_fault: Lanes

    # The linear system
    inverse_pivot: Field
    lower: Field
    upper: Field
    residual: Field
    change: Field
    factored_rate: Lanes

    # Iteration and time stepping
    u_base: Field
    trial_change: Field
    u_before: Field
    u_initial: Field
    u_steady: Field
    needs_steady: bool
    known: Field  # what earlier levels add to the residual
    stored: Field  # in this step
    heat: Field  # stored since the start
    step_supply: Lanes
    supplied: Lanes
    turnover: Lanes

    # Readings, in an order in which each follows those that it uses
    readings: int
    reading_kind: Integers
    reading_of: Integers  # `layers` addresses for each reading
    reading_row: Integers  # a probe's position
    is_watched: Integers  # read at every level
    watches: bool
    margins: Field  # of each event, at the last two levels
    points: Numbers  # of the profile
    point_count: int
    points_are_relative: bool
    moments: int  # the times of the readings, and then those of the profiles
    profile_moments: int
    moment_row: int  # each moment has two: its place in steps, and the last level it needs
    read_levels: Integers  # ending with -1
    history: Field  # of each reading and each point, at the last four levels read

    # Scratch
    first: Field
    second: Field
    face_u: Field
    small: Field
    pending: Numbers

    # How each case went
    reason: Lanes
    stopped_at: Lanes
    iterations: Lanes
    balance_error: Lanes
    tau_critical: Lanes
    magnitude: Lanes


@kernel
def apply(b: Block, function: int, node: int, rows: int, w: Field, outputs: Field) -> None:
    """Evaluate a formula at some nodes, into the pair of fields `outputs`."""
    call(function, rows, b.values, b.knots, (b.x + node, b.u + node, w), outputs)


@kernel
def end_nodes(b: Block, side: int) -> tuple[int, int, int]:
    """An end's node, its neighbour, and the face between them."""
    return (0, 1, 0) if side == 0 else (b.nodes - 1, b.nodes - 2, b.nodes - 2)


@kernel
def alive(b: Block) -> Mask:
    return b.reason == Reason.SOLVED


@kernel
def is_finite(value: Lanes) -> Mask:
    return abs(value) < np.inf


@kernel
def fail(b: Block, mask: Mask, reason: Lanes) -> None:
    """End these cases. Their lanes go on computing, but nothing is taken from them."""
    now = mask & alive(b)
    b.reason = where(now, reason, b.reason)
    b.stopped_at = where(now, b.values[TIME_ROW], b.stopped_at)


@kernel
def copy(source: Field, target: Field, rows: int) -> None:
    for i in range(rows):
        target[i] = source[i]


@kernel
def norm(field: Field, rows: int) -> Lanes:
    """The largest magnitude; NaN if there is one."""
    largest = abs(field[0])
    for i in range(1, rows):
        largest = larger(largest, abs(field[i]))
    return largest
