"""The terms that belong to a face beside conduction, such as what moving material carries.

Each FaceTerm is a formula of a face's two nodes, of which each of the two cells loses a share.

The heat A = velocity·∫c du is lost by the left cell with the weight W = 1/P − 1/(eᴾ − 1), P being
the face's Péclet number, and by the right one with 1 − W. That cannot overshoot, but is of first
order where P is large. So the share 1 − 2W of what a half cell generates and stores goes to the
node downstream (the complete-flux scheme of ten Thije Boonkkamp, 2011).

`add_transport` adds all this to the balance of a field that only conducts.
"""

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes, filled, larger, smaller, where
from heatsweep.solver.jit.record import inlined, kernel
from heatsweep.solver.kernels.basics.formulas import apply, apply_between
from heatsweep.solver.kernels.basics.mesh import end_nodes, shares_node, volume_between
from heatsweep.solver.kernels.basics.vectors import copy
from heatsweep.solver.kernels.system.balance import State, sourced, stores_heat
from heatsweep.solver.kernels.system.coefficients import RIGID_CONTACT
from heatsweep.solver.kernels.system.equation import FACE_TERMS, NEW_U, Equation, FaceTerm


@kernel
def faces_of(eq: Equation, term: int, layer: int) -> tuple[int, int]:
    """The first face at which a layer has a term, and their count.

    Material is also carried through the contact before the layer, unless it passes that freely.
    """
    mesh = eq.mesh
    is_carried = term == FaceTerm.CARRIED or term == FaceTerm.CARRIED_LATENT
    has_contact = layer > 0 and not shares_node(mesh, layer)
    if is_carried and has_contact and not eq.transport.passes_freely[layer]:
        return mesh.first_node[layer] - 1, mesh.cells[layer] + 1
    return mesh.first_node[layer], mesh.cells[layer]


@kernel
def at_faces(eq: Equation, function: int, first: int, count: int, u: Field) -> None:
    """Put a formula's outputs at some faces into `formulas.first`, `second` and `third`."""
    formulas = eq.formulas
    inputs = (eq.mesh.face_x + first, u + first, u + (first + 1), eq.mesh.shape + first)
    outputs = (formulas.first, formulas.second, formulas.third)
    apply_between(formulas, function, count, inputs, outputs)


@inlined
def shares_of_cells(eq: Equation, term: int, face: int) -> tuple[Lanes, Lanes]:
    """How much of a term the cells on the left and on the right of a face lose."""
    mesh = eq.mesh
    weight = eq.transport.weights[face]
    if term == FaceTerm.FLOW:
        return filled(weight, 1.0), filled(weight, -1.0)
    if term == FaceTerm.SINK:
        left = volume_between(mesh.power, mesh.x[face], mesh.face_x[face])
        return left, volume_between(mesh.power, mesh.face_x[face], mesh.x[face + 1])
    if term == FaceTerm.CARRIED_LATENT:  # whose Péclet number is beyond any grid
        weight = where(weight > 0.5, 1.0, 0.0)
    return weight, 1 - weight


@kernel
def _upwinded_share(
    eq: Equation, layer: int, face: int, side: int, wanted: Lanes, room: Lanes, rate: Lanes
) -> Lanes:
    """The share of its whole cell's source and storage that a node passes through a face.

    Args:
        side: 0 for the node on the face's left, and 1 for that on its right.
        wanted: The share of the half cell beside the face that the scheme asks for.
        room: How strongly the face ties its two nodes. If the terms passed on responded to u more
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
    stiffness = rate * mass * eq.transport.storage_weight - eq.source.slope[node]
    share = smaller(larger(wanted, 0.0), eq.transport.most_upwinded) * half_cell / volume
    return where(share * stiffness > room, larger(room, 0.0) / stiffness, share)


@kernel
def _fit_weights(eq: Equation, layer: int, first: int, count: int, rate: Lanes) -> None:
    """Set the `weights` and the shares `upwinded` of some faces.

    The slopes of the heat that is carried through them must be in `formulas.second` and `third`.
    """
    transport = eq.transport
    formulas = eq.formulas
    conductance = eq.conduction.conductance
    peclet = formulas.trial_u
    for n in range(count):
        peclet[n] = (formulas.third[n] - formulas.second[n]) / (2 * conductance[first + n])
    outputs = (transport.weights + first, formulas.trial_v)
    apply(formulas, transport.weight_formula, count, (eq.mesh.x, peclet, eq.mesh.x), outputs)

    if eq.capacity.melts or transport.most_upwinded == 0:
        return
    for face in range(eq.mesh.first_node[layer], first + count):
        weight = transport.weights[face]
        capacity_flow = (formulas.third[face - first] - formulas.second[face - first]) / 2
        room = conductance[face] + abs(capacity_flow) * larger(weight, 1 - weight)
        upwinded = transport.upwinded + 2 * face
        upwinded[0] = _upwinded_share(eq, layer, face, 0, 1 - 2 * weight, room, rate)
        upwinded[1] = _upwinded_share(eq, layer, face, 1, 2 * weight - 1, room, rate)


@kernel
def _tie_across_contact(eq: Equation, state: State, face: int, tie: Lanes) -> None:
    """Let material pass freely through a contact, by a conductance that ties its two nodes."""
    flow = tie * (state.u[face + 1] - state.u[face])
    state.gain[face] += flow
    state.gain[face + 1] -= flow
    slopes = eq.transport.slopes + 4 * face
    slopes[0] = slopes[3] = tie
    slopes[1] = slopes[2] = -tie


@kernel
def _take_from_cells(eq: Equation, state: State, term: int, layer: int, rate: Lanes) -> None:
    """Take one term of a layer from the gains of its cells, and from the body's supply."""
    transport = eq.transport
    formulas = eq.formulas
    first, count = faces_of(eq, term, layer)
    at_faces(eq, transport.formula[term * eq.mesh.layers + layer], first, count, state.u)
    if term == FaceTerm.FLOW:
        copy(formulas.first, transport.extra_flow + first, count)
    elif term == FaceTerm.CARRIED:
        _fit_weights(eq, layer, first, count, rate)
        if transport.passes_freely[layer]:
            _tie_across_contact(eq, state, first - 1, RIGID_CONTACT * abs(formulas.third[0]))

    lost = filled(rate, 0.0)
    for n in range(count):
        face = first + n
        left, right = shares_of_cells(eq, term, face)
        state.gain[face] -= left * formulas.first[n]
        state.gain[face + 1] -= right * formulas.first[n]
        lost += (left + right) * formulas.first[n]
        slopes = transport.slopes + 4 * face
        slopes[0] += left * formulas.second[n]
        slopes[1] += left * formulas.third[n]
        slopes[2] += right * formulas.second[n]
        slopes[3] += right * formulas.third[n]
    state.generated -= lost
    state.generated_gross += abs(lost)


