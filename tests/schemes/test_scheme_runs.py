"""Every scheme against what theory says of it: its factor, its order, its limit and its energy."""

import numpy as np
import pytest
from studies import halving_orders, held, statuses

import heatsweep
from heatsweep.analysis.cases import Cases
from heatsweep.reports.convergence_cautions import convergence_cautions
from heatsweep.reports.convergence_tables import convergence_tables
from heatsweep.study.library.entries import time_schemes

pytestmark = pytest.mark.slow

ROD = {"domain": [0, 1], "conductivity": 1}
SINE = ROD | held(0, 0) | {"initial": "sin(pi*x)", "t_end": 0.1}
SINE |= {"exact": "exp(-pi^2*t) * sin(pi*x)"}
STEP = ROD | held(0, 0) | {"initial": "where(x < 0.43, 1, 0)"}
NONLINEAR = ROD | {"conductivity": "1 + u^2", "t_end": 1, "left": {"value": 0}}
NONLINEAR |= {"right": {"flux": 0}, "manufactured": "exp(-t)*sin(3*x) + x*cos(2*t)"}
# Not stiff on a few cells, so that every scheme shows its classical order.
MILD = NONLINEAR | {"conductivity": "(1 + u^2) / 100", "capacity": "1 + u^2 / 2"}

OWN = {
    "plain": {"theta": "1/2"},
    "quarter": {"theta": "1/4"},
    "negative": {"theta": "-1/2"},
    "ralston": {"a": [[0, 0], ["2/3", 0]], "b": ["1/4", "3/4"]},
    "midpoint": {"a": [["1/2"]], "b": [1]},
    "adams": {"alpha": [0, -1, 1], "beta": ["-1/2", "3/2", 0]},
    "moulton": {"alpha": [0, -1, 1], "beta": ["-1/12", "8/12", "5/12"]},
}


def run(problem, **sections):
    return heatsweep.sweep({"problem": problem, "schemes": OWN} | sections, cores=1)


def middle_of_sine(scheme, steps, cells=4, tau=0.02, **sections):
    """u(1/2) after so many steps, and the τλ of that mode."""
    method = {"scheme": scheme, "cells": cells, "steps": steps}
    sweep = run(SINE | {"t_end": steps * tau}, method=method, **sections)
    return sweep.u.sel(x=0.5)[-1].item(), tau * 4 * (cells * np.sin(np.pi / (2 * cells))) ** 2


def factor_of_tableau(a, b, z):
    return 1 + z * np.dot(b, np.linalg.solve(np.eye(len(b)) - z * np.array(a), np.ones(len(b))))


GAMMA = 1 - np.sqrt(0.5)
# The stability functions, as Hairer and Wanner give them.
FACTORS = {
    "explicit": lambda z: 1 + z,
    "implicit": lambda z: 1 / (1 - z),
    "heun": lambda z: 1 + z + z**2 / 2,
    "ralston": lambda z: 1 + z + z**2 / 2,
    "rk4": lambda z: 1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24,
    "plain": lambda z: (1 + z / 2) / (1 - z / 2),
    "midpoint": lambda z: (1 + z / 2) / (1 - z / 2),
    "quarter": lambda z: (1 + 3 * z / 4) / (1 - z / 4),
    "negative": lambda z: (1 + 3 * z / 2) / (1 + z / 2),
    "sdirk2": lambda z: (1 + (1 - 2 * GAMMA) * z) / (1 - GAMMA * z) ** 2,
    "tr_bdf2": lambda z: (1 + (1 - 2 * GAMMA) * z) / (1 - GAMMA * z) ** 2,
    "sdirk3": lambda z: l_stable_factor(z, 3, 0.4358665215084590),
    "esdirk4": lambda z: l_stable_factor(z, 5, 1 / 4),
}


def l_stable_factor(z, stages, diagonal):
    """The numerator is the series of (1 − γz)ˢ·exp(z), up to the power s − 1."""
    denominator = np.polynomial.Polynomial([1, -diagonal]) ** stages
    exponential = np.polynomial.Polynomial([1, 1, 1 / 2, 1 / 6, 1 / 24])
    return (denominator * exponential).cutdeg(stages - 1)(z) / denominator(z)


@pytest.mark.parametrize("scheme", FACTORS)
def test_a_one_step_scheme_multiplies_a_sine_by_its_stability_function(scheme):
    value, decay = middle_of_sine(scheme, steps=7, tau=0.015)
    assert value == pytest.approx(FACTORS[scheme](-decay) ** 7, rel=1e-13)


