"""Cuts each layer into the spans of its coarsest mesh.

The spans are short where the data change fast, in the skin that forms at each end, interface and
jump, and where a melting front is read. They grow geometrically away from those places.
"""

from collections.abc import Iterator

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import TIME, ZERO, Expr, U, X, substitute, where
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.features import extent, features
from heatsweep.solver.adaptive.grading import FINEST, Spans, graded
from heatsweep.solver.adaptive.layer_extremes import LayerExtremes
from heatsweep.solver.adaptive.marks import Marks, column, joined, marks, side_by_side
from heatsweep.solver.adaptive.requirements import GridRequirements
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind

_SPANS_IN_A_LAYER = 3  # at the least
# A front in moving material may be anywhere, and is as wide as it spreads within these bounds.
_SPANS_WITH_FLOW = (6, 24)
_SPANS_IN_A_SKIN = 2
# Of its distance from the nearer end. A sharp front is pinned to the node of its cell, which puts
# the u around it off by the change over half a cell.
_AT_FRONT = 1e-3
_NEAR_MELTING_PROBE = 0.1  # of its layer: u has a kink there when the event is read
_BESIDE_MELTING_PROBE = 3e-4  # of its distance from the nearer edge of the layer
_AT_MELTING_PROBE = (
    0.01  # of that distance: the spans round that cell, through which the front arrives
)


class MeshPlanner:
    """Plans the meshes of some cases. Each array has a row for each case, or one for all.

    Attributes:
        layers: The extent of each layer.
    """

    def __init__(self, requirements: GridRequirements, values: Arrays, run: Marks) -> None:
        self._requirements = requirements
        self._problem = problem = requirements.observation.problem
        self._values = values
        self._run = run
        self._edges = [self._column(edge) for edge in problem.edges]
        self.layers = [extent(*self._edges[n : n + 2]) for n in range(problem.layer_count)]

    def _column(self, formula: Expr) -> np.ndarray:
        return column(evaluate(formula, self._values))

    def spans(
        self, n: int, material: LayerExtremes, shortest_time: np.ndarray, fronts: np.ndarray
    ) -> Spans:
        """The spans of layer n.

        Args:
            shortest_time: That the mesh must be able to follow.
            fronts: Where a pilot has found a melting front or a window, at the times that are read.
        """
        problem = self._problem
        requirements = self._requirements
        axis = self._with_skins(n, material, shortest_time)
        axis = features(requirements.over_body, "x", axis, self._run, self._values)
        probes = (marks(self._column(place), MarkKind.NODE) for place in requirements.probes)
        axis = joined(axis, *probes)
        if fronts.size:
            axis = joined(axis, marks(fronts, MarkKind.SOFT, self.front_sizes(fronts)))
        if problem.melts:
            axis = joined(axis, *self._at_melting_probes(n))

        length = self.layers[n].end - self.layers[n].start
        longest = length / _SPANS_IN_A_LAYER
        if problem.moves and problem.t_end:
            spread = np.sqrt(np.nan_to_num(material.diffusivity, posinf=0) * self._run.end)
            fewest, most = _SPANS_WITH_FLOW
            with_flow = np.clip(spread, length / most, length / fewest)
            longest = np.where(material.speed > 0, with_flow, longest)
        least = FINEST * np.maximum(abs(self._edges[0]), abs(self._edges[-1]))
        return graded(axis, longest, least, rounds_up=True)

    def front_sizes(self, fronts: np.ndarray) -> np.ndarray:
        """The length of a span at each of these places of a melting front."""
        return _AT_FRONT * np.fmin(abs(fronts - self._edges[0]), abs(self._edges[-1] - fronts))

    def _with_skins(self, n: int, material: LayerExtremes, shortest_time: np.ndarray) -> Marks:
        """The features of a layer's data, with short spans wherever a skin forms."""
        problem = self._problem
        of_fields = problem.in_layer(n)
        data = [formula for layer in of_fields for formula in problem.coefficients(layer)]
        if problem.t_end:
            data += [substitute(each.initial, {TIME: ZERO}) for each in of_fields if each.initial]
        # Where k or the area falls steeply, u climbs steeply.
        steep = [Expr("log", layer.conductivity) for layer in of_fields]
        if problem.power:
            steep.append(where(Expr(">", problem.edges[n], ZERO), Expr("log", X), ZERO))
        axis = features([*data, *steep], "x", self.layers[n], self._run, self._values)

        # An exchange that is in balance by the shortest time has stopped acting as a sink.
        reach = material.reach * np.sqrt(1 + np.nan_to_num(material.release * shortest_time))
        depth = np.fmin(np.sqrt(material.diffusivity * shortest_time), reach)
        depth = np.fmin(depth, material.skin)
        has_skin = axis.kind > MarkKind.SOFT
        if not any("x" in formula.names for formula in data):
            for side in (0, 1):
                is_edge = axis.at == self._edges[n + side]
                has_skin = has_skin & ~(is_edge & self._starts_in_balance(n, side))
        sizes = np.where(has_skin, np.fmin(axis.size, depth / _SPANS_IN_A_SKIN), axis.size)
        return Marks(*np.broadcast_arrays(axis.at, axis.kind, sizes))

    def _at_melting_probes(self, n: int) -> Iterator[Marks]:
        """Marks that refine the mesh at each place where a body that melts is watched.

        u passes a sharp melting point when its whole cell has melted, which for a cell of the
        usual size is too late by half of it. So two nodes make a very small cell round the place.
        An end needs none, since a front begins or ends there.
        """
        layer = self.layers[n]
        length = layer.end - layer.start
        for probe, is_at_melting_point in self._requirements.observation.melting_probes:
            place = self._column(probe)
            yield marks(place, MarkKind.SOFT, _NEAR_MELTING_PROBE * length)
            inside = np.minimum(place - layer.start, layer.end - place)
            inside = np.where(
                (self._column(is_at_melting_point) > 0) & (inside > 0), inside, np.nan
            )
            reach = _BESIDE_MELTING_PROBE * inside
            yield marks(side_by_side([place - reach, place + reach]), MarkKind.NODE)
            inner_place = np.where(np.isnan(inside), np.nan, place)
            yield marks(inner_place, MarkKind.SOFT, _AT_MELTING_PROBE * inside)

    def _starts_in_balance(self, n: int, side: int) -> np.ndarray:
        """For each case: whether a side of layer n is an end that only heat from afar disturbs.

        No thin skin forms at such an end, as at the back of a wall in a fire.
        """
        problem = self._problem
        if n != side * (problem.layer_count - 1):  # it is an interface
            return np.array(False)
        if problem.end_moves(side):
            return np.array(False)
        of_fields = problem.ends[side::2]
        if all(set(problem.end_data(end)) == {ZERO} and not end.value for end in of_fields):
            return np.array(True)  # it is insulated
        if problem.is_coupled or problem.falls or problem.start or not problem.t_end:
            return np.array(False)
        end = problem.ends[side]
        layer = problem.layers[n]
        is_heated = any(each is not ZERO for each in (layer.source, *layer.face_inflows))
        if is_heated or end.initial or not layer.initial:
            return np.array(False)
        imbalance = substitute(end.value - U if end.value else end.inflow, {U: layer.initial})
        if not imbalance.names <= set(self._values):  # it changes with time
            return np.array(False)
        return np.asarray(self._column(imbalance) == 0)
