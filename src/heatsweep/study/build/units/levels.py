"""Tells which temperatures are levels, and which are differences, from how they are used.

If the zero of the scale moves by 1, a level moves by 1 and a difference by 0. A sum of them moves
by the weighted sum of these, and its use says what that must come to: 1 for an initial value, 0
for the two sides of a comparison. That gives linear equations in unknowns that are 0 or 1.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import product

from heatsweep.formula.tree import Expr

Weights = dict[Hashable, float]  # the factor of each temperature in a sum
KNOWN_LEVEL = "u"  # the one temperature that is a level from the start
_MOST_UNKNOWNS = 10  # of one equation, since all 2ⁿ assignments are tried
_ROUNDING = 1e-9


def combined(a: Weights, b: Weights, factor: float) -> Weights:
    """a + factor · b"""
    total = {term: a.get(term, 0) + factor * b.get(term, 0) for term in (*a, *b)}
    return {term: weight for term, weight in total.items() if abs(weight) > _ROUNDING}


def is_balanced(weights: Weights | None) -> bool:
    """Whether the sum is a difference if all its terms are levels, as a − b is."""
    return bool(weights and abs(sum(weights.values())) < _ROUNDING)


@dataclass(frozen=True)
class LevelEquation:
    weights: Weights
    totals: tuple[int, ...]  # what the weights of the levels may add up to


@dataclass
class Evidence:
    """What the formulas show of their temperatures."""

    required: list[LevelEquation] = field(default_factory=list)
    likely: list[LevelEquation] = field(default_factory=list)  # taken in order, where they can be
    summed: set[Hashable] = field(default_factory=set)  # added to or compared with another
    added: set[Hashable] = field(default_factory=set)  # with a plus sign
    multiplied: set[Hashable] = field(default_factory=set)
    factors: set[Hashable] = field(default_factory=set)  # times something that has a dimension
    absolute: set[Hashable] = field(default_factory=set)  # in a high power, or a divisor
    starts: set[Hashable] = field(default_factory=set)  # in the initial value of a lump
    ratios: list[set[Hashable]] = field(default_factory=list)  # one over another
    arrhenius: dict[Expr, list[Expr]] = field(default_factory=dict)  # each term's temperatures


class Levels:
    """Solves the equations as far as they go. `known` has 1 for a level and 0 for a difference."""

    def __init__(self, evidence: Evidence) -> None:
        self.equations = list(evidence.required)
        self.known: dict[Hashable, int] = {KNOWN_LEVEL: 1}
        self.conflicts: set[Hashable] = set()  # the terms of equations without a solution
        self._propagate()
        self.certain = set(self.known)  # those that rest on no supposition
        self.suppose(evidence.likely)

    def suppose(self, equations: Iterable[LevelEquation]) -> None:
        """Take on each equation that tells something new and leads to no conflict."""
        for equation in equations:
            if self._unknowns(equation) and self._solutions(equation):
                known, conflicts = dict(self.known), set(self.conflicts)
                self.equations.append(equation)
                self._propagate()
                if self.conflicts != conflicts:
                    self.equations.pop()
                    self.known, self.conflicts = known, conflicts

    def total(self, weights: Weights) -> float | None:
        """By how much a sum moves with the zero of the scale; None if that is not known."""
        if weights.keys() - self.known.keys():
            return None
        return sum(weight * self.known[term] for term, weight in weights.items())

    def _unknowns(self, equation: LevelEquation) -> list[Hashable]:
        return [term for term in equation.weights if term not in self.known]

    def _solutions(self, equation: LevelEquation) -> list[tuple[int, ...]]:
        terms, weights = self._unknowns(equation), equation.weights
        fixed = sum(weight * self.known.get(term, 0) for term, weight in weights.items())

        def holds(values: tuple[int, ...]) -> bool:
            total = fixed + sum(weights[term] * v for term, v in zip(terms, values, strict=True))
            return any(abs(total - each) < _ROUNDING for each in equation.totals)

        if len(terms) > _MOST_UNKNOWNS:
            return [(0,) * len(terms), (1,) * len(terms)]  # which decides nothing
        return list(filter(holds, product((0, 1), repeat=len(terms))))

    def _propagate(self) -> None:
        """Keep fixing the unknowns that have one value in all solutions of an equation."""
        count = 0
        while count < len(self.known):
            count = len(self.known)
            for equation in self.equations:
                terms, solutions = self._unknowns(equation), self._solutions(equation)
                if not solutions:
                    self.conflicts |= equation.weights.keys()
                for term, values in zip(terms, zip(*solutions, strict=True), strict=False):
                    if len(set(values)) == 1:
                        self.known[term] = values[0]
