"""A problem's formulas as compiled functions, and what the kernels must know of their shape.

A `CompiledProblem` is made once for a study's problem, and serves every case and every grid. It
collects the formulas of the terms, the border and the readings in one `Program`, which numbers
them. `run/workspace.py` then puts their addresses into the kernels' records.
"""

from collections.abc import Iterable
from threading import Lock

import numpy as np
from numpy.typing import ArrayLike

from heatsweep.formula.calculus import derivative, has, is_affine
from heatsweep.formula.tree import TIME, ZERO, X, gradient, number, walk, where
from heatsweep.solver.compile.border import border_outputs, on_own_side, sensor_terms
from heatsweep.solver.compile.couplings import coupling_outputs
from heatsweep.solver.compile.observation import Observation
from heatsweep.solver.compile.ramps import with_safe_roots
from heatsweep.solver.compile.reading_list import Reading
from heatsweep.solver.compile.stored_heat import StoredHeat
from heatsweep.solver.compile.terms import Terms, upstream_weight
from heatsweep.solver.compile.variables import Variables
from heatsweep.solver.jit.codegen import STORAGE_TIME, Outputs, Program, other
from heatsweep.solver.jit.linker import Library
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.solver.kernels.system.equation import (
    CONDUCTANCES,
    NEW_CASE,
    NEW_TIME,
    NEW_U,
    SOURCES,
)
from heatsweep.study.model.problem import Problem, past_peak
from heatsweep.study.model.states import uses_gradient

_NO_FUNCTION = -1  # as a function's number: it picks the 0 that ends `addresses`
_OF_FRAME = ("origin", "gone", "stretch")  # its functions for each layer

Functions = dict[str, list[Outputs]]


class CompiledField:
    """One field's functions in a program, and what its terms depend on.

    Attributes:
        numbers: For each key of `Terms.outputs`, the numbers of its functions in the program.
        couplings: The same for each key of `coupling_outputs`.
        responds: For each term, the causes for which it is evaluated again; 0 if it is absent.
        feels: For each unknown, whether it is another on which the terms depend.
        feels_border_within: Whether anything but an end's inflow depends on the border.
        fed_by: The names that go into the SOURCES, and those that go into the CONDUCTANCES.
        turning_rows: The rows of `values` with each u at which the capacity turns sharply.
        contact_rows: The row of `values` with each layer's contact resistance, if that is constant.
    """

    def __init__(self, terms: Terms, program: Program, index: int) -> None:
        problem = terms.problem
        unknown = terms.unknown
        variables = terms.variables
        outputs = terms.outputs()
        couplings = coupling_outputs(terms)
        self.terms = terms
        self.unknown = unknown
        self.numbers = _numbered(program, index, outputs, terms)
        self.couplings = _numbered(program, index, couplings, terms)

        stored_heat = terms.stored
        self.has_slope = terms.has_slope
        self.has_ramps = any(outputs["source_ramp"] + outputs["end_ramp"])
        self.has_poles = any(outputs["source_pole"] + outputs["end_pole"])
        self.has_peaks = stored_heat.has_peaks()
        self.is_stored_exactly = stored_heat.is_exact()

        count = len(variables.unknowns)
        by_unknown = {key: each.reshape(count, -1) >= 0 for key, each in self.couplings.items()}
        by_term = self.couplings["face"].reshape(-1, count, len(unknown.layers))
        by_unknown["face"] = by_term.max(axis=0) >= 0
        self.feels = integers(np.hstack(list(by_unknown.values())).any(axis=1))
        within = np.hstack([by_unknown[key] for key in ("cell", "face", "contact")])
        is_in_end = any(
            (end.value or end.capacity).names & variables.names - {"u"} for end in unknown.ends
        )
        self.feels_border_within = bool(within[len(variables.fields) :].any()) or is_in_end

        conductors = outputs["conductivity"] + outputs["contact"]
        sources = outputs["source"] + outputs["face_inflow"]
        storage = outputs["capacity"] + outputs["skin"]
        has_source = any(formula is not ZERO for each in sources for formula in each)
        self.responds = {
            "conductivity": _causes(variables, conductors),
            "capacity": _causes(variables, storage) if problem.t_end else 0,
            "source": _causes(variables, sources) if has_source else 0,
            "end": _causes(variables, outputs["end"]),
        }

        slopes = [each[1:] for each in outputs["source"] + outputs["face_term"]]
        slopes += [
            each[1:]
            for each, end in zip(outputs["end"], unknown.ends, strict=True)
            if not end.value
        ]
        slopes += [each for functions in couplings.values() for each in functions]
        self.matrix_varies = _causes(variables, [*conductors, *storage, *slopes]) != NEW_CASE

        resistances = (layer.contact_resistance for layer in unknown.layers)
        contacts = tuple(ZERO if problem.varies(each) else each for each in resistances)
        self.fed_by = {SOURCES: _names(sources), CONDUCTANCES: _names([*conductors, contacts])}
        turning = [] if self.is_stored_exactly else stored_heat.turning_points()
        turning = [u for u in map(variables.with_peaks, turning) if program.is_constant(u)]
        self.turning_rows = integers([program.row(u) for u in turning])
        self.contact_rows = integers([program.row(contact) for contact in contacts])


