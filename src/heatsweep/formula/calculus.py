"""Derivatives of formulas, and what else can be told from their shape."""

import math
from functools import reduce

from heatsweep.formula.tree import (
    COMPARISONS,
    ONE,
    TWO,
    ZERO,
    Expr,
    fold,
    number,
    substitute,
    walk,
    where,
)

_STEPWISE = (*COMPARISONS, "and", "or", "not", "slope", "floor")  # constant between their jumps


def derivative(root: Expr, variable: Expr) -> Expr:
    """d root / d variable, by the chain rule. Jumps count as flat."""

    def rule(node: Expr, d: list[Expr]) -> Expr:
        """`d` has the derivatives of the node's arguments."""
        if node is variable:
            return ONE
        if all(each is ZERO for each in d) or node.op in _STEPWISE:
            return ZERO
        a = node.args[0]
        b = node.args[-1]
        match node.op:
            case "+":
                return d[0] + d[1]
            case "-":
                return d[0] - d[1]
            case "neg":
                return -d[0]
            case "*":
                return d[0] * b + a * d[1]
            case "/":
                return (d[0] - node * d[1]) / b
            case "^":
                lowered = number(b.payload - 1) if b.op == "number" else b - ONE
                return b * a**lowered * d[0] + node * Expr("log", a) * d[1]
            case "where":
                return where(a, d[1], d[2])
            case "min" | "max":
                return where(Expr("<=" if node.op == "min" else ">=", a, b), d[0], d[1])
        return _outer_derivative(node, a) * d[0]

    return fold(root, rule)


def _outer_derivative(f: Expr, a: Expr) -> Expr:
    """The derivative of a function of one argument, f(a), with respect to a."""
    if f.op == "table":
        return Expr("slope", a, payload=f.payload)
    if f.op == "area":
        return Expr("table", a, payload=f.payload)
    if f.op == "finite_or_zero":
        return ONE
    bell = number(2 / math.sqrt(math.pi)) * Expr("exp", -(a * a))
    return {
        "exp": f,
        "log": ONE / a,
        "log10": number(1 / math.log(10)) / a,
        "sqrt": number(0.5) / f,
        "abs": where(Expr("<", a, ZERO), -ONE, ONE),
        "sin": Expr("cos", a),
        "cos": -Expr("sin", a),
        "tan": ONE + f**TWO,
        "sinh": Expr("cosh", a),
        "cosh": Expr("sinh", a),
        "tanh": ONE - f**TWO,
        "asin": ONE / Expr("sqrt", ONE - a * a),
        "acos": -ONE / Expr("sqrt", ONE - a * a),
        "atan": ONE / (ONE + a * a),
        "asinh": ONE / Expr("sqrt", a * a + ONE),
        "acosh": ONE / Expr("sqrt", a * a - ONE),
        "atanh": ONE / (ONE - a * a),
        "erf": bell,
        "erfc": -bell,
    }[f.op]


def is_affine(root: Expr, variable: Expr) -> bool:
    """Whether the formula is a + b·variable. A zero derivative would also pass a jump."""

    def degree(node: Expr, of_args: list[int]) -> int:
        """The degree in the variable, where 2 stands for anything that is not affine."""
        if node is variable:
            return 1
        if not any(of_args):
            return 0
        if node.op in ("+", "-", "neg") or (node.op == "where" and not of_args[0]):
            return max(of_args)
        if node.op == "*" or (node.op == "/" and not of_args[1]):
            return sum(of_args)
        return 2

    return fold(root, degree) <= 1


def has(root: Expr, variable: Expr) -> bool:
    """Whether the variable is in the formula. The test of names is a short cut."""
    return variable.names <= root.names and variable in walk(root)


def turning_points(root: Expr, variable: Expr) -> list[Expr]:
    """Values of the variable where the formula may have a kink, a jump or a narrow peak.

    These are a table's knots, and the zeros of whatever is compared or goes into a function.
    """
    points = []
    for node in walk(root):
        if not (node.args and has(node, variable)) or node.op in ("+", "-", "*", "/", "neg"):
            continue
        inner = node.args[0]
        levels = [0.0]
        if node.op in (*COMPARISONS, "min", "max"):
            inner = node.args[0] - node.args[1]
        elif node.op == "table":
            levels = node.payload.knots
        for line in _branches(inner, variable):
            if has(line, variable) and is_affine(line, variable):
                offset = substitute(line, {variable: ZERO})
                rate = derivative(line, variable)
                points += [(number(level) - offset) / rate for level in levels]
    return list(dict.fromkeys(points))


def _branches(root: Expr, variable: Expr) -> list[Expr]:
    """The formula on either side of its abs(...), if it has just one."""
    folds = [node for node in walk(root) if node.op == "abs" and has(node, variable)]
    if len(folds) != 1:
        return [root]
    return [substitute(root, {folds[0]: side}) for side in (folds[0].args[0], -folds[0].args[0])]


def largest(alarms: list[Expr]) -> Expr:
    """The largest of some formulas that are never negative."""
    distinct = [alarm for alarm in dict.fromkeys(alarms) if alarm is not ZERO]
    return reduce(lambda a, b: Expr("max", a, b), distinct) if distinct else ZERO
