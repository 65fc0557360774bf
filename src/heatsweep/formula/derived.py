"""Functions that are written out in terms of others, so that their jumps can be seen."""

from collections.abc import Callable

from heatsweep.formula.tree import ZERO, Expr, number, where

_HALF, _PI = number(0.5), Expr("pi")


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


DERIVED: dict[str, Callable[..., Expr]] = {
    "ln": lambda a: Expr("log", a),
    "ceil": lambda a: -_floor(-a),
    "round": _round,
    "sign": _sign,
    "mod": lambda a, b: a - b * _floor(Expr("/", a, b)),
    "atan2": _atan2,
}
