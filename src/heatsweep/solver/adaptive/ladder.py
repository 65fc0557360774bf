"""Refines each case's mesh and steps until its bars meet their tolerances.

A pilot solve shows where the mesh must be fine, and what the steps are to be held to. Then the
cells are halved level by level, and on every mesh the steps follow the solution. If the bar is too
wide because of the steps, their tolerance is tightened and the last meshes are solved again.

Whatever is decided for a case is decided from that case alone, so its batch changes no bit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.outcomes import WITH_NUMBERS, Arrays, Reason
from heatsweep.solver.adaptive.assessment import Assessment
from heatsweep.solver.adaptive.bars import Runs
from heatsweep.solver.adaptive.groups import Grids, Group, groups_of
from heatsweep.solver.adaptive.marks import TooMany
from heatsweep.solver.adaptive.near_misses import check_times, shadow_shifts
from heatsweep.solver.adaptive.pilot import Hints, first_hints, hints_from
from heatsweep.solver.adaptive.plan import CoarsestGrid, Plan
from heatsweep.solver.adaptive.progress import LadderProgress
from heatsweep.solver.adaptive.requirements import GridRequirements
from heatsweep.solver.adaptive.step_settings import TIGHTEST, pilot_settings, settings_from
from heatsweep.solver.adaptive.target import Target
from heatsweep.solver.compile.problem import CompiledProblem
from heatsweep.solver.run.batch import Job, gathered, run_batch, unsolved_batch
from heatsweep.solver.run.grid import of_cases
from heatsweep.solver.run.results import forget_after_stop
from heatsweep.study.model.result_names import CELLS_USED, LEVEL, STEPS_USED

Solved = Iterator[tuple[np.ndarray, Arrays]]  # some cases' rows in the batch, and their results

_FIRST_JUDGED = 2  # the level of the third mesh, without which there is no bar
_MOST_LEVELS = 13  # 4,096 times the cells: beyond that, rounding outweighs the mesh's error
_STEADY_PILOT_AT_FRONT = 5  # a level: an unresolved window misplaces itself, and steady is cheap
_MOST_PILOTS = 5  # for one case, whose plan may otherwise never settle
_MOST_FRONT_MOVE = 10  # from one pilot to the next, in the spans that are planned at a front
_REPLAN_BELOW = 1 / 16  # of the shortest time planned for: the pilot did not resolve what it found

# The tolerance of the runs that count, over that of the run which measures their time error. That
# run takes 1.7 times their steps. Where the data or the stored times cut those short, it would take
# the same ones and show nothing, so it also takes at least two in each span.
_TIGHTER = 8.0
_MOST_TIGHTENING = 512.0  # at once, since the error may not fall in proportion

_OVERDRAFT = 10  # times the budget, for the meshes without which there is no answer
_REFINING_OVERDRAFT = 2  # for the others, whose cost was foretold to be within it
_STEADY_STEPS = 500  # a steady solve counts as so many, for its iterations and its memory
_LEAST_STEPS = 3000  # that any run may take, whatever the budget


def relative_cost(compiled: CompiledProblem) -> float:
    """Roughly what a node and a step cost, with 1 for a linear problem."""
    problem = compiled.problem
    cost = 1.0 if problem.is_linear else 4.0
    if problem.melts:
        cost *= 2
    if not all(field.is_stored_exactly for field in compiled.fields):
        cost *= 2
    if problem.is_coupled:
        cost *= len(compiled.fields) + 1
    if problem.start == "periodic":
        cost *= 6
    return cost


@dataclass(frozen=True)
class Pilot:
    """A rough run of some cases, and what its grid had been planned for.

    Attributes:
        shortest_time: The shortest time in which its mesh could follow a change.
        fronts: The places of melting fronts to which it was graded; NaN where none was known.
        count: How many pilots these cases have had, with this one.
    """

    run: Arrays
    shortest_time: np.ndarray
    fronts: np.ndarray
    count: int

    def of_cases(self, members: np.ndarray) -> "Pilot":
        fronts = self.fronts[members] if len(self.fronts) > 1 else self.fronts
        return Pilot(of_cases(self.run, members), self.shortest_time[members], fronts, self.count)

    def confirms(self, plan: Plan, hints: Hints) -> np.ndarray:
        """Where this pilot resolved what it found, so that the `plan` from its `hints` stands."""
        resolved_times = plan.shortest_time[:, 0] >= _REPLAN_BELOW * self.shortest_time
        most_move = _MOST_FRONT_MOVE * plan.front_sizes(hints.fronts)
        has_moved = abs(hints.fronts - self.fronts) > most_move
        is_new = np.isnan(self.fronts) & ~np.isnan(hints.fronts)
        resolved_fronts = ~(has_moved | is_new).any(axis=1)
        met_windows = ~plan.has_windows | (self.count > 1)  # the first pilot knew of none
        return np.asarray(
            (resolved_times & resolved_fronts & met_windows) | (self.count == _MOST_PILOTS)
        )


def _tightened(group: Group, time_excess: np.ndarray) -> Group:
    """The group with tighter steps, for a time error that is too large by the given factors."""
    factor = np.minimum(_TIGHTER * time_excess, _MOST_TIGHTENING)
    power_of_two = 2 ** np.floor(np.log2(factor))
    return group.with_tolerance(np.maximum(group.steps.tolerance / power_of_two, TIGHTEST))


def _latest_results(new: Arrays, earlier: Arrays | None) -> Arrays:
    """The new results, but the earlier ones for each case whose new grid was too costly."""
    is_lost = new["status_reason"] == Reason.TOO_DETAILED
    if not (earlier and is_lost.any()):
        return new
    latest = {key: rows.copy() for key, rows in new.items()}
    for key, rows in latest.items():
        rows[is_lost] = earlier[key][is_lost]
    return latest


class Ladder:
    """Solves cases of one job on chosen grids."""

    def __init__(self, job: Job, target: Target) -> None:
        self._job = job
        self._target = target
        self._requirements = GridRequirements(job.compiled)
        self._problem = job.compiled.problem
        # Whether the formulas alone tell all that the mesh needs.
        self._is_planned_in_full = (
            self._problem.is_linear and not self._requirements.observation.windows
        )
        self._cost = relative_cost(job.compiled)

    def solve(self, values: Arrays, cases: int) -> Arrays:
        """Every result with its bar, and a row for each case."""
        hints = first_hints(self._problem, values)
        return gathered(self._explore(np.arange(cases), values, hints, None), cases)

    def _explore(
        self, rows: np.ndarray, values: Arrays, hints: Hints, pilot: Pilot | None
    ) -> Solved:
        """Plan the grids of some cases, and solve them.

        Cases whose plan stands climb the ladder. The others get a pilot, and are planned again.

        Args:
            rows: The row of each case in the whole batch.
            values: Their parameters.
            hints: What the plan may assume of the solution.
            pilot: The run from which the hints come, if there has been one.
        """
        cases = len(rows)
        try:
            plan = Plan(self._job, self._requirements, values, hints)
            grids = list(plan.grids(cases))
        except TooMany:
            yield from self._explore_in_halves(rows, values, hints, pilot)
            return

        if pilot:
            is_ready = pilot.confirms(plan, hints)
        else:  # only a steady, linear problem has nothing to learn from one
            is_ready = np.full(cases, self._is_planned_in_full and not self._problem.t_end)
        if is_ready.any():
            yield from self._climb_all(rows, grids, values, is_ready, pilot)
        if is_ready.all():
            return

        members = np.flatnonzero(~is_ready)
        steps = pilot_settings(self._requirements, values, cases)
        rows_among_members = np.cumsum(~is_ready) - 1
        groups = groups_of(rows_among_members, grids, values, steps, ~is_ready)
        run = gathered(((group.rows, self._pilot(group)) for group in groups), len(members))
        if pilot:  # a finer pilot that fails must not undo what the one before has shown
            has_failed = ~np.isin(run["reason"], WITH_NUMBERS)
            for key, earlier in pilot.of_cases(members).run.items():
                run[key][has_failed] = earlier[has_failed]
        new_hints = hints_from(run, self._requirements)
        if pilot:
            planned_fronts = hints.of_cases(members).fronts
            count = pilot.count + 1
        else:
            planned_fronts = np.full_like(new_hints.fronts, np.nan)
            count = 1
        shortest_time = np.broadcast_to(plan.shortest_time[:, 0], cases)[members]
        new_pilot = Pilot(run, shortest_time, planned_fronts, count)
        if self._is_planned_in_full and not new_hints.focus.size:  # a new plan would be the same
            yield from self._climb_all(rows, grids, values, ~is_ready, new_pilot)
        else:
            own_values = of_cases(values, members)
            yield from self._explore(rows[members], own_values, new_hints, new_pilot)

    def _explore_in_halves(
        self, rows: np.ndarray, values: Arrays, hints: Hints, pilot: Pilot | None
    ) -> Solved:
        """For cases whose plans take too much memory together. One that does so alone fails."""
        if len(rows) == 1:
            yield rows, self._unsolved(values, 1)
            return
        for half in np.array_split(np.arange(len(rows)), 2):
            own_pilot = pilot.of_cases(half) if pilot else None
            own_values = of_cases(values, half)
            yield from self._explore(rows[half], own_values, hints.of_cases(half), own_pilot)

    def _pilot(self, group: Group) -> Arrays:
        """A run on the coarsest mesh; and on a finer one for the cases that fail there."""
        if self._is_too_detailed(group):
            return unsolved_batch(self._job, len(group.rows))
        # The cells at a front are so small that it must be located on a finer mesh.
        has_front = self._requirements.front_moments or group.grid.has_window_in_space
        level = _FIRST_JUDGED if has_front else 0
        if has_front and not self._problem.t_end:
            level = _STEADY_PILOT_AT_FRONT
        run = self._run(group, level, [])
        failed = np.flatnonzero(~np.isin(run["reason"], (*WITH_NUMBERS, Reason.TOO_DETAILED)))
        if len(failed):
            second_try = self._run(group.of_cases(failed), _FIRST_JUDGED, [])
            for key in second_try:
                run[key][failed] = second_try[key]
        return run

    def _climb_all(
        self,
        rows: np.ndarray,
        grids: Grids,
        values: Arrays,
        is_wanted: np.ndarray,
        pilot: Pilot | None,
    ) -> Solved:
        """Refine the wanted cases of each grid, with the steps that their pilot suggests."""
        if pilot:
            steps = settings_from(pilot.run, self._requirements, self._target, values)
        else:
            steps = pilot_settings(self._requirements, values, len(rows))
        for group in groups_of(np.arange(len(rows)), grids, values, steps, is_wanted):
            if self._is_too_detailed(group):
                yield rows[group.rows], self._unsolved(group.values, len(group.rows))
                continue
            if pilot and self._problem.t_end:
                group = group.sorted_by_effort(pilot.run["attempts"][group.rows])
            in_batch = replace(group, rows=rows[group.rows])
            yield from self._climb_from_asked_levels(in_batch)

    def _climb_from_asked_levels(self, group: Group) -> Solved:
        """Refine each case at least to the level that its parameter LEVEL asks for, if it has one.

        A search asks for a level to get a narrower bar, so the steps are tightened too.
        """
        asked = np.broadcast_to(group.values.get(LEVEL, 0), len(group.rows)).astype(int)
        for level in np.unique(asked).tolist():
            is_member = asked == level
            own = group if is_member.all() else group.of_cases(is_member)
            if self._problem.t_end:
                tolerance = own.steps.tolerance / _TIGHTER ** max(level - _FIRST_JUDGED, 0)
                own = own.with_tolerance(np.maximum(tolerance, TIGHTEST))
            yield from self._climb(own, level, is_held=self._target.is_trial and level > 0)

    def _work(self, grid: CoarsestGrid, level: int, steps: np.ndarray | int) -> np.ndarray:
        """What so many steps on the mesh of a level cost, in the units of the budget."""
        counted = np.asarray(steps) if self._problem.t_end else np.maximum(steps, _STEADY_STEPS)
        return np.asarray(self._cost * (grid.cells(level) + 1) * counted)

    def _is_too_detailed(self, group: Group) -> bool:
        """Whether even the first mesh that gives a bar is far beyond the budget."""
        least_work = self._work(group.grid, _FIRST_JUDGED, group.grid.least_spans)
        return bool(least_work > _OVERDRAFT * self._target.budget)

    def _run(
        self,
        group: Group,
        level: int,
        coarser: list[Arrays],
        overdraft: float = _OVERDRAFT,
        share_of_span: float = 1.0,
    ) -> Arrays:
        """Solve a group on the mesh of a level.

        Args:
            coarser: Its runs on the meshes before.
            overdraft: The work after which a case is stopped, in budgets.
            share_of_span: The most that one step may cover of its span.
        """
        values = group.values | group.steps.resolutions()
        observation = self._requirements.observation
        shifts = shadow_shifts(observation, coarser, group.steps.tolerance)
        values |= shifts
        affordable = overdraft * self._target.budget / self._work(group.grid, level, 1)
        limits = group.steps.limits(
            check_times=check_times(observation, coarser),
            busy_until=evaluate(self._requirements.busy_until, values),
            has_profiles=self._job.output.profiles,
            shortest=group.grid.shortest_step(level),
            most_steps=max(float(affordable), _LEAST_STEPS),
            share_of_span=share_of_span,
        )
        run = run_batch(self._job, group.grid.at_level(level, limits), values, len(group.rows))
        has_failed = ~np.isin(run["reason"], WITH_NUMBERS)
        run["samples"][has_failed] = np.nan
        run["profiles"][has_failed] = np.nan
        forget_after_stop(self._job, run, values)
        # The shifts are kept with the run, since its shadows are judged by them.
        return run | {key: shift + np.zeros(len(has_failed)) for key, shift in shifts.items()}

    def _assess(self, group: Group, level: int, meshes: list[Arrays]) -> Assessment:
        """Judge a group by its runs on the last `meshes`, of which the finest is on `level`."""
        tighter = None
        if self._problem.t_end:
            # If the series is orderly, the finer meshes have the same time error as this cheap
            # one. If they have more, it is not orderly, and that shows in the mesh's bar.
            with_tighter_steps = group.with_tolerance(group.steps.tolerance / _TIGHTER)
            tighter = self._run(with_tighter_steps, level - 2, [], share_of_span=0.5)
        conductance = group.grid.conductance * 2**level
        runs = Runs(meshes, tighter, group.steps.tolerance, group.grid.cells(level), conductance)
        values = group.values | group.steps.resolutions()
        assessment = Assessment(self._job, self._requirements, self._target, values, runs)
        cases = len(group.rows)
        assessment.results[CELLS_USED] = np.full(cases, group.grid.cells(level))
        assessment.results[STEPS_USED] = meshes[-1]["steps"].astype(int)
        assessment.results[LEVEL] = np.full(cases, level)
        return assessment

    def _affordable_level(self, grid: CoarsestGrid, wanted: int) -> int:
        """The level nearest to `wanted` that gives a bar and, if any does, fits the budget."""
        level = int(np.clip(wanted, _FIRST_JUDGED, _MOST_LEVELS - 1))
        budget = self._target.budget
        while level > _FIRST_JUDGED and self._work(grid, level, grid.least_spans) > budget:
            level -= 1
        return level

    def _climb(
        self, group: Group, first: int, is_held: bool, so_far: Arrays | None = None
    ) -> Solved:
        """Halve the cells until each case is done.

        Args:
            group: The cases.
            first: The lowest level on which a case may end.
            is_held: Whether it ends there, whatever its bars.
            so_far: The cases' latest results, if they have any. Those stand if a finer grid turns
                out to cost more than the budget.
        """
        budget = self._target.budget
        first = self._affordable_level(group.grid, first)
        meshes: list[Arrays] = []
        progress = LadderProgress.at_start(len(group.rows))
        # A bar rests on four meshes at most: that of its own level, and the three before.
        is_carried = self._problem.moves and not self._problem.t_end
        coarsest = max(first - 3, self._requirements.first_level)
        for level in range(coarsest, _MOST_LEVELS):
            run = self._run(group, level, meshes, _REFINING_OVERDRAFT if so_far else _OVERDRAFT)
            meshes = [*meshes[-3:], run]
            if level >= 0:  # a failure on a still coarser mesh tells nothing
                progress.note_run(run["reason"])
            if level < first:
                continue
            assessment = self._assess(group, level, meshes)
            progress.note_assessment(assessment)
            so_far = _latest_results(assessment.results, so_far)

            # The steps of a front grow with the cells that it crosses.
            effort = "attempts" if self._problem.t_end else "iterations"
            growth = np.clip(run[effort] / np.maximum(meshes[-2][effort], 1), 1, 2)
            next_work = self._work(group.grid, level + 1, run[effort] * growth)
            growth_of_work = 2 * growth  # the cells double too
            is_done = progress.is_over(assessment, next_work / budget, growth_of_work, is_carried)
            is_done |= is_held or level == _MOST_LEVELS - 1 or bool(self._job.cancelled[0])
            tightens = ~is_done & (assessment.time_excess > 1) & (group.steps.tolerance > TIGHTEST)

            if is_done.all():
                yield group.rows, so_far
                return
            if is_done.any():
                yield group.rows[is_done], of_cases(so_far, is_done)
            if tightens.any():
                tightened = _tightened(group.of_cases(tightens), assessment.time_excess[tightens])
                yield from self._climb(tightened, level, is_held, of_cases(so_far, tightens))
            goes_on = ~(is_done | tightens)
            if not goes_on.any():
                return
            if not goes_on.all():
                group = group.of_cases(goes_on)
                meshes = [of_cases(each, goes_on) for each in meshes]
                progress = progress.of_cases(goes_on)
                so_far = of_cases(so_far, goes_on)

    def _unsolved(self, values: Arrays, cases: int) -> Arrays:
        """The results of cases whose data have more detail than the budget can follow."""
        run = unsolved_batch(self._job, cases)
        steps = pilot_settings(self._requirements, values, cases)
        # Judging a series of failed runs gives every result its name and its shape.
        tighter = run if self._problem.t_end else None
        runs = Runs([run] * 3, tighter, steps.tolerance, cells=1, conductance=np.ones(cases))
        values = values | steps.resolutions()
        results = Assessment(self._job, self._requirements, self._target, values, runs).results
        return results | {key: np.zeros(cases, int) for key in (CELLS_USED, STEPS_USED, LEVEL)}
