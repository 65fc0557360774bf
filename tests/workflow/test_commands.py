"""The commands that need no workflow."""

import subprocess
import sys

import pytest
from click.testing import CliRunner
from studies import EXAMPLES, SMALL

import heatsweep
from heatsweep.analysis.table_study import study_table
from heatsweep.cli import main


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.slow
def test_solve(tmp_path):
    done = command(
        "solve", EXAMPLES / "rod_a.yaml", "--set", "h=0.01", "--plot", tmp_path / "rod.png"
    )
    assert done.exit_code == 0 and "T_left = 517.44" in done.output  # a direct solve at h = 0.01
    assert "F0 is swept; took F0 = 50" in done.output and "h is swept" not in done.output
    assert (tmp_path / "rod.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "setting", "status", "words"),
    [
        ("rod_a", "k0=-1", 1, "not positive"),
        ("rod_a", "k=1", 2, "--set k"),
        ("rod_a", "h=20", 2, "--set h"),
        ("rod_a", "h", 2, "NAME=VALUE"),
        ("rod_a", "cells=50", 0, "h_used = 0.2"),
        ("wall_from_csv", "cells=15", 0, "took steps = 400"),
        ("blow_up_in_x", "scheme=explicit", 0, "blown_up"),
        ("own_solver", "m=0", 0, "tip = 1"),
    ],
)
def test_solve_outcomes(name, setting, status, words):
    done = command("solve", EXAMPLES / f"{name}.yaml", "--set", setting)
    assert done.exit_code == status and words in done.output


def test_plan(write, tmp_path):
    done = command("plan", EXAMPLES / "blow_up_in_x.yaml", "--results", tmp_path / "none")
    assert "42 cases" in done.output and "unstable: 17 of 21" in done.output
    assert not (tmp_path / "none").exists()
    heatsweep.sweep(write("a.yaml", SMALL), tmp_path)
    done = command("plan", write("a.yaml", SMALL.replace("32]", "32, 64]")), "--results", tmp_path)
    assert "3 stored, 1 to solve" in done.output and "65 node-steps" in done.output


def test_gci(write):
    table = write(
        "t.csv",
        "Celik et al., table 1\nmesh;cells;L;flat\n"
        "3;4500;5,863;1,0\n2;8000;5,972;1,0\n1;18000;6,063;1,0\n",
    )
    output = command("gci", table, "--dimension", 2).output
    assert all(words in output for words in ("1.534", "6.168", "2.175 %", "flat: round_off"))
    assert "mesh:" not in output


@pytest.mark.parametrize("header", ["q,other,h", "q,other,dx (m)"])
def test_gci_finds_the_grid_column(write, header):
    output = command("gci", write("t.csv", f"{header}\n2,7,1\n5,7,2\n17,7,4\n")).output
    assert "observed order  2\n  extrapolated    1\n" in output


def test_gci_does_not_guess_between_steps_and_counts(write):
    done = command("gci", write("t.csv", "10,1.5\n20,1.125\n40,1.03125\n"))
    assert done.exit_code == 2 and "--dimension" in done.output


def test_gci_asks_what_a_size_is(write):
    table = write("t.csv", "size,q\n8,1.5\n16,1.125\n32,1.03125\n")
    done = command("gci", table)
    assert done.exit_code == 2 and "--dimension" in done.output
    assert "observed order  2\n" in command("gci", table, "--dimension", 1).output
    as_steps = command("gci", table, "--grid", "size").output
    assert "divergent" in as_steps and "counts cells" in as_steps


def test_solve_says_when_a_case_stopped(write):
    """u = 1/(1 − t/2 s)."""
    problem = "{domain: [0, 1], conductivity: 1, source: u^2 / 2, initial: 1, t_end: 3, "
    study = write("a.yaml", f"problem: {problem}left: insulated, right: insulated}}")
    assert "status: ran_away at t = 2\n" in command("solve", study).output


def test_materials():
    assert "concrete_en1992" in command("materials").output
    assert "EN 1992-1-2" in command("materials", "concrete_en1992").output
    unknown = command("materials", "concret_en1992")
    assert unknown.exit_code == 2 and "Did you mean 'concrete_en1992'" in unknown.output


def test_init_overwrites_nothing(write, tmp_path):
    mine = write("config/config.yaml", "mine")
    assert command("init", tmp_path).exit_code == 2
    assert mine.read_text() == "mine" and not (tmp_path / "Snakefile").exists()


def test_help_imports_no_heavy_library():
    run = [sys.executable, "-X", "importtime", "-m", "heatsweep", "--help"]
    imported = {
        line.split("|")[-1].strip()
        for line in subprocess.run(run, capture_output=True, text=True).stderr.splitlines()
    }
    assert "click" in imported and not imported & {"numpy", "xarray", "numba", "dask", "snakemake"}


def test_gci_passes_over_a_column_of_run_numbers(write):
    table = write("t.csv", "run,width_mm,T\n1,0.4,1.1601\n2,0.2,1.0401\n3,0.1,1.0101\n")
    output = command("gci", table).output
    assert "'width_mm' is read as the step" in output and "monotone" in output


@pytest.mark.parametrize(
    ("printed", "half_digit"),
    [("300.04", 0.005), ("300", 0.5), ("300.00", 0.005), ("1.23456e+08", 500), ("1.2D+05", 5000)],
)
@pytest.mark.slow
def test_printed_digits_are_not_taken_for_convergence(write, printed, half_digit):
    table = write("t.csv", "h,T\n" + "".join(f"{h},{printed}\n" for h in (0.4, 0.2, 0.1)))
    assert study_table(table).results["T"].uncertainty == pytest.approx(half_digit)
    solver = {"command": [sys.executable, "-c", f"print('T = {printed}')", "{cells}"]}
    ds = heatsweep.sweep({"solver": solver, "sweep": {"cells": [1, 2, 4]}})
    assert heatsweep.analyse(ds).T_uncertainty[-1].item() == pytest.approx(half_digit)
