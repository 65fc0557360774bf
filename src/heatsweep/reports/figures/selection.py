"""Chooses a study's figures from its shape, or takes those that it asks for.

Figures are drawn one at a time, as they are taken from these iterators.
"""

from collections.abc import Iterator

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.reports.document import Placement
from heatsweep.reports.figures.amplification import draw_amplification
from heatsweep.reports.figures.blow_up import draw_blow_up, matrix_dims
from heatsweep.reports.figures.convergence import (
    convergence_figures,
    draw_convergence,
    draw_error,
    draw_work,
)
from heatsweep.reports.figures.own_profiles import draw_own_profile
from heatsweep.reports.figures.profiles import (
    draw_ends,
    draw_history,
    draw_profiles,
    draw_reading,
    draw_surface,
    is_uniform_and_at_rest,
)
from heatsweep.reports.figures.questions import (
    draw_distribution,
    draw_fits,
    draw_indices,
    draw_measured,
)
from heatsweep.reports.figures.responses import draw_curves, draw_map, varies
from heatsweep.reports.figures.solutions import Solutions
from heatsweep.reports.figures.style import Drawing
from heatsweep.reports.figures.view import View
from heatsweep.reports.study_kind import StudyKind, kind_of, limited_cases, physical_dims
from heatsweep.study.lint.requests import dim_of
from heatsweep.study.schema.report import Figure

Drawings = Iterator[Drawing | None]  # None stands for a figure that had nothing to show

_MOST_OF_A_KIND = 3
_MOST_PANELS = 2
_SHORTEST_SIDE_OF_MAP = 5


def placed_figures(cases: Cases, solutions: Solutions) -> Iterator[tuple[Drawing, Placement]]:
    """Each figure with its place in the report. The first is the one that shows the answer."""
    view = View(cases, solutions=solutions)
    if cases.study.spec.figures:
        asked = (_asked_for(view, figure) for figure in cases.study.spec.figures)
        groups: list[tuple[Drawings, Placement]] = [(asked, Placement.RESULTS)]
    else:
        groups = [
            (_of_question(view), Placement.RESULTS),
            (_of_results(view), Placement.RESULTS),
            (_of_solution(view), Placement.RESULTS),
        ]
        kind = kind_of(cases)
        is_lone_search = kind == StudyKind.SEARCH and not physical_dims(cases)
        position = 0 if kind == StudyKind.REFINEMENT or is_lone_search else len(groups)
        groups.insert(position, (convergence_figures(view), Placement.EVIDENCE))
    is_first = True
    for drawings, placement in groups:
        for drawing in filter(None, drawings):
            yield drawing, Placement.ANSWER if is_first else placement
            is_first = False


def _of_question(view: View) -> Drawings:
    """What a study of draws, of measurements, of a search or of stability is about."""
    cases, study = view.cases, view.study
    if cases.sample_dim:
        for name in _behind_chances_first(cases)[:_MOST_OF_A_KIND]:
            yield draw_distribution(view, name)
            yield draw_indices(view, name)
    if study.spec.fit:
        yield from draw_fits(view)
    if study.measured:
        yield from draw_measured(view)
    if study.sought:
        dims = physical_dims(cases)
        for dim in dims[:_MOST_OF_A_KIND]:
            others = [other for other in dims if other != dim]
            yield draw_curves(view, study.sought[:_MOST_OF_A_KIND], dim, others[:1])
    if limited_cases(cases).any() and not study.sought:
        sides = matrix_dims(view)
        if all(sides) or (any(sides) and not cases["stable"].all()):
            yield draw_blow_up(view)
    elif study.spec.solver and cases["blown_up"].any() and not study.sought:
        yield draw_blow_up(view)


def _behind_chances_first(cases: Cases) -> list[str]:
    """The quantities that are amounts; first those that a condition puts a limit on."""
    formulas = cases.study.quantities
    chances = [formulas[n] for n in cases.quantities if n in formulas and cases.is_probability(n)]
    limited = {side for chance in chances for side in chance.args}
    amounts = [name for name in cases.quantities if not cases.is_probability(name)]
    return sorted(amounts, key=lambda name: formulas.get(name) not in limited)


