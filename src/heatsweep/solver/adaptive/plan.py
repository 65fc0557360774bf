"""The coarsest grid of each case: what it must resolve is read from the problem itself.

`time_plan.py` and `mesh_plan.py` place the spans. This module puts the two together, and groups the
cases whose counts are the same, so that they can share lanes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import TIME, ZERO, X
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.features import extent
from heatsweep.solver.adaptive.judged_readings import JudgedObservation
from heatsweep.solver.adaptive.layer_extremes import layer_extremes
from heatsweep.solver.adaptive.marks import column, index_of, require_room, side_by_side
from heatsweep.solver.adaptive.mesh_plan import MeshPlanner
from heatsweep.solver.adaptive.pilot import Hints
from heatsweep.solver.adaptive.requirements import GridRequirements
from heatsweep.solver.adaptive.time_plan import STEADY_PLAN, plan_times
from heatsweep.solver.adaptive.windows import find_windows
from heatsweep.solver.compile.variables import border_of
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind
from heatsweep.solver.run.batch import Job
from heatsweep.solver.run.grid import (
    Grid,
    Part,
    StepLimits,
    is_within_run,
    moment_fractions,
    octave,
    split_by_group,
)

_GOLDEN = (5**0.5 - 1) / 2  # whose multiples are as far from each other as can be, modulo 1
_LEAST_STEPS_OF_FLOW = 32  # in a run, however slow the flow


@dataclass(frozen=True)
class CoarsestGrid:
    """The planned grid of cases that share their counts of cells.

    Attributes:
        grid: Its mesh and its spans in time.
        leeway: Like its `x_marks`: the span by a share of which each may move from mesh to mesh.
        spans: In time, for each case. The grid has as many as the case with the most.
        conductance: The highest of any cell, per area, for each case.
        transit: The time in which moving material crosses the longest cell.
        peclet: The Péclet number of that cell; 0 if nothing moves.
    """

    grid: Grid
    leeway: np.ndarray
    spans: np.ndarray
    conductance: np.ndarray
    transit: np.ndarray
    peclet: np.ndarray

    @property
    def least_spans(self) -> int:
        return int(self.spans.min())

    @property
    def has_window_in_space(self) -> bool:
        """Whether the mesh must resolve a window in u. All the cases agree in that."""
        is_there = ~np.isnan(self.grid.window_bounds[::3, 0])
        return bool((is_there & (self.grid.windows[:, 3] > 0)).any())

    def of_cases(self, members: np.ndarray) -> "CoarsestGrid":
        arrays = (self.spans, self.conductance, self.transit, self.peclet)
        leeway = self.leeway[:, members] if self.leeway.shape[1] > 1 else self.leeway
        return CoarsestGrid(
            self.grid.of_cases(members), leeway, *(each[members] for each in arrays)
        )

    def cells(self, level: int) -> int:
        return int(self.grid.cells * 2**level)

    def at_level(self, level: int, limits: StepLimits) -> Grid:
        """The grid with every cell halved `level` times."""
        cells_in_span = int((len(self.grid.parts[0].fractions) - 1) * 2**level)
        fractions = np.linspace(0, 1, cells_in_span + 1)
        parts = tuple(replace(part, fractions=fractions) for part in self.grid.parts)
        # A front that is near a node sticks to it, so meshes that share that node would agree.
        shift = ((level * _GOLDEN + 0.5) % 1 - 0.5) / cells_in_span
        x_marks = self.grid.x_marks + shift * self.leeway
        return replace(self.grid, meshes=(parts,), x_marks=x_marks, limits=limits)

    def shortest_step(self, level: int) -> np.ndarray:
        """Where flow outweighs conduction, nothing on a mesh is faster than a cell's transit.

        Shorter steps would only follow the scheme's own ripples. The error of this step shrinks
        with the cells, and so is measured with theirs.
        """
        return np.where(self.peclet > 2 * 2**level, self.transit / 2**level, 0)


class Plan:
    """The spans in x and t of some cases, from their formulas and from what a pilot has shown.

    Attributes:
        shortest_time: That the meshes can follow, as a column.
        has_windows: For each case, whether a formula has a window in u that it may meet.
        front_sizes: Gives the length of a span at each place of a melting front.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, job: Job, requirements: GridRequirements, values: Arrays, hints: Hints
    ) -> None:
        problem = job.compiled.problem
        self._problem = problem
        self._cells_in_span = requirements.cells_in_span
        self._t_end = column(evaluate(problem.t_end or ZERO, values))
        self._fractions = moment_fractions(job.compiled, job.output, values).T
        run = extent(np.zeros(1), self._t_end)
        planner = MeshPlanner(requirements, values, run)
        self.front_sizes = planner.front_sizes

        times = STEADY_PLAN
        if problem.t_end:
            moments = self._fractions * self._t_end
            times = plan_times(requirements, values, hints, run, planner.layers, moments)
        self._times = times.spans
        self.shortest_time = times.shortest_time

        self._find_windows(requirements.observation, values, hints, planner)

        # These are by the number of each layer that is no gap.
        self._materials = {}
        self._meshes = {}
        self._has_contact = {}
        for n in problem.solid_layers:
            material = layer_extremes(problem, n, values, planner.layers[n], run, hints.u)
            self._materials[n] = material
            self._meshes[n] = planner.spans(n, material, self.shortest_time, hints.fronts)
            self._has_contact[n] = column(evaluate(problem.contact(n), values)) > 0

    def _find_windows(
        self, observation: JudgedObservation, values: Arrays, hints: Hints, planner: MeshPlanner
    ) -> None:
        """Set the `windows` of a Grid, their bounds by case, and `has_windows`."""
        problem = self._problem
        unknowns = [*(each.variable for each in problem.unknowns), *border_of(problem)]
        labels = list(observation.readings.values())
        by_variable = hints.ranges.transpose(1, 2, 0)  # empty before a pilot
        ranges = dict(zip(labels, by_variable[len(unknowns) :], strict=False))
        ranges |= dict(zip(unknowns, by_variable, strict=False))
        ranges[X] = (planner.layers[0].start[:, 0], planner.layers[-1].end[:, 0])
        ranges[TIME] = (np.zeros(1), self._t_end[:, 0])

        windows = []
        bounds = [np.empty((len(hints.ranges), 0, 3))]
        for source in observation.windows if hints.ranges.size else ():
            if source.in_space or problem.t_end:
                bounds.append(find_windows(source, values, ranges))
                is_unknown = source.variable in unknowns
                unknown = unknowns.index(source.variable) if is_unknown else -1
                reading = -1 if is_unknown else labels.index(source.variable)
                count = bounds[-1].shape[1]
                windows += [(unknown, reading, source.in_time, source.in_space)] * count
        self._windows = np.array(windows, dtype=np.int64).reshape(-1, 4)
        by_case = np.concatenate(bounds, axis=1)
        self._window_bounds = by_case.reshape(len(by_case), -1)
        is_there = ~np.isnan(by_case[:, :, 0])
        self.has_windows = is_there.any(axis=1)
        self._has_window_in_space = (is_there & (self._windows[:, 3] > 0)).any(axis=1)

    def grids(self, cases: int) -> Iterator[tuple[np.ndarray, CoarsestGrid]]:
        """The cases that can share lanes, and their grid."""
        rows = max(len(self._fractions), len(self._times.at))
        require_room(rows * self._fractions.shape[1] / 2)
        places = index_of(self._fractions * self._t_end, self._times.at)
        places = np.where(is_within_run(self._fractions), places, np.inf)
        figures = [np.broadcast_to(self._times.number, cases), *self._cell_figures(cases)]
        for members in self._groups(cases):
            grid, leeway = self._grid(members, places)
            yield members, CoarsestGrid(grid, leeway, *(each[members] for each in figures))

    def _groups(self, cases: int) -> list[np.ndarray]:
        """The cases whose meshes have the same counts of spans, contacts and jumps."""
        keys = [column(mesh.number) for mesh in self._meshes.values()]
        # The cases of a block wait for each other in each span of time, so need about as many.
        keys.append(column(octave(self._times.number)))
        keys += [*self._has_contact.values(), column(self._has_window_in_space)]
        jumps = (mesh.kind == MarkKind.JUMP for mesh in self._meshes.values())
        keys += [is_jump for is_jump in jumps if is_jump.any()]

        table = side_by_side(keys)
        table = np.ascontiguousarray(table[:, (table != table[0]).any(axis=0)])
        if not table.size:
            return [np.arange(cases)]
        rows_as_bytes = table.view(f"V{table[0].nbytes}").ravel()  # far faster to sort than rows
        group = np.unique(rows_as_bytes, return_inverse=True)[1]
        return split_by_group(np.arange(cases), group)

    @np.errstate(all="ignore")
    def _cell_figures(self, cases: int) -> list[np.ndarray]:
        """For each case: the `conductance`, `transit` and `peclet` of its CoarsestGrid."""
        conductance = np.zeros(cases)
        peclet = np.zeros(cases)
        transit = np.zeros(cases) + self._t_end[:, 0] / _LEAST_STEPS_OF_FLOW
        for n, mesh in self._meshes.items():
            material = self._materials[n]
            lengths = np.diff(mesh.at) / self._cells_in_span
            shortest = np.where(lengths > 0, lengths, np.inf).min(axis=1)
            longest = lengths.max(axis=1)
            conductance = np.maximum(conductance, material.conductivity[:, 0] / shortest)
            transit = np.minimum(transit, longest / material.speed[:, 0])
            peclet = np.maximum(peclet, longest * material.peclet[:, 0])
        return [conductance, transit, peclet]

    def _grid(self, members: np.ndarray, places: np.ndarray) -> tuple[Grid, np.ndarray]:
        """The `grid` and the `leeway` of one group. A layer is cut into parts at its jumps."""

        def own(array: np.ndarray) -> np.ndarray:
            return array[members] if len(array) > 1 else array

        parts = []
        x_marks = []
        leeway = []
        fractions = np.linspace(0, 1, self._cells_in_span + 1)
        for n, mesh in self._meshes.items():
            count = own(mesh.number)[0]
            at = own(mesh.at)
            kind = own(mesh.kind)
            jumps = np.flatnonzero(kind[0, 1:count] == MarkKind.JUMP) + 1
            for start, end in pairwise([0, *jumps, count]):
                has_contact = bool(end == count and own(self._has_contact[n])[0, 0])
                parts.append(Part(n, int(end - start), fractions, has_contact))
                x_marks.append(at[:, start : end + 1])
                lengths = np.pad(np.diff(x_marks[-1]), [(0, 0), (1, 1)])
                may_move = (kind[:, start : end + 1] == MarkKind.SOFT) & self._problem.melts
                leeway.append(np.where(may_move, np.minimum(lengths[:, :-1], lengths[:, 1:]), 0))

        spans = int(own(self._times.number).max())
        grid = Grid(
            meshes=(tuple(parts),),
            x_marks=side_by_side(x_marks).T,
            t_marks=own(self._times.at)[:, : spans + 1].T,
            breaks=own(self._times.kind)[:, : spans + 1].T.astype(float),
            steps=spans if self._problem.t_end else 0,
            places=own(places).T,
            windows=self._windows,
            window_bounds=own(self._window_bounds).T,
        )
        return grid, side_by_side(leeway).T
