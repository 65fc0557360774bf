"""The keys of a study file. The JSON Schema for editors is generated from these models."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from heatsweep.study.schema.own_solver import OwnSolver
from heatsweep.study.schema.physical_kinds import Takes
from heatsweep.study.schema.problem import LumpSpec, MaterialSpec, ProblemSpec, SwitchSpec
from heatsweep.study.schema.questions import FindSpec, FitSpec, MeasuredSpec
from heatsweep.study.schema.report import Figure, ReportSpec
from heatsweep.study.schema.schemes import SchemeSpec
from heatsweep.study.schema.sweep import Axis
from heatsweep.study.schema.tables import TableSpec
from heatsweep.study.schema.value_types import (
    Count,
    Formula,
    Model,
    Name,
    Number,
    NumberWithUnit,
    Positive,
    Selection,
    Text,
    Tolerance,
    accepts,
    is_percentage,
    one_or_list,
    short_for,
    to_count,
    to_typed_number,
)

MOST_ITERATIONS = 200  # by default: far more than Newton's method needs, and enough for Picard's
EVERY = "*"  # in `accuracy`: each quantity that is not named


class Parameter(Model):
    value: Annotated[Number, Takes.VALUES_OF_NAME]
    units: Text = ""
    """A label; nothing is converted. To convert a value, write its unit after it."""
    label: Text = ""
    """What figures and tables call it."""


class MethodSpec(Model):
    """The grid and the scheme. If no grid is named, one is chosen for each case."""

    h: Annotated[Positive | None, Takes.LENGTH] = None
    """The step in space."""
    cells: Count | None = None
    """The number of cells in each layer."""
    tau: Annotated[Formula | None, Takes.TIME] = None
    """The step in time: a number, or a formula of h and the parameters."""
    steps: Count | None = None
    scheme: Text = "bdf2"
    """One of the study's `schemes`, or of those that `heatsweep schemes` lists."""
    face_mean: Literal["harmonic", "arithmetic", "midpoint", "integral"] = "harmonic"
    boundary: Literal["half_cell", "trapezoid", "one_sided"] = "half_cell"
    spacing: Formula = "s"
    """A formula of s that rises from 0 to 1."""
    iteration: Literal["newton", "picard"] = "newton"
    tol_change: Positive = 1e-9
    tol_balance: Positive = 1e-9
    max_iterations: Count = MOST_ITERATIONS


class Quantity(Model):
    formula: Annotated[Formula, Takes.ANY_FORMULA]
    units: Text = ""
    """A label; nothing is converted."""
    label: Text = ""
    shown_in: Text | None = Field(None, alias="in")
    """The unit to convert it to."""


Quantities = dict[str, Annotated[Quantity, short_for("formula", Quantity, float | str)]]


def _to_points(value: Any) -> int | list[float]:
    """A bare whole number counts points; any other number is the one point wanted."""
    if isinstance(value, list):
        return [to_typed_number(point) for point in value]
    point = to_typed_number(value)
    is_count = point.is_integer() and not isinstance(point, NumberWithUnit)
    return to_count(point) if is_count else [point]


Points = Annotated[
    int | list[float],
    PlainValidator(_to_points, json_schema_input_type=float | str | list[float | str]),
]


class Output(Model):
    """Where profiles and histories are stored."""

    x: Annotated[Points, Takes.LENGTH] = 101
    """A count of even points, or a list."""
    t: Annotated[Points, Takes.TIME] = 11
    """The times of the profiles."""
    time: Annotated[Points, Takes.TIME] = 201
    """The times of the histories."""
    profiles: bool = True

    def points(self, variable: str) -> np.ndarray:
        """The listed points; for a count, fractions of the whole. A single one is the end."""
        given = getattr(self, variable)
        if isinstance(given, list):
            return np.array(given, dtype=float)
        return np.arange(given) / (given - 1) if given > 1 else np.ones(1)


class Trend(Model):
    """A result, and the axis along which it is followed."""

    of: Name
    along: Name


class Order(Trend):
    expect: Formula | None = None
    """A number or a formula of the axes; without it, the formal order."""
    within: Positive = 0.1


class Check(Model):
    """A claim about the results. Give one of `that`, `increasing`, `decreasing` and `order`."""

    name: Text = ""
    where: Selection = {}
    that: Annotated[str | None, Takes.FORMULA_OF_RESULTS] = None
    increasing: Trend | None = None
    decreasing: Trend | None = None
    order: Order | None = None


class Limits(Model):
    """Sizes above which a study is refused, since they are likelier a slip than meant."""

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
    if is_percentage(value):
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
    define: Annotated[dict[str, Formula], Takes.ANY_FORMULA] = {}
    """Named formulas, for use in others."""
    materials: dict[str, MaterialSpec] = {}
    """Named sets of a layer's keys, for use with `material`."""
    problem: ProblemSpec | None = None
    lumps: dict[str, LumpSpec] = {}
    switches: dict[str, SwitchSpec] = {}
    solver: OwnSolver | None = None
    schemes: dict[str, SchemeSpec] = {}
    """Time schemes of the study's own, for use with `scheme`."""
    method: MethodSpec = Field(default_factory=MethodSpec)
    sweep: dict[str, Axis] = {}
    quantities: Quantities = {}
    histories: Quantities = {}
    """Readings to store over time."""
    find: FindSpec | None = None
    fit: FitSpec | None = None
    measured: dict[str, MeasuredSpec] = {}
    """Measurements to compare the solution with; nothing is fitted."""
    output: Output = Field(default_factory=Output)
    checks: Annotated[list[Check], one_or_list(Check)] = []
    accuracy: Annotated[
        dict[str, Tolerance],
        accepts(_to_accuracy, dict[str, Tolerance] | str),
        Takes.SPREAD_OF_NAME,
    ] = {}
    """A percentage for all quantities, or a tolerance for each."""
    cross_check: bool = False
    figures: Annotated[list[Figure], one_or_list(Figure)] = []
    report: ReportSpec = Field(default_factory=ReportSpec)
    """How the results are shown."""
    limits: Limits = Field(default_factory=Limits)
    converted: dict[str, tuple[str, str]] = {}
    """Each value with a unit, as typed and as used. It is filled in by heatsweep."""
    typed_units: dict[str, str] = {}
    """The unit in which each name, and x, t and u, were typed. It is filled in by heatsweep."""
    differences: list[str] = []
    """The names that are differences of temperature. It is filled in by heatsweep."""


METHOD_KEYS = tuple(MethodSpec.model_fields)
# Two ways to say one thing: giving either replaces the other.
RIVALS = {"h": "cells", "cells": "h", "tau": "steps", "steps": "tau"}
# The sections whose entries are read from the solution.
RESULTS = ("quantities", "histories")
