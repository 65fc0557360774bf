"""The table of levels in LaTeX, laid out as a paper prints it: the norms side by side."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.reports.display import display_of
from heatsweep.reports.formats import latex_text
from heatsweep.reports.level_columns import LevelColumns, steps_as_run
from heatsweep.reports.numbers import listed, plain, sentences
from heatsweep.reports.result_series import ResultSeries, with_exponent

# What fits a page of LaTeX's article class, and as many floats as it keeps waiting.
_RESULTS_ABREAST = 2
_ROWS_ON_PAGE = 42
_MOST_TABLES = 16

_PREAMBLE = r"""% Load the package booktabs. Without it, these lines put plain rules in its place.
\ifdefined\toprule\else\let\toprule\hline\let\midrule\hline\let\bottomrule\hline\fi
\ifdefined\cmidrule\else\def\cmidrule(#1){\cline}\fi
"""
_SYMBOLS = {"h_used": "$h$", "tau_used": r"$\tau$"}
_NORMS = {
    "error_max": r"$\max_t \|e\|_\infty$",
    "error_l2": r"$\|e\|_2$",
    "error_max_end": r"$\|e\|_\infty$",
    "error_h1": r"$\|e_x\|_2$",
}


def paper_tables(name: str, every_series: list[ResultSeries]) -> str:
    """As many `table` environments as the results and the settings need."""
    tables = []
    for dim in dict.fromkeys(series.refinement.dim for series in every_series):
        along = [LevelColumns(each) for each in every_series if each.refinement.dim == dim]
        settings, levels = along[0].series.levels.shape
        on_page = max(_ROWS_ON_PAGE // (levels + 1), 1)
        firsts = product(range(0, len(along), _RESULTS_ABREAST), range(0, settings, on_page))
        for result, setting in firsts:
            rows = range(setting, min(setting + on_page, settings))
            tables.append((along[result : result + _RESULTS_ABREAST], rows))
    stem = re.sub(r"[^A-Za-z0-9]+", "-", f"tab {every_series[0].cases.study.name} {name}")
    parts = [
        "\n".join(_table(results, rows, stem.replace("-", ":", 1) + (f"-{n + 1}" if n else "")))
        for n, (results, rows) in enumerate(tables[:_MOST_TABLES])
    ]
    if len(tables) > _MOST_TABLES:
        parts.append(f"% {len(tables) - _MOST_TABLES} more tables are left out; see levels.csv.")
    return _PREAMBLE + "\n\n".join(parts) + "\n"


def _table(results: list[LevelColumns], settings: range, label: str) -> Iterator[str]:
    series = results[0].series
    cases = series.cases
    grid = _grid_columns(series)
    width = len(grid) + 2 * len(results)
    yield r"\begin{table}[htbp]"
    yield r"\centering\small\setlength{\tabcolsep}{4pt}\setlength{\belowcaptionskip}{6pt}"
    yield rf"\caption{{{_caption(results, settings)}}}"
    yield rf"\label{{{label}}}"
    yield rf"\begin{{tabular}}{{{'r' * width}}}"
    yield r"\toprule"
    groups = [rf"\multicolumn{{2}}{{c}}{{{_title(cases, each.series.result)}}}" for each in results]
    yield _row([""] * len(grid) + groups)
    yield "".join(rf"\cmidrule(lr){{{n}-{n + 1}}}" for n in range(len(grid) + 1, width, 2))
    yield _row([*grid, *(heading for each in results for heading in (each.kind, "order"))])
    for row in settings:
        yield r"\midrule"
        if held := _place(cases, series.levels[row, 0], cases.other_dims):
            yield _row([rf"\multicolumn{{{width}}}{{l}}{{\emph{{{latex_text(held)}}}}}"])
        for level in range(series.levels.shape[1]):
            cells = [_grid_cell(values, row, level) for values in grid.values()]
            for each in results:
                cells += [each.main_cell(row, level), each.order_cell(row, level)]
            yield _row(list(map(_number, cells)))
    yield from (r"\bottomrule", r"\end{tabular}", r"\end{table}")


def _grid_cell(values: np.ndarray, row: int, level: int) -> str:
    """If one step of a column needs a power of ten, all get one."""
    if "e" in plain(values.min()):
        return with_exponent(values[row, level])
    return plain(values[row, level])


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _number(cell: str) -> str:
    """A number with a true minus and a power of ten. Any other cell is text."""
    if not (parts := re.fullmatch(r"(-?[\d.]+)(?:e([-+]?\d+))?", cell)):
        return latex_text(cell)
    if parts[2] is None:
        return f"${parts[1]}$"
    return rf"${parts[1]}{{\times}}10^{{{int(parts[2])}}}$"


def _with_unit(symbol: str, unit: str) -> str:
    return f"{symbol} {latex_text(f'[{unit}]')}" if unit else symbol


def _grid_columns(series: ResultSeries) -> dict[str, np.ndarray]:
    """By their headings: the counts that were swept, and the steps that were really used."""
    study, refinement = series.cases.study, series.refinement
    display = display_of(study)
    names = [name for name, dim in study.swept.items() if dim == refinement.dim]
    columns = {}
    if study.spec.solver or refinement.is_count:
        for name in names if study.spec.solver else [refinement.shown]:
            columns[latex_text(display.heading(name))] = display.value(name, series.take(name))
    for name in (f"{part}_used" for part in refinement.parts if study.problem):
        heading = _with_unit(_SYMBOLS[name], display.unit(name))
        columns[heading] = display.value(name, series.take(name))
    return columns | {latex_text(heading): each for heading, each in steps_as_run(series).items()}


def _norm(cases: Cases, result: str) -> str:
    """The symbol of one of the built-in solver's errors; empty for any other result."""
    study = cases.study
    if study.spec.solver or result not in cases.errors or result in study.spec.report.labels:
        return ""
    if result == "error_max" and not study.is_transient:
        return _NORMS["error_max_end"]
    usual_names = {name: usual for usual, name in study.later_results.items()}
    return _NORMS[usual_names.get(result, result)]


def _title(cases: Cases, result: str) -> str:
    display = display_of(cases.study)
    is_value = result in cases.quantities
    unit = display.unit(result) if is_value else display.difference_unit(result)
    return _with_unit(_norm(cases, result) or latex_text(display.label(result)), unit)


def _place(cases: Cases, case: int, dims: list[str]) -> str:
    indices = zip(cases.dims, np.unravel_index(case, cases.shape), strict=True)
    place = {dim: int(index) for dim, index in indices if dim in dims}
    return display_of(cases.study).place(place, bare_names=True)


def _caption(results: list[LevelColumns], settings: range) -> str:
    series = results[0].series
    cases, refinement = series.cases, series.refinement
    display = display_of(cases.study)
    steps = " and ".join(_SYMBOLS[f"{part}_used"] for part in refinement.parts)
    opening = f"{latex_text(cases.study.title.rstrip('.'))}: convergence in {steps}"
    others = [dim for dim in cases.grid_dims if dim != refinement.dim]
    held = {_place(cases, series.levels[row, 0], others) for row in settings}
    if others:
        finest = "the other step at its finest"
        opening += f", with {latex_text(held.pop()) if len(held) == 1 else finest}"
    meanings = [
        f"{symbol} is the {display.label(each.series.result)}"
        for each in results
        if (symbol := _norm(cases, each.series.result))
    ]
    if not cases.study.is_transient:
        meanings = [meaning.removesuffix(" at the end") for meaning in meanings]
    has_brackets = any(np.isfinite(each.bracketed[settings]).any() for each in results)
    return sentences(
        f"{opening}.",
        f"Here {listed(meanings)}." if meanings else "",
        "An order in brackets leaves out the error of the other step." if has_brackets else "",
    )
