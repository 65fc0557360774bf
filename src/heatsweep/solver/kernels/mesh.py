"""Nodes, face areas and exact cell volumes: one form for slabs, cylinders and spheres."""

from heatsweep.solver.kernels.block import Block
from heatsweep.solver.machine.lanes import Lanes, anywhere
from heatsweep.solver.machine.record import kernel


@kernel
def area(power: int, x: Lanes) -> Lanes:
    return 1.0 if power == 0 else x if power == 1 else x * x


@kernel
def _volume(power: int, a: Lanes, b: Lanes) -> Lanes:
    """∫ xᵐ dx from a to b, in a form that does not subtract nearly equal powers."""
    mean = 1.0 if power == 0 else (a + b) / 2 if power == 1 else (a * a + a * b + b * b) / 3
    return (b - a) * mean


@kernel
def needs_mesh(b: Block) -> bool:
    """Whether the previous block has left another mesh, or none."""
    for layer in range(b.layers):
        first, cells = b.first_node[layer], b.cells[layer]
        start, end = b.values[b.edge_row[layer]], b.values[b.edge_row[layer + 1]]
        if anywhere(~((b.x[first] == start) & (b.x[first + cells] == end))):
            return True
    return False


@kernel
def build_mesh(b: Block) -> None:
    for layer in range(b.layers):
        first, cells = b.first_node[layer], b.cells[layer]
        start, end = b.values[b.edge_row[layer]], b.values[b.edge_row[layer + 1]]
        for i in range(first, first + cells):
            b.x[i] = start + (end - start) * b.spacing[i + layer]
        b.x[first + cells] = end
        b.volume[first + layer] = 0.0
        for i in range(first, first + cells):
            face = (b.x[i] + b.x[i + 1]) / 2
            b.face_x[i] = face
            b.shape[i] = area(b.power, face) / (b.x[i + 1] - b.x[i])
            b.volume[i + layer] += _volume(b.power, b.x[i], face)
            b.volume[i + layer + 1] = _volume(b.power, face, b.x[i + 1])
    b.end_area[0] = area(b.power, b.x[0])
    b.end_area[1] = area(b.power, b.x[b.nodes - 1])


@kernel
def shares_node(b: Block, layer: int) -> bool:
    """Whether a layer's first node is also the last of the layer before."""
    return layer > 0 and b.first_node[layer] == b.first_node[layer - 1] + b.cells[layer - 1]
