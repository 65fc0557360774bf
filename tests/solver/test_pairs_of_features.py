"""Every pair of features is solved on a named and on a chosen grid, or is refused with its reason.

The two kinds of grid share no mesh, no steps and no scheme, so their agreement shows that neither
leaves a feature out. Each feature alone has tests against answers from outside.
"""

from itertools import combinations

import pytest
from studies import statuses

import heatsweep

pytestmark = pytest.mark.slow

# What each feature adds to the study. Formulas under one key are added up, and the rest is merged.
FEATURES = {
    "steady": {},
    "periodic": {"problem": {"initial": "periodic"}},
    "steady start": {"problem": {"initial": "steady"}},
    "cylinder": {"problem": {"geometry": "cylinder"}},
    "nonlinear": {"u": {"conductivity": "0.2 * u"}},
    "fields": {
        "u": {"source": "2 * (v - u)"},
        "v": {
            "conductivity": 0.5,
            "capacity": 1,
            "source": "2 * (u - v)",
            "left": {"value": 0},
            "right": {"flux": 0},
        },
    },
    "velocity": {"u": {"velocity": 0.8}},
    "contact": {"first": {"contact_resistance": 0.2}},
    "gap": {"gap": {"gap": {"coefficient": "3 + u"}, "thickness": 0.1}},
    "latent heat": {"u": {"latent_heat": {"heat": 0.3, "at": 0.5, "width": 0.2}}},
    "skin": {"u": {"right": {"capacity": 0.3}}},
    "switch": {
        "switches": {
            "extra": {"initially": True, "off_when": "load > 2.9", "on_when": "load < 1.1"}
        },
        "u": {"source": "0.8 * extra"},
    },
    "u_peak": {"u": {"conductivity": "0.3 * u_peak"}},
    "lump": {
        "lumps": {"air": {"capacity": 0.2, "heat": "3 * (1 - air)", "initial": 0.2}},
        "u": {"right": {"convection": {"ambient": None, "with": "air"}}},
    },
    "readings within": {"u": {"source": "0.5 - u(1.8) + 0.3 * flux(1.6) - 0.2 * integral(u)"}},
    "gradient": {"u": {"conductivity": "0.05 * gradient(u)^2", "source": "0.2 * gradient(u)"}},
    "extra flux": {"u": {"extra_flux": "0.5 * u"}},
    "speed": {"u": {"right": {"speed": "-0.1 - 0.2 * u"}}},
    "ablation": {"u": {"left": {"ablation": {"at": 0.9, "heat": 8}}}},
    "fall": {"first": {"falls_off_when": "t > 0.3 and u(1.6) > 0.25"}},
    "settling_time": {"quantities": {"settled": "settling_time(2)"}},
    "explicit": {"method": {"scheme": "explicit", "cells": 6, "steps": 4000}},
    "crank_nicolson": {"method": {"scheme": "crank_nicolson"}},
    "trapezoid": {"method": {"boundary": "trapezoid"}},
    "one_sided": {"method": {"boundary": "one_sided", "cells": 100}},
    "picard": {"method": {"iteration": "picard"}},
    "manufactured": {"u": {"manufactured": "1 + 0.3 * load * cos(x)"}},
    "cross_check": {"cross_check": True},
}
# These give different values to one key.
ALTERNATIVES = [
    {"steady", "periodic", "steady start"},
    {"explicit", "crank_nicolson"},
    {"trapezoid", "one_sided"},
    {"explicit", "one_sided"},  # the fine mesh that one needs is beyond the limit of the other
]
STATES = ("switch", "u_peak", "lump", "readings within", "speed", "ablation", "fall")
REFUSALS = [
    ("steady", ("switch", "u_peak"), "has no history"),
    ("steady", ("speed", "ablation", "fall"), "is not steady|the problem is steady"),
    ("steady", ("settling_time",), "needs time"),
    ("periodic", ("speed", "ablation", "fall"), "has no periodic state"),
    ("periodic", ("settling_time",), "never settles"),
    ("gap", ("velocity",), "what moves cannot cross it"),
    ("one_sided", ("skin", "ablation"), "its end stores nothing"),
    ("fall", ("explicit",), "no step is short enough"),
    ("manufactured", (*STATES, "gap"), "for which it chooses no solution"),
    ("manufactured", ("latent heat",), "Give 'exact'"),
    ("cross_check", (*STATES, "gradient", "extra flux"), "which its solvers do not have"),
]
REASONS = {frozenset((one, other)): why for one, others, why in REFUSALS for other in others}
PAIRS = [
    pair
    for pair in combinations(FEATURES, 2)
    if not any(set(pair) <= group for group in ALTERNATIVES)
]


def merged(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: merged(old.get(key), value) for key, value in new.items()}
    is_formula = isinstance(old, str) and isinstance(new, str)
    return f"{old} + {new}" if is_formula else new


def study_with(*features):
    """Three layers from x = 1 to 2, with a load at the left that rises and falls once."""
    parts = {
        "define": {"load": 2 if "steady" in features else "2 + sin(2 * pi * t / 0.5)"},
        "u": {
            "conductivity": "1",
            "source": "0.2",
            "left": {"flux": "load"},
            "right": {"convection": {"coefficient": 4, "ambient": 0.2}},
        },
        "problem": {"domain": {"from": 1}},
        "first": {},
        "quantities": {"inside": "u(1.6)", "face": "u(x_left)", "heat": "integral(u)"},
        "method": {"cells": 16, "steps": 400},
        "output": {"profiles": False},
    }
    for feature in features:
        parts = merged(parts, FEATURES[feature])
    problem, u, first = parts["problem"], parts.pop("u"), parts.pop("first")
    if "steady" not in features:
        problem.setdefault("initial", 0.2)
        problem["t_end"] = 0.5
        u["capacity"] = 1
    if "steady start" in features and "ablation" in features:
        u["left"] = merged(u["left"], {"ablation": {"at": 2.95}})  # the face starts at 2.85
    layers = [{"thickness": 0.2} | first, {"thickness": 0.5}, {"thickness": 0.3}]
    if "gap" in parts:
        own = {"fields": {"v": "2 + v"}} if "v" in parts else {}
        layers.insert(2, merged(parts.pop("gap"), {"gap": own}))
    if "v" not in parts:
        return parts | {"problem": problem | u | {"layers": layers}}
    v = parts.pop("v") | ({"manufactured": "0.1 * x * load"} if "manufactured" in u else {})
    return parts | {"problem": problem | {"fields": {"u": u, "v": v}, "layers": layers}}


@pytest.mark.filterwarnings("ignore:.*this is not used")  # a capacity, in a steady problem
@pytest.mark.parametrize("pair", PAIRS, ids=" + ".join)
def test_a_pair_works_or_is_refused(pair):
    study = study_with(*pair)
    if reason := REASONS.get(frozenset(pair)):
        with pytest.raises(heatsweep.StudyError, match=reason):
            heatsweep.sweep(study)
        return
    named = heatsweep.sweep(study | {"cross_check": False})  # once is enough, and it is slow
    chosen = heatsweep.sweep(study | {"method": {}, "accuracy": "0.1 %"})
    assert (statuses(named), statuses(chosen)) == ("ok", "ok")
    for name in study["quantities"]:
        # The named grid is coarse, and a body whose end goes on moving never settles.
        close = pytest.approx(chosen[name].item(), rel=5e-3, abs=1e-3, nan_ok=name == "settled")
        assert named[name].item() == close, name
    if "cross_check" in pair:
        assert chosen.cross_check_difference < 5e-3
