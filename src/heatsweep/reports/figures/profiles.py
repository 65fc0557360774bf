"""Figures of the solution itself: over x, over time, and over both.

A function gives None where there is nothing to show.
"""

from typing import Any

import matplotlib as mpl
import numpy as np

from heatsweep.outcomes import Status
from heatsweep.reports.figures.solutions import Solution, true_points
from heatsweep.reports.figures.style import Drawing, legend_beside, line_style, new_figure
from heatsweep.reports.figures.view import Place, View
from heatsweep.reports.tables import evenly
from heatsweep.reports.wording import explained, field_in_words, status_text
from heatsweep.study.model.problem import SIDES

_FEW_POINTS = 8  # a stored profile with fewer shows them as marks
_PROFILES_IN_TIME = 7
_POSITIONS_IN_HISTORY = 5
_VISIBLE_PEAK = 0.01  # share of the range of u, by which a peak must top the profiles drawn


def _has_profiles(view: View) -> bool:
    return view.field in view.cases.sweep and bool(view.profile({}).notnull().any())


def _is_at_rest(u: np.ndarray) -> bool:
    """Whether u, by time and position, changes too little with time to be seen."""
    change = np.max(np.nanmax(u, axis=0) - np.nanmin(u, axis=0))
    return bool(change <= 1e-3 * (np.nanmax(u) - np.nanmin(u)) + 1e-9 * np.nanmax(np.abs(u)))


def is_uniform_and_at_rest(view: View) -> bool:
    """Whether the held case is one constant, so that a figure of it would show only round-off."""
    if not _has_profiles(view):
        return False
    u = view.solution({}).fields[view.field]  # the stored times may miss all that happens
    return bool(np.nanmax(u) - np.nanmin(u) <= 1e-9 * np.nanmax(np.abs(u)))


def _label_of_case(view: View, place: Place, label: str) -> str | None:
    status = int(view.take("status", place))
    if status != Status.OK:
        label = f"{label} ({status_text(status)})".lstrip()
    return label or None


def _style_over_time(solution: Solution, n: int) -> dict[str, Any]:
    """A line through a few stored times would claim to know what lies between them."""
    if solution.is_dense:
        return line_style(n)
    return line_style(n, marked=True) | {"linestyle": "none", "markersize": 3}


def _note_on_times(solutions: list[Solution], name: str) -> str:
    """For the end of a caption: what the curves of a field or a history cannot show."""
    if all(solution.is_dense for solution in solutions):
        return _note_on_fronts(solutions, name)
    return " The marks are at the stored times, and a peak between them does not show."


def _note_on_fronts(solutions: list[Solution], name: str) -> str:
    if not all(solution.is_resolved(name) for solution in solutions):
        return " The sharpest fronts are not fully resolved."
    return ""


def _mark_falls(view: View, axes: Any, solution: Solution, colour: Any = None) -> None:
    """A dotted line at each time when a layer falls. One without a curve's `colour` is named."""
    for fall in solution.falls:
        time = view.display.value("t", fall.time)
        axes.axvline(time, color=colour or "0.3", linestyle=":", linewidth=1)
        if not colour:
            axes.annotate(
                f"{fall.name} falls",
                (time, 1),
                xycoords=axes.get_xaxis_transform(),
                xytext=(-2, -3),
                textcoords="offset points",
                rotation=90,
                ha="right",
                va="top",
                fontsize="small",
                color="0.3",
            )


def _note_on_falls(solutions: list[Solution]) -> str:
    has_falls = any(solution.falls for solution in solutions)
    return " A dotted upright line marks when a layer falls off." if has_falls else ""


def _marks_at_ends(solution: Solution, x: np.ndarray) -> dict[str, Any]:
    """The style that shows where a body which changes ends, or else the few points of a profile."""
    if solution.follows_ends:
        return {"marker": "o", "markersize": 3.5, "markevery": [0, -1]}
    return {"marker": "o"} if len(x) < _FEW_POINTS else {}


