"""Cuts an axis into spans that keep to the marks' sizes, and at most double from one to the next.

The allowed size h(x) grows from each mark's own size along a straight line, up to a cap. The spans
are even steps in ∫ dx/h, which is the principle of equidistribution. With the slope s, a stretch
over which h grows from a takes

    n = ln(1 + s·length/a)/s    spans, and the first m of them reach    a·(exp(s·m) − 1)/s

So each span is exp(s) times the last.
"""

from typing import NamedTuple

import numpy as np

from heatsweep.solver.adaptive.marks import (
    Marks,
    coming,
    in_rows,
    latest,
    ranks,
    repeated_indices,
    require_room,
)
from heatsweep.solver.kernels.basics.mark_kinds import MarkKind

_SLOPE = np.log(2)
# A stretch that needs this little more than a whole number of spans gets no further one. It is not
# a round number, so that round data do not fall on the edge between two counts.
_SPARED = 0.21
# Counts of spans are rounded up to three binary digits, which adds a quarter at most. Large counts
# cost more, and keep five.
_SMALL_COUNT = 64
_DIGITS_OF_SMALL_COUNT = 3
_DIGITS_OF_LARGE_COUNT = 5
FINEST = 1e-9  # of a span, relative to its place: finer ones drown in rounding


class Spans(NamedTuple):
    """The spans of an axis, with a row for each case or one for all."""

    at: np.ndarray  # where they meet; short rows repeat their end
    kind: np.ndarray  # the MarkKind there
    number: np.ndarray  # of spans in each row


@np.errstate(all="ignore")
def graded(marks: Marks, cap: np.ndarray, least: np.ndarray, rounds_up: bool) -> Spans:
    """The spans of an axis. Every mark that is not soft lies between two of them.

    Args:
        cap: The length that no span exceeds.
        least: No size counts as smaller than this.
        rounds_up: Whether to give the cases few distinct counts, so that more can share lanes.
    """
    at, kind, size, least, _ = np.broadcast_arrays(*marks, least, cap[:, :1])
    length = np.diff(at)
    cap = np.maximum(cap, least[:, 1:])

    # h at the two ends of each gap between marks, as all the marks on that side allow.
    climb = _SLOPE * (at - at[:, :1])
    from_left = np.minimum.accumulate(size - climb, axis=1) + climb
    from_right = np.minimum.accumulate((size + climb)[:, ::-1], axis=1)[:, ::-1] - climb
    left = np.minimum(np.maximum(from_left, least)[:, :-1], cap)
    right = np.minimum(np.maximum(from_right, least)[:, 1:], cap)

    # Within a gap, h rises from the left, stays at the cap, and falls to the right.
    meeting = np.clip((right - left) / (2 * _SLOPE) + length / 2, 0, length)
    rise = np.minimum((cap - left) / _SLOPE, meeting)
    fall = np.minimum((cap - right) / _SLOPE, length - meeting)
    spans_in_rise = np.log1p(_SLOPE * rise / left) / _SLOPE
    spans_in_fall = np.log1p(_SLOPE * fall / right) / _SLOPE
    needed = np.where(length > 0, spans_in_rise + spans_in_fall + (length - rise - fall) / cap, 0)

    # A span starts wherever the count of spans so far is whole. List those starts, gap by gap.
    count = _spans_before(needed, kind > MarkKind.SOFT, rounds_up)
    require_room(count[:, -1].sum())
    starts_in_gap = np.diff(np.ceil(count)).astype(int)
    row, gap = repeated_indices(starts_in_gap)
    here = row, gap
    following = row, gap + 1
    past_mark = np.ceil(count[here]) + ranks(starts_in_gap.ravel()) - count[here]
    done = past_mark / (count[following] - count[here]) * needed[here]
    to_do = needed[here] - done
    places = np.select(
        [done <= spans_in_rise[here], to_do <= spans_in_fall[here]],
        [
            at[here] + left[here] * np.expm1(_SLOPE * done) / _SLOPE,
            at[following] - right[here] * np.expm1(_SLOPE * to_do) / _SLOPE,
        ],
        default=at[here] + rise[here] + (done - spans_in_rise[here]) * cap[here],
    )
    kinds = np.where(past_mark == 0, kind[here], MarkKind.SOFT)
    end = at[:, -1:]
    return Spans(
        at=np.hstack([in_rows(len(at), row, places, end), end]),
        kind=np.pad(in_rows(len(at), row, kinds, MarkKind.SOFT), [(0, 0), (0, 1)]),
        number=count[:, -1].astype(int),
    )


def _spans_before(needed: np.ndarray, is_node: np.ndarray, rounds_up: bool) -> np.ndarray:
    """How many spans lie before each mark, given how many each gap between two marks needs.

    From one node to the next the needs are stretched, so that the count is whole at every node.
    """
    total = _running_total(needed)
    at_last_node = latest(total, is_node)
    at_next_node = coming(total, is_node)
    wanted = np.where(is_node[:, 1:], np.diff(at_last_node), -np.inf)  # since the node before
    spans = np.where(is_node[:, 1:], np.maximum(np.ceil(wanted - _SPARED), 1), 0)
    if rounds_up:
        count = spans.sum(axis=1)
        digits = np.where(count <= _SMALL_COUNT, _DIGITS_OF_SMALL_COUNT, _DIGITS_OF_LARGE_COUNT)
        unit = 2.0 ** np.maximum(np.frexp(count)[1] - digits, 0)
        neediest = np.round(wanted, 6).argmax(axis=1)  # rounding must not decide between equals
        spans[np.arange(len(spans)), neediest] += -count % unit
    whole = _running_total(spans)
    stretch = at_next_node - at_last_node
    share = np.where(at_next_node > at_last_node, (total - at_last_node) / stretch, 0)
    return whole + share * (coming(whole, is_node) - whole)


def _running_total(in_gaps: np.ndarray) -> np.ndarray:
    """At each mark, the sum over the gaps before it."""
    return np.pad(np.cumsum(in_gaps, axis=1), [(0, 0), (1, 0)])
