"""The answer to a study's question, in the sentences with which its report opens."""

import numpy as np

from heatsweep.accuracy.grid_series import Behaviour
from heatsweep.analysis.cases import Cases
from heatsweep.outcomes import Doubt, Status
from heatsweep.reports.display import display_of
from heatsweep.reports.numbers import count, listed, plain, with_bar
from heatsweep.reports.scheme_findings import stability_sentence
from heatsweep.reports.study_kind import StudyKind, kind_of
from heatsweep.reports.typeset import as_text, typed_tree
from heatsweep.reports.wording import goal_of_search, is_event, meaning, named, subject
from heatsweep.study.model.distributions import draw_count
from heatsweep.study.model.result_names import FIT_RMS, Companion

RESULTS_OF_ONE_CASE = 6  # that get a sentence; the table of answers has the rest
_RESULTS_OF_A_SWEEP = 2
_MOST_ORDERS = 4
_ROUND_OFF = 1e-11  # an error below this share of u is no error of the scheme
# By status: how a sentence begins for the only case, and for some among many.
_HOW_IT_STOPS = {
    "ran_away": (
        "The solution runs away: it grows without bound",
        "The solution runs away, growing without bound,",
    ),
    "consumed": ("The body is used up", "The body is used up"),
}


def lead(cases: Cases) -> list[str]:
    """The main answer first, and then the next most telling ones."""
    study = cases.study
    if cases.sample_dim:
        # A study that asks for a chance asks mainly for that.
        names = sorted(cases.quantities, key=lambda name: not cases.is_probability(name))
        return [_over_draws(cases, name) for name in names[:RESULTS_OF_ONE_CASE]]
    is_one_case = len(cases.finest) == 1
    others = [name for name in cases.quantities if name not in study.sought]
    comparisons = []
    if is_one_case:
        comparisons = [_against_measurements(cases, entry) for entry in study.spec.measured]
        others = [name for name in others if name not in study.measured_results]
    others = others[: RESULTS_OF_ONE_CASE if is_one_case else _RESULTS_OF_A_SWEEP]

    found = []
    if study.spec.find:
        found.append(_search(cases))
        others = others if is_one_case else []
    elif study.spec.fit:
        found += _fit(cases)
    else:
        found.append(stability_sentence(cases))
    found += comparisons
    if _stopped_early(cases).all():
        others = [name for name in others if len(_with_values(cases, name))]
    found += [_quantity(cases, name) for name in others]
    if study.spec.fit and others:
        found[-1] += " That leaves out the noise in the data."
    found += [_early_stops(cases), _orders(cases), _smallest_error(cases)]
    return [sentence for sentence in found if sentence] or [_solution(cases)]


def _with_values(cases: Cases, name: str) -> np.ndarray:
    """The finest cases in which a result has a number that means something."""
    some = cases.finest
    return some[np.isfinite(cases.at(name, some)) & ~cases.at("out_of_range", some)]


def _which(cases: Cases, case: int) -> str:
    """What sets a case apart, other than its grid."""
    indices = zip(cases.dims, np.unravel_index(case, cases.shape), strict=True)
    varied = [dim for dim in cases.other_dims if cases.sweep.sizes[dim] > 1]
    place = {dim: int(index) for dim, index in indices if dim in varied}
    return display_of(cases.study).place(place, bare_names=True)


