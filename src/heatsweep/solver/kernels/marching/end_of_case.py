"""Ends a case: closes its energy balance over the run, and writes the rows that tell how it went.

`run/batch.py` reads those rows back by the names in OUTCOMES and OF_EACH_UNKNOWN.
"""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, filled, larger, root, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.outcome import Outcome, alive, fail
from heatsweep.solver.kernels.basics.vectors import is_finite, norm
from heatsweep.solver.kernels.stepping.clock import Clock, end_time, steps_of_cases
from heatsweep.solver.kernels.stepping.stability import is_unstable
from heatsweep.solver.kernels.system.balance import (
    State,
    largest_flow,
    relative_imbalance,
    sensitivity,
)
from heatsweep.solver.kernels.system.equation import Equation, field_rows
from heatsweep.solver.kernels.system.residual import imbalance

# The first rows are these attributes of `Outcome`.
OUTCOMES = (
    "reason",
    "stopped_at",
    "iterations",
    "balance_error",
    "tau_critical",
    "magnitude",
    "leftover",
    "is_unstable",
    "solves",
    "evaluations",
    "steps_retaken",
)
# Then each unknown has its range, its mean `largest_flow`, and the share of that which came from
# fronts too thin for the mesh.
OF_EACH_UNKNOWN = ("lowest", "highest", "flow", "unresolved_share")
COMMON_ROWS = len(OUTCOMES)
UNKNOWN_ROWS = len(OF_EACH_UNKNOWN)


@kernel
def _imbalance_of_lumps(eq: Equation, state: State, t_end: Lanes, steps: Lanes) -> Lanes:
    """The heat that is missing from a lump after a run, as a share of its largest term."""
    border = eq.border
    values = state.u + field_rows(eq)
    worst = filled(t_end, 0.0)
    for unknown in range(eq.fields + border.lumps):
        j = unknown - eq.fields
        if j >= 0 and not state.is_algebraic:
            noise = border.mass[j] * abs(values[j]) * steps
            for k in range(border.count):
                noise += t_end * abs(border.gain_slopes[j * border.count + k] * values[k])
            largest = larger(state.turnover, abs(state.heat[0]))
            worst = larger(
                worst, relative_imbalance(state.supplied - state.heat[0], largest, noise)
            )
        state = state.next_unknown
    return worst


@kernel
def close_balance(
    eq: Equation, state: State, outcome: Outcome, clock: Clock, steps: Lanes, cases: Mask
) -> None:
    """Set `balance_error` to that of the unknown which closes worst, and the cases' `magnitude`.

    In time, the heat supplied is compared with the heat stored. The rounding of the `steps` adds up
    like a random walk, and that much is allowed for.
    """
    nodes = eq.mesh.nodes
    t_end = end_time(clock)
    magnitude = outcome.magnitude
    worst = filled(magnitude, 0.0)
    for field in range(eq.fields):
        largest = larger(magnitude if field == 0 else state.first_size, norm(state.u, nodes))
        if clock.steps:
            stored = gross = filled(largest, 0.0)
            for i in range(nodes):
                rise = state.u[i] - state.u_initial[i]
                heat = state.heat[i] if state.keeps_heat else eq.capacity.mass[i] * rise
                stored += heat
                gross += abs(heat)
            largest = larger(largest, norm(state.u_initial, nodes))
            noise = largest * t_end * sensitivity(eq, root(steps) / t_end)
            missing = state.supplied - stored
            error = relative_imbalance(missing, larger(state.turnover, gross), noise)
        else:
            error = imbalance(eq, state, filled(largest, 0.0), largest)
        # The magnitude is the first field's, unless another is not finite.
        magnitude = largest if field == 0 else where(is_finite(largest), magnitude, np.nan)
        worst = larger(error, worst)
        eq, state = eq.next_field, state.next_field
    if clock.steps:
        worst = larger(worst, _imbalance_of_lumps(eq, state, t_end, steps))
    outcome.magnitude = where(cases, magnitude, outcome.magnitude)
    outcome.balance_error = worst


@kernel
def write_outcome(
    outcome: Outcome, eq: Equation, state: State, clock: Clock, cases: Mask, out: Field
) -> None:
    """Write these cases' rows to `out`, which ends them. One that has ended keeps its rows."""
    cases &= outcome.is_written == 0
    fail(outcome, cases & unless(is_finite(outcome.magnitude)), Reason.NOT_FINITE)
    # Past the limit, a conductivity that turns negative or a NaN is the blow-up's doing.
    has_blown_up = unless(alive(outcome)) & (outcome.stopped_at > 0)
    has_blown_up &= unless(outcome.reason == Reason.CONSUMED)
    has_blown_up &= is_unstable(outcome, end_time(clock) / steps_of_cases(clock))
    common = (
        where(has_blown_up, Reason.UNSTABLE, outcome.reason),
        outcome.stopped_at,
        outcome.iterations,
        outcome.balance_error,
        outcome.tau_critical,
        outcome.magnitude,
        outcome.leftover,
        outcome.is_unstable,
        outcome.solves,
        outcome.evaluations,
        outcome.steps_retaken,
    )
    for n in range(COMMON_ROWS):
        out[n] = where(cases, common[n], out[n])
    for unknown in range(eq.unknowns):
        rows = out + (COMMON_ROWS + unknown * UNKNOWN_ROWS)
        flow = state.turnover / end_time(clock) if clock.steps else largest_flow(state)
        own = (state.lowest, state.highest, flow, state.unresolved_heat / state.turnover)
        for n in range(UNKNOWN_ROWS):
            rows[n] = where(cases, own[n], rows[n])
        state = state.next_unknown
    outcome.is_written = where(cases, 1.0, outcome.is_written)
