"""Figures of results against what was swept: curves, designs side by side, and maps.

A function gives None where there is nothing to show.
"""

import textwrap
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from heatsweep.outcomes import Status
from heatsweep.reports.figures.style import (
    COLOURS,
    GREY,
    Drawing,
    legend_beside,
    line_style,
    logarithmic,
    new_figure,
)
from heatsweep.reports.figures.view import View
from heatsweep.reports.numbers import listed, plain
from heatsweep.reports.tables import evenly
from heatsweep.reports.wording import is_event, named, status_text

_MOST_POINTS = 300  # along a curve
_MOST_MARKED = 20
_ROW_OF_MISSING = 1.08  # the height of the marks of cases without a value; the frame ends at 1
_MOST_BARS = 24
_MOST_ON_MAP = 200  # along each side
_SMALLEST_CONTOURED = 5  # points along each side; fewer are shown as cells


def is_geometric(values: np.ndarray) -> bool:
    """Whether most of an axis's values would crowd at its low end, unless it is logarithmic."""
    if values.dtype == object or values.min() <= 0:
        return False
    return bool(np.median(values) < 0.15 * values.max())


def _is_error(view: View, name: str) -> bool:
    """Whether a result is a distance from the truth, whose order of magnitude is what counts."""
    is_bar = name.endswith("_uncertainty") and name not in view.study.names
    return is_bar or name in (*view.cases.errors, "balance_error", "cross_check_difference")


def _values(view: View, name: str, place: dict[str, Any]) -> np.ndarray:
    """In the shown unit. A case that is not physical has no value to draw."""
    values = view.display.value(name, view.take(name, place).astype(float))
    return np.where(view.take("out_of_range", place), np.nan, values)


def _why_missing(view: View, name: str, status: int) -> str:
    if status != Status.OK:
        return status_text(status)
    return "not reached" if is_event(view.study, name) else "no value"


def varies(view: View, name: str) -> bool:
    """Whether a result differs between the cases by more than its numerical noise."""
    cases = view.cases
    values = cases.at(name, cases.finest).astype(float)
    finite = values[np.isfinite(values)]
    if len(finite) < len(values):
        return len(finite) > 0
    noise = np.nan_to_num(np.ravel(cases.bar(name))[cases.finest]).min()
    return bool(np.ptp(finite) > 2 * noise + 1e-9 * np.abs(finite).max())


def draw_curves(view: View, names: list[str], dim: str, family: list[str]) -> Drawing | None:
    """A panel for each result along `dim`, with a curve for each value of the `family` dimensions.

    Along an axis of words, such as designs, the results are bars.
    """
    along, column = view.coordinate(dim)
    is_named = column.dtype == object
    places = view.places(dim, _MOST_BARS if is_named else _MOST_POINTS)
    curves = view.families(family)
    names = [
        name
        for name in names
        if any(np.isfinite(_values(view, name, at | {dim: places})).any() for at, _ in curves)
    ]
    if not names:
        return None
    height = min(1.2 + 0.28 * len(places) * len(curves), 8) if is_named else 3
    figure = new_figure(height)
    panels = figure.subplots(1, len(names), squeeze=False, sharey=is_named)[0]
    for axes, name in zip(panels, names, strict=True):
        draw_panel = _draw_bars if is_named else _draw_lines
        draw_panel(view, axes, name, {dim: places}, family)
    legend_beside(figure, *panels)

    results = listed([named(view.study, name) for name in names])
    if is_named:
        caption = f"A comparison of {results}, for each {view.display.label(along)}."
    else:
        verb = "depends" if len(names) == 1 else "depend"
        caption = f"How {results} {verb} on {named(view.study, along)}."
        if view.cases.has_bars and set(names) & set(view.cases.quantities):
            caption += " The error bars are shaded, and may be thinner than the line."
    caption += view.note_on_omitted_curves(family) + view.note_on_held_axes(dim, *family)
    return Drawing(f"curve_{names[0]}_{dim}", figure, caption)


