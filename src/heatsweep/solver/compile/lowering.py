"""Adds to a problem the lumps, sensors and switches that its features stand for.

To the kernels, a moving end is a lump, ablation is a constraint on its speed, and a layer that goes
is a switch. `frame.py` then writes the fields' equations in terms of those.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from heatsweep.formula.calculus import derivative, has
from heatsweep.formula.tree import ONE, TIME, ZERO, Expr, X, number, substitute, where
from heatsweep.solver.compile.frame import (
    COLLAPSED,
    LandauMap,
    end_lump,
    eroding_switch,
    falling_switch,
)
from heatsweep.study.model.problem import (
    END_POSITIONS,
    SIDES,
    Ablation,
    Lump,
    Problem,
    Sensor,
    Switch,
    is_ablating,
    lump_value,
    past_peak,
    sensor_value,
    switch_state,
)

T = TypeVar("T")

CONSUMED = "consumed()"  # the switch that ends a case. No study can give a switch this name
_STARTED = "started()"  # a switch that turns on once a steady start has been found
_RECESSIONS = [f"{side} recession" for side in SIDES]  # the lumps that are the speeds of ablation
END_RATE = "end_rate"  # a sensor's reading: ∂u/∂t in the mesh, of an end. Its payload says which
# Of the body's first length: so little is nothing. Its last part may go as fast as √(time left).
_NOTHING_LEFT = number(1e-6)
# Of the run: the time in which an ablating face follows a jump of its temperature of ablation.
_FOLLOWING_TIME = number(1e-6)


def _rewritten(part: T, rule: Callable[[Expr], Expr]) -> T:
    """A part of a problem, with `rule` applied to each of its formulas."""
    found: Any = part
    if isinstance(part, Expr):
        found = rule(part)
    elif isinstance(part, tuple):
        found = tuple(_rewritten(each, rule) for each in part)
    elif is_dataclass(part) and not isinstance(part, type):
        own = {each.name: _rewritten(getattr(part, each.name), rule) for each in fields(part)}
        found = replace(part, **own)
    return found


def rate_of(problem: Problem, value: Expr) -> Expr:
    """d/dt of a formula of t and the lumps, as those change by their own equations."""
    rate = derivative(value, TIME)
    for lump in problem.lumps:
        if lump.capacity is not ZERO:
            rate += derivative(value, lump.variable) * lump.heat / lump.capacity
    return rate


def lower_features(problem: Problem) -> Problem:
    """The problem with all the unknowns and switches that the kernels need for it."""
    if not problem.t_end or problem.start:
        problem = _with_levels_anchored(problem)
    if problem.changes_shape:
        problem = _with_changing_shape(problem)
    return problem


def _with_changing_shape(problem: Problem) -> Problem:
    """The problem with the lumps and switches of its moving ends and its falling layers."""
    falls = [Switch(falling_switch(fall.layer), False, fall.when, None) for fall in problem.falls]
    problem = replace(problem, switches=(*problem.switches, *falls))
    if problem.start == "steady":
        problem = _with_switch(problem, Switch(_STARTED, False, ONE, None))
    for side in (0, 1):
        if problem.end_moves(side):
            problem = _with_moving_end(problem, side)
    if problem.end_moves(0) or problem.end_moves(1):
        least = _NOTHING_LEFT * (problem.edges[-1] - problem.edges[0])
        is_used_up = Expr("<", END_POSITIONS[1] - END_POSITIONS[0], least)
        problem = _with_switch(problem, Switch(CONSUMED, False, is_used_up, None))
    return _rewritten(problem, LandauMap(problem).resolved)


def _with_switch(problem: Problem, switch: Switch) -> Problem:
    return replace(problem, switches=(*problem.switches, switch))


def _with_sensor(problem: Problem, reading: Expr) -> tuple[Problem, Expr]:
    """The problem with a sensor for a reading, and that sensor's variable."""
    for sensor in problem.sensors:
        if sensor.reading is reading:
            return problem, sensor.variable
    sensor = Sensor(sensor_value(len(problem.sensors)), reading)
    return replace(problem, sensors=(*problem.sensors, sensor)), sensor.variable


def _with_inflow(problem: Problem, index: int, side: int, inflow: Expr) -> Problem:
    """The problem with a further heat flux into one field at one end."""
    unknown = problem.unknowns[index]
    ends = list(unknown.ends)
    ends[side] = replace(ends[side], inflow=ends[side].inflow + inflow)
    unknowns = list(problem.unknowns)
    unknowns[index] = replace(unknown, ends=(ends[0], ends[1]))
    return replace(problem, unknowns=tuple(unknowns))


