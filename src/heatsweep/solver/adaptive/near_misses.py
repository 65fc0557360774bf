"""Puts what nearly happens into the bar of a reading over time.

Every mesh may agree that a peak stays just below a limit, or that a limit is first passed in a
certain pulse, although the true peak is a little higher. So each such reading has two shadows,
whose conditions are moved by more than the mesh's error. They move a reading that is well defined
by a little, as its slope foretells. If they move it further, the bar takes in both.
"""

from collections.abc import Sequence

import numpy as np

from heatsweep.formula.tree import Expr
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.judged_readings import JudgedObservation, Shift, ShiftKind
from heatsweep.solver.kernels.readings.kinds import ReadingKind, Slot

# A shadow's shift is this share of the change between the last two meshes. At second order, the
# next mesh is off by 1/12 of that change, so the shift is four times the error.
_SHARE_OF_CHANGE = 1 / 3
# The steps leave a margin off by about so many of their tolerances, as a share of its extent.
_TOLERANCES_IN_MARGIN = 5
_LEAST_TOLERANCES = 10  # in a shift, which must exceed that error too
# The most that the sum of the two shadows' moves may be, over their difference. At this value,
# one moves three times as far as the other.
_MOST_LOPSIDED = 0.5
# An event may move so many times as far as the slope of its margin foretells. That of a melting
# point is only known as the range of u over the time, which may be far off: u can creep up to
# a melting range hundreds of times as slowly.
_MOST_MOVE = {ShiftKind.MARGIN: 4.0, ShiftKind.MELTING_MARGIN: 1000.0}


def check_times(observation: JudgedObservation, runs: Sequence[Arrays]) -> np.ndarray:
    """By case and reading: when a trigger with shadows first turned in the last run, or NaN.

    The next run notes the trigger's margin at that time, which shows the error of the margin.
    """
    if not (runs and observation.shifts):
        return np.full((1, len(observation.readings)), np.nan)
    has_shadows = [label in observation.shifts for label in observation.readings.values()]
    return np.where(has_shadows, runs[-1]["memory"][:, :, Slot.FIRST_TURN], np.nan)


def _widest_range(run: Arrays) -> np.ndarray:
    """For each case, the largest range of u that any field has."""
    return np.asarray((run["highest"] - run["lowest"])[:, : run["profiles"].shape[2]].max(axis=1))


def _slope(shift: Shift, run: Arrays, memory: np.ndarray) -> np.ndarray:
    """How fast a trigger's margin changed when it first turned. `memory` is that trigger's."""
    if shift.kind == ShiftKind.MELTING_MARGIN:
        return np.asarray(_widest_range(run) / memory[Slot.FIRST_TURN])
    return np.asarray(abs(memory[Slot.SLOPE]))


def _change_of_margin(
    shift: Shift, run: Arrays, coarse: np.ndarray, fine: np.ndarray
) -> np.ndarray:
    """How much a trigger's margin differs between two meshes.

    `coarse` and `fine` are the trigger's memory on each, and `run` is that of the finer one.
    """
    delay = abs(fine[Slot.FIRST_TURN] - coarse[Slot.FIRST_TURN])
    change = _slope(shift, run, fine) * delay
    if shift.kind == ShiftKind.MARGIN:
        # The margin was 0 on the coarser mesh at the time at which the finer one checked it.
        change = np.fmin(abs(fine[Slot.AT_CHECK]), change)
    # For a trigger that did not turn, compare how near it came.
    of_approach = abs(fine[Slot.CLOSEST] - coarse[Slot.CLOSEST])
    return np.where(change >= 0, change, of_approach)


@np.errstate(all="ignore")
def shadow_shifts(
    observation: JudgedObservation, runs: Sequence[Arrays], tolerance: np.ndarray
) -> Arrays:
    """The parameters that move the shadows on the next mesh, from the runs on the last two."""
    if len(runs) < 2:
        return {shift.parameter: np.zeros(()) for shift in observation.shifts.values()}
    shifts = {}
    for shift in observation.shifts.values():
        index = observation.index_of(shift.source)
        coarse = runs[-2]["memory"][:, index].T
        fine = runs[-1]["memory"][:, index].T
        if shift.kind == ShiftKind.PEAK:
            change = abs(fine[Slot.RESULT] - coarse[Slot.RESULT])
        else:
            change = _change_of_margin(shift, runs[-1], coarse, fine)
        if shift.kind == ShiftKind.MELTING_MARGIN:
            extent = _widest_range(runs[-1])
        else:
            extent = fine[Slot.HIGHEST] - fine[Slot.LOWEST]
        size = np.fmax(_SHARE_OF_CHANGE * change, _LEAST_TOLERANCES * tolerance * extent)
        size = np.where(np.isfinite(size), size, 0)
        # The initial state has no error, so a shadow must not turn there.
        shifts[shift.parameter] = np.fmin(size, abs(fine[Slot.START]) / 2)
    return shifts


@np.errstate(all="ignore")
def expected_move(observation: JudgedObservation, label: Expr, run: Arrays) -> np.ndarray | None:
    """How far its shadows may move an event that is well defined; None if it is no event."""
    index = observation.index_of(label)
    if list(observation.readings)[index].kind != ReadingKind.FIRST_TIME:
        return None
    shift = observation.shifts[label]
    move = run.get(shift.parameter, 0) / _slope(shift, run, run["memory"][:, index].T)
    return np.asarray(_MOST_MOVE[shift.kind] * np.nan_to_num(move))


@np.errstate(all="ignore")
def near_miss_bar(
    value: np.ndarray, shadows: Sequence[np.ndarray], expected: np.ndarray | None
) -> np.ndarray:
    """What near misses add to a reading's bar. It is infinite if they decide whether it exists.

    It is 0 if the shadows move the reading no further than `expected`. If that is None, it is 0
    if they move it about equally, in opposite ways. Otherwise it is the larger of their moves.
    """
    one_way, other_way = (shadow - value for shadow in shadows)
    furthest = np.maximum(abs(one_way), abs(other_way))
    if expected is None:
        is_in_doubt = abs(one_way + other_way) > _MOST_LOPSIDED * abs(one_way - other_way)
    else:
        is_in_doubt = furthest > expected
    may_not_exist = np.any([np.isnan(shadow) != np.isnan(value) for shadow in shadows], axis=0)
    return np.where(may_not_exist, np.inf, np.where(is_in_doubt, furthest, 0))


@np.errstate(all="ignore")
def bar_from_sensitivity(
    observation: JudgedObservation,
    label: Expr,
    run: Arrays,
    value: np.ndarray,
    shadows: Sequence[np.ndarray],
) -> np.ndarray:
    """The least error that the time steps leave in a reading, per unit of their tolerance.

    A limit that is only just passed makes a reading far more sensitive than its own size tells.
    The shadows show how sensitive: by their move over their shift.
    """
    one_way, other_way = shadows
    move = np.minimum(abs(one_way - value), abs(other_way - value))
    bar = np.zeros(len(value))
    for source in observation.shifted_by[label]:
        memory = run["memory"][:, observation.index_of(source)].T
        shift = observation.shifts[source]
        if shift.kind == ShiftKind.MARGIN:
            extent = memory[Slot.HIGHEST] - memory[Slot.LOWEST]
            own = _TOLERANCES_IN_MARGIN * extent * move / run.get(shift.parameter, np.nan)
            bar = np.fmax(bar, np.where(np.isfinite(own), own, 0))
    return bar
