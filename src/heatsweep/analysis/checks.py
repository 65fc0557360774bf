"""Judges a study's `checks` against its results.

A check that cannot be judged fails: one that is undecided, names no result, or matches no case. So
a study that passes has really been tested.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heatsweep.accuracy.grid_series import Behaviour
from heatsweep.analysis.cases import Cases
from heatsweep.errors import StudyError, suggest
from heatsweep.formula.parser import parse
from heatsweep.formula.tree import ZERO, Expr
from heatsweep.formula.tree import name as named
from heatsweep.study.lint.requests import condition, dim_of
from heatsweep.study.model.as_typed import typed_text, typed_unit
from heatsweep.study.model.case_formulas import formula_of_case
from heatsweep.study.model.open_results import condition_on_results
from heatsweep.study.model.result_names import Companion
from heatsweep.study.model.study import Study
from heatsweep.study.schema.study_file import Check, Order, Trend

_EXAMPLES = 5  # of the cases that break a check, which its verdict names
_WHY_NO_ORDER = {
    Behaviour.TOO_FEW_LEVELS: "too few grids have a number",
    Behaviour.OSCILLATORY: "the series oscillates",
    Behaviour.DIVERGENT: "the series does not converge",
    Behaviour.ROUND_OFF: "the series is down to rounding",
    Behaviour.MASKED: "the other step's error dominates",
}


@dataclass(frozen=True)
class CheckResult:
    name: str
    statement: str  # what the check claims, in words
    passed: bool
    detail: str
    broken: np.ndarray  # flat indices of the cases that broke it
    close_calls: int = 0  # the cases in which the verdict could turn within the error bars


class _Finding(NamedTuple):
    """What a claim comes to. The arrays are over the cases."""

    judged: np.ndarray
    holds: np.ndarray
    shown: dict[str, np.ndarray]  # the values to quote for a case that breaks it
    remarks: np.ndarray | None = None  # and any words to add
    close_calls: int = 0


def judge(cases: Cases) -> list[CheckResult]:
    checks = cases.study.spec.checks
    return [_judge(cases, check, _statement(cases.study, n)) for n, check in enumerate(checks)]


def _as_typed(study: Study, name: str, value: float | str, digits: int = 7) -> str:
    """A value of a name, in the unit in which that name was typed."""
    if isinstance(value, str):
        return value
    unit = typed_unit(study, name)
    return f"{value * unit.scale + unit.offset:.{digits}g} {unit.label}".rstrip()


def _statement(study: Study, place: int) -> str:
    """What the check at this place in the list claims."""
    check = study.spec.checks[place]
    claim = typed_text(study, ("checks", place, "that")) or check.that or ""
    if order := check.order:
        expected = "its formal order"
        if order.expect is not None:
            written = order.expect if isinstance(order.expect, str) else f"{order.expect:g}"
            expected = f"order {written}"
        claim = f"{order.of} has {expected} ± {order.within:g} along {order.along}"
    elif trend := check.increasing or check.decreasing:
        claim = f"{trend.of} {'rises' if check.increasing else 'falls'} along {trend.along}"
    if not check.where:
        return claim
    where = [
        f"{name} = {' or '.join(_as_typed(study, name, value) for value in values)}"
        for name, values in check.where.items()
    ]
    return f"{claim}, where {' and '.join(where)}"


def _judge(cases: Cases, check: Check, statement: str) -> CheckResult:
    """Whether a check holds in the cases that it selects, with examples of those that break it."""
    name = check.name or statement
    chosen = cases.matching(check.where)
    try:
        if not chosen.any():
            raise StudyError("It matches no case.")
        if check.order:
            found = _order(cases, check.order, chosen)
        elif trend := check.increasing or check.decreasing:
            found = _trend(cases, trend, chosen, rises=bool(check.increasing))
        else:
            found = _condition(cases, check.that or "", chosen)
    except StudyError as error:
        return CheckResult(name, statement, False, str(error), np.arange(0))
    broken = np.flatnonzero(found.judged & ~found.holds)
    total = int(found.judged.sum())
    if not len(broken):
        detail = f"Holds in {total:,} {'case' if total == 1 else 'cases'}."
        if found.close_calls:
            share = "That" if total == 1 else f"In {found.close_calls:,} of them that"
            detail += f" {share} is within the error bars, and so too close to call."
        return CheckResult(name, statement, True, detail, broken, found.close_calls)
    examples = [_example(cases, found, case) for case in broken[:_EXAMPLES]]
    if len(broken) > _EXAMPLES:
        examples.append("...")
    detail = f"Broken by {len(broken):,} of {total:,}: {'; '.join(examples)}"
    return CheckResult(name, statement, False, detail, broken, found.close_calls)


def _example(cases: Cases, found: _Finding, case: int) -> str:
    """The swept values of a case that breaks a check, and then its results."""
    study = cases.study
    parts = []
    for axis in study.axes:
        for name in [axis.name] if axis.is_named else axis.columns:
            parts.append(f"{study.label(name)} = {_as_typed(study, name, cases[name].flat[case])}")
    for name, array in found.shown.items():
        parts.append(_result_in_words(cases, name, array.flat[case], case))
    text = ", ".join(parts) or "the one case"
    remark = "" if found.remarks is None else found.remarks.flat[case]
    return f"{text} ({remark})" if remark else text


def _result_in_words(cases: Cases, name: str, value: float, case: int) -> str:
    """A result's value in one case, or else what is known of it."""
    if not np.isnan(value):
        return f"{name} = {_as_typed(cases.study, name, value, 6)}"
    if name in cases.quantities:
        for sign, bounds in zip("≥≤", cases.known([name]).bounds(named(name)), strict=True):
            if np.isfinite(bound := bounds.flat[case]):
                return f"{name} {sign} {_as_typed(cases.study, name, bound, 6)}"
    return f"{name} = nan"


