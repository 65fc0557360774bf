"""Builds each field's `Equation` record, which tells the kernels which formulas to call where."""

from itertools import pairwise

import numpy as np

from heatsweep.formula.tree import ZERO
from heatsweep.solver.compile.frame import end_lump
from heatsweep.solver.compile.lowering import CONSUMED
from heatsweep.solver.compile.problem import CompiledField, CompiledProblem, integers
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW, Formulas
from heatsweep.solver.kernels.basics.mesh import Mesh
from heatsweep.solver.kernels.system.border import Border, Sensors
from heatsweep.solver.kernels.system.equation import (
    Capacity,
    Conduction,
    Couplings,
    Ends,
    Equation,
    FaceMean,
    Frame,
    Source,
    Transport,
)
from heatsweep.solver.run.grid import Grid
from heatsweep.solver.run.method import CLOSURES, Method
from heatsweep.solver.run.tableaux import stepping_of
from heatsweep.study.model.problem import Unknown, switch_state

_FACE_MEANS = {"harmonic": FaceMean.HARMONIC, "arithmetic": FaceMean.ARITHMETIC}
_RIPPLE_DAMPING = 4.0  # the shortest ripple fades by exp(-2 · this) on its way through the body
# On a named grid, only a step far shorter than a cell's transit hands less of its storage on.
_STORAGE_WEIGHT = 1e-4


