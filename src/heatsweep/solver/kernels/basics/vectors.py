"""Operations on whole fields, and on single numbers, that many kernels need."""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, is_nan, where
from heatsweep.solver.jit.record import kernel


@kernel
def is_finite(value: Lanes) -> Mask:
    return abs(value) < np.inf


@kernel
def copy(source: Field, target: Field, rows: int) -> None:
    for i in range(rows):
        target[i] = source[i]


@kernel
def norm(field: Field, rows: int) -> Lanes:
    """The largest magnitude in some rows, or NaN if any of them is NaN."""
    largest = abs(field[0])
    total = largest  # a sum carries a NaN along more cheaply than a maximum does
    for i in range(1, rows):
        size = abs(field[i])
        largest = where(size > largest, size, largest)
        total += size
    return where(is_nan(total), total, largest)
