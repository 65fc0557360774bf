"""heatsweep against its peers, on one core, as ratios from one run.

heatsweep is timed through `heatsweep.sweep`, from reading the study to the Dataset. A peer takes
the same time for each case, so it solves a sample. Each time is the best of three.
"""

import itertools
import os
import sys
import time
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import floors  # noqa: E402
import numpy as np  # noqa: E402
import peers  # noqa: E402
from scipy.special import erfcx  # noqa: E402

import heatsweep  # noqa: E402
from heatsweep.study.load import load_study  # noqa: E402

EXAMPLES = Path(__file__).parents[1] / "config" / "studies"
WALL = {"domain": [0, 0.1], "conductivity": 1.4, "capacity": 2e6, "initial": 20, "t_end": 3600}
WALL |= {"left": {"convection": {"coefficient": "g", "ambient": 800}}, "right": "insulated"}


def timed(function, *arguments, **options):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times), result


def study(name, method, sweep, **more):
    axes = {word: list(values) for word, values in sweep.items()}
    return {
        "extends": EXAMPLES / f"{name}.yaml",
        "method": method,
        "sweep": axes,
        "output": {"profiles": False},
        **more,
    }


def ours(declared, word):
    """The time for a case, and the answers."""
    seconds, ds = timed(heatsweep.sweep, declared, cores=1)
    assert (ds.status == 0).all()
    return seconds / ds.status.size, ds[word].values.ravel()


def sample(sweep, count):
    cases = np.array(list(itertools.product(*sweep.values())))
    picked = np.linspace(0, len(cases) - 1, count).astype(int)
    return picked, cases[picked]


def loosest(settings, error_with, allowed):
    """The first of a peer's settings, from cheap to dear, that is as accurate as heatsweep."""
    return next(setting for setting in settings if error_with(setting) <= allowed)


def show(work, peer, target, theirs, own, note):
    verdict = f"{target:,}× {'met' if theirs / own >= target else 'MISSED'}" if target else "none"
    print(
        f"{work} | {peer} | {theirs * 1e6:,.1f} µs | {own * 1e6:,.2f} µs | "
        f"{theirs / own:,.1f}× | {verdict} | {note}",
        flush=True,
    )


def rms(difference):
    return np.sqrt(np.mean(difference**2))


def rod():
    sweep = {"alpha_mult": np.linspace(0.5, 3, 250), "k0": np.linspace(0.2, 0.6, 400)}
    own, answers = ours(study("rod_a", {"cells": 1000}, sweep), "T_left")
    picked, cases = sample(sweep, 5000)
    seconds, theirs = timed(peers.rod_dgtsv, cases, 1000)
    difference = np.abs(theirs - answers[picked]).max()
    assert difference < 1e-6
    show("rod A", "numpy + dgtsv", 20, seconds / len(cases), own, f"differ by {difference:.0e} K")
    seconds, theirs = timed(peers.rod_numba, cases, 1000)
    difference = np.abs(theirs - answers[picked]).max()
    assert difference < 1e-6
    show("rod A", "numba loop", 4, seconds / len(cases), own, f"differ by {difference:.0e} K")
    floors.show("rod A", own / 1001, divisions=2, others=17)

    picked, cases = sample(sweep, 40)
    exact = peers.rod_bvp(cases, 1e-8)
    error = rms(answers[picked] - exact)
    for name, solver, settings, target in (
        ("solve_bvp", peers.rod_bvp, 0.5 ** np.arange(30), 1000),
        ("FiPy", peers.rod_fipy, (250 * 1.25 ** np.arange(12)).astype(int), 3000),
    ):
        setting = loosest(settings, lambda s, solver=solver: rms(solver(cases, s) - exact), error)
        seconds, theirs = timed(solver, cases, setting)
        show(
            "rod A",
            name,
            target,
            seconds / len(cases),
            own,
            f"errors {rms(theirs - exact):.1e} and {error:.1e} K",
        )


def slab():
    sweep = {"alpha_mult": np.linspace(1, 3, 100), "F0": np.linspace(20, 120, 100)}
    tables = load_study(EXAMPLES / "radiating_slab.yaml").spec.tables
    picked, cases = sample(sweep, 40)
    exact = peers.slab_bvp(cases, tables, 1e-6)

    def error_with(cells):
        ds = heatsweep.sweep(study("radiating_slab", {"cells": cells}, sweep))
        return rms(ds.T_left.values.ravel()[picked] - exact)

    cells = loosest(range(10, 400, 10), error_with, 2e-3)
    own, answers = ours(study("radiating_slab", {"cells": cells}, sweep), "T_left")
    error = rms(answers[picked] - exact)
    tolerance = loosest(
        0.5 ** np.arange(30), lambda t: rms(peers.slab_bvp(cases, tables, t) - exact), 2e-3
    )
    seconds, theirs = timed(peers.slab_bvp, cases, tables, tolerance)
    note = f"errors {rms(theirs - exact):.1e} and {error:.1e} K, {cells} cells"
    show("slab", "solve_bvp", 300, seconds / len(cases), own, note)


