"""Thicknesses, materials, gaps and switches, as far as the Problem that they build."""

import math

import pytest
from studies import convection, held

from heatsweep import StudyError
from heatsweep.formula.evaluate import evaluate
from heatsweep.study.load import load_study, restore_study
from heatsweep.study.model.problem import PAST_PEAK, U_INNER, U_OUTER, switch_state

SIGMA = 5.670374419e-8
WALL = """\
materials:
  board: {conductivity: 0.25 W/mK, density: 800 kg/m3, specific_heat: 1 kJ/kgK}
problem:
  initial: 20 °C
  t_end: 90 min
  left: {convection: {coefficient: 25 W/m2K, ambient: iso834(t)}}
  right: {flux: 3 kW/m2 * heating}
  layers:
    - {material: board, thickness: 15 mm, name: inner board}
    - {gap: {coefficient: 3 W/m2K, emissivity: [0.9, 0.8]}, thickness: 50 mm}
    - {material: {name: concrete_en1992, moisture: 3 %}, thickness: 10 cm, name: slab}
switches:
  heating: {initially: true, off_when: u(x_right) > 81 °C, on_when: u(x_right) < 79 °C}
quantities:
  back: u(end_of(inner_board))
"""


def changed(changes):
    """WALL, with each old text of the pairs (old, new) replaced."""
    text = WALL
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


@pytest.fixture
def wall(write):
    return lambda *changes: restore_study(load_study(write("a.yaml", changed(changes))).text)


def at(study, formula, **values):
    return float(evaluate(formula, study.values | values))


def test_thicknesses_add_up(wall):
    assert wall().grids.edges == pytest.approx([0, 0.015, 0.065, 0.165])
    study = wall(
        "  layers:",
        "  domain: {from: 50 mm}\n  layers:",
        "quantities:",
        "define: {middle: (start_of(slab) + x_right) / 2}\nquantities:\n  a: middle - x_left",
    )
    assert study.grids.edges == pytest.approx([0.05, 0.065, 0.115, 0.215])
    assert at(study, study.quantities["a"]) == pytest.approx(0.115)
    assert (study.units("a"), at(study, study.quantities["back"].args[0])) == ("m", 0.065)


def test_a_key_beside_a_material_overrides_it():
    materials = {"light": {"material": "brick", "density": 1000}}
    layers = [
        {"thickness": 1, "material": "light", "conductivity": 0.5},
        {"thickness": 1, "material": "light", "capacity": 7},
        {"thickness": 1},
    ]
    problem = {"layers": layers, "material": "water", "t_end": 1, "initial": "5 °C"} | held(5, 6)
    study = load_study({"materials": materials, "problem": problem})
    found = [
        (at(study, each.conductivity, u=5), at(study, each.capacity, u=5), len(each.meltings))
        for each in study.problem.layers
    ]
    assert found == [(0.5, 8e5, 0), (0.89, 7, 0), (0.6, 4.19e6, 1)]
    assert [(use.layer, use.valid) for use in study.scope.library.uses][2] == (2, (-20, 40))


def test_the_library_in_other_working_units(wall):
    """EN 1992-1-2 at 110 °C (230 °F) with 3 % of moisture, and the standard fire after 30 min."""
    study = wall("  layers:", "  units: {x: cm, t: h, u: °F}\n  layers:")
    concrete, hot = study.problem.layers[2], {"u": 230, PAST_PEAK.payload: 200}
    conductivity = 1.36 - 0.136 * 1.1 + 0.0057 * 1.1**2
    assert at(study, concrete.conductivity, **hot) == pytest.approx(conductivity * 36 / 1.8)
    assert at(study, concrete.capacity, **hot) == pytest.approx(2300 * 2020 / 1e6 / 1.8)
    assert at(study, study.problem.ends[0].ambient, t=0.5) == pytest.approx(841.8 * 1.8 + 32, 1e-4)
    assert [use.valid for use in study.scope.library.uses] == [(68, 2192), (0, 6)]


