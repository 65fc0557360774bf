"""The value of a resolved formula, over numpy arrays. True is 1 and false is 0.

This serves the checks, the analysis and the reference solvers. The solver's kernels have their
formulas compiled instead.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from heatsweep.formula.tree import Expr, walk


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


def _special(function: str) -> Callable[[Any], Any]:
    def call(argument: Any) -> Any:
        import scipy.special  # slow to import, and seldom needed

        return getattr(scipy.special, function)(argument)

    return call


# Any other operation is numpy's function of its name.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    "where": np.where,
    "min": np.minimum,
    "max": np.maximum,
    **{f"a{f}": getattr(np, f"arc{f}") for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "finite_or_zero": lambda a: np.where(np.isfinite(a), a, 0.0),
    "pi": lambda: math.pi,
}


def field_key(n: int) -> str:
    """The key of the nth unknown among the values that a formula is given."""
    return f".u{n}" if n else "u"


def gradient_key(n: int) -> str:
    """The key of the nth unknown's derivative by x, likewise."""
    return f".gradient{n}"


def as_function(root: Expr) -> Callable[[Mapping[str, Any]], Any]:
    """The formula as a function of its names' values, for calling many times."""
    nodes = list(walk(root))

    def function(values: Mapping[str, Any]) -> Any:
        done: dict[Expr, Any] = {}
        with np.errstate(all="ignore"):
            for node in nodes:
                done[node] = apply(node, [done[arg] for arg in node.args], values)
        return done[root]

    return function


def evaluate(root: Expr, values: Mapping[str, Any]) -> np.ndarray:
    """The formula for these values of its names, which are broadcast together."""
    return np.asarray(as_function(root)(values), dtype=float)


def apply(node: Expr, args: list[Any], values: Mapping[str, Any]) -> Any:
    """The value of one node, from those of its arguments and of the names."""
    match node.op:
        case "number":
            return node.payload
        case "name":
            return np.asarray(values[node.payload], dtype=float)
        case "field":
            return np.asarray(values[field_key(node.payload)], dtype=float)
        case "gradient":
            return np.asarray(values[gradient_key(node.payload)], dtype=float)
        case "table":
            return node.payload.value(args[0])
        case "area":
            return node.payload.area(args[0])
        case "slope":
            return node.payload.slope(args[0])
    return operate(node.op, *args)


def operate(op: str, *args: Any) -> Any:
    """One operation, on values in place of trees."""
    return (_OPERATIONS.get(op) or getattr(np, op))(*args)
