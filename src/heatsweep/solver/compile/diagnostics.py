"""The readings that a study gets without asking: its errors, and the flags of a case."""

from dataclasses import dataclass

from heatsweep.formula.calculus import derivative, largest
from heatsweep.formula.tree import (
    ONE,
    TIME,
    TWO,
    ZERO,
    Expr,
    X,
    gradient,
    number,
    substitute,
    where,
)
from heatsweep.solver.compile.reading_list import ReadingList
from heatsweep.solver.compile.table_alarms import TableAlarms
from heatsweep.solver.jit.codegen import WEIGHT
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.study.model.problem import Layer, Problem
from heatsweep.study.model.result_names import hidden_key

_RANGE_SLACK = 5e-4  # of a material's range, so that starting on its edge is no leaving it


@dataclass(frozen=True)
class Diagnostics:
    """Each method adds the readings that it needs, and gives a formula of them at the end."""

    problem: Problem
    readings: ReadingList
    tables: TableAlarms

    def errors(self, with_later: bool) -> dict[str, Expr]:
        """The errors against the exact solution, of whichever field is furthest off.

        `with_later` adds `error_max_end` and `error_h1` to those of a transient problem.
        """
        results = {}
        errors = []
        for n in range(self.problem.layer_count):
            differences = [
                unknown.variable - (unknown.layers[n].exact or ZERO)
                for unknown in self.problem.unknowns
            ]
            errors.append(largest([Expr("abs", difference) for difference in differences]))
        worst = self.readings.read(ReadingKind.EVER_MAXIMUM, *((error,) for error in errors))
        squares = self.readings.read(
            ReadingKind.INTEGRAL, *((WEIGHT * error**TWO,) for error in errors)
        )
        volume = self.readings.read(ReadingKind.INTEGRAL, (WEIGHT,))
        results["error_max"] = self.readings.at(worst)
        results["error_l2"] = self.readings.at(Expr("sqrt", squares / volume))
        if not (with_later and self.problem.t_end):
            return results

        slope_errors = []
        for n in range(self.problem.layer_count):
            differences = [
                gradient(index) - derivative(unknown.layers[n].exact or ZERO, X)
                for index, unknown in enumerate(self.problem.unknowns)
            ]
            slope_errors.append(largest([difference**TWO for difference in differences]))
        at_end = self.readings.read(ReadingKind.HIGHEST_NODE, *((error,) for error in errors))
        squares = self.readings.read(
            ReadingKind.INTEGRAL, *((WEIGHT * each,) for each in slope_errors)
        )
        results[hidden_key("error_max_end")] = self.readings.at(at_end)
        results[hidden_key("error_h1")] = self.readings.at(Expr("sqrt", squares / volume))
        return results

    def range_excess(self) -> Expr:
        """By how much u has ever left its range."""
        excesses = []
        for unknown in self.problem.unknowns:
            u = unknown.variable
            low, high = unknown.range
            excesses += [low - u if low else ZERO, u - high if high else ZERO]
        return self._ever(ReadingKind.EVER_MAXIMUM, [largest(excesses)])

    def layer_out_of_range(self) -> Expr:
        """The number, from 1, of the last layer in which u has left its material's range, or 0."""
        alarms = []
        for n in range(self.problem.layer_count):
            outside = ZERO
            for unknown in self.problem.unknowns:
                if valid := unknown.layers[n].valid_range:
                    slack = _RANGE_SLACK * (valid[1] - valid[0])
                    outside += Expr("<", unknown.variable, number(valid[0] - slack))
                    outside += Expr(">", unknown.variable, number(valid[1] + slack))
            alarms.append(ZERO if outside is ZERO else where(outside, number(n + 1), ZERO))
        return self._ever(ReadingKind.EVER_MAXIMUM, alarms)

    def _ever(self, kind: ReadingKind, alarms: list[Expr]) -> Expr:
        """The highest value over the run of an alarm for each layer, or for one end."""
        if all(alarm is ZERO for alarm in alarms):
            return ZERO
        return self.readings.at(self.readings.read(kind, *((alarm,) for alarm in alarms)))

    def table_alarm(self, of_results: list[Expr]) -> Expr:
        """Whether any table has been read beyond its ends, as `table_alarms.py` tells it."""
        problem = self.problem
        in_layers = [
            largest([self._layer_alarm(layer) for layer in problem.in_layer(n)])
            for n in range(problem.layer_count)
        ]
        alarms = [*of_results, self._ever(ReadingKind.EVER_MAXIMUM, in_layers)]
        for side, kind in enumerate((ReadingKind.EVER_AT_LEFT, ReadingKind.EVER_AT_RIGHT)):
            data = [f for unknown in problem.unknowns for f in problem.end_data(unknown.ends[side])]
            alarms.append(self._ever(kind, [largest([self.tables.of(each) for each in data])]))
        of_lumps = largest([self.tables.of(each) for each in problem.lump_data()])
        alarms.append(self._ever(ReadingKind.EVER_AT_LEFT, [of_lumps]))
        alarms += map(self.tables.of, [*problem.edges, problem.t_end or ONE])
        return largest(alarms)

    def _layer_alarm(self, layer: Layer) -> Expr:
        formulas = [*self.problem.coefficients(layer), layer.exact or ZERO]
        if "u" not in layer.contact_resistance.names:  # else it is read at the interface only
            formulas.append(layer.contact_resistance)
        if self.problem.t_end and layer.initial:
            formulas.append(substitute(layer.initial, {TIME: ZERO}))
        return largest([self.tables.of(formula) for formula in formulas])
