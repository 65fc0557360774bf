"""The solution itself: families of profiles, and u(x, t)."""

from typing import Any

import matplotlib as mpl
import numpy as np

from heatsweep.outcomes import Status
from heatsweep.reports.figures.style import Drawing, legend_beside, line_style, new_figure
from heatsweep.reports.figures.view import View
from heatsweep.reports.tables import evenly


def _along(u: Any, variable: str) -> tuple[np.ndarray, np.ndarray]:
    """The true positions or times in rising order, and the indices that sort them."""
    points = u.coords.get(f"{variable}_position", u[variable]).values
    return np.sort(points), np.argsort(points)


def _has_profiles(view: View) -> bool:
    return view.field in view.cases.sweep and bool(view.profile({}).notnull().any())


def _is_at_rest(u: np.ndarray) -> bool:
    """Whether u, by time and position, changes too little with time to be seen."""
    return bool(np.ptp(u, axis=0).max() <= 1e-3 * np.ptp(u) + 1e-9 * np.abs(u).max())


def draw_profiles(view: View, dim: str | None = None) -> Drawing | None:
    """One curve for each value along `dim`; without it, one for each of several times."""
    if not _has_profiles(view):
        return None
    figure = new_figure()
    axes, study = figure.subplots(), view.study
    if dim or not study.is_transient:
        curves = view.families([dim] if dim else [])
        for n, (place, label) in enumerate(curves):
            u, status = view.profile(place), Status(int(view.take("status", place)))
            u = u.isel(t=_along(u, "t")[1][-1]) if study.is_transient else u
            label += f" ({status.name.lower()})" * (status != Status.OK)
            x, order = _along(u, "x")
            axes.plot(x, u.values[order], label=label or None, **line_style(n, marked=len(x) < 8))
        caption = "The profile" + " at the last stored time" * study.is_transient
        caption += f" by {dim}.{view.thinned([dim])}" if dim else "."
    else:
        u = view.profile({})
        (x, order), (times, by_time) = _along(u, "x"), _along(u, "t")
        # Diffusion is fastest at first, so the early times are closer together.
        picked = np.unique(np.round(np.linspace(0, 1, 7) ** 2 * (len(times) - 1)).astype(int))
        for n, colour in zip(
            picked, mpl.colormaps["viridis"](np.linspace(0, 0.9, len(picked))), strict=True
        ):
            label = study.setting("t", float(f"{times[n]:.4g}"))
            axes.plot(
                x, u.values[by_time[n], order], label=label, color=colour, marker="o" * (len(x) < 8)
            )
        caption = "How the profile develops in time."
        caption += " The curves coincide: it is at rest." * _is_at_rest(u.values)
    axes.set(xlabel=view.label("x"), ylabel=view.label(view.field))
    low, high = axes.get_ylim()
    if high - low < 1e-9 * abs(high):  # a constant, whose round-off is not worth magnifying
        axes.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
    legend_beside(figure, axes)
    name = f"profiles_by_{dim}" if dim else "profiles"
    return Drawing(name + view.suffix, figure, caption + view.holding(dim or ""))


def _in_time_and_space(view: View) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rising times and positions that the held case reaches, and u over them."""
    u = view.profile({}).dropna("t", how="all").dropna("x", how="all")
    (t, by_t), (x, by_x) = _along(u, "t"), _along(u, "x")
    return t, x, u.values[np.ix_(by_t, by_x)]


def draw_history(view: View) -> Drawing | None:
    """u against time, at both ends and at points between them."""
    if not (view.study.is_transient and _has_profiles(view)):
        return None
    t, x, u = _in_time_and_space(view)
    if len(t) < 3 or _is_at_rest(u):
        return None
    figure = new_figure()
    axes = figure.subplots()
    for n, place in enumerate(evenly(np.arange(len(x)), 5)):
        label = view.study.setting("x", float(f"{x[place]:.4g}"))
        axes.plot(t, u[:, place], label=label, **line_style(n, marked=len(t) <= 21))
    axes.set(xlabel=view.label("t"), ylabel=view.label(view.field))
    legend_beside(figure, axes)
    caption = f"{view.field} against time, at the {len(t)} times that 'output' stores."
    return Drawing("history" + view.suffix, figure, caption + view.holding())


def draw_reading(view: View, word: str, family: list[str]) -> Drawing | None:
    """One of the study's `histories`."""
    if view.cases.sweep[word].isel(view.held).isnull().all():
        return None
    figure = new_figure(3)
    axes = figure.subplots()
    for n, (place, label) in enumerate(view.families(family)):
        history = view.cases.sweep[word].isel(view.held | place)
        times, order = _along(history, "time")
        axes.plot(
            times,
            history.values[order],
            label=label or None,
            **line_style(n, marked=len(times) <= 21),
        )
    axes.set(xlabel=view.label("t"), ylabel=view.label(word))
    legend_beside(figure, axes)
    caption = f"{view.study.label(word)} over time.{view.thinned(family)}"
    return Drawing(f"history_{word}", figure, caption + view.holding(*family))


def draw_surface(view: View) -> Drawing | None:
    if not (view.study.is_transient and _has_profiles(view)):
        return None
    t, x, u = _in_time_and_space(view)
    columns, rows = (evenly(np.arange(len(points)), 200) for points in (x, t))
    u, x, t = u[np.ix_(rows, columns)], x[columns], t[rows]
    if min(u.shape) < 2 or _is_at_rest(u):
        return None
    figure = new_figure(3.5)
    grid = figure.add_gridspec(1, 2, width_ratios=(1.25, 1), wspace=0.1)
    solid: Any = figure.add_subplot(grid[0], projection="3d")
    solid.plot_surface(
        *np.meshgrid(x, t), u, cmap="viridis", rcount=32, ccount=32, linewidth=0, antialiased=False
    )
    solid.set_xlabel(view.label("x"), labelpad=6)
    solid.set_ylabel(view.label("t"), labelpad=10)
    solid.set_title(view.label(view.field), y=0.95)
    solid.locator_params(nbins=3)
    solid.view_init(elev=24, azim=-125 if u[:, -1].mean() > u[:, 0].mean() else -55)
    solid.set_box_aspect(None, zoom=0.9)
    flat = figure.add_subplot(grid[1])
    filled = flat.contourf(x, t, u, levels=12)
    flat.contour(filled, colors="white", linewidths=0.4, linestyles="-")
    flat.set(xlabel=view.label("x"), ylabel=view.label("t"))
    flat.grid(False)
    figure.colorbar(filled, label=view.label(view.field))
    caption = f"{view.field}(x, t) as a surface and as contours, from {len(t)} stored times."
    return Drawing("surface" + view.suffix, figure, caption + view.holding())
