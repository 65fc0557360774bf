"""What a problem and its readings ask of a chosen grid, whatever the values of its parameters."""

from functools import reduce

from heatsweep.accuracy.halving import Regularity
from heatsweep.formula.tree import ZERO, Expr, walk
from heatsweep.solver.adaptive.judged_readings import JudgedObservation
from heatsweep.solver.adaptive.smoothness import branching_of
from heatsweep.solver.compile.problem import CompiledProblem
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.study.model.problem import Problem
from heatsweep.study.model.result_names import at_moment, without_moment
from heatsweep.study.model.states import uses_gradient

# After a jump in the data, heat enters a skin that is thinner the sooner one looks. The `onset` is
# how soon the mesh must resolve that skin, as a share of the time from the jump to whatever comes
# next. It is 1 if only the outcome of the jump counts.
_ONSET_IF_NONLINEAR = 2.0**-6  # the formulas see the first, thin skin; the solution remembers it
_ONSET_FOR_PEAK_OF_FLUX = 2.0**-14  # the peak may come almost at once
# The flux may begin as 1/√t, so the share of its total that comes earlier is the root of this.
_ONSET_FOR_TOTAL_OF_FLUX = 2.0**-30

# The two runs that measure the time error may agree by chance, and a finer mesh takes other steps.
# So that error counts as no less than this many tolerances. Mostly it is about one; in sweeps of
# quenches and ignitions, one case in a hundred has eight.
_LEAST_TIME_ERROR = 10.0
_LEAST_TIME_ERROR_IF_LINEAR = 5.0

_CELLS_IN_SPAN = 2
# A steady front stays in one place, so nothing evens out the error of its cell.
_CELLS_IN_SPAN_AT_STEADY_FRONT = 32

_OVER_BODY = (ReadingKind.INTEGRAL, ReadingKind.MAXIMUM)
_OVER_WINDOW = (ReadingKind.TIME_INTEGRAL, ReadingKind.PEAK, ReadingKind.PEAK_TIME)


