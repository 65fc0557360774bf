"""The right answers for windows in u, saturating sinks and reaction fronts are themselves right.

"Lines" marks a value from finite volumes and SciPy's integrators, refined until it settles.
"""

import numpy as np
import pytest
from answers.pellet import Pellet
from answers.spectral_elements import Field, History, Mesh
from answers.windows import (
    Bell,
    Box,
    Polygon,
    SteadyWall,
    TanhPair,
    WindowLaw,
    integral_along,
    means_over_cells,
)
from problems.windows import passing_marks
from scipy.integrate import quad
from scipy.optimize import brentq

TRIANGLE = Polygon([340, 345, 350], [0, 1, 0])
WINDOWS = [TRIANGLE, Box(340, 350), Bell(345, 5), TanhPair(340, 350, 2)]


@pytest.mark.parametrize("window", WINDOWS)
def test_a_windows_area_is_its_integral(window):
    integral = quad(window, 300, 347, points=window.knots[window.knots < 347])[0]
    assert window.area(347) == pytest.approx(integral, rel=1e-9)
    law = WindowLaw(window, 30, base=20)
    assert law.inverse(law.potential(327.0)) == pytest.approx(327, abs=1e-9)


@pytest.mark.parametrize("window", WINDOWS)
def test_the_time_in_a_window_is_its_area_over_the_rate(window):
    def ramp(t):
        return 20 + np.asarray(t) / 6

    stay = integral_along(ramp, np.linspace(0, 3600, 5), window, np.ones_like, points=14)
    assert stay == pytest.approx(6 * window.area(1000), rel=1e-8)


def test_a_plate_passes_an_endotherm():
    mesh = Mesh(0, np.linspace(0, 0.002, 13), degree=3)
    means = means_over_cells(TRIANGLE, mesh)
    plate = Field(
        20,
        1,
        lambda t, u: 20,
        lambda t, u: 4e6,
        lambda t, u: -4e6 * means(u),
        right=lambda t, u: 1e4,
    )
    history = History(mesh, [plate], 600, 1e-9, marks=passing_marks(TRIANGLE, 20, 800))
    assert history.at(history.probe(0), 600) == pytest.approx(759.787234, abs=2e-5)  # lines


def test_a_slab_with_a_heated_sheet_is_two_lines_and_a_parabola():
    wall = SteadyWall(0, 2, Box(40, 50), 1e4, 1, outer=20, inner=100, flux=1000, tolerance=1e-11)
    inner_flux = np.sqrt(1000**2 - 2 * 2 * 1e4 * 10)
    thickness = 2 * 20 / 1000 + (1000 - inner_flux) / 1e4 + 2 * 50 / inner_flux
    assert wall.at_level(100) == pytest.approx((1 - thickness, inner_flux), rel=1e-9)


def test_a_shell_without_a_source_has_its_resistance():
    wall = SteadyWall(2, 2, Box(40, 50), 0, 1, outer=20, inner=100, flux=1000, tolerance=1e-11)
    assert 1 / wall.inner_radius - 1 == pytest.approx(2 * 80 / 1000, rel=1e-9)


def test_a_spheroid_takes_up_oxygen():
    def spheroid(log_centre):
        return Pellet(2, lambda u: 20 / (u + 0.01), log_centre, 1e-10)

    log_centre = brentq(lambda guess: spheroid(guess).radius - 1, -60, -1)
    # By shooting for u itself.
    assert spheroid(log_centre).surface_slope == pytest.approx(4.8306667, rel=1e-7)
