"""Builds the records that the kernels work in, for a problem, a method and a grid."""

from itertools import compress

import numpy as np

from heatsweep.formula.calculus import is_affine
from heatsweep.solver.compile.problem import CompiledProblem, integers
from heatsweep.solver.jit.record import Packed, allocate
from heatsweep.solver.kernels.basics.formulas import Formulas
from heatsweep.solver.kernels.basics.mesh import Mesh
from heatsweep.solver.kernels.basics.outcome import Outcome
from heatsweep.solver.kernels.driver import Batch
from heatsweep.solver.kernels.linear.blocks import Blocks
from heatsweep.solver.kernels.linear.jacobian import Jacobian
from heatsweep.solver.kernels.linear.schur import Schur
from heatsweep.solver.kernels.linear.tridiagonal import Factors
from heatsweep.solver.kernels.marching.even_steps import Counter
from heatsweep.solver.kernels.marching.periodic import Shooting
from heatsweep.solver.kernels.marching.start import Start
from heatsweep.solver.kernels.marching.steps import March
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.newton.steady import SteadySearch
from heatsweep.solver.kernels.readings.kinds import MEMORY, ReadingKind
from heatsweep.solver.kernels.readings.present import Readings
from heatsweep.solver.kernels.readings.recording import Recorder
from heatsweep.solver.kernels.readings.windows import Windows
from heatsweep.solver.kernels.stepping.clock import Clock
from heatsweep.solver.kernels.stepping.control import StepControl
from heatsweep.solver.kernels.stepping.tableau import History
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import NEW_CASE, NEW_U, Equation
from heatsweep.solver.run import esdirk
from heatsweep.solver.run.equation_records import EquationBuilder
from heatsweep.solver.run.grid import Grid, Part
from heatsweep.solver.run.method import Method
from heatsweep.solver.run.tableaux import stepping_of

# The arrays that have a few rows for the two ends, or for scratch, in place of one for each node.
_OF_ENDS = ("end_area", "coupling", "linear_coupling", "end_base", "end_slope", "end_mean_slope")
_SMALL_ROWS = dict.fromkeys((*_OF_ENDS, "end_mass", "end_taken", "skin_mass", "inflow"), 8)
_SMALL_ROWS["small"] = 28
_SPARE_ROWS = 4  # past the last node, which loops may read as zeros
# The arrays of a State in which each unknown's rows follow those of the one before.
_OVER_ALL_UNKNOWNS = ("u", "gain", "u_before", "known", "stored", "u_initial", "heat")
_MOST_ITERATIONS_FOR_RAMPS = 3000  # a second or so, on a mesh that has that many nodes
_UNUSED = np.empty(0)

