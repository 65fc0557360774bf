"""How lumps, readings within the problem, moving ends and falling layers are read from a study."""

import math

import numpy as np
import pytest

from heatsweep.errors import StudyError
from heatsweep.formula.evaluate import evaluate, field_key, gradient_key
from heatsweep.formula.printer import to_text
from heatsweep.formula.tree import Expr, number, substitute
from heatsweep.study.load import load_study, restore_study
from heatsweep.study.model.problem import (
    END_POSITIONS,
    has_fallen,
    lump_value,
    past_peak,
    sensor_value,
)
from heatsweep.study.model.readings import stages

ROOM = """\
parameters: {gain: 500 W/m2K, reset: 2 min}
lumps:
  air: {capacity: 9 kJ/m2K, initial: 24 °C, heat: 15 W/m2 + 2 W/m2K * (30 °C - air)}
  summed_error: {rate: 353.15 K - u(10 mm), initial: 0}
problem:
  domain: [0, 20 cm]
  material: concrete
  initial: 20 °C
  t_end: 24 h
  left: {convection: {coefficient: 8 W/m2K, with: air}}
  right: {flux: "clip(gain * (80 °C - u(10 mm) + summed_error / reset), 0, 5 kW/m2)"}
quantities:
  at_noon: {formula: air(12 h), in: °F}
  wound_up: summed_error
"""
SHIELD = """\
problem:
  initial: 300 K
  t_end: 10 min
  left: {flux: 1 MW/m2, ablation: {at: 2500 K, heat: 20 MJ/kg}}
  right: insulated
  layers:
    - {name: tile, thickness: 10 mm, conductivity: 0.4, density: 280, specific_heat: 1600}
    - {name: back, thickness: 5 mm, conductivity: 1, density: 1000, specific_heat: 900}
quantities:
  lost: x_left(30 s)
"""
BOARDS = """\
problem:
  initial: 20 °C
  t_end: 1 h
  left: {convection: {coefficient: 25 W/m2K, ambient: iso834(t)}}
  right: insulated
  layers:
    - {name: a, material: gypsum_board, thickness: 15 mm, falls_off_when: u(end_of(a)) > 300 °C}
    - {gap: {coefficient: 10 W/m2K}, thickness: 20 mm}
    - {name: b, material: gypsum_board, thickness: 12 mm, falls_off_when: t > 50 min}
    - {name: c, material: timber_en1995, thickness: 120 mm}
quantities:
  a: time_when(fallen(a))
"""
AIR, SUMMED = (lump_value(each).payload for each in ("air", "summed_error"))
FIRST, SECOND = (sensor_value(n).payload for n in (0, 1))
LEFT = END_POSITIONS[0].payload


@pytest.fixture
def load(write):
    def changed(text, *changes):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        return load_study(write("a.yaml", text))

    return changed


def at(study, formula, values):
    return evaluate(formula, study.values | values)


def test_a_lump_loses_what_its_end_gets(load):
    study = load(ROOM, "24 °C", "297.15 K")
    air, summed = study.problem.lumps
    assert [to_text(sensor.reading) for sensor in study.problem.sensors] == ["u(0.01)", "u(0)"]
    assert at(study, study.problem.ends[0].inflow, {AIR: 25, "u": 21}) == 32
    assert at(study, air.heat, {AIR: 25, SECOND: 21}) == 15 + 10 - 32
    assert (at(study, air.capacity, {}), at(study, air.initial, {})) == pytest.approx((9000, 24))
    assert at(study, summed.heat, {FIRST: 70}) == pytest.approx(10)
    power = at(study, study.problem.ends[1].inflow, {FIRST: np.array([0, 79, 90]), SUMMED: 120})
    assert power.tolist() == [5000, 1000, 0]
    assert study.warnings == []


def test_a_lump_has_the_unit_that_its_keys_give(load):
    study = load(ROOM)
    assert (study.units("at_noon"), study.units("wound_up")) == ("°F", "s K")
    noon = Expr("state", lump_value("air"), number(43200))
    assert at(
        study, substitute(study.quantities["at_noon"], {noon: number(100)}), {}
    ) == pytest.approx(212)