@pytest.mark.parametrize(("geometry", "power"), [("slab", 0), ("cylinder", 1), ("sphere", 2)])
def test_a_gap_radiates_between_grey_faces(wall, geometry, power):
    study = wall("  layers:", f"  geometry: {geometry}\n  domain: {{from: 35 mm}}\n  layers:")
    faces = {U_INNER.payload: 400, U_OUTER.payload: 100}
    resistance = 1 / 0.9 + 0.5**power * (1 / 0.8 - 1)
    flux = 3 * 300 + SIGMA * (673.15**4 - 373.15**4) / resistance
    assert at(study, study.problem.layers[1].gap_conductance, **faces) * 300 == pytest.approx(flux)


def test_a_switch_and_a_latch(wall):
    study = wall("quantities:", "  done: {on_when: t > 1 h and not heating}\nquantities:")
    heating, done = study.problem.switches
    assert (heating.initially_on, done.initially_on, done.off_when) == (True, False, None)
    on = {switch_state("heating").payload: 1}
    assert at(study, study.problem.ends[1].inflow, **on) == 3000
    assert at(study, done.on_when, t=3601, **on) == 0
    assert at(study, done.on_when, t=3601, **dict.fromkeys(on, 0)) == 1


def test_a_contact_of_u_and_t(wall):
    study = wall("name: slab}", "contact_resistance: 1e-3 * u / t}\n    - {material: board, to: 1}",
                 "  layers:", "  domain: {from: 0}\n  layers:")  # fmt: skip
    assert at(study, study.problem.layers[2].contact_resistance, u=50, t=2) == 0.025


NO_PEAK = ("{name: concrete_en1992, moisture: 3 %}", "board")
NO_SWITCH = (" * heating", "", WALL[WALL.index("switches") : WALL.index("quantities")], "")
STEADY = (*NO_PEAK, "  t_end: 90 min", "", "iso834(t)", "0 °C")
GAP = WALL.splitlines(keepends=True)[9]
FIND = "find: {parameter: m, between: [0, 0.05], when: back > 30 °C}"
MISTAKES = [
    (("material: board", "material: bord"), 9, "Did you mean 'board'"),
    (("material: board", "material: air"), 9, "as a layer with 'gap"),
    (("material: board", "material: plasterboard"), 9, "Did you mean 'gypsum_board'"),
    (("0.9, 0.8", "0.9, 0.8, 0.7"), 10, "takes 2 entries"),
    (("thickness: 15 mm", "d: 15 mm"), 9, "not known"),
    (("3 %", "m", "quantities:", f"{FIND}\nquantities:"), 11, "0.05 at a bound of m"),
    (("3 %", "5 %"), 11, "from 0 % to 3 %"),
    (("3 %", "3"), 11, "from 0 % to 3 %"),
    (("3 %", "3 mm"), 11, "moisture takes no unit"),
    (("moisture: 3 %", "limit: high"), 11, "lower, upper"),
    (("moisture: 3 %", "conductivity: 1"), 11, "beside 'material'"),
    (("0.9, 0.8", "0.9, 1.8"), 10, "1.8 is not between 0 and 1"),
    (("15 mm", "0"), 9, "0 is not above 0"),
    (("50 mm", "-1 mm"), 10, "negative"),
    (("15 mm", "15 s"), 9, "a length is needed"),
    (("15 mm", "15 mm, to: 15 mm"), 9, "Keep one"),
    (("15 mm", "x_right / 2"), 9, "x_right follows from the layers"),
    ((", thickness: 15 mm", ""), 3, "give each layer a 'thickness'"),
    (("  layers:", "  domain: [0, 20 cm]\n  layers:"), 12, "Make them agree"),
    (("50 mm}", "50 mm, conductivity: 1}"), 10, "a gap has no material"),
    (("inner_board", "iner_board"), 15, "Did you mean 'inner_board'"),
    (("iso834(t)", "iso834"), 6, "iso834(t)"),
    (("iso834(t)", "iso834(5 mm)"), 6, "a time is needed"),
    (("iso834(t)", '"parametric_fire(t, 100, 360, 200, 1, 6e8, 1500)"'), 6, "opening_factor"),
    # Annex A's k is 1 + (0.1944/0.04 − 1)(51.39/75 − 1)(1 − 150/1160) = −0.058.
    (("iso834(t)", '"parametric_fire(t, 100, 360, 70, 1, 185e6, 150)"'), 6, "is -0.058"),
    (("25 W/m2K", "u_peak"), 6, "u_peak belongs"),
    (("{conductivity", "{material: board, conductivity"), 2, "circular"),
    (("> 81 °C", ""), 13, "no condition"),
    (("u(x_right) > 81 °C", "max_over_time(u(0)) > 81 °C"), 13, "only the present"),
    (("u(x_right) > 81 °C", "u(1 m) > 81 °C"), 13, "outside the domain"),
    (("initially: true, ", ""), 13, "'initially: true'"),
    (("90 min", "90 min * heating"), 5, "cannot depend on heating"),
    ((*NO_PEAK, "quantities:", "cross_check: true\nquantities:"), 14, "used with a switch"),
    (STEADY, 12, "a steady problem"),
    ((*NO_SWITCH, *STEADY, "0.25 W/mK", "u_peak"), 9, "u_peak cannot be used with a steady"),
    ((GAP, GAP + GAP), 11, "cannot follow a gap"),
    (("switches:", GAP + "switches:"), 12, "a layer on each side"),
    (("name: slab", "velocity: 1"), 10, "a gap cannot be used with 'velocity'"),
]  # fmt: skip


