"""Cuts the cases of the built-in solver into batches, each of which is one task for a worker.

The cases of a batch share their method. They share their counts of cells and steps too, or at
least have them within a factor of 2.
"""

from functools import cached_property

import numpy as np

from heatsweep.formula.tree import walk
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.ladder import relative_cost
from heatsweep.solver.compile.problem import CompiledProblem
from heatsweep.solver.kernels.driver import WIDE
from heatsweep.solver.run.batch import lanes_for
from heatsweep.solver.run.grid import octave, split_by_group
from heatsweep.study.model.schemes import of_each_scheme
from heatsweep.study.model.study import Study

_BATCH_SECONDS = 0.3
# Planning and judging chosen grids cost some 30 ms for a batch of any size. But their cost is only
# a guess, so batches stay short where there are other workers to share them with.
_LONE_CHOSEN_SECONDS = 1.5
_BATCH_VALUES = 2_000_000  # of results, which a batch holds in memory
_VALUES_OF_CASE = 30  # beside its parameters, profiles and histories

# Rough costs, measured on the examples.
_STEADY_WORK, _TRANSIENT_WORK = 200, 10_000  # node-steps of a layer on chosen grids
_MELTING_WORK = 4  # times as many
_KNOTS_IN_WORK = 20  # so many rows of a table over time add as many again
_NODE_STEP_SECONDS, _OPERATION_SECONDS = 3e-9, 0.5e-9
_WATCHING_COST = 2  # of readings over time, in the units of `relative_cost`
_CASE_SECONDS, _CROSS_CHECK_SECONDS = 1e-6, 0.2