def test_totals_are_shared_over_the_area(load):
    totals = "capacity: 90 kJ/K, area: 10 m2, initial: 24 °C, heat: 150 W"
    study = load(ROOM, ROOM.splitlines()[2], f"  air: {{{totals}}}")
    air = study.problem.lumps[0]
    assert at(study, air.capacity, {}) == 9000
    assert at(study, air.heat, {AIR: 25, SECOND: 21}) == 15 - 32


def test_a_lump_at_a_shrinking_sphere_meets_less_area():
    right = {"convection": {"coefficient": 3, "with": "bath"}, "speed": -0.1}
    problem = {"geometry": "sphere", "domain": [0, 2], "conductivity": 1, "initial": 0, "t_end": 1}
    lumps = {"bath": {"capacity": 1, "initial": 5}}
    study = load_study({"problem": problem | {"right": right}, "lumps": lumps})
    state = {"lump bath": 5, FIRST: 1, END_POSITIONS[1].payload: 1}
    assert at(study, study.problem.lumps[0].heat, state) == -3 * 4 / 4
    assert study.problem.sensors[0].reading.args == (END_POSITIONS[1],)


def test_a_steady_lump_may_be_a_power_that_holds_a_set_point():
    problem = {"domain": [0, "1 cm"], "material": "steel", "left": {"flux": "power"}}
    study = {"lumps": {"power": {"rate": "80 °C - u(5 mm)"}}, "quantities": {"needed": "power"}}
    study = load_study(study | {"problem": problem | {"right": {"value": "20 °C"}}})
    assert study.units("needed") == "W/m²"


def test_a_lump_may_be_a_difference_of_temperature(load):
    lump = "  lift: {rate: (5 K - lift) / reset, initial: 2 K}\nproblem:"
    with pytest.raises(StudyError, match="'2 K' may be a level or a difference"):
        load(ROOM, "problem:", lump)
    lump = lump.replace("2 K", "2 Δ°C")
    study = load(ROOM, "problem:", lump, "30 °C - air", "30 °C + lift - air")
    lift = study.problem.lumps[2]
    assert at(study, lift.initial, {}) == 2
    assert at(study, lift.heat, {"lump lift": 2}) == 3 / 120


def test_a_body_may_start_at_the_value_of_a_lump(load):
    study = load(ROOM, "initial: 20 °C", "initial: air - 4 K")
    assert at(study, study.problem.layers[0].initial, {}) == 20


def test_a_skin_is_the_capacity_of_its_material(load):
    skin = "left: {skin: {material: steel_en1993, thickness: 4 mm}, convection"
    study = load(ROOM, "left: {convection", skin)
    # EN 1993-1-2 gives 650 J/(kg K) above 900 °C.
    capacity = at(study, study.problem.ends[0].capacity, {"u": 1000})
    assert capacity == pytest.approx(7850 * 650 * 0.004)


def test_an_ambient_takes_no_heat_from_a_lump(load):
    (warning,) = load(ROOM, "with: air", "ambient: air").warnings
    assert "a.yaml:10:" in warning and "write 'with: air'" in warning


def test_a_heat_of_ablation_per_mass_follows_the_layer_at_the_face(load):
    study = load(SHIELD)
    for each in (study, restore_study(study.text)):
        heat = at(each, each.problem.ends[0].ablation.heat, {LEFT: np.array([0.009, 0.011])})
        assert heat.tolist() == [280 * 20e6, 1000 * 20e6]
    mirrored = load(SHIELD, "right: ins", "left: ins", "left: {flux", "right: {flux")
    places = {END_POSITIONS[1].payload: np.array([0.009, 0.011])}
    assert at(mirrored, mirrored.problem.ends[1].ablation.heat, places).tolist() == heat.tolist()
    per_volume = load(SHIELD, "20 MJ/kg", "5 GJ/m3")
    assert at(study, per_volume.problem.ends[0].ablation.heat, {}) == 5e9


def test_a_place_goes_on_following_its_end_when_a_part_of_it_is_read(load):
    study = load(SHIELD, "x_left(30 s)", "max_over_time(u(x_left + x_left(30 s) / 10))")
    before, last = stages(study.quantities)
    assert [to_text(each) for each in before.values()] == ["left end(30)"]
    assert LEFT in last["lost"].names