def _of_results(view: View) -> Drawings:
    """The quantities against the parameters, and the histories."""
    cases, study = view.cases, view.study
    sizes = cases.sweep.sizes
    # Designs are set side by side, and otherwise the longest axis runs along the curves.
    dims = sorted(physical_dims(cases), key=lambda dim: (not _is_named(view, dim), -sizes[dim]))
    pinned = study.question.condition.names if study.question and study.question.condition else ()
    names = [name for name in cases.quantities if name not in (*study.sought, *pinned)]
    names = [name for name in names if varies(view, name)]
    # A result that has a value in one case only makes a panel only if there is no better one.
    names = [n for n in names if np.isfinite(cases.at(n, cases.finest)).sum() > 1] or names
    if names and dims and not cases.sample_dim:
        along, *others = dims
        is_long = others and not _is_named(view, others[0]) and sizes[others[0]] > _MOST_OF_A_KIND
        if is_long and _is_named(view, along):
            along, others = others[0], [along]  # a curve for each design
        yield draw_curves(view, names[:_MOST_PANELS], along, others[:1])
        if others and min(sizes[along], sizes[others[0]]) >= _SHORTEST_SIDE_OF_MAP:
            yield draw_map(view, names[0], along, others[0])
    for name in list(study.histories)[: _MOST_OF_A_KIND + 1]:
        yield draw_reading(view, name, dims[:1])


def _is_named(view: View, dim: str) -> bool:
    return view.coordinate(dim)[1].dtype == object


def _of_solution(view: View) -> Drawings:
    cases, study = view.cases, view.study
    dims = physical_dims(cases)
    designs = [dim for dim in dims if _is_named(view, dim)]
    for field in study.profiles:
        own = View(cases, field=field, solutions=view.solutions)
        if not study.is_transient:
            for dim in dims[:_MOST_OF_A_KIND] or [""]:
                yield draw_profiles(own, dim)
        elif not is_uniform_and_at_rest(own):
            if not designs:
                yield draw_history(own)
            elif not study.histories:  # those set the designs side by side already
                yield draw_ends(own, designs[0])
            yield draw_profiles(own)
            if dims and not (cases.quantities or study.histories or designs):
                yield draw_profiles(own, dims[0])


def _asked_for(whole: View, figure: Figure) -> Drawing | None:
    """None where the results have nothing to show for it."""
    cases = whole.cases
    is_field = figure.of in cases.study.profiles
    field, name = (figure.of, "") if is_field else ("", figure.of or "")
    view = View(cases, figure.where, field or "", whole.solutions)
    dims = [dim_of(cases.study, along) for along in figure.along]
    if not view.chosen.any():
        return None
    if figure.kind == "history" and name in cases.study.histories:
        return draw_reading(view, name, physical_dims(cases)[:1])
    if figure.kind == "profiles" and cases.own_profiles:
        profile = name if name in cases.own_profiles else next(iter(cases.own_profiles))
        return draw_own_profile(view, profile, *dims)
    is_own_profile = name in cases.own_profiles and figure.kind in ("convergence", "error")
    if name and name not in cases.names and not is_own_profile:
        return None
    match figure.kind:
        case "profiles":
            return draw_profiles(view, *dims)
        case "history":
            return draw_history(view)
        case "surface":
            return draw_surface(view)
        case "blow_up":
            return draw_blow_up(view)
        case "amplification":
            return draw_amplification(view)
        case "curve":
            return draw_curves(view, [name], dims[0], dims[1:])
        case "map":
            return draw_map(view, name, *dims)
        case "work":
            return draw_work(view, name, figure.cost)
    draw = draw_convergence if figure.kind == "convergence" else draw_error
    return next((draw(view, name, each) for each in cases.refinements if each.dim == dims[0]), None)
