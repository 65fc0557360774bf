"""`heatsweep solve`: solves one case of a study in this process, and puts it into lines."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.analysis.dataset import analyse
from heatsweep.errors import StudyError
from heatsweep.outcomes import FAILURES, Status
from heatsweep.questions.answer import answer
from heatsweep.reports.cautions import cautions
from heatsweep.reports.display import display_of
from heatsweep.reports.numbers import plain
from heatsweep.reports.opening_answer import lead
from heatsweep.reports.study_kind import limited_cases
from heatsweep.reports.tables import result_cells
from heatsweep.study.load import load_study, narrowed
from heatsweep.study.model.axes import sample_axis
from heatsweep.study.model.result_names import CELLS_USED, STEPS_USED
from heatsweep.study.model.study import Study
from heatsweep.study.schema.study_file import METHOD_KEYS, Output
from heatsweep.sweeps.completion import Resources

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_DIGITS_WITHOUT_BAR = 10  # enough to compare a named grid's result with another code's
_DIGITS_OF_DIAGNOSTICS = 4


def solve_one(file: Path, settings: Mapping[str, Any], plot: Path | None) -> tuple[list[str], bool]:
    """The lines to print, and whether the solver succeeded. The profile is drawn to `plot`."""
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise StudyError(f"--plot {plot}: the name must end in {', '.join(_PLOT_SUFFIXES)}.")
    whole = load_study(file, settings)
    if plot and not whole.problem:
        raise StudyError("--plot is for the built-in solver. 'heatsweep run' draws any study.")
    taken = _values_of_one_case(whole, settings)
    study = narrowed(whole, taken)
    if plot and not study.spec.output.profiles:
        study = replace(study, spec=study.spec.model_copy(update={"output": Output()}))
    sweep = answer(study, Resources()).dataset()
    cases = Cases(sweep, analyse(sweep))
    status = Status(cases["status"].item())

    lines = [study.title]
    lines += [f"warning: {warning}" for warning in whole.warnings]
    for name, value in taken.items():
        lines.append(f"{name} is swept; took {display_of(whole).setting(name, value)}")
    for heading, names in _sections(cases).items():
        if shown := [f"  {name} = {_value(cases, name)}" for name in names if name in cases.names]:
            lines += ["", heading, *shown]
    if study.question:
        lines += ["", lead(cases)[0]]
    lines += ["", f"status: {status.name.lower()}{_when_stopped(cases)}", *cautions(cases)]
    if plot:
        lines.append(_draw_profile(cases, plot))
    return lines, status not in FAILURES


def _when_stopped(cases: Cases) -> str:
    """The time at which the case stopped, to follow its status; empty if it reached t_end."""
    time = cases["status_time"].item() if "status_time" in cases.names else np.nan
    return "" if np.isnan(time) else f" at t = {display_of(cases.study).amount('t', time)}"


def _values_of_one_case(study: Study, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A value for each swept name that `--set` has not fixed already."""
    taken = {}
    for axis in study.axes:
        for name, column in axis.columns.items():
            declared = study.spec.parameters.get(name)
            if name in settings and len(axis) == 1:
                continue
            if declared and axis.name == sample_axis(study.spec):  # and not some random draw
                taken[name] = declared.value
            else:
                taken[name] = column.tolist()[study.usual_place(axis)]
    return taken


def _sections(cases: Cases) -> dict[str, list[str]]:
    """The names to print under each heading, where the case has them."""
    study = cases.study
    parameters = [name for name in study.values if name not in (*METHOD_KEYS, *study.sought)]
    if cases.is_chosen:
        counts = [cases.roles[role] for role in (CELLS_USED, STEPS_USED) if role in cases.roles]
        method = [*counts, "h_used", "tau_used"]
    elif study.is_transient:
        method = ["h_used", "tau_used", "scheme", "face_mean", "boundary"]
    else:
        method = ["h_used", "tau_used", "face_mean", "boundary"]
    balance = ["balance_error", "iterations", "extrapolated_table", "cross_check_difference"]
    if limited_cases(cases).any():
        balance += ["stable", "tau_critical"]
    if study.is_transient and cases["status"].item() == Status.BLOWN_UP:
        balance.append("blow_up_time")
    return {
        "Parameters": parameters,
        "Chosen grid" if cases.is_chosen else "Method": [*method, cases.met],
        "Quantities": [*cases.quantities, *cases.errors],
        "Balance": balance,
        "Costs": study.costs,
    }


def _value(cases: Cases, name: str) -> str:
    """In the unit that the user typed, and with its error bar if it has one."""
    display = display_of(cases.study)
    value = cases[name].item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    unit = display.unit(name)
    if name in cases.quantities and (cases.has_bars or np.isnan(value)):
        (cell,) = result_cells(cases, name, np.array([0]))
        return cell if np.isnan(value) else f"{cell} {unit}".rstrip()
    needs_digits = name in cases.quantities or name in cases.study.values
    digits = _DIGITS_WITHOUT_BAR if needs_digits else _DIGITS_OF_DIAGNOSTICS
    return f"{plain(display.value(name, value), digits)} {unit}".rstrip()


def _draw_profile(cases: Cases, path: Path) -> str:
    """Gives a line that says where it is."""
    from heatsweep.reports.figures.profiles import draw_profiles
    from heatsweep.reports.figures.style import save, styled
    from heatsweep.reports.figures.view import View

    with styled():
        drawing = draw_profiles(View(cases))
        if drawing is None:
            return "There is no profile to plot."
        drawing.figure.axes[0].set_title(cases.study.title, wrap=False)
        save(drawing.figure, path)
    return f"The profile is in {path}."
