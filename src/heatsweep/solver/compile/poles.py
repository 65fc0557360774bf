"""Finds the poles of a flux or a source in u, which Newton's method must not cross.

`-20*u/(u + 0.01)` has one at u = −0.01. Beyond it lies a root that no real body would reach.
"""

from heatsweep.formula.calculus import derivative, has, is_affine
from heatsweep.formula.tree import ONE, ZERO, Expr, number, substitute, walk, where
from heatsweep.solver.jit.codegen import WEIGHT, Outputs

_SEARCH_STEPS = 6  # of Newton's method, for the nearest zero of a divisor that is not a line
# So near to a true pole, the formula is a million times as large. Near a zero of the divisor that
# the numerator or a `where` removes, it is not.
_NEARLY = number(1 - 1e-6)
# A weak pole, as of u/(u + K) with a tiny K, shows only from nearer still. Rounding may put that
# point on the zero itself, so 0/0 tells nothing there.
_VERY_NEARLY = number(1 - 1e-13)
_BLOWN_UP = number(100)
_APPROACH = number(0.9)  # of the way to the pole: as far as one change may go


def divisors_of(formula: Expr, u: Expr) -> list[Expr]:
    """The parts that depend on u and divide, but for those in an exponent, as in Arrhenius' law."""
    found = []
    for node in walk(formula, stop=lambda node: node.op == "exp"):
        is_inverse = node.op == "^" and node.args[1].op == "number" and node.args[1].payload < 0
        if node.op == "/" or is_inverse:
            found.append(node.args[0] if is_inverse else node.args[1])
    return [divisor for divisor in dict.fromkeys(found) if has(divisor, u)]


def cut_short_at_poles(formula: Expr, u: Expr) -> Outputs:
    """A change of u, which is the weight, ended short of any pole; and whether it was.

    There are no outputs if the formula has no pole.
    """
    change = WEIGHT
    is_cut = ZERO
    for divisor in divisors_of(formula, u):
        pole = u
        newton_step = u - divisor / derivative(divisor, u)
        for _ in range(1 if is_affine(divisor, u) else _SEARCH_STEPS):
            pole = substitute(newton_step, {u: pole})
        near_pole = Expr("abs", substitute(formula, {u: u + _NEARLY * (pole - u)}))
        nearer = Expr("abs", substitute(formula, {u: u + _VERY_NEARLY * (pole - u)}))
        blown_up = _BLOWN_UP * Expr("abs", formula)
        is_strong = Expr("not", Expr("<=", near_pole, blown_up))
        is_true = Expr("or", is_strong, Expr(">", nearer, blown_up))
        allowed = _APPROACH * (pole - u)
        crosses = Expr("and", is_true, Expr(">", change / allowed, ONE))
        change = where(crosses, allowed, change)
        is_cut += crosses
    return () if is_cut is ZERO else (change, is_cut)
