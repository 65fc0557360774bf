"""The real Snakefile and the real commands."""

import csv
import os
import re
import signal
import subprocess
import sys
import time
from itertools import takewhile

import psutil
import pytest
import xarray as xr
from studies import EXAMPLES, SMALL

import heatsweep
from heatsweep.pipeline.warm_process import warm_process
from heatsweep.study.load import load_study
from heatsweep.sweeps import store
from heatsweep.sweeps.engine_choice import engine_for

pytestmark = pytest.mark.slow

BARE = SMALL + "figures: {kind: profiles}\n"


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def stamps(results):
    files = [path for path in results.rglob("*") if path.suffix in (".nc", ".html", ".png", ".csv")]
    return {path.relative_to(results): path.stat().st_mtime_ns for path in files}


def test_the_snakefile_reruns_only_what_an_edit_touches(heatsweep_command, write, tmp_path):
    assert heatsweep_command("init", ".").returncode == 0
    write("config/config.yaml", "studies: [parent.yaml, child.yaml]")
    write("parent.yaml", BARE)
    write("child.yaml", "extends: parent.yaml\ntables: {f: {file: f.csv}}\ndefine: {k: f(x)}")
    write("f.csv", "0,1\n1,2")
    with warm_process():  # only to save time; test_scripts.py runs Snakemake without it
        done = snakemake(tmp_path)
    assert done.returncode == 0, done.stderr
    with xr.open_dataset(tmp_path / "results/parent/sweep.nc") as written:
        assert written.identical(heatsweep.sweep(tmp_path / "parent.yaml"))

    before = stamps(tmp_path / "results")
    assert heatsweep_command("run").returncode == 0
    assert stamps(tmp_path / "results") == before
    assert snakemake(tmp_path, "--report", "all.html").returncode == 0
    assert "The solution along x" in (tmp_path / "all.html").read_text()

    def pending():
        done = snakemake(tmp_path, "--dry-run")
        assert done.returncode == 0, done.stderr
        return re.findall(r"output: results/(\w+)/sweep.nc", done.stdout + done.stderr)

    assert pending() == []
    write("f.csv", "0,1\n1,3")
    assert pending() == ["child"]
    write("parent.yaml", BARE.replace("q: 1", "q: 2"))
    assert sorted(pending()) == ["child", "parent"]


def test_a_failed_check_keeps_its_report_and_its_exit_status(heatsweep_command, write, tmp_path):
    study = write("my földer/a rod.yaml", BARE + "checks: {name: Too cold, that: tip > 1}")
    results = tmp_path / "the rësults"
    for _ in range(2):
        done = heatsweep_command("run", study, "--results", results)
        assert done.returncode == 1 and "Too cold" in done.stdout, done.stderr
        assert "moved" not in done.stdout
    assert "Too cold" in (results / "a rod/report.html").read_text()
    assert "a%20rod/report.html" in (results / "index.html").read_text()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["my földer", "the rësults"]

    with xr.open_dataset(results / "a rod/sweep.nc") as notebook:
        done = heatsweep_command("run", study, "--results", results, "--set", "q=4")
        assert done.returncode == 0 and "tip moved in 3 of 3 cases" in done.stdout
        assert notebook.tip[-1].item() == pytest.approx(0.5, rel=1e-3)
    rows = list(csv.DictReader((results / "a rod/tables/cases.csv").read_text().splitlines()))
    assert [(row["cells"], row["status"], round(float(row["tip"]))) for row in rows] == [
        (n, "ok", 2) for n in ("8", "16", "32")
    ]
    assert "Removed 0" in heatsweep_command("prune", "--results", results).stdout


def test_one_failing_study_does_not_stop_the_others(heatsweep_command, write, tmp_path):
    write("partly.yaml", BARE.replace("  cells:", "  k: [-1, 2]\n  cells:"))
    blocked = engine_for(load_study(write("blocked.yaml", BARE.replace("exp", "sin"))))
    write(f"results/.store/{blocked.fingerprints()[0]}", "a file where its cases must go")
    done = heatsweep_command("run", "blocked.yaml", "partly.yaml")
    assert done.returncode == 1 and "blocked: did not finish" in done.stdout, done.stderr
    assert (tmp_path / "results/partly/report.html").exists()
    assert (tmp_path / "results/partly/tables/failures.csv").read_text().count("not positive") == 3


def test_lost_results_are_made_again_from_the_store(heatsweep_command, write, tmp_path):
    study, folder = write("rod.yaml", BARE), tmp_path / "results/rod"
    assert heatsweep_command("run", study).returncode == 0
    for lose in ((folder / "tables/answers.md").unlink, lambda: write("results/rod/sweep.nc", "")):
        lose()
        assert heatsweep_command("run", study).returncode == 0
        assert (folder / "tables/answers.md").exists()
        assert xr.load_dataset(folder / "sweep.nc").cases_reused == 3


