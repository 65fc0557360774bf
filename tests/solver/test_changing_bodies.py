"""Ends that move or ablate, and layers that fall off."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf
from studies import convection, halving_orders, holds, statuses

import heatsweep

SHIELD = {
    "units": {"u": "K"},
    "domain": [0, 0.04],
    "conductivity": 0.4,
    "capacity": 448_000,
    "initial": 300,
    "t_end": 600,
    "left": {
        "flux": "where(t < 60, 5e6 * sin(pi * t / 60)^2, 0)",
        "radiation": {"emissivity": 0.85, "ambient": 300},
        "ablation": {"at": 2500, "heat": "5.6e9 J/m3"},
    },
    "right": "insulated",
}
ABLATOR = {"conductivity": 1, "capacity": 2, "initial": 0, "right": "insulated"}
ABLATOR |= {"left": {"flux": 10, "ablation": {"at": 1, "heat": 3}}}
STEADY_SPEED = 10 / (3 + 2 * 1)  # the flux, over the heat that warms a volume and takes it away


# The right values of the shield and the boards are from spectral elements with SciPy's Radau.
def test_a_heat_shield():
    quantities = {"onset": "time_when(ablating(left))", "lost": "x_left"}
    quantities |= {"back": "max_over_time(u(x_right))"}
    result = heatsweep.sweep({"problem": SHIELD, "quantities": quantities})
    assert holds(result, "onset", 13.57452, 5e-6) and holds(result, "lost", 0.01017998, 5e-9)
    assert holds(result, "back", 459.0939, 5e-5)
    assert result.accuracy_met and result.balance_error < 1e-4


def test_two_boards_that_fall_in_a_fire():
    board = {"thickness": 0.015, "conductivity": 0.25, "capacity": 8e5}
    layers = [
        board | {"name": name, "falls_off_when": f"u(end_of({name})) > 573.15"}
        for name in ("b1", "b2")
    ]
    layers.append({"thickness": 0.04, "conductivity": 0.12, "capacity": 7.5e5})
    fire = convection(25, "iso834(t)") | {"radiation": {"emissivity": 0.8, "ambient": "iso834(t)"}}
    wall = {"units": {"u": "K"}, "layers": layers, "initial": 293.15, "t_end": 3600}
    wall |= {"left": fire, "right": convection(9, 293.15)}
    quantities = {"first": "time_when(fallen(b1))", "second": "time_when(fallen(b2))"}
    result = heatsweep.sweep({"problem": wall, "quantities": quantities | {"back": "u(x_right)"}})
    assert holds(result, "first", 838.9691, 5e-5) and holds(result, "second", 1154.725, 5e-4)
    assert holds(result, "back", 422.1808, 5e-5) and result.accuracy_met


def test_an_ablating_half_space_tends_to_its_steady_speed():
    problem = ABLATOR | {"domain": [0, 30], "t_end": 10}
    quantities = {"speed": "(x_left - min_over_time(x_left, 9, 10)) / 1"}
    result = heatsweep.sweep({"problem": problem, "quantities": quantities})
    assert holds(result, "speed", STEADY_SPEED, slack=1e-9)


def test_an_ablating_slab_is_consumed_when_it_has_had_all_the_heat():
    slab = ABLATOR | {"domain": [0, 1], "t_end": 2}
    result = heatsweep.sweep({"problem": slab, "quantities": {"half": "time_when(x_left > 0.5)"}})
    assert statuses(result) == "consumed" and result.half < result.status_time
    assert result.status_time == pytest.approx(1 / STEADY_SPEED, rel=1e-4)


def test_a_body_that_is_hot_throughout_ablates_with_a_small_bar():
    hot = ABLATOR | {"domain": [0, 0.03], "capacity": 2e5, "initial": 999, "t_end": 1}
    hot |= {"left": {"flux": 1e6, "ablation": {"at": 999, "heat": 2e8}}}
    result = heatsweep.sweep({"problem": hot, "quantities": {"lost": "x_left"}})
    assert holds(result, "lost", 1e6 / 2e8) and result.lost_uncertainty < 1e-6


NEUMANN = brentq(lambda s: np.sqrt(np.pi) * s * np.exp(s * s) * erf(s) - 1 / 2, 0.01, 2)
# Neumann's solution from the time 0.1 on, for a latent heat of 2.
MELT = {
    "domain": [0, 2 * NEUMANN * 0.1**0.5],
    "conductivity": 1,
    "initial": f"1 - erf(x / (2 * sqrt(0.1))) / {erf(NEUMANN)}",
    "t_end": 0.9,
    "left": {"value": 1},
    "right": {"value": 0, "speed": "flux(x_right) / 2"},
}


def test_a_stefan_end_follows_neumanns_solution():
    result = heatsweep.sweep({"problem": MELT, "quantities": {"front": "x_right"}})
    assert holds(result, "front", 2 * NEUMANN) and result.accuracy_met


def test_a_moving_end_is_of_second_order_on_named_grids():
    study = {"problem": MELT, "quantities": {"front": "x_right"}}
    runs = [heatsweep.sweep(study | {"method": {"cells": n, "steps": 8 * n}}) for n in (10, 20, 40)]
    errors = [run.front - 2 * NEUMANN for run in runs]
    assert halving_orders(errors) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("geometry", ["slab", "cylinder", "sphere"])
@pytest.mark.parametrize("method", [{}, {"cells": 14, "steps": 30}], ids=["chosen", "named"])
def test_a_uniform_temperature_stays_uniform_under_any_motion(geometry, method):
    layers = [
        {"to": 1.2, "conductivity": "1 + u / 100", "capacity": "2 + u / 50"},
        {"to": 2, "conductivity": 0.1, "capacity": 7},
    ]
    problem = {"geometry": geometry, "domain": [1, 2], "layers": layers, "initial": 300, "t_end": 1}
    problem |= {"left": {"flux": 0, "speed": "0.8 * t"}}
    problem |= {"right": {"value": 300, "speed": "sin(9 * t)"}}
    quantities = {"spread": "max_over_time(maximum(abs(u - 300)))", "left_end": "x_left"}
    result = heatsweep.sweep({"problem": problem, "quantities": quantities, "method": method})
    assert result.spread < 1e-10
    assert result.left_end == pytest.approx(1.4, abs=3 / 30**2)  # of second order in the step


@pytest.mark.parametrize(("side", "sign"), [("left", 1), ("right", -1)])
def test_u_in_a_speed_is_that_of_the_end(side, sign):
    plate = {"domain": [0, 0.01], "conductivity": 15, "capacity": 4e6, "initial": 1000}
    plate |= {"t_end": 100, "left": "insulated", "right": "insulated"}
    plate[side] = {"speed": f"{sign} * exp(-10000 / u)"}
    result = heatsweep.sweep({"problem": plate, "quantities": {"rest": "x_right - x_left"}})
    assert holds(result, "rest", 0.01 - 100 * np.exp(-10))
