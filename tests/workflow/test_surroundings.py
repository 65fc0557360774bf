"""Odd paths, settings, encodings and readers around a run."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner
from studies import EXAMPLES, ROOT, SMALL

import heatsweep
from heatsweep.cli import main
from heatsweep.errors import RunError
from heatsweep.pipeline.project import Project
from heatsweep.pipeline.settings import read_settings
from heatsweep.pipeline.workflow_folder import copy_bundle
from heatsweep.study.load import load_study

BARE = SMALL + "figures: {kind: profiles}\n"


@pytest.mark.slow
def test_odd_paths_and_settings(write, tmp_path):
    (tmp_path / "My Projects").symlink_to(sys.prefix)
    python = tmp_path / "My Projects" / Path(sys.executable).relative_to(sys.prefix)
    profile = write("profile/config.yaml", "dry-run: true").parent
    environment = os.environ | {"SNAKEMAKE_PROFILE": str(profile), "NUMBA_DISABLE_JIT": "1"}
    results = "a {c} $d"
    command = [python, "-m", "heatsweep", "run", write("rod.yaml", BARE), "--results", results]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / results / "rod/report.html").exists()


def test_a_backslash_in_the_results(write):
    arguments = ["plan", str(write("rod.yaml", BARE)), "--results", "a\\b"]
    done = CliRunner().invoke(main, arguments)
    assert done.exit_code == 2 and "has a backslash" in done.stderr


@pytest.mark.slow
def test_plain_snakemake_explains_braces(write, tmp_path):
    copy_bundle(tmp_path)
    write("config/config.yaml", "studies: [config/studies/rod_a.yaml]\nresults: out{1}")
    command = [sys.executable, "-m", "snakemake", "--cores", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "would take the braces" in done.stderr


@pytest.mark.slow
def test_an_upgrade_under_a_running_process(write, tmp_path):
    package = shutil.copytree(ROOT / "src/heatsweep", tmp_path / "heatsweep")
    program = (
        "import heatsweep.sweeps.built_in\n"
        f"print('#', file=open({str(package / 'solver/run/schemes.py')!r}, 'a'), flush=True)\n"
        "heatsweep.sweep('rod.yaml', 'results')"
    )
    write("rod.yaml", SMALL)
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert b"RunError: heatsweep was upgraded" in done.stderr and not list(tmp_path.rglob("*.npz"))


@pytest.mark.parametrize(
    ("title", "page"),
    [
        ("Stěna z cihel, měření", "cp1250"),
        ("Ściana zewnętrzna", "cp1250"),
        ("Θερμική αγωγιμότητα", "cp1253"),
        ("Теплопроводность стены", "cp1251"),
        ("壁の熱伝導、表面温度", "cp932"),
        ("墙体导热分析", "gb18030"),
        ("平板", "gb18030"),
        ("벽체 열전도 해석", "cp949"),
        ("Façade à 20 °C", "cp1252"),
    ],
)
def test_code_pages(write, title, page):
    text = SMALL.replace("A small rod", title)
    study = load_study(write("a.yaml", text.encode(page)))
    assert study.title == title and page in study.warnings[0]
    with pytest.raises(heatsweep.StudyError, match=page):
        load_study(write("a.yaml", (text + "a: b: c").encode(page)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_results_follow_the_cf_conventions(write, tmp_path, heatsweep_command):
    from compliance_checker.suite import CheckSuite  # slow to import

    units = "problem: {units: {x: m, t: s since ignition, u: degC}}"
    write(
        "fire.yaml",
        f"extends: {EXAMPLES / 'wall_from_csv.yaml'}\n{units}\nsweep: {{cells: [4, 8]}}",
    )
    assert heatsweep_command("run", "fire.yaml", EXAMPLES / "insulated_pipe.yaml").returncode == 0
    CheckSuite.load_all_available_checkers()
    for path in tmp_path.glob("results/*/*.nc"):
        with xr.open_dataset(path) as ds:
            assert not any("_FillValue" in each.encoding for each in ds.coords.values())
        with CheckSuite().load_dataset(str(path)) as file:
            results, crashes = CheckSuite().run_all(file, ["cf:1.11"])["cf:1.11"]
        errors = [text for result in results if result.weight == 3 for text in result.msgs]
        assert not errors and not crashes, path


def test_write_protected_results_are_named(write, tmp_path, monkeypatch):
    """The superuser may write anywhere, so the system's answer is mocked."""
    tables = write("results/rod/tables/cases.csv", "").parent
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path) != tables)
    project = Project(
        read_settings(
            {"studies": [str(write("rod.yaml", BARE))], "results": str(tmp_path / "results")}
        )
    )
    with ExitStack() as stack, pytest.raises(RunError, match="tables is write-protected"):
        project.prepare(stack)


SLEEPER = """
import pathlib, time
def solve(n):
    pathlib.Path(__file__).with_name("begun").touch()
    time.sleep(60)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no process groups")
def test_ctrl_c_prints_one_line(write, tmp_path):
    """A terminal sends the signal to every process of the run."""
    write("s.py", SLEEPER)
    write("own.yaml", "solver: {python: 's.py:solve'}\nsweep: {n: [1, 2]}")
    command = [sys.executable, "-m", "heatsweep", "run", "own.yaml", "--cores", "1"]
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        while not (tmp_path / "begun").exists():
            assert process.poll() is None
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate()[1]
    assert process.returncode == 130 and "Interrupted." in said
    assert "Traceback" not in said and "Exception" not in said
