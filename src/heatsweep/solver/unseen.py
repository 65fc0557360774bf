"""Measures, by further solves, the errors that a sequence of grids could share and so hide."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from heatsweep.formula.tree import Expr
from heatsweep.solver.batch import Arrays, solve_batch
from heatsweep.solver.compiled import CompiledProblem
from heatsweep.solver.displacement import Displacement
from heatsweep.solver.workspace import Method
from heatsweep.study.names import UNSEEN
from heatsweep.study.schema import Output

_SAFETY = 1.25  # the finer grid has an error too


class Unseen:
    def __init__(self, compiled: CompiledProblem, quantities: dict[str, Expr]) -> None:
        self.compiled, self.quantities = compiled, quantities
        self.displacement = Displacement(compiled.problem, quantities)

    def errors(
        self,
        method: Method,
        values: Mapping[str, np.ndarray],
        results: Arrays,
        cancelled: np.ndarray,
    ) -> Arrays:
        """For each quantity and each step, what to add to the error bar."""
        cases, found = len(results["status_reason"]), dict[str, np.ndarray]()

        def change(compiled: CompiledProblem, grid: Method, more: Arrays) -> np.ndarray:
            output = Output(profiles=False)
            again = solve_batch(compiled, grid, output, {**values, **more}, cases, cancelled)
            return np.array([abs(again[word] - results[word]) for word in self.quantities])

        def add(part: str, errors: np.ndarray | float) -> None:
            rows = np.broadcast_to(errors, (len(self.quantities), cases))
            for word, row in zip(self.quantities, rows, strict=True):
                found[word + UNSEEN[part]] = found.get(word + UNSEEN[part], 0) + row

        for part, factor in method.refinement_to_see.items():
            if factor > 1:
                add(part, _SAFETY * change(self.compiled, _finer(method, part, factor), {}))
            else:
                add(part, 0.0 if factor else np.nan)
        if method.moves_jumps:
            for ways in self.displacement.moves(method, values):
                # One way may have no solution, as past the guard in where(x > 0, sin(x)/x, 1).
                one, other = (change(self.displacement.compiled, method, way) for way in ways)
                add("h", np.fmax(one, other))
        elif self.displacement.shifts:
            add("h", 0.0)
        return found


def _finer(method: Method, part: str, factor: int) -> Method:
    if part == "tau":
        return replace(method, steps=method.steps * factor)
    scheme = "bdf2" if method.scheme == "explicit" else method.scheme  # which would blow up
    return replace(method, cells=tuple(factor * n for n in method.cells), scheme=scheme)
