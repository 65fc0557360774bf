"""Where Newton's method starts on a steady problem that gives no `initial`.

`guess_formula` is compiled with the problem. It may use the name LUMPED_LEVEL, whose value
`lumped_level` works out for each case when its batch is loaded.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from heatsweep.formula.evaluate import as_function, evaluate
from heatsweep.formula.tree import ONE, Expr, U, X, name, substitute
from heatsweep.solver.compile.poles import divisors_of
from heatsweep.study.model.problem import PAST_PEAK, Problem, Unknown

LUMPED_LEVEL = name(".level")

# The unit of u is not known, so the search for a bracket strides from 1/64 to a billion.
_DISTANCES = 4.0 ** np.arange(-3, 16)
_BISECTIONS = 8  # a guess needs only two digits
_GAUSS_POINTS = 3  # in each layer


def guess_formula(problem: Problem, unknown: Unknown) -> Expr:
    """The first guess at a field, as a formula of x: the line through its prescribed end values.

    Without any, a single field takes the level that balances its heat. A coupled field takes the
    line through its ambient temperatures, or failing that, what another field would take.
    """
    if not problem.is_coupled:
        return _line_through(problem, [end.value for end in unknown.ends]) or LUMPED_LEVEL
    for each in (unknown, *problem.unknowns):
        values = [end.value for end in each.ends]
        ambients = [end.ambient for end in each.ends]
        if line := _line_through(problem, values) or _line_through(problem, ambients):
            return line
    return ONE


def _at_ends(problem: Problem, levels: list[Expr | None]) -> list[Expr | None]:
    """A formula for each end at that end's x; None for one that is missing or depends on u."""
    edges = (problem.edges[0], problem.edges[-1])
    return [
        substitute(level, {X: edge}) if level and "u" not in level.names else None
        for level, edge in zip(levels, edges, strict=True)
    ]


def _line_through(problem: Problem, levels: list[Expr | None]) -> Expr | None:
    """The straight line through the levels at the two ends. It is flat if only one is usable."""
    left, right = _at_ends(problem, levels)
    if not (left and right):
        return left or right
    start = problem.edges[0]
    end = problem.edges[-1]
    return left + (right - left) * (X - start) / (end - start)


@np.errstate(all="ignore")
def lumped_level(problem: Problem, values: Mapping[str, np.ndarray], cases: int) -> np.ndarray:
    """For each case, a uniform u at which the body neither gains nor loses heat.

    The search starts from an ambient temperature and goes the way that the body would, so it finds
    the nearest stable level. If there is none, it gives its start.
    """
    values = {**values, "t": np.zeros(()), PAST_PEAK.payload: np.array(-np.inf)}
    values |= {
        state.payload: evaluate(first, values) for state, first in problem.first_state.items()
    }
    supply = _supply(problem, values)

    left, right = _at_ends(problem, [end.ambient for end in problem.ends])
    start = evaluate(left or right or ONE, values)
    low, high = problem.unknowns[0].range
    if low:
        start = np.fmax(start, evaluate(low, values))
    if high:
        start = np.fmin(start, evaluate(high, values))
    start = np.broadcast_to(start, cases)

    direction = np.sign(supply(start))
    data = [end.inflow for end in problem.ends] + [layer.source for layer in problem.layers]
    divisors = [divisor for each in data for divisor in divisors_of(each, U)]
    at_right_end = values | {"x": evaluate(problem.edges[-1], values)}

    def is_past_balance(level: np.ndarray) -> np.ndarray:
        """A level beyond a pole counts so too, since no body would get there."""
        is_past = direction * supply(level) <= 0
        for divisor in divisors:
            here, there = (evaluate(divisor, at_right_end | {"u": u}) for u in (start, level))
            is_past |= here * there < 0
        return np.asarray(is_past)

    near = start
    far = np.full(cases, np.nan)  # until a level beyond the balance is found
    for distance in _DISTANCES:
        trial = start + direction * distance
        is_beyond = is_past_balance(trial)
        near = np.where(np.isnan(far) & ~is_beyond, trial, near)
        far = np.where(np.isnan(far) & is_beyond, trial, far)
        if not np.isnan(far).any():
            break
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        is_beyond = is_past_balance(middle)
        near = np.where(is_beyond, near, middle)
        far = np.where(is_beyond, middle, far)
    return np.where(np.isfinite(far), near if divisors else far, start)


def _supply(
    problem: Problem, values: Mapping[str, np.ndarray]
) -> Callable[[np.ndarray], np.ndarray]:
    """The function that gives each case's net heat flow into the body, at a uniform u."""
    edges = [evaluate(edge, values) for edge in problem.edges]
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    # Each term has a function, and its points and their weights by point and case.
    terms = []
    for end, x in zip(problem.ends, (edges[0], edges[-1]), strict=True):
        terms.append((as_function(end.inflow), x, np.ones((1, 1)) * x**problem.power))
    for layer, (a, b) in zip(problem.layers, pairwise(edges), strict=True):
        x = a + (b - a) * (nodes[:, None] + 1) / 2
        volumes = weights[:, None] * (b - a) / 2 * x**problem.power
        terms.append((as_function(layer.source), x, volumes))

    def supply(u: np.ndarray) -> np.ndarray:
        total = np.zeros(u.shape)
        for function, x, weight in terms:
            total += (weight * function({**values, "x": x, "u": u})).sum(axis=0)
        return total

    return supply
