"""A study whose cases belong to several variants, each of which is a Study of its own.

It looks like any other study to the code that stores, analyses and shows results: its values and
grids are those of its variants, joined along the axes of variants.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from heatsweep.outcomes import Arrays
from heatsweep.study.model.named_grids import Grids
from heatsweep.study.model.study import Study

# In the text of such a study: for each variant, the entries in which it differs from the first.
STORED_CHANGES = "built_variants"


@dataclass(frozen=True, eq=False)
class StudyOfVariants(Study):
    """The fields that describe the problem are those of the first variant.

    Such a study is always solved whole. A search, which picks `cases`, runs on one variant.

    Attributes:
        built: The variants as they were built, with the last axis varying fastest.
    """

    built: tuple[Study, ...] = ()

    @property
    def has_variants(self) -> bool:
        return True

    @cached_property
    def variants(self) -> tuple[Study, ...]:
        """Each variant, with its share of the values that are `given` to the whole."""
        return tuple(
            replace(variant, given={name: self._part(v, n) for name, v in self.given.items()})
            for n, variant in enumerate(self.built)
        )

    def variant_of(self, case: int) -> Study:
        return self.variants[int(self.locate(np.array([case]))[0][0])]

    def locate(self, cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each case, the number of its variant and its flat index within that variant."""
        places = np.unravel_index(cases, self.shape)
        along = [place % size for place, size in zip(places, self._layout, strict=True)]
        within = [place - part for place, part in zip(places, along, strict=True)]
        return (
            np.ravel_multi_index(along, self._layout),
            np.ravel_multi_index(within, self.built[0].shape),
        )

    def cases_by_variant(self) -> list[np.ndarray]:
        cases = np.arange(self.size).reshape(self.shape)
        return [cases[self._slices(number)].ravel() for number in range(len(self.built))]

    def gathered(self, of_variants: Sequence[Arrays]) -> Arrays:
        """NaN pads the rows of a variant that has fewer measurements than another."""
        places = self.cases_by_variant()
        whole = {}
        for key in of_variants[0]:
            each = [arrays[key] for arrays in of_variants]
            row_shape = max(rows.shape[1:] for rows in each)
            whole[key] = np.zeros((self.size, *row_shape), np.result_type(*each))
            if whole[key].dtype == float:
                whole[key][:] = np.nan
            for cases, rows in zip(places, each, strict=True):
                filled: tuple[Any, ...] = (cases, *map(slice, rows.shape[1:]))
                whole[key][filled] = rows
        return whole

    def joined(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """One array that broadcasts to the study's shape, from one for each variant.

        It is only as large as it must be: of length 1 along each axis that it does not depend on.
        """
        if all(np.array_equal(array, arrays[0]) for array in arrays):
            return arrays[0]
        each = np.broadcast_arrays(*arrays, np.empty((1,) * len(self.dims)))[:-1]
        shape = np.broadcast_shapes(each[0].shape, self._layout)
        whole = np.empty(shape, np.result_type(*each))
        for number, array in enumerate(each):
            whole[self._slices(number)] = array
        for axis in range(whole.ndim):
            first = whole.take([0], axis)
            if (whole == first).all():
                whole = first
        return whole

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """The parameters and method keys that every variant has."""
        return {
            name: self.joined([variant.values[name] for variant in self.variants])
            for name in self.variants[0].values
            if all(name in variant.values for variant in self.variants)
        }

    @cached_property
    def grids(self) -> Grids:
        """Layers differ from variant to variant, so each body counts as a single layer here."""
        each = [variant.grids for variant in self.variants]
        return Grids(
            edges=[self.joined([grids.edges[end] for grids in each]) for end in (0, -1)],
            cells=[self.joined([np.asarray(sum(grids.cells)) for grids in each])],
            h_used=self.joined([grids.h_used for grids in each]),
            steps=self.joined([grids.steps for grids in each]),
            tau_wanted=self.joined([grids.tau_wanted for grids in each]),
            t_end=self.joined([grids.t_end for grids in each]),
        )

    @cached_property
    def schemes(self) -> np.ndarray:
        return self.joined([variant.schemes for variant in self.variants])

    @cached_property
    def chooses_grids(self) -> bool:
        return self.built[0].chooses_grids

    @cached_property
    def names(self) -> set[str]:
        return set().union(*(variant.names for variant in self.built))

    def units(self, name: str) -> str:
        return next(filter(None, (variant.units(name) for variant in self.built)), "")

    @cached_property
    def text(self) -> str:
        """The first variant's text with the whole axes, and how each variant differs from it."""
        each = [json.loads(variant.text) for variant in self.built]
        sweep = each[0]["sweep"].copy()
        for axis in self.axes:
            if "variants" in sweep[axis.name]:
                names = axis.columns[axis.name]
                sweep[axis.name] = sweep[axis.name] | {"variants": {name: {} for name in names}}
        changes = [_differences(each[0], variant) for variant in each]
        whole = each[0] | {"sweep": sweep, STORED_CHANGES: changes}
        return json.dumps(whole, indent=1, ensure_ascii=False)

    @property
    def _layout(self) -> tuple[int, ...]:
        """The number of variants along each axis: 1 along an ordinary axis."""
        own = self.built[0].shape
        return tuple(whole // part for whole, part in zip(self.shape, own, strict=True))

    def _slices(self, number: int) -> tuple[slice, ...]:
        """Where one variant's cases lie in an array of the study's shape."""
        place = np.unravel_index(number, self._layout)
        return tuple(
            slice(at, at + 1) if count > 1 else slice(None)
            for at, count in zip(place, self._layout, strict=True)
        )

    def _part(self, array: np.ndarray, number: int) -> np.ndarray:
        """One variant's share of an array that broadcasts to the study's shape."""
        shape = np.broadcast_shapes(np.shape(array), self._layout)
        return np.broadcast_to(array, shape)[self._slices(number)]


def _differences(first: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    """The entries of each section that differ in `other`. None stands for one that it lacks."""
    changes: dict[str, Any] = {}
    for part in first | other:
        old = first.get(part)
        new = other.get(part)
        if part == "sweep" or old == new:
            continue
        if isinstance(old, dict) or isinstance(new, dict):
            old = old or {}
            new = new or {}
            changes[part] = {key: new.get(key) for key in old | new if old.get(key) != new.get(key)}
        else:
            changes[part] = new
    return changes
