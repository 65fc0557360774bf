"""Explicit against implicit Euler, the cooling rod, and the time schemes."""

import numpy as np
import pytest
import scipy.linalg
from studies import EXAMPLES, convection, example, halving_orders, held, solve, statuses

import heatsweep

ORDER_IN_TAU = {"explicit": 1, "implicit": 1, "crank_nicolson": 2, "bdf2": 2}

# By cells = 4 ... 256. The first two columns are published figures; all were also computed
# directly, with dense matrices. Columns: error_max of the implicit scheme in x (10 and 1000
# steps) and in x and t (the same), then tau_critical of the two.
MATRIX = np.array(
    [
        [5.662792e-3, 5.664298e-3, 1.607841e-3, 1.709436e-5, 2.725444e-2, 2.376097e-2],
        [1.422578e-3, 1.422892e-3, 1.613112e-3, 1.714594e-5, 5.609502e-3, 5.005082e-3],
        [3.618794e-4, 3.619561e-4, 1.623751e-3, 1.720281e-5, 1.230688e-3, 1.137377e-3],
        [9.049524e-5, 9.051418e-5, 1.626013e-3, 1.725437e-5, 2.825913e-4, 2.683562e-4],
        [2.262540e-5, 2.263012e-5, 1.626799e-3, 1.725519e-5, 6.693004e-5, 6.474416e-5],
        [5.656449e-6, 5.657628e-6, 1.626882e-3, 1.725666e-5, 1.617110e-5, 1.583285e-5],
        [1.414118e-6, 1.414413e-6, 1.626960e-3, 1.725718e-5, 3.956778e-6, 3.904126e-6],
    ]
)


def seven_digits(values):
    return [[f"{value:.6e}" for value in row] for row in np.asarray(values).reshape(7, -1)]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("name", "n"), [("blow_up_in_x", 0), ("blow_up_in_x_and_t", 1)])
def test_blow_up_matrix(name, n):
    ds = heatsweep.sweep(EXAMPLES / f"{name}.yaml")
    explicit, implicit = ds.sel(scheme="explicit"), ds.sel(scheme="implicit")
    errors = implicit.error_max.sel(steps=[10, 1000])
    assert seven_digits(errors) == seven_digits(MATRIX[:, 2 * n : 2 * n + 2])
    assert seven_digits(explicit.tau_critical) == seven_digits(MATRIX[:, [4 + n] * 3])

    outcome = explicit.status.to_series()
    assert list(outcome[outcome == 0].index) == [(4, 100), (4, 1000), (8, 1000), (16, 1000)]
    assert set(outcome) == {0, 1} and (implicit.status == 0).all() and implicit.stable.all()
    assert (explicit.stable == (explicit.status == 0)).all()
    assert (explicit.error_max.isnull() == ~explicit.stable).all()
    assert (((explicit.blow_up_time > 0) & (explicit.blow_up_time <= 1)) == ~explicit.stable).all()


def test_unstable_but_not_excited():
    explicit = heatsweep.sweep(EXAMPLES / "blow_up_constant.yaml").sel(scheme="explicit")
    assert (explicit.status == 0).all() and (explicit.error_max == 0).all()
    assert not explicit.stable.sel(cells=256).any()


def test_the_limit_is_one_half():
    ds = example(
        "cooling_rod",
        method={"scheme": "explicit", "cells": 50},
        sweep={"s": [0.49, 0.5, 0.505, 0.9]},
    )
    assert statuses(ds) == ["ok", "ok", "blown_up", "blown_up"]
    assert ds.stable.values.tolist() == [True, True, False, False]


def test_a_single_step_far_past_the_limit_is_a_blow_up():
    problem = held(0, 1) | {"t_end": 1, "initial": 0}
    assert statuses(solve(problem, scheme="explicit", cells=20, steps=1)) == "blown_up"


def test_limit_against_scipy_on_a_sphere():
    nodes = np.linspace(0, 1, 13)
    faces = (nodes[1:] + nodes[:-1]) / 2
    difference = np.diff(np.eye(13), axis=0)
    stiffness = difference.T @ np.diag(12 * faces**2) @ difference + np.diag([0] * 12 + [5])
    mass = np.diag(np.diff(np.r_[0, faces, 1] ** 3) / 3)
    problem = {"geometry": "sphere", "right": convection(5, 0), "t_end": 1, "initial": 1}
    ds = solve(problem, scheme="explicit", cells=12, steps=10)
    assert ds.tau_critical.item() == pytest.approx(
        2 / scipy.linalg.eigvalsh(stiffness, mass)[-1], rel=1e-9
    )


@pytest.mark.parametrize("conductivity", ["1 + 9*t", "u"])
def test_a_limit_that_tightens_during_the_run(conductivity):
    # u rises from 1 to 10 with the source, so both conductivities do the same.
    problem = {"left": "insulated", "right": "insulated", "t_end": 1, "source": 9}
    problem |= {"conductivity": conductivity, "initial": "1 + 1e-3 * x^3"}
    ds = solve(problem, sweep={"steps": [400, 2100]}, scheme="explicit", cells=10)
    assert statuses(ds) == ["blown_up", "ok"]
    assert ds.tau_critical[1] == pytest.approx(0.1**2 / (2 * 10), rel=1e-3)


