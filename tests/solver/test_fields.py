"""Several coupled `fields`."""

import numpy as np
import pytest
from studies import EXAMPLES, convection, halving_orders, holds, solve, statuses

import heatsweep

CLOSED = {"left": "insulated", "right": "insulated"}


def coupled(fields, problem=None, **sections):
    problem = {"domain": [0, 1], "t_end": 1, "fields": fields} | (problem or {})
    return heatsweep.sweep({"problem": problem, **sections})


def pdex4(rate=5.73, **sections):
    one = {
        "conductivity": 0.024,
        "source": "-F",
        "initial": 1,
        "left": "insulated",
        "right": {"value": 1},
    }
    two = {
        "conductivity": 0.17,
        "source": "F",
        "initial": 0,
        "left": {"value": 0},
        "right": "insulated",
    }
    define = {"F": f"exp({rate} * (u1 - u2)) - exp(-11.46 * (u1 - u2))"}
    return coupled({"u1": one, "u2": two}, {"t_end": 2}, define=define, **sections)


def test_matlabs_pdex4():
    """The values are by the method of lines, with SciPy's BDF, to 1e-5."""
    sweep = pdex4(quantities={"a": "u1(0)", "b": "u1(0.5)", "c": "u2(1)"})
    for word, right in zip("abc", (0.034831, 0.417106, 0.772438), strict=True):
        assert holds(sweep, word, right, slack=1e-5)
    assert sweep.u1.dims == sweep.u2.dims == ("t", "x") and sweep.u2_uncertainty < 1e-3


def test_a_laser_heats_the_electrons_first():
    """The values are by the method of lines too."""
    sweep = heatsweep.sweep(EXAMPLES / "laser_film.yaml").sel(fluence=10)
    for word, right, slack in (
        ("hottest", 2002.05, 5e-3),
        ("electrons", 320.872, 5e-4),
        ("lattice", 323.774, 5e-4),
    ):
        assert holds(sweep, word, right, slack)


def test_a_coupled_case_is_the_same_in_any_batch():
    rates = np.linspace(3, 6, 7)
    many, one = (
        pdex4("a", sweep={"a": a}, method={"cells": 20, "steps": 20}) for a in (rates, rates[3:4])
    )
    assert set(statuses(many)) == {"ok"} and (many.u2[3] == one.u2[0]).all()


@pytest.mark.parametrize("geometry", ["slab", "cylinder", "sphere"])
def test_three_nonlinear_fields_have_order_two(geometry):
    a = {"conductivity": "1 + a * b / 4", "capacity": "1 + c^2", "source": "b * c - a"}
    b = {
        "conductivity": "2 + sin(c)",
        "capacity": "a * b",
        "source": "exp(-a)",
        "velocity": "x * a",
    }
    c = {"conductivity": 1, "source": "a - c^3", "right": {"value": "a / 2"}}
    a |= {"right": convection("b", "c") | {"capacity": 0.5}, "manufactured": "2 + cos(x^2 + t)"}
    b |= {"right": {"value": 0}, "manufactured": "1 + x^2 * exp(-t)"}
    c |= {"manufactured": "cos(2 * x) * (1 + sin(2 * t))"}
    fields = {word: own | {"left": "insulated"} for word, own in zip("abc", (a, b, c), strict=True)}
    for swept, method in (
        ({"cells": [10, 20, 40]}, {"steps": 1500}),
        ({"steps": [20, 40, 80]}, {"cells": 1000}),
    ):
        sweep = coupled(
            fields, {"geometry": geometry}, sweep=swept, method=method, output={"profiles": False}
        )
        np.testing.assert_allclose(halving_orders(sweep.error_l2)[-1], 2, atol=0.1)


def test_fields_that_are_not_coupled_give_what_each_gives_alone():
    def equation(n, u):
        own = {
            "conductivity": f"1 + 0.1 * {n} * {u} / 10^{n}",
            "source": f"10^{n} * x",
            "initial": 0,
        }
        return own | {"left": {"value": f"10^{n} * t"}, "right": convection(n, 1)}

    grid = {"cells": 20, "steps": 10, "face_mean": "harmonic"}
    together = coupled({f"f{n}": equation(n, f"f{n}") for n in range(6)}, method=grid)
    for n in range(6):
        alone = solve(equation(n, "u") | {"t_end": 1}, **grid)
        np.testing.assert_allclose(together[f"f{n}"], alone.u, rtol=1e-10)


