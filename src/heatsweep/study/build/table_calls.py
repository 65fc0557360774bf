"""Tells what a table is a function of, from the formulas that call it, before it is read."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from heatsweep.errors import StudyError
from heatsweep.formula.parser import parse
from heatsweep.formula.tree import Expr, walk
from heatsweep.study.model.scope import VARIABLES
from heatsweep.study.source.inheritance import section
from heatsweep.study.source.overrides import swept_axes


def table_arguments(data: dict[str, Any], table: str) -> set[str]:
    """Which of x, t and u are in the table's arguments, in data that are not yet validated."""
    definitions = section(data, "define")
    fields = section(section(data, "problem"), "fields")
    declared = {*definitions, *fields, *section(data, "parameters"), *swept_axes(data), *VARIABLES}
    declared |= set(section(data, "lumps"))
    formulas = _trees(
        [data.get(part) for part in ("problem", "materials", "lumps", "define")], declared
    )
    calls = (node for node in walk(*formulas) if node.op == "call" and node.payload == table)
    names = {name for call in calls for name in call.names}
    waiting = list(names)
    while waiting:
        trees = _trees(definitions.get(waiting.pop()), declared)
        further = {name for tree in trees for name in tree.names}
        waiting += further - names
        names |= further
    return {"u" if name in (*fields, "u_peak") else name for name in names} & set(VARIABLES)


def _trees(value: Any, names: set[str]) -> Iterator[Expr]:
    """Whatever in it can be parsed. A formula's mistakes are reported when the study is built."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _trees(item, names)
    elif isinstance(value, str):
        with suppress(StudyError):
            yield parse(value, names)
