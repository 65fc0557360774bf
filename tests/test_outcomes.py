"""No wrong number is marked ok, and quantities read the solution rightly."""

import numpy as np
import pytest
from studies import convection, halving_orders, held, solve, statuses

INSULATED = {"left": "insulated", "right": "insulated"}
TRANSIENT = {"t_end": 1, "initial": 1}


def reasons(ds):
    return np.array(ds.status_reason.flag_meanings.split())[ds.status_reason.values].tolist()


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (held(0, 1) | {"conductivity": "x - 0.503"}, "bad_conductivity"),
        (held(0, 1) | {"conductivity": 0}, "bad_conductivity"),
        (held(0, 1) | {"conductivity": -1}, "bad_conductivity"),
        (held(0, 3) | {"conductivity": "2 - u"}, "bad_conductivity"),
        (held(1, 1) | TRANSIENT | {"conductivity": "0.5 - t"}, "bad_conductivity"),
        (held(1, 1) | TRANSIENT | {"capacity": "x - 0.5"}, "bad_capacity"),
        (held(0, 1) | {"conductivity": "1 + sqrt(x - 0.5)"}, "not_finite"),
        (held(0, 1) | {"source": "log(x - 0.5)"}, "not_finite"),
        (held(0, 1) | {"source": "sqrt(u - 5)"}, "not_finite"),
        (held(0, 1) | {"source": "1 / (x - 0.5)"}, "not_finite"),
        (held(0, 1) | {"source": "max(0, sqrt(x - 0.5))"}, "not_finite"),
        (held("sqrt(0.5 - t)", 1) | TRANSIENT, "not_finite"),
        (held(0, 1) | {"t_end": 1, "initial": "log(x - 0.5)"}, "not_finite"),
        (INSULATED, "not_unique"),
        (INSULATED | {"source": 1}, "not_unique"),
        ({"left": {"flux": 1}, "right": {"flux": -1}, "conductivity": "1 + u^2"}, "not_unique"),
        (INSULATED | TRANSIENT | {"source": "400 * u"}, "step_outruns_growth"),
    ],
)
def test_failures(problem, reason):
    ds = solve(problem, {"middle": "u(0.5)"})
    assert (statuses(ds), reasons(ds)) == ("failed", reason)
    assert np.isnan(ds.middle) and np.isnan(ds.u).all()


def test_each_case_of_a_block_ends_by_itself():
    conductivities = np.linspace(-1, 1, 21)
    ds = solve(
        held(0, 0) | {"conductivity": "k", "source": 8}, {"top": "u(0.5)"}, {"k": conductivities}
    )
    assert statuses(ds) == ["failed"] * 11 + ["ok"] * 10
    assert ds.top[11:].values == pytest.approx(1 / conductivities[11:])


def test_too_few_iterations():
    ds = solve(held(0, 5) | {"conductivity": "exp(u)"}, sweep={"max_iterations": [2, 200]})
    assert statuses(ds) == ["not_converged", "ok"]


def test_thermal_runaway_is_not_ok():
    problem = held(0, 0) | {"source": "10 * exp(u)", "t_end": 2, "initial": 0}
    ds = solve(problem, sweep={"scheme": ["explicit", "implicit", "bdf2"]}, cells=10, steps=1000)
    assert set(statuses(ds)) <= {"failed", "not_converged"}


