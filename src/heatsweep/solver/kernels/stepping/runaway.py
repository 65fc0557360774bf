"""Tells a solution that grows without bound from one that is only fast.

A source that rises with u makes u feed on itself. While the e-folding time of that feedback is
not far below the time that has passed, the solution is calm. It has run away if it then grows a
thousandfold and its sources do not give out, or if it outruns the shortest step that the clock
can tell. A flame that burns its fuel does neither.

Following that growth takes more steps than all that came before. So a case ends sooner if the
growth is certain, and nothing that could be read or switched is still to come.
"""

import numpy as np

from heatsweep.solver.jit.lanes import (
    Lanes,
    Mask,
    anywhere,
    filled,
    larger,
    nowhere,
    root,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.newton.settings import Newton
from heatsweep.solver.kernels.stepping.control import Setting, StepControl
from heatsweep.solver.kernels.system.balance import State, gains, largest_flow, sourced
from heatsweep.solver.kernels.system.coefficients import update
from heatsweep.solver.kernels.system.equation import NEW_U, Equation
from heatsweep.solver.kernels.system.lumps import publish_border
from heatsweep.solver.kernels.system.residual import evaluate_gains

_CALM_FOLDINGS = 30.0  # e³⁰ is 10¹³: growth at a steady rate stays calm that long
_GROWING_FOLDINGS = 2.0  # from here on, an early error is magnified more than it is damped
# Arrhenius' law levels off, so its u never becomes infinite. No material holds a thousand times
# the temperature at which it ignites.
_RUNAWAY_GROWTH = 1e3
_FAR_ABOVE = 1e3  # times the present u: where the sources are tried, to see whether they give out
_LEAST_DAMKOEHLER = 1e-3  # below this, conduction evens out whatever a source does within a cell
_DOUBLINGS = 10  # which make up the runaway's growth


@kernel
def _feedback(eq: Equation, like: Lanes) -> Lanes:
    """The highest rate at which a source, or the ends together, make any unknown grow."""
    rate = filled(like, 0.0)
    border = eq.border
    for j in range(border.lumps):
        if not border.is_algebraic[j]:
            rate = larger(rate, border.gain_slopes[j * (border.count + 1)] / border.mass[j])
    for _ in range(eq.fields):
        mass = eq.capacity.mass
        slope = eq.source.slope
        if eq.source.responds_to:
            for i in range(eq.mesh.nodes):
                is_faster = (slope[i] > rate * mass[i]) & (mass[i] > 0)
                if anywhere(is_faster):
                    rate = where(is_faster, slope[i] / mass[i], rate)
        at_ends = filled(like, 0.0)
        for side in range(2):
            if not eq.ends.pinned[side]:
                at_ends += eq.ends.end_slope[side]
        if anywhere(at_ends > 0):
            whole_mass = filled(like, 0.0)
            for i in range(eq.mesh.nodes):
                whole_mass += mass[i]
            rate = where(at_ends > rate * whole_mass, at_ends / whole_mass, rate)
        eq = eq.next_field
    return rate


@kernel
def largest_size(eq: Equation, state: State) -> Lanes:
    """The largest |u| of any unknown that could run away, so far."""
    size = filled(state.lowest, 0.0)
    for _ in range(eq.unknowns):
        if state.may_run_away:
            size = larger(size, larger(abs(state.lowest), abs(state.highest)))
        state = state.next_unknown
    return size


@kernel
def _sources_persist(eq: Equation, state: State, newton: Newton) -> Mask:
    """Whether the sources or the ends would still drive the largest unknown on, far above its u."""
    size = largest_size(eq, state)
    persists = nowhere(size)
    own_eq = eq
    own = state
    for unknown in range(eq.unknowns):
        if own.may_run_away:
            copy(own.u, newton.u_base, own.rows)
            for i in range(own.rows):
                own.u[i] *= _FAR_ABOVE
            evaluate_gains(eq, state, filled(size, 0.0), NEW_U)
            copy(newton.u_base, own.u, own.rows)

            driving = own.generated
            for side in range(2 if unknown < eq.fields else 0):
                if not own_eq.ends.pinned[side]:
                    driving += own.inflow[side]
            rises = (own.highest == size) & unless(driving <= 0)
            falls = (own.lowest == -size) & unless(driving >= 0)
            persists |= rises | falls
        own_eq, own = own_eq.next_field, own.next_unknown
    publish_border(eq)
    return persists


@kernel
def _hottest_cell_runs_away(
    eq: Equation, state: State, newton: Newton, time_left: Lanes, cases: Mask
) -> Mask:
    """Where the hottest cell of a single field would grow a thousandfold within `time_left`.

    The other cells are held as they are. In truth they warm up too, and take less of its heat.
    """
    nodes = eq.mesh.nodes
    present = newton.u_base
    copy(state.u, present, nodes)
    top = present[0]
    for i in range(nodes):
        top = larger(top, present[i])
    size = largest_size(eq, state)
    rise = filled(size, 0.0)
    last_rate = filled(size, np.inf)
    for doubling in range(_DOUBLINGS + 1):
        step = size * (2.0**doubling - 1) - rise
        rise += step
        for i in range(nodes):
            state.u[i] = where(present[i] == top, top + rise, present[i])
        update(eq, state.u, NEW_U)
        gains(eq, state)
        rate = filled(size, np.inf)
        for i in range(nodes):
            own = where(eq.capacity.mass[i] > 0, state.gain[i] / eq.capacity.mass[i], 0.0)
            rate = where(present[i] == top, smaller(rate, own), rate)
        time_left -= step / smaller(rate, last_rate)
        last_rate = rate
        cases &= (rate > 0) & (time_left > 0)
        if not anywhere(cases):
            break
    copy(present, state.u, nodes)
    return cases


@kernel
def note_growth(
    eq: Equation, state: State, control: StepControl, t_end: Lanes, accepted: Mask
) -> None:
    """After a step, with the terms of its last stage: note whether the solution is still calm."""
    rate = _feedback(eq, t_end)
    # For a power of u or an exponential, 1/rate falls to 0 along a straight line.
    time_to_go = control.last_length * control.feedback / (rate - control.feedback)
    control.runaway_time = where(rate > control.feedback, control.time + time_to_go, np.inf)
    control.feedback = where(accepted, rate, control.feedback)
    is_calm = accepted & (rate * control.time <= _CALM_FOLDINGS)
    control.calm_size = where(is_calm, largest_size(eq, state), control.calm_size)
    grows = accepted & (rate * t_end > _GROWING_FOLDINGS)
    control.has_grown = where(grows, 1.0, control.has_grown)


@kernel
def is_about_to_run_away(
    eq: Equation, state: State, newton: Newton, control: StepControl, cases: Mask
) -> Mask:
    """Among cases that have just taken a step and await no event: where a runaway is certain.

    It comes at `control.runaway_time`. The terms must be evaluated again afterwards.
    """
    # Other laws bend that line a little, so what is left must be short for its error to be small.
    near = control.time * root(control.settings[Setting.TOLERANCE])
    is_suspect = (
        cases & (control.runaway_time < control.time + near) & (control.feedback * near > 1)
    )
    # Another field may be a fuel that gives out.
    if eq.is_linear or not eq.is_plain or not anywhere(is_suspect):
        return nowhere(control.time)
    return _hottest_cell_runs_away(eq, state, newton, control.latest - control.time, is_suspect)


@kernel
def has_run_away(
    eq: Equation, state: State, newton: Newton, control: StepControl, accepted: Mask, stalled: Mask
) -> Mask:
    """Where u has run away, among the cases that have just taken a step or can take none.

    The terms must be evaluated again afterwards.
    """
    if eq.is_linear:  # it grows exponentially at most
        return nowhere(control.time)
    size = largest_size(eq, state)
    has_exploded = accepted & (size > _RUNAWAY_GROWTH * control.calm_size) & (control.calm_size > 0)
    is_suspect = has_exploded | (stalled & (size > control.calm_size) & (control.has_grown > 0))
    if anywhere(is_suspect):
        is_suspect &= _sources_persist(eq, state, newton)
    return is_suspect


@kernel
def note_thin_fronts(eq: Equation, state: State, control: StepControl, tau: Lanes) -> None:
    """After a step of the length `tau`: add up how much of the heat the mesh fails to resolve.

    In a front that is thinner than the cells, each cell ignites by itself, and meshes can agree on
    a wrong speed. A cell's source counts as unresolved by how far it is from the line through its
    neighbours', times the square of its Damköhler number up to 1. That is the source's slope over
    the conductances. So this fades as h⁶ once the front is resolved, and leaves the bar as it was.
    """
    mesh = eq.mesh
    worst = filled(tau, 0.0)
    for _ in range(eq.fields):
        conductance = eq.conduction.conductance
        unresolved = filled(tau, 0.0)
        for layer in range(mesh.layers):
            first = mesh.first_node[layer]
            volume = mesh.volume + layer
            last = first + mesh.cells[layer]
            for i in range(first + 2, last - 1 if eq.conduction.formula[layer] else 0):
                around = conductance[i - 1] + conductance[i]
                counts = eq.source.slope[i] > _LEAST_DAMKOEHLER * around
                if not anywhere(counts):
                    continue
                share = (mesh.x[i] - mesh.x[i - 1]) / (mesh.x[i + 1] - mesh.x[i - 1])
                line = (1 - share) * sourced(eq, state.u, i - 1) / volume[i - 1]
                line += share * sourced(eq, state.u, i + 1) / volume[i + 1]
                defect = abs(sourced(eq, state.u, i) - volume[i] * line)
                damkoehler = smaller(eq.source.slope[i] / around, 1.0)
                unresolved += where(counts, damkoehler * damkoehler * defect, 0.0)
        is_there = (unresolved > 0) & (tau > 0)
        worst = where(is_there, larger(worst, unresolved / largest_flow(state)), worst)
        state.unresolved_heat += where(is_there, tau * unresolved, 0.0)
        eq, state = eq.next_field, state.next_field
    control.unresolved_time += tau * smaller(worst, 1.0)
