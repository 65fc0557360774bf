"""Estimates the error of a step on a chosen grid, once `stages.py` has solved its stages.

The estimate is the difference from an embedded method of order 3. It is filtered as Hosea and
Shampine (Applied Numerical Mathematics 20, 1996) do, so that a stiff mode does not inflate it.
"""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, larger, smaller, unless, where
from heatsweep.solver.jit.record import inlined, kernel
from heatsweep.solver.kernels.basics.formulas import apply_once
from heatsweep.solver.kernels.basics.vectors import is_finite, norm
from heatsweep.solver.kernels.linear.jacobian import factorise, has_growing_mode, solve
from heatsweep.solver.kernels.newton.damping import beyond_rounding
from heatsweep.solver.kernels.newton.iteration import U_ROUNDING
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.stepping.control import LAST_STAGE, STAGES, Setting, StepControl
from heatsweep.solver.kernels.stepping.stages import scale_of
from heatsweep.solver.kernels.system.balance import State, face_flow, largest_flow
from heatsweep.solver.kernels.system.equation import Equation, all_rows, field_rows

_INFANCY = 1e-3  # of a span: until then, the error of a field with no known scale counts in part
_FADED = 1e-3  # of the mean heat flow so far: a flow that has died down is not resolved further
_SLOPE_SHARE = 0.3  # of the largest error of any flux, since it is seldom at the place that is read
_PEAK_SHARE = 0.1  # of a peak that is missed: the properties change less than that over it


@kernel
def _drift_error(control: StepControl, rises: Field, rows: int, nodes: int) -> Lanes:
    """The error of taking a capacity that drifts at the middle of the step.

    That is the midpoint rule, whose error is τ³/24 of a third derivative. The cubic part of u's
    rise is τ³/6 of one.
    """
    cubic_weights = control.dense_weights + 2 * LAST_STAGE
    largest = filled(control.time, 0.0)
    for i in range(nodes):
        cubic = cubic_weights[0] * rises[rows + i]
        for stage in range(2, STAGES):
            cubic += cubic_weights[stage - 1] * rises[stage * rows + i]
        largest = larger(largest, abs(cubic))
    return largest / 4


@inlined
def top_within_step(eq: Equation, control: StepControl, i: int) -> Lanes:
    """The highest value that row i has passed within the step just solved, if it has come back."""
    rows = all_rows(eq)
    halfway = control.rises[rows + i]
    whole = control.rises[LAST_STAGE * rows + i]
    slope = 4 * halfway - whole  # of the parabola through the step's start, middle and end
    bend = whole - slope
    has_top = (slope > 0) & (slope + 2 * bend < 0)
    return where(has_top, eq.formulas.u_before[i] - slope * slope / (4 * bend), -np.inf)


@kernel
def _missed_peak(eq: Equation, state: State, control: StepControl) -> Lanes:
    """By how much a field has passed its highest value so far within the step, and come back.

    `u_peak` is only raised at the end of a step, so the stages have missed that much.
    """
    past_peak = state.u + eq.formulas.first_peak * eq.mesh.nodes
    largest = filled(control.time, 0.0)
    for i in range(state.rows):
        top = top_within_step(eq, control, state.first + i)
        largest = larger(largest, top - larger(past_peak[i], state.u[i]))
    return largest


@kernel
def _stretch_error(eq: Equation, state: State, control: StepControl) -> Lanes:
    """The error in a field from taking each layer's thickness at the middle of the step.

    That is the midpoint rule for thickness times ∂u/∂t. Its error is the share by which the
    thickness changes, times a sixth of u's bend and a twelfth of u's rise by the end's own bend.
    """
    mesh = eq.mesh
    rows = all_rows(eq)
    halfway = control.rises + rows
    whole = control.rises + LAST_STAGE * rows
    bend_of_ends = filled(control.time, 0.0)
    for side in range(2):
        if eq.frame.end_lump[side] >= 0:
            row = field_rows(eq) + eq.frame.end_lump[side]
            bend = abs(2 * whole[row] - 4 * halfway[row]) / (abs(whole[row]) + 1e-290)
            bend_of_ends = larger(bend_of_ends, smaller(bend, 1.0))

    largest = filled(control.time, 0.0)
    stretch = eq.formulas.small
    for layer in range(mesh.layers):
        if not eq.frame.stretch_formula[layer]:
            continue
        apply_once(eq.formulas, eq.frame.stretch_formula[layer], (stretch, stretch + 1))
        first = state.first + mesh.first_node[layer]
        for i in range(first, first + mesh.cells[layer] + 1):
            bend = abs(2 * whole[i] - 4 * halfway[i])
            largest = larger(largest, stretch[0] * (bend / 6 + abs(whole[i]) * bend_of_ends / 12))
    return largest


@kernel
def _error_of_field(
    eq: Equation, state: State, control: StepControl, lasting: Field, largest: Lanes, scale: Lanes
) -> Lanes:
    """A field's error as a share of its scale, given the `largest` part of its `lasting` error."""
    if eq.formulas.first_peak:
        largest += _PEAK_SHARE * _missed_peak(eq, state, control)
    if eq.frame.place_formula:
        largest += _stretch_error(eq, state, control)
    error = largest / scale
    if eq.capacity.melts:
        error = larger(error, _latent_error(eq, state, control, lasting))

    is_read = control.settings[Setting.DERIVATIVES] > 0
    if anywhere(is_read):
        gain = control.gains + (LAST_STAGE * all_rows(eq) + state.first)
        of_slopes = _SLOPE_SHARE * _error_of_slopes(eq, state, control, lasting, gain)
        error = where(is_read, larger(error, of_slopes), error)
    return error