def _finish_over_x(view: View, axes: Any) -> None:
    axes.set(xlabel=view.label("x"), ylabel=view.label(view.field))
    low, high = axes.get_ylim()
    if high - low < 1e-9 * abs(high):  # a constant, whose round-off is not worth magnifying
        axes.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
    legend_beside(axes.figure, axes)


def draw_profiles(view: View, dim: str | None = None) -> Drawing | None:
    """One curve for each value along `dim`; without it, one for each of several times."""
    if not _has_profiles(view):
        return None
    if view.study.is_transient and not dim:
        return _draw_profiles_in_time(view)
    display = view.display
    figure = new_figure()
    axes = figure.subplots()
    family = [dim] if dim else []
    for n, (place, label) in enumerate(view.families(family)):
        x, u = _last_profile(view, place)
        axes.plot(
            display.value("x", x),
            display.value(view.field, u),
            label=_label_of_case(view, place, label),
            **line_style(n, marked=len(x) < _FEW_POINTS),
        )
    _finish_over_x(view, axes)
    caption = f"The profile of {field_in_words(view.study, view.field)}"
    if view.study.is_transient:
        caption += " at the last stored time"
    if dim:
        caption += f", for each {display.label(dim)}"
    caption += f".{view.note_on_omitted_curves(family)}{view.note_on_held_axes(*family)}"
    name = f"profiles_by_{dim}" if dim else "profiles"
    return Drawing(name + view.suffix, figure, caption)


def _last_profile(view: View, place: Place) -> tuple[np.ndarray, np.ndarray]:
    """The positions and the values of a case's field, at the last stored time if it has times."""
    u = view.profile(place)
    if view.study.is_transient:
        times = true_points(u, "t")
        u = u.isel(t=np.argmax(times))
        if any(each.problem and each.problem.changes_shape for each in view.study.variants):
            solution = view.solution(place)
            if times.max() in solution.times:
                return solution.profile(view.field, times.max())
    x = true_points(u, "x")
    order = np.argsort(x)
    return x[order], u.values[order]


def _draw_profiles_in_time(view: View) -> Drawing:
    display, solution = view.display, view.solution({})
    times, _, u = _reached(solution, view.field)
    figure = new_figure()
    axes = figure.subplots()
    is_at_rest = _is_at_rest(u) and not solution.follows_ends
    picked = np.array([len(times) - 1]) if is_at_rest else _telling_times(view, times, u)
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(picked)))
    for n, colour in zip(picked, colours, strict=True):
        x, values = solution.profile(view.field, times[n])
        axes.plot(
            display.value("x", x),
            display.value(view.field, values),
            label=display.setting("t", times[n], 3),
            color=colour,
            **_marks_at_ends(solution, x),
        )
    _finish_over_x(view, axes)
    what = field_in_words(view.study, view.field)
    caption = f"How the profile of {what} develops in time."
    if is_at_rest:
        caption = f"The profile of {what}, which does not change in time."
    if solution.follows_ends:
        caption += " The dots are where the body ends at each time."
    caption += _note_on_fronts([solution], view.field) + view.note_on_held_axes()
    return Drawing("profiles" + view.suffix, figure, caption)