def _extent(cases: Cases, name: str) -> str:
    """The rest of a sentence about a result: its one value, or its least and its greatest.

    Only a lone value has its bar. For a sweep the table has the bars, and the sentence is easier
    to read without them.
    """
    display = display_of(cases.study)
    some = _with_values(cases, name)
    values = cases.at(name, some)
    ends = some[[values.argmin(), values.argmax()]]
    bars = np.ravel(cases.bar(name))[ends]
    if len(cases.finest) == 1:
        text = f"is {display.result(name, values[0], bars[0])}"
        return text if np.isfinite(bars[0]) else f"{text}, with no error bar"
    numbers = display.results(name, cases.at(name, ends), bars, with_bars=False)
    low, high = (f"{number} {display.unit(name)}".rstrip() for number in numbers)
    if len(some) > 1 and low == high:
        if len(some) < len(cases.finest):
            return f"is {low} in {count(len(some), 'case')}"
        return f"is {low} {'on the finest grids' if cases.refinements else 'in every case'}"
    low += f" ({_which(cases, ends[0])})"
    high += f" ({_which(cases, ends[1])})"
    if len(some) == 1:
        return f"is {low}"
    return f"is {low} and {high}" if len(some) == 2 else f"ranges from {low} to {high}"


def _quantity(cases: Cases, name: str) -> str:
    """The value or the range of a quantity, and what became of the cases that have none."""
    start = subject(cases.study, name)
    some = _with_values(cases, name)
    total = len(cases.finest)
    if cases.is_condition(name):
        return f"{start} {_verdicts(cases, name, some)}."
    not_reached = 0
    if is_event(cases.study, name):
        is_nan = np.isnan(cases.at(name, cases.finest))
        not_reached = int(np.sum(is_nan & cases.at("ok", cases.finest)))
    if not len(some):
        if not_reached:
            return f"{start} is not reached by the end of the run."
        return f"{start} has no valid value."
    sentence = f"{start} {_extent(cases, name)}."
    if not_reached == 1:
        (case,) = cases.finest[is_nan & cases.at("ok", cases.finest)]
        sentence += f" For {_which(cases, case)} it is not reached by the end of the run."
    elif not_reached:
        sentence += f" In {count(not_reached, 'case')} it is not reached by the end of the run."
    # The sentence on early stops accounts for those cases.
    cut_short = np.isnan(cases.at(name, cases.finest)) & _stopped_early(cases)
    if lacking := total - len(some) - not_reached - int(cut_short.sum()):
        sentence += f" In {lacking:,} of {count(total, 'case')} it has no valid value."
    return sentence


def _verdicts(cases: Cases, name: str, decided: np.ndarray) -> str:
    """How often a condition holds, to follow its name."""
    total = len(cases.finest)
    holds = int(np.count_nonzero(cases.at(name, decided)))
    if not len(decided):
        return "is undecided"
    if total == 1:
        is_close = np.ravel(cases.bar(name))[decided[0]] >= 0.5
        return f"is {'true' if holds else 'false'}{', but too close to call' if is_close else ''}"
    rest = f", and undecided in {total - len(decided):,}" if len(decided) < total else ""
    return f"is true in {holds:,} of {count(total, 'case')}{rest}"


def _search(cases: Cases) -> str:
    """The answer of `find`."""
    study = cases.study
    (name,) = study.sought
    label = display_of(study).label(name)
    some = _with_values(cases, name)
    if not len(some):
        return f"No {label} was found at which {goal_of_search(study)}."
    sought = named(study, name) if label != name else f"the value of {name}"
    sentence = f"The study finds {sought} at which {goal_of_search(study)}."
    sentence += f" It {_extent(cases, name)}"
    if np.any(cases.at(cases.roles[Companion.DOUBT.of(name)], some) == Doubt.ON_BOUND):
        sentence += ", within the range searched"
    if lost := len(cases.finest) - len(some):
        sentence += f"; in {count(lost, 'other case')} none was found"
    return sentence + "."


