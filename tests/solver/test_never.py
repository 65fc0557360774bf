"""Events that do not happen, conditions that hold nowhere, and numbers that are missing."""

import numpy as np
import pytest
from studies import holds, statuses

import heatsweep
from heatsweep.analysis.cases import Cases
from heatsweep.analysis.checks import judge
from heatsweep.outcomes import Reason
from heatsweep.reports.cautions import cautions
from heatsweep.reports.opening_answer import lead

# An insulated body stays uniform: u = q·t, so it passes a level at t = level / q.
RAMP = {"domain": [0, 1], "conductivity": 1, "source": "q", "initial": 0, "t_end": 1}
RAMP |= {"left": "insulated", "right": "insulated"}
EVENTS = {"early": "time_when(u(0) > 0.4)", "late": "time_when(u(0) > 3)"}
GRIDS = pytest.mark.parametrize("method", [{}, {"cells": 4, "steps": 50}], ids=["chosen", "named"])

# The back of this wall passes 160 °C within a quarter of an hour, and 300 °C well before the end.
# It cannot reach 600 °C: in a steady state at the fire's 1,006 °C it would be at 539 °C.
WALL = {
    "layers": [{"conductivity": "k", "capacity": "1 MJ/m3K", "thickness": "20 mm"}],
    "t_end": "90 min",
    "initial": "20 °C",
    "left": {"value": "iso834(t)"},
    "right": {"convection": {"coefficient": "9 W/m2K", "ambient": "20 °C"}},
}
FAILURES = {
    "fails": "min(time_when(u(x_right) > 160 °C), time_when(u(x_right) > 600 °C)) < 60 min",
    "too_deep": "position_where(u < 300 °C) > 10 mm",
    "lasts_three_hours": "time_when(u(x_right) > 600 °C) > 3 h",
}


def ramp(quantities, **sections):
    study = {"problem": RAMP, "parameters": {"q": 1}, "quantities": EVENTS | quantities}
    return heatsweep.sweep(study | sections)


def cases_of(sweep):
    return Cases(sweep, heatsweep.analyse(sweep))


def test_a_wall_that_fails_in_one_of_two_ways_fails_its_checks():
    checks = [{"that": each} for each in ("not fails", "not too_deep", "lasts_three_hours")]
    study = {"problem": WALL, "parameters": {"k": "0.2 W/mK"}, "quantities": FAILURES}
    sweep = heatsweep.sweep(study | {"checks": checks})
    assert statuses(sweep) == "ok" and sweep.accuracy_met
    assert sweep.fails == 1 and sweep.too_deep == 1 and np.isnan(sweep.lasts_three_hours)
    verdicts = judge(cases_of(sweep))
    assert not any(each.passed for each in verdicts) and "undecided" in verdicts[2].detail
    assert any("lasts_three_hours is undecided" in each for each in cautions(cases_of(sweep)))


def test_every_draw_of_that_wall_fails():
    draws = {"draw": {"k": {"uniform": ["0.18 W/mK", "0.22 W/mK"]}}, "count": 16}
    sweep = heatsweep.sweep({"problem": WALL, "quantities": FAILURES, "sweep": {"sample": draws}})
    analysis = heatsweep.analyse(sweep)
    assert analysis.fails_mean == 1 and analysis.too_deep_mean == 1
    assert analysis.lasts_three_hours_missing == 16


def test_a_draw_whose_event_does_not_happen_is_later_than_the_others():
    """The time 3/q has the median 0.75. In a quarter of the draws it is beyond the run."""
    sweep = ramp({}, sweep={"sample": {"draw": {"q": {"uniform": [2, 6]}}, "count": 64}})
    analysis = heatsweep.analyse(sweep)
    assert analysis.late_quantile.sel(quantile=0.5) == pytest.approx(0.75, abs=0.01)
    assert analysis.late_quantile_uncertainty.sel(quantile=0.5) < 0.15
    assert np.isnan(analysis.late_quantile.sel(quantile=0.95))
    (sentence,) = (each for each in lead(cases_of(sweep)) if each.startswith("late"))
    assert "between" not in sentence and "The average leaves out 16 of the 64 draws" in sentence