@kernel
def _latent_error(eq: Equation, state: State, control: StepControl, error: Field) -> Lanes:
    """u hardly moves while a cell melts, so its error counts as a share of all the heat moved."""
    capacity = eq.capacity
    latent = filled(control.time, 0.0)
    gross = filled(control.time, 1e-290)
    for i in range(eq.mesh.nodes):
        latent += abs(larger(capacity.mass[i] - capacity.sensible[i], 0.0) * error[i])
        gross += abs(state.heat[i] + state.stored[i])
    return latent / larger(control.gross_heat, gross)


@kernel
def _error_of_slopes(
    eq: Equation, state: State, control: StepControl, error: Field, gain: Field
) -> Lanes:
    """What an error of u does to the fluxes, and to the rates if one is read, as a share of them.

    A good conductor turns an error that is nothing beside the range of u into a large one of flux.
    """
    conductance = eq.conduction.conductance
    mass = eq.capacity.mass
    rounding = U_ROUNDING * larger(abs(state.step_lowest), abs(state.step_highest))
    flow_error = rate_error = inflow_error = filled(rounding, 0.0)
    flow = _FADED * larger(state.turnover / (control.time + 1e-290), largest_flow(state)) + 1e-290
    rate = (state.highest - state.lowest) / control.latest + 1e-290
    reads_rates = anywhere(control.settings[Setting.DERIVATIVES] > 1)
    for i in range(eq.mesh.nodes - 1):
        outflow_error = conductance[i] * (error[i] - error[i + 1])
        noise = conductance[i] * rounding
        flow_error = larger(flow_error, abs(outflow_error) - noise)
        flow = larger(flow, abs(face_flow(eq, state.u, i)))
        if reads_rates:
            per_mass = where(mass[i] > 0, 1 / mass[i], 0.0)
            rate_error = larger(rate_error, (abs(inflow_error - outflow_error) - noise) * per_mass)
            rate = larger(rate, abs(gain[i]) * per_mass)
        inflow_error = outflow_error
    return larger(flow_error / flow, rate_error / rate)


@kernel
def estimate_error(
    eq: Equation, state: State, newton: Newton, control: StepControl, tau: Lanes, wait: Lanes
) -> Lanes:
    """The error of the step just solved over the tolerance, for the unknown where it is most.

    The difference from the embedded method is heat in the wrong place. An implicit Euler step
    spreads it as conduction would, and shows what is left of it when u is next looked at. So a
    step may be bold just after a jump, or while a front passes a node, if nobody looks for long.

    Args:
        wait: The time from the end of the step until u is next looked at.
    """
    rows = all_rows(eq)
    jacobian = newton.jacobian
    diagonal = control.scheme.weights[STAGES + 1]
    misplaced = newton.u_base
    for i in range(rows):
        difference = control.error_weights[0] * control.gains[i]
        for stage in range(2, STAGES):  # both methods give stage 1 no weight
            difference += control.error_weights[stage] * control.gains[stage * rows + i]
        misplaced[i] = difference * (1 / diagonal)
    at_once = newton.change
    solve(eq, jacobian, misplaced, at_once)

    lasting = at_once
    lasting_share = control.settings[Setting.LASTING_SHARE]
    fades = (wait > 0) & (lasting_share < 1)
    # A border can make the solution ring, and an implicit step would wrongly damp that too.
    if eq.border.count == 0 and anywhere(fades):
        lasting = newton.trial_change
        rate = 1 / (diagonal * tau + wait)
        factorise(eq, state, jacobian, rate)
        fades &= unless(has_growing_mode(eq, jacobian))
        solve(eq, jacobian, misplaced, lasting)
        fading = diagonal * tau * rate
        for i in range(rows):
            lasting[i] = where(fades, fading * lasting[i], at_once[i])

    worst = filled(tau, 0.0)
    for unknown in range(eq.unknowns):
        first = state.first
        lowest, highest = state.lowest, state.highest
        for i in range(state.rows):
            lowest = where(state.u[i] < lowest, state.u[i], lowest)
            highest = where(state.u[i] > highest, state.u[i], highest)
        state.step_lowest, state.step_highest = lowest, highest

        largest = lasting_share * norm(at_once + first, state.rows)
        largest = larger(beyond_rounding(state, lasting), largest * (unknown < eq.fields))
        if control.capacity_drifts:
            largest += _drift_error(control, control.rises + first, rows, state.rows)
        scale = scale_of(control, unknown, lowest, highest)
        error = filled(tau, 0.0) if state.is_algebraic else largest / scale
        if unknown < eq.fields:
            error = _error_of_field(eq, state, control, lasting + first, largest, scale)
            eq = eq.next_field

        # An unknown that starts from 0 has no scale yet, and its first step is never accurate.
        since_jump = (control.time - control.last_jump) + tau
        infancy = smaller(since_jump / (_INFANCY * (control.latest - control.last_jump)), 1.0)
        worst = larger(worst, where(control.least_scales[unknown] > 0, error, infancy * error))
        state = state.next_unknown
    return where(is_finite(worst), worst / control.tolerance, np.inf)
