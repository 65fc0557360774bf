"""How results and errors change as the grid is refined, and what accuracy costs.

Errors are drawn on logarithmic axes, where the order is the slope. A grid that is swept as a count
is shown as one. A case without a number leaves a gap, and the caption says so.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from heatsweep.accuracy.grid_series import ROUND_OFF, Behaviour
from heatsweep.analysis.refinement import Refinement
from heatsweep.reports.figures.own_profiles import draw_own_profile
from heatsweep.reports.figures.style import (
    COLOURS,
    GREY,
    Drawing,
    legend_beside,
    line_style,
    logarithmic,
    new_figure,
)
from heatsweep.reports.figures.view import Place, View
from heatsweep.reports.numbers import count, labelled, plain
from heatsweep.reports.wording import named

_METHODS = ("scheme", "boundary", "face_mean", "spacing")
_MOST_CURVES = len(COLOURS)
_MOST_LEVELS = 30
_MOST_TICKS = 7  # up to so many levels, each has its own tick
_GUIDE_BELOW = 0.4  # a reference slope runs at this share of the curve that it belongs to


@dataclass(frozen=True)
class ErrorCurve:
    """One series of errors, from its finest level to its coarsest, in the units shown."""

    label: str
    grids: np.ndarray
    errors: np.ndarray  # NaN where there is none to draw
    order: float  # observed on the finest level that has an error
    formal: float


def convergence_figures(view: View) -> Iterator[Drawing | None]:
    """The figures that a study gets unasked, the most telling first."""
    cases = view.cases
    # The built-in solver's two errors behave alike, but an own solver's may have any orders.
    errors = cases.errors[: 2 if view.study.spec.solver else 1]
    profiles = list(cases.own_profiles)[:2]
    for refinement in cases.refinements:
        if errors or profiles:
            yield _draw_errors(view, errors or profiles, refinement)
    for name in profiles:
        yield draw_own_profile(view, name)
    for refinement in cases.refinements:
        for name in cases.quantities[:1]:
            yield draw_convergence(view, name, refinement)


def method_dims(view: View) -> list[str]:
    """The dimensions whose series are compared in one figure, such as schemes or degrees.

    An own solver does not say which those are. Axes on which its formal order depends come first,
    then those of text, and then any others, for as long as there are colours.
    """
    cases = view.cases
    if not view.study.spec.solver:
        return [dim for dim in cases.other_dims if dim in (*_METHODS, *view.scheme_dims())]

    def rank(dim: str) -> tuple[bool, bool]:
        orders = [order for each in cases.refinements for order in each.formal_by_result.values()]
        sets_order = any(dim in order.dims and (abs(order.diff(dim)) > 0).any() for order in orders)
        return not sets_order, view.coordinate(dim)[1].dtype != object

    dims: list[str] = []
    curves = 1
    for dim in sorted((dim for dim in cases.other_dims if dim != cases.sample_dim), key=rank):
        size = len(view.places(dim, _MOST_CURVES + 1))
        if size > 1 and (not dims or curves * size <= _MOST_CURVES):
            dims.append(dim)
            curves *= size
    return dims


def _series(view: View, refinement: Refinement, place: Place) -> dict[str, Any]:
    """The indices of the series at a place, from its finest level to its coarsest."""
    levels = view.places(refinement.dim, _MOST_LEVELS)
    steps = view.take(view.cases.spread(refinement.step), place | {refinement.dim: levels})
    return place | {refinement.dim: levels[np.argsort(steps)]}


def _grids(view: View, refinement: Refinement, series: dict[str, Any]) -> np.ndarray:
    return view.display.value(refinement.shown, view.take(refinement.shown, series).astype(float))


def _grid_axis(axes: Any, view: View, refinement: Refinement) -> None:
    axes.set_xlabel(view.label(refinement.shown))
    logarithmic(axes, "x")
    grids = np.unique(_grids(view, refinement, _series(view, refinement, {})))
    low, high = axes.get_xlim()
    grids = grids[(low <= grids) & (grids <= high)]
    if len(grids) <= _MOST_TICKS:
        axes.set_xticks(grids, [plain(grid, 3) for grid in grids])


def _error_curve(
    view: View, name: str, refinement: Refinement, place: Place, label: str
) -> ErrorCurve:
    """An error as it is; a profile's change; or a quantity's distance from its limit."""
    cases, dim = view.cases, refinement.dim
    series = _series(view, refinement, place)
    behaviour = view.take(f"{name}_behaviour_{dim}", series)
    if name in cases.own_profiles:
        errors = view.take(f"{name}_difference_{dim}", series)
    elif name in cases.errors:
        errors = np.abs(view.take(name, series))
    else:
        errors = np.abs(view.take(name, series) - _limit(view, name, series, dim))
        if behaviour[0] == Behaviour.ROUND_OFF:
            errors = np.full(errors.shape, np.nan)
    is_drawn = (errors > 0) & (behaviour != Behaviour.ROUND_OFF)
    finest = is_drawn.argmax()
    return ErrorCurve(
        label=label,
        grids=_grids(view, refinement, series),
        errors=np.where(is_drawn, view.display.difference(name, errors), np.nan),
        order=float(view.take(f"{name}_order_{dim}", series)[finest]),
        formal=float(view.take(cases.spread(refinement.formal_of(name)), series)[finest]),
    )


def _limit(view: View, name: str, series: dict[str, Any], dim: str) -> float:
    """The extrapolated value along this dimension alone, from the finest level with a value."""
    limits = view.take(f"{name}_extrapolated_{dim}", series)
    has_value = np.isfinite(view.take(name, series))
    return float(limits[has_value][0]) if has_value.any() else np.nan


def _has_points(curves: list[ErrorCurve]) -> bool:
    return any(np.isfinite(curve.errors).any() for curve in curves)


def _plot_errors(axes: Any, view: View, refinement: Refinement, curves: list[ErrorCurve]) -> None:
    """Each curve with its observed order in the legend, and a reference slope for each order."""
    lowest_of_order: dict[float, ErrorCurve] = {}
    for number, curve in enumerate(curves):
        if not _has_points([curve]):
            continue
        observed = f"order {curve.order:.2f}" if np.isfinite(curve.order) else ""
        label = ": ".join(filter(None, (curve.label, observed)))
        axes.plot(curve.grids, curve.errors, label=label or None, **line_style(number, marked=True))
        # Without a formal order, the nearest half to the observed one serves to compare with.
        reference = np.round(curve.formal, 1) if curve.formal > 0 else np.round(2 * curve.order) / 2
        if reference > 0 and np.isfinite(curve.errors).sum() > 1:
            rival = lowest_of_order.get(reference, curve)
            is_lowest = np.nanmin(curve.errors) <= np.nanmin(rival.errors)
            lowest_of_order[reference] = curve if is_lowest else rival
    for order, curve in lowest_of_order.items():
        _plot_reference_slope(axes, curve, order, refinement.is_count)
    logarithmic(axes, "y")
    _grid_axis(axes, view, refinement)


def _plot_reference_slope(axes: Any, curve: ErrorCurve, order: float, is_count: bool) -> None:
    """Just below the finer half of a curve."""
    is_drawn = np.isfinite(curve.errors)
    finer = slice((is_drawn.sum() + 2) // 2)
    grids, errors = curve.grids[is_drawn][finer], curve.errors[is_drawn][finer]
    slope = -order if is_count else order
    ends = grids[[0, -1]]
    guide = _GUIDE_BELOW * np.min(errors / grids**slope) * ends**slope
    axes.plot(ends, guide, color=GREY, linewidth=0.8)
    axes.annotate(
        f"slope {slope:g}".replace("-", "−"),
        (np.sqrt(ends.prod()), np.sqrt(guide.prod())),
        (-3 if is_count else 3, -3),
        textcoords="offset points",
        color=GREY,
        ha="right" if is_count else "left",
        va="top",
    )


def _about_gaps(view: View, refinement: Refinement, places: list[Place]) -> str:
    """For a caption: how many cases of these series have no number."""
    lacking = sum(
        int(np.sum(~view.take(view.cases.has_numbers, _series(view, refinement, place))))
        for place in places
    )
    return f" Not drawn: {count(lacking, 'case')} without a number." if lacking else ""


def _error_name(view: View, name: str) -> str:
    label = view.display.label(name)
    return f"RMS change of {label}" if name in view.cases.own_profiles else label


def draw_error(view: View, name: str, refinement: Refinement) -> Drawing | None:
    """An error against the grid, with a curve for each method. None if all are rounding."""
    return _draw_errors(view, [name], refinement)


def _draw_errors(view: View, names: list[str], refinement: Refinement) -> Drawing | None:
    """A panel for each of the `names`."""
    other_steps = [each.dim for each in view.cases.refinements if each.dim != refinement.dim]
    running = method_dims(view)
    if not view.study.spec.solver and other_steps:
        # The other step's floor is what such a study is about, so its curves take precedence.
        running = [*running, *other_steps]
        if len(view.families(running, _MOST_CURVES + 1)) > _MOST_CURVES:
            running = other_steps
    families = view.families(running)
    panels = {
        name: [_error_curve(view, name, refinement, place, label) for place, label in families]
        for name in names
    }
    panels = {name: curves for name, curves in panels.items() if _has_points(curves)}
    if not panels:
        return None
    figure = new_figure()
    all_axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (name, curves) in zip(all_axes, panels.items(), strict=True):
        _plot_errors(axes, view, refinement, curves)
        axes.set_ylabel(labelled(_error_name(view, name), view.display.difference_unit(name)))
        if len(panels) == 1:
            legend_beside(figure, axes)
        elif axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1))

    subject = " and ".join(_error_name(view, name) for name in panels)
    caption = (
        f"Convergence along {refinement.dim}: {subject}. The grey lines are slopes to compare with."
    )
    if any(np.isfinite(curve.order) for curves in panels.values() for curve in curves):
        caption += " The legend has the order observed on the finest grids."
    if other_steps and names[0] in view.cases.errors:
        caption += " A curve is level where the other step's error dominates."
    caption += _about_gaps(view, refinement, [place for place, _ in families])
    caption += view.note_on_omitted_curves(running) + view.note_on_held_axes(
        refinement.dim, *running
    )
    return Drawing(f"error_{next(iter(panels))}_{refinement.dim}", figure, caption)


def draw_convergence(view: View, name: str, refinement: Refinement) -> Drawing | None:
    """A quantity on each grid with its bars, and beside that its distance from the limit."""
    if name not in view.cases.quantities:
        return draw_error(view, name, refinement)
    dim = refinement.dim
    series = _series(view, refinement, {})
    if np.isfinite(view.take(name, series)).sum() < 2:
        return None
    methods = method_dims(view)
    families = view.families(methods)
    curves = [_error_curve(view, name, refinement, place, label) for place, label in families]
    is_rounding = view.take(f"{name}_behaviour_{dim}", series)[0] == Behaviour.ROUND_OFF
    if is_rounding and not _has_points(curves) and not view.study.spec.figures:
        return None

    figure = new_figure(3.3)
    panels = figure.subplots(1, 2 if _has_points(curves) else 1, squeeze=False)[0]
    caption = f"The value of {named(view.study, name)} on each grid, with its error bar"
    caption += f" from {dim} alone." if len(view.cases.counted) > 1 else "."
    caption += _plot_values(panels[0], view, name, refinement, series)
    if methods:
        panels[0].set_title(view.describe({each: view.held[each] for each in methods}))
    if _has_points(curves):
        _plot_errors(panels[1], view, refinement, curves)
        unit = view.display.difference_unit(name)
        panels[1].set_ylabel(labelled("distance from the limit", unit))
        if len(curves) > 1:
            legend_beside(figure, panels[1])
        elif panels[1].get_legend_handles_labels()[0]:
            panels[1].legend()
        caption += " Right: the distance from the limit, whose slope is the order."
    caption += _about_gaps(view, refinement, [place for place, _ in families])
    caption += view.note_on_omitted_curves(methods) + view.note_on_held_axes(dim, *methods)
    return Drawing(f"convergence_{name}_{dim}", figure, caption)


def _plot_values(
    axes: Any, view: View, name: str, refinement: Refinement, series: dict[str, Any]
) -> str:
    """Gives the sentences of the caption that explain its lines."""
    display = view.display
    values = display.value(name, view.take(name, series))
    bars = display.difference(name, view.take(f"{name}_uncertainty_{refinement.dim}", series))
    grids = _grids(view, refinement, series)
    bars = np.where(np.isfinite(bars), bars, np.nan)
    axes.errorbar(grids, values, bars, fmt="o", color=COLOURS[0], capsize=3)
    explanation = ""
    limit = _limit(view, name, series, refinement.dim)
    if np.isfinite(limit):
        axes.axhline(display.value(name, limit), color=GREY, linestyle="--", linewidth=1)
        explanation += " The dashed line is the extrapolated limit, which every bar should reach."
    joint = view.take(f"{name}_extrapolated", series)[0]
    if len(view.cases.counted) > 1 and np.isfinite(joint):
        axes.axhline(display.value(name, joint), color=COLOURS[1], linestyle=":", linewidth=1.4)
        explanation += " The dotted line is the joint limit in h and τ."
    # Values that differ only by rounding must not fill the panel.
    if 0 < 1e9 * (np.nanmax(values) - np.nanmin(values)) < np.nanmax(np.abs(values)):
        axes.set_ylim(np.sort(np.nanmean(values) * np.array([0.999, 1.001])))
    axes.set_ylabel(view.label(name))
    axes.ticklabel_format(axis="y", useOffset=False)
    _grid_axis(axes, view, refinement)
    return explanation


def draw_work(view: View, name: str, cost: str | None = None) -> Drawing | None:
    """An error, or a quantity's bar, against a `cost`, or else against the work of each grid."""
    cases = view.cases
    if name not in (*cases.quantities, *cases.errors) or (cost and cost not in cases.names):
        return None
    costs = view.display.value(cost, cases[cost].astype(float)) if cost else cases.work
    is_quantity = name in cases.quantities
    measure = cases.bar(name)
    places = np.ix_(*(view.places(dim, _MOST_LEVELS) for dim in cases.grid_dims))
    every_grid = dict(zip(cases.grid_dims, places, strict=True))
    methods = method_dims(view)
    figure = new_figure()
    axes = figure.subplots()
    for number, (place, label) in enumerate(view.families(methods)):
        work = view.take(costs, place | every_grid).ravel()
        error = view.take(measure, place | every_grid).ravel()
        cheapest_first = np.lexsort((error, work))
        drawn = cheapest_first[(error[cheapest_first] > 0) & (work[cheapest_first] > 0)]
        work, error = work[drawn], error[drawn]
        if not len(drawn) or error.max() <= ROUND_OFF * np.nanmax(
            view.take(name, place | every_grid)
        ):
            continue
        # A grid is among the best if it beats every cheaper one, by more than rounding.
        is_best = error < 0.99 * np.minimum.accumulate(np.r_[np.inf, error[:-1]])
        error = view.display.difference(name, error)
        style = line_style(number, marked=True)
        axes.plot(work[is_best], error[is_best], label=label or None, **style)
        style.update(linestyle="none", alpha=0.35)
        axes.plot(work[~is_best], error[~is_best], **style)
    if not axes.get_lines():
        return None
    logarithmic(axes, "xy")
    shown = f"error bar of {view.display.label(name)}" if is_quantity else view.display.label(name)
    usual = "work: nodes × time steps" if "tau_used" in cases.sweep else "work: nodes"
    axes.set_xlabel(view.label(cost) if cost else usual)
    axes.set_ylabel(labelled(shown, view.display.difference_unit(name)))
    legend_beside(figure, axes)
    against = view.display.label(cost) if cost else "work"
    caption = f"What accuracy costs: {shown} against {against}. Lines join the best grids."
    if len(cases.grid_dims) > 1:
        caption += " Faint marks are the others."
    caption += view.note_on_omitted_curves(methods) + view.note_on_held_axes(
        *cases.grid_dims, *methods
    )
    return Drawing(f"work_{name}_{cost}" if cost else f"work_{name}", figure, caption)
