"""Solved cases on disk: `.store/<fingerprint>/<batch>.npz`, shared by a folder's studies."""

import hashlib
import io
import logging
import os
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np

from heatsweep.errors import RunError
from heatsweep.files import replacing
from heatsweep.outcomes import Arrays, Reason
from heatsweep.sweeps.engine import Engine

T = TypeVar("T")

Seen = dict[Path, np.ndarray]  # the keys in each file that a run has read, to spare it rereading
STORE = ".store"
_KEYS = ".keys"
_DAMAGED = ".damaged"
_PAUSES = (0.1, 0.4, 1.5)  # in seconds, before each further try at reading
_HOLD_SECONDS = 1.0  # small batches are gathered into one file, but for no longer than this
_HOLD_BYTES = 16_000_000

log = logging.getLogger("heatsweep")


def case_keys(engine: Engine) -> np.ndarray:
    """128 bits for each case, from the exact value of each input, in whatever order."""
    total = np.zeros(2, dtype=np.uint64)
    for word, column in sorted(engine.inputs().items(), key=lambda entry: entry[1].size):
        if column.dtype == object:
            bits = np.reshape([_bits(text) for text in column.flat], (*column.shape, 2))
        else:
            bits = np.asarray(column + 0.0, dtype=float)[..., None].view(np.uint64)
        total = total + _mix(_mix(bits ^ _bits(word)) + _bits(word)[::-1])
    return np.broadcast_to(total, (*engine.study.shape, 2)).reshape(-1, 2)


def _bits(text: str) -> np.ndarray:
    return np.frombuffer(hashlib.sha256(text.encode()).digest()[:16], dtype="<u8")


def _mix(z: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64: one to one, and each bit moves all the others."""
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


class CaseStore:
    """One study's view of the store. It is not for several threads at once."""

    def __init__(self, results: Path, engine: Engine, seen: Seen | None = None) -> None:
        self.engine, self.seen = engine, {} if seen is None else seen
        self.folders = [results / STORE / name for name in engine.fingerprints()]
        self.keys = case_keys(engine)
        self._held: list[Arrays] = []
        self._written_at = time.monotonic()

    def stored(self, sets_aside: bool = True) -> Iterator[tuple[np.ndarray, Arrays]]:
        """The study's stored cases and their results, a file at a time."""
        paths = [path for folder in reversed(self.folders) for path in _batches(folder)]
        order = np.argsort(self.keys[:, 0]) if paths else np.arange(0)
        ordered = self.keys[order, 0]
        for path in paths:
            if (keys := self.seen.get(path)) is not None:
                nearest = ordered[np.searchsorted(ordered, keys).clip(max=len(ordered) - 1)]
                if not (nearest == keys).any():
                    continue
            arrays = read_batch(path)
            if arrays is None:
                log.warning("The stored batch %s is damaged; its cases will be solved again.", path)
                if sets_aside:
                    path.rename(path.with_suffix(_DAMAGED))
                continue
            # Several cases can have one key, as when two values of h round to one grid.
            keys = arrays.pop(_KEYS)
            self.seen[path] = keys[:, 0].copy()
            first, last = (np.searchsorted(ordered, keys[:, 0], side) for side in ("left", "right"))
            rows = np.repeat(np.arange(len(keys)), last - first)
            cases = order[first[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)]
            same = self.keys[cases, 1] == keys[rows, 1]
            cases, arrays = cases[same], _rows(arrays, rows[same])
            if (current := self.engine.are_current(cases, arrays)).any():
                yield (cases, arrays) if current.all() else (cases[current], _rows(arrays, current))

    def add(self, cases: np.ndarray, arrays: Arrays) -> None:
        keep = arrays["status_reason"] != Reason.OWN_SOLVER_FAILED  # those are tried again
        numbers = {word: array for word, array in arrays.items() if array.dtype != object}
        if keep.any():
            self._held.append(_rows(numbers | {_KEYS: self.keys[cases]}, keep))
        size = sum(array.nbytes for part in self._held for array in part.values())
        if size > _HOLD_BYTES or time.monotonic() - self._written_at > _HOLD_SECONDS:
            self.flush()

    def flush(self) -> None:
        held, self._held = self._held, []
        if held:
            words = dict.fromkeys(word for part in held for word in part)
            merged = {
                word: np.concatenate([_column(part, word) for part in held]) for word in words
            }
            write_batch(self.folders[0] / f"{uuid.uuid4().hex}.npz", merged)
        self._written_at = time.monotonic()


def _rows(arrays: Arrays, rows: np.ndarray) -> Arrays:
    return {word: array[rows] for word, array in arrays.items()}


def _column(part: Arrays, word: str) -> np.ndarray:
    return part[word] if word in part else np.full(len(part[_KEYS]), np.nan)


def _patiently(read: Callable[[], T], path: Path) -> T:
    """What cannot be read may be sound, and dear to solve again, so the run stops instead."""
    for pause in _PAUSES:
        with suppress(OSError):
            return read()
        time.sleep(pause)
    try:
        return read()
    except OSError as error:
        raise RunError(
            f"The stored cases in {path} cannot be read ({error.strerror}). They are left as they "
            "are; run again when they can be."
        ) from None


def _batches(folder: Path) -> list[Path]:
    def names() -> list[str]:
        try:
            return os.listdir(folder)
        except (FileNotFoundError, NotADirectoryError):
            return []

    return [folder / name for name in sorted(_patiently(names, folder)) if name.endswith(".npz")]


def read_batch(path: Path) -> Arrays | None:
    """None if the file's bytes are wrong; the zip format's checksums show that."""
    content = io.BytesIO(_patiently(path.read_bytes, path))
    try:
        with zipfile.ZipFile(content) as archive:
            if archive.testzip() is None:
                content.seek(0)
                with np.load(content) as file:
                    names = file["names"].tolist()
                    return {word: file[f"arr_{n}"] for n, word in enumerate(names)}
    except MemoryError:
        raise
    except Exception:  # wrong bytes can raise almost anything
        pass
    return None


def write_batch(path: Path, arrays: Arrays) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, *arrays.values(), names=np.array(list(arrays)))
        file.flush()
        os.fsync(file.fileno())


def prune(results: Path, engines: list[Engine]) -> tuple[int, int]:
    """Remove the cases that none of these studies has. Gives their number and the bytes freed.

    What an earlier release stored for one of these solvers stays whole, as do damaged batches,
    and the cases of a study that picks them as it goes.
    """
    needed: dict[str, list[np.ndarray]] = {}
    for engine in engines:
        needed.setdefault(engine.fingerprints()[0], []).append(case_keys(engine)[:, 0])
    whole = {name for engine in engines for name in engine.fingerprints()[1:]}
    whole |= {engine.fingerprints()[0] for engine in engines if engine.study.is_open_ended}
    cases = freed = 0
    for folder in sorted(path for path in (results / STORE).glob("*") if path.is_dir()):
        wanted = np.concatenate(needed.get(folder.name, [np.empty(0, np.uint64)]))
        for path in _batches(folder) if folder.name not in whole else ():
            if (arrays := read_batch(path)) is None:
                path.rename(path.with_suffix(_DAMAGED))
                continue
            keep = np.isin(arrays[_KEYS][:, 0], wanted)
            cases, freed = cases + int((~keep).sum()), freed + path.stat().st_size
            if not keep.any():
                path.unlink()
                continue
            if not keep.all():
                write_batch(path, _rows(arrays, keep))
            freed -= path.stat().st_size
        if not any(folder.iterdir()):
            folder.rmdir()
    return cases, freed
