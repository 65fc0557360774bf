"""A profile of an own solver on each level of its grid, with the band of its error bars.

On a good solver the levels cannot be told apart, so a second panel shows how far each is from the
exact or the extrapolated profile. There a band that holds reaches zero.
"""

from typing import Any

import numpy as np
import xarray as xr

from heatsweep.formula.evaluate import evaluate
from heatsweep.reports.figures.style import GREY, Drawing, legend_beside, line_style, new_figure
from heatsweep.reports.figures.view import Place, View
from heatsweep.reports.numbers import count, labelled
from heatsweep.study.build.own_files import solver_of
from heatsweep.study.model.case_formulas import formula_of_case
from heatsweep.study.model.result_names import free_name

_LEVELS_COMPARED = 3  # in the second panel, where a coarser one would dwarf the finest


def draw_own_profile(view: View, name: str, along: str = "") -> Drawing | None:
    """A curve for each value `along` an axis: by default the grid, or else the first axis."""
    cases = view.cases
    dims = [each.dim for each in cases.refinements] or list(cases.dims)
    running = [along] if along else dims[:1]
    families = view.families(running)
    drawn = [each for each in families if np.isfinite(_at(view, cases.sweep[name], each[0])).any()]
    if not drawn:
        return None
    is_over_levels = any(each.dim in running for each in cases.refinements)
    if is_over_levels:
        drawn.sort(key=lambda family: float(view.take(cases.work, family[0])))
    reference, meaning = _reference(view, name, drawn[-1][0]) if is_over_levels else (None, "")

    figure = new_figure()
    panels = figure.subplots(1, 1 if reference is None else 2, squeeze=False)[0]
    for number, (place, label) in enumerate(drawn):
        _plot_with_band(panels[0], view, name, place, number, label)
        if reference is not None and number >= len(drawn) - _LEVELS_COMPARED:
            _plot_with_band(panels[1], view, name, place, number, label, reference)
    label = view.display.label(name)
    panels[0].set_ylabel(view.label(name))
    for axes in panels:
        axes.set_xlabel(view.label(cases.own_profiles[name]))
    legend_beside(figure, panels[0])

    caption = (
        f"The profile of {label} on each grid." if is_over_levels else f"The profile of {label}."
    )
    if cases.refinements:
        caption += " The bands are the error bars, which the coarsest grids lack."
    if reference is not None:
        panels[1].axhline(0, color=GREY, linewidth=0.8)
        unit = view.display.difference_unit(name)
        panels[1].set_ylabel(labelled(f"difference from the {meaning}", unit))
        caption += f" Right: how the finest grids differ from the {meaning} profile."
    if len(drawn) < len(families):
        caption += f" Not drawn: {count(len(families) - len(drawn), 'case')} without a number."
    caption += view.note_on_omitted_curves(running) + view.note_on_held_axes(*running)
    return Drawing(f"profile_{name}", figure, caption)


def _at(view: View, variable: xr.DataArray, place: Place) -> np.ndarray:
    """The values over the points of one case."""
    return variable.isel(view.held | place, missing_dims="ignore").values


def _positions(view: View, name: str, place: Place) -> np.ndarray:
    """The true positions, also where the coordinate is a fraction of each case's extent."""
    sweep = view.cases.sweep
    coordinate = view.cases.own_profiles[name]
    true_positions = free_name(f"{coordinate}_position", view.study.names)
    return _at(view, sweep[true_positions if true_positions in sweep.coords else coordinate], place)


def _reference(view: View, name: str, finest: Place) -> tuple[np.ndarray | None, str]:
    """The exact profile, or else the extrapolated one, and which it is. None for neither."""
    exact = solver_of(view.study).exact.get(name)
    if exact is None:
        limit = _at(view, view.cases.analysis[f"{name}_extrapolated"], finest)
        return (limit if np.isfinite(limit).any() else None), "extrapolated"
    coordinate = view.cases.own_profiles[name]
    formula = formula_of_case(view.study, exact, [coordinate])
    values = {each: view.take(each, finest) for each in formula.names - {coordinate}}
    return evaluate(formula, values | {coordinate: _positions(view, name, finest)}), "exact"


def _plot_with_band(
    axes: Any,
    view: View,
    name: str,
    place: Place,
    number: int,
    label: str,
    reference: np.ndarray | None = None,
) -> None:
    """One case's profile, or its distance from a `reference`, in the style of curve `number`."""
    display = view.display
    positions = display.value(view.cases.own_profiles[name], _positions(view, name, place))
    values = _at(view, view.cases.sweep[name], place)
    if reference is None:
        values = display.value(name, values)
    else:
        values = display.difference(name, values - reference)
    bars = display.difference(name, _at(view, view.cases.analysis[f"{name}_uncertainty"], place))
    style = line_style(number, marked=len(positions) < 20)
    axes.plot(positions, values, label=label or None, linewidth=1.2, **style)
    axes.fill_between(
        positions, values - bars, values + bars, color=style["color"], alpha=0.18, linewidth=0
    )
