"""The Runge-Kutta method that steps on chosen grids, and the weights that control its steps.

It is the implicit half of ARK4(3)6L[2]SA, by Kennedy and Carpenter (Applied Numerical Mathematics
44, 2003): an ESDIRK of order 4, with an embedded method of order 3 to estimate its error. It is
L-stable and its last stage is the result, so it damps the fast modes of a fine mesh. All its
stages lie within the step, so it never reads the data beyond a jump.
"""

import numpy as np

from heatsweep.study.model.schemes import library_scheme

SCHEME = library_scheme("esdirk4")
# Row i gives stage i from the slopes of the stages so far. The first stage is the step's start.
STAGE_WEIGHTS = np.array(SCHEME.a)
_EMBEDDED_WEIGHTS = np.array(
    [
        4586570599 / 29645900160,
        0,
        178811875 / 945068544,
        814220225 / 1159782912,
        -3700637 / 11593932,
        61727 / 225920,
    ]
)
STAGE_TIMES = STAGE_WEIGHTS.sum(axis=1)  # as shares of the step
ERROR_WEIGHTS = STAGE_WEIGHTS[-1] - _EMBEDDED_WEIGHTS


def _dense_weights() -> np.ndarray:
    """The matrix that turns a quantity's rise at the five later stages into a quartic in time.

    Row p gives the coefficient of θ^(p + 1), with θ running from 0 to 1 over the step. A stage
    is exact for 1, θ and θ². For θ³ it gives c³ if the quantity is stiff, but 3·A·c² if it is not,
    where c are the stages' times and A their weights. The fit allows for any mix of the two.
    """
    c = STAGE_TIMES
    at_stages = np.column_stack([c, c**2, c**3, 3 * STAGE_WEIGHTS @ c**2, c**4])
    linear, square, stiff_cube, soft_cube, fourth = np.linalg.inv(at_stages[1:])
    return np.array([linear, square, stiff_cube + soft_cube, fourth])


def _guess_weights() -> np.ndarray:
    """Row i guesses the rise of u at stage i from that at the earlier stages, for Newton's method.

    The guess is the parabola through the start and the two latest stages, or a line at first.
    """
    weights = np.zeros_like(STAGE_WEIGHTS)
    for stage in range(2, len(STAGE_TIMES)):
        earlier = sorted(range(1, stage), key=lambda each: STAGE_TIMES[each])[-2:]
        powers = np.arange(1, len(earlier) + 1)
        known = STAGE_TIMES[earlier] ** powers[:, None]
        weights[stage, earlier] = np.linalg.solve(known, STAGE_TIMES[stage] ** powers)
    return weights


DENSE_WEIGHTS = _dense_weights()
GUESS_WEIGHTS = _guess_weights()
