"""The compiled formulas' inputs, and how a kernel calls one."""

from __future__ import annotations

from heatsweep.solver.machine.fields import Field, Numbers, call
from heatsweep.solver.machine.record import Record, inlined

# The rows of `values` that the kernels set. The readings follow them.
TIME_ROW, STORAGE_TIME_ROW, FIRST_READING_ROW = 0, 1, 2


class Formulas(Record):
    """Elsewhere a `*_of` is the address of a formula, and a `*_row` a row of `values`."""

    values: Field
    knots: Numbers
    # Room for their inputs and outputs
    first: Field
    second: Field
    third: Field
    small: Field


@inlined
def apply(
    formulas: Formulas,
    function: int,
    rows: int,
    inputs: tuple[Field, Field, Field],
    outputs: tuple[Field, Field],
) -> None:
    """Evaluate a formula's two outputs at some rows of x, u and a weight."""
    call(function, rows, formulas.values, formulas.knots, inputs, outputs)
