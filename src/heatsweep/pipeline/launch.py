"""Runs the Snakemake workflow from any folder, and starts new workflow folders."""

import json
import os
import shutil
import signal
from collections.abc import Callable
from contextlib import ExitStack, chdir, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import psutil

from heatsweep.digests import PACKAGE
from heatsweep.errors import StudyError
from heatsweep.files import write_text
from heatsweep.pipeline.folder import ResultsFolder, is_newer, verdict_lines
from heatsweep.pipeline.project import Project
from heatsweep.pipeline.snakemake_run import run_snakemake
from heatsweep.pipeline.status import NOTES_VARIABLE, showing_status
from heatsweep.pipeline.workload import LAUNCHED

_PARTS = ("Snakefile", "workflow", "profiles", "config")


def bundle() -> Path:
    """Where the workflow and the examples are: in the installed wheel, or in the checkout."""
    return PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]


def run_project(project: Project, cores: int | None, say: Callable[[str], None]) -> bool:
    """Bring every study up to date, say how each went, and tell whether all passed.

    It runs within `warm_process`.
    """
    if project.settings.scheduler:
        from heatsweep.sweeps.schedulers import connect

        connect(project.settings.scheduler).close()
    folder = ResultsFolder(project.folder.path.absolute())
    shown = project.folder
    with ExitStack() as stack:
        project.prepare(stack)
        pending = sum(not folder.summary(name)["finished"] for name in project.studies)
        with showing_status(Path(os.environ[NOTES_VARIABLE]), pending):
            completed = _run_workflow(project, cores)
        folder.write_index()
        summaries = [folder.summary(name) for name in project.studies]
        for summary in summaries:
            mark = folder.passed_mark(summary["name"])  # for a later plain `snakemake`
            if summary["passed"] and not is_newer(
                mark, folder.file(summary["name"], "report.html")
            ):
                mark.touch()
            say("\n".join(verdict_lines(summary)))
    is_single = len(summaries) == 1 and summaries[0]["finished"]
    say(f"Open {shown.file(summaries[0]['name'], 'report.html') if is_single else shown.index}")
    return completed and all(summary["passed"] for summary in summaries)


def _run_workflow(project: Project, cores: int | None) -> bool:
    """In this process, so that the lock and the run end together."""
    snakefile, workdir = Path("Snakefile").absolute(), Path.cwd()
    is_workflow_folder = snakefile.is_file() and Path("workflow/rules/solve.smk").is_file()
    if not is_workflow_folder:
        snakefile = bundle() / "Snakefile"
    results = str(project.folder.path)
    if not is_workflow_folder or project.folder.path != Path("results"):
        # Snakemake's own records then stay with the results, and not in the user's folder.
        workdir, results = project.folder.path.absolute(), "."
    launch = project.folder.path.absolute() / ".state" / "launch.yaml"
    write_text(launch, json.dumps({LAUNCHED: asdict(project.workload(results))}))
    arguments = ["reports", "--snakefile", str(snakefile), "--cores", str(cores or "all")]
    arguments += ["--nolock", "--rerun-incomplete", "--keep-going", "--workflow-profile", "none"]
    arguments += ["--scheduler", "greedy", "--quiet", "all", "--profile", "none"]
    arguments += ["--configfile", str(launch.relative_to(workdir))]
    interrupted = []

    def interrupt(*_: Any) -> None:
        interrupted.append(True)
        for child in psutil.Process(os.getpid()).children(recursive=True):
            with suppress(psutil.Error):
                child.send_signal(signal.SIGINT)
        raise KeyboardInterrupt

    earlier = [
        (number, signal.signal(number, interrupt)) for number in (signal.SIGINT, signal.SIGTERM)
    ]
    try:
        with chdir(workdir):
            completed = run_snakemake(arguments)
    finally:
        for number, handler in earlier:
            signal.signal(number, handler)
    if interrupted:
        raise KeyboardInterrupt
    return completed


def start_folder(target: Path) -> None:
    """Copy the workflow and the examples. No file is overwritten."""
    sources = [p for part in _PARTS for p in [bundle() / part, *(bundle() / part).rglob("*")]]
    files = [
        p.relative_to(bundle()) for p in sources if p.is_file() and "__pycache__" not in p.parts
    ]
    if taken := [file for file in files if (target / file).exists()]:
        raise StudyError(
            f"{target / taken[0]} exists already. Choose a new folder; nothing was changed."
        )
    for file in files:
        (target / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(bundle() / file, target / file)
