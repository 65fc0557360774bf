"""Recognises a series that converges steadily, but not as its formal order promises.

Such a series is not asymptotic in the usual sense, and yet a finer grid would not mend it.
"""

from enum import IntEnum

import numpy as np

from heatsweep.accuracy.grid_series import LEAST_ORDER, NEAR, WARY, Behaviour
from heatsweep.analysis.cases import Cases
from heatsweep.analysis.refinement import Refinement
from heatsweep.study.model.result_names import Companion
from heatsweep.study.schema.own_solver import STEPS

# An order on its way to the formal one closes about half of the gap with each level. One that moves
# by less than this share of the gap is going elsewhere.
_SETTLED = 0.25
# Above a floor, the order of a first-order error halves with each level. This leaves some room.
_FADING = 2 / 3
_NOTICEABLE = 1e-7  # of a result's size: the iteration's own tolerance may leave less than this


class Departure(IntEnum):
    NONE = 0
    SUPERCONVERGENCE = 1
    ORDER_REDUCTION = 2
    WRONG_LIMIT = 3


@np.errstate(all="ignore")
def departures(cases: Cases, result: str, refinement: Refinement, some: np.ndarray) -> np.ndarray:
    """The `Departure` of the series that end at `some` cases, which are flat indices."""
    dim = refinement.dim
    _, before, order = _last_three(cases, cases[f"{result}_order_{dim}"], refinement, some)
    formal = np.ravel(cases.spread(refinement.formal_of(result)))[some]
    gap = order - formal
    is_steady = np.abs(order - before) <= np.minimum(NEAR * order, _SETTLED * np.abs(gap))
    is_steady &= cases.at(f"{result}_behaviour_{dim}", some) == Behaviour.MONOTONE
    is_off = is_steady & (np.abs(gap) > NEAR * formal) & (order >= LEAST_ORDER / 2)
    return np.select(
        [has_wrong_limit(cases, result, some), is_off & (gap > 0), is_off],
        [Departure.WRONG_LIMIT, Departure.SUPERCONVERGENCE, Departure.ORDER_REDUCTION],
        Departure.NONE,
    )


@np.errstate(all="ignore")
def has_wrong_limit(cases: Cases, result: str, some: np.ndarray) -> np.ndarray:
    """Whether a result settles away from the exact solution, or from its value on chosen grids.

    That can be told only if every step is refined, since a step that is held leaves an error too.
    """
    refined = {part for refinement in cases.counted for part in refinement.parts}
    if not refined or refined != {part for part in STEPS if f"{part}_used" in cases.sweep}:
        return np.zeros(len(some), dtype=bool)
    if result not in cases.errors:
        return _misses_chosen_grids(cases, result, some)
    # At a jump in the data a largest error never falls, although the solution converges.
    return _levels_off(cases, "error_l2" if cases.study.problem else result, some)


def _last_three(
    cases: Cases, values: np.ndarray, refinement: Refinement, some: np.ndarray
) -> np.ndarray:
    """Rows of the values two levels and one level before each case, and at the case itself."""
    levels = cases.levels(refinement, some)
    padded = np.pad(np.ravel(values)[levels], ((0, 0), (2, 0)), constant_values=np.nan)
    place = (levels == some[:, None]).argmax(axis=1)
    return np.take_along_axis(padded, place[:, None] + np.arange(3), axis=1).T


def _levels_off(cases: Cases, error: str, some: np.ndarray) -> np.ndarray:
    """Whether an error's order is low, and is on its way to 0, along every refinement."""
    size = cases.at("u_magnitude", some) if "u_magnitude" in cases.sweep else 0.0
    is_level = np.abs(cases.at(error, some)) > _NOTICEABLE * size
    for refinement in cases.counted:
        errors = _last_three(cases, np.abs(cases[error]), refinement, some)
        steps = _last_three(cases, cases.spread(refinement.step), refinement, some)
        before, last = np.abs(np.diff(np.log(errors), axis=0) / np.diff(np.log(steps), axis=0))
        is_level &= (last < LEAST_ORDER / 2) & (last <= np.maximum(_FADING * before, _NOTICEABLE))
        is_level &= cases.at(f"{error}_behaviour_{refinement.dim}", some) != Behaviour.ROUND_OFF
    return is_level


def _misses_chosen_grids(cases: Cases, quantity: str, some: np.ndarray) -> np.ndarray:
    """Whether the series' limit is further from their value than both errors can explain."""
    stored = cases.roles.get(Companion.REFERENCE.of(quantity))
    if not stored:
        return np.zeros(len(some), dtype=bool)
    reference = cases.at(stored, some)
    value = cases.at(quantity, some)
    limit = cases.at(f"{quantity}_extrapolated", some)
    measured = cases.at(cases.roles[Companion.MEASURED_ERROR.of(quantity)], some)
    doubt = measured - np.abs(value - reference)  # the bar of the reference
    converges = np.ones(len(some), dtype=bool)
    for refinement in cases.counted:
        _, before, _ = _last_three(cases, cases[quantity], refinement, some)
        own_limit = cases.at(f"{quantity}_extrapolated_{refinement.dim}", some)
        doubt += np.maximum(np.abs(value - own_limit), np.abs(value - before))
        behaviour = cases.at(f"{quantity}_behaviour_{refinement.dim}", some)
        converges &= np.isin(behaviour, (Behaviour.MONOTONE, Behaviour.ROUND_OFF))
    return converges & (np.abs(limit - reference) > WARY * doubt + _NOTICEABLE * np.abs(reference))
