"""Operations on whole fields."""

import numpy as np

from heatsweep.solver.machine.fields import Field
from heatsweep.solver.machine.lanes import Lanes, Mask, larger
from heatsweep.solver.machine.record import kernel


@kernel
def is_finite(value: Lanes) -> Mask:
    return abs(value) < np.inf


@kernel
def copy(source: Field, target: Field, rows: int) -> None:
    for i in range(rows):
        target[i] = source[i]


@kernel
def norm(field: Field, rows: int) -> Lanes:
    """The largest magnitude; NaN if there is one."""
    largest = abs(field[0])
    for i in range(1, rows):
        largest = larger(largest, abs(field[i]))
    return largest
