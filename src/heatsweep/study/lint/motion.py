"""Refuses ends that cannot move, and layers that cannot fall, in the problem as it is given."""

import numpy as np

from heatsweep.formula.tree import TIME, ZERO, X, substitute
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.problem import SIDES, Problem, Unknown
from heatsweep.study.model.study import Study


def check_motion(study: Study, mistakes: Mistakes) -> None:
    problem, spec = study.problem, study.spec.problem
    assert problem and spec
    for side in (0, 1):
        falls: list[Key] = [
            ("problem", "layers", fall.layer, "falls_off_when")
            for fall in problem.falls
            if fall.side == side
        ]
        motions: list[Key] = []
        for unknown in problem.unknowns:
            end, key = unknown.ends[side], (*spec.home_of(unknown.name), SIDES[side])
            motions += [(*key, kind) for kind in ("speed", "ablation") if getattr(end, kind)]
            if end.capacity is not ZERO and (end.ablation or falls):
                fate = "ablate first" if end.ablation else "fall with the layer under it"
                message = f"a skin or an end's 'capacity' would {fate}. Make it a layer."
                mistakes.add(key, message)
            if end.ablation:
                _check_ablation(study, unknown, side, (*key, "ablation"), mistakes)
        if motions[1:]:
            message = "an end moves in one way, for all fields. Keep one 'speed' or 'ablation'."
            mistakes.add(motions[1], message)
        if why := _why_fixed(problem):
            for key in motions + falls:
                mistakes.add(key, why)


def _why_fixed(problem: Problem) -> str:
    """The message for a problem whose body cannot change; otherwise nothing."""
    if not problem.t_end:
        return "a body that changes is not steady. Add 't_end' and 'initial' to the problem."
    if problem.start == "periodic":
        return "a body that changes has no periodic state. Give the problem an 'initial' value."
    return ""


def _check_ablation(
    study: Study, unknown: Unknown, side: int, key: Key, mistakes: Mistakes
) -> None:
    """Removing material must take heat, and the face must not start above its limit."""
    problem, end = study.problem, unknown.ends[side]
    assert problem and end.ablation
    at_first = {X: problem.edges[-side], TIME: ZERO}
    limit = substitute(end.ablation.at, at_first)
    heat = substitute(problem.at_rest(end.ablation.heat), at_first | {unknown.variable: limit})
    if heat.names <= study.values.keys() and not np.all(study.evaluate(heat) > 0):
        mistakes.add((*key, "heat"), f"{np.min(study.evaluate(heat)):g} is not above 0.")
    initial = unknown.layers[-side].initial
    if initial and np.any(study.evaluate(substitute(initial, at_first) - limit) > 0):
        mistakes.add((*key, "at"), "the face starts hotter than this. Lower its 'initial'.")
