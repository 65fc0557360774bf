"""One field's terms as the formulas that the kernels call, with the slopes for Newton's method.

Each term becomes a function with up to three outputs, which `jit/codegen.py` compiles. Beside t and
the parameters, such a function has four inputs in each row:

- x and u;
- v, a second value of the field: at the next node, or at the start of the step;
- a weight, such as a cell's volume or an end's area, which spares the kernel a pass to multiply.

`kernels/system/equation.py` says where the outputs go. Storage has its formulas in
`stored_heat.py`, and `couplings.py` takes every term's slopes by the other unknowns.
"""

from dataclasses import dataclass
from functools import cached_property

from heatsweep.formula.calculus import derivative, has, is_affine
from heatsweep.formula.integrals import integral
from heatsweep.formula.piecewise import polynomial_degree
from heatsweep.formula.tree import ONE, TIME, ZERO, Expr, U, X, gradient, number, substitute, where
from heatsweep.solver.compile.first_guess import guess_formula
from heatsweep.solver.compile.lowering import rate_of
from heatsweep.solver.compile.past_peak import by_branch, while_rising
from heatsweep.solver.compile.poles import cut_short_at_poles
from heatsweep.solver.compile.ramps import (
    cut_short_at_ramps,
    negligible_conductivity,
    safe_slope,
    value_and_slope,
    with_ramps,
)
from heatsweep.solver.compile.stored_heat import StoredHeat
from heatsweep.solver.compile.variables import Variables
from heatsweep.solver.jit.codegen import STORAGE_TIME, WEIGHT, Outputs, midway, other
from heatsweep.solver.kernels.system.equation import FaceTerm
from heatsweep.study.model.problem import U_INNER, U_OUTER, End, Layer, Problem, Unknown
from heatsweep.study.model.states import uses_gradient

_HALF = number(0.5)
# Added to a face's conductivity, so that one that vanishes with u is not refused as 0.
_LEAST_CONDUCTIVITY = number(1e-290)
# Below a Péclet number of 0.05 the closed form of the weight cancels, and its series is exact.
_SMALL_PECLET_SQUARED = number(0.0025)


