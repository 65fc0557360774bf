"""The keys of a study file. The JSON Schema for editors is generated from these models."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from heatsweep.study.keys.problem import ProblemSpec
from heatsweep.study.keys.questions import FindSpec, FitSpec
from heatsweep.study.keys.sweep import Axis
from heatsweep.study.scalars import (
    Count,
    Formula,
    Model,
    Name,
    Number,
    Positive,
    Text,
    Tolerance,
    accepts,
    one_or_list,
    short_for,
    to_count,
    to_number,
)

EVERY = "*"  # in `accuracy`: each quantity that is not named


class Parameter(Model):
    value: Number
    units: Text = ""
    label: Text = ""
    """What figures and tables call it."""


class TableSpec(Model):
    points: list[tuple[Number, Number]] | None = None
    file: str | None = None
    """A CSV, TSV, EPW, .xlsx or .ods file, relative to the study file."""
    sheet: Text | None = None
    """A workbook's sheet, by name or number."""
    columns: Annotated[list[Text], one_or_list(str | float), Field(max_length=2)] | None = None
    """The headers, or numbers from 1, of the argument's column and the value's, or the last."""
    decimal: Literal[".", ","] | None = None
    """The file's decimal mark, where the file leaves it open."""
    units: tuple[Text, Text] | None = None
    """Of the argument and of the value."""
    start: Text | None = None
    """The date and time at which t = 0."""
    dates: Literal["day_first", "month_first"] | None = None
    zone: str | None = None
    """Of the clock, such as Europe/London."""
    gaps: Literal["skip", "keep"] | None = None
    """Leave out rows without a value; or take -9999 and its like as numbers."""
    repeats: Literal["mean", "first", "last"] | None = None
    """Which value a repeated argument gets."""
    between: Literal["linear", "steps"] = "linear"
    outside: Literal["linear", "constant", "error"] = "linear"


class Method(Model):
    h: Positive | None = None
    cells: Count | None = None
    """In each layer."""
    tau: Formula | None = None
    """A number, or a formula of h and the parameters."""
    steps: Count | None = None
    scheme: Literal["explicit", "implicit", "crank_nicolson", "bdf2"] = "bdf2"
    face_mean: Literal["harmonic", "arithmetic", "midpoint", "integral"] = "harmonic"
    boundary: Literal["half_cell", "trapezoid", "one_sided"] = "half_cell"
    spacing: Formula = "s"
    """A formula of s that rises from 0 to 1."""
    iteration: Literal["newton", "picard"] = "newton"
    tol_change: Positive = 1e-9
    tol_balance: Positive = 1e-9
    max_iterations: Count = 200


class Quantity(Model):
    formula: Formula
    units: Text = ""
    """Only shown; nothing is converted."""
    label: Text = ""
    shown_in: Text | None = Field(None, alias="in")
    """The unit to convert it to."""


Quantities = dict[str, Annotated[Quantity, short_for("formula", Quantity, float | str)]]


def _to_points(value: Any) -> Any:
    if isinstance(value, list):
        return [to_number(point) for point in value]
    # A whole number counts points; any other number is the one point wanted.
    return to_count(value) if to_number(value).is_integer() else [to_number(value)]


Points = Annotated[int | list[float], BeforeValidator(_to_points)]


class Output(Model):
    x: Points = 101
    """A count of even points, or a list."""
    t: Points = 11
    time: Points = 201
    """Of the histories."""
    profiles: bool = True

    def points(self, variable: str) -> np.ndarray:
        """The listed points; for a count, fractions of the whole. A single one is the end."""
        given = getattr(self, variable)
        if isinstance(given, list):
            return np.array(given, dtype=float)
        return np.arange(given) / (given - 1) if given > 1 else np.ones(1)


class Trend(Model):
    of: Name
    along: Name


class Order(Trend):
    expect: Number
    within: Positive = 0.1


Selection = dict[str, Annotated[list[Formula], one_or_list(float | str)]]


