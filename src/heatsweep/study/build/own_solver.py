"""Checks the `solver` section against the rest of a study, before anything is run.

The names of a solver's results are known only once it has run, so `sweeps/own` checks those.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from heatsweep.errors import StudyError, suggest
from heatsweep.formula.margins import CONDITIONS
from heatsweep.formula.parser import parse
from heatsweep.formula.tree import Expr
from heatsweep.study.build.declarations import check_name
from heatsweep.study.build.own_files import (
    file_in_shell_word,
    further_files,
    is_made_by_case,
    program_of,
    python_target,
    solver_files,
    solver_of,
)
from heatsweep.study.build.own_templates import (
    PLACEHOLDER,
    as_passed,
    check_template,
    derived_values,
    formulas_used,
    placeholders,
    values_of,
)
from heatsweep.study.build.shell_strings import looks_like_code, shell_string_places, words_read
from heatsweep.study.lint.own_grids import check_grids
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.case_formulas import formula_of_case
from heatsweep.study.model.result_names import ERRORS
from heatsweep.study.model.study import Study
from heatsweep.study.schema.own_solver import Read
from heatsweep.study.source.inheritance import relative_to

# Of the names that heatsweep reserves for its results, an own solver may give these.
RESULTS_LIKE_OURS = (*ERRORS, "iterations", "balance_error")


def all_files(study: Study) -> list[Path]:
    """Every file that any case of an own solver reads, as far as can be told."""
    if not study.spec.solver:
        return []
    # Only text, and a number within a longer argument, can change which file is named.
    naming = {name for name, values in study.values.items() if values.dtype == object}
    for command in study.spec.solver.commands:
        for argument in command:
            if not PLACEHOLDER.fullmatch(argument):
                naming.update(placeholders(argument))
    further: set[Path] = set()
    for values in _cases_that_differ_in(study, naming):
        further |= further_files(study, values)
    return [*solver_files(study), *sorted(further)]


def _cases_that_differ_in(study: Study, names: set[str]) -> Iterator[dict[str, Any]]:
    """The values of one case for each combination that these names take."""
    values = study.values | derived_values(study)
    shape = np.broadcast_shapes((1,) * len(study.shape), *(values[name].shape for name in names))
    everywhere = {name: np.broadcast_to(array, study.shape) for name, array in values.items()}
    for place in product(*map(range, shape)):
        yield {name: as_passed(array.item(place)) for name, array in everywhere.items()}


def names_used(study: Study) -> set[str]:
    """The parameters and axes that reach a command, or that judge its results."""
    solver = solver_of(study)
    formulas: list[str | float] = [*formulas_used(study), *solver.exact.values()]
    formulas += [order for _, order in _orders(study)]
    names = {formula for formula in formulas if isinstance(formula, str)}
    for formula in formulas:
        with suppress(StudyError):  # check_own_solver reports it
            names |= formula_of_case(study, formula, solver.coordinates.values()).names
    return names


def blow_up_condition(study: Study) -> Expr | None:
    """The tree of `blown_up_when`. Any name that the study does not declare is a result."""
    text = solver_of(study).blown_up_when
    if text is None:
        return None
    results = parse(text).names - {"pi", *study.scope.parameters, *study.scope.definitions}
    tree = study.scope.formula(text, sorted(results))
    if tree.op not in CONDITIONS:
        raise StudyError(f"'{text}' is no condition. Compare it with something, using < or >.")
    return tree


def check_own_solver(study: Study, mistakes: Mistakes) -> None:
    solver = solver_of(study)
    if bool(solver.python) == bool(solver.command):
        if mistakes.are_clear("solver"):
            mistakes.add(("solver",), "give either 'python: file.py:function' or 'command: [...]'.")
        return
    with mistakes.at(("solver", "python" if solver.python else "command")):
        _check_what_runs(study)
    for place, written in enumerate(solver.inputs):
        with mistakes.at(("solver", "inputs", place)):
            _check_is_beside(study, written)
    for name, written in solver.templates.items():
        with mistakes.at(("solver", "templates", name)):
            _check_is_inside(name)
            _check_is_beside(study, written)
    for result, entry in solver.read.items():
        with mistakes.at(("solver", "read", result)):
            _check_read(study, result, entry)
    for profile, coordinate in solver.coordinates.items():
        with mistakes.at(("solver", "profiles" if profile in solver.profiles else "read", profile)):
            _check_profile(study, profile, coordinate)
    _warn_of_unseen_scripts(study, mistakes)
    if mistakes.are_clear("sweep", "parameters", "define", "tables", "method"):
        _check_formulas(study, mistakes)
        check_grids(study, mistakes)


def _check_what_runs(study: Study) -> None:
    solver = solver_of(study)
    if solver.python:
        file, function = python_target(study)
        if ":" not in solver.python or not function.isidentifier():
            raise StudyError("write the file and the function, as in my_solver.py:solve.")
        if not os.path.isfile(file):
            raise StudyError(f"there is no file {file}. The path is relative to the study.")
    for place, command in enumerate(solver.commands):
        may_be_built = place > 0 and command[0].startswith("./")  # by a command before it
        if "\0" in command[0] or not (may_be_built or shutil.which(program_of(study, command))):
            raise StudyError(
                f"'{command[0]}' is no program that can be run. Give the program and each "
                "argument as its own list entry, and make a script executable."
            )


def _check_is_beside(study: Study, written: str) -> None:
    if not os.path.isfile(relative_to(study.folder, written)):
        raise StudyError(f"there is no file {written} beside the study.")


def _check_is_inside(name: str) -> None:
    if os.path.isabs(name) or ".." in Path(name).parts or not Path(name).name or "\0" in name:
        raise StudyError(f"'{name}' must be a file within the case's folder, such as out.log.")


def _check_read(study: Study, result: str, entry: Read) -> None:
    solver = solver_of(study)
    if result not in (*RESULTS_LIKE_OURS, *solver.coordinates, *solver.coordinates.values()):
        check_name(result, in_results=True)
    if result in study.values:
        raise StudyError(f"'{result}' is also a parameter or an axis. Rename one of them.")
    ways = [way for way in (entry.pattern, entry.column, entry.columns) if way is not None]
    only_describes = (entry.units or entry.label) and not entry.file
    if len(ways) > 1 or not (ways or only_describes):
        raise StudyError("give either 'pattern' or 'column'; or for a profile, 'columns'.")
    if ways and result in solver.profiles and not entry.columns:
        raise StudyError("a profile is read with 'columns: [positions, values]'.")
    if entry.file:
        _check_is_inside(entry.file)
    try:
        groups = re.compile(entry.pattern or "").groups
    except (re.error, RecursionError, OverflowError) as error:
        raise StudyError(f"the pattern is no regular expression: {error}.") from None
    if groups > 1:
        raise StudyError("put brackets round the number alone; write (?:...) for other groups.")


def _check_profile(study: Study, profile: str, coordinate: str) -> None:
    solver = solver_of(study)
    if profile != "u":
        check_name(profile, in_results=True)
    if coordinate not in ("x", "t"):
        check_name(coordinate, in_results=True)
    for name in (profile, coordinate):
        if name in study.names:
            raise StudyError(f"'{name}' is also a name of the study. Rename one of them.")
    if coordinate in (*solver.coordinates, *solver.readers):
        raise StudyError(
            f"'{coordinate}' cannot be both a result and a coordinate. Name the coordinate under "
            f"'profiles', as in {{{profile}: x}}."
        )
    if profile in solver.errors:
        raise StudyError("only a single number can be among 'errors'. Give its norm instead.")


def _orders(study: Study) -> Iterator[tuple[Key, str | float]]:
    """Each formal order as it is written, with its key."""
    for name, entry in solver_of(study).order.items():
        if isinstance(entry, dict):
            for step, order in entry.items():
                yield ("solver", "order", name, step), order
        else:
            yield ("solver", "order", name), entry


def _check_formulas(study: Study, mistakes: Mistakes) -> None:
    """Those of placeholders, templates, exact values and orders."""
    solver = solver_of(study)
    for command in solver.commands:
        for name in placeholders(" ".join(command)):
            with mistakes.at(("solver", "command")):
                values_of(study, name, f"{{{name}}}")
    for name, written in solver.templates.items():
        if os.path.isfile(template := relative_to(study.folder, written)):
            with mistakes.at(("solver", "templates", name)):
                check_template(study, template)
    for result, text in solver.exact.items():
        coordinate = [solver.coordinates[result]] if result in solver.coordinates else []
        with mistakes.at(("solver", "exact", result)):
            formula_of_case(study, text, coordinate)
            if result in solver.errors:
                raise StudyError("this is among 'errors' too, whose exact value is 0. Keep one.")
    for result in sorted(set(solver.costs) & {*solver.errors, *solver.exact, *solver.coordinates}):
        message = f"'{result}' is also under 'errors', 'exact' or 'profiles'. Keep one."
        mistakes.add(("solver", "costs"), message)
    with mistakes.at(("solver", "blown_up_when")):
        blow_up_condition(study)
    for key, order in _orders(study):
        with mistakes.at(key):
            orders = study.evaluate(formula_of_case(study, order))
            if not np.all((orders > 0) & np.isfinite(orders)):
                raise StudyError(f"{order} is not positive in every case. An order must be.")
    if solver.command and solver.readers:
        _check_results_are_read(study, mistakes)


def _check_results_are_read(study: Study, mistakes: Mistakes) -> None:
    """With `read`, a command gives no other results, so a slip can be found before it runs."""
    solver = solver_of(study)
    known = [*solver.readers, *study.quantities]
    for section in ("profiles", "exact", "errors", "costs"):
        for result in getattr(solver, section):
            if result not in known:
                message = f"'{result}' is not under 'read'. {suggest(result, known)}"
                mistakes.add(("solver", section), message)


def _warn_of_unseen_scripts(study: Study, mistakes: Mistakes) -> None:
    """A script that a shell finds in its own way could be edited without voiding anything."""
    listed = {Path(written).name for written in solver_of(study).inputs}
    for command in solver_of(study).commands:
        for place in shell_string_places(command):
            for word in filter(looks_like_code, words_read(command[place])):
                is_known = Path(word).name in listed or is_made_by_case(study, word)
                if not (is_known or placeholders(word) or file_in_shell_word(study, word)):
                    mistakes.warn(
                        ("solver", "command"),
                        f"the shell string names {word}, which is not beside the study, so an "
                        "edit to it may not void the stored cases. List its file under 'inputs'.",
                    )
