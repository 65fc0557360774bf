"""Builds each field's `Equation` record, which tells the kernels which formulas to call where."""

import numpy as np

from heatsweep.solver.compile.problem import CompiledField, CompiledProblem, integers
from heatsweep.solver.kernels.basics.formulas import Formulas
from heatsweep.solver.kernels.basics.mesh import Mesh
from heatsweep.solver.kernels.system.equation import (
    Advection,
    Capacity,
    Conduction,
    Ends,
    Equation,
    FaceMean,
    Source,
)
from heatsweep.solver.run.grid import Grid
from heatsweep.solver.run.method import Method
from heatsweep.solver.run.schemes import CLOSURES

_FACE_MEANS = {"harmonic": FaceMean.HARMONIC, "arithmetic": FaceMean.ARITHMETIC}
_RIPPLE_DAMPING = 4.0  # the shortest ripple fades by exp(-2 · this) on its way through the body
# On a named grid, only a step far shorter than a cell's transit hands less of its storage on.
_STORAGE_WEIGHT = 1e-4


class EquationBuilder:
    """For one grid. Its records share the `mesh` and the `formulas`, and have no memory yet."""

    def __init__(
        self, compiled: CompiledProblem, method: Method, grid: Grid, mesh: Mesh, formulas: Formulas
    ) -> None:
        self._compiled = compiled
        self._method = method
        self._grid = grid
        self._mesh = mesh
        self._formulas = formulas
        self._addresses = compiled.addresses(mesh.lanes)
        self._layer_of = integers([part.layer for part in grid.parts])
        self._stale = integers([0])

    def by_part(self, owner: CompiledProblem | CompiledField, term: str) -> np.ndarray:
        """The addresses of a term's formulas, for each part of the mesh."""
        layers = self._compiled.problem.layer_count
        by_layer = self._addresses[owner.numbers[term]].reshape(-1, layers)
        return np.take(by_layer, self._layer_of, axis=1).ravel()

    def equation(self, index: int) -> Equation:
        """That of the field with this index."""
        problem = self._compiled.problem
        method = self._method
        field = self._compiled.fields[index]
        responds = field.responds
        unknown = field.unknown
        pinned = integers([end.value is not None for end in unknown.ends])
        is_tied = [bool(end.value and "u" in end.value.names) for end in unknown.ends]
        closures = [CLOSURES["half_cell" if is_pinned else method.boundary] for is_pinned in pinned]
        has_contact = [part.has_contact for part in self._grid.parts]
        # A layer's faces belong to its first and its last part.
        is_edge = np.diff(self._layer_of, prepend=-1, append=-1) != 0
        face_inflows = self._addresses[field.numbers["face_inflow"]].reshape(-1, 2)[self._layer_of]
        return Equation(
            index=index,
            fields=len(problem.unknowns),
            mesh=self._mesh,
            formulas=self._formulas,
            conduction=Conduction(
                formula=self.by_part(field, "conductivity"),
                responds_to=responds["conductivity"],
                contact_row=field.contact_rows[self._layer_of],
                contact_formula=self.by_part(field, "contact") * has_contact,
                face_mean=_FACE_MEANS.get(self._compiled.face_mean, FaceMean.OF_FACE),
                has_slope=field.has_slope and not method.lags(self._grid),
            ),
            source=Source(
                formula=self.by_part(field, "source"),
                responds_to=responds["source"],
                face_inflow_formula=face_inflows * np.c_[is_edge[:-1], is_edge[1:]],
                ramp_formula=self.by_part(field, "source_ramp"),
                cross_slope_formula=self.by_part(field, "cross_slope"),
                closure=np.ravel(closures),
            ),
            ends=Ends(
                formula=self._addresses[field.numbers["end"]],
                responds_to=responds["end"],
                pinned=pinned,
                is_tied=integers(is_tied),
                ramp_formula=self._addresses[field.numbers["end_ramp"]],
                is_massless=pinned | (method.boundary == "one_sided"),
            ),
            capacity=Capacity(
                formula=self.by_part(field, "capacity"),
                skin_formula=self._addresses[field.numbers["skin"]],
                piece_formula=self.by_part(field, "capacity_piece"),
                skin_piece_formula=self._addresses[field.numbers["skin_piece"]],
                melting_formula=self.by_part(field, "melting"),
                kink_share_formula=self.by_part(field, "kink_share"),
                responds_to=responds["capacity"],
                is_exact=field.is_stored_exactly,
                has_peaks=field.has_peaks,
                melts=problem.melts and any(layer.meltings for layer in unknown.layers),
                needs_inverse=method.is_explicit(self._grid),
                turning_rows=field.turning_rows,
                turning_count=len(field.turning_rows),
            ),
            advection=Advection(
                formula=self.by_part(field, "carried"),
                latent_formula=self.by_part(field, "carried_latent"),
                weight_formula=self._addresses[self._compiled.numbers["weight"][0]],
                moves=unknown.moves,
                storage_weight=0 if self._grid.is_chosen else _STORAGE_WEIGHT,
                most_handed=self._most_handed(),
            ),
            responds_to=int(np.bitwise_or.reduce(list(responds.values()))),
            is_coupled=problem.is_coupled,
            is_linear=problem.is_linear,
            matrix_varies=field.matrix_varies,
            stale=self._stale,
        )

    def _most_handed(self) -> float:
        """Of a half cell's storage, that moving material may hand downstream.

        All of it would leave the ripples behind a sudden front undamped, and steps that follow the
        solution would follow them. What is kept back shrinks with the cells, and so keeps the
        order.
        """
        if self._grid.is_chosen and self._grid.steps:
            return max(1 - _RIPPLE_DAMPING / self._grid.cells, 0.0)
        return 1 - 1e-9  # an inlet without a condition keeps an equation
