"""Runs a study's cases on the user's own solver, always in another process."""

import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Timer
from typing import Any

import numpy as np
import psutil

from heatsweep.files import PACKAGE, digest, source_files
from heatsweep.formula.parser import NAME
from heatsweep.outcomes import Reason
from heatsweep.study.model import Study
from heatsweep.study.names import ERRORS, RESULT_NAMES, is_unseen_error
from heatsweep.study.own_solver import PLACEHOLDER, program, python_target, solver_files
from heatsweep.sweeps.engine import Arrays

_SLICE_SECONDS = 2.0  # after this a batch hands in what it has, so that it gets stored
_IMPORT_SECONDS = 60.0
_TAKEN = {"x", "t", "u", *RESULT_NAMES} - {*ERRORS, "iterations", "balance_error"}

Process = subprocess.Popen[Any]


class _CaseFailed(Exception):
    pass


class OwnEngine:
    def __init__(self, study: Study) -> None:
        assert study.spec.solver
        self.study, self.solver = study, study.spec.solver
        self._idle: list[Process] = []
        self._started: set[Process] = set()
        self._stopped = False

    def fingerprint(self) -> str:
        files = [*solver_files(self.study), *source_files("sweeps/own.py", "sweeps/own_worker.py")]
        call = json.dumps([self.solver.python, self.solver.command]).encode()
        return digest([call, *(path.read_bytes() for path in files)])

    def inputs(self) -> Arrays:
        return self.study.values

    def seconds(self) -> np.ndarray:
        """Unknown, but finer grids are dearer, and so go first."""
        values, cost = self.study.values, np.array(1.0)
        for word, power in (("cells", 1), ("steps", 1), ("h", -1), ("tau", -1)):
            if word in values and values[word].dtype != object and np.all(values[word] > 0):
                cost = cost * values[word].astype(float) ** power
        return cost / cost.mean()

    def split(self, cases: np.ndarray, workers: int) -> list[np.ndarray]:
        cost = self.study.pick({"": self.seconds()}, cases)[""]
        cases, count = cases[np.argsort(-cost, kind="stable")], max(4 * workers, len(cases) // 500)
        return [cases[n::count] for n in range(min(count, len(cases)))]

    def solve(self, cases: np.ndarray) -> Arrays:
        values = {w: column.tolist() for w, column in self.study.pick(self.inputs(), cases).items()}
        rows, messages, deadline = [], [], time.monotonic() + _SLICE_SECONDS
        for n in range(len(cases)):
            arguments = {word: _as_passed(column[n]) for word, column in values.items()}
            try:
                run = self._call_python if self.solver.python else self._run_command
                numbers, message = self._numbers(run(arguments)), ""
            except (_CaseFailed, OSError) as failure:
                numbers, message = {}, " ".join(str(failure).split())[:500]
            rows.append(numbers)
            messages.append(message)
            if time.monotonic() > deadline or self._stopped:
                break
        names = dict.fromkeys(word for row in rows for word in row)
        reasons = [Reason.OWN_SOLVER_FAILED if message else Reason.SOLVED for message in messages]
        return {word: np.array([row.get(word, np.nan) for row in rows]) for word in names} | {
            "status_reason": np.array(reasons, dtype=np.int8),
            "status_message": np.array(messages, dtype=object),
        }

    def stop(self) -> None:
        self._stopped = True
        for process in list(self._started):
            self._end(process)

    def _start(self, command: list[str], **streams: Any) -> Process:
        process = subprocess.Popen(command, cwd=self.study.folder, **streams)
        self._started.add(process)
        if self._stopped:
            _kill_tree(process)
        return process

    def _end(self, process: Process) -> None:
        _kill_tree(process)
        process.wait()
        self._started.discard(process)
        for stream in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                stream.close()

    def _run_command(self, arguments: dict[str, Any]) -> Any:
        words = [
            PLACEHOLDER.sub(lambda m: str(arguments[m[1]]), w) for w in self.solver.command[1:]
        ]
        # Files rather than pipes, which a child of the command could hold open for ever.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            command = [program(self.study), *words]
            process = self._start(command, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
            with _time_limit(process, self.solver.timeout):
                process.wait()
                self._end(process)
            out.seek(0)
            err.seek(0)
            printed, complaint = (file.read().decode(errors="replace") for file in (out, err))
        if process.returncode:
            raise _CaseFailed(f"{_how_it_ended(process)} {complaint[-300:]}")
        return _parse_output(printed)

    def _call_python(self, arguments: dict[str, Any]) -> Any:
        """One process serves case after case, until it crashes or hangs."""
        try:
            process = self._idle.pop()
        except IndexError:
            file, function = python_target(self.study)
            worker = [sys.executable, "-BP", str(PACKAGE / "sweeps" / "own_worker.py")]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            process = self._start([*worker, str(Path(file).absolute()), function], **pipes)
            self._exchange(
                process, None, self.solver.timeout and self.solver.timeout + _IMPORT_SECONDS
            )
        answer = self._exchange(process, arguments, self.solver.timeout)
        self._idle.append(process)
        if "error" in answer:
            raise _CaseFailed(answer["error"])
        return answer["result"]

    def _exchange(self, process: Process, request: Any, timeout: float | None) -> Any:
        assert process.stdin and process.stdout
        with _time_limit(process, timeout):
            line = b""
            with suppress(OSError, ValueError):  # it has died, or been stopped
                process.stdin.write(json.dumps(request).encode() + b"\n")
                process.stdin.flush()
                line = process.stdout.readline()
            if not line.endswith(b"\n"):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1)
                self._end(process)
                raise _CaseFailed(_how_it_ended(process))
        return json.loads(line)

    def _numbers(self, result: Any) -> dict[str, float]:
        if not isinstance(result, dict) or not result:
            raise _CaseFailed(f"It gave {str(result)[:80]!r}, not a mapping of names to numbers.")
        numbers = {}
        for word, value in result.items():
            if word in self.study.values or word in self.study.dims:  # an echo of its input
                continue
            if not re.fullmatch(NAME, word) or word in _TAKEN or is_unseen_error(word):
                raise _CaseFailed(f"The result name '{word}' is reserved, or is no name.")
            if not isinstance(value, int | float) or not abs(value) < 1.797e308:
                raise _CaseFailed(
                    f"It gave {word} = {str(value)[:80]}, not a finite number without units."
                )
            numbers[word] = float(value)
        return numbers


def _as_passed(value: Any) -> Any:
    """1 and 1.0 are one case, so both must reach the solver alike: as a whole number."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


@contextmanager
def _time_limit(process: Process, seconds: float | None) -> Iterator[None]:
    expired = Event()

    def expire() -> None:
        expired.set()
        _kill_tree(process)

    timer = Timer(seconds or 0, expire)
    if seconds:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if expired.is_set():
            raise _CaseFailed(f"It timed out: the timeout is {seconds:g} s.")


def _kill_tree(process: Process) -> None:
    if process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            for member in [parent, *parent.children(recursive=True)]:
                with suppress(psutil.Error):
                    member.kill()


def _how_it_ended(process: Process) -> str:
    code = process.returncode
    if code < 0:
        return f"It crashed with signal {-code} ({signal.strsignal(-code)})."
    return f"It ended with exit status {code}."


def _parse_output(text: str) -> Any:
    """A JSON object, or else `name = number` lines. Other lines are passed over."""
    for start in reversed(list(re.finditer(r"^\s*(?=\{)", text, re.MULTILINE))[-20:]):
        with suppress(ValueError):
            return json.JSONDecoder().raw_decode(text, start.end())[0]
    found: dict[str, Any] = {}
    for word, value in re.findall(rf"^[ \t]*({NAME})[ \t]*=[ \t]*(\S.*?)\s*$", text, re.MULTILINE):
        try:
            found[word] = float(re.sub(r"(?<=[\d.])[dD]", "e", value))
        except ValueError:
            if not value[0].isalpha():  # a spoilt number, rather than a remark
                found[word] = value
    if not found:
        raise _CaseFailed(f"It printed no JSON object and no 'name = number' line: {text[:100]!r}")
    return found
