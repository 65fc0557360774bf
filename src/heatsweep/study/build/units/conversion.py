"""Converts a validated study to its working units, in place, and records what was typed."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from heatsweep.errors import StudyError
from heatsweep.formula.printer import to_text
from heatsweep.formula.tree import Expr, fold, name, number, substitute, walk
from heatsweep.study.build.tables import Columns
from heatsweep.study.build.units.bare_numbers import warn_of_bare_numbers
from heatsweep.study.build.units.dimensions import COMPANION_IS_SPREAD, Dimensions, check_dimensions
from heatsweep.study.build.units.inference import Inferred
from heatsweep.study.build.units.temperatures import Temperatures
from heatsweep.study.build.units.typed_study import TypedEntry, TypedStudy, TypedValue
from heatsweep.study.mistakes import Key, Mistakes, dotted
from heatsweep.study.schema.entries import put
from heatsweep.study.schema.physical_kinds import Takes
from heatsweep.study.schema.problem import Units
from heatsweep.study.schema.study_file import Parameter, StudyFile
from heatsweep.study.schema.value_types import NumberWithUnit, constant_value, is_percentage
from heatsweep.study.source.case_files import Headed
from heatsweep.units.dimension import DURATION, LENGTH, NONE, TEMPERATURE, Dimension
from heatsweep.units.spelling import spelling
from heatsweep.units.system import System, label_spelling

_MOST_LISTED = 6  # values of one list that `converted` shows


def convert_units(
    spec: StudyFile,
    data: dict[str, Any],
    written: set[str],
    tables: Mapping[str, Columns],
    headed: Headed,
    mistakes: Mistakes,
) -> bool:
    """Convert `spec`, which was validated from `data`. Tells whether it has any typed unit.

    `tables` and `headed` have the units of the files' headers. Those of tables count only in a
    study with units: one with bare numbers may have converted them by hand.
    """
    study = TypedStudy(spec, data, written, mistakes)
    labels = spec.problem.units if spec.problem else Units()
    system = System.of(labels.x, labels.t, labels.u)
    for key, unit in headed.items():
        axis = spec.sweep.get(str(key[1]))
        if axis and (member := (axis.zip or {}).get(str(key[3]))):  # unless `--set` took it out
            study.add_column(key, key[3], unit, member.values)
    results = spec.quantities | spec.histories
    has_units = bool(study.values) or any(table.are_units_given for table in tables.values())
    has_units |= any(result.shown_in is not None for result in results.values())
    for table, columns in tables.items():
        for n, in_header in enumerate(columns.units if table in spec.tables else ()):
            is_clock = n == 0 and columns.start
            if in_header and (has_units or is_clock):
                study.add_column(("tables", table), (table, n), in_header, columns.arrays[n])

    with mistakes.at(("problem", "units")):
        if has_units:
            study.resolve()
            # A temperature may be in doubt only because the formula that would tell has a mistake.
            doubts = Mistakes("") if mistakes.errors else mistakes
            dimensions = check_dimensions(study, system, mistakes)
            _Conversion(Temperatures(dimensions, doubts), mistakes).run()
            return True
        for clock in study.values.values():
            _put_column(spec, clock, system.convert(clock.value, clock.unit.unit()))
        study.values.clear()
        if labels.x or labels.t or labels.u:
            study.resolve()
            _label_bare_results(Dimensions(study, system, {}), labels)
    return has_units


class _Conversion:
    """Writes the working values into the spec, once dimensions and levels are known.

    A formula is converted by putting a number in place of each measure in its tree, and printing
    the tree. One without a measure keeps its text.
    """

    def __init__(self, temperatures: Temperatures, mistakes: Mistakes) -> None:
        self.temperatures = temperatures
        self.dimensions = dimensions = temperatures.dimensions
        self.study = dimensions.study
        self.spec = dimensions.study.spec
        self.mistakes = mistakes
        self.system = self.temperatures.system
        # For each result with `in`: working value = factor · shown value + shift.
        self.shown: dict[str, tuple[float, float]] = {}
        self.typed_and_used: dict[Key, list[tuple[str, str]]] = defaultdict(list)

    def run(self) -> None:
        self.temperatures.check()
        self._check_unit_of_u()
        for each in self.study.entries:
            if each.result in self.dimensions.shown_units:
                with self.mistakes.at(each.key):
                    self._prepare_shown_result(each)
        numbers = {where: self._converted(value) for where, value in self.study.values.items()}
        warn_of_bare_numbers(self.dimensions, self.system, numbers, self.mistakes)
        replacements = self._shown_results_in_working_units()
        for where, value in self.study.values.items():
            if isinstance(where, Expr):
                replacements[where] = number(numbers[where])
            else:
                _put_column(self.spec, value, numbers[where])
                self.typed_and_used[value.key].append((value.text, f"in {self._label(value)}"))
        for each in self.study.entries:
            self._convert_entry(each, replacements)
        for where, value in self.study.values.items():
            if value.subject in self.study.scope.parameters and not value.is_spread:
                self._declare_parameter(value, float(np.ravel(numbers[where])[0]))
        for ablation in self.dimensions.per_mass:
            ablation.per = "mass"
        self._record_units()

    def _check_unit_of_u(self) -> None:
        """A u that is no temperature is never converted, so its label must be the working unit."""
        found = None if self.system.scale else label_spelling(self.system.u)
        if found and abs(self.system.factor_and_shift(found.unit())[0] - 1) > 1e-12:
            own = self.system.label(found.unit().dimension) or "1"
            raise StudyError(f"u is no temperature, so beside x and t its unit must be {own}.")

    def _is_level(self, found: Inferred) -> bool | None:
        """None if that is not known."""
        total = self.temperatures.levels.total(found.weights or {})
        return None if total is None else abs(total) > 1e-9

    def _prepare_shown_result(self, each: TypedEntry) -> None:
        """Find the factor and the shift between a result's `in` and its working unit."""
        assert each.resolved
        result = each.entry.name
        found, unit = self.dimensions.results[result], self.dimensions.shown_units[result]
        is_level = unit.zero is not None and self._is_level(found)
        if is_level and self.temperatures.may_cancel(each.resolved):
            is_level = None
        if is_level is not False and not self.system.scale:
            raise StudyError("the scale of u is not known. Say 'units: {u: ...}'.")
        if is_level is None and self.system.factor_and_shift(unit, is_level=True)[1]:
            raise StudyError(
                "this may be a level or a difference. For a difference, write "
                f"'in: Δ{found.shown_in}'. For a level, give its numbers their units, and write "
                "it as one temperature plus differences."
            )
        self.shown[result] = self.system.factor_and_shift(unit, bool(is_level))

    def _converted(self, value: TypedValue) -> Any:
        """The value in working units. A result's tolerance is in the unit that it is shown in."""
        is_level = self.temperatures.is_level(value)
        found = self.system.convert(value.value, self.dimensions.unit(value), is_level)
        if value.key[0] == "accuracy" and value.subject in self.shown:
            found = found / self.shown[str(value.subject)][0]
        return found

    def _label(self, value: TypedValue) -> str:
        """The working unit of a value, as text."""
        unit = self.dimensions.unit(value)
        is_level = self.temperatures.levels.known.get(value.subject, 1) and not value.is_spread
        label = self.system.label(unit.dimension, bool(is_level) and unit.zero is not None)
        return label or ("K" if unit.dimension == TEMPERATURE else "")

    def _shown_results_in_working_units(self) -> dict[Expr, Expr]:
        """What stands for a result with `in`, or for its companion, in another formula."""
        found = {}
        for result, (factor, shift) in self.shown.items():
            found[name(result)] = name(result) * number(factor) + number(shift)
            for ending, is_spread in COMPANION_IS_SPREAD.items():
                companion = name(f"{result}_{ending}")
                if not self.study.scope.declares(companion.payload):
                    found[companion] = companion * number(factor) + number(
                        0 if is_spread else shift
                    )
        return found

    def _convert_entry(self, each: TypedEntry, replacements: dict[Expr, Expr]) -> None:
        """Put one number or formula back into the spec, in working units."""
        entry, scope = each.entry, self.study.scope

        def with_absolute_temperatures(node: Expr, args: list[Expr]) -> Expr:
            if each.resolved and node.op == "call" and node.payload == "exp":
                term = scope.resolve(node, self.study.undeclared_names(node))
                if (absolute := self.temperatures.made_absolute(term)) is not term:
                    return absolute
            return node.with_args(args)

        tree = each.tree
        if self.temperatures.evidence.arrhenius:
            tree = fold(tree, with_absolute_temperatures)
        tree = substitute(tree, replacements)
        if tree is not each.tree or each.result in self.shown:
            self._record_entry(each, tree)
        if each.result in self.shown:
            factor, shift = self.shown[entry.name]
            tree = (tree - number(shift)) / number(factor)
        if isinstance(entry.value, NumberWithUnit):
            put(self.spec, entry.key, constant_value(tree))
        elif tree is not each.tree:
            is_number = tree.op == "number" and not each.is_about_results
            put(self.spec, entry.key, tree.payload if is_number else to_text(tree, scope.fields))
        if each.takes is Takes.MEAN_AND_SPREAD_OF_NAME and entry.key[-1] == 0:
            spread = getattr(entry.owner, str(entry.key[-2]))[1]
            if is_percentage(getattr(spread, "text", "")):
                put(self.spec, (*entry.key[:-1], 1), abs(constant_value(tree)) * spread / 100)
                self._warn_of_percent_of_percent(each, spread)

    def _warn_of_percent_of_percent(self, mean: TypedEntry, spread: float) -> None:
        """In normal: [2 %, 1 %], the deviation may be meant as a share of the mean or of 1."""
        if is_percentage(getattr(mean.entry.value, "text", "")):
            self.mistakes.warn(
                mean.key[:-1],
                f"the deviation is taken as {spread:g} % of the mean. For {spread:g} percentage "
                f"points, write {spread / 100:g}.",
            )

    def _record_entry(self, each: TypedEntry, converted: Expr) -> None:
        """The entries of a list of values share one line of `converted`."""
        used = to_text(converted, self.study.scope.fields)
        if value := self.study.values.get(each.tree):
            label = "" if value.subject in self.shown else self._label(value)
            used = f"{converted.payload:.10g} {label}".strip()
        key = each.key
        if key[0] in ("find", "fit") or "draw" in key:
            key = key[:-1] if isinstance(key[-1], int) else key
        elif key[0] in ("sweep", "tables", "output"):
            key = key[:2]
        typed = getattr(each.entry.value, "text", each.entry.value)
        self.typed_and_used[key].append((str(typed), used))

    def _declare_parameter(self, value: TypedValue, converted: float) -> None:
        """Label a parameter. One that is only swept is declared, to have a place for its label."""
        parameter, label = str(value.subject), self._label(value)
        if parameter in self.spec.typed_units:
            return
        self.spec.typed_units = self.spec.typed_units | {parameter: value.unit.text}
        self.spec.parameters = {**self.spec.parameters}
        entry = self.spec.parameters.setdefault(parameter, Parameter(value=converted))
        old = label_spelling(entry.units)
        is_level = self.temperatures.is_level(value)
        if old and not np.allclose(self.system.factor_and_shift(old.unit(), is_level), (1, 0)):
            self.mistakes.add(
                value.key,
                f"this would be converted to {label}, but {parameter} is labelled '{old.text}'. "
                "Give a bare number, or drop the label and any conversion by hand.",
            )
        entry.units = label

    def _record_units(self) -> None:
        """Label the results and the variables, and keep how each was typed."""
        spec, system, dimensions = self.spec, self.system, self.dimensions
        for result, entry in (spec.quantities | spec.histories).items():
            if entry.shown_in is not None:
                entry.units = self._shown_label(result)
                entry.shown_in = None
            if entry.units:
                spec.typed_units = spec.typed_units | {result: entry.units}
        for entry, found in dimensions.labelled:
            label = system.label(found.dimension or NONE, self._is_level(found) is not False)
            if label and not entry.units:
                entry.units = label
        spec.differences = [
            subject
            for subject, found in (*dimensions.subjects.items(), *dimensions.results.items())
            if isinstance(subject, str)
            and found.dimension == TEMPERATURE
            and self._is_level(found) is False
        ]
        spec.converted = {
            dotted(key): _summary(pairs) for key, pairs in self.typed_and_used.items()
        }
        if not (problem := spec.problem):
            return
        labels = {
            "x": system.x,
            "t": problem.units.t if problem.t_end is None else system.t,
            "u": system.u,
        }
        problem.units = Units(**{variable: label for variable, label in labels.items() if label})
        if len(dimensions.unlike_u) < len(problem.fields):
            for field in dimensions.unlike_u:
                problem.fields[field].units = problem.fields[field].units or ""
        for variable, takes in (("x", Takes.LENGTH), ("t", Takes.TIME)):
            if typed := self._commonest_unit(takes):
                spec.typed_units = spec.typed_units | {variable: typed}
        for step, variable, dimension in (("h", "x", LENGTH), ("tau", "t", DURATION)):
            if labels[variable] and (typed := self._unit_of_step(step, dimension)):
                spec.typed_units = spec.typed_units | {step: typed}

    def _shown_label(self, result: str) -> str:
        """A result's `in` as it was typed, unless that could be misread without its formula."""
        found, unit = self.dimensions.results.get(result), self.dimensions.shown_units.get(result)
        if not (found and unit and (typed := spelling(found.shown_in))):
            return ""
        reading = typed.units().index(unit)
        label = typed.text
        if reading or typed.is_doubtful or typed.is_case_guessed:
            label = typed.plainly(reading)
        return f"Δ{label}" if unit.zero and self._is_level(found) is False else label

    def _unit_of_step(self, step: str, dimension: Dimension) -> str | None:
        """The commonest among the values that are given or swept for h or tau."""
        units = Counter(
            value.unit.text
            for value in self.study.values.values()
            if value.key[0] in ("method", "sweep")
            and step in value.key
            and self.dimensions.unit(value).dimension == dimension
        )
        return units.most_common(1)[0][0] if units else None

    def _commonest_unit(self, takes: Takes) -> str | None:
        """Among the values in the problem's lengths or times."""
        formulas = (each for each in self.dimensions.formulas if each.key[0] == "problem")
        trees = [each.resolved for each in formulas if each.resolved and each.takes is takes]
        subjects = {node if node.op == "measure" else node.payload for node in walk(*trees)}
        units = Counter(
            value.unit.text
            for value in self.study.values.values()
            if value.subject in subjects
            and self.dimensions.unit(value).dimension == self.dimensions.inference.needs[takes].sure
        )
        return units.most_common(1)[0][0] if units else None


