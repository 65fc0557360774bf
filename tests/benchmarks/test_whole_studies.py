"""The second solver, which judges heatsweep on lumps, gradients and bodies that change, is right.

"Radau" marks a value from a separate program of spectral elements and SciPy's Radau, which was
written for that one problem, and is good to seven digits.
"""

import numpy as np
import pytest
from answers.whole_studies.runs import Run
from scipy.optimize import brentq
from scipy.special import erf

pytestmark = pytest.mark.slow


def film(coefficient, ambient):
    return {"convection": {"coefficient": coefficient, "ambient": ambient}}


def test_a_tank_warms_its_wall():
    water = {"capacity": 1e5, "initial": 350, "heat": "where(t < 1800, 2000, 0)"}
    problem = {"geometry": "cylinder", "domain": [0.05, 0.08], "initial": 290, "t_end": 7200}
    problem |= {"conductivity": "0.5 * (1 + 0.002 * (u - 290))", "capacity": 1.5e6}
    problem |= {
        "left": {"convection": {"coefficient": 200, "with": "water"}},
        "right": film(10, 290),
    }
    run = Run({"lumps": {"water": water}, "problem": problem}, 1, {"u": 60, "water": 60})
    assert run.at("water") == pytest.approx(334.6438, abs=1e-4)  # Radau
    assert run.peak("u(x_right)")[1] == pytest.approx(324.0747, abs=1e-4)


def test_a_controller_overshoots():
    problem = {"domain": [0, 0.03], "conductivity": 17, "capacity": 3.6e6, "initial": 290}
    problem |= {"left": {"flux": "clip(1500 * (350 - u(0.01) + summed / 120), 0, 30000)"}}
    problem |= {"right": film(100, 290), "t_end": 1200}
    lumps = {"summed": {"rate": "350 - u(0.01)", "initial": 0}}
    run = Run({"lumps": lumps, "problem": problem}, 1, {"u": 60, "summed": 5000})
    assert run.peak("u(0.01)")[1] == pytest.approx(376.2643, abs=1e-4)  # Radau
    assert run.total("flux(0)") == pytest.approx(1.241619e7, rel=1e-6)


def test_a_shield_ablates():
    left = {"flux": "where(t < 60, 5e6 * sin(pi * t / 60)^2, 0)"}
    left |= {"radiation": {"emissivity": 0.85, "ambient": 300}}
    left |= {"ablation": {"at": 2500, "heat": "5.6e9 J/m3"}}
    problem = {"domain": [0, 0.04], "conductivity": 0.4, "capacity": 448000, "initial": 300}
    problem |= {"t_end": 600, "left": left, "right": "insulated"}
    run = Run({"problem": problem}, 1, {"u": 1000}, thinnest=0.01, towards=["left"])
    assert run.time_when("ablating(left)") == pytest.approx(13.57452, rel=1e-6)  # Radau
    assert run.at("x_left") == pytest.approx(0.01017998, rel=1e-6)
    assert run.peak("u(x_right)")[1] == pytest.approx(459.0939, abs=2e-4)


def test_two_layers_are_consumed_when_they_have_had_their_heat():
    layers = [{"thickness": 0.01, "conductivity": 2, "density": 1500, "specific_heat": 1200}]
    layers += [{"thickness": 0.02, "conductivity": 0.3, "density": 300, "specific_heat": 1500}]
    problem = {"layers": layers, "initial": 300, "t_end": 1000, "left": "insulated"}
    problem["right"] = {"flux": 1e6, "ablation": {"at": 1300, "heat": "5e6 J/kg"}}
    run = Run({"problem": problem}, 1, {"u": 1000}, thinnest=0.01, towards=["right"])
    heat = 0.01 * 1500 * (5e6 + 1.2e6) + 0.02 * 300 * (5e6 + 1.5e6)
    assert run.is_consumed and run.legs[-1].times[-1] == pytest.approx(heat / 1e6, rel=3e-6)


def test_boards_fall():
    board = {"thickness": 0.015, "conductivity": 0.25, "capacity": 8e5}
    layers = [
        board | {"name": name, "falls_off_when": f"u(end_of({name})) > 573.15"} for name in "ab"
    ]
    layers += [{"thickness": 0.04, "conductivity": 0.12, "capacity": 7.5e5}]
    fire = film(25, "iso834(t)") | {"radiation": {"emissivity": 0.8, "ambient": "iso834(t)"}}
    problem = {"layers": layers, "initial": 293.15, "t_end": 3600}
    problem |= {"left": fire, "right": film(9, 293.15)}
    run = Run({"problem": problem}, 1, {"u": 500}, thinnest=0.01, towards=["left"])
    falls = [run.time_when(f"fallen({name})") for name in "ab"]
    assert falls == pytest.approx([838.9691, 1154.725], rel=1e-6)  # Radau
    assert run.at("u(x_right)") == pytest.approx(422.1808, abs=2e-4)


def test_a_stefan_end_follows_neumanns_solution():
    """The front is at 2λ√(αt), where √π λ exp(λ²) erf λ is Stefan's number. The start is so thin
    that its profile is soon forgotten."""
    root = brentq(lambda z: np.sqrt(np.pi) * z * np.exp(z * z) * erf(z) - 0.5, 0, 2)
    problem = {"domain": [0, 1e-4], "conductivity": 1, "initial": "1 - x / 1e-4", "t_end": 1}
    problem |= {"left": {"value": 1}, "right": {"value": 0, "speed": "flux(x_right) / 2"}}
    run = Run({"problem": problem}, 1, {"u": 1}, thinnest=0.3)
    assert run.at("x_right") == pytest.approx(2 * root, rel=1e-6)


def test_a_periodic_slab_with_a_lump_has_its_transfer_function():
    problem = {"domain": [0, 1], "conductivity": 1, "initial": "periodic", "t_end": 2}
    problem["left"] = {"value": "cos(pi * t)"}
    problem["right"] = {"convection": {"coefficient": 3, "with": "air"}}
    study = {"lumps": {"air": {"capacity": 0.5}}, "problem": problem}
    run = Run(study, 1, {"u": 1, "air": 1}, guess={"u": 0, "air": 0})
    q, stored = np.sqrt(1j * np.pi), 0.5j * np.pi
    wave = 1 / ((1 + stored / 3) * np.cosh(q) + stored * np.sinh(q) / q)
    assert run.harmonic("air") == pytest.approx((abs(wave), -np.angle(wave) / np.pi % 2), rel=1e-6)


def test_thermodiffusion_settles_to_an_exponential():
    heat = {"conductivity": 1, "left": {"value": 1}, "right": {"value": 0}}
    salt = {"conductivity": 2, "extra_flux": "-3 * c * gradient(T)", "left": {"value": 1}}
    problem = {"geometry": "cylinder", "domain": [1, 2], "fields": {"T": heat, "c": salt}}
    run = Run({"problem": problem}, 1, {"T": 1, "c": 1}, guess={"T": 0, "c": 1})
    assert run.at("c(2)") == pytest.approx(np.exp(1.5), rel=1e-8)
    assert run.at("T_flux(1.5)") == pytest.approx(1 / (1.5 * np.log(2)), rel=1e-7)
