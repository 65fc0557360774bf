"""Results that have no number but have bounds, such as the time of an event that has not happened.

The bounds travel beside the result, so that a check or a search comes to the same verdict as a
quantity in which the same condition is written.
"""

from collections.abc import Callable, Iterable

from heatsweep.formula.intervals import Interval
from heatsweep.formula.tree import ZERO, Expr, fold
from heatsweep.outcomes import Arrays
from heatsweep.study.model.result_names import Companion
from heatsweep.study.model.scope import EVENTS
from heatsweep.study.model.study import Study


def bound_keys(result: str) -> tuple[str, str]:
    return Companion.AT_LEAST.of(result), Companion.AT_MOST.of(result)


def stored_ranges(results: Iterable[str], arrays: Arrays) -> dict[str, Interval]:
    """The bounds of those results that have any among the arrays."""
    keys = {result: bound_keys(result) for result in results}
    return {
        each: (arrays[low], arrays[high]) for each, (low, high) in keys.items() if low in arrays
    }


def asking_whether(formula: Expr, is_event: Callable[[Expr], bool], t_end: Expr | None) -> Expr:
    """The formula, with `EVENT > 0` spelled out as the question whether the event happens.

    Released studies ask it in that way. Taken by the letter, it would hold for every event that
    does not happen, and so turn their answers round.
    """

    def rule(node: Expr, args: list[Expr]) -> Expr:
        rebuilt = node.with_args(args)
        if t_end and node.op in (">", ">=", "<", "<="):
            later, earlier = args if ">" in node.op else args[::-1]
            if earlier is ZERO and is_event(later):
                return Expr("and", rebuilt, Expr("<=", later, t_end))
        return rebuilt

    return fold(formula, rule)


def condition_on_results(study: Study, condition: Expr) -> Expr:
    """The same, for a condition in which events go by the names of their quantities."""

    def is_event(node: Expr) -> bool:
        formula = study.quantities.get(node.payload) if node.op == "name" else None
        return formula is not None and formula.op in EVENTS

    return asking_whether(condition, is_event, study.problem.t_end if study.problem else None)