@pytest.mark.parametrize("scheme", ORDER_IN_TAU)
def test_physical_growth_is_no_blow_up(scheme):
    problem = held(0, 0) | {"t_end": 1, "source": "50 * u", "initial": "sin(pi*x)"}
    ds = solve(problem, {"rate": "log(u(0.5))"}, scheme=scheme, cells=40, steps=20000)
    assert statuses(ds) == "ok"
    assert ds.rate.item() == pytest.approx(50 - np.pi**2, rel=2e-3)


# The Fourier series of the cooling rod, at x = 0.25, 0.5 and 0.75.
COOLING = {
    0.01: (9.2988442598, 12.5513176507, 14.9610530443),
    0.1: (7.4590739711, 11.6725005170, 14.6352390272),
    0.5: (5.9642158571, 9.8028617078, 13.4640952780),
    2: (5.7501306151, 9.5001847176, 13.2501306151),
}


@pytest.mark.parametrize("scheme", ORDER_IN_TAU)
def test_cooling_rod(scheme):
    output = {"x": [0.25, 0.5, 0.75], "t": list(COOLING)}
    ds = example("cooling_rod", method={"scheme": scheme, "cells": 400}, output=output)
    assert ds.u.values == pytest.approx(np.array(list(COOLING.values())), abs=1.5e-4)
    assert ds.u.values[-1] == pytest.approx(COOLING[2], abs=5e-8)
    assert ds.settled.item() == pytest.approx(1.657752, abs=5e-5)


def test_transient_cross_check_reaches_the_series():
    ds = example(
        "cooling_rod", problem={"t_end": 0.5}, cross_check=True, sweep={"cells": [100, 200]}
    )
    assert ds.cross_check_difference.values == pytest.approx(ds.u_end - COOLING[0.5][1], rel=0.05)


def test_transient_cross_check_in_layers():
    problem = {
        "t_end": 1,
        "capacity": "1e3 * (1 + u/300)",
        "manufactured": "100 + 50*sin(40*x + t)",
    }
    ds = example(
        "insulated_pipe", problem=problem, cross_check=True, output={"t": 1}, method={"cells": 100}
    )
    error = np.abs(ds.u - 100 - 50 * np.sin(40 * ds.x + 1)).max()
    assert ds.cross_check_difference.item() == pytest.approx(error.item(), rel=0.01)


LINEAR = {"conductivity": "(1 + x*t) / 20", "capacity": "2 + sin(t)", "source": "x*t - u"}
NONLINEAR = {"conductivity": "(1 + u^2) / 40", "capacity": "2 + t + u^2/4", "source": "x*t - u^3"}


@pytest.mark.parametrize("scheme", ORDER_IN_TAU)
@pytest.mark.parametrize("boundary", ["half_cell", "one_sided"])
@pytest.mark.parametrize(("terms", "flux"), [(LINEAR, "t - u*t"), (NONLINEAR, "t - u^4*t")])
def test_order_in_tau(scheme, boundary, terms, flux):
    # The mesh is fixed, so differences between levels hold the error from tau alone.
    problem = terms | {
        "t_end": 1,
        "initial": 1,
        "left": {"value": "1 + sin(2*t)"},
        "right": {"flux": flux},
    }
    quantities = {
        "end": "u(0.3)",
        "between": "u(0.9, 0.7071)",
        "crossing": "time_when(u(0.1) > 1.2)",
    }
    ds = solve(
        problem, quantities, {"steps": [400, 800, 1600]}, scheme=scheme, boundary=boundary, cells=8
    )
    for word in quantities:
        assert halving_orders(np.diff(ds[word])) == pytest.approx(ORDER_IN_TAU[scheme], abs=0.1), (
            word
        )
    assert ds.balance_error.max() < 1e-9


@pytest.mark.parametrize(
    ("value", "start"), [(1, 0), ("where(t > 0.31, 1, 0)", 0.3), ("ramp(t)", 0.3)]
)
def test_crank_nicolson_does_not_ring(value, start):
    ramp = {"points": [[0.31, 0], [0.3101, 1]], "outside": "constant"}
    problem = held(value, 0) | {"t_end": 1, "initial": 0}
    ds = solve(
        problem,
        tables={"ramp": ramp},
        output={"t": 51},
        scheme="crank_nicolson",
        cells=200,
        steps=50,
    )
    after = ds.u.sel(t=slice(start + 0.01, None))
    assert after.diff("t").min() > -1e-4 and after.diff("x").max() < 1e-4


@pytest.mark.parametrize("scheme", ORDER_IN_TAU)
def test_a_run_ends_on_t_end(scheme):
    problem = {
        "left": {"value": "t"},
        "right": "insulated",
        "t_end": 0.7,
        "initial": 0,
        "conductivity": 0.01,
    }
    ds = solve(
        problem, {"last": "u(0)"}, {"steps": [1, 2, 3, 7, 49, 93, 1001]}, scheme=scheme, cells=4
    )
    assert (ds.last == 0.7).all()


def test_steps_are_rounded_and_recorded():
    ds = solve(held(0, 1) | {"t_end": 1, "initial": 0}, h=0.3, tau=0.22)
    assert (ds.h_used.item(), ds.tau_used.item()) == (1 / 3, 1 / 5)


def test_a_step_given_by_h_is_never_rounded_up():
    ds = solve(held(0, 1) | {"t_end": 0.012, "initial": 0}, h=0.1, tau="h^2 / 2", scheme="explicit")
    assert ds.tau_used.item() == pytest.approx(0.004) and ds.stable
