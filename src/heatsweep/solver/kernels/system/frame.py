"""What the kernels do for a body that changes its shape.

The mesh stays where the body was at t = 0, and `compile/frame.py` writes the equations for it. A
layer that has gone is collapsed: it stores nothing and conducts perfectly, so that its end's
conditions act on the face that it has laid bare. Here places are taken to the mesh, layers are
collapsed, and peaks are moved along with the material.
"""

from __future__ import annotations

import numpy as np

from heatsweep.solver.jit.lanes import Lanes, Mask, anywhere, is_nan, larger, smaller, unless, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import apply, apply_between, apply_once
from heatsweep.solver.kernels.basics.interpolation import SLACK_OUTSIDE, next_face, value_within
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.equation import Equation, field_rows


@kernel
def to_mesh(eq: Equation, at: Lanes, is_kept_inside: bool | np.bool_) -> tuple[Lanes, Lanes, Lanes]:
    """The three outputs of `place_formula` for a place in the body.

    Where there is no material, the first is NaN; or with `is_kept_inside`, that of the nearer end.
    """
    formulas = eq.formulas
    small = formulas.small
    apply_once(formulas, eq.frame.ends_formula, (small, small + 1))
    inside = smaller(larger(at, small[0]), small[1])
    slack = SLACK_OUTSIDE * (eq.mesh.x[eq.mesh.nodes - 1] - eq.mesh.x[0])
    exists = unless(is_nan(inside)) if is_kept_inside else abs(at - inside) <= slack

    small[0] = inside
    outputs = (small + 1, small + 2, small + 3)
    apply_between(formulas, eq.frame.place_formula, 1, (small, small, small, small), outputs)
    return where(exists, small[1], np.nan), small[2], small[3]


@kernel
def _collapse(eq: Equation, state: State, side: int, bare: int, cases: Mask) -> None:
    """Give all nodes from an end to the node `bare` one u, and put the end's lump there."""
    last = eq.mesh.nodes - 1
    if eq.frame.end_lump[side] >= 0:
        row = field_rows(eq) + eq.frame.end_lump[side]
        state.u[row] = where(cases, eq.mesh.x[bare], state.u[row])
    for _ in range(eq.fields):
        level = state.u[side * last] if eq.ends.pinned[side] else state.u[bare]
        for i in range(bare if side else 0, (last if side else bare) + 1):
            state.u[i] = where(cases, level, state.u[i])
        eq, state = eq.next_field, state.next_field


@kernel
def collapse_layers(eq: Equation, state: State, cases: Mask) -> None:
    """Collapse the layers that have gone since the last call, from the outside inwards."""
    mesh = eq.mesh
    frame = eq.frame
    gone = eq.formulas.small
    for side in range(2):
        for depth in range(mesh.layers - 1):  # the last layer to go ends the case
            layer = mesh.layers - 1 - depth if side else depth
            apply_once(eq.formulas, frame.gone_formula[layer], (gone, gone + 1))
            is_new = cases & (gone[side] > 0) & (frame.is_collapsed[layer] == 0)
            if anywhere(is_new):
                frame.is_collapsed[layer] = where(is_new, 1.0, frame.is_collapsed[layer])
                inner = layer - 1 if side else layer + 1
                bare = mesh.first_node[inner] + side * mesh.cells[inner]
                _collapse(eq, state, side, bare, is_new)


@kernel
def carry_peaks(eq: Equation, state: State, cases: Mask) -> None:
    """After a step, move the past peaks along with the material. New material has none."""
    mesh = eq.mesh
    formulas = eq.formulas
    origins = formulas.first
    moved = formulas.third
    for field in range(eq.fields):
        u = state.u + field * mesh.nodes
        peaks = state.u + (formulas.first_peak + field) * mesh.nodes
        for layer in range(mesh.layers):
            if not eq.frame.origin_formula[layer]:
                continue
            first = mesh.first_node[layer]
            rows = mesh.cells[layer] + 1
            inputs = (mesh.x + first, mesh.x, mesh.x)
            outputs = (origins, formulas.second)
            apply(formulas, eq.frame.origin_formula[layer], rows, inputs, outputs)
            for n in range(rows):
                at = origins[n]
                has_moved = cases & unless(at == mesh.x[first + n])
                is_pending = has_moved & (at > mesh.x[first]) & (at <= mesh.x[first + rows - 1])
                moved[n] = where(has_moved, u[first + n], peaks[first + n])
                while anywhere(is_pending):
                    _, face, is_here = next_face(mesh, at, is_pending)
                    moved[n] = where(is_here, value_within(mesh, peaks, layer, face, at), moved[n])
                    is_pending &= unless(is_here)
            copy(moved, peaks + first, rows)
