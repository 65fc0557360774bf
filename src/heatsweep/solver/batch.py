"""Solves a batch of cases that share a method, and names the results."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from heatsweep.formula.calculus import EXTRAPOLATED, FORBIDDEN
from heatsweep.formula.evaluate import evaluate
from heatsweep.outcomes import Reason
from heatsweep.solver.compiled import CompiledProblem
from heatsweep.solver.first_guess import LUMPED_LEVEL, lumped_level
from heatsweep.solver.jumps import find_jumps
from heatsweep.solver.kernels.block import OUTCOMES, Block
from heatsweep.solver.kernels.driver import WIDE, solve_narrow, solve_wide
from heatsweep.solver.kernels.stability import AT_THE_LIMIT
from heatsweep.solver.machine.cache import load_kernel
from heatsweep.solver.machine.record import pack
from heatsweep.solver.workspace import Method, allocate, new_block
from heatsweep.study.schema import Output

Arrays = dict[str, np.ndarray]

_MOST_WIDE_NODES = 100_000  # beyond this, a block's memory counts for more than its speed


def lanes_for(compiled: CompiledProblem, method: Method, cases: int) -> int:
    """Few cases go singly. So do explicit ones, whose loops are vectors along x already."""
    is_explicit = method.steps > 0 and method.scheme == "explicit"
    nodes = sum(method.cells)
    if compiled.integrates_capacity or nodes > (32 if is_explicit else _MOST_WIDE_NODES):
        return 1
    return WIDE if cases >= 6 else 1


def solve_batch(
    compiled: CompiledProblem,
    method: Method,
    output: Output,
    values: Mapping[str, np.ndarray],
    cases: int,
    cancelled: np.ndarray | None = None,
    only_survey: bool = False,
) -> Arrays:
    """Each result, with a row for each case. `values` has a number or a row for each parameter.

    Setting `cancelled[0]` stops the work early, and the results are then void.
    """
    results: Arrays = {}
    for members, jump_steps, jump_times in _by_jumps(compiled, method, values, cases):
        own = {word: value[members] if value.ndim else value for word, value in values.items()}
        b = new_block(compiled, method, lanes_for(compiled, method, len(members)))
        b.jump_steps, b.only_surveys = np.array([*jump_steps, -1], dtype=np.int64), only_survey
        b.cancelled = np.zeros(1, dtype=np.int64) if cancelled is None else cancelled
        _load_cases(b, compiled, output, own, jump_times, len(members))
        allocate(b)
        load_kernel(solve_narrow if b.lanes == 1 else solve_wide)(pack(b))
        part = _name_results(b, compiled, own, len(members))
        if len(members) == cases:
            return part
        for word, rows in part.items():
            results.setdefault(word, np.empty((cases, *rows.shape[1:]), rows.dtype))[members] = rows
    return results


def _by_jumps(
    compiled: CompiledProblem, method: Method, values: Mapping[str, np.ndarray], cases: int
) -> Iterator[tuple[np.ndarray, tuple[int, ...], list[np.ndarray]]]:
    """The cases whose data jump in the same steps, those steps, and the time of each jump."""
    found = find_jumps(compiled.problem, values, method.steps)
    if len(found) == 1:
        yield np.arange(cases), tuple(n for n, _ in found[0]), [np.array(t) for _, t in found[0]]
        return
    groups = defaultdict(list)
    for case, jumps in enumerate(found):
        groups[tuple(step for step, _ in jumps)].append(case)
    for steps, members in groups.items():
        times = [np.array([found[case][n][1] for case in members]) for n in range(len(steps))]
        yield np.array(members), steps, times


def _load_cases(
    b: Block,
    compiled: CompiledProblem,
    output: Output,
    values: Arrays,
    jump_times: list[np.ndarray],
    cases: int,
) -> None:
    program, problem = compiled.program, compiled.problem
    if any(LUMPED_LEVEL.payload in row.names for row in program.rows):
        values = values | {LUMPED_LEVEL.payload: lumped_level(problem, values, cases)}
    rows = [evaluate(f, values) if program.is_constant(f) else np.zeros(()) for f in program.rows]

    b.jump_row = len(rows)
    rows += jump_times
    t_end = rows[b.t_end_row]
    fractions = [evaluate(time, values) / t_end for time in compiled.observation.moments]
    if output.profiles and not b.steps:
        fractions.append(np.zeros(()))
    elif output.profiles:
        fractions += [t if isinstance(output.t, int) else t / t_end for t in output.points("t")]
    b.moment_row, b.profile_moments = len(rows), len(fractions) - b.moments
    read_levels = []
    for fraction in fractions:
        place, last = _window(fraction, b.steps)
        rows += [place, last]
        read_levels += [last, *(np.where(place < last, last - n, last) for n in (1, 2, 3))]
    levels = np.unique(np.concatenate([np.ravel(each) for each in read_levels]))
    b.read_levels = np.r_[levels[levels >= 0], -1].astype(np.int64)
    b.points = output.points("x") if output.profiles else np.empty(0)
    b.point_count, b.points_are_relative = len(b.points), isinstance(output.x, int)

    b.blocks = -(-cases // b.lanes)
    # Spare lanes repeat the last case.
    case_of_lane = np.arange(b.blocks * b.lanes).clip(max=cases - 1).reshape(b.blocks, b.lanes)
    b.values = np.array([np.full(b.lanes, np.ravel(row)[0]) for row in rows], dtype=float)
    b.input_row = np.array([n for n, row in enumerate(rows) if np.ndim(row)], dtype=np.int64)
    b.input_rows, b.stale = len(b.input_row), np.zeros(1, dtype=np.int64)
    swept, feeds = {word for word, value in values.items() if value.ndim}, np.zeros(len(rows), int)
    feeds[: len(program.rows)] = [compiled.feeds(row.names & swept) for row in program.rows]
    b.input_feeds = feeds[b.input_row].astype(np.int64)
    b.inputs = np.empty((b.blocks, b.input_rows, b.lanes))
    for n, row in enumerate(b.input_row):
        b.inputs[:, n] = rows[row][case_of_lane]
    b.outcomes = np.zeros((b.blocks, len(OUTCOMES), b.lanes))
    b.samples = np.full((b.blocks, b.moments, b.readings, b.lanes), np.nan)
    b.profiles = np.full((b.blocks, b.profile_moments, b.point_count, b.lanes), np.nan)


def _window(fraction: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """A time's place in steps, and the last of the four levels that it is interpolated from."""
    place = np.clip(fraction, 0, 1) * steps
    on_level = np.abs(place - np.round(place)) <= 1e-12 * steps
    last = np.where(on_level, np.round(place), np.clip(np.floor(place) + 2, min(3, steps), steps))
    return np.where(on_level, last, place), np.where(fraction > 1 + 1e-9, -1, last)


