"""Keys for lumps, states and changing bodies, solved in cases whose answers can be had by hand."""

import math

import pytest
from studies import held, holds

import heatsweep

pytestmark = pytest.mark.slow

SIGMA = 5.670374419e-8
ROD = {"domain": [0, 1], "conductivity": 1}
RUN = {"initial": 0, "t_end": 1}


def solved(problem, quantities, **sections):
    return heatsweep.sweep({"problem": problem, "quantities": quantities, **sections})


def with_lump(coefficient, lump):
    return {"convection": {"coefficient": coefficient, "with": lump}}


def test_a_lump_radiates_its_heat_over_its_area():
    ends = {"left": {"radiation": {"emissivity": 0.5, "with": "core"}}, "right": {"value": "20 °C"}}
    lumps = {"core": {"area": "0.1 m2", "heat": "50 W"}}
    sweep = solved(ROD | ends | {"domain": [0, "1 cm"]}, {"T": "core"}, lumps=lumps)
    # 500 W/m² raise the face by 5 K.
    assert holds(sweep, "T", (298.15**4 + 500 / (0.5 * SIGMA)) ** 0.25 - 273.15, slack=1e-9)


def test_a_lump_that_meets_both_ends_gives_the_body_all_its_heat():
    problem = ROD | {"source": "-u", "left": with_lump(1, "bath"), "right": with_lump(2, "bath")}
    assert holds(solved(problem, {"sink": "integral(u)"}, lumps={"bath": {"heat": 3}}), "sink", 3)


def test_in_a_history_a_quantity_keeps_the_last_state_of_a_switch():
    problem = ROD | RUN | {"left": {"flux": "heater"}, "right": "insulated"}
    sections = {"switches": {"heater": {"off_when": "t > 0.6"}}, "output": {"time": 3}}
    quantities = {"early": "heater(0.25)", "last": "heater"}
    sweep = solved(problem, quantities, histories={"both": "last + heater"}, **sections)
    assert (sweep.early, sweep["last"], sweep.both.values.tolist()) == (1, 0, [1, 1, 0])


def test_a_body_at_its_ablation_temperature_loses_the_same_mass_each_second():
    layers = [
        {"thickness": "10 mm", "density": 200, "specific_heat": 1000},
        {"thickness": "20 mm", "density": 1000, "specific_heat": 1000},
    ]
    left = {"flux": "1 MW/m2", "ablation": {"at": "999 K", "heat": "1 MJ/kg"}}
    problem = {"layers": layers, "conductivity": 1, "initial": "999 K", "t_end": "12 s"}
    sweep = solved(
        problem | {"left": left, "right": "insulated"}, {"a": "x_left(1 s)", "b": "x_left"}
    )
    assert (sweep.a.item(), sweep.b.item()) == pytest.approx((0.005, 0.02), rel=1e-4)


def test_a_layer_takes_the_gap_behind_it_along():
    outer = {"name": "outer", "thickness": 1, "falls_off_when": "t > 0.5"}
    layers = [{"thickness": 1}, {"thickness": 0.5, "gap": {"coefficient": 1}}, outer]
    problem = RUN | held(0, 1) | {"layers": layers, "conductivity": 1}
    quantities = {"before": "x_right(0.2)", "after": "x_right", "gone": "fallen(outer, 0.7)"}
    sweep = solved(problem, quantities)
    assert (sweep.before, sweep.after, sweep.gone) == (2.5, 1, 1)


def test_each_field_has_its_own_peak():
    fields = {"a": {"source": 1}, "b": {"source": "cos(t)"}}
    problem = {"domain": [0, 1], "t_end": 4, "initial": 0, "fields": fields}
    sweep = solved(problem, {"of_a": "a_peak(0.5)", "of_b": "maximum(b_peak)"})
    assert holds(sweep, "of_a", 4) and holds(sweep, "of_b", 1)


def test_each_field_crosses_a_gap_with_its_own_coefficient():
    gap = {"thickness": 1, "gap": {"coefficient": "1 + T", "fields": {"w": 4}}}
    fields = {"w": held(1, 0) | {"units": "kg"}, "T": held(2, 0)}
    fields = {name: keys | {"conductivity": 1} for name, keys in fields.items()}
    problem = {"layers": [{"thickness": 1}, gap, {"thickness": 1}], "fields": fields}
    sweep = solved(problem, {"water": "w_flux(0)", "heat": "T_flux(0)"})
    # Resistances in series. By symmetry, T is 1 in the middle of the gap.
    assert holds(sweep, "water", 1 / 2.25) and holds(sweep, "heat", 2 / 2.5)


def test_a_manufactured_solution_with_gradients_is_found_again():
    terms = {"conductivity": "1 + gradient(u)^2", "extra_flux": "u^2", "source": "gradient(u)"}
    body = {"geometry": "cylinder", "domain": [1, 2], "t_end": 1, "manufactured": "sin(x + t)"}
    sweep = solved(body | terms | {"left": "insulated", "right": {"value": 0}}, {"q": "u(1.5)"})
    assert holds(sweep, "q", math.sin(2.5))
