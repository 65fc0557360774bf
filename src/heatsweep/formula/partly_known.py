"""Formulas of values that are not all numbers: the one rule for never, nowhere and unknown.

An event that has not happened has no time, but its time is known to lie beyond the end of the run.
Such a range is carried through a formula by interval arithmetic. The formula has a value where its
interval is a single point. So the earlier of two events has one as soon as either has happened,
and a condition is true, false or undecided, as in Kleene's logic. Of a value that is *missing*
nothing is known, and both ends of its interval are NaN.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from heatsweep.formula.evaluate import apply
from heatsweep.formula.intervals import DOMAINS, Interval, has_zero, of_operation, truth
from heatsweep.formula.tree import COMPARISONS, Expr, walk

_TESTS = (*COMPARISONS, "and", "or", "not")
_MISSING = (np.nan, np.nan)


@dataclass(frozen=True)
class PartlyKnown:
    """The values of some names, as arrays that broadcast.

    Attributes:
        values: NaN where a name has no number.
        ranges: For some names, what is known where they have none. The others are missing there.
    """

    values: Mapping[str, Any]
    ranges: Mapping[str, Interval] = field(default_factory=dict)

    def bounds(self, formula: Expr) -> Interval:
        """The least and the greatest value that a formula can have."""
        return self._of_parts(formula)[formula]

    def value(self, formula: Expr) -> np.ndarray:
        """A formula's value, or NaN where that is not decided."""
        low, high = self.bounds(formula)
        return np.where(low == high, low, np.nan)

    def stand_ins(self) -> dict[str, Any]:
        """The values, with the finite end of its range in place of each NaN that has one.

        Wherever a formula has a value, ordinary arithmetic on these gives that value too.
        """
        found = dict(self.values)
        for name in self.ranges:
            low, high = self._of_name(name)
            found[name] = np.where(np.isfinite(low), low, high)
        return found

    def is_close_call(self, condition: Expr, bars: Mapping[str, Any]) -> np.ndarray:
        """Where a condition is decided, but would not be if each name could move by its bar."""
        ranges = {}
        for name in condition.names:
            low, high = self._of_name(name)
            bar = np.nan_to_num(bars.get(name, 0.0), posinf=np.inf)
            with np.errstate(invalid="ignore"):
                ranges[name] = (low - bar, high + bar)
        widened = PartlyKnown(dict.fromkeys(ranges, np.nan), ranges)
        return np.asarray(~np.isnan(self.value(condition)) & np.isnan(widened.value(condition)))

    def depends_on(self, formula: Expr, in_doubt: Mapping[str, Any]) -> np.ndarray:
        """Where it matters to a formula which values some names have within their ranges.

        `in_doubt` tells for each of these names where it is to be asked. Other names may be
        anywhere in their ranges, or be absent from `values`. For example, `where(t < a, u, 0)`
        does not depend on `a` if the range of t lies below that of `a`.
        """
        parts = self._of_parts(formula, in_doubt)
        matters: dict[Expr, Any] = {}
        for node, (low, high) in parts.items():
            if node.op == "name" or node.names.isdisjoint(in_doubt):
                matters[node] = in_doubt.get(node.payload, False) if node.op == "name" else False
                continue
            in_use = _arguments_in_use(node, [_or_anything(parts[arg]) for arg in node.args])
            by_argument = (matters[arg] & used for arg, used in zip(node.args, in_use, strict=True))
            matters[node] = reduce(np.logical_or, by_argument) & (low != high)
        return np.asarray(matters[formula])

    def _of_name(self, name: str) -> Interval:
        value = np.asarray(self.values.get(name, np.nan), dtype=float)
        if name not in self.ranges:
            return value, value
        low, high = (np.where(np.isnan(value), end, value) for end in self.ranges[name])
        return low, high

    @np.errstate(all="ignore")
    def _of_parts(self, formula: Expr, needed: Collection[str] = ()) -> dict[Expr, Interval]:
        """The bounds on a formula's parts, arguments first.

        If some names are `needed`, a part that has none of them but has an absent name is missing.
        """

        def is_opaque(node: Expr) -> bool:
            is_beside = bool(needed) and node.names.isdisjoint(needed)
            return is_beside and not node.names <= self.values.keys()

        parts: dict[Expr, Interval] = {}
        for node in walk(formula, stop=is_opaque):
            if is_opaque(node):
                parts[node] = _MISSING
            elif node.op == "name":
                parts[node] = self._of_name(node.payload)
            else:
                parts[node] = _of_operation(node, [parts[arg] for arg in node.args])
        return parts


def _or_anything(a: Interval) -> Interval:
    """The interval, with all numbers in place of a missing one."""
    return np.where(np.isnan(a[0]), -np.inf, a[0]), np.where(np.isnan(a[1]), np.inf, a[1])


def _of_operation(node: Expr, args: list[Interval]) -> Interval:
    """Bounds on one operation. On plain numbers it gives just what `evaluate` does."""
    plain = apply(node, [low for low, _ in args], {})
    is_plain = reduce(np.logical_and, (low == high for low, high in args), np.True_)
    if is_plain.all():
        return plain, plain
    if node.op == "where":  # a branch that is not taken may be missing
        low, high = of_operation(node, *map(_or_anything, args))
        surely, maybe = truth(_or_anything(args[0]))
        is_missing = (np.isnan(args[1][0]) & (maybe > 0)) | (np.isnan(args[2][0]) & (surely == 0))
    elif node.op in (*_TESTS, "min", "max"):
        low, high = of_operation(node, *map(_or_anything, args))
        is_missing = np.False_
    else:
        low, high = of_operation(node, *args)
        is_missing = _may_be_undefined(node, args) | np.isnan(low) | np.isnan(high)
    low, high = (np.where(is_missing, np.nan, end) for end in (low, high))
    return np.where(is_plain, plain, low), np.where(is_plain, plain, high)


def _may_be_undefined(node: Expr, args: list[Interval]) -> Any:
    """Where an argument is missing, or may lie outside the operation's domain."""
    a = args[0]
    b = args[-1]
    is_missing = np.isnan(a[0]) | np.isnan(b[0])
    if node.op in DOMAINS:
        least, most = DOMAINS[node.op]
        return is_missing | (a[0] < least) | (a[1] > most)
    if node.op == "^":
        is_whole = (b[0] == b[1]) & (b[0] % 1 == 0)
        return is_missing | ((a[0] < 0) & ~is_whole)
    if node.op == "/":
        return is_missing | has_zero(b)
    return is_missing


def _arguments_in_use(node: Expr, args: list[Interval]) -> list[Any]:
    """For each argument of an operation, where it can have any effect."""
    a = args[0]
    b = args[-1]
    match node.op:
        case "where":
            surely, maybe = truth(a)
            return [True, maybe > 0, surely == 0]
        case "min":
            return [a[0] <= b[1], b[0] <= a[1]]
        case "max":
            return [a[1] >= b[0], b[1] >= a[0]]
    return [True] * len(args)
