"""Builds a Study from the data of its file, and runs every check on it.

A study that is read has its units converted on the way. One that is restored from its own text is
in working units already, and takes the same path without that step.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from heatsweep.errors import StudyError, suggest
from heatsweep.formula.tree import Expr, walk
from heatsweep.study.build.declarations import declare_names, define, sought_names, written_names
from heatsweep.study.build.own_solver import all_files, check_own_solver, names_used
from heatsweep.study.build.problem import build_problem
from heatsweep.study.build.question import check_bounds, with_question
from heatsweep.study.build.tables import build_table, read_tables
from heatsweep.study.build.units.conversion import convert_units
from heatsweep.study.lint.combinations import check_combinations
from heatsweep.study.lint.geometry import check_geometry
from heatsweep.study.lint.library_options import check_library_options
from heatsweep.study.lint.lumps import check_lumps
from heatsweep.study.lint.motion import check_motion
from heatsweep.study.lint.plausibility import check_plausibility
from heatsweep.study.lint.report_keys import check_report_keys
from heatsweep.study.lint.requests import check_requests
from heatsweep.study.lint.resolution import check_resolution
from heatsweep.study.lint.schemes import check_coefficients, check_scheme_keys
from heatsweep.study.lint.unit_warnings import TableHeaders, warn_of_unit_slips
from heatsweep.study.mistakes import Mistakes
from heatsweep.study.model.axes import build_axes, mark_quoted_axes, swept_names
from heatsweep.study.model.library_formulas import LibraryFormulas
from heatsweep.study.model.problem import Problem
from heatsweep.study.model.readings import at_the_end, check_quantity
from heatsweep.study.model.schemes import formulas_of_scheme
from heatsweep.study.model.scope import READINGS, VARIABLES, Scope, as_tree
from heatsweep.study.model.study import Study
from heatsweep.study.schema.hints import key_meant
from heatsweep.study.schema.problem import ProblemSpec, Units
from heatsweep.study.schema.study_file import METHOD_KEYS, RESULTS, StudyFile
from heatsweep.study.schema.validation import fit_schema
from heatsweep.study.source.case_files import Headed
from heatsweep.study.source.inheritance import Source, section
from heatsweep.units.system import System

_TIME_KEYS = ("tau", "steps", "scheme")


def read_and_build(
    source: Source, data: dict[str, Any], files: list[Path], headed: Headed, mistakes: Mistakes
) -> Study:
    """The study of `data`, which was read from `source`. A StudyError lists all its mistakes.

    `files` are those read so far, and `headed` the units in the headers of its files of cases.
    """
    path = None if isinstance(source, Mapping) else Path(source).absolute()
    name, folder = (path.stem, path.parent) if path else ("study", Path.cwd())
    if "solver" in data:
        mark_quoted_axes(section(data, "sweep"))
    tables = read_tables(data, files, mistakes)
    written = written_names(data)
    spec = fit_schema(data, mistakes)
    if mistakes.has_dropped(("problem", "layers")):
        mistakes.raise_any()  # the domain, the materials and the positions would all seem missing
    written |= written_names(data)  # a misplaced section has been moved
    earlier_errors = len(mistakes.errors)
    has_units = convert_units(spec, data, written, tables, headed, mistakes)
    if has_units and len(mistakes.errors) > earlier_errors:
        mistakes.raise_any()  # the rest would judge numbers that may be wrongly converted
    study = _build(spec, written, name, folder, files, mistakes)
    if not mistakes.errors:
        check_report_keys(study, mistakes)
        if study.problem:
            headers = {name: TableHeaders(t.units, bool(t.start)) for name, t in tables.items()}
            warn_of_unit_slips(study, {} if has_units else headers, mistakes)
    if spec.solver:
        check_own_solver(study, mistakes)
    mistakes.raise_any()
    return replace(study, files=[*files, *all_files(study)])


def build_study(
    data: dict[str, Any], name: str, folder: Path, files: list[Path], mistakes: Mistakes
) -> Study:
    """The study of data in working units, such as its `text`. The caller raises mistakes."""
    written = written_names(data)
    return _build(fit_schema(data, mistakes), written, name, folder, files, mistakes)


def _build(
    spec: StudyFile,
    written: set[str],
    name: str,
    folder: Path,
    files: list[Path],
    mistakes: Mistakes,
) -> Study:
    """The study of a spec in working units. It is incomplete if there are mistakes."""
    scope = _build_scope(spec, written, mistakes)
    axes = build_axes(spec, mistakes)
    _check_sections(spec, mistakes)
    problem = build_problem(spec, scope, mistakes) if spec.problem else None
    quantities, histories = (_results(part, spec, scope, problem, mistakes) for part in RESULTS)
    study = Study(
        name, spec, scope, axes, problem, quantities, histories, folder, files, mistakes.warnings
    )
    _check_method_formulas(study, mistakes)
    if len(axes) < len(spec.sweep) or not mistakes.are_clear("sweep"):
        return study  # the rest would only repeat that
    study = with_question(study, mistakes)
    if mistakes.are_clear("find", "fit", "measured"):
        _lint(study, mistakes)
    return study


def _build_scope(spec: StudyFile, written: set[str], mistakes: Mistakes) -> Scope:
    labels = spec.problem.units if spec.problem else Units()
    library = LibraryFormulas(System.of(labels.x, labels.t, labels.u))
    scope = declare_names(spec, written, Scope(library), mistakes)
    for name, entry in spec.tables.items():
        with mistakes.at(("tables", name)):
            table = scope.tables[name] = build_table(name, entry)
            entry.points = list(zip(table.knots.tolist(), table.values.tolist(), strict=True))
            scope.faulty.remove(name)
    define(scope, "define", spec.define, mistakes)
    return scope


def _lint(study: Study, mistakes: Mistakes) -> None:
    """The checks that need the whole model. Each runs only if what it builds on is sound."""
    check_requests(study, mistakes)
    if study.problem:
        check_scheme_keys(study, mistakes)
    sections = ("method", "problem", "define", "materials", "lumps", "switches", "schemes")
    if not mistakes.are_clear(*sections):
        return
    used = used_names(study)
    if study.problem and not used & study.scope.faulty:
        check_library_options(study, mistakes)
        check_geometry(study, mistakes)
        if study.runs_schemes and not mistakes.errors:
            check_coefficients(study, mistakes)
        if not mistakes.errors:
            if not study.chooses_grids:
                check_resolution(study, mistakes)
            check_plausibility(study, mistakes)
            check_lumps(study, mistakes)
            check_motion(study, mistakes)
            check_combinations(study, mistakes)
            if study.question and not mistakes.errors:
                check_bounds(study, mistakes)
    elif not (study.spec.solver and study.spec.solver.command):
        return
    for name, key in sought_names(study.spec).items():
        if name not in {*used, "tau"}:
            mistakes.add(key, f"nothing uses '{name}'. {suggest(name, used - set(VARIABLES))}")
    if not study.is_variant:  # another variant may use the name
        check_swept_use(study, used, mistakes)


def _check_sections(spec: StudyFile, mistakes: Mistakes) -> None:
    """Refuse top-level keys, and keys of the grid, that exclude one another."""
    if spec.problem and spec.solver:
        mistakes.add(("solver",), "this takes the place of 'problem'. Keep one of them.")
    elif not spec.problem and not spec.solver and mistakes.are_clear("solver"):
        mistakes.add(("problem",), "this is missing. Describe the equation, or name a 'solver'.")
    elif spec.solver:
        for key in ("histories", "cross_check", "materials", "lumps", "switches", "schemes"):
            if getattr(spec, key):
                mend = " An own solver gives a history under 'solver.profiles'."
                mistakes.add((key,), f"this needs 'problem'.{mend if key == 'histories' else ''}")
    swept = swept_names(spec)
    for step, count in (("h", "cells"), ("tau", "steps")):
        message = f"'{step}' and '{count}' say the same thing. Keep one."
        if step in swept and count in swept:
            mistakes.add(swept[count], message)
        if getattr(spec.method, step) is not None and getattr(spec.method, count) is not None:
            mistakes.add(("method", count), message)


def _results(
    part: str, spec: StudyFile, scope: Scope, problem: Problem | None, mistakes: Mistakes
) -> dict[str, Expr]:
    """The formulas of the quantities or of the histories, without those that have a mistake."""
    if problem is None:
        is_own = part == "quantities" and spec.solver
        return _of_own_results(spec, scope, mistakes) if is_own else {}
    texts = {name: quantity.formula for name, quantity in getattr(spec, part).items()}
    sound = {}
    for name, formula in define(scope, part, texts, mistakes).items():
        scope.faulty.add(name)
        with mistakes.at((part, name)):
            if part == "histories" and not problem.t_end:
                raise StudyError("the problem is steady. Add 't_end' to it.")
            check_quantity(formula, problem.t_end is not None, is_history=part == "histories")
            sound[name] = formula
            scope.faulty.remove(name)
        if part == "quantities" and spec.histories and name in sound:
            # In a history, a quantity keeps its one value.
            scope.definitions[name] = at_the_end(formula, problem.t_end)
    return sound


def _of_own_results(spec: StudyFile, scope: Scope, mistakes: Mistakes) -> dict[str, Expr]:
    """Formulas of what an own solver gives; those names are known only once it has run."""
    found = {}
    for name, quantity in spec.quantities.items():
        with mistakes.at(("quantities", name)):
            tree = as_tree(quantity.formula)
            called = {node.payload for node in walk(tree) if node.op == "call"}
            if called & (READINGS.keys() - scope.tables.keys()):
                raise StudyError("a reading needs 'problem'. Name a result that the solver gives.")
            results = tree.names - {*scope.definitions, *VARIABLES, "pi"}
            found[name] = scope.definitions[name] = scope.formula(quantity.formula, results)
    return found


def _check_method_formulas(study: Study, mistakes: Mistakes) -> set[str]:
    """Check the formulas among the method's keys, and give the names that they use."""
    used: set[str] = set()
    for key, variable in (("tau", "h"), ("spacing", "s")):
        if study.problem and key in study.values:
            with mistakes.at(swept_names(study.spec).get(key, ("method", key))):
                for text in study.values[key].flat:
                    used |= study.scope.formula(text, [variable]).names - {variable}
    return used


