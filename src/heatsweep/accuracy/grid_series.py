"""The observed order, Richardson's extrapolation and an error bar, for many series at once.

A series is one result on several grids, which are its levels. Arrays are by (series, level), and
each level is judged from itself and the coarser ones. The notation is that of Celik et al.,
J. Fluids Eng. 130 (2008) 078001: 1 is the level being judged, 2 and 3 are the next coarser ones,
r₂₁ = h₂/h₁ and ε₂₁ = φ₂ − φ₁. docs/convergence.md states the rules for a user.
"""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from heatsweep.accuracy.least_squares import WINDOW, fit_power_law

# Roache's factors of safety: for a series in the asymptotic range, and for any other.
SAFE = 1.25
WARY = 3.0
# An observed order within this share of the formal one is asymptotic (Oberkampf and Roy, 2010).
NEAR = 0.1
# A difference below this share of the value is rounding. It allows for some thousand operations.
ROUND_OFF = 1e-12
# Below this order 1/(rᵖ − 1) grows without bound, so that a lower one tells nothing.
LEAST_ORDER = 0.5
# Most schemes have this order. Without a formal one, a higher order must be seen twice.
_USUAL_ORDER = 2.0


class Behaviour(IntEnum):
    """How a series behaves. The numbers are stored in results, and must never change."""

    TOO_FEW_LEVELS = 0
    MONOTONE = 1
    OSCILLATORY = 2
    DIVERGENT = 3
    ROUND_OFF = 4
    MASKED = 5  # an error that the other step dominates


@dataclass
class SeriesAssessment:
    """What each level of each series shows. A number that cannot be told is NaN."""

    order: np.ndarray
    extrapolated: np.ndarray  # the value at zero step
    gci: np.ndarray  # the grid convergence index, as a share of the value
    uncertainty: np.ndarray  # the error bar, in the value's units
    behaviour: np.ndarray
    asymptotic: np.ndarray


