"""Measured data as a piecewise-linear function, or as steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Table:
    """Points with rising `knots`, and the rule for what lies `outside` them."""

    name: str
    knots: np.ndarray
    values: np.ndarray
    outside: str  # "linear", "constant" or "error"
    has_steps: bool = False  # each value holds until the next knot
    is_endless: bool = False  # its rule beyond the ends is meant, so reading there is no caution

    @cached_property
    def segments(self) -> np.ndarray:
        """Four rows: each segment's start, its value there, its slope, and the area up to there.

        The first segment runs back from the first knot, and the last on from the last.
        """
        slopes = np.diff(self.values) / np.diff(self.knots)
        if self.has_steps:
            slopes = np.zeros_like(slopes)
        before, after = (0, 0) if self.outside == "constant" else slopes[[0, -1]]
        starts, values = (np.r_[column[0], column] for column in (self.knots, self.values))
        lengths = np.diff(self.knots)
        areas = np.cumsum(lengths * (self.values[:-1] + slopes * lengths / 2))
        return np.array([starts, values, np.r_[before, slopes, after], np.r_[0, 0, areas]])

    @property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest argument that its rows are for."""
        last = self.knots[-1]
        if self.has_steps:
            last += last - self.knots[-2]  # the last row has its turn too
        return float(self.knots[0]), float(last)

    def _segment(self, argument: Any) -> Any:
        return self.segments[:, np.searchsorted(self.knots, argument, side="right")]

    def value(self, argument: Any) -> Any:
        start, value, slope, _ = self._segment(argument)
        return value + slope * (argument - start)

    def slope(self, argument: Any) -> Any:
        return self._segment(argument)[2]

    def area(self, argument: Any) -> Any:
        """The integral from the first knot."""
        start, value, slope, area = self._segment(argument)
        return area + (argument - start) * (value + slope * (argument - start) / 2)
