"""Tells which table a case reads past its ends, and how far.

All the tables of a layer share one reading, so that watching them takes one pass over the nodes.
That reading is the highest value of an *alarm*, which is 0 while every table is read between its
ends. Otherwise its whole part is the code of an end of a table, and its fraction tells the distance
from that end. So a case names one table, which is one with `outside: error` if any such was left.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heatsweep.formula.calculus import largest
from heatsweep.formula.table import Table
from heatsweep.formula.tree import ZERO, Expr, fold, number, where
from heatsweep.outcomes import Arrays
from heatsweep.study.model.result_names import Companion

FORBIDDEN = 4096  # added to the codes of a table with `outside: error`; far above their count
_FRACTION_PER_SPAN = 1e-4  # which leaves eight digits of the span, and reaches 9,000 spans
_MOST_FRACTION = 0.9
# A run that ends on a table's last knot must not be caught by the rounding of its time. So a table
# reaches on by a share of its span, or by a smaller one of its last knot if that is more.
_ROUNDING_SLACK = 1e-9
_LEAST_SPAN = 1e-3
# A solution that starts on a knot may pass it by its own error, for which this is the default.
_SOLUTION_SLACK = 1e-4


class _TableEnd(NamedTuple):
    table: Table
    way: int  # −1 for the first point, and 1 for the last

    @property
    def span(self) -> float:
        first, last = self.table.reach
        return last - first

    @property
    def place(self) -> float:
        return self.table.reach[self.way > 0]

    def overrun(self, argument: Expr) -> Expr:
        """How far an argument lies beyond this end, or 0."""
        slack = _ROUNDING_SLACK * max(self.span, _LEAST_SPAN * abs(self.table.reach[1]))
        if any(each == "u" or each.startswith(".") for each in argument.names):  # or a reading
            slack = max(slack, _SOLUTION_SLACK * self.span)
        distance = number(self.way) * (argument - number(self.place))
        return where(Expr(">", distance, number(slack)), distance, ZERO)


class TableAlarms:
    """Makes the alarms of one problem, and reads them."""

    def __init__(self) -> None:
        self._codes: dict[_TableEnd, int] = {}

    def of(self, formula: Expr, read: Callable[[Expr], Expr] = lambda overrun: overrun) -> Expr:
        """The alarm for the tables in a formula. Each distance is first passed through `read`."""
        alarms = []
        for end, overrun in fold(formula, _overruns).items():
            severity = FORBIDDEN if end.table.outside == "error" else 0
            code = self._codes.setdefault(end, severity + len(self._codes) + 1)
            distance = read(overrun)
            fraction = number(_FRACTION_PER_SPAN / end.span) * distance
            alarm = number(code) + Expr("min", fraction, number(_MOST_FRACTION))
            alarms.append(where(Expr(">", distance, ZERO), alarm, ZERO))
        return largest(alarms)

    def furthest_arguments(self, alarm: np.ndarray) -> Arrays:
        """For each table: where it was read in the cases whose alarm names it, and else NaN."""
        found: Arrays = {}
        for end, code in self._codes.items():
            key = Companion.READ_AT.of(end.table.name)
            argument = end.place + end.way * end.span * (alarm - code) / _FRACTION_PER_SPAN
            found[key] = np.where(np.floor(alarm) == code, argument, found.get(key, np.nan))
        return found


def _overruns(node: Expr, below: list[dict[_TableEnd, Expr]]) -> dict[_TableEnd, Expr]:
    """The rule for `fold` that gives how far a formula reads beyond each end of each table."""
    if node.op == "where":  # the branch not taken reads nothing
        test, yes, no = below
        ends = dict.fromkeys([*yes, *no])
        taken = {end: where(node.args[0], yes.get(end, ZERO), no.get(end, ZERO)) for end in ends}
        below = [test, taken]
    if node.op == "table" and not node.payload.is_endless:
        own = (_TableEnd(node.payload, way) for way in (-1, 1))
        below = [*below, {end: end.overrun(node.args[0]) for end in own}]
    ends = dict.fromkeys(end for each in below for end in each)
    return {end: largest([each.get(end, ZERO) for each in below]) for end in ends}
