"""Figures of random draws, of sensitivities, and of a model beside measurements.

A function gives None, or an empty list, where there is nothing to show.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from heatsweep.formula.tree import Expr
from heatsweep.outcomes import SOUND_STATUSES
from heatsweep.reports.figures.style import COLOURS, GREY, Drawing, legend_beside, new_figure
from heatsweep.reports.figures.view import Place, View
from heatsweep.reports.numbers import labelled
from heatsweep.reports.tables import evenly
from heatsweep.reports.typed_keys import TypedKeys
from heatsweep.reports.typeset import as_text
from heatsweep.reports.wording import named
from heatsweep.study.model.distributions import draw_count
from heatsweep.study.model.question import Series
from heatsweep.study.model.result_names import FIT_CURVE, Companion
from heatsweep.study.model.study import Study

_MOST_BINS = 50
_MOST_VECTOR_MARKS = 3000  # more would make a PDF slow to open


def _without_draws(view: View) -> Place:
    return {dim: n for dim, n in view.held.items() if dim != view.cases.sample_dim}


def draw_distribution(view: View, name: str) -> Drawing | None:
    """A histogram of a quantity over the draws, and its cumulative distribution."""
    cases, display, dim = view.cases, view.display, view.cases.sample_dim
    draws = {dim: np.arange(draw_count(view.study.spec.sweep[dim]))}
    values = view.take(name, draws)
    is_sound = view.take(np.isin(cases["status"], SOUND_STATUSES), draws)
    least, _ = cases.known([name]).bounds(Expr("name", payload=name))
    # A draw whose event has not happened has no value, but is later than the others.
    counted = np.sum(is_sound & (view.take(least, draws) > -np.inf))
    values = np.sort(values[np.isfinite(values) & is_sound])
    if len(values) < 2 or cases.is_probability(name) or np.ptp(values) <= 1e-9 * abs(values[0]):
        return None
    values = display.value(name, values)
    figure = new_figure(3)
    histogram, cumulative = figure.subplots(1, 2, sharex=True)
    histogram.hist(values, min(int(np.sqrt(len(values))) + 1, _MOST_BINS), color=COLOURS[0])
    histogram.set(xlabel=view.label(name), ylabel="draws")

    ranks = evenly(np.arange(len(values)), 500)
    cumulative.plot(values[ranks], (ranks + 0.5) / counted, color=COLOURS[0])
    quantiles = cases.statistic(name, "quantile").isel(_without_draws(view))
    widths = cases.statistic(name, "quantile_width").isel(_without_draws(view)).values
    cumulative.errorbar(
        display.value(name, quantiles.values),
        quantiles[quantiles.dims[0]],
        xerr=display.difference(name, np.nan_to_num(widths, posinf=0)),
        fmt="o",
        color=COLOURS[1],
        capsize=2,
    )
    cumulative.set(xlabel=view.label(name), ylabel="share of the draws below")
    share = f"{len(values):,} of " if len(values) < len(draws[dim]) else ""
    caption = (
        f"The spread of {named(view.study, name)} in {share}{len(draws[dim]):,} draws. "
        "The marks are quantiles, with their 95 % intervals."
    )
    for condition, limit in _limits_on(view, name).items():
        for axes in (histogram, cumulative):
            axes.axvline(display.value(name, limit), color="black", linestyle="--", linewidth=1)
        amount = display.amount(name, limit)
        caption += f" The dashed line at {amount} is the limit for {named(view.study, condition)}."
    return Drawing(f"distribution_{name}", figure, caption + view.note_on_held_axes(dim))


def _limits_on(view: View, name: str) -> dict[str, float]:
    """For each condition that compares a quantity with one number, that number."""
    study = view.study
    limits = {}
    for condition, formula in study.quantities.items():
        sides = list(formula.args)
        if view.cases.is_probability(condition) and study.quantities.get(name) in sides:
            sides.remove(study.quantities[name])
            if len(sides) == 1 and sides[0].op == "number":
                limits[condition] = sides[0].payload
    return limits


def draw_indices(view: View, name: str) -> Drawing | None:
    """The Sobol indices of a quantity, with the parameter that matters most at the top."""
    cases = view.cases
    if f"{name}.sobol_total" not in cases.roles:
        return None

    def statistic(kind: str) -> np.ndarray:
        return cases.statistic(name, f"sobol_{kind}").isel(_without_draws(view)).values

    if np.isnan(statistic("total")).all():
        return None
    order = np.argsort(statistic("total"))
    rows = np.arange(len(order))
    drawn = [
        view.display.label(each) for each in view.study.spec.sweep[cases.sample_dim].draw or ()
    ]
    figure = new_figure(1 + 0.4 * len(drawn))
    axes = figure.subplots()
    for n, (kind, label) in enumerate({"first": "alone", "total": "total"}.items()):
        axes.barh(
            rows + 0.2 - 0.4 * n,
            statistic(kind)[order],
            0.38,
            xerr=statistic(f"{kind}_width")[order],
            color=COLOURS[n],
            label=label,
            capsize=2,
        )
    axes.set_yticks(rows, [drawn[n] for n in order])
    axes.set_xlabel(f"share of the variance of {view.display.label(name)}")
    figure.legend(loc="outside right upper")
    caption = (
        f"What matters most to {named(view.study, name)}: Sobol indices, with their 95 % "
        "intervals. The total includes a parameter's interactions."
    )
    return Drawing(f"indices_{name}", figure, caption + view.note_on_held_axes(cases.sample_dim))


@dataclass(frozen=True)
class _Comparison:
    """Measurements and what the model gives for them, in the shown units."""

    at: np.ndarray  # times or positions; for single values, their labels
    measured: np.ndarray
    computed: np.ndarray
    across: str  # the title of the x axis; empty for single values
    up: str


def _along_table(view: View, series: Series, computed: np.ndarray) -> _Comparison:
    """`computed` is in working units. A temperature is shown on the scale that u is shown on."""
    display, unit = view.display, series.units
    measured = np.asarray(series.measured)
    if unit and unit == view.study.units("u"):
        measured, computed = display.value("u", measured), display.value("u", computed)
        unit = display.unit("u")
    at = display.value(series.variable, series.arguments)
    return _Comparison(
        at, measured, computed, view.label(series.variable), labelled(series.label, unit)
    )


def _held_variant(view: View) -> Study:
    """Variants may have measurements of their own."""
    case = np.ravel_multi_index(tuple(view.held.values()), view.cases.shape) if view.held else 0
    return view.study.variant_of(int(case))


def _comparisons(
    view: View, data: list[Series], computed: list[np.ndarray], readings: list[TypedKeys]
) -> dict[str, _Comparison]:
    """One for each table of measurements, by its name or number, and one for all lone values."""
    variant = _held_variant(view)
    place = tuple(
        min(n, size - 1) for n, size in zip(view.held.values(), variant.shape, strict=True)
    )
    comparisons = {}
    singles: list[tuple[str, float, float]] = []
    for n, (series, values, keys) in enumerate(zip(data, computed, readings, strict=True)):
        series = replace(series, label=as_text(keys.tree("reading")))
        if np.isnan(values).all():
            continue
        if isinstance(series.measured, np.ndarray):
            comparisons[series.name or str(n + 1)] = _along_table(view, series, values)
        else:
            measured = np.broadcast_to(variant.evaluate(series.measured[0]), variant.shape)[place]
            label = labelled(f"{n + 1}: {series.name or series.label}"[:18], series.units)
            singles.append((label, measured, values[0]))
    if singles:
        labels, measured, values = map(np.array, zip(*singles, strict=True))
        comparisons[""] = _Comparison(labels, measured, values, "", "value")
    return comparisons


def draw_fits(view: View) -> list[Drawing]:
    """The data of a fit, with the fitted model."""
    variant = _held_variant(view)
    assert variant.question
    data = variant.question.data
    curve = view.cases.sweep[view.cases.roles[FIT_CURVE]].isel(view.held).values
    computed = np.split(curve, np.cumsum([len(series.measured) for series in data]))[:-1]
    readings = TypedKeys(variant, ("fit",), variant.spec.fit).under("data").numbered()
    caption = "The measurements and the fitted model, with their difference below."
    caption += (
        " A pattern in the difference is something that the model lacks." + view.note_on_held_axes()
    )
    return [
        Drawing(f"fit_{name}".rstrip("_"), _draw_comparison(comparison, "fitted"), caption)
        for name, comparison in _comparisons(view, data, computed, readings).items()
    ]


def draw_measured(view: View) -> list[Drawing]:
    """The entries of `measured`, with what was computed for them."""
    variant = _held_variant(view)
    assert variant.measured
    data = variant.measured.data
    computed = []
    for series in data:
        curve = view.cases.sweep[view.cases.roles[Companion.COMPUTED.of(series.name)]]
        computed.append(curve.isel(view.held).values[: len(series.measured)])
    readings = TypedKeys(variant, ("measured",), variant.spec.measured).named()
    drawings = []
    for name, comparison in _comparisons(view, data, computed, [*readings.values()]).items():
        which = f" “{name}”" if name else ""
        caption = f"The measurements{which} and the computed values, with their difference below."
        figure = _draw_comparison(comparison, "computed")
        drawings.append(
            Drawing(f"measured_{name}".rstrip("_"), figure, caption + view.note_on_held_axes())
        )
    return drawings


def _draw_comparison(comparison: _Comparison, model: str) -> Any:
    """`model` is what the legend calls the computed values."""
    at, measured, computed = comparison.at, comparison.measured, comparison.computed
    figure = new_figure(3.8)
    both, residuals = figure.subplots(2, sharex=True, height_ratios=(2.4, 1))
    dots = {
        "linestyle": "",
        "marker": "o",
        "markersize": 2 if len(at) > 50 else 4,
        "color": GREY,
        "rasterized": len(at) > _MOST_VECTOR_MARKS,
    }
    both.plot(at, measured, label="measured", **dots)
    # The model is known only where there are measurements, so a few of them get no line.
    is_line = bool(comparison.across) and len(at) > 30
    both.plot(at, computed, "-" if is_line else "x", color=COLOURS[1], label=model)
    both.set_ylabel(comparison.up)
    residuals.axhline(0, color=COLOURS[1], linewidth=1)
    residuals.plot(at, computed - measured, **dots)
    residuals.set(xlabel=comparison.across, ylabel=f"{model} −\nmeasured")
    legend_beside(figure, both)
    return figure
