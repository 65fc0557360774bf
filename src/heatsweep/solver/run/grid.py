"""Where the nodes and the levels of a batch lie, and the grids that a study names."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import ZERO, Expr
from heatsweep.outcomes import Arrays
from heatsweep.solver.compile.problem import CompiledProblem
from heatsweep.solver.run.jumps import find_jumps
from heatsweep.study.schema.study_file import Output

_ROUNDING_OF_END = 1e-9  # of the run: a time so little beyond either end is that end
_BY_CASE = ("x_marks", "t_marks", "breaks", "places", "own_steps", "jump_times", "window_bounds")


@dataclass(frozen=True)
class Part:
    """A layer, or a stretch of one within which no formula jumps."""

    layer: int
    spans: int
    fractions: np.ndarray  # where the nodes lie in each span, from 0 to 1
    has_contact: bool  # after it

    @property
    def cells(self) -> int:
        return self.spans * (len(self.fractions) - 1)


@dataclass(frozen=True)
class StepLimits:
    """What the steps of a chosen grid are held to. Each array has a column for each case."""

    settings: np.ndarray  # a row for each `Setting`
    least_scales: np.ndarray  # a row for each unknown
    reading_sizes: np.ndarray  # a row for each reading
    check_times: np.ndarray  # likewise: when a trigger's margin is to be noted; NaN for never


@dataclass(frozen=True)
class Grid:
    """The meshes and the time levels of a batch. An array has a column for each case, or one.

    Attributes:
        meshes: Mostly one. Named grids may have several, from the fewest cells to the most.
        x_marks: For each part, where its spans begin and end.
        t_marks: Where the spans in time begin and end.
        breaks: What the data do at each of those, as a MarkKind.
        steps: The most of any case. On a chosen grid these are the spans, and 0 means steady.
        places: Of each moment that is read, counted in those steps; infinite after the end.
        mesh_of_case: Its index among the `meshes`, if there are several.
        own_steps: Of each case, on a named grid.
        limits: Only a chosen grid has them.
        jump_steps: The steps of a named grid in which the data jump.
        jump_places: The JumpPlace of each of those jumps.
        jump_times: When they do so.
        windows: A row for each window in u: its unknown, its reading, `in_time` and `in_space`.
        window_bounds: Three rows for each: see `kernels/readings/windows.py`.
    """

    meshes: tuple[tuple[Part, ...], ...]
    x_marks: np.ndarray
    t_marks: np.ndarray
    breaks: np.ndarray
    steps: int
    places: np.ndarray
    mesh_of_case: np.ndarray | None = None
    own_steps: np.ndarray | None = None
    limits: StepLimits | None = None
    jump_steps: tuple[int, ...] = ()
    jump_places: tuple[int, ...] = ()
    jump_times: np.ndarray = field(default_factory=lambda: np.empty((0, 1)))
    windows: np.ndarray = field(default_factory=lambda: np.empty((0, 4), int))
    window_bounds: np.ndarray = field(default_factory=lambda: np.empty((0, 1)))

    @property
    def is_chosen(self) -> bool:
        return self.limits is not None

    @property
    def parts(self) -> tuple[Part, ...]:
        """Of the largest mesh."""
        return self.meshes[-1]

    @property
    def cells(self) -> int:
        """Of the largest mesh."""
        return sum(part.cells for part in self.parts)

    def of_cases(self, members: np.ndarray) -> "Grid":
        """The grid of some of its cases. If it has `limits`, it must be steady."""
        own: dict[str, Any] = {}
        for key in _BY_CASE:
            array = getattr(self, key)
            if array is not None and array.shape[1] > 1:
                own[key] = array[:, members]
        if self.mesh_of_case is not None:
            own["mesh_of_case"] = self.mesh_of_case[members]
        return replace(self, **own)


@dataclass(frozen=True)
class Counts:
    """The grids of a batch as a study names them."""

    cells: np.ndarray  # a row for each layer; a column for each case, or one for all
    has_contact: tuple[bool, ...]  # after each layer
    steps: np.ndarray  # a number, or one for each case
    spacing: Expr  # a node's place in its layer, as a formula of its even place s
    spacing_values: dict[str, float]

    def of_cases(self, members: np.ndarray) -> "Counts":
        cells = self.cells[:, members] if self.cells.shape[1] > 1 else self.cells
        steps = self.steps[members] if self.steps.ndim else self.steps
        return replace(self, cells=cells, steps=steps)

    def meshes(
        self, layers: Sequence[int]
    ) -> tuple[tuple[tuple[Part, ...], ...], np.ndarray | None]:
        """The `meshes` of these layers for a Grid, and its `mesh_of_case`."""
        cells = self.cells[list(layers)]
        mesh_of_case = None
        if cells.shape[1] > 1:
            with_totals = np.vstack([cells.sum(axis=0), cells])  # by which they are sorted
            with_totals, mesh_of_case = np.unique(with_totals, axis=1, return_inverse=True)
            cells = with_totals[1:]
            mesh_of_case = mesh_of_case.ravel()
        fractions = self._fractions(sorted(set(cells.ravel().tolist())))
        meshes = tuple(
            tuple(
                Part(layer, 1, fractions[count], self.has_contact[layer])
                for layer, count in zip(layers, mesh, strict=True)
            )
            for mesh in cells.T.tolist()
        )
        return meshes, mesh_of_case

    def _fractions(self, counts: list[int]) -> dict[int, np.ndarray]:
        """For each count of cells: where the nodes lie, from 0 to 1."""
        even = np.concatenate([np.arange(count + 1) / count for count in counts])
        spaced = evaluate(self.spacing, self.spacing_values | {"s": even})
        spaced = np.where(even == 0, 0.0, spaced)
        ends = accumulate(count + 1 for count in counts)
        return {
            count: spaced[end - count - 1 : end] for count, end in zip(counts, ends, strict=True)
        }


def stacked(rows: list[np.ndarray]) -> np.ndarray:
    """Numbers, and rows with one for each case, as one array."""
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, rows))) if rows else np.empty((0, 1))


def of_cases(values: Mapping[str, np.ndarray], members: np.ndarray) -> Arrays:
    """Of each array that has a row for each case, only these rows. Plain numbers stay."""
    return {key: value[members] if value.ndim else value for key, value in values.items()}


def octave(count: np.ndarray | float) -> np.ndarray:
    """The number of binary digits, which is the same for counts within a factor of 2."""
    return np.asarray(np.frexp(count)[1])


def split_by_group(cases: np.ndarray, group: np.ndarray) -> list[np.ndarray]:
    """The cases of each group, in their given order. `group` has a number for each case."""
    order = np.argsort(group, kind="stable")
    return np.split(cases[order], np.flatnonzero(np.diff(group[order])) + 1)


def moment_fractions(compiled: CompiledProblem, output: Output, values: Arrays) -> np.ndarray:
    """When the quantities, the histories and the profiles are read, as fractions of the run."""
    problem = compiled.problem
    t_end = evaluate(problem.t_end, values) if problem.t_end else np.ones(())
    fractions = [evaluate(time, values) / t_end for time in compiled.observation.moments]
    if compiled.observation.histories:
        fractions += [
            t if isinstance(output.time, int) else t / t_end for t in output.points("time")
        ]
    if output.profiles and not problem.t_end:
        fractions.append(np.zeros(()))
    elif output.profiles:
        fractions += [t if isinstance(output.t, int) else t / t_end for t in output.points("t")]
    return stacked(fractions)


def is_within_run(fractions: np.ndarray) -> np.ndarray:
    return (fractions >= -_ROUNDING_OF_END) & (fractions <= 1 + _ROUNDING_OF_END)


def history_times(compiled: CompiledProblem, output: Output, values: Arrays) -> np.ndarray:
    """With a row for each case, or one for all."""
    t_end = evaluate(compiled.problem.t_end or ZERO, values).reshape(-1, 1)
    return output.points("time")[None] * (t_end if isinstance(output.time, int) else 1)


def named_grids(
    compiled: CompiledProblem, counts: Counts, output: Output, values: Arrays, cases: int
) -> Iterator[tuple[np.ndarray, Grid]]:
    """The cases whose data jump in the same steps, and their grid."""
    problem = compiled.problem
    edges = [problem.edges[n + side] for n in problem.solid_layers for side in (0, 1)]
    jumps = find_jumps(problem, values, counts.steps)
    groups = defaultdict(list)
    for case, own_jumps in enumerate(jumps):
        groups[tuple((jump.step, jump.place) for jump in own_jumps)].append(case)

    for places_of_jumps, group in groups.items():
        members = np.array(group) if len(jumps) > 1 else np.arange(cases)
        own_values = of_cases(values, members) if len(groups) > 1 else values
        own_counts = counts.of_cases(members)
        meshes, mesh_of_case = own_counts.meshes(problem.solid_layers)
        fractions = moment_fractions(compiled, output, own_values)
        places = np.clip(fractions, 0, 1) * own_counts.steps
        grid = Grid(
            meshes,
            mesh_of_case=mesh_of_case,
            x_marks=stacked([evaluate(edge, own_values) for edge in edges]),
            t_marks=stacked([np.zeros(()), evaluate(problem.t_end or ZERO, own_values)]),
            breaks=np.zeros((2, 1)),
            steps=int(own_counts.steps.max()),
            own_steps=own_counts.steps.reshape(1, -1),
            places=np.where(is_within_run(fractions), places, np.inf),
            jump_steps=tuple(step for step, _ in places_of_jumps),
            jump_places=tuple(place for _, place in places_of_jumps),
            jump_times=np.array([[jump.time for jump in jumps[case]] for case in group]).T,
        )
        yield members, grid
