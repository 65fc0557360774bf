"""Bounds on a formula while its names run over intervals. They may be wide, but never too narrow.

Sampling can pass over a narrow pulse; these cannot. They are the natural interval extension of
the formula (Moore, Interval Analysis, 1966), without directed rounding.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from heatsweep.formula.evaluate import evaluate, operate
from heatsweep.formula.table import Table
from heatsweep.formula.tree import COMPARISONS, Expr, walk

Interval = tuple[Any, Any]  # the least and the greatest value, as arrays that broadcast

DOMAINS = dict.fromkeys(("log", "log10", "sqrt"), (0, np.inf)) | {"acosh": (1, np.inf)}
DOMAINS |= dict.fromkeys(("asin", "acos", "atanh"), (-1, 1))


@np.errstate(all="ignore")
def bounds(root: Expr, values: Mapping[str, Any], ranges: Mapping[str, Interval]) -> Interval:
    """Bounds on the formula while the names in `ranges` vary, and the others have `values`."""

    def is_fixed(node: Expr) -> bool:
        return node.names.isdisjoint(ranges)

    done: dict[Expr, Interval] = {}
    for node in walk(root, stop=is_fixed):
        if is_fixed(node):
            value = evaluate(node, values)
            done[node] = (value, value)
        elif node.op == "name":
            done[node] = ranges[node.payload]
        else:
            done[node] = of_operation(node, *(done[arg] for arg in node.args))
    return done[root]


def _hull(*candidates: Any) -> Interval:
    """The least interval that holds all the candidates, apart from any that are NaN."""
    return reduce(np.fmin, candidates), reduce(np.fmax, candidates)


def _unless(is_unbounded: Any, interval: Interval) -> Interval:
    """The interval, but all numbers where there is a pole in it."""
    return np.where(is_unbounded, -np.inf, interval[0]), np.where(is_unbounded, np.inf, interval[1])


def has_zero(a: Interval) -> Any:
    return (a[0] <= 0) & (a[1] >= 0)


def magnitude(a: Interval) -> Interval:
    """Bounds on the absolute value."""
    least, most = _hull(abs(a[0]), abs(a[1]))
    return np.where(has_zero(a), 0.0, least), most


def truth(a: Interval) -> Interval:
    """Bounds on a value as a condition: 1 or 0 for whether it surely holds, and whether it may."""
    return ~has_zero(a) * 1.0, ((a[0] != 0) | (a[1] != 0)) * 1.0


def of_operation(node: Expr, *args: Interval) -> Interval:
    """Bounds on one operation, from those on its arguments."""
    op = node.op
    a = args[0]
    b = args[-1]
    match op:
        case "-":
            return a[0] - b[1], a[1] - b[0]
        case "*" if node.args[0] is node.args[1]:
            least, most = magnitude(a)
            return least * least, most * most
        case "*":
            corners = [p * q for p in a for q in b]
            return _hull(*(np.where(np.isnan(each), 0.0, each) for each in corners))  # 0·∞ is 0
        case "/":
            return _unless((b[0] < 0) & (b[1] > 0), _hull(*(p / q for p in a for q in b)))
        case "^":
            bases = (*a, np.where(has_zero(a), 0.0, a[0]))
            powers = _hull(*(np.power(p, q) for p in bases for q in b))
            return _unless((a[0] < 0) & (a[1] >= 0) & (b[0] < 0), powers)
        case "abs" | "cosh":
            return _hull(*(operate(op, end) for end in magnitude(a)))
        case "sin" | "cos":
            crest = 0.25 if op == "sin" else 0.0  # in turns
            turns = [end / (2 * np.pi) - crest for end in a]
            low, high = _hull(*(operate(op, end) for end in a))
            has_crest, has_trough = (np.floor(turns[1] - lag) >= turns[0] - lag for lag in (0, 0.5))
            return np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high)
        case "tan":
            has_pole = np.floor(a[1] / np.pi + 0.5) > np.floor(a[0] / np.pi + 0.5)
            return _unless(has_pole, (np.tan(a[0]), np.tan(a[1])))
        case "where":
            surely, maybe = truth(a)
            yes = [np.where(maybe, end, np.nan) for end in args[1]]
            return _hull(*yes, *(np.where(surely, np.nan, end) for end in args[2]))
        case "and" | "or" | "not":
            truths = map(truth, args)
            return _hull(*(operate(op, *ends) for ends in zip(*truths, strict=True)))
        case "==" | "!=":
            is_open = (a[0] <= b[1]) & (b[0] <= a[1]) & ((a[0] < a[1]) | (b[0] < b[1]))
            known = operate(op, a[0], b[0])
            return np.where(is_open, 0.0, known), np.where(is_open, 1.0, known)
        case "table" | "slope":
            return _of_table(node.payload, op == "slope", a)
        case "finite_or_zero":
            return a
    if op in COMPARISONS:
        return _hull(operate(op, a[0], b[1]), operate(op, a[1], b[0]))
    if op in DOMAINS:
        args = ((np.clip(a[0], *DOMAINS[op]), np.clip(a[1], *DOMAINS[op])),)
    return _hull(*(operate(op, *ends) for ends in zip(*args, strict=True)))  # it is monotone


def _of_table(table: Table, is_slope: bool, a: Interval) -> Interval:
    """Bounds on a table or its slope: exact across one knot at most, and else its whole range."""
    read = table.slope if is_slope else table.value
    first, last = (np.searchsorted(table.knots, end, side="right") for end in a)
    at_knots = read(table.knots)
    knot = np.where(last > first, at_knots[np.minimum(first, len(at_knots) - 1)], np.nan)
    whole = (np.where(last > first + 1, end, np.nan) for end in (at_knots.min(), at_knots.max()))
    return _hull(read(a[0]), read(a[1]), knot, *whole)
