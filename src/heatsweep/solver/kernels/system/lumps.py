"""Evaluates the equations of the lumps, which `border.py` describes."""

from heatsweep.outcomes import Reason
from heatsweep.solver.jit.lanes import where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import FIRST_READING_ROW, apply_between, apply_once
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation, field_rows


@kernel
def publish_border(eq: Equation) -> None:
    """Put the border's unknowns where formulas read them."""
    formulas = eq.formulas
    first = field_rows(eq)
    for j in range(eq.border.count):
        formulas.values[FIRST_READING_ROW + j] = formulas.u[first + j]
        formulas.values[eq.border.before_row + j] = formulas.u_before[first + j]


@kernel
def update_lumps(eq: Equation) -> None:
    """Evaluate each lump's gain, mass and heat, with the unknowns as they were last published."""
    border = eq.border
    unused = eq.mesh.x
    border.fault = Reason.SOLVED
    for j in range(border.lumps):
        outputs = (border.surplus + j, border.mass + j, border.taken + j)
        apply_between(eq.formulas, border.formula[j], 1, (unused, unused, unused, unused), outputs)
        if not border.is_algebraic[j]:
            border.fault = where(border.mass[j] <= 0, Reason.BAD_CAPACITY, border.fault)


@kernel
def update_lump_slopes(eq: Equation) -> None:
    """Evaluate the slopes of each lump's gain and heat by every unknown of the border."""
    border = eq.border
    for entry in range(border.lumps * border.count):
        if border.slope_formula[entry]:
            outputs = (border.gain_slopes + entry, border.taken_slopes + entry)
            apply_once(eq.formulas, border.slope_formula[entry], outputs)


@kernel
def lump_gains(eq: Equation, state: State) -> None:
    """Set the gains of the border. A lump's whole gain counts as generated in it."""
    border = eq.border
    update_lumps(eq)
    for unknown in range(eq.unknowns):
        j = unknown - eq.fields
        if j >= 0 and border.is_algebraic[j]:
            state.gain[0] = 0.0
        elif j >= 0:
            state.gain[0] = state.generated = border.surplus[j]
            state.generated_gross = abs(border.surplus[j])
        state = state.next_unknown