def _telling_times(view: View, times: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The indices of the times whose profiles are drawn.

    These are the times that the study lists, if they are few. Otherwise they are spaced so that
    the profile changes about equally from each to the next, however sudden the change is. On
    chosen grids, the times of the highest and the lowest value are among them.
    """
    asked = view.study.spec.output.t
    if isinstance(asked, list) and len(asked) <= _PROFILES_IN_TIME:
        return np.unique([np.abs(times - time).argmin() for time in asked])
    changes = np.sqrt(np.nanmean(np.diff(u, axis=0) ** 2, axis=1))
    progress = np.r_[0, np.cumsum(changes)]
    progress = progress / (progress[-1] or 1) + 0.5 * times / (times[-1] or 1)
    marks = np.linspace(progress[0], progress[-1], _PROFILES_IN_TIME)
    picked = np.array([np.abs(progress - mark).argmin() for mark in marks])
    if not view.cases.is_chosen:  # an extreme on a named grid may be a wiggle of its scheme
        return np.unique(picked)
    visible = _VISIBLE_PEAK * (np.nanmax(u) - np.nanmin(u))
    for heights in (np.nanmax(u, axis=1), -np.nanmin(u, axis=1)):
        peak = heights.argmax()
        if heights[peak] > heights[picked].max() + visible:
            nearest = np.abs(marks[1:-1] - progress[peak]).argmin()  # the first and the last stay
            picked[1 + nearest] = peak
    return np.unique(picked)


def _reached(solution: Solution, field: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times and positions at which a field has values, and those values."""
    u = solution.fields[field]
    has_time, has_position = np.isfinite(u).any(axis=1), np.isfinite(u).any(axis=0)
    values = u[np.ix_(has_time, has_position)]
    return solution.times[has_time], solution.positions[has_position], values


def _at_end(solution: Solution, field: str, side: int) -> np.ndarray:
    """A field at one end, at the times that are `_reached`."""
    times, _, u = _reached(solution, field)
    if solution.follows_ends:
        return solution.at_end(field, side)[np.isin(solution.times, times)]
    return u[:, -side] if len(times) else times


def draw_history(view: View) -> Drawing | None:
    """u against time: at the positions that the study lists, or else at both ends and between."""
    if not (view.study.is_transient and _has_profiles(view)):
        return None
    display, solution = view.display, view.solution({})
    times, x, u = _reached(solution, view.field)
    if len(times) < 3 or _is_at_rest(u):
        return None
    wanted = np.linspace(x[0], x[-1], _POSITIONS_IN_HISTORY)
    if isinstance(view.study.spec.output.x, list):
        wanted = evenly(np.sort(view.study.spec.output.x), _POSITIONS_IN_HISTORY)
    figure = new_figure()
    axes = figure.subplots()
    indices = np.unique([np.abs(x - each).argmin() for each in wanted])
    curves = {display.setting("x", x[index], 4): u[:, index] for index in indices}
    if solution.follows_ends:
        curves = _with_moving_ends(view, solution, curves)
    for n, (label, curve) in enumerate(curves.items()):
        axes.plot(
            display.value("t", times),
            display.value(view.field, curve),
            label=label,
            **_style_over_time(solution, n),
        )
    _mark_falls(view, axes, solution)
    axes.set(xlabel=view.label("t"), ylabel=view.label(view.field))
    legend_beside(figure, axes)
    caption = f"The history of {field_in_words(view.study, view.field)} at several positions."
    if solution.follows_ends and np.isnan(list(curves.values())).any():
        caption += " A curve lasts as long as its place is in the body."
    caption += _note_on_times([solution], view.field) + view.note_on_held_axes()
    return Drawing("history" + view.suffix, figure, caption)


def _with_moving_ends(
    view: View, solution: Solution, curves: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Histories by their labels, with each end that moves in place of its outermost position."""
    ends: list[dict[str, np.ndarray]] = [{}, {}]
    for side, label in enumerate(SIDES):
        places = solution.at_end("x", side)
        if np.nanmax(places) > np.nanmin(places):
            outermost = np.nanmax(places) if side else np.nanmin(places)
            left_out = view.display.setting("x", outermost, 4)
            curves = {place: curve for place, curve in curves.items() if place != left_out}
            ends[side][f"the {label} end"] = _at_end(solution, view.field, side)
    return ends[0] | curves | ends[1]


def draw_ends(view: View, dim: str) -> Drawing | None:
    """u against time at each end of the body, with a curve for each value along `dim`."""
    if not (view.study.is_transient and _has_profiles(view)):
        return None
    display, figure = view.display, new_figure(3)
    panels = figure.subplots(1, 2)
    solutions = []
    for n, (place, label) in enumerate(view.families([dim])):
        solution = view.solution(place)
        solutions.append(solution)
        times = _reached(solution, view.field)[0]
        for side, axes in enumerate(panels):
            axes.plot(
                display.value("t", times),
                display.value(view.field, _at_end(solution, view.field, side)),
                label=_label_of_case(view, place, label),
                **_style_over_time(solution, n),
            )
            _mark_falls(view, axes, solution, line_style(n)["color"])
    for axes, title in zip(panels, ("left end", "right end"), strict=True):
        axes.set(xlabel=view.label("t"), ylabel=view.label(view.field), title=title)
    legend_beside(figure, *panels)
    what = field_in_words(view.study, view.field)
    caption = f"The history of {what} at both ends, for each {display.label(dim)}."
    caption += _note_on_falls(solutions)
    caption += (
        _note_on_times(solutions, view.field)
        + view.note_on_omitted_curves([dim])
        + view.note_on_held_axes(dim)
    )
    return Drawing(f"ends_by_{dim}{view.suffix}", figure, caption)


def draw_reading(view: View, name: str, family: list[str]) -> Drawing | None:
    """One of the study's `histories`, with a curve for each value along the `family` dimensions."""
    if view.cases.sweep[name].isel(view.held).isnull().all():
        return None
    display = view.display
    figure = new_figure(3)
    axes = figure.subplots()
    solutions = []
    for n, (place, label) in enumerate(view.families(family)):
        solution = view.solution(place, with_fields=False)
        solutions.append(solution)
        axes.plot(
            display.value("t", solution.history_times),
            display.value(name, solution.histories[name]),
            label=_label_of_case(view, place, label),
            **_style_over_time(solution, n),
        )
        _mark_falls(view, axes, solution, line_style(n)["color"] if family else None)
    axes.set(xlabel=view.label("t"), ylabel=view.label(name))
    legend_beside(figure, axes)
    caption = f"The history of {explained(view.study, name)}.{_note_on_falls(solutions)}"
    caption += (
        _note_on_times(solutions, name)
        + view.note_on_omitted_curves(family)
        + view.note_on_held_axes(*family)
    )
    return Drawing(f"history_{name}", figure, caption)


def draw_surface(view: View) -> Drawing | None:
    """u(x, t) as a surface, and as contours."""
    if not (view.study.is_transient and _has_profiles(view)):
        return None
    display, solution = view.display, view.solution({})
    times, x, u = _reached(solution, view.field)
    if min(u.shape) < 2 or (_is_at_rest(u) and not solution.follows_ends):
        return None
    times, x, u = display.value("t", times), display.value("x", x), display.value(view.field, u)

    figure = new_figure(3.5)
    panels = figure.add_gridspec(1, 2, width_ratios=(1.25, 1), wspace=0.1)
    solid: Any = figure.add_subplot(panels[0], projection="3d")
    solid.plot_surface(
        *np.meshgrid(x, times),
        u,
        cmap="viridis",
        rcount=32,
        ccount=32,
        linewidth=0,
        antialiased=False,
    )
    solid.set_xlabel(view.label("x"), labelpad=6)
    solid.set_ylabel(view.label("t"), labelpad=10)
    solid.set_title(view.label(view.field), y=0.95)
    solid.locator_params(nbins=3)
    rises_with_x = np.nanmean(u[:, -1]) > np.nanmean(u[:, 0])
    solid.view_init(elev=24, azim=-125 if rises_with_x else -55)  # seen from its low side
    solid.set_box_aspect(None, zoom=0.9)

    flat = figure.add_subplot(panels[1])
    filled = flat.contourf(x, times, u, levels=12)
    flat.contour(filled, colors="white", linewidths=0.4, linestyles="-")
    for side in (0, 1) if solution.follows_ends else ():
        end = display.value("x", solution.at_end("x", side))
        flat.plot(end, display.value("t", solution.times), color="black", linewidth=1)
    flat.set(xlabel=view.label("x"), ylabel=view.label("t"))
    flat.grid(False)
    figure.colorbar(filled, label=view.label(view.field))
    what = field_in_words(view.study, view.field)
    caption = f"A surface and a map of {what} over position and time."
    if solution.follows_ends:
        caption += " The black lines on the map are the ends of the body."
    if not solution.is_dense:
        caption += f" They are drawn from {len(times)} stored times."
    return Drawing("surface" + view.suffix, figure, caption + view.note_on_held_axes())
