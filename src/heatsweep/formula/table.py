"""A measured property as a piecewise-linear function."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Table:
    """Points with rising `knots`. Past its ends the first and last segments go on."""

    name: str
    knots: np.ndarray
    values: np.ndarray
    outside: str

    @property
    def slopes(self) -> np.ndarray:
        return np.diff(self.values) / np.diff(self.knots)

    def _segment(self, argument: Any) -> Any:
        return np.searchsorted(self.knots[1:-1], argument, side="right")

    def value(self, argument: Any) -> Any:
        k = self._segment(argument)
        return self.values[k] + self.slopes[k] * (argument - self.knots[k])

    def slope(self, argument: Any) -> Any:
        return self.slopes[self._segment(argument)]
