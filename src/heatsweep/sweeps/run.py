"""Solves the cases of a study that are not stored yet."""

import logging
import os
import warnings
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from heatsweep.errors import StudyError, StudyWarning
from heatsweep.files import exclusive_use
from heatsweep.outcomes import Arrays
from heatsweep.study.inheritance import Source
from heatsweep.study.load import load_study
from heatsweep.sweeps.engine import engine_for
from heatsweep.sweeps.progress import Progress
from heatsweep.sweeps.results import Results
from heatsweep.sweeps.schedulers import connect, run_locally, run_on_cluster
from heatsweep.sweeps.store import CaseStore

log = logging.getLogger("heatsweep")


def sweep(
    study: Source,
    results: str | os.PathLike[str] | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Solve every case of a study, given as a path or a mapping; gives what `sweep.nc` holds.

    With a `results` folder, cases are stored there and never solved twice. `cores` defaults to
    all, and `scheduler` is the address of a dask cluster to use instead.
    Bad input raises StudyError.
    """
    if cores is not None and not (isinstance(cores, int | np.integer) and cores >= 1):
        raise StudyError(f"cores must be a whole number, 1 or more, not {cores!r}.")
    loaded = load_study(study)
    for warning in loaded.warnings:
        warnings.warn(warning, StudyWarning, stacklevel=2)
    gathered = Results(loaded)
    with ExitStack() as stack:
        folder = None if results is None else stack.enter_context(exclusive_use(Path(results)))
        complete(gathered, folder, cores or CPU_COUNT, scheduler)
    return gathered.dataset()


def complete(results: Results, folder: Path | None, cores: int, scheduler: str | None) -> None:
    """Fill in `results`: from the store in `folder`, and then by solving the rest."""
    study = results.study
    engine = engine_for(study, folder)
    store = CaseStore(folder, engine) if folder else None
    for cases, arrays in store.stored() if store else ():
        results.put(cases, arrays)
    missing = np.flatnonzero(~results.is_done)
    results.reused = study.size - len(missing)
    log.info("%s: %d cases are stored, and %d to solve", study.name, results.reused, len(missing))
    if not len(missing):
        return
    seconds = np.broadcast_to(engine.seconds(), study.shape).ravel()

    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        workers = sum(client.nthreads().values()) if client else cores
        if not workers:
            log.warning("The scheduler at %s has no workers yet; waiting for some.", scheduler)
        batches = sorted(
            engine.split(missing, max(workers, cores)), key=lambda b: -seconds[b].sum()
        )
        progress = Progress(study.name, len(missing), seconds[missing].sum())
        stack.enter_context(closing(progress))
        if store:
            stack.callback(store.flush)

        def deliver(batch: np.ndarray, arrays: Arrays) -> np.ndarray:
            solved, rest = np.split(batch, [len(arrays["status_reason"])])
            if store:
                store.add(solved, arrays)
            results.put(solved, arrays)
            progress.advance(len(solved), seconds[solved].sum())
            return rest

        if client:
            run_on_cluster(engine, folder, batches, client, deliver)
        else:
            run_locally(engine, batches, max(int(cores) // engine.threads, 1), deliver)
