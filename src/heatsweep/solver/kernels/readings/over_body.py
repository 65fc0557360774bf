"""The parts of readings that take a formula over the whole body: integrals and extremes over x.

`present.py` puts them together.
"""

import numpy as np

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, anywhere, filled, is_nan, larger, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import Formulas, apply
from heatsweep.solver.kernels.basics.interpolation import interpolate_slope, value_within
from heatsweep.solver.kernels.basics.mesh import Mesh, area, volume_between
from heatsweep.solver.kernels.system.balance import face_flow
from heatsweep.solver.kernels.system.equation import Equation

_BISECTIONS = 32  # which place a jump to 2e-10 of a cell


@kernel
def at_nodes(
    mesh: Mesh, formulas: Formulas, function: int, layer: int, u: Field, weights: Field
) -> None:
    """Put a formula's two outputs at a layer's nodes into `formulas.first` and `second`."""
    first = mesh.first_node[layer]
    inputs = (mesh.sided_x + (first + layer), u + first, weights)
    apply(formulas, function, mesh.cells[layer] + 1, inputs, (formulas.first, formulas.second))


@kernel
def update_gradients(eq: Equation, layer: int) -> None:
    """Set each field's gradient at a layer's nodes, by the parabola through three of them."""
    mesh = eq.mesh
    first = mesh.first_node[layer]
    rows = mesh.cells[layer] + 1
    count = min(rows, 3)
    for field in range(eq.fields):
        u = eq.formulas.u + field * mesh.nodes
        gradient = eq.formulas.u + (eq.formulas.first_gradient + field) * mesh.nodes
        for i in range(first, first + rows):
            start = min(max(i - 1, first), first + rows - count)
            gradient[i] = interpolate_slope(mesh.x + start, u + start, count, mesh.x[i])


@kernel
def across_jumps(eq: Equation, function: int, layer: int, u: Field) -> tuple[Lanes, Lanes]:
    """Locate each jump of a formula between two nodes of a layer, by bisection.

    It follows `at_nodes`, whose second output tells the formula's branches apart. A sum over the
    cells has put each jump on the face between the two nodes.

    Returns:
        What that sum lacks of the integral, and the highest value just beside any jump.
    """
    mesh = eq.mesh
    formulas = eq.formulas
    branches = formulas.second
    # One row each, for the formula at a single point.
    trial_x = formulas.small
    unit_weight = formulas.small + 1
    value = formulas.small + 2
    branch = formulas.small + 3

    lacking = 0.0
    highest = -np.inf
    for n in range(mesh.cells[layer]):
        jumps = abs(branches[n] - branches[n + 1]) > 0
        if not anywhere(jumps):
            continue
        face = mesh.first_node[layer] + n
        unit_weight[0] = 1.0
        low = mesh.x[face]
        high = mesh.x[face + 1]
        before = after = filled(low, np.nan)  # the formula on the jump's two sides
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            trial_x[0] = middle
            for start in range(0, formulas.variables * mesh.nodes, mesh.nodes):
                formulas.trial_u[start] = value_within(mesh, u + start, layer, face, middle)
            apply(formulas, function, 1, (trial_x, formulas.trial_u, unit_weight), (value, branch))
            is_before = branch[0] == branches[n]
            low = where(is_before, middle, low)
            high = where(is_before, high, middle)
            before = where(is_before, value[0], before)
            after = where(is_before, after, value[0])

        # A jump on a node leaves one side without a sample, and that side is the node's.
        for side in range(2):
            inputs = (mesh.sided_x + (face + layer + side), u + (face + side), unit_weight)
            apply(formulas, function, 1, inputs, (value, branch))
            if side == 0:
                before = where(is_nan(before), value[0], before)
            else:
                after = where(is_nan(after), value[0], after)
        misplaced = volume_between(mesh.power, mesh.face_x[face], low)
        lacking += where(jumps, (before - after) * misplaced, 0.0)
        highest = where(jumps, larger(highest, larger(before, after)), highest)
    return lacking, highest


@kernel
def largest_flux(eq: Equation, u: Field, radius: Lanes) -> Lanes:
    """The largest |flux| through any face. A flow inside `radius` counts as it would be there."""
    largest = 0.0
    for i in range(eq.mesh.nodes - 1):
        flow = face_flow(eq, u, i)
        spread_over = area(eq.mesh.power, larger(eq.mesh.x[i + 1], radius))
        largest = larger(abs(flow) / spread_over, largest)
    return largest