def _summary(pairs: list[tuple[str, str]]) -> tuple[str, str]:
    """A list of values as typed and as used, without its middle if it is long."""
    shown = pairs if len(pairs) <= _MOST_LISTED else [*pairs[:3], ("…", "…"), *pairs[-2:]]
    return ", ".join(typed for typed, _ in shown), ", ".join(used for _, used in shown)


def _put_column(spec: StudyFile, column: TypedValue, numbers: np.ndarray) -> None:
    """Put a converted column back, as a table's points or as the values of a zip's member."""
    if not isinstance(column.subject, tuple):
        put(spec, (*column.key, "values"), numbers.tolist())
        return
    table, n = column.subject
    points = np.array(spec.tables[table].points)
    points[:, n] = numbers
    spec.tables[table].points = list(zip(*points.T.tolist(), strict=True))


def _label_bare_results(dimensions: Dimensions, labels: Units) -> None:
    """With labels alone, heat may be in any unit; but x, t and u are in theirs."""
    spec = dimensions.study.spec
    label_of = {LENGTH: labels.x, DURATION: labels.t, TEMPERATURE: labels.u}
    for entry, found in dimensions.labelled:
        if not entry.units and (label := label_of.get(found.sure or NONE)):
            entry.units = label
    spec.differences = [name for name, found in dimensions.results.items() if found.weights == {}]
