"""What every step goes through, whoever chooses its length: it is solved, and then kept or undone.

After a jump of the data or the turn of a switch, the start of the next step is worked out anew.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Integers
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, larger, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.basics.formulas import STORAGE_TIME_ROW, TIME_ROW
from heatsweep.solver.kernels.basics.outcome import alive, fail
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.marching.periodic import gather_slopes
from heatsweep.solver.kernels.newton.constraints import meet_constraints
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.readings.following import publish_all, sample, turn_due_triggers
from heatsweep.solver.kernels.readings.present import Readings
from heatsweep.solver.kernels.readings.recording import Recorder
from heatsweep.solver.kernels.stepping.clock import Clock, end_time
from heatsweep.solver.kernels.stepping.control import StepControl, note_jump
from heatsweep.solver.kernels.stepping.error import top_within_step
from heatsweep.solver.kernels.stepping.stages import solve_stage
from heatsweep.solver.kernels.stepping.tableau import Tableau, gather_past, start_supply
from heatsweep.solver.kernels.system.balance import (
    State,
    largest_flow,
    raise_peaks,
    supply,
    widen_ranges,
)
from heatsweep.solver.kernels.system.equation import NEW_TIME, NEW_U, Equation, all_rows, field_rows
from heatsweep.solver.kernels.system.frame import carry_peaks, collapse_layers
from heatsweep.solver.kernels.system.lumps import publish_border
from heatsweep.solver.kernels.system.residual import evaluate_gains, set_ends

# Not a plain 0, for which numba would compile `sample` a second time.
_START = cast(int, np.int64(0))


class March(Record):
    """All that a march works with."""

    eq: Equation
    state: State
    newton: Newton
    clock: Clock
    control: StepControl
    readings: Readings
    recorder: Recorder
    progress: Integers  # a number for each Counter


@kernel
def solve_step(march: March, tableau: Tableau, tau: Lanes, going: Mask) -> Lanes:
    """Solve the stages of a step that ends at `step_end`.

    Gives the Reason for which each case has failed, or 0.
    """
    eq, state, control, readings = march.eq, march.state, march.control, march.readings
    start_supply(eq, state, tableau, tau)
    if (tableau.levels or tableau.level_weight) and not control.is_in_place:
        gather_past(eq, state, control.history, tableau, tau)

    needs_terms = readings.needs_terms and control.is_adaptive
    failure = filled(tau, 0.0)
    for stage in range(1, tableau.stages):
        is_sound = going & (failure == 0)
        if not anywhere(is_sound):
            break
        faults = solve_stage(
            eq, state, march.newton, control, tableau, stage, tau, is_sound, needs_terms
        )
        failure = where(is_sound, faults, failure)
        is_sampled = control.is_adaptive or stage == tableau.stages - 1
        needs_gains = readings.reads_rates or not control.is_adaptive
        if eq.is_linear and is_sampled and needs_gains and not control.is_in_place:
            copy(control.gains + stage * eq.mesh.nodes, state.gain, eq.mesh.nodes)
        if readings.watches and control.is_adaptive:
            sample(readings, eq, state, control, stage, tau, is_sound)
    return failure


@kernel
def _raise_peaks_after_step(march: March, accepted: Mask) -> None:
    """Let `u_peak` include the step just solved, with any top that it has passed on the way."""
    eq, state = march.eq, march.state
    past_peak = state.u + eq.formulas.first_peak * eq.mesh.nodes
    for i in range(field_rows(eq)):
        top = state.u[i]
        if march.control.is_adaptive:
            top = larger(top, top_within_step(eq, march.control, i))
        past_peak[i] = where(accepted, larger(past_peak[i], top), past_peak[i])
        if march.clock.is_periodic:
            this_period = state.u_initial + eq.formulas.first_peak * eq.mesh.nodes
            this_period[i] = where(accepted, larger(this_period[i], top), this_period[i])
    if eq.frame.place_formula:
        carry_peaks(eq, state, accepted)
        raise_peaks(eq, state, accepted)


@kernel
def keep_or_undo(march: March, tableau: Tableau, tau: Lanes, accepted: Mask) -> None:
    """Make the last stage the present state where the step is accepted. Elsewhere, undo it."""
    eq, state, control = march.eq, march.state, march.control
    rows = all_rows(eq)
    if eq.formulas.first_peak:
        _raise_peaks_after_step(march, accepted)
    if march.clock.is_periodic:
        gather_slopes(eq, tau / end_time(march.clock), accepted)

    if not control.is_in_place:
        last_gain = control.gains + (tableau.stages - 1) * rows
        for i in range(rows):
            state.u[i] = state.u_before[i] = where(accepted, state.u[i], state.u_before[i])
            control.gains[i] = where(accepted, last_gain[i], control.gains[i])
            state.heat[i] += where(accepted, state.stored[i], 0.0)
    if not (eq.is_linear or control.is_in_place):
        last_rise = control.rises + (tableau.stages - 1) * rows
        per_time = 1 / tau
        for i in range(rows):
            control.trend[i] = where(accepted, last_rise[i] * per_time, control.trend[i])

    for _ in range(eq.unknowns):
        state.supplied += where(accepted, state.step_supply, 0.0)
        state.turnover += where(accepted, tau * largest_flow(state), 0.0)
        state.supply_before = where(accepted, supply(state), state.supply_before)
        state = state.next_unknown

    control.earlier_time = where(accepted, control.time, control.earlier_time)
    control.time = where(accepted, control.step_end, control.time)
    control.data_time = where(accepted, eq.formulas.values[TIME_ROW], control.data_time)


@kernel
def evaluate_present(march: March, constrained: Mask) -> None:
    """Evaluate every term for the state that each case has reached, in place of a stage's.

    The unknowns that store no heat are solved for anew in the cases that are `constrained`.
    """
    eq, state = march.eq, march.state
    values = eq.formulas.values
    values[TIME_ROW] = march.control.data_time
    if march.control.is_adaptive:
        values[STORAGE_TIME_ROW] = march.control.data_time
    set_ends(eq, state)
    copy(state.u, state.u_before, all_rows(eq))
    evaluate_gains(eq, state, filled(values[TIME_ROW], 0.0), NEW_TIME | NEW_U)
    if eq.has_constraints and anywhere(constrained):
        failure = meet_constraints(eq, state, march.newton, constrained)
        fail(march.newton.outcome, failure > 0, failure)


@kernel
def restart(march: March, cases: Mask, jumps: Mask) -> None:
    """Read the start of the next step anew, after the data or a trigger have changed.

    Triggers that the change makes due are turned, which may change the data again.

    Args:
        cases: Where something has changed.
        jumps: Where the heat flows have jumped, so that those of the last step are void.
    """
    eq, state, control, readings = march.eq, march.state, march.control, march.readings
    outcome = march.newton.outcome
    values = eq.formulas.values
    while anywhere(cases):
        publish_all(readings, values, control)
        if eq.frame.place_formula:
            values[TIME_ROW] = control.time  # which `fail` notes
            if eq.frame.consumed_row:
                fail(outcome, cases & (values[eq.frame.consumed_row] > 0), Reason.CONSUMED)
            publish_border(eq)
            collapse_layers(eq, state, cases)
        is_constrained = (control.time > 0) | control.starts_constrained
        evaluate_present(march, jumps & alive(outcome) & is_constrained)

        for i in range(0 if control.is_in_place else all_rows(eq)):
            control.gains[i] = state.gain[i] = where(jumps, state.gain[i], control.gains[i])
        for _ in range(eq.unknowns):
            state.supply_before = where(jumps, supply(state), state.supply_before)
            state = state.next_unknown
        note_jump(control, jumps)
        widen_ranges(eq, state, jumps)
        raise_peaks(eq, state, jumps)

        sample(readings, eq, state, control, _START, control.proposal, cases)
        cases, jumps = turn_due_triggers(readings, values, control, outcome, cases)
        if not control.is_adaptive:  # where only a switch is a reason to read anew
            cases = jumps