class EquationBuilder:
    """For one grid. Its records share the mesh, the border and the frame, and have no memory."""

    def __init__(
        self, compiled: CompiledProblem, method: Method, grid: Grid, mesh: Mesh, formulas: Formulas
    ) -> None:
        self._compiled = compiled
        self._method = method
        self._grid = grid
        self._has_explicit_stage = stepping_of(method.scheme).has_explicit_stage
        self._mesh = mesh
        self._formulas = formulas
        self._addresses = compiled.addresses(mesh.lanes)
        self._layer_of = integers([part.layer for part in grid.parts])
        self._stale = integers([0])
        self.border = self._border()
        self.frame = self._frame()

    def by_part(self, owner: CompiledProblem | CompiledField, term: str) -> np.ndarray:
        """The addresses of a term's formulas, for each part of the mesh."""
        return self._by_part(owner.numbers[term])

    def _by_part(self, numbers: np.ndarray) -> np.ndarray:
        by_layer = self._addresses[numbers].reshape(-1, self._compiled.problem.layer_count)
        return np.take(by_layer, self._layer_of, axis=1).ravel()

    def _at_contacts(self, numbers: np.ndarray) -> np.ndarray:
        """The addresses of formulas for each part, but only where a contact follows it."""
        has_contact = [part.has_contact for part in self._grid.parts]
        return np.ravel(self._by_part(numbers).reshape(-1, len(has_contact)) * has_contact)

    def equation(self, index: int) -> Equation:
        """That of the field with this index."""
        problem = self._compiled.problem
        method = self._method
        field = self._compiled.fields[index]
        responds = field.responds
        unknown = field.unknown
        pinned = integers([end.value is not None for end in unknown.ends])
        closures = [CLOSURES["half_cell" if is_pinned else method.boundary] for is_pinned in pinned]
        # A layer's faces belong to its first and its last part.
        is_edge = np.diff(self._layer_of, prepend=-1, append=-1) != 0
        face_inflows = self._addresses[field.numbers["face_inflow"]].reshape(-1, 2)[self._layer_of]
        return Equation(
            index=index,
            fields=len(problem.unknowns),
            unknowns=len(self._compiled.variables.unknowns),
            mesh=self._mesh,
            formulas=self._formulas,
            conduction=Conduction(
                formula=self.by_part(field, "conductivity"),
                responds_to=responds["conductivity"],
                contact_row=field.contact_rows[self._layer_of],
                contact_formula=self._at_contacts(field.numbers["contact"]),
                face_mean=_FACE_MEANS[self._compiled.face_mean]
                if field.terms.takes_mean_of_nodes
                else FaceMean.OF_FACE,
                has_slope=field.has_slope and not method.lags,
            ),
            source=Source(
                formula=self.by_part(field, "source"),
                responds_to=responds["source"],
                face_inflow_formula=face_inflows * np.c_[is_edge[:-1], is_edge[1:]],
                ramp_formula=self.by_part(field, "source_ramp"),
                pole_formula=self.by_part(field, "source_pole"),
                closure=np.ravel(closures),
            ),
            ends=Ends(
                formula=self._addresses[field.numbers["end"]],
                responds_to=responds["end"],
                pinned=pinned,
                is_tied=integers(self._tied_ends(unknown)),
                ramp_formula=self._addresses[field.numbers["end_ramp"]],
                pole_formula=self._addresses[field.numbers["end_pole"]],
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
                needs_inverse=self._has_explicit_stage or method.stability_limit < np.inf,
                turning_rows=field.turning_rows,
                turning_count=len(field.turning_rows),
            ),
            transport=self._transport(field),
            couplings=Couplings(
                feels=field.feels,
                cell_formula=self._by_part(field.couplings["cell"]),
                face_formula=self._by_part(field.couplings["face"]),
                contact_formula=self._at_contacts(field.couplings["contact"]),
                end_formula=self._addresses[field.couplings["end"]],
            ),
            border=self.border,
            frame=self.frame,
            responds_to=int(np.bitwise_or.reduce(list(responds.values()))),
            is_plain=not problem.is_coupled,
            has_constraints=self._has_constraints(),
            is_linear=problem.is_linear,
            matrix_varies=self._compiled.matrix_varies,
            stale=self._stale,
        )

    def _tied_ends(self, unknown: Unknown) -> list[bool]:
        """For each end, whether it has a value that depends on another unknown."""
        names = self._compiled.variables.names
        return [bool(end.value and end.value.names & names) for end in unknown.ends]

    def _has_constraints(self) -> bool:
        unknowns = [field.unknown for field in self._compiled.fields]
        has_free_end = any(not end.value for unknown in unknowns for end in unknown.ends)
        is_tied = any(any(self._tied_ends(unknown)) for unknown in unknowns)
        is_algebraic = bool(np.asarray(self.border.is_algebraic).any())
        return is_algebraic or is_tied or (has_free_end and self._method.boundary == "one_sided")

    def _transport(self, field: CompiledField) -> Transport:
        compiled = self._compiled
        parts = self._grid.parts
        in_body = compiled.problem.unknowns[compiled.fields.index(field)].layers
        passes_freely = [False]
        for before, part in pairwise(parts):
            is_perfect = in_body[before.layer].contact_resistance is ZERO
            moves = in_body[part.layer].velocity is not ZERO
            passes_freely.append(before.has_contact and is_perfect and moves)
        return Transport(
            formula=self.by_part(field, "face_term"),
            weight_formula=self._addresses[compiled.numbers["weight"][0]],
            is_present=field.terms.has_transport,
            moves=field.unknown.moves,
            passes_freely=integers(passes_freely),
            storage_weight=0 if self._grid.is_chosen else _STORAGE_WEIGHT,
            most_upwinded=self._most_upwinded(),
        )

    def _border(self) -> Border:
        compiled = self._compiled
        lumps = compiled.problem.lumps
        sensors = compiled.sensors
        addresses = {key: self._addresses[numbers] for key, numbers in compiled.numbers.items()}
        by_layer = len(sensors) * len(self._grid.parts)
        is_constant = compiled.program.is_constant
        return Border(
            count=len(lumps) + len(sensors),
            lumps=len(lumps),
            before_row=FIRST_READING_ROW + len(compiled.observation.readings),
            formula=addresses["lump"],
            slope_formula=addresses["lump_slope"],
            ramp_formula=addresses["border_ramp"],
            is_algebraic=integers(
                [lump.capacity is ZERO for lump in lumps] + [True] * len(sensors)
            ),
            sensors=Sensors(
                kind=integers([sensor.kind for sensor in sensors]),
                field=integers([sensor.field for sensor in sensors]),
                place_formula=addresses["sensor_place"],
                place_moves=integers([not is_constant(sensor.place) for sensor in sensors]),
                formula=self.by_part(compiled, "sensor"),
                slope_formula=self.by_part(compiled, "sensor_slope"),
                first=np.zeros(by_layer, np.int64),
                end=np.zeros(by_layer, np.int64),
            ),
        )

    def _frame(self) -> Frame:
        compiled = self._compiled
        lumps = [lump.name for lump in compiled.problem.lumps]
        ends = [lumps.index(name) if name in lumps else -1 for name in map(end_lump, (0, 1))]
        ends_formula, place_formula = self._addresses[compiled.numbers["frame"]]
        return Frame(
            ends_formula=ends_formula,
            place_formula=place_formula,
            origin_formula=self.by_part(compiled, "origin"),
            gone_formula=self.by_part(compiled, "gone"),
            stretch_formula=self.by_part(compiled, "stretch"),
            end_lump=integers(ends),
            consumed_row=compiled.program.rows.get(switch_state(CONSUMED), 0),
        )

    def _most_upwinded(self) -> float:
        """Of a half cell's storage, that moving material may hand downstream.

        All of it would leave the ripples behind a sudden front undamped, and steps that follow the
        solution would follow them. What is kept back shrinks with the cells, and so keeps the
        order. An explicit stage and the constraint of ablation need each cell's own heat.
        """
        if self._has_explicit_stage or self._compiled.problem.changes_shape:
            return 0.0
        if self._grid.is_chosen and self._grid.steps:
            return max(1 - _RIPPLE_DAMPING / self._grid.cells, 0.0)
        return 1 - 1e-9  # an inlet without a condition keeps an equation
