"""Tells apart the variables that the solver supplies to a formula.

A state has no x, and changes during a run: a switch, a lump, or the position of an end that moves.
"""

from heatsweep.formula.tree import Expr, field, name, walk
from heatsweep.study.model.problem import (
    END_POSITIONS,
    PAST_PEAK,
    lump_value,
    past_peak,
    sensor_value,
    switch_state,
)

# What u_peak stands for among several fields, until it is known in whose keys it is used.
OWN_PEAK = name("own peak")


def is_switch(node: Expr) -> bool:
    return node.op == "name" and node.payload.startswith(switch_state("").payload)


def is_lump(node: Expr) -> bool:
    return node.op == "name" and node.payload.startswith(lump_value("").payload)


def is_state(node: Expr) -> bool:
    return is_switch(node) or is_lump(node) or node in END_POSITIONS


def follows_an_end(place: Expr) -> bool:
    """Whether it has the present position of an end that moves, other than at a given time."""
    nodes = walk(place, stop=lambda node: node.op == "state")
    return any(node in END_POSITIONS for node in nodes)


def peak_of(index: int) -> Expr:
    """The highest value that the field with this index has had at this x, up to now."""
    return Expr("max", field(index), past_peak(index))


def uses_peak(formula: Expr) -> bool:
    """Whether it has the peak of any field."""
    return any(each.startswith((PAST_PEAK.payload, OWN_PEAK.payload)) for each in formula.names)


def uses_sensor(formula: Expr) -> bool:
    return any(each.startswith(sensor_value(0).payload[:-1]) for each in formula.names)


def uses_gradient(formula: Expr) -> bool:
    return any(node.op == "gradient" for node in walk(formula))
