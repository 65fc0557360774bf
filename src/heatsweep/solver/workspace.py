"""Builds the kernels' records of an equation and its solver, for a method and a grid."""

from dataclasses import dataclass

import numpy as np

from heatsweep.solver.compiled import CompiledProblem, integers
from heatsweep.solver.grid import Grid
from heatsweep.solver.kernels.balance import State
from heatsweep.solver.kernels.clock import Clock
from heatsweep.solver.kernels.coefficients import (
    ARITHMETIC,
    HARMONIC,
    MIDPOINT,
    NEW_CASE,
    NEW_U,
    Capacity,
    Conduction,
    Ends,
    Equation,
    Source,
)
from heatsweep.solver.kernels.formulas import Formulas
from heatsweep.solver.kernels.mesh import Mesh
from heatsweep.solver.kernels.newton import Newton
from heatsweep.solver.kernels.outcome import Outcome
from heatsweep.solver.kernels.over_time import MEMORY
from heatsweep.solver.kernels.readings import Readings
from heatsweep.solver.kernels.start import Start
from heatsweep.solver.kernels.storage import MAX_HALVINGS
from heatsweep.solver.kernels.tridiagonal import Factors
from heatsweep.solver.machine.record import allocate
from heatsweep.solver.schemes import CLOSURES, SCHEMES

_FACE_MEANS = {"harmonic": HARMONIC, "arithmetic": ARITHMETIC, "midpoint": MIDPOINT}
_SMALL = ("end_area", "coupling", "end_base", "end_slope", "end_mass", "inflow", "small", "times")
_INSET = 1e-13  # puts a formula's argument on its own side of a jump that lies on the grid


@dataclass(frozen=True)
class Method:
    """What the cases of a batch have in common, beside their grid."""

    scheme: str
    face_mean: str
    boundary: str
    iteration: str
    tol_change: float
    tol_balance: float
    max_iterations: int


