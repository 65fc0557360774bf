"""Solves a study with fixed axes: the search if it has one, its cases, and its comparisons."""

from dataclasses import replace
from typing import IO

import numpy as np

from heatsweep.outcomes import SOUND, Arrays, Reason
from heatsweep.questions.comparison import add_comparisons
from heatsweep.questions.trials import Trials
from heatsweep.study.model.result_names import LEVEL, MET
from heatsweep.study.model.study import Study
from heatsweep.sweeps.completion import Resources, complete
from heatsweep.sweeps.results import Results


def solve_cases(results: Results, resources: Resources) -> Results:
    """Fill in the results of a study that seeks nothing, or whose answers are `given`."""
    complete(results, resources)
    if results.study.measured:
        add_comparisons(results, resources)
    return results


def solve_at_answer(study: Study, resources: Resources, spool: IO[bytes] | None = None) -> Results:
    """Run the study's `find` or `fit`, and solve each case at the values that it gives."""
    searches = [Trials(variant.trial(), resources) for variant in study.variants]
    found = study.gathered([_search(trials) for trials in searches])
    search_reason = found.pop("status_reason")
    is_met = found.pop(MET)
    level = found.pop(LEVEL, None)

    # A case without an answer is solved at its first guess, to show why if nothing can be solved.
    is_lost = np.isnan(found[study.sought[0]])
    given = {
        name: np.where(
            is_lost.reshape(study.shape), study.given[name], found[name].reshape(study.shape)
        )
        for name in study.sought
    }
    if level is not None and level.any():
        given[LEVEL] = level.reshape(study.shape)
    results = solve_cases(Results(replace(study, given=given), spool), resources)
    results.solved += sum(trials.solved for trials in searches)

    reason = results.arrays["status_reason"]
    # A search in which no trial had a number has no reason of its own.
    is_unexplained = is_lost & (search_reason == Reason.SOLVED) & (reason == Reason.SOLVED)
    search_reason[is_unexplained] = Reason.SEARCH_BLOCKED if study.spec.find else Reason.NOT_FINITE
    has_result = np.isin(reason, SOUND)
    search_tells_more = (search_reason != Reason.SOLVED) & (has_result | is_lost)
    reason[search_tells_more] = search_reason[search_tells_more]
    results.void(np.flatnonzero(is_lost))
    if MET in results.arrays:
        results.arrays[MET] &= is_met
    results.arrays |= found
    return results


def _search(trials: Trials) -> Arrays:
    # Imported here, since each needs a part of SciPy that is slow to import.
    if trials.question.condition:
        from heatsweep.questions.turning_point import TurnSearch

        return TurnSearch(trials).run()
    if trials.question.objective:
        from heatsweep.questions.best_value import BestSearch

        return BestSearch(trials).run()
    from heatsweep.questions.fitting import fit

    return fit(trials)
