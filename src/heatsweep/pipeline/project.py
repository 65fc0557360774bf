"""The start of a run: validate its studies, hold the results folder, and see what is out of date.

`heatsweep run`, plain `snakemake` and a solve script run by hand all start here, so a run is right
whichever of them came before.
"""

import atexit
import os
import sys
import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from heatsweep.cores import cores_limited_to
from heatsweep.digests import digest_of_hashes, file_hash, source_digest
from heatsweep.errors import RunError, StudyError
from heatsweep.files import exclusive_use
from heatsweep.pipeline.results_folder import ResultsFolder, Snapshot, read_json
from heatsweep.pipeline.run_environment import as_the_run, run_id
from heatsweep.pipeline.settings import Settings, read_settings
from heatsweep.pipeline.terminal import command_line
from heatsweep.pipeline.workload import LAUNCHED, Workload
from heatsweep.study.build.own_solver import all_files
from heatsweep.study.model.study import Study

# A rough cost of a study, in node-steps of a linear problem. A small study leaves the other cores
# to other studies, since it is solved in less time than its later stages take.
_LARGE_WORK = 5e7
_WORK_TO_START_A_CASE = 1000
_NONLINEAR_FACTOR = 10  # several Newton iterations a step, each with new coefficients

# After a change to any of these parts of heatsweep, the solve stage runs again.
_SOLVE_SOURCES = (
    "formula",
    "units",
    "accuracy",
    "study",
    "solver",
    "sweeps",
    "questions",
    "outcomes.py",
)


class Project:
    """The studies of a run. All are validated on creation; nothing is written before `prepare`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.studies = {study.name: study for study in settings.load()}
        self.folder = ResultsFolder(Path(settings.results))
        if "\\" in self.folder.path.absolute().as_posix():
            raise StudyError(
                f"results: netCDF cannot write to {self.folder.path.absolute()}, which has a "
                "backslash. Write / between folders, or choose another with --results."
            )

    def prepare(self, stack: ExitStack) -> None:
        """Hold the results folder until `stack` closes, and renew the snapshots that need it."""
        stack.enter_context(exclusive_use(self.folder.path))
        stack.enter_context(as_the_run())
        for name, study in self.studies.items():
            snapshot = self._snapshot(study)
            has_changed = snapshot != self.folder.read_snapshot(name)
            # The failed cases of an own solver are tried again on every run.
            has_retries = read_json(self.folder.file(name, "summary.json")).get("retries")
            must_solve = has_changed or has_retries or self.folder.has_lost_files(name)
            if must_solve or not self.folder.is_finished(name):
                self.folder.check_writable(name)
            if must_solve:
                self.folder.write_snapshot(name, snapshot)

    def workload(self, results: str) -> Workload:
        """`results` is the results folder, as seen from the folder that Snakemake works in."""
        is_large = {name: _is_large(study) for name, study in self.studies.items()}
        return Workload(is_large, results, self.settings.scheduler)

    def _snapshot(self, study: Study) -> Snapshot:
        code = source_digest(*_SOLVE_SOURCES).encode()
        return Snapshot(
            study=study.text,
            file=str(study.files[0]),
            folder=str(study.folder),
            set=self._settings_of(study),
            inputs=digest_of_hashes([code, *map(file_hash, all_files(study))]),
            warnings=list(study.warnings),
            command=self._command(study),
            unique=uuid.uuid4().hex,
        )

    def _settings_of(self, study: Study) -> list[str]:
        """Those NAME=VALUE settings of the run that apply to this study."""

        def name_in(setting: str) -> str:
            return setting.partition("=")[0].strip().replace("τ", "tau")

        return [setting for setting in self.settings.set if name_in(setting) in study.values]

    def _command(self, study: Study) -> str:
        """The command that runs this study alone, as it is run now."""
        file = study.files[0]
        if file.is_relative_to(Path.cwd()):
            file = file.relative_to(Path.cwd())
        arguments = ["heatsweep", "run", str(file)]
        for setting in self._settings_of(study):
            arguments += ["--set", setting]
        return command_line(arguments)


def _is_large(study: Study) -> bool:
    """Whether the study is worth all the cores. One whose cost is not known is."""
    if not study.problem or study.spec.cross_check or study.question:
        return True
    work = np.mean(study.grids.work + _WORK_TO_START_A_CASE) * study.size
    if not study.problem.is_linear:
        work *= _NONLINEAR_FACTOR
    return bool(work > _LARGE_WORK)


def open_project(config: Mapping[str, Any], cores: int | None = None) -> Workload:
    """What the Snakefile calls first.

    Snakemake's `config` overrides config/config.yaml, and `cores` is its `--cores`.
    """
    if LAUNCHED in config:  # `heatsweep run` has done all this
        return Workload(**config[LAUNCHED])
    try:
        project = Project(read_settings(config))
        results = project.settings.results
        if "{" in results or "}" in results:
            raise StudyError(
                f"results: Snakemake would take the braces in '{results}' for a wildcard. Choose "
                "another name, or use 'heatsweep run'."
            )
        # Snakemake reads the Snakefile again in the processes of some jobs.
        if run_id() in (None, os.getpid()):
            stack = ExitStack()
            atexit.register(stack.close)
            stack.enter_context(cores_limited_to(cores))
            project.prepare(stack)
    except (StudyError, RunError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    return project.workload(str(project.folder.path))
