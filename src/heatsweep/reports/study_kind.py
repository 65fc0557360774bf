"""What a study is mainly about, which decides the table and the figure that open its report."""

from enum import Enum, auto

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.study.schema.study_file import METHOD_KEYS


class StudyKind(Enum):
    DRAWS = auto()  # the spread of results under random parameters
    FIT = auto()
    SEARCH = auto()  # `find`
    STABILITY = auto()  # where a scheme blows up
    REFINEMENT = auto()  # how results converge as the grid is refined
    PLAIN = auto()  # one case, or results against parameters or designs


def limited_cases(cases: Cases) -> np.ndarray:
    """Which cases have a scheme with a stability limit, and so can be unstable."""
    return np.broadcast_to(cases.study.stability_limits < np.inf, cases.shape)


def physical_dims(cases: Cases) -> list[str]:
    """The dimensions along which the problem changes, and not the method or the draw."""
    dims = (dim for dim in cases.other_dims if dim not in (*METHOD_KEYS, cases.sample_dim))
    return [dim for dim in dims if cases.sweep.sizes[dim] > 1]


def kind_of(cases: Cases) -> StudyKind:
    spec = cases.study.spec
    if cases.sample_dim:
        return StudyKind.DRAWS
    if spec.fit:
        return StudyKind.FIT
    if spec.find:
        return StudyKind.SEARCH
    if limited_cases(cases).any() and cases.study.size > 1 and not cases["stable"].all():
        return StudyKind.STABILITY
    if cases.refinements and (cases.errors or not physical_dims(cases)):
        return StudyKind.REFINEMENT
    return StudyKind.PLAIN
