"""What a study says about the user's own solver."""

import os
import re
import shutil
from pathlib import Path

from heatsweep.errors import StudyError, suggest
from heatsweep.formula.parser import NAME
from heatsweep.study.inheritance import relative_to
from heatsweep.study.mistakes import Mistakes
from heatsweep.study.model import Study

PLACEHOLDER = re.compile(rf"\{{({NAME})\}}")


def python_target(study: Study) -> tuple[Path, str]:
    assert study.spec.solver and study.spec.solver.python
    file, _, function = study.spec.solver.python.rpartition(":")
    return relative_to(study.folder, file), function


def program(study: Study) -> str:
    """The command's program: a file beside the study, or else a name on the PATH."""
    assert study.spec.solver
    written = study.spec.solver.command[0]
    beside = relative_to(study.folder, written)
    return str(beside) if os.path.isfile(beside) else written


def solver_files(study: Study) -> list[Path]:
    """The files whose change voids stored cases: also any that the command line names."""
    solver = study.spec.solver
    if solver is None:
        return []
    paths = [relative_to(study.folder, word) for word in [*solver.command, *solver.inputs]]
    paths += [python_target(study)[0]] if solver.python else []
    return [path for path in paths if os.path.isfile(path)]


def check_own_solver(study: Study, mistakes: Mistakes) -> None:
    solver = study.spec.solver
    assert solver
    if bool(solver.python) == bool(solver.command):
        mistakes.add(("solver",), "give either 'python: file.py:function' or 'command: [...]'.")
        return
    with mistakes.at(("solver", "python" if solver.python else "command")):
        if solver.python:
            file, function = python_target(study)
            if ":" not in solver.python or not function.isidentifier():
                raise StudyError("write the file and the function, as in my_solver.py:solve.")
            if not os.path.isfile(file):
                raise StudyError(f"there is no file {file}. The path is relative to the study.")
        elif "\0" in solver.command[0] or not shutil.which(program(study)):
            raise StudyError(
                f"'{solver.command[0]}' is no program that can be run. Give the program and each "
                "argument as its own list entry, and make a script executable."
            )
    for word in PLACEHOLDER.findall(" ".join(solver.command)):
        if word not in {*study.values, *study.scope.faulty}:
            message = f"{{{word}}} is no parameter or axis. {suggest(word, study.values)}"
            mistakes.add(("solver", "command"), message)
    for n, word in enumerate(solver.inputs):
        if not os.path.isfile(relative_to(study.folder, word)):
            mistakes.add(("solver", "inputs", n), f"there is no file {word} beside the study.")
