"""The covariance of fitted parameters, from residuals that may be correlated along their table.

A table's noise is taken as white, as a first-order autoregression, or as their sum: the simplest
that its restricted likelihood allows. That likelihood counts what the fit itself has absorbed.
"""

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.signal import lfilter
from scipy.special import chdtri

_LEAST_POINTS = 12  # of a table whose correlation is judged
_EVIDENCE = (0.7, 3.0)  # the gain in log likelihood that each richer kind of noise must show


def covariance(
    inverse: np.ndarray,
    jacobian: np.ndarray,
    residuals: np.ndarray,
    group: np.ndarray,
    is_given: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """And whether the residuals are far above a noise that was given, which is then raised.

    All are weighted, so a given noise is 1. Groups from 0 up are tables.
    """
    total, is_misfit = np.zeros((len(inverse), len(inverse))), False
    leverage = np.einsum("mp,pm->m", jacobian, inverse)
    for kind in np.unique(group):
        own = group == kind
        freedom, squares, gain = (
            own.sum() - leverage[own].sum(),
            (residuals[own] ** 2).sum(),
            inverse[:, own],
        )
        variance = squares / freedom if freedom > 0.5 else np.nan
        is_above = freedom > 0.5 and squares > chdtri(freedom, 0.001)
        part = None
        if kind >= 0 and own.sum() >= _LEAST_POINTS + len(inverse) and squares > 0:
            part = _correlated(
                gain, jacobian[own], residuals[own], bool(is_given[own][0]) and not is_above
            )
        if is_given[own][0]:
            variance = variance if is_above else 1
            is_misfit |= bool(is_above and variance > 2)
        total += variance * gain @ gain.T if part is None else part
    return total, is_misfit


def _correlated(
    gain: np.ndarray, jacobian: np.ndarray, residuals: np.ndarray, is_given: bool
) -> np.ndarray | None:
    """Averaged over the correlations, each by its likelihood. None if the noise seems white."""
    basis, sizes, _ = np.linalg.svd(jacobian, full_matrices=False)
    columns = np.column_stack([basis[:, sizes > 1e-6 * sizes[0]], residuals])
    white = _likelihood(columns, 0, 0)[0]
    # A drift as long as the record cannot be told from a change of the parameters.
    rhos = 1 - np.geomspace(1, min(12 / len(residuals), 0.2), 18)[1:]
    kinds = [
        [(rho, share) for rho in rhos for share in shares] for shares in ([0], [0.2, 0.5, 0.8])
    ]
    found, reached = None, white
    for noises, evidence in zip(kinds, _EVIDENCE, strict=True):
        likelihoods, variances = np.transpose([_likelihood(columns, *noise) for noise in noises])
        if likelihoods.max() > reached + evidence:
            found, reached = (noises, likelihoods, variances), likelihoods.max()
    if found is None:
        return None
    noises, likelihoods, variances = found
    chances = np.exp(likelihoods - reached)
    sizes = chances / chances.sum() * (np.maximum(variances, 1) if is_given else variances)
    return sum(
        (
            size * gain @ _correlate(gain.T, *noise)
            for size, noise in zip(sizes, noises, strict=True)
            if size > 1e-6 * sizes.max()
        ),
        np.zeros(()),
    )


def _likelihood(columns: np.ndarray, rho: float, white: float) -> tuple[float, float]:
    """Its logarithm, and the variance; the last column is the residuals.

    Less rho times the value before, such noise has a tridiagonal covariance.
    """
    count, fitted = len(columns), columns.shape[1] - 1
    bands = np.empty((2, count))
    bands[0], bands[1] = (1 - white) * (1 - rho**2) + white * (1 + rho**2), -white * rho
    bands[0, 0] = 1
    factor = cholesky_banded(bands, lower=True, check_finite=False)
    whitened = solve_banded(
        (1, 0), factor, lfilter([1, -rho], [1], columns, axis=0), check_finite=False
    )
    pivots = abs(np.diag(np.linalg.qr(whitened, mode="r")))
    variance = pivots[-1] ** 2 / (count - fitted)
    logarithm = (
        np.log(factor[0]).sum()
        + np.log(pivots[:-1]).sum()
        + (count - fitted) / 2 * np.log(variance)
    )
    return -logarithm, variance


def _correlate(columns: np.ndarray, rho: float, white: float) -> np.ndarray:
    """The correlation matrix times the columns."""
    forwards = lfilter([1], [1, -rho], columns, axis=0)
    backwards = lfilter([1], [1, -rho], columns[::-1], axis=0)[::-1]
    return white * columns + (1 - white) * (forwards + backwards - columns)
