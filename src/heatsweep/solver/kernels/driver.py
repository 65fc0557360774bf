"""Takes each block of a batch from its initial state to its results."""

import numpy as np

from heatsweep.outcomes import Reason
from heatsweep.solver.kernels.balance import gains, relative_imbalance, sensitivity, totals
from heatsweep.solver.kernels.block import (
    CONDUCTANCES,
    NEW_CASE,
    OUTCOMES,
    SOURCES,
    STORAGE_TIME_ROW,
    TIME_ROW,
    Block,
    alive,
    apply,
    copy,
    fail,
    is_finite,
    norm,
)
from heatsweep.solver.kernels.coefficients import fault, update
from heatsweep.solver.kernels.march import find_steady_state, march
from heatsweep.solver.kernels.mesh import build_mesh, needs_mesh, shares_node
from heatsweep.solver.kernels.newton import fail_if_singular, imbalance, solve_nonlinear
from heatsweep.solver.kernels.readings import record, take_readings
from heatsweep.solver.kernels.stability import (
    is_unstable,
    survey_limit,
)
from heatsweep.solver.kernels.stepping import settle_massless_ends
from heatsweep.solver.kernels.tridiagonal import solve_for_u
from heatsweep.solver.machine.lanes import Lanes, anywhere, larger, where
from heatsweep.solver.machine.record import kernel, opener

WIDE = 16  # enough lanes to hide a division's latency, and few enough to stay in the cache
_OUTCOME_ROWS = len(OUTCOMES)


@kernel
def _set_initial(b: Block) -> None:
    """Where two layers start from different values, their common node gets the heat of both."""
    before = weight_before = b.u[0]
    for layer in range(b.layers):
        node, cells = b.first_node[layer], b.cells[layer]
        values, weights = b.first, b.second
        apply(b, b.initial_of[layer], node, cells + 1, b.volume + (node + layer), (values, weights))
        copy(values, b.u + node, cells + 1)
        if shares_node(b, layer):
            share = weight_before / (weight_before + weights[0])
            b.u[node] += (before - values[0]) * where(is_finite(share), share, 0.5)
        before, weight_before = values[cells], weights[cells]


@kernel
def _start(b: Block, storage_time: Lanes) -> None:
    b.reason = b.iterations = b.magnitude = b.step_supply = b.supplied = b.turnover = 0.0
    b.stopped_at = b.factored_rate = np.nan
    b.tau_critical = np.inf
    b.values[TIME_ROW], b.values[STORAGE_TIME_ROW] = 0.0, storage_time
    if b.steps or not b.is_linear:
        _set_initial(b)
    update(b, NEW_CASE)
    if b.steps:
        gains(b)


@kernel
def _solve_steady(b: Block, block: int) -> None:
    no_rate = where(alive(b), 0.0, 0.0)
    _start(b, no_rate)
    if b.is_linear:
        fail(b, fault(b) > 0, fault(b))
        solve_for_u(b)
        fail_if_singular(b, alive(b))
        b.iterations = 1.0
        totals(b, b.u)
    else:
        solve_nonlinear(b, no_rate, alive(b))
    b.magnitude = larger(b.magnitude, norm(b.u, b.nodes))
    b.balance_error = imbalance(b, no_rate, b.magnitude)
    take_readings(b, np.int64(0), no_rate, np.False_)
    record(b, block, np.int64(0))


@kernel
def _run(b: Block, block: int, takes_readings: bool) -> None:
    _start(b, b.values[b.t_end_row] / b.steps / 2)
    if b.scheme[2] == 0:
        fail(b, fault(b) > 0, fault(b))
        survey_limit(b)
        settle_massless_ends(b)
    if not b.only_surveys:
        march(b, block, takes_readings)


@kernel
def _solve_transient(b: Block, block: int) -> None:
    if b.needs_steady and not b.only_surveys:
        # Unless the problem is linear and constant, its steady state can depend on the way there.
        if (b.end_on | b.source_on | b.conductivity_on | b.capacity_on) == NEW_CASE:
            _start(b, b.values[b.t_end_row])
        else:
            _run(b, block, np.False_)
        find_steady_state(b)
    _run(b, block, np.True_)
    _close_balance(b)


@kernel
def _close_balance(b: Block) -> None:
    stored = gross = 0.0
    for i in range(b.nodes):
        heat = b.heat[i] if b.keeps_heat else b.mass[i] * (b.u[i] - b.u_initial[i])
        stored, gross = stored + heat, gross + abs(heat)
    b.magnitude = larger(larger(b.magnitude, norm(b.u, b.nodes)), norm(b.u_initial, b.nodes))
    t_end = b.values[b.t_end_row]
    noise = b.magnitude * t_end * sensitivity(b, np.sqrt(b.steps) / t_end)
    b.balance_error = relative_imbalance(b.supplied - stored, larger(b.turnover, gross), noise)


@kernel
def _load(b: Block, block: int) -> None:
    """In a product of axes, most parameters are the same as in the block before."""
    b.stale[0] = 0
    for n in range(b.input_rows):
        row, value = b.input_row[n], b.inputs[block * b.input_rows + n]
        if anywhere(~(b.values[row] == value)):
            b.stale[0] |= b.input_feeds[n]
        b.values[row] = value
    if needs_mesh(b):
        build_mesh(b)
        b.stale[0] = SOURCES | CONDUCTANCES


@kernel
def _solve_batch(b: Block) -> None:
    for block in range(b.blocks):
        if b.cancelled[0]:
            return
        _load(b, block)
        if b.steps:
            _solve_transient(b, block)
        else:
            _solve_steady(b, block)
        fail(b, ~is_finite(b.magnitude), Reason.NOT_FINITE)
        # Past the limit, a conductivity that turns negative or a NaN is the blow-up's doing.
        blown = ~alive(b) & (b.stopped_at > 0) & is_unstable(b, b.values[b.t_end_row] / b.steps)
        out = b.outcomes + block * _OUTCOME_ROWS
        out[0], out[1], out[2] = where(blown, Reason.UNSTABLE, b.reason), b.stopped_at, b.iterations
        out[3], out[4], out[5] = b.balance_error, b.tau_critical, b.magnitude


_open_narrow, _open_wide = opener(Block, 1), opener(Block, WIDE)


def solve_narrow(words: np.ndarray) -> None:
    _solve_batch(_open_narrow(words))


def solve_wide(words: np.ndarray) -> None:
    _solve_batch(_open_wide(words))
