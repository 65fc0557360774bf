"""How each thing is shown to a reader: its label, its unit and its digits.

Results are stored in working units. Sentences, tables, figures, the explorer and the terminal
all pass their numbers through a study's `Display`, so that they agree with each other and with
what the study's author typed.
"""

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from heatsweep.reports.numbers import labelled, plain, power_of_ten, to_place, with_bar
from heatsweep.study.lint.requests import refinement_dims
from heatsweep.study.model.as_typed import ShownUnit, shown_unit, typed_unit
from heatsweep.study.model.study import Study
from heatsweep.study.model.tolerances import tolerance
from heatsweep.study.schema.study_file import METHOD_KEYS

SETTING_DIGITS = 7  # a swept value names a case, so neighbours must not look alike
_DIGITS = 4  # of an answer: as many as the best material data have
_DIGITS_WHEN_REFINING = 6  # the reader of a grid study looks at the small digits
_DEGREES = ("°C", "°F", "K", "°R")
_RAISED = str.maketrans("234", "²³⁴")

# What readers are shown in place of the names of heatsweep's own results.
_BUILT_IN_LABELS = {
    "error_max": "largest error",
    "error_l2": "RMS error at the end",
    "h_used": "step h",
    "tau_used": "step τ",
    "tau_critical": "stability limit of τ",
    "blow_up_time": "time of the blow-up",
    "balance_error": "energy imbalance",
    "cross_check_difference": "difference from SciPy",
}
_LABELS_OF_LATER_RESULTS = {
    "error_max_end": "largest error at the end",
    "error_h1": "RMS error of the gradient",
    "solves": "linear systems solved",
    "evaluations": "evaluations of the heat flows",
    "steps_retaken": "steps retaken",
}
_DIFFERENCES_OF_U = ("cross_check_difference", "u_magnitude")
_STEP_FOLLOWED = {"h_used": "h", "tau_used": "tau", "tau_critical": "tau"}


def typeset_unit(label: str) -> str:
    """A unit as it is printed: W/m2K becomes W/m²K, and degC becomes °C."""
    label = re.sub(r"\bdeg ?(?=[CF]\b)", "°", label)
    power = r"(?<=[a-zA-Z])\^?([234])(?![\d.O])"  # the 2 of H2O is no power
    return re.sub(power, lambda match: match[1].translate(_RAISED), label)


