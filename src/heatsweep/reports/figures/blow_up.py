"""The blow-up matrix: what became of each pair of steps in space and time, scheme beside scheme."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import FuncFormatter

from heatsweep.outcomes import Status
from heatsweep.reports.figures.style import COLOURS, Drawing, new_figure, power_label
from heatsweep.reports.figures.view import Place, View
from heatsweep.reports.numbers import plain
from heatsweep.reports.study_kind import limited_cases
from heatsweep.reports.wording import named, status_text

_NO_RESULT: Any = {"facecolor": "#dddddd", "edgecolor": "white"}
_UNEXCITED: Any = {"facecolor": "#fdf0d0", "edgecolor": "#f0cf80", "hatch": "///", "linewidth": 0}
_LIMIT: Any = {"color": COLOURS[1], "linewidth": 3, "solid_capstyle": "projecting"}
_LIMIT_LABEL = "predicted stability limit"
_MOST_ROWS, _MOST_COLUMNS = 14, 8
_MOST_PANELS = 8


class MatrixDims(NamedTuple):
    """The dimension that changes h, and another that changes τ or its limit. Either may be None."""

    down: str | None
    across: str | None


class _Matrix(NamedTuple):
    """The cases of one scheme, by row and column."""

    values: np.ndarray
    stable: np.ndarray
    status: np.ndarray


def matrix_dims(view: View) -> MatrixDims:
    cases = view.cases
    dims = [dim for dim in (*cases.grid_dims, *cases.other_dims) if dim not in view.scheme_dims()]

    def dims_that_change(name: str) -> list[str]:
        if name not in cases.sweep:
            return []
        values = np.nan_to_num(cases[name], posinf=0)
        return [
            dim
            for dim in dims
            if np.any(np.ptp(values, cases.dims.index(dim)) > 1e-6 * values.max())
        ]

    down = next(iter(dims_that_change("h_used")), None)
    candidates = dims_that_change("tau_used") + dims_that_change("tau_critical")
    if cases.study.spec.solver:  # it may work out its time step from any axis
        candidates += dims
    return MatrixDims(down, next((dim for dim in candidates if dim != down), None))


def draw_blow_up(view: View) -> Drawing | None:
    """Each cell has the case's error or first quantity, or else says how the case ended."""
    cases = view.cases
    is_predicted = "stable" in cases.sweep
    results = [*cases.errors, *cases.quantities, *(["u_magnitude"] if is_predicted else [])]
    if not (results and (is_predicted or cases.study.spec.solver)):
        return None
    name = results[0]
    is_stable = cases["stable"] if is_predicted else np.ones(cases.shape, dtype=bool)
    down, across = matrix_dims(view)
    rows = view.places(down, _MOST_ROWS) if down else np.zeros(1, int)
    columns = view.places(across, _MOST_COLUMNS) if across else np.zeros(1, int)
    indices = {dim: n for dim, n in ((down, rows[:, None]), (across, columns[None, :])) if dim}
    running = view.scheme_dims()
    schemes = view.families(running, _MOST_PANELS)
    schemes.sort(key=lambda scheme: not view.take(limited_cases(cases), scheme[0]))

    def matrix_of(scheme: Place) -> _Matrix:
        values, stable, status = (
            np.broadcast_to(view.take(each, scheme | indices), (len(rows), len(columns)))
            for each in (name, is_stable, "status")
        )
        return _Matrix(view.display.value(name, values), stable, status)

    matrices = [matrix_of(scheme) for scheme, _ in schemes]
    scale = _colour_scale(np.array([each.values for each in matrices]), name in cases.errors)
    abreast = 2 if len(columns) <= 4 and len(schemes) > 1 else 1
    tiers = math.ceil(len(schemes) / abreast)
    figure = new_figure(0.6 + tiers * (0.9 + 0.34 * len(rows)))
    panels = list(figure.subplots(tiers, abreast, squeeze=False).ravel())
    while len(panels) > len(schemes):
        panels.pop().remove()

    legend: dict[str, Any] = {}
    for axes, (_, title), matrix in zip(panels, schemes, matrices, strict=True):
        legend |= _draw_cells(axes, matrix, scale)
        legend |= _draw_limit(axes, matrix.stable)
        axes.set_title(title or (view.take("scheme", {}).item() if is_predicted else ""))
        _label_side(view, axes.yaxis, down, rows)
        _label_side(view, axes.xaxis, across, columns)
    if scale.vmin != scale.vmax:
        bar = figure.colorbar(panels[0].images[0], ax=panels, label=view.label(name))
        if isinstance(scale, LogNorm):
            bar.ax.yaxis.set_major_formatter(FuncFormatter(power_label))
            bar.ax.minorticks_off()
    if legend:
        figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=3)
    caption = f"The blow-up matrix, with {named(view.study, name)} in each cell that has a result."
    if _LIMIT_LABEL in legend:
        caption += " The thick line is the stability limit predicted from the spectrum."
    if (every := math.prod(cases.sweep.sizes[dim] for dim in running)) > len(schemes):
        caption += f" It shows {len(schemes)} of the {every:,} schemes."
    return Drawing("blow_up_matrix", figure, caption + view.note_on_held_axes(*running, *indices))


