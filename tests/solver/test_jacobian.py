"""The kernels' Jacobian agrees with central differences of their residual, for every kind of term.

The Jacobian exists only as factors. So the difference of the residual along a random direction is
solved for with them, which must give that direction back.
"""

import numba
import numpy as np
import pytest
from studies import convection

import heatsweep
from heatsweep.solver.jit.lanes import filled
from heatsweep.solver.kernels.driver import _load, _open_narrow
from heatsweep.solver.kernels.linear.jacobian import factorise, solve
from heatsweep.solver.kernels.marching.start import begin
from heatsweep.solver.kernels.system.equation import NEW_TIME, NEW_U
from heatsweep.solver.kernels.system.residual import evaluate, set_ends
from heatsweep.solver.run.workspace import Workspace

BEGIN, EVALUATE, SOLVE = range(3)
NUDGE = 1e-6


@numba.njit(error_model="numpy")
def act(words, action, step_rate):
    batch, start, march, _ = _open_narrow(words)
    eq, state, newton = march.eq, march.state, march.newton
    rate = filled(state.weight, step_rate)
    if action == BEGIN:
        _load(batch, batch.first_block, eq)
        begin(start, eq, state, newton, filled(rate, 0.0))
    elif action == EVALUATE:
        set_ends(eq, state)
        evaluate(eq, state, newton.residual, rate, NEW_TIME | NEW_U)
    else:
        factorise(eq, state, newton.jacobian, rate)
        solve(eq, newton.jacobian, newton.residual, newton.change)


class Captured(BaseException):
    """Ends a sweep as soon as its records are built."""


def records_of(study, monkeypatch):
    def capture(work, batch):
        raise Captured(work, packed(work, batch))

    packed = Workspace.packed
    monkeypatch.setattr(Workspace, "packed", capture)
    with pytest.raises(Captured) as captured:
        heatsweep.sweep(study, cores=1)
    return captured.value.args


def mismatch(study, rate, monkeypatch):
    """By how much the solve misses a direction whose entries are about 1."""
    work, packed = records_of(study, monkeypatch)
    nodes = work.mesh.nodes
    rows = work.eq.fields * nodes + work.eq.border.count
    u = work.states[0].u[:rows]
    residual = work.newton.residual[:rows]
    is_free = np.ones(rows)
    for field, eq in enumerate(work.equations):
        is_given = np.asarray(eq.ends.pinned) > np.asarray(eq.ends.is_tied)
        is_free[[field * nodes, (field + 1) * nodes - 1]] = ~is_given

    def residual_at(point):
        u[:] = point
        act(packed.words, EVALUATE, rate)
        return residual.copy()

    random = np.random.default_rng(5)
    act(packed.words, BEGIN, rate)
    point = u + 0.03 * random.uniform(0.2, 1, rows) * is_free
    direction = random.uniform(-1, 1, rows) * is_free
    fall = residual_at(point - NUDGE * direction) - residual_at(point + NUDGE * direction)
    residual_at(point)
    residual[:] = fall / (2 * NUDGE)
    act(packed.words, SOLVE, rate)
    return abs(work.newton.change[:rows] - direction).max()


PLAIN = {"conductivity": 1, "capacity": 1, "initial": "1 + x^2 / 2"}
PLAIN |= {"left": convection(2, 0.5), "right": {"flux": "1 - u^2"}}
LUMP = {"w": {"capacity": "1 + w", "initial": 0.7, "heat": "-w^2"}}
SHELL = {"to": 1.4, "conductivity": "1 + u"}


def one(lumps=None, **changes):
    return {"problem": PLAIN | changes, "lumps": lumps}


def two(lumps=None, layers=None, **changes):
    second = PLAIN | {"initial": "2 - x / 3", "source": "a - b"}
    problem = {"fields": {"a": PLAIN | changes, "b": second}}
    for field in problem["fields"].values():
        field["right"] = {"flux": "1 - a * b"}
    return {"problem": problem | ({"layers": layers} if layers else {}), "lumps": lumps}


EXACT = {
    "conductivity": one(conductivity="1 + u^2"),
    "capacity": one(capacity="1 + u^2"),
    "capacity by quadrature": one(capacity="exp(sin(u))"),
    "latent heat": one(latent_heat={"heat": 3, "at": 2, "width": 1}),
    "source": one(source="exp(-u) * x"),
    "given value": one(conductivity="1 + u", left={"value": 1}),
    "skin": one(left=convection(2, 0.5) | {"capacity": "1 + u"}),
    "contact": one(layers=[SHELL | {"contact_resistance": "0.1 * u"}, {}]),
    "velocity": one(velocity=3, source="-u^2"),
    "extra flux": one(extra_flux="u^2"),
    "gradient in a conductivity": one(conductivity="1 + gradient(u)^2"),
    "gradient in a source": one(source="-u * gradient(u)"),
    "peak": one(conductivity="1 + u_peak"),
    "lump at an end": one(LUMP, left={"convection": {"coefficient": "1 + u", "with": "w"}}),
    "lump in a value": one(LUMP, left={"value": "w^2"}),
    "lump in a source": one(LUMP, source="-w * u"),
    "lump in a conductivity": one(LUMP, conductivity="1 + w * u"),
    "lump in a capacity": one(LUMP, capacity="1 + w * u"),
    "lump in a contact": one(LUMP, layers=[SHELL | {"contact_resistance": "0.1 * w"}, {}]),
    "probe": one(left={"flux": "-u(1.37)^2"}, conductivity="1 + u"),
    "probe of a flux": one(source="flux(1.6)^2 / 9", conductivity="1 + u"),
    "flux at a given value": one(left={"value": 1}, right={"flux": "flux(1) / 3"}),
    "integral": one(conductivity="1 + integral(u^2)"),
    "lump of a probe": one({"w": {"rate": "u(1.2)^2 - w", "initial": 1}}, source="w"),
    "fields in a source": two(source="-a * b^2"),
    "fields in a conductivity": two(conductivity="1 + a * b"),
    "fields in a capacity": two(capacity="1 + a * b"),
    "field in a value": two(left={"value": "b^2 / 2"}),
    "cross-diffusion": two(extra_flux="-a * gradient(b) / 5"),
    "fields and a lump": two(LUMP, source="-w * b", conductivity="1 + w"),
}
# The weights of what moving material carries count as fixed, though they follow the Péclet number.
# That is an error of the order of h in the Jacobian, and none in the solution.
NEARLY_EXACT = {
    "velocity with a conductivity": one(velocity=3, conductivity="1 + u"),
    "moving end": one(left=convection(2, 0.5) | {"speed": "0.1 * u(x_left)"}),
}


def on_a_grid(study, geometry):
    problem = study["problem"] | {"geometry": geometry, "domain": [1, 2], "t_end": 1}
    return study | {"problem": problem, "method": {"cells": 10, "steps": 10}}


@pytest.mark.parametrize("geometry", ["slab", "sphere"])
@pytest.mark.parametrize("term", EXACT)
def test_the_jacobian_is_the_slope_of_the_residual(term, geometry, monkeypatch):
    assert mismatch(on_a_grid(EXACT[term], geometry), 3.0, monkeypatch) < 1e-6


@pytest.mark.parametrize("term", NEARLY_EXACT)
def test_what_is_left_out_of_the_jacobian_is_small(term, monkeypatch):
    assert mismatch(on_a_grid(NEARLY_EXACT[term], "cylinder"), 3.0, monkeypatch) < 0.03
