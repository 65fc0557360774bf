"""Levenberg and Marquardt's method within bounds, for many problems at once.

SciPy's solvers take one problem at a time, and so would leave the lanes empty.
"""

import numpy as np

from heatsweep.questions.residuals import Points, Residuals

_MOST_ITERATIONS = 60


def step(model: Residuals, points: Points, damping: np.ndarray) -> np.ndarray:
    weights = model.weights[points.case]
    jacobian, residuals = (
        weights[..., None] * points.jacobian,
        np.nan_to_num(weights * points.residuals),
    )
    slope = np.einsum("cmp,cm->cp", jacobian, residuals)
    is_free = ~((points.z <= 0) & (slope > 0)) & ~((points.z >= 1) & (slope < 0))
    left, sizes, right = np.linalg.svd(jacobian * is_free[:, None, :], full_matrices=False)
    gains = np.nan_to_num(sizes / (sizes**2 + (damping[:, None] + 1e-14) * sizes[:, :1] ** 2))
    move = -np.einsum("cqp,cq,cmq,cm->cp", right, gains, left, residuals, optimize=False)
    return (
        np.clip(points.z + move / np.maximum(abs(move).max(axis=1, keepdims=True) / 0.3, 1), 0, 1)
        - points.z
    )


def descend(model: Residuals, points: Points, damping: float, enough: float) -> np.ndarray:
    """Moves the points downhill until a step is below `enough`; tells which got there."""
    dampings, cost = np.full(len(points.case), damping), model.cost(points)
    going = np.flatnonzero(cost < np.inf)
    for _ in range(_MOST_ITERATIONS):
        here = points[going]
        move, whole = (step(model, here, d) for d in (dampings[going], 0 * dampings[going]))
        change = model.weights[here.case] * np.einsum("cmp,cp->cm", here.jacobian, whole)
        is_worth = (abs(whole).max(axis=1) > enough) & (
            (change**2).sum(axis=1) > enough**2 * cost[going]
        )
        is_worth &= dampings[going] < 1e3
        going, here, move = going[is_worth], here[is_worth], move[is_worth]
        if not len(going):
            break
        there = model.points(here.case, here.z + move, here.level)
        is_better = model.cost(there) < cost[going]
        # A step that is tiny and still no gain has met the noise.
        is_stuck = ~is_better & (abs(move).max(axis=1) < 10 * enough)
        raised = np.where(is_stuck, np.inf, np.maximum(10 * dampings[going], 1e-6))
        dampings[going] = np.where(is_better, dampings[going] / 30, raised)
        points[going[is_better]] = there[is_better]
        cost = model.cost(points)
    return ~np.isin(np.arange(len(cost)), going)