def test_the_start_takes_the_ends_where_they_are_at_first(load):
    study = load(SHIELD, "300 K", "300 K + 1000 [K/m] * (x - x_left)")
    assert at(study, study.problem.layers[0].initial, {"x": 0.01}) == 310


def test_layers_fall_at_their_own_end(load):
    study = load(BOARDS)
    assert [(fall.layer, fall.side) for fall in study.problem.falls] == [(0, 0), (2, 0)]
    outer = "120 mm}\n    - {material: steel, thickness: 1 mm, falls_off_when: fallen(b)}"
    assert load(BOARDS, "120 mm}", outer).problem.falls[-1].side == 1


def test_a_place_may_lie_where_the_body_is_yet_to_grow(load):
    grown = ("right: insulated", "right: {speed: 1 mm/min}", "x_left(30 s)", "u(18 mm)")
    assert load(SHIELD, *grown).quantities["lost"].op == "u"


TO_STEADY = ("  t_end: 24 h\n", "", "air(12 h)", "air")
LUMP_MISTAKES = [
    (("with: air", "with: aire"), 10, "Did you mean 'air'"),
    (("with: air", "with: summed_error"), 10, "no heat can be taken from it"),
    (("with: air", "with: air, ambient: 0 °C"), 10, "takes the place of 'ambient'"),
    ((", with: air", ""), 10, "add 'ambient', or 'with'"),
    (("9 kJ/m2K", "9 kJ/K"), 3, "For totals, give the 'area'"),
    (("9 kJ/m2K", "9 kJ/K, area: 2 m2"), 3, "with 'area', a total is needed, in W"),
    (("9 kJ/m2K", "-9 kJ/m2K"), 3, "-9000 is not above 0"),
    (("capacity: 9 kJ/m2K, ", ""), 3, "or give the lump's 'rate'"),
    (("24 °C", "3 kg"), 3, "but the lump is in K"),
    (("30 °C - air", "u - air"), 3, "Read it at a place"),
    (("initial: 0", "initial: 0, capacity: 1"), 4, "'rate' takes the place of"),
    ((", initial: 0", ""), 4, "give the lump's value at t = 0"),
    (("initial: 0", "initial: steady"), 4, "only the whole problem can start steady"),
    (("initial: 0", "initial: 0 ΔK", " / reset", ""), 4, "change per time is in K/s"),
    ((" / reset", ""), 11, "adds K and s K"),
    (("K - u(10 mm)", "K - u(30 cm)"), 4, "x = 0.3 is outside the domain"),
    (("K - u(10 mm)", "K - u(x)"), 4, "the place in u(...) may only use"),
    (("K - u(10 mm)", "K - maximum(u)"), 4, "maximum(...) belongs in 'quantities'"),
    (("K - u(10 mm)", "K - air(1 h)"), 4, "knows only the present"),
    (("initial: 20 °C", "initial: u(0)"), 8, "Here nothing is read"),
    (("air(12 h)", "air(25 h)"), 13, "outside the run"),
    (("air(12 h)", "amplitude(air)"), 13, "needs a problem with 'initial: periodic'"),
    (("air(12 h)", "u_peak"), 13, "with u_peak(X)"),
    (("wound_up: summed_error", "slope: gradient(u)"), 14, "this varies with x"),
    (("wound_up: summed_error", "slope: maximum(gradient(2 * u))"), 14, "a field's name alone"),
    (("8 W/m2K", "8 * gradient(u)"), 10, "gradient(...) belongs in"),
    (("concrete", "concrete\n  extra_flux: gain * gradient(u)"), 8, "a flux is needed"),
    ((*TO_STEADY, " + summed_error / reset", ""), 4, "nothing in the problem depends on it"),
    ((*TO_STEADY, "K - u(10 mm)", "K - 20 °C"), 4, "no lump and no reading in it"),
    (("20 °C", "periodic\n  units: {u: °C}", " + summed_error / reset", ""), 4, "add something"),
    (("[0, 20 cm]", "[1 mm, 20 cm]\n  geometry: cylinder",
      "right: {", "right: {convection: {coefficient: 1, with: air}, "), 12, "meets both ends"),
]  # fmt: skip
SHIELD_MISTAKES = [
    (("flux: 1 MW/m2", "value: 300 K"), 4, "a value excludes 'ablation'"),
    (("flux: 1 MW/m2", "speed: 1 mm/s"), 4, "Keep one 'speed' or 'ablation'"),
    (("flux: 1 MW/m2", "capacity: 1 kJ/m2K"), 4, "would ablate first"),
    (("2500 K", "200 K"), 4, "starts hotter than this"),
    (("2500 K", "u(x_right)"), 4, "only x, t and the parameters"),
    (("20 MJ/kg", "20 MJ/m2"), 4, "a heat per mass, in J/kg, or per volume"),
    (("20 MJ/kg", "20 MJ/kg, per: volume"), 4, "but a heat per volume"),
    (("20 MJ/kg", "0.9 * 20 MJ/kg"), 4, "Add 'per: mass'"),
    (("20 MJ/kg", "0 MJ/kg"), 4, "0 is not above 0"),
    (("density: 1000, specific_heat: 900", "capacity: 1e6"), 4, "each layer needs a 'density'"),
    (("300 K", "periodic"), 4, "has no periodic state"),
    (("  t_end: 10 min\n", "", "(30 s)", ""), 3, "is not steady"),
    (("10 min", "10 min\n  geometry: sphere"), 5, "the centre has no surface"),
    (("insulated", "{value: u(x_right)}"), 5, "reads the end itself"),
    (("insulated", "{skin: {material: stel, thickness: 1 mm}}"), 5, "Did you mean 'steel'"),
    (("insulated", "{skin: {material: steel, thickness: -1 mm}}"), 5, "-0.001 is not above 0"),
    (("insulated", "{speed: 1 mm}"), 5, "a velocity is needed"),
    (("x_left(30 s)", "time_when(ablating(right))"), 10, "an end that has 'ablation'"),
    (("x_left(30 s)", "u(16 mm)"), 10, "outside the domain"),
    (("(30 s)", "\nchecks: {that: lost < x_left}"), 11, "x_left, which moves"),
]
FALL_MISTAKES = [
    ((", falls_off_when: u(end_of(a)) > 300 °C", "", "fallen(a)", "t > 1"), 9, "Only outer layers"),
    (("120 mm", "120 mm, falls_off_when: t > 1"), 10, "one must stay"),
    (("20 mm}", "20 mm, falls_off_when: t > 1}"), 8, "a gap goes with the layer in front"),
    (("t > 50 min", "t"), 9, "no condition"),
    (("t > 50 min", "max_over_time(u(0)) > 1"), 9, "a layer knows only the present"),
    (("t > 50 min", "u(1 m) > 1"), 9, "outside the domain"),
    (("fallen(a)", "fallen(c)"), 12, "a layer that has 'falls_off_when'"),
    (("left: {", "left: {capacity: 1 kJ/m2K, "), 4, "would fall with the layer"),
]
MISTAKES = [
    pytest.param(text, *mistake, id=mistake[-1])
    for text, mistakes in (
        (ROOM, LUMP_MISTAKES),
        (SHIELD, SHIELD_MISTAKES),
        (BOARDS, FALL_MISTAKES),
    )
    for mistake in mistakes
]


