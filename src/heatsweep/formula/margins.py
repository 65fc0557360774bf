"""How far a condition is from turning, and how far a formula moves with the values in it."""

from collections.abc import Mapping

import numpy as np

from heatsweep.formula.evaluate import as_function, evaluate
from heatsweep.formula.tree import ONE, ORDERINGS, TWO, Expr, fold, name, number, walk

CONDITIONS = (*ORDERINGS, "and", "or", "not")


def margin(condition: Expr) -> Expr:
    """A formula that is positive where the condition holds, and passes 0 where it begins to."""
    margins: dict[Expr, Expr] = {}
    for node in walk(condition, stop=lambda node: node.op not in ("and", "or", "not")):
        if node.op in ("and", "or"):
            extreme = "min" if node.op == "and" else "max"
            margins[node] = Expr(extreme, *(margins[arg] for arg in node.args))
        elif node.op == "not":
            margins[node] = -margins[node.args[0]]
        elif node.op in ORDERINGS:
            a, b = node.args
            margins[node] = b - a if "<" in node.op else a - b
        else:
            margins[node] = TWO * node - ONE  # a truth value, of 1 or 0
    return margins[condition]


def modulus(node: Expr) -> Expr | None:
    """The b of a node that is mod(a, b), which is written out as a − b·floor(a/b); else None."""
    if node.op != "-":
        return None
    a, multiple = node.args
    b, count = multiple.args if multiple.op == "*" else (ONE, multiple)
    return b if count is Expr("floor", Expr("/", a, b)) else None


def round_the_circle(change: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The change of an angle by the shorter way."""
    return np.asarray(change - period * np.round(change / period))


def _unwrapped(
    formula: Expr, values: Mapping[str, np.ndarray]
) -> tuple[Expr, dict[str, np.ndarray]]:
    """The formula with each mod(...) continuous about these values; and the values for it."""
    centres: dict[str, np.ndarray] = {}

    def rule(node: Expr, args: list[Expr]) -> Expr:
        if not (period := modulus(node)):
            return node.with_args(args)
        centre = name(f".centre{len(centres)}")
        centres[centre.payload] = evaluate(node, values)
        turns = Expr("floor", (args[0] - centre) / period + number(0.5))
        return args[0] - period * turns

    return fold(formula, rule), {**values, **centres}


def spread(
    formula: Expr, values: Mapping[str, np.ndarray], changes: Mapping[str, np.ndarray]
) -> np.ndarray:
    """How far a formula can move if each name moves by its entry in `changes`.

    Each name is moved up and down by itself, and the larger effects are added up. This is how
    error bars are carried through a formula. A mod(...) is an angle, and moves round its circle.
    """
    if formula.op == "name" and formula.payload in changes:
        return changes[formula.payload]
    if any(map(modulus, walk(formula))):
        formula, values = _unwrapped(formula, values)
    function = as_function(formula)
    total = np.zeros(())
    middle = function(values)
    for key in sorted(formula.names & set(changes)):
        change = np.nan_to_num(changes[key], posinf=np.inf)  # what is certainly absent stays put
        up = function({**values, key: values[key] + change})
        down = function({**values, key: values[key] - change})
        move = np.nan_to_num(np.fmax(abs(up - middle), abs(down - middle)), posinf=np.inf)
        total = total + np.where(change == np.inf, np.inf, move)
    return total