class CompiledProblem:
    """All of a problem that no case and no grid changes.

    Args:
        observation: The problem, and what is read from its solution.
        face_mean: How a face gets its conductivity, as the study's key of that name says.
        is_chosen: Whether it will be solved on chosen grids, or on named ones.

    Attributes:
        problem: As it is in the body. The `fields` have their terms as they are in the mesh.
        numbers: Those of the functions that belong to no single field's equation.
        may_have_several_roots: Whether a plain field has a start, and losses that may fall with u.
        is_affine: Whether one iteration of Newton's method solves all the unknowns together.
        capacity_drifts: Whether a capacity changes with t, or with another unknown.
        reads_gradient: For each reading, whether its formulas use a gradient.
        setting_rows: The rows of `values` with the two settings of each reading.
        range_rows: Those with the least and the greatest value that each field may take.
    """

    def __init__(self, observation: Observation, face_mean: str, is_chosen: bool) -> None:
        problem = observation.problem
        frame = observation.frame
        readings = list(observation.readings)
        self.observation = observation
        self.problem = problem
        self.face_mean = face_mean
        self.is_chosen = is_chosen
        self._libraries: dict[int, Library] = {}
        self._lock = Lock()

        read = [f for reading in readings for each in reading.formulas for f in each]
        peaks = {past_peak(n).payload for n in range(len(problem.unknowns))}
        reads_peak = any(each.kind == ReadingKind.PAST_PEAK for each in readings)
        keeps_peaks = problem.uses_peak or reads_peak or any(f.names & peaks for f in read)
        self.reads_gradient = [
            any(uses_gradient(f) for each in reading.formulas for f in each) for reading in readings
        ]
        mapped = frame.mapped_problem()
        variables = Variables(mapped, keeps_peaks, any(self.reads_gradient))
        self.variables = variables
        before = map(other, variables.border)
        program = Program([TIME, STORAGE_TIME, *observation.readings.values(), *before])
        self.program = program

        terms = [Terms(variables, unknown, face_mean, is_chosen) for unknown in mapped.unknowns]
        self.fields = [CompiledField(each, program, index) for index, each in enumerate(terms)]
        self.sensors = [sensor_terms(sensor.reading, terms, frame) for sensor in problem.sensors]

        layers = range(problem.layer_count)
        border = border_outputs(terms[0], self.sensors)
        outputs: Functions = {
            **self._frame_outputs(),
            "initial": [each.initial(n) for each in terms for n in layers],
            "skin_initial": [each.skin_initial(side) for each in terms for side in (0, 1)],
            "weight": [(upstream_weight(),) if mapped.moves else ()],
            "reading": [self._reading_outputs(each, n) for each in readings for n in layers],
        }
        self.numbers = _numbered(program, 0, border, terms[0])
        self.numbers |= {
            key: _numbers(program, 0, each, variables) for key, each in outputs.items()
        }

        border_varies = (
            _causes(variables, border["lump_slope"] + border["sensor_slope"]) != NEW_CASE
        )
        self.matrix_varies = border_varies or any(field.matrix_varies for field in self.fields)
        self.has_ramps = any(border["border_ramp"]) or any(field.has_ramps for field in self.fields)
        self.may_have_several_roots = _may_have_several_roots(problem)
        self.is_affine = _is_affine(variables) and not (problem.melts and problem.is_coupled)
        self.capacity_drifts = _capacity_drifts(Variables(problem, False, False))

        settings = [on_own_side(problem, each) for reading in readings for each in reading.settings]
        self.setting_rows = integers([program.row(setting) for setting in settings])
        limits = [
            limit or number(way * np.inf)
            for unknown in problem.unknowns
            for limit, way in zip(unknown.range, (-1, 1), strict=True)
        ]
        self.range_rows = integers([program.row(limit) for limit in limits])

    def _reading_outputs(self, reading: Reading, n: int) -> Outputs:
        """A reading's function in layer n of the mesh. It has one for each layer, or for all."""
        frame = self.observation.frame
        if not reading.formulas:
            return ()
        first, *others = reading.formulas[n % len(reading.formulas)]
        if reading.kind == ReadingKind.EVER_AT_RIGHT:
            n = self.problem.layer_count - 1
        others = [frame.in_mesh(n, each) for each in others]
        if reading.kind == ReadingKind.INTEGRAL:
            return frame.per_volume(n, first), *others
        first = frame.in_mesh(n, first)
        is_over_body = ReadingKind.FRONT <= reading.kind <= ReadingKind.MAXIMUM
        if (is_over_body or reading.kind == ReadingKind.EVER_MAXIMUM) and frame.is_gone(
            n
        ) is not ZERO:
            first = where(frame.is_gone(n), number(-np.inf), first)
        return first, *others

    def _frame_outputs(self) -> Functions:
        """The functions of the record `Frame`, which a body that keeps its shape does not have."""
        frame = self.observation.frame
        layers = range(self.problem.layer_count)
        if not frame.is_needed:
            return {"frame": [(), ()], **{key: [() for _ in layers] for key in _OF_FRAME}}
        by_layer: tuple[list[Outputs], ...] = (
            [frame.origin(n) for n in layers],
            [(frame.is_gone_at(0, n), frame.is_gone_at(1, n)) for n in layers],
            [frame.change_of_stretch(n) for n in layers],
        )
        whole: list[Outputs] = [(frame.position(0), frame.position(1)), frame.to_mesh(X)]
        return {"frame": whole} | dict(zip(_OF_FRAME, by_layer, strict=True))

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


