"""Solves the stages of one step, by any scheme of `tableau.py`.

An implicit stage is the residual of `residual.py`, with the rate 1/(aᵢᵢ τ) and the earlier stages
as its known part. A linear problem takes it in one sweep each way, and any other by Newton's
method. Explicit stages are in `explicit.py`.
"""

import numpy as np

from heatsweep.outcomes import Reason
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
from heatsweep.solver.jit.record import inlined, kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.outcome import count_work
from heatsweep.solver.kernels.basics.vectors import copy, norm
from heatsweep.solver.kernels.linear.jacobian import factorise, has_growing_mode
from heatsweep.solver.kernels.linear.tridiagonal import advance
from heatsweep.solver.kernels.newton.iteration import finish, iterate
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.stepping.control import STAGES, StepControl
from heatsweep.solver.kernels.stepping.explicit import explicit_stage, explicit_step_in_place
from heatsweep.solver.kernels.stepping.tableau import Tableau
from heatsweep.solver.kernels.system.balance import State, gains, supply, totals
from heatsweep.solver.kernels.system.coefficients import fault, update
from heatsweep.solver.kernels.system.equation import NEW_TIME, NEW_U, Equation, all_rows

# A range below this share of |u| is taken for rounding, and is not resolved.
_LEAST_RANGE = 1e-6

# On a named grid, Newton's method starts from the trend of the last step only where that is safe:
# if it need not be carried far beyond that step, and moves u by a small share of its size.
_MOST_STEP_RATIO = 5
_MOST_GUESSED_MOVE = 0.1


@kernel
def scale_of(control: StepControl, unknown: int, lowest: Lanes, highest: Lanes) -> Lanes:
    """The size of an unknown, of which the tolerance is a share. It is never 0."""
    least = control.least_scales[unknown] + _LEAST_RANGE * larger(abs(lowest), abs(highest))
    return larger(highest - lowest, least + 1e-290)


@inlined
def _earlier_gains(control: StepControl, tableau: Tableau, stage: int, rows: int, i: int) -> Lanes:
    """The sum over the earlier stages and steps, in a stage's equation for row i."""
    weights = tableau.weights + stage * tableau.stages
    total = weights[0] * control.gains[i]
    for earlier in range(1, stage):
        total += weights[earlier] * control.gains[earlier * rows + i]
    if tableau.levels or tableau.level_weight:
        total += control.history.past[i]
    return total


@kernel
def _guess(eq: Equation, state: State, control: StepControl, stage: int, tau: Lanes) -> None:
    """On a chosen grid, set u to a guess at a stage, from the stages before or the last step."""
    rows = all_rows(eq)
    if stage == 1:
        length = where(control.last_length > 0, control.scheme.times[1] * tau, 0.0)
        for i in range(rows):
            state.u[i] = state.u_before[i] + length * control.trend[i]
        return

    copy(state.u_before, state.u, rows)
    for earlier in range(1, stage):
        weight = control.guess_weights[stage * STAGES + earlier]
        rise = control.rises + earlier * rows
        if weight != 0:
            for i in range(rows):
                state.u[i] += weight * rise[i]


@kernel
def _guess_if_safe(eq: Equation, state: State, control: StepControl, length: Lanes) -> Mask:
    """On a named grid, let u go on as it went for some time, where that is safe. Tells where."""
    is_safe = length < _MOST_STEP_RATIO * control.last_length
    for _ in range(eq.unknowns):
        move = length * norm(control.trend + state.first, state.rows)
        is_safe &= move <= _MOST_GUESSED_MOVE * state.first_size
        state = state.next_unknown
    length = where(is_safe, length, 0.0)
    for i in range(all_rows(eq)):
        state.u[i] += length * control.trend[i]
    return is_safe


@kernel
def _iterate_again(
    eq: Equation, state: State, newton: Newton, rate: Lanes, cases: Mask, failure: Lanes
) -> Lanes:
    """Solve a stage again in some cases, from the step's start. Gives every case's `failure`."""
    if not anywhere(cases):
        return failure
    for i in range(all_rows(eq)):
        state.u[i] = where(cases, state.u_before[i], state.u[i])
    again = iterate(eq, state, newton, rate, cases, NEW_TIME | NEW_U, np.True_)
    return where(cases, again, failure)


@kernel
def _overshoots_after_plunge(eq: Equation, state: State, control: StepControl, top: Lanes) -> Mask:
    """Where u has crossed 0, after the last step cut the largest |u| by over half of its peak.

    That root is false: a body that radiates to 0 K, say, cools on without end once below it. `top`
    is that peak.
    """
    overshoots = nowhere(top)
    if eq.fields == 1 and anywhere(2 * state.first_size < top):
        earlier = filled(top, 0.0)
        for i in range(state.rows):
            earlier = larger(
                earlier, abs(state.u_before[i] - control.last_length * control.trend[i])
            )
            overshoots |= state.u[i] * state.u_before[i] < 0
        overshoots &= earlier - norm(state.u_before, state.rows) > top / 2
    return overshoots


