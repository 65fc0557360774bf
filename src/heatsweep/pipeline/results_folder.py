"""The layout of a results folder, and how far each study in it has come.

Each study has a folder of its own, for the user. What heatsweep keeps for itself is in .state/.
"""

import json
import os
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from heatsweep.errors import RunError
from heatsweep.files import write_text

_RESULT_FILES = ("*.nc", "*.pdf", "summary.json", "tables/*", "figures/*")


@dataclass(frozen=True)
class Snapshot:
    """A study as it was validated at the start of a run.

    Jobs work from this and not from the study's files, so that an edit cannot catch them halfway.
    It is the solve rule's input, and is written only when the study must be solved again.
    """

    study: str  # the resolved study, as JSON text
    file: str  # the file that it was read from
    folder: str  # the folder that its own solver's paths are relative to
    set: list[str]  # the NAME=VALUE settings that were applied
    inputs: str  # a digest of the files that it reads, and of the solver's source
    warnings: list[str]
    command: str = field(compare=False)  # what repeats the run, for the report
    # Snakemake compares contents, so a study that is changed back must still look different.
    unique: str = field(compare=False)


@dataclass(frozen=True)
class ResultsFolder:
    """The paths in a results folder. A method's `study` is a name, or Snakemake's "{study}"."""

    path: Path

    @property
    def index(self) -> Path:
        return self.path / "index.html"

    @property
    def state(self) -> Path:
        return self.path / ".state"

    def file(self, study: str, *parts: str) -> Path:
        return self.path.joinpath(study, *parts)

    def snapshot(self, study: str) -> Path:
        return self.state / f"{study}.json"

    order = snapshot  # its name in the rules of workflow folders made before version 0.3

    def passed_mark(self, study: str) -> Path:
        """An empty file that tells Snakemake that the study has passed."""
        return self.state / f"{study}.passed"

    def figure_cache(self, study: str) -> Path:
        return self.state / "figures" / study

    def inventory(self, study: str) -> Path:
        return self.state / f"{study}.files"

    def last_answers(self, study: str) -> Path:
        """What the next run of the study is compared with."""
        return self.state / f"{study}.answers"

    def moved_answers(self, study: str) -> Path:
        """Lines on the answers that moved in the latest run, until they have been shown."""
        return self.state / f"{study}.moved"

    def take_moved_answers(self, study: str) -> list[str]:
        """Those lines, once."""
        lines = read_json(self.moved_answers(study)).get("lines", [])
        self.moved_answers(study).unlink(missing_ok=True)
        return lines

    def read_snapshot(self, study: str) -> Snapshot | None:
        """None if it is missing or damaged."""
        try:
            return Snapshot(**read_json(self.snapshot(study)))
        except TypeError:
            return None

    def write_snapshot(self, study: str, snapshot: Snapshot) -> None:
        """Have the study solved again, and every later stage with it."""
        write_text(self.snapshot(study), json.dumps(asdict(snapshot)))
        self.inventory(study).unlink(missing_ok=True)

    def take_inventory(self, study: str) -> None:
        """List the study's files with their sizes, so that a lost one can be made again.

        Snakemake does not miss a file whose successors exist, nor one within a folder.
        """
        home = self.file(study)
        files = [path for pattern in _RESULT_FILES for path in home.glob(pattern)]
        sizes = {str(path.relative_to(home)): path.stat().st_size for path in files}
        write_text(self.inventory(study), json.dumps(sizes))

    def has_lost_files(self, study: str) -> bool:
        """Whether a result has been deleted, or a data file cut short, since the inventory."""
        for name, size in read_json(self.inventory(study)).items():
            path = self.file(study, name)
            if not path.exists():
                return True
            if path.suffix in (".nc", ".json") and path.stat().st_size < size:
                return True
        return False

    def check_writable(self, study: str) -> None:
        """Raise a RunError if any of a study's results is protected from being replaced."""
        home = self.file(study)
        patterns = (*_RESULT_FILES, "report.html", "tables", "figures", "logs", "logs/*")
        for path in (home, *(path for pattern in patterns for path in home.glob(pattern))):
            if path.exists() and not os.access(path, os.W_OK):
                raise RunError(
                    f"{path} is write-protected, but must be made again. Allow writing to it, or "
                    "choose another folder with --results."
                )

    def studies(self) -> list[str]:
        """The studies that were run here, unless their folder has been removed since."""
        names = (path.stem for path in self.state.glob("*.json"))
        return sorted(name for name in names if self.file(name).is_dir())

    def is_finished(self, study: str) -> bool:
        """Whether every stage has run, each after the one before."""
        outputs = [self.file(study, name) for name in ("sweep.nc", "summary.json", "report.html")]
        in_turn = [self.snapshot(study), *outputs]
        if not all(path.exists() for path in [*in_turn, self.file(study, "figures")]):
            return False
        return all(is_newer(later, earlier) for earlier, later in pairwise(in_turn))

    def summary(self, study: str) -> dict[str, Any]:
        """The study's summary.json, or a stand-in that says that it did not finish."""
        summary = read_json(self.file(study, "summary.json"))
        if summary and self.is_finished(study):
            return summary | {"finished": True}
        return {
            "name": study,
            "title": study,
            "headline": f"did not finish; see {study}/logs in the results",
            "passed": False,
            "finished": False,
            "cautions": [],
            "checks": [],
        }

    def write_index(self, page: str) -> None:
        """Write index.html, unless it is already this page and newer than the reports."""
        finished = filter(self.is_finished, self.studies())
        reports = [self.file(study, "report.html") for study in finished]
        if not is_newer(self.index, *reports) or self.index.read_bytes() != page.encode():
            write_text(self.index, page)


def is_newer(path: Path, *others: Path) -> bool:
    """Whether a file exists, and is at least as new as all the others."""
    if not path.exists():
        return False
    return all(path.stat().st_mtime_ns >= other.stat().st_mtime_ns for other in others)


def read_json(path: Path) -> dict[str, Any]:
    """The mapping in a JSON file. It is empty if the file is missing or damaged."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