def _draw_lines(
    view: View, axes: Any, name: str, run: dict[str, np.ndarray], family: list[str]
) -> None:
    """`run` has the one dimension that runs along the x axis, with its indices."""
    ((dim, places),) = run.items()
    along, column = view.coordinate(dim)
    x = view.display.value(along, column[places])
    has_positive = False
    for n, (place, label) in enumerate(view.families(family)):
        y = _values(view, name, place | run)
        style = line_style(n, marked=len(x) <= _MOST_MARKED)
        axes.plot(x, y, label=label or None, **style)
        has_positive |= bool(np.any(y > 0))
        if name in view.cases.quantities and view.cases.has_bars:
            bar = view.display.difference(name, view.take(view.cases.bar(name), place | run))
            axes.fill_between(x, y - bar, y + bar, color=style["color"], alpha=0.25, linewidth=0)
        statuses = view.take("status", place | run)
        for status in np.unique(statuses[np.isnan(y)]):
            # Above the frame, where a mark cannot be read as a value.
            missing = x[np.isnan(y) & (statuses == status)]
            axes.plot(
                missing,
                np.full(len(missing), _ROW_OF_MISSING + 0.035 * n),
                transform=axes.get_xaxis_transform(),
                clip_on=False,
                linestyle="none",
                marker="x",
                color=style["color"],
                label=", ".join(filter(None, (label, _why_missing(view, name, status)))),
            )
    if any(not line.get_clip_on() for line in axes.lines):
        where = {"transform": axes.transAxes, "ha": "right", "va": "center"}
        axes.text(-0.01, _ROW_OF_MISSING, "no value", color=GREY, **where)
    axes.set(xlabel=view.label(along), ylabel=view.label(name))
    if is_geometric(x):
        logarithmic(axes, "x")
    if _is_error(view, name) and has_positive:
        logarithmic(axes, "y")


def _draw_bars(
    view: View, axes: Any, name: str, run: dict[str, np.ndarray], family: list[str]
) -> None:
    """Each bar has its value written at its end, and a case without one says why."""
    ((dim, places),) = run.items()
    curves = view.families(family)
    thickness = 0.8 / len(curves)
    has_positive = False
    for n, (place, label) in enumerate(curves):
        values = _values(view, name, place | run)
        has_positive |= bool(np.any(values > 0))
        rows = np.arange(len(places)) + thickness * (n + 0.5) - 0.4
        colour = COLOURS[n % len(COLOURS)]
        bars = axes.barh(rows, values, 0.9 * thickness, color=colour)
        axes.bar_label(
            bars, ["" if np.isnan(value) else plain(value) for value in values], padding=3
        )
        axes.plot([], [], color=colour, linewidth=6, label=label or None)
        statuses = view.take("status", place | run)
        for k in np.flatnonzero(np.isnan(values)):
            why = _why_missing(view, name, statuses[k])
            axes.text(
                0.01, rows[k], why, color=GREY, va="center", transform=axes.get_yaxis_transform()
            )
    names = [textwrap.fill(text, 24) for text in view.coordinate(dim)[1][places]]
    axes.set_yticks(range(len(places)), names)
    axes.set(xlabel=view.label(name), ylim=(len(places) - 0.5, -0.5))
    axes.grid(False, axis="y")
    axes.margins(x=0.18)  # room for the values
    if _is_error(view, name) and has_positive:
        logarithmic(axes, "x")


def draw_map(view: View, name: str, across: str, up: str) -> Drawing | None:
    """A result over two dimensions, as contours or, where those would mislead, as cells."""
    columns, rows = view.places(across, _MOST_ON_MAP), view.places(up, _MOST_ON_MAP)
    values = _values(view, name, {across: columns[None, :], up: rows[:, None]})
    if not np.isfinite(values).any():
        return None
    x_name, x = view.coordinate(across)
    y_name, y = view.coordinate(up)
    x, y = view.display.value(x_name, x[columns]), view.display.value(y_name, y[rows])
    figure = new_figure(3.8)
    axes = figure.subplots()

    is_log = _is_error(view, name) and np.nanmin(values) > 0
    is_smooth = min(values.shape) >= _SMALLEST_CONTOURED and object not in (x.dtype, y.dtype)
    image: ScalarMappable
    if is_smooth and not is_log and np.nanmax(values) > np.nanmin(values):
        image = axes.contourf(x, y, values, levels=14)
        for letter, points in (("x", x), ("y", y)):
            if is_geometric(points):
                logarithmic(axes, letter)
    else:
        image = axes.imshow(
            values, origin="lower", aspect="auto", norm=LogNorm() if is_log else None
        )
        for axis, ticks in ((axes.xaxis, x), (axes.yaxis, y)):
            shown = evenly(np.arange(len(ticks)), 8)
            axis.set_ticks(shown, [plain(tick) for tick in ticks[shown]])
    axes.set(xlabel=view.label(x_name), ylabel=view.label(y_name))
    axes.grid(False)
    figure.colorbar(image, label=view.label(name))

    result, first, second = (named(view.study, each) for each in (name, x_name, y_name))
    caption = f"A map of {result} over {first} and {second}."
    if np.isnan(values).any():
        caption += " Blank areas have no valid number."
    return Drawing(
        f"map_{name}_{across}_{up}", figure, caption + view.note_on_held_axes(across, up)
    )
