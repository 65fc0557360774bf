"""Orders and stability limits from coefficients, and what a study may write under `schemes`."""

import math

import numpy as np
import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML
from studies import held

from heatsweep import StudyError
from heatsweep.cli import main
from heatsweep.study.library.entries import time_schemes
from heatsweep.study.load import load_study
from heatsweep.study.model.scheme_theory import order_of, stability_limit
from heatsweep.study.model.schemes import library_scheme

DECAY = held(0, 0) | {"domain": [0, 1], "conductivity": 1, "initial": "sin(pi*x)", "t_end": 0.1}


def study_with(scheme, **sections):
    method = {"scheme": "mine", "cells": 10, "steps": 20}
    return load_study({"problem": DECAY, "schemes": {"mine": scheme}, "method": method} | sections)


# The orders and intervals of stability are those of Hairer and Wanner's books. That of rk4 is the
# real root of z³ − 4z² + 12z − 24.
LIBRARY = {
    "explicit": (1, 2),
    "implicit": (1, math.inf),
    "crank_nicolson": (2, math.inf),
    "bdf2": (2, math.inf),
    "bdf3": (3, math.inf),
    "heun": (2, 2),
    "rk4": (4, 2.785293563405282),
    "tr_bdf2": (2, math.inf),
    "sdirk2": (2, math.inf),
    "sdirk3": (3, math.inf),
    "esdirk4": (4, math.inf),
    "leapfrog": (2, 0),
    "du_fort_frankel": (2, math.inf),
}


def test_the_library_has_the_orders_and_limits_of_the_textbooks():
    assert set(LIBRARY) == set(time_schemes())
    for name, expected in LIBRARY.items():
        scheme = library_scheme(name)
        assert (order_of(scheme), stability_limit(scheme)) == pytest.approx(expected), name


BUTCHER_5 = {
    "a": [
        [0, 0, 0, 0, 0, 0],
        ["1/4", 0, 0, 0, 0, 0],
        ["1/8", "1/8", 0, 0, 0, 0],
        [0, "-1/2", 1, 0, 0, 0],
        ["3/16", 0, 0, "9/16", 0, 0],
        ["-3/7", "2/7", "12/7", "-12/7", "8/7", 0],
    ],
    "b": ["7/90", 0, "32/90", "12/90", "32/90", "7/90"],
}
CROUZEIX = "(1/2 + sqrt(3)/6)"


@pytest.mark.parametrize(
    ("scheme", "order", "limit"),
    [
        ({"theta": 0.25}, 1, 4),  # 2/(1 − 2θ)
        ({"theta": -1}, 1, 2 / 3),
        ({"theta": 0.4999}, 1, 1e4),
        ({"theta": "1/2"}, 2, math.inf),
        ({"a": [["1/2"]], "b": [1]}, 2, math.inf),  # the implicit midpoint rule
        ({"a": [[0, 0], ["1/2", "1/2"]], "b": ["1/2", "1/2"]}, 2, math.inf),
        ({"a": [[CROUZEIX, 0], [f"1 - 2*{CROUZEIX}", CROUZEIX]], "b": [0.5, 0.5]}, 3, math.inf),
        ({"a": [[0, 0, 0], [0.5, 0, 0], [-1, 2, 0]], "b": ["1/6", "2/3", "1/6"]}, 3, 2.5127453),
        # R is the Chebyshev polynomial T₂(1 + z/4), which touches −1 halfway to its limit of 2s².
        ({"a": [[0, 0], ["1/4", 0]], "b": [0.5, 0.5]}, 1, 8),
        # Its R is that of order 3, but its quadrature is not: Σ b c² is 1/2.
        ({"a": [[0, 0, 0], [1, 0, 0], [0, 1, 0]], "b": ["1/2", "1/3", "1/6"]}, 2, 2.5127453),
        ({"alpha": [0, -1, 1], "beta": ["-1/2", "3/2", 0]}, 2, 1),  # Adams–Bashforth
        ({"alpha": [0, 0, -1, 1], "beta": ["5/12", "-16/12", "23/12", 0]}, 3, 6 / 11),
        ({"alpha": [0, -1, 1], "beta": ["-1/12", "8/12", "5/12"]}, 3, 6),  # Adams–Moulton
        ({"alpha": [0, -1, 1], "beta": ["-1/12", "8/12", "5/12"], "start": "euler"}, 2, 6),
        ({"alpha": [-1, 0, 1], "beta": ["1/3", "4/3", "1/3"]}, 4, 0),  # Milne–Simpson
        ({"alpha": [3, -16, 36, -48, 25], "beta": [0, 0, 0, 0, 12]}, 4, math.inf),  # BDF4
        ({"alpha": [0, -1, 1], "beta": [0.5, 0.5, 0]}, 1, 2),  # it leaves by a complex pair, ±i
    ],
)
def test_the_order_and_the_limit_follow_from_the_coefficients(scheme, order, limit):
    study = study_with(scheme)
    assert order_of(study.schemes.item()) == order and not study.warnings
    assert study.stability_limits.item() == pytest.approx(limit)


