"""Builds and checks what `find`, `fit` and `measured` ask.

The user's formulas mix readings of the solution with parameters and statuses. Each largest part
that is read from the solution becomes a quantity of the trial study, and what is left is a formula
of those quantities, which `questions/` evaluates on a trial's results.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from heatsweep.errors import StudyError, suggest
from heatsweep.formula.margins import CONDITIONS
from heatsweep.formula.tree import Expr, U, X, name, number, substitute, walk
from heatsweep.study.build.declarations import check_name, sought_names
from heatsweep.study.lint.geometry import check_geometry
from heatsweep.study.lint.library_options import check_library_options
from heatsweep.study.lint.plausibility import impossible_emissivities
from heatsweep.study.lint.requests import STATUS_WORDS
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.question import Question, Series
from heatsweep.study.model.readings import PROBES, check_quantity, readings_in, varies_with_x
from heatsweep.study.model.result_names import ERRORS, internal_name
from heatsweep.study.model.scope import READINGS, VARIABLES, as_tree
from heatsweep.study.model.states import is_state, is_switch
from heatsweep.study.model.study import Study
from heatsweep.study.schema.questions import DataSpec, FindSpec, FitSpec, MeasuredSpec

MOST_FITTED = 12  # parameters; the corners of their bounds are all checked
MOST_PLACES = 1000  # in a table of x; each is a reading of its own
_CHECKED_CASES = 10_000  # about how many cases `check_bounds` looks at
_LOGIC = (*CONDITIONS, "==", "!=")


def with_question(study: Study, mistakes: Mistakes) -> Study:
    """The study with its `question` and its `measured`.

    Each parameter that is sought is `given` a first value within its bounds.
    """
    spec = study.spec
    if spec.find or spec.fit:
        builder = _QuestionBuilder(study, mistakes)
        if spec.find and spec.fit:
            mistakes.add(
                ("fit",), "a study asks one question. Fit first, and then find in another."
            )
        elif spec.find:
            builder.find(spec.find)
        elif spec.fit:
            builder.fit(spec.fit)
        study = replace(study, question=builder.question, given=builder.first_values)
    if spec.measured:
        builder = _QuestionBuilder(study, mistakes)
        builder.compare(spec.measured)
        study = replace(study, measured=builder.question)
        if not mistakes.errors:
            _check_comparison(study, mistakes)
    return study


def check_bounds(study: Study, mistakes: Mistakes) -> None:
    """Check that the body and the readings make sense in every corner of the search."""
    assert study.question
    corners = list(product(*study.question.bounds.values()))
    count = max(_CHECKED_CASES // len(corners), 2)
    cases = np.unique(np.linspace(0, study.size - 1, count).astype(int))
    sample = replace(study, cases=cases)
    given = {
        sought: np.concatenate(
            [np.broadcast_to(sample.evaluate(corner[n]), len(cases)) for corner in corners]
        )
        for n, sought in enumerate(study.sought)
    }
    in_corners, trial_in_corners = (
        replace(each, cases=np.tile(cases, len(corners)), given=given)
        for each in (study, study.trial())
    )
    check_library_options(in_corners, mistakes)
    for each in (in_corners, trial_in_corners):
        if not mistakes.errors:
            check_geometry(each, mistakes)
    for key, emissivity in impossible_emissivities(in_corners):
        mistakes.warn(
            key,
            f"this is {emissivity:g} at a bound of {' or '.join(study.sought)}, which is not "
            "between 0 and 1. Narrow the bounds.",
        )


def _check_comparison(study: Study, mistakes: Mistakes) -> None:
    """Check that each measurement is read inside the body, and that the curves can be stored."""
    assert study.measured
    stored = study.size * sum(len(series.arguments) for series in study.measured.data)
    if stored > study.spec.limits.profile_values:
        mistakes.add(
            ("measured",),
            f"{stored:,} computed values would be stored, which is above the limit of "
            f"{study.spec.limits.profile_values:,}. Pick fewer rows with 'from' and 'to'.",
        )
    if study.problem:
        check_geometry(study.comparison(), mistakes)


class _QuestionBuilder:
    """Fills in one `Question`, and records the mistakes that it meets."""

    def __init__(self, study: Study, mistakes: Mistakes) -> None:
        self.study = study
        self.scope = study.scope
        self.mistakes = mistakes
        self.question = Question()
        self.sought = list(sought_names(study.spec))
        # A parameter whose bounds are faulty keeps the 1, so that other checks can still run.
        self.first_values = dict.fromkeys(self.sought, np.ones(())) | study.given

    def find(self, spec: FindSpec) -> None:
        (parameter,) = self.sought
        self._add_bounds(parameter, spec.between, ("find", "between"))
        if parameter == "tau" and not self.study.is_transient:
            self.mistakes.add(("find", "parameter"), "tau needs a transient 'problem'.")
        asked = spec.model_dump(exclude_none=True, include={"when", "maximise", "minimise"})
        if len(asked) != 1:
            self.mistakes.add(("find",), "give exactly one of 'when', 'maximise' and 'minimise'.")
            return
        kind, text = asked.popitem()
        with self.mistakes.at(("find", kind)):
            tree, results = self._resolved(text)
            if kind != "when":
                objective = tree if kind == "maximise" else -tree
                self.question.objective = self._read(objective, results)
                return
            is_flag = (tree.op == "name" and tree.payload in results) or is_switch(tree)
            if tree.op not in CONDITIONS and not is_flag:
                raise StudyError(f"'{text}' is no condition. Compare it with something by < or >.")
            self.question.condition = self._read(tree, results)
            if self.study.problem and tree.names & results & set(STATUS_WORDS):
                # With something to refine for, `ok` means that the solution has a limit.
                self.question.quantities[internal_name("heat")] = Expr("integral", U)

    def fit(self, spec: FitSpec) -> None:
        if not 1 <= len(spec.parameters) <= MOST_FITTED:
            self.mistakes.add(("fit", "parameters"), f"give from 1 to {MOST_FITTED} of them.")
        for parameter, bounds in spec.parameters.items():
            self._add_bounds(parameter, bounds, ("fit", "parameters", parameter))
        for n, entry in enumerate(spec.data):
            with self.mistakes.at(("fit", "data", n)):
                self._add_series(entry)
        count = sum(len(series.measured) for series in self.question.data)
        if count < len(spec.parameters) and self.mistakes.are_clear("fit"):
            message = f"{len(spec.parameters)} parameters need as many measurements, not {count}."
            self.mistakes.add(("fit", "data"), message)

    def compare(self, entries: dict[str, MeasuredSpec]) -> None:
        # The comparison is made at the answer of a search, and on the same kind of grid.
        self.question.bounds = dict(self.study.question.bounds) if self.study.question else {}
        for entry_name, entry in entries.items():
            with self.mistakes.at(("measured", entry_name)):
                check_name(f"{entry_name}_rms", in_results=True)
                if entry_name == "fit" and self.study.spec.fit:
                    raise StudyError("'fit_rms' is a result of the fit. Choose another name.")
                self._add_series(entry, entry_name)

    def _add_bounds(
        self, parameter: str, bounds: tuple[str | float, str | float], key: Key
    ) -> None:
        with self.mistakes.at(key):
            if parameter in self.study.swept:
                raise StudyError(f"'{parameter}' is swept too. Take it out of the sweep.")
            formulas = self._known(bounds[0]), self._known(bounds[1])
            low, high = np.broadcast_arrays(*map(self.study.evaluate, formulas))
            if not (low < high).all():
                n = np.argmin(low < high)
                raise StudyError(
                    f"[{low.flat[n]:g}, {high.flat[n]:g}] is no interval. Write the lower bound "
                    "first."
                )
            self.question.bounds[parameter] = formulas
            if declared := self.study.spec.parameters.get(parameter):
                self.first_values[parameter] = np.clip(declared.value, low, high)
            else:
                geometric_mean = np.sqrt(abs(low * high))
                self.first_values[parameter] = np.where(low > 0, geometric_mean, (low + high) / 2)

    def _known(self, text: str | float) -> Expr:
        """A formula whose value does not wait for the answer."""
        formula = self.scope.formula(text)
        if waiting := formula.names & {*self.sought, *self.scope.faulty}:
            raise StudyError(f"this cannot depend on {min(waiting)}, which is not known yet.")
        return formula

    def _resolved(self, text: str) -> tuple[Expr, set[str]]:
        """The tree of a formula, and the names that in it are results other than quantities."""
        study = self.study
        tree = as_tree(text)
        results = {*STATUS_WORDS, "iterations", "balance_error"}
        if not study.problem:  # an own solver's names are not known until it has run
            results |= tree.names - {"pi", *VARIABLES}
        if study.is_transient:
            results |= {"stable", "tau_critical", *study.later_results.values()}
        if study.problem and study.problem.has_exact:
            results |= set(ERRORS)
        results -= {*self.scope.parameters, *self.scope.definitions}
        tree = self.scope.resolve(tree, [*results, *VARIABLES])
        if not study.problem and (readings_in(tree) or tree.names & set(VARIABLES)):
            raise StudyError("an own solver has no readings. Name a result that it gives.")
        return tree, results

    def _read(self, tree: Expr, results: set[str]) -> Expr:
        """Make each largest part that is read from the solution a quantity of the trial.

        Gives the formula with the names of those quantities in place of the parts. A part that is
        one of the study's own quantities keeps its name, and so the accuracy asked of it.
        """

        def is_number(node: Expr) -> bool:
            return node.op in READINGS or (node.op not in _LOGIC and not node.names & results)

        own_names = {formula: quantity for quantity, formula in self.study.quantities.items()}
        parts = {}
        for node in filter(is_number, walk(tree, stop=is_number)):
            if readings_in(node) or node.names & set(VARIABLES) or any(map(is_state, walk(node))):
                check_quantity(node, self.study.is_transient)
                quantity = own_names.get(node, internal_name(len(self.question.quantities)))
                self.question.quantities[quantity] = node
                parts[node] = name(quantity)
        return substitute(tree, parts)

    def _add_series(self, entry: MeasuredSpec, entry_name: str = "") -> None:
        tree, results = self._resolved(entry.reading)
        if (entry.table is None) == (entry.value is None):
            raise StudyError("give either 'table' or 'value'.")
        measured: list[Expr] | np.ndarray
        if entry.value is not None:
            if entry.start is not None or entry.to is not None:
                raise StudyError("'from' and 'to' belong to a table.")
            variable = ""
            arguments = np.full(1, np.nan)
            measured = [self._known(entry.value)]
            readings = [self._read(tree, results)]
        else:
            variable = self._variable_of(tree)
            arguments, measured = self._rows(entry, variable, tree)
            if variable == "x":
                at_places = (substitute(tree, {X: number(x)}) for x in arguments)
                readings = [self._read(reading, results) for reading in at_places]
            else:
                readings = [self._follow(tree, arguments)]
        sigma = entry.sigma if isinstance(entry, DataSpec) else None
        units = entry.units or self._units_of(tree, entry.reading)
        self.question.data.append(
            Series(entry.reading, variable, arguments, measured, readings, sigma, units, entry_name)
        )

    def _follow(self, reading: Expr, times: np.ndarray) -> Expr:
        """Make a reading a history of the trial, stored at these times too. Gives its name."""
        check_quantity(reading, True, is_history=True)
        history = internal_name(f"history{len(self.question.histories)}")
        self.question.histories[history] = reading
        self.question.times = sorted({*self.question.times, *times.tolist()})
        return name(history)

    def _units_of(self, reading: Expr, text: str) -> str:
        if self.study.problem and reading.op == "u":
            return self.study.units(self.study.problem.unknowns[reading.payload or 0].name)
        return self.study.units(text)

    def _variable_of(self, reading: Expr) -> str:
        """What the argument of a table of this reading is: x if the reading has x in it, else t."""
        if not self.study.problem:
            raise StudyError("an own solver gives single numbers. List each with its 'value'.")
        is_field = reading is U or reading.op == "field"
        if is_field or (varies_with_x(reading) and "x" not in reading.names):
            raise StudyError("say where u is read: u(0.1) for a table of t, u(x) for one of x.")
        places = [part.args[0] for part in readings_in(reading) if part.op in PROBES]
        if varies_with_x(reading) or any(map(varies_with_x, places)):
            return "x"
        if not self.study.is_transient:
            raise StudyError("the problem is steady. For a table of x, read u(x) or flux(x).")
        return "t"

    def _rows(
        self, entry: MeasuredSpec, variable: str, reading: Expr
    ) -> tuple[np.ndarray, np.ndarray]:
        """The arguments and the values of the rows of a table that are to be used."""
        assert self.study.problem
        table = self.scope.tables.get(entry.table or "")
        if table is None:
            known = self.study.spec.tables
            raise StudyError(
                f"there is no table '{entry.table}'. {suggest(str(entry.table), known)}"
            )
        knots = table.knots
        slack = 1e-9 * np.ptp(knots)  # for the rounding in a change of units
        is_used = knots >= self._limit(entry.start, -np.inf) - slack
        is_used &= knots <= self._limit(entry.to, np.inf) + slack
        starts_with_jump = not self.study.problem.start
        is_derivative = any(part.op in ("flux", "rate") for part in readings_in(reading))
        if variable == "t" and is_derivative and starts_with_jump:
            is_used &= knots != 0  # where the reading may be infinite
        if not is_used.any():
            raise StudyError(f"no row is left: the table runs from {knots[0]:g} to {knots[-1]:g}.")
        arguments = knots[is_used]
        if not self.mistakes.errors:  # otherwise the problem may have no extent to compare with
            arguments = self._within_extent(arguments, variable, slack)
        if variable == "x" and len(arguments) > MOST_PLACES:
            raise StudyError(
                f"{len(arguments):,} places are above the limit of {MOST_PLACES:,}. Thin them."
            )
        return arguments, table.values[is_used]

    def _within_extent(self, arguments: np.ndarray, variable: str, slack: float) -> np.ndarray:
        """Refuse measurements outside the run or the body of any case."""
        grids = replace(self.study, given=self.first_values).grids
        if variable == "t":
            extent, low, high = "run", 0.0, np.min(grids.t_end)
        else:
            extent, low, high = "domain", np.max(grids.edges[0]), np.min(grids.edges[-1])
        if arguments[0] < low - slack or arguments[-1] > high + slack:
            unit = f" {self.study.units(variable)}".rstrip()
            longer = "lengthen 't_end', " if variable == "t" and arguments[-1] > high else ""
            raise StudyError(
                f"the data run from {variable} = {arguments[0]:g} to {arguments[-1]:g}{unit}, but "
                f"the {extent} from {low:g} to {high:g}{unit}. Check the table's units, {longer}or "
                "pick its rows with 'from' and 'to'."
            )
        return np.clip(arguments, low, high)

    def _limit(self, text: str | float | None, default: float) -> float:
        """The value of `from` or `to`."""
        if text is None:
            return default
        value = self.study.evaluate(self._known(text))
        if np.size(value) > 1:
            raise StudyError("'from' and 'to' must be the same in every case.")
        return float(np.ravel(value)[0])
