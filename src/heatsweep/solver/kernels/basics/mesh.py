"""Nodes, face areas and exact cell volumes: one form for slabs, cylinders and spheres.

A face at x has the area xᵐ, where m is 0, 1 or 2. Nodes lie on both ends and on every interface,
and each owns the cell between the midpoints on its two sides.
"""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field, Integers, Numbers
from heatsweep.solver.jit.lanes import Lanes, anywhere, larger, unless
from heatsweep.solver.jit.record import Record, kernel


class Mesh(Record):
    """Node i and node i + 1 share face i. Layers share their interface node, unless there is a
    contact resistance or a gap: then each has its own, and the contact is the face between them.

    A layer is cut into spans at the `marks`, and each of its spans into equally many cells. An
    array that is "by side" has a value on each side of an interface: that of node i within layer l
    is in row i + l.
    """

    lanes: int
    power: int  # m
    layers: int
    nodes: int
    first_node: Integers  # of each layer
    cells: Integers  # of each layer, counted as the intervals between its nodes
    marks: Field  # those of each layer include both of its edges
    first_mark: Integers  # of each layer, and then the count of all
    spacing: Numbers  # by side: a node's place in its span, from 0 to 1
    inset: float  # relative: how far within its layer a formula is read at the layer's edge
    x: Field
    sided_x: Field  # by side: where formulas are read
    volume: Field  # by side
    face_x: Field
    shape: Field  # of a face: its area over the distance between its nodes
    end_area: Field  # of the left end and of the right


@kernel
def area(power: int, x: Lanes) -> Lanes:
    """xᵐ."""
    if power == 0:
        return 1.0
    return x if power == 1 else x * x


@kernel
def volume_between(power: int, a: Lanes, b: Lanes) -> Lanes:
    """∫ xᵐ dx from a to b, in a form that does not subtract nearly equal powers."""
    if power == 0:
        return b - a
    mean_area = (a + b) / 2 if power == 1 else (a * a + a * b + b * b) / 3
    return (b - a) * mean_area


@kernel
def end_nodes(mesh: Mesh, side: int) -> tuple[int, int, int]:
    """An end's node, its neighbour, and the face between them. Side 0 is the left."""
    last = mesh.nodes - 1
    return (0, 1, 0) if side == 0 else (last, last - 1, last - 1)


@kernel
def shares_node(mesh: Mesh, layer: int) -> bool:
    """Whether a layer's first node is also the last of the layer before."""
    first = mesh.first_node
    return layer > 0 and first[layer] == first[layer - 1] + mesh.cells[layer - 1]


@kernel
def needs_mesh(mesh: Mesh) -> bool:
    """Whether the nodes that the block before has left, if any, miss this block's marks."""
    for layer in range(mesh.layers):
        marks = mesh.marks + mesh.first_mark[layer]
        spans = mesh.first_mark[layer + 1] - mesh.first_mark[layer] - 1
        for n in range(spans + 1):
            node = mesh.first_node[layer] + n * (mesh.cells[layer] // spans)
            if anywhere(unless(mesh.x[node] == marks[n])):
                return True
    return False


@kernel
def build_mesh(mesh: Mesh) -> None:
    """Lay the nodes between the marks, and work out the faces and the volumes."""
    x = mesh.x
    power = mesh.power
    last_mark = mesh.marks[mesh.first_mark[mesh.layers] - 1]
    inset = mesh.inset * larger(abs(mesh.marks[0]), abs(last_mark))
    for layer in range(mesh.layers):
        first = mesh.first_node[layer]
        last = first + mesh.cells[layer]
        marks = mesh.marks + mesh.first_mark[layer]
        spans = mesh.first_mark[layer + 1] - mesh.first_mark[layer] - 1
        cells_in_span = mesh.cells[layer] // spans
        for i in range(first, last):
            span = (i - first) // cells_in_span
            x[i] = marks[span] + (marks[span + 1] - marks[span]) * mesh.spacing[i + layer]
            mesh.sided_x[i + layer] = x[i]
        x[last] = marks[spans]
        if layer > 0 and not shares_node(mesh, layer):
            mesh.face_x[first - 1] = x[first]  # of the contact or the gap
        mesh.sided_x[first + layer] = x[first] + inset
        mesh.sided_x[last + layer] = x[last] - inset

        volume = mesh.volume + layer
        volume[first] = 0.0
        for i in range(first, last):
            face = (x[i] + x[i + 1]) / 2
            mesh.face_x[i] = face
            mesh.shape[i] = area(power, face) / (x[i + 1] - x[i])
            volume[i] += volume_between(power, x[i], face)
            volume[i + 1] = volume_between(power, face, x[i + 1])
    mesh.end_area[0] = area(power, x[0])
    mesh.end_area[1] = area(power, x[mesh.nodes - 1])
