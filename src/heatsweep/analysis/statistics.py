"""Statistics of draws, each as an `Estimate` whose bar is half the width of a 95 % interval.

Every function takes `values` with the draws along the last axis and NaN where a case has no
number, and `bars`, which are those values' errors from the grid. The interval holds both the error
of sampling and that of the grid.

Successive blocks of a Sobol sequence each cover the space evenly, so the scatter between blocks
measures the error of sampling. The formulas for independent draws would overstate it many times.
"""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from heatsweep.accuracy.estimate import Estimate

QUANTILES = (0.025, 0.05, 0.5, 0.95, 0.975)
_LOWER, _UPPER = 0.025, 0.975  # the ends of a 95 % interval
_BLOCKS = 16  # enough to show a scatter, and few enough that each still covers the space
_BLOCKS_FOR_INDICES = 8  # an index has twice the dimensions, so its blocks must be longer
_FAR = 1e300  # stands for infinity, between which and a number numpy cannot interpolate

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _quietly(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """With no numbers at all a statistic is NaN, and gives no warning."""

    @wraps(function)
    def quiet(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)
            return function(*args, **kwargs)

    return quiet


@_quietly
def mean(values: np.ndarray, bars: np.ndarray) -> Estimate:
    """The mean of the draws that have a number."""
    sampling = _sampling_error([np.nanmean(block, axis=-1) for block in _blocks(values, _BLOCKS)])
    return Estimate(np.nanmean(values, axis=-1), sampling + _mean_where_known(bars, values))


@_quietly
def deviation(values: np.ndarray, bars: np.ndarray) -> Estimate:
    """The standard deviation. The grid's errors move it by no more than their root mean square."""
    squares = (values - np.nanmean(values, axis=-1, keepdims=True)) ** 2
    # The sequence balances the draws, so the mean costs no degree of freedom. The bar is at least
    # what that degree would change.
    variance, variance_bar = mean(squares, np.zeros(()))
    variance_bar = np.maximum(variance_bar, variance / values.shape[-1])
    found = np.sqrt(variance)
    sampling = found - np.sqrt(np.maximum(variance - variance_bar, 0))
    return Estimate(found, sampling + np.sqrt(_mean_where_known(bars**2, values)))


@_quietly
def probability(values: np.ndarray, bars: np.ndarray) -> Estimate:
    """The share of draws that are 1, with the Clopper–Pearson interval (Biometrika 26 (1934) 404).

    Cases without a result, or whose bar leaves it open, are counted once as true and once as
    false, so the interval covers both.
    """
    count = values.shape[-1]
    is_open = np.isnan(values) | (bars >= 0.5)
    fewest = ((values == 1) & ~is_open).sum(axis=-1)
    most = fewest + is_open.sum(axis=-1)
    low = np.nan_to_num(stats.beta.ppf(_LOWER, fewest, count - fewest + 1), nan=0)
    high = np.nan_to_num(stats.beta.ppf(_UPPER, most + 1, count - most), nan=1)
    found = np.nanmean(values, axis=-1)
    return Estimate(found, np.maximum(found - low, high - found))


@_quietly
def quantiles(values: np.ndarray, bars: np.ndarray, least: ArrayLike = np.nan) -> Estimate:
    """The `QUANTILES`, along a new last axis.

    The count of draws below a quantile is binomial, so its interval runs between two of the sorted
    draws. Cases without a number are put below all others for the lower end, and above them for
    the upper end. The bar is infinite where the draws are too few to give one.

    A draw without a number may be known to be at `least` some value, as is the time of an event
    that has not happened. It then counts, and a quantile that depends on its value is NaN.
    """
    count = values.shape[-1]
    is_missing = np.isnan(values)
    is_bounded = is_missing & ~np.isnan(least)
    if_least, if_most = (
        np.moveaxis(np.nanquantile(np.where(is_bounded, end, values), QUANTILES, axis=-1), 0, -1)
        for end in (np.minimum(least, _FAR), _FAR)
    )
    found = np.where((if_least == if_most) & (if_most < np.sqrt(_FAR)), if_least, np.nan)

    def ranked(draws: np.ndarray) -> np.ndarray:
        """Sorted, so that index r is rank r: rank 0 is -∞, and rank count + 1 is +∞."""
        padding = [(0, 0)] * (draws.ndim - 1) + [(1, 1)]
        return np.pad(np.sort(draws, axis=-1), padding, constant_values=(-np.inf, np.inf))

    lower_ranks = stats.binom.ppf(_LOWER, count, QUANTILES).astype(int)
    upper_ranks = stats.binom.ppf(_UPPER, count, QUANTILES).astype(int) + 1
    low = ranked(np.where(is_missing, np.fmax(least, -np.inf), values - bars))[..., lower_ranks]
    high = ranked(np.where(is_missing, np.inf, values + bars))[..., upper_ranks]
    has_bars = np.isfinite(_mean_where_known(bars, values))[..., None]
    return Estimate(found, np.where(has_bars, np.maximum(found - low, high - found), np.nan))


@_quietly
def sobol(values: np.ndarray, bars: np.ndarray) -> tuple[Estimate, Estimate]:
    """The first-order and the total Sobol indices, along a new last axis of parameters.

    The axis before the draws has the sets that `distributions.draw` makes: the first, the second,
    and a mixed one for each parameter. A draw counts only if it has a number in every set.
    """
    is_complete = ~np.isnan(values).any(axis=-2, keepdims=True)
    values = np.where(is_complete, values, np.nan)
    first_order, total = _indices(values)
    sampling = _sampling_error([_indices(block) for block in _blocks(values, _BLOCKS_FOR_INDICES)])
    # An index is a ratio of two variances, and each moves by twice the relative error of a draw.
    draws = values[..., 0, :]
    rms_bar = np.sqrt(_mean_where_known(bars[..., 0, :] ** 2, draws))
    from_grid = 4 * rms_bar / np.nanstd(draws, axis=-1)
    from_missing = 1 - is_complete.mean(axis=(-2, -1))
    bar = sampling + (from_grid + from_missing)[..., None]
    return Estimate(first_order, bar[0]), Estimate(total, bar[1])


def _indices(values: np.ndarray) -> np.ndarray:
    """SciPy's estimates of both kinds of index, along a new first axis; NaN if nothing varies."""
    *other_axes, set_count, count = values.shape
    outputs = values.reshape(-1, set_count, count)
    size = np.nanmax(abs(outputs), axis=(1, 2))
    # SciPy takes 2ⁿ complete draws. Draws that equal the mean add nothing to any of its sums, so
    # they stand in for the missing ones and fill up the count.
    outputs = np.nan_to_num(outputs - np.nanmean(outputs[:, :2], axis=(1, 2), keepdims=True))
    padded_count = 1 << (count - 1).bit_length()
    sets = np.pad(outputs, [(0, 0), (0, 0), (0, padded_count - count)]).swapaxes(0, 1)
    varies = np.ptp(sets[:2], axis=(0, 2)) > 1e-12 * size
    # It drops axes of length 1 and then fails, so it gets one parameter and one output to spare.
    sets = np.concatenate([sets, sets[:1]], axis=0)
    sets = np.concatenate([sets, sets[:, :1]], axis=1)
    given = {"f_A": sets[0], "f_B": sets[1], "f_AB": sets[2:]}
    result = stats.sobol_indices(func=given, n=padded_count)
    found = np.array([result.first_order, result.total_order])[:, :-1, :-1]
    return np.where(varies[:, None], found, np.nan).reshape(2, *other_axes, set_count - 2)


def _blocks(draws: np.ndarray, count: int) -> list[np.ndarray]:
    return np.array_split(draws, min(count, draws.shape[-1]), axis=-1)


def _sampling_error(of_blocks: list[np.ndarray]) -> np.ndarray:
    """Half the width of Student's 95 % interval for the mean of the blocks' values."""
    count = np.sum(~np.isnan(of_blocks), axis=0)
    return stats.t.ppf(_UPPER, count - 1) * np.nanstd(of_blocks, axis=0, ddof=1) / np.sqrt(count)


def _mean_where_known(bars: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of the bars of those draws that have a number."""
    is_known = ~np.isnan(values)
    return np.where(is_known, bars, 0).sum(axis=-1) / is_known.sum(axis=-1)
