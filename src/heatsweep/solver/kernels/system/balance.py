"""The heat balance of each cell, and of the whole body.

This is the finite-volume scheme itself. With the conductances X of `coefficients.py`, cell i gains

    gain[i] = X[i]·(u[i + 1] − u[i]) − X[i − 1]·(u[i] − u[i − 1]) + heat generated in it

and an end cell has the inflow through its end in place of the missing face. What one cell loses
through a face the next one gains, so the sum over the body checks a solution's energy balance.
"""

from __future__ import annotations

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, where
from heatsweep.solver.jit.record import Record, inlined, kernel
from heatsweep.solver.kernels.basics.mesh import end_nodes
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.system.equation import NEW_U, Equation, field_rows

_ROUND_OFF = 4 * float(np.finfo(float).eps)  # relative: what the few operations of a term can lose


class State(Record):
    """One unknown, and the heat that flows and is stored at its present values.

    The fields' states form a ring, as their equations do. A second ring goes on through the
    unknowns of the border, each of which is like a field of one node. Each array over the nodes
    runs on into those of the following unknowns, so the first state's arrays cover them all.
    """

    next_field: State
    next_unknown: State
    first: int  # its first row in a vector of all unknowns
    rows: int
    is_algebraic: bool  # whether it follows from the other unknowns at each instant
    may_run_away: bool
    u: Field
    gain: Field  # the net heat flow into each cell
    inflow: Field  # through each end
    generated: Lanes  # the sum of the cells' sources
    generated_gross: Lanes  # the sum of their magnitudes

    # Within a step
    u_before: Field  # at its start
    known: Field  # what earlier levels add to the residual
    stored: Field  # the heat that each cell has taken up since `u_before`
    step_supply: Lanes  # the heat that has entered the body
    supply_before: Lanes  # the net heat flow into the body at the step's start
    past_step_heat: Field  # these two are the same for the steps before, the latest first
    past_start_flow: Field
    first_size: Lanes  # the largest |u| when the iteration began
    weight: Lanes  # one over its size, by which changes of different unknowns compare
    scale: Lanes  # on a chosen grid: the size of which the tolerance is a share
    rounding: Lanes  # of an unknown of the border: the change that the fields' rounding can cause

    # Since t = 0
    keeps_heat: bool  # whether `heat` is added up step by step; if not, it is mass·(u − u_initial)
    u_initial: Field
    heat: Field  # that each cell has taken up
    supplied: Lanes  # the heat that has entered the body
    turnover: Lanes  # the integral of `largest_flow` over time
    unresolved_heat: Lanes  # from fronts that are too thin for the mesh
    lowest: Lanes  # of u, on a chosen grid or over a period
    highest: Lanes
    step_lowest: Lanes  # the same with the step that is being tried
    step_highest: Lanes


@inlined
def conducted(eq: Equation, u: Field, i: int) -> Lanes:
    """The net heat flow into the inner cell i through its two faces."""
    conductance = eq.conduction.conductance
    return conductance[i] * (u[i + 1] - u[i]) - conductance[i - 1] * (u[i] - u[i - 1])


@inlined
def sourced(eq: Equation, u: Field, i: int) -> Lanes:
    """The rate at which heat is generated in cell i."""
    return eq.source.base[i] + eq.source.linear_part[i] * u[i]


@kernel
def gains(eq: Equation, state: State) -> None:
    """Set the net heat flow into each cell, and the `totals`."""
    u = state.u
    gain = state.gain
    if eq.source.responds_to:  # a test inside the loop can keep it from being vectorised along x
        for i in range(1, eq.mesh.nodes - 1):
            gain[i] = conducted(eq, u, i) + sourced(eq, u, i)
    else:
        for i in range(1, eq.mesh.nodes - 1):
            gain[i] = conducted(eq, u, i)
    totals(eq, state, u)


@inlined
def totals(eq: Equation, state: State, u: Field) -> None:
    """Set the heat flows from the source and through the ends, and the end cells' gains."""
    generated = gross = filled(state.generated, 0.0)
    if eq.source.responds_to:
        for i in range(1, eq.mesh.nodes - 1):
            source = sourced(eq, u, i)
            generated += source
            gross += abs(source)
    close_totals(eq, state, u, generated, gross)


