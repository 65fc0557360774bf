"""Orders, extrapolation and error bars."""

import error_bars
import families
import numpy as np
import pytest
from studies import EXAMPLES, example, held, solve

import heatsweep
from heatsweep import StudyError, analyse, grid_convergence
from heatsweep.accuracy.grid_series import Behaviour


def test_celik_table_1():
    g = grid_convergence(np.array([18000, 8000, 4500]) ** -0.5, [6.063, 5.972, 5.863])
    assert (round(g.order, 3), round(g.extrapolated, 4), round(100 * g.gci, 3)) == (
        1.534,
        6.1685,
        2.175,
    )


def test_nasa_tutorial():
    g = grid_convergence([4, 1, 2], [0.96178, 0.97050, 0.96854])
    assert (round(g.order, 6), round(g.extrapolated, 6), round(100 * g.gci, 4)) == (
        1.786170,
        0.971300,
        0.1031,
    )
    # Its order is more than 10 % from 2, so Oberkampf and Roy's factor of 3 applies.
    wary = grid_convergence([1, 2, 4], [0.97050, 0.96854, 0.96178], formal_order=2)
    assert wary.uncertainty == pytest.approx(g.uncertainty * 3 / 1.25) and not wary.asymptotic


@pytest.mark.parametrize("h", [[1, 2, 4], [0.3, 0.1, 0.11, 0.9], [1, 10, 11], [1, 1.1, 11]])
def test_exact_second_order(h):
    g = grid_convergence(h, 5 + 3 * np.square(h), 2)
    assert (g.order, g.extrapolated, g.uncertainty) == pytest.approx((2, 5, 1.25 * 3 * min(h) ** 2))
    assert (g.behaviour, g.asymptotic) == ("monotone", True)


@pytest.mark.parametrize("value", [7, 0])
def test_constant_and_zero_error(value):
    g = grid_convergence([1, 2, 4], [value] * 3)
    assert (g.behaviour, g.extrapolated, g.gci) == ("round_off", value, 0)
    assert np.isnan(g.order) and 0 <= g.uncertainty < 1e-13


@pytest.mark.parametrize("values", [[1, 1.4, 1.5], [3, 2, 1], [5, -1, 1], [8, 4, 2, 1], [1, 2, 2]])
def test_divergence(values):
    g = grid_convergence(2.0 ** np.arange(len(values)), values, 2)
    assert g.behaviour == "divergent" and np.isnan([g.extrapolated, g.uncertainty]).all()
    assert not g.order > 0


def test_oscillation():
    g = grid_convergence([1, 2, 4], [1.01, 0.96, 1.16], 2)
    assert g.behaviour == "oscillatory" and g.uncertainty >= 0.2 and not g.asymptotic


def test_two_levels():
    assert np.isnan(grid_convergence([1, 2], [4, 7]).uncertainty)
    g = grid_convergence([1, 2], [4, 7], 2)
    assert np.isnan(g.order) and (g.extrapolated, g.uncertainty) == pytest.approx((3, 3))


def test_noisy_levels_are_fitted():
    h = 1.5 ** np.arange(6)
    g = grid_convergence(h, 10 + 0.01 * h**2 + 0.008 * np.array([1, -1, 1, -1, 0, 1]), 2)
    assert g.order == pytest.approx(2, abs=0.3) and g.extrapolated == pytest.approx(10, abs=0.01)
    assert 0.018 < g.uncertainty < 0.2


def test_a_level_without_a_number_is_left_out():
    g = grid_convergence([1, 2, 4, 8], [2, np.nan, 17, 65], 2)
    assert (g.order, g.extrapolated, g.left_out) == pytest.approx((2, 1, 1))


@pytest.mark.parametrize(
    ("h", "values"),
    [([1], [1]), ([1, 1, 2], [1, 2, 3]), ([0, 1], [1, 2]), ([1, 2], [1]), ("a", "b")],
)
def test_bad_series(h, values):
    with pytest.raises(StudyError):
        grid_convergence(h, values)


