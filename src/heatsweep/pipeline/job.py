"""The process of one Snakemake job: RESULTS STAGE [STUDY [CORES [SCHEDULER]]].

It is run as a file, so that it imports nothing if it can hand its work over.
"""

import json
import os
import socket
import sys

WARM_VARIABLE = "HEATSWEEP_WARM"  # the socket of a process that has the libraries loaded


def run_stage(results: str, stage: str, *more: str) -> None:
    from heatsweep.pipeline import stages

    if stage == "solve":
        stages.solve(results, more[0], int(more[1]), more[2] if more[2:] else None)
    else:
        getattr(stages, stage)(results, *more)


def hand_over(arguments: list[str]) -> int | None:
    """The exit status of the job in a copy of the warm process; None if there is none."""
    try:
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(os.environ[WARM_VARIABLE])
    except (KeyError, AttributeError, OSError):
        return None
    with connection:
        request = {"arguments": arguments, "folder": os.getcwd(), "environment": dict(os.environ)}
        connection.sendall(json.dumps(request).encode() + b"\n")
        try:
            return int(connection.recv(8) or 1)
        except KeyboardInterrupt:  # the copy gets it too, and must be let store what it has
            connection.recv(8)
            return 130


if __name__ == "__main__":
    if (status := hand_over(sys.argv[1:])) is not None:
        sys.exit(status)
    run_stage(*sys.argv[1:])
