"""What a study computes from its own solver's results: quantities, and errors against `exact`.

None of it is stored, so editing these formulas solves nothing again. A case in which one of them
is not finite is `unresolved`, as no such value is ever `ok`. The exception is a result that
the solver leaves out of some cases, which is its way to tell of an event that did not happen.
"""

from collections.abc import Collection

import numpy as np

from heatsweep.errors import StudyError, suggest
from heatsweep.formula.partly_known import PartlyKnown
from heatsweep.formula.tree import Expr
from heatsweep.outcomes import STATUS_OF_REASON, Arrays, Reason, Status
from heatsweep.study.build.own_files import solver_of
from heatsweep.study.build.own_solver import blow_up_condition
from heatsweep.study.model.case_formulas import formula_of_case
from heatsweep.study.model.result_names import Companion, is_hidden, public_names
from heatsweep.study.model.study import Study


class DerivedResults:
    """Works on a copy of a sweep's `arrays`, which hold the norms of profiles' errors already."""

    def __init__(self, study: Study, arrays: Arrays) -> None:
        self.study = study
        self.solver = solver_of(study)
        self.arrays = dict(arrays)
        status = STATUS_OF_REASON[arrays["status_reason"]]
        self.is_solved = np.isin(status, (Status.OK, Status.UNRESOLVED))
        self.faults = np.full(study.size, "", dtype=object)  # why a solved case is not ok

    def complete(self) -> Arrays:
        """The arrays with the derived results. A case with a fault keeps its other numbers."""
        numbers = [name for name in self.solver.exact if name not in self.solver.coordinates]
        for name in self.solver.exact.keys() & self.solver.coordinates.keys():
            if (key := Companion.ERROR_MAX.of(name)) in self.arrays:
                self._require_finite(self.arrays[key], f"The exact {name} is not finite.")
        # A quantity may use the error of a result, and may have an exact value of its own.
        for name in numbers:
            if name not in self.study.quantities:
                self._add_error(name)
        self.mark_blow_ups()
        known = self._known()  # once, since a quantity may take the name of a result that it uses
        for name, formula in self.study.quantities.items():
            self._add_quantity(name, formula, known)
        for name in numbers:
            if name in self.study.quantities:
                self._add_error(name)
        for name in self.solver.errors:
            self._check_given("solver.errors", [name])
            if name in self.arrays:
                self._require_finite(self.arrays[name], f"It gave no {name}.")
        self._check_given("solver.costs", self.solver.costs)
        return self._with_statuses()

    def mark_blow_ups(self) -> Arrays:
        """Take the numbers from each case that meets `blown_up_when`, and give the arrays."""
        condition = blow_up_condition(self.study)
        if condition is None or not self.is_solved.any():
            return self.arrays
        self._check_given("solver.blown_up_when", condition.names)
        has_blown_up = self.is_solved & (PartlyKnown(self._known()).value(condition) == 1)
        for key, rows in self.arrays.items():
            if rows.dtype == float and key not in ("h_used", "tau_used"):
                self.arrays[key] = rows.copy()
                self.arrays[key][has_blown_up] = np.nan
        reasons = np.where(has_blown_up, Reason.OWN_SOLVER_BLEW_UP, self.arrays["status_reason"])
        self.arrays["status_reason"] = reasons.astype(np.int8)
        messages = self.arrays.get("status_message", np.array("", dtype=object))
        message = f"It gave {self.solver.blown_up_when}."
        self.arrays["status_message"] = np.where(has_blown_up, message, messages)
        self.is_solved &= ~has_blown_up
        self.faults[has_blown_up] = ""
        return self.arrays

    def _known(self) -> Arrays:
        """Every value that a formula may use, by name."""
        keys = [key for key in self.arrays if not is_hidden(key)]
        names = public_names(keys, {*self.arrays, *self.study.names})
        inputs = self.study.pick(self.study.values, np.arange(self.study.size))
        return inputs | {name: self.arrays[key] for key, name in names.items()}

    def _check_given(self, place: str, names: Collection[str]) -> None:
        """While every case fails, it cannot be told what the solver gives."""
        known = self._known()
        for name in sorted(set(names) - set(known)) if self.is_solved.any() else ():
            if name in self.solver.coordinates:
                raise StudyError(f"{place}: '{name}' is a profile, and a single number is needed.")
            raise StudyError(
                f"{place}: the solver gives no result '{name}'. {suggest(name, known)}"
            )

    def _add_quantity(self, name: str, formula: Expr, known: Arrays) -> None:
        """Evaluate a quantity from the `known` results. It may be NaN only where one of them is."""
        self._check_given(f"quantities.{name}", formula.names)
        used = {each: known.get(each, np.array(np.nan)) for each in formula.names}
        values = np.where(self.is_solved, PartlyKnown(used).value(formula), np.nan)
        uses_absent_result = np.zeros(self.study.size, dtype=bool)
        for array in used.values():
            uses_absent_result |= np.isnan(array)
        self._require_finite(
            np.where(uses_absent_result & np.isnan(values), 0, values),
            f"The quantity {name} is not finite.",
        )
        self.arrays[name] = np.where(np.isinf(values), np.nan, values)

    def _add_error(self, name: str) -> None:
        """Add the distance of a result from its exact value."""
        self._check_given("solver.exact", [name])
        if name not in self.arrays:
            return
        exact = self.study.evaluate(formula_of_case(self.study, self.solver.exact[name]))
        exact = np.broadcast_to(exact, self.study.shape).ravel()
        self._require_finite(self.arrays[name], f"It gave no {name}.")
        self._require_finite(exact, f"The exact {name} is not finite.")
        error = np.abs(self.arrays[name] - exact)
        self.arrays[Companion.ERROR.of(name)] = np.where(np.isinf(error), np.nan, error)

    def _require_finite(self, values: np.ndarray, message: str) -> None:
        self.faults[self.is_solved & ~np.isfinite(values) & (self.faults == "")] = message

    def _with_statuses(self) -> Arrays:
        is_faulty = self.faults != ""
        messages = self.arrays.get("status_message", np.array("", dtype=object))
        reasons = np.where(is_faulty, Reason.RESULT_NOT_FINITE, self.arrays["status_reason"])
        return self.arrays | {
            "status_message": np.where(is_faulty, self.faults, messages),
            "status_reason": reasons.astype(np.int8),
        }
