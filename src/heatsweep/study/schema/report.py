"""The keys that say how results are shown: `figures` and `report`. They change no result."""

import datetime
from typing import Annotated, Any, Literal

from heatsweep.study.schema.value_types import (
    Model,
    Name,
    Selection,
    Text,
    accepts,
    one_or_list,
)


class Figure(Model):
    """A figure that the study asks for."""

    kind: Literal[
        "profiles",
        "history",
        "surface",
        "curve",
        "map",
        "convergence",
        "error",
        "work",
        "blow_up",
        "amplification",
    ]
    of: Name | None = None
    """The quantity or error to draw."""
    along: Annotated[list[Name], one_or_list(str)] = []
    """The axis, or for a map the two axes."""
    cost: Name | None = None
    """For `work`: the result to draw the error against. Without it, nodes times time steps."""
    where: Selection = {}
    """Where to hold the other axes. For a grid, `finest` is a value too."""


def _date_as_text(value: Any) -> Any:
    """YAML reads 2026-03-01 as a date and 2026 as a number, but both are only printed."""
    if isinstance(value, datetime.date | int | float):
        return str(value)
    return value


def _names_as_text(value: Any) -> Any:
    """Several authors may be given as a list."""
    if isinstance(value, list):
        return ", ".join(str(name) for name in value)
    return value


class ReportSpec(Model):
    """How the report shows the results. The netCDF files stay in working units."""

    author: Annotated[str, accepts(_names_as_text, str | list[str])] = ""
    """Printed under the title."""
    date: Annotated[str, accepts(_date_as_text, str | int)] = ""
    """Printed under the title, as it is written. Without it the report has no date."""
    units: dict[Name, Text] = {}
    """The unit in which to show x, t, u, a field, a parameter or a result: `{x: mm, t: h}`."""
    labels: dict[Name, Text] = {}
    """What to call x, t, u, a field, a parameter or a result: `{u: T}`."""
