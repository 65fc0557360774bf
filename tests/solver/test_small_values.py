"""The accuracy of quantities that are small, or zero, or angles."""

import numpy as np
import pytest
from scipy.special import erfc
from studies import held, holds, solve, statuses

import heatsweep
from heatsweep.analysis.cases import Cases
from heatsweep.reports.cautions import cautions


def cautions_of(sweep):
    return cautions(Cases(sweep, heatsweep.analyse(sweep)))


def test_a_percentage_of_a_small_flux_is_of_that_flux():
    """Gas is implanted 5 nm deep in a foil of 1 mm. The value is from the time-lag series."""
    source = "1e20/(2.1e-9*sqrt(2*pi)) * exp(-(x - 5e-9)^2/(2*2.1e-9^2))"
    problem = {"domain": [0, 0.001], "conductivity": 1e-9, "source": source, "initial": 0}
    study = {"problem": problem | held(0, 0) | {"t_end": 3000}}
    study |= {"quantities": {"through": "flux(0.001)"}, "accuracy": {"through": "0.1 %"}}
    sweep = heatsweep.sweep(study)
    assert holds(sweep, "through", 5.0060495e14) and sweep.through_uncertainty < 5e11
    assert not cautions_of(sweep)


def test_a_percentage_of_a_trace_is_of_that_trace_unless_it_is_a_temperature():
    """Deep in a half space u = erfc(x / 2√t), which here is a five-thousandth of its range."""
    study = {"quantities": {"trace": "u(0.52)"}, "accuracy": {"trace": "0.1 %"}}
    problem = {"domain": [0, 1], "conductivity": 1, "capacity": 1, "initial": 0, "t_end": 0.01}
    problem |= held(1, 0)
    sweep = heatsweep.sweep(study | {"problem": problem})
    assert holds(sweep, "trace", erfc(2.6)) and sweep.trace_uncertainty <= 1e-3 * erfc(2.6)
    in_celsius = heatsweep.sweep(study | {"problem": problem | {"units": {"u": "°C"}}})
    assert holds(in_celsius, "trace", erfc(2.6)) and in_celsius.cells_used < sweep.cells_used


def test_a_small_difference_gets_the_default_share_of_itself():
    """u = x − x⁴, so u(0.63) − u(0.61) is known."""
    sweep = solve(held(0, 0) | {"source": "12 * x^2"}, {"drop": "u(0.63) - u(0.61)"})
    right = 0.02 - 0.63**4 + 0.61**4
    assert holds(sweep, "drop", right) and sweep.drop_uncertainty <= 1e-4 * right


@pytest.mark.parametrize("accuracy", [{}, {"zero": "0.1 %"}])
@pytest.mark.parametrize("zero", ["flux(0.5)", "u(0.3) - u(0.7)", "flux(0) + flux(1)"])
def test_a_value_that_is_zero_by_symmetry_is_ok_on_a_small_grid(zero, accuracy):
    problem = {"domain": [0, 1], "conductivity": 1, "initial": 0, "t_end": 0.1} | held(1, 1)
    sweep = heatsweep.sweep(
        {"problem": problem, "quantities": {"zero": zero}, "accuracy": accuracy}
    )
    assert holds(sweep, "zero", 0) and sweep.accuracy_met and sweep.cells_used < 1000
    (caution,) = cautions_of(sweep)
    assert "zero is so near 0 that its error bar is more than 100 % of its value" in caution


def test_the_flux_at_an_insulated_end_needs_no_finer_grid():
    problem = {"left": {"value": 1}, "right": "insulated", "initial": 0, "t_end": 0.1}
    alone = solve(problem, {"back": "u(1)"})
    both = solve(problem, {"back": "u(1)", "lost": "flux(1)"})
    assert holds(both, "lost", 0) and both.cells_used <= 2 * alone.cells_used
    assert not cautions_of(both)


DAY = {"domain": [0, 0.2], "conductivity": 2, "capacity": 2.4e6, "initial": "periodic"}
DAY |= {"t_end": 86400, "left": {"value": "20 + cos(2*pi*(t + lead)/86400)"}, "right": "insulated"}


def off_by(times, right):
    return abs((times - right + 43200) % 86400 - 43200)


@pytest.mark.parametrize("method", [{}, {"cells": 20, "steps": 96}], ids=["chosen", "named"])
def test_the_time_of_a_peak_near_midnight(method):
    """The face is given as a cosine, whose peak is `lead` before the end of the period."""
    study = {"problem": DAY, "quantities": {"peak": "time_of_max(u(0))"}, "method": method}
    study |= {"sweep": {"lead": [20, 1, 0, -20, 3000]}, "accuracy": {"peak": 60} if method else {}}
    sweep = heatsweep.sweep(study)
    assert set(statuses(sweep)) == {"ok"} and ((sweep.peak >= 0) & (sweep.peak <= 86400)).all()
    assert (off_by(sweep.peak, -sweep.lead) <= sweep.peak_uncertainty).all()
    assert (sweep.peak_uncertainty < (60 if method else 20)).all()


def test_a_delay_near_midnight_needs_no_fine_grid():
    sweep = solve(DAY, {"lag": "delay(u(0))"}, {"lead": [20, 0, -20, 43200]})
    assert (off_by(sweep.lag, -sweep.lead) <= sweep.lag_uncertainty).all()
    assert sweep.accuracy_met.all() and (sweep.cells_used < 200).all()


def test_a_series_of_named_grids_is_taken_round_the_circle():
    """The coarse grids put this peak just before midnight, and the fine ones just after it."""
    grids = {"grid": {"zip": {"cells": [10, 20, 40, 80], "steps": [12, 24, 48, 96]}}}
    sweep = solve(DAY, {"peak": "time_of_max(u(0.04))"}, grids, {"lead": 3430})
    assert np.ptp(sweep.peak.values) > 80000
    assert (heatsweep.analyse(sweep).peak_uncertainty < 8640).all()


def test_the_bar_of_a_remainder_is_taken_round_its_circle():
    sweep = solve(held(0, 0) | {"source": "12 * x^2"}, {"rest": "mod(u(0.5), 0.4375)"})
    assert min(sweep.rest, 0.4375 - sweep.rest) <= sweep.rest_uncertainty < 1e-4
    assert statuses(sweep) == "ok" and np.isfinite(sweep.rest)
