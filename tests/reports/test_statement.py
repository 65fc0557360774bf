"""The statement of a problem, which needs no solve."""

import pytest

from heatsweep.reports.display import display_of
from heatsweep.reports.statement import statement
from heatsweep.study.load import load_study

FLOOR = {
    "switches": {
        "heating": {"initially": True, "off_when": "u(0) > 30 °C", "on_when": "u(0) < 28 °C"}
    },
    "problem": {
        "layers": [
            {"material": {"name": "concrete_en1992", "moisture": "3 %"}, "thickness": "60 mm"},
            {"gap": {"coefficient": "3 W/m2K", "emissivity": [0.9, 0.2]}, "thickness": "0 mm"},
            {
                "name": "tile",
                "thickness": "1 cm",
                "conductivity": "1.3 W/mK",
                "capacity": "2 MJ/m3K",
            },
        ],
        "initial": "20 °C",
        "t_end": "2 h",
        "left": {"flux": "3 kW/m2 * heating"},
        "right": {"capacity": "47 kJ/m2K"},
    },
}


def text_of(nodes):
    return "".join(node["text"] + text_of(node["parts"]) for node in nodes)


def entries_of(blocks):
    return {
        entry["term"]: [text_of(line) for line in entry["lines"]]
        for block in blocks
        if block["kind"] == "definitions"
        for entry in block["entries"]
    }


def test_layers_gaps_and_switches_are_stated_as_typed():
    blocks = statement(load_study(FLOOR))
    stated = entries_of(blocks)
    assert stated["layer 1"] == [
        "thickness: 60 mm",
        "material: concrete_en1992, with moisture = 3 %",
    ]
    assert stated["layer 2"][1:] == [
        "heat transfer coefficient across the gap: 3 W/m²K",
        "emissivity of the gap's faces: 0.9 and 0.2",
    ]
    assert stated["heating"][:2] == ["is on (1) at first", "turns off when u(0)>30°C"]
    assert stated["length of the run"] == ["2 h"]

    (sketch,) = [block for block in blocks if block["kind"] == "sketch"]
    assert [layer["is_gap"] for layer in sketch["layers"]] == [False, True, False]
    assert sketch["layers"][1]["percent"] > 0  # a gap of no thickness is still seen
    assert [text_of(line) for line in sketch["right"]] == ["lumped heat capacity 47 kJ/m²K"]


ROD = {"domain": [0, "0.5 m"], "material": "copper", "initial": "20 °C", "t_end": "10 min"}
ROD |= {"left": {"value": "90 °C"}, "right": "insulated"}
STEPS = {"h": ["20 mm", "10 mm"], "tau": ["2 s", "0.5 s"]}


@pytest.mark.parametrize("sweep", [STEPS, {"grid": {"zip": STEPS}}])
def test_steps_keep_the_units_in_which_they_were_typed(sweep):
    study = load_study({"problem": ROD, "sweep": sweep})
    stated = entries_of(statement(study))
    assert stated["mesh step (h)"] == ["20 and 10 mm"]
    assert stated["time step (tau)"] == ["2 and 0.5 s"]
    names = ("h_used", "tau_used", "tau_critical", "t")
    assert [display_of(study).unit(name) for name in names] == ["mm", "s", "s", "min"]


def test_a_fit_states_that_the_noise_loosens_its_accuracy():
    fit = {"parameters": {"k": [1, 500]}, "data": {"reading": "u(0.1)", "value": 60}}
    study = {"problem": ROD | {"conductivity": "k"}, "fit": fit}
    assert "standard error" in entries_of(statement(load_study(study)))["accuracy"][0]
    asked = load_study(study | {"accuracy": {"k": "1 %"}})
    assert "standard error" not in entries_of(statement(asked))["accuracy"][0]


def test_an_own_solver_has_its_exact_values_stated():
    solver = {"command": ["true"], "exact": {"tip": "1 + m"}}
    blocks = statement(load_study({"solver": solver, "sweep": {"m": [1, 2]}}))
    assert entries_of(blocks)[""] == ["tip=1+m"]


TANK = {
    "lumps": {
        "water": {"capacity": "400 kJ/K", "area": "2 m2", "heat": "1 kW", "initial": "60 °C"},
        "used": {"rate": "flux(x_left)", "initial": 0},
    },
    "problem": {
        "layers": [
            {"material": "steel", "thickness": "3 mm", "extra_flux": "5 W/m2"},
            {"material": "eps", "thickness": "5 cm", "falls_off_when": "t > 1 h"},
        ],
        "initial": "20 °C",
        "t_end": "2 h",
        "left": {
            "convection": {"coefficient": "200 W/m2K", "with": "water"},
            "skin": {"material": "copper", "thickness": "1 mm"},
        },
        "right": {"flux": "1 kW/m2", "ablation": {"at": "240 °C", "heat": "2 MJ/kg"}},
    },
}


def test_lumps_and_a_body_that_changes_are_stated_and_sketched():
    blocks = statement(load_study(TANK))
    stated = entries_of(blocks)
    assert stated["water"] == [
        "capacity · d(water)/dt = heat − area · the flux that it gives to the left end",
        "capacity: 400 kJ/K",
        "heat: 1 kW",
        "area: 2 m²",
        "initial value: 60 °C",
    ]
    assert stated["used"][0] == "d(used)/dt = rate"
    assert stated["layer 1"][-1] == "extra flux: 5 W/m²"
    assert stated["layer 2"][-1] == "falls off when: t>1h"
    equation, sketch = (block for block in blocks if block["kind"] in ("equation", "sketch"))
    assert "−extra" in text_of(equation["line"])
    assert sketch["lumps"] == [["water"], ["used"], []]
    assert [layer["falls"] for layer in sketch["layers"]] == [False, True]
    assert [text_of(line) for line in sketch["left"][::2] + sketch["right"][1:]] == [
        "convection with water",
        "a skin of 1 mm of copper",
        "ablates at 240 °C",
        "(heat per mass: 2 MJ/kg)",
    ]


def test_a_scheme_of_the_studys_own_is_stated_if_it_is_used():
    schemes = {"ralston": {"a": [[0, 0], ["2/3", 0]], "b": [0.25, 0.75]}, "idle": {"theta": 1}}
    study = FLOOR | {"schemes": schemes, "method": {"scheme": "ralston", "cells": 4}}
    stated = entries_of(statement(load_study(study)))
    assert stated["the scheme ralston"] == ["a = [[0, 0], [2/3, 0]]", "b = [0.25, 0.75]"]
    assert "the scheme idle" not in stated
