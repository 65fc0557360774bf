"""Refuses a lump that nothing determines, or that has an impossible size."""

import numpy as np

from heatsweep.study.lint.plausibility import constant_values
from heatsweep.study.mistakes import Mistakes
from heatsweep.study.model.problem import Lump, Problem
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
