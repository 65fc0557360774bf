"""Messages that must name what is wrong."""

import pytest
from studies import held, solve, statuses

import heatsweep
from heatsweep.analysis.cases import Cases
from heatsweep.reports.cautions import cautions

GYPSUM = {"points": [["20 °C", "0.25 W/mK"], ["1200 °C", "0.3 W/mK"]]}


def cautions_of(sweep):
    return " ".join(cautions(Cases(sweep, heatsweep.analyse(sweep))))


def board(hot, cold, **table):
    problem = {"domain": [0, "15 mm"], "conductivity": "k_gypsum(u)"} | held(hot, cold)
    return heatsweep.sweep({"problem": problem, "tables": {"k_gypsum": GYPSUM | table}})


def test_a_table_that_is_left_is_named_with_how_far():
    said = cautions_of(board("1240 °C", "20 °C"))
    assert "k_gypsum is read at 1240 °C, above its last point of 1200 °C." in said
    said = cautions_of(board("900 °C", "-5 °C"))
    assert "k_gypsum is read at -5 °C, below its first point of 20 °C." in said.replace("−", "-")


def test_a_table_that_must_not_be_left_is_named():
    sweep = board("1240 °C", "20 °C", outside="error")
    assert statuses(sweep) == "failed" and "k_gypsum is read at 1240 °C" in cautions_of(sweep)


def test_an_undershoot_within_the_solvers_error_does_not_leave_a_table():
    sweep = board("900 °C", "19.99996 °C", outside="error")
    assert statuses(sweep) == "ok" and not sweep.extrapolated_table and not cautions_of(sweep)


@pytest.mark.parametrize("quantity", ["integral(g(3 * u))", "g(3 * u(1))", "maximum(g(3 * u))"])
def test_only_the_table_that_is_left_is_named(quantity):
    tables = {name: {"points": [[0, 1], [1, 1]]} for name in "fg"}
    sweep = solve(held(0, 1) | {"conductivity": "f(u)"}, {"q": quantity}, tables=tables)
    assert sweep.g_read_at == pytest.approx(3) and "f_read_at" not in sweep


def test_a_name_that_heatsweep_made_up_is_not_offered():
    problem = held(0, 1) | {"domain": [0, 1], "conductivity": 1, "initial": 0, "t_end": 1}
    fit = {"parameters": {"history": [0.1, 9]}, "data": {"reading": "u(0.5)", "table": "probe"}}
    study = {"problem": problem, "fit": fit, "tables": {"probe": ([0.1, 0.5], [0.2, 0.4])}}
    with pytest.raises(heatsweep.StudyError, match="nothing uses 'history'") as raised:
        heatsweep.sweep(study)
    assert "~" not in str(raised.value)


def test_a_function_in_place_of_a_formula_is_refused_by_its_key():
    problem = held(0, 1) | {"domain": [0, 1], "conductivity": lambda u: 1 + u}
    with pytest.raises(heatsweep.StudyError, match=r"^problem.conductivity: a Python function"):
        heatsweep.sweep({"problem": problem})
