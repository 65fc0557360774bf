"""From a file or a mapping to a Study, with every mistake reported at once."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from heatsweep.errors import StudyError, suggest
from heatsweep.formula.tree import Expr, walk
from heatsweep.study.asking import check_bounds, with_question
from heatsweep.study.axes import build_axes, mark_quoted_axes, swept_names
from heatsweep.study.case_list import Headed, read_case_lists
from heatsweep.study.combinations import check_combinations
from heatsweep.study.equations import build_problem
from heatsweep.study.geometry import check_geometry
from heatsweep.study.inheritance import Source, read_source, section
from heatsweep.study.keys.problem import ProblemSpec
from heatsweep.study.measures.conversion import convert
from heatsweep.study.measures.slips import warn_of_slips
from heatsweep.study.mistakes import Mistakes
from heatsweep.study.model import Study
from heatsweep.study.names import declare_names, define, sought_names
from heatsweep.study.overrides import apply_settings, settable
from heatsweep.study.own_solver import all_files, check_own_solver, names_used
from heatsweep.study.plausibility import check_plausibility
from heatsweep.study.problem import Problem
from heatsweep.study.quantities import at_the_end, check_quantity
from heatsweep.study.requests import check_requests
from heatsweep.study.resolution import check_resolution
from heatsweep.study.schema import METHOD_KEYS, RESULTS, StudyFile
from heatsweep.study.scope import READINGS, VARIABLES, Scope, as_tree
from heatsweep.study.tables import read_tables
from heatsweep.study.validation import fit_schema

_TIME_KEYS = ("tau", "steps", "scheme")


def load_study(source: Source, settings: Mapping[str, Any] | None = None) -> Study:
    return load_studies([source], settings)[0]


def load_studies(
    sources: Iterable[Source], settings: Mapping[str, Any] | None = None
) -> list[Study]:
    """Validate all of them. Each setting applies to the studies that have its name."""
    settings = settings or {}
    studies, errors, known = [], [], set()
    for source in sources:
        try:
            files: list[Path] = []
            data, mistakes = read_source(source, files)
            headed = read_case_lists(data, files, mistakes)
            names = settable(data)
            known |= names
            apply_settings(data, {w: v for w, v in settings.items() if w in names}, mistakes)
            studies.append(_load(source, data, files, headed, mistakes))
            for word in settings.keys() & set(studies[-1].sought if data.get("find") else ()):
                mistakes.warn(("find",), f"{word} is found, so setting it has no effect.")
        except StudyError as error:
            errors += str(error).split("\n")
    if known:
        unknown = [word for word in settings if word not in known]
        for word in unknown:
            mend = "Give it a parameter as its value, and set that."
            mend = mend if word in ProblemSpec.model_fields else suggest(word, known)
            errors.append(f"--set {word}: no such parameter. {mend}")
    first: dict[str, Study] = {}
    for study in studies:
        other = first.setdefault(study.name.casefold(), study)
        if other is not study:
            errors.append(
                f"{study.files[0]}: two studies have the name '{study.name}'; the other is "
                f"{other.files[0]}. They would share one results folder, so rename one."
            )
    if errors:
        raise StudyError("\n".join(dict.fromkeys(errors)))
    return studies


@lru_cache(maxsize=8)
def restore_study(text: str, name: str = "study", folder: str = ".") -> Study:
    """The study from its own `text`, which needs no other file."""
    mistakes = Mistakes(name)
    study = _build(json.loads(text), name, Path(folder), [], mistakes)
    mistakes.raise_any()
    return study


def narrowed(study: Study, values: Mapping[str, Any]) -> Study:
    """With some of its names set, in working units."""
    data = json.loads(study.text)
    apply_settings(data, values, Mistakes(study.name))
    if study.spec.solver:
        for word in (word for word, value in values.items() if isinstance(value, str)):
            data["sweep"][word] = {"text": [values[word]]}
    return replace(
        restore_study(json.dumps(data), study.name, str(study.folder)), files=study.files
    )


def _load(
    source: Source, data: dict[str, Any], files: list[Path], headed: Headed, mistakes: Mistakes
) -> Study:
    path = None if isinstance(source, Mapping) else Path(source).absolute()
    name, folder = (path.stem, path.parent) if path else ("study", Path.cwd())
    if "solver" in data:
        mark_quoted_axes(section(data, "sweep"))
    faults, tables = len(mistakes.errors), read_tables(data, files, mistakes)
    has_units = convert(data, tables, headed, mistakes)
    if len(mistakes.errors) > faults and has_units:  # the rest would judge half-converted numbers
        mistakes.raise_any()
    study = _build(data, name, folder, files, mistakes)
    if study.problem and not mistakes.errors:
        warn_of_slips(study, {} if has_units else tables, mistakes)
    if study.spec.solver:
        check_own_solver(study, mistakes)
    mistakes.raise_any()
    return replace(study, files=[*files, *all_files(study)])


def _build(
    data: dict[str, Any], name: str, folder: Path, files: list[Path], mistakes: Mistakes
) -> Study:
    parts = ("parameters", "tables", "define", "quantities", "histories", "sweep")
    written = {word for part in parts for word in section(data, part)}
    spec = fit_schema(data, mistakes)
    scope = declare_names(spec, written, mistakes)
    for word, table in scope.tables.items():
        spec.tables[word].points = list(
            zip(table.knots.tolist(), table.values.tolist(), strict=True)
        )

    axes = build_axes(spec, mistakes)
    _check_sections(spec, mistakes)
    problem = build_problem(spec.problem, scope, mistakes) if spec.problem else None
    quantities, histories = (_results(part, spec, scope, problem, mistakes) for part in RESULTS)
    study = Study(
        name, spec, scope, axes, problem, quantities, histories, folder, files, mistakes.warnings
    )
    if len(axes) < len(spec.sweep) or not mistakes.are_clear("sweep"):
        _method_names(study, mistakes)
        return study  # the rest would only repeat that
    study = with_question(study, mistakes)
    used = _method_names(study, mistakes)
    if not mistakes.are_clear("find", "fit"):
        return study
    used |= study.question.names() if study.question else set()
    check_requests(study, mistakes)
    if problem and mistakes.are_clear("method", "problem", "define"):
        used |= {
            word
            for tree in [*problem.formulas(), *quantities.values(), *histories.values()]
            for word in tree.names
        }
        if not used & scope.faulty:
            check_geometry(study, mistakes)
            if not mistakes.errors:
                if not study.chooses_grids:
                    check_resolution(study, mistakes)
                check_plausibility(study, mistakes)
                check_combinations(study, mistakes)
                if study.question:
                    check_bounds(study, mistakes)
            _check_use(study, used, mistakes)
    elif spec.solver and spec.solver.command:
        _check_use(
            study, used.union(names_used(study), *(f.names for f in quantities.values())), mistakes
        )
    return study


def _check_sections(spec: StudyFile, mistakes: Mistakes) -> None:
    if spec.problem and spec.solver:
        mistakes.add(("solver",), "this takes the place of 'problem'. Keep one of them.")
    elif not spec.problem and not spec.solver and mistakes.are_clear("solver"):
        mistakes.add(("problem",), "this is missing. Describe the equation, or name a 'solver'.")
    elif spec.solver and (asked := [w for w in ("histories", "cross_check") if getattr(spec, w)]):
        word = asked[0]
        mistakes.add((word,), "this needs 'problem'. An own solver gives single numbers.")
    swept = swept_names(spec)
    for one, other in (("h", "cells"), ("tau", "steps")):
        message = f"'{one}' and '{other}' say the same thing. Keep one."
        if one in swept and other in swept:
            mistakes.add(swept[other], message)
        if getattr(spec.method, one) is not None and getattr(spec.method, other) is not None:
            mistakes.add(("method", other), message)


def _results(
    part: str, spec: StudyFile, scope: Scope, problem: Problem | None, mistakes: Mistakes
) -> dict[str, Expr]:
    if problem is None:
        return (
            _of_own_results(spec, scope, mistakes) if part == "quantities" and spec.solver else {}
        )
    if problem.t_end and "t_end" not in scope.parameters:
        scope.definitions.setdefault("t_end", problem.t_end)
    texts = {word: quantity.formula for word, quantity in getattr(spec, part).items()}
    sound = {}
    for word, formula in define(scope, part, texts, mistakes).items():
        scope.faulty.add(word)
        with mistakes.at((part, word)):
            if part == "histories" and not problem.t_end:
                raise StudyError("the problem is steady. Add 't_end' to it.")
            check_quantity(formula, problem.t_end is not None, is_history=part == "histories")
            sound[word] = formula
            scope.faulty.remove(word)
        if part == "quantities" and spec.histories and word in sound:
            scope.definitions[word] = at_the_end(formula, problem.t_end)
    return sound


def _of_own_results(spec: StudyFile, scope: Scope, mistakes: Mistakes) -> dict[str, Expr]:
    """Formulas of what an own solver gives; those names are known only once it has run."""
    found = {}
    for word, quantity in spec.quantities.items():
        with mistakes.at(("quantities", word)):
            tree = as_tree(quantity.formula)
            if any(node.op == "call" and node.payload in READINGS for node in walk(tree)):
                raise StudyError("a reading needs 'problem'. Name a result that the solver gives.")
            results = tree.names - {*scope.definitions, *VARIABLES, "pi"}
            found[word] = scope.definitions[word] = scope.formula(quantity.formula, results)
    return found


def _method_names(study: Study, mistakes: Mistakes) -> set[str]:
    """Check the formulas among the method's keys, and give the names that they use."""
    used: set[str] = set()
    for word, variable in (("tau", "h"), ("spacing", "s")):
        if study.problem and word in study.values:
            with mistakes.at(swept_names(study.spec).get(word, ("method", word))):
                for text in study.values[word].flat:
                    used |= study.scope.formula(text, [variable]).names - {variable}
    return used


def _check_use(study: Study, used: set[str], mistakes: Mistakes) -> None:
    for word, key in sought_names(study.spec).items():
        if word not in {*used, "tau"}:
            mistakes.add(key, f"nothing uses '{word}'. {suggest(word, used - set('xtu'))}")
    for word, key in swept_names(study.spec).items():
        if study.problem and word in METHOD_KEYS:
            if word in _TIME_KEYS and not study.is_transient:
                mistakes.add(key, "the problem is steady. Add 't_end' to it, or remove this axis.")
        elif word not in used and (word in study.spec.parameters or study.spec.solver):
            mend = f" To sweep the problem's own, write '{word}: {word}' there." * bool(
                study.spec.problem and word in study.spec.problem.model_fields_set
            )
            mistakes.warn(
                key, f"'{word}' is swept, but nothing uses it: its cases will be alike.{mend}"
            )
        elif word not in used:
            known = [*study.spec.parameters, *METHOD_KEYS]
            mistakes.add(key, f"this is no parameter or method key. {suggest(word, known)}")
