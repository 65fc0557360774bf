"""The numerical settings that the cases of a batch have in common, beside their grid."""

from dataclasses import dataclass

import numpy as np

from heatsweep.study.model.coefficients import Coefficients
from heatsweep.study.schema.study_file import MOST_ITERATIONS

# The weights of the source at the end node and at its neighbour, in the end's half cell.
CLOSURES = {"half_cell": (1.0, 0.0), "trapezoid": (0.75, 0.25), "one_sided": (0.0, 0.0)}


@dataclass(frozen=True)
class Method:
    """The keys of a study's `method`.

    Attributes:
        stability_limit: Of the scheme: the step times the fastest mode's rate of decay.
        is_hasty: Whether to give up early on a steady case that is hard.
    """

    scheme: Coefficients
    face_mean: str
    boundary: str
    iteration: str
    tol_change: float
    tol_balance: float
    max_iterations: int
    stability_limit: float = np.inf
    is_hasty: bool = False

    @property
    def is_iteration_studied(self) -> bool:
        """Whether the study asks for Picard's iteration or for few passes, to see their result."""
        return self.lags or self.max_iterations < MOST_ITERATIONS

    @property
    def lags(self) -> bool:
        """Whether the Jacobian leaves out the slope of the conductivity, as Picard's does.

        An explicit scheme's limit comes from the true Jacobian, whatever the iteration.
        """
        return self.iteration == "picard" and not self.scheme.is_explicit