@pytest.mark.slow
def test_levels_in_any_order_with_the_steps_really_used():
    ds = example("rod_a", sweep={"h": [0.07, 0.3, 0.0701, 0.13, 0.033]})
    orders = analyse(ds).T_left_order_h
    assert orders.isnull().values.tolist() == [False, True, False, True, False]
    assert orders.dropna("h").values == pytest.approx(2, abs=0.02)


@pytest.mark.slow
def test_the_time_step_does_not_pass_for_a_loss_of_order():
    an = analyse(heatsweep.sweep(EXAMPLES / "blow_up_in_x_and_t.yaml"))
    implicit = an.sel(scheme="implicit", cells=[16, 32, 64, 128, 256])
    assert not (np.abs(implicit.error_max_order_cells - 2) > 0.2).any()
    assert (implicit.error_max_behaviour_cells == Behaviour.MASKED).any()
    assert implicit.error_max_order_steps.sel(steps=1000).values == pytest.approx(1, abs=0.02)
    assert an.error_max_left_out_cells.sel(scheme="explicit", steps=1000, cells=16) == 4


DECAY = held(0, 0) | {"t_end": 0.1, "initial": "sin(pi*x)"}


@pytest.mark.slow
def test_the_bar_covers_both_steps():
    ds = solve(
        DECAY, {"q": "u(0.5)"}, {"cells": [8, 16, 32], "steps": [50, 100, 200]}, scheme="implicit"
    )
    finest, error = analyse(ds).isel(cells=-1, steps=-1), ds.q[-1, -1] - np.exp(-0.1 * np.pi**2)
    assert (finest.q_order_cells, finest.q_order_steps) == pytest.approx((2, 1), abs=0.02)
    assert 1 < finest.q_uncertainty / error < 1.3
    assert finest.q_extrapolated.item() == pytest.approx(
        np.exp(-0.1 * np.pi**2), abs=error.item() / 100
    )
    assert error < analyse(ds.sel(steps=200)).q_uncertainty[-1] < 2 * error


@pytest.mark.parametrize(("tau", "order"), [("h/100", 1), ("h^2", 2)])
@pytest.mark.slow
def test_a_time_step_tied_to_the_mesh(tau, order):
    ds = solve(DECAY, {"q": "u(0.5)"}, {"cells": [200, 400, 800]}, scheme="implicit", tau=tau)
    finest = analyse(ds).isel(cells=-1)
    assert finest.q_order_cells == pytest.approx(order, abs=0.1) and finest.q_asymptotic_cells


@pytest.mark.slow
def test_the_bar_holds_when_tau_lags_behind_h():
    grids = {"cells": [50, 100, 200, 400], "steps": [20, 20, 20, 40]}
    ds = solve(DECAY, {"q": "u(0.5)"}, {"grid": {"zip": grids}})
    error = abs(ds.q[-1] - np.exp(-0.1 * np.pi**2))
    assert error < analyse(ds).q_uncertainty[-1] < 10 * error


@pytest.mark.slow
def test_the_bar_holds_a_layer_that_is_not_refined():
    problem = held(1, 0) | {"layers": [{"to": 0.01, "source": "-40000 * u"}, {}]}
    ds = solve(problem, {"q": "u(0.01)"}, {"h": [0.1, 0.05, 0.025]})
    exact = 1 / (np.cosh(2) + np.sinh(2) / (200 * 0.99))  # a fin, with a conductance at its tip
    assert 0.01 < abs(ds.q[-1] - exact) < analyse(ds).q_uncertainty[-1] < 0.1


def test_the_bars_hold_on_seeded_problems():
    covered, median, _ = error_bars.figures([error_bars.trial(seed)[1:] for seed in range(44)])
    assert covered == 1 and median <= 2


@pytest.mark.slow
@pytest.mark.parametrize("family", [f for f in families.FAMILIES if f not in families.WINDOWS])
def test_the_bars_hold_on_engineering_problems(family):
    # Each family's right answers come from a closed form or from a solver of its own. Some draws
    # of the windows fall short, as docs/error-bars.md says. They have tests of their own.
    for seed in (1, 2):
        trial = error_bars.chosen_grid_trial(family, seed)
        assert trial.is_good, str(trial)
