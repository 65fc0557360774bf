"""Runs batches of cases through dask: on threads of this process, or on an existing cluster."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache, lru_cache
from pathlib import Path
from threading import Event, Lock, Semaphore, Thread
from typing import Any

import numpy as np

from heatsweep.errors import RunError
from heatsweep.outcomes import Arrays
from heatsweep.study.load import restore_study
from heatsweep.study.model.study import Study
from heatsweep.sweeps.engine import Engine
from heatsweep.sweeps.engine_choice import engine_for
from heatsweep.sweeps.variant_engine import VariantEngine

CONNECT_SECONDS = 5
_WATCH_SECONDS = 0.2  # how often a worker looks whether its task is still wanted

# Takes a batch and its results, and gives the cases that the solver did not get to.
Deliver = Callable[[np.ndarray, Arrays], np.ndarray]


def run_locally(engine: Engine, batches: list[np.ndarray], cores: int, deliver: Deliver) -> None:
    """Solve the batches in their order, and `deliver` each, one at a time.

    The kernels release the GIL, so threads run them in parallel, and no port is opened.
    """
    import dask.threaded

    waiting = deque(batches)
    delivering = Lock()
    is_running = True

    def solve_next() -> None:
        # Dask orders independent tasks as it likes, so each task takes the next batch in line.
        batch = waiting.popleft()
        while len(batch) and is_running:
            results = engine.solve(batch)
            with delivering:
                if is_running:  # a batch that was cut short has no valid results
                    batch = deliver(batch, results)

    graph = {("batch", n): (solve_next,) for n in range(len(batches))}
    with ThreadPoolExecutor(cores) as pool:
        try:
            dask.threaded.get(graph, list(graph), pool=pool)
        finally:
            with delivering:
                is_running = False
            engine.stop()


def connect(address: str) -> Any:
    """A dask client of the scheduler at an address."""
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RunError(
            f"No dask scheduler answers at {address} ({str(error).splitlines()[0]}). Start one "
            "with 'dask scheduler', or leave the scheduler out to run on this machine."
        ) from None


class _Purpose(Enum):
    """Which form of a study is solved."""

    RESULTS = auto()
    TRIAL = auto()
    COMPARISON = auto()
    REFERENCE = auto()


@dataclass(frozen=True)
class _PortableStudy:
    """A study as a task carries it. It is text, so that the workers need none of its files."""

    text: str
    name: str
    folder: str
    purpose: _Purpose
    fingerprint: str  # the worker's must be the same

    @classmethod
    def of(cls, engine: Engine) -> "_PortableStudy":
        study = engine.study
        purpose = _Purpose.RESULTS
        if study.is_reference:
            purpose = _Purpose.REFERENCE
        elif study.is_trial:
            purpose = _Purpose.COMPARISON if study.question is study.measured else _Purpose.TRIAL
        return cls(study.text, study.name, str(study.folder), purpose, engine.fingerprints()[0])

    def restored(self) -> Study:
        study = restore_study(self.text, self.name, self.folder)
        match self.purpose:
            case _Purpose.TRIAL:
                return study.trial()
            case _Purpose.COMPARISON:
                return study.comparison()
            case _Purpose.REFERENCE:
                return study.reference()
        return study


def run_on_cluster(
    engine: Engine, results: Path | None, batches: list[np.ndarray], client: Any, deliver: Deliver
) -> None:
    """Solve the batches on a cluster's workers, and `deliver` each as it comes back."""
    from distributed import as_completed

    folder = results and results.absolute()
    engines = engine.engines if isinstance(engine, VariantEngine) else [engine]
    portable = {each.study: _PortableStudy.of(each) for each in engines}

    def submit(batch: np.ndarray) -> Any:
        # A worker gets only the variant that the batch belongs to.
        own, cases = engine.route(batch) if isinstance(engine, VariantEngine) else (engine, batch)
        given = own.study.pick(own.study.given, cases)
        if own.study.cases is not None:
            cases = own.study.cases[cases]
        return client.submit(
            _solve_on_worker, portable[own.study], folder, cases, given, pure=False
        )

    waiting = deque(batches)
    running: dict[Any, np.ndarray] = {}
    finished = as_completed(loop=client.loop)
    while waiting or running:
        try:
            # Few enough that finished results do not pile up, and enough to keep all threads busy.
            most_running = 2 * sum(client.nthreads().values()) + 2
            while waiting and len(running) < most_running:
                batch = waiting.popleft()
                future = submit(batch)
                running[future] = batch
                finished.add(future)
            future = next(finished)
            arrays = future.result()
        except RunError:
            raise
        except Exception as error:
            raise RunError(
                f"The cluster failed ({type(error).__name__}: {error}). What was solved is "
                "stored; run again to carry on."
            ) from error
        unsolved = deliver(running.pop(future), arrays)
        if len(unsolved):
            waiting.appendleft(unsolved)


def _solve_on_worker(
    portable: _PortableStudy, results: Path | None, batch: np.ndarray, given: Arrays
) -> Arrays:
    """The task that a worker runs. `given` has a value for each case of the batch."""
    study = portable.restored()
    if given:
        study = replace(study, cases=batch, given=given)
        batch = np.arange(len(batch))
    if study.problem:
        return _built_in_engine(study, portable.fingerprint).solve(batch)
    # A fresh engine, since nothing would end a process that was kept, and its files may change.
    return _solve_while_wanted(_checked(engine_for(study, results), portable.fingerprint), batch)


def _solve_while_wanted(engine: Engine, batch: np.ndarray) -> Arrays:
    """Run an own solver on a worker, and end its processes if the client goes away."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    is_over = Event()

    def stop_if_unwanted() -> None:
        # Dask cannot interrupt a task. It only marks it, once no client waits for it any more.
        running = ("executing", "long-running", "resumed")
        while not is_over.wait(_WATCH_SECONDS) and task.state in running:
            pass
        engine.stop()

    watcher = Thread(target=stop_if_unwanted, daemon=True)
    watcher.start()
    try:
        with _slots(max(worker.state.nthreads // engine.threads, 1)):
            return engine.solve(batch)
    finally:
        is_over.set()
        watcher.join()


@cache
def _slots(count: int) -> Semaphore:
    """Limits how many cases of an own solver with several threads run on one worker at once."""
    return Semaphore(count)


@lru_cache(maxsize=4)
def _built_in_engine(study: Study, fingerprint: str) -> Engine:
    """Kept from task to task, since it has compiled the study's formulas."""
    return _checked(engine_for(study), fingerprint)


def _checked(engine: Engine, fingerprint: str) -> Engine:
    if engine.fingerprints()[0] != fingerprint:
        raise RunError(
            "A worker has another version of heatsweep, or does not see the same files of the "
            "study's own solver. Install the same version there, and start it again."
        )
    return engine