class Workspace:
    """`rows` are the parts of `values`, by name, that the records look into."""

    def __init__(
        self,
        compiled: CompiledProblem,
        method: Method,
        grid: Grid,
        rows: dict[str, np.ndarray],
        cancelled: np.ndarray,
    ) -> None:
        self.compiled, self.method, self.grid, self.rows = compiled, method, grid, rows
        self.lanes = rows["values"].shape[1]
        self.functions = compiled.functions(self.lanes)
        self.layer_of = integers([part.layer for part in grid.parts])
        self.scheme = SCHEMES[method.scheme]
        self.is_explicit = grid.steps > 0 and not self.scheme.theta
        # The explicit scheme's limit comes from the true Jacobian, whatever the iteration.
        self.lags = method.iteration == "picard" and not self.is_explicit

        self.eq = eq = self._equation()
        self.start = Start(
            of=self._of("initial"), is_steady=not grid.steps or compiled.problem.start == "steady"
        )
        is_iterated = bool(self.scheme.theta) and not eq.is_linear
        remembers = bool(self.scheme.previous) or grid.is_chosen or eq.capacity.on != NEW_CASE
        self.state = State(keeps_heat=grid.steps > 0 and (remembers or is_iterated))
        self.newton = Newton(
            factors=Factors(nodes=eq.mesh.nodes),
            outcome=Outcome(time=rows["values"], cancelled=cancelled),
            lags_conductivity=self.lags,
            tol_change=method.tol_change,
            tol_balance=method.tol_balance,
            max_iterations=method.max_iterations,
        )
        self.readings = self._readings()
        self.clock = self._clock()
        self._allocate()

    def _of(self, term: str) -> np.ndarray:
        """A term's formula for each part of the body."""
        layers = len(self.compiled.problem.layers)
        return np.take(self.functions[term].reshape(-1, layers), self.layer_of, axis=1).ravel()

    def _mesh(self) -> Mesh:
        parts = self.grid.parts
        ends = np.cumsum([part.cells + part.has_contact for part in parts])
        first_node, nodes = np.r_[0, ends[:-1]], int(ends[-1]) + 1
        spacing = np.zeros(nodes + len(parts))
        for start, part in zip(first_node + np.arange(len(parts)), parts, strict=True):
            spacing[start : start + part.cells] = np.tile(part.fractions[:-1], part.spans)
        return Mesh(
            lanes=self.lanes,
            power=self.compiled.problem.power,
            layers=len(parts),
            nodes=nodes,
            first_node=first_node,
            cells=integers([part.cells for part in parts]),
            marks=self.rows["x_marks"],
            first_mark=np.cumsum([0, *(part.spans for part in parts)]),
            spacing=spacing,
            inset=_INSET * self.grid.is_chosen,
        )

    def _equation(self) -> Equation:
        compiled, method, on = self.compiled, self.method, self.compiled.responds
        pinned = integers([end.value is not None for end in compiled.problem.ends])
        is_edge = np.diff(self.layer_of, prepend=-1, append=-1) != 0
        face_inflows = self.functions["face_inflow"].reshape(-1, 2)[self.layer_of]
        return Equation(
            mesh=self._mesh(),
            formulas=Formulas(values=self.rows["values"], knots=compiled.program.knots),
            conduction=Conduction(
                of=self._of("conductivity"),
                on=on["conductivity"],
                contact_row=compiled.contact_rows[self.layer_of],
                face_mean=_FACE_MEANS[method.face_mean],
                has_slope=bool(on["conductivity"] & NEW_U) and not self.lags,
            ),
            source=Source(
                of=self._of("source"),
                on=on["source"],
                face_inflow_of=face_inflows * np.c_[is_edge[:-1], is_edge[1:]],
                closure=np.ravel([CLOSURES["half_cell" if p else method.boundary] for p in pinned]),
            ),
            ends=Ends(
                of=self.functions["end"],
                on=on["end"],
                pinned=pinned,
                is_massless=pinned | (method.boundary == "one_sided"),
            ),
            capacity=Capacity(
                of=self._of("capacity"),
                on=on["capacity"],
                turning_rows=compiled.turning_rows,
                turning_count=len(compiled.turning_rows),
                pending=np.empty(MAX_HALVINGS + 2),
            ),
            on=int(np.bitwise_or.reduce(list(on.values()))),
            is_linear=compiled.problem.is_linear,
            matrix_varies=compiled.matrix_varies,
            stale=integers([0]),
        )

    def _readings(self) -> Readings:
        observation = self.compiled.observation
        watched = observation.watched()
        return Readings(
            count=len(observation.readings),
            kind=integers([reading.kind for reading in observation.readings]),
            of=self._of("reading"),
            setting_row=self.compiled.setting_rows,
            finds_switches=integers([reading.finds_switches for reading in observation.readings]),
            is_watched=integers(watched),
            watches=any(watched),
            is_transient=self.grid.steps > 0,
            needs_steady=observation.needs_steady,
        )

    def _clock(self) -> Clock:
        grid, scheme, ends = self.grid, self.scheme, self.eq.ends
        only_pinned = np.array_equal(np.asarray(ends.is_massless), np.asarray(ends.pinned))
        is_plain = self.eq.on == NEW_CASE and only_pinned
        return Clock(
            steps=grid.steps,
            spans=len(grid.t_marks) - 1,
            parts=grid.steps_in_span,
            marks=self.rows["t_marks"],
            breaks=self.rows["breaks"],
            inset=_INSET,
            is_chosen=grid.is_chosen,
            scheme=np.array(scheme[:3], dtype=float),
            start_steps=scheme.start_steps,
            start_parts=scheme.start_parts,
            jump_steps=integers([*grid.jump_steps, -1]),
            jump_times=self.rows["jump_times"],
            can_coast=self.is_explicit and is_plain and not self.readings.watches,
        )

    def _allocate(self) -> None:
        eq, newton = self.eq, self.newton
        records = [eq.mesh, eq.formulas, eq.conduction, eq.source, eq.ends, eq.capacity]
        records += [self.state, newton, newton.factors, newton.outcome, self.readings]
        rows = dict.fromkeys(_SMALL, 8) | {"memory": MEMORY * self.readings.count}
        allocate(records, self.lanes, eq.mesh.nodes + eq.mesh.layers, rows)
        np.asarray(eq.mesh.x)[: self.lanes] = np.nan  # no mesh is laid yet
        if not eq.conduction.has_slope:
            eq.conduction.ahead = eq.conduction.behind = eq.conduction.conductance
            if not np.asarray(eq.source.closure)[1::2].any():  # the matrix is symmetric
                newton.factors.upper = newton.factors.lower
