"""What a run would do, told without doing it: `heatsweep plan`."""

from pathlib import Path

import numpy as np

from heatsweep.study.model.study import Study
from heatsweep.study.schema.study_file import Output
from heatsweep.sweeps.built_in import BuiltInEngine
from heatsweep.sweeps.engine_choice import engine_for
from heatsweep.sweeps.store import CaseStore

_MOST_LISTED = 12  # unstable cases

# Roughly how many solves a search takes for each case.
_SOLVES_TO_FIND_TURN = 20
_SOLVES_TO_FIND_BEST = 40
_FIT_FIRST_GUESSES = 16
_FIT_ITERATIONS = 35  # of all starts together; each takes central differences


def describe_plan(study: Study, results: Path) -> list[str]:
    """The lines that tell a study's size and cost, and how its values and tables were read."""
    engine = engine_for(study)
    is_stored = np.zeros(study.size, dtype=bool)
    for cases, _ in CaseStore(results, engine).stored(sets_aside=False):
        is_stored[cases] = True

    lines = [_size(study)]
    solves = _solves_per_case(study)
    if study.question:
        left = np.arange(study.size)  # which trials are stored is not known before the search
        verb = "find" if study.spec.find else "fit"
        lines.append(
            f"  to {verb} {', '.join(study.sought)}: about {solves * study.size:,} solves, "
            "less any stored"
        )
    else:
        left = np.flatnonzero(~is_stored)
        lines.append(f"  {is_stored.sum():,} stored, {len(left):,} to solve")
    lines += _how_it_was_read(study)
    if study.problem:
        cost = study.pick({"work": study.grids.work, "seconds": engine.seconds()}, left)
        work = solves * cost["work"].sum()
        amount = "on chosen grids" if study.chooses_grids else f"{work:.3g} node-steps"
        duration = _duration(solves * cost["seconds"].sum())
        lines.append(f"  work left: {amount}, {duration} on one core")
    if study.is_transient and not study.question:
        lines += _unstable_cases(study)
    return lines


def _size(study: Study) -> str:
    line = f"{study.name}: {study.size:,} {'case' if study.size == 1 else 'cases'}"
    if study.axes:
        line += f" ({' × '.join(f'{len(axis):,} {axis.name}' for axis in study.axes)})"
    return line


def _duration(seconds: float) -> str:
    if seconds < 1:
        return "under a second"
    return f"roughly {float(f'{seconds:.1g}'):,.0f} s"


def _solves_per_case(study: Study) -> int:
    solves = 1
    if study.spec.fit:
        solves = _FIT_FIRST_GUESSES + _FIT_ITERATIONS * (2 * len(study.sought) + 1)
    elif study.spec.find:
        solves = _SOLVES_TO_FIND_TURN if study.spec.find.when else _SOLVES_TO_FIND_BEST
    if study.measured and study.problem:
        solves += 1
    return solves


def _how_it_was_read(study: Study) -> list[str]:
    """Each converted value and each table. What all variants share is told once."""
    of_variants = [_as_read(variant) for variant in study.variants]
    shared = [line for line in of_variants[0] if all(line in lines for lines in of_variants)]
    lines = [f"  {line}" for line in shared]
    for variant, own in zip(study.variants, of_variants, strict=True):
        lines += [f"  {variant.variant_name}: {line}" for line in own if line not in shared]
    return lines


def _as_read(study: Study) -> list[str]:
    lines = [f"{key}: {typed} -> {used}" for key, (typed, used) in study.spec.converted.items()]
    return lines + [f"table {name}: {table.summary()}" for name, table in study.spec.tables.items()]


def _unstable_cases(study: Study) -> list[str]:
    """Which cases have a time step above their scheme's stability limit."""
    limited_count = 0
    limits: dict[int, float] = {}
    for variant, in_study in zip(study.variants, study.cases_by_variant(), strict=True):
        is_limited = np.broadcast_to(variant.stability_limits < np.inf, variant.shape)
        if not is_limited.any():
            continue
        limited_count += int(is_limited.sum())
        engine = BuiltInEngine(variant)
        for batch in engine.split(np.flatnonzero(is_limited), 1):
            found = engine.solve(batch, Output(profiles=False), only_survey=True)
            unstable = ~found["stable"]
            limits |= zip(in_study[batch[unstable]], found["tau_critical"][unstable], strict=True)
    if not limited_count:
        return []

    heading = f"  unstable: {len(limits):,} of {limited_count:,} cases with a stability limit"
    if not all(variant.problem and variant.problem.is_linear for variant in study.variants):
        heading += ", judged at the initial state"
    lines = [heading]
    tau = np.broadcast_to(study.grids.tau_used, study.shape)
    for case in sorted(limits)[:_MOST_LISTED]:
        steps = f"tau {tau.flat[case]:.4g} > tau_critical {limits[case]:.4g}"
        lines.append(f"    {study.describe(case)}: {steps}")
    if len(limits) > _MOST_LISTED:
        lines.append(f"    and {len(limits) - _MOST_LISTED:,} more")
    return lines
