"""Checks what a study asks of its results: `checks`, `accuracy` and `figures`.

This runs before anything is solved. The analysis later reads the same requests through `dim_of`
and `condition`, so that both understand them alike.
"""

from collections.abc import Collection, Mapping

import numpy as np

from heatsweep.errors import StudyError, suggest
from heatsweep.formula.parser import parse
from heatsweep.formula.tree import COMPARISONS, Expr
from heatsweep.outcomes import Doubt, Status
from heatsweep.study.lint.own_grids import likely_grids
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.axes import sample_axis
from heatsweep.study.model.case_formulas import formula_of_case
from heatsweep.study.model.grid_axes import grid_measures
from heatsweep.study.model.study import Study
from heatsweep.study.schema.report import Figure
from heatsweep.study.schema.study_file import EVERY, RIVALS, Check, Order

_FINEST = "finest"  # under `where`: the finest value of a grid axis
STATUS_WORDS = tuple(status.name.lower() for status in Status)

# How many axes each kind of figure may run along. Any other kind takes none.
_AXES_OF_FIGURE = {
    "profiles": (0, 1),
    "curve": (1, 2),
    "map": (2,),
    "convergence": (1,),
    "error": (1,),
}
_FIGURES_OF_THE_SOLUTION = ("profiles", "history", "surface", "blow_up", "amplification")


def refinement_dims(study: Study) -> list[str]:
    """The dimensions along which nothing changes but the grid."""
    grid_names = set(grid_measures(study.spec))
    return [axis.name for axis in study.axes if set(axis.columns) <= grid_names]


def how_to_get_bars(study: Study) -> str:
    """A sentence for a study whose results have no error bars."""
    if study.problem:
        return "To get bars, name no grid; or add 'accuracy: 0.01 %', which has this grid judged."
    if hint := _hint_at_grids(study):
        return hint
    return (
        "To get bars, sweep h or cells (tau or steps) over three values or more. If the grid has "
        "another name, say so under 'solver', as in 'grids: {n: cells}'."
    )


def _hint_at_grids(study: Study) -> str:
    """Empty unless an axis of an own solver looks like a grid."""
    likely = likely_grids(study)
    if not likely:
        return ""
    entries = ", ".join(f"{name}: {kind}" for name, kind in likely.items())
    return f"If the grid is set by {' and '.join(likely)}, add 'grids: {{{entries}}}' to 'solver'."


def doubts_in_words(study: Study, doubts: Mapping[str, np.ndarray]) -> list[str]:
    """A sentence for each kind of doubt, from the `Doubt` of each case and parameter sought."""
    find = study.spec.find
    if not find:
        several = "other values of {} fit the data as well"
    elif find.when:
        several = "the condition turns more than once; the lowest {} is given"
    else:
        several = "there is more than one peak; the {} given is that of the best that the scan saw"
    texts = {
        Doubt.SEVERAL: several,
        Doubt.ON_BOUND: "the best value of {} lies on a bound, and a better one may lie beyond",
        Doubt.INDISTINCT: "the data cannot determine {}: other values, together, fit as well",
        Doubt.MISFIT: "the residuals are far above 'sigma', so they set the standard error of {}",
    }
    sentences = []
    for doubt, text in texts.items():
        doubted = {name: flags == doubt for name, flags in doubts.items() if (flags == doubt).any()}
        if not doubted:
            continue
        cases = np.any(list(doubted.values()), axis=0)
        clause = text.format(" and ".join(doubted))
        if cases.size > 1:
            sentences.append(f"In {cases.sum():,} of {cases.size:,} cases {clause}.")
        else:
            sentences.append(f"{clause[0].upper()}{clause[1:]}.")
    return sentences


def dim_of(study: Study, name: str) -> str:
    """The dimension that a check or a figure means by a name under `along`."""
    if name == "τ" and name not in study.swept:
        name = "tau"
    if name in study.dims:
        return name
    # `--set cells=...` replaces an axis h, and the checks along h still apply.
    dim = study.swept.get(name) or study.swept.get(RIVALS.get(name, ""))
    if not dim:
        raise StudyError(f"'{name}' is not swept. {suggest(name, {*study.dims, *study.swept})}")
    return dim


def means_finest(study: Study, name: str, wanted: Collection[float | str]) -> bool:
    """Whether an entry of `where` asks for the finest grid. A case of that name comes first."""
    values = study.values.get(name, np.array(0))
    return _FINEST in wanted and not (values.dtype == object and _FINEST in values)


def condition(study: Study, text: str, results: Collection[str]) -> Expr:
    """The tree of a check's `that`, over the parameters and the names in `results`."""
    declared = {*study.scope.parameters, *study.scope.definitions} - set(study.quantities)
    tree = study.scope.formula(text, sorted({*results, *STATUS_WORDS} - declared))
    if tree.op not in (*COMPARISONS, "and", "or", "not", "name"):
        raise StudyError(f"'{text}' is no condition. Compare it with something, using < or >.")
    return tree


