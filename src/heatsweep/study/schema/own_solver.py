"""The keys of `solver`, which names a solver of the user's own.

`study/build/own_solver.py` checks them against the rest of the study, and `sweeps/own` runs the
solver that they describe.
"""

import re
from pathlib import PurePath
from typing import Annotated, Any, Literal

from heatsweep.formula.parser import NAME
from heatsweep.study.schema.value_types import (
    Count,
    Formula,
    Model,
    Name,
    Positive,
    Text,
    accepts,
    one_or_list,
)

GridKind = Literal["h", "cells", "tau", "steps"]
STEPS = ("h", "tau")  # in space and in time

_ORDER_FORMS = "Write {h: 2, tau: 1}, and for a result that differs, {h: 2, flux: {h: 1}}."
_ERROR_ENDING = re.compile(r"_error(_max|_l2)?_*$")


def _to_command(value: Any) -> list[Any]:
    """One command as a list of text, or several commands as a list of such lists."""
    if value is None:
        return []
    entries = value if isinstance(value, list) else [value]
    if not any(isinstance(entry, list) for entry in entries):
        return [_to_argument(entry) for entry in entries]
    if not all(isinstance(entry, list) and entry for entry in entries):
        raise ValueError("write each of several commands as a list: [[./mesh, a], [./solve, b]].")
    return [[_to_argument(argument) for argument in entry] for entry in entries]


def _to_argument(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError('text is needed here. Put a placeholder in quotes, as in "{cells}".')
    return "" if value is None else str(value)


def _to_orders(value: Any) -> dict[str, Any]:
    """The formal orders by step and by result. A bare order is that in h."""
    if not isinstance(value, dict):
        value = {"h": value}
    common = {key: entry for key, entry in value.items() if not isinstance(entry, dict)}
    orders = _to_step_orders(common)
    for result, entry in value.items():
        if result in STEPS and isinstance(entry, dict):
            raise ValueError(f"'{result}' takes a number or a formula. {_ORDER_FORMS}")
        if isinstance(entry, dict):
            orders[result] = _to_step_orders(entry)
    return orders


def _to_step_orders(entries: dict[str, Any]) -> dict[str, Any]:
    for step, order in entries.items():
        if step not in STEPS:
            raise ValueError(f"an order is in h or in tau, not in '{step}'. {_ORDER_FORMS}")
        if isinstance(order, bool | list | dict):
            raise ValueError(f"'{step}' takes a number or a formula. {_ORDER_FORMS}")
    return {step: order for step, order in entries.items() if order is not None}


class Read(Model):
    """Where one result is found, and how it is shown."""

    file: str | None = None
    """In the case's folder; without it, what the solver printed."""
    pattern: str | None = None
    """A regular expression, with brackets round the number. The last match counts."""
    column: Text | None = None
    """A table's column, by header or number. The last row counts."""
    columns: tuple[Text, Text] | None = None
    """For a profile: a table's columns of positions and of values, by header or number."""
    units: Text = ""
    """Only shown; nothing is converted."""
    label: Text = ""
    """What figures and tables call it."""

    @property
    def says_where(self) -> bool:
        """False for an entry that only gives units or a label to a result that comes anyway."""
        return any(way is not None for way in (self.pattern, self.column, self.columns))


class OwnSolver(Model):
    """Runs code: a Python function or a command, in place of `problem`."""

    python: str | None = None
    """file.py:function"""
    command: Annotated[
        list[Any], accepts(_to_command, list[str | float] | list[list[str | float]] | str | float)
    ] = []
    """A program and its arguments; or a list of such commands, to run in turn."""
    timeout: Positive | None = None
    """Seconds a case."""
    inputs: Annotated[list[str], one_or_list(str)] = []
    """Further files whose change voids stored results."""
    grids: dict[str, GridKind] | None = None
    """Which axes are grids, and of what kind: {n: cells, dt: tau}."""
    order: Annotated[
        dict[str, Any],
        accepts(_to_orders, dict[str, float | str | dict[str, float | str]] | float | str),
    ] = {}
    """The formal orders in h and tau, as numbers or formulas: {h: 2, flux: {h: 1}}."""
    profiles: dict[str, Name] = {}
    """For each result that is an array, the result that holds its positions."""
    exact: dict[str, Formula] = {}
    """The exact value of a result. That of a profile may use its coordinate."""
    errors: Annotated[list[Name], one_or_list(str)] = []
    """Results that are errors already, so that their limit is 0."""
    costs: Annotated[list[Name], one_or_list(str)] = []
    """Results that count work, such as seconds or iterations. They get no order and no bar."""
    blown_up_when: str | None = None
    """A condition on the results, under which a case counts as blown up."""
    templates: dict[str, str] = {}
    """For each file to write in a case's folder, its template, with {{ formula }} for values."""
    read: dict[str, Read] = {}
    """Where each result is found."""
    keep: Literal["failed", "all", "none"] = "failed"
    """The cases whose folders stay."""
    threads: Count | None = None
    """The cores that one case takes."""

    @property
    def _is_sequence(self) -> bool:
        return bool(self.command) and isinstance(self.command[0], list)

    @property
    def commands(self) -> list[list[str]]:
        """The commands to run in turn. There are none if the solver is a function."""
        if self._is_sequence:
            return self.command
        return [self.command] if self.command else []

    @property
    def description(self) -> str:
        """What is run, in one line for a reader."""
        if not self.python:
            return "; ".join(" ".join(command) for command in self.commands)
        file, _, function = self.python.rpartition(":")
        return f"the function {function}" if PurePath(file).suffix == ".pickle" else self.python

    @property
    def readers(self) -> dict[str, Read]:
        """The entries of `read` that say where a result is found."""
        return {result: entry for result, entry in self.read.items() if entry.says_where}

    @property
    def has_own_folders(self) -> bool:
        """Whether a case runs in its own folder, rather than in the study's."""
        reads_files = any(entry.file for entry in self.read.values())
        return bool(self.templates) or reads_files or self._is_sequence

    @property
    def coordinates(self) -> dict[str, str]:
        """The name of each profile's coordinate, whether the profile is returned or read.

        One that is read is called after its column, or x if the column's header gives no name.
        """
        from_tables = {}
        for profile, entry in self.read.items():
            if entry.columns:
                header = re.match(NAME, entry.columns[0])
                from_tables[profile] = header[0] if header else "x"
        return from_tables | self.profiles

    def measured_by(self, name: str) -> str:
        """The result whose error against `exact` has this name; for any other, the name itself."""
        result = _ERROR_ENDING.sub("", name)
        return result if result in self.exact else name

    def units_of(self, name: str) -> str:
        """The units that `read` gives to a result and to its errors; empty if it gives none."""
        entry = self.read.get(name) or self.read.get(self.measured_by(name))
        return entry.units if entry else ""

    def formal_order(self, result: str, step: str) -> float | str | None:
        """A result's order in h or tau, as written. An error has that of its result by default."""
        for name in (result, self.measured_by(result)):
            entry = self.order.get(name)
            if isinstance(entry, dict) and step in entry:
                return entry[step]
        return self.order.get(step)
