"""The part of a sweep that one figure shows: some axes run, and the others are held."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.reports.display import display_of
from heatsweep.reports.figures.solutions import Solution, Solutions
from heatsweep.reports.tables import evenly

Place = dict[str, int]  # an index along each of some dimensions

_MOST_CURVES = 7  # as many as there are colours


class View:
    """The cases that match `where`, and the one among them at which a figure holds its axes."""

    def __init__(
        self,
        cases: Cases,
        where: Mapping[str, list[Any]] | None = None,
        field: str = "",
        solutions: Solutions | None = None,
    ) -> None:
        self.cases = cases
        self.study = cases.study
        self.display = display_of(cases.study)
        self.solutions = solutions or Solutions(cases)
        self.field = field or next(iter(cases.study.profiles), "u")  # whose profile is drawn
        # Tells apart the files of the figures of several fields.
        self.suffix = f"_{self.field}" if len(cases.study.profiles) > 1 else ""
        self.chosen = cases.matching(where or {})
        self.held = self._most_telling_case()

    def _most_telling_case(self) -> Place:
        """Above all one with sound numbers; then with the declared values; then the finest."""
        cases = self.cases
        usual_values = np.zeros(cases.shape, dtype=int)
        for n, axis in enumerate(self.study.axes):
            if axis.name in cases.other_dims:
                is_usual = np.arange(len(axis)) == self.study.usual_place(axis)
                later_axes = tuple(range(1, len(cases.dims) - n))
                usual_values += np.expand_dims(is_usual, later_axes)
        best = np.arange(self.study.size)
        for merit in (self.chosen, cases["ok"], cases.has_numbers, usual_values, cases.work):
            of_best = np.ravel(merit)[best]
            best = best[of_best == of_best.max()]
        return dict(zip(cases.dims, map(int, np.unravel_index(best[0], cases.shape)), strict=True))

    def places(self, dim: str, most: int) -> np.ndarray:
        """At most `most` indices along a dimension, in rising order where it has numbers."""
        axis = self.cases.dims.index(dim)
        others = tuple(n for n in range(len(self.cases.dims)) if n != axis)
        indices = np.flatnonzero(self.chosen.any(axis=others))
        column = self.coordinate(dim)[1]
        if column.dtype != object:
            indices = indices[np.argsort(column[indices])]
        return evenly(indices, most)

    def coordinate(self, dim: str) -> tuple[str, np.ndarray]:
        """The name and the values, in working units, of a dimension's first column."""
        return next(iter(self.display.naming_columns(dim).items()))

    def take(self, values: str | np.ndarray, place: Mapping[str, Any]) -> np.ndarray:
        """A result, or any array over the cases, at these indices and at the held ones."""
        array = self.cases[values] if isinstance(values, str) else values
        return np.asarray(array[tuple({**self.held, **place}.values())])

    def profile(self, place: Place) -> Any:
        """The stored profile of one case, as a DataArray."""
        return self.cases.sweep[self.field].isel(self.held | place)

    def solution(self, place: Place, with_fields: bool = True) -> Solution:
        """One transient case over time, at as many times as a figure needs."""
        return self.solutions.at(self.held | place, with_fields)

    def families(self, dims: Sequence[str], most: int = _MOST_CURVES) -> list[tuple[Place, str]]:
        """A place and a label for each curve, over all combinations of these dimensions."""
        places: list[Place] = [{}]
        for dim in dims:
            places = [place | {dim: int(n)} for place in places for n in self.places(dim, most)]
        return [(places[n], self.describe(places[n])) for n in evenly(np.arange(len(places)), most)]

    def scheme_dims(self) -> list[str]:
        """The dimensions that change the time scheme but not the steps, such as that of a θ."""
        cases = self.cases
        if not self.study.runs_schemes:
            return ["scheme"] if "scheme" in cases.dims else []
        schemes = np.broadcast_to(self.study.schemes, cases.shape)

        def changes(values: np.ndarray, dim: str) -> bool:
            return bool(np.any(values != values.take([0], cases.dims.index(dim))))

        steps = (cases["h_used"], cases["tau_used"])
        others = [dim for dim in cases.other_dims if not any(changes(each, dim) for each in steps)]
        return [dim for dim in others if dim == "scheme" or changes(schemes, dim)]

    def note_on_omitted_curves(self, dims: Sequence[str]) -> str:
        """For the end of a caption: a note if not every curve is drawn."""
        every = math.prod(len(self.places(dim, self.study.size)) for dim in dims)
        drawn = len(self.families(dims))
        return f" {drawn} of the {every:,} curves are drawn." if drawn < every else ""

    def describe(self, place: Place) -> str:
        """The swept values at a place, for a legend or a title."""
        return self.display.place(place, bare_names=True)

    def note_on_held_axes(self, *running: str) -> str:
        """For the end of a caption: where the axes are held that do not run in the figure."""
        rest = {dim: n for dim, n in self.held.items() if dim not in running}
        is_draw = rest.pop(self.cases.sample_dim, None) is not None
        text = f" It is drawn for {self.display.place(rest)}." if rest else ""
        return f"{text} This is one of the draws." if is_draw else text

    def label(self, name: str) -> str:
        """The title of an axis. Its unit is that of `display.value`."""
        return self.display.heading(name)
