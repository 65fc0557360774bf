"""What a lump, a reading within the problem, or a time scheme costs, against a run without it."""

from itertools import product

from timings.measuring import seconds_a_case, show_cost, timed_sweep

WALL = {"domain": [0, 0.1], "capacity": 2e6, "initial": 20, "t_end": 3600, "right": "insulated"}
WALL |= {"left": {"convection": {"coefficient": "g", "ambient": 800}}}
CONDUCTIVITIES = {"linear": 1.4, "k(u)": "1.4 - 0.0007 * u"}

# The changes to the problem, and the lumps. Each alters u only a little, so that chosen grids stay
# about the same, and the ratio is the price of the feature itself.
FEATURES = {
    "a lump": (
        {"left": {"convection": {"coefficient": "g", "with": "gas"}}},
        {"lumps": {"gas": {"capacity": 2e6, "initial": 800}}},
    ),
    "u(X) in an end": (
        {"left": {"convection": {"coefficient": "g", "ambient": "800 - 0.1 * (u(0.02) - 20)"}}},
        {},
    ),
    "an integral in a source": ({"source": "-500 * integral(u - 20)"}, {}),
}
# The count of cases and the method. One case gets a grid so fine that its solve outweighs the
# reading of its study.
RUNS = {
    "one case on a named grid": (1, {"cells": 1000, "steps": 4000}),
    "one case on chosen grids": (1, {}),
    "a sweep on a named grid": (1024, {"cells": 100, "steps": 100}),
    "a sweep on chosen grids": (1024, {}),
}
# The count of stages of each scheme in the library, under the Euler step of its kind.
STAGES = {
    "explicit": {"heun": 2, "rk4": 4, "leapfrog": 1, "du_fort_frankel": 1},
    "implicit": {"crank_nicolson": 1, "bdf2": 1, "bdf3": 1}
    | {"sdirk2": 2, "sdirk3": 3, "tr_bdf2": 3, "esdirk4": 6},
}


def wall_study(cases, method, conductivity, changes):
    study = {"problem": WALL | {"conductivity": conductivity} | changes, "method": method}
    study["quantities"] = {"q": "u(0)"}
    if cases == 1:
        return study | {"parameters": {"g": 100}}
    return study | {"sweep": {"g": {"linspace": [20, 200, cases]}}}


def lumps_and_readings():
    for (run, (cases, method)), (law, k) in product(RUNS.items(), CONDUCTIVITIES.items()):
        plain, _ = seconds_a_case(wall_study(cases, method, k, {}), "q")
        print(f"{run}, {law}: {plain * 1e6:,.0f} µs a case")
        for feature, (changes, sections) in FEATURES.items():
            seconds, _ = seconds_a_case(wall_study(cases, method, k, changes) | sections, "q")
            show_cost(f"  with {feature}", seconds / plain, 1.5)


def schemes():
    """A scheme of s stages may cost 1.5·s Euler steps."""
    cases, grid = 512, {"cells": 100, "steps": 1000}
    for (euler, stages), (law, k) in product(STAGES.items(), CONDUCTIVITIES.items()):
        # An explicit step costs the same at any length. These are so short that even leapfrog's
        # oscillation has no time to grow.
        changes = {"t_end": 1} if euler == "explicit" else {}
        seconds, failures = {}, {}
        for scheme in (euler, *stages):
            study = wall_study(cases, grid | {"scheme": scheme}, k, changes)
            seconds[scheme], results = timed_sweep(study)
            failures[scheme] = int((results.status != 0).sum())
        print(f"{euler} Euler, {law}: {seconds[euler] / cases * 1e6:,.0f} µs a case")
        for scheme, count in stages.items():
            failed = failures[scheme] + failures[euler]
            work = f"  {scheme}, s = {count}" + (f", but {failed} CASES FAILED" if failed else "")
            show_cost(work, seconds[scheme] / seconds[euler], 1.5 * count)
