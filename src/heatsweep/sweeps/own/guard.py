"""Runs a program, and sees that nothing which it starts outlives it.

Run as a script, with its parent's process id and then the command. It ends as the program does.
On SIGTERM, or when the parent dies, it ends the program. It imports nothing of heatsweep.
"""

import ctypes
import os
import signal
import subprocess
import sys
from contextlib import suppress

_PR_SET_CHILD_SUBREAPER = 36


def _has_children() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _end_descendants(group: int) -> None:
    with suppress(OSError):
        os.killpg(group, signal.SIGKILL)
    while _has_children():
        import psutil  # slow to import, and most programs leave nothing behind

        try:
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        except psutil.AccessDenied:
            return


def main(parent: int, command: list[str]) -> int:
    if sys.platform == "linux":  # orphans, daemons too, then become our children and not init's
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    stops: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _: stops.append(received))
    try:
        program = subprocess.Popen(command, process_group=0)
    except OSError as error:
        print(f"{command[0]}: {error.strerror}", file=sys.stderr)
        return 127

    def look(*_: object) -> None:
        if stops or os.getppid() != parent:
            with suppress(OSError):
                os.kill(program.pid, signal.SIGKILL)

    signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
    status = program.wait()
    signal.setitimer(signal.ITIMER_REAL, 0)
    _end_descendants(program.pid)
    if status < 0:
        with suppress(OSError):  # SIGKILL has no handler to reset
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    return status


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