def _fit(cases: Cases) -> list[str]:
    """The fitted values; for one case also their standard errors, and how close the fit is."""
    study, display = cases.study, display_of(cases.study)
    assert study.question
    if len(cases.finest) > 1:
        return [
            f"The fitted {display.label(name)} {_extent(cases, name)}."
            if len(_with_values(cases, name))
            else f"No {display.label(name)} could be fitted."
            for name in study.sought
        ]
    (case,) = cases.finest
    parts = [_fitted_value(cases, name, case) for name in study.sought]
    found = [f"The fit gives {listed(parts)}."]
    if "±" in found[0]:
        found[0] += " Each ± is one standard error."
    rms = cases[cases.roles[FIT_RMS]].flat[case]
    units = {series.units for series in study.question.data}
    if np.isfinite(rms) and len(units) == 1:
        unit = units.pop()
        if unit == study.units("u"):
            rms, unit = display.difference("u", rms), display.difference_unit("u")
        amount = f"{plain(rms, 2)} {unit}".rstrip()
        found.append(f"The model then differs from the data by {amount} (root mean square).")
    return found


def _fitted_value(cases: Cases, name: str, case: int) -> str:
    display = display_of(cases.study)
    label = display.label(name)
    value = cases[name].flat[case]
    error = cases[cases.roles[Companion.STANDARD_ERROR.of(name)]].flat[case]
    doubt = cases[cases.roles[Companion.DOUBT.of(name)]].flat[case]
    if np.isnan(value) or doubt in (Doubt.INDISTINCT, Doubt.SEVERAL):
        return f"no determined {label}"
    if doubt == Doubt.ON_BOUND:
        return f"{display.setting(name, value, 3)} (on its bound)"
    if np.isnan(error):
        return f"{display.setting(name, value, 4)} (the noise is not known)"
    number = with_bar(display.value(name, value), display.difference(name, error))
    return f"{label} = {number} {display.unit(name)}".rstrip()


def _against_measurements(cases: Cases, entry: str) -> str:
    """How far the one case is from an entry of `measured`."""
    study, display = cases.study, display_of(cases.study)
    (case,) = cases.finest
    names = {of.statistic: name for name, of in study.measured_results.items() if of.entry == entry}
    rms, bias = (cases[names[statistic]].flat[case] for statistic in ("rms", "bias"))
    if np.isnan(rms):
        return f"There is no result to compare with the measurements “{entry}”."
    reading = as_text(
        typed_tree(study, ("measured", entry, "reading"), study.spec.measured[entry].reading)
    )
    offset = f"{display.amount(names['bias'], abs(bias), 3)} too {'high' if bias > 0 else 'low'}"
    if study.spec.measured[entry].table is None:
        return f"Against the measurement “{entry}”, the computed {reading} is {offset}."
    return (
        f"The computed {reading} differs from the measurements “{entry}” by "
        f"{display.amount(names['rms'], rms, 3)} (root mean square), and is on average {offset}."
    )


def _over_draws(cases: Cases, name: str) -> str:
    """A condition's chance or a quantity's spread, with the other axes at their usual values."""
    study, display = cases.study, display_of(cases.study)
    place = cases.usual_settings()
    axis = study.spec.sweep[cases.sample_dim]

    def statistic(kind: str) -> np.ndarray:
        return cases.statistic(name, kind).isel(place).values

    draws, missing = draw_count(axis), int(statistic("missing"))
    if missing == draws:
        return f"None of {count(draws, 'draw')} has a value of {display.label(name)}."
    mean, width = float(statistic("mean")), float(statistic("mean_width"))
    if cases.is_probability(name):
        low, high = (plain(100 * end, 2) for end in np.clip([mean - width, mean + width], 0, 1))
        condition = f" ({explained})" if (explained := meaning(study, name)) else ""
        text = f"The chance of {display.label(name)}{condition} is {plain(100 * mean, 2)} %"
        text += f" (between {low} and {high} %, with 95 % confidence)"
    else:
        ends = statistic("quantile")[[0, -1]]
        low, high = (display.amount(name, end) for end in ends)
        text = f"{subject(study, name)} is {display.result(name, mean, width)} on average"
        if not np.isnan(ends).any():
            text += f", and lies between {low} and {high} in 95 % of the draws"
    if place:
        text += f", at {display.place(place)}"
    text += "."
    if f"{name}.sobol_total" in cases.roles and np.isfinite(statistic("sobol_total")).any():
        strongest = list(axis.draw or ())[np.nanargmax(statistic("sobol_total"))]
        text += f" It depends most on {named(study, strongest)}."
    if missing:
        what = "This" if cases.is_probability(name) else "The average"
        text += f" {what} leaves out {missing:,} of the {draws:,} draws, which have no value."
    return text


