"""Builds the records that the kernels work in, for a problem, a method and a grid."""

from itertools import compress

import numpy as np

from heatsweep.solver.compile.problem import CompiledProblem, integers
from heatsweep.solver.jit.record import Packed, allocate
from heatsweep.solver.kernels.basics.formulas import Formulas
from heatsweep.solver.kernels.basics.mesh import Mesh
from heatsweep.solver.kernels.basics.outcome import Outcome
from heatsweep.solver.kernels.driver import Batch
from heatsweep.solver.kernels.linear.blocks import Blocks
from heatsweep.solver.kernels.linear.jacobian import Newton
from heatsweep.solver.kernels.linear.tridiagonal import Factors
from heatsweep.solver.kernels.marching.periodic import Shooting
from heatsweep.solver.kernels.marching.start import Start
from heatsweep.solver.kernels.marching.switches import Checkpoint
from heatsweep.solver.kernels.readings.kinds import MEMORY, ReadingKind
from heatsweep.solver.kernels.readings.present import Readings
from heatsweep.solver.kernels.readings.recording import Recorder
from heatsweep.solver.kernels.stepping.clock import Clock
from heatsweep.solver.kernels.stepping.control import STAGES, StepControl
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import NEW_CASE
from heatsweep.solver.run import esdirk
from heatsweep.solver.run.equation_records import EquationBuilder
from heatsweep.solver.run.grid import Grid, Part
from heatsweep.solver.run.method import Method
from heatsweep.solver.run.schemes import SCHEMES

# The arrays that have a few rows for the two ends, or for scratch, in place of one for each node.
_OF_ENDS = ("end_area", "coupling", "end_base", "end_slope", "end_mean_slope", "end_mass")
_SMALL_ROWS = dict.fromkeys((*_OF_ENDS, "end_taken", "skin_mass", "inflow", "times"), 8)
_SMALL_ROWS["small"] = 28
_SPARE_ROWS = 4  # past the last node, which loops may read as zeros
# The arrays of a State in which each field's rows follow those of the field before.
_OVER_ALL_FIELDS = ("u", "gain", "u_before", "known", "stored", "u_initial", "heat")
_UNUSED = np.empty(0)
# Of the error that a step is allowed: what Newton's method may leave. The quartic through the
# stages magnifies that about a hundred times.
_NEWTON_SHARE = 0.01
_STAGE_ITERATIONS = 7  # of Newton's method. If it needs more, a shorter step is cheaper
_STAGE_ITERATIONS_WITH_KINKS = 12  # each kink that is crossed takes one
_ITERATIONS_FOR_CELL = 3  # on a named grid, that a melting front takes to cross one
_INSET = 1e-13  # puts a formula's argument on its own side of a jump that lies on the grid