def _numbered(
    program: Program, index: int, functions: Functions, terms: Terms
) -> dict[str, np.ndarray]:
    """Add the functions of some terms to the program, with the field `index` as their own."""
    if terms.is_chosen and terms.problem.t_end:
        fields = terms.variables.fields
        functions = {
            key: [tuple(with_safe_roots(formula, fields) for formula in each) for each in own]
            for key, own in functions.items()
        }
    return {key: _numbers(program, index, own, terms.variables) for key, own in functions.items()}


def _numbers(
    program: Program, index: int, functions: list[Outputs], variables: Variables
) -> np.ndarray:
    """Add functions of the field `index` to the program, and give their numbers."""
    numbers = [
        program.function(index, *map(variables.at_nodes, outputs)) if outputs else _NO_FUNCTION
        for outputs in functions
    ]
    return integers(numbers)


def _capacity_drifts(variables: Variables) -> bool:
    problem = variables.problem
    for lump in problem.lumps:
        others = (each for each in variables.border if each is not lump.variable)
        if "t" in lump.capacity.names or any(has(lump.capacity, each) for each in others):
            return True
    return any(StoredHeat(variables, unknown, False).drifts() for unknown in problem.unknowns)


def _is_affine(variables: Variables) -> bool:
    """Whether the equations are linear in all the unknowns together, apart from any latent heat."""
    problem = variables.problem
    coefficients = [end.capacity for end in problem.ends] + problem.exchanges()
    coefficients += [lump.capacity for lump in problem.lumps]
    terms = [end.formula for end in problem.ends] + [lump.heat for lump in problem.lumps]
    terms += [each.reading.args[0] for each in problem.sensors if each.reading.op == "integral"]
    for layer in problem.layers:
        coefficients += [layer.conductivity, layer.capacity, layer.velocity]
        terms += [layer.source, layer.extra_flux]

    gradients = map(gradient, range(len(variables.fields)))
    for unknown in (*variables.unknowns, *gradients):
        if not all(is_affine(term, unknown) for term in terms):
            return False
        coefficients += [derivative(term, unknown) for term in terms]
    return not any(coefficient.names & variables.names for coefficient in coefficients)


def _names(functions: Iterable[Outputs]) -> set[str]:
    """The names that the functions use. Every field counts as "u"."""
    return {name for outputs in functions for formula in outputs for name in formula.names}


def _causes(variables: Variables, functions: list[Outputs]) -> int:
    """The causes for which these functions have to be evaluated again."""
    names = _names(functions)
    switches = variables.problem.state_names - variables.names
    causes = NEW_CASE
    if names & {TIME.payload, STORAGE_TIME.payload, *switches}:
        causes |= NEW_TIME
    if names & variables.names:
        causes |= NEW_U
    return int(causes)


def _may_have_several_roots(problem: Problem) -> bool:
    """Whether a plain field has a start, and a source or an end that takes u into some function."""
    if problem.is_coupled or not any(layer.initial for layer in problem.layers):
        return False
    losses = [layer.source for layer in problem.layers] + [end.inflow for end in problem.ends]
    arithmetic = ("+", "-", "*", "/", "^", "neg")
    return any(
        node.args and node.op not in arithmetic and "u" in node.names for node in walk(*losses)
    )
