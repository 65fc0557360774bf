"""Tells when a finer mesh is no longer worth solving."""

from dataclasses import dataclass, fields

import numpy as np

from heatsweep.outcomes import WITH_NUMBERS, Reason
from heatsweep.solver.adaptive.assessment import Assessment

_MOST_FAILURES = 4  # in a row: a coarse mesh may fail where the problem is sound
_MOST_STUCK = 4  # levels in a row with no bar, or with one that may be rounding
_MOST_FUTILE = 2  # levels in a row that bring a small quantity no nearer to its accuracy
# A mesh that costs less than this share of the budget is solved even if only a stored profile needs
# it, or if the accuracy seems out of reach.
_SMALL_SHARE = 0.01
# A bar that shrinks by so much with each mesh converges at about first order, as at a sharp tip.
_SLOW_SHRINKAGES = (1.4, 3.0)


@dataclass
class LadderProgress:
    """How the refinement of some cases has gone so far. Each array has a value for each case.

    Attributes:
        failures: The runs in a row that have failed.
        stuck: The levels in a row that have brought nothing.
        slow: The levels in a row on which the bars that fall short have shrunk slowly.
        shortfall: By what factor they fell short on the last level.
        own_shortfall: The same for percentages of small quantities' own sizes.
        futile: The levels in a row on which that has hardly shrunk.
    """

    failures: np.ndarray
    stuck: np.ndarray
    slow: np.ndarray
    shortfall: np.ndarray
    own_shortfall: np.ndarray
    futile: np.ndarray

    @classmethod
    def at_start(cls, cases: int) -> "LadderProgress":
        none = np.zeros(cases)
        unknown = np.full(cases, np.nan)
        return cls(none, none, none, shortfall=unknown, own_shortfall=unknown, futile=none)

    def of_cases(self, members: np.ndarray) -> "LadderProgress":
        return LadderProgress(*(getattr(self, field.name)[members] for field in fields(self)))

    def note_run(self, reason: np.ndarray) -> None:
        """Count the failures of a run, from the Reason of each case."""
        self.failures = np.where(np.isin(reason, WITH_NUMBERS), 0, self.failures + 1)

    def note_assessment(self, assessment: Assessment) -> None:
        self.stuck = np.where(assessment.is_stuck, self.stuck + 1, 0)
        with np.errstate(all="ignore"):
            shrinkage = self.shortfall / assessment.shortfall
        is_slow = (_SLOW_SHRINKAGES[0] < shrinkage) & (shrinkage < _SLOW_SHRINKAGES[1])
        self.slow = np.where(is_slow, self.slow + 1, 0)
        self.shortfall = assessment.shortfall
        is_futile = self.own_shortfall < _SLOW_SHRINKAGES[0] * assessment.own_shortfall
        self.futile = np.where(is_futile, self.futile + 1, 0)
        self.own_shortfall = assessment.own_shortfall

    @np.errstate(all="ignore")
    def is_over(
        self, assessment: Assessment, next_cost: np.ndarray, growth: np.ndarray, is_carried: bool
    ) -> np.ndarray:
        """Which cases are done, for better or worse.

        Args:
            assessment: The results and bars on the present level.
            next_cost: The work of the next level, as a share of the budget.
            growth: The factor by which that work grows from one level to the next.
            is_carried: Whether material moves. A reaction in it may then make a front so thin that
                only a fine mesh has a solution, so a failure is final only on a costly one.
        """
        is_dear = next_cost > _SMALL_SHARE
        still_pays = ~np.isnan(self.own_shortfall) & (self.futile < _MOST_FUTILE)
        is_met = assessment.is_met & (assessment.is_secondary_met | (is_dear & ~still_pays))

        levels_left = np.floor(1 - np.log(next_cost) / np.log(growth))
        is_out_of_reach = (self.slow >= 2) & (self.shortfall > _SLOW_SHRINKAGES[1] ** levels_left)
        is_in_vain = (is_dear & is_out_of_reach) | (self.stuck >= _MOST_STUCK)

        reason = assessment.results["status_reason"]
        keeps_failing = (self.failures >= _MOST_FAILURES) & (is_dear | (not is_carried))
        is_beyond_help = np.isin(reason, (Reason.TOO_DETAILED, Reason.RESULT_NOT_FINITE))
        return np.asarray(is_met | is_in_vain | keeps_failing | is_beyond_help | (next_cost > 1))
