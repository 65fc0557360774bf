"""Checks, and the advice on accuracy."""

import pytest
from studies import example, held

import heatsweep
from heatsweep import analyse
from heatsweep.analysis.accuracy import advise, method_for
from heatsweep.analysis.cases import Cases
from heatsweep.analysis.checks import judge

pytestmark = pytest.mark.slow


def cases_of(name, **sections):
    sweep = example(name, **sections)
    return Cases(sweep, analyse(sweep))


ORDER = {"of": "T_left", "along": "h", "expect": 2}


@pytest.mark.parametrize(
    ("check", "broken"),
    [
        ({"that": "T_left > T0", "where": {"F0": 50, "k0": 0.4}}, 0),
        ({"that": "T_left > T0", "where": {"k0": 0.4}}, 3),
        ({"that": "not T_left < 0"}, 6),  # NaN
        ({"that": "not sqrt(-F0) > 99", "where": {"k0": 0.4}}, 3),
        ({"that": "failed", "where": {"k0": -1}}, 0),
        ({"that": "T_left_uncertainty < 0.01", "where": {"k0": 0.4, "h": 0.01}}, 0),
        ({"increasing": {"of": "T_left", "along": "F0"}, "where": {"k0": 0.4}}, 0),
        ({"decreasing": {"of": "T_left", "along": "F0"}, "where": {"k0": 0.4}}, 3),
        ({"increasing": {"of": "T_left", "along": "F0"}}, 6),
        ({"order": ORDER, "where": {"k0": 0.4}}, 0),
        ({"order": ORDER | {"expect": 1}, "where": {"k0": 0.4}}, 2),
        ({"order": ORDER}, 2),
        ({"order": {"of": "T_left", "along": "h"}, "where": {"k0": 0.4}}, 0),  # the formal one
        ({"order": ORDER | {"expect": "where(F0 > 0, 2, 3)"}, "where": {"k0": 0.4}}, 1),
        ({"that": "ok", "where": {"F0": 51}}, None),
        ({"increasing": {"of": "T_left", "along": "F0"}, "where": {"F0": 50}}, None),
    ],
)
def test_verdicts(check, broken):
    sweep = {"h": [0.02, 0.01, 0.04], "F0": [50, -10], "k0": [0.4, -1]}
    (verdict,) = judge(cases_of("rod_a", sweep=sweep, checks=[check]))
    assert (verdict.passed, len(verdict.broken)) == (broken == 0, broken or 0)


def test_the_cheapest_grid_that_meets_the_tolerance():
    cases = cases_of(
        "rod_a", sweep={"h": [0.005, 0.01, 0.02, 0.04, 0.08]}, accuracy={"T_left": 0.005}
    )
    (advice,) = advise(cases)
    assert advice.is_met[0] and method_for(cases, advice, 0) == {"h": 0.01}


@pytest.mark.parametrize("scheme", ["implicit", "bdf2", "explicit"])
def test_the_predicted_grid_meets_the_tolerance(scheme):
    sweep = {"cells": [20, 40, 80], "steps": [500, 1000, 2000]}
    cases = cases_of(
        "nafems_t3_periodic_end", method={"scheme": scheme}, sweep=sweep, accuracy={"T_probe": 2e-3}
    )
    (advice,) = advise(cases)
    refined = example(
        "nafems_t3_periodic_end", method=method_for(cases, advice, 0) | {"scheme": scheme}
    )
    assert not advice.is_met[0]
    assert refined.T_probe.item() == pytest.approx(36.603, abs=2e-3)  # NAFEMS T3, recomputed


def test_the_peak_of_a_runaway_is_above_any_limit():
    quantities = {"peak": "max_over_time(u(0.5)) - 20", "last": "u(0.5)", "early": "u(0.5, 0.01)"}
    claims = ["peak > 1e300", "peak < 1e300", "last > 0", "early > 0", "ran_away"]
    problem = {"domain": [0, 1], "conductivity": 1, "source": "u^2", "initial": 1, "t_end": 2}
    problem |= {"left": "insulated", "right": "insulated"}  # so u = 1/(1 − t)
    checks = [{"that": claim} for claim in claims]
    sweep = heatsweep.sweep({"problem": problem, "quantities": quantities, "checks": checks})
    cases = Cases(sweep, analyse(sweep))
    assert [verdict.passed for verdict in judge(cases)] == [True, False, False, True, True]
    assert cases.has_numbers


def test_a_check_speaks_in_the_units_that_were_typed():
    problem = held("20 °C", "100 °C") | {"domain": [0, "L"], "conductivity": "1 W/mK"}
    study = {
        "problem": problem,
        "method": {"cells": 4},
        "sweep": {"L": ["10 mm", "20 mm"]},
        "quantities": {"loss": {"formula": "-flux(0)", "in": "kW/m2"}},
        "checks": {"that": "loss < 3000 [W/m2]", "where": {"L": "20 mm"}},
    }
    sweep = heatsweep.sweep(study)
    (verdict,) = judge(Cases(sweep, analyse(sweep)))
    assert verdict.statement == "loss < 3000 [W/m2], where L = 20 mm"
    assert verdict.detail.startswith("Broken by 1 of 1: L = 20 mm, loss = 4 kW/m")
