"""Names for the contents of files, and for the code that this process has loaded."""

import hashlib
import time
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path

from heatsweep.errors import RunError

PACKAGE = Path(__file__).parent


def source_files(*parts: str) -> list[Path]:
    """The files of the named packages and modules of heatsweep."""
    found = [
        [path] if path.is_file() else path.rglob("*.*") for path in map(PACKAGE.joinpath, parts)
    ]
    return sorted(
        p for paths in found for p in paths if p.suffix in (".py", ".html", ".css", ".js")
    )


@cache
def source_digest(*parts: str) -> str:
    """Names the code that this process runs. After an upgrade, the disk has other code."""
    paths = source_files(*parts)
    if any(_stamp(path) != _STAMPS_AT_IMPORT.get(path) for path in paths):
        raise RunError(
            "heatsweep was upgraded or edited after this process had loaded it. Start the "
            "program, the notebook's kernel or the dask worker again."
        )
    return digest_of_hashes(map(file_hash, paths))


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def file_hash(content: Path | bytes) -> bytes:
    if isinstance(content, bytes):
        return hashlib.sha256(content).digest()
    status = content.stat()
    # The clock that stamps files is coarse, so one that is this fresh may change unnoticed.
    is_fresh = time.time() - status.st_ctime < 2
    read = _hash_of.__wrapped__ if is_fresh else _hash_of
    return read(content, status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=4096)
def _hash_of(path: Path, *_status: int) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def digest(contents: Iterable[bytes]) -> str:
    return digest_of_hashes(map(file_hash, contents))


def digest_of_hashes(hashes: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:32]


_STAMPS_AT_IMPORT = {path: _stamp(path) for path in source_files(".")}