def test_the_range_is_watched_all_through_the_run():
    problem = held("sin(2*pi*t)", 0) | {"t_end": 1, "initial": 0, "range": ["low", None]}
    ds = solve(problem, {"end": "u(0)"}, {"low": [-1, -0.9]})
    assert statuses(ds) == ["ok", "out_of_range"]
    assert ds.end.values == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("problem", "quantity", "flagged"),
    [
        ({"conductivity": "f(u)"}, "u(0)", False),
        ({"conductivity": "f(u + 0.1)"}, "u(0)", True),
        ({"conductivity": "where(u < 0.5, f(2*u), 2)"}, "u(0)", False),
        ({"right": {"flux": "f(x + 1) - 9*u"}}, "u(0)", True),
        ({"right": {"flux": "f(2*x - 1) - 9*u"}}, "u(0)", False),
        ({}, "integral(f(2*u))", True),
        ({}, "f(2*u(1))", True),
    ],
)
def test_reading_past_a_table_is_flagged(problem, quantity, flagged):
    ds = solve(held(0, 1) | problem, {"q": quantity}, tables={"f": {"points": [[0, 1], [1, 2]]}})
    assert (statuses(ds), ds.extrapolated_table.item()) == ("ok", flagged)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ({"left": {"flux": 1e5}, "right": {"flux": "-5e-8 * u^4"}}, (1e5 / 5e-8) ** 0.25),
        ({"left": {"flux": 32}, "right": convection("abs(u - 20)^0.25", 20)}, 36),
        ({"left": {"flux": 2}, "right": convection(1, 0), "conductivity": "u"}, 2),
    ],
)
def test_newton_finds_its_own_start(problem, expected):
    assert solve(problem, {"end": "u(1)"}).end.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("u(0.3137)", np.sin(2 * 0.3137)),
        ("flux(0.3137)", -2 * 1.3137 * np.cos(2 * 0.3137)),
        ("flux(0)", -2),
        ("flux(1)", -4 * np.cos(2)),
        ("integral(u^2)", 0.5 - np.sin(4) / 8),
        ("maximum(u)", 1),
        ("minimum(2 - u)", 1),
        ("integral(u - u(1))", (1 - np.cos(2)) / 2 - np.sin(2)),
    ],
)
def test_quantities_keep_second_order(formula, exact):
    problem = held(0, 0) | {"conductivity": "1 + x", "manufactured": "sin(2*x)"}
    ds = solve(problem, {"q": formula}, {"cells": [100, 200, 400]})
    assert halving_orders(ds.q - exact) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("scheme", ["crank_nicolson", "bdf2"])
def test_flux_at_a_moving_end_value_is_second_order(scheme):
    problem = held("exp(t)", "exp(1 + t)") | {"t_end": 1, "initial": "exp(x)"}  # u = exp(x + t)
    ds = solve(problem, {"q": "flux(0)"}, {"cells": [10, 20, 40]}, steps=5000, scheme=scheme)
    assert halving_orders(ds.q + np.e) == pytest.approx(2, abs=0.1)


def test_events():
    # u = exp(-pi² t) sin(pi x)
    quantities = {
        "half": "time_when(u(0.5) < 0.5)",
        "both": "time_when(maximum(u) < 0.5 and not t < 0.2)",
        "at_once": "time_when(u(0.5) > 0.5)",
        "never": "time_when(u(0.5) > 2)",
        "settled": "settling_time(0.01)",
        "unsettled": "settling_time(1e-9)",
    }
    ds = solve(held(0, 0) | {"t_end": 1, "initial": "sin(pi*x)"}, quantities, cells=400, steps=3001)
    expected = [np.log(2) / np.pi**2, 0.2, 0, np.nan, np.log(100) / np.pi**2, np.nan]
    assert [ds[word].item() for word in quantities] == pytest.approx(
        expected, rel=3e-5, nan_ok=True
    )
    assert statuses(ds) == "ok"


def test_an_insulated_body_settles_to_its_mean():
    ds = solve(
        INSULATED | {"t_end": 1, "initial": "5 + cos(pi*x)"},
        {"s": "settling_time(0.01)"},
        steps=2000,
    )
    assert ds.s.item() == pytest.approx(np.log(100) / np.pi**2, rel=2e-4)


def test_settling_waits_for_the_last_disturbance():
    problem = held("where(1 < t < 1.1, 1, 0)", 0) | {"t_end": 3, "initial": 0}
    assert solve(problem, {"s": "settling_time(0.01)"}, steps=600).s > 1.1
