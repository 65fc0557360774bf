"""Shows what a run is doing: a line that is redrawn on a terminal, and plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import get_terminal_size
from threading import Event, Thread

NOTES_VARIABLE = "HEATSWEEP_NOTES"  # a folder, in which each study's jobs note what they are at
DONE = "finished"
_REDRAW_SECONDS, _LINE_SECONDS = 0.2, 3.0


class Noting(logging.Handler):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            if record.levelno != logging.INFO:
                self.path.write_text(record.getMessage().partition("\n")[0], encoding="utf-8")


def _line(notes: Path, studies: int, seconds: float) -> str:
    found = [path.read_text(encoding="utf-8", errors="replace") for path in sorted(notes.iterdir())]
    doing = "; ".join(dict.fromkeys(note for note in found if note not in ("", DONE))) or "working"
    return (
        f"[{seconds:.0f} s] "
        + f"{found.count(DONE)} of {studies} studies done; " * (studies > 1)
        + doing
    )


@contextmanager
def showing_status(notes: Path, studies: int) -> Iterator[None]:
    """`studies` is the number that have work to do."""
    is_over, is_terminal, start = Event(), sys.stderr.isatty(), time.monotonic()

    def show() -> None:
        while not is_over.wait(_REDRAW_SECONDS if is_terminal else _LINE_SECONDS):
            with suppress(OSError):
                line = _line(notes, studies, time.monotonic() - start)
                # The cursor goes back to the start, so that any other message overwrites the line.
                sys.stderr.write(
                    f"\033[K{line[: get_terminal_size().columns - 1]}\r"
                    if is_terminal
                    else f"{line}\n"
                )
                sys.stderr.flush()

    for old in notes.iterdir():
        old.unlink()
    thread = Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        sys.stderr.write("\033[K" * is_terminal)
