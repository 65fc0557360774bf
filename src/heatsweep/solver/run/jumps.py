"""Finds the times at which the data jump, so that the steps of a named grid can be split there.

Sampled only at the levels, a switch at t = 0.31 would act at 0.3 on grid after grid, and the
results would agree with each other while all being wrong. (Chosen grids find their jumps with
`adaptive/features.py`.)
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from heatsweep.formula.calculus import is_affine, turning_points
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import COMPARISONS, TIME, Expr, walk
from heatsweep.solver.kernels.stepping.clock import JumpPlace
from heatsweep.study.model.problem import Problem

_CHUNK = 1 << 16  # values at a time, so that memory does not grow with the steps
_LEAST_STEPS_IN_CHUNK = 16
_ON_LEVEL = 1e-12  # of t_end: a jump this near to a level concerns the steps on both sides
# A step holds a jump if its change is this many times that of three steps around it together. A
# smooth signal has about a third there.
_STANDS_OUT = 4
_ROUNDING = 1e-9  # of the signal: a smaller change is no jump, however calm its neighbours are
_NARROW = 0.02  # of a step: a parabola makes under a tenth of its change within this of a point
_BISECTIONS = 45  # which place a jump to 3e-14 of its step

Values = Mapping[str, np.ndarray]


class Jump(NamedTuple):
    step: int
    place: JumpPlace
    time: float


class _Runs(NamedTuple):
    """The cases that are searched. Each array has an entry for each of them."""

    values: Values
    t_end: np.ndarray
    steps: np.ndarray


@np.errstate(all="ignore")
def find_jumps(problem: Problem, values: Values, steps: np.ndarray) -> list[list[Jump]]:
    """Each case's jumps, in order; a single list if the cases do not differ in them.

    `values` are the cases' parameters, and `steps` their counts of steps.
    """
    signals = _signals(problem)
    if not (problem.t_end and signals):
        return [[]]
    names = problem.t_end.names.union(*(signal.names for signal in signals)) - {"t"}
    t_end = np.atleast_1d(evaluate(problem.t_end, values))
    t_end, steps, *columns = np.broadcast_arrays(t_end, steps, *(values[name] for name in names))
    runs = _Runs(dict(zip(names, columns, strict=True)), t_end, steps)
    found: list[set[tuple[int, float]]] = [set() for _ in t_end]
    for signal in signals:
        for case, step, time in _jumps_of(signal, runs):
            found[case].add((int(step), float(time)))
    return [_placed(sorted(own), *run) for own, *run in zip(found, t_end, steps, strict=True)]


def _placed(times: list[tuple[int, float]], t_end: float, steps: int) -> list[Jump]:
    """One case's jumps from their steps and times, which are in order. Each is given once."""
    slack = 2 * _ON_LEVEL * t_end
    jumps: list[Jump] = []
    for step, time in times:
        if jumps and jumps[-1].step == step and time - jumps[-1].time <= slack:
            continue
        place = JumpPlace.WITHIN
        if time - t_end * step / steps <= slack:
            place = JumpPlace.AT_START
        elif t_end * (step + 1) / steps - time <= slack:
            place = JumpPlace.AT_END
        jumps.append(Jump(step, place, time))
    return jumps


def _signals(problem: Problem) -> list[Expr]:
    """The largest parts of the coefficients and the end data that vary with time alone."""

    def is_uniform(node: Expr) -> bool:
        return not node.names & {"x", "u", *problem.state_names}

    parts = walk(*problem.acting_formulas(), stop=is_uniform)
    return [part for part in parts if is_uniform(part) and "t" in part.names and part is not TIME]


def _is_stepwise(node: Expr) -> bool:
    """Whether a node is constant between jumps, so that any change of it is one."""
    is_step_table = node.op == "table" and node.payload.has_steps
    return is_step_table or node.op == "floor" or node.op in COMPARISONS


def _jumps_of(signal: Expr, runs: _Runs) -> Iterator[tuple[int, int, float]]:
    """The case, the step and the time of each jump of a signal. A jump may be given twice."""
    yield from _sampled_jumps(signal, runs)
    for node in walk(signal):
        if not (_is_stepwise(node) and "t" in node.names):
            continue
        is_comparison = node.op in COMPARISONS
        if is_comparison:
            yield from _solved_jumps(node, runs)
        if not (is_comparison and is_affine(node.args[0] - node.args[1], TIME)):
            yield from _sampled_jumps(node, runs)


def _solved_jumps(comparison: Expr, runs: _Runs) -> Iterator[tuple[int, int, float]]:
    """Where a comparison such as t < t_off turns. This finds a pulse shorter than a step too."""
    for point in turning_points(comparison, TIME):
        time = np.broadcast_to(evaluate(point, runs.values), runs.t_end.shape)
        for shift in (-_ON_LEVEL, _ON_LEVEL):
            step = np.floor((time / runs.t_end + shift) * runs.steps)
            cases = np.flatnonzero((step >= 0) & (step < runs.steps))
            yield from zip(cases, step[cases], time[cases], strict=True)


def _sampled_jumps(signal: Expr, runs: _Runs) -> Iterator[tuple[int, int, float]]:
    """The steps that change a signal far more than those around them, and when half is done.

    A smooth signal has none, once the step resolves it.
    """
    values, t_end, steps = runs
    stride = max(_CHUNK // len(t_end), _LEAST_STEPS_IN_CHUNK)
    most_steps = int(steps.max())
    for start in range(0, most_steps, stride):
        # By level and case, with two more steps on either side to compare with.
        levels = np.arange(start - 2, min(start + stride, most_steps) + 3)[:, None].clip(0, steps)
        times = t_end * levels / steps
        samples = np.broadcast_to(evaluate(signal, {**values, "t": times}), times.shape)
        changes = np.abs(np.diff(samples, axis=0))
        change = changes[2:-2]
        before = samples[2:-3]
        if _is_stepwise(signal):
            row, case = np.nonzero(change)
        else:
            # A jump on a level may be split between two steps, so one neighbour is left out.
            around = changes[:-4] + changes[4:] + np.minimum(changes[1:-3], changes[3:-1])
            stands_out = change > _STANDS_OUT * around + _ROUNDING * np.abs(before)
            row, case = np.nonzero(stands_out & (steps > 2))  # fewer have nothing to compare with
        if not len(row):
            continue

        own_values = {name: column[case] for name, column in values.items()}
        early = times[row + 2, case]
        late = times[row + 3, case]
        for _ in range(_BISECTIONS):
            middle = (early + late) / 2
            done = np.abs(evaluate(signal, own_values | {"t": middle}) - before[row, case])
            is_past = done > change[row, case] / 2
            early = np.where(is_past, early, middle)
            late = np.where(is_past, middle, late)
        # In the first and the last two steps there is too little to compare with, so a smooth
        # signal can stand out there. Only in a jump does much of the change come at once.
        reach = _NARROW * (times[row + 3, case] - times[row + 2, case])
        sides = (np.clip(late + shift, 0, t_end[case]) for shift in (-reach, reach))
        low, high = (evaluate(signal, own_values | {"t": time}) for time in sides)
        step = start + row
        is_sure = _is_stepwise(signal) | ((step >= 2) & (step < steps[case] - 2))
        is_sure |= np.abs(high - low) > change[row, case] / 4
        yield from zip(case[is_sure], step[is_sure], late[is_sure], strict=True)
