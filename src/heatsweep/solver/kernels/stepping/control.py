"""Where each case stands in time, and how its steps on a chosen grid follow their error.

Every lane has its own time and its own step, so a case never depends on its neighbours. The law
is the usual one for an estimate of order 3, with the predictive limit of Gustafsson (ACM TOMS 20,
1994), which keeps a solution that speeds up from failing every second step.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.fields import Field, Numbers
from heatsweep.solver.jit.lanes import Lanes, Mask, larger, root, smaller, unless, where
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.stepping.tableau import History, Tableau

STAGES = 6  # of a step on a chosen grid, with its start
LAST_STAGE = STAGES - 1

_SAFETY = 0.85  # aims at half of the tolerance, since 0.85⁴ is about 1/2
_MOST_GROWTH = 6.0  # beyond this, the error of one step says little about the next
_MOST_SHRINKAGE = 0.1
_AFTER_FAILURE = 0.3  # Newton's method gives no estimate, so the step is cut by a fixed share
# An error that does not fall as the law expects is that of a jump or a kink, and falls slowly.
_AFTER_TWO_REJECTIONS = 0.3
_MOST_STRETCH = 1.1  # a step may grow so much to reach the end of its span
# No step is longer than this, times the fourth root of the tolerance, times the time of its span's
# end. Once u has all but come to rest, a tighter tolerance would otherwise take the same steps, and
# show nothing of their error.
_LONGEST_STEP = 3.0
_ROUNDING_OF_TIME = 1e-15


class Setting(IntEnum):
    """The rows of `StepControl.settings`, which has a column for each case."""

    TOLERANCE = 0  # of one step's error, as a share of the scale of u
    IDLE_TOLERANCE = 1  # the same once every quantity has been read
    BUSY_UNTIL = 2  # the last time that a quantity reads, apart from events
    LASTING_SHARE = 3  # of a step's error: the least that counts, however soon it fades
    SHORTEST_STEP = 4  # that the error may ask for
    MOST_STEPS = 5  # a case that tries more has run out of its budget
    DERIVATIVES = 6  # of u by x that are read: 1 for a flux, and 2 for a rate
    SHARE_OF_SPAN = 7  # the most that one step may cover of its span


class StepControl(Record):
    """The scheme, and where each case stands within its run."""

    scheme: Tableau
    starter: Tableau  # for the first `start_steps` of a named grid, and those that a jump splits
    start_steps: int
    history: History
    stability_limit: float  # of the step times the fastest mode's rate of decay
    # Whether a step has one stage and updates u in place, which is the fastest way and cannot be
    # undone. The gains of stage 0 are then the State's own.
    is_in_place: bool
    starts_constrained: bool  # whether the first step needs `meet_constraints`

    # Whether the steps follow the solution. They are then those of `run/tableaux.py`, which gives
    # these weights too. Each matrix is stored row by row.
    is_adaptive: bool
    error_weights: Numbers
    dense_weights: Numbers
    guess_weights: Numbers

    settings: Field
    least_scales: Field  # for each unknown: what a pilot solve has shown of its range
    capacity_drifts: bool  # with t or another unknown, which costs the method two orders

    time: Lanes
    earlier_time: Lanes  # at which the last accepted step began
    step_end: Lanes  # of the step that is being tried
    span_end: Lanes
    longest_in_span: Lanes  # of its steps
    data_time: Lanes  # at which the formulas were read for the present state
    earliest: Lanes  # these two keep the formulas on this span's side of a jump
    latest: Lanes
    last_jump: Lanes  # of the data or of a switch
    tolerance: Lanes  # of the present step

    proposal: Lanes  # the length that the error allows
    cap: Lanes  # a shorter one that the readings ask for
    bracket_end: Lanes  # a time by which some condition is known to turn
    step_after_jump: Lanes  # the first step that succeeded after the last jump
    last_length: Lanes  # of the last accepted step; 0 just after a jump
    last_error: Lanes
    was_rejected: Lanes

    steps: Lanes  # accepted so far
    attempts: Lanes
    stalls: Lanes  # attempts in a row that have not moved the time on
    last_fault: Lanes  # the Reason that a case is given if it can go no further
    feedback: Lanes  # the rate at which a source makes u grow, after the last accepted step
    runaway_time: Lanes  # when that rate becomes infinite, if it goes on as in that step
    calm_size: Lanes  # the largest |u| before the heating began to feed on itself
    has_grown: Lanes  # 1 if a source has ever made u grow exponentially
    gross_heat: Lanes  # the most heat that has been taken up and given off, over all cells

    unresolved_time: Lanes  # for how long a front was too thin: see `runaway.note_thin_fronts`
    last_swing: Lanes  # the square of the last step's change, in an unstable case
    early_ranges: Field  # for each unknown: its range until the first event
    gains: Field  # for each stage: the net heat flow into every cell
    rises: Field  # for each stage: u less its value at the start of the step
    trend: Field  # the mean ∂u/∂t of the last step


@kernel
def start_control(control: StepControl, first_span: Lanes) -> None:
    """Put every case at t = 0, with no memory of an earlier run."""
    control.time = control.data_time = control.last_jump = 0.0
    control.earlier_time = np.nan
    control.proposal = control.step_after_jump = first_span
    if control.is_adaptive:
        # This would do if u changed smoothly over the span. A poor guess costs a rejection or two.
        share = root(root(control.settings[Setting.TOLERANCE]))
        control.proposal = control.step_after_jump = share * first_span
    control.unresolved_time = control.last_swing = 0.0
    control.cap = np.inf
    control.bracket_end = control.last_length = control.was_rejected = 0.0
    control.last_error = 1.0
    control.steps = control.attempts = control.stalls = 0.0
    control.last_fault = Reason.STEP_TOO_SHORT
    control.feedback = control.calm_size = control.has_grown = control.gross_heat = 0.0


@kernel
def note_jump(control: StepControl, jumps: Mask) -> None:
    """Forget the steps before a jump. The next is twice the first one after the jump before."""
    control.last_jump = where(jumps, control.time, control.last_jump)
    control.last_length = where(jumps, 0.0, control.last_length)
    fresh = smaller(control.proposal, 2 * control.step_after_jump)
    control.proposal = where(jumps, fresh, control.proposal)


@kernel
def next_length(control: StepControl, end: Lanes) -> Lanes:
    """The length of the next step, which lands on `end` rather than leave a sliver before it."""
    left = end - control.time
    wanted = smaller(control.proposal, control.longest_in_span)
    length = where(left < 2 * wanted, left / 2, wanted)
    length = where(left <= _MOST_STRETCH * wanted, left, length)
    length = smaller(length, control.cap)
    # A case that has arrived is still computed with the others, and must not divide by zero.
    return where(left > 0, length, control.proposal)


@kernel
def time_resolution(control: StepControl, tau: Lanes, end: Lanes) -> Lanes:
    """How near to the time at which a condition turns a step has to end."""
    natural = smaller(control.proposal, control.time + tau)
    return larger(5 * control.tolerance * natural, _ROUNDING_OF_TIME * end)


@kernel
def propose(control: StepControl, tau: Lanes, error: Lanes, tried: Mask, accepted: Mask) -> None:
    """Set the length of the next step.

    Args:
        tau: The length of the step that was just tried.
        error: Its error over that allowed; infinite if it found no solution.
        tried: The cases that took part in it.
        accepted: Those whose step stands. A step with a small error may still be taken again, to
            end where a condition turns.
    """
    error = larger(error, 1e-10)
    factor = _SAFETY / root(root(error))
    is_whole = tau >= 0.5 * control.proposal
    has_history = accepted & is_whole & (control.last_length > 0)
    # A very small error is mostly chance, and must not pass for a trend.
    trend = tau / control.last_length * root(root(larger(control.last_error, 0.01) / error))
    factor = where(has_history, factor * larger(smaller(trend, 1.0), 0.5), factor)
    factor = smaller(larger(factor, _MOST_SHRINKAGE), _MOST_GROWTH)
    most = where(error > 1, _AFTER_TWO_REJECTIONS, 1.0)
    factor = where(control.was_rejected > 0, smaller(factor, most), factor)
    is_solved = error < np.inf
    wanted = tau * where(is_solved, factor, _AFTER_FAILURE)
    # A step that was cut short for another reason says nothing against a longer one.
    was_cut = (tau < control.proposal) & (factor >= 1)
    wanted = where(was_cut & is_solved, larger(wanted, control.proposal), wanted)
    wanted = smaller(wanted, _LONGEST_STEP * root(root(control.tolerance)) * control.span_end)
    wanted = where(is_solved, larger(wanted, control.settings[Setting.SHORTEST_STEP]), wanted)

    is_first = accepted & (control.last_length == 0)
    control.step_after_jump = where(is_first, tau, control.step_after_jump)
    control.proposal = where(tried, wanted, control.proposal)
    control.was_rejected = where(tried, where(unless(error <= 1), 1.0, 0.0), control.was_rejected)
    control.last_length = where(accepted, tau, control.last_length)
    control.last_error = where(accepted, error, control.last_error)
