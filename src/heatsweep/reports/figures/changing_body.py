"""What figures need of a body whose ends move: where those are, and when layers fall off.

A profile is stored at fixed positions, so it stops short of a face that lies between two of them.
A drawn case therefore gets further histories, for the position of each end and the fields there.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from heatsweep.conventions import companions
from heatsweep.formula.tree import Expr
from heatsweep.study.model.problem import END_POSITIONS, SIDES
from heatsweep.study.model.result_names import Companion
from heatsweep.study.model.study import Study
from heatsweep.study.schema.study_file import Quantity


@dataclass(frozen=True)
class FallenLayer:
    name: str
    time: float


def history_of_end(variable: str, side: int) -> str:
    """The name of the history of x, or of a field, at an end. No study can take it."""
    return f"{variable} at the {SIDES[side]} end"


def with_end_histories(study: Study) -> Study:
    """The study with a history of x and of each field at both ends, if its body changes."""
    problem = study.problem
    if not (problem and problem.changes_shape):
        return study
    histories = {}
    for side in (0, 1):
        is_displaced = problem.end_moves(side) or any(fall.side == side for fall in problem.falls)
        place = END_POSITIONS[side] if is_displaced else problem.edges[-side]
        histories[history_of_end("x", side)] = place
        for n, unknown in enumerate(problem.unknowns):
            histories[history_of_end(unknown.name, side)] = Expr("u", place, payload=n or None)
    declared = study.spec.histories | {
        name: Quantity.model_construct(formula=name) for name in histories
    }
    spec = study.spec.model_copy(update={"histories": declared})
    return replace(study, spec=spec, histories=study.histories | histories)


def fallen_layers(study: Study, case: xr.Dataset) -> tuple[FallenLayer, ...]:
    """The layers that fall off in one case of a study without variants."""
    if not (study.problem and study.spec.problem):
        return ()
    roles = companions(case)
    found = []
    for fall in study.problem.falls:
        time = case[roles[Companion.FALLS_AT.of(f"layer{fall.layer + 1}")]].item()
        if np.isfinite(time):
            name = study.spec.problem.layers[fall.layer].name or f"layer {fall.layer + 1}"
            found.append(FallenLayer(name, time))
    return tuple(found)
