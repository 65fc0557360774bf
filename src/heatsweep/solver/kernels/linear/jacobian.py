"""The linear system of an implicit solve, behind one interface: `factorise`, and then `solve`.

The matrix is minus the slope of the residual by all unknowns. Its part for the fields goes to
`tridiagonal.py` if there is one field, and else to `blocks.py`. `schur.py` adds the border.
"""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, filled, nowhere, root, unless
from heatsweep.solver.jit.record import Record, kernel
from heatsweep.solver.kernels.linear.blocks import Blocks, factor_blocks, substitute_blocks
from heatsweep.solver.kernels.linear.schur import (
    Schur,
    assemble_columns,
    factor_border,
    note_rounding,
    solve_border,
)
from heatsweep.solver.kernels.linear.tridiagonal import Factors, factor, substitute
from heatsweep.solver.kernels.system.balance import State, stores_heat
from heatsweep.solver.kernels.system.equation import Equation, field_rows
from heatsweep.solver.kernels.system.transport import update_jacobian_of_transport

_EXACTLY_SINGULAR = 1e300  # an inverse pivot beyond this is that of 0, or of an underflow
# Where the elimination subtracts, a last pivot of 0 comes out as this share of its terms.
_ROUNDING_OF_PIVOT = 2e-15


class Jacobian(Record):
    """The factors, and what they have shown of the system's modes."""

    factors: Factors
    blocks: Blocks
    schur: Schur

    rate: Lanes  # for which it was last factored; NaN if the factors are void
    positive_pivots: Lanes  # of the fields
    border_sign: Lanes  # of the determinant of the Schur complement; 0 if that is singular


@kernel
def _solve_fields(eq: Equation, jacobian: Jacobian, residual: Field, change: Field) -> None:
    if eq.fields > 1:
        substitute_blocks(eq, jacobian.blocks, residual, change)
    else:
        substitute(jacobian.factors, residual, change)


@kernel
def factorise(eq: Equation, state: State, jacobian: Jacobian, rate: Lanes) -> None:
    """Factor the Jacobian rate·mass − ∂gain/∂u, from the terms as they were last evaluated."""
    jacobian.rate = rate
    for _ in range(eq.fields):
        if eq.transport.is_present:
            update_jacobian_of_transport(eq, rate)
        eq = eq.next_field
    if eq.fields > 1:
        jacobian.positive_pivots = factor_blocks(eq, state, jacobian.blocks, rate)
    else:
        jacobian.positive_pivots = factor(eq, jacobian.factors, rate)

    jacobian.border_sign = 1.0
    if eq.border.count:
        schur = jacobian.schur
        assemble_columns(eq, state, schur, rate)
        for j in range(eq.border.count):
            if schur.acts[j]:
                column = schur.columns + j * field_rows(eq)
                _solve_fields(eq, jacobian, column, column)
        jacobian.border_sign = factor_border(eq, schur, rate)
        note_rounding(eq, state, schur)


@kernel
def solve(eq: Equation, jacobian: Jacobian, residual: Field, change: Field) -> None:
    """Write the `change` of the unknowns that cancels `residual`, by the last factors."""
    _solve_fields(eq, jacobian, residual, change)
    if eq.border.count:
        solve_border(eq, jacobian.schur, residual, change)


@kernel
def has_growing_mode(eq: Equation, jacobian: Jacobian) -> Mask:
    """Where some mode of the solution grows faster than the rate of the last factors.

    An implicit step is then too long, since it would turn that growth into decay; and a steady
    state is unstable. With a border, or with several steady fields, the sign is a negative
    determinant. Otherwise it is any negative pivot; but in a single field only if all heat flows
    downhill, since a steep k(u) can give negative pivots in a sound step.
    """
    negative = field_rows(eq) - jacobian.positive_pivots
    if not anywhere((negative > 0) | (jacobian.border_sign < 0)):
        return nowhere(negative)

    is_odd = nowhere(negative)
    for count in range(1, field_rows(eq) + 1, 2):
        is_odd |= negative == count
    is_flipped = jacobian.border_sign < 0
    grows = (is_odd & unless(is_flipped)) | (is_flipped & unless(is_odd))
    if eq.border.count == 0 and (eq.fields == 1 or stores_heat(jacobian.rate)):
        grows = negative > 0
        for i in range(eq.mesh.nodes - 1 if eq.fields == 1 else 0):
            grows &= (eq.transport.ahead[i] >= 0) & (eq.transport.behind[i] >= 0)
    return grows & (jacobian.rate >= 0)


@kernel
def is_singular(eq: Equation, jacobian: Jacobian) -> Mask:
    """Where nothing sets the level of some unknown. That shows in the last pivots."""
    last = eq.mesh.nodes - 1
    singular = jacobian.border_sign == 0
    if eq.fields == 1 and not eq.transport.is_present:
        return singular | (abs(jacobian.factors.inverse_pivot[last]) > _EXACTLY_SINGULAR)

    for f in range(eq.fields):
        inverse = jacobian.factors.inverse_pivot[last]
        if eq.fields > 1:
            inverse = jacobian.blocks.diagonal[(last * eq.fields + f) * eq.fields + f]
        terms = abs(eq.transport.ahead[last - 1]) + abs(eq.transport.behind[last - 1])
        noise = _ROUNDING_OF_PIVOT * root(filled(terms, last)) * terms
        singular |= unless(abs(inverse) * noise < 1) & (not eq.ends.pinned[1])
        eq = eq.next_field
    return singular
