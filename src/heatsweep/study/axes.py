"""The axes of a sweep, as arrays of values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from heatsweep.errors import StudyError
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.schema import METHOD_KEYS, Method, Range, StudyFile, to_number
from heatsweep.study.validation import explain

MAX_AXES = 16


@dataclass(frozen=True)
class Axis:
    """A dimension of the results. It has one column, of its own name, unless it is a zip."""

    name: str
    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def swept_names(spec: StudyFile) -> dict[str, Key]:
    """Each swept name, with where it stands."""
    return {word: key for axis in spec.sweep for word, key, _ in _members(spec, axis)}


def _members(spec: StudyFile, axis: str) -> list[tuple[str, Key, Range]]:
    zipped = spec.sweep[axis].zip
    if zipped:
        return [(word, ("sweep", axis, "zip", word), entry) for word, entry in zipped.items()]
    return [(axis, ("sweep", axis), spec.sweep[axis])]


def build_axes(spec: StudyFile, mistakes: Mistakes) -> list[Axis]:
    cases = math.prod(max(_length(m[2]) for m in _members(spec, axis)) or 1 for axis in spec.sweep)
    if cases > spec.limits.cases or len(spec.sweep) > MAX_AXES:
        mistakes.add(
            ("sweep",),
            f"{cases:,} cases on {len(spec.sweep)} axes are above the limits of "
            f"{spec.limits.cases:,} cases and {MAX_AXES} axes. Sweep fewer values, or raise the "
            "first with 'limits: {cases: ...}'.",
        )
        return []
    axes, seen = [], set()
    for axis, entry in spec.sweep.items():
        columns = {}
        for word, key, member in _members(spec, axis):
            with mistakes.at(key):
                if word in seen:
                    raise StudyError(f"'{word}' is swept twice. Keep one.")
                seen.add(word)
                columns[word] = _column(word, _listed(member), spec.solver is not None)
        with mistakes.at(("sweep", axis)):
            if entry.zip and entry.model_fields_set != {"zip"}:
                raise StudyError("a zip takes no other key. Move them into one of its members.")
            if columns:
                _check_rows(columns)
                axes.append(Axis(axis, columns))
    return axes


def _length(entry: Range) -> int:
    spaced = entry.linspace or entry.geomspace
    return spaced[2] if spaced else entry.count or len(entry.values or [])


def _listed(entry: Range) -> Any:
    given = {key for key in Range.model_fields if getattr(entry, key) is not None}
    with np.errstate(all="ignore"):
        if given == {"values"} and entry.values:
            return entry.values
        if given == {"linspace"} and entry.linspace:
            return _tidy(np.linspace(*entry.linspace), max(map(abs, entry.linspace[:2])))
        if given == {"geomspace"} and entry.geomspace:
            if not entry.geomspace[0] * entry.geomspace[1] > 0:
                raise StudyError("geomspace needs two ends of one sign, and neither of them 0.")
            values = np.geomspace(*entry.geomspace)
            return _tidy(values, np.abs(values))
        if given == {"start", "factor", "count"}:
            values = entry.start * np.power(entry.factor or 1, np.arange(entry.count or 0))
            return _tidy(values, np.abs(values))
    if given <= {"values"}:
        raise StudyError("the axis is empty. Give it values, or remove it.")
    raise StudyError(
        "give a list, {linspace: [a, b, n]}, {geomspace: [a, b, n]} or {start, factor, count}."
    )


def _tidy(values: np.ndarray, scale: Any) -> np.ndarray:
    """Takes 0.30000000000000004 as the 0.3 that a user would select, or list on a later run."""
    if not np.isfinite(values).all():
        raise StudyError("the values grow too large for numbers. Use fewer of them.")
    unit = 10.0 ** np.clip(11 - np.floor(np.log10(scale)), 0, 22)
    rounded = np.round(values * unit) / unit
    return np.where(np.abs(rounded - values) <= 1e-15 * scale, rounded, values) + 0.0


def _column(word: str, values: Any, may_be_text: bool) -> np.ndarray:
    if word in METHOD_KEYS and not (may_be_text and word not in ("h", "cells", "tau", "steps")):
        values = [_method_value(word, value) for value in np.array(values, dtype=object)]
        if word in ("cells", "steps", "max_iterations"):
            return np.array(values, dtype=np.int64)
        may_be_text = True
    if isinstance(values, np.ndarray):
        return values
    try:
        return np.array([to_number(value) for value in values])
    except ValueError as error:
        if may_be_text:
            return np.array([str(value) for value in values], dtype=object)
        raise StudyError(str(error)) from None


def _method_value(word: str, value: Any) -> Any:
    try:
        return getattr(Method.model_validate({word: value}), word)
    except ValidationError as error:
        raise StudyError(explain(error.errors()[0])) from None


def _check_rows(columns: dict[str, np.ndarray]) -> None:
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{word} has {len(column)}" for word, column in columns.items())
        raise StudyError(f"the lists of a zip need one length, but {lengths}.")
    codes = [np.unique(column, return_inverse=True)[1] for column in columns.values()]
    order = np.lexsort(codes)
    same = np.all([np.diff(code[order]) == 0 for code in codes], axis=0)
    if same.any():
        row = ", ".join(f"{column[order[same.argmax()]]}" for column in columns.values())
        raise StudyError(f"the value {row} is repeated. List each value once.")
