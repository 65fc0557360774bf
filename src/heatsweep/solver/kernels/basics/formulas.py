"""How a kernel calls a compiled formula of the study, and the memory that such calls share.

The kernels are compiled once, for every study. A study's formulas are compiled apart from them, by
`jit/codegen.py`, and reach them as addresses. In the records, a `*_formula` is such an address, and
a `*_row` is a row of `values`.
"""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field, Numbers, call
from heatsweep.solver.jit.record import Record, inlined

# The rows of `values` that the kernels set.
TIME_ROW = 0
STORAGE_TIME_ROW = 1  # when a capacity is taken: halfway from the step's start to the stage
FIRST_READING_ROW = 2  # the readings follow it, and the unknowns of the border are the first


class Formulas(Record):
    values: Field  # the times, the readings, and all that depends only on a case's parameters
    knots: Numbers  # of all tables
    stride: int  # from a row of one field to that of the next
    # Formulas read the fields' peaks and gradients as further fields: see `compile/variables.py`.
    first_peak: int  # the number of the first field's; 0 if no peaks are kept
    first_gradient: int
    variables: int  # the count of all such numbers
    u: Field  # of all unknowns
    u_before: Field

    # Scratch memory for inputs and outputs, which any kernel may overwrite
    first: Field  # these three have a row for each node
    second: Field
    third: Field
    small: Field  # a few rows, for formulas at single points
    trial_u: Field  # these two are laid out as u is
    trial_v: Field


@inlined
def apply(
    formulas: Formulas,
    function: int,
    rows: int,
    inputs: tuple[Field, Field, Field],
    outputs: tuple[Field, Field],
) -> None:
    """Evaluate a formula's two outputs at some rows of x, u and a weight.

    An input that the formula does not use may be any field that is long enough.
    """
    x, u, weight = inputs
    first, second = outputs
    apply_between(formulas, function, rows, (x, u, u, weight), (first, second, second))


@inlined
def apply_once(formulas: Formulas, function: int, outputs: tuple[Field, Field]) -> None:
    """Evaluate the two outputs of a formula that uses neither x nor a field."""
    unused = formulas.values
    apply(formulas, function, 1, (unused, unused, unused), outputs)


@inlined
def apply_between(
    formulas: Formulas,
    function: int,
    rows: int,
    inputs: tuple[Field, Field, Field, Field],
    outputs: tuple[Field, Field, Field],
) -> None:
    """Evaluate a formula's three outputs at some rows of x, two values of u and a weight."""
    call(function, rows, formulas.values, formulas.knots, formulas.stride, inputs, outputs)
