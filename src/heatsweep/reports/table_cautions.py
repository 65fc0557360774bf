"""Says which tables were read past their ends, and how far."""

from collections.abc import Iterator

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.formula.table import Table
from heatsweep.formula.tree import walk
from heatsweep.reports.display import display_of
from heatsweep.reports.numbers import count, plain
from heatsweep.study.model.result_names import Companion
from heatsweep.study.model.study import Study

_LEAST_DIGITS, _MOST_DIGITS = 4, 12


def table_cautions(cases: Cases) -> Iterator[str]:
    """One for each end of a table that some case has passed."""
    is_named = np.zeros(cases.shape, bool)
    for name in cases.study.spec.tables:
        if not (stored := cases.roles.get(Companion.READ_AT.of(name))):
            continue
        table = cases.study.scope.tables[name]
        arguments = cases[stored]
        is_named |= ~np.isnan(arguments)
        sides = (("below its first", -1), ("above its last", 1))
        for (side, way), end in zip(sides, table.reach, strict=True):
            beyond = arguments[way * arguments > way * end]
            if not beyond.size:
                continue
            furthest, point = _told_apart(cases.study, table, way * np.max(way * beyond), end)
            yield (
                f"In {count(beyond.size, 'case')} the table {name} is read at {furthest}, {side} "
                f"point of {point}. Beyond its points it is only a guess."
            )
    if "extrapolated_table" in cases.sweep:  # results of earlier releases name no table
        is_unnamed = cases["extrapolated_table"] & cases.has_numbers & ~is_named
        if is_unnamed.any():
            yield f"In {count(is_unnamed.sum(), 'case')} a table is read past its ends."


def _told_apart(study: Study, table: Table, *arguments: float) -> list[str]:
    """Arguments of a table with their unit, and with as many digits as keep them apart."""
    variable = _variable_of(study, table)
    for digits in range(_LEAST_DIGITS, _MOST_DIGITS):
        texts = [
            display_of(study).amount(variable, each, digits) if variable else plain(each, digits)
            for each in arguments
        ]
        if len(set(texts)) == len(texts):
            break
    return texts


def _variable_of(study: Study, table: Table) -> str:
    """The variable or the parameter at which a table is read; empty if it is always a formula."""
    for variant in study.variants:
        assert variant.problem
        formulas = [*variant.problem.formulas(), *variant.quantities.values()]
        for node in walk(*formulas):
            if node.op == "table" and node.payload.name == table.name:
                argument = node.args[0]
                if argument.op == "name" and argument.payload in ("x", "t", *study.values):
                    return str(argument.payload)
                if argument.op in ("u", "field") or argument.payload == "u":
                    index = 0 if argument.op == "name" else argument.payload or 0
                    return variant.problem.unknowns[index].name
    return ""
