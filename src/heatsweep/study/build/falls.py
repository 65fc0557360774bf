"""Tells from a problem's keys which layers can fall off, and which ends do not stay put."""

from itertools import takewhile

from heatsweep.study.mistakes import Mistakes
from heatsweep.study.model.problem import SIDES
from heatsweep.study.schema.problem import EndSpec, ProblemSpec


def sides_of_falls(problem: ProblemSpec) -> dict[int, int]:
    """For each outer layer that has `falls_off_when`, the side at which it falls; 0 is the left."""
    layers = problem.layers
    solid = [n for n, layer in enumerate(layers) if not layer.gap]
    found: dict[int, int] = {}
    for side, inwards in enumerate((solid, solid[::-1])):
        outer = takewhile(lambda n: layers[n].falls_off_when is not None, inwards)
        found |= dict.fromkeys(outer, side)
    return found


def check_falls(problem: ProblemSpec, mistakes: Mistakes) -> None:
    """Refuse each `falls_off_when` on a layer that has nowhere to fall."""
    sides = sides_of_falls(problem)
    none_stays = len(sides) == sum(not layer.gap for layer in problem.layers)
    for n, layer in enumerate(problem.layers):
        key = ("problem", "layers", n, "falls_off_when")
        if layer.falls_off_when is None:
            continue
        if layer.gap:
            mistakes.add(key, "a gap goes with the layer in front of it. Put this on that layer.")
        elif n not in sides:
            mistakes.add(
                key,
                "this layer is held between layers that stay. Only outer layers can fall, so give "
                "'falls_off_when' to each layer between it and one end too.",
            )
        elif none_stays and n == max(sides):
            mistakes.add(key, "every layer can fall, but one must stay. Remove this from one.")


def ends_on(problem: ProblemSpec, side: int) -> list[EndSpec]:
    """What each field gives for the end on one side."""
    ends = (getattr(equation, SIDES[side]) for equation in problem.equations.values())
    return [end for end in ends if end]


def is_displaced(problem: ProblemSpec, side: int) -> bool:
    """Whether the end on one side moves, or can lose a layer."""
    moves = any(end.speed is not None or end.ablation for end in ends_on(problem, side))
    return moves or side in sides_of_falls(problem).values()
