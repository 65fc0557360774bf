"""A problem whose jumps in x can be moved, to learn how much their places matter.

A grid knows the place of a jump such as x < 0.37 only to within a cell. Several grids can
misplace it alike, and then seem to converge to a wrong limit. So each such comparison is moved
by a cell either way, and the change goes into the error bar.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from heatsweep.formula.calculus import derivative
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import ZERO, Expr, U, X, fold, name, number, walk
from heatsweep.outcomes import Arrays
from heatsweep.solver.compiled import CompiledProblem
from heatsweep.solver.grid import Counts
from heatsweep.study.problem import Layer, Problem
from heatsweep.study.quantities import PROBES, readings_in


class Displacement:
    def __init__(self, problem: Problem, quantities: dict[str, Expr]) -> None:
        self.problem = problem
        words = ("conductivity", "source", *(("capacity", "initial") if problem.t_end else ()))
        formulas = [getattr(layer, word) for layer in problem.layers for word in words]
        nodes = walk(*formulas, *quantities.values()) if quantities else ()
        jumps = (node for node in nodes if _is_jump_in_x(node) or _is_front(node))
        self.shifts = {jump: name(f".shift{n}") for n, jump in enumerate(jumps)}
        if self.shifts:
            layers = tuple(self._movable_layer(layer, words) for layer in problem.layers)
            movable = {word: self._movable(formula) for word, formula in quantities.items()}
            self.compiled = CompiledProblem(replace(problem, layers=layers), movable)

    def _movable_layer(self, layer: Layer, words: tuple[str, ...]) -> Layer:
        moved: dict[str, Any] = {word: self._movable(getattr(layer, word)) for word in words}
        return replace(layer, **moved)

    def _movable(self, formula: Expr) -> Expr:
        def rule(node: Expr, args: list[Expr]) -> Expr:
            if node not in self.shifts:
                return node.with_args(args)
            if _is_jump_in_x(node):  # g + shift·|g'| has every zero of g moved by `shift`
                steepness = Expr("finite_or_zero", Expr("abs", _slope(node)))
                return node.with_args([args[0] + self.shifts[node] * steepness, args[1]])
            area = X ** number(self.problem.power)
            rate = args[0] * area if node.op == "integral" else derivative(args[0], X)
            largest = Expr("maximum", Expr("abs", rate), *args[1:])
            return node.with_args(args) + self.shifts[node] * largest

        return fold(formula, rule)

    def moves(self, method: Counts, values: Mapping[str, np.ndarray]) -> Iterator[list[Arrays]]:
        """For each jump, the shifts that move it alone by a cell, one way and the other."""
        cell = self._longest_cell(method, values)
        unmoved = {shift.payload: np.zeros(()) for shift in self.shifts.values()}
        for word in unmoved:
            yield [unmoved | {word: way * cell} for way in (1, -1)]

    def _longest_cell(self, method: Counts, values: Mapping[str, np.ndarray]) -> np.ndarray:
        edges = np.broadcast_arrays(*(evaluate(edge, values) for edge in self.problem.edges))
        longest = [
            length * np.diff(method.fractions(layer)).max()
            for layer, length in enumerate(np.diff(edges, axis=0))
        ]
        return np.asarray(np.max(longest, axis=0) * (1 - 1e-9))  # not to pass two nodes


def _is_jump_in_x(node: Expr) -> bool:
    is_in_x = node.op in ("<", "<=", ">", ">=") and "x" in node.names and "u" not in node.names
    return is_in_x and not readings_in(node) and _slope(node) is not ZERO


def _is_front(node: Expr) -> bool:
    """Whether it is a reading that counts nodes, such as integral(where(u > 0, 1, 0))."""
    if node.op not in ("integral", "maximum", "minimum") or "u" not in node.args[0].names:
        return False
    has_only_probes = all(reading.op in PROBES for reading in readings_in(node.args[0]))
    return has_only_probes and derivative(node.args[0], U) is ZERO


def _slope(comparison: Expr) -> Expr:
    return derivative(comparison.args[0] - comparison.args[1], X)