@pytest.mark.parametrize(("changes", "line", "mend"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_named_with_its_line(wall, changes, line, mend):
    with pytest.raises(StudyError) as raised:
        wall(*changes)
    message = str(raised.value)
    assert "\n" not in message
    assert f"a.yaml:{line}:" in message and mend in message


DRAW = "sweep: {s: {draw: {m: {normal: [2 %, 1 %]}}}}"
SLIPS = [
    (("iso834(t)", "iso834(t / 60)"), 6, "Write iso834(t)"),
    (("15 mm", "15"), 9, "If 15 is in mm, write '15 mm'"),
    (("0.9, 0.8", "0.9, 30 * m", "quantities:", f"{FIND}\nquantities:"), 10, "1.5 at a bound"),
    (("3 %", "m", "quantities:", f"{DRAW}\nquantities:"), 14, "1 % of the mean"),
]


@pytest.mark.parametrize(("changes", "line", "mend"), SLIPS, ids=[slip[2] for slip in SLIPS])
def test_a_likely_slip_is_warned_of_with_its_line(write, changes, line, mend):
    (warning,) = load_study(write("a.yaml", changed(changes))).warnings
    assert f"a.yaml:{line}:" in warning and mend in warning


def test_a_fire_needs_the_scale_of_u():
    problem = {"domain": [0, 1], "conductivity": 1, "initial": 293, "t_end": 1}
    with pytest.raises(StudyError, match="iso834 needs the scale of u"):
        load_study({"problem": problem | held("iso834(t)", 293)})


def test_a_steady_wall_takes_a_fire_material_at_its_temperature():
    problem = {"domain": [0, 1], "material": "concrete_en1992"} | held("500 °C", "20 °C")
    study = load_study({"problem": problem})
    assert at(study, study.problem.layers[0].conductivity, u=100) == pytest.approx(1.2297)
    assert study.warnings == []


def test_a_studys_own_names_win():
    parameters = {"material": 2, "thickness": 3, "u_peak": 5, "x_right": 7}
    tables = {name: {"points": [[0, 0], [1, math.e]]} for name in ("iso834", "rate", "end_of")}
    source = "material * thickness * u_peak * x_right * iso834(1) * rate(1) * end_of(x_left)"
    problem = {"domain": [0, 1], "conductivity": 1, "source": source, "left": convection(1, 0)}
    study = {"parameters": parameters, "tables": tables, "define": {"x_left": 1}}
    study = load_study(study | {"problem": problem | {"right": "insulated"}})
    assert at(study, study.problem.layers[0].source) == pytest.approx(210 * math.e**3)


def test_an_own_solvers_result_may_be_called_u_peak(write):
    study = {"solver": {"python": f"{write('s.py', 'def f(): return {}')}:f"}}
    study = load_study(study | {"checks": {"that": "u_peak < 5 mm/s"}})
    assert study.spec.checks[0].that == "u_peak < 0.005"
