"""The method of manufactured solutions: amend a problem so that a chosen function solves it."""

from dataclasses import replace

from heatsweep.formula.calculus import derivative
from heatsweep.formula.tree import TIME, ZERO, Expr, U, X, number, substitute, where
from heatsweep.study.problem import End, Layer, Problem


def manufacture(problem: Problem, solution: Expr) -> Problem:
    def on_solution(formula: Expr) -> Expr:
        return substitute(formula, {U: solution})

    def conducted(layer: Layer) -> Expr:
        """k ∂u/∂x"""
        return on_solution(layer.conductivity) * derivative(solution, X)

    def amend_layer(n: int, layer: Layer) -> Layer:
        flow = conducted(layer)
        slope = derivative(flow, X)
        # At the centre flow/x tends to the flow's slope.
        curvature = number(problem.power) * where(Expr("==", X, ZERO), slope, flow / X)
        storage = on_solution(layer.capacity) * derivative(solution, TIME)
        lacking = storage - slope - curvature - on_solution(layer.source)
        # The chosen flux jumps where the conductivity does, so each face is fed its own.
        first = -substitute(flow, {X: problem.edges[n]}) if n > 0 else ZERO
        is_last = n == len(problem.layers) - 1
        last = ZERO if is_last else substitute(flow, {X: problem.edges[n + 1]})
        return replace(
            layer,
            source=layer.source + lacking,
            initial=solution,
            exact=solution,
            face_inflows=(first, last),
        )

    def amend_end(end: End, inflow: Expr) -> End:
        if end.value:
            return End(value=solution)
        return replace(end, inflow=end.inflow + (inflow - on_solution(end.inflow)))

    left = amend_end(problem.ends[0], -conducted(problem.layers[0]))
    right = amend_end(problem.ends[1], conducted(problem.layers[-1]))
    layers = tuple(amend_layer(n, layer) for n, layer in enumerate(problem.layers))
    return replace(problem, layers=layers, ends=(left, right))