def used_names(study: Study) -> set[str]:
    """The names in all the formulas that decide the study's results."""
    formulas = [*study.quantities.values(), *study.histories.values()]
    used = _check_method_formulas(study, Mistakes(study.name))
    used |= study.names_asked()
    if problem := study.problem:
        formulas += problem.formulas()
        for scheme in study.spec.schemes.values():
            formulas += formulas_of_scheme(scheme, study.scope)
        formulas += filter(None, (layer.gap_conductance for layer in problem.layers))
        formulas += filter(None, (c for s in problem.switches for c in (s.on_when, s.off_when)))
    elif study.spec.solver and study.spec.solver.command:
        used |= set(names_used(study))
    return used.union(*(formula.names for formula in formulas))


def check_swept_use(study: Study, used: set[str], mistakes: Mistakes) -> None:
    """An axis whose name is not among those `used` changes nothing, and is likely a slip."""
    spec = study.spec
    for name, key in swept_names(spec).items():
        if study.problem and name in METHOD_KEYS:
            if name in _TIME_KEYS and not study.is_transient:
                mistakes.add(key, "the problem is steady. Add 't_end' to it, or remove this axis.")
            continue
        if name in used:
            continue
        mend = ""
        if study.problem and name in ProblemSpec.model_fields:
            mend = f"To sweep the problem's own, write '{name}: {name}' there."
        elif study.problem and (meant := key_meant(name, METHOD_KEYS)):
            mend = f"The grid's key is called '{meant}'."
        if name in spec.parameters or spec.solver:
            message = f"'{name}' is swept, but nothing uses it: its cases will be alike. {mend}"
            mistakes.warn(key, message.strip())
        else:
            mend = mend or suggest(name, [*spec.parameters, *METHOD_KEYS])
            mistakes.add(key, f"this is no parameter or method key. {mend}")
