"""The unknowns of a problem, and how the compiled formulas find them.

Formulas read the fields from one array, a whole mesh apart. The border's few unknowns follow the
fields there, but formulas read those from `values`. Behind them, each field's past peak and its
gradient are laid out as further fields, if anything needs them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from heatsweep.formula.tree import Expr, field, gradient, substitute
from heatsweep.study.model.problem import Problem, past_peak

_LEAST_NODES = 4  # with a border. So each slot of a field's size has room for four of its unknowns


@dataclass(frozen=True)
class Variables:
    """The numbering of one problem's variables."""

    problem: Problem
    keeps_peaks: bool
    keeps_gradients: bool

    @cached_property
    def fields(self) -> list[Expr]:
        return [unknown.variable for unknown in self.problem.unknowns]

    @cached_property
    def border(self) -> list[Expr]:
        return border_of(self.problem)

    @property
    def unknowns(self) -> list[Expr]:
        return self.fields + self.border

    @cached_property
    def names(self) -> frozenset[str]:
        """Those by which a formula shows that it depends on an unknown."""
        return frozenset({"u", *(variable.payload for variable in self.border)})

    @property
    def _after_border(self) -> int:
        return len(self.fields) + math.ceil(len(self.border) / _LEAST_NODES)

    @property
    def first_peak(self) -> int:
        """The number of the field that is the first field's past peak; 0 if there is none."""
        return self._after_border if self.keeps_peaks else 0

    @property
    def first_gradient(self) -> int:
        return self._after_border + len(self.peaks)

    @property
    def count(self) -> int:
        """How many meshes the array holds."""
        return self.first_gradient + len(self.fields) * self.keeps_gradients

    @property
    def peaks(self) -> list[Expr]:
        return [field(self.first_peak + n) for n in range(len(self.fields) * self.keeps_peaks)]

    def with_peaks(self, formula: Expr) -> Expr:
        """The formula with each past peak as the field that holds it."""
        peaks = {past_peak(n): peak for n, peak in enumerate(self.peaks)}
        return substitute(formula, peaks) if peaks else formula

    def at_nodes(self, formula: Expr) -> Expr:
        """The formula as the kernels evaluate it at a node."""
        count = len(self.fields) * self.keeps_gradients
        gradients = {gradient(n): field(self.first_gradient + n) for n in range(count)}
        return (
            substitute(self.with_peaks(formula), gradients) if count else self.with_peaks(formula)
        )


def border_of(problem: Problem) -> list[Expr]:
    """The variables of the unknowns that have no x: the lumps, and then the sensors."""
    return [lump.variable for lump in problem.lumps] + [each.variable for each in problem.sensors]