def cooling():
    sweep, unsettled = {"a2": np.linspace(0.1, 1, 2048)}, {"quantities": {"settled": None}}
    method = {"scheme": "implicit", "cells": 256, "steps": 1000}
    own, answers = ours(study("cooling_rod", method, sweep, **unsettled), "u_end")
    picked, cases = sample(sweep, 128)
    seconds, theirs = timed(peers.cooling_dpttrs, cases[:, 0], 256, 1000)
    difference = np.abs(theirs - answers[picked]).max()
    assert difference < 1e-9
    show(
        "cooling rod, implicit",
        "dpttrs",
        15,
        seconds / len(cases),
        own,
        f"differ by {difference:.0e}",
    )

    floors.show("an implicit step", own / 257e3, divisions=0, others=11)

    method = {"scheme": "explicit", "cells": 256, "steps": 10**6}
    own, answers = ours(study("cooling_rod", method, {}, **unsettled), "u_end")
    seconds, theirs = timed(peers.cooling_py_pde(256, 10**6))
    difference = np.abs(theirs - answers).max()
    assert difference < 1e-6
    show("cooling rod, explicit", "py-pde", 8, seconds, own, f"differ by {difference:.0e}")
    floors.show("an explicit step", own / 257e6, divisions=0, others=6)


def fire():
    """Concrete in a fire, with no grid named, at an accuracy of 0.01 K."""
    film = np.linspace(20, 500, 4096)
    problem = {"domain": [0, 0.3], "conductivity": 1.4, "capacity": 2e6, "initial": 20, "t_end": 60}
    problem |= {"left": {"convection": {"coefficient": "g", "ambient": 800}}, "right": "insulated"}
    declared = {"problem": problem, "sweep": {"g": list(film)}, "quantities": {"q": "u(0)"}}
    own, answers = ours(declared | {"accuracy": {"q": 0.01}, "output": {"profiles": False}}, "q")
    exact = 20 + 780 * (1 - erfcx(film * np.sqrt(1.4 * 60 / 2e6) / 1.4))
    error, picked = np.abs(answers - exact).max(), slice(None, None, 455)

    def error_with(setting):
        return np.abs(peers.fire_lsoda(film[picked], *setting) - exact[picked]).max()

    for allowed, work in ((error, "fire, equal error"), (0.01, "fire, peer off by 0.01 K")):
        trials = []
        for stretch, tolerance in itertools.product((2, 3, 4, 5), allowed * 0.3 ** np.arange(4)):
            meshes = (30 * 1.2 ** np.arange(24)).astype(int)
            fits = (n for n in meshes if error_with((n, stretch, tolerance)) <= allowed)
            if cells := next(fits, None):
                seconds, _ = timed(peers.fire_lsoda, film[picked], cells, stretch, tolerance)
                trials.append((seconds / len(film[picked]), cells))
        note = f"errors {allowed:.1e} and {error:.1e} K, {min(trials)[1]} cells"
        show(work, "LSODA", 200 * (allowed == error), min(trials)[0], own, note)


def cliffs():
    """A slab of 100 cells and 100 steps, as its material becomes nonlinear."""
    declared = {"sweep": {"g": list(np.linspace(20, 200, 1024))}, "quantities": {"q": "u(0)"}}
    declared |= {"method": {"cells": 100, "steps": 100}, "output": {"profiles": False}}
    declared["tables"] = {"c": {"points": [[0, 2e6], [200, 2.1e6], [400, 2.25e6], [900, 2.4e6]]}}
    times = {}
    for name, change, against, most in (
        ("linear", {}, "linear", 1),
        ("k(u)", {"conductivity": "1.4 - 0.0007 * u"}, "linear", 6),
        ("c(u), a formula", {"capacity": "2e6 + 500 * u"}, "k(u)", 1.5),
        ("c(u), a table", {"capacity": "c(u)"}, "k(u)", 1.5),
        ("latent heat", {"latent_heat": {"heat": 1e8, "at": 100}}, "k(u)", 3),
        ("c(u), by quadrature", {"capacity": "2e6 + 2e4 * sqrt(u)"}, "k(u)", np.inf),
    ):
        times[name] = ours(declared | {"problem": WALL | change}, "q")[0]
        ratio = times[name] / times[against]
        print(f"slab, {name}: {times[name] * 1e6:.0f} µs, {ratio:.2f}× {against} (at most {most})")
    floors.show("a step with k(u)", times["k(u)"] / 10100, divisions=3, others=110)