class Display:
    """Every method takes numbers in working units, and the name of what they are values of."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._units: dict[str, ShownUnit] = {}

    def _unit(self, name: str) -> ShownUnit:
        if name not in self._units:
            unit = self._choose_unit(name)
            if name in (*_DIFFERENCES_OF_U, *self.study.errors):
                unit = replace(unit, offset=0.0)
            self._units[name] = replace(unit, label=typeset_unit(unit.label))
        return self._units[name]

    def _choose_unit(self, name: str) -> ShownUnit:
        """The unit under `report`, or else the one typed, or else that of a step, x, t or u."""
        study = self.study
        if asked := study.spec.report.units.get(name):
            return shown_unit(study, name, asked)
        if study.spec.typed_units.get(name) == study.units(name):  # it may be free text
            return ShownUnit(study.units(name))
        if name in _STEP_FOLLOWED and name not in study.names:
            return self._unit(_STEP_FOLLOWED[name])
        variables = ("x", "t", "u")
        is_declared = name in study.spec.typed_units or name in study.spec.parameters
        if not is_declared and name not in variables and study.units(name):
            for variable in variables:
                followed = self._unit(variable)
                is_converted = (followed.scale, followed.offset) != (1, 0)
                if is_converted and study.units(name) == study.units(variable):
                    is_difference = name in (*study.spec.differences, *study.measured_results)
                    return replace(followed, offset=0.0) if is_difference else followed
        return typed_unit(study, name)

    def label(self, name: str) -> str:
        """What a reader is shown in place of a name. Two names never get the same label."""
        label = self._given_label(name)
        return f"{label} ({name})" if label != name and self._uses_of_labels[label] > 1 else label

    @cached_property
    def _uses_of_labels(self) -> Counter[str]:
        study = self.study
        return Counter(map(self._given_label, {*study.swept, *study.sought, *study.quantities}))

    def _given_label(self, name: str) -> str:
        study = self.study
        if name in study.spec.report.labels:
            return study.spec.report.labels[name]
        if name in study.names:
            return study.label(name)
        for result, shown_as in study.later_results.items():
            if name == shown_as:
                return _LABELS_OF_LATER_RESULTS[result]
        return _BUILT_IN_LABELS.get(name, study.label(name))

    def unit(self, name: str) -> str:
        """The unit of what `value` gives; empty if there is none."""
        return self._unit(name).label

    def difference_unit(self, name: str) -> str:
        """The unit of what `difference` gives."""
        return "K" if self.unit(name) == "°C" else self.unit(name)

    def is_temperature(self, name: str) -> bool:
        return self.unit(name) in _DEGREES

    def heading(self, name: str) -> str:
        """For a column or an axis: "board thickness [mm]"."""
        return labelled(self.label(name), self.unit(name))

    def value(self, name: str, working: Any) -> Any:
        """A number or an array in the shown unit. Text is given back as it is."""
        unit = self._unit(name)
        if (unit.scale, unit.offset) == (1, 0) or np.asarray(working).dtype.kind in "OU":
            return working
        if unit.offset:  # without the rounding, 273.15 K would be 5.7e-14 °C
            return np.round(working * unit.scale + unit.offset, 11)
        return working * unit.scale

    def difference(self, name: str, working: Any) -> Any:
        """An error bar, or any other difference of two values, in the shown unit."""
        return working * self._unit(name).scale

    def amount(self, name: str, working: Any, digits: int = _DIGITS) -> str:
        """A value and its unit, without a bar: "30 min"."""
        value = self.value(name, working)
        if isinstance(value, str):
            return value
        return f"{plain(value, digits)} {self.unit(name)}".rstrip()

    def setting(self, name: str, working: Any, digits: int = SETTING_DIGITS) -> str:
        """One value of a parameter or an axis: "fire rating = 30 min"."""
        return f"{self.label(name)} = {self.amount(name, working, digits)}"

    def place(self, indices: dict[str, int], bare_names: bool = False) -> str:
        """The swept values at an index along each of some axes.

        With `bare_names`, a value that is a word stands alone, as in a legend: "explicit".
        """
        parts = []
        for axis in self.study.axes:
            if axis.name not in indices:
                continue
            for name, column in self.naming_columns(axis.name).items():
                value = column[indices[axis.name]]
                is_bare = bare_names and isinstance(value, str) and name != "tau"
                parts.append(value if is_bare else self.setting(name, value))
        return ", ".join(parts)

    def naming_columns(self, dim: str) -> dict[str, np.ndarray]:
        """The columns of an axis that tell its cases apart: only the names, if it has those."""
        axis = self.study.axes[self.study.dims.index(dim)]
        return {dim: axis.columns[dim]} if axis.is_named else axis.columns

    def case(self, index: int) -> str:
        """The swept values of the case with this flat index."""
        study = self.study
        indices = map(int, np.unravel_index(index, study.shape))
        return self.place(dict(zip(study.dims, indices, strict=True))) or "the one case"

    def result(self, name: str, working: float, bar: float) -> str:
        """A value with its error bar and unit: "3.371 ± 0.001 mm"."""
        (number,) = self.results(name, np.array([working]), np.array([bar]))
        return f"{number} {self.unit(name)}".rstrip()

    def results(
        self, name: str, working: np.ndarray, bars: np.ndarray, with_bars: bool = True
    ) -> list[str]:
        """Values that are read side by side, without their unit.

        None has digits that its bar puts in doubt, also if the bars are not to be shown.
        """
        values = self.value(name, np.asarray(working, dtype=float))
        finite = values[np.isfinite(values)]
        largest = np.abs(finite).max(initial=0)
        spread = np.ptp(finite) if len(finite) else 0.0
        shown = []
        for value, bar in zip(values, self.difference(name, bars), strict=True):
            if not np.isfinite(value) or largest == 0 or (with_bars and value == bar == 0):
                shown.append(with_bar(value, bar) if with_bars else plain(value))
                continue
            # A zero with some round-off gets the digits of its neighbours.
            size = abs(value) if abs(value) > max(bar, 1e-12 * largest) else largest
            place = self._last_place(name, size) if with_bars else power_of_ten(size) - _DIGITS + 1
            noise = 0.0 if np.isnan(bar) else float(bar)
            if spread > 100 * noise + 1e-9 * largest:  # they must not look alike
                place = min(place, power_of_ten(spread) - 1)
            if with_bars and np.isfinite(bar):
                shown.append(with_bar(value, bar, place))
            else:
                if 0 < bar < np.inf:
                    place = max(place, power_of_ten(bar))
                shown.append(to_place(value, place))
        return shown

    def _last_place(self, name: str, size: float) -> int:
        """The power of ten of the last digit that a reader can use, for a value of this size."""
        study = self.study
        grid_dims = refinement_dims(study)
        is_grid_study = grid_dims and set(study.dims) <= {*grid_dims, *METHOD_KEYS}
        digits = _DIGITS_WHEN_REFINING if is_grid_study else _DIGITS
        place = power_of_ten(size) - digits + 1
        if self.is_temperature(name):  # its zero is arbitrary, so its first digits say little
            place = min(place, -2)
        allowed = tolerance(self.study.spec, name)
        if allowed.is_asked:
            amount = self.difference(name, allowed.amount)
            place = min(place, power_of_ten(allowed.amount * size if allowed.is_share else amount))
        return place


@lru_cache(maxsize=8)
def display_of(study: Study) -> Display:
    """The one `Display` of a study."""
    return Display(study)
