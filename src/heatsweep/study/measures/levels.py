"""Tells which temperatures are levels, and which are differences, from how they are used.

If the scale's zero moves by 1, a level moves by 1 and a difference by 0. So does any sum of them,
with its `Weights`; and what a formula is used for says by how much it must.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import product

Weights = dict[Hashable, float]  # of each temperature; that of LEVEL is known to be one
LEVEL = "u"
_MOST_OPEN = 10


def combined(a: Weights, b: Weights, factor: float) -> Weights:
    total = {term: a.get(term, 0) + factor * b.get(term, 0) for term in (*a, *b)}
    return {term: weight for term, weight in total.items() if abs(weight) > 1e-9}


@dataclass(frozen=True)
class Rule:
    weights: Weights
    allowed: tuple[int, ...]  # what they may come to


@dataclass
class Evidence:
    """The `rules` must hold. `habits` are taken, in their order, wherever they can."""

    rules: list[Rule] = field(default_factory=list)
    habits: list[Rule] = field(default_factory=list)
    summed: set[Hashable] = field(default_factory=set)  # added to or compared with another
    absolute: set[Hashable] = field(default_factory=set)  # in a high power, or a divisor
    ratios: list[set[Hashable]] = field(default_factory=list)  # one over another
    multiplied: set[Hashable] = field(default_factory=set)
    factors: set[Hashable] = field(default_factory=set)  # times something that has a dimension


class Verdicts:
    """`known` has 1 for each level and 0 for each difference."""

    def __init__(self, evidence: Evidence) -> None:
        self.rules, self.known = list(evidence.rules), dict[Hashable, int]({LEVEL: 1})
        self.conflicts: set[Hashable] = set()
        self._spread()
        self.suppose(evidence.habits)

    def suppose(self, habits: Iterable[Rule]) -> None:
        for habit in habits:
            if self._open(habit) and self._ways(habit):
                before = dict(self.known), set(self.conflicts), list(self.rules)
                self.rules.append(habit)
                self._spread()
                if self.conflicts != before[1]:
                    self.known, self.conflicts, self.rules = before

    def total(self, weights: Weights) -> float | None:
        if weights.keys() - self.known.keys():
            return None
        return sum(weight * self.known[term] for term, weight in weights.items())

    def _open(self, rule: Rule) -> list[Hashable]:
        return [term for term in rule.weights if term not in self.known]

    def _ways(self, rule: Rule) -> list[tuple[int, ...]]:
        terms, weights = self._open(rule), rule.weights
        fixed = sum(weight * self.known.get(term, 0) for term, weight in weights.items())

        def holds(way: tuple[int, ...]) -> bool:
            total = fixed + sum(weights[term] * own for term, own in zip(terms, way, strict=True))
            return any(abs(total - each) < 1e-9 for each in rule.allowed)

        if len(terms) > _MOST_OPEN:
            return [(0,) * len(terms), (1,) * len(terms)]
        return list(filter(holds, product((0, 1), repeat=len(terms))))

    def _spread(self) -> None:
        count = 0
        while count < (count := len(self.known)):
            for rule in self.rules:
                terms, ways = self._open(rule), self._ways(rule)
                if not ways:
                    self.conflicts |= rule.weights.keys()
                for term, choices in zip(terms, zip(*ways, strict=True), strict=False):
                    if len(set(choices)) == 1:
                        self.known[term] = choices[0]
