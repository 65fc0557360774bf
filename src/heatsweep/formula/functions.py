"""The mathematical functions that a formula may call, and the tree of each call.

Most are single nodes. Those that jump are written out in comparisons and `floor`, so that the
solver finds their jumps as it finds any other.
"""

from collections.abc import Callable
from functools import reduce

from heatsweep.errors import StudyError
from heatsweep.formula.tree import MATH_FUNCTIONS, ZERO, Expr, number, where

_HALF = number(0.5)
_PI = Expr("pi")
_MANY = 99


def _floor(a: Expr) -> Expr:
    return Expr("floor", a)


def _sign(a: Expr) -> Expr:
    return Expr(">", a, ZERO) - Expr("<", a, ZERO)


def _round(a: Expr) -> Expr:
    """Halves go away from zero."""
    return where(Expr("<", a, ZERO), -_floor(_HALF - a), _floor(a + _HALF))


def _atan2(y: Expr, x: Expr) -> Expr:
    turn = where(Expr("<", x, ZERO), where(Expr("<", y, ZERO), -_PI, _PI), ZERO)
    is_upright = Expr("==", x, ZERO)
    return where(is_upright, _sign(y) * _HALF * _PI, Expr("atan", y / (x + is_upright)) + turn)


_WRITTEN_OUT: dict[str, Callable[..., Expr]] = {
    "ln": lambda a: Expr("log", a),
    "ceil": lambda a: -_floor(-a),
    "round": _round,
    "sign": _sign,
    "mod": lambda a, b: a - b * _floor(Expr("/", a, b)),
    "atan2": _atan2,
    "clip": lambda a, low, high: Expr("min", Expr("max", a, low), high),
}

# The least and the most arguments of each function. No study may take a reserved name; any
# other gives way to a study's own table.
RESERVED_FUNCTIONS = dict.fromkeys(MATH_FUNCTIONS, (1, 1))
RESERVED_FUNCTIONS |= {"min": (2, _MANY), "max": (2, _MANY), "where": (3, 3)}
FUNCTIONS = RESERVED_FUNCTIONS | dict.fromkeys(_WRITTEN_OUT, (1, 1))
FUNCTIONS |= dict.fromkeys(("asin", "acos", "atan", "asinh", "acosh", "atanh", "floor"), (1, 1))
FUNCTIONS |= {"mod": (2, 2), "atan2": (2, 2), "clip": (3, 3)}


def call_function(name: str, args: list[Expr]) -> Expr:
    """The tree of a call of one of the FUNCTIONS."""
    if name in ("min", "max") and len(args) == 1:
        raise StudyError(
            f"{name}() compares two or more values. Over x, use {name}imum(...); "
            f"over t, {name}_over_time(...)."
        )
    check_argument_count(name, len(args), *FUNCTIONS[name])
    if name in ("min", "max"):
        return reduce(lambda a, b: Expr(name, a, b), args)
    return _WRITTEN_OUT[name](*args) if name in _WRITTEN_OUT else Expr(name, *args)


def check_argument_count(name: str, count: int, least: int, most: int) -> None:
    if not least <= count <= most:
        wanted = least if least == most else f"{least} {'or' if most == least + 1 else 'to'} {most}"
        raise StudyError(
            f"{name}() takes {wanted} argument(s), not {count}. Is there a decimal comma?"
        )
