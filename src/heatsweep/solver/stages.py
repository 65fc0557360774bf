"""The solver's entry: solves a batch on a named grid or on chosen ones, in one stage or more.

A reading may need the result of another, as in `u(0, time_when(u(1) > 50))`. The inner one is then
found by an earlier solve, a *stage*, and is passed on as a parameter. Most studies have one stage.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from heatsweep.accuracy.estimate import Estimate, meets
from heatsweep.formula.tree import Expr, number
from heatsweep.outcomes import SOUND, WITH_NUMBERS, Arrays, Reason
from heatsweep.solver.adaptive.judged_readings import JudgedObservation
from heatsweep.solver.adaptive.ladder import Ladder
from heatsweep.solver.adaptive.target import SCALE, Target
from heatsweep.solver.compile.observation import Observation
from heatsweep.solver.compile.problem import CompiledProblem
from heatsweep.solver.run.batch import Job
from heatsweep.solver.run.grid import Counts, of_cases
from heatsweep.solver.run.method import Method
from heatsweep.solver.run.results import solve_on
from heatsweep.study.model.open_results import asking_whether, bound_keys
from heatsweep.study.model.problem import Problem
from heatsweep.study.model.readings import stages
from heatsweep.study.model.result_names import ERRORS, MET, Companion, scale_key
from heatsweep.study.model.scope import EVENTS
from heatsweep.study.schema.study_file import Output

_SOUND = (*SOUND, Reason.SHORT_OF_ACCURACY)
_NO_PROFILES = Output(profiles=False)
# What an earlier stage hands on is first found to this share of its scale, a tenth of the default
# accuracy. If that leaves a bar too wide, all is tried again with a smaller share.
_FIRST_SHARE, _SHARE_FACTOR, _MOST_TRIES = 1e-5, 30.0, 3
_LAST_STAGE_SHARE = 0.3  # of a tolerance; the rest is for the errors that are passed on

Named = tuple[tuple[str, Expr], ...]


@lru_cache(maxsize=16)
def _compiled(
    problem: Problem, face_mean: str, is_judged: bool, quantities: Named, histories: Named
) -> CompiledProblem:
    observed = JudgedObservation if is_judged else Observation
    return CompiledProblem(
        observed(problem, dict(quantities), dict(histories)), face_mean, is_judged
    )


class Stages:
    """A study's problem, compiled for each stage. With a `method`, it is for chosen grids.

    Attributes:
        earlier: For each stage but the last: the formulas of what it hands on, by name.
        compiled: For every stage.
    """

    def __init__(
        self,
        problem: Problem,
        quantities: dict[str, Expr],
        histories: dict[str, Expr],
        cancelled: np.ndarray,
        face_mean: str,
        method: Method | None = None,
    ) -> None:
        self.cancelled = cancelled
        self.method = method
        formulas = {
            name: asking_whether(formula, lambda node: node.op in EVENTS, problem.t_end)
            for name, formula in (quantities | histories).items()
        }
        *self.earlier, last = stages(formulas, histories)
        parts: list[tuple[Named, Named]] = [(tuple(stage.items()), ()) for stage in self.earlier]
        last_quantities = tuple((name, last[name]) for name in quantities)
        last_histories = tuple((name, last[name]) for name in histories)
        parts.append((last_quantities, last_histories))
        self.compiled = [_compiled(problem, face_mean, bool(method), *part) for part in parts]

    def on_named_grid(self, job: Job, counts: Counts, values: Arrays, cases: int) -> Arrays:
        """Each result, with a row for each case."""
        for passed, compiled in zip(self.earlier, self.compiled, strict=False):
            stage_job = replace(job, compiled=compiled, output=_NO_PROFILES)
            found = solve_on(counts, stage_job, values, cases)
            values = values | _as_parameters(passed, found)
        return solve_on(counts, job, values, cases)

    def on_chosen_grids(self, target: Target, output: Output, values: Arrays, cases: int) -> Arrays:
        """Each result and its bar, with a row for each case."""
        if not self.earlier:
            return self._climb(0, target, output, values, cases)
        members = np.arange(cases)
        results: Arrays = {}
        for attempt in range(_MOST_TRIES):
            share = _FIRST_SHARE / _SHARE_FACTOR**attempt
            found = self._in_stages(share, target, output, of_cases(values, members), len(members))
            for name, rows in found.items():
                results.setdefault(name, rows)[members] = rows
            members = members[~found[MET] & np.isin(found["status_reason"], _SOUND)]
            if not len(members) or target.is_trial:
                break
        return results

    def _climb(self, n: int, target: Target, output: Output, values: Arrays, cases: int) -> Arrays:
        """Solve stage n."""
        assert self.method
        job = Job(self.compiled[n], self.method, output, self.cancelled)
        return Ladder(job, target).solve(values, cases)

    def _in_stages(
        self, share: float, target: Target, output: Output, values: Arrays, cases: int
    ) -> Arrays:
        """Solve every stage, with what is passed on found to a `share` of its scale."""
        earlier_bars: Arrays = {}
        for n, passed in enumerate(self.earlier):
            tolerances = dict.fromkeys(passed, number(share) * SCALE)
            own = replace(target, tolerances=tolerances, insisted=frozenset())
            found = self._with_propagated_errors(n, own, _NO_PROFILES, values, cases, earlier_bars)
            earlier_bars = {name: found[Companion.UNCERTAINTY.of(name)] for name in passed}
            values = values | _as_parameters(passed, found)

        tolerances = {
            name: number(_LAST_STAGE_SHARE) * each for name, each in target.tolerances.items()
        }
        own = replace(target, tolerances=tolerances, insisted=frozenset())
        found = self._with_propagated_errors(
            len(self.earlier), own, output, values, cases, earlier_bars
        )
        return _judged_again(found, target, values)

    def _with_propagated_errors(
        self, n: int, target: Target, output: Output, values: Arrays, cases: int, bars: Arrays
    ) -> Arrays:
        """Solve stage n, and again with each value that it is given at either end of its bar.

        How far that moves a result is added to the result's own bar.
        """
        found = self._climb(n, target, output, values, cases)
        profiles = {unknown.name for unknown in self.compiled[n].problem.unknowns}
        for key, bar in bars.items():
            ends = (values[key] + bar, values[key] - bar)
            moved = [self._climb(n, target, output, values | {key: end}, cases) for end in ends]
            lacks_bar = np.isnan(bar) & ~np.isnan(values[key])
            for name in target.tolerances.keys() - profiles - set(ERRORS):
                moves = [abs(each[name] - found[name]).reshape(cases, -1) for each in moved]
                largest = np.fmax.reduce(np.hstack(moves), axis=1, initial=0)
                found[Companion.UNCERTAINTY.of(name)] += np.where(lacks_bar, np.nan, largest)
        return found


def _as_parameters(names: Iterable[str], found: Arrays) -> Arrays:
    """What a stage has read, with the bounds of whatever is later or further than some number."""
    passed = {}
    for name in names:
        low, high = (found.get(key, np.nan * found[name]) for key in bound_keys(name))
        is_open_above = np.isfinite(low) & (high == np.inf)
        passed[name] = found[name]
        for key, end in zip(bound_keys(name), (low, high), strict=True):
            passed[key] = np.where(is_open_above, end, np.nan)
    return passed


def _judged_again(found: Arrays, target: Target, values: Arrays) -> Arrays:
    """The results of the last solve, with bars that hold those of the earlier ones too."""
    reason = found["status_reason"]
    is_sound = np.isin(reason, SOUND)
    has_numbers = np.isin(reason, WITH_NUMBERS)
    found[MET] = has_numbers.copy()
    for result in target.tolerances.keys() - set(ERRORS):
        value = np.fmax.reduce(found[result].reshape(len(reason), -1), axis=1)
        estimate = Estimate(value, found[Companion.UNCERTAINTY.of(result)])
        allowed = target.allowed(result, value, found[scale_key(result)], values)
        is_met = meets(estimate, allowed) & has_numbers
        found[Companion.ACCURACY_MET.of(result)] = is_met
        if (near_zero := Companion.NEAR_ZERO.of(result)) in found:
            on_own_size = target.allowed(result, value, abs(value), values)
            found[near_zero] &= is_met & ~meets(estimate, on_own_size)
        if result not in target.secondary:
            found[MET] &= is_met
            reason[is_sound & ~is_met & (result in target.insisted)] = Reason.SHORT_OF_ACCURACY
            reason[is_sound & estimate.lacks_bar] = Reason.NO_LIMIT
    return found