def test_butchers_method_of_six_stages_has_order_5():
    assert order_of(study_with(BUTCHER_5).schemes.item()) == 5


def test_a_coefficient_uses_the_steps_that_are_really_taken():
    """A τ of 0.03 is rounded to a third of t_end."""
    method = {"scheme": "mine", "tau": 0.03}
    study = study_with({"theta": "1/2 - h^2/(12*tau)"}, method=method, sweep={"cells": [5, 10]})
    weights = [scheme.beta[1] for scheme in study.schemes.flat]
    assert weights == pytest.approx(0.5 - np.array([0.04, 0.01]) / 0.4)


def test_a_coefficient_may_have_units():
    problem = {"domain": [0, "100 mm"], "conductivity": "1 W/mK", "capacity": "1e6 J/m3K"}
    problem |= held("0 °C", "0 °C") | {"initial": "20 °C", "t_end": "200 s"}
    study = study_with({"theta": "1/2 - h^2/(12 * tau * 1 mm2/s)"}, problem=problem)
    assert study.schemes.item().beta[1] == pytest.approx(0.5 - 100 / 120)


def test_a_studys_scheme_comes_before_the_librarys():
    study = study_with({}, schemes={"rk4": {"theta": 1}}, method={"scheme": "rk4", "steps": 5})
    assert study.schemes.item() == library_scheme("implicit")


@pytest.mark.parametrize(
    ("scheme", "warning"),
    [
        ({"a": [[0, 0], [1, 0]], "b": [0.5, 0.4]}, "not consistent: the weights 'b' add up to 0.9"),
        ({"alpha": [-1, 1], "beta": [1, 1]}, "not consistent: 'beta' adds up to 2"),
        ({"alpha": [-5, 4, 1], "beta": [2, 4, 0]}, "not zero-stable"),  # Dahlquist's example
        ({"alpha": [1, -2, 1], "beta": [-1, 1, 0]}, "not zero-stable"),
    ],
)
def test_a_scheme_that_cannot_converge_gets_a_warning(scheme, warning):
    study = study_with(scheme)
    (line,) = study.warnings
    assert f"schemes.mine: this scheme is {warning}" in line
    assert (study.stability_limits == 0) == ("zero" in warning)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ({}, "give 'theta'; or 'a' and 'b'"),
        ({"theta": 1, "b": [1]}, "give 'theta'; or 'a' and 'b'"),
        ({"a": [[1]]}, "has only 'a'"),
        ({"a": [], "b": []}, "'a' is empty"),
        ({"a": [0, 1], "b": [1, 0]}, "a list is needed"),
        ({"a": [[0], [1, 0]], "b": [0.5, 0.5]}, "row 1 has length 1 and not 2"),
        ({"a": [[0, 0], [1, 0]], "b": [1]}, "as many weights as 'a' has rows: 2, not 1"),
        ({"a": [[0.25, -0.04], [0.54, 0.25]], "b": [0.5, 0.5]}, "entry 2 of row 1 .* diagonal"),
        ({"alpha": [-1, 1], "beta": [1]}, "'alpha' has 2 entries and 'beta' has 1"),
        ({"alpha": [1], "beta": [1]}, "two levels or more"),
        ({"alpha": [-1, 1, 0], "beta": [0, 0, 1]}, "last entry of 'alpha'"),
        ({"theta": "1 / (h - 0.1)"}, "not finite"),
        ({"theta": "x"}, "cannot depend on x"),
        ({"theta": "sigma"}, "sigma"),
        ({"theta": 1, "averages_centre": True}, "only for leapfrog"),
        ({"a": [[1]], "b": [1], "start": "euler"}, "'start' is for"),
        ({"teta": 1}, "Did you mean 'theta'"),
    ],
)
def test_a_malformed_scheme_is_refused(scheme, message):
    with pytest.raises(StudyError, match=f"schemes.mine.*{message}"):
        study_with(scheme)


def test_an_unknown_scheme_is_refused_with_the_nearest_name():
    with pytest.raises(StudyError, match=r"sweep.scheme: 'trbdf2' is not known.*'tr_bdf2'"):
        study_with({"theta": 1}, sweep={"scheme": ["mine", "trbdf2"]})


def test_each_scheme_of_the_library_can_be_printed_and_pasted():
    listing = CliRunner().invoke(main, ["schemes"]).output
    for name in LIBRARY:
        assert f"\n{name} " in listing
        printed = CliRunner().invoke(main, ["schemes", name]).output
        assert "# Source: " in printed
        (pasted,) = YAML(typ="safe").load(printed)["schemes"].values()
        assert study_with(pasted).schemes.item() == library_scheme(name)
    assert CliRunner().invoke(main, ["schemes", "rk5"]).exit_code == 2
