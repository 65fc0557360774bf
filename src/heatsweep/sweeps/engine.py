"""What a sweep needs of a solver, whether the built-in one or the user's.

The store, the schedulers and the loops of `questions/` see a solver only as an `Engine`.
"""

from typing import Protocol

import numpy as np

from heatsweep.outcomes import Arrays
from heatsweep.study.model.study import Study


class Engine(Protocol):
    """Solves the cases of one study.

    Cases are flat indices into the study's shape. Other arrays broadcast to that shape.
    """

    study: Study
    threads: int  # the cores that one case takes

    def fingerprints(self) -> list[str]:
        """The names of the store's folders that hold its cases.

        The first is a digest of all that decides the numbers and is the same for every case. Any
        others are those under which earlier releases stored the same numbers.
        """

    def are_current(self, cases: np.ndarray, stored: Arrays) -> np.ndarray:
        """Whether the files that each stored case read are still as they were."""

    def inputs(self) -> Arrays:
        """What decides a case's numbers besides the fingerprint. Its key is made of these."""

    def seconds(self) -> np.ndarray:
        """Roughly how long each case takes."""

    def split(self, cases: np.ndarray, workers: int) -> list[np.ndarray]:
        """The cases in batches that each take well under five seconds, where they can."""

    def solve(self, cases: np.ndarray) -> Arrays:
        """The results of the batch, or of its first cases only."""

    def stop(self) -> None:
        """End all work in progress. The results of a batch that is cut short must not be used."""
