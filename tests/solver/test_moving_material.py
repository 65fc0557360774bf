"""`velocity`, and an end's `capacity`."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import i0e
from studies import halving_orders, held, holds, solve, statuses

import heatsweep


def test_a_front_is_carried_as_ogata_and_banks_found():
    problem = {"domain": [0, 2], "conductivity": 0.005, "velocity": 1, "initial": 0, "t_end": 0.45}
    sweep = solve(problem | {"left": {"value": 1}, "right": "insulated"}, {"q": "u(0.5)"})
    assert holds(sweep, "q", 0.2492615, slack=5e-8) and sweep.accuracy_met
    assert sweep.balance_error < 1e-9


@pytest.mark.parametrize("method", [{}, {"cells": 10}])
@pytest.mark.parametrize("way", [1, -1])
def test_a_steady_boundary_layer_never_overshoots(method, way):
    problem = {"conductivity": "1 / Pe", "velocity": way} | held(*(0, 1)[::way])
    peclet = np.array([1e-3, 1, 30, 1e3, 1e6])
    sweep = solve(problem, sweep={"Pe": peclet}, output={"x": 11}, **method)
    x = sweep.x.values[::way]
    right = (
        np.exp(peclet[:, None] * (x - 1))
        * np.expm1(-peclet[:, None] * x)
        / np.expm1(-peclet[:, None])
    )
    assert set(statuses(sweep)) == {"ok"} and sweep.u.min() >= -1e-15 and sweep.u.max() <= 1
    assert (abs(sweep.u - right).max("x") <= sweep.get("u_uncertainty", 1e-9)).all()


def test_a_strong_sink_in_a_coarse_stream_does_not_overshoot():
    problem = {"conductivity": 1e-6, "velocity": 1, "source": "-200 * u", "left": {"value": 1}}
    assert solve(problem | {"right": "insulated"}, cells=10).u.min() >= -1e-12


@pytest.mark.parametrize("geometry", ["slab", "cylinder", "sphere"])
@pytest.mark.parametrize("conductivity", ["0.3 + 0.1 * u", 0])
def test_the_order_is_two_with_and_without_conduction(geometry, conductivity):
    problem = {"geometry": geometry, "domain": [1, 2], "conductivity": conductivity, "t_end": 1}
    problem |= {"velocity": "2 + x * t", "capacity": "1 + 0.2 * u", "left": {"value": 0}}
    problem |= {"right": "insulated", "manufactured": "2 + sin(2 * x - t)"}
    levels = {"zip": {"cells": [80, 160, 320], "steps": [80, 160, 320]}}
    sweep = solve(problem, sweep={"level": levels})
    np.testing.assert_allclose(halving_orders(sweep.error_l2), 2, atol=0.1)


def test_a_packed_bed_follows_schumann():
    """The gas leaves as J(ξ, η) = 1 − ∫ exp(−s − η) I₀(2√(sη)) ds, from 0 to ξ."""
    gas = {"capacity": 600, "velocity": 1.5, "source": "4500 * (rock - gas)", "left": {"value": 1}}
    fields = {"gas": gas, "rock": {"capacity": 1.4e6, "source": "4500 * (gas - rock)"}}
    problem = {"domain": [0, 2], "t_end": 3000, "initial": 0, "fields": fields}
    sweep = heatsweep.sweep(
        {
            "problem": problem,
            "quantities": {"out": "gas(2)", "early": "max_over_time(gas(2), 0, 100)"},
        }
    )

    def outlet(t):
        eta = 4500 / 1.4e6 * (t - 2 / 1.5)
        return (
            1
            - quad(
                lambda s: np.exp(-((s**0.5 - eta**0.5) ** 2)) * i0e(2 * (s * eta) ** 0.5), 0, 10
            )[0]
        )

    assert holds(sweep, "out", outlet(3000)) and holds(sweep, "early", outlet(100))
    assert sweep.out_uncertainty < 1e-4


def test_a_skin_stores_heat_and_delays_it():
    problem = {"domain": [0, 0.1], "conductivity": 0.2, "capacity": 1e6, "initial": 0, "t_end": 60}
    problem |= {"left": {"flux": 1e4, "capacity": 4000}, "right": "insulated"}
    quantities = {"q": "u(0)", "passed": "integral_over_time(flux(0))"}
    sweep = solve(problem, quantities)
    assert holds(sweep, "q", 88.87326, slack=5e-6)  # by Laplace's transform
    assert holds(sweep, "passed", 6e5 - 4000 * 88.87326)
    assert solve(problem, quantities, scheme="explicit", cells=400, steps=1000).q == pytest.approx(
        88.873, abs=0.1
    )


@pytest.mark.parametrize(
    ("change", "method", "message"),
    [
        ({"conductivity": None, "left": None}, {}, "material flows in here"),
        ({"left": {"value": 1, "capacity": 2}}, {}, "a value excludes"),
    ],
)
def test_what_cannot_work_is_refused(change, method, message):
    problem = {"velocity": 1, "initial": 0, "t_end": 1, "left": {"value": 1}, "right": "insulated"}
    with pytest.raises(heatsweep.StudyError, match=message):
        solve(problem | change, **method)


def test_a_sharp_front_down_a_long_pipe_arrives_within_its_bar():
    problem = {
        "domain": [0, 1000],
        "conductivity": 0.6,
        "capacity": 4.2e6,
        "velocity": 1,
        "t_end": 1500,
    }
    problem |= {"initial": 10, "left": {"value": 80}, "right": "insulated"}
    study = {"problem": problem, "quantities": {"q": "time_when(u(1000) > 40)"}}
    assert holds(heatsweep.sweep(study), "q", 1000)


def test_a_regenerator_turns_its_flow_and_finds_its_cycle():
    gas = {"capacity": 600, "velocity": "where(t < 60, 2, -2)", "source": "2e4 * (rock - gas)"}
    fields = {
        "gas": gas | held(500, 20),
        "rock": {"capacity": 1.5e6, "source": "2e4 * (gas - rock)"},
    }
    problem = {"domain": [0, 1], "t_end": 120, "initial": "periodic", "fields": fields}
    study = {"problem": problem, "quantities": {"q": "mean_over_time(rock(0.5))"}}
    sweep = heatsweep.sweep(study | {"method": {"cells": 50, "steps": 120}})
    assert sweep.q == pytest.approx(260, abs=0.1)  # by symmetry


@pytest.mark.parametrize(("body", "bath"), [("where(x < 1, 850, 20)", None), (850, 20)])
def test_a_bath_starts_apart_from_the_body(body, bath):
    problem = {
        "geometry": "sphere",
        "initial": body,
        "t_end": 5,
        "right": {"capacity": 2, "initial": bath},
    }
    assert holds(solve(problem, {"q": "u(1)"}), "q", (850 / 3 + 2 * 20) / (1 / 3 + 2), slack=1e-9)


def test_the_bar_holds_where_cells_are_far_longer_than_the_diffusion_length():
    """A cooled stream: u = 20 + 892·exp(-λx), with kλ² + cvλ = the loss."""
    problem = {"domain": [0, 0.378], "conductivity": 1.4, "capacity": 2e6, "velocity": "v"}
    problem |= {"source": "5210 * (20 - u)", "left": {"value": 912}, "right": "insulated"}
    v = np.geomspace(2e-4, 5e-3, 40)
    decay = 2 * 5210 / (2e6 * v + np.sqrt((2e6 * v) ** 2 + 4 * 1.4 * 5210))
    sweep = solve(problem, {"q": "u(0.155)"}, {"v": v}, output={"profiles": False})
    assert holds(sweep, "q", 20 + 892 * np.exp(-0.155 * decay))