def result_names(study: Study) -> set[str]:
    """The numbers that each case will have, with the built-in solver."""
    assert study.problem
    with_bars = {*study.quantities, *study.sought, *study.measured_results}
    with_orders = with_bars | set(study.errors if study.problem.has_exact else ())
    names = {*with_orders, "h_used", "iterations", "balance_error", "extrapolated_table"}
    if study.is_transient:
        names |= {"tau_used", "stable", "tau_critical", "blow_up_time", "status_time"}
    names |= set(study.later_results.values())
    if study.spec.cross_check:
        names.add("cross_check_difference")
    if study.chooses_grids or study.spec.accuracy:
        names.add("accuracy_met")
    if study.chooses_grids:
        names.add("cells_used")
        if study.is_transient:
            names.add("steps_used")
        names |= {f"{name}_uncertainty" for name in study.profiles}
        names |= {f"{name}_accuracy_met" for name in (*study.quantities, *study.profiles)}
    names |= {f"{name}_order_{dim}" for name in with_orders for dim in refinement_dims(study)}
    if study.spec.fit:
        names |= {"fit_rms", *(f"{name}_standard_error" for name in study.sought)}
    endings = ["extrapolated", "uncertainty"]
    if sample_axis(study.spec):
        endings += ["mean", "std", "mean_uncertainty", "std_uncertainty", "missing"]
    return names | {f"{name}_{ending}" for name in with_bars for ending in endings}


def check_requests(study: Study, mistakes: Mistakes) -> None:
    for place, check in enumerate(study.spec.checks):
        _check_selection(study, check.where, ("checks", place, "where"), mistakes)
        with mistakes.at(("checks", place)):
            _check_check(study, check)
    for place, figure in enumerate(study.spec.figures):
        _check_selection(study, figure.where, ("figures", place, "where"), mistakes)
        with mistakes.at(("figures", place)):
            _check_figure(study, figure)
    _check_accuracy(study, mistakes)


def _check_accuracy(study: Study, mistakes: Mistakes) -> None:
    curves = [*study.histories, *study.profiles] if study.chooses_grids else []
    for name in sorted(set(study.spec.accuracy) - {EVERY, *curves}):
        with mistakes.at(("accuracy", name)):
            results = {*study.quantities, *study.sought, *study.measured_results, *study.errors}
            _check_result(study, name, results)
    if study.spec.accuracy and not (study.problem or refinement_dims(study) or study.question):
        mend = _hint_at_grids(study) or "Sweep h or cells (tau or steps)."
        mistakes.add(("accuracy",), f"this needs grids to compare. {mend}")


def _check_selection(
    study: Study, where: Mapping[str, list[float | str]], key: Key, mistakes: Mistakes
) -> None:
    """The names under a `where`, and its uses of `finest`."""
    known = {*study.values, *study.dims, *study.scope.parameters, *study.scope.faulty}
    for name, wanted in where.items():
        with mistakes.at((*key, name)):
            if name not in {*known, *(RIVALS.get(each) for each in known)}:
                raise StudyError(f"this is no parameter or axis. {suggest(name, known)}")
            if means_finest(study, name, wanted):
                _check_runs_along_a_grid(study, name, f"'{_FINEST}'")


def _check_result(study: Study, name: str, among: set[str] | None = None) -> None:
    """An own solver's names are not known until it has run, so they all pass."""
    if study.problem and name not in study.scope.faulty:
        known = result_names(study) & among if among else result_names(study)
        if name not in known:
            raise StudyError(f"'{name}' is not among the results. {suggest(name, known)}")


def _check_runs_along_a_grid(study: Study, name: str, subject: str) -> None:
    if dim_of(study, name) in refinement_dims(study):
        return
    message = f"{subject} runs along h, cells, tau or steps, not '{name}'."
    if study.spec.solver and name not in grid_measures(study.spec):
        kind = likely_grids(study).get(name, "cells")
        message += f" If that is a grid, add 'grids: {{{name}: {kind}}}' to 'solver'."
    raise StudyError(message)


def _check_check(study: Study, check: Check) -> None:
    claims = [check.that, check.increasing, check.decreasing, check.order]
    if sum(claim is not None for claim in claims) != 1:
        raise StudyError("give exactly one of 'that', 'increasing', 'decreasing' and 'order'.")
    if check.that is not None:
        known = result_names(study) if study.problem else parse(check.that).names - {"pi"}
        numeric = {name for name, values in study.values.items() if values.dtype != object}
        condition(study, check.that, known | numeric)
    elif check.order:
        _check_order(study, check.order)
    elif trend := check.increasing or check.decreasing:
        _check_result(study, trend.of)
        dim_of(study, trend.along)


def _check_order(study: Study, order: Order) -> None:
    _check_result(study, order.of, {*study.quantities, *study.measured_results, *study.errors})
    _check_runs_along_a_grid(study, order.along, "an order")
    if order.expect is not None:
        formula_of_case(study, order.expect)
    elif study.spec.solver and not study.spec.solver.order:
        raise StudyError("say which order to 'expect', or give the solver its formal 'order'.")


def _check_figure(study: Study, figure: Figure) -> None:
    dims = [dim_of(study, name) for name in figure.along]
    wanted = _AXES_OF_FIGURE.get(figure.kind, (0,))
    if len(set(dims)) != len(dims) or len(dims) not in wanted:
        raise StudyError(f"'along' takes {' or '.join(map(str, wanted))} axes for this kind.")
    if figure.cost is not None:
        if figure.kind != "work":
            raise StudyError("'cost' belongs to a figure of the kind 'work'.")
        if figure.cost not in study.values:
            _check_result(study, figure.cost)
    if figure.kind == "amplification" and not study.runs_schemes:
        raise StudyError("this kind needs a transient problem on a named grid. Give 'steps'.")
    if figure.kind in _FIGURES_OF_THE_SOLUTION:
        return
    if figure.of is None:
        raise StudyError("say with 'of' which result to draw.")
    _check_result(study, figure.of)
    if figure.kind in ("convergence", "error"):
        _check_runs_along_a_grid(study, figure.along[0], "this kind")
