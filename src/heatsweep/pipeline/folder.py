"""The layout of a results folder, and the verdicts that it holds."""

import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from heatsweep.files import write_text
from heatsweep.reports.page import index_page


@dataclass(frozen=True)
class ResultsFolder:
    path: Path

    @property
    def index(self) -> Path:
        return self.path / "index.html"

    def file(self, study: str, *parts: str) -> Path:
        return self.path.joinpath(study, *parts)

    def order(self, study: str) -> Path:
        """The validated study that jobs work from, so that no edit catches them halfway."""
        return self.path / ".state" / f"{study}.json"

    def passed_mark(self, study: str) -> Path:
        return self.path / ".state" / f"{study}.passed"

    def kept_figures(self, study: str) -> Path:
        return self.path / ".state" / "figures" / study

    def inventory(self, study: str) -> Path:
        return self.path / ".state" / f"{study}.files"

    def take_inventory(self, study: str) -> None:
        """Snakemake does not miss a file whose successors exist, nor one within a folder."""
        home = self.file(study)
        files = [*home.glob("*.nc"), home / "summary.json", *home.glob("tables/*")]
        sizes = {
            str(p.relative_to(home)): p.stat().st_size for p in [*files, *home.glob("figures/*")]
        }
        write_text(self.inventory(study), json.dumps(sizes))

    def has_lost_files(self, study: str) -> bool:
        """Whether a result has been deleted, or cut short, since the inventory."""
        sizes = {self.file(study, n): size for n, size in read_json(self.inventory(study)).items()}
        return any(
            not path.exists() or (path.suffix in (".nc", ".json") and path.stat().st_size < size)
            for path, size in sizes.items()
        )

    def studies(self) -> list[str]:
        """Those that were run here, unless their folder has been removed since."""
        names = (path.stem for path in (self.path / ".state").glob("*.json"))
        return sorted(name for name in names if self.file(name).is_dir())

    def summary(self, study: str) -> dict[str, Any]:
        """A study counts as finished only if each stage is newer than the one before."""
        stages = [
            self.order(study),
            *(self.file(study, n) for n in ("sweep.nc", "summary.json", "report.html")),
        ]
        summary = read_json(stages[2])
        if summary and all(path.exists() for path in stages):
            times = [path.stat().st_mtime_ns for path in stages]
            if all(earlier <= later for earlier, later in pairwise(times)):
                return summary | {"finished": True}
        headline = f"did not finish; see {study}/logs in the results"
        unfinished = {"passed": False, "finished": False, "cautions": [], "checks": []}
        return {"name": study, "title": study, "headline": headline} | unfinished

    def write_index(self) -> None:
        """Leaves an index alone that is already right and newer than the reports."""
        summaries = [self.summary(study) for study in self.studies()]
        page = index_page(summaries)
        reports = [self.file(each["name"], "report.html") for each in summaries if each["finished"]]
        if not is_newer(self.index, *reports) or self.index.read_bytes() != page.encode():
            write_text(self.index, page)


def is_newer(path: Path, *others: Path) -> bool:
    return path.exists() and all(path.stat().st_mtime_ns >= p.stat().st_mtime_ns for p in others)


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def verdict_lines(summary: dict[str, Any]) -> list[str]:
    warnings = len(summary["cautions"])
    line = (
        f"{'passed' if summary['passed'] else 'FAILED'}  {summary['name']}: {summary['headline']}"
    )
    failed = [f"          {c['name']}: {c['detail']}" for c in summary["checks"] if not c["passed"]]
    return [line + f"; {warnings} warning{'s' * (warnings > 1)}" * bool(warnings), *failed]
