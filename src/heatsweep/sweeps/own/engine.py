"""Runs a study's cases on the user's own solver. It is the `Engine` of such a study.

For each case it lays out a folder if one is needed, runs the function or the commands, finds the
results and checks them. A case that fails gets a message, and does not disturb the others.
"""

import json
import shlex
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from heatsweep.errors import CaseFailed, RunError, StudyError
from heatsweep.outcomes import Arrays, Reason
from heatsweep.study.build.own_files import command_lines, python_target, solver_files, solver_of
from heatsweep.study.build.own_templates import as_passed, derived_values
from heatsweep.study.model.grid_axes import grid_measures
from heatsweep.study.model.result_names import FILES_READ, FOLDER
from heatsweep.study.model.study import Study
from heatsweep.sweeps.own import case_folder, identity
from heatsweep.sweeps.own.given_results import RESERVED, Overflowed, checked_results
from heatsweep.sweeps.own.printed import printed_results, read_result
from heatsweep.sweeps.own.processes import Processes, script

# After this time, or with this much of profiles, a batch hands in what it has, to be stored.
_SLICE_SECONDS = 2.0
_SLICE_BYTES = 8_000_000
_BATCHES_PER_WORKER = 4  # so that no worker is left with much to do at the end
_MOST_CASES_IN_BATCH = 500
_MESSAGE_CHARACTERS = 500  # of a reason, before any quotation from the case's folder


