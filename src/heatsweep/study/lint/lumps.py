"""Refuses a lump or an end that nothing determines, and a lump that has an impossible size."""

from itertools import product

import numpy as np

from heatsweep.formula.tree import ZERO
from heatsweep.study.lint.plausibility import constant_values
from heatsweep.study.mistakes import Mistakes
from heatsweep.study.model.problem import SIDES, Lump, Problem
from heatsweep.study.model.study import Study


def check_lumps(study: Study, mistakes: Mistakes) -> None:
    problem = study.problem
    assert problem
    for lump in problem.lumps:
        key, spec = ("lumps", lump.name), study.spec.lumps[lump.name]
        for size in ("capacity", "area"):
            values = constant_values(study, getattr(spec, size))
            if np.any(values <= 0):
                mistakes.add((*key, size), f"{values.min():g} is not above 0.")
        if (problem.start or not problem.t_end) and (why := _why_undetermined(problem, lump)):
            mistakes.add(key, why)

    _check_held_ends(study, problem, mistakes)


def _check_held_ends(study: Study, problem: Problem, mistakes: Mistakes) -> None:
    """An end that is held at its own value, whatever that is, has no condition at all."""
    assert study.spec.problem
    readings = {sensor.variable: sensor.reading for sensor in problem.sensors}
    for (n, unknown), side in product(enumerate(problem.unknowns), (0, 1)):
        reading = readings.get(unknown.ends[side].value or ZERO)
        if reading and reading.op == "u" and (reading.payload or 0) == n:
            place = study.evaluate(problem.at_rest(reading.args[0]))
            if np.any(place == study.grids.edges[-side]):
                key = (*study.spec.problem.home_of(unknown.name), SIDES[side], "value")
                mistakes.add(key, "this reads the end itself, and so says nothing about it.")


def _why_undetermined(problem: Problem, lump: Lump) -> str:
    """The message for a lump whose steady or periodic value is left open; otherwise nothing."""
    opening = f"nothing determines its {problem.start or 'steady'} value"
    if not lump.heat.names & problem.state_names:
        return (
            f"{opening}, since its equation has no lump and no reading in it. Let an end exchange "
            f"heat with it, by 'with: {lump.name}', or let it depend on the solution."
        )
    users = [*problem.acting_formulas(), *(sensor.reading for sensor in problem.sensors)]
    for switch in problem.switches:
        users += filter(None, (switch.on_when, switch.off_when))
    if not any(lump.variable.names <= formula.names for formula in users):
        instead = " To add something up, use integral_over_time(...)." if problem.t_end else ""
        return f"{opening}, since nothing in the problem depends on it. Use it there.{instead}"
    return ""