def test_a_broken_workflow_says_why(heatsweep_command, write, tmp_path):
    assert heatsweep_command("init", ".").returncode == 0
    write("Snakefile", "rule one two")
    done = heatsweep_command("run", write("rod.yaml", BARE))
    assert done.returncode == 1 and "SyntaxError" in done.stderr


def test_bad_input_touches_nothing(heatsweep_command, write, tmp_path):
    done = heatsweep_command(
        "run", write("good.yaml", SMALL), write("bad.yaml", SMALL.replace("exp", "epx"))
    )
    assert done.returncode == 2 and "bad.yaml:6" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


SLOW = """
import os, time

def solve(n):
    time.sleep(0.2 if os.path.exists("slow") else 0)
    return {"square": n * n}
"""


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes(heatsweep_command, write, tmp_path, how):
    write("s.py", SLOW)
    slow = write("slow", "")
    write("own.yaml", "solver: {python: 's.py:solve'}\nsweep: {n: {linspace: [1, 2000, 2000]}}")
    command = [sys.executable, "-m", "heatsweep", "run", "own.yaml"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            while not list(tmp_path.glob("results/.store/*/*.npz")):
                assert process.poll() is None
                time.sleep(0.1)
            second = heatsweep_command("run", "own.yaml")
        finally:
            os.kill(process.pid, how)
    assert second.returncode == 2 and "Another run" in second.stderr

    slow.unlink()
    done = heatsweep_command("run", "own.yaml")
    assert done.returncode == 0, done.stderr
    with xr.open_dataset(tmp_path / "results/own/sweep.nc") as ds:
        assert 0 < ds.cases_reused < 2000 and (ds.square == ds.n**2).all()


def test_a_sweep_that_meets_a_full_disk_resumes(tmp_path, monkeypatch):
    def fill_up(descriptor):
        if len(list(tmp_path.rglob("*.npz"))) == 5:
            raise OSError(28, "No space left on device")

    study = EXAMPLES / "blow_up_in_x.yaml"
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(store, "_HOLD_SECONDS", -1)
        patch.setattr(os, "fsync", fill_up)
        heatsweep.sweep(study, tmp_path)
    resumed = heatsweep.sweep(study, tmp_path)
    assert resumed.cases_reused == 5 and resumed.equals(heatsweep.sweep(study))


def test_the_rules_as_a_module(heatsweep_command, write, tmp_path):
    write("rod.yaml", BARE)
    write(
        "Snakefile",
        "from heatsweep.pipeline.launch import bundle\n\n"
        "module heat:\n    snakefile: str(bundle() / 'Snakefile')\n"
        "    config: {'studies': ['rod.yaml'], 'results': 'heat'}\n\n"
        "use rule * from heat as heat_*\n",
    )
    done = snakemake(tmp_path, "heat/rod/sweep.nc")
    assert done.returncode == 0, done.stderr
    with xr.open_dataset(tmp_path / "heat/rod/sweep.nc") as ds:
        assert ds.cases_solved == 3


def test_watching_rebuilds_and_outlives_a_mistake(heatsweep_command, write, tmp_path):
    text = BARE.replace("conductivity: k", "conductivity: f(x)") + "tables: {f: {file: f.csv}}\n"
    write("a.yaml", text)
    write("f.csv", "0,2\n1,2")
    command = [sys.executable, "-m", "heatsweep", "run", "--watch", "a.yaml"]
    report = tmp_path / "results/a/report.html"
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:

        def after(name=None, content=""):
            if name:
                write(name, content)
            return "".join(takewhile(lambda line: not line.startswith("Watching"), process.stdout))

        try:
            assert "solved  a" in after() and "tip (u at x = 1) is 0.5" in report.read_text()
            assert "g.csv" in after("a.yaml", text.replace("f.csv", "g.csv"))
            assert "tip (u at x = 1) is 0.5" in report.read_text()
            assert (
                "solved  a" in after("g.csv", "0,4\n1,4")
                and "tip (u at x = 1) is 0.25" in report.read_text()
            )
            assert (
                "solved  a" in after("g.csv", "0,8\n1,8")
                and "tip (u at x = 1) is 0.125" in report.read_text()
            )
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0 and not psutil.wait_procs(children, 5)[1]
    before = stamps(tmp_path / "results")
    write("a.yaml", text.replace("f.csv", "g.csv") + "# A comment changes nothing.\n")
    assert heatsweep_command("run", "a.yaml").returncode == 0
    assert stamps(tmp_path / "results") == before
