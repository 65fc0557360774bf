"""How each operation of a formula can spoil the smoothness of its argument.

An operation may branch, as `abs` does at 0, which makes a kink or a jump. Or it may bend, as `sin`
and `exp` do, and then its argument may change only so much within one span of a grid. These are the
rules; `features.py` finds where they apply. It cuts each stretch between two marks into pieces,
and halves every piece that a rule finds too long, until the pieces can serve as spans.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from heatsweep.formula.intervals import Interval, magnitude
from heatsweep.formula.tree import ONE, ORDERINGS, ZERO, Expr, walk
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind

# The operations that are constant between jumps. "slope" is the derivative of a table.
_STEPWISE = (*ORDERINGS, "floor", "slope")

_FADED = 36  # exp(-36) is lost in rounding
_FADING_CHANGE = 1.3  # of an exponential's argument within a span, where it matters most
_POWER_RATIO = 3  # by which the argument of a power or a logarithm may grow within a span
_AT_POLE = 1e-11  # of that argument's largest magnitude: below this, it passes through 0
_MOST_MILD_POWER = 4  # a higher one grows like an exponential


class Branching(NamedTuple):
    """An operation changes its branch where `argument` passes a level."""

    argument: Expr
    kind: MarkKind
    levels: np.ndarray | None = np.zeros(1)  # None for every whole number
    level_is_below: bool = False  # whether a value on a level belongs to the branch below

    def branch(self, value: np.ndarray) -> np.ndarray:
        """The number of the branch for each value of the argument."""
        if self.levels is None:
            return np.asarray(np.floor(value))
        return np.searchsorted(self.levels, value, "left" if self.level_is_below else "right")

    def level(self, branch: np.ndarray) -> np.ndarray:
        """The level at which each of these branches ends."""
        return branch + 1 if self.levels is None else self.levels[branch]


def branching_of(node: Expr) -> Branching | None:
    """How a node's own operation branches, if it does."""
    match node.op:
        case "<" | "<=" | ">" | ">=":
            # `a <= b` is the negation of `a > b`, so for both, equality goes with a < b.
            level_is_below = node.op in ("<=", ">")
            difference = node.args[0] - node.args[1]
            return Branching(difference, MarkKind.JUMP, level_is_below=level_is_below)
        case "min" | "max":
            return Branching(node.args[0] - node.args[1], MarkKind.KINK)
        case "abs":
            return Branching(node.args[0], MarkKind.KINK)
        case "floor":
            return Branching(node.args[0], MarkKind.JUMP, levels=None)
        case "table" | "slope":
            is_continuous = node.op == "table" and not node.payload.has_steps
            kind = MarkKind.KINK if is_continuous else MarkKind.JUMP
            return Branching(node.args[0], kind, node.payload.knots)
    return None


class ArgumentRange(NamedTuple):
    """What an operation's argument does on each of some pieces of an axis."""

    bounds: Interval
    top: np.ndarray  # the highest value that it is known to reach on the piece's whole stretch
    follows_poles: bool  # whether a piece that holds a pole is still to be cut

    @property
    def change(self) -> np.ndarray:
        """By how much the argument can vary within each piece."""
        return np.asarray(self.bounds[1] - self.bounds[0])

    @property
    def least_magnitude(self) -> np.ndarray:
        """How near the argument can come to 0 within each piece."""
        return magnitude(self.bounds)[0]


class Bend(NamedTuple):
    """An operation bends with `argument`. `is_too_long` tells which pieces must be halved."""

    argument: Expr
    is_too_long: Callable[[ArgumentRange], np.ndarray]


def _too_long_for_wave(argument: ArgumentRange) -> np.ndarray:
    """A span may hold one radian."""
    return argument.change > 1


def _too_long_for_fading(argument: ArgumentRange, distance: np.ndarray) -> np.ndarray:
    """For a function that has faded to exp(−distance). The fainter, the more it may change."""
    allowed = _FADING_CHANGE * np.sqrt(1 + distance)
    return np.asarray((argument.change > allowed) & (distance < _FADED))


def _too_long_for_edge(argument: ArgumentRange) -> np.ndarray:
    """An edge such as tanh flattens exponentially, away from 0."""
    return _too_long_for_fading(argument, argument.least_magnitude)