def coupled():
    """MATLAB's pdex4 with no grid named; the reference is the peer on two fine meshes."""
    rates, picked = np.linspace(4, 7, 1024), slice(None, None, 341)
    one = {
        "conductivity": 0.024,
        "source": "-F",
        "initial": 1,
        "left": "insulated",
        "right": {"value": 1},
    }
    two = {
        "conductivity": 0.17,
        "source": "F",
        "initial": 0,
        "left": {"value": 0},
        "right": "insulated",
    }
    declared = {"problem": {"domain": [0, 1], "t_end": 2, "fields": {"a": one, "b": two}}}
    declared |= {
        "define": {"F": "exp(rate * (a - b)) - exp(-11.46 * (a - b))"},
        "sweep": {"rate": list(rates)},
    }
    own, answers = ours(
        declared | {"quantities": {"q": "b(1)"}, "output": {"profiles": False}}, "q"
    )
    coarse, fine = (peers.pdex4_lsoda(rates[picked], cells, 1e-11) for cells in (1000, 2000))
    exact = fine + (fine - coarse) / 3
    error = max(np.abs(answers[picked] - exact).max(), 1e-6)  # the peer is let off any finer
    tolerance = error / 10
    meshes = (30 * 1.25 ** np.arange(24)).astype(int)
    cells = loosest(
        meshes,
        lambda n: np.abs(peers.pdex4_lsoda(rates[picked], n, tolerance) - exact).max(),
        error,
    )
    seconds, _ = timed(peers.pdex4_lsoda, rates[picked], cells, tolerance)
    show("pdex4", "LSODA", 20, seconds / len(exact), own, f"error {error:.1e}, {cells} cells")


def periodic():
    """Ground under a yearly wave: the periodic state against one year from a given start."""
    year = 365.25 * 86400
    problem = {
        "domain": [0, 30],
        "conductivity": "k",
        "capacity": 2.5e6,
        "t_end": year,
        "right": "insulated",
    }
    problem["left"] = {"value": f"10 - 15 * cos(2 * pi * t / {year})"}
    declared = {
        "sweep": {"k": list(np.linspace(1, 2, 512))},
        "quantities": {"q": "u(3)"},
        "output": {"profiles": False},
    }
    for name, method in (("a named grid", {"cells": 300, "steps": 365}), ("chosen grids", {})):
        found, marched = (
            ours(declared | {"problem": problem | {"initial": s}, "method": method}, "q")[0]
            for s in ("periodic", 0)
        )
        print(f"periodic ground on {name}: {found / marched:.1f} periods (at most 15)")


def growth():
    """Ten times as much, and a sweep whose cases differ in their counts, or fail."""

    def seconds(cases, method, **change):
        sweep = {"g": {"linspace": [20, 200, cases]}}
        declared = {
            "problem": WALL | change,
            "sweep": sweep,
            "method": method,
            "quantities": {"q": "u(0)"},
        }
        return cases * ours(declared | {"output": {"profiles": False}}, "q")[0]

    grid = {"cells": 200, "steps": 200}
    base = seconds(1024, grid)
    ratios = {"cases": seconds(10240, grid), "cells": seconds(1024, grid | {"cells": 2000})}
    ratios |= {"steps": seconds(1024, grid | {"steps": 2000})}
    ratios = {word: each / base for word, each in ratios.items()}
    ratios["cases on chosen grids"] = seconds(40960, {}) / seconds(4096, {})
    print("ten times the " + "; ".join(f"{word}: {ratio:.1f}×" for word, ratio in ratios.items()))
    uneven = seconds(1024, {"cells": 200, "tau": 1}, t_end="90 + g") / base
    print(f"about the same work, with 181 counts of steps: {uneven:.1f}×")
    uneven = seconds(1024, {"h": 1e-3, "steps": 200}, domain=[0, "(90 + g) / 1000"]) / base
    print(f"about the same work, with 181 counts of cells: {uneven:.1f}×")

    def bratu(most):
        problem = {"domain": [0, 1], "conductivity": 1, "source": "rate * exp(u)"}
        problem |= {"left": {"value": 0}, "right": {"value": 0}}
        sweep = {"rate": np.random.default_rng(0).uniform(0, most, 4096)}
        declared = {"problem": problem, "sweep": sweep, "method": {"cells": 200}}
        return timed(heatsweep.sweep, declared | {"output": {"profiles": False}}, cores=1)[0]

    print(f"Bratu's problem, one case in eight without a solution: {bratu(4) / bratu(3.4):.1f}×")


def two_cores():
    method = {"scheme": "implicit", "cells": 256, "steps": 1000}
    declared = study(
        "cooling_rod", method, {"a2": np.linspace(0.1, 1, 48000)}, quantities={"settled": None}
    )
    (one, first), (two, second) = (timed(heatsweep.sweep, declared, cores=n) for n in (1, 2))
    assert first.equals(second)
    show("two cores", "one core", 1.7, one / 48000, two / 48000, f"{one:.1f} s on one")


if __name__ == "__main__":
    print("work | against | theirs, a case | heatsweep | ratio | target | agreement")
    for part in (rod, slab, cooling, fire, cliffs, coupled, periodic, growth, two_cores):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