@pytest.mark.parametrize("method", [{}, {"cells": 30, "steps": 7}])
def test_a_closed_pair_keeps_its_heat(method):
    hot = {
        "conductivity": "0.1 * hot",
        "capacity": "2 * hot",
        "source": "-g",
        "initial": 3,
    } | CLOSED
    cold = {"capacity": 5, "source": "g", "initial": 1}
    sweep = coupled(
        {"hot": hot, "cold": cold},
        define={"g": "(1 + 4 * x) * (hot^2 - cold^2)"},
        quantities={"heat": "integral(hot^2 + 5 * cold)"},
        method=method,
    )
    assert sweep.heat == pytest.approx(14, rel=1e-12) and sweep.balance_error < 1e-12


def test_a_resin_cures_only_in_its_layer_and_with_units():
    fields = {"T": {"conductivity": "50 W/mK", "capacity": "2 MJ/m3K", "initial": "68 °F"} | CLOSED}
    fields["cure"] = {"initial": 0}
    resin = {
        "T": {"source": "1e8 [J/m3] * rate", "conductivity": "5 W/mK"},
        "cure": {"source": "rate"},
    }
    layers = [{"to": "2 mm"}, {"fields": resin}]
    sweep = coupled(
        fields,
        {"domain": [0, "8 mm"], "t_end": "20 min", "layers": layers, "units": {"u": "°C"}},
        define={"rate": "(1 - cure) / (1 min)"},
        quantities={"last": "T(0)", "cured": "cure(5 mm, 1 min)", "mould": "cure(2 mm)"},
    )
    assert holds(sweep, "last", 20 + 50 * 0.75, slack=1e-6) and holds(sweep, "cured", 1 - 1 / np.e)
    assert (
        sweep.mould == 0
        and sweep["T"].units == sweep.last.units == "°C"
        and "units" not in sweep.cure.attrs
    )


def test_a_steady_counterflow_exchanger_has_its_effectiveness():
    hot = {"velocity": 1, "source": "3 * (cold - hot)", "left": {"value": 1}}
    cold = {"velocity": -2, "source": "3 * (hot - cold)", "right": {"value": 0}}
    sweep = coupled({"hot": hot, "cold": cold}, {"t_end": None}, quantities={"out": "hot(1)"})
    assert holds(sweep, "out", 1 - (1 - np.exp(-1.5)) / (1 - 0.5 * np.exp(-1.5)))


@pytest.mark.parametrize(
    "problem",
    [
        {"velocity": "3 * x", "source": 1},
        {"velocity": -2, "t_end": None},
        {"right": {"flux": 1, "capacity": 0.3}},
        {"latent_heat": {"heat": 2, "at": 0.5, "width": 0.2}},
        {"initial": "periodic", "left": {"value": "sin(2 * pi * t)"}},
    ],
)
def test_the_cross_check_knows_the_new_physics(problem):
    plain = {
        "domain": [0, 1],
        "conductivity": 1,
        "initial": 0,
        "t_end": 1,
        "left": {"value": 1},
        "right": {"value": 0},
    }
    sweep = heatsweep.sweep(
        {"problem": plain | problem, "cross_check": True, "method": {"cells": 200, "steps": 200}}
    )
    assert sweep.cross_check_difference < 1e-3


def test_the_cross_check_knows_fields():
    assert pdex4(cross_check=True).cross_check_difference < 2e-4


@pytest.mark.parametrize(
    ("problem", "quantity", "message"),
    [
        ({"conductivity": 1}, "a(0)", "each has its own"),
        ({}, "u(0)", "say which field"),
        ({}, "integral(u)", "there is no u"),
        ({}, "a", "varies with x"),
        ({"layers": [{"to": 0.5, "fields": {"c": {}}}, {}]}, "a(0)", "this is no field"),
    ],
)
def test_mistakes_are_named(problem, quantity, message):
    with pytest.raises(heatsweep.StudyError, match=message):
        coupled({"a": {"initial": 1}, "b": {"initial": 0}}, problem, quantities={"q": quantity})