@kernel
def _iterate_on_named_grid(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    tableau: Tableau,
    stage: int,
    tau: Lanes,
    going: Mask,
) -> tuple[Lanes, Mask]:
    """Solve a stage whose step cannot be shortened.

    A case that fails from a guess is tried again without one. If it still fails or finds a
    false root, and the scheme `falls_back`, its step is retaken as an implicit Euler step.

    Returns:
        The Reason for which each case has failed, or 0; and where the step was retaken.
    """
    rate = 1 / (tableau.weights[stage * (tableau.stages + 1)] * tau)
    is_guessed = nowhere(tau)
    if stage == 1 and not (newton.has_peaks or newton.has_poles):
        is_guessed = _guess_if_safe(eq, state, control, tableau.times[1] * tau)
    failure = iterate(eq, state, newton, rate, going, NEW_TIME | NEW_U, np.True_)
    failure = _iterate_again(eq, state, newton, rate, is_guessed & (failure > 0), failure)

    is_retaken = nowhere(tau)
    if tableau.falls_back:
        overshoots = _overshoots_after_plunge(eq, state, control, newton.outcome.magnitude)
        is_retaken = (failure > 0) | (going & overshoots)
    if anywhere(is_retaken):
        for i in range(all_rows(eq)):
            state.known[i] = where(is_retaken, 0.0, state.known[i])
        rate = where(is_retaken, 1 / tau, rate)
        failure = _iterate_again(eq, state, newton, rate, is_retaken, failure)
        newton.outcome.steps_retaken += where(is_retaken, 1.0, 0.0)
    return failure, is_retaken


@kernel
def _nonlinear_stage(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    tableau: Tableau,
    stage: int,
    tau: Lanes,
    going: Mask,
    needs_terms: bool,
) -> tuple[Lanes, Mask]:
    """Solve an implicit stage by Newton's method.

    Returns:
        The Reason for which each case has failed, or 0; and where the step was retaken as Euler's.
    """
    rows = all_rows(eq)
    per_diagonal = 1 / tableau.weights[stage * (tableau.stages + 1)]
    rate = per_diagonal / tau
    for i in range(rows):
        state.known[i] = _earlier_gains(control, tableau, stage, rows, i) * per_diagonal

    is_retaken = nowhere(tau)
    if control.is_adaptive:
        # A guess could carry u over a kink unseen. Without one, u starts from the stage before.
        if not (newton.has_kinks or newton.has_poles or newton.is_affine):
            _guess(eq, state, control, stage, tau)
        failure = iterate(eq, state, newton, rate, going, NEW_TIME | NEW_U, np.False_)
        faults = finish(eq, state, newton, rate, newton.change, needs_terms)
    else:
        failure, is_retaken = _iterate_on_named_grid(
            eq, state, newton, control, tableau, stage, tau, going
        )
        rate = where(is_retaken, 1 / tau, rate)
        faults = finish(eq, state, newton, rate, newton.last_change, needs_terms)

    gain = control.gains + stage * rows
    rise = control.rises + stage * rows
    for i in range(rows):
        gain[i] = state.gain[i]
        rise[i] = state.u[i] - state.u_before[i]
    return where(going & (failure == 0), faults, failure), is_retaken


@kernel
def _factorise_linear(eq: Equation, state: State, newton: Newton, rate: Lanes) -> Lanes:
    """Factor a linear problem's matrix if it has changed. Gives the Reason for a failure, or 0."""
    jacobian = newton.jacobian
    if eq.matrix_varies or anywhere(unless(jacobian.rate == rate)):
        factorise(eq, state, jacobian, rate)
    grows = has_growing_mode(eq, jacobian)
    newton.outcome.iterations = 1.0
    return where(fault(eq) > 0, fault(eq), where(grows, Reason.STEP_OUTRUNS_GROWTH, 0.0))


