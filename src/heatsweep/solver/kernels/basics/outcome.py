"""How each case of a block is going.

The cases of a block are solved side by side, so one that fails cannot leave the loop. It is marked
here instead, and the kernels take nothing more from its lane.
"""

from __future__ import annotations

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field, Integers
from heatsweep.solver.jit.lanes import Lanes, Mask, where
from heatsweep.solver.jit.record import Record, kernel


class Outcome(Record):
    reason: Lanes  # a Reason: SOLVED until the case fails
    stopped_at: Lanes  # the time at which it failed, or NaN
    iterations: Lanes  # the most that any solve has taken
    balance_error: Lanes  # the energy that is unaccounted for, as a share of the largest term
    tau_critical: Lanes  # the longest stable step of the explicit scheme
    magnitude: Lanes  # the largest |u|, by which rounding is judged
    leftover: Lanes  # how far a periodic start may be off, as a share of u's range
    is_unstable: Lanes  # 1 if a steady state is one that the body would leave
    solves: Lanes  # of linear systems, so far
    evaluations: Lanes  # of the gains
    steps_retaken: Lanes  # as implicit Euler steps
    is_written: Lanes  # 1 once the case has reached its own end
    time: Field  # one row: the present
    cancelled: Integers  # one number, which another thread sets to stop the work


@kernel
def alive(outcome: Outcome) -> Mask:
    """The cases that have neither failed nor ended."""
    return (outcome.reason == Reason.SOLVED) & (outcome.is_written == 0)


@kernel
def fail(outcome: Outcome, cases: Mask, reason: Lanes) -> None:
    """End these cases now, for this reason. One that has ended before keeps its first reason."""
    failing = cases & alive(outcome)
    outcome.reason = where(failing, reason, outcome.reason)
    outcome.stopped_at = where(failing, outcome.time[0], outcome.stopped_at)


@kernel
def count_work(outcome: Outcome, cases: Mask, solves: float, evaluations: float) -> None:
    """Add to the counts of linear systems solved and of gains evaluated, in these cases."""
    outcome.solves += where(cases, solves, 0.0)
    outcome.evaluations += where(cases, evaluations, 0.0)
