"""The warm process: it loads the libraries once, and forks a copy of itself for each job.

Importing xarray, numba and matplotlib takes longer than most stages do. So `heatsweep run` starts
this process first, and each rule's command (`script_runner`) asks it over a socket to run the
stage's script. The script is read afresh for each job, so an edit takes effect.
"""

import gc
import io
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import NoReturn

from heatsweep.pipeline.run_environment import environment_with
from heatsweep.pipeline.script_runner import (
    INTERRUPTED,
    WARM_VARIABLE,
    collect_garbage_seldom,
    interrupt_once_per_key,
    run_script,
)

_MOST_WAITING_JOBS = 256  # Snakemake starts at most one job for each core


@contextmanager
def warm_process() -> Iterator[None]:
    """Jobs that start within this block are run by a warm process, if there can be one."""
    with ExitStack() as stack:
        if sys.platform == "linux":  # elsewhere, forking is not safe with these libraries
            with suppress(OSError):  # jobs then load the libraries themselves
                _start(stack)
        yield


def _start(stack: ExitStack) -> None:
    """Listen before the process starts, so that an early job waits for it."""
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="heatsweep-"))
    address = os.path.join(folder, "jobs")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(_MOST_WAITING_JOBS)
        process = subprocess.Popen(
            [sys.executable, "-Pm", __name__, str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
            # Ctrl-C is for the jobs. This process ignores it even while Python starts.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
        )
    stack.enter_context(process)
    stack.callback(process.kill)
    stack.enter_context(environment_with({WARM_VARIABLE: address}))


def _load_for_solving() -> None:
    for module in ("pipeline.job", "questions.answer", "sweeps.built_in"):
        import_module(f"heatsweep.{module}")
    for module in ("netCDF4", "dask.threaded", "psutil"):
        import_module(module)
    import numpy as np
    import xarray as xr

    from heatsweep.solver.run.entry_points import load_compiled_kernels
    from heatsweep.study.schema.study_file import StudyFile

    # xarray imports these, once, to see whether an array is theirs. None of ours is, so they are
    # hidden while it first looks.
    hidden = {"dask.array": None, "pint": None}
    sys.modules.update(hidden)  # type: ignore[arg-type]
    (xr.DataArray(np.zeros(1), coords={"x": np.zeros(1)}) != 0).any().item()
    for module in hidden:
        del sys.modules[module]
    xr.backends.list_engines()
    StudyFile.model_validate({})  # pydantic builds its validators on first use
    load_compiled_kernels()


def _load_for_analysing() -> None:
    import_module("dask.distributed")  # xarray does, for its locks
    import_module("heatsweep.reports.summary")
    import_module("heatsweep.pipeline.comparison.rerun")


def _load_for_plotting() -> None:
    import_module("heatsweep.reports.figures.gallery")


def _load_fonts_and_templates() -> None:
    from heatsweep.digests import source_digest
    from heatsweep.reports.figures.style import new_figure, styled
    from heatsweep.reports.page import templates

    with styled():
        figure = new_figure()
        figure.subplots().set_xlabel("x")
        for kind in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=kind, dpi=20)
    import_module("heatsweep.reports.pdf")
    source_digest(".")
    for name in templates().list_templates():
        templates().get_template(name)


def _serve(listener: socket.socket) -> None:
    """Load the libraries in the order in which the stages need them, and serve jobs in between.

    It returns when its standard input closes, which is when the run ends in any way.
    """
    collect_garbage_seldom()
    to_load = [
        _load_for_solving,
        _load_for_analysing,
        _load_for_plotting,
        _load_fonts_and_templates,
    ]
    while True:
        if to_load:
            with suppress(Exception):  # a job meets the same fault, and reports it
                to_load.pop(0)()
            gc.freeze()  # so that forks go on sharing these objects' memory
        timeout = 0 if to_load else None
        while ready := select.select([listener, sys.stdin], [], [], timeout)[0]:
            if sys.stdin in ready:
                return
            _reap_finished_jobs()
            with listener.accept()[0] as connection:
                if os.fork() == 0:
                    listener.close()
                    _run_job(connection)


def _reap_finished_jobs() -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _run_job(connection: socket.socket) -> NoReturn:
    """In a fork: take on the job's folder and environment, run its script, and send its status."""
    status = 1
    try:
        interrupt_once_per_key()
        os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
        request = json.loads(connection.makefile("rb").readline())
        if select.select([connection], [], [], 0)[0]:  # it was interrupted while it waited
            raise KeyboardInterrupt
        os.chdir(request["folder"])
        os.environ.clear()
        os.environ.update(request["environment"])
        run_script(*request["arguments"])
        status = 0
    except SystemExit as ending:
        if ending.code is None or isinstance(ending.code, int):
            status = ending.code or 0
        else:  # as in sys.exit("a message")
            print(ending.code, file=sys.stderr)
    except KeyboardInterrupt:
        status = INTERRUPTED
    except Exception:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            connection.sendall(str(status).encode())
        os._exit(status)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
