"""The processes of an own solver. Each runs under `guard`, which ends all that it starts."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Timer
from typing import IO, Any

from heatsweep.errors import CaseFailed

THREAD_VARIABLES = tuple(
    f"{library}_THREADS"
    for library in (
        *("OMP_NUM", "GOTO_NUM", "OPENBLAS_NUM"),
        *("MKL_NUM", "NUMEXPR_NUM", "VECLIB_MAXIMUM"),
    )
)
_IMPORT_SECONDS = 60.0

Process = subprocess.Popen[Any]


def script(name: str) -> list[str]:
    return [sys.executable, "-BP", str(Path(__file__).with_name(f"{name}.py"))]


def thread_limits(threads: int | None) -> dict[str, str]:
    """The study's `threads`; without it, what the user's environment says, or else 1."""
    if threads:
        return dict.fromkeys(THREAD_VARIABLES, str(threads))
    usual = os.environ.get("OMP_NUM_THREADS", "1")
    return {name: os.environ.get(name, usual) for name in THREAD_VARIABLES}


class Processes:
    def __init__(self, timeout: float | None, threads: int | None) -> None:
        self.timeout, self.limits = timeout, thread_limits(threads)
        self.is_stopped = False
        self._idle: list[Process] = []
        self._started: set[Process] = set()

    def stop(self) -> None:
        self.is_stopped = True
        for process in list(self._started):
            self._end(process)

    def run(self, command: list[str], cwd: Path, out: IO[bytes], err: IO[bytes]) -> None:
        process = self._start(command, cwd=cwd, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        with _time_limit(process, self.timeout):
            process.wait()
            self._end(process)
        if process.returncode:
            err.seek(max(err.seek(0, os.SEEK_END) - 300, 0))
            raise CaseFailed(f"{_how_it_ended(process)} {err.read().decode(errors='replace')}")

    def call(self, caller: list[str], cwd: Path, request: dict[str, Any]) -> Any:
        """One process serves case after case, until it crashes or hangs."""
        try:
            process = self._idle.pop()
        except IndexError:
            process = self._start(caller, cwd=cwd, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self._exchange(process, {}, self.timeout and self.timeout + _IMPORT_SECONDS)
        answer = self._exchange(process, request, self.timeout)
        if "error" in answer:
            self._end(process)  # with whatever the case has left running
            raise CaseFailed(answer["error"])
        self._idle.append(process)
        return answer["result"]

    def _start(self, command: list[str], **options: Any) -> Process:
        # In a session of its own, the guard outlives a signal to our whole group, and can tidy up.
        process = subprocess.Popen(
            [*script("guard"), str(os.getpid()), *command],
            env=os.environ | self.limits,
            start_new_session=True,
            **options,
        )
        self._started.add(process)
        if self.is_stopped:
            process.terminate()
        return process

    def _end(self, process: Process) -> None:
        process.terminate()
        process.wait()
        self._started.discard(process)
        for stream in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                stream.close()

    def _exchange(self, process: Process, request: Any, timeout: float | None) -> Any:
        assert process.stdin and process.stdout
        with _time_limit(process, timeout):
            line = b""
            with suppress(OSError, ValueError):  # it has died, or been stopped
                process.stdin.write(json.dumps(request).encode() + b"\n")
                process.stdin.flush()
                line = process.stdout.readline()
            if not line.endswith(b"\n"):
                self._end(process)
                raise CaseFailed(_how_it_ended(process))
        return json.loads(line)


@contextmanager
def _time_limit(process: Process, seconds: float | None) -> Iterator[None]:
    expired = Event()

    def expire() -> None:
        expired.set()
        process.terminate()

    timer = Timer(seconds or 0, expire)
    if seconds:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if expired.is_set():
            raise CaseFailed(f"It timed out: the timeout is {seconds:g} s.")


def _how_it_ended(process: Process) -> str:
    code = process.returncode
    if code < 0:
        return f"It crashed with signal {-code} ({signal.strsignal(-code)})."
    return f"It ended with exit status {code}."
