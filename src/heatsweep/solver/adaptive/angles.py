"""The time of a peak in a periodic problem, which is an angle.

One mesh may put a peak just before midnight, and the next just after it. They differ by seconds,
not by a day. So the runs are brought to the same turn before their limit and its bar are taken.
"""

from dataclasses import replace

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.margins import round_the_circle
from heatsweep.formula.tree import ZERO
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.bars import Runs
from heatsweep.solver.adaptive.judged_readings import JudgedObservation


def on_one_turn(observation: JudgedObservation, runs: Runs, values: Arrays) -> Runs:
    """The runs, with each angle and its shadows as near as can be to that of the finest mesh."""
    if not observation.angles:
        return runs
    period = _period(observation, values)
    finest = runs.meshes[-1]["samples"]

    def turned(run: Arrays) -> Arrays:
        samples = run["samples"].copy()
        for angle in observation.angles:
            centre = finest[:, :, observation.index_of(angle)]
            for index in map(observation.index_of, [angle, *observation.shadows[angle]]):
                samples[:, :, index] = centre + round_the_circle(
                    samples[:, :, index] - centre, period
                )
        return run | {"samples": samples}

    tighter = turned(runs.tighter) if runs.tighter else None
    return replace(runs, meshes=[turned(run) for run in runs.meshes], tighter=tighter)


def within_period(
    observation: JudgedObservation, samples: np.ndarray, values: Arrays
) -> np.ndarray:
    """The samples with each angle from 0 to t_end, which a limit may have left."""
    samples = samples.copy()
    for index in map(observation.index_of, observation.angles):
        samples[:, :, index] %= _period(observation, values)
    return samples


def _period(observation: JudgedObservation, values: Arrays) -> np.ndarray:
    return np.reshape(evaluate(observation.problem.t_end or ZERO, values), (-1, 1))
