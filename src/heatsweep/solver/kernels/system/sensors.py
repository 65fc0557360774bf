"""Takes the readings that the problem's own formulas use, which `border.py` describes.

Each is a weighted sum of one formula, so its slopes are the same sum of that formula's slopes.
A flux is taken from the faces alone, also at an end: what the end lets through may depend on it.
"""

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import (
    Lanes,
    anywhere,
    filled,
    is_nan,
    larger,
    smaller,
    unless,
    where,
)
from heatsweep.solver.jit.record import inlined, kernel
from heatsweep.solver.kernels.basics.formulas import apply_between, apply_once
from heatsweep.solver.kernels.basics.interpolation import (
    lagrange_weight,
    next_face,
    snap_to_edges,
    stencil,
)
from heatsweep.solver.kernels.basics.mesh import shares_node, volume_between
from heatsweep.solver.kernels.system.balance import State
from heatsweep.solver.kernels.system.border import SensorKind
from heatsweep.solver.kernels.system.equation import NEW_CASE, Equation


@inlined
def weights_of(eq: Equation, sensor: int) -> Field:
    """A sensor's weights. That of node or face i within layer l is in row i + l."""
    return eq.border.sensors.weights + sensor * (eq.mesh.nodes + eq.mesh.layers)


@inlined
def is_on_faces(kind: int) -> bool:
    return kind == SensorKind.AT_FACES or kind == SensorKind.OVER_FACES


@kernel
def _weigh_at_place(eq: Equation, sensor: int, at: Lanes) -> None:
    """Set the weights of the cubic through the nodes or faces around a place."""
    mesh = eq.mesh
    sensors = eq.border.sensors
    weights = weights_of(eq, sensor)
    on_faces = is_on_faces(sensors.kind[sensor])
    points = mesh.face_x if on_faces else mesh.x
    is_pending = unless(is_nan(at))
    while anywhere(is_pending):
        layer, face, is_here = next_face(mesh, at, is_pending)
        available = mesh.cells[layer] + (0 if on_faces else 1)
        start, count = stencil(mesh.first_node[layer], available, face)
        last_x = mesh.x[mesh.first_node[layer] + mesh.cells[layer]]
        for k in range(count):  # a place in a gap reads the face before it
            weight = lagrange_weight(points + start, count, k, smaller(at, last_x))
            weights[start + k + layer] += where(is_here, weight, 0.0)
        entry = sensor * mesh.layers + layer
        sensors.first[entry] = min(sensors.first[entry], start)
        sensors.end[entry] = max(sensors.end[entry], start + count)
        is_pending &= unless(is_here)


@kernel
def _weigh_everywhere(eq: Equation, sensor: int, at: Lanes) -> None:
    """Set the weights of an integral; or for a rate, 1 at each node from its end to a place."""
    mesh = eq.mesh
    sensors = eq.border.sensors
    weights = weights_of(eq, sensor)
    kind = sensors.kind[sensor]
    for layer in range(mesh.layers):
        first = mesh.first_node[layer]
        end = first + mesh.cells[layer] + (0 if is_on_faces(kind) else 1)
        for i in range(first, end):
            if kind == SensorKind.OVER_NODES:
                weights[i + layer] = mesh.volume[i + layer]
            elif kind == SensorKind.OVER_FACES:
                weights[i + layer] = volume_between(mesh.power, mesh.x[i], mesh.x[i + 1])
            elif i > first or not shares_node(mesh, layer):
                is_outside = mesh.x[i] <= at if kind == SensorKind.LEFT_RATE else mesh.x[i] >= at
                weights[i + layer] = where(is_outside, 1.0, 0.0)
                if not anywhere(is_outside):
                    continue
            entry = sensor * mesh.layers + layer
            sensors.first[entry] = min(sensors.first[entry], i)
            sensors.end[entry] = i + 1


@kernel
def place_sensors(eq: Equation, cause: int) -> None:
    """Set the weights of each sensor: for a new case, and whenever its place has moved."""
    mesh = eq.mesh
    sensors = eq.border.sensors
    small = eq.formulas.small
    for sensor in range(eq.border.count - eq.border.lumps):
        if not (cause & NEW_CASE or sensors.place_moves[sensor]):
            continue
        weights = weights_of(eq, sensor)
        for layer in range(mesh.layers):
            entry = sensor * mesh.layers + layer
            for i in range(sensors.first[entry], sensors.end[entry]):
                weights[i + layer] = 0.0
            sensors.first[entry] = mesh.nodes
            sensors.end[entry] = 0

        apply_once(eq.formulas, sensors.place_formula[sensor], (small, small + 1))
        at = snap_to_edges(mesh, smaller(larger(small[0], mesh.x[0]), mesh.x[mesh.nodes - 1]))
        if sensors.kind[sensor] <= SensorKind.AT_FACES:
            _weigh_at_place(eq, sensor, at)
        else:
            _weigh_everywhere(eq, sensor, at)


@kernel
def apply_to_sensor(eq: Equation, sensor: int, layer: int, function: int) -> None:
    """Put a formula's outputs into `formulas.first` and `second`, where a sensor has weights."""
    mesh = eq.mesh
    formulas = eq.formulas
    sensors = eq.border.sensors
    first = sensors.first[sensor * mesh.layers + layer]
    rows = sensors.end[sensor * mesh.layers + layer] - first
    u = formulas.u + first
    x = mesh.face_x + first if is_on_faces(sensors.kind[sensor]) else mesh.sided_x + (first + layer)
    outputs = (formulas.first + first, formulas.second + first, formulas.third)
    apply_between(formulas, function, rows, (x, u, u + 1, mesh.shape + first), outputs)


@kernel
def mass_of_sensor(eq: Equation, sensor: int) -> Lanes:
    """The mass of the nodes whose mean rate a sensor reads."""
    sensors = eq.border.sensors
    weights = weights_of(eq, sensor)
    for _ in range(sensors.field[sensor]):
        eq = eq.next_field
    mass = filled(weights[0], 0.0)
    for layer in range(eq.mesh.layers):
        entry = sensor * eq.mesh.layers + layer
        for i in range(sensors.first[entry], sensors.end[entry]):
            mass += weights[i + layer] * eq.capacity.mass[i]
    return mass


@kernel
def read_sensor(eq: Equation, state: State, sensor: int, rate: Lanes) -> Lanes:
    """A sensor's reading at the present u.

    A rate is that which the step's own equation gives, since the slope of that is simple.
    """
    mesh = eq.mesh
    sensors = eq.border.sensors
    weights = weights_of(eq, sensor)
    is_rate = sensors.kind[sensor] >= SensorKind.LEFT_RATE
    own = sensors.field[sensor] * mesh.nodes
    values = eq.formulas.first
    total = filled(rate, 0.0)
    for layer in range(mesh.layers):
        entry = sensor * mesh.layers + layer
        if sensors.end[entry] and not is_rate:
            apply_to_sensor(eq, sensor, layer, sensors.formula[entry])
        for i in range(sensors.first[entry], sensors.end[entry]):
            value = rate * state.stored[own + i] - state.known[own + i] if is_rate else values[i]
            # A row that only other lanes use may have no value in this one.
            total += where(weights[i + layer] == 0, 0.0, weights[i + layer] * value)
    return total / mass_of_sensor(eq, sensor) if is_rate else total