@kernel
def _upwind_own_terms(eq: Equation, state: State, rate: Lanes) -> None:
    """Move the shares `upwinded` of each cell's source and stored heat to its neighbours."""
    transport = eq.transport
    nodes = eq.mesh.nodes
    u = state.u
    stored = state.stored
    # A pinned end counts as massless, but passes on a share of what it truly stores.
    for side in range(2):
        node = end_nodes(eq.mesh, side)[0]
        if eq.ends.pinned[side] and stores_heat(rate):
            if eq.capacity.responds_to & NEW_U:
                stored[node] = eq.capacity.end_taken[side]
            else:
                stored[node] = eq.capacity.end_mass[side] * (u[node] - state.u_before[node])

    left_stored = stored[0]  # before anything was passed on
    for i in range(nodes - 1):
        onwards = transport.upwinded[2 * i]
        back = transport.upwinded[2 * i + 1]
        generated = onwards * sourced(eq, u, i) - back * sourced(eq, u, i + 1)
        state.gain[i] -= generated
        state.gain[i + 1] += generated
        if stores_heat(rate):
            right_stored = stored[i + 1]
            moved = onwards * left_stored - back * right_stored
            stored[i] -= moved
            stored[i + 1] = right_stored + moved
            left_stored = right_stored


@kernel
def add_transport(eq: Equation, state: State, rate: Lanes) -> None:
    """Amend one field's `gain`, `stored` and totals, which are those of conduction alone."""
    transport = eq.transport
    layers = eq.mesh.layers
    for k in range(4 * eq.mesh.nodes):
        transport.slopes[k] = 0.0
    for term in range(FACE_TERMS):
        for layer in range(layers):
            if transport.formula[term * layers + layer]:
                _take_from_cells(eq, state, term, layer, rate)
    if transport.moves and transport.most_upwinded > 0:
        _upwind_own_terms(eq, state, rate)

    for side in range(2):
        node = end_nodes(eq.mesh, side)[0]
        if eq.ends.pinned[side]:  # it lets in whatever its cell loses
            state.inflow[side] -= state.gain[node]
            state.gain[node] = 0.0
            if stores_heat(rate):
                state.stored[node] = 0.0


@kernel
def update_jacobian_of_transport(eq: Equation, rate: Lanes) -> None:
    """Set `ahead`, `behind` and `net_loss` from the slopes of conduction and of the FaceTerms."""
    transport = eq.transport
    left_own = rate * eq.capacity.mass[0] - eq.source.slope[0]
    transport.net_loss[0] = 0.0
    for i in range(eq.mesh.nodes - 1):
        right_own = rate * eq.capacity.mass[i + 1] - eq.source.slope[i + 1]
        slopes = transport.slopes + 4 * i
        upwinded = transport.upwinded + 2 * i
        transport.ahead[i] = eq.conduction.ahead[i] - upwinded[0] * left_own - slopes[2]
        transport.behind[i] = eq.conduction.behind[i] - upwinded[1] * right_own - slopes[1]
        transport.net_loss[i] += slopes[0] + slopes[2]
        transport.net_loss[i + 1] = slopes[1] + slopes[3]
        left_own = right_own


@inlined
def loss_by_own_node(eq: Equation, i: int) -> Lanes:
    """The slope of what cell i loses by its own u: the Jacobian's diagonal, without storage."""
    transport = eq.transport
    loss = transport.ahead[i] + transport.net_loss[i] - eq.source.slope[i]
    if i > 0:
        loss += transport.behind[i - 1]
    if (i == 0 or i == eq.mesh.nodes - 1) and not eq.ends.pinned[min(i, 1)]:
        loss -= eq.ends.end_slope[min(i, 1)]
    return loss
