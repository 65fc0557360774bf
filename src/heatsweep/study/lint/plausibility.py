"""Warns of problems that can be solved but are seldom meant, and refuses impossible constants."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from heatsweep.formula.tree import ONE
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.readings import readings_in
from heatsweep.study.model.scope import VARIABLES
from heatsweep.study.model.study import Study
from heatsweep.study.schema.problem import EndSpec, GapSpec, ProblemSpec
from heatsweep.units.system import System


def check_plausibility(study: Study, mistakes: Mistakes) -> None:
    spec = study.spec.problem
    assert spec
    _check_capacity(study, mistakes)
    for key, emissivity in impossible_emissivities(study):
        mistakes.add(key, f"{emissivity:g} is not between 0 and 1.")
    for key, end in _ends(spec):
        if end.convection and np.any(constant_values(study, end.convection.coefficient) < 0):
            message = "this is negative, so heat flows from cold to hot. Drop the sign."
            mistakes.warn((*key, "convection", "coefficient"), message)
        if end.skin and np.any((thickness := constant_values(study, end.skin.thickness)) <= 0):
            mistakes.add((*key, "skin", "thickness"), f"{thickness.min():g} is not above 0.")
        if end.radiation:
            coldest = constant_values(study, end.radiation.ambient).min(initial=np.inf)
            if coldest < System(u=study.units("u")).absolute_zero:
                mistakes.add((*key, "radiation", "ambient"), f"{coldest:g} is below absolute zero.")
    for key, gap in _gaps(spec):
        if np.any(constant_values(study, gap.coefficient) < 0):
            mistakes.add((*key, "coefficient"), "this cannot be negative.")
    for name, count in (("scheme", "steps"), ("boundary", "cells")):
        if study.chooses_grids and name in study.spec.method.model_fields_set:
            message = f"chosen grids have their own. To use this one, give '{count}' too."
            mistakes.warn(("method", name), message)


def _check_capacity(study: Study, mistakes: Mistakes) -> None:
    spec, problem = study.spec.problem, study.problem
    assert spec and problem
    parts = [spec, *spec.fields.values(), *spec.layers]
    parts += [own for layer in spec.layers for own in layer.fields.values()]
    is_written = any({"capacity", "density"} & part.model_fields_set for part in parts)
    if not (study.is_transient or problem.moves):
        if is_written:
            mistakes.warn(("problem", "capacity"), "this is not used: without 't_end' u is steady.")
        return
    is_physical = spec.units.t or (problem.moves and study.spec.converted)
    solid = (layer for layer in problem.layers if not layer.gap_conductance)
    if is_physical and not is_written and all(layer.capacity is ONE for layer in solid):
        mistakes.warn(
            ("problem", "t_end" if study.is_transient else "velocity"),
            "there is no 'capacity', so ρc is 1. If the conductivity is a diffusivity, say "
            "'capacity: 1'.",
        )


def constant_values(study: Study, text: str | float | None) -> np.ndarray:
    """The values of a formula in all cases; none if it changes during a run or with x."""
    if text is None:
        return np.empty(0)
    formula = study.scope.resolve(study.scope.parse(text), VARIABLES)
    is_constant = formula.names <= study.values.keys() and not readings_in(formula)
    return np.ravel(study.evaluate(formula) if is_constant else [])


def impossible_emissivities(study: Study) -> Iterator[tuple[Key, float]]:
    """Each emissivity that is below 0 or above 1 in some case, with the first such value."""
    spec = study.spec.problem
    assert spec
    written = [
        ((*key, "radiation"), end.radiation.emissivity) for key, end in _ends(spec) if end.radiation
    ]
    written += [(key, text) for key, gap in _gaps(spec) for text in gap.emissivity]
    for key, text in written:
        values = constant_values(study, text)
        impossible = values[(values < 0) | (values > 1)]
        if impossible.size:
            yield (*key, "emissivity"), float(impossible[0])


def _ends(spec: ProblemSpec) -> Iterator[tuple[Key, EndSpec]]:
    for (name, equation), side in product(spec.equations.items(), ("left", "right")):
        if end := getattr(equation, side):
            yield (*spec.home_of(name), side), end


def _gaps(spec: ProblemSpec) -> Iterator[tuple[Key, GapSpec]]:
    for n, layer in enumerate(spec.layers):
        if layer.gap:
            yield ("problem", "layers", n, "gap"), layer.gap
