"""What a coarse series of meshes would pass over alike: windows in u, thin fronts, second roots.

Unless a comment says otherwise, a right value is from the method of lines with SciPy's Radau at
tight tolerances, refined until it stood still.
"""

import numpy as np
import pytest
from scipy.optimize import brentq
from studies import convection, held, holds, statuses

import heatsweep


def triangle(centre, half_width, height, base=0):
    points = [[0, base], [centre - half_width, base], [centre, base + height]]
    return {"points": [*points, [centre + half_width, base], [2000, base]]}


def test_an_endotherm_that_one_step_could_span():
    plate = {"domain": [0, 0.002], "conductivity": 20, "capacity": 4e6, "source": "-sink(u)"}
    plate |= {"initial": 20, "t_end": 600, "left": {"flux": 1e4}, "right": "insulated"}
    study = {"tables": {"sink": triangle(345, 5, 4e6)}, "problem": plate}
    result = heatsweep.sweep(study | {"quantities": {"back": "u(0.002)"}})
    assert holds(result, "back", 759.787234) and result.back_uncertainty < 0.1


def test_a_peak_of_a_film_coefficient():
    plate = {"domain": [0, 0.001], "conductivity": 1e6, "capacity": 4e6, "initial": 850}
    plate |= {"t_end": 100, "left": "insulated", "right": convection("film(u)", 20)}
    study = {"tables": {"film": triangle(300, 3, 5000, base=200)}, "problem": plate}
    result = heatsweep.sweep(study | {"quantities": {"cooled": "time_when(u(0) < 100)"}})
    assert holds(result, "cooled", 46.41525) and result.cooled_uncertainty < 0.01


def test_windows_in_readings_over_time():
    sheet = {"domain": [0, 0.001], "conductivity": 0.3, "capacity": 1.5e6, "initial": 20}
    sheet |= {"t_end": 3600, "left": "insulated", "right": {"value": "20 + t / 6"}}
    quantities = {
        "cured": "integral_over_time(cure(u(0)))",
        "fastest": "max_over_time(cure(u(0)))",
        "bell": "max_over_time(exp(-((u(0) - 163.3) / 0.05)^2))",
    }
    study = {"tables": {"cure": triangle(345, 5, 1)}, "problem": sheet, "quantities": quantities}
    result = heatsweep.sweep(study)
    # u(0) rises by 1 K in 6 s, so the triangle of area 5 K takes 30 s.
    for name, right in {"cured": 30, "fastest": 1, "bell": 1}.items():
        assert holds(result, name, right, slack=1e-6)
        assert result[f"{name}_uncertainty"] < 1e-3 * right


def test_a_window_between_two_nodes():
    rod = {"domain": [0, 1], "conductivity": 1} | held(20, 1000)
    quantities = {"top": "maximum(exp(-((u - 347) / 0.05)^2))"}
    result = heatsweep.sweep({"problem": rod, "quantities": quantities})
    assert holds(result, "top", 1) and result.top == pytest.approx(1, abs=1e-3)


def test_a_reaction_front_that_is_thinner_than_the_first_cells():
    heat = {"conductivity": 0.5, "capacity": 1.44e6, "source": "1.44e6 * 1800 * burn"}
    heat |= {"initial": 294.15, "left": "insulated", "right": "insulated"}
    hot_plate = {"conductivity": 237, "capacity": 2.43e6, "source": 0, "initial": 973.15}
    igniter = {"T": hot_plate, "Y": {"source": 0, "initial": 0}}
    layers = [
        {"to": 0.002, "contact_resistance": 0.002, "fields": igniter},
        {"to": 0.009, "contact_resistance": 0.004},
        {},
    ]
    fields = {"T": heat, "Y": {"source": "-burn", "initial": 0.35}}
    result = heatsweep.sweep(
        {
            "define": {"burn": "1e9 * exp(-110000 / (8.314 * T)) * Y"},
            "problem": {"domain": [0, 0.016], "t_end": 60, "fields": fields, "layers": layers},
            "quantities": {"second": "time_when(Y(0.0125) < 0.175)"},
            "accuracy": "10 %",  # 1 % takes 10,000 cells, and two minutes
            "output": {"profiles": False},
        }
    )
    assert holds(result, "second", 21.30, slack=0.05) and result.second_uncertainty < 2.2