@pytest.mark.parametrize(("text", "changes", "line", "mend"), MISTAKES)
def test_a_mistake_is_named_with_its_line(load, text, changes, line, mend):
    with pytest.raises(StudyError) as raised:
        load(text, *changes)
    message = str(raised.value)
    assert "\n" not in message
    assert f"a.yaml:{line}:" in message and mend in message


ROD = {"domain": [0, 1], "conductivity": 1, "left": {"value": 0}, "right": {"value": 1}}


def source_of(text, **sections):
    study = load_study({"problem": ROD | {"source": text}, **sections})
    return lambda **values: at(study, study.problem.layers[0].source, values)


def test_a_wave_whose_pace_is_not_known_beforehand_is_not_compared_with_the_grid():
    problem = ROD | {"initial": 0, "t_end": 1, "source": "sin(pace * t) + sin(u(0.5) * x)"}
    lumps = {"pace": {"rate": 1, "initial": 0}}
    assert load_study({"problem": problem, "lumps": lumps, "method": {"cells": 4}}).warnings == []


def test_a_search_may_ask_whether_a_layer_has_fallen(load):
    find = "find: {parameter: d, between: [5 mm, 30 mm], when: fallen(a)}\nquantities:"
    question = load(BOARDS, "15 mm", "d", "quantities:", find).question
    assert list(question.quantities.values()) == [has_fallen(0)]