@GRIDS
def test_formulas_of_an_event_that_does_not_happen(method):
    expected = {
        "min(early, late)": 0.4,
        "max(early, late)": np.nan,
        "min(late, t_end)": 1,
        "late - early": np.nan,
        "where(late < 0.9, late, -1)": -1,
        "where(late < 2, 1, 2)": np.nan,
        "late > t_end": 1,
        "late > early + 0.5": 1,
        "late > 2": np.nan,
        "not late > 2": np.nan,
        "early < 0.5 or late > 2": 1,
        "early > 0.5 and late > 2": 0,
        "u(0, late) > 0": np.nan,
        "u(0, min(early, late))": 0.4,
        "u(0, late) > 0 or early < 1": 1,
        "sqrt(1 - late) < 5": np.nan,
        "min(position_where(u < 0), 0.7)": 0.7,
        "position_where(u < 0) > x_right": 1,
        "position_where(u < 0) > 2": np.nan,
    }
    sweep = ramp({f"q{n}": each for n, each in enumerate(expected)}, method=method)
    found = {each: float(sweep[f"q{n}"]) for n, each in enumerate(expected)}
    assert found == pytest.approx(expected, nan_ok=True, rel=1e-6)
    assert statuses(sweep) == "ok"
    assert method or (holds(sweep, "q0", 0.4) and sweep.q0_uncertainty < 1e-4)


@GRIDS
def test_such_readings_within_others(method):
    expected = {
        "mean_over_time(where(t < late, 2, 5))": 2,
        "max_over_time(min(t, late))": 1,
        "integral(where(late > 0.9, u, 0))": 1,
        "time_when(t > min(early, late) + 0.1)": 0.5,
        "time_when(u(0) > 0.5 or t > late)": 0.5,
        "time_when(t > late) > 0.9": 1,
        "time_when(abs(late - t - 3) < 0.1) > 0.9": np.nan,
        "mean_over_time(t + 0.5 < late)": np.nan,
        "time_when(u(0) > u(0, late)) > 0.9": np.nan,
        # This holds nowhere from t = 0.3 on, and at x = 0 before.
        "time_when(position_where(u < 0.3) > 0.5)": 0.3,
        "mean_over_time(min(position_where(u < 0.3), 0.8))": 0.56,
        "max_over_time(position_where(u < 0.3))": np.nan,
        "max_over_time(position_where(u < 0.3)) > 0.9": 1,
        "min_over_time(position_where(u + x > 1.5))": 0.5,
        "min_over_time(position_where(u > 3)) > 0.9": 1,
    }
    histories = {"before": "t < late", "soon": "t + 0.45 < late"}
    histories["gone"] = "position_where(u < 0.3) > 0.5"
    quantities = {f"q{n}": each for n, each in enumerate(expected)}
    sweep = ramp(quantities, method=method, histories=histories, output={"time": [0.2, 0.8]})
    found = {each: float(sweep[f"q{n}"]) for n, each in enumerate(expected)}
    assert found == pytest.approx(expected, nan_ok=True, abs=0.021 if method else 1e-4)
    assert statuses(sweep) == "ok"
    np.testing.assert_equal(
        [sweep[each].values for each in histories], [[1, 1], [1, np.nan], [0, 1]]
    )


@GRIDS
def test_a_check_on_stored_results_agrees_with_the_same_condition_as_a_quantity(method):
    conditions = ["late > 0.9", "late > 2", "gap > 0.5", "gap > 0.7", "not gap < 0.5", "late > 0"]
    conditions += ["min(early, late) < 0.5", "depth > 0.5", "early < 1 or lost > 0", "lost > 0"]
    quantities = {"gap": "late - early", "depth": "position_where(u < 0)", "lost": "u(0, late)"}
    quantities |= {f"q{n}": each for n, each in enumerate(conditions)}
    sweep = ramp(quantities, method=method, checks=[{"that": each} for each in conditions])
    expected = [1, np.nan, 1, np.nan, 1, 0, 1, 1, 1, np.nan]
    np.testing.assert_equal([float(sweep[f"q{n}"]) for n in range(len(conditions))], expected)
    verdicts = judge(cases_of(sweep))
    assert [each.passed for each in verdicts] == [each == 1 for each in expected]
    assert ["undecided" in each.detail for each in verdicts] == np.isnan(expected).tolist()
    assert "gap ≥ 0.6 (undecided)" in verdicts[3].detail


def test_a_trend_may_begin_with_one_event_that_does_not_happen():
    checks = [{"decreasing": {"of": name, "along": "q"}} for name in EVENTS]
    sweep = ramp({}, sweep={"q": [0.2, 1, 5]}, checks=checks)
    # The late event is missing twice, and the run cannot tell which of the two comes first.
    assert [each.broken.tolist() for each in judge(cases_of(sweep))] == [[], [1]]


