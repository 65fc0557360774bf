"""The studies of docs/recipes.md give the right answers, and the page prints those answers."""

import re
import shutil

import numpy as np
import pytest
from scipy.optimize import brentq, curve_fit
from scipy.special import erfc
from studies import ROOT

import heatsweep
from heatsweep.analysis.cases import Cases
from heatsweep.reports.summary import summarise

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs/recipes.md").read_text(encoding="utf-8")


def numbers_in(text):
    """Without the error bars, which a better solver may narrow."""
    without_bars = re.sub(r"± \S+", "", text)
    return [float(number) for number in re.findall(r"(?<![\w.])\d+\.?\d*(?:e-?\d+)?", without_bars)]


@pytest.fixture
def recipe(tmp_path, write):
    """Solves one, and checks it against the answer that the page prints."""
    shutil.copytree(ROOT / "docs/recipes", tmp_path, dirs_exist_ok=True)
    for content, name in re.findall(r"^```\w+\n(# (\w+\.\w+)\n.*?)^```", PAGE, re.S | re.M):
        write(name, content)

    def solve(name, blown_up=0):
        sweep = heatsweep.sweep(tmp_path / f"{name}.yaml")
        summary = summarise(Cases(sweep, heatsweep.analyse(sweep)), tmp_path / "tables", [])
        assert summary["passed"] and (sweep.status != 0).sum() == blown_up
        printed = re.search(rf"# {name}\.yaml\n[^`]*```\n\n```text\n([^`]*)", PAGE)[1]
        found = numbers_in("\n".join(summary["terminal"]))
        assert found == pytest.approx(numbers_in(printed), rel=1e-3), "Run `make recipes`."
        return sweep

    return solve


def assert_within_bar(sweep, name, right, slack=0):
    """The right values are themselves known to within `slack`."""
    bar = sweep[f"{name}_uncertainty"].values
    assert np.all(abs(sweep[name].values - right) <= bar + slack)
    assert np.all(bar <= 1e-3 * np.abs(right))


def test_size_insulation(recipe):
    def surface_above_limit(wool, steam):
        """By thermal resistances in series, for a radian of a metre of pipe."""
        outer = 0.055 + wool
        air = 1 / (10 * outer)
        total = np.log(0.055 / 0.05) / 45 + np.log(outer / 0.055) / 0.05 + air
        return (steam - 20) * air / total - 20

    right = [brentq(surface_above_limit, 0.005, 0.2, (steam,)) for steam in (150, 250, 350)]
    assert_within_bar(recipe("pipe"), "wool", right)


# The next three are by the method of lines with SciPy's LSODA, extrapolated from three meshes.


def test_compare_designs(recipe):
    assert_within_bar(recipe("walls"), "fails", [916.3169, 1104.494], slack=1e-3)


def test_time_a_quench(recipe):
    sweep = recipe("bar")
    assert_within_bar(sweep, "t85", 62.72588, slack=1e-4)
    assert_within_bar(sweep, "t200", 82.01509, slack=1e-4)


def test_use_a_weather_file(recipe):
    assert_within_bar(recipe("roof"), "hottest", [30.60968, 40.17549], slack=3e-5)


def test_size_a_heat_shield(recipe):
    # Chebyshev collocation on a mesh that moves with the face, with SciPy's Radau and brentq.
    sweep = recipe("shield")
    assert_within_bar(sweep, "L", 0.03324953, slack=1e-8)
    assert_within_bar(sweep, "lost", 10.17998, slack=1e-5)


def test_find_a_char_depth(recipe):
    # The method of lines for the enthalpy with SciPy's BDF, on up to 1,280 cells in the timber.
    sweep = recipe("panel")
    assert_within_bar(sweep, "bare", 1240.10, slack=0.01)
    assert_within_bar(sweep, "char", 34.070, slack=1e-3)


def test_fit_a_measurement(recipe, tmp_path):
    def half_space(t, k):
        return 20 + 60 * erfc(0.05 / (2 * np.sqrt(k / 2.1e6 * t)))

    sweep = recipe("block")
    minutes, readings = np.loadtxt(tmp_path / "probe.csv", delimiter=",", skiprows=2).T
    (k,), covariance = curve_fit(half_space, 60 * minutes, readings, [2])
    standard_error = np.sqrt(covariance.item())
    assert sweep.k.item() == pytest.approx(k, abs=0.1 * standard_error)
    assert sweep.k_standard_error.item() == pytest.approx(standard_error, rel=0.3)


def test_see_which_grids_blow_up(recipe):
    sweep = recipe("rod", blown_up=4)
    diffusivity = 380 / (8900 * 380)
    is_unstable = diffusivity * sweep.tau / sweep.h**2 > 0.5  # von Neumann's limit
    assert ((sweep.status.sel(scheme="explicit") == 1) == is_unstable).all()
    n = np.arange(20)
    waves = (2 * n + 1) * np.pi  # of the Fourier series, for a rod of half a metre
    right = 90 - 70 * np.sum((-1) ** n * 4 / waves * np.exp(-diffusivity * waves**2 * 600))
    assert sweep.tip.sel(h=0.01, tau=0.1).values == pytest.approx(right, abs=0.004)


def test_verify_your_own_solver(recipe):
    # sin(π x) is an eigenvector of the differences, with the eigenvalue (2 sin(π h / 2) / h)².
    h = 1 / np.array([8, 16, 32, 64])
    right = (np.pi * h / 2 / np.sin(np.pi * h / 2)) ** 2 - 1
    assert recipe("poisson").T_error_max.values == pytest.approx(right, rel=1e-6)
