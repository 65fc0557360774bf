"""Makes formulas safe for steps that follow the solution, on chosen grids.

A heater that cuts off at 80 °C has no solution at 80 °C, yet that is where u stays. So a jump of a
flux or source with u becomes a ramp, far narrower than the accuracy, along which u can slide. And
a method of high order may put u a little below 0 where it should be 0, so a root forgives that
much.
"""

from collections.abc import Sequence

import numpy as np

from heatsweep.formula.calculus import derivative, has, is_affine
from heatsweep.formula.margins import margin
from heatsweep.formula.tree import (
    ONE,
    ORDERINGS,
    ZERO,
    Expr,
    fold,
    name,
    number,
    substitute,
    walk,
    where,
)
from heatsweep.solver.jit.codegen import WEIGHT, other
from heatsweep.study.model.states import uses_gradient

_HALF = number(0.5)
# In resolutions. A step's error is ten of them, and its stages are less accurate than its end.
_FORGIVEN = number(1e3)
_NEGLIGIBLE_RISE = number(1e-7)  # of a ramp: so small a share of a jump is below any tolerance
_ROUNDING = number(2e-15)  # of u: ten units in its last place
# Of a ramp: more than rounding can move u along the narrowest one, which is 1e-10 of u wide.
_RISE_BY_ROUNDING = number(1e-4)
_MOST_STEPS = 32  # of a table that gets ramps. Each costs a comparison at every node


def resolution(index: int) -> Expr:
    """The parameter that says how small a change of an unknown is too small to matter."""
    return name(f".resolution{index}")


def _is_jump(node: Expr, unknowns: Sequence[Expr]) -> bool:
    return node.op in ORDERINGS and any(unknown.names <= node.names for unknown in unknowns)


def _with_steps_compared(formula: Expr, unknowns: Sequence[Expr]) -> Expr:
    """The formula with each short table of steps in an unknown written as a sum of comparisons."""

    def rule(node: Expr, args: list[Expr]) -> Expr:
        table = node.payload if node.op == "table" else None
        is_short = table and table.has_steps and len(table.knots) <= _MOST_STEPS
        if not (table and is_short and any(each.names <= node.names for each in unknowns)):
            return node.with_args(args)
        total = number(table.values[0])
        for knot, rise in zip(table.knots[1:], np.diff(table.values), strict=True):
            if rise:
                total += number(rise) * Expr(">=", args[0], number(knot))
        return total

    return fold(formula, rule)


def _place_on_ramp(comparison: Expr, unknowns: Sequence[Expr]) -> Expr:
    """0 at the foot of a comparison's ramp and 1 at its top.

    Where the two sides are equal, it is what the comparison itself gives.
    """
    distance = margin(comparison)
    width = number(1e-290)
    for index, unknown in enumerate(unknowns):
        if has(distance, unknown):
            slope = Expr("finite_or_zero", derivative(distance, unknown))
            width += Expr("abs", slope) * resolution(index)
    place = distance / width
    return place + ONE if "=" in comparison.op else place


def with_ramps(formula: Expr, unknowns: Sequence[Expr]) -> Expr:
    """The formula with a ramp in place of every comparison that depends on the unknowns."""
    shares: set[Expr] = set()

    def truth(value: Expr) -> Expr:
        return value if value in shares else Expr("!=", value, ZERO)

    def rule(node: Expr, args: list[Expr]) -> Expr:
        if _is_jump(node, unknowns):
            share = Expr("min", Expr("max", _place_on_ramp(node, unknowns), ZERO), ONE)
        elif node.op == "not" and args[0] in shares:
            share = ONE - args[0]
        elif node.op == "and" and shares.intersection(args):
            share = truth(args[0]) * truth(args[1])
        elif node.op == "or" and shares.intersection(args):
            share = ONE - (ONE - truth(args[0])) * (ONE - truth(args[1]))
        elif node.op == "where" and args[0] in shares:
            share, yes, no = args
            # Off the ramp, the branch that is not taken may have no value.
            blend = share * yes + (ONE - share) * no
            is_on = Expr(">", _outermost(share), ONE)
            return where(is_on, yes, where(Expr("<", _outermost(share), ZERO), no, blend))
        else:
            return node.with_args(args)
        shares.add(share)
        return share

    return fold(_with_steps_compared(formula, unknowns), rule)


