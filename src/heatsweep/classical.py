"""The classical sweeps for a three-point scheme, in the textbook's notation:

    A[n]·y[n−1] − B[n]·y[n] + C[n]·y[n+1] = −D[n]      for the inner nodes n = 1 ... N−1
    K₀·y[0] + M₀·y[1] = P₀        K_N·y[N] + M_N·y[N−1] = P_N

`a`, `b`, `c` and `d` hold the inner nodes' N − 1 coefficients, and each end is (K, M, P).
There is no pivoting, so the system should be diagonally dominant.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.optimize import brentq

Row = Sequence[float] | np.ndarray
EndRow = tuple[float, float, float]


def thomas(a: Row, b: Row, c: Row, d: Row, left: EndRow, right: EndRow) -> np.ndarray:
    """All of y[0] ... y[N], by a sweep to the right and a substitution back."""
    return nonlinear_end_sweep(a, b, c, d, left, right)


def counter_sweep(a: Row, b: Row, c: Row, d: Row, left: EndRow, right: EndRow, node: int) -> float:
    """y[node] alone, in constant memory, by sweeps from both ends that meet there."""
    last = _last_node(a, b, c, d)
    if not 0 <= node <= last:
        raise ValueError(f"node must be from 0 to {last}, not {node}")
    meeting = min(node, last - 1)
    # y[m] = xi·y[m+1] + eta from the left, and y[m+1] = mu·y[m] + nu from the right.
    xi, eta = next(islice(_sweep(a, b, c, d, left), meeting, None))
    mirrored = _sweep(reversed(c), reversed(b), reversed(a), reversed(d), right)
    mu, nu = next(islice(mirrored, last - 1 - meeting, None))
    y = _divide(xi * nu + eta, 1 - xi * mu)
    return y if node == meeting else mu * y + nu


def nonlinear_end_sweep(
    a: Row,
    b: Row,
    c: Row,
    d: Row,
    left: EndRow,
    right: EndRow,
    loss: Callable[[float], float] | None = None,
    bracket: tuple[float, float] = (0.0, 1e4),
) -> np.ndarray:
    """All of y, when the right end's row is K_N·y[N] + M_N·y[N−1] + loss(y[N]) = P_N.

    The sweep leaves one equation in y[N], whose root must lie within `bracket`.
    """
    last = _last_node(a, b, c, d)
    links = list(_sweep(a, b, c, d, left))
    (k, m, p), (xi, eta) = right, links[-1]
    y = np.empty(last + 1)
    if loss is None:
        y[last] = _divide(p - m * eta, k + m * xi)
    else:
        y[last] = brentq(lambda v: (k + m * xi) * v + m * eta + loss(v) - p, *bracket, xtol=1e-14)
    for n in reversed(range(last)):
        y[n] = links[n][0] * y[n + 1] + links[n][1]
    return y


def _sweep(
    a: Iterable[float], b: Iterable[float], c: Iterable[float], d: Iterable[float], end: EndRow
) -> Iterator[tuple[float, float]]:
    """For n = 0 ... N−1, the xi and eta of y[n] = xi·y[n+1] + eta."""
    k, m, p = end
    xi, eta = _divide(-m, k), _divide(p, k)
    yield xi, eta
    for a_n, b_n, c_n, d_n in zip(a, b, c, d, strict=True):
        pivot = b_n - a_n * xi
        xi, eta = _divide(c_n, pivot), _divide(d_n + a_n * eta, pivot)
        yield xi, eta


def _last_node(*rows: Row) -> int:
    if len({len(row) for row in rows}) > 1:
        raise ValueError("a, b, c and d need one length: an entry for each inner node")
    return len(rows[0]) + 1


def _divide(above: float, below: float) -> float:
    if below == 0:
        raise ValueError("a pivot is zero: the system is singular, or not diagonally dominant")
    return float(above / below)
