"""Reads from formulas where they jump, kink or change fast, along x or t.

Grids that all pass over one pulse agree on a wrong answer. So the features are not sampled for:
stretches are cut up until bounds on the formulas, from interval arithmetic, show that nothing is
hidden in them. `smoothness.py` says what to look for in each operation, and `plan.py` makes a grid
of the marks that are found.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heatsweep.formula.calculus import derivative, is_affine
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.intervals import Interval, bounds
from heatsweep.formula.tree import ONE, ZERO, Expr, name, substitute
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.marks import (
    SAME,
    Marks,
    column,
    in_rows,
    joined,
    marks,
    ranks,
    repeated_indices,
    require_room,
    side_by_side,
)
from heatsweep.solver.adaptive.smoothness import (
    ArgumentRange,
    Bend,
    Branching,
    bends_of,
    branching_of,
    guards_of,
)
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind
from heatsweep.solver.run.grid import of_cases

_SNAPSHOTS = 17  # at even values of the other variable, of a feature that moves
_MOST_MOVING_GAP = 1 / 8  # of the axis: a moving jump is given half of this as its size, at most

# A pole, such as that of √x at 0, would be cut towards for ever. The cutting stops after so many
# halvings. One that moves gets fewer, since its whole path is given that size.
_HALVINGS_AT_POLE = 16
_HALVINGS_AT_MOVING_POLE = 5
_MOST_HALVINGS = 45  # which leave 3e-14 of a stretch
_SHORTEST_PIECE = 1e-10  # relative to its place: a shorter one has too few digits to be cut
_JUST_AFTER_ZERO = 1e-30  # of a stretch that starts at 0, where no relative step can clear the node

# A branch point is narrowed down by bounds to 8⁻¹⁰ = 2⁻³⁰ of its stretch, and then to the last bit.
_CUTS_BY_BOUNDS = 10
_PARTS_IN_A_CUT = 8
_BISECTIONS = 34


class Pieces(NamedTuple):
    """A list of intervals of an axis. The first ones, from node to node, are called stretches."""

    row: np.ndarray  # the case
    stretch: np.ndarray  # the index of the stretch that each is a part of
    low: np.ndarray
    high: np.ndarray

    def only(self, kept: np.ndarray) -> "Pieces":
        return Pieces(*(each[kept] for each in self))

    def cut(self, parts: int) -> "Pieces":
        """Each piece as so many equal ones."""
        require_room(len(self.row) * parts)
        edges = self.low[:, None] + (self.high - self.low)[:, None] * np.arange(parts + 1) / parts
        edges[:, -1] = self.high
        return Pieces(
            row=np.repeat(self.row, parts),
            stretch=np.repeat(self.stretch, parts),
            low=edges[:, :-1].ravel(),
            high=edges[:, 1:].ravel(),
        )


def extent(start: np.ndarray, end: np.ndarray) -> Marks:
    """The axis that has no marks but its two ends."""
    return marks(side_by_side([column(start), column(end)]), MarkKind.NODE)


@np.errstate(all="ignore")
def features(
    formulas: list[Expr], variable: str, axis: Marks, other_axis: Marks, values: Arrays
) -> Marks:
    """An axis, with marks added for the features of some formulas. Parts that use u have none.

    Args:
        variable: "x" or "t", along which `axis` runs.
        other_axis: That of the other variable, with which a feature may move.
        values: The parameters of the cases.
    """
    other_variable = "t" if variable == "x" else "x"
    known = {variable, *values}
    moving = {}
    for node, guard in guards_of(formulas, variable, known).items():
        if node.names <= known:
            for found in _FeatureSearch(node, guard, variable, axis, values).marks():
                axis = joined(axis, found)
        elif node.names <= known | {other_variable} and (branching_of(node) or bends_of(node)):
            moving[node] = guard
    if not moving:
        return axis

    # A moving feature is looked for in snapshots, each of which is treated as a case of its own.
    names = {each for node, guard in moving.items() for each in node.names | guard.names}
    sizes = [values[parameter].size for parameter in names & set(values)]
    rows = max(len(axis.at), len(other_axis.at), *sizes)
    require_room(rows * _SNAPSHOTS * axis.at.shape[1] / 2)
    case = np.repeat(np.arange(rows), _SNAPSHOTS)
    shares = np.linspace(0, 1, _SNAPSHOTS)
    taken_at = other_axis.start + (other_axis.end - other_axis.start) * shares
    own_values = of_cases(values, case)
    own_values[other_variable] = np.broadcast_to(taken_at, (rows, _SNAPSHOTS)).ravel()
    all_marks = Marks(*(table[case % len(table)] for table in axis))
    moving_marks = extent(all_marks.start, all_marks.end)
    for node, guard in moving.items():
        search = _FeatureSearch(node, guard, variable, all_marks, own_values)
        for found in search.marks(_HALVINGS_AT_MOVING_POLE):
            all_marks = joined(all_marks, found)
            moving_marks = joined(moving_marks, found)
    return joined(axis, *_along_paths(moving_marks, rows))


def _along_paths(snapshots: Marks, rows: int) -> list[Marks]:
    """Soft marks wherever moving features pass, for `rows` cases with _SNAPSHOTS rows each."""
    # A moving jump or kink cannot be a node. Its size is half its distance from the one before.
    is_branch = snapshots.kind > MarkKind.NODE
    last_branch = np.maximum.accumulate(np.where(is_branch, snapshots.at, -np.inf), axis=1)
    most_gap = (snapshots.end - snapshots.start) * _MOST_MOVING_GAP
    gap = np.minimum(np.diff(last_branch, prepend=-np.inf), most_gap)
    size = np.fmin(snapshots.size, np.where(is_branch, gap / 2, np.inf))
    seen = marks(snapshots.at.reshape(rows, -1), MarkKind.SOFT, size.reshape(rows, -1))

    # The finest feature also passes all places between the snapshots. It may enter or leave between
    # two of them, so its size is repeated on both sides of each, as far as it ever moves in one.
    finest = size.argmin(axis=1)[:, None]
    least = np.take_along_axis(size, finest, 1).reshape(rows, -1)
    at = np.take_along_axis(snapshots.at, finest, 1).reshape(rows, -1)
    is_present = least < np.inf
    at = np.where(is_present, at, np.nan)
    stride = np.fmax.reduce(abs(np.diff(at)), axis=1, keepdims=True, initial=0)
    counts = np.where(is_present, np.nan_to_num(2 * np.floor(stride / least) + 1).astype(int), 0)
    require_room(counts.sum())
    row, snapshot = repeated_indices(counts)
    offsets = ranks(counts.ravel()) - counts[row, snapshot] // 2
    path = in_rows(rows, row, at[row, snapshot] + least[row, snapshot] * offsets, np.nan)
    return [seen, marks(path, MarkKind.SOFT, in_rows(rows, row, least[row, snapshot], 0))]


class _FeatureSearch:
    """Finds the features of one node's own operation, wherever its guard is not 0.

    Those of its arguments are on the axis already, so these are smooth within each stretch.
    """

    def __init__(self, node: Expr, guard: Expr, variable: str, axis: Marks, values: Arrays) -> None:
        self.node = node
        self.guard = guard
        self.variable = variable
        self.axis = axis
        self.values = {each: values[each] for each in (node.names | guard.names) - {variable}}
        self.rows = max([len(axis.at), *(value.size for value in self.values.values())])

    def marks(self, halvings_at_pole: int = _HALVINGS_AT_POLE) -> Iterator[Marks]:
        """The jumps or kinks where it branches, and soft marks that resolve where it bends."""
        if branching := branching_of(self.node):
            if is_affine(branching.argument, name(self.variable)):
                row, at = self._branch_points_of_line(branching)
            else:
                row, at = self._branch_points_by_bisection(branching)
            yield marks(in_rows(self.rows, row, at, np.nan), branching.kind)
        for bend in bends_of(self.node):
            pieces = self._resolving_pieces(bend, halvings_at_pole)
            # Both ends of a piece get its length as their size.
            row = np.tile(pieces.row, 2)
            at = in_rows(self.rows, row, np.r_[pieces.low, pieces.high], np.nan)
            size = in_rows(self.rows, row, np.tile(pieces.high - pieces.low, 2), np.inf)
            yield marks(at, MarkKind.SOFT, size)

    def _bounds(self, formula: Expr, pieces: Pieces) -> Interval:
        """Bounds on a formula over each piece."""
        ranges = {self.variable: (pieces.low, pieces.high)}
        low, high = bounds(formula, of_cases(self.values, pieces.row), ranges)
        zeros = np.zeros(len(pieces.row))
        return low + zeros, high + zeros

    def _value(self, formula: Expr, row: np.ndarray, at: np.ndarray) -> np.ndarray:
        values = of_cases(self.values, row) | {self.variable: at}
        return evaluate(formula, values) + np.zeros(len(at))

    def _in_effect(self, pieces: Pieces) -> Pieces:
        """Those pieces on which the guard is not 0 throughout."""
        if self.guard is ONE:
            return pieces
        return pieces.only(self._bounds(self.guard, pieces)[1] != 0)

    def _stretches(self) -> Pieces:
        """The pieces from each node of the axis to the next, but just clear of the nodes."""
        shape = (self.rows, self.axis.at.shape[1])
        require_room(shape[0] * shape[1] / 2)
        is_node = np.broadcast_to(self.axis.kind, shape) > MarkKind.SOFT
        row = np.nonzero(is_node)[0]
        at = np.broadcast_to(self.axis.at, shape)[is_node]
        low = at[:-1] + SAME / 4 * abs(at[:-1])
        high = at[1:] - SAME / 4 * abs(at[1:])
        low = np.where(low == 0, _JUST_AFTER_ZERO * high, low)
        pieces = Pieces(row[1:], np.arange(len(low)), low, high)
        return self._in_effect(pieces.only(row[1:] == row[:-1]))

    def _branch_points_of_line(self, branching: Branching) -> tuple[np.ndarray, np.ndarray]:
        """The row and the place of each branch point, for an argument that is a straight line."""
        line = branching.argument
        variable = name(self.variable)
        pieces = self._stretches()
        first, last = map(branching.branch, self._bounds(line, pieces))
        counts = np.nan_to_num(last - first)
        require_room(counts.sum())
        counts = counts.astype(int)
        level = branching.level(np.repeat(first, counts) + ranks(counts))
        row = np.repeat(pieces.row, counts)
        values = of_cases(self.values, row)
        offset = evaluate(substitute(line, {variable: ZERO}), values)
        return row, (level - offset) / evaluate(derivative(line, variable), values)

    def _branch_points_by_bisection(self, branching: Branching) -> tuple[np.ndarray, np.ndarray]:
        """The row and the place of each branch point, for any argument."""

        def branch(row: np.ndarray, at: np.ndarray) -> np.ndarray:
            return branching.branch(self._value(branching.argument, row, at))

        def that_may_branch(pieces: Pieces) -> Pieces:
            first, last = map(branching.branch, self._bounds(branching.argument, pieces))
            return self._in_effect(pieces.only(last > first))

        pieces = that_may_branch(self._stretches())
        if not len(pieces.row):
            return pieces.row, pieces.high
        for _ in range(_CUTS_BY_BOUNDS):
            pieces = that_may_branch(pieces.cut(_PARTS_IN_A_CUT))

        # Bounds stay open round a mere touch, so the rest is done by values.
        does_branch = branch(pieces.row, pieces.low) != branch(pieces.row, pieces.high)
        row, _, low, high = pieces.only(does_branch)
        before = branch(row, low)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_before = branch(row, middle) == before
            low = np.where(is_before, middle, low)
            high = np.where(is_before, high, middle)
        return row, high

    def _resolving_pieces(self, bend: Bend, halvings_at_pole: int) -> Pieces:
        """Halve the stretches that are too long for a bend, until no piece is. Gives those pieces.

        A stretch that is short enough as a whole gives none.
        """
        pieces = self._stretches()
        top = np.full(pieces.stretch.max(initial=0) + 1, -np.inf)  # of the argument, as seen so far
        found = [pieces.only(np.zeros(len(pieces.row), bool))]
        count = 0
        for halvings in range(_MOST_HALVINGS):
            low, high = self._bounds(bend.argument, pieces)
            np.fmax.at(top, pieces.stretch, low)
            argument = ArgumentRange((low, high), top[pieces.stretch], halvings < halvings_at_pole)
            is_too_long = bend.is_too_long(argument)
            is_too_long &= pieces.high - pieces.low > _SHORTEST_PIECE * abs(pieces.high)
            if halvings > 0:
                found.append(pieces.only(~is_too_long))
                count += len(found[-1].row)
                require_room(count)
            if not is_too_long.any():
                break
            pieces = self._in_effect(pieces.only(is_too_long).cut(2))
        return Pieces(*map(np.concatenate, zip(*found, strict=True)))
