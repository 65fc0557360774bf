"""Completes a study's results: it takes what the store has, and has the rest solved.

Every sweep goes through `complete`, and so does each round of `find`, `fit` and `until`.
"""

import logging
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from heatsweep.outcomes import Arrays
from heatsweep.sweeps.engine_choice import engine_for
from heatsweep.sweeps.own.spool import ProfileSpool
from heatsweep.sweeps.progress import Progress
from heatsweep.sweeps.results import Results
from heatsweep.sweeps.schedulers import connect, run_locally, run_on_cluster
from heatsweep.sweeps.store import CaseStore, Seen

log = logging.getLogger("heatsweep")


@dataclass(frozen=True)
class Resources:
    """Where cases are stored, and what solves them."""

    folder: Path | None = None  # the results folder; without one, nothing is stored
    cores: int = 1
    scheduler: str | None = None  # the address of a dask cluster
    seen: Seen = field(default_factory=dict)


def complete(results: Results, resources: Resources) -> Results:
    """Fill in the cases that `results` lacks, and give it back."""
    study = results.study
    engine = engine_for(study, resources.folder)
    store = CaseStore(resources.folder, engine, resources.seen) if resources.folder else None
    spool = ProfileSpool(resources.folder)
    if store:
        for cases, arrays in store.stored():
            results.put(cases, spool.take(arrays))
    missing = np.flatnonzero(~results.is_done)
    results.solved += len(missing)
    stored = study.size - len(missing)
    log.info("%s: %d cases are stored, and %d to solve", study.name, stored, len(missing))
    if not len(missing):
        return results
    seconds = np.broadcast_to(engine.seconds(), study.shape).ravel()

    with ExitStack() as stack:
        address = resources.scheduler
        client = stack.enter_context(connect(address)) if address else None
        workers = sum(client.nthreads().values()) if client else resources.cores
        if not workers:
            log.warning("The scheduler at %s has no workers yet; waiting for some.", address)
        batches = engine.split(missing, max(workers, resources.cores))
        batches.sort(key=lambda batch: -seconds[batch].sum())  # so that no dear one comes last
        progress = Progress(study.name, len(missing), seconds[missing].sum())
        stack.enter_context(closing(progress))
        if store:
            stack.callback(store.flush)

        def deliver(batch: np.ndarray, arrays: Arrays) -> np.ndarray:
            """Keep a batch's results, and give the cases that the solver did not get to."""
            solved, rest = np.split(batch, [len(arrays["status_reason"])])
            if store:
                store.add(solved, arrays)
            results.put(solved, spool.take(arrays))
            progress.advance(len(solved), seconds[solved].sum())
            return rest

        if client:
            run_on_cluster(engine, resources.folder, batches, client, deliver)
        else:
            run_locally(engine, batches, max(int(resources.cores) // engine.threads, 1), deliver)
    return results
