"""Von Neumann's picture of the time schemes: what one step does to a wave of each length."""

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.reports.figures.style import GREY, Drawing, legend_beside, line_style, new_figure
from heatsweep.reports.figures.view import Place, View
from heatsweep.reports.numbers import listed, plain
from heatsweep.study.model.scheme_theory import amplification

_PHASES = np.linspace(0, np.pi, 181)  # the wave number times h; π is a wave of two cells
_MOST_CURVES = 14  # enough for the whole library
_LARGEST_SHOWN = 2.0  # a factor beyond this would squeeze the stable range to a line


def draw_amplification(view: View) -> Drawing | None:
    """A curve for each scheme, at the Fourier number of the case that the view holds."""
    cases = view.cases
    fourier = _fourier_number(view)
    is_known = 0 < fourier < np.inf
    fourier = fourier if is_known else 1.0
    schemes = np.broadcast_to(view.study.schemes, cases.shape)
    running = view.scheme_dims()
    decays = 4 * fourier * np.sin(_PHASES / 2) ** 2

    figure = new_figure()
    axes = figure.subplots()
    axes.plot(_PHASES, np.exp(-fourier * _PHASES**2), color="#bbbbbb", linewidth=4, label="exact")
    axes.hlines([-1, 1], 0, np.pi, color=GREY, linewidth=0.8)
    with_complex_factors = []
    for number, (place, label) in enumerate(_distinct(view, schemes, running)):
        scheme = view.take(schemes, place).item()
        label = label or view.take("scheme", place).item()
        factors = np.array([amplification(scheme, decay, 2 * fourier) for decay in decays])
        if np.any(factors.imag):
            with_complex_factors.append(label)
        drawn = np.where(factors.imag == 0, factors.real, np.abs(factors))
        if len(scheme.alpha) > 2:  # a change of sign is a leap to another factor, so leave a gap
            drawn[:-1][drawn[:-1] * drawn[1:] < 0] = np.nan
        axes.plot(_PHASES, drawn, label=label, **line_style(number))
    axes.set_xlim(0, np.pi)
    axes.set_ylim(*np.clip(axes.get_ylim(), -_LARGEST_SHOWN, _LARGEST_SHOWN))
    axes.set_xticks(np.linspace(0, np.pi, 5), ["0", "π/4", "π/2", "3π/4", "π"])
    axes.set_xlabel("wave number × h")
    axes.set_ylabel("factor of one step")
    legend_beside(figure, axes)

    caption = (
        "The factor by which one step multiplies a wave on an even mesh, at a Fourier number "
        f"kτ/(c·h²) of {plain(fourier, 3)}"
    )
    caption += "." if is_known else ", since the problem's own cannot be told."
    caption += " A wave grows where its factor is beyond ±1, and rings where that is negative."
    if any(len(scheme.alpha) > 2 for scheme in schemes.flat):
        caption += " A multistep scheme has several factors, of which the largest is drawn."
    if with_complex_factors:
        caption += f" Where that of {listed(with_complex_factors)} is complex, its size is drawn."
    return Drawing("amplification", figure, caption + view.note_on_held_axes(*running))


def _distinct(view: View, schemes: np.ndarray, dims: list[str]) -> list[tuple[Place, str]]:
    """The curves to draw. Of those with the same coefficients, the first stands for all."""
    curves: dict[object, tuple[Place, str]] = {}
    for place, label in view.families(dims, _MOST_CURVES):
        curves.setdefault(view.take(schemes, place).item(), (place, label))
    return list(curves.values())


def _fourier_number(view: View) -> float:
    """Of the held case, in the middle of its first layer at the start; NaN if that is not known."""
    case = np.ravel_multi_index(list(view.held.values()) or [0], view.cases.shape or (1,))
    study = view.study.variant_of(int(case))
    assert study.problem
    grids = study.grids
    layer = study.problem.layers[0]
    known = study.values | {"x": (grids.edges[0] + grids.edges[1]) / 2, "t": np.zeros(())}
    if layer.initial and layer.initial.names <= known.keys():
        known["u"] = evaluate(layer.initial, known)
    diffusivity = layer.conductivity / layer.capacity
    if not diffusivity.names <= known.keys():
        return np.nan
    h = (grids.edges[1] - grids.edges[0]) / grids.cells[0]
    fourier = evaluate(diffusivity, known) * grids.tau_used / h**2
    return float(view.take(np.broadcast_to(fourier, view.cases.shape), {}))
