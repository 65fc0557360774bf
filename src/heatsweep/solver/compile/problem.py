"""A problem's formulas as compiled functions, and what the kernels must know of their shape.

A `CompiledProblem` is made once for a study's problem, and serves every case and every grid. It
collects the formulas of `terms.py` and `observation.py` in one `Program`, which numbers them.
`run/workspace.py` then puts their addresses into the kernels' records.
"""

from threading import Lock

import numpy as np
from numpy.typing import ArrayLike

from heatsweep.formula.calculus import derivative, has, is_affine
from heatsweep.formula.tree import TIME, ZERO, Expr
from heatsweep.solver.compile.observation import Observation
from heatsweep.solver.compile.past_peak import as_field
from heatsweep.solver.compile.ramps import with_safe_roots
from heatsweep.solver.compile.stored_heat import StoredHeat
from heatsweep.solver.compile.terms import Terms, upstream_weight
from heatsweep.solver.jit.codegen import STORAGE_TIME, Outputs, Program
from heatsweep.solver.jit.linker import Library
from heatsweep.solver.kernels.system.equation import (
    CONDUCTANCES,
    NEW_CASE,
    NEW_TIME,
    NEW_U,
    SOURCES,
)
from heatsweep.study.model.problem import Problem, Unknown, switch_state

_NO_FUNCTION = -1  # as a function's number: it picks the 0 that ends `addresses`

# At how many nodes other fields feel a change of a field at one node.
_FELT_NOWHERE = 0
_FELT_AT_NODE = 1
_FELT_AT_NEIGHBOURS = 3


class CompiledField:
    """One field's functions in a program, and what its terms depend on.

    Attributes:
        numbers: For each key of `Terms.outputs`, the numbers of its functions in the program.
        responds: For each term, the causes for which it is evaluated again; 0 if it is absent.
        fed_by: The names that go into the SOURCES, and those that go into the CONDUCTANCES.
        turning_rows: The rows of `values` with each u at which the capacity turns sharply.
        contact_rows: The row of `values` with each layer's contact resistance, if that is constant.
    """

    def __init__(self, terms: Terms, program: Program, index: int) -> None:
        problem = terms.problem
        unknown = terms.unknown
        outputs = terms.outputs()
        if terms.is_chosen and problem.t_end:
            outputs = {key: _with_safe_roots(each, terms.fields) for key, each in outputs.items()}
        self.unknown = unknown
        self.numbers = {key: _numbers(program, index, each) for key, each in outputs.items()}

        stored_heat = StoredHeat(problem, unknown, terms.is_chosen)
        self.has_slope = terms.has_slope
        self.has_ramps = any(outputs["source_ramp"] + outputs["end_ramp"])
        self.has_peaks = stored_heat.has_peaks()
        self.capacity_drifts = stored_heat.drifts()
        self.is_stored_exactly = stored_heat.is_exact()

        conductors = outputs["conductivity"] + outputs["contact"]
        sources = outputs["source"] + outputs["face_inflow"]
        storage = outputs["capacity"] + outputs["skin"]
        has_source = any(formula is not ZERO for each in sources for formula in each)
        self.responds = {
            "conductivity": _causes(problem, conductors),
            "capacity": _causes(problem, storage) if problem.t_end else 0,
            "source": _causes(problem, sources) if has_source else 0,
            "end": _causes(problem, outputs["end"]),
        }

        slopes = [slope for _, slope in outputs["source"]]
        for (_, slope), end in zip(outputs["end"], unknown.ends, strict=True):
            if not end.value:
                slopes.append(slope)
        self.matrix_varies = _causes(problem, [*conductors, *storage, tuple(slopes)]) != NEW_CASE

        resistances = (layer.contact_resistance for layer in unknown.layers)
        contacts = tuple(ZERO if problem.varies(each) else each for each in resistances)
        self.fed_by = {SOURCES: _names(sources), CONDUCTANCES: _names([*conductors, contacts])}
        turning = [] if self.is_stored_exactly else stored_heat.turning_points()
        self.turning_rows = integers([program.row(u) for u in turning if program.is_constant(u)])
        self.contact_rows = integers([program.row(contact) for contact in contacts])


