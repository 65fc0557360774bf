"""The stages of one step on a chosen grid.

With H the heat in a cell and G the net heat flow into it, stage i of a step of length τ solves

    H(uᵢ) − H(u₀) = τ Σⱼ aᵢⱼ Gⱼ        over j ≤ i

which is the residual of `residual.py`, with the rate 1/(aᵢᵢ τ) and the earlier stages as its known
part. Gᵢ is then taken from that equation and not from the formulas, since a stiff formula would
magnify what Newton's method leaves (Hairer and Wanner, Solving ODEs II, section IV.8).
"""

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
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
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.vectors import copy, is_finite, norm
from heatsweep.solver.kernels.linear.jacobian import Newton, factorise, solve
from heatsweep.solver.kernels.newton.damping import follow_slopes
from heatsweep.solver.kernels.stepping.control import LAST_STAGE, STAGES, StepControl
from heatsweep.solver.kernels.system.balance import State, gains, supply, totals
from heatsweep.solver.kernels.system.coefficients import fault, update, update_ends
from heatsweep.solver.kernels.system.equation import NEW_TIME, NEW_U, Equation
from heatsweep.solver.kernels.system.kinks import stop_at_kinks
from heatsweep.solver.kernels.system.residual import evaluate

DIAGONAL = 0.25  # aᵢᵢ, the same in every implicit stage

U_ROUNDING = 1e-14  # of u: a change below this is noise, whatever the tolerance
# A range below this share of |u| is taken for rounding, and is not resolved.
_LEAST_RANGE = 1e-6


@kernel
def field_scale(control: StepControl, field: int, lowest: Lanes, highest: Lanes) -> Lanes:
    """The size of a field, of which the tolerance is a share. It is never 0."""
    least = control.least_scales[field] + _LEAST_RANGE * larger(abs(lowest), abs(highest))
    return larger(highest - lowest, least + 1e-290)


@kernel
def _size_of_change(eq: Equation, state: State, control: StepControl, change: Field) -> Lanes:
    """Newton's change over the error that is allowed, for the field where that is largest."""
    nodes = eq.mesh.nodes
    size = filled(control.time, 0.0)
    for field in range(eq.fields):
        largest = norm(change + field * nodes, nodes)
        scale = field_scale(control, field, state.lowest, state.highest)
        if anywhere(largest > scale * control.tolerance):
            # A field that is only just leaving its start is measured by how far it has come.
            moved = largest
            for i in range(nodes):
                moved = larger(moved, abs(state.u[i] - state.u_before[i]))
            scale = where(largest > scale * control.tolerance, larger(scale, moved), scale)
        noise = U_ROUNDING / control.newton_share * larger(abs(state.lowest), abs(state.highest))
        size = larger(size, largest / larger(control.tolerance * scale, noise))
        state = state.following
    return size


@kernel
def _guess(eq: Equation, state: State, control: StepControl, stage: int, tau: Lanes) -> None:
    """Set u to a guess at a stage, from the stages before it or from the last step."""
    rows = eq.fields * eq.mesh.nodes
    if stage == 1:
        length = where(control.last_length > 0, control.stage_times[1] * tau, 0.0)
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
def _iterate(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    rate: Lanes,
    going: Mask,
    needs_factors: bool,
) -> Lanes:
    """Newton's method for a stage. Gives the Reason for which each case has failed, or 0.

    The last change is left in `newton.change`, still to be made. A case that has converged keeps
    its u while others go on, so each further pass gives it the same terms and the same change.
    """
    rows = eq.fields * eq.mesh.nodes
    failure = filled(rate, 0.0)
    last_size = filled(rate, 0.0)
    outruns = nowhere(rate)
    for iteration in range(control.most_iterations):
        cause = NEW_U if iteration else NEW_TIME | NEW_U
        faults = evaluate(eq, state, newton.residual, rate, cause)
        if control.factors_in_iteration or (iteration == 0 and needs_factors):
            outruns = factorise(eq, state, newton, rate, going)
        solve(eq, newton, newton.residual, newton.change)
        meets_kink = nowhere(rate)
        if control.has_kinks:
            meets_kink = stop_at_kinks(eq, state, newton.change)
        size = _size_of_change(eq, state, control, newton.change)

        faults = where((faults == 0) & unless(is_finite(size)), Reason.NOT_FINITE, faults)
        # If each change is to the one before as the last was, this much is left after it.
        remaining = where(size < last_size / 2, 2 * size * size / last_size, size)
        has_converged = unless(meets_kink) & (
            (remaining <= control.newton_share) | control.is_affine
        )
        faults = where((faults == 0) & has_converged & outruns, Reason.STEP_TOO_SHORT, faults)
        failure = where(going & (faults > 0), faults, failure)
        counted = where(going, iteration + 1.0, 0.0)
        newton.outcome.iterations = larger(newton.outcome.iterations, counted)
        going &= unless(has_converged | (faults > 0))
        if not anywhere(going):
            break
        for i in range(rows):
            state.u[i] = where(going, state.u[i] + newton.change[i], state.u[i])
        last_size = where(meets_kink, 0.0, size)
    return where(going, Reason.STEP_TOO_SHORT, failure)