@pytest.mark.parametrize("more", [{}, {"range": [0, None]}])
def test_a_saturating_sink_stays_on_its_own_side_of_the_pole(more):
    sphere = {"geometry": "sphere", "domain": [0, 1], "conductivity": 1, "right": {"value": 1}}
    sphere |= {"source": "-20 * u / (u + 0.01)"} | more
    result = heatsweep.sweep({"problem": sphere, "quantities": {"uptake": "-flux(1)"}})
    assert holds(result, "uptake", 4.8306667)  # by shooting
    assert result.u.min() > -1e-6


def test_a_weak_pole_is_not_crossed_either():
    sphere = {"geometry": "sphere", "domain": [0, 0.0833], "conductivity": 1e-7}
    sphere |= {"source": "-0.00143138546113 * u * (1 + u / 8.6) / (u + 0.000963)"}
    study = {"problem": sphere | {"right": {"value": 8.6}}, "quantities": {"q": "-flux(0.0833)"}}
    assert holds(heatsweep.sweep(study), "q", 4.7646163e-5, slack=1e-11)  # by shooting


def test_a_plug_flow_reactor_that_only_fine_meshes_can_solve():
    fields = {
        "T": {"velocity": 1, "source": "200 * burn", "left": {"value": 400}},
        "c": {"velocity": 1, "source": "-burn", "left": {"value": 1}},
    }
    result = heatsweep.sweep(
        {
            "define": {"burn": "1e10 * exp(-10000 / T) * c"},
            "problem": {"domain": [0, 1], "fields": fields},
            "quantities": {"front": "position_where(c < 0.5)"},
        }
    )
    assert holds(result, "front", 0.6923229, slack=1e-7)  # as an initial-value problem in x


def test_each_layer_has_its_own_face_at_a_contact():
    layers = [
        {"name": "a", "thickness": 0.01, "conductivity": 1, "contact_resistance": 0.08},
        {"name": "b", "thickness": 0.01, "conductivity": 1},
    ]
    quantities = {"of_a": "u(end_of(a))", "of_b": "u(start_of(b))"}
    result = heatsweep.sweep(
        {"problem": {"layers": layers} | held(100, 0), "quantities": quantities}
    )
    # The three resistances are 1, 8 and 1 tenths of the whole.
    assert holds(result, "of_a", 90) and holds(result, "of_b", 10)


def test_a_heater_that_cuts_out_throughout_a_layer():
    mat = {"thickness": 0.005, "conductivity": 0.3, "capacity": 1.8e6}
    screed = {"thickness": 0.055, "conductivity": 1.2, "capacity": 2e6}
    floor = {"layers": [mat | {"source": "where(u < 45, 6e4, 0)"}, screed], "initial": 10}
    floor |= {"t_end": 43200, "left": "insulated", "right": convection(10, 18)}
    result = heatsweep.sweep({"problem": floor, "quantities": {"top": "u(x_right)"}})
    assert holds(result, "top", 35.90376)


def test_a_panel_that_melts_and_freezes_every_day():
    panel = {"domain": [0, 0.02], "conductivity": 0.2, "capacity": 1.7e6, "t_end": 86400}
    panel |= {"latent_heat": {"heat": 1.5e8, "at": 26}, "initial": "periodic"}
    panel |= {"left": convection(15, "26 + 12*sin(2*pi*t/86400)"), "right": convection(8, 24)}
    quantities = {
        "warmest": "max_over_time(u(0.02))",
        "gain": "integral_over_time(max(0, flux(0.02)))",
    }
    result = heatsweep.sweep({"problem": panel, "quantities": quantities, "accuracy": "1 %"})
    assert holds(result, "warmest", 25.76471, slack=3e-5)
    assert holds(result, "gain", 844_100, slack=300)


