"""Finds a steady state that the body could settle to.

Newton's method is tried first, from the guess. It may fail, or find a root that is unstable or lies
outside the `range`. The body is then followed from the guess in pseudo-time, by linearised implicit
steps that grow as it comes to rest (pseudo-transient continuation: Kelley and Keyes, SIAM Journal
on Numerical Analysis 35, 1998). Where that finds nothing, Newton's own result stands.
"""

from __future__ import annotations

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, nowhere, unless, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.basics.vectors import copy, is_finite, norm
from heatsweep.solver.kernels.linear.jacobian import factorise, has_growing_mode, solve
from heatsweep.solver.kernels.newton.damping import beyond_rounding
from heatsweep.solver.kernels.newton.iteration import iterate
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.system.balance import State, sensitivity
from heatsweep.solver.kernels.system.coefficients import fail_if_choked
from heatsweep.solver.kernels.system.equation import NEW_U, Equation, all_rows
from heatsweep.solver.kernels.system.kinks import stop_at_kinks, stop_before_poles
from heatsweep.solver.kernels.system.lumps import update_lump_slopes
from heatsweep.solver.kernels.system.residual import evaluate
from heatsweep.solver.kernels.system.storage import weigh_cells

# A step in pseudo-time aims to move each unknown by this share of its size. One that moves it
# three times as far is taken again, shorter.
_AIM = 0.05
_MOST_MOVE = 3 * _AIM
_MOST_FACTOR = 4.0  # by which the step changes from one to the next
_AT_REST = 1e-6  # a move below this share hands over to Newton's method,
_CALM_STEPS = 16  # once so many in a row have made the step four billion times as long
_MOST_STEPS = 1000
_STEPS_FOR_NODE = 8  # more, since a front may have to cross the mesh cell by cell
_MOST_NODES = 1000  # that count in this, since the work grows as their square
_RUNAWAY_GROWTH = 1e6  # of the first field's size: such a body does not settle
_FIRST_STRETCH = 1 / 16  # of the way that Newton's method went, in case it has passed a root
_LOOKS_ON_THE_WAY = 48  # which see any dip that the steps in pseudo-time would stop in
_ROUNDING_OF_RANGE = 1e-10  # of |u|: leaving the range by less is only rounding


class SteadySearch(Record):
    range_rows: Integers  # of `values`: for each field, its least and its greatest value
    is_guess_given: bool  # by the study, which may mean it to choose an unstable root
    may_continue: bool  # whether to go on in pseudo-time where Newton's method is not enough
    may_pass_roots: bool  # whether a loss rises and falls with u, as a boiling curve does
    is_hasty: bool  # whether to give up on such a case for now

    guess: Field
    first_root: Field


@kernel
def _is_outside_range(eq: Equation, state: State, search: SteadySearch) -> Mask:
    is_outside = nowhere(state.weight)
    for field in range(eq.fields):
        low = eq.formulas.values[search.range_rows[2 * field]]
        high = eq.formulas.values[search.range_rows[2 * field + 1]]
        if anywhere(is_finite(low) | is_finite(high)):
            slack = _ROUNDING_OF_RANGE * norm(state.u, state.rows)
            for i in range(state.rows):
                is_outside |= (state.u[i] < low - slack) | (state.u[i] > high + slack)
        state = state.next_field
    return is_outside


@kernel
def _first_rate(eq: Equation, state: State) -> Lanes:
    """The rate of a step in which heat crosses the body or a lump settles, whichever is sooner."""
    border = eq.border
    rate = filled(state.weight, 0.0)
    update_lump_slopes(eq)
    for j in range(border.lumps):
        if not border.is_algebraic[j]:
            rate = larger(rate, abs(border.gain_slopes[j * (border.count + 1)]) / border.mass[j])
    for _ in range(eq.fields):
        mass = filled(rate, 0.0)
        for i in range(eq.mesh.nodes):
            mass += eq.capacity.mass[i]
        rate = larger(rate, sensitivity(eq, filled(rate, 0.0)) / mass)
        eq = eq.next_field
    return where((rate > 0) & is_finite(rate), rate, 1.0)


@kernel
def _continue(eq: Equation, state: State, newton: Newton, cases: Mask) -> Mask:
    """Follow some cases in pseudo-time from the present u. Tells where they have come to rest."""
    rows = all_rows(eq)
    evaluate(eq, state, newton.residual, filled(state.weight, 0.0), NEW_U)
    for _ in range(eq.fields):
        if not eq.capacity.responds_to:
            weigh_cells(eq, state.u)
        eq, state = eq.next_field, state.next_field

    rate = _first_rate(eq, state)
    calm_steps = size_when_moving = filled(rate, 0.0)
    going = cases
    copy(state.u, newton.u_base, rows)
    for step in range(_MOST_STEPS + _STEPS_FOR_NODE * min(eq.mesh.nodes, _MOST_NODES)):
        if not anywhere(going) or newton.outcome.cancelled[0]:
            break
        copy(state.u, state.u_before, rows)
        is_usable = evaluate(eq, state, newton.residual, rate, NEW_U) == 0
        factorise(eq, state, newton.jacobian, rate)
        solve(eq, newton.jacobian, newton.residual, newton.change)
        size = _size_of_move(eq, state, newton.change)
        stop_before_poles(eq, state, newton.change)
        stop_at_kinks(eq, state, newton.change)

        stands = is_usable & (size <= _MOST_MOVE) & unless(has_growing_mode(eq, newton.jacobian))
        for i in range(rows):  # a move to where the terms are unusable is taken back
            start = where(going & unless(is_usable), newton.u_base[i], state.u[i])
            newton.u_base[i] = start
            state.u[i] = where(going & stands, start + newton.change[i], start)
        factor = larger(size / _AIM, 1 / _MOST_FACTOR)
        rate = where(going, rate * where(stands, factor, _MOST_FACTOR), rate)

        calm_steps = where(
            going, where(stands & (size < _AT_REST), calm_steps + 1, 0.0), calm_steps
        )
        own_size = norm(state.u, state.rows)
        is_first_size = (size_when_moving == 0) & (step >= _CALM_STEPS)
        size_when_moving = where(is_first_size, own_size, size_when_moving)
        runs_away = (size_when_moving > 0) & (own_size > _RUNAWAY_GROWTH * size_when_moving)
        going &= (calm_steps < _CALM_STEPS) & is_finite(rate) & unless(runs_away)
    return cases & (calm_steps >= _CALM_STEPS)