class OwnEngine:
    def __init__(self, study: Study, results: Path | None) -> None:
        self.study = study
        self.solver = solver_of(study)
        self.threads = self.solver.threads or 1
        self.processes = Processes(self.solver.timeout, self.solver.threads)
        self._cases_folder = results and results.absolute() / study.name / "cases"
        self._fingerprints = identity.fingerprints(study)
        self._files = solver_files(study)
        # What a function is called with. The name of a named case is only for the reader.
        self._arguments = {n: v for n, v in study.values.items() if n not in study.name_dims}
        self._inputs = self._arguments | derived_values(study)

    def fingerprints(self) -> list[str]:
        return self._fingerprints

    def inputs(self) -> Arrays:
        return self._inputs

    def are_current(self, cases: np.ndarray, stored: Arrays) -> np.ndarray:
        hashes = (identity.further_hashes(self.study, each) for each in self._values_of(cases))
        now = np.array([identity.as_number(each) for each in hashes])
        then = stored.get(FILES_READ, np.nan)
        return (now == then) | (np.isnan(now) & np.isnan(then))

    def seconds(self) -> np.ndarray:
        """The times are unknown, but finer grids are dearer, and so go first."""
        cost = np.array(1.0)
        for name, measure in grid_measures(self.study.spec).items():
            values = self.study.values.get(name)
            if values is not None and values.dtype != object and np.all(values > 0):
                cost = cost * values if measure.is_count else cost / values
        return cost / cost.mean()

    def split(self, cases: np.ndarray, workers: int) -> list[np.ndarray]:
        """Deal the cases out like cards, the dearest first."""
        cost = self.study.pick({"cost": self.seconds()}, cases)["cost"]
        cases = cases[np.argsort(-cost, kind="stable")]
        count = max(_BATCHES_PER_WORKER * workers, len(cases) // _MOST_CASES_IN_BATCH)
        return [cases[first::count] for first in range(min(count, len(cases)))]

    def solve(self, cases: np.ndarray) -> Arrays:
        rows = []
        size = 0
        deadline = time.monotonic() + _SLICE_SECONDS
        for values in self._values_of(cases):
            rows.append(self._solve_case(values))
            size += sum(each.nbytes for each in rows[-1].values() if isinstance(each, np.ndarray))
            if time.monotonic() > deadline or size > _SLICE_BYTES or self.processes.is_stopped:
                break
        self._check_unchanged()
        return _as_columns(rows)

    def stop(self) -> None:
        self.processes.stop()

    def _values_of(self, cases: np.ndarray) -> Iterator[dict[str, Any]]:
        """For each case its inputs, as plain Python values."""
        picked = self.study.pick(self._inputs, cases)
        columns = {name: column.tolist() for name, column in picked.items()}
        for row in range(len(cases)):
            yield {name: as_passed(column[row]) for name, column in columns.items()}

    def _check_unchanged(self) -> None:
        """A file that is new since the start is no input, but one that the command writes."""
        same_files = solver_files(self.study) == self._files
        if same_files and identity.fingerprints(self.study) != self._fingerprints:
            raise RunError(
                "A file of the solver changed during the run, so its last cases are not stored. "
                "Run again. If the command writes a file that it names, delete that first."
            )

    def _solve_case(self, values: dict[str, Any]) -> dict[str, Any]:
        """The results of one case by their keys; or if it fails, its `status_message`."""
        folder = None
        try:
            files_before = identity.further_hashes(self.study, values)
            if self.solver.command or self.solver.templates or self.solver.readers:
                folder = self._new_folder(values)
            row: dict[str, Any] = checked_results(self.study, self._run(values, folder))
            # A file that the case has made is taken as it left it; any other as it found it.
            files = identity.further_hashes(self.study, values) | files_before
            row[FILES_READ] = identity.as_number(files)
        except (CaseFailed, StudyError, OSError) as failure:
            row = {"status_message": _message(failure, folder)}
            row["status_reason"] = Reason.OWN_SOLVER_FAILED
            if isinstance(failure, Overflowed) and self.solver.blown_up_when:
                row["status_reason"] = Reason.OWN_SOLVER_BLEW_UP
        has_failed = "status_message" in row and not self.processes.is_stopped
        is_kept = self.solver.keep == "all" or (self.solver.keep == "failed" and has_failed)
        if folder and is_kept:
            row[FOLDER] = str(folder)
        elif folder:
            shutil.rmtree(folder, ignore_errors=True)
        return row

    def _new_folder(self, values: dict[str, Any]) -> Path:
        """Lay out a case's folder: among the results if possible, and else as a temporary one."""
        name = case_folder.folder_name(self.study, values)
        folder = None
        if self._cases_folder:
            with suppress(OSError):  # a worker need not be able to reach the results
                self._cases_folder.mkdir(parents=True, exist_ok=True)
                folder = self._cases_folder / name
        folder = folder or Path(tempfile.mkdtemp(prefix=f"heatsweep-{name}-"))
        case_folder.lay_out(self.study, folder, values)
        return folder

    def _run(self, values: dict[str, Any], folder: Path | None) -> Any:
        """Run the solver, and gather what it returned, printed or wrote. Nothing is checked yet."""
        cwd = folder if folder and self.solver.has_own_folders else self.study.folder
        returned = None
        if self.solver.python:
            returned = self._call_function(values, folder, cwd)
            if not self.solver.readers:
                return returned
        assert folder
        if self.solver.command:
            self._run_commands(values, folder, cwd)
        printed = (folder / case_folder.STDOUT).read_text(encoding="utf-8", errors="replace")
        if not self.solver.readers:
            arrays = {*self.solver.profiles, *self.solver.profiles.values()}
            return printed_results(printed, RESERVED, arrays)
        given = returned if isinstance(returned, dict) else {}
        for name, entry in self.solver.readers.items():
            given[name] = read_result(name, entry, printed, cwd)
        return given

    def _run_commands(self, values: dict[str, Any], folder: Path, cwd: Path) -> None:
        """Run a case's commands in turn, and leave a script in its folder that repeats them."""
        commands = command_lines(self.study, values)
        line = " &&\n".join(map(shlex.join, commands))
        case_folder.write_rerun(folder, cwd, line, self.processes.limits)
        # Files rather than pipes, which a child of the command could hold open for ever.
        with (
            (folder / case_folder.STDOUT).open("wb") as out,
            (folder / case_folder.STDERR).open("wb") as err,
        ):
            self.processes.run(commands, cwd, out, err)

    def _call_function(self, values: dict[str, Any], folder: Path | None, cwd: Path) -> Any:
        """Call the solver's Python function for a case, in a process of its own, for its result."""
        file, function = python_target(self.study)
        caller = [*script("caller"), str(file.absolute()), function]
        request: dict[str, Any] = {"arguments": {name: values[name] for name in self._arguments}}
        if folder:
            line = f"printf '%s\\n' {shlex.quote(json.dumps(request))} | {shlex.join(caller)}"
            case_folder.write_rerun(folder, cwd, line, self.processes.limits)
            request |= {"cwd": str(cwd), "stdout": str(folder / case_folder.STDOUT)}
        return self.processes.call(caller, self.study.folder, request)


def _message(failure: Exception, folder: Path | None) -> str:
    """Why a case failed, in one line, with the end of what it printed."""
    reason = " ".join(str(failure).split())
    if len(reason) > _MESSAGE_CHARACTERS:
        half = _MESSAGE_CHARACTERS // 2
        reason = f"{reason[:half]} ... {reason[-half:]}"
    quoted = case_folder.quote_output(folder) if folder else ""
    return " ".join(f"{reason} {quoted}".split())


def _as_columns(rows: list[dict[str, Any]]) -> Arrays:
    """An array for each key. Text and profiles are objects, and are "" where a case has none."""
    columns: Arrays = {}
    for place, row in enumerate(rows):
        for key, value in row.items():
            if key not in columns and isinstance(value, str | np.ndarray):
                columns[key] = np.full(len(rows), "", dtype=object)
            elif key not in columns:
                columns[key] = np.full(len(rows), np.nan)
            columns[key][place] = value
    reasons = [row.get("status_reason", Reason.SOLVED) for row in rows]
    return columns | {"status_reason": np.array(reasons, dtype=np.int8)}
