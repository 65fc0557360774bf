"""The `heatsweep` command: its options, and its exit statuses. The work is done in `pipeline`.

Each command imports what it needs when it runs, so that `--help` is instant.
"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from heatsweep import __version__
from heatsweep.errors import RunError, StudyError
from heatsweep.pipeline.script_runner import INTERRUPTED, collect_garbage_seldom
from heatsweep.pipeline.terminal import tolerate_any_encoding

if TYPE_CHECKING:
    from heatsweep.pipeline.project import Project

_studies = click.argument("studies", nargs=-1, metavar="[STUDY]...")
_results = click.option("--results", metavar="DIR", help="The results folder.  [default: results]")
_set = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter or a method key, without editing the study.",
)


class _Commands(click.Group):
    """Turns the errors that a user can mend into a message and an exit status."""

    def invoke(self, context: click.Context) -> Any:
        tolerate_any_encoding()
        try:
            return super().invoke(context)
        except (StudyError, RunError) as error:
            click.echo(error, err=True)
            sys.exit(2)
        except BrokenPipeError:  # as under `| head`; click ends quietly
            raise
        except OSError as error:
            click.echo(f"heatsweep could not go on: {error}", err=True)
            sys.exit(1)
        except KeyboardInterrupt:
            click.echo("Interrupted. The same command carries on from the stored cases.", err=True)
            sys.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Parameter sweeps and convergence studies for 1-D heat conduction.

    Exit status: 0 done; 1 a check or a solver failed; 2 bad input, and nothing was touched.
    """


def _print_warnings(project: "Project") -> None:
    for study in project.studies.values():
        for warning in study.warnings:
            click.echo(f"warning: {warning}", err=True)


@main.command()
@_studies
@_results
@click.option("--cores", type=click.IntRange(1), metavar="N", help="Cores to use.  [default: all]")
@_set
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this dask cluster.")
@click.option("--watch", is_flag=True, help="Run again whenever a study or its files are saved.")
def run(
    studies: tuple[str, ...],
    results: str | None,
    cores: int | None,
    settings: tuple[str, ...],
    scheduler: str | None,
    watch: bool,
) -> None:
    """Solve, analyse and report studies; by default, those of config/config.yaml."""
    from heatsweep.pipeline.warm_process import warm_process

    with warm_process():  # first, so that it loads its libraries while we load ours
        collect_garbage_seldom()
        from heatsweep.pipeline.launch import run_project
        from heatsweep.pipeline.project import Project
        from heatsweep.pipeline.settings import read_settings
        from heatsweep.pipeline.watching import Watcher

        def run_once(project: Project) -> bool:
            _print_warnings(project)
            return run_project(project, cores, click.echo)

        given = {"studies": studies, "results": results, "set": settings, "scheduler": scheduler}
        if watch:
            Watcher(lambda: read_settings(given), run_once, click.echo).watch()
        elif not run_once(Project(read_settings(given))):
            sys.exit(1)


@main.command()
@_studies
@_results
@_set
def plan(studies: tuple[str, ...], results: str | None, settings: tuple[str, ...]) -> None:
    """Validate studies; show their cases, the work left and what will be unstable."""
    from heatsweep.pipeline.project import Project
    from heatsweep.pipeline.settings import read_settings
    from heatsweep.sweeps.plan import describe_plan

    project = Project(read_settings({"studies": studies, "results": results, "set": settings}))
    _print_warnings(project)
    for study in project.studies.values():
        click.echo("\n".join(describe_plan(study, project.folder.path)))


@main.command()
@click.argument("study")
@_set
@click.option("--plot", type=Path, metavar="FILE", help="Draw the profile: .png, .pdf or .svg.")
def solve(study: str, settings: tuple[str, ...], plot: Path | None) -> None:
    """Solve one case of a study, and print it at once."""
    from heatsweep.pipeline.one_case import solve_one
    from heatsweep.pipeline.settings import study_files
    from heatsweep.study.source.overrides import parse_settings

    files = study_files([study])
    if len(files) > 1:
        raise StudyError(f"{study}: this is {len(files)} studies. Name one file.")
    lines, succeeded = solve_one(files[0], parse_settings(list(settings)), plot)
    click.echo("\n".join(lines))
    sys.exit(0 if succeeded else 1)


@main.command()
@click.argument("a", type=Path)
@click.argument("b", type=Path)
def compare(a: Path, b: Path) -> None:
    """Say which results moved by more than their error bars, from A to B.

    Each is a results folder, a study's folder in it, or a sweep.nc.

    Exit status: 0 all shared cases agree; 1 some differ; 2 they could not be compared.
    """
    from heatsweep.pipeline.comparison.command import compare_results

    sys.exit(int(compare_results(a, b, click.echo)))


@main.command()
@click.argument("name", required=False)
def materials(name: str | None) -> None:
    """List the library's materials and fire curves, or print one with its source."""
    from heatsweep.study.library.listing import describe

    click.echo(describe(name))


@main.command()
@click.argument("name", required=False)
def schemes(name: str | None) -> None:
    """List the library's time schemes, or print one with its coefficients and source."""
    from heatsweep.pipeline.scheme_listing import describe_schemes

    click.echo(describe_schemes(name))


@main.command()
@click.argument("table", type=Path)
@click.option(
    "--dimension",
    type=click.IntRange(1, 3),
    help="The grid column counts cells in this many dimensions.",
)
@click.option(
    "--grid", metavar="COLUMN", help="The column of steps or counts, by header or number."
)
@click.option(
    "--formal-order", type=float, metavar="P", help="The order that the code should have."
)
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is ambiguous."
)
def gci(
    table: Path,
    dimension: int | None,
    grid: str | None,
    formal_order: float | None,
    decimal: str | None,
) -> None:
    """A convergence study of a table of numbers from any code: a row for each grid."""
    from heatsweep.analysis.table_study import study_table
    from heatsweep.pipeline.gci_lines import convergence_lines

    study = study_table(table, grid, dimension, formal_order, decimal)
    click.echo(study.reading)
    for name, found in study.results.items():
        click.echo("\n".join(["", *convergence_lines(name, found, formal_order is not None)]))


@main.command()
@_studies
@_results
def prune(studies: tuple[str, ...], results: str | None) -> None:
    """Remove the stored cases that no study needs.

    Cases are kept for the studies named here, and for each one with results in the folder.
    """
    from heatsweep.pipeline.pruning import prune_folder
    from heatsweep.pipeline.settings import read_settings

    cases, freed = prune_folder(read_settings({"studies": studies, "results": results}))
    click.echo(f"Removed {cases:,} stored cases, and freed {freed / 1e6:.1f} MB.")


@main.command()
@click.argument("folder", type=Path, metavar="DIR")
def init(folder: Path) -> None:
    """Make a new workflow folder, with the example studies."""
    from heatsweep.pipeline.workflow_folder import copy_bundle

    copy_bundle(folder)
    click.echo(f"Made {folder}. Go there, and try: heatsweep run config/studies/rod_a.yaml")


@main.command()
def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    from heatsweep.study.schema.study_file import StudyFile

    click.echo(json.dumps(StudyFile.model_json_schema(), indent=1))
