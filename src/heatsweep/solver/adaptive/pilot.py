"""Learns from a rough solve what the formulas cannot tell: the range of u, and times of events."""

from dataclasses import dataclass, fields

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import ZERO
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.marks import column, side_by_side
from heatsweep.solver.adaptive.requirements import GridRequirements
from heatsweep.solver.compile.variables import border_of
from heatsweep.solver.kernels.readings.kinds import ReadingKind, Slot
from heatsweep.study.model.problem import Problem

_SAMPLES = 9  # of each field's range, at which the plan looks at the materials
_SAME_TIME = 1e-2  # of the latest event: a pilot cannot tell two that are nearer apart


@dataclass(frozen=True)
class Hints:
    """What is known of the solution when a grid is planned. Each has a row for each case, or one.

    Attributes:
        u: Values that each unknown takes, by case, unknown and sample. A linear problem has one 0,
            since its materials do not depend on u.
        focus: The times of events and peaks; NaN for one that has none.
        fronts: Where a melting front or a window is when u is read; NaN if there is none.
        shortest_pause: The shortest time between two turns of a switch; infinite if none.
        ranges: The lowest and the highest value of each unknown and then of each reading, by case.
            There are none before a pilot.
    """

    u: np.ndarray
    focus: np.ndarray
    fronts: np.ndarray
    shortest_pause: np.ndarray
    ranges: np.ndarray

    def of_cases(self, members: np.ndarray) -> "Hints":
        """The hints of some of the cases. A single row holds for all, and is kept."""
        arrays = (getattr(self, field.name) for field in fields(self))
        return Hints(*(rows[members] if len(rows) > 1 else rows for rows in arrays))


def named_values(problem: Problem, values: Arrays) -> np.ndarray:
    """The values of u that the study names: those of its ends, its ambients and its start.

    The array is by case, unknown and value; one with none has NaN. A formula of x or t is taken
    at the right end and halfway through the run, and one of u is left out.
    """
    halfway = evaluate(problem.t_end or ZERO, values) / 2
    known = values | {"t": halfway, "x": evaluate(problem.edges[-1], values)}
    known |= {state.payload: evaluate(first, known) for state, first in problem.first_state.items()}
    by_field = []
    for unknown in problem.unknowns:
        named = [end.value or end.ambient for end in unknown.ends]
        named += [layer.initial for layer in unknown.layers]
        named += [end.initial for end in unknown.ends]
        usable = [formula for formula in named if formula and formula.names <= set(known)]
        columns = [column(evaluate(formula, known)) for formula in usable]
        by_field.append(side_by_side(columns or [column(np.nan)]))
    by_field += [column(known[variable.payload]) for variable in border_of(problem)]
    # A field with fewer values than another repeats its own, so that they fit in one array.
    most = max(each.shape[1] for each in by_field)
    repeated = (each[:, np.arange(most) % each.shape[1]] for each in by_field)
    return np.stack(np.broadcast_arrays(*repeated), axis=1)


def first_hints(problem: Problem, values: Arrays) -> Hints:
    """What is known before any solve."""
    u = np.zeros((1, 1, 1)) if problem.is_linear else named_values(problem, values)
    none = np.empty((1, 0))
    return Hints(u, none, none, shortest_pause=column(np.inf), ranges=np.empty((1, 0, 2)))


@np.errstate(all="ignore")
def hints_from(run: Arrays, requirements: GridRequirements) -> Hints:
    """What a pilot's run shows of the solution."""
    observation = requirements.observation
    cases = len(run["reason"])
    u = np.zeros((1, 1, 1))
    if not observation.problem.is_linear:
        # After a runaway, the range up to the first event is the one that counts.
        ranges = np.where(run["has_grown"][:, None] > 0, run["early_ranges"], np.inf)
        ranges = np.minimum(ranges, run["highest"] - run["lowest"])
        u = run["lowest"][..., None] + ranges[..., None] * np.linspace(0, 1, _SAMPLES)

    focus = [np.empty((cases, 0))]
    shortest_pause = np.full(cases, np.inf)
    for reading, label in observation.asked.items():
        memory = run["memory"][:, observation.index_of(label)].T
        if reading.kind in (ReadingKind.FIRST_TIME, ReadingKind.LASTING_TIME):
            focus.append(column(memory[Slot.RESULT]))
        elif reading.kind in (ReadingKind.PEAK, ReadingKind.PEAK_TIME):
            focus.append(column(memory[Slot.PEAK_TIME]))
        elif reading.kind == ReadingKind.SWITCH:
            focus.append(column(memory[Slot.FIRST_TURN]))
            if label in observation.switch_states:
                shortest_pause = np.fmin(shortest_pause, memory[Slot.SHORTEST_PAUSE])

    fronts = [np.empty((cases, 0))]
    for moment in requirements.front_moments:
        # One of the two phases begins at the left end, and the other at the front.
        readings = run["samples"][:, moment]
        molten, solid = observation.melting_fronts
        molten_start = -readings[:, observation.index_of(molten)]
        solid_start = -readings[:, observation.index_of(solid)]
        front = np.maximum(molten_start, solid_start)
        fronts.append(column(np.where(np.isfinite(front), front, np.nan)))
    for label in observation.window_readings[1:]:
        fronts.append(run["samples"][:, requirements.window_moments, observation.index_of(label)])

    if observation.problem.falls:
        # A face that is laid bare has a skin, which must be resolved before anything else happens.
        times = np.sort(np.hstack(focus), axis=1)
        latest = np.fmax.reduce(times, axis=1, keepdims=True)
        pauses = np.diff(times)
        pauses = np.where(pauses > _SAME_TIME * latest, pauses, np.nan)
        shortest_pause = np.fmin(shortest_pause, np.fmin.reduce(pauses, axis=1, initial=np.inf))

    of_unknowns = np.stack([run["lowest"], run["highest"]], axis=-1)
    of_readings = run["memory"][:, :, [Slot.LOWEST, Slot.HIGHEST]]
    ranges = np.concatenate([of_unknowns, of_readings], axis=1)
    return Hints(u, np.hstack(focus), np.hstack(fronts), column(shortest_pause), ranges)
