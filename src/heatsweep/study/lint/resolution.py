"""Compares a named grid's steps with the narrowest features of its data.

A named grid samples the data only at its nodes and levels. A pulse that falls between them, or a
period that they alias, looks the same on grid after grid.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heatsweep.formula.calculus import derivative
from heatsweep.formula.tree import COMPARISONS, TIME, ZERO, Expr, X, number, walk
from heatsweep.study.lint.requests import refinement_dims
from heatsweep.study.mistakes import Mistakes
from heatsweep.study.model.axes import swept_names
from heatsweep.study.model.readings import readings_in
from heatsweep.study.model.states import is_state, uses_sensor
from heatsweep.study.model.study import Study

_WAVES = ("sin", "cos")
_SLOPES = ("exp", "tanh", "erf", "erfc", "cosh")
_ALGEBRA = ("name", "+", "-", "neg", "*", "/", "^")
_RADIANS = number(1.5)  # about a quarter of a period, or of a bell
_SLACK = 1 + 1e-6


class Feature(NamedTuple):
    """A detail of the data, in x or in t, that a step should not be longer than."""

    width: Expr
    can_hide: bool  # a pulse or a wave, rather than a mere edge


def _features(formulas: list[Expr], variable: Expr) -> Iterator[Feature]:
    """The features of tables, waves, bells and edges with a linear or a quadratic argument."""
    for node in walk(*formulas):
        if variable is TIME and node.op in COMPARISONS and "t" in node.names:
            yield Feature(ZERO, False)  # what follows a switch can be one step on every grid
        if node.op not in ("table", *_WAVES, *_SLOPES) or not _is_algebraic(node.args[0], variable):
            continue
        rate = derivative(node.args[0], variable)
        bend = derivative(rate, variable)
        if _is_constant(rate) and node.op == "table":
            knots, speed = node.payload.knots, Expr("abs", rate)
            yield Feature(number(np.diff(knots).min()) / speed, False)
            if len(knots) > 2:
                yield Feature(number((knots[2:] - knots[:-2]).min() / 2) / speed, True)
        elif _is_constant(rate):
            yield Feature(_RADIANS / Expr("abs", rate), node.op in _WAVES)
        elif _is_constant(bend) and node.op != "table":
            yield Feature(_RADIANS / Expr("sqrt", Expr("abs", bend)), True)


def _is_algebraic(root: Expr, variable: Expr) -> bool:
    of_variable = (node for node in walk(root) if variable.payload in node.names)
    return all(node.op in _ALGEBRA for node in of_variable) and not readings_in(root)


def _is_constant(rate: Expr) -> bool:
    changes = rate.names & {"x", "t", "u"} or uses_sensor(rate) or any(map(is_state, walk(rate)))
    return rate is not ZERO and not changes


def _steps_and_features(study: Study, part: str) -> list[tuple[np.ndarray, Feature]]:
    """Each feature in x (`part` is "h") or in t ("tau"), with the step that has to resolve it."""
    problem, grids = study.problem, study.grids
    assert problem
    if part == "tau":
        return [(grids.tau_used, each) for each in _features(problem.acting_formulas(), TIME)]
    found = []
    for k, layer in enumerate(problem.layers):
        n = k % problem.layer_count
        step = (grids.edges[n + 1] - grids.edges[n]) / grids.cells[n]
        initial = [layer.initial] if problem.t_end and layer.initial else []
        formulas = [*problem.coefficients(layer), *initial, *study.quantities.values()]
        found += [(step, feature) for feature in _features(formulas, X)]
    return found


@np.errstate(all="ignore")
def _pulses_in_a_step(study: Study, found: list[tuple[np.ndarray, Feature]]) -> np.ndarray:
    """How many of the narrowest pulses fit into one step, in each case."""
    most = np.zeros(())
    for step, feature in found:
        if feature.can_hide:
            most = np.fmax(most, step / study.evaluate(feature.width))
    return most


def _grid_axes(study: Study) -> tuple[int, ...]:
    return tuple(study.dims.index(dim) for dim in refinement_dims(study))


def is_refined(study: Study, part: str) -> bool:
    """Whether the sweep refines "h" or "tau"."""
    step = study.grids.h_used if part == "h" else study.grids.tau_used
    return bool(step.ndim and np.any(np.ptp(step, axis=_grid_axes(study)) > 0))


def has_detail(study: Study, part: str) -> bool:
    """Whether a grid could pass over a part of the data."""
    assert study.problem
    nodes = walk(*study.problem.formulas(), *study.quantities.values())
    has_jump = any(node.op in COMPARISONS and node.names & {"x", "u"} for node in nodes)
    return bool(_steps_and_features(study, part)) or (part == "h" and has_jump)


def check_resolution(study: Study, mistakes: Mistakes) -> None:
    """Warn where even the finest grid passes over a part of the data."""
    swept = swept_names(study.spec)
    for part, count, variable in (("h", "cells", "x"), ("tau", "steps", "t")):
        pulses = _pulses_in_a_step(study, _steps_and_features(study, part))
        worst = np.max(pulses.min(axis=_grid_axes(study)) if pulses.ndim else pulses)
        if worst > _SLACK:
            mistakes.warn(
                swept.get(part) or swept.get(count) or ("method",),
                f"a table or formula has detail in {variable} that the finest step passes over. "
                f"To see all of it, take {np.ceil(worst):.6g} times as many {count}.",
            )