@inlined
def close_totals(eq: Equation, state: State, u: Field, generated: Lanes, gross: Lanes) -> None:
    """Do what `totals` does, given the sums of the inner cells' sources and of their magnitudes."""
    ends = eq.ends
    for side in range(2):
        node, inner, face = end_nodes(eq.mesh, side)
        gain = eq.conduction.conductance[face] * (u[inner] - u[node])
        if eq.source.responds_to:
            source = sourced(eq, u, node) + eq.source.linear_coupling[side] * u[inner]
            gain += source
            generated += source
            gross += abs(source)
        given = ends.end_base[side] + ends.end_slope[side] * u[node]
        # A pinned end lets in whatever its half cell loses.
        state.inflow[side] = -gain if ends.pinned[side] else given
        state.gain[node] = gain + state.inflow[side]
    state.generated = generated
    state.generated_gross = gross


@kernel
def store(eq: Equation, state: State) -> None:
    """Set the heat that each cell has taken up since `u_before`."""
    if eq.capacity.responds_to & NEW_U:
        copy(eq.capacity.taken, state.stored, eq.mesh.nodes)
    else:
        for i in range(eq.mesh.nodes):
            state.stored[i] = eq.capacity.mass[i] * (state.u[i] - state.u_before[i])


@kernel
def widen_ranges(eq: Equation, state: State, cases: Mask) -> None:
    """Let each unknown's `lowest` and `highest` include its present values, in these cases."""
    for _ in range(eq.unknowns):
        lowest = state.lowest
        highest = state.highest
        for i in range(state.rows):
            u = state.u[i]
            lowest = where(lowest < u, lowest, u)
            highest = where(highest > u, highest, u)
        state.lowest = where(cases, lowest, state.lowest)
        state.highest = where(cases, highest, state.highest)
        state = state.next_unknown


@kernel
def raise_peaks(eq: Equation, state: State, cases: Mask) -> None:
    """Let the highest values so far, which `u_peak` reads, include the present ones."""
    if eq.formulas.first_peak:
        past_peak = state.u + eq.formulas.first_peak * eq.mesh.nodes
        for i in range(field_rows(eq)):
            past_peak[i] = where(cases, larger(past_peak[i], state.u[i]), past_peak[i])


@inlined
def face_flow(eq: Equation, u: Field, i: int) -> Lanes:
    """The heat that is conducted through face i towards higher x, with any extra flux."""
    flow = eq.conduction.conductance[i] * (u[i] - u[i + 1])
    return flow + eq.transport.extra_flow[i] if eq.transport.is_present else flow


@kernel
def supply(state: State) -> Lanes:
    """The net heat flow into the body."""
    return state.inflow[0] + state.inflow[1] + state.generated


@kernel
def largest_flow(state: State) -> Lanes:
    """The largest of the heat flows that make up the `supply`, against which it is judged."""
    return larger(larger(abs(state.inflow[0]), abs(state.inflow[1])), state.generated_gross)


@kernel
def stores_heat(rate: Lanes) -> bool:
    """Whether a solve is a step in time. One with the rate 0 is steady."""
    return anywhere(abs(rate) > 0)


@kernel
def sensitivity(eq: Equation, rate: Lanes) -> Lanes:
    """By how much the body's balance can move when every u is off by one."""
    nodes = eq.mesh.nodes
    total = sensitivity_at_ends(eq)
    if eq.source.responds_to:
        for i in range(nodes):
            total += abs(eq.source.slope[i])
    if stores_heat(rate):
        for i in range(nodes):
            total += rate * eq.capacity.mass[i]
    if eq.transport.is_present:
        for k in range(4 * (nodes - 1)):
            total += abs(eq.transport.slopes[k])
    return total


@kernel
def sensitivity_at_ends(eq: Equation) -> Lanes:
    """By how much the inflows through the two ends can move when every u is off by one."""
    ends = eq.ends
    total = 0.0
    for side in range(2):
        face = end_nodes(eq.mesh, side)[2]
        total += eq.conduction.conductance[face] if ends.pinned[side] else abs(ends.end_slope[side])
    return total


@kernel
def relative_imbalance(missing: Lanes, largest: Lanes, noise: Lanes) -> Lanes:
    """The heat that is `missing` from a balance, as a share of its `largest` term.

    What rounding explains is left out, since at rest all terms are rounding and their ratio is 1.
    `noise` is the balance's `sensitivity` times the largest |u|.
    """
    unexplained = abs(missing) - _ROUND_OFF * (noise + largest)
    return where(unexplained <= 0, 0.0, unexplained / larger(largest, abs(missing)))
