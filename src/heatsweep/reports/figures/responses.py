"""A result against one parameter, or as a map over two."""

import numpy as np
from matplotlib.cm import ScalarMappable

from heatsweep.reports.figures.style import (
    Drawing,
    legend_beside,
    line_style,
    logarithmic,
    new_figure,
)
from heatsweep.reports.figures.view import View
from heatsweep.reports.numbers import plain
from heatsweep.reports.tables import evenly


def _is_geometric(values: np.ndarray) -> bool:
    return values.dtype != object and values.min() > 0 and np.median(values) < 0.15 * values.max()


def draw_curves(view: View, words: list[str], dim: str, family: list[str]) -> Drawing | None:
    places, (along, column) = view.places(dim, 300), view.coordinate(dim)
    words = [
        word for word in words if np.isfinite(view.take(word, {dim: places}).astype(float)).any()
    ]
    if not words:
        return None
    figure, x, has_bars = new_figure(3.2 if len(words) < 3 else 2.8), column[places], False
    panels = figure.subplots(1, len(words), squeeze=False)[0]
    for axes, word in zip(panels, words, strict=True):
        for n, (place, label) in enumerate(view.families(family)):
            y, style = view.take(word, place | {dim: places}), line_style(n, marked=len(x) <= 20)
            axes.plot(x, y, label=label or None, **style)
            if word in view.cases.quantities and view.cases.has_bars:
                bar, has_bars = view.take(f"{word}_uncertainty", place | {dim: places}), True
                axes.fill_between(
                    x, y - bar, y + bar, color=style["color"], alpha=0.25, linewidth=0
                )
        axes.set(xlabel=view.label(along), ylabel=view.label(word))
        if _is_geometric(x):
            logarithmic(axes, "x")
    legend_beside(figure, *panels)
    named, cause = " and ".join(map(view.study.label, words)), view.study.label(along)
    caption = f"How {named} respond{'s' * (len(words) == 1)} to {cause}."
    caption += " The error bars are shaded, and may be thinner than the line." * has_bars
    caption += " There are no error bars." * (not view.cases.has_bars)
    left = (view.take("out_of_range", place | {dim: places}) for place, _ in view.families(family))
    caption += " Some of these cases are out_of_range." * any(map(np.any, left))
    caption += view.thinned(family)
    return Drawing(f"curve_{words[0]}_{dim}", figure, caption + view.holding(dim, *family))


def draw_map(view: View, word: str, across: str, up: str) -> Drawing | None:
    columns, rows = view.places(across, 200), view.places(up, 200)
    values = view.take(word, {across: columns[None, :], up: rows[:, None]}).astype(float)
    if not np.isfinite(values).any():
        return None
    figure = new_figure(3.8)
    axes = figure.subplots()
    (x_name, x), (y_name, y) = view.coordinate(across), view.coordinate(up)
    x, y = x[columns], y[rows]
    if (
        min(values.shape) >= 5
        and object not in (x.dtype, y.dtype)
        and np.nanmax(values) > np.nanmin(values)
    ):
        image: ScalarMappable = axes.contourf(x, y, values, levels=14)
        logarithmic(axes, "x" * bool(_is_geometric(x)) + "y" * bool(_is_geometric(y)))
    else:
        image = axes.imshow(values, origin="lower", aspect="auto")
        for axis, ticks in ((axes.xaxis, x), (axes.yaxis, y)):
            shown = evenly(np.arange(len(ticks)), 8)
            axis.set_ticks(shown, [plain(tick) for tick in ticks[shown]])
    axes.set(xlabel=view.label(x_name), ylabel=view.label(y_name))
    axes.grid(False)
    figure.colorbar(image, label=view.label(word))
    caption = "{} over {} and {}.".format(
        *map(view.study.label, (word, x_name, y_name))
    ) + " Blank areas have no number." * bool(np.isnan(values).any())
    return Drawing(f"map_{word}_{across}_{up}", figure, caption + view.holding(across, up))