class Workspace:
    """The records, with their memory.

    Args:
        rows: Views of the kernels' `values`: the whole, and from each array of the grid on.
        cancelled: The flag that ends the work early.
    """

    def __init__(
        self,
        compiled: CompiledProblem,
        method: Method,
        grid: Grid,
        rows: dict[str, np.ndarray],
        cancelled: np.ndarray,
    ) -> None:
        problem = compiled.problem
        self.compiled = compiled
        self.method = method
        self.grid = grid
        self.rows = rows
        self.lanes = rows["values"].shape[1]
        self.scheme = SCHEMES[method.scheme]
        self.mesh = self._mesh()
        self.formulas = Formulas(
            values=rows["values"],
            knots=compiled.program.knots,
            stride=self.mesh.nodes,
            keeps_peak=problem.uses_peak,
            variables=len(compiled.fields) + int(problem.uses_peak),
        )
        builder = EquationBuilder(compiled, method, grid, self.mesh, self.formulas)
        self.equations = [builder.equation(index) for index in range(len(compiled.fields))]
        self.eq = self.equations[0]
        self.states = [State(keeps_heat=self._keeps_heat()) for _ in compiled.fields]
        self.state = self.states[0]
        self.start = Start(
            skin_formula=compiled.addresses(self.lanes)[compiled.numbers["skin_initial"]],
            formula=builder.by_part(compiled, "initial"),
            is_steady=not grid.steps or problem.start == "steady",
        )
        self.shooting = self._shooting()
        self.newton = self._newton(cancelled)
        self.readings = self._readings(builder.by_part(compiled, "reading"))
        self.clock = self._clock()
        self.control = self._control()
        self.checkpoint = Checkpoint()
        self._allocate()

    def packed(self, batch: Batch, recorder: Recorder) -> Packed:
        """All records, in the order in which the entry points of `kernels/driver.py` take them."""
        common = (batch, self.start, self.eq, self.state, self.newton, self.clock, self.readings)
        return Packed(*common, recorder, self.control, self.checkpoint, self.shooting)

    def _mesh(self) -> Mesh:
        parts = self.grid.parts
        nodes = 1 + sum(part.cells + part.has_contact for part in parts)
        mesh = Mesh(
            lanes=self.lanes,
            power=self.compiled.problem.power,
            layers=len(parts),
            nodes=nodes,
            first_node=integers([0] * len(parts)),
            cells=integers([0] * len(parts)),
            marks=self.rows["x_marks"],
            first_mark=np.cumsum([0, *(part.spans + 1 for part in parts)]),
            spacing=np.zeros(nodes + len(parts)),
            inset=_INSET if self.grid.is_chosen else 0.0,
        )
        _lay_out(mesh, parts)
        return mesh

    def remesh(self, parts: tuple[Part, ...], packed: Packed) -> None:
        """Go over to another of the grid's meshes, without building the records anew.

        The kernels rely on zeros past the last node, so the meshes must come from the smallest to
        the largest. Coupled fields rely on zeros between layers too, and cannot be remeshed.
        """
        nodes = _lay_out(self.mesh, parts)
        packed.set(self.mesh, "nodes", nodes)
        packed.set(self.newton.factors, "nodes", nodes)
        packed.set(self.formulas, "stride", nodes)
        packed.set(self.newton, "max_iterations", self._most_iterations(nodes))
        self.mesh.x[0] = np.nan  # so that the kernels place the nodes again

    def _keeps_heat(self) -> bool:
        """Whether stored heat must be added up step by step, rather than read from u at the end."""
        scheme = self.scheme
        is_iterated = scheme.theta > 0 and not self.compiled.problem.is_linear
        uses_last_step = bool(scheme.previous) or 0 < scheme.theta < 1 or self.grid.is_chosen
        capacity_varies = self.eq.capacity.responds_to != NEW_CASE
        return self.grid.steps > 0 and (is_iterated or uses_last_step or capacity_varies)

    def _shooting(self) -> Shooting:
        """The settings of the search for a periodic state."""
        problem = self.compiled.problem
        # What a chosen grid leaves is in its bar, so it may leave more.
        last_resort = 3e-3 if self.grid.is_chosen else 1e-5
        if problem.melts:  # the change over a period has kinks, so older periods mislead
            return Shooting(depth=8, tolerance=1e-5, last_resort=last_resort)
        # Moving material has many slow modes, and each takes one period to learn.
        return Shooting(depth=40 if problem.moves else 12, tolerance=3e-9, last_resort=last_resort)

    def _most_iterations(self, nodes: int) -> int:
        for_fronts = _ITERATIONS_FOR_CELL * nodes if self.compiled.problem.melts else 0
        return self.method.max_iterations + for_fronts

    def _newton(self, cancelled: np.ndarray) -> Newton:
        compiled = self.compiled
        method = self.method
        return Newton(
            factors=Factors(nodes=self.mesh.nodes),
            blocks=Blocks(reach=compiled.reach),
            has_peaks=compiled.problem.melts or any(field.has_peaks for field in compiled.fields),
            has_ramps=compiled.has_ramps,
            outcome=Outcome(time=self.rows["values"], cancelled=cancelled),
            lags_conductivity=method.lags(self.grid),
            tol_change=method.tol_change,
            tol_balance=method.tol_balance,
            least_damping=method.least_damping,
            max_iterations=self._most_iterations(self.mesh.nodes),
        )

    def _readings(self, formulas: np.ndarray) -> Readings:
        observation = self.compiled.observation
        watched = observation.watched()
        watched_kinds = {each.kind for each in compress(observation.readings, watched)}
        return Readings(
            count=len(observation.readings),
            kind=integers([reading.kind for reading in observation.readings]),
            field=integers([reading.field for reading in observation.readings]),
            formula=formulas,
            setting_row=self.compiled.setting_rows,
            finds_switches=integers([reading.finds_switches for reading in observation.readings]),
            is_watched=integers(watched),
            acts=integers(
                [label in observation.switch_states for label in observation.readings.values()]
            ),
            watches=any(watched),
            has_switches=bool(observation.switch_states),
            needs_terms=ReadingKind.FLUX in watched_kinds,
            reads_rates=ReadingKind.RATE in watched_kinds,
            sizes=self.rows.get("reading_sizes", _UNUSED),
            check_times=self.rows.get("check_times", _UNUSED),
            is_transient=self.grid.steps > 0,
            is_periodic=self.compiled.problem.start == "periodic",
            needs_steady=observation.needs_steady,
        )

    def _clock(self) -> Clock:
        grid = self.grid
        scheme = self.scheme
        ends = self.eq.ends
        only_pinned = np.array_equal(np.asarray(ends.is_massless), np.asarray(ends.pinned))
        is_plain = self.eq.responds_to == NEW_CASE and only_pinned
        return Clock(
            steps=grid.steps,
            spans=len(grid.t_marks) - 1,
            own_steps=self.rows["own_steps"],
            marks=self.rows["t_marks"],
            breaks=self.rows["breaks"],
            is_chosen=grid.is_chosen,
            is_periodic=self.compiled.problem.start == "periodic",
            scheme=np.array(scheme[:3], dtype=float),
            start_steps=scheme.start_steps,
            start_parts=scheme.start_parts,
            jump_steps=integers([*grid.jump_steps, -1]),
            jump_times=self.rows["jump_times"],
            can_coast=self.method.is_explicit(grid) and is_plain and not self.readings.watches,
        )

    def _control(self) -> StepControl:
        compiled = self.compiled
        has_kinks = compiled.problem.melts or compiled.has_ramps
        is_slow = has_kinks or self.method.lags(self.grid)
        return StepControl(
            stage_weights=esdirk.STAGE_WEIGHTS,
            stage_times=esdirk.STAGE_TIMES,
            error_weights=esdirk.ERROR_WEIGHTS,
            dense_weights=esdirk.DENSE_WEIGHTS,
            guess_weights=esdirk.GUESS_WEIGHTS,
            settings=self.rows.get("settings", _UNUSED),
            least_scales=self.rows.get("least_scales", _UNUSED),
            most_iterations=_STAGE_ITERATIONS_WITH_KINKS if is_slow else _STAGE_ITERATIONS,
            newton_share=_NEWTON_SHARE,
            factors_in_stage=compiled.matrix_varies or not compiled.is_affine,
            factors_in_iteration=has_kinks or not (compiled.reach.any() or compiled.is_affine),
            lets_errors_fade=not compiled.reach.any(),
            is_affine=compiled.is_affine,
            has_kinks=has_kinks,
            capacity_drifts=any(field.capacity_drifts for field in compiled.fields),
        )

    def _row_counts(self, usual: int) -> dict[str, int]:
        """The rows of each array that does not have the `usual` count. An unused one has none."""
        nodes = self.mesh.nodes
        fields = len(self.states)
        coupled_nodes = nodes if self.eq.is_coupled else 0
        of_stages = STAGES * fields * nodes if self.grid.is_chosen else 0
        of_periods = self.shooting.depth * usual if self.clock.is_periodic else 0
        rows = _SMALL_ROWS | {
            "memory": MEMORY * self.readings.count,
            "slopes": 4 * coupled_nodes,
            "handed": 2 * coupled_nodes,
            "sums": 2 * fields,
        }
        rows |= dict.fromkeys(("gains", "rises"), of_stages)
        rows |= dict.fromkeys(("below", "diagonal", "above"), fields * fields * coupled_nodes)
        return rows | dict.fromkeys(("changes", "causes"), of_periods)

    def _allocate(self) -> None:
        """Give every record its memory, and link the fields in a ring."""
        newton = self.newton
        lanes = self.lanes
        nodes = self.mesh.nodes
        fields = len(self.states)
        usual = self.formulas.variables * nodes + self.mesh.layers + _SPARE_ROWS
        rows = self._row_counts(usual)
        shared = [self.mesh, self.state, newton, newton.factors, newton.blocks, newton.outcome]
        shared += [self.shooting, self.readings, self.control, self.checkpoint]
        allocate(shared, lanes, usual + fields, rows)
        self.formulas.u = self.state.u
        self.formulas.u_before = self.state.u_before
        for n, (eq, state) in enumerate(zip(self.equations, self.states, strict=True)):
            eq.following = self.equations[(n + 1) % fields]
            state.following = self.states[(n + 1) % fields]
            for name in _OVER_ALL_FIELDS:
                setattr(state, name, getattr(self.state, name)[n * nodes * lanes :])
            terms = [eq.conduction, eq.source, eq.ends, eq.capacity, eq.advection]
            allocate([self.formulas, state, *terms], lanes, usual, rows)
            # Arrays that would hold the same numbers share their memory.
            if fields == 1:
                eq.source.linear_part = eq.source.slope
            if not eq.conduction.has_slope:
                eq.conduction.ahead = eq.conduction.behind = eq.conduction.conductance
        np.asarray(self.mesh.x)[:lanes] = np.nan  # no mesh is laid yet
        closure_reads_neighbour = np.asarray(self.eq.source.closure)[1::2].any()
        if not (self.eq.conduction.has_slope or closure_reads_neighbour):  # it is symmetric
            newton.factors.upper = newton.factors.lower


def _lay_out(mesh: Mesh, parts: tuple[Part, ...]) -> int:
    """Write the parts' counts and spacings into the mesh's arrays. Gives the number of nodes."""
    spacing = np.asarray(mesh.spacing)
    node = 0
    for layer, part in enumerate(parts):
        mesh.first_node[layer] = node
        mesh.cells[layer] = part.cells
        by_span = spacing[node + layer : node + layer + part.cells].reshape(part.spans, -1)
        by_span[:] = part.fractions[:-1]
        node += part.cells + part.has_contact
    return node + 1