@dataclass(frozen=True)
class Terms:
    """The terms of one field of a problem."""

    variables: Variables
    unknown: Unknown
    face_mean: str
    is_chosen: bool  # whether the grid is, so that jumps with u become ramps

    @property
    def problem(self) -> Problem:
        return self.variables.problem

    @property
    def u(self) -> Expr:
        return self.unknown.variable

    @property
    def v(self) -> Expr:
        return other(self.u)

    @property
    def stored(self) -> StoredHeat:
        return StoredHeat(self.variables, self.unknown, self.is_chosen)

    @property
    def _at_nodes(self) -> list[Expr]:
        """All variables that have a value at each node."""
        return self.variables.fields + self.variables.peaks

    @property
    def _others_at_nodes(self) -> list[Expr]:
        return [each for each in self._at_nodes if each is not self.u]

    @property
    def area(self) -> Expr:
        return X ** number(self.problem.power)

    @cached_property
    def has_slope(self) -> bool:
        """Whether a conductivity, a contact or a gap depends on this field."""
        conductors = [layer.conductivity for layer in self.unknown.layers]
        gaps = any(layer.gap_conductance for layer in self.unknown.layers)
        formulas = conductors + self.problem.exchanges()
        varies_in_gap = gaps and any("u" in each.names for each in self.problem.exchanges())
        return varies_in_gap or any(has(each, self.u) or uses_gradient(each) for each in formulas)

    @cached_property
    def takes_mean_of_nodes(self) -> bool:
        """Whether the kernels average k over a face's two nodes, which a gradient rules out."""
        has_any = any(uses_gradient(layer.conductivity) for layer in self.unknown.layers)
        return self.face_mean in ("harmonic", "arithmetic") and not has_any

    @cached_property
    def face_terms(self) -> dict[FaceTerm, list[Outputs]]:
        """For each FaceTerm and layer: its value, and its slopes by this field at the two nodes."""
        layers = self.unknown.layers
        return {
            FaceTerm.FLOW: [
                self._with_slopes(self.area * self._of_face(each.extra_flux)) for each in layers
            ],
            FaceTerm.CARRIED: [self._carried(layer) for layer in layers],
            FaceTerm.CARRIED_LATENT: [self._carried_latent(layer) for layer in layers],
            FaceTerm.SINK: [
                self._with_slopes(-self._of_face(split_at_gradients(each.source)[1]))
                for each in layers
            ],
        }

    @property
    def has_transport(self) -> bool:
        return any(any(by_layer) for by_layer in self.face_terms.values())

    def outputs(self) -> dict[str, list[Outputs]]:
        """The functions of each term: one for each layer, or for each end."""
        layers = self.unknown.layers
        ends = self.unknown.ends
        stored = self.stored
        sources = [self.source_at_nodes(layer) for layer in layers]
        return {
            "conductivity": [self._conduction(layer.conductivity) for layer in layers],
            "capacity": [stored.of_layer(layer) for layer in layers],
            "capacity_piece": [stored.of_layer(layer, is_checked=False) for layer in layers],
            "skin_piece": [stored.of_skin(end, is_checked=False) for end in ends],
            "skin": [stored.of_skin(end) for end in ends],
            "melting": [stored.cut_short(layer) for layer in layers],
            "kink_share": [stored.share_to_next_kink(layer) for layer in layers],
            "face_term": [each for term in FaceTerm for each in self.face_terms[term]],
            "contact": [self.contact(n) for n in range(len(layers))],
            "source": [self._source(source) for source in sources],
            "source_ramp": [self._source_ramps(n) for n in range(len(layers))],
            "end_ramp": [self._end_ramps(side) for side in range(len(ends))],
            "source_pole": [cut_short_at_poles(source, self.u) for source in sources],
            "end_pole": [cut_short_at_poles(end.inflow, self.u) for end in ends],
            "face_inflow": [
                () if inflow is ZERO else (inflow,)
                for layer in layers
                for inflow in layer.face_inflows
            ],
            "end": [self._end(end) for end in ends],
        }

    # The start

    def initial(self, n: int) -> Outputs:
        """u at t = 0 in layer n, or the first guess at a steady u, and the mass that has it.

        A linear steady solve needs no guess, and gets none.
        """
        problem = self.problem
        if problem.is_linear and (problem.start == "steady" or not problem.t_end):
            return ()
        starts = {
            each.variable: each.layers[n].initial or guess_formula(problem, each)
            for each in problem.unknowns
        }
        capacity = while_rising(self.unknown.layers[n].capacity, self.u) if problem.t_end else ONE
        return starts[self.u], WEIGHT * substitute(capacity, starts | {TIME: STORAGE_TIME})

    def skin_initial(self, side: int) -> Outputs:
        """u at t = 0 in the skin on one side, if it has one, and the skin's mass."""
        end = self.unknown.ends[side]
        n = 0 if side == 0 else -1  # the layer under it
        start = end.initial or self.unknown.layers[n].initial
        if end.capacity is ZERO or not self.problem.t_end or not start:
            return ()
        starts = {each.variable: each.layers[n].initial or ZERO for each in self.problem.unknowns}
        return start, WEIGHT * substitute(end.capacity, starts | {self.u: start})

    # Sources and ends

    def source_at_nodes(self, layer: Layer) -> Expr:
        """The part of a layer's source that has no gradient, by its branches about the peak."""
        return by_branch(split_at_gradients(layer.source)[0], self.u)

    @property
    def has_tangent_source(self) -> bool:
        """Whether the source is given as its tangent. See `Source` in the kernels."""
        return len(self.variables.fields) == 1 and not self.has_transport

    def _source(self, source: Expr) -> Outputs:
        """Its tangent; or else its value and its slope."""
        if self.has_tangent_source:
            return self._tangent(source)
        value, slope = value_and_slope(source, self.ramped(source), self.u)
        return WEIGHT * value, WEIGHT * slope

    def _end(self, end: End) -> Outputs:
        """A prescribed value and its rate of change, or else the tangent of the inflow."""
        if end.value:
            rate = rate_of(self.problem, end.value)
            return end.value, (rate if rate is ZERO else _finite_or_zero(rate))
        return self._tangent(end.inflow)

    def _tangent(self, formula: Expr) -> Outputs:
        """a and b, times the weight, such that a + b·u touches the formula at the present u."""
        value, slope = value_and_slope(formula, self.ramped(formula), self.u)
        if is_affine(value, self.u):
            return WEIGHT * substitute(value, {self.u: ZERO}), WEIGHT * slope
        return WEIGHT * (value - slope * self.u), WEIGHT * slope

    def ramped(self, formula: Expr) -> Expr:
        """A flux or a source as it is solved: on a chosen grid, with ramps for its jumps."""
        return with_ramps(formula, self.variables.unknowns) if self.is_chosen else formula

    def _source_ramps(self, n: int) -> Outputs:
        """A change of this field, cut short at the ramps of any field's source in layer n."""
        sources = [split_at_gradients(layer.source)[0] for layer in self.problem.in_layer(n)]
        return self._cut_short([by_branch(source, self.u) for source in sources])

    def _end_ramps(self, side: int) -> Outputs:
        """A change of this field, cut short at the ramps of any field's inflow on one side."""
        if self.unknown.ends[side].value:
            return ()
        return self._cut_short([unknown.ends[side].inflow for unknown in self.problem.unknowns])

    def _cut_short(self, formulas: list[Expr]) -> Outputs:
        if not self.is_chosen:
            return ()
        return cut_short_at_ramps(formulas, self.u, self.variables.unknowns)

    # Faces

    def on_face(self, formula: Expr) -> Expr:
        """A formula halfway between two nodes. The weight is the face's area over their gap."""
        fields = enumerate(self.variables.fields)
        gradients = {gradient(n): (other(u) - u) * (WEIGHT / self.area) for n, u in fields}
        return substitute(midway(self.variables.with_peaks(formula), self._at_nodes), gradients)

    def _of_face(self, formula: Expr) -> Expr:
        return ZERO if formula is ZERO else self.on_face(self.ramped(formula))

    def _with_slopes(self, value: Expr) -> Outputs:
        """A face's term and its slopes by this field at the two nodes, unless it is 0."""
        if value is ZERO:
            return ()
        return value, safe_slope(value, self.u), safe_slope(value, self.v)

    def _conduction(self, k: Expr) -> Outputs:
        """What the kernels need for the conductances of a layer whose conductivity is k.

        For the means that they take themselves, that is k and ∂k/∂u at a node.
        """
        if k is ZERO:
            return ()
        if self.takes_mean_of_nodes:
            return (k, safe_slope(k, self.u)) if self.has_slope else (k,)
        return self.conductance(k)[: 3 if self.has_slope else 1]

    def conductance(self, k: Expr) -> Outputs:
        """A face's `conductance`, `ahead` and `behind`, where the conductivity is k."""
        has_peak = self.variables.with_peaks(k) is not k  # whose past is known at the nodes only
        if uses_gradient(k):
            mean = self.on_face(k) + _LEAST_CONDUCTIVITY
        elif self.takes_mean_of_nodes or has_peak:
            mean = self._mean_of_nodes(self.variables.with_peaks(k))
        elif self.face_mean == "midpoint" or not has(k, self.u):
            mean = self.on_face(k)
        else:
            return tuple(WEIGHT * each for each in self._kirchhoff_mean(k))
        return self._with_flow_slopes(WEIGHT * mean)

    def _with_flow_slopes(self, conductance: Expr) -> Outputs:
        """A conductance, and the two slopes of the flow through it."""
        drop = self.u - self.v
        by_u, by_v = (safe_slope(conductance, each) for each in (self.u, self.v))
        return conductance, conductance + drop * by_u, conductance - drop * by_v

    def _mean_of_nodes(self, k: Expr) -> Expr:
        """The mean of k at a face's two nodes. It is the kernels' own, if they take one."""
        at_next_node = {each: other(each) for each in self._at_nodes}
        if not self.takes_mean_of_nodes:
            return _HALF * (k + substitute(k, at_next_node))
        half_length = _HALF * self.area / WEIGHT
        left = substitute(k, {X: X - half_length})
        right = substitute(k, at_next_node | {X: X + half_length})
        if self.face_mean == "harmonic":
            return left * right / (_HALF * (left + right))
        return _HALF * (left + right)

    def _kirchhoff_mean(self, k: Expr) -> Outputs:
        """The mean of k over u between a face's two nodes, and the two slopes of the flow.

        The flow is then exact in a steady slab, whatever k does in between. The mean is −1, which
        the kernel refuses, if k is negative at either node.
        """
        u = self.u
        v = self.v
        whole, by_u, by_v = self._integral_between_nodes(k)
        here = midway(k, self._others_at_nodes)
        there = substitute(here, {u: v})
        if polynomial_degree(k, u) <= 1:
            mean = _HALF * (here + there)
        else:
            mean = where(Expr("==", u, v), here, whole / (v - u))
        least = ZERO
        if self.is_chosen and self.problem.t_end:  # a stage may put u a little below 0
            least = -negligible_conductivity(here, u, self.variables.fields.index(u))
            mean = Expr("abs", mean)
        is_negative = Expr("<", Expr("min", here, there), least)
        return where(is_negative, -ONE, mean + _LEAST_CONDUCTIVITY), -by_u, by_v

    def contact(self, n: int) -> Outputs:
        """The conductance from layer n to the next solid one, and the two slopes of its flow.

        There are none for a resistance that is constant.
        """
        layers = self.unknown.layers
        gap = layers[n + 1].gap_conductance if n + 1 < len(layers) else None
        resistance = self.on_face(layers[n].contact_resistance)
        if gap:
            per_area = substitute(gap, {U_INNER: self.u, U_OUTER: self.v})
            if resistance is not ZERO:  # in series with the gap
                per_area = ONE / (ONE / per_area + resistance)
        elif self.problem.varies(resistance):
            per_area = ONE / resistance
        else:
            return ()
        return self._with_flow_slopes(self.area * per_area)

    def _integral_between_nodes(self, formula: Expr) -> Outputs:
        """∫ formula du from this node's u to the next node's v, and its slopes by u and by v."""
        u = self.u
        v = self.v
        formula = midway(formula, self._others_at_nodes)
        whole, is_exact = integral(formula, u, u, v)
        if is_exact:
            return whole, -formula, substitute(formula, {u: v})
        # Newton's method needs the slopes of the quadrature, not those of the true integral.
        is_level = Expr("==", u, v)
        here = where(is_level, formula, -_finite_or_zero(derivative(whole, u)))
        there = where(is_level, formula, _finite_or_zero(derivative(whole, v)))
        return whole, -here, there

    # Moving material

    def _carried(self, layer: Layer) -> Outputs:
        """Area times ∫ velocity·capacity du between a face's two nodes, and its two slopes."""
        if layer.velocity is ZERO:
            return ()
        carrying = self.variables.with_peaks(layer.capacity * layer.velocity)
        return tuple(self.area * each for each in self._integral_between_nodes(carrying))

    def _carried_latent(self, layer: Layer) -> Outputs:
        """The latent heat that is carried between a face's two nodes, and its two slopes."""
        if layer.velocity is ZERO or not layer.meltings:
            return ()
        flow = self.area * self.on_face(layer.velocity)
        heat = sum((melting.taken_up(self.u, self.v) for melting in layer.meltings), ZERO)
        capacity = sum((melting.capacity for melting in layer.meltings), ZERO)
        return flow * heat, flow * -capacity, flow * substitute(capacity, {self.u: self.v})


