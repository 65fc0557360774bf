"""Readings on a named grid follow the solution through a jump of the data."""

import numpy as np
import pytest
from studies import halving_orders, solve

HEATED = {"domain": [0, 8], "initial": 0, "t_end": 1, "right": "insulated"}


@pytest.mark.parametrize("t_off", [0.5, 0.33], ids=["on a level", "between levels"])
def test_the_peak_when_a_flux_stops_is_of_second_order(t_off):
    problem = HEATED | {"left": {"flux": f"where(t < {t_off}, 1, 0)"}}
    quantities = {"peak": "max_over_time(u(0))", "then": f"u(0, {t_off})"}
    runs = [solve(problem, quantities, cells=4 * steps, steps=steps) for steps in (80, 160, 320)]
    right = 2 * np.sqrt(t_off / np.pi)  # the face of a half space under a unit flux
    for name in quantities:
        errors = [run[name].item() - right for run in runs]
        assert abs(errors[1]) < 6e-5
        assert halving_orders(errors).mean() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("scheme", ["implicit", "bdf2", "crank_nicolson"])
def test_an_end_whose_value_drops_stays_between_its_two_values(scheme):
    problem = {"initial": 0, "t_end": 1, "right": "insulated"}
    problem |= {"left": {"value": "where(t < 0.5, 1, 0)"}}
    quantities = {"lowest": "min_over_time(u(0))", "highest": "max_over_time(u(0))"}
    result = solve(problem, quantities, scheme=scheme, cells=20, steps=20)
    assert (result.lowest, result.highest) == (0, 1)
