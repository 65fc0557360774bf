"""The numbers and cells that a table of levels has for one result, in any of its formats."""

import numpy as np

from heatsweep.accuracy.grid_series import Behaviour
from heatsweep.formula.evaluate import evaluate
from heatsweep.reports.case_tables import STATUS_NAMES
from heatsweep.reports.display import display_of
from heatsweep.reports.result_series import (
    ResultSeries,
    digits_for_series,
    with_decimals,
    with_digits,
    with_exponent,
)

_NOTABLE_FLOOR = 0.05  # by which two orders must differ for both to be shown


class LevelColumns:
    """Its arrays are by (setting, level), in the stored units.

    Attributes:
        kind: What a row mainly shows: an "error", a "value", or a profile's "change".
        numbers: The columns of the CSV file.
        bracketed: An error's order without the floor that the other swept step leaves under it.
            It is NaN where that makes no difference.
    """

    @np.errstate(all="ignore")
    def __init__(self, series: ResultSeries) -> None:
        self.series = series
        cases, values = series.cases, series.values
        self._has_numbers = np.ravel(cases.has_numbers)[series.levels]
        self._statuses = series.take("status")
        self.kind = "value"
        is_usable = np.isfinite(values)
        change = values - _before(values, is_usable)
        if series.result in cases.own_profiles:
            self.kind = "change"
            is_usable = self._has_numbers
            change = series.finding("difference")
        steps = np.ravel(cases.spread(series.refinement.step))[series.levels]
        refinement_ratio = _before(steps, is_usable) / steps
        is_rounding = series.finding("behaviour") == Behaviour.ROUND_OFF
        ratio = _before(change, is_usable) / change
        judged = order = series.finding("order")
        if series.result in cases.errors:
            self.kind = "error"
            change = np.full(values.shape, np.nan)
            ratio = np.abs(_before(values, is_usable) / values)
            order = np.log(ratio) / np.log(refinement_ratio)
            order[is_rounding | np.isinf(order)] = np.nan
        has_floor = (np.abs(judged - order) > _NOTABLE_FLOOR) & (len(cases.refinements) > 1)
        self.bracketed = np.where(has_floor, judged, np.nan)
        self.numbers = {
            "refinement_ratio": refinement_ratio,
            "value": values,
            "change": change,
            "ratio": np.where(is_rounding | np.isinf(ratio), np.nan, ratio),
            "order": order,
        }

    def value_cell(self, row: int, level: int) -> str:
        """The error or the value; or how the case ended, if it has none."""
        display, result = display_of(self.series.cases.study), self.series.result
        values = self.numbers["value"][row]
        if not self._has_numbers[row, level]:
            return str(STATUS_NAMES[self._statuses[row, level]]).replace("_", " ")
        if self.kind == "error":
            return with_exponent(display.difference(result, values[level]))
        values = display.value(result, values)
        return with_digits(values[level], digits_for_series(values))

    def change_cell(self, row: int, level: int) -> str:
        display = display_of(self.series.cases.study)
        change = self.numbers["change"][row, level]
        return with_exponent(display.difference(self.series.result, change))

    def main_cell(self, row: int, level: int) -> str:
        """That of its `kind`."""
        if self.kind == "change" and self._has_numbers[row, level]:
            return self.change_cell(row, level)
        return self.value_cell(row, level)

    def order_cell(self, row: int, level: int) -> str:
        order = with_decimals(self.numbers["order"][row, level])
        without_floor = self.bracketed[row, level]
        return order if np.isnan(without_floor) else f"{order} ({with_decimals(without_floor)})"


def _before(values: np.ndarray, has_number: np.ndarray) -> np.ndarray:
    """For each level, the entry of the nearest coarser level that has a number."""
    before = np.full(values.shape, np.nan)
    for level in range(1, values.shape[1]):
        last = level - 1
        before[:, level] = np.where(has_number[:, last], values[:, last], before[:, last])
    return before


def steps_as_run(series: ResultSeries) -> dict[str, np.ndarray]:
    """Under its heading, the value of Fo that was really run, if τ is a formula such as Fo·h².

    The step is shortened to fit t_end, so a Fourier number of 0.51 may run as a stable 0.5.
    """
    study = series.cases.study
    written = study.values.get("tau", np.zeros(()))
    if not (study.problem and written.size == 1 and isinstance(text := written.item(), str)):
        return {}
    formula = study.scope.formula(text, ["h"])
    values = study.values | {"h": study.grids.h_used}
    if not formula.names <= values.keys():  # its variants have different parameters
        return {}
    wanted = evaluate(formula, values)
    parameters = (formula.names & study.scope.parse(text, ["h"]).names) - {"h"}
    for name in sorted(parameters, key=lambda each: (each not in study.swept, text.index(each))):
        doubled = evaluate(formula, values | {name: 2 * values[name]})
        if np.allclose(doubled, 2 * wanted, atol=0) and not study.units(name):
            as_run = np.broadcast_to(values[name] * study.grids.tau_used / wanted, study.shape)
            return {f"{name} as run": np.ravel(as_run)[series.levels]}
    return {}
