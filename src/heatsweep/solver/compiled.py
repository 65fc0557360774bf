"""A problem's formulas as compiled functions, with the derivatives that Newton's method needs."""

from threading import Lock

import numpy as np
from numpy.typing import ArrayLike

from heatsweep.formula.calculus import derivative, is_affine, turning_points
from heatsweep.formula.tree import ONE, TIME, ZERO, Expr, U, substitute
from heatsweep.solver.first_guess import guess_formula
from heatsweep.solver.kernels.coefficients import CONDUCTANCES, NEW_CASE, NEW_TIME, NEW_U, SOURCES
from heatsweep.solver.machine.codegen import STORAGE_TIME, WEIGHT, Program
from heatsweep.solver.machine.linker import Library
from heatsweep.solver.observation import Observation
from heatsweep.study.problem import End, Layer

_NONE = -1


class CompiledProblem:
    """What no case and no grid changes. `responds` has each term's causes for a new value."""

    def __init__(self, observation: Observation) -> None:
        self.observation, problem = observation, observation.problem
        self.problem = problem
        self.program = program = Program([TIME, STORAGE_TIME, *observation.readings.values()])
        self._libraries: dict[int, Library] = {}
        self._lock = Lock()
        layers, readings = problem.layers, list(observation.readings)

        capacities = [self._capacity(layer) for layer in layers]
        self.integrates_capacity = any("u" in capacity.names for capacity in capacities)
        conductivities = [layer.conductivity for layer in layers]
        has_slope = any("u" in k.names for k in conductivities)
        outputs: dict[str, list[tuple[Expr, ...]]] = {
            "conductivity": [(k, _slope(k)) if has_slope else (k,) for k in conductivities],
            "capacity": [(WEIGHT * c, Expr("<=", c, ZERO)) for c in capacities],
            "source": [_tangent(layer.source) for layer in layers],
            "face_inflow": [() if f is ZERO else (f,) for k in layers for f in k.face_inflows],
            "end": [_end(end) for end in problem.ends],
            "initial": [self._initial(layer) for layer in layers],
            "reading": [
                reading.formulas[n % len(reading.formulas)] if reading.formulas else ()
                for reading in readings
                for n in range(len(layers))
            ],
        }
        self._numbers = {
            word: [program.function(*pair) if pair else _NONE for pair in pairs]
            for word, pairs in outputs.items()
        }

        source_terms = [*outputs["source"], *outputs["face_inflow"]]
        has_source = any(term is not ZERO for pair in source_terms for term in pair)
        slopes = [pair[1] for pair in outputs["source"]]
        slopes += [_end(end)[1] for end in problem.ends if not end.value]
        in_matrix = [*outputs["conductivity"], *outputs["capacity"], tuple(slopes)]
        turning = [p for c in capacities for p in turning_points(c, U) if program.is_constant(p)]
        contacts = tuple(layer.contact_resistance for layer in layers)
        self._fed_by = {
            SOURCES: _names(source_terms),
            CONDUCTANCES: _names([*outputs["conductivity"], contacts]),
        }
        self.responds = {
            "conductivity": _causes(outputs["conductivity"]),
            "capacity": _causes(outputs["capacity"]) if problem.t_end else 0,
            "source": _causes(source_terms) if has_source else 0,
            "end": _causes(outputs["end"]),
        }
        self.matrix_varies = _causes(in_matrix) != NEW_CASE
        self.turning_rows = integers([program.row(point) for point in turning])
        self.contact_rows = integers([program.row(contact) for contact in contacts])
        self.setting_rows = integers([program.row(s) for each in readings for s in each.settings])

    def functions(self, width: int) -> dict[str, np.ndarray]:
        """The addresses of each term's compiled formulas, with 0 for none."""
        with self._lock:
            if width not in self._libraries:
                text = self.program.in_llvm(width)
                self._libraries[width] = Library(text, len(self.program.functions))
        addresses = integers([*self._libraries[width].addresses, 0])
        return {word: addresses[integers(numbers)] for word, numbers in self._numbers.items()}

    def feeds(self, parameters: frozenset[str]) -> int:
        """Which of the sources and the conductances depend on any of these."""
        return sum(kind for kind, names in self._fed_by.items() if names & parameters)

    def _capacity(self, layer: Layer) -> Expr:
        return substitute(layer.capacity, {TIME: STORAGE_TIME}) if self.problem.t_end else ONE

    def _initial(self, layer: Layer) -> tuple[Expr, ...]:
        if self.problem.is_linear and (self.problem.start == "steady" or not self.problem.t_end):
            return ()
        initial = layer.initial or guess_formula(self.problem)
        return initial, WEIGHT * substitute(self._capacity(layer), {U: initial})


def integers(values: ArrayLike) -> np.ndarray:
    return np.array(values, dtype=np.int64)


def _slope(formula: Expr) -> Expr:
    """∂/∂u. Where it is infinite, as for √u at 0, Newton's method does without it."""
    slope = derivative(formula, U)
    return slope if is_affine(formula, U) else Expr("finite_or_zero", slope)


def _tangent(formula: Expr) -> tuple[Expr, Expr]:
    """a and b, times the weight, such that a + b·u touches the formula at the present u."""
    slope = _slope(formula)
    base = substitute(formula, {U: ZERO}) if is_affine(formula, U) else formula - slope * U
    return WEIGHT * base, WEIGHT * slope


def _end(end: End) -> tuple[Expr, Expr]:
    if end.value:
        rate = derivative(end.value, TIME)
        return end.value, rate if rate is ZERO else Expr("finite_or_zero", rate)
    return _tangent(end.inflow)


def _names(outputs: list[tuple[Expr, ...]]) -> set[str]:
    return {word for pair in outputs for formula in pair for word in formula.names}


def _causes(outputs: list[tuple[Expr, ...]]) -> int:
    names = _names(outputs)
    in_time = bool(names & {TIME.payload, STORAGE_TIME.payload})
    return int(NEW_CASE + NEW_TIME * in_time + NEW_U * ("u" in names))