_LEAST_DAMPING = 1e-7
# Newton's method mostly needs under six iterations, and no damping.
_HASTY_ITERATIONS, _HASTY_DAMPING = 12, 0.3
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
        recorder: Recorder,
        cancelled: np.ndarray,
    ) -> None:
        problem = compiled.problem
        variables = compiled.variables
        self.compiled = compiled
        self.method = method
        self.grid = grid
        self.rows = rows
        self.lanes = rows["values"].shape[1]
        self.stepping = stepping_of(method.scheme)
        self.mesh = self._mesh()
        self.formulas = Formulas(
            values=rows["values"],
            knots=compiled.program.knots,
            stride=self.mesh.nodes,
            first_peak=variables.first_peak,
            first_gradient=variables.first_gradient,
            variables=variables.count,
        )

        builder = EquationBuilder(compiled, method, grid, self.mesh, self.formulas)
        self.equations = [builder.equation(index) for index in range(len(compiled.fields))]
        self.eq = self.equations[0]
        addresses = compiled.addresses(self.lanes)
        self.start = Start(
            formula=builder.by_part(compiled, "initial"),
            skin_formula=addresses[compiled.numbers["skin_initial"]],
            border_formula=addresses[compiled.numbers["border_initial"]],
            is_steady=not grid.steps or problem.start == "steady",
            search=SteadySearch(
                range_rows=compiled.range_rows,
                is_guess_given=any(layer.initial for layer in problem.layers),
                may_continue=not (compiled.is_affine or method.is_iteration_studied),
                may_pass_roots=compiled.may_have_several_roots,
                is_hasty=method.is_hasty,
            ),
        )

        self.shooting = self._shooting()
        self.newton = self._newton(cancelled)
        self.readings = self._readings(builder.by_part(compiled, "reading"))
        self.control = self._control()
        self.states = self._states()
        self.march = March(
            eq=self.eq,
            state=self.states[0],
            newton=self.newton,
            clock=self._clock(),
            control=self.control,
            readings=self.readings,
            recorder=recorder,
            progress=np.zeros(len(Counter), np.int64),
        )
        self._allocate()

    def packed(self, batch: Batch) -> Packed:
        """All records, in the order in which the entry points of `kernels/driver.py` take them."""
        return Packed(batch, self.start, self.march, self.shooting)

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
        the largest. Coupled problems rely on zeros between layers too, and cannot be remeshed.
        """
        nodes = _lay_out(self.mesh, parts)
        packed.set(self.mesh, "nodes", nodes)
        packed.set(self.states[0], "rows", nodes)
        packed.set(self.newton.jacobian.factors, "nodes", nodes)
        packed.set(self.formulas, "stride", nodes)
        packed.set(self.newton, "max_iterations", self._most_iterations(nodes))
        self.mesh.x[0] = np.nan  # so that the kernels place the nodes again

    def _is_in_place(self) -> bool:
        """Whether the steps can take the fastest way, which is for a plain field and one stage."""
        eq = self.eq
        if self.grid.is_chosen or self.readings.has_switches or not eq.is_plain:
            return False
        if self.stepping.is_explicit_euler:
            return not (eq.capacity.responds_to & NEW_U or eq.has_constraints)
        is_implicit = not self.stepping.has_explicit_stage and self.method.stability_limit == np.inf
        return eq.is_linear and is_implicit and self.stepping.is_one_stage

    def _keeps_heat(self) -> bool:
        """Whether stored heat must be added up step by step, rather than read from u at the end."""
        scheme = self.stepping.scheme
        has_past = scheme.levels > 0 or bool(np.asarray(scheme.weights)[1].all())
        capacity_varies = self.eq.capacity.responds_to != NEW_CASE
        return self.grid.steps > 0 and (has_past or capacity_varies or not self.control.is_in_place)

    def _states(self) -> list[State]:
        """Those of the fields, and then those of the border."""
        problem = self.compiled.problem
        nodes = self.mesh.nodes
        fields = len(self.equations)
        # A lump that only adds up an error is large without running away.
        feeds_itself = [not is_affine(lump.heat, lump.variable) for lump in problem.lumps]
        may_run_away = [True] * fields + feeds_itself + [False] * len(problem.sensors)
        is_algebraic = [False] * fields + np.asarray(self.eq.border.is_algebraic).tolist()
        return [
            State(
                first=min(n, fields) * nodes + max(n - fields, 0),
                rows=nodes if n < fields else 1,
                is_algebraic=is_algebraic[n],
                may_run_away=may_run_away[n] and not is_algebraic[n],
                keeps_heat=self._keeps_heat(),
            )
            for n in range(self.eq.unknowns)
        ]

    def _shooting(self) -> Shooting:
        """The settings of the search for a periodic state."""
        compiled = self.compiled
        problem = compiled.problem
        # Moving material has many slow modes, and each takes one period to learn.
        depth, tolerance = 40 if problem.moves else 12, 3e-9
        if problem.melts:  # the change over a period has kinks, so older periods mislead
            depth, tolerance = 8, 1e-5
        has_nonlinear_border = bool(compiled.variables.border) and not compiled.is_affine
        return Shooting(
            depth=depth,
            tolerance=tolerance,
            sets_level_unseen=has_nonlinear_border or bool(problem.switches),
            # What a chosen grid leaves is in its bar, so it may leave more.
            last_resort=3e-3 if self.grid.is_chosen else 1e-5,
        )

    def _most_iterations(self, nodes: int) -> int:
        method = self.method
        most = (
            min(method.max_iterations, _HASTY_ITERATIONS)
            if method.is_hasty
            else method.max_iterations
        )
        if self.compiled.has_ramps and not method.is_hasty:  # nodes leave a ramp one by one
            most += min(nodes, _MOST_ITERATIONS_FOR_RAMPS)
        return most + (_ITERATIONS_FOR_CELL * nodes if self.compiled.problem.melts else 0)

    def _newton(self, cancelled: np.ndarray) -> Newton:
        compiled = self.compiled
        method = self.method
        first, *others = compiled.fields
        has_kinks = compiled.problem.melts or compiled.has_ramps
        has_poles = any(field.has_poles for field in compiled.fields)
        is_felt = np.any([field.feels for field in compiled.fields], axis=0)
        is_slow = has_kinks or has_poles or method.lags
        return Newton(
            jacobian=Jacobian(
                factors=Factors(nodes=self.mesh.nodes),
                blocks=Blocks(),
                schur=Schur(acts=integers(is_felt[len(compiled.fields) :])),
            ),
            outcome=Outcome(time=self.rows["values"], cancelled=cancelled),
            lags_conductivity=method.lags,
            has_peaks=compiled.problem.melts or any(field.has_peaks for field in compiled.fields),
            has_ramps=compiled.has_ramps,
            has_kinks=has_kinks,
            has_poles=has_poles,
            is_affine=compiled.is_affine,
            follows_slopes=not (others or first.terms.has_transport or first.feels_border_within),
            tol_change=method.tol_change,
            tol_balance=method.tol_balance,
            max_iterations=self._most_iterations(self.mesh.nodes),
            least_damping=_HASTY_DAMPING if method.is_hasty else _LEAST_DAMPING,
            stage_iterations=_STAGE_ITERATIONS_WITH_KINKS if is_slow else _STAGE_ITERATIONS,
        )

    def _readings(self, formulas: np.ndarray) -> Readings:
        compiled = self.compiled
        observation = compiled.observation
        readings = list(observation.readings)
        watched = observation.watched()
        watched_kinds = {each.kind for each in compress(readings, watched)}
        unknown, reading, in_time, in_space = np.ascontiguousarray(self.grid.windows.T)
        return Readings(
            count=len(readings),
            kind=integers([each.kind for each in readings]),
            field=integers(
                [0 if each.kind == ReadingKind.BORDER else each.field for each in readings]
            ),
            formula=formulas,
            setting_row=compiled.setting_rows,
            finds_switches=integers([each.finds_switches for each in readings]),
            uses_gradient=integers(compiled.reads_gradient),
            is_kept_inside=integers([each.is_kept_inside for each in readings]),
            gate_row=integers(
                [compiled.program.rows[each.gate] if each.gate else 0 for each in readings]
            ),
            is_watched=integers(watched),
            acts=integers(
                [label in observation.switch_states for label in observation.readings.values()]
            ),
            windows=Windows(
                count=len(unknown),
                unknown=unknown,
                reading=reading,
                in_time=in_time,
                in_space=in_space,
                bounds=self.rows["window_bounds"],
            ),
            watches=any(watched),
            has_switches=bool(observation.switch_states),
            needs_terms=ReadingKind.FLUX in watched_kinds,
            reads_rates=ReadingKind.RATE in watched_kinds,
            sizes=self.rows.get("reading_sizes", _UNUSED),
            check_times=self.rows.get("check_times", _UNUSED),
            is_transient=self.grid.steps > 0,
            is_periodic=compiled.problem.start == "periodic",
            needs_steady=observation.needs_steady,
        )

    def _clock(self) -> Clock:
        grid = self.grid
        is_periodic = self.compiled.problem.start == "periodic"
        is_explicit = self.control.is_in_place and self.stepping.is_explicit_euler
        is_looked_at = self.readings.watches or is_periodic or self.formulas.first_peak
        return Clock(
            steps=grid.steps,
            spans=len(grid.t_marks) - 1,
            own_steps=self.rows["own_steps"],
            marks=self.rows["t_marks"],
            breaks=self.rows["breaks"],
            is_chosen=grid.is_chosen,
            is_periodic=is_periodic,
            jump_steps=integers([*grid.jump_steps, -1]),
            jump_places=integers(grid.jump_places),
            jump_times=self.rows["jump_times"],
            has_quiet_steps=is_explicit and self.eq.responds_to == NEW_CASE and not is_looked_at,
        )

    def _control(self) -> StepControl:
        stepping = self.stepping
        return StepControl(
            scheme=stepping.scheme,
            starter=stepping.starter,
            start_steps=stepping.start_steps,
            history=History(levels=stepping.scheme.levels),
            stability_limit=self.method.stability_limit,
            is_in_place=self._is_in_place(),
            starts_constrained=stepping.needs_first_gains or self.eq.border.count > 0,
            is_adaptive=self.grid.is_chosen,
            error_weights=esdirk.ERROR_WEIGHTS,
            dense_weights=esdirk.DENSE_WEIGHTS,
            guess_weights=esdirk.GUESS_WEIGHTS,
            settings=self.rows.get("settings", _UNUSED),
            least_scales=self.rows.get("least_scales", _UNUSED),
            capacity_drifts=self.compiled.capacity_drifts,
        )

    def _allocate(self) -> None:
        """Give every record its memory, and link the unknowns in their rings."""
        eq = self.eq
        control = self.control
        jacobian = self.newton.jacobian
        first = self.states[0]
        lanes = self.lanes
        nodes = self.mesh.nodes
        fields = eq.fields
        border = eq.border.count
        usual = self.formulas.variables * nodes + self.mesh.layers + _SPARE_ROWS + eq.unknowns
        rows = _SMALL_ROWS | {"memory": MEMORY * self.readings.count}
        rows |= dict.fromkeys(("past_step_heat", "past_start_flow"), control.history.levels)

        # An array that a problem does not use is never touched, and so costs no memory.
        stages = max(self.stepping.scheme.stages, self.stepping.starter.stages)
        of_stages = 0 if control.is_in_place or not self.grid.steps else stages * usual
        allocate([control], lanes, usual, dict.fromkeys(("gains", "rises"), of_stages))
        of_levels = 0 if control.is_in_place else control.history.levels * usual
        allocate([control.history], lanes, usual, dict.fromkeys(("heat", "gains"), of_levels))
        of_periods = self.shooting.depth * usual if self.march.clock.is_periodic else 0
        allocate([self.shooting], lanes, usual, dict.fromkeys(("changes", "causes"), of_periods))
        allocate([jacobian.blocks], lanes, fields * fields * nodes if fields > 1 else 0, {})
        of_border = dict.fromkeys(("columns", "sensor_rows", "weights"), border * usual)
        allocate([eq.border, eq.border.sensors, jacobian.schur], lanes, border * border, of_border)
        shared = [self.mesh, self.formulas, first, self.newton, self.newton.outcome, self.readings]
        shared += [jacobian, jacobian.factors, self.start.search, eq.frame]
        vars(self.formulas).update(u=_UNUSED, u_before=_UNUSED)  # until the first State has them
        allocate(shared, lanes, usual, rows)
        self.formulas.u = first.u
        self.formulas.u_before = first.u_before
        if control.is_in_place:
            control.gains = first.gain

        for n, state in enumerate(self.states):
            state.next_field = self.states[(n + 1) % fields]
            state.next_unknown = self.states[(n + 1) % len(self.states)]
            for name in _OVER_ALL_UNKNOWNS:
                setattr(state, name, getattr(first, name)[state.first * lanes :])
        allocate(list(self.states[1:]), lanes, usual, rows)
        for n, field in enumerate(self.compiled.fields):
            self.equations[n].next_field = self.equations[(n + 1) % fields]
            self._allocate_terms(self.equations[n], field.terms.has_tangent_source, usual, rows)

        np.asarray(self.mesh.x)[:lanes] = np.nan  # no mesh is laid yet
        closure_reads_neighbour = np.asarray(eq.source.closure)[1::2].any()
        if eq.is_plain and not (eq.conduction.has_slope or closure_reads_neighbour):
            jacobian.factors.upper = jacobian.factors.lower  # the matrix is symmetric

    def _allocate_terms(
        self, eq: Equation, has_tangent_source: bool, usual: int, rows: dict[str, int]
    ) -> None:
        """Give one field's terms their memory. Arrays that would hold the same numbers share it."""
        of_faces = usual if eq.transport.is_present else 0
        terms = [eq.conduction, eq.source, eq.ends, eq.capacity, eq.transport]
        allocate(
            terms, self.lanes, usual, rows | {"slopes": 4 * of_faces, "upwinded": 2 * of_faces}
        )
        if has_tangent_source:
            eq.source.linear_part = eq.source.slope
            eq.source.linear_coupling = eq.source.coupling
        if not eq.conduction.has_slope:
            eq.conduction.ahead = eq.conduction.behind = eq.conduction.conductance
        if not eq.transport.is_present:
            eq.transport.ahead = eq.conduction.ahead
            eq.transport.behind = eq.conduction.behind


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
