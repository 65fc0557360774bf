"""A validated study, and the values and grids of its cases.

`Study` is what loading gives, and what everything after it works from. A case is one combination
of places along the axes, and is known by its flat index into the study's shape.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import Expr
from heatsweep.outcomes import Arrays, Status
from heatsweep.study.mistakes import Key
from heatsweep.study.model.axes import Axis, growing_axes
from heatsweep.study.model.grid_axes import grid_measures
from heatsweep.study.model.named_grids import Grids, named_grids
from heatsweep.study.model.problem import Problem
from heatsweep.study.model.question import Question
from heatsweep.study.model.result_names import (
    COSTS,
    ERRORS,
    LATER_ERRORS,
    LATER_RESULTS,
    free_name,
    hidden_key,
)
from heatsweep.study.model.scheme_theory import stability_limit
from heatsweep.study.model.schemes import of_each_scheme, schemes_of_cases
from heatsweep.study.model.scope import Scope
from heatsweep.study.schema.study_file import (
    EVERY,
    METHOD_KEYS,
    RIVALS,
    MethodSpec,
    Output,
    StudyFile,
)

DEFAULT_CELLS = DEFAULT_STEPS = 100
ORDER_IN_H = {"half_cell": 2, "trapezoid": 2, "one_sided": 1}

# The results and method keys that are in the unit of one of the problem's variables.
_IN_UNIT_OF = {
    **dict.fromkeys(("error_max", "error_l2", "cross_check_difference", "u_magnitude"), "u"),
    **dict.fromkeys(("h", "h_used"), "x"),
    **dict.fromkeys(
        ("tau", "tau_used", "tau_critical", "blow_up_time", "status_time", "time"), "t"
    ),
}
_REFERENCE_WORK = 10**8  # node-steps for one case: as much as a study that names no grid may take
_UNIT_OF_DIFFERENCE = {"°C": "K", "°F": "Δ°F"}


class MeasuredResult(NamedTuple):
    """What a result of a comparison with measurements is."""

    entry: str  # its name under `measured`
    statistic: str  # "rms" or "bias"


@dataclass(frozen=True, eq=False)
class Study:
    """A problem or an own solver, the cases to solve it for, and what to read from them.

    Arrays here broadcast to `shape`, and are only as large as the axes that they depend on.

    Attributes:
        spec: The study's keys, validated and in working units.
        problem: The equations; None if the study has an own solver.
        folder: What an own solver's paths are relative to.
        files: Every file that the study was read from.
        question: What `find` or `fit` asks.
        measured: The measurements under `measured`, as a question with nothing to seek.
        given: Values that take the place of the declared ones. A search puts its trial values
            here, and in the end its answer.
        cases: If not None, the study has only these cases, in one row and with any repeats.
        is_trial: Whether it reads nothing but what its question needs.
        is_reference: Whether it is a comparison whose named grids were replaced by chosen ones.
    """

    name: str
    spec: StudyFile
    scope: Scope
    axes: list[Axis]
    problem: Problem | None
    quantities: dict[str, Expr]
    histories: dict[str, Expr]
    folder: Path
    files: list[Path]
    warnings: list[str]
    question: Question | None = None
    measured: Question | None = None
    given: Arrays = field(default_factory=dict)
    cases: np.ndarray | None = None
    is_trial: bool = False
    is_reference: bool = False

    # Its cases

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def name_dims(self) -> list[str]:
        """The dimensions whose cases have names. Those names are no input of a solver."""
        return [axis.name for axis in self.axes if axis.is_named]

    @property
    def shape(self) -> tuple[int, ...]:
        if self.cases is not None:
            return (len(self.cases),)
        return tuple(len(axis) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def swept(self) -> dict[str, str]:
        """The dimension along which each swept name moves."""
        return {name: axis.name for axis in self.axes for name in axis.columns}

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """The values of every parameter and method key, and the names of named cases."""
        fixed: dict[str, Any] = {name: entry.value for name, entry in self.spec.parameters.items()}
        # An own solver gets only the method keys that the study sets.
        fixed |= self.spec.method.model_dump(exclude_none=True, exclude_unset=not self.problem)
        values = {
            name: np.array(value, dtype=object if isinstance(value, str) else None)
            for name, value in fixed.items()
            if RIVALS.get(name) not in (*self.swept, *self.given)
        }
        for n, axis in enumerate(self.axes):
            along_axis = [-1 if k == n else 1 for k in range(len(self.axes))]
            values |= {name: column.reshape(along_axis) for name, column in axis.columns.items()}
        if self.cases is not None:
            whole = [len(axis) for axis in self.axes] or [1]
            places = np.unravel_index(self.cases, whole)
            values |= {name: np.broadcast_to(values[name], whole)[places] for name in self.swept}
        return values | self.given

    def evaluate(self, formula: Expr) -> np.ndarray:
        """A formula of the parameters, for every case."""
        return evaluate(formula, self.values)

    def pick(self, arrays: dict[str, Any], cases: np.ndarray) -> dict[str, np.ndarray]:
        """The entries of broadcastable arrays for some cases, given by their flat indices."""
        shape = self.shape or (1,)
        places = np.unravel_index(cases, shape)
        return {name: np.broadcast_to(array, shape)[places] for name, array in arrays.items()}

    def usual_place(self, axis: Axis) -> int:
        """The place along an axis whose case best stands for all of them.

        That is the finest grid, or else the declared value, or else the first.
        """
        name, column = next(iter(axis.columns.items()))
        measure = grid_measures(self.spec).get(name)
        if measure and column.dtype != object:
            return int(column.argmax() if measure.is_count else column.argmin())
        if name == "scheme" and self.spec.method.scheme not in column:
            return int(self.least_limits_along(axis.name).argmax())  # it is the last to blow up
        if name in self.spec.parameters:
            return int(np.argmax(column == self.spec.parameters[name].value))
        return int(np.argmax(column == getattr(self.spec.method, name, None)))

    # Its variants. StudyOfVariants overrides these.

    @property
    def has_variants(self) -> bool:
        return False

    @cached_property
    def variants(self) -> tuple["Study", ...]:
        """The plain studies that it consists of: only itself, unless it has variants."""
        return (self,)

    def variant_of(self, case: int) -> "Study":
        """The plain study that a case belongs to."""
        return self

    def cases_by_variant(self) -> list[np.ndarray]:
        """For each variant, the flat indices that its cases have in this study."""
        return [np.arange(self.size)]

    def gathered(self, of_variants: Sequence[Arrays]) -> Arrays:
        """Results with a row for each case of the study, from those of each variant."""
        return of_variants[0]

    @property
    def is_variant(self) -> bool:
        """Whether it is one of the variants of a larger study."""
        return not self.has_variants and any(axis.variants for axis in self.spec.sweep.values())

    @property
    def variant_name(self) -> str:
        """Its name along each axis of variants; empty if it is no variant."""
        if not self.is_variant:
            return ""
        return ", ".join(name for axis in self.spec.sweep.values() for name in axis.variants or ())

    # How it is solved

    @property
    def is_transient(self) -> bool:
        return bool(self.problem and self.problem.t_end)

    @cached_property
    def chooses_grids(self) -> bool:
        """Whether heatsweep chooses and refines the grids, because the study names none."""
        method = self.spec.method
        given = {key for key in method.model_fields_set if getattr(method, key) is not None}
        names_grid = bool(given & {*RIVALS, "spacing"}) or "tau" in self.sought
        sweeps_method = bool(set(self.swept) & set(METHOD_KEYS))
        is_explicit = self.is_transient and method.scheme == "explicit"
        return bool(self.problem) and not (names_grid or sweeps_method or is_explicit)

    @property
    def is_measured(self) -> bool:
        """Whether the error of its named grids is measured, by comparison with chosen ones."""
        refines = any(set(axis.columns) <= set(RIVALS) for axis in self.axes)
        return bool(self.problem and (self.spec.accuracy or refines)) and not self.chooses_grids

    @property
    def is_open_ended(self) -> bool:
        """Whether its results decide which cases are solved."""
        return bool(growing_axes(self.spec) or self.question)

    @cached_property
    def grids(self) -> Grids:
        """The named grids. Where grids are chosen, only `edges` and `t_end` mean anything."""
        assert self.problem
        defaults = {"cells": np.array(DEFAULT_CELLS), "steps": np.array(DEFAULT_STEPS)}
        return named_grids(self.problem, defaults | self.values, self.scope)

    @cached_property
    def schemes(self) -> np.ndarray:
        """The `Coefficients` of each case's time scheme, for a transient problem on named grids."""
        steps = {"h": self.grids.h_used, "tau": self.grids.tau_used}
        return schemes_of_cases(self.spec.schemes, self.scope, self.values | steps)

    @property
    def runs_schemes(self) -> bool:
        """Whether its cases are stepped through time by the schemes that it names."""
        return self.is_transient and not self.chooses_grids

    @cached_property
    def stability_limits(self) -> np.ndarray:
        """The τλ up to which each case's scheme is stable; inf where there is no limit."""
        if not self.runs_schemes:
            return np.array(np.inf)
        return of_each_scheme(stability_limit, self.schemes)

    def least_limits_along(self, dim: str) -> np.ndarray:
        """For each place along a dimension, the lowest stability limit of its cases."""
        limits = np.broadcast_to(self.stability_limits, [len(axis) for axis in self.axes])
        return limits.min(axis=tuple(n for n, other in enumerate(self.dims) if other != dim))

    # What it asks

    @property
    def profiles(self) -> list[str]:
        """The names of the unknowns whose profiles are stored."""
        if not (self.problem and self.spec.output.profiles):
            return []
        return [unknown.name for unknown in self.problem.unknowns]

    @property
    def sought(self) -> list[str]:
        """The parameters to find or to fit."""
        return list(self.question.bounds) if self.question else []

    @property
    def judges_sought(self) -> bool:
        """Whether the bars of a search hold the grid's error, with no series of grids to help."""
        if self.chooses_grids:
            return True
        if not (self.question and self.is_measured):
            return False
        # On a named grid only quantities have their error measured, not histories or statuses.
        statuses = {status.name.lower() for status in Status}
        return not (self.question.histories or self.question.names() & statuses)

    @cached_property
    def measured_results(self) -> dict[str, MeasuredResult]:
        """The results that `measured` adds, by name. A name of the user's own always wins."""
        results: dict[str, MeasuredResult] = {}
        for entry in self.spec.measured if self.measured and not self.is_trial else ():
            for statistic in ("rms", "bias"):
                name = free_name(f"{entry}_{statistic}", {*self.names, *results})
                results[name] = MeasuredResult(entry, statistic)
        return results

    @cached_property
    def later_results(self) -> dict[str, str]:
        """The name here of each of the LATER_RESULTS that it has. The user's own names win."""
        if not (self.problem and self.runs_schemes):
            return {}
        given = (n for n in LATER_RESULTS if self.problem.has_exact or n not in LATER_ERRORS)
        return {name: free_name(name, self.names) for name in given}

    def with_later_results(self, arrays: Arrays) -> Arrays:
        """The solver's arrays, with the later results under their names here."""
        names = {hidden_key(result): name for result, name in self.later_results.items()}
        return {names.get(key, key): rows for key, rows in arrays.items()}

    @property
    def errors(self) -> list[str]:
        """The names that the errors against a problem's exact solution would have."""
        later = self.later_results
        return [*ERRORS, *(later[name] for name in LATER_ERRORS if name in later)]

    @property
    def costs(self) -> list[str]:
        """The results that count the work of a case."""
        if self.spec.solver:
            return self.spec.solver.costs
        return [self.later_results[name] for name in COSTS if name in self.later_results]

    def names_asked(self) -> set[str]:
        """Every name that `find`, `fit` and `measured` use."""
        questions = filter(None, (self.question, self.measured))
        return {name for question in questions for name in question.names()}

    def trial(self) -> "Study":
        """The study that a search solves: it reads only what the question needs."""
        assert self.question
        output = Output(profiles=False)
        if self.question.times:
            output = output.model_copy(update={"time": self.question.times})
        return replace(
            self,
            spec=self.spec.model_copy(update={"output": output, "cross_check": False}),
            quantities=self.question.quantities,
            histories=self.question.histories,
            is_trial=True,
        )

    def comparison(self) -> "Study":
        """The study that reads the solution where and when the `measured` values were taken."""
        assert self.measured
        # The rms and the bias are at least as accurate as the readings that they are made of.
        accuracy = dict(self.spec.accuracy)
        for series in self.measured.data:
            read = {name for reading in series.readings for name in reading.names}
            for name, result in self.measured_results.items():
                if result.entry == series.name and name in accuracy:
                    accuracy |= dict.fromkeys(read, accuracy[name])
        spec = self.spec.model_copy(update={"accuracy": accuracy})
        return replace(self, spec=spec, question=self.measured).trial()

    def reference(self) -> "Study":
        """The comparison on chosen grids, against which the error of named grids is measured."""
        study = self.comparison()
        assert study.measured
        # Its own error is added to that of the named grid, so it is solved ten times as closely.
        wanted = {EVERY: "0.01 %"} | study.spec.accuracy
        accuracy = {name: _tenth(allowed) for name, allowed in wanted.items()}
        limits = study.spec.limits
        if limits.refining is None:
            limits = limits.model_copy(update={"refining": _REFERENCE_WORK})
        changes = {"method": MethodSpec(), "accuracy": accuracy, "limits": limits}
        measured = replace(study.measured, bounds={})
        return replace(
            study,
            spec=study.spec.model_copy(update=changes),
            axes=[axis.without_method() for axis in study.axes],
            question=measured,
            measured=measured,
            is_reference=True,
        )

    @property
    def question_key(self) -> Key:
        """Where in the study the readings of a trial were asked for."""
        if self.measured and self.question is self.measured:
            return ("measured",)
        return ("find",) if self.spec.find else ("fit", "data")

    def side_studies(self) -> list["Study"]:
        """The trials and comparisons, whose cases are stored beside the study's own."""
        compared = [variant for variant in self.variants if variant.measured]
        return [
            *(variant.trial() for variant in self.variants if variant.question),
            *(variant.comparison() for variant in compared),
            *(variant.reference() for variant in compared if variant.is_measured),
        ]

    # How it is stored and shown

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @cached_property
    def text(self) -> str:
        """The study as JSON that stands alone: nothing is extended, and tables are points."""
        return self.spec.model_dump_json(
            exclude_unset=True, exclude_none=True, by_alias=True, indent=1
        )

    @cached_property
    def names(self) -> set[str]:
        """Every name that the user has declared."""
        return {
            *self.values,
            *self.dims,
            *self.sought,
            *self.scope.fields,
            *self.spec.define,
            *self.spec.lumps,
            *self.spec.switches,
            *self.spec.tables,
            *self.quantities,
            *self.histories,
        }

    def describe(self, case: int) -> str:
        """Which case it is, in words: its swept values, or its name along a named axis."""
        shown = [
            name for axis in self.axes for name in ([axis.name] if axis.is_named else axis.columns)
        ]
        own = self.pick({name: self.values[name] for name in shown}, np.array([case]))
        settings = [self.setting(name, value[0]) for name, value in own.items()]
        return ", ".join(settings) or "the one case"

    def setting(self, name: str, value: Any) -> str:
        """A name with its value and working unit, such as "L = 0.1 m"."""
        shown = value if isinstance(value, str) else f"{value:.7g} {self.units(name)}".rstrip()
        return f"{self.label(name)} = {shown}"

    def label(self, name: str) -> str:
        """What a reader is shown in place of a name: the nearest `label`, or else the name."""
        spec = self.spec
        axis = spec.sweep.get(self.swept.get(name, name))
        entries = (
            (axis.zip or {}).get(name) if axis else None,
            spec.sweep.get(name),
            spec.parameters.get(name),
            (spec.quantities | spec.histories).get(name),
            spec.solver.read.get(name) if spec.solver else None,
        )
        return next((entry.label for entry in entries if entry and entry.label), name)

    def units(self, name: str) -> str:
        """The working unit of a parameter, result, step or variable; empty if it has none."""
        spec = self.spec
        if entry := spec.parameters.get(name) or (spec.quantities | spec.histories).get(name):
            return entry.units
        if self.measured and name in self.measured_results:
            compared = self.measured_results[name].entry
            units = next(series.units for series in self.measured.data if series.name == compared)
            return _UNIT_OF_DIFFERENCE.get(units, units)
        if not spec.problem:
            return spec.solver.units_of(name) if spec.solver else ""
        if own := spec.problem.fields.get(name):
            return spec.problem.units.u if own.units is None else own.units
        if name == self.later_results.get("error_max_end"):
            return spec.problem.units.u
        if name == self.later_results.get("error_h1"):
            u, x = spec.problem.units.u, spec.problem.units.x
            return f"{_UNIT_OF_DIFFERENCE.get(u, u)}/{x}" if u and x else ""
        return dict(spec.problem.units).get(_IN_UNIT_OF.get(name, name), "")


def _tenth(allowed: float | str) -> float | str:
    """A tenth of an entry of `accuracy`, which is a number or a percentage."""
    if isinstance(allowed, str):
        return f"{float(allowed.removesuffix('%')) / 10} %"
    return allowed / 10