@kernel
def _size_of_move(eq: Equation, state: State, change: Field) -> Lanes:
    """The largest move of an unknown that stores heat, as a share of its size.

    An unknown that is 0 has no size by which to judge, so its move counts as the one aimed at.
    """
    size = filled(state.weight, 0.0)
    for _ in range(eq.unknowns):
        if not state.is_algebraic:
            move = beyond_rounding(state, change)
            scale = larger(norm(state.u, state.rows), state.first_size)
            size = larger(size, where(scale > 0, move / scale, where(move == 0, 0.0, _AIM)))
        state = state.next_unknown
    return size


@kernel
def _drive(
    eq: Equation, state: State, newton: Newton, search: SteadySearch, stretch: float
) -> Lanes:
    """How strongly a single field is driven on along the ray from the guess through the first root.

    It is taken at `stretch` times the way between those two, and is NaN if the terms are unusable.
    """
    for i in range(state.rows):
        state.u[i] = search.guess[i] + stretch * (search.first_root[i] - search.guess[i])
    faults = evaluate(eq, state, newton.residual, filled(state.weight, 0.0), NEW_U)
    drive = filled(faults, 0.0)
    for i in range(state.rows):
        drive += newton.residual[i] * (search.first_root[i] - search.guess[i])
    return where((faults == 0) | (faults == Reason.NOT_FINITE), drive, np.nan)


@kernel
def _heats_without_limit(
    eq: Equation, state: State, newton: Newton, search: SteadySearch, cases: Mask
) -> Mask:
    """Where a single field is driven on for ever, the way that Newton's method went and failed.

    That is so beyond the limit of ignition, and takes far fewer evaluations to see than a march.
    """
    is_driven = going = cases
    stretch = _FIRST_STRETCH
    while anywhere(going) and stretch < _RUNAWAY_GROWTH:
        drive = _drive(eq, state, newton, search, stretch)
        is_driven &= unless(going) | (drive > 0)
        going &= is_driven & (drive < np.inf)
        stretch *= 2
    return is_driven


@kernel
def _has_passed_a_root(eq: Equation, state: State, newton: Newton, search: SteadySearch) -> Mask:
    """Where a single field is driven back somewhere between the guess and the first root."""
    is_driven_back = nowhere(state.weight)
    for look in range(1, _LOOKS_ON_THE_WAY):
        is_driven_back |= _drive(eq, state, newton, search, look / _LOOKS_ON_THE_WAY) < 0
    copy(search.first_root, state.u, state.rows)
    return is_driven_back


@kernel
def _find_root(eq: Equation, state: State, newton: Newton, cases: Mask, cause: int) -> Lanes:
    """Run Newton's method to its end. Gives the Reason for which each case has failed, or 0."""
    rate = filled(state.weight, 0.0)
    failure = iterate(eq, state, newton, rate, cases, cause, np.True_)
    for i in range(all_rows(eq)):
        state.u[i] += where(cases, newton.last_change[i], 0.0)
    return failure


@kernel
def solve_steady(eq: Equation, state: State, newton: Newton, search: SteadySearch) -> None:
    """Take u from a guess to the steady state, and evaluate the terms there."""
    outcome = newton.outcome
    rows = all_rows(eq)
    copy(state.u, search.guess, rows)
    # One unknown's terms may have been evaluated before another's ends were set.
    cause = 0 if eq.is_plain else NEW_U
    failure = _find_root(eq, state, newton, alive(outcome), cause)

    is_unstable = (outcome.is_unstable > 0) & (not search.is_guess_given)
    is_doubtful = (failure > 0) | is_unstable | _is_outside_range(eq, state, search)
    copy(state.u, search.first_root, rows)
    if search.may_pass_roots:
        is_doubtful |= _has_passed_a_root(eq, state, newton, search)
    is_doubtful &= alive(outcome) & search.may_continue
    if search.is_hasty:
        failure = where(is_doubtful, Reason.NO_PROGRESS, failure)
    elif anywhere(is_doubtful):
        was_unstable = outcome.is_unstable
        if eq.is_plain:
            is_doubtful &= unless(_heats_without_limit(eq, state, newton, search, failure > 0))
        for i in range(rows):
            state.u[i] = where(is_doubtful, search.guess[i], search.first_root[i])
        has_settled = _continue(eq, state, newton, is_doubtful)
        has_settled &= _find_root(eq, state, newton, has_settled, NEW_U) == 0
        for i in range(rows):
            state.u[i] = where(has_settled, state.u[i], search.first_root[i])
        outcome.is_unstable = where(has_settled, outcome.is_unstable, was_unstable)
        failure = where(has_settled, 0.0, failure)

    evaluate(eq, state, newton.residual, filled(failure, 0.0), NEW_U)
    fail(outcome, failure > 0, failure)
    fail_if_choked(eq, outcome)
