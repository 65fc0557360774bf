"""Finds the steps in which the data jump, after which a second-order scheme starts afresh."""

from collections.abc import Mapping

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import TIME, Expr, walk
from heatsweep.study.problem import Problem

_CHUNK = 1 << 16  # values at a time, so that memory does not grow with the steps


def signals(problem: Problem) -> list[Expr]:
    """The largest parts of the coefficients and the end data that vary with time alone."""

    def is_uniform(node: Expr) -> bool:
        return not node.names & {"x", "u"}

    formulas = [end.formula for end in problem.ends]
    formulas += [formula for layer in problem.layers for formula in problem.coefficients(layer)]
    parts = walk(*formulas, stop=is_uniform)
    return [part for part in parts if is_uniform(part) and "t" in part.names and part is not TIME]


@np.errstate(all="ignore")
def jump_steps(
    signal: Expr, values: Mapping[str, np.ndarray], t_end: np.ndarray, steps: int
) -> list[list[int]]:
    """For each case, the steps that change the signal far more than those two before and after.

    A smooth signal has none, once the step resolves it.
    """
    found: list[list[int]] = [[] for _ in t_end]
    stride = max(_CHUNK // len(t_end), 16)
    for start in range(0, steps, stride):
        levels = np.arange(start - 2, min(start + stride, steps) + 3).clip(0, steps)
        level = evaluate(signal, {**values, "t": t_end * levels[:, None] / steps})
        change = np.abs(np.diff(level, axis=0))
        around = change[:-4] + change[4:] + np.minimum(change[1:-3], change[3:-1])
        jumps = change[2:-2] > 4 * around + 1e-9 * np.abs(level[2:-3])
        for step, case in zip(*np.nonzero(jumps), strict=True):
            found[case].append(start + int(step))
    return found