class GridRequirements:
    """What a chosen grid must resolve, and how far its errors can be trusted to be orderly.

    Attributes:
        observation: The readings, with those that are added to judge them.
        probes: The places that are read.
        over_body: The formulas that are read over x.
        watched: The formulas that are followed through time.
        window_ends: The times at which a reading over time begins or ends.
        busy_until: The last time at which a quantity reads anything but an event.
        front_moments: The moments at which a reading depends on just where a melting front is.
        window_moments: Those at which the mesh must resolve the windows in u.
        derivatives: How many derivatives of u by x are read: 1 for a flux, and 2 for a rate.
        onset: How soon after a jump the mesh must resolve it, as a share of the calm that follows.
        least_time_error: The least error that a bar assumes for the time steps. It is a multiple
            of the steps' tolerance times the reading's scale.
        regularity: How far the order of the scheme can be relied on.
        first_level: The level of the coarsest mesh that is solved: 0, or -1 for half its cells.
        cells_in_span: How many cells each span has on the mesh of level 0.
    """

    def __init__(self, compiled: CompiledProblem) -> None:
        observation = compiled.observation
        problem = compiled.problem
        assert isinstance(observation, JudgedObservation)
        self.observation = observation
        asked = observation.asked

        # A reading's settings are its place if it has one, or else the two ends of its window.
        probes = [each for each in asked if each.kind <= ReadingKind.FLUX and not each.formulas]
        sensed = [sensor.reading for sensor in problem.sensors]
        places = [each.args[0] for each in sensed if each.op != "integral"]
        self.probes = [each.settings[0] for each in probes]
        self.probes += [place for place in places if not problem.varies(place)]
        with_window = [each for each in asked if each.kind in _OVER_WINDOW]
        self.window_ends = [time for each in with_window for time in each.settings]
        self.over_body = [each.subject for each in asked if each.kind in _OVER_BODY]
        self.over_body += [each.args[0] for each in sensed if each.op == "integral"]
        self.watched = [each.subject for each in asked if each.is_over_time]
        if self.watched:  # these may use the readings over the body, at every step
            self.watched += self.over_body
        self.busy_until = self._last_time_read()
        self.front_moments = self._moments_of_state() if problem.melts else []
        self.window_moments = sorted({0, *self._moments_of_state()})
        self.derivatives = self._derivatives_read()
        self.onset = self._onset(problem)
        self.least_time_error = (
            _LEAST_TIME_ERROR_IF_LINEAR if problem.is_linear else _LEAST_TIME_ERROR
        )
        self.regularity = self._regularity(problem)
        # A series that is not smooth needs a fourth mesh, which is cheapest at its coarse end.
        self.first_level = 0 if self.regularity <= Regularity.SMOOTH else -1
        self.cells_in_span = _cells_in_span(problem)

    def _derivatives_read(self) -> int:
        """The highest derivative of u by x that a reading depends on."""
        kinds = {each.kind for each in self.observation.asked}
        if ReadingKind.RATE in kinds:
            return 2  # by the heat equation, ∂u/∂t goes with ∂²u/∂x²
        reads_gradient = any(map(uses_gradient, self.over_body))
        return 1 if self._reads_flux_at_instants() or reads_gradient else 0

    def _reads_flux_at_instants(self) -> bool:
        """Whether a flux is read other than in an integral over time, which is only a heat."""
        observation = self.observation
        fluxes = {
            label.payload
            for each, label in observation.asked.items()
            if each.kind == ReadingKind.FLUX
        }
        formulas = [*observation.quantities.values(), *observation.histories.values()]
        for each in observation.asked:
            if each.kind != ReadingKind.TIME_INTEGRAL:
                formulas += [formula for outputs in each.formulas for formula in outputs]
        return any(without_moment(key) in fluxes for each in formulas for key in each.names)

    def _onset(self, problem: Problem) -> float:
        """The earliest onset that the problem or any of its readings needs."""
        if self._follows_flux(ReadingKind.TIME_INTEGRAL):
            return _ONSET_FOR_TOTAL_OF_FLUX
        if self._follows_flux(ReadingKind.PEAK) or self._follows_flux(ReadingKind.PEAK_TIME):
            return _ONSET_FOR_PEAK_OF_FLUX
        return 1.0 if problem.is_linear else _ONSET_IF_NONLINEAR

    def _regularity(self, problem: Problem) -> Regularity:
        """How orderly the errors of a series of meshes can be expected to be."""
        has_stream = problem.moves  # some material has a velocity
        # A steady stream hides the conduction that its cells are too long for.
        if has_stream and not problem.t_end:
            return Regularity.IRREGULAR
        formulas = [*problem.acting_formulas(), *self.over_body]
        if has_stream or problem.melts or _has_free_kink(formulas):
            return Regularity.KINKED
        # If an end moves, a jump at a fixed x travels between the nodes.
        mesh_moves = problem.end_moves(0) or problem.end_moves(1)
        if mesh_moves and any(branching_of(node) and "x" in node.names for node in walk(*formulas)):
            return Regularity.KINKED
        return Regularity.LINEAR if problem.is_linear else Regularity.SMOOTH

    def _follows_flux(self, kind: ReadingKind) -> bool:
        """Whether a reading of this kind follows a flux or a rate, which a jump makes infinite."""
        asked = self.observation.asked
        steep = (ReadingKind.FLUX, ReadingKind.RATE)
        fluxes = {label for each, label in asked.items() if each.kind in steep}
        formulas = [each.subject for each in asked if each.kind == kind]
        return not fluxes.isdisjoint(walk(*formulas))

    def _moments_of_state(self) -> list[int]:
        """The moments at which some quantity reads the state, rather than its course in time."""
        observation = self.observation
        used = {key for formula in observation.quantities.values() for key in formula.names}
        labels = [
            label.payload
            for reading, label in observation.asked.items()
            if not reading.is_over_time or reading.kind == ReadingKind.SWITCH
        ]
        moments = observation.moments.values()
        return [n for n in moments if any(at_moment(label, n) in used for label in labels)]

    def _last_time_read(self) -> Expr:
        """The formula of the last time at which anything but an event is read."""
        observation = self.observation
        problem = observation.problem
        t_end = problem.t_end or ZERO
        reads_throughout = observation.histories or observation.needs_steady or problem.has_exact
        if reads_throughout or observation.range_excess is not ZERO or problem.start == "periodic":
            return t_end
        moments = self._moments_of_state()
        times = [time for time, moment in observation.moments.items() if moment in moments]
        times += self.window_ends
        return reduce(lambda a, b: Expr("max", a, b), times) if times else ZERO


def _cells_in_span(problem: Problem) -> int:
    """How many cells each span gets on the mesh of level 0."""
    is_steady = not problem.t_end
    in_body = [formula for layer in problem.layers for formula in problem.coefficients(layer)]
    if is_steady and _has_free_kink(in_body):
        return _CELLS_IN_SPAN_AT_STEADY_FRONT
    return _CELLS_IN_SPAN


def _has_free_kink(formulas: list[Expr]) -> bool:
    """Whether any has a kink or a jump whose place depends on the solution or on time.

    No node of a mesh can be put on such a place beforehand.
    """
    return any(
        branching_of(node) and ("u" in node.names or node.names >= {"x", "t"})
        for node in walk(*formulas)
    )