def _colour_scale(values: np.ndarray, is_error: bool) -> Normalize:
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    if is_error and finite.max() > 0:
        return LogNorm(finite[finite > 0].min(), finite.max(), clip=True)
    return Normalize(finite.min(), finite.max())


def _label_side(view: View, axis: Any, dim: str | None, places: np.ndarray) -> None:
    if dim is None:
        axis.set_ticks([])
        return
    name, column = view.coordinate(dim)
    axis.set_ticks(range(len(places)), map(plain, view.display.value(name, column[places])))
    axis.set_label_text(view.label(name))


def _draw_cells(axes: Any, matrix: _Matrix, scale: Normalize) -> dict[str, Any]:
    """Colours each cell and writes in it. Gives the legend's entries for what was drawn."""
    shown = np.maximum(matrix.values, scale.vmin or 0)  # an error of 0 has no logarithm
    axes.imshow(shown, norm=scale, cmap="Blues", aspect="auto")
    darkness = np.asarray(scale(shown.ravel())).reshape(shown.shape)
    legend: dict[str, Any] = {}
    for (row, column), value in np.ndenumerate(matrix.values):
        corner, status = (column - 0.5, row - 0.5), matrix.status[row, column]
        text = f"{value:.1e}".replace("e-0", "e-") if 0 < abs(value) < 0.1 else plain(value)
        colour = "black"
        if status not in (Status.OK, Status.OUT_OF_RANGE):
            text = status_text(int(status))
            axes.add_patch(Rectangle(corner, 1, 1, **_NO_RESULT))
            legend["no result"] = Patch(**_NO_RESULT)
        elif not matrix.stable[row, column]:
            axes.add_patch(Rectangle(corner, 1, 1, **_UNEXCITED))
            legend["unstable but not excited"] = Patch(**_UNEXCITED)
        elif darkness[row, column] > 0.6:
            colour = "white"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8.5)

    rows, columns = shown.shape
    axes.hlines(np.arange(rows - 1) + 0.5, -0.5, columns - 0.5, "white", zorder=1.5)
    axes.vlines(np.arange(columns - 1) + 0.5, -0.5, rows - 0.5, "white", zorder=1.5)
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return legend


def _draw_limit(axes: Any, stable: np.ndarray) -> dict[str, Any]:
    """Draws each edge between a stable and an unstable cell. Gives the legend's entry, if any."""
    edges = []
    for row, column in np.argwhere(stable[:, 1:] != stable[:, :-1]):
        edges.append(([column + 0.5, column + 0.5], [row - 0.5, row + 0.5]))
    for row, column in np.argwhere(stable[1:] != stable[:-1]):
        edges.append(([column - 0.5, column + 0.5], [row + 0.5, row + 0.5]))
    for x, y in edges:
        axes.plot(x, y, scalex=False, scaley=False, **_LIMIT)
    return {_LIMIT_LABEL: Line2D([], [], **_LIMIT)} if edges else {}