def test_an_event_is_no_earlier_than_a_runaway():
    """u = 1/(1 − t), so the case stops at t = 1."""
    problem = RAMP | {"source": "u^2", "initial": 1, "t_end": 3}
    quantities = {"cold": "time_when(u(0) < 0)", "peak": "2 * max_over_time(u(0))"}
    quantities |= {"sure": "cold > 0.9", "open": "cold > 2", "capped": "min(peak, 7)"}
    checks = [{"that": each} for each in ("cold > 0.9", "cold > 2", "peak > 1e9")]
    sweep = heatsweep.sweep({"problem": problem, "quantities": quantities, "checks": checks})
    assert statuses(sweep) == "ran_away" and np.isnan(sweep.peak)
    assert sweep.sure == 1 and np.isnan(sweep.open) and sweep.capped == 7
    assert [each.passed for each in judge(cases_of(sweep))] == [True, False, True]


def test_a_condition_within_its_error_bar_says_so():
    checks = [{"that": "early <= 0.4 or early > 0.4"}, {"that": "early < 0.5"}]
    cases = cases_of(ramp({"tie": "early < 0.4"}, checks=checks))
    close, clear = judge(cases)
    assert "too close to call" in close.detail and clear.detail == "Holds in 1 case."
    assert sum("too close to call" in each for each in cautions(cases, [close, clear])) == 2


def test_a_check_on_an_event_that_may_or_may_not_happen_is_too_close_to_call():
    """u = t·(1 − t) only touches 1/4."""
    study = {"problem": RAMP | {"source": "1 - 2 * t"}, "checks": [{"that": "touches > 0.7"}]}
    sweep = heatsweep.sweep(study | {"quantities": {"touches": "time_when(u(0) > 0.25 + 1e-12)"}})
    (verdict,) = judge(cases_of(sweep))
    assert statuses(sweep) == "unresolved" and verdict.close_calls == 1


def test_a_search_for_the_first_of_two_events():
    find = {"parameter": "q", "between": [0.1, 2], "when": "min(early, late) < 0.5"}
    assert holds(ramp({}, find=find), "q", 0.8)


def test_a_search_does_not_take_the_end_of_the_run_for_a_turn():
    """The turn is at q = 0.2, where the event is at twice t_end."""
    find = {"parameter": "q", "between": [0.1, 2], "when": "early > 2"}
    assert ramp({}, find=find).status_reason == Reason.SEARCH_BLOCKED


def random_time(random, depth):
    if depth == 0:
        return (
            f"e{random.integers(6)}" if random.random() < 0.7 else f"{random.uniform(0.1, 3):.3f}"
        )
    a, b = (random_time(random, random.integers(depth)) for _ in range(2))
    forms = ["min({}, {})", "max({}, {})", "({} + {})", "({} - {})", "({} * {})", "abs({} - {})"]
    if random.random() < 0.2:
        return f"where({random_condition(random, depth - 1)}, {a}, {b})"
    return random.choice(forms).format(a, b)


def random_condition(random, depth):
    if depth and random.random() < 0.5:
        form = random.choice(["({} and {})", "({} or {})", "(not {})"])
        return form.format(*(random_condition(random, depth - 1) for _ in range(2)))
    # The offset keeps two equal sides from being a tie.
    sides = random_time(random, depth), random_time(random, depth)
    return f"({sides[0]} {random.choice(['<', '>'])} {sides[1]} + 0.0123456)"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_each_verdict_agrees_with_a_longer_run_or_is_undecided(seed):
    random = np.random.default_rng(seed)
    events = {f"e{n}": f"time_when(u(0) > {random.uniform(0.1, 2.5):.4f})" for n in range(6)}
    conditions = {f"c{n}": random_condition(random, 2) for n in range(60)}
    sweep = heatsweep.sweep(
        {
            "problem": RAMP | {"t_end": "span"},
            "sweep": {"span": [1, 10], "q": [0.3, 0.9, 1.7]},
            "quantities": events | conditions,
            "checks": [{"that": each, "where": {"span": 1}} for each in conditions.values()],
        }
    )
    short, long = np.array([sweep[name] for name in conditions]).swapaxes(0, 1)
    is_decided = ~np.isnan(short)
    assert not np.isnan(long).any()  # every event has happened by then
    assert (short == long)[is_decided].all()
    assert 0.3 < is_decided.mean() < 0.9
    for check, verdicts in zip(judge(cases_of(sweep)), short, strict=True):
        assert check.broken.tolist() == np.flatnonzero(verdicts != 1).tolist()


def test_a_condition_on_a_result_that_an_own_solver_leaves_out_is_undecided(write):
    write("f.py", "def f(a):\n    return {'y': a} | ({'when': 1.0} if a else {})\n")
    text = "solver: {python: 'f.py:f'}\nsweep: {a: [0, 1]}\n"
    text += "quantities: {soon: when < 2, either: when < 2 or y < 1}"
    sweep = heatsweep.sweep(write("a.yaml", text))
    np.testing.assert_equal([sweep.soon.values, sweep.either.values], [[np.nan, 1], [1, 1]])
    assert statuses(sweep) == ["ok", "ok"]