def _outermost(share: Expr) -> Expr:
    """Below 0 where a share is flat at 0, and above 1 where it is flat at 1."""
    if share.op == "min" and share.args[0].op == "max":
        return share.args[0].args[0]
    is_between = Expr("and", Expr(">", share, ZERO), Expr("<", share, ONE))
    return where(is_between, share, number(3) * share - ONE)


def cut_short_at_ramps(
    formulas: Sequence[Expr], unknown: Expr, unknowns: Sequence[Expr]
) -> tuple[Expr, ...]:
    """Two formulas of a change of one unknown, which is given as the weight.

    The first is that change, ended in the middle of any ramp that it would jump over. The second
    is positive if it enters or leaves a ramp. There are none if no ramp depends on the unknown.
    """
    formulas = [_with_steps_compared(formula, unknowns) for formula in formulas]
    jumps = [node for node in walk(*formulas) if _is_jump(node, unknowns) and has(node, unknown)]
    jumps = [node for node in jumps if not uses_gradient(node)]  # which no single node decides
    if "u" not in unknown.names:  # it has no x, and neither may its ramps
        jumps = [node for node in jumps if not node.names & {"x", "u"}]
    change = WEIGHT
    abs_change = Expr("abs", WEIGHT)
    meets_kink = ZERO
    for comparison in jumps:
        start = _place_on_ramp(comparison, unknowns)
        rise = Expr("finite_or_zero", derivative(start, unknown)) * change
        crossed_foot = Expr("!=", Expr("<", start, ZERO), Expr("<", start + rise, ZERO))
        crossed_top = Expr("!=", Expr(">", start, ONE), Expr(">", start + rise, ONE))
        jumps_over = Expr("and", crossed_foot, crossed_top)
        change = where(jumps_over, change * (_HALF - start) / rise, change)
        # Where a heater has nothing left to do, u rests on the very foot and crosses it by chance.
        is_rounding = Expr("<", abs_change, _ROUNDING * Expr("abs", unknown))
        least_rise = where(is_rounding, _RISE_BY_ROUNDING, _NEGLIGIBLE_RISE)
        is_real = Expr(">", Expr("abs", rise), least_rise)
        meets_kink += where(is_real, crossed_foot + crossed_top, ZERO)
    return (change, meets_kink) if jumps else ()


def with_safe_roots(formula: Expr, fields: Sequence[Expr]) -> Expr:
    """The formula with 0 under each root whose argument only an error in u has made negative."""

    def nudged(argument: Expr, sign: Expr) -> Expr:
        moved: dict[Expr, Expr] = {}
        for index, field in enumerate(fields):
            nudge = sign * _FORGIVEN * resolution(index)
            moved |= {each: each + nudge for each in (field, other(field))}
        return substitute(argument, moved)

    def rule(node: Expr, args: list[Expr]) -> Expr:
        exponent = node.args[-1] if node.op == "^" else None
        is_whole = exponent and exponent.op == "number" and exponent.payload % 1 == 0
        if (node.op == "sqrt" or (exponent and not is_whole)) and "u" in args[0].names:
            base = args[0]
            highest = Expr("max", nudged(base, ONE), nudged(base, -ONE))
            is_forgiven = Expr("and", Expr("<", base, ZERO), Expr(">=", highest, ZERO))
            args = [where(is_forgiven, ZERO, base), *args[1:]]
        return node.with_args(args)

    return fold(formula, rule)


def negligible_conductivity(conductivity: Expr, field: Expr, index: int) -> Expr:
    """How far below 0 an error in u can put a conductivity that vanishes with u."""
    near_zero = substitute(conductivity, {field: _FORGIVEN * resolution(index)})
    return Expr("abs", Expr("finite_or_zero", near_zero))


def value_and_slope(formula: Expr, ramped: Expr, unknown: Expr) -> tuple[Expr, Expr]:
    """A flux or a source with its ramps, and the slope by its own unknown for Newton's method.

    A ramp that rises with u drives u off itself. Its slope would draw Newton's method to the
    balance on it, which is unstable, so that slope is left out.
    """
    slope = safe_slope(ramped, unknown)
    if ramped is not formula:
        slope = Expr("min", slope, safe_slope(formula, unknown))
    return ramped, slope


def safe_slope(formula: Expr, variable: Expr) -> Expr:
    """The derivative. Where it is infinite, as for √u at 0, Newton's method does without it."""
    slope = derivative(formula, variable)
    is_safe = slope is ZERO or is_affine(formula, variable)
    return slope if is_safe else Expr("finite_or_zero", slope)