def _stopped_early(cases: Cases) -> np.ndarray:
    """Which of the finest cases did."""
    return np.ravel(cases.has_stopped)[cases.finest]


def _early_stops(cases: Cases) -> str:
    """For each way of stopping early: how many cases did, and which did so first."""
    stopped = cases.finest[_stopped_early(cases)]
    statuses = cases.at("status", stopped)
    found = []
    for status in map(Status, np.unique(statuses)):
        some = stopped[statuses == status]
        times = cases.at("status_time", some)
        first = display_of(cases.study).setting("t", times.min(), 4)
        of_one, of_some = _HOW_IT_STOPS[status.name.lower()]
        if len(cases.finest) == 1:
            found.append(f"{of_one} at {first}.")
        else:
            share = f"{len(some):,} of {count(len(cases.finest), 'case')}"
            soonest = _which(cases, some[times.argmin()])
            found.append(f"{of_some} in {share}; soonest at {first} ({soonest}).")
    return " ".join(found)


def _smallest_error(cases: Cases) -> str:
    """How close the best case comes to the exact solution."""
    if not cases.errors or not np.isfinite(cases[cases.errors[0]]).any():
        return ""
    display = display_of(cases.study)
    name = cases.errors[0]
    errors = cases[name]
    if "u_magnitude" in cases.sweep and not np.any(errors > _ROUND_OFF * cases["u_magnitude"]):
        return "Wherever there is a result, it equals the exact solution to within round-off."
    best = int(np.nanargmin(errors))
    amount = display.amount(name, errors.flat[best], 2)
    if cases.study.size == 1:
        return f"{subject(cases.study, name)} is {amount}."
    return (
        f"{subject(cases.study, name)} falls to {amount} in the best case ({display.case(best)})."
    )


def _orders(cases: Cases) -> str:
    """The observed order of the main result, in a study of nothing but grids and methods."""
    names = [*cases.errors, *cases.quantities, *cases.own_profiles]
    if not names or kind_of(cases) not in (StudyKind.REFINEMENT, StudyKind.STABILITY):
        return ""
    parts = []
    for refinement in cases.refinements:
        dim = refinement.dim
        behaviour = cases.at(f"{names[0]}_behaviour_{dim}", cases.finest)
        orders = cases.at(f"{names[0]}_order_{dim}", cases.finest)
        has_order = (behaviour == Behaviour.MONOTONE) & np.isfinite(orders)
        if has_order.any():
            step = " and ".join(refinement.parts).replace("tau", "τ")
            parts.append(
                f"in {step} is {_listed_orders(cases, orders[has_order], cases.finest[has_order])}"
            )
    if not parts:
        return ""
    result = named(cases.study, names[0])
    return f"The observed order of convergence of {result} {', and '.join(parts)}."


def _listed_orders(cases: Cases, orders: np.ndarray, some: np.ndarray) -> str:
    """A few orders each with its series, or else their range."""
    texts = [f"{order:.2f}" for order in orders]
    if len(set(texts)) == 1:
        return texts[0]
    if len(texts) > _MOST_ORDERS:
        return f"{orders.min():.2f} to {orders.max():.2f}"
    return listed(
        [f"{text} ({_which(cases, case)})" for text, case in zip(texts, some, strict=True)]
    )


def _solution(cases: Cases) -> str:
    """For a study that asks for no number."""
    if not cases.has_numbers.any():
        return "No case has a solution."
    return "The study names no quantities, so its answer is the solution itself."
