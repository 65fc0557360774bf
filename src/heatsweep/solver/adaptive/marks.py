"""Marks: the points along x or t that a chosen grid must respect, and operations on tables of them.

`features.py` finds marks in the formulas, the plans add those of the geometry and the readings,
and `grading.py` fills in the spans between them. All cases are planned at once, so each array is a
table with a row for each case, or a single row for all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heatsweep.solver.kernels.basics.mark_kinds import MarkKind

SAME = 1e-12  # relative: marks this near are one
_MOST_ENTRIES = 2**21  # of a table, which is then 16 MB


class TooMany(Exception):
    """These cases together have more marks than is worth the memory."""


def require_room(count: float) -> None:
    """Raise TooMany unless a table of this many entries may be made. A count of NaN may not."""
    if not count <= _MOST_ENTRIES:
        raise TooMany


class Marks(NamedTuple):
    """Tables by case and mark. Those that come from `joined` are sorted, and are called an axis."""

    at: np.ndarray
    kind: np.ndarray  # a MarkKind
    size: np.ndarray  # the longest span that is allowed at the mark

    @property
    def start(self) -> np.ndarray:
        return self.at[:, :1]

    @property
    def end(self) -> np.ndarray:
        return self.at[:, -1:]


def marks(at: ArrayLike, kind: ArrayLike, size: ArrayLike = np.inf) -> Marks:
    """Marks at these places, which may be in any order, and NaN where a case has none."""
    return Marks(*np.broadcast_arrays(np.atleast_2d(at), kind, size))


def column(value: ArrayLike) -> np.ndarray:
    """A number, or one for each case, as a table of one column."""
    return np.reshape(value, (-1, 1))


def side_by_side(blocks: list[np.ndarray]) -> np.ndarray:
    """Tables joined column after column. One of a single row is repeated for all cases."""
    rows = max(map(len, blocks))
    return np.hstack([np.broadcast_to(block, (rows, block.shape[1])) for block in blocks])


def ranks(counts: np.ndarray) -> np.ndarray:
    """0, 1, 2 ... within each of several runs of these lengths: [2, 3] gives [0, 1, 0, 1, 2]."""
    run_starts = np.cumsum(counts) - counts
    return np.arange(counts.sum()) - np.repeat(run_starts, counts)


def repeated_indices(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry of a table of counts, as often as its count says."""
    rows, columns = np.indices(counts.shape)
    return np.repeat(rows.ravel(), counts.ravel()), np.repeat(columns.ravel(), counts.ravel())


def in_rows(rows: int, row: np.ndarray, items: np.ndarray, blank: ArrayLike) -> np.ndarray:
    """A table that has each of the `items` in its `row`, in order. `blank` fills up short rows."""
    order = np.argsort(row, kind="stable")
    counts = np.bincount(row, minlength=rows)
    require_room(rows * counts.max())
    table = np.empty((rows, counts.max()), items.dtype)
    table[:] = blank
    table[row[order], ranks(counts)] = items[order]
    return table


def joined(axis: Marks, *more: Marks) -> Marks:
    """An axis with more marks: sorted, each once, and only those between its ends.

    Marks at one place become one, of the highest kind and the smallest size. Short rows are filled
    up with soft marks at their end.
    """
    parts = [axis, *more]
    rows = max(len(part.at) for part in parts)
    require_room(rows * sum(part.at.shape[1] for part in parts) / 2)
    at = side_by_side([part.at for part in parts])
    kind = side_by_side([part.kind for part in parts])
    size = side_by_side([part.size for part in parts])
    for edge in (axis.start, axis.end):
        at = np.where(abs(at - edge) <= SAME * abs(edge), edge, at)
    at = np.where((at >= axis.start) & (at <= axis.end), at, np.nan)

    # From here on the marks are one list, sorted by row and then by place.
    order = np.argsort(at, axis=1, kind="stable")
    row, rank = np.nonzero(np.isfinite(np.take_along_axis(at, order, 1)))
    entry = row, order[row, rank]
    at = at[entry]
    kind = kind[entry]
    size = size[entry]

    starts_group = (rank == 0) | (np.diff(at, prepend=0) > SAME * abs(at))
    group = np.cumsum(starts_group) - 1
    first = np.flatnonzero(starts_group)
    highest = np.maximum.reduceat(kind, first)
    # A jump keeps its very place, since the data are read just before it.
    place = np.minimum.reduceat(np.where(kind == highest[group], at, np.inf), first)
    return Marks(
        at=in_rows(rows, row[first], place, axis.end),
        kind=in_rows(rows, row[first], highest, MarkKind.SOFT),
        size=in_rows(rows, row[first], np.fmin.reduceat(size, first), np.inf),
    )


def latest(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """At each mark, the value at the last one so far where a mask holds, or else at the start.

    The values must not fall along a row.
    """
    return np.maximum.accumulate(np.where(where, values, values[:, :1]), axis=1)


def coming(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """At each mark, the value at the first from there on where a mask holds, or else at the end.

    The values must not fall along a row.
    """
    return -latest(-values[:, ::-1], where[:, ::-1])[:, ::-1]


def index_of(wanted: np.ndarray, at: np.ndarray) -> np.ndarray:
    """For each wanted value, the first place in its sorted row of `at` that is not below it.

    This is numpy's `searchsorted` for every row at once, and forgives rounding.
    """
    wanted = wanted - 2 * SAME * abs(wanted)
    low = np.zeros((max(len(wanted), len(at)), wanted.shape[1]), int)
    high = low + at.shape[1] - 1
    for _ in range(at.shape[1].bit_length()):
        middle = (low + high) // 2
        is_past = np.take_along_axis(at, middle, 1) >= wanted
        low = np.where(is_past, low, np.minimum(middle + 1, high))
        high = np.where(is_past, middle, high)
    return high