@kernel
def _linear_stage(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    tableau: Tableau,
    stage: int,
    tau: Lanes,
) -> Lanes:
    """Solve an implicit stage of a linear problem, in one sweep each way from the stage before.

    Gives the Reason for which each case has failed, or 0.
    """
    nodes = eq.mesh.nodes
    factors = newton.jacobian.factors
    per_diagonal = 1 / tableau.weights[stage * (tableau.stages + 1)]
    rate = per_diagonal / tau
    last_gain = control.gains + (stage - 1) * nodes
    if eq.responds_to & NEW_TIME:
        update(eq, state.u, NEW_TIME)
        gains(eq, state)
        last_gain = state.gain
    failure = _factorise_linear(eq, state, newton, rate)

    mass = eq.capacity.mass
    last_rise = control.rises + (stage - 1) * nodes
    gain = control.gains + stage * nodes
    rise = control.rises + stage * nodes
    carried = filled(rate, 0.0)
    for i in range(nodes):
        gain[i] = known = _earlier_gains(control, tableau, stage, nodes, i) * per_diagonal
        reduced = last_gain[i] + known - rate * mass[i] * last_rise[i] + carried
        rise[i] = reduced * factors.inverse_pivot[i]
        carried = reduced * factors.lower[i]

    change = filled(rate, 0.0)
    for i in range(nodes - 1, -1, -1):
        change = rise[i] + factors.upper[i] * change
        rise[i] = last_rise[i] + change
        state.u[i] += change
        gain[i] = rate * mass[i] * rise[i] - gain[i]

    totals(eq, state, state.u)
    if stage == tableau.stages - 1:
        for i in range(nodes):
            state.stored[i] = mass[i] * rise[i]
    return failure


@kernel
def _linear_step_in_place(
    eq: Equation, state: State, newton: Newton, tableau: Tableau, tau: Lanes
) -> Lanes:
    """Solve a linear step of one implicit stage, whose past is at most the last step's heat.

    Gives the Reason for which each case has failed, or 0.
    """
    rate = 1 / (tableau.weights[3] * tau)
    from_stored = rate * (tableau.past_heat[0] if tableau.levels else 0.0)
    from_gain = filled(tau, tableau.weights[2] / tableau.weights[3])
    causes = eq.source.responds_to | eq.conduction.responds_to | eq.ends.responds_to
    if causes & NEW_TIME:
        has_past = tableau.levels > 0 or tableau.weights[2] != 0
        if has_past:  # `stored` keeps the known part while the gains are replaced
            for i in range(eq.mesh.nodes):
                state.stored[i] = from_stored * state.stored[i] + from_gain * state.gain[i]
        update(eq, state.u, NEW_TIME)
        gains(eq, state)
        from_stored = filled(tau, 1.0 if has_past else 0.0)
        from_gain = filled(tau, 0.0)
    else:  # at the old u, the new gain is the old one
        update(eq, state.u, NEW_TIME)

    failure = _factorise_linear(eq, state, newton, rate)
    advance(eq, state, newton.jacobian.factors, from_stored, 1 + from_gain)
    return failure


@kernel
def solve_stage(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    tableau: Tableau,
    stage: int,
    tau: Lanes,
    going: Mask,
    needs_terms: bool,
) -> Lanes:
    """Take u to one stage of the step, and add the stage's share to the body's balance.

    Args:
        stage: From 1 to the last, in turn.
        going: The cases whose result counts.
        needs_terms: Whether the conductances must be those of the final u, for a flux is read.

    Returns:
        The Reason for which each case has failed, or 0.
    """
    values = eq.formulas.values
    time = control.step_end - (1 - tableau.times[stage]) * tau
    time = smaller(larger(time, control.earliest), control.latest)
    values[TIME_ROW] = time
    # The capacity is taken halfway to the stage, which keeps second order where it changes.
    values[STORAGE_TIME_ROW] = larger((control.time + time) / 2, control.earliest)

    is_explicit = tableau.weights[stage * (tableau.stages + 1)] == 0
    is_retaken = nowhere(tau)
    if is_explicit and control.is_in_place:
        failure = explicit_step_in_place(eq, state, newton.outcome, control, tau)
    elif is_explicit:
        rows = all_rows(eq)
        heat = control.gains + stage * rows
        for i in range(rows):
            heat[i] = tau * _earlier_gains(control, tableau, stage, rows, i)
        failure = explicit_stage(eq, state, newton, control, tableau, stage, tau, going)
    elif control.is_in_place:
        failure = _linear_step_in_place(eq, state, newton, tableau, tau)
    elif eq.is_linear:
        failure = _linear_stage(eq, state, newton, control, tableau, stage, tau)
    else:
        failure, is_retaken = _nonlinear_stage(
            eq, state, newton, control, tableau, stage, tau, going, needs_terms
        )
    if is_explicit or eq.is_linear:
        count_work(newton.outcome, going, 0.0 if is_explicit else 1.0, 1.0)

    weight = tableau.weights[(tableau.stages - 1) * tableau.stages + stage]
    for _ in range(eq.unknowns):
        supplied = state.step_supply + weight * tau * supply(state) if weight else state.step_supply
        state.step_supply = where(is_retaken, tau * supply(state), supplied)
        state = state.next_unknown
    return failure
