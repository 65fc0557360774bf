"""Measures, by further solves, the errors that a sequence of grids could share and so hide."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from heatsweep.formula.tree import Expr
from heatsweep.outcomes import Arrays
from heatsweep.solver.batch import Job
from heatsweep.solver.compiled import CompiledProblem
from heatsweep.solver.displacement import Displacement
from heatsweep.solver.grid import Counts
from heatsweep.solver.results import solve_on
from heatsweep.study.names import UNSEEN
from heatsweep.study.schema import Output

_SAFETY = 1.25  # the finer grid has an error too


class Unseen:
    def __init__(self, compiled: CompiledProblem, quantities: dict[str, Expr]) -> None:
        self.compiled, self.quantities = compiled, quantities
        self.displacement = Displacement(compiled.problem, quantities)

    def errors(
        self,
        job: Job,
        method: Counts,
        values: Mapping[str, np.ndarray],
        results: Arrays,
        refinement_to_see: dict[str, int],
        moves_jumps: bool,
    ) -> Arrays:
        """For each quantity and each step, what to add to the error bar."""
        cases, found = len(results["status_reason"]), dict[str, np.ndarray]()

        def change(compiled: CompiledProblem, grid: Counts, more: Arrays) -> np.ndarray:
            output = Output(profiles=False)
            scheme = job.method.scheme
            scheme = "bdf2" if scheme == "explicit" and grid.cells != method.cells else scheme
            own = Job(compiled, replace(job.method, scheme=scheme), output, job.cancelled)
            again = solve_on(grid, own, {**values, **more}, cases)
            return np.array([abs(again[word] - results[word]) for word in self.quantities])

        def add(part: str, errors: np.ndarray | float) -> None:
            rows = np.broadcast_to(errors, (len(self.quantities), cases))
            for word, row in zip(self.quantities, rows, strict=True):
                found[word + UNSEEN[part]] = found.get(word + UNSEEN[part], 0) + row

        for part, factor in refinement_to_see.items():
            if factor > 1:
                add(part, _SAFETY * change(self.compiled, _finer(method, part, factor), {}))
            else:
                add(part, 0.0 if factor else np.nan)
        if moves_jumps:
            for ways in self.displacement.moves(method, values):
                # One way may have no solution, as past the guard in where(x > 0, sin(x)/x, 1).
                one, other = (change(self.displacement.compiled, method, way) for way in ways)
                add("h", np.fmax(one, other))
        elif self.displacement.shifts:
            add("h", 0.0)
        return found


def _finer(method: Counts, part: str, factor: int) -> Counts:
    if part == "tau":
        return replace(method, steps=method.steps * factor)
    return replace(method, cells=tuple(factor * n for n in method.cells))