class Batching:
    """The batches of one study.

    Args:
        stages: Its compiled problem for each solve of a case; there is mostly one.
        settings: The method's keys and the contacts, on which a batch must agree.
    """

    def __init__(self, study: Study, stages: list[CompiledProblem], settings: Arrays) -> None:
        self._study = study
        self._stages = stages
        self._compiled = stages[-1]
        self._problem = self._compiled.problem
        self._settings = settings

    @cached_property
    def mixes_steps(self) -> bool:
        """Whether cases with different counts of steps share their batches."""
        needs_steady = any(each.observation.needs_steady for each in self._stages)
        has_sequel = needs_steady or self._problem.start == "periodic"
        has_limit = np.any(self._study.stability_limits < np.inf)
        return self._study.grids.steps.size > 1 and not (has_sequel or has_limit)

    @cached_property
    def mixes_cells(self) -> bool:
        """The same for counts of cells. See `Workspace.remesh` for why coupled fields cannot."""
        varies = any(cells.size > 1 for cells in self._study.grids.cells)
        return varies and not self._problem.is_coupled

    def seconds(self) -> np.ndarray:
        """Roughly how long each case takes."""
        study = self._study
        problem = self._problem
        nodes = list(walk(*problem.formulas(), *(study.quantities | study.histories).values()))
        work = study.grids.work * (1 + study.is_measured)
        if study.runs_schemes:
            work = work * of_each_scheme(lambda scheme: len(scheme.b) or 1, study.schemes)
        if study.chooses_grids:
            work = np.array(_TRANSIENT_WORK if study.is_transient else _STEADY_WORK)
            work = work * problem.layer_count * (_MELTING_WORK if problem.melts else 1)
            tables = (node.payload for node in nodes if node.op == "table" and "t" in node.names)
            work = work * (1 + sum(len(table.knots) for table in tables) / _KNOTS_IN_WORK)

        operations = sum(1 for node in nodes if node.names & {"t", "u"})
        cost = relative_cost(self._compiled)
        if any(self._compiled.observation.watched()):
            cost += _WATCHING_COST
        node_step = cost * (_NODE_STEP_SECONDS + operations * _OPERATION_SECONDS)
        overhead = _CASE_SECONDS + (_CROSS_CHECK_SECONDS if study.spec.cross_check else 0)
        return np.asarray(work * node_step + overhead)

    def split(self, cases: np.ndarray, workers: int) -> list[np.ndarray]:
        """The cases, by their flat indices, in batches."""
        study = self._study
        cases = self._in_thrifty_order(cases)
        if self.mixes_steps:  # so that the cases of a block end together
            cases = cases[np.argsort(-self._of_cases(study.grids.steps, cases), kind="stable")]
        if self.mixes_cells:  # so that those with one mesh are not cut apart
            cells = np.asarray(sum(study.grids.cells))
            cases = cases[np.argsort(-self._of_cases(cells, cases), kind="stable")]

        seconds = self.seconds()
        is_lone = study.chooses_grids and workers == 1
        batch_seconds = _LONE_CHOSEN_SECONDS if is_lone else _BATCH_SECONDS
        most = self._most_in_memory()
        batches = []
        for members in self._groups(cases):
            size = min(most, batch_seconds / self._of_cases(seconds, members[:1])[0])
            if len(members) <= size:
                batches.append(members)
                continue
            # Lanes cost little more than a single case, so even slow cases go by whole blocks.
            lanes = WIDE if self._fills_lanes(members[0], min(most, len(members))) else 1
            size = max(int(size) // lanes, 1) * lanes
            batches += np.split(members, range(size, len(members), size))
        return batches

    def _of_cases(self, array: np.ndarray, cases: np.ndarray) -> np.ndarray:
        return self._study.pick({"": array}, cases)[""]

    def _fills_lanes(self, case: int, count: int) -> bool:
        """Whether so many cases like this one would be solved in vector lanes."""
        study = self._study
        cases = np.array([case])
        cells = self._of_cases(np.asarray(sum(study.grids.cells)), cases)[0]
        is_explicit = study.runs_schemes and self._of_cases(study.schemes, cases)[0].is_explicit
        return lanes_for(self._compiled, is_explicit, cells, count) > 1

    def _groups(self, cases: np.ndarray) -> list[np.ndarray]:
        """The cases that may share a batch, in their given order."""
        grids = self._study.grids
        columns = list(self._settings.values())
        columns += [octave(sum(grids.cells))] if self.mixes_cells else grids.cells
        columns.append(octave(grids.steps) if self.mixes_steps else grids.steps)

        group = np.zeros((), dtype=np.int64)
        count = 1
        for column in (each for each in columns if each.size > 1):
            kind = np.unique(column, return_inverse=True)[1].reshape(column.shape)
            combined = group + count * kind
            distinct, group = np.unique(combined, return_inverse=True)
            group = group.reshape(combined.shape)
            count = len(distinct)
        if count == 1:
            return [cases]
        return split_by_group(cases, self._of_cases(group, cases))

    def _most_in_memory(self) -> int:
        """The most cases of a batch, by the size of their results."""
        study = self._study
        output = study.spec.output
        times = len(output.points("t")) if study.is_transient else 1
        profiles = len(study.profiles) * times * len(output.points("x"))
        # A history keeps every reading at every time, and there are about four.
        histories = 4 * len(study.histories) * len(output.points("time"))
        parameters = len(self._compiled.program.rows)
        return _BATCH_VALUES // (_VALUES_OF_CASE + parameters + profiles + histories)

    def _in_thrifty_order(self, cases: np.ndarray) -> np.ndarray:
        """A block keeps the terms that the one before had, so the dearest should change least.

        Cases with profiles keep their own order, in which those are written faster.
        """
        study = self._study
        if study.cases is not None or study.profiles:
            return cases
        feeds = [self._compiled.feeds(frozenset(axis.columns)) for axis in study.axes]
        order = sorted(range(len(feeds)), key=lambda n: -feeds[n])
        if order == sorted(order):
            return cases
        is_wanted = np.zeros(study.size, bool)
        is_wanted[cases] = True
        every = np.arange(study.size).reshape(study.shape).transpose(order).ravel()
        return every[is_wanted[every]]