class LevelOrder:
    """Sorts each series' levels from coarse to fine, with no gaps, and puts results back.

    Levels that are not `usable` are left out. Of two levels with one step, as when two values of h
    round to one grid, the first stands for both.
    """

    def __init__(self, steps: np.ndarray, usable: np.ndarray) -> None:
        self._series = np.arange(len(steps))[:, None]
        self._order = np.argsort(np.where(usable, -steps, np.inf), axis=1, kind="stable")
        steps = steps[self._series, self._order]
        usable = usable[self._series, self._order]
        self._is_new = usable & ~(steps >= coarser(steps) * (1 - 1e-12))
        self._place = np.where(usable, np.cumsum(self._is_new, axis=1) - 1, -1)
        self._home = np.empty_like(self._place)
        self._home[self._series, self._order] = self._place

    def pack(self, array: np.ndarray) -> np.ndarray:
        """The array with its levels sorted, and NaN after the last. It may have further axes."""
        packed = np.full(array.shape, np.nan)
        series, _ = np.nonzero(self._is_new)
        packed[series, self._place[self._is_new]] = array[self._series, self._order][self._is_new]
        return packed

    def unpack(self, packed: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
        """The reverse. A level that was left out, or is not in `where`, gets NaN, or 0."""
        array = packed[self._series, self._home]
        array[~((self._home >= 0) & where)] = np.nan if array.dtype == float else 0
        return array


def coarser(array: np.ndarray, by: int = 1) -> np.ndarray:
    """For each level of packed series, the entry of the level that is `by` coarser."""
    shifted = np.full_like(array, np.nan if array.dtype == float else 0)
    shifted[:, by:] = array[:, : max(array.shape[1] - by, 0)]
    return shifted


@np.errstate(all="ignore")
def assess(
    steps: np.ndarray, values: np.ndarray, formal: np.ndarray, noise: np.ndarray
) -> SeriesAssessment:
    """Judge series whose limit is not known. Their levels may come in any order.

    Args:
        values: NaN leaves a level out.
        formal: The order that theory promises. NaN if it is unknown, and 0 leaves a level out.
        noise: The size of a difference that means nothing.
    """
    levels = LevelOrder(steps, np.isfinite(values) & (steps > 0) & ~(formal <= 0))
    packed = _assess_packed(*map(levels.pack, (steps, values, formal, noise)))
    return _unpacked(packed, levels, values)


@np.errstate(all="ignore")
def assess_error(
    steps: np.ndarray, errors: np.ndarray, formal: np.ndarray, noise: np.ndarray, has_floor: bool
) -> SeriesAssessment:
    """Judge series whose limit is 0, so that two levels give the order: ln(e₂/e₁) / ln r₂₁.

    With `has_floor`, another step leaves a constant error. That cancels from the differences of
    three levels, which are then asked instead. If they show nothing either, and the error hardly
    moves, the series is masked. An error gets no limit and no bar.
    """
    errors = np.abs(errors)
    levels = LevelOrder(steps, np.isfinite(errors) & (steps > 0) & ~(formal <= 0))
    h, error, formal, packed_noise = map(levels.pack, (steps, errors, formal, noise))
    order = np.log(coarser(error) / error) / np.log(coarser(h) / h)
    # Without a formal order, that of the two levels before stands in for it.
    expected = np.where(np.isnan(formal), coarser(order), formal)
    asymptotic = (np.abs(order - expected) <= NEAR * expected) & (order >= LEAST_ORDER / 2)
    behaviour = np.select(
        [np.isnan(order), order > 0],
        [Behaviour.TOO_FEW_LEVELS, Behaviour.MONOTONE],
        Behaviour.DIVERGENT,
    )
    if has_floor:
        of_three = _assess_packed(h, error, formal, packed_noise)
        moves = np.abs(order) >= LEAST_ORDER
        three_tell = (moves & (of_three.behaviour == Behaviour.MONOTONE)) | of_three.asymptotic
        # There is no such floor if a finer level's error lies well below it.
        least_error = np.fmin.accumulate(error[:, ::-1], axis=1)[:, ::-1]
        three_tell &= ~asymptotic & ~(moves & (least_error < of_three.extrapolated / 2))
        is_masked = (np.abs(order) < LEAST_ORDER) & ~three_tell
        order = np.select([three_tell, is_masked], [of_three.order, np.nan], order)
        behaviour = np.select(
            [three_tell, is_masked], [Behaviour.MONOTONE, Behaviour.MASKED], behaviour
        )
        asymptotic = np.where(three_tell, of_three.asymptotic, asymptotic)

    none = np.full(error.shape, np.nan)
    packed = SeriesAssessment(order, none, none, none, behaviour.astype(np.int8), asymptotic)
    found = _unpacked(packed, levels, errors)
    is_exact = errors <= noise
    found.order[is_exact] = np.nan
    found.behaviour[is_exact] = Behaviour.ROUND_OFF
    found.asymptotic[is_exact] = False
    return found


def _unpacked(packed: SeriesAssessment, levels: LevelOrder, values: np.ndarray) -> SeriesAssessment:
    """A level that shares its step with another shares its verdict only if it has its value."""
    is_judged = levels.unpack(levels.pack(values)) == values
    arrays = (getattr(packed, field.name) for field in fields(SeriesAssessment))
    return SeriesAssessment(*(levels.unpack(array, is_judged) for array in arrays))


def observed_order(log_r21: np.ndarray, log_r32: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """The p in |ε₃₂/ε₂₁| = r₂₁ᵖ (r₃₂ᵖ − s) / (r₂₁ᵖ − s), where s is the sign of that `ratio`.

    This is Celik's equation, solved by Newton's method. It has no absolute value round p, so
    differences that grow give a negative order.
    """
    sign = np.sign(ratio)
    target = np.log(np.abs(ratio))
    # The root of the equation's expansion about p = 0, which is exact for equal ratios.
    start = (target - np.where(sign > 0, np.log(log_r32 / log_r21), 0)) / ((log_r21 + log_r32) / 2)
    order = start
    for _ in range(40):
        above = np.expm1(order * log_r32) + (1 - sign)
        below = np.expm1(order * log_r21) + (1 - sign)
        residual = order * log_r21 + np.log(above / below) - target
        step = residual / (log_r32 + sign * (log_r32 / above - log_r21 / below))
        order = order - step
        if not (np.abs(step) > 1e-12).any():
            break
    # At p = 0 the equation is 0/0, and the expansion is the better answer.
    return np.where(np.abs(start) < 1e-6, np.round(start, 12), order)


def _assess_packed(
    h: np.ndarray, value: np.ndarray, formal: np.ndarray, noise: np.ndarray
) -> SeriesAssessment:
    """As `assess`, for levels that run from coarse to fine with no gaps."""
    e21 = coarser(value) - value
    e32 = coarser(e21)
    log_r21 = np.log(coarser(h) / h)
    log_r32 = coarser(log_r21)
    change = np.abs(e21)
    change_before = np.abs(e32)
    has_three = np.isfinite(e32)
    has_four = np.isfinite(coarser(e32))

    order = observed_order(log_r21, log_r32, e32 / e21)
    monotone = (e21 * e32 > 0) & (order > 0)
    oscillatory = (np.sign(e21) * np.sign(e32) < 0) & (change <= change_before * (1 + 1e-9))
    order_before = np.where(coarser(monotone), coarser(order), np.nan)

    # Without a formal order, the observed one stands in if it is usual, or has been seen before.
    is_steady = np.abs(order - order_before) <= NEAR * order
    is_credible = monotone & (is_steady | (order <= _USUAL_ORDER * (1 + NEAR)))
    assumed = np.where(has_three, np.where(is_credible, order, _USUAL_ORDER), np.nan)
    expected = np.where(np.isnan(formal), assumed, formal)
    is_near = monotone & (np.abs(order - expected) <= NEAR * expected) & (order >= LEAST_ORDER)
    # After an order that was off by half or more, a right one may be chance.
    is_near &= ~has_four | (np.abs(order_before - order) <= 0.5 * expected)

    # The bar is Richardson's estimate of the error, |ε₂₁| / (r₂₁ᵖ − 1), at the lower order. The
    # last change can be small by chance, so it is no less than the one before it foretells.
    shrinkage = np.expm1(expected * log_r21) / np.expm1(expected * log_r32)
    foretold = change_before * shrinkage / np.exp(expected * log_r21)
    lower_order = np.where(monotone, np.minimum(order, expected), expected)
    error = np.fmax(change, np.where(is_near, 0, foretold)) / np.expm1(lower_order * log_r21)
    uncertainty = np.where(is_near, SAFE, WARY) * error
    swing = change + change_before
    uncertainty = np.where(oscillatory, np.maximum(uncertainty, swing), uncertainty)

    # The limit and the GCI are as published: at the observed order, or for two levels the formal.
    has_order = monotone | (oscillatory & (order > 0))
    published_order = np.where(has_three, np.where(has_order, order, np.nan), formal)
    correction = e21 / np.expm1(published_order * log_r21)
    extrapolated = value - correction
    gci = SAFE * np.abs(correction / value)
    gci = np.where(has_three, gci, gci * WARY / SAFE)

    # Changes that are irregular, but clearly below an earlier one, are noise and not divergence.
    shrinks = change / log_r21 < 0.8 * coarser(change_before / log_r32)
    is_off = np.abs(order - expected) > NEAR * expected
    irregular = ~monotone | (~coarser(monotone) & is_off)
    noisy = has_four & irregular & (shrinks | monotone | oscillatory)
    if noisy.any():
        fit = fit_power_law(_window(h)[noisy], _window(value)[noisy], expected[noisy], WARY)
        order[noisy] = fit.order
        extrapolated[noisy] = fit.limit
        uncertainty[noisy] = np.fmax(fit.uncertainty, uncertainty[noisy])
    divergent = has_three & ~(monotone | oscillatory | noisy)

    # A series has come to rest if its last change is rounding, or if two small ones show no order.
    larger_change = np.fmax(change, change_before)
    rounding = ROUND_OFF * np.fmax(np.abs(value), np.abs(coarser(value)))
    is_noise = larger_change <= np.fmax(100 * rounding, np.where(monotone, 0, noise))
    at_rest = np.isfinite(e21) & ((change <= rounding) | (has_three & ~is_near & is_noise))
    bar_at_rest = WARY * np.where(is_noise, larger_change, np.fmax(error, change))

    behaviour = np.select(
        [at_rest, divergent, monotone, has_three],
        [Behaviour.ROUND_OFF, Behaviour.DIVERGENT, Behaviour.MONOTONE, Behaviour.OSCILLATORY],
        Behaviour.TOO_FEW_LEVELS,
    )
    uncertainty = np.select([at_rest, divergent], [bar_at_rest, np.nan], uncertainty)
    return SeriesAssessment(
        order=np.where(at_rest | np.isinf(order), np.nan, order),
        extrapolated=np.where(at_rest, value, extrapolated),
        gci=np.where(at_rest, np.where(change == 0, 0, change / np.abs(value)), gci),
        uncertainty=uncertainty + 4 * np.finfo(float).eps * np.abs(value),
        behaviour=behaviour.astype(np.int8),
        asymptotic=is_near & ~at_rest & (is_steady | ~np.isnan(formal)),
    )


def _window(array: np.ndarray) -> np.ndarray:
    """For each level, its entry and those of the coarser levels of a fit, on a new last axis."""
    return np.stack([coarser(array, by) for by in range(WINDOW)], axis=-1)
