"""Solutions that grow without bound, and some that only seem to."""

import numpy as np
import pytest
from studies import convection, solve, statuses

LUMP = {"left": "insulated", "right": "insulated", "initial": 1, "t_end": 3}


# An insulated body stays uniform, so du/dt is its source, and the time is ∫ du / source.
@pytest.mark.parametrize(
    ("source", "time"), [("u^2", 1), ("u^4", 1 / 3), ("exp(u)", np.exp(-1)), ("1 + u^2", np.pi / 4)]
)
def test_the_time_of_a_runaway(source, time):
    results = solve(LUMP | {"source": source}, {"last": "u(0)"})
    assert statuses(results) == "ran_away" and np.isnan(results["last"])
    assert results.status_time == pytest.approx(time, rel=1e-4)


def test_readings_that_were_complete_keep_their_numbers():
    # u = 1/(1 − t)
    quantities = {"early": "u(0, 0.5)", "late": "u(0, 2)", "peak": "max_over_time(u(0))"}
    quantities |= {"hot": "time_when(u(0) > 10)", "hotter": "time_when(u(0) > 5000)"}
    quantities["is_unsafe"] = "max_over_time(u(0)) > 1e9"
    results = solve(LUMP | {"source": "u^2"}, quantities)
    for name, right in (("early", 2), ("hot", 0.9), ("hotter", 0.9998)):
        assert abs(results[name] - right) <= results[f"{name}_uncertainty"] < 1e-3 * right
    assert np.isnan(results.late) and np.isnan(results.peak) and results.is_unsafe == 1


def test_a_run_that_ends_just_before_the_runaway_is_ok():
    results = solve(LUMP | {"source": "u^2", "t_end": 0.9995}, {"last": "u(0)"})
    assert statuses(results) == "ok"
    assert abs(results["last"] - 2000) <= results.last_uncertainty < 20


def test_a_source_that_gives_out_is_no_runaway():
    # It is as explosive as exp(u) up to 25, and its one root is at 30.
    source = "exp(min(u, 25)) * (30 - u) / 30"
    results = solve(LUMP | {"source": source}, {"last": "u(0)"})
    assert (
        statuses(results) == "ok" and abs(results["last"] - 30) <= results.last_uncertainty < 0.01
    )


def test_an_exponential_growth_is_no_runaway():
    results = solve(LUMP | {"source": "4 * u"}, {"last": "u(0)"})
    assert statuses(results) == "ok"
    assert abs(results["last"] - np.exp(12)) <= results.last_uncertainty < 1e-3 * np.exp(12)


def test_each_case_of_a_sweep_runs_away_at_its_own_time():
    problem = {"initial": 0, "left": "insulated", "right": convection(5, 0), "t_end": 20}
    problem["source"] = "a * exp(u)"
    together = solve(problem, {"hot": "time_when(u(0) > 3)"}, {"a": [0.3, 0.8, 1, 1.5, 2, 3]})
    assert statuses(together) == ["ok"] + ["ran_away"] * 5
    assert (together.status_time > together.hot)[1:].all()
    alone = solve(problem, {"hot": "time_when(u(0) > 3)"}, parameters={"a": 1.5})
    assert alone.equals(together.sel(a=1.5, drop=True)[list(alone)])
