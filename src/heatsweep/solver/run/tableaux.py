"""Puts a scheme's coefficients into the form of `kernels/stepping/tableau.py`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from heatsweep.solver.kernels.stepping.tableau import Tableau
from heatsweep.study.model.coefficients import Coefficients
from heatsweep.study.model.schemes import library_scheme

_ROUNDING = 1e-13  # coefficients that differ by less are meant to be equal
# Rannacher's start takes each of two steps as two. That damps the short waves, which
# Crank–Nicolson alone would leave ringing.
_RANNACHER_STEPS = _RANNACHER_PARTS = 2


class Stepping(NamedTuple):
    """How a scheme steps, and how it starts."""

    scheme: Tableau
    starter: Tableau  # which also takes the parts of a step that a jump splits
    start_steps: int

    @property
    def has_explicit_stage(self) -> bool:
        return any(not _matrix(each).diagonal()[1:].all() for each in (self.scheme, self.starter))

    @property
    def needs_first_gains(self) -> bool:
        """Whether the first step uses the gains at its start."""
        return bool(_matrix(self.starter)[:, 0].any())

    @property
    def is_one_stage(self) -> bool:
        """Whether it and its starter each have one stage, and no past but the last step's heat."""
        return all(
            each.stages == 2
            and each.levels <= 1
            and not (np.asarray(each.past_gain).any() or each.level_weight or each.averages_centre)
            for each in (self.scheme, self.starter)
        )

    @property
    def is_explicit_euler(self) -> bool:
        is_euler = self.is_one_stage and not self.scheme.levels and self.scheme is self.starter
        return is_euler and _matrix(self.scheme)[1].tolist() == [1, 0]


def _matrix(tableau: Tableau) -> np.ndarray:
    return np.asarray(tableau.weights)


@lru_cache(maxsize=64)
def stepping_of(coefficients: Coefficients) -> Stepping:
    if not coefficients.alpha:
        scheme = _runge_kutta(coefficients)
        return Stepping(scheme, scheme, 0)

    scheme = _multistep(coefficients)
    if coefficients.start == "own":
        # A start of order 4 leaves errors of order 5.
        starter = _runge_kutta(library_scheme("esdirk4")) if scheme.levels else scheme
        return Stepping(scheme, starter, scheme.levels)

    # One Euler step has a local error of order 2, and so keeps that order.
    euler = _multistep(library_scheme("implicit"))
    scheme.falls_back = True
    if coefficients.start == "rannacher":
        euler.parts = _RANNACHER_PARTS
        return Stepping(scheme, euler, max(_RANNACHER_STEPS, scheme.levels))
    return Stepping(scheme, euler, max(scheme.levels, 1))


def _tableau(weights: np.ndarray, times: np.ndarray) -> Tableau:
    """That of a method with no past."""
    return Tableau(
        stages=len(weights),
        weights=np.ascontiguousarray(weights, dtype=float),
        times=times.astype(float),
        parts=1,
        levels=0,
        past_heat=np.zeros(1),
        past_gain=np.zeros(1),
        level_weight=0.0,
        averages_centre=False,
        falls_back=False,
    )


def _runge_kutta(coefficients: Coefficients) -> Tableau:
    """The step's start is put before the stages and its result after them, unless they are so."""
    weights = np.array(coefficients.a, dtype=float)
    result = np.array(coefficients.b, dtype=float)
    if weights[0].any():
        weights = np.pad(weights, [(1, 0), (1, 0)])
        result = np.pad(result, (1, 0))
    ends_on_result = len(weights) > 1 and np.abs(weights[-1] - result).max() < _ROUNDING
    if not (ends_on_result and abs(result.sum() - 1) < _ROUNDING):
        weights = np.pad(np.vstack([weights, result]), [(0, 0), (0, 1)])
    times = weights.sum(axis=1)
    times[-1] = 1
    return _tableau(weights, times)


def _multistep(coefficients: Coefficients) -> Tableau:
    """Σ αⱼ Hⁿ⁺ʲ is written in the heats of the steps, which keeps the digits that H would lose."""
    newest = coefficients.alpha[-1]
    alpha = np.array(coefficients.alpha[::-1]) / newest  # the newest level first
    beta = np.array(coefficients.beta[::-1]) / newest
    excess = alpha.sum() if abs(alpha.sum()) > _ROUNDING else 0.0

    tableau = _tableau(np.array([[0, 0], [beta[1], beta[0]]]), np.array([0, 1]))
    tableau.levels = len(alpha) - 2
    tableau.level_weight = -excess
    tableau.averages_centre = coefficients.averages_centre
    if tableau.levels:
        tableau.past_heat = excess - np.cumsum(alpha)[1:-1]
        tableau.past_gain = beta[2:].copy()
    return tableau
