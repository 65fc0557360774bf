"""The look that all figures share, and how they are saved."""

import multiprocessing
import re
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from heatsweep.cores import allowed_cores
from heatsweep.errors import RunError
from heatsweep.files import replacing

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
DASHES = ("-", "--", "-.", ":")
GREY = "#666666"

_SETTINGS: Any = {
    "text.parse_math": False,  # a '$' in a user's label is a dollar sign
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,  # ticks that must be added to a number are misread
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.markersize": 4.5,
    "image.cmap": "viridis",
    "savefig.dpi": 170,
}
_LEGEND_WIDTH = 32  # in characters; a wider legend would squeeze the panels
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


@dataclass
class Drawing:
    """A figure with its caption."""

    name: str  # of its files
    figure: Figure
    caption: str


@contextmanager
def styled() -> Iterator[None]:
    """Our settings alone, so that a user's matplotlibrc does not change a report."""
    with mpl.rc_context(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        yield


def new_figure(height: float = 3.4) -> Figure:
    """As wide as the report's text; `height` is in inches."""
    return Figure(figsize=(7.4, height), layout="constrained")


def line_style(n: int, marked: bool = False) -> dict[str, Any]:
    """Of the nth curve. Its dashes and marks tell it from the others in a grey print too."""
    style = {"color": COLOURS[n % len(COLOURS)], "linestyle": DASHES[n % len(DASHES)]}
    if marked:
        style |= {"marker": MARKERS[n % len(MARKERS)], "markerfacecolor": "none"}
    return style


def power_label(value: float, _: Any = None) -> str:
    """A tick's label such as 2×10⁻³. Matplotlib also passes the tick's position."""
    if not 0 < value < np.inf:  # it also asks for the ticks just outside the axes
        return ""
    digits, power = f"{value:.1e}".split("e")
    factor = "" if digits == "1.0" else f"{digits.removesuffix('.0')}×"
    return f"{factor}10{str(int(power)).translate(_RAISED)}"


def logarithmic(axes: Any, which: str) -> None:
    """Makes the axes "x", "y" or "xy" logarithmic. Draw first: the ticks depend on the range."""
    for letter in which:
        getattr(axes, f"set_{letter}scale")("log")
        axis = getattr(axes, f"{letter}axis")
        low, high = sorted(axis.get_view_interval())
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,), numticks=8))
        is_modest = low > 5e-4 and high < 2e4
        axis.set_major_formatter("{x:g}" if is_modest else FuncFormatter(power_label))
        axis.set_minor_locator(NullLocator())


def legend_beside(figure: Figure, *panels: Any) -> None:
    """One legend, outside the panels, where it hides no data."""
    entries = {line.get_label(): line for panel in panels for line in panel.get_lines()}
    unlabelled = ("_child", "_nolegend_")  # what Matplotlib calls lines without a label
    entries = {label: line for label, line in entries.items() if not label.startswith(unlabelled)}
    if entries:
        labels = [_wrapped(label) for label in entries]
        figure.legend(list(entries.values()), labels, loc="outside right upper")


def _wrapped(label: str) -> str:
    """A label that is too wide breaks after its colon, if it has one: "explicit: order 2.00"."""
    parts = re.split("(?<=:) ", label) if len(label) > _LEGEND_WIDTH else [label]
    return "\n".join(textwrap.fill(part, _LEGEND_WIDTH) for part in parts)


def save(figure: Figure, *paths: Path) -> None:
    """Each path's ending says its format. No file holds a date, so a fresh run repeats it."""
    for path in paths:
        kind = path.suffix.removeprefix(".").lower()
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
        quickly: Any = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
        with replacing(path) as temporary:
            figure.savefig(temporary, format=kind, metadata=undated, **quickly)
        figure.set_layout_engine(None)  # laid out once


@contextmanager
def saving(may_fork: bool) -> Iterator[Callable[..., None]]:
    """Gives a function like `save`, whose files are all there when the context ends.

    Rendering is most of the wait for a report. So with `may_fork`, copies of this process render
    the figures while it draws the next ones.
    """
    if not may_fork or sys.platform != "linux" or allowed_cores() == 1:
        yield save
        return
    context = multiprocessing.get_context("fork")
    started: list[Any] = []
    most_at_once = 2 * allowed_cores()

    def save_later(*arguments: Any) -> None:
        for process in started[:-most_at_once]:
            process.join()
        started.append(context.Process(target=save, args=arguments))
        started[-1].start()

    try:
        yield save_later
    finally:
        for process in started:
            process.join()
    if any(process.exitcode for process in started):
        raise RunError("A figure could not be saved. Is the disk full?")