@kernel
def _nonlinear_stage(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    stage: int,
    tau: Lanes,
    going: Mask,
    needs_terms: bool,
) -> Lanes:
    """Solve a stage by Newton's method. Gives the Reason for which each case has failed, or 0."""
    rows = eq.fields * eq.mesh.nodes
    rate = 1 / (DIAGONAL * tau)
    weights = control.stage_weights + stage * STAGES
    for i in range(rows):
        known = weights[0] * control.gains[i]
        for earlier in range(1, stage):
            known += weights[earlier] * control.gains[earlier * rows + i]
        state.known[i] = known * (1 / DIAGONAL)
    # A guess could carry u over a kink unseen. Without one, u starts from the stage before.
    if not (control.has_kinks or control.is_affine):
        _guess(eq, state, control, stage, tau)
    if eq.fields > 1:  # any field may read another's end
        for _ in range(eq.fields):
            update_ends(eq.ends, eq.mesh, eq.formulas, state.u)
            eq, state = eq.following, state.following

    failure = _iterate(
        eq, state, newton, control, rate, going, stage == 1 or control.factors_in_stage
    )
    if eq.is_coupled or needs_terms:
        for i in range(rows):
            state.u[i] += newton.change[i]
        faults = evaluate(eq, state, newton.residual, rate, NEW_U)
        failure = where(going & (failure == 0), faults, failure)
        for field in range(eq.fields):  # the gains below lack the residual, so the supply must too
            for i in range(eq.mesh.nodes):
                state.generated -= newton.residual[field * eq.mesh.nodes + i]
            state = state.following
    else:
        follow_slopes(eq, state, newton.change, rate)
    gain = control.gains + stage * rows
    rise = control.rises + stage * rows
    for i in range(rows):
        gain[i] = state.gain[i] = rate * state.stored[i] - state.known[i]
        rise[i] = state.u[i] - state.u_before[i]
    return failure


@kernel
def _linear_stage(
    eq: Equation, state: State, newton: Newton, control: StepControl, stage: int, tau: Lanes
) -> Lanes:
    """Solve a stage of a linear problem, in one sweep each way from the stage before.

    Gives the Reason for which each case has failed, or 0.
    """
    nodes = eq.mesh.nodes
    factors = newton.factors
    rate = 1 / (DIAGONAL * tau)
    last_gain = control.gains + (stage - 1) * nodes
    if eq.responds_to & NEW_TIME:
        update(eq, state.u, NEW_TIME)
        gains(eq, state)
        last_gain = state.gain
    failure = fault(eq)
    if stage == 1 or eq.matrix_varies:
        outruns = factorise(eq, state, newton, rate, rate > 0)
        failure = where((failure == 0) & outruns, Reason.STEP_TOO_SHORT, failure)

    weights = control.stage_weights + stage * STAGES
    mass = eq.capacity.mass
    last_rise = control.rises + (stage - 1) * nodes
    gain = control.gains + stage * nodes
    rise = control.rises + stage * nodes
    carried = filled(rate, 0.0)
    for i in range(nodes):
        known = weights[0] * control.gains[i]
        for earlier in range(1, stage):
            known += weights[earlier] * control.gains[earlier * nodes + i]
        gain[i] = known = known * (1 / DIAGONAL)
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
    if stage == LAST_STAGE:
        for i in range(nodes):
            state.stored[i] = mass[i] * rise[i]
    newton.outcome.iterations = 1.0
    return failure


@kernel
def solve_stage(
    eq: Equation,
    state: State,
    newton: Newton,
    control: StepControl,
    stage: int,
    tau: Lanes,
    going: Mask,
    needs_terms: bool,
) -> Lanes:
    """Take u to one stage of the step, and add the stage's share to the body's balance.

    Args:
        stage: From 1 to LAST_STAGE, in turn.
        going: The cases whose result counts.
        needs_terms: Whether the conductances must be those of the final u, for a flux is read.

    Returns:
        The Reason for which each case has failed, or 0.
    """
    time = control.time + control.stage_times[stage] * tau
    time = smaller(larger(time, control.earliest), control.latest)
    eq.formulas.values[TIME_ROW] = time
    eq.formulas.values[STORAGE_TIME_ROW] = larger((control.time + time) / 2, control.earliest)
    if eq.is_linear:
        failure = _linear_stage(eq, state, newton, control, stage, tau)
    else:
        failure = _nonlinear_stage(eq, state, newton, control, stage, tau, going, needs_terms)
    weights = control.stage_weights + LAST_STAGE * STAGES
    for _ in range(eq.fields):
        so_far = state.step_supply if stage > 1 else weights[0] * tau * state.supply_before
        state.step_supply = so_far + weights[stage] * tau * supply(state)
        state = state.following
    return failure
