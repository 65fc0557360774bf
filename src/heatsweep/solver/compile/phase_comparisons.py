"""Rewrites comparisons with a sharp melting point, in the formulas that are read.

While a cell melts, its u stays on the melting point, so a comparison of u says nothing about how
far it has got. The share of the cell that has melted does, and places a front far within a cell.
"""

from heatsweep.formula.tree import (
    COMPARISONS,
    ONE,
    ORDERINGS,
    ZERO,
    Expr,
    X,
    fold,
    substitute,
    walk,
    where,
)
from heatsweep.study.model.latent_heat import Melting
from heatsweep.study.model.problem import PAST_PEAK, Problem


def is_melting_point(level: Expr, meltings: list[Melting]) -> Expr:
    """A formula that holds if a level of u is a sharp melting point among these."""
    tests = (Expr("and", Expr("==", level, each.at), each.is_sharp) for each in meltings)
    return sum(tests, ZERO)


def inflow_at_melting(problem: Problem, field: int, place: Expr, melting: Melting) -> Expr:
    """The heat flux into the body at a place, if that is an end and is at the melting point.

    It is 0 elsewhere, and where that flux depends on more than the time.
    """
    total = ZERO
    edges = (problem.edges[0], problem.edges[-1])
    for end, edge in zip(problem.unknowns[field].ends, edges, strict=True):
        inflow = substitute(end.inflow, {melting.variable: melting.at, X: edge})
        if not inflow.names & {"u", PAST_PEAK.payload, *problem.state_names}:
            total += where(Expr("==", place, edge), inflow, ZERO)
    return total


def phase_share(problem: Problem, test: Expr) -> Expr | None:
    """The share of a cell that is in the phase for which a comparison asks.

    There is none unless it compares a field with a melting point that is sharp in every layer.
    """
    if test.op not in ORDERINGS or not problem.t_end:
        return None
    for unknown in problem.unknowns:
        for melting in unknown.layers[0].meltings:
            is_everywhere = all(melting in layer.meltings for layer in unknown.layers)
            is_compared = set(test.args) == {melting.variable, melting.at}
            if is_everywhere and is_compared and melting.width is ZERO:
                asks_for_molten = (">" in test.op) == (test.args[0] is melting.variable)
                return melting.molten_share if asks_for_molten else ONE - melting.molten_share
    return None


def with_phase_shares(problem: Problem, integrand: Expr) -> Expr:
    """An integrand with each such comparison as its share, and each `where` on one as a blend.

    Shares cannot be combined by `and`, `or` or `not`, so a formula with those is left as it is.
    """

    def rule(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "where" and (share := phase_share(problem, node.args[0])):
            return share * args[1] + (ONE - share) * args[2]
        return phase_share(problem, node) or node.with_args(args)

    has_logic = any(node.op in ("and", "or", "not") for node in walk(integrand))
    return integrand if has_logic else fold(integrand, rule)


def on_melting_points(problem: Problem, formula: Expr) -> Expr:
    """The formula, in whose comparisons a cell that is melting lies exactly on its melting point.

    The solver spreads a sharp melting over a tiny range of u, which a study must not see.
    """
    meltings = dict.fromkeys(melting for layer in problem.layers for melting in layer.meltings)
    for melting in meltings:
        exact = {melting.variable: melting.as_read}
        tests = [n for n in walk(formula) if n.op in COMPARISONS and melting.variable in n.args]
        formula = substitute(formula, {test: substitute(test, exact) for test in tests})
    return formula
