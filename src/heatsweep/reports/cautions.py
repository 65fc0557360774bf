"""What a reader should know before trusting the numbers, and what to do about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.analysis.checks import CheckResult
from heatsweep.outcomes import EXPLANATIONS, SOUND_STATUSES, Reason
from heatsweep.reports.convergence_cautions import convergence_cautions
from heatsweep.reports.display import display_of
from heatsweep.reports.library_entries import range_cautions
from heatsweep.reports.numbers import count, rounded_up, sentences
from heatsweep.reports.table_cautions import table_cautions
from heatsweep.reports.wording import WHAT_HAPPENED, is_event, is_position, named
from heatsweep.study.lint.requests import doubts_in_words
from heatsweep.study.model.result_names import STATE_IS_UNSTABLE, Companion
from heatsweep.study.schema.study_file import EVERY


def cautions(cases: Cases, checks: Sequence[CheckResult] = ()) -> list[str]:
    """Each caution is a short paragraph. Those about cases without numbers come first."""
    doubts = {name: cases[cases.roles[Companion.DOUBT.of(name)]] for name in cases.study.sought}
    return [
        *doubts_in_words(cases.study, doubts),
        *_about_statuses(cases),
        *_about_accuracy(cases),
        *_about_small_quantities(cases),
        *_about_solved_cases(cases),
        *_about_close_checks(checks),
        *table_cautions(cases),
        *range_cautions(cases),
        *convergence_cautions(cases),
    ]


def _about_statuses(cases: Cases) -> Iterator[str]:
    """One for each reason why a case is not ok. An early stop is an answer, and needs none."""
    reasons = np.ravel(cases["status_reason"])
    for reason in map(Reason, np.unique(reasons)):
        status, why, remedy = EXPLANATIONS[reason]
        if status in SOUND_STATUSES:
            continue
        some = np.flatnonzero(reasons == reason)
        opening = f"{count(len(some), 'case')} {WHAT_HAPPENED[status]}"
        if cases.dims:
            opening += ", among them " if len(some) > 1 else ", at "
            opening += display_of(cases.study).case(some[0])
        message = ""
        if "status_message" in cases.sweep:
            message = cases.at("status_message", some[:1])[0]
        yield sentences(f"{opening} (status {status.name.lower()}).", why, message, remedy)


def _about_accuracy(cases: Cases) -> Iterator[str]:
    """Names each result whose bar is wider than its accuracy allows, with a way out."""
    study, display = cases.study, display_of(cases.study)
    curves = (*study.histories, *study.profiles)
    for name in study.spec.accuracy:
        if name not in (*cases.quantities, *cases.errors, *cases.own_profiles, *curves, EVERY):
            yield f"accuracy: there is no result {name}."
    if not cases.met or cases.refinements:
        return
    if cases.is_chosen:
        remedy = "For a narrower bar, allow finer grids with 'limits: {refining: ...}'."
    else:
        remedy = "Refine the grid, or name none and let heatsweep choose it."

    unexplained = ~cases[cases.met] & cases.has_numbers & ~cases["unresolved"]
    for name in (*cases.quantities, *curves):
        if not (flags := cases.roles.get(Companion.ACCURACY_MET.of(name))):
            continue
        is_short = ~cases[flags] & cases.has_numbers
        if name in study.profiles and name not in study.spec.accuracy and cases.quantities:
            continue  # the answers do not rest on it, and the table of grids has its bar
        if not is_short.any():
            continue
        unexplained = unexplained & ~is_short
        label = display.label(name)
        what = f"the profile of {label}" if name in study.profiles else label
        text = f"In {count(is_short.sum(), 'case')} {what} falls short of its accuracy"
        bars = (
            cases[cases.roles[Companion.UNCERTAINTY.of(name)]]
            if name in curves
            else cases.bar(name)
        )
        widest = np.fmax.reduce(bars[is_short])
        if np.isfinite(widest) and widest > 0:
            bar = f"{rounded_up(display.difference(name, widest))} {display.difference_unit(name)}"
            yield f"{text}, with an error bar of up to {bar.rstrip()}. {remedy}"
        else:
            yield f"{text}, and has no error bar."
    if unexplained.any():
        share = count(unexplained.sum(), "case")
        yield f"In {share} an error bar is wider than the accuracy allows. {remedy}"


def _about_small_quantities(cases: Cases) -> Iterator[str]:
    """Names each quantity whose percentage was not met as a share of its own value."""
    for name in cases.quantities:
        if not (flags := cases.roles.get(Companion.NEAR_ZERO.of(name))):
            continue
        is_small = cases[flags] & cases.has_numbers
        if not is_small.any():
            continue
        with np.errstate(divide="ignore"):
            share = np.max(cases.bar(name)[is_small] / abs(cases[name][is_small]))
        size = "more than 100" if share > 1 else f"up to {rounded_up(100 * share)}"
        label = display_of(cases.study).label(name)
        yield (
            f"In {count(is_small.sum(), 'case')} {label} is so near 0 "
            f"that its error bar is {size} % of its value. Its accuracy is met only as a share of "
            "its natural scale. To ask for more, give it an accuracy in its own unit."
        )


def _about_close_checks(checks: Sequence[CheckResult]) -> Iterator[str]:
    for check in checks:
        if check.close_calls:
            yield (
                f"In {count(check.close_calls, 'case')} the check “{check.name}” is too close to "
                "call: it could turn within the error bars."
            )


def _about_solved_cases(cases: Cases) -> Iterator[str]:
    """What is amiss in cases that have numbers."""
    findings = {}
    is_finest = np.isin(np.arange(cases.study.size), cases.finest).reshape(cases.shape)
    for name in (*cases.quantities, *cases.errors):
        lacks = "has no value, as when it is 0/0"
        if cases.is_condition(name):
            lacks = "is undecided: it needs a number that is missing, or a longer t_end"
            is_close = ~np.isnan(cases[name]) & (cases.bar(name) >= 0.5) & is_finest
            text = "is too close to call: it could turn within the error bars"
            findings[f"{named(cases.study, name)} {text}"] = is_close
        elif is_position(cases.study, name) and not is_event(cases.study, name):
            lacks = "has no value, as when its condition holds nowhere in the body"
        elif is_event(cases.study, name):
            lacks = "has no value, because the run ends first. A longer t_end may reach it"
        is_missing = np.isnan(cases[name]) & (~cases.has_stopped | cases.is_condition(name))
        findings[f"{named(cases.study, name)} {lacks}"] = is_missing
    if "stable" in cases.sweep:
        text = "the step is past the stability limit, though nothing excited a blow-up"
        findings[text] = ~cases["stable"]
    if is_unstable := cases.roles.get(STATE_IS_UNSTABLE):
        text = "the steady state is unstable, so the least disturbance would lead away from it"
        findings[text] = cases[is_unstable]
    if "cross_check_difference" in cases.sweep:
        text = "SciPy found no solution to compare with"
        findings[text] = np.isnan(cases["cross_check_difference"])
    for text, is_affected in findings.items():
        if affected := int(np.sum(is_affected & cases.has_numbers)):
            yield f"In {count(affected, 'case')} {text}."
