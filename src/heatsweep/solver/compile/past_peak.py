"""Prepares formulas of `u_peak`, the highest u so far at each x.

The study writes it as max(u, PAST_PEAK), where the past peak stays fixed during a step. Each
field has its own, and `variables.py` says where the kernels keep them.
"""

from heatsweep.formula.tree import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    U,
    fold,
    where,
)
from heatsweep.study.model.problem import past_peak


def _own_peak(u: Expr) -> tuple[Expr, tuple[Expr, Expr]]:
    """A field's past peak, and the two ways in which its highest value so far is written."""
    peak = past_peak(0 if u is U else u.payload)
    return peak, (Expr("max", u, peak), Expr("max", peak, u))


def has_own_peak(formula: Expr, u: Expr) -> bool:
    return _own_peak(u)[0].names <= formula.names


def while_rising(formula: Expr, u: Expr) -> Expr:
    """The formula where the field u is at its highest so far."""
    _, highest = _own_peak(u)

    def rule(node: Expr, args: list[Expr]) -> Expr:
        if node in highest:
            return u
        if node.op in COMPARISONS and args[0] is args[1]:
            return ONE if node.op in ("<=", ">=", "==") else ZERO
        return _decided(node, args)

    return fold(formula, rule)


def _while_below_peak(formula: Expr, u: Expr) -> Expr:
    """The formula where the field u is below its highest so far."""
    peak, highest = _own_peak(u)

    def rule(node: Expr, args: list[Expr]) -> Expr:
        if node in highest:
            return peak
        if node.op in COMPARISONS and set(args) == {u, peak}:
            holds = ("<", "<=", "!=") if args[0] is u else (">", ">=", "!=")
            return ONE if node.op in holds else ZERO
        return _decided(node, args)

    return fold(formula, rule)


def _decided(node: Expr, args: list[Expr]) -> Expr:
    """The node, less any branch that its arguments rule out."""
    if node.op == "where" and args[0] in (ZERO, ONE):
        return args[1] if args[0] is ONE else args[2]
    if node.op == "and" and ZERO in args:
        return ZERO
    return node.with_args(args)


def by_branch(formula: Expr, u: Expr) -> Expr:
    """The formula as one branch for rising past the peak and one for staying below it.

    Each is then a plain formula of u, which can be integrated and differentiated.
    """
    if not has_own_peak(formula, u):
        return formula
    is_rising = Expr(">=", u, _own_peak(u)[0])
    return where(is_rising, while_rising(formula, u), _while_below_peak(formula, u))
