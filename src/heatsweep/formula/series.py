"""Writes out `sum(F, n, first, last)`, a finite series, term by term."""

from collections.abc import Callable

from heatsweep.errors import StudyError
from heatsweep.formula.tree import Expr, number, substitute, walk

MOST_TERMS = 1000  # of one formula, with those of nested series


def with_series_written_out(tree: Expr, value_of: Callable[[Expr], float]) -> Expr:
    """A parsed tree with each call of `sum` replaced by its terms.

    `value_of` works out a limit. An inner series may use the index of an outer one in its limits.
    """
    terms_left = MOST_TERMS

    def written_out(part: Expr) -> Expr:
        calls = filter(_is_series, walk(part, stop=_is_series))
        found = {call: series(call) for call in calls}
        return substitute(part, found) if found else part

    def series(call: Expr) -> Expr:
        nonlocal terms_left
        if len(call.args) != 4 or call.args[1].op != "name":
            raise StudyError(
                "sum() takes a term, the name of its index, and the first and the last index, as "
                "in sum(sin(n*pi*x) / n, n, 1, 50)."
            )
        term, index, *limits = call.args
        first, last = map(value_of, limits)
        if not (first.is_integer() and last.is_integer() and first <= last):
            raise StudyError(
                f"this sum runs from {first:g} to {last:g}. Give whole numbers, the lower first."
            )
        terms_left -= int(last - first) + 1
        if terms_left < 0:
            raise StudyError(f"the sums in a formula may have {MOST_TERMS} terms in all.")
        indices = map(number, range(int(first), int(last) + 1))
        return _added([written_out(substitute(term, {index: each})) for each in indices])

    return written_out(tree)


def _is_series(node: Expr) -> bool:
    return node.op == "call" and node.payload == "sum"


def _added(terms: list[Expr]) -> Expr:
    """The terms are added in pairs, which keeps the tree shallow and the rounding small."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return Expr("+", _added(terms[:half]), _added(terms[half:]))
