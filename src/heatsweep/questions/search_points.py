"""The points that `find` tries: a value of its parameter, and what the solution gives there.

Points are kept in structured arrays. In two dimensions a column belongs to one case, so that a
bracket round each case's answer is an array of two or three rows.
"""

from collections.abc import Callable

import numpy as np

from heatsweep.formula.margins import margin
from heatsweep.questions.trials import FREE_LEVEL, UNBOUNDED, Trial, Trials, is_unbounded

SEARCH_POINT = np.dtype(
    [
        ("case", int),
        ("x", float),  # the value of the parameter
        ("level", int),  # of the chosen grid that it was solved on
        ("is_held", bool),  # whether that level was asked for, rather than reached by refining
        # The objective; or the condition's margin, which is above 0 where it holds and below 0
        # where it does not. NaN where it is not known.
        ("value", float),
        ("bar", float),  # of that value
        ("is_solved", bool),
    ]
)
# A margin is never 0, so that its sign tells whether the condition holds. This stands for 0.
TINY = 1e-300
_MOST_STEPS_OUT = 40  # steps at least double, so this spans twelve digits


def held_level(points: np.ndarray) -> np.ndarray:
    """The level at which to solve points that are to be compared with these."""
    return np.where(points["is_held"], points["level"], FREE_LEVEL)


class PointSolver:
    """Solves search points, each call as one batch of trials."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        (self.parameter,) = trials.study.sought
        self.low, self.high = trials.bounds(self.parameter)
        self.condition = trials.question.condition
        self.uses_status = False  # known after the first batch, which shows the solver's names

    def at(self, cases: np.ndarray, x: np.ndarray, level: np.ndarray | int) -> np.ndarray:
        """A point for each entry of the arrays, which broadcast. x is kept within its bounds."""
        points = np.zeros(np.broadcast_shapes(cases.shape, x.shape), SEARCH_POINT)
        points["case"] = cases
        points["x"] = np.clip(x, self.low[cases], self.high[cases])
        points["level"] = level
        points["is_held"] = points["level"] != FREE_LEVEL
        flat = points.reshape(-1)
        if len(flat):
            given = {self.parameter: flat["x"].copy()}
            trial = self.trials.at(flat["case"].copy(), given, flat["level"])
            flat["value"], flat["bar"] = (
                self._margin(trial) if self.condition else self._gain(trial)
            )
            flat["is_solved"] = trial.has_numbers
            flat["level"] = trial.level
        return points

    def beside(self, points: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The same cases, on the same levels, at other values."""
        return self.at(points["case"], x, held_level(points))

    def step_out(
        self,
        pair: np.ndarray,
        step: np.ndarray,
        is_far_enough: Callable[[np.ndarray], np.ndarray],
        growth: float,
    ) -> np.ndarray:
        """Move the lower point of each pair down and the upper one up.

        The distance starts at `step`, and is multiplied by `growth` until the point is far
        enough or on a bound.
        """
        start = pair["x"]
        pair = pair.copy()
        direction = np.array([[-1], [1]])
        cases = pair["case"][0]
        bounds = np.array([self.low[cases], self.high[cases]])
        for count in range(_MOST_STEPS_OUT):
            going = ~is_far_enough(pair) & (pair["x"] != bounds)
            if not going.any():
                break
            further = start + direction * step * growth**count
            pair[going] = self.beside(pair[going], further[going])
        return pair

    def _gain(self, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
        """The objective and its bar."""
        objective = self.trials.question.objective
        assert objective
        value = trial.value(objective)
        is_known = trial.has_numbers & ~is_unbounded(value)
        return np.where(is_known, value, np.nan), trial.bar(objective)

    def _margin(self, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
        """How far the condition is from turning, and the bar of that."""
        assert self.condition
        formula = margin(self.condition)
        distance = abs(trial.value(formula))
        bar = trial.bar(formula)
        self.uses_status = trial.uses_status(formula)
        verdict = trial.verdict(self.condition)
        if self.uses_status:
            # Every case has a status, so the condition may be decided where there are no numbers.
            bar = np.where(np.isnan(distance), 0, bar)
            distance = np.where(np.isnan(distance), 1, distance)
        else:
            verdict = np.where(trial.has_numbers, verdict, np.nan)
            distance = np.where(np.isnan(distance), UNBOUNDED, distance)
        sign = np.where(np.isnan(verdict), np.nan, np.where(verdict, 1, -1))
        return sign * np.maximum(distance, TINY), bar
