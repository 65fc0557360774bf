"""The answers with which a report opens, in sentences."""

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.outcomes import Doubt
from heatsweep.reports.case_tables import STATUS_NAMES
from heatsweep.reports.numbers import answer, count, plain, with_bar
from heatsweep.study.draws import draw_count
from heatsweep.study.names import DOUBT, FIT_RMS, STANDARD_ERROR


def lead(cases: Cases) -> list[str]:
    study = cases.study
    if cases.sample_dim:
        return [_of_draws(cases, word) for word in cases.quantities]
    others = [word for word in cases.quantities if word not in study.sought]
    asked = [_found(cases)] if study.spec.find else _fitted(cases) if study.spec.fit else []
    return asked + [f"{_value(cases, word)}." for word in others]


def _named(cases: Cases, word: str, number: str) -> str:
    return f"{cases.study.label(word)} {number} {cases.study.units(word)}".rstrip()


def _value(cases: Cases, word: str) -> str:
    """Of one case; of several, the least and the greatest."""
    some = cases.finest
    values, bars = cases.at(word, some), np.ravel(cases.bar(word))[some]
    if np.isnan(values).all():
        return f"{cases.study.label(word)} has no value"
    ends = [np.nanargmin(values), np.nanargmax(values)]
    low, high = (
        answer(values[n], bars[n], STATUS_NAMES[cases.at("status", some)[n]]) for n in ends
    )
    lack = "" if np.isfinite(bars[ends]).all() else " (no error bar)"
    if len(some) == 1:
        return _named(cases, word, f"= {low}") + lack
    shown = f"= {low}" if low == high else f"runs from {low} to {high}"
    return f"{_named(cases, word, shown)}{lack} over {count(np.sum(~np.isnan(values)), 'case')}"


def _question(cases: Cases) -> str:
    study, find = cases.study, cases.study.spec.find
    assert find
    kind = "when" if find.when else "maximise" if find.maximise else "minimise"
    typed = study.spec.converted.get(f"find.{kind}", [getattr(find, kind)])[0]
    return {"when": "'{}' turns", "maximise": "{} is greatest", "minimise": "{} is least"}[
        kind
    ].format(typed)


def _found(cases: Cases) -> str:
    (word,), some = cases.study.sought, cases.finest
    lost = int(np.isnan(cases.at(word, some)).sum())
    if lost == len(some):
        return f"No {cases.study.label(word)} was found at which {_question(cases)}."
    on_bound = (cases.at(cases.roles[word + DOUBT], some) == Doubt.ON_BOUND).any()
    remark = f"; in {lost:,} more none was found" * bool(
        lost
    ) + ", within the range searched" * bool(on_bound)
    return f"{_question(cases)} where {_value(cases, word)}{remark}."


def _fitted(cases: Cases) -> list[str]:
    some, lines = cases.finest, []
    if len(some) > 1:
        return [f"Fitted, {_value(cases, word)}." for word in cases.study.sought]
    for word in cases.study.sought:
        value, error, doubt = (
            cases.at(w, some)[0]
            for w in (word, *(cases.roles[word + k] for k in (STANDARD_ERROR, DOUBT)))
        )
        if np.isnan(value) or doubt in (Doubt.INDISTINCT, Doubt.SEVERAL):
            lines.append(f"no sure {cases.study.label(word)}")
        elif doubt == Doubt.ON_BOUND:
            lines.append(f"{_named(cases, word, f'= {plain(value, 3)}')} (on its bound)")
        elif np.isnan(error):
            lines.append(f"{_value(cases, word)} (the noise is not known)")
        else:
            lines.append(f"{_named(cases, word, f'= {with_bar(value, error)}')} (standard error)")
    rms = plain(cases.at(cases.roles[FIT_RMS], some)[0], 3)
    return [f"The fit gives {' and '.join(lines)}. The root mean square of its residuals is {rms}."]


def _of_draws(cases: Cases, word: str) -> str:
    study, place = cases.study, cases.usual_settings()

    def own(kind: str) -> np.ndarray:
        return cases.statistic(word, kind).isel(place).values

    draws, lacking = draw_count(study.spec.sweep[cases.sample_dim]), int(own("missing"))
    mean, width = float(own("mean")), float(own("mean_width"))
    if lacking == draws:
        return f"None of {count(draws, 'draw')} has a value of {study.label(word)}."
    if cases.is_probability(word):
        low, high = (plain(100 * end, 2) for end in np.clip([mean - width, mean + width], 0, 1))
        text = (
            f"The chance of {study.label(word)} is {plain(100 * mean, 3)} % (from {low} to "
            f"{high} %)"
        )
    else:
        low, high = (plain(end) for end in own("quantile")[[0, -1]])
        text = (
            f"On average {_named(cases, word, f'= {with_bar(mean, width)}')}, and 95 % of the "
            f"draws lie from {low} to {high}"
        )
    if f"{word}.sobol_total" in cases.roles and np.isfinite(total := own("sobol_total")).any():
        most = list(study.spec.sweep[cases.sample_dim].draw or ())[np.nanargmax(total)]
        text += f"; {study.label(most)} matters most"
    held = [
        study.setting(w, column[place[axis.name]])
        for axis in study.axes
        for w, column in axis.columns.items()
        if axis.name in place
    ]
    text += f", at {', '.join(held)}" * bool(held)
    return text + f"; {lacking:,} of the {draws:,} draws have no value" * bool(lacking) + "."