def _with_levels_anchored(problem: Problem) -> Problem:
    """The problem with a term that is 0, but keeps the fields' own steady matrix regular.

    If only a controller sets the level of a field, that matrix is singular although the whole
    Jacobian is not. So one end gets a conductance to a sensor of its own u.
    """
    if not (problem.lumps or problem.sensors):
        return problem
    edge = problem.edges[-1]
    for index, unknown in enumerate(problem.unknowns):
        k = unknown.layers[-1].conductivity
        if k is ZERO or any(end.value or end.ambient for end in unknown.ends):
            continue
        problem, own_u = _with_sensor(problem, Expr("u", edge, payload=index or None))
        typical = {each.variable: problem.first_state[own_u] for each in problem.unknowns}
        typical |= {past_peak(index): typical[unknown.variable], X: edge, TIME: ZERO}
        k = Expr("abs", Expr("finite_or_zero", substitute(problem.at_rest(k), typical)))
        conductance = where(Expr(">", k, ZERO), k, ONE) / (edge - problem.edges[0])
        problem = _with_inflow(problem, index, 1, conductance * (own_u - unknown.variable))
    return problem


def _at_end(problem: Problem, side: int, formula: Expr) -> tuple[Problem, Expr]:
    """A formula of a moving end as one of the border, with a sensor for each field that it uses."""
    place = lump_value(end_lump(side))
    replacements = {X: place}
    for index, unknown in enumerate(problem.unknowns):
        if has(formula, unknown.variable):
            reading = Expr("u", place, payload=index or None)
            problem, replacements[unknown.variable] = _with_sensor(problem, reading)
    return problem, substitute(formula, replacements)


def _with_moving_end(problem: Problem, side: int) -> Problem:
    """The problem with a lump for one end's place, and a switch for each layer it can pass."""
    ends = problem.ends[side::2]
    index = next(n for n, end in enumerate(ends) if end.speed or end.ablation)
    ablation = ends[index].ablation
    problem, speed = _at_end(problem, side, ends[index].speed or ZERO)
    if ablation:
        recession = lump_value(_RECESSIONS[side])
        speed = -recession if side else recession
    if problem.start == "steady":  # the state of the body as it is given, before its end sets out
        speed = where(switch_state(_STARTED), speed, problem.edges[-side] - END_POSITIONS[side])
    place = Lump(end_lump(side), ONE, speed, problem.edges[-side])
    problem = replace(problem, lumps=(*problem.lumps, place))
    if ablation:
        problem = _with_ablation(problem, index, side, ablation)

    solid = problem.solid_layers
    for n in solid[1:] if side else solid[:-1]:
        start, end = problem.edges[n : n + 2]
        left = place.variable - start if side else end - place.variable
        is_through = Expr("<", left, COLLAPSED * (end - start))
        problem = _with_switch(problem, Switch(eroding_switch(side, n), False, is_through, None))
    return problem


def _with_ablation(problem: Problem, index: int, side: int, ablation: Ablation) -> Problem:
    """The problem with the speed at which an end recedes, as an algebraic lump.

    While the end ablates, that speed is what keeps its u at the temperature of ablation. The
    constraint is on the rate of u, since one on u itself would not hold the speed at an instant.
    """
    place = lump_value(end_lump(side))
    problem, rate = _with_sensor(problem, Expr(END_RATE, place, payload=(index, side)))
    face = Expr("u", place, payload=index or None)
    problem, at = _at_end(problem, side, ablation.at)
    wanted_rate = rate_of(problem, at)
    if problem.varies(at) or problem.start == "steady":  # which may leave the face too hot
        problem, face = _with_sensor(problem, face)
        wanted_rate += (at - face) / (_FOLLOWING_TIME * (problem.t_end or ONE))

    recession = Lump(_RECESSIONS[side], ZERO, ZERO, ZERO)
    constraint = where(is_ablating(side), rate - wanted_rate, -recession.variable)
    problem = replace(problem, lumps=(*problem.lumps, replace(recession, heat=constraint)))
    # Just after it has stopped, the face is still hot enough, but it is cooling.
    starts = Expr("and", Expr(">=", face, at), Expr(">", rate, wanted_rate))
    stops = Expr("<", recession.variable, ZERO)
    problem = _with_switch(problem, Switch(f"ablating({SIDES[side]})", False, starts, stops))
    return _with_inflow(problem, index, side, -ablation.heat * recession.variable)
