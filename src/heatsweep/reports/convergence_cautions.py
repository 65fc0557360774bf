"""What a reader should know about the error bars and orders of a sweep of grids."""

from collections.abc import Iterator

import numpy as np

from heatsweep.accuracy.grid_series import WARY, Behaviour
from heatsweep.analysis.cases import Cases
from heatsweep.analysis.departures import Departure, departures, has_wrong_limit
from heatsweep.analysis.refinement import Refinement
from heatsweep.reports.display import display_of
from heatsweep.reports.numbers import count, listed, sentences
from heatsweep.reports.scheme_findings import about_retaken_steps
from heatsweep.reports.wording import named
from heatsweep.study.model.result_names import Companion


def convergence_cautions(cases: Cases) -> list[str]:
    """Each is judged at the finest grid of every series that has numbers."""
    finest = cases.finest[np.ravel(cases.has_numbers)[cases.finest]]
    cautions = []
    if cases.quantities or cases.own_profiles:
        cautions.append(cases.analysis.attrs["caveat"])
    cautions += about_retaken_steps(cases)
    cautions += _about_wrong_limits(cases, finest)
    cautions += _about_measured_errors(cases, finest)
    for refinement in cases.refinements:
        cautions += _about_series(cases, refinement, finest)
    return list(filter(None, cautions))


def _about_wrong_limits(cases: Cases, finest: np.ndarray) -> Iterator[str]:
    """Names the first result that settles away from the truth, and where it does."""
    for name in (*cases.errors, *cases.quantities):
        some = finest[has_wrong_limit(cases, name, finest)]
        if not len(some):
            continue
        place = dict(zip(cases.dims, np.unravel_index(some[0], cases.shape), strict=True))
        where = display_of(cases.study).place({dim: int(place[dim]) for dim in cases.other_dims})
        if len(some) > 1:
            where += f" and {count(len(some) - 1, 'other setting')}"
        why = (
            f"{named(cases.study, name)} settles away from its value on chosen grids. Either the "
            "scheme is not consistent on these grids, or they all pass over a detail of the data"
        )
        if name in cases.errors:
            why = (
                "the error levels off, and does not tend to 0. Either the scheme is not consistent "
                "on these grids, or the exact solution is not that of this problem"
            )
        yield f"The results converge to the wrong limit{f' for {where}' if where else ''}: {why}."
        return


def _about_measured_errors(cases: Cases, finest: np.ndarray) -> Iterator[str]:
    """Where chosen grids show more error than the swept ones do."""
    wider = []
    lacking = []
    for name in cases.quantities:
        stored = cases.roles.get(Companion.MEASURED_ERROR.of(name))
        if not stored:
            continue
        measured = cases.at(stored, finest)
        values = cases.at(name, finest)
        seen = sum(cases.at(f"{name}_uncertainty_{each.dim}", finest) for each in cases.counted)
        if np.any(measured > WARY * seen + 1e-9 * np.abs(values)):
            wider.append(named(cases.study, name))
        if (has_no_limit := np.isnan(measured) & ~np.isnan(values)).any():
            lacking.append(_with_share(cases, name, has_no_limit))
    if wider:
        yield (
            f"Most of the error bar of {listed(wider)} is from what the sweep does not refine: "
            "the other step, or a detail of the data. A study that names no grid follows both."
        )
    if lacking:
        yield f"Chosen grids find no limit for {listed(lacking)}, so no error bar can be given."


def _with_share(cases: Cases, name: str, is_affected: np.ndarray) -> str:
    """A result, and how many of its series are meant if it has several."""
    result = named(cases.study, name)
    if len(is_affected) == 1:
        return result
    return f"{result} ({is_affected.sum():,} of {len(is_affected):,} series)"


def _about_series(cases: Cases, refinement: Refinement, finest: np.ndarray) -> Iterator[str]:
    """A caution for each kind of trouble, which names the results that have it."""
    affected: dict[str, list[str]] = {}
    for name in (*cases.quantities, *cases.own_profiles, *cases.errors):
        some = finest if name in cases.own_profiles else finest[np.isfinite(cases.at(name, finest))]
        for trouble, has_it in _all_troubles(cases, name, refinement, some).items():
            if has_it.any():
                affected.setdefault(trouble, []).append(_with_share(cases, name, has_it))
    for trouble, (first, *others) in affected.items():
        likewise = f"Likewise for {listed(others)}." if others else ""
        yield sentences(f"Along {refinement.dim}, {first} {trouble}.", likewise)


def _all_troubles(
    cases: Cases, name: str, refinement: Refinement, some: np.ndarray
) -> dict[str, np.ndarray]:
    """What can be amiss with a series, and for which of `some` cases it is."""
    departure = departures(cases, name, refinement, some)
    troubles = {
        trouble: has_it & (departure == Departure.NONE)
        for trouble, has_it in _troubles(cases, name, refinement, some).items()
    }
    why = "The data or the solution may not be smooth"
    if cases.study.spec.solver:
        why = "Look for a singularity or a bug"
    elif "tau" in refinement.parts and any(scheme.a for scheme in cases.study.schemes.flat):
        why = "Runge–Kutta stages lose order at an end that varies in time, and on rough data"
    superconvergence = (
        "shows superconvergence: its order is steadily above the formal one, since the leading "
        "terms of the error cancel"
    )
    reduction = f"shows order reduction: its order is steadily below the formal one. {why}"
    return troubles | {
        superconvergence: departure == Departure.SUPERCONVERGENCE,
        reduction: departure == Departure.ORDER_REDUCTION,
    }


def _troubles(
    cases: Cases, name: str, refinement: Refinement, some: np.ndarray
) -> dict[str, np.ndarray]:
    """Those that its behaviour shows."""
    dim = refinement.dim
    behaviour = cases.at(f"{name}_behaviour_{dim}", some)
    if name in cases.errors:
        return {
            "does not fall as the grid is refined": behaviour == Behaviour.DIVERGENT,
            "is dominated by the other step, so it shows no order": behaviour == Behaviour.MASKED,
        }
    has_too_few = behaviour == Behaviour.TOO_FEW_LEVELS
    is_off = (behaviour == Behaviour.MONOTONE) & ~cases.at(f"{name}_asymptotic_{dim}", some)
    troubles = {
        "does not converge, so no error bar can be given": behaviour == Behaviour.DIVERGENT,
        "has fewer than three grids, so its order cannot be observed": has_too_few,
        "oscillates, so its bar is widened": behaviour == Behaviour.OSCILLATORY,
    }
    has_formal = np.isfinite(np.ravel(cases.spread(refinement.formal_of(name)))[some])
    is_unconfirmed = is_off & ~has_formal & (cases.sweep.sizes[dim] == 3)
    text = "has an order that nothing confirms; add a fourth grid, or give the solver's 'order'"
    troubles[text] = is_unconfirmed
    troubles["is not in the asymptotic range, so its bar is less certain"] = (
        is_off & ~is_unconfirmed
    )
    return troubles
