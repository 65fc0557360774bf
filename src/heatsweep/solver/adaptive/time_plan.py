"""Cuts the run of each case into spans, so that no step passes over a feature of the data.

It also finds the shortest time that the mesh must be able to follow.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import X, substitute
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.features import features
from heatsweep.solver.adaptive.grading import FINEST, Spans, graded
from heatsweep.solver.adaptive.marks import SAME, Marks, column, coming, joined, marks, side_by_side
from heatsweep.solver.adaptive.pilot import Hints
from heatsweep.solver.adaptive.requirements import GridRequirements
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind

_SHORTEST_SPAN = 1e-30  # of the run, for the spans at t = 0
# Shares of the time from a disturbance to whatever comes next.
_AFTER_PEAK = 2.0**-8  # a peak that is found on a kink may lie so soon after it
_EARLY = 2.0**-6  # a feature so soon after the start is much like a jump there, as a fire curve is
_MOST_EASING = 16.0  # of such a feature's time: its skin is then a quarter of the first span
# Sizes that no feature has. They label the times that are read, and those of events and peaks.
_READ, _FOUND = -1.0, -2.0


class TimePlan(NamedTuple):
    spans: Spans
    shortest_time: np.ndarray  # a column; infinite if the problem is steady


STEADY_PLAN = TimePlan(
    Spans(np.zeros((1, 2)), np.zeros((1, 2), int), np.ones(1, int)), column(np.inf)
)


def plan_times(
    requirements: GridRequirements,
    values: Arrays,
    hints: Hints,
    run: Marks,
    layers: list[Marks],
    moments: np.ndarray,
) -> TimePlan:
    """The spans of a transient problem.

    Args:
        run: The extent of the run.
        layers: That of each layer.
        moments: The times at which the state is read, with a row for each case.
    """
    axis = _features_in_time(requirements, values, run, layers)
    windows = [column(evaluate(time, values)) for time in requirements.window_ends]
    reads = side_by_side([moments, *windows])
    with_reads = joined(axis, marks(reads, MarkKind.NODE))
    least = np.maximum(FINEST * with_reads.at, _SHORTEST_SPAN * run.end)
    spans = graded(with_reads, run.end, least, rounds_up=False)
    return TimePlan(spans, _shortest_time(requirements, hints, axis, reads))


def _features_in_time(
    requirements: GridRequirements, values: Arrays, run: Marks, layers: list[Marks]
) -> Marks:
    """The jumps, kinks and fast stretches of all data. The start counts as a jump."""
    problem = requirements.observation.problem
    at_ends = []
    for end, edge in zip(problem.ends, cycle((problem.edges[0], problem.edges[-1]))):
        at_ends += [substitute(formula, {X: edge}) for formula in problem.end_data(end)]
    at_ends += problem.exchanges() + problem.lump_data()

    axis = joined(run, marks(0.0, MarkKind.JUMP))
    for n, (layer, body) in enumerate(zip(problem.layers, cycle(layers))):
        formulas = [*problem.coefficients(layer), *layer.face_inflows]
        if n == 0:  # once is enough
            formulas += at_ends
        axis = features([*formulas, *requirements.watched], "t", axis, body, values)
    return axis


def _shortest_time(
    requirements: GridRequirements, hints: Hints, axis: Marks, reads: np.ndarray
) -> np.ndarray:
    """The least of: a feature's own time, and a share of the calm after each jump or kink.

    That calm lasts until the next jump or kink, or until u is next read.
    """
    t_end = axis.end
    found = hints.focus
    if requirements.observation.problem.start == "periodic":  # its end is also its start
        found = np.where(found > (1 - SAME) * t_end, 0.0, found)
    # `joined` keeps the smallest size at a place, and so these labels.
    labelled = (marks(reads, MarkKind.NODE, _READ), marks(found, MarkKind.NODE, _FOUND))
    at, kind, size = joined(axis, *labelled)
    is_disturbed = kind >= MarkKind.KINK
    to_next = coming(at, is_disturbed | (size <= _READ))[:, 1:] - at[:, :-1]
    calm = np.where(is_disturbed[:, :-1] & (at[:, :-1] < t_end), to_next, np.inf)
    share = np.where(kind[:, :-1] == MarkKind.JUMP, requirements.onset, 1.0)
    share = np.where(size[:, :-1] == _FOUND, np.minimum(share, _AFTER_PEAK), share)
    after_disturbances = (share * calm).min(axis=1)

    early = np.minimum(share[:, :1], _EARLY) * calm[:, :1]
    eased = np.maximum(axis.size, np.minimum(early, _MOST_EASING * axis.size))
    of_features = np.where(axis.at < early, eased, axis.size).min(axis=1)
    of_data = column(np.minimum(after_disturbances, of_features))
    return np.asarray(np.minimum(of_data, requirements.onset * hints.shortest_pause))
