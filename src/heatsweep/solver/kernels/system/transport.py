"""What moving material carries: exponential fitting, with each cell's own terms handed downstream.

Between two nodes the heat A = velocity·∫c du is lost by the left one with the weight
W = 1/P − 1/(eᴾ − 1), P being the face's Péclet number, and by the right one with 1 − W. That cannot
overshoot, but is of first order where P is large. So the share 1 − 2W of what a half cell generates
and stores goes to the node downstream (the complete-flux scheme of ten Thije Boonkkamp, 2011).

`advect` adds all this to the balance of a field at rest.
"""

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, filled, larger, smaller, where
from heatsweep.solver.jit.record import kernel
from heatsweep.solver.kernels.basics.formulas import apply, apply_between
from heatsweep.solver.kernels.basics.mesh import end_nodes, shares_node, volume_between
from heatsweep.solver.kernels.system.balance import State, sourced, stores_heat
from heatsweep.solver.kernels.system.coefficients import RIGID_CONTACT
from heatsweep.solver.kernels.system.equation import NEW_U, Equation


@kernel
def _evaluate_carried(eq: Equation, function: int, layer: int, u: Field) -> None:
    """Put A of each face of a layer into `formulas.first`.

    Its slopes by the left node's u and by the right's go to `second` and `third`.
    """
    mesh = eq.mesh
    formulas = eq.formulas
    first = mesh.first_node[layer]
    inputs = (mesh.face_x + first, u + first, u + (first + 1), mesh.x)
    outputs = (formulas.first, formulas.second, formulas.third)
    apply_between(formulas, function, mesh.cells[layer], inputs, outputs)


@kernel
def _take_from_cells(eq: Equation, state: State, face: int, row: int, weight: Lanes) -> Lanes:
    """Take a face's A from the cells on its two sides, `weight` of it from the left. Gives A.

    `row` is the face's among the outputs of `_evaluate_carried`.
    """
    heat = eq.formulas.first[row]
    by_left = eq.formulas.second[row]
    by_right = eq.formulas.third[row]
    state.gain[face] -= weight * heat
    state.gain[face + 1] -= (1 - weight) * heat
    slopes = eq.advection.slopes + 4 * face
    slopes[0] += weight * by_left
    slopes[1] += weight * by_right
    slopes[2] += (1 - weight) * by_left
    slopes[3] += (1 - weight) * by_right
    return heat


@kernel
def _handed_share(
    eq: Equation, layer: int, face: int, side: int, wanted: Lanes, room: Lanes, rate: Lanes
) -> Lanes:
    """The share of its whole cell's source and storage that a node hands through a face.

    Args:
        side: 0 for the node on the face's left, and 1 for that on its right.
        wanted: The share of the half cell beside the face that the scheme asks for.
        room: How strongly the face ties its two nodes. If the terms handed on responded to u more
            strongly than that, a sink or a sudden change would make u overshoot.
    """
    mesh = eq.mesh
    capacity = eq.capacity
    node = face + side
    volume = mesh.volume[node + layer]
    if node == mesh.first_node[layer] and shares_node(mesh, layer):
        volume += mesh.volume[node + layer - 1]
    if layer + 1 < mesh.layers and node == mesh.first_node[layer + 1]:
        volume += mesh.volume[node + layer + 1]
    mass = capacity.mass[node]
    if node == side * (mesh.nodes - 1):  # an end of the body
        mass = capacity.end_mass[side]
        if capacity.skin_formula[side]:  # whose heat does not move
            wanted = filled(wanted, 0.0)
    half_cell = abs(volume_between(mesh.power, mesh.x[node], mesh.face_x[face]))
    stiffness = rate * mass * eq.advection.storage_weight - eq.source.slope[node]
    share = smaller(larger(wanted, 0.0), eq.advection.most_handed) * half_cell / volume
    return where(share * stiffness > room, larger(room, 0.0) / stiffness, share)


