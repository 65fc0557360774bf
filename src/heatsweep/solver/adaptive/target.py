"""What chosen grids are refined for."""

from dataclasses import dataclass

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import Expr, name
from heatsweep.outcomes import Arrays

# A tolerance may depend on the value of its result, and on that result's natural scale.
VALUE = name(".value")
SCALE = name(".scale")


@dataclass(frozen=True)
class Target:
    """The accuracy to reach, and the work that it may take.

    Attributes:
        tolerances: For each result, a formula of the parameters, VALUE and SCALE. A profile goes
            by the name of its field.
        budget: The node-steps that one grid of one case may take.
        insisted: The results that leave a case unresolved if they miss their tolerance.
        secondary: Those that are refined only while that is cheap, and do not count in
            `accuracy_met`.
        amounts: The quantities of which an accuracy is asked, and whose unit is not that of a
            temperature. They may be concentrations, whose zero means none.
        is_trial: Whether a search will use the results. A case that names its LEVEL then ends on
            it. And since a search drives them to 0, percentages are of their natural scales.
    """

    tolerances: dict[str, Expr]
    budget: float
    insisted: frozenset[str] = frozenset()
    secondary: frozenset[str] = frozenset()
    amounts: frozenset[str] = frozenset()
    is_trial: bool = False

    def allowed(
        self, result: str, value: np.ndarray, scale: np.ndarray, parameters: Arrays
    ) -> np.ndarray:
        """The widest bar that meets a result's tolerance, for each case."""
        known = parameters | {VALUE.payload: value, SCALE.payload: scale}
        return evaluate(self.tolerances[result], known) + np.zeros(len(scale))
