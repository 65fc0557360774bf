"""What the Snakefile needs to know, as plain data: the studies' names and where results go."""

import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from heatsweep.digests import PACKAGE, source_files
from heatsweep.pipeline.folder import ResultsFolder
from heatsweep.pipeline.settings import Settings

LAUNCHED = "heatsweep_launched"  # in Snakemake's config: the workload of `heatsweep run`


@dataclass(frozen=True)
class Workload:
    is_large: dict[str, bool]  # for each study, whether it is worth all the cores
    results: str
    scheduler: str | None

    @property
    def folder(self) -> ResultsFolder:
        return ResultsFolder(Path(self.results))

    @property
    def settings(self) -> Settings:
        return Settings(results=self.results, scheduler=self.scheduler)

    @property
    def job(self) -> str:
        """The start of each rule's command, since `script` does not quote the interpreter.

        Rules take it as a resource: a module's commands cannot see its globals, and a
        parameter would make them run again whenever the environment is moved.
        """
        script = str(PACKAGE / "pipeline" / "job.py")
        return shlex.join([sys.executable, "-P", script, self.results])

    def path(self, *parts: str) -> str:
        return str(self.folder.file("{study}", *parts))

    def each(self, pattern: str | Path) -> list[str]:
        return [str(pattern).replace("{study}", name) for name in self.is_large]

    def analysis_sources(self) -> list[str]:
        return [str(path) for path in source_files("analysis", "reports")]

    def cores_for(self, name: str, available: int) -> int:
        return available if self.is_large[name] else 1
