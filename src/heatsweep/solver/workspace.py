"""Sets up a Block for a method and a grid, and gives it memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import Expr
from heatsweep.solver.compiled import CompiledProblem
from heatsweep.solver.kernels.block import ARITHMETIC, HARMONIC, MIDPOINT, NEW_CASE, NEW_U, Block
from heatsweep.solver.kernels.storage import MAX_HALVINGS
from heatsweep.solver.schemes import CLOSURES, SCHEMES

_FACE_MEANS = {"harmonic": HARMONIC, "arithmetic": ARITHMETIC, "midpoint": MIDPOINT}
_SMALL = ("end_area", "coupling", "end_base", "end_slope", "end_mass", "inflow", "small")


@dataclass(frozen=True)
class Method:
    """What the cases of a batch have in common."""

    cells: tuple[int, ...]
    has_contact: tuple[bool, ...]  # after each layer
    steps: int
    spacing: Expr
    spacing_values: dict[str, Any]
    scheme: str
    face_mean: str
    boundary: str
    iteration: str
    tol_change: float
    tol_balance: float
    max_iterations: int
    refinement_to_see: dict[str, int]  # these two are for `unseen`
    moves_jumps: bool

    def fractions(self, layer: int) -> np.ndarray:
        """Where a layer's nodes lie, from 0 to 1."""
        s = np.arange(self.cells[layer] + 1) / self.cells[layer]
        return np.r_[0, evaluate(self.spacing, self.spacing_values | {"s": s})[1:]]


def new_block(compiled: CompiledProblem, method: Method, lanes: int) -> Block:
    """A block that lacks only its cases, its moments and its profile's points."""
    b = Block()
    vars(b).update(compiled.facts, **compiled.functions(lanes), lanes=lanes)

    b.cells = np.array(method.cells, dtype=np.int64)
    ends_of_layers = np.cumsum(b.cells + method.has_contact)
    b.first_node, b.nodes = np.r_[0, ends_of_layers[:-1]], int(ends_of_layers[-1]) + 1
    b.spacing = np.empty(b.nodes + b.layers)
    for layer, (first, cells) in enumerate(zip(b.first_node, method.cells, strict=True)):
        b.spacing[first + layer : first + layer + cells + 1] = method.fractions(layer)

    scheme = SCHEMES[method.scheme]
    b.steps, b.scheme = method.steps, np.array(scheme[:3], dtype=float)
    b.start_steps, b.start_parts = scheme.start_steps, scheme.start_parts
    b.keeps_heat = b.steps > 0 and (
        bool(scheme.previous) or b.capacity_on != NEW_CASE or bool(scheme.theta and not b.is_linear)
    )
    b.face_mean = _FACE_MEANS[method.face_mean]
    b.closure = np.ravel([CLOSURES["half_cell" if pin else method.boundary] for pin in b.pinned])
    b.is_massless = b.pinned | (method.boundary == "one_sided")
    # The explicit scheme's limit comes from the true Jacobian, whatever the iteration.
    is_explicit = b.steps > 0 and not scheme.theta
    b.lags_conductivity = method.iteration == "picard" and not is_explicit
    b.has_conductivity_slope = bool(b.conductivity_on & NEW_U) and not b.lags_conductivity
    is_frozen = b.conductivity_on | b.capacity_on | b.source_on | b.end_on == NEW_CASE
    b.is_plain_explicit = (
        is_explicit and is_frozen and not b.watches and (b.is_massless == b.pinned).all()
    )
    b.tol_change, b.tol_balance = method.tol_change, method.tol_balance
    b.max_iterations = method.max_iterations
    return b


def allocate(b: Block) -> None:
    """Give memory to every field still without. Pages that are never written cost nothing."""
    rows = dict.fromkeys(_SMALL, 8) | {
        "margins": 2 * b.readings,
        "history": 4 * (b.readings + b.point_count),
    }
    wanted = {
        word: 1 if kind == "Lanes" else rows.get(word, b.nodes + b.layers)
        for word, kind in Block.__annotations__.items()
        if kind in ("Lanes", "Field") and word not in vars(b)
    }
    # An odd number of cache lines each keeps equal rows of the fields from evicting each other.
    sizes = [8 * (-(-count * b.lanes // 8) | 1) for count in wanted.values()]
    memory = np.zeros(sum(sizes) + 8)
    # Row 1 starts a cache line, since the hot loops begin at the first inner node.
    start = (-memory.__array_interface__["data"][0] // 8 - b.lanes) % 8
    for word, size in zip(wanted, sizes, strict=True):
        setattr(b, word, memory[start : start + size])
        start += size
    b.pending = np.empty(MAX_HALVINGS + 2)
    b.x[: b.lanes] = np.nan  # no mesh is laid yet
    if not b.has_conductivity_slope:
        b.ahead = b.behind = b.conductance
        if not b.closure[1::2].any():  # the matrix is symmetric
            b.upper = b.lower
