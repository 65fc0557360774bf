"""Digests all that decides the built-in solver's numbers, so that the store knows what to reuse."""

from dataclasses import fields, is_dataclass
from typing import Any

from heatsweep.digests import digest, source_digest
from heatsweep.formula.table import Table
from heatsweep.formula.tree import Expr, fold
from heatsweep.study.model.study import Study
from heatsweep.sweeps.targets import chosen_method, names_mean

# An edit to any of these may change a number, so stored cases are then solved again.
SOLVER_SOURCES = (
    "formula",
    "study",
    "solver",
    "accuracy/estimate.py",
    "accuracy/halving.py",
    "outcomes.py",
    "sweeps/built_in.py",
    "sweeps/cross_check.py",
    "sweeps/targets.py",
)


def fingerprint(study: Study) -> str:
    """The digest of what all of a study's cases have in common, with the solver's own code."""
    problem = study.problem
    spec = study.spec
    assert problem
    parts = [
        problem,
        sorted(study.quantities.items()),
        sorted(study.histories.items()),
        spec.output.model_dump_json(),
        [spec.cross_check, names_mean(study)],
        [study.is_measured, study.is_trial, spec.limits.refining],
        study.chooses_grids and [sorted(spec.accuracy.items()), chosen_method(study)],
    ]
    return digest([canonical(parts), source_digest(*SOLVER_SOURCES).encode()])


def canonical(part: Any) -> bytes:
    """Bytes that are equal where the meaning is, however the formulas were spaced or named."""
    if isinstance(part, list | tuple):
        return digest(map(canonical, part)).encode()
    if isinstance(part, Table):
        points = digest([part.knots.tobytes(), part.values.tobytes()])
        return canonical([points, part.outside, part.has_steps])
    if isinstance(part, Expr):
        return fold(part, lambda node, below: canonical([node.op, node.payload, *below]))
    if is_dataclass(part):
        return canonical([getattr(part, each.name) for each in fields(part)])
    return repr(part).encode()