class CompiledProblem:
    """All of a problem that no case and no grid changes.

    Args:
        observation: The problem, and what is read from its solution.
        face_mean: How a face gets its conductivity, as the study's key of that name says.
        is_chosen: Whether it will be solved on chosen grids, or on named ones.

    Attributes:
        numbers: Those of the functions that belong to no single field's equation.
        reach: For each field, what `Blocks.reach` holds.
        is_affine: Whether one iteration of Newton's method solves all the fields together.
        setting_rows: The rows of `values` with the two settings of each reading.
    """

    def __init__(self, observation: Observation, face_mean: str, is_chosen: bool) -> None:
        problem = observation.problem
        program = Program([TIME, STORAGE_TIME, *observation.readings.values()])
        self.observation = observation
        self.problem = problem
        self.face_mean = face_mean
        self.is_chosen = is_chosen
        self.program = program
        self._libraries: dict[int, Library] = {}
        self._lock = Lock()

        terms = [Terms(problem, unknown, face_mean, is_chosen) for unknown in problem.unknowns]
        self.fields = [CompiledField(each, program, index) for index, each in enumerate(terms)]
        layers = range(problem.layer_count)
        readings = list(observation.readings)
        outputs: dict[str, list[Outputs]] = {
            "initial": [each.initial(n) for each in terms for n in layers],
            "skin_initial": [each.skin_initial(side) for each in terms for side in (0, 1)],
            "weight": [(upstream_weight(),) if problem.moves else ()],
            # A reading has a function for each layer, or one for all, or none.
            "reading": [
                reading.formulas[n % len(reading.formulas)] if reading.formulas else ()
                for reading in readings
                for n in layers
            ],
        }
        self.numbers = {key: _numbers(program, 0, each) for key, each in outputs.items()}
        self.matrix_varies = any(field.matrix_varies for field in self.fields)
        self.has_ramps = any(field.has_ramps for field in self.fields)
        self.reach = integers([_reach(problem, unknown) for unknown in problem.unknowns])
        self.is_affine = (
            _is_affine(problem)
            and not self.reach.any()
            and not (problem.melts and problem.is_coupled)
        )
        settings = [setting for reading in readings for setting in reading.settings]
        self.setting_rows = integers([program.row(setting) for setting in settings])

    def addresses(self, width: int) -> np.ndarray:
        """The address of each function by its number, compiled for `width` lanes, and then a 0."""
        with self._lock:
            if width not in self._libraries:
                text = self.program.in_llvm(width)
                self._libraries[width] = Library(text, len(self.program.functions))
        return integers([*self._libraries[width].addresses, 0])

    def feeds(self, parameters: frozenset[str]) -> int:
        """The bits of those among SOURCES and CONDUCTANCES that depend on any of the parameters."""
        bits = 0
        for field in self.fields:
            for bit, names in field.fed_by.items():
                if names & parameters:
                    bits |= bit
        return bits


def integers(values: ArrayLike) -> np.ndarray:
    """An array of the type that the kernels take as `Integers`."""
    return np.array(values, dtype=np.int64)


def _with_safe_roots(functions: list[Outputs], fields: list[Expr]) -> list[Outputs]:
    return [tuple(with_safe_roots(formula, fields) for formula in each) for each in functions]


def _numbers(program: Program, field_index: int, functions: list[Outputs]) -> np.ndarray:
    """Add a field's functions to the program, and give their numbers."""
    numbers = [
        program.function(field_index, *map(as_field, outputs)) if outputs else _NO_FUNCTION
        for outputs in functions
    ]
    return integers(numbers)


def _reach(problem: Problem, unknown: Unknown) -> int:
    """At how many nodes the other fields feel a change of this one, apart from their sources."""
    reach = _FELT_NOWHERE
    for other in problem.unknowns:
        if other is unknown:
            continue
        conductors: list[Expr] = []
        others = [formula for end in other.ends for formula in problem.end_data(end)]
        for layer in other.layers:
            conductors += [layer.conductivity, layer.contact_resistance]
            others += [layer.capacity, layer.velocity]
        if any(has(formula, unknown.variable) for formula in conductors):
            reach = _FELT_AT_NEIGHBOURS
        elif any(has(formula, unknown.variable) for formula in others):
            reach = max(reach, _FELT_AT_NEIGHBOURS if other.moves else _FELT_AT_NODE)
    return reach


def _is_affine(problem: Problem) -> bool:
    """Whether the equations are linear in all the fields together, apart from any latent heat."""
    coefficients = [end.capacity for end in problem.ends] + problem.exchanges()
    for layer in problem.layers:
        coefficients += [layer.conductivity, layer.capacity, layer.velocity]
    for term in [layer.source for layer in problem.layers] + [end.formula for end in problem.ends]:
        for unknown in problem.unknowns:
            if not is_affine(term, unknown.variable):
                return False
            coefficients.append(derivative(term, unknown.variable))
    return not any("u" in coefficient.names for coefficient in coefficients)


def _names(functions: list[Outputs]) -> set[str]:
    """The names that the functions use. Every field counts as "u"."""
    return {name for outputs in functions for formula in outputs for name in formula.names}


def _causes(problem: Problem, functions: list[Outputs]) -> int:
    """The causes for which these functions have to be evaluated again."""
    names = _names(functions)
    switch_states = {switch_state(switch.name).payload for switch in problem.switches}
    causes = NEW_CASE
    if names & {TIME.payload, STORAGE_TIME.payload, *switch_states}:
        causes |= NEW_TIME
    if "u" in names:
        causes |= NEW_U
    return int(causes)