def _condition(cases: Cases, text: str, chosen: np.ndarray) -> _Finding:
    """Where the condition of a `that` check holds. It is broken where it is undecided."""
    study = cases.study
    # A name that is nothing else is taken for a result, so that its absence is reported as such.
    unknown = parse(text).names - {"pi", *study.scope.built_ins}
    tree = condition(study, text, {*cases.names, *unknown} - set(study.spec.define))
    shown = sorted(tree.names - study.values.keys())
    tree = condition_on_results(study, tree)
    known = cases.known(sorted(tree.names))
    for name, array in known.values.items():
        if array.dtype.kind in "OU":
            raise StudyError(f"'{name}' is text. Select it under 'where'.")
    test = Expr("!=", tree, ZERO)
    verdict = np.broadcast_to(known.value(test), cases.shape)
    bars = {name: _bar_in_condition(cases, name) for name in tree.names & set(cases.quantities)}
    is_close = chosen & known.is_close_call(test, bars)
    remarks = np.select([np.isnan(verdict), is_close], ["undecided", "within the error bars"], "")
    results = {name: known.values[name] for name in shown}
    return _Finding(chosen, verdict == 1, results, remarks, int(is_close.sum()))


def _bar_in_condition(cases: Cases, name: str) -> np.ndarray:
    """A quantity's bar. One that is itself a condition is either in doubt or exact."""
    bar = cases.bar(name)
    if is_met := cases.roles.get(Companion.ACCURACY_MET.of(name)):
        # No bar could be given, as for an event that only just happens or only just does not.
        bar = np.where(np.isnan(bar) & ~cases[is_met], np.inf, bar)
    return np.asarray(bar >= 0.5, dtype=float) if cases.is_condition(name) else bar


def _trend(cases: Cases, trend: Trend, chosen: np.ndarray, rises: bool) -> _Finding:
    """Each chosen case is compared with the one before it, in the order of the axis's values."""
    dim = dim_of(cases.study, trend.along)
    axis = cases.dims.index(dim)
    other_axes = tuple(n for n in range(len(cases.dims)) if n != axis)
    places = np.flatnonzero(chosen.any(axis=other_axes))
    if len(places) < 2:
        raise StudyError(f"It matches only one value of {trend.along}, and so compares nothing.")
    columns = cases.study.axes[axis].columns
    along = columns.get(trend.along)
    if along is None and dim != trend.along:  # `--set cells=...` has replaced h, or the reverse
        along = -next(iter(columns.values()))
    if along is not None and along.dtype != object:
        places = places[np.argsort(along[places], kind="stable")]
    values = cases[trend.of].astype(float)
    bounds = cases.known([trend.of]).bounds(named(trend.of))
    low, high = (np.moveaxis(end, axis, 0)[places] for end in bounds)
    holds = np.ones(cases.shape, dtype=bool)
    np.moveaxis(holds, axis, 0)[places[1:]] = low[1:] > high[:-1] if rises else high[1:] < low[:-1]
    return _Finding(chosen, holds & ~np.isnan(bounds[0]), {trend.of: values})


def _order(cases: Cases, order: Order, chosen: np.ndarray) -> _Finding:
    """It is judged at the finest chosen level of each series."""
    dim = dim_of(cases.study, order.along)
    results = [*cases.quantities, *cases.errors, *cases.own_profiles]
    if order.of not in results:
        raise StudyError(f"'{order.of}' is not among the results. {suggest(order.of, results)}")
    refinement = next((each for each in cases.refinements if each.dim == dim), None)
    if refinement is None:
        raise StudyError(f"There is only one grid along {dim}, and so no order.")
    if order.expect is None:
        expected = cases.spread(refinement.formal_of(order.of))
        if np.isnan(expected).any():
            raise StudyError(f"{order.of} has no formal order along {dim}. Give 'expect'.")
    else:
        expected = cases.study.evaluate(formula_of_case(cases.study, order.expect))

    steps = np.where(chosen, cases.spread(refinement.step), np.inf)
    finest = chosen & (steps == steps.min(axis=cases.dims.index(dim), keepdims=True))
    name = f"{order.of}_order_{dim}"
    behaviour = cases[f"{order.of}_behaviour_{dim}"]
    holds = (np.abs(cases[name] - expected) <= order.within) & (behaviour == Behaviour.MONOTONE)
    remarks = np.array([_WHY_NO_ORDER.get(each, "") for each in Behaviour], dtype=object)
    shown = {name: cases[name], "expected": np.broadcast_to(expected, cases.shape)}
    return _Finding(finest, holds, shown, remarks[behaviour])
