"""The case store: what is solved again, and what is not."""

import errno
import itertools
import logging
import os
from pathlib import Path

import numpy as np
import pytest
from studies import EXAMPLES, SMALL

import heatsweep
from heatsweep.digests import source_files
from heatsweep.files import exclusive_use
from heatsweep.study.load import load_study
from heatsweep.sweeps import fingerprint, store
from heatsweep.sweeps.engine_choice import engine_for
from heatsweep.sweeps.store import case_keys, prune

pytestmark = pytest.mark.slow


@pytest.fixture
def run(write, tmp_path):
    return lambda text=SMALL: heatsweep.sweep(write("a.yaml", text), results=tmp_path / "results")


@pytest.mark.parametrize(
    ("old", "new", "solved"),
    [
        ("32]", "32, 64]", 1),
        ("[8, 16, 32]", "[32, 8]", 0),
        ("cells: [8, 16, 32]", "h: [0.125, 0.126]", 0),
        ("  cells:", "  q: [2, 1.0]\n  cells:", 3),
        ("A small rod", "Another title  # and a comment\nchecks: {that: tip > 0}", 0),
        ("q * exp(x)", "q*exp( x )", 0),
        ("k: 2", "k: 2.0, unused: 1", 0),
        ("k: 2", "k: 2.0000000000001", 3),
        ("exp(x)", "exp(-x)", 3),
        ("u(1)", "u(0.5)", 3),
        ("sweep:", "method: {boundary: trapezoid}\nsweep:", 3),
        ("sweep:", "output: {x: 7}\nsweep:", 3),
    ],
)
def test_only_new_cases_are_solved(run, write, old, new, solved):
    assert run().cases_solved == 3
    again = run(SMALL.replace(old, new))
    assert (again.cases_solved, again.cases_reused) == (solved, again.status.size - solved)
    assert again.equals(heatsweep.sweep(write("b.yaml", SMALL.replace(old, new))))


def test_reordered_axes(run):
    first = run(SMALL.replace("  cells:", "  q: [1, 2]\n  cells:"))
    second = run(SMALL.replace("32]", "32]\n  q: [2, 1]"))
    assert second.cases_solved == 0 and second.tip.sortby("q").T.equals(first.tip)


def test_a_tables_contents_count(run, write):
    text = SMALL.replace(": k\n", ": f(x)\n") + "tables: {f: {file: f.csv}}"
    for content, solved in (("0,1\n1,2", 3), ("x;k\n1;2\n0;1", 0), ("0,1\n1,3", 3)):
        write("f.csv", content)
        assert run(text).cases_solved == solved


def test_what_a_spacing_refers_to_counts(run):
    for power in (1, 3):
        assert run(SMALL + f"define: {{p: {power}}}\nmethod: {{spacing: s^p}}").cases_solved == 3


def test_the_solvers_code_counts(run, monkeypatch):
    run()
    assert "tridiagonal.py" in [path.name for path in source_files(*fingerprint.SOLVER_SOURCES)]
    monkeypatch.setattr(fingerprint, "source_digest", lambda *_: "another")
    assert run().cases_solved == 3


@pytest.mark.parametrize("code", [errno.EIO, errno.EMFILE, errno.EACCES])
def test_a_batch_that_cannot_be_read_is_not_damaged(run, tmp_path, monkeypatch, code):
    run()
    batches, read_bytes = sorted(tmp_path.rglob("*.npz")), Path.read_bytes

    def flaky(path):
        if path.suffix == ".npz" and next(failures, None):
            raise OSError(code, os.strerror(code))
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", flaky)
    monkeypatch.setattr(store, "_PAUSES", (0, 0))
    failures = iter([True, True])
    assert run().cases_solved == 0
    failures = itertools.repeat(True)
    for action in (run, lambda: prune(tmp_path / "results", [])):
        with pytest.raises(heatsweep.RunError, match="cannot be read"):
            action()
    assert sorted(tmp_path.rglob("*.npz")) == batches


def test_blown_up_cases_are_stored_too(tmp_path):
    first, second = (heatsweep.sweep(EXAMPLES / "blow_up_in_x.yaml", tmp_path) for _ in range(2))
    assert second.cases_solved == 0 and second.equals(first)
    assert len(list(tmp_path.rglob("*.npz"))) < 10


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:2000] + 99 * b"x" + b[2099:]]
)
def test_a_damaged_batch_is_reported_and_solved_again(run, tmp_path, caplog, damage):
    first = run()
    batch = max(tmp_path.rglob("*.npz"), key=lambda path: path.stat().st_size)
    batch.write_bytes(damage(batch.read_bytes()))
    with caplog.at_level(logging.WARNING):
        second = run()
    assert "damaged" in caplog.text and second.cases_solved > 0 and second.equals(first)
    assert run().cases_solved == 0
    prune(tmp_path / "results", [])
    assert batch.with_suffix(".damaged").exists()


def test_keys_differ_over_a_large_sweep(write):
    sweep = {"k": {"linspace": [1, 500, 500]}, "q": {"linspace": [-499, 500, 1000]}}
    keys = case_keys(engine_for(load_study({"extends": write("a.yaml", SMALL), "sweep": sweep})))
    assert len(np.unique(keys[:, 0])) == len(np.unique(keys[:, 1])) == 500_000


def test_pruning(run, write, tmp_path):
    run(SMALL.replace("exp", "sin"))
    run(SMALL.replace("32]", "32, 64]"))
    removed, _ = prune(tmp_path / "results", [engine_for(load_study(write("a.yaml", SMALL)))])
    assert removed == 4 and run(SMALL.replace("32]", "32, 64]")).cases_solved == 1


def test_a_second_run_is_refused(run, tmp_path):
    with (
        exclusive_use(tmp_path / "results"),
        pytest.raises(heatsweep.RunError, match="Another run"),
    ):
        run()
