"""Turns the families' formulas into Python. It runs what it is given, so it is for those alone."""

import ast
import re
from functools import cache

import numpy as np

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
FUNCTIONS |= {"abs": np.abs, "min": np.minimum, "max": np.maximum, "where": np.where, "pi": np.pi}
FUNCTIONS["clip"] = lambda value, low, high: np.minimum(np.maximum(value, low), high)
FUNCTIONS["iso834"] = lambda t: 293.15 + 345 * np.log10(8 * t / 60 + 1)

# These take their argument as text, since it is a name, or is evaluated at other places.
TAKE_TEXT = ("integral", "gradient", "start_of", "end_of", "fallen", "ablating")


class _Readings(ast.NodeTransformer):
    """Makes u(X) into read('u', X), since u alone is a value, and flux(X) into read('flux', X)."""

    def visit_Call(self, call):
        name = call.func.id
        if name in TAKE_TEXT:
            return ast.Call(call.func, [ast.Constant(ast.unparse(call.args[0]))], [])
        self.generic_visit(call)
        if name in FUNCTIONS:
            return call
        return ast.Call(ast.Name("read", ast.Load()), [ast.Constant(name), *call.args], [])


@cache
def compiled(formula):
    tree = _Readings().visit(ast.parse(str(formula).replace("^", "**"), mode="eval"))
    return compile(ast.fix_missing_locations(tree), "formula", "eval")


def value_of(formula, names):
    return eval(compiled(formula), FUNCTIONS, names)


def margin(condition):
    """For "A > B" or "A < B", the formula that is positive while it holds."""
    left, sign, right = re.fullmatch(r"(.+) ([<>]) (.+)", condition).groups()
    return f"({left}) - ({right})" if sign == ">" else f"({right}) - ({left})"


def jump_times(study):
    """Every number T for which some formula has "t < T"."""
    return sorted({float(each) for each in re.findall(r"\bt < ([-+.\de]+)", str(study))})