def test_crank_nicolson_starts_with_four_half_steps_of_implicit_euler():
    value, decay = middle_of_sine("crank_nicolson", steps=7)
    assert value == pytest.approx(FACTORS["plain"](-decay) ** 5 / (1 + decay / 2) ** 4, rel=1e-13)


# The weights of the last levels, oldest first, in a recurrence whose sum is 0. r is τ/h².
RECURRENCES = {
    "bdf2": lambda decay, r: [1, -4, 3 + 2 * decay],
    "bdf3": lambda decay, r: [-2, 9, -18, 11 + 6 * decay],
    "adams": lambda decay, r: [-decay, 3 * decay - 2, 2],
    "moulton": lambda decay, r: [-decay, 8 * decay - 12, 12 + 5 * decay],
    "leapfrog": lambda decay, r: [-1, 2 * decay, 1],
    "du_fort_frankel": lambda decay, r: [2 * r - 1, -4 * r * np.cos(np.pi / 4), 1 + 2 * r],
}


@pytest.mark.parametrize("scheme", RECURRENCES)
def test_a_multistep_scheme_follows_its_recurrence_on_a_sine(scheme):
    runs = [middle_of_sine(scheme, steps, tau=0.01) for steps in (1, 2, 3, 4, 5)]
    weights = RECURRENCES[scheme](runs[0][1], 0.01 * 4**2)
    residuals = np.correlate([1, *(value for value, _ in runs)], weights)
    assert residuals == pytest.approx(0, abs=1e-13)


ORDERS = {
    1: ["explicit", "implicit", "quarter", "negative"],
    2: [
        *("crank_nicolson", "plain", "midpoint", "bdf2", "heun", "ralston", "adams"),
        *("tr_bdf2", "sdirk2", "leapfrog", "du_fort_frankel"),
    ],
    3: ["bdf3", "sdirk3", "moulton"],
    4: ["rk4", "esdirk4"],
}


def orders_in_tau(names, **sections):
    """From the changes of a profile on one mesh, in which the mesh's own error cancels."""
    sweep = {"scheme": names, "steps": [160, 320, 640]}
    found = run(MILD, method={"cells": 4, "tol_change": 1e-13}, sweep=sweep, **sections)
    changes = np.linalg.norm(found.u.isel(t=-1).diff("steps"), axis=-1)
    return halving_orders(changes).ravel()


@pytest.mark.parametrize("order", ORDERS)
def test_a_scheme_shows_its_order_on_a_nonlinear_problem(order):
    assert orders_in_tau(ORDERS[order]) == pytest.approx(order, abs=0.12)


def test_those_tests_leave_out_no_scheme_of_the_library():
    assert set(time_schemes()) <= {name for names in ORDERS.values() for name in names}
    assert set(time_schemes()) <= {*FACTORS, *RECURRENCES, "crank_nicolson"}


def observed_limits(names, **sections):
    """The τ at which `find` sees a blow-up, over the predicted one; and that as a τλ."""
    found = run(
        STEP | {"t_end": 40},
        parameters={"Fo": 1},
        method={"tau": "Fo * h^2", "cells": 10},
        sweep={"scheme": names},
        find={"parameter": "Fo", "between": [0.05, 8], "when": "blown_up"},
        **sections,
    )
    fastest = 400 * np.cos(np.pi / 20) ** 2
    return (found.tau_used / found.tau_critical).values, found.tau_critical.values * fastest


def test_the_predicted_limit_is_the_one_that_find_observes():
    limits = {"explicit": 2, "heun": 2, "rk4": 2.785293563, "quarter": 4, "negative": 1}
    limits |= {"ralston": 2, "adams": 1, "moulton": 6}
    ratios, predicted = observed_limits(list(limits))
    assert predicted == pytest.approx(list(limits.values()))
    assert ratios == pytest.approx(1, abs=0.01)


def test_leapfrog_is_never_stable_and_the_others_without_a_limit_always_are():
    always = ["implicit", "bdf3", "tr_bdf2", "sdirk2", "sdirk3", "esdirk4", "du_fort_frankel"]
    sweep = {"scheme": ["leapfrog", *always], "steps": [40, 4000]}
    found = run(STEP | {"t_end": 1}, method={"cells": 10}, sweep=sweep)
    assert statuses(found) == [["blown_up"] * 2] + [["ok"] * 2] * len(always)
    assert (found.tau_critical[0] == 0).all() and np.isinf(found.tau_critical[1:]).all()


def random_tableau(seed):
    """Explicit, implicit or mixed. It is consistent, and for an odd seed of order 2."""
    random = np.random.default_rng(seed)
    stages = random.integers(2, 5)
    a = np.tril(random.uniform(0, 0.8, (stages, stages)), -1)
    a += np.diag(random.uniform(0.05, 0.4, stages) * (random.random(stages) < seed % 3 / 2))
    b = random.dirichlet(np.ones(stages))
    if seed % 2:
        a /= 2 * b @ a.sum(axis=1)
    return {"a": a.tolist(), "b": b.tolist()}


