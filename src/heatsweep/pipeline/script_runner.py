"""The command of every Snakemake rule: `python script_runner.py SCRIPT [ARGUMENT...]`.

Under `heatsweep run`, it asks the warm process to run the script, since that has the libraries
loaded already. Otherwise it runs the script itself. It is started as a file and imports little,
so that handing a job over takes a few milliseconds.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import socket
import sys
import time

WARM_VARIABLE = "HEATSWEEP_WARM"  # in the environment: the socket of the warm process
INTERRUPTED = 130  # the exit status that shells give after Ctrl-C

_STATUS_BYTES = 8  # enough for any exit status in decimal digits
# One Ctrl-C can arrive twice within so many seconds: from the terminal, and from `heatsweep run`.
_ECHO_SECONDS = 1.0
# New objects between collections. At Python's 700, collecting takes a fifth of a short run.
_GARBAGE_THRESHOLD = 200_000


def run_script(script: str, *arguments: str) -> None:
    """Run a script in this process, as `python SCRIPT ARGUMENT...` would."""
    earlier_arguments = sys.argv
    folder = os.path.dirname(os.path.abspath(script))
    sys.argv = [script, *arguments]
    sys.path.insert(0, folder)
    try:
        runpy.run_path(script, run_name="__main__")
    finally:
        sys.argv = earlier_arguments
        sys.path.remove(folder)


def collect_garbage_seldom() -> None:
    """Save the time spent on collecting while libraries load, and again at exit."""
    gc.set_threshold(_GARBAGE_THRESHOLD)
    atexit.register(gc.freeze)


def interrupt_once_per_key() -> None:
    """Raise KeyboardInterrupt at Ctrl-C, but not at its echo, which would cut the tidying short."""
    last_time = -_ECHO_SECONDS

    def interrupt(*_: object) -> None:
        nonlocal last_time
        if time.monotonic() - last_time >= _ECHO_SECONDS:
            last_time = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)


def _hand_over(arguments: list[str]) -> int | None:
    """Have the warm process run the script. Gives its exit status, or None if there is none."""
    try:
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(os.environ[WARM_VARIABLE])
    except (KeyError, AttributeError, OSError):  # Windows has no AF_UNIX
        return None
    with connection:
        request = {"arguments": arguments, "folder": os.getcwd(), "environment": dict(os.environ)}
        connection.sendall(json.dumps(request).encode() + b"\n")
        try:
            return int(connection.recv(_STATUS_BYTES) or 1)  # a job that was killed sends nothing
        except KeyboardInterrupt:
            # A job that has begun gets the signal too, and stores the cases that it has solved.
            connection.shutdown(socket.SHUT_WR)  # which tells one that has not begun
            connection.recv(_STATUS_BYTES)
            return INTERRUPTED


def _main(arguments: list[str]) -> None:
    interrupt_once_per_key()
    try:
        status = _hand_over(arguments)
        if status is not None:
            sys.exit(status)
        collect_garbage_seldom()
        run_script(*arguments)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


if __name__ == "__main__":
    _main(sys.argv[1:])
