"""A time scheme as the kernels take it, and the levels that a multistep method remembers.

With ΔH the heat that a cell has stored since the start of the step and G its gain, stage i solves

    ΔHᵢ = τ (Σⱼ weights[i, j] · Gⱼ + past)        over j ≤ i

Stage 0 is the step's start, and the last stage is its result. A Runge–Kutta method has no past. A
multistep method has one stage, and its past is a sum over the steps before. `run/tableaux.py` puts
a scheme's coefficients into this form.
"""

from __future__ import annotations

import numpy as np

from heatsweep.solver.jit.fields import Field, Numbers
from heatsweep.solver.jit.lanes import Lanes, filled
from heatsweep.solver.jit.record import Record, inlined, kernel
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation, all_rows, masses_of


class Tableau(Record):
    stages: int  # with the start
    weights: Numbers  # row by row
    times: Numbers  # of the stages, as shares of the step
    parts: int  # a step of the grid is taken as so many equal ones

    levels: int  # how many steps before this one it uses
    past_heat: Numbers  # for each, the latest first: the weight of its ΔH/τ
    past_gain: Numbers  # and that of the gain at its start
    # The weight of H/τ itself. It is 0 unless the coefficients are inconsistent.
    level_weight: float

    averages_centre: bool  # as Du Fort and Frankel do: see `explicit.py`
    falls_back: bool  # whether a step that fails is retaken as an implicit Euler step


class History(Record):
    """The steps before the present one, the latest first. Each State keeps its own sums of them."""

    levels: int
    heat: Field
    gains: Field
    past: Field  # their weighted sum, for the present step


@kernel
def gather_past(eq: Equation, state: State, history: History, tableau: Tableau, tau: Lanes) -> None:
    """Set `past` for a step of a multistep method."""
    rows = all_rows(eq)
    for i in range(rows):
        history.past[i] = 0.0
    for k in range(tableau.levels):
        from_heat = tableau.past_heat[k] / tau
        for i in range(rows):
            row = k * rows + i
            history.past[i] += (
                from_heat * history.heat[row] + tableau.past_gain[k] * history.gains[row]
            )

    for unknown in range(eq.unknowns if tableau.level_weight else 0):
        mass = masses_of(eq, unknown)
        for i in range(0 if state.is_algebraic else state.rows):
            heat = tableau.level_weight * mass[i] * state.u[i]
            history.past[state.first + i] += heat / tau
            state.step_supply += heat
        state = state.next_unknown


@inlined
def start_supply(eq: Equation, state: State, tableau: Tableau, tau: Lanes) -> None:
    """Begin each unknown's `step_supply`: the body as a whole obeys the scheme's formula too."""
    first_weight = tableau.weights[(tableau.stages - 1) * tableau.stages]
    for _ in range(eq.unknowns):
        supplied = first_weight * tau * state.supply_before if first_weight else filled(tau, 0.0)
        for k in range(tableau.levels):
            supplied += tableau.past_heat[k] * state.past_step_heat[k]
            supplied += tableau.past_gain[k] * tau * state.past_start_flow[k]
        state.step_supply = supplied
        state = state.next_unknown


@kernel
def _make_room(levels: Field, count: int, rows: int) -> None:
    """Move each of some levels back by one, which drops the oldest."""
    for k in range(count - 1, 0, -1):
        copy(levels + (k - 1) * rows, levels + k * rows, rows)


@kernel
def remember_step(
    eq: Equation,
    state: State,
    history: History,
    gains: Field,
    rows: int,
    is_first_part: bool | np.bool_,
) -> None:
    """Add the step just solved to the history, or a further part of the latest one.

    Args:
        gains: Those at its start.
        rows: How many of the cells' own values are kept: all, or none.
    """
    if is_first_part:
        _make_room(history.heat, history.levels, rows)
        _make_room(history.gains, history.levels, rows)
        copy(gains, history.gains, rows)
    for i in range(rows):
        history.heat[i] = state.stored[i] if is_first_part else history.heat[i] + state.stored[i]

    for _ in range(eq.unknowns):
        if is_first_part:
            for k in range(history.levels - 1, 0, -1):
                state.past_step_heat[k] = state.past_step_heat[k - 1]
                state.past_start_flow[k] = state.past_start_flow[k - 1]
            state.past_step_heat[0] = 0.0
            state.past_start_flow[0] = state.supply_before
        state.past_step_heat[0] += state.step_supply
        state = state.next_unknown
