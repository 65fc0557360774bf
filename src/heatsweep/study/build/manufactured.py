"""The method of manufactured solutions: amend a problem so that chosen functions solve it.

The chosen function is put into the equation, and what is left over is added to the source. The
ends are treated alike (Roache, Verification and Validation in Computational Science and
Engineering, 1998).
"""

from dataclasses import replace

from heatsweep.formula.calculus import derivative
from heatsweep.formula.tree import TIME, ZERO, Expr, X, gradient, number, substitute, where
from heatsweep.study.model.problem import End, Layer, Problem, Unknown


def manufacture(problem: Problem, solutions: list[Expr]) -> Problem:
    """The problem whose exact solutions are these formulas of x and t, one for each unknown."""
    chosen = {each.variable: f for each, f in zip(problem.unknowns, solutions, strict=True)}
    chosen |= {gradient(n): derivative(f, X) for n, f in enumerate(solutions)}
    return replace(
        problem, unknowns=tuple(_amended(problem, each, chosen) for each in problem.unknowns)
    )


def _amended(problem: Problem, unknown: Unknown, chosen: dict[Expr, Expr]) -> Unknown:
    solution = chosen[unknown.variable]
    slope, rate = derivative(solution, X), derivative(solution, TIME)

    def on_solution(formula: Expr) -> Expr:
        return substitute(formula, chosen)

    def conducted(layer: Layer) -> Expr:
        """The flow towards −x: k ∂u/∂x, less the extra flux."""
        return on_solution(layer.conductivity) * slope - on_solution(layer.extra_flux)

    def amend_layer(n: int, layer: Layer) -> Layer:
        flow = conducted(layer)
        spreading = derivative(flow, X)
        # At the centre flow/x tends to the flow's slope.
        curvature = number(problem.power) * where(Expr("==", X, ZERO), spreading, flow / X)
        storage = on_solution(layer.capacity) * (rate + on_solution(layer.velocity) * slope)
        lacking = storage - spreading - curvature - on_solution(layer.source)
        # The chosen flux jumps where the conductivity does, so each face is fed its own.
        first = -substitute(flow, {X: problem.edges[n]}) if n > 0 else ZERO
        last = ZERO if n == problem.layer_count - 1 else substitute(flow, {X: problem.edges[n + 1]})
        return replace(
            layer,
            source=layer.source + lacking,
            initial=solution,
            exact=solution,
            face_inflows=(first, last),
        )

    def amend_end(end: End, inflow: Expr) -> End:
        """`inflow` is the heat that the chosen solution conducts in there."""
        if end.value:
            # A value that follows other fields keeps doing so.
            coupling = end.value - on_solution(end.value) if "u" in end.value.names else ZERO
            return End(value=coupling + solution)
        inflow = inflow + on_solution(end.capacity) * rate
        return replace(end, inflow=end.inflow + (inflow - on_solution(end.inflow)))

    left = amend_end(unknown.ends[0], -conducted(unknown.layers[0]))
    right = amend_end(unknown.ends[1], conducted(unknown.layers[-1]))
    layers = tuple(amend_layer(n, layer) for n, layer in enumerate(unknown.layers))
    return replace(unknown, layers=layers, ends=(left, right))