TABLEAUX = {f"seed {seed}": random_tableau(seed) for seed in range(12)}


def test_random_tableaux_match_their_stability_functions():
    for name, tableau in TABLEAUX.items():
        value, decay = middle_of_sine(name, steps=5, schemes=TABLEAUX)
        assert value == pytest.approx(factor_of_tableau(**tableau, z=-decay) ** 5, rel=1e-13), name


def test_random_tableaux_show_their_orders():
    assert orders_in_tau(list(TABLEAUX), schemes=TABLEAUX) == pytest.approx([1, 2] * 6, abs=0.15)


def test_random_tableaux_blow_up_where_their_stability_functions_say():
    decays = np.arange(1, 30_000) / 1000
    limits = {}
    for name, tableau in TABLEAUX.items():
        grows = np.array([abs(factor_of_tableau(**tableau, z=-decay)) > 1 for decay in decays])
        if grows[-1] and np.all(np.diff(grows.astype(int)) >= 0):  # it is stable on one interval
            limits[name] = decays[grows.argmax()]
    assert len(limits) >= 6
    ratios, predicted = observed_limits(list(limits), schemes=TABLEAUX)
    assert predicted == pytest.approx(list(limits.values()), abs=0.001)
    assert ratios == pytest.approx(1, abs=0.01)


def cases_of(problem, **sections):
    sweep = run(problem, **sections)
    return Cases(sweep, heatsweep.analyse(sweep))


def behaviours(cases):
    return convergence_tables(cases)[-1].columns["behaviour"]


def test_the_compact_scheme_has_order_4_in_h():
    """Its error is O(τ² + h⁴) (Samarskii, The Theory of Difference Schemes, chapter 5)."""
    cases = cases_of(
        SINE,
        schemes={"compact": {"theta": "1/2 - h^2 / (12 * tau)"}},
        method={"scheme": "compact", "tau": "Fo * h^2"},
        sweep={"Fo": [0.1, 2], "cells": [10, 20, 40]},
    )
    assert halving_orders(cases["error_l2"]) == pytest.approx(4, abs=0.03)
    assert set(behaviours(cases)[:6]) == {"superconvergence"}


def test_a_theta_of_a_half_rings_on_a_step_and_rannachers_start_does_not():
    method = {"cells": 100, "steps": 10}
    found = run(STEP | {"t_end": 0.1}, method=method, sweep={"scheme": ["plain", "crank_nicolson"]})
    beside_the_step = found.u.sel(x=0.42, method="nearest")
    turns = (np.diff(np.sign(beside_the_step.diff("t"))) != 0).sum(axis=1)
    assert turns.tolist() == [9, 0] and (found.status == 0).all()


def test_crank_nicolson_retakes_no_step_that_it_can_take():
    """8.32e-4 is from a plain numpy loop with Rannacher's start."""
    method = {"spacing": "s^2", "cells": 1000}
    sweep = {"scheme": ["crank_nicolson", "bdf2"], "steps": [8, 10, 20, 40]}
    cases = cases_of(NONLINEAR, method=method, sweep=sweep)
    assert cases["error_l2"][0, 1] == pytest.approx(8.32e-4, rel=2e-3)
    assert not cases["steps_retaken"].any()
    assert cases["error_l2_order_steps"][:, -1] == pytest.approx(2, abs=0.2)


def test_a_step_that_is_retaken_is_counted_and_gets_a_caution():
    """BDF2 carries on the fall of the first step, and asks for a u that this sink cannot give."""
    problem = ROD | {"conductivity": "u^2", "source": "-200 * u * log(1 + u)", "initial": 1}
    problem |= {"t_end": 1, "left": {"value": 0.01}, "right": "insulated"}
    cases = cases_of(
        problem, method={"cells": 20, "steps": 5}, sweep={"scheme": ["implicit", "bdf2"]}
    )
    assert cases["steps_retaken"].tolist() == [0, 1] and cases["ok"].all()
    (caution,) = convergence_cautions(cases)
    assert caution.startswith("In 1 case implicit Euler took up to 1 step that bdf2 could not")


