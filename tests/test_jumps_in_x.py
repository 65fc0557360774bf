"""Jumps between the nodes. Grids in the ratio 3 share their faces, and so misplace a jump alike."""

import numpy as np
import pytest

import heatsweep

ROD = {"domain": [0, 1], "conductivity": 1, "left": "insulated", "right": {"value": 0}}
EDGE = 0.3651


def finest(problem, formula, cells=(15, 45, 135), **more):
    study = {"problem": ROD | problem, "sweep": {"cells": cells}, "quantities": {"q": formula}}
    ds = heatsweep.sweep(study | more)
    return ds.isel(cells=-1), heatsweep.analyse(ds).isel(cells=-1)


# Each answer is the equation integrated by hand.
@pytest.mark.parametrize(
    ("problem", "formula", "exact"),
    [
        ({"source": f"where(x < {EDGE}, 1, 0)"}, "u(0)", EDGE - EDGE**2 / 2),
        ({"source": f"where(abs(x - 0.5) < {0.5 - EDGE}, 1, 0)"}, "flux(1)", 1 - 2 * EDGE),
        ({"source": f"where(x > {EDGE} and x < {EDGE + 1e-3}, 1, 0)"}, "flux(1)", 1e-3),
        (
            {"conductivity": f"where(x < {EDGE}, 1, 10)", "left": {"flux": 1}},
            "u(0)",
            EDGE + (1 - EDGE) / 10,
        ),
        (
            {"initial": f"where(x < {EDGE}, 1, 0)", "t_end": 0.1, "right": "insulated"},
            "integral(u)",
            EDGE,
        ),
        ({"left": {"value": 1}}, f"integral(where(x < {EDGE}, u, 0))", EDGE - EDGE**2 / 2),
        ({"left": {"value": 1}}, f"integral(where(u > {1 - EDGE}, 1, 0))", EDGE),
        ({"left": {"value": 1}}, f"maximum(where(u > {1 - 0.4066}, x, 0))", 0.4066),
    ],
)
def test_the_bar_covers_a_jump_that_every_grid_misplaces(problem, formula, exact):
    sweep, analysis = finest(problem, formula)
    assert 1e-5 < abs(sweep.q - exact) < analysis.q_uncertainty < 0.05
    assert not analysis.q_asymptotic_cells


def test_the_effect_is_that_of_one_cell():
    sweep, _ = finest({"source": f"where(x < {EDGE}, 3, 0)"}, "flux(1)")
    assert sweep.q_jump_effect.item() == pytest.approx(3 / 135)


def test_a_guard_against_zero_over_zero_leaves_the_bar_tight():
    sweep, analysis = finest({"source": "where(x > 0, sin(x)/x, 1)"}, "flux(1)")
    sine_integral_of_1 = 0.946083070367183  # Abramowitz and Stegun, table 5.1
    assert abs(sweep.q - sine_integral_of_1) < analysis.q_uncertainty < 1e-5
    assert analysis.q_asymptotic_cells


def test_layers_need_no_allowance():
    sweep, _ = finest({"layers": [{"to": EDGE, "source": 1}, {}]}, "u(0)")
    assert "q_jump_effect" not in sweep
    assert sweep.q.item() == pytest.approx(EDGE - EDGE**2 / 2)


def test_a_swept_place_and_length():
    ds = heatsweep.sweep(
        {
            "problem": ROD | {"domain": [0, "L"], "source": "where(x < a, 1, 0)"},
            "sweep": {"L": [1, 2], "a": [0.11, 0.32, 0.53, 0.74, 5]},
            "quantities": {"q": "flux(L)"},
        }
    )
    assert np.allclose(ds.q_jump_effect, ds.L / 100 * (ds.a < ds.L))