@kernel
def _advect_in_layer(eq: Equation, state: State, layer: int, rate: Lanes) -> Lanes:
    """Take A from a layer's cells, and set the shares `handed`. Gives the sum of A."""
    advection = eq.advection
    formulas = eq.formulas
    conductance = eq.conduction.conductance
    first = eq.mesh.first_node[layer]
    cells = eq.mesh.cells[layer]

    _evaluate_carried(eq, advection.formula[layer], layer, state.u)
    peclet = formulas.trial_u
    weights = formulas.trial_v
    for n in range(cells):
        peclet[n] = (formulas.third[n] - formulas.second[n]) / (2 * conductance[first + n])
    inputs = (eq.mesh.x, peclet, eq.mesh.x)
    apply(formulas, advection.weight_formula, cells, inputs, (weights, weights))

    lost = filled(rate, 0.0)
    for n in range(cells):
        face = first + n
        weight = weights[n]
        lost += _take_from_cells(eq, state, face, n, weight)
        if not eq.capacity.melts:
            capacity_flow = (formulas.third[n] - formulas.second[n]) / 2
            room = conductance[face] + abs(capacity_flow) * larger(weight, 1 - weight)
            handed = advection.handed + 2 * face
            handed[0] = _handed_share(eq, layer, face, 0, 1 - 2 * weight, room, rate)
            handed[1] = _handed_share(eq, layer, face, 1, 2 * weight - 1, room, rate)

    if layer > 0 and not shares_node(eq.mesh, layer):
        # The material passes freely through a contact, which ties its two nodes together.
        tie = RIGID_CONTACT * abs(formulas.third[0])
        flow = tie * (state.u[first] - state.u[first - 1])
        state.gain[first - 1] += flow
        state.gain[first] -= flow
        slopes = advection.slopes + 4 * (first - 1)
        slopes[0] = slopes[3] = tie
        slopes[1] = slopes[2] = -tie

    if advection.latent_formula[layer]:
        # A latent heat's Péclet number is beyond any grid, so the cell downstream loses it all.
        _evaluate_carried(eq, advection.latent_formula[layer], layer, state.u)
        for n in range(cells):
            lost += _take_from_cells(eq, state, first + n, n, where(peclet[n] < 0, 1.0, 0.0))
    return lost


@kernel
def advect(eq: Equation, state: State, rate: Lanes) -> None:
    """Amend one field's `gain`, `stored` and totals, which are those of a body at rest."""
    advection = eq.advection
    nodes = eq.mesh.nodes
    u = state.u
    stored = state.stored
    for k in range(4 * nodes):
        advection.slopes[k] = 0.0
    for layer in range(eq.mesh.layers):
        if advection.formula[layer]:
            lost = _advect_in_layer(eq, state, layer, rate)
            state.generated -= lost
            state.generated_gross += abs(lost)

    # A pinned end counts as massless, but hands on a share of what it truly stores.
    for side in range(2):
        node = end_nodes(eq.mesh, side)[0]
        if eq.ends.pinned[side] and stores_heat(rate):
            if eq.capacity.responds_to & NEW_U:
                stored[node] = eq.capacity.end_taken[side]
            else:
                stored[node] = eq.capacity.end_mass[side] * (u[node] - state.u_before[node])

    left_stored = stored[0]  # before anything was handed on
    for i in range(nodes - 1):
        onwards = advection.handed[2 * i]
        back = advection.handed[2 * i + 1]
        generated = onwards * sourced(eq, u, i) - back * sourced(eq, u, i + 1)
        state.gain[i] -= generated
        state.gain[i + 1] += generated
        if stores_heat(rate):
            right_stored = stored[i + 1]
            moved = onwards * left_stored - back * right_stored
            stored[i] -= moved
            stored[i + 1] = right_stored + moved
            left_stored = right_stored

    for side in range(2):
        node = end_nodes(eq.mesh, side)[0]
        if eq.ends.pinned[side]:  # it lets in whatever its cell loses
            state.inflow[side] -= state.gain[node]
            state.gain[node] = stored[node] = 0.0
