"""Unknowns without an x: lumps, and readings that the problem itself uses."""

import numpy as np
import pytest
from scipy.linalg import expm
from studies import convection, halving_orders, holds

import heatsweep

TANK = {
    "lumps": {"water": {"capacity": 1e5, "initial": 350, "heat": "where(t < 1800, 2000, 0)"}},
    "problem": {
        "geometry": "cylinder",
        "domain": [0.05, 0.08],
        "conductivity": "0.5 * (1 + 0.002 * (u - 290))",
        "capacity": 1.5e6,
        "initial": 290,
        "t_end": 7200,
        "left": {"convection": {"coefficient": 200, "with": "water"}},
        "right": convection(10, 290),
    },
    "quantities": {"final": "water", "skin": "max_over_time(u(x_right))"},
}
CONTROLLER = {
    "lumps": {"summed": {"rate": "350 - u(0.01)", "initial": 0}},
    "problem": {
        "domain": [0, 0.03],
        "conductivity": 17,
        "capacity": 3.6e6,
        "initial": 290,
        "t_end": 1200,
        "left": {"flux": "clip(1500 * (350 - u(0.01) + summed / 120), 0, 30000)"},
        "right": convection(100, 290),
    },
    "quantities": {"overshoot": "max_over_time(u(0.01))", "used": "integral_over_time(flux(0))"},
}
ROD = {"domain": [0, 1], "conductivity": 1}


# The right values of the tank and the controller are from spectral elements with SciPy's Radau.
def test_a_stirred_tank_in_a_lagged_pipe():
    result = heatsweep.sweep(TANK)
    assert holds(result, "final", 334.6438, 5e-5) and holds(result, "skin", 324.0747, 5e-5)
    assert result.accuracy_met and result.balance_error < 1e-9


def test_a_controller_that_saturates():
    result = heatsweep.sweep(CONTROLLER)
    assert holds(result, "overshoot", 376.2643, 5e-5) and holds(result, "used", 1.241619e7, 5)
    assert result.accuracy_met


@pytest.mark.parametrize("scheme", ["bdf2", "crank_nicolson", "esdirk4"])
def test_the_tank_converges_at_second_order_on_named_grids(scheme):
    methods = [{"scheme": scheme, "cells": n, "steps": 4 * n} for n in (40, 80, 160)]
    runs = [heatsweep.sweep(TANK | {"method": method}) for method in methods]
    assert halving_orders(np.diff([run.final for run in runs])) == pytest.approx(2, abs=0.3)
    assert runs[-1].final == pytest.approx(334.6438, abs=2e-3)
    assert max(run.balance_error for run in runs) < 1e-9


def test_a_case_with_a_lump_does_not_depend_on_its_batch():
    lumps = {"water": TANK["lumps"]["water"] | {"capacity": "c"}}
    study = TANK | {"lumps": lumps, "parameters": {"c": 1e5}}
    batch = heatsweep.sweep(study | {"sweep": {"c": np.linspace(1e5, 3e5, 17).tolist()}})
    alone = heatsweep.sweep(study)
    assert (batch.final[0], batch.skin[0]) == (alone.final, alone.skin)


def test_two_lumps_that_ring():
    lumps = {"a": {"rate": "b", "initial": 1}, "b": {"rate": "-9 * a - 0.2 * b", "initial": 0}}
    rod = ROD | {"initial": 0, "t_end": 10, "left": {"value": "a"}, "right": "insulated"}
    result = heatsweep.sweep({"lumps": lumps, "problem": rod, "quantities": {"q": "u(0)"}})
    assert holds(result, "q", expm(10 * np.array([[0, 1], [-9, -0.2]]))[0, 0])


# Each answer is the linear profile, or the parabola, that meets the conditions.
@pytest.mark.parametrize(
    ("problem", "right"),
    [
        ({"left": {"flux": "4 * (1 - u(0.5))"}, "right": {"value": 0}}, 4 / 3),
        ({"left": {"value": "1 + u(0.5) / 2"}, "right": {"value": 0}}, 4 / 3),
        ({"source": "1 + integral(u)", "left": "insulated", "right": {"value": 0}}, 3 / 4),
        ({"left": {"flux": 1}, "right": {"value": "2 * flux(0.3)"}}, 3),
        ({"conductivity": "1 + u(0)", "left": {"flux": 2}, "right": {"value": 0}}, 1),
    ],
)
def test_a_steady_problem_that_reads_itself(problem, right):
    result = heatsweep.sweep({"problem": ROD | problem, "quantities": {"q": "u(0)"}})
    assert holds(result, "q", right, slack=1e-12)