def _name_results(b: Block, compiled: CompiledProblem, values: Arrays, cases: int) -> Arrays:
    def by_case(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array, -1, 1).reshape(b.blocks * b.lanes, *array.shape[1:-1])[:cases]

    observation, samples = compiled.observation, by_case(b.samples)
    values = values | {
        f"{latest.payload}@{moment}": samples[:, moment, n]
        for n, latest in enumerate(observation.readings.values())
        for moment in range(b.moments)
    }
    outcome = dict(zip(OUTCOMES, by_case(b.outcomes).T, strict=True))
    reason, alarm = outcome["reason"].astype(np.int8), evaluate(observation.table_alarm, values)
    reason[(reason == Reason.SOLVED) & (alarm >= FORBIDDEN)] = Reason.OUTSIDE_TABLE
    solved = reason == Reason.SOLVED
    excess = evaluate(observation.range_excess, values)
    reason[solved & (excess > 1e-10 * outcome["magnitude"])] = Reason.LEFT_RANGE

    numbers = {word: evaluate(formula, values) for word, formula in observation.results.items()}
    numbers |= {"balance_error": outcome["balance_error"], "u_magnitude": outcome["magnitude"]}
    results = {word: np.where(solved, number, np.nan) for word, number in numbers.items()}
    results["status_reason"] = reason
    results["iterations"] = outcome["iterations"].astype(np.int32)
    results["extrapolated_table"] = np.broadcast_to(alarm >= EXTRAPOLATED, cases).copy()
    if compiled.problem.t_end:
        tau = evaluate(compiled.problem.t_end, values) / b.steps
        results["status_time"] = outcome["stopped_at"]
        results["tau_critical"] = outcome["tau_critical"]
        results["stable"] = tau <= outcome["tau_critical"] * AT_THE_LIMIT
    if b.point_count:
        profiles = by_case(b.profiles)
        profiles[~solved] = np.nan
        results["u"] = profiles if b.steps else profiles[:, 0]
    return results