def _too_long_for_growth(argument: ArgumentRange) -> np.ndarray:
    """An exponential matters where it is largest; and near 1, as in 1/(1 + exp(a))."""
    below_top = np.maximum(argument.top - argument.bounds[1], 0)
    return _too_long_for_fading(argument, np.fmin(argument.least_magnitude, below_top))


def _too_long_for_slow_edge(argument: ArgumentRange) -> np.ndarray:
    """An edge such as atan flattens only as a power does, so the spans grow geometrically."""
    return np.asarray(argument.change > 1 + 2 * argument.least_magnitude)


def _too_long_for_power(argument: ArgumentRange) -> np.ndarray:
    """A power, a root or a logarithm bends with the ratio by which its argument changes."""
    least, most = magnitude(argument.bounds)
    is_clear_of_pole = least > _AT_POLE * most
    return np.asarray((most > _POWER_RATIO * least) & (is_clear_of_pole | argument.follows_poles))


# The rule for each operation that bends with its last argument. A quotient's is the divisor.
_RULES = {
    **dict.fromkeys(("sin", "cos", "tan"), _too_long_for_wave),
    **dict.fromkeys(("tanh", "erf", "erfc"), _too_long_for_edge),
    **dict.fromkeys(("atan", "asinh"), _too_long_for_slow_edge),
    **dict.fromkeys(("log", "log10", "sqrt", "/"), _too_long_for_power),
    "exp": _too_long_for_growth,
}


def bends_of(node: Expr) -> list[Bend]:
    """The ways in which a node's own operation bends."""
    if node.op in ("sinh", "cosh"):  # which grow as exp(|a|)
        return [Bend(Expr("abs", node.args[0]), _too_long_for_growth)]
    if node.op in _RULES:
        return [Bend(node.args[-1], _RULES[node.op])]
    if node.op != "^":
        return []
    base, exponent = node.args
    is_number = exponent.op == "number"
    bends = []
    if not (is_number and abs(exponent.payload) <= _MOST_MILD_POWER):
        # a^b is exp(b log|a|).
        bends.append(Bend(exponent * Expr("log", Expr("abs", base)), _too_long_for_growth))
    is_polynomial = is_number and exponent.payload >= 0 and exponent.payload % 1 == 0
    if not is_polynomial:
        bends.append(Bend(base, _too_long_for_power))
    return bends


def guards_of(formulas: list[Expr], variable: str, known: Collection[str]) -> dict[Expr, Expr]:
    """For each node that varies with `variable`, a formula that is 0 wherever it has no effect.

    In `where(t < 1, sin(100*t), 0)` or `(t < 1) * sin(100*t)`, the wave needs no spans after t = 1.
    Such a condition is a gate. It counts only if it uses no names but the `known` ones.

    In the result, a node comes after its arguments and after the nodes of its gates.
    """

    def is_gate(factor: Expr) -> bool:
        has_steps = any(each.op in _STEPWISE for each in walk(factor))
        return variable in factor.names and factor.names.issubset(known) and has_steps

    guards = dict.fromkeys(formulas, ONE)
    gates = []
    nodes = [node for node in walk(*formulas) if variable in node.names]
    for node in reversed(nodes):  # each before its arguments
        conditions = [ONE] * len(node.args)  # under which each argument has an effect on the node
        if node.op == "where" and node.args[0].names.issubset(known):
            gate = node.args[0]
            gates.append(gate)
            conditions = [ONE, Expr("!=", gate, ZERO), Expr("==", gate, ZERO)]
        elif node.op == "*":
            left, right = node.args
            if is_gate(left) and not is_gate(right):
                gates.append(left)
                conditions = [ONE, Expr("!=", left, ZERO)]
            elif is_gate(right) and not is_gate(left):
                gates.append(right)
                conditions = [Expr("!=", right, ZERO), ONE]
        for argument, condition in zip(node.args, conditions, strict=True):
            guard = guards[node] * condition
            if argument in guards:  # another node uses it too
                guard = _either(guard, guards[argument])
            guards[argument] = guard
    return {node: guards[node] for node in walk(*gates, *formulas) if variable in node.names}


def _either(guard: Expr, other: Expr) -> Expr:
    """The guard of a node that is used under two guards."""
    if guard is other:
        return guard
    return ONE if ONE in (guard, other) else Expr("max", guard, other)
