"""Statistics of draws, each with the half-width of a 95 % interval.

Draws lie along the last axis, with NaN where a case has no number, and `bars` are their errors from
the grid. Successive blocks of a Sobol sequence each cover the space evenly, so the scatter between
blocks measures the error; the formulas for independent draws would overstate it many times.
"""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from scipy import stats

QUANTILES = (0.025, 0.05, 0.5, 0.95, 0.975)
BLOCKS, INDEX_BLOCKS = 16, 8  # an index has twice the dimensions, so its blocks must be longer
Estimate = tuple[np.ndarray, np.ndarray]  # a value, and its half-width


def _quietly(function: Callable[..., Any]) -> Callable[..., Any]:
    """With no numbers at all the answer is NaN, and no warning."""

    @wraps(function)
    def quiet(*args: Any) -> Any:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)
            return function(*args)

    return quiet


def _blocks(draws: np.ndarray, count: int = BLOCKS) -> list[np.ndarray]:
    return np.array_split(draws, min(count, draws.shape[-1]), axis=-1)


def _scatter(of_blocks: list[np.ndarray]) -> np.ndarray:
    count = np.sum(~np.isnan(of_blocks), axis=0)
    return stats.t.ppf(0.975, count - 1) * np.nanstd(of_blocks, axis=0, ddof=1) / np.sqrt(count)


def _mean_bar(values: np.ndarray, bars: np.ndarray) -> np.ndarray:
    is_known = ~np.isnan(values)
    return np.where(is_known, bars, 0).sum(axis=-1) / is_known.sum(axis=-1)


@_quietly
def mean(values: np.ndarray, bars: np.ndarray) -> Estimate:
    scatter = _scatter([np.nanmean(block, axis=-1) for block in _blocks(values)])
    return np.nanmean(values, axis=-1), scatter + _mean_bar(values, bars)


@_quietly
def deviation(values: np.ndarray, bars: np.ndarray) -> Estimate:
    squares = (values - np.nanmean(values, axis=-1, keepdims=True)) ** 2
    # The sequence balances the draws, so the mean costs no degree of freedom.
    variance, width = mean(squares, np.zeros(()))
    width = np.maximum(width, variance / values.shape[-1])
    found = np.sqrt(variance)
    return found, found - np.sqrt(np.maximum(variance - width, 0)) + np.sqrt(
        _mean_bar(values, bars**2)
    )


@_quietly
def probability(values: np.ndarray, bars: np.ndarray) -> Estimate:
    """Clopper and Pearson's interval, with a case missing or in doubt taken either way."""
    count, is_open = values.shape[-1], np.isnan(values) | (bars >= 0.5)
    least = ((values == 1) & ~is_open).sum(axis=-1)
    most = least + is_open.sum(axis=-1)
    low = np.nan_to_num(stats.beta.ppf(0.025, least, count - least + 1))
    high = np.nan_to_num(stats.beta.ppf(0.975, most + 1, count - most), nan=1)
    found = np.nanmean(values, axis=-1)
    return found, np.maximum(found - low, high - found)


@_quietly
def quantiles(values: np.ndarray, bars: np.ndarray) -> Estimate:
    """Along a new last axis. The interval runs between two order statistics, with the missing
    cases below or above all others. It is infinite where the draws are too few to give one.
    """
    count, is_missing = values.shape[-1], np.isnan(values)
    found = np.moveaxis(np.nanquantile(values, QUANTILES, axis=-1), 0, -1)
    sides = []
    for way, share in ((-1, 0.025), (1, 0.975)):
        ends = np.sort(np.where(is_missing, way * np.inf, values + way * bars), axis=-1)
        ends = np.pad(
            ends, [*[(0, 0)] * (ends.ndim - 1), (1, 1)], constant_values=(-np.inf, np.inf)
        )
        ranks = stats.binom.ppf(share, count, QUANTILES).astype(int) + (way > 0)
        sides.append(way * (ends[..., ranks] - found))
    return found, np.maximum(*sides) + 0 * _mean_bar(values, bars)[..., None]


@_quietly
def sobol(values: np.ndarray, bars: np.ndarray) -> tuple[Estimate, Estimate]:
    """First-order and total indices, along a new last axis.

    The axis before the draws has the first set, the second, and then each mixed one.
    """
    is_whole = ~np.isnan(values).any(axis=-2, keepdims=True)
    values = np.where(is_whole, values, np.nan)
    found, of_blocks = (
        _indices(values),
        [_indices(block) for block in _blocks(values, INDEX_BLOCKS)],
    )
    size = np.nanstd(values[..., 0, :], axis=-1)
    from_grid = 4 * np.sqrt(_mean_bar(values[..., 0, :], bars[..., 0, :] ** 2)) / size
    width = _scatter(of_blocks) + (from_grid + 1 - is_whole.mean(axis=(-2, -1)))[..., None]
    return (found[0], width[0]), (found[1], width[1])


def _indices(values: np.ndarray) -> np.ndarray:
    """SciPy takes 2ⁿ whole rows; rows that all equal the mean add nothing to either sum."""
    *others, sets, count = values.shape
    rows = values.reshape(-1, sets, count)
    rows = np.nan_to_num(rows - np.nanmean(rows[:, :2], axis=(1, 2), keepdims=True))
    padded = 1 << (count - 1).bit_length()
    rows = np.pad(rows, [(0, 0), (0, 0), (0, padded - count)]).swapaxes(0, 1)
    # It drops axes of length 1, and then stumbles; so one more output and one more input are added.
    rows = np.concatenate([rows, rows[:1]])[:, [*range(rows.shape[1]), 0]]
    result = stats.sobol_indices(func={"f_A": rows[0], "f_B": rows[1], "f_AB": rows[2:]}, n=padded)
    found = np.array([result.first_order, result.total_order])[:, :-1, :-1]
    varies = np.ptp(rows[:2, :-1], axis=(0, 2)) > 1e-12 * np.nanmax(
        abs(values.reshape(-1, sets * count)), axis=1
    )
    return np.where(varies[:, None], found, np.nan).reshape(2, *others, sets - 2)
