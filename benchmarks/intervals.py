"""How often the intervals of statistics and fits hold the truth, and what the questions cost.

Run with a number of seeds (200). The truths are closed forms.
"""

import sys
import time

import numpy as np
from scipy import stats
from scipy.signal import lfilter
from scipy.special import erfc

import heatsweep

SLAB = {"domain": [0, "L"], "conductivity": "k", "left": {"value": 1}, "right": {"value": 0}}


def of_draws(seed, count):
    """The flux through a slab is k/L, which is lognormal if k and L are."""
    laws = {"k": (0, 0.4), "L": (-1, 0.3)}
    moments = {w: stats.lognorm(s, scale=np.exp(m)).stats() for w, (m, s) in laws.items()}
    draw = {
        word: {"lognormal": [mean, variance**0.5]} for word, (mean, variance) in moments.items()
    }
    study = {"problem": SLAB, "quantities": {"q": "flux(0)", "high": "q > 6", "rare": "q > 16"}}
    study["sweep"] = {"s": {"draw": draw, "count": count, "seed": seed}}
    found = heatsweep.analyse(heatsweep.sweep(study | {"output": {"profiles": False}}))
    law = stats.lognorm(0.5, scale=np.e)
    truths = {"q_mean": law.mean(), "q_std": law.std(), "q_quantile": law.ppf(found["quantile"])}
    truths |= {"high_mean": law.sf(6), "rare_mean": law.sf(16)}
    return {
        w: np.mean(abs(found[w] - t).values <= found[f"{w}_uncertainty"].values)
        for w, t in truths.items()
    }


def of_fit(seed, rho, white):
    """A probe 10 mm deep in a half space under a flux (Carslaw and Jaeger)."""
    t, rng = np.linspace(3, 600, 200), np.random.default_rng(seed)
    reach = 2 * np.sqrt(0.7e-6 * t)
    u = (
        1e4
        / 1.4
        * (reach / np.pi**0.5 * np.exp(-((0.01 / reach) ** 2)) - 0.01 * erfc(0.01 / reach))
    )
    drift = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=700))[-200:]
    u += 0.3 * (np.sqrt(1 - white) * drift + np.sqrt(white) * rng.normal(size=200))
    problem = {"domain": [0, 0.3], "conductivity": "k", "capacity": "c", "initial": 0, "t_end": 600}
    problem |= {"left": {"flux": 1e4}, "right": "insulated"}
    fit = {
        "parameters": {"k": [0.1, 10], "c": [2e5, 8e6]},
        "data": {"reading": "u(0.01)", "table": "probe"},
    }
    found = heatsweep.sweep(
        {"problem": problem, "fit": fit, "tables": {"probe": {"points": np.c_[t, u]}}}, cores=1
    )
    return {
        w: float(abs(found[w] - x) <= 2 * found[f"{w}_standard_error"])
        for w, x in (("k", 1.4), ("c", 2e6))
    }


def seconds(study, cores):
    times = []
    for _ in range(2):
        start = time.perf_counter()
        heatsweep.analyse(heatsweep.sweep(study, cores=cores))
        times.append(time.perf_counter() - start)
    return min(times)


def costs():
    fin = {"domain": [0, "L"], "conductivity": "k", "source": "-4e4 * (u - 20)"}
    study = {
        "problem": fin | {"left": {"value": 100}, "right": "insulated"},
        "parameters": {"L": 0.05},
    }
    study |= {"quantities": {"tip": "u(L)"}, "sweep": {"k": {"linspace": [15, 400, 10_000]}}}
    find = {"find": {"parameter": "L", "between": [0.005, 0.5], "when": "tip < 50"}}
    print(f"find for 10,000 fins: {seconds(study | find, 1) / seconds(study, 1):.1f} plain sweeps")

    typical = {"k1": 0.7, "k2": 0.04, "c1": 1.5e6, "c2": 4e4, "g1": 8, "g2": 25}
    layers = [
        {"to": 0.2, "conductivity": "k1", "capacity": "c1"},
        {"conductivity": "k2", "capacity": "c2"},
    ]
    wall = {"domain": [0, 0.28], "layers": layers, "initial": 15, "t_end": 86400}
    wall["left"] = {"convection": {"coefficient": "g1", "ambient": 20}}
    wall["right"] = {"convection": {"coefficient": "g2", "ambient": "5 * sin(2 * pi * t / 86400)"}}
    draw = {word: {"lognormal": [value, "15 %"]} for word, value in typical.items()}
    study = {"problem": wall, "quantities": {"loss": "flux(0)", "inside": "u(0)"}}
    study["sweep"] = {"s": {"draw": draw, "count": 4096, "sensitivity": True}}
    print(f"sensitivities of a wall, 32,768 cases on two cores: {seconds(study, 2):.1f} s")


def main(seeds):
    costs()
    trials = {f"{count} draws": (of_draws, count) for count in (100, 1024)}
    trials |= {"fit, white noise": (of_fit, 0, 1), "fit, correlation 0.85": (of_fit, 0.85, 0)}
    trials["fit, half white and half correlated by 0.9"] = (of_fit, 0.9, 0.5)
    for name, (function, *arguments) in trials.items():
        rows = [function(seed, *arguments) for seed in range(seeds)]
        shares = (f"{word} {np.mean([row[word] for row in rows]):.1%}" for word in rows[0])
        print(f"{name}: {', '.join(shares)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
