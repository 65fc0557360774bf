"""Runs the kernels on a batch of cases that share a method.

The kernels take a *block* of cases at a time, one in each vector lane. This module lays the cases
out in blocks, calls the kernels, and turns what they have written into arrays over the cases.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.outcomes import Arrays, Reason
from heatsweep.solver.compile.first_guess import LUMPED_LEVEL, lumped_level
from heatsweep.solver.compile.problem import CompiledProblem, integers
from heatsweep.solver.kernels.driver import TRACES, WIDE, Batch
from heatsweep.solver.kernels.marching.end_of_case import OF_EACH_UNKNOWN, OUTCOMES
from heatsweep.solver.kernels.readings.kinds import MEMORY
from heatsweep.solver.kernels.readings.recording import Recorder
from heatsweep.solver.run.agenda import NEAR_LEVELS, agenda, schedule
from heatsweep.solver.run.entry_points import entry_point
from heatsweep.solver.run.grid import Grid, of_cases
from heatsweep.solver.run.method import Method
from heatsweep.solver.run.workspace import Workspace
from heatsweep.study.schema.study_file import Output

_MOST_WIDE_NODES = 100_000  # beyond this, a block's memory counts for more than its speed
_MOST_WIDE_EXPLICIT = 32  # cells; beyond this, the explicit loops are vectors along x already
# A block costs as much as so many single cases. A chosen grid's step has more to do per node.
_LEAST_WIDE_NAMED, _LEAST_WIDE_CHOSEN = 6, 3


@dataclass(frozen=True)
class Job:
    """What is solved, on whatever grid. Setting `cancelled[0]` voids the work and ends it early."""

    compiled: CompiledProblem
    method: Method
    output: Output
    cancelled: np.ndarray
    only_surveys: bool = False  # to stop once the scheme's stability limit is known

    @property
    def moments(self) -> int:
        """How many times the readings are kept for."""
        observation = self.compiled.observation
        of_histories = len(self.output.points("time")) if observation.histories else 0
        return len(observation.moments) + of_histories


def lanes_for(compiled: CompiledProblem, is_explicit: bool, cells: int, cases: float) -> int:
    """How many cases a block should have, if so many share a mesh: 1 or WIDE."""
    if compiled.observation.switch_states and not compiled.is_chosen:  # see `even_steps.py`
        return 1
    if cells > (_MOST_WIDE_EXPLICIT if is_explicit else _MOST_WIDE_NODES):
        return 1
    least = _LEAST_WIDE_CHOSEN if compiled.is_chosen else _LEAST_WIDE_NAMED
    return WIDE if cases >= least else 1


def run_batch(job: Job, grid: Grid, values: Arrays, cases: int) -> Arrays:
    """Solve some cases. `values` has a number, or one for each case, for each parameter.

    Returns:
        Arrays with a row for each case: the `OUTCOMES`, the `samples` by moment and reading, and
        the `profiles` by moment, field and point. A chosen grid adds its `TRACES`.
    """
    if grid.steps or job.compiled.problem.is_linear or cases < 4 * WIDE:
        return _run_in_blocks(job, grid, values, cases)
    # A hard steady case keeps its whole block waiting. So those are dropped, and solved together.
    hasty = replace(job.method, is_hasty=True)
    results = _run_in_blocks(replace(job, method=hasty), grid, values, cases)
    hard = np.flatnonzero(results["reason"] != Reason.SOLVED)
    if len(hard):
        again = _run_in_blocks(job, grid.of_cases(hard), of_cases(values, hard), len(hard))
        for key, rows in again.items():
            results[key][hard] = rows
    return results


def _run_in_blocks(job: Job, grid: Grid, values: Arrays, cases: int) -> Arrays:
    """A block has one mesh, so the last case of each mesh is repeated to fill its last block."""
    if grid.mesh_of_case is None:
        lanes = lanes_for(job.compiled, job.method.scheme.is_explicit, grid.cells, cases)
        return _run_kernels(job, grid, values, cases, lanes)

    order = np.argsort(grid.mesh_of_case, kind="stable")
    _, firsts, counts = np.unique(grid.mesh_of_case[order], return_index=True, return_counts=True)
    lanes = lanes_for(job.compiled, job.method.scheme.is_explicit, grid.cells, counts.mean())
    repeats = np.ones(cases, int)
    repeats[firsts + counts - 1] += -counts % lanes
    padded = np.repeat(order, repeats)
    run = _run_kernels(job, grid.of_cases(padded), of_cases(values, padded), len(padded), lanes)
    place_of_case = np.empty(cases, int)
    place_of_case[order] = np.cumsum(repeats) - repeats
    return of_cases(run, place_of_case)


def _run_kernels(job: Job, grid: Grid, values: Arrays, cases: int, lanes: int) -> Arrays:
    steps = np.array([[grid.steps]]) if grid.own_steps is None else grid.own_steps
    places, due = schedule(grid.places, steps)
    of_grid = {
        "x_marks": grid.x_marks,
        "t_marks": grid.t_marks,
        "breaks": grid.breaks,
        "jump_times": grid.jump_times,
        "window_bounds": grid.window_bounds,
        "own_steps": steps.astype(float),
        "schedule": np.stack([places, due], axis=1).reshape(2 * len(due), -1),
    }
    if grid.limits and grid.steps:
        of_grid |= vars(grid.limits)
    batch, rows = _load_cases(job, values, of_grid, cases, lanes)
    recorder = _recorder(job, places, due, rows["schedule"], batch.end_block, lanes)
    work = Workspace(job.compiled, job.method, grid, rows, recorder, job.cancelled)
    packed = work.packed(batch)
    solve = entry_point(lanes, is_steady=not grid.steps)

    if grid.mesh_of_case is None:
        solve(packed.words)
    else:
        meshes, firsts = np.unique(grid.mesh_of_case[::lanes], return_index=True)
        ends = [*firsts[1:], batch.end_block]
        for mesh, first, end in zip(meshes, firsts, ends, strict=True):
            work.remesh(grid.meshes[mesh], packed)
            packed.set(batch, "first_block", first)
            packed.set(batch, "end_block", end)
            solve(packed.words)
    return _results(job, batch, recorder, cases)


def _recorder(
    job: Job, places: np.ndarray, due: np.ndarray, rows: np.ndarray, blocks: int, lanes: int
) -> Recorder:
    """Room for the samples and the profiles. `rows` is where a block finds its own schedule."""
    points = job.output.points("x") if job.output.profiles else np.empty(0)
    point_count = len(job.compiled.fields) * len(points)
    readings = len(job.compiled.observation.readings)
    profile_moments = len(due) - job.moments
    return Recorder(
        **agenda(places, due, blocks, lanes),
        block=integers([0]),
        schedule=rows,
        readings=readings,
        moments=job.moments,
        profile_moments=profile_moments,
        points=points,
        point_count=point_count,
        points_are_relative=isinstance(job.output.x, int),
        history=np.zeros((NEAR_LEVELS * (readings + point_count), lanes)),
        places=np.zeros((NEAR_LEVELS, lanes)),
        remembered=integers([0]),
        last_break=np.zeros(lanes),
        samples=np.full((blocks, job.moments, readings, lanes), np.nan),
        profiles=np.full((blocks, profile_moments, point_count, lanes), np.nan),
    )


def _results(job: Job, batch: Batch, recorder: Recorder, cases: int) -> Arrays:
    """What the kernels have written block by block, with a row for each case."""
    fields = len(job.compiled.fields)
    unknowns = len(job.compiled.variables.unknowns)
    blocks, _, lanes = np.asarray(batch.outcomes).shape

    def by_case(by_block: np.ndarray) -> np.ndarray:
        """In memory, the cases of one result stay side by side."""
        rows = np.moveaxis(by_block, 0, -2).reshape(*by_block.shape[1:-1], blocks * lanes)
        return np.moveaxis(rows[..., :cases], -1, 0)

    outcomes = by_case(np.asarray(batch.outcomes))
    run = {key: outcomes[:, n] for n, key in enumerate(OUTCOMES)}
    for n, key in enumerate(OF_EACH_UNKNOWN):
        run[key] = outcomes[:, len(OUTCOMES) + n :: len(OF_EACH_UNKNOWN)]
    run["samples"] = by_case(np.asarray(recorder.samples))
    shape = (blocks * lanes, recorder.profile_moments, fields, recorder.point_count // fields)
    run["profiles"] = np.moveaxis(np.asarray(recorder.profiles), -1, 1).reshape(shape)[:cases]
    if np.asarray(batch.traces).size:
        traces = by_case(np.asarray(batch.traces))
        first_memory = len(TRACES) + unknowns
        run |= {key: traces[:, n] for n, key in enumerate(TRACES)}
        run["early_ranges"] = traces[:, len(TRACES) : first_memory]
        run["memory"] = traces[:, first_memory:].reshape(cases, recorder.readings, MEMORY)
    elif job.compiled.is_chosen:  # a steady solve writes no traces
        run |= {key: np.zeros(cases) for key in TRACES}
        run["early_ranges"] = np.zeros((cases, unknowns))
        run["memory"] = np.zeros((cases, recorder.readings, MEMORY))
    return run


def unsolved_batch(job: Job, cases: int) -> Arrays:
    """What `run_batch` gives on a chosen grid, for cases whose data have too much detail."""
    fields = len(job.compiled.fields)
    readings = len(job.compiled.observation.readings)
    times = len(job.output.points("t")) if job.compiled.problem.t_end else 1
    points = len(job.output.points("x"))
    run = {key: np.full(cases, np.nan) for key in OUTCOMES}
    run |= {key: np.zeros(cases) for key in (*TRACES, "iterations")}
    unknowns = len(job.compiled.variables.unknowns)
    run |= {key: np.full((cases, unknowns), np.nan) for key in (*OF_EACH_UNKNOWN, "early_ranges")}
    run["reason"] = np.full(cases, float(Reason.TOO_DETAILED))
    run["memory"] = np.full((cases, readings, MEMORY), np.nan)
    run["samples"] = np.full((cases, job.moments, readings), np.nan)
    shape = (times, fields, points) if job.output.profiles else (0, fields, 0)
    run["profiles"] = np.full((cases, *shape), np.nan)
    return run


def gathered(parts: Iterable[tuple[np.ndarray, Arrays]], cases: int) -> Arrays:
    """The results of groups of cases, as those of them all."""
    whole: Arrays = {}
    for members, part in parts:
        if len(members) == cases and (np.diff(members) > 0).all():
            return part
        for key, rows in part.items():
            if key not in whole:
                whole[key] = np.empty((cases, *rows.shape[1:]), rows.dtype)
            whole[key][members] = rows
    return whole


def _load_cases(
    job: Job, values: Arrays, of_grid: Arrays, cases: int, lanes: int
) -> tuple[Batch, Arrays]:
    """Lay out the numbers that the kernels read as `values`, with a row for each.

    The first rows are those of the formulas, and then come the rows of each array `of_grid`. Rows
    that differ from case to case are the batch's `inputs`, which each block copies in.

    Returns:
        The batch; and views of those rows, from "values" and from each key of `of_grid` on.
    """
    compiled = job.compiled
    program = compiled.program
    if any(LUMPED_LEVEL.payload in row.names for row in program.rows):
        values = values | {LUMPED_LEVEL.payload: lumped_level(compiled.problem, values, cases)}
    constants = (evaluate(row, values) if program.is_constant(row) else 0.0 for row in program.rows)
    tables = [*(np.reshape(row, (1, -1)) for row in constants), *of_grid.values()]
    heights = [len(table) for table in tables]
    memory = np.repeat(np.concatenate([table[:, :1] for table in tables]), lanes, axis=1)
    grid_starts = np.cumsum(heights)[len(program.rows) - 1 : -1]
    views = {key: memory[start:] for key, start in zip(of_grid, grid_starts, strict=True)}

    blocks = -(-cases // lanes)
    input_row = np.flatnonzero(np.repeat([table.shape[1] > 1 for table in tables], heights))
    inputs = np.empty((len(input_row), blocks * lanes))
    if len(input_row):
        np.concatenate([table for table in tables if table.shape[1] > 1], out=inputs[:, :cases])
        inputs[:, cases:] = inputs[:, cases - 1 : cases]  # spare lanes repeat the last case
    swept = {name for name, value in values.items() if value.ndim}
    feeds = np.zeros(len(memory), int)
    feeds[: len(program.rows)] = [compiled.feeds(row.names & swept) for row in program.rows]

    unknowns = len(compiled.variables.unknowns)
    has_traces = compiled.problem.t_end and (
        compiled.is_chosen or compiled.observation.switch_states
    )
    trace_rows = len(TRACES) + unknowns + MEMORY * len(compiled.observation.readings)
    batch = Batch(
        first_block=0,
        end_block=blocks,
        inputs=np.ascontiguousarray(inputs.reshape(-1, blocks, lanes).swapaxes(0, 1)),
        input_rows=len(input_row),
        input_row=input_row,
        input_feeds=feeds[input_row],
        outcomes=np.zeros((blocks, len(OUTCOMES) + unknowns * len(OF_EACH_UNKNOWN), lanes)),
        traces=np.zeros((blocks if has_traces else 0, trace_rows, lanes)),
        only_surveys=job.only_surveys,
    )
    return batch, views | {"values": memory}