def split_at_gradients(formula: Expr) -> tuple[Expr, Expr]:
    """A formula as the sum of its terms without a gradient, and of those with one."""
    if not uses_gradient(formula):
        return formula, ZERO
    if formula.op in ("+", "-"):
        first, second = map(split_at_gradients, formula.args)
        if formula.op == "-":
            return first[0] - second[0], first[1] - second[1]
        return first[0] + second[0], first[1] + second[1]
    return ZERO, formula


def upstream_weight() -> Expr:
    """The weight 1/P − 1/(eᴾ − 1) of `kernels/system/transport.py`, with P passed as u.

    Its series is 1/2 − P/12 + P³/720 − P⁵/30240. Where nothing moves or conducts, P is NaN, and the
    weight is 1/2.
    """
    peclet = U
    square = peclet * peclet
    tail = number(1 / 12) - square * (number(1 / 720) - square * number(1 / 30240))
    series = _HALF - peclet * tail
    closed_form = ONE / peclet - ONE / (Expr("exp", peclet) - ONE)
    weight = where(Expr("<", square, _SMALL_PECLET_SQUARED), series, closed_form)
    return where(Expr("==", peclet, peclet), weight, _HALF)


def _finite_or_zero(formula: Expr) -> Expr:
    return Expr("finite_or_zero", formula)
