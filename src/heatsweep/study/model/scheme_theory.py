"""What follows from a time scheme's coefficients: its order, and where it is stable.

The theory is that of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I and II.
A mode that decays at the rate λ is multiplied in each step by a root ζ of ρ(ζ) + τλ σ(ζ), where ρ
and σ have the coefficients α and β. For a tableau the factor is the stability function R(−τλ).
"""

import math
from functools import cache
from itertools import combinations, pairwise

import numpy as np
from numpy.polynomial import Polynomial

from heatsweep.study.model.coefficients import Coefficients

# Coefficients that are copied from a paper with ten digits meet a condition to within this.
_MET = 1e-8
_HIGHEST_ORDER = 10  # that is looked for in a tableau, which then has 1,205 conditions to meet
# A start of order p has a local error of order p + 1, and is taken only a few times.
_ORDER_AFTER_START = {"euler": 2, "rannacher": 2, "own": 5}
_ROUNDING = 1e-13  # of a sum, as a share of its terms
_NEUTRAL = 1 + 1e-10  # a factor up to this size is 1 but for rounding
_SAME_ROOT = 1e-6  # rounding splits a double root by about the square root of 1e-16

Tree = tuple["Tree", ...]  # a rooted tree, as the sorted subtrees of its root


def order_of(scheme: Coefficients) -> int:
    """The order in τ on a smooth problem that is not stiff; 0 if the scheme is not consistent."""
    if scheme.a:
        return _order_of_tableau(np.array(scheme.a), np.array(scheme.b))
    order = _order_of_multistep(np.array(scheme.alpha), np.array(scheme.beta))
    return min(order, _ORDER_AFTER_START[scheme.start])


def _order_of_tableau(a: np.ndarray, b: np.ndarray) -> int:
    """Butcher's conditions: the elementary weight of each tree is 1 over its density."""

    def at_stages(tree: Tree) -> np.ndarray:
        return math.prod((a @ at_stages(branch) for branch in tree), start=np.ones(len(b)))

    for order in range(_HIGHEST_ORDER):
        residuals = (b @ at_stages(tree) * _density(tree) - 1 for tree in _trees(order + 1))
        if not all(abs(residual) <= _MET for residual in residuals):
            return order
    return _HIGHEST_ORDER


@cache
def _trees(nodes: int) -> frozenset[Tree]:
    """All rooted trees with so many nodes. Each is a smaller one with a further branch."""
    if nodes == 1:
        return frozenset({()})
    return frozenset(
        tuple(sorted((*trunk, branch)))
        for size in range(1, nodes)
        for branch in _trees(size)
        for trunk in _trees(nodes - size)
    )


def _size(tree: Tree) -> int:
    return 1 + sum(map(_size, tree))


def _density(tree: Tree) -> int:
    return _size(tree) * math.prod(map(_density, tree))


def _order_of_multistep(alpha: np.ndarray, beta: np.ndarray) -> int:
    """It has order p if it is exact for the powers of t up to p: Σ αⱼ jᵠ = q Σ βⱼ jᵠ⁻¹."""
    levels = np.arange(len(alpha), dtype=float)
    highest = 2 * (len(alpha) - 1)
    for power in range(highest + 1):
        terms = np.r_[alpha * levels**power, -power * beta * levels ** max(power - 1, 0)]
        if abs(terms.sum()) > _MET * np.abs(terms).sum():
            return max(power - 1, 0)
    return highest


def is_zero_stable(scheme: Coefficients) -> bool:
    """Dahlquist's condition: no root of ρ is outside the unit circle, and none on it is double."""
    if scheme.a:
        return True
    roots = Polynomial(scheme.alpha).roots()
    on_circle = roots[np.abs(roots) > 1 - _SAME_ROOT]
    is_double = any(abs(one - other) < _SAME_ROOT for one, other in combinations(on_circle, 2))
    return bool(np.all(np.abs(roots) <= 1 + _MET)) and not is_double


def amplification(scheme: Coefficients, decay: float, own_decay: float = 0.0) -> complex:
    """The factor by which one step multiplies a mode; of several, the largest.

    Args:
        decay: τλ for that mode.
        own_decay: The part of it that a cell's own u causes, which on an even mesh is twice the
            Fourier number of the step. Only a scheme that `averages_centre` depends on it.
    """
    if scheme.a:
        numerator, denominator = _stability_function(scheme)
        return complex(numerator(-decay) / denominator(-decay))
    polynomial = Polynomial(scheme.alpha) + decay * Polynomial(scheme.beta)
    if scheme.averages_centre:
        polynomial += own_decay * sum(scheme.beta) * Polynomial([1 / 2, -1, 1 / 2])
    factors = polynomial.roots().astype(complex).tolist()
    return complex(max(factors, key=abs, default=math.inf))


@cache
def _stability_function(scheme: Coefficients) -> tuple[Polynomial, Polynomial]:
    """The numerator and the denominator of R(z) = 1 + Σ bᵀAᵏ1 zᵏ⁺¹.

    The denominator is det(I − zA), and the numerator has no higher degree than there are stages.
    Terms that cancel are made exactly 0, since they would prevail for a large z.
    """
    a = np.array(scheme.a)
    b = np.array(scheme.b)
    denominator = np.poly(a.diagonal())
    powers = [np.linalg.matrix_power(a, k) for k in range(len(b))]
    series = [1, *((b @ power).sum() for power in powers)]
    sizes = [1, *((np.abs(b) @ np.abs(power)).sum() for power in powers)]
    numerator = np.convolve(denominator, series)[: len(series)]
    rounding = _ROUNDING * np.convolve(np.abs(denominator), sizes)[: len(series)]
    numerator[np.abs(numerator) < rounding] = 0
    return Polynomial(numerator), Polynomial(denominator)


@cache
@np.errstate(all="ignore")
def stability_limit(scheme: Coefficients) -> float:
    """The τλ up to which no decaying mode grows: 2 for explicit Euler, and inf if there is none."""
    if scheme.averages_centre:
        return math.inf
    if not is_zero_stable(scheme):
        return 0.0
    # A root at 0 is that of every consistent scheme, and its rounded copies are no further ones.
    edges = [0.0, *sorted(edge for edge in _possible_limits(scheme) if _SAME_ROOT < edge < np.inf)]
    for low, high in pairwise([*edges, math.inf]):
        if abs(amplification(scheme, min((low + high) / 2, 2 * low + 1))) > _NEUTRAL:
            return float(low)
    return math.inf


def _possible_limits(scheme: Coefficients) -> np.ndarray:
    """Every τλ at which a factor has the size 1, among some at which none has."""
    if scheme.a:
        numerator, denominator = _stability_function(scheme)
        return -np.r_[(numerator - denominator).roots(), (numerator + denominator).roots()].real
    # On the unit circle 1/ζ is the conjugate of ζ, so ρ/σ is real where it is the same at both.
    rho = Polynomial(scheme.alpha)
    sigma = Polynomial(scheme.beta)
    crossing = rho * Polynomial(scheme.beta[::-1]) - sigma * Polynomial(scheme.alpha[::-1])
    factors = np.r_[1, -1, crossing.roots()]
    # The roots ±1 come first and are exact, so that their rounded copies can be left out.
    factors = factors[np.r_[True, True, np.abs(factors[2:] ** 2 - 1) > _SAME_ROOT]]
    return -(rho(factors) / sigma(factors)).real