def test_the_formal_order_allows_for_readings_over_time_and_for_a_capacity_of_time():
    quantities = {"end": "u(0.5)", "mean": "mean_over_time(u(0.5))"}
    sections = {"method": {"scheme": "rk4", "cells": 4}, "sweep": {"steps": [20, 40, 80]}}
    for capacity, orders in (("1 + u^2", [4, 2]), ("1 + t^2", [2, 2])):
        cases = cases_of(MILD | {"capacity": capacity}, quantities=quantities, **sections)
        for name, order in zip(quantities, orders, strict=True):
            assert cases.refinements[0].formal_of(name) == order
            assert cases[f"{name}_order_steps"][-1] == pytest.approx(order, abs=0.15)


def test_du_fort_frankel_is_caught_converging_to_another_equation():
    """With τ = h/4 its limit solves u_t + u_tt/16 = u_xx."""
    sections = {"sweep": {"cells": [40, 80, 160, 320]}, "quantities": {"middle": "u(0.5)"}}
    method = {"scheme": "du_fort_frankel", "tau": "h / 4"}
    without_exact = {key: value for key, value in SINE.items() if key != "exact"}
    for problem, evidence in ((SINE, "levels off"), (without_exact, "chosen grids")):
        cases = cases_of(problem, method=method, **sections)
        assert set(behaviours(cases)) == {"wrong limit"}
        (caution,) = (each for each in convergence_cautions(cases) if "wrong limit" in each)
        assert evidence in caution
        error = np.abs(cases["middle"] - np.exp(-0.1 * np.pi**2))
        assert np.all(error[2:] <= cases.bar("middle")[2:])
    cases = cases_of(SINE, method=method | {"tau": "h^2"}, **sections)
    assert set(behaviours(cases)) == {"monotone"}


def test_the_errors_at_the_end_and_the_costs_of_a_sine():
    """The nodes are off by d·sin(πx), whose gradient has a root mean square of d·π/√2."""
    sweep = {"scheme": ["implicit", "sdirk3", "rk4"]}
    found = run(SINE, method={"cells": 100, "steps": 2000}, sweep=sweep)
    assert found.solves.values.tolist() == [2000, 6000, 0]
    assert found.evaluations[2] == pytest.approx(8000, abs=2)
    coarse = run(SINE, method={"cells": 400, "steps": 2, "scheme": "implicit"})
    off = 1 / (1 + 0.05 * np.pi**2) ** 2 - np.exp(-0.1 * np.pi**2)
    assert coarse.error_max_end == pytest.approx(off, rel=1e-3)
    assert coarse.error_h1 == pytest.approx(off * np.pi / np.sqrt(2), rel=1e-3)


def test_a_studys_own_names_come_before_those_of_the_later_results():
    found = run(
        SINE,
        parameters={"error_h1": 1},
        method={"cells": 4, "steps": 3, "scheme": "implicit"},
        quantities={"solves": "7 * error_h1"},
    )
    assert (found.solves, found.solves_) == (7, 3) and "error_h1_" in found


def test_the_store_tells_apart_two_schemes_of_one_name(tmp_path):
    def solved(theta):
        study = {"problem": SINE, "schemes": {"mine": {"theta": theta}}}
        study["method"] = {"scheme": "mine", "cells": 4, "steps": 5}
        return heatsweep.sweep(study, results=tmp_path, cores=1).cases_solved

    assert [solved(1), solved("1/2"), solved(0.5)] == [1, 1, 0]


def test_every_scheme_conserves_energy_with_layers_fields_and_lumps():
    """Nothing leaves the two fields and the lump, and the flux brings in 0.3 per unit of time."""
    fields = {
        "a": {
            "conductivity": "1 + a/5",
            "capacity": 1,
            "source": "2 * (b - a)",
            "initial": "1 + x",
        },
        "b": {"conductivity": 0.5, "capacity": "1 + b", "source": "2 * (a - b)", "initial": 1},
    }
    fields["a"] |= {
        "left": {"flux": 0.3},
        "right": {"convection": {"coefficient": 3, "with": "air"}},
    }
    fields["b"] |= {"left": "insulated", "right": "insulated"}
    layers = [{"to": 0.5}, {"fields": {"a": {"conductivity": 0.2}}}]
    found = run(
        {"domain": [0, 1], "t_end": 0.02, "fields": fields, "layers": layers},
        lumps={"air": {"capacity": 2, "initial": 0}},
        method={"cells": 3, "steps": 40},
        sweep={"scheme": [*time_schemes(), *OWN]},
        quantities={"heat": "integral(a + b + b^2/2) + 2 * air"},
    )
    assert (found.status == 0).all() and (found.balance_error < 1e-10).all()
    # The mean of Du Fort and Frankel is no flow from cell to cell, and leaves an error in (τ/h)².
    allowed = np.where(found.scheme == "du_fort_frankel", 1e-4, 1e-9)
    assert np.all(np.abs(found.heat - (3 + 0.3 * 0.02)) < allowed)
