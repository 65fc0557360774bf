"""A study as it was typed: its formulas as resolved trees, and the values that have units."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from heatsweep.errors import StudyError
from heatsweep.formula.parser import parse
from heatsweep.formula.table import Table
from heatsweep.formula.tokens import operand_names
from heatsweep.formula.tree import TIME, Expr, X, walk
from heatsweep.study.build.declarations import declare_names, define
from heatsweep.study.build.materials import option_of
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.scope import VARIABLES, Scope
from heatsweep.study.schema.entries import Entry, entries
from heatsweep.study.schema.physical_kinds import Takes
from heatsweep.study.schema.study_file import RESULTS, StudyFile
from heatsweep.study.schema.validation import as_written
from heatsweep.study.schema.value_types import NumberWithUnit, Quoted, is_percentage
from heatsweep.units.spelling import Spelling

_STEPS = {"h": Takes.LENGTH, "tau": Takes.TIME}
_OF_NAMES = (Takes.VALUES_OF_NAME, Takes.MEAN_AND_SPREAD_OF_NAME, Takes.VALUES_OF_PARAMETER)
_OF_READING = (
    Takes.READING,
    Takes.VALUE_OF_READING,
    Takes.SPREAD_OF_READING,
    Takes.ARGUMENT_OF_READING,
)
_OF_RESULTS = (Takes.FORMULA_OF_RESULTS, *_OF_READING)


@dataclass(frozen=True, eq=False)
class TypedValue:
    """A number, or a file's column, with its unit.

    Values with one `subject` are values of one thing, so all are levels or none is. The subject
    is a name, or a table's name with 0 or 1 for its column, or a formula's `measure` node.
    """

    key: Key  # as it is written
    subject: Hashable
    value: Any
    unit: Spelling
    text: str
    is_spread: bool = False  # a tolerance or a standard deviation of the subject


@dataclass(eq=False)
class TypedEntry:
    """A number or a formula of the study that may have units."""

    entry: Entry
    key: Key  # as it is written, without the keys that a short form leaves out
    takes: Takes
    tree: Expr  # as it is written
    subject: Hashable = None  # of a single value; None for a formula
    resolved: Expr | None = None  # of a formula that has no mistake

    @property
    def is_about_results(self) -> bool:
        return self.takes in _OF_RESULTS

    @property
    def result(self) -> str | None:
        """The name of the quantity or history whose formula this is."""
        return self.entry.name if self.key[0] in RESULTS else None


class TypedStudy:
    """`data` is what `spec` was validated from. It tells how, and in which order, keys stand."""

    def __init__(
        self, spec: StudyFile, data: dict[str, Any], written: set[str], mistakes: Mistakes
    ) -> None:
        self.spec = spec
        self.mistakes = mistakes
        self.scope = declare_names(spec, written, Scope(), mistakes)
        self.entries: list[TypedEntry] = []
        self.values: dict[Hashable, TypedValue] = {}  # by `measure` node, or by a column's key
        found = [(as_written(data, entry.key), entry) for entry in entries(spec)]
        waiting = []
        for place, entry in sorted(found, key=lambda pair: pair[0].position):
            is_axis = entry.takes is Takes.VALUES_OF_NAME and isinstance(entry.value, str)
            if spec.solver and is_axis:
                waiting.append((place, entry))
                continue
            with mistakes.dropping(place.key):
                self._read(entry, place.key)
        # An own solver's axis may be words, such as 304L; so those wait for a sign of units.
        declared = {value.subject for value in self.values.values()}
        for place, entry in waiting if declared else ():
            is_spaced = " " in str(entry.value) and not isinstance(place.value, Quoted)
            if entry.name in declared or is_spaced:
                with suppress(StudyError):
                    self._read(entry, place.key)

    def _read(self, entry: Entry, key: Key) -> None:
        """Parse an entry, and note its measures. One that can hold no unit is passed over."""
        takes, value = entry.takes, entry.value
        if takes is None:
            raise StudyError("this takes no unit. Give a bare number.")
        subject: Hashable = None
        if takes in _OF_NAMES:
            name = entry.owner.parameter if takes is Takes.VALUES_OF_PARAMETER else entry.name
            if value == "finest" and "where" in entry.key:
                return
            if name in _STEPS:
                takes = _STEPS[name]
            elif name in self.scope.parameters:
                subject = name
            else:
                return  # the name of a scheme or of a design
        elif takes is Takes.POINTS_OF_TABLE:
            subject = (entry.name, entry.key[-1])
        elif takes is Takes.SPREAD_OF_NAME:
            subject = entry.name
        elif takes is Takes.MATERIAL and not option_of(entry):
            return
        is_spread = takes is Takes.SPREAD_OF_NAME
        is_spread |= takes is Takes.MEAN_AND_SPREAD_OF_NAME and entry.key[-1] == 1
        if is_spread and is_percentage(getattr(value, "text", value)):
            return

        if isinstance(value, NumberWithUnit):
            tree = value.tree
        elif subject is not None and isinstance(value, str):
            tree = parse(value)
        else:
            tree = self.scope.parse(value, self._names_beyond_scope(entry))
        measures = [node for node in walk(tree) if node.op == "measure"]
        if subject is not None and measures and tree.op != "measure":
            text = getattr(value, "text", value)
            raise StudyError(f"'{text}' is no number with a unit. Formulas go under 'define'.")
        self.entries.append(TypedEntry(entry, key, takes, tree, subject))
        for node in measures:
            measure = node.payload
            self.values[node] = TypedValue(
                key, subject or node, measure.value, measure.unit, measure.text, is_spread
            )

    def _names_beyond_scope(self, entry: Entry) -> set[str]:
        """The variables and the results that a formula may use."""
        names = set(_variables(entry))
        if entry.key[0] in RESULTS or entry.takes in _OF_RESULTS:
            names |= {*self.spec.quantities, *self.spec.histories}
            if self.spec.solver:
                names |= operand_names(str(entry.value))
        return names

    def add_column(self, key: Key, subject: Hashable, unit: Spelling, numbers: Any) -> None:
        """Add a column of a file, with the unit of its header."""
        text = f"a column in {unit.text}"
        self.values[key, subject] = TypedValue(key, subject, np.array(numbers), unit, text)

    def resolve(self) -> None:
        """Resolve every formula. Only a table's name matters here, so it gets any two points."""
        scope, formulas = self.scope, [each for each in self.entries if each.subject is None]
        formulas.sort(key=lambda each: each.key != ("problem", "t_end"))  # the others may use it
        points = np.array([0.0, 1.0])
        scope.tables = {name: Table(name, points, points, "linear") for name in self.spec.tables}
        scope.faulty -= set(scope.tables)
        for part in ("define", *RESULTS):
            in_part = [each for each in formulas if each.key[0] == part]
            trees = {each.entry.name: each.tree for each in in_part}
            found = define(scope, part, trees, self.mistakes, self._own_results(in_part))
            for each in in_part:
                each.resolved = found.get(each.entry.name)
            for each in formulas if part == "define" else ():
                if each.key[0] not in ("define", *RESULTS) and not each.is_about_results:
                    self._resolve(each, each.tree, _variables(each.entry))
                if each.resolved and each.key == ("problem", "t_end"):
                    scope.name_end_time(each.resolved)
        for each in formulas:
            if each.is_about_results:
                tree = self._compared(each) if each.takes in _OF_READING else each.tree
                self._resolve(each, tree, self.result_names_in(tree))

    def result_names_in(self, tree: Expr) -> set[str]:
        """The names that a formula of results takes as they are, without writing them out."""
        scope = self.scope
        return set(tree.names) - {*self.spec.define, *scope.fields, *scope.built_ins, "t_end"}

    def undeclared_names(self, tree: Expr) -> set[str]:
        """In a formula without a mistake, these are variables and results."""
        scope = self.scope
        return {name for name in tree.names - scope.built_ins.keys() if not scope.declares(name)}

    def _own_results(self, formulas: list[TypedEntry]) -> set[str]:
        """An own solver's results are known only once it has run, so any name may be one."""
        names = {name for each in formulas for name in self.undeclared_names(each.tree)}
        return names - set(self.spec.quantities) if self.spec.solver else set()

    def _resolve(self, each: TypedEntry, tree: Expr, variables: Any) -> None:
        """Resolve a formula. `initial: steady` is no formula, and so its word is left alone."""
        if each.entry.key[-1] == "initial" and tree.payload in ("steady", "periodic"):
            variables = tree.names - self.scope.definitions.keys()
        with self.mistakes.dropping(each.key):
            each.resolved = self.scope.resolve(tree, variables)

    def _compared(self, each: TypedEntry) -> Expr:
        """A key of a measurement, in a comparison with what it must be like."""
        owner = each.entry.owner
        readings = (e for e in self.entries if e.entry.owner is owner and e.takes is Takes.READING)
        reading = next(readings, each).tree
        argument = X if "x" in reading.names else TIME
        if each.takes is Takes.ARGUMENT_OF_READING:
            return Expr("<", argument, each.tree)
        if each.takes is Takes.SPREAD_OF_READING:
            return Expr("<", reading, reading + each.tree)
        if each.takes is Takes.VALUE_OF_READING:
            return Expr("<", reading, each.tree)
        if owner.table in self.scope.tables:
            return Expr("<", reading, Expr("call", argument, payload=owner.table))
        return reading


def _variables(entry: Entry) -> tuple[str, ...]:
    """A time step may be a formula of h, as may a scheme. Anywhere else, `2 h` is two hours."""
    if entry.key[0] == "schemes":
        return ("h", "tau")
    is_time_step = entry.key == ("method", "tau") or (entry.key[0], entry.name) == ("sweep", "tau")
    return ("h",) if is_time_step else VARIABLES
