"""The blow-up matrix: what became of each pair of steps, scheme beside scheme."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import FuncFormatter

from heatsweep.outcomes import Status
from heatsweep.reports.figures.style import COLOURS, Drawing, new_figure, power_label
from heatsweep.reports.figures.view import View
from heatsweep.reports.numbers import plain

_BLOWN: Any = {"facecolor": "#dddddd", "edgecolor": "white"}
_UNEXCITED: Any = {"facecolor": "#fdf0d0", "edgecolor": "#f0cf80", "hatch": "///", "linewidth": 0}
_LIMIT: Any = {"color": COLOURS[1], "linewidth": 3, "solid_capstyle": "projecting"}


def matrix_dims(view: View) -> tuple[str | None, str | None]:
    """The dimension that changes h, and another that changes τ or its limit."""
    cases = view.cases

    def changing(word: str) -> list[str]:
        dims = [dim for dim in (*cases.grid_dims, *cases.other_dims) if dim != "scheme"]
        values = np.nan_to_num(cases[word], posinf=0)
        return [
            d for d in dims if (np.ptp(values, cases.dims.index(d)) > 1e-6 * values.max()).any()
        ]

    down = next(iter(changing("h_used")), None)
    return down, next(
        (d for d in (*changing("tau_used"), *changing("tau_critical")) if d != down), None
    )


def draw_blow_up(view: View) -> Drawing | None:
    cases = view.cases
    if "stable" not in cases.sweep:
        return None
    down, across = matrix_dims(view)
    rows, columns = (
        view.places(dim, most) if dim else np.zeros(1, int)
        for dim, most in ((down, 14), (across, 8))
    )
    grid = {dim: index for dim, index in ((down, rows[:, None]), (across, columns[None, :])) if dim}
    schemes = view.families(["scheme"] if "scheme" in cases.dims else [])
    schemes.sort(key=lambda scheme: scheme[1] != "explicit")
    word = next(iter([*cases.errors, *cases.quantities]), "u_magnitude")

    def matrix(name: str, place: dict[str, int]) -> np.ndarray:
        return np.broadcast_to(view.take(name, place | grid), (len(rows), len(columns)))

    values = np.array([matrix(word, place) for place, _ in schemes])
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    is_log = word in cases.errors and finite.max() > 0
    scale = (
        LogNorm(finite[finite > 0].min(), finite.max(), clip=True)
        if is_log
        else Normalize(finite.min(), finite.max())
    )
    abreast = 2 if len(columns) <= 4 and len(schemes) > 1 else 1
    tiers = -(-len(schemes) // abreast)
    figure = new_figure(0.6 + tiers * (0.9 + 0.34 * len(rows)))
    panels = figure.subplots(tiers, abreast, squeeze=False).ravel()
    for spare in panels[len(schemes) :]:
        spare.remove()
    handles: dict[str, Any] = {}
    for axes, (place, title), numbers in zip(panels, schemes, values, strict=False):
        shades = np.maximum(numbers, scale.vmin or 0) if is_log else numbers
        image = axes.imshow(shades, norm=scale, cmap="Blues", aspect="auto")
        stable, status = matrix("stable", place), matrix("status", place)
        handles |= _annotate(
            axes, numbers, np.asarray(scale(shades.ravel())).reshape(shades.shape), stable, status
        )
        axes.set_title(title or cases.study.spec.method.scheme)
        axes.grid(False)
        axes.tick_params(length=0)
        axes.hlines(np.arange(len(rows) - 1) + 0.5, -0.5, len(columns) - 0.5, "white", zorder=1.5)
        axes.vlines(np.arange(len(columns) - 1) + 0.5, -0.5, len(rows) - 0.5, "white", zorder=1.5)
        axes.spines[:].set_visible(False)
        for axis, dim, places in ((axes.yaxis, down, rows), (axes.xaxis, across, columns)):
            name, column = view.coordinate(dim) if dim else ("", np.array([""]))
            axis.set_ticks(range(len(places)), [plain(value) for value in column[places]])
            axis.set_label_text(view.label(name))
    if finite.max() > finite.min():
        bar = figure.colorbar(image, ax=list(panels[: len(schemes)]), label=view.label(word))
        if is_log:
            bar.ax.yaxis.set_major_formatter(FuncFormatter(power_label))
            bar.ax.minorticks_off()
    if handles:
        figure.legend(list(handles.values()), list(handles), loc="outside lower center", ncols=3)
    caption = f"The blow-up matrix, with {word} in each cell that has it."
    if "predicted stability limit" in handles:
        caption += " The thick line is the stability limit predicted from the spectrum."
    return Drawing("blow_up_matrix", figure, caption + view.holding("scheme", *grid))


def _annotate(
    axes: Any, numbers: np.ndarray, shades: np.ndarray, stable: np.ndarray, status: np.ndarray
) -> dict[str, Any]:
    """Write in each cell and draw the limit. Gives the legend's entries for what was drawn."""
    handles: dict[str, Any] = {}
    for (row, column), number in np.ndenumerate(numbers):
        ending, colour = Status(int(status[row, column])), "black"
        text = f"{number:.1e}".replace("e-0", "e-") if 0 < abs(number) < 0.1 else plain(number)
        if ending not in (Status.OK, Status.OUT_OF_RANGE):
            text = ending.name.lower().replace("_", " ")
            axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, **_BLOWN))
            handles["no result"] = Patch(**_BLOWN)
        elif not stable[row, column]:
            axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, **_UNEXCITED))
            handles["unstable but not excited"] = Patch(**_UNEXCITED)
        elif shades[row, column] > 0.6:
            colour = "white"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8.5)
    edges = [
        ([c + 0.5] * 2, [r - 0.5, r + 0.5]) for r, c in np.argwhere(stable[:, 1:] != stable[:, :-1])
    ]
    edges += [
        ([c - 0.5, c + 0.5], [r + 0.5] * 2) for r, c in np.argwhere(stable[1:] != stable[:-1])
    ]
    for x, y in edges:
        axes.plot(x, y, scalex=False, scaley=False, **_LIMIT)
        handles["predicted stability limit"] = Line2D([], [], **_LIMIT)
    return handles