class Check(Model):
    name: Text = ""
    where: Selection = {}
    that: str | None = None
    increasing: Trend | None = None
    decreasing: Trend | None = None
    order: Order | None = None


class FormalOrder(Model):
    h: Positive | None = None
    tau: Positive | None = None


class Read(Model):
    file: str | None = None
    """In the case's folder; without it, what the solver printed."""
    pattern: str | None = None
    """A regular expression, with brackets round the number. The last match counts."""
    column: Text | None = None
    """A table's column, by header or number. The last row counts."""


class OwnSolver(Model):
    """Runs code: a Python function or a command, in place of `problem`."""

    python: str | None = None
    """file.py:function"""
    command: Annotated[list[Text], one_or_list(str | float)] = []
    timeout: Positive | None = None
    """Seconds a case."""
    inputs: Annotated[list[str], one_or_list(str)] = []
    """Further files whose change voids stored results."""
    order: FormalOrder = Field(default_factory=FormalOrder)
    """The solver's formal orders, for the error bars."""
    templates: dict[str, str] = {}
    """For each file to write in a case's folder, its template, with {{ name }} for the values."""
    read: dict[str, Read] = {}
    """Where each result is found."""
    keep: Literal["failed", "all", "none"] = "failed"
    """The cases whose folders stay."""
    threads: Count | None = None
    """The cores that one case takes."""

    @property
    def has_own_folders(self) -> bool:
        """Whether a case runs in its own folder, rather than in the study's."""
        return bool(self.templates) or any(how.file for how in self.read.values())


class Figure(Model):
    kind: Literal[
        "profiles", "history", "surface", "curve", "map", "convergence", "error", "work", "blow_up"
    ]
    of: Name | None = None
    """The quantity or error to draw."""
    along: Annotated[list[Name], one_or_list(str)] = []
    """The axis, or for a map the two axes."""
    where: Selection = {}
    """Where to hold the other axes."""


class Limits(Model):
    cases: Count = 10**7
    cells: Count = 10**7
    work: Count = 10**13
    """Nodes times time steps, summed over the cases."""
    profile_values: Count = 2 * 10**9
    refining: Count | None = None
    """Nodes times time steps of one case's finest chosen grid."""


def _to_accuracy(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    if isinstance(value, str) and value.strip().endswith("%"):
        return {EVERY: value}
    raise ValueError(
        f"write a percentage, as in '0.01 %', or name the quantity: {{NAME: {value}}}."
    )


class StudyFile(Model):
    """A heatsweep study."""

    extends: str | None = None
    """Another study file, relative to this one."""
    title: Text = ""
    description: Text = ""
    parameters: dict[str, Annotated[Parameter, short_for("value", Parameter, float | str)]] = {}
    tables: dict[str, TableSpec] = {}
    define: dict[str, Formula] = {}
    problem: ProblemSpec | None = None
    solver: OwnSolver | None = None
    method: Method = Field(default_factory=Method)
    sweep: dict[str, Axis] = {}
    quantities: Quantities = {}
    histories: Quantities = {}
    """Readings to store over time."""
    find: FindSpec | None = None
    fit: FitSpec | None = None
    output: Output = Field(default_factory=Output)
    checks: Annotated[list[Check], one_or_list(Check)] = []
    accuracy: Annotated[
        dict[str, Tolerance], accepts(_to_accuracy, dict[str, Tolerance] | str)
    ] = {}
    """A percentage for all quantities, or a tolerance for each."""
    cross_check: bool = False
    figures: Annotated[list[Figure], one_or_list(Figure)] = []
    limits: Limits = Field(default_factory=Limits)
    converted: dict[str, tuple[str, str]] = {}
    """Each value with a unit, as typed and as used. It is filled in by heatsweep."""


METHOD_KEYS = tuple(Method.model_fields)
# Two ways to say one thing: giving either replaces the other.
RIVALS = {"h": "cells", "cells": "h", "tau": "steps", "steps": "tau"}
RESULTS = ("quantities", "histories")
