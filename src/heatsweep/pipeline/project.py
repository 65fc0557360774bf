"""What the Snakefile needs: the validated studies, their inputs, and the results folder held."""

import atexit
import json
import os
import shlex
import sys
import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from heatsweep.errors import RunError, StudyError
from heatsweep.files import digest, exclusive_use, source_files, write_text
from heatsweep.pipeline.folder import ResultsFolder, read_json
from heatsweep.pipeline.settings import Settings, read_settings
from heatsweep.pipeline.stages import RUN_VARIABLE
from heatsweep.study.model import Study

_PARALLEL_WORK = 5e7  # below this many node-steps, a study leaves the other cores to others

_SOURCES = {
    "solve": ("formula", "study", "solver", "sweeps", "outcomes.py"),
    "analyse": ("analysis", "report"),
}


class Project:
    """Validates every study on creation. Nothing is written before `prepare`."""

    launched: "Project | None" = None  # by `heatsweep run`, for the Snakefile to take over

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.studies = {study.name: study for study in settings.load()}
        self.folder = ResultsFolder(Path(settings.results))

    def prepare(self, stack: ExitStack) -> None:
        """Hold the results folder, and write the order of each study that must be solved again."""
        stack.enter_context(exclusive_use(self.folder.path))
        os.environ[RUN_VARIABLE] = str(os.getpid())
        stack.callback(os.environ.pop, RUN_VARIABLE, None)
        code = digest(path.read_bytes() for path in source_files(*_SOURCES["solve"]))
        for name, study in self.studies.items():
            order = {
                "study": study.text,
                "file": str(study.files[0]),
                "folder": str(study.folder),
                "set": self._settings_of(study),
                "inputs": digest([code.encode(), *(path.read_bytes() for path in study.files)]),
            }
            earlier = read_json(self.folder.order(name))
            retries = read_json(self.folder.file(name, "summary.json")).get("retries")
            has_changed = any(earlier.get(key) != value for key, value in order.items())
            if has_changed or retries or self.folder.has_lost_files(name):
                # Snakemake compares contents, so a study that is changed back must still differ.
                order |= {
                    "unique": uuid.uuid4().hex,
                    "command": self._command(study),
                    "warnings": study.warnings,
                }
                write_text(self.folder.order(name), json.dumps(order))
                self.folder.inventory(name).unlink(missing_ok=True)

    def _settings_of(self, study: Study) -> list[str]:
        return [
            s
            for s in self.settings.set
            if s.partition("=")[0].strip().replace("τ", "tau") in study.values
        ]

    def _command(self, study: Study) -> str:
        file = study.files[0]
        shown = file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
        settings = [word for setting in self._settings_of(study) for word in ("--set", setting)]
        return shlex.join(["heatsweep", "run", str(shown), *settings])

    def path(self, *parts: str) -> str:
        return str(self.folder.file("{study}", *parts))

    def each(self, pattern: str | Path) -> list[str]:
        return [str(pattern).replace("{study}", name) for name in self.studies]

    def analysis_sources(self) -> list[str]:
        return [str(path) for path in source_files(*_SOURCES["analyse"])]

    def cores_for(self, name: str, available: int) -> int:
        study = self.studies[name]
        if study.problem and not study.spec.cross_check:
            work = (
                np.mean(study.grids.work + 1000)
                * study.size
                * (1 if study.problem.is_linear else 10)
            )
            return available if work > _PARALLEL_WORK else 1
        return available


def open_project(config: Mapping[str, Any]) -> Project:
    """The project of a Snakefile, from its `config` over the config file."""
    if Project.launched:
        return Project.launched
    try:
        project = Project(read_settings(config))
        # Snakemake reads the Snakefile again in the processes of some jobs.
        if os.environ.get(RUN_VARIABLE, str(os.getpid())) == str(os.getpid()):
            stack = ExitStack()
            atexit.register(stack.close)
            project.prepare(stack)
    except (StudyError, RunError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    return project