def test_a_gap_passes_a_field_that_is_no_temperature_only_if_it_is_told_to():
    ends = {"conductivity": 1, "left": {"value": 1}, "right": {"value": 0}}
    fields = {"T": ends, "w": ends | {"units": "kg/m3"}, "salt": ends | {"units": "1"}}
    gap = {"gap": {"coefficient": 3, "fields": {"salt": 2}}, "thickness": 1}
    layers = [{"thickness": 1}, gap, {"thickness": 1}]
    study = load_study({"problem": {"fields": fields, "layers": layers}})
    assert [at(study, each.gap_conductance, {}) for each in study.problem.in_layer(1)] == [3, 0, 2]


def test_each_field_has_a_peak_of_its_own():
    wet = {"conductivity": "u_peak + 10 * T_peak", "left": "insulated", "right": "insulated"}
    problem = {"domain": [0, 1], "initial": 0, "t_end": 1, "fields": {"T": {}, "w": wet}}
    study = load_study({"problem": problem, "quantities": {"wettest": "w_peak(0.5)"}})
    state = {"u": 1, past_peak(0).payload: 2, field_key(1): 4, past_peak(1).payload: 3}
    assert at(study, study.problem.layers[1].conductivity, state) == 24
    assert study.quantities["wettest"] is Expr("u_peak", number(0.5), payload=1)
    with pytest.raises(StudyError, match="say whose peak is meant"):
        load_study({"problem": problem, "quantities": {"highest": "maximum(u_peak)"}})


def test_a_sum_of_several_hundred_terms():
    # The Fourier series of x (1 − x), whose terms fall as 1/n³.
    series = source_of("sum(8 / ((2*n + 1) * pi)^3 * sin((2*n + 1) * pi * x), n, 0, 499)")
    assert series(x=0.3) == pytest.approx(0.21, abs=1e-9)


def test_a_sum_may_be_nested_and_its_index_hides_a_parameter():
    parameters = {"n": 100, "terms": 4}
    assert source_of("n + sum(sum(k, k, 1, n), n, 1, terms)", parameters=parameters)() == 120


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("sum(x, 1, 2)", "the name of its index"),
        ("sum(n, n, 1, 2.5)", "Give whole numbers"),
        ("sum(n, n, 1, 1e9)", "1000 terms in all"),
        ("sum(n, n, 1, terms)", "parameters that are not swept"),
        ("sum(1 / n, n, 0, 3)", "a division by 0"),
    ],
)
def test_a_faulty_sum_is_refused(text, mend):
    with pytest.raises(StudyError, match=mend):
        source_of(text, sweep={"terms": [1, 2]})


def test_a_studys_own_names_win():
    names = ("gradient", "sum", "clip", "amplitude", "delay", "fallen", "ablating", "state")
    tables = {name: {"points": [[0, 0], [1, 2]]} for name in names}
    assert source_of(" * ".join(f"{name}(1)" for name in names), tables=tables)() == 2**8
    assert source_of(" * ".join(names), parameters=dict.fromkeys(names, 2))() == 2**8


def test_a_manufactured_solution_allows_for_gradients_and_an_extra_flux():
    terms = {"conductivity": "1 + gradient(u)", "extra_flux": "3 * u", "manufactured": "x^2"}
    study = load_study({"problem": ROD | terms | {"right": {"flux": 0}}})
    # The flux is 3x² − (1 + 2x) 2x, and the source must be its slope.
    assert at(study, study.problem.layers[0].source, {"x": 0.5}) == -2 - 2 * 0.5
    assert at(study, study.problem.ends[1].inflow, {"x": 1}) == 3
    assert at(study, study.problem.layers[0].conductivity, {gradient_key(0): math.e}) == 1 + math.e