def test_a_history_of_one_flux_does_not_stall_on_a_field_that_has_none():
    plate = {"conductivity": 17, "capacity": 3.6e6, "initial": 20}
    plate |= {"left": {"flux": 3e4}, "right": convection(100, 20)}
    uniform = {"conductivity": 100, "capacity": 1, "initial": 0, "source": 60}
    uniform |= {"left": "insulated", "right": "insulated"}
    problem = {"domain": [0, 0.03], "t_end": 1200, "fields": {"T": plate, "I": uniform}}
    result = heatsweep.sweep({"problem": problem, "histories": {"power": "T_flux(0)"}})
    assert statuses(result) == "ok"
    assert result.power[1:].values == pytest.approx(3e4)


@pytest.mark.parametrize("t_end", [0.8, 1.1, 1.4, 2.8])
def test_what_is_left_of_a_decay_has_a_bar_that_holds(t_end):
    slab = {"domain": [0, 1], "conductivity": 1, "initial": 1, "t_end": t_end} | held(0, 0)
    study = {"problem": slab, "quantities": {"q": "3 * integral(u)"}, "accuracy": {"q": "1 %"}}
    first_mode = 24 / np.pi**2 * np.exp(-(np.pi**2) * t_end)
    assert holds(heatsweep.sweep(study), "q", first_mode)


def test_a_steady_solve_stops_at_the_first_state_that_the_body_would_reach():
    dip = {"flux": "-2e4 * exp(-((u - 100) / 10)^2)"} | convection(10, 20)
    plate = {"domain": [0, 0.01], "conductivity": 15, "left": {"flux": 1e4}, "right": dip}
    study = {"problem": plate | {"initial": 20}, "quantities": {"face": "u(0.01)"}}
    first_root = brentq(
        lambda u: 2e4 * np.exp(-(((u - 100) / 10) ** 2)) + 10 * (u - 20) - 1e4, 20, 100
    )
    assert holds(heatsweep.sweep(study), "face", first_root)


# The left face gains so many W/m²K, and the plate with its film loses 93.75.
@pytest.mark.parametrize(("gain", "is_unstable"), [(90, False), (100, True)])
def test_a_linear_steady_state_that_is_unstable_gets_a_caution(gain, is_unstable):
    plate = {"domain": [0, 0.01], "conductivity": 15, "right": convection(100, 20)}
    result = heatsweep.sweep({"problem": plate | {"left": {"flux": f"{gain} * (u - 10)"}}})
    assert ("state_is_unstable" in result) == is_unstable
    assert ("the steady state is unstable" in heatsweep.report(result).html) == is_unstable


def test_an_initial_near_an_unstable_root_finds_it_and_says_so():
    bratu = {"domain": [0, 1], "conductivity": 1, "source": "exp(u)"} | held(0, 0)
    study = {"problem": bratu | {"initial": "4 * sin(pi * x)"}, "quantities": {"top": "u(0.5)"}}
    result = heatsweep.sweep(study)
    theta = brentq(lambda theta: theta - np.sqrt(2) * np.cosh(theta / 4), 5, 20)  # Bratu's own
    assert holds(result, "top", 2 * np.log(np.cosh(theta / 4))) and result.state_is_unstable


@pytest.mark.parametrize(
    "window",
    [
        {"conductivity": "1 + 500 * exp(-((u - 57.3) / 0.02)^2)"},
        {"conductivity": 1, "extra_flux": "-100 * exp(-((u - 57.3) / 0.1)^2) * gradient(u)"},
    ],
)
def test_a_narrow_window_of_a_flow_is_never_passed_over(window):
    rod = {"domain": [0, 1]} | held(0, 100) | window
    result = heatsweep.sweep({"problem": rod, "quantities": {"q": "flux(0)"}})
    by_kirchhoff = -100 - 10 * np.sqrt(np.pi)
    assert statuses(result) != "ok" or holds(result, "q", by_kirchhoff)
