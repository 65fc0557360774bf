"""The axes of a sweep, as arrays of values.

Each entry of `sweep` becomes one `Axis`, which is one dimension of the results. The cases of a
study are all combinations of the places along its axes.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from heatsweep.datafiles.numerals import NUMERAL
from heatsweep.errors import StudyError, suggest
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.distributions import case_count, draw
from heatsweep.study.model.grid_axes import grid_measures
from heatsweep.study.model.result_names import internal_name
from heatsweep.study.schema.study_file import METHOD_KEYS, RIVALS, MethodSpec, StudyFile
from heatsweep.study.schema.sweep import AxisSpec, Range
from heatsweep.study.schema.validation import explain
from heatsweep.study.schema.value_types import Quoted, to_number

MAX_AXES = 16
FIRST_LEVELS = 3  # of an axis with `until`: the fewest that show an order of convergence


@dataclass(frozen=True)
class Axis:
    """A dimension of the results.

    Attributes:
        columns: The values of each name that moves along it. Text has the dtype `object`. A plain
            axis has one column, of its own name; a zip and draws have one for each member.
        is_named: Whether its cases have names. They are then its first column, which has the
            axis's own name and is no parameter.
    """

    name: str
    columns: dict[str, np.ndarray]
    is_named: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def without_method(self) -> "Axis":
        """An axis of the same length, on which the method keys have no effect."""
        columns = {
            internal_name(name) if name in METHOD_KEYS else name: column
            for name, column in self.columns.items()
        }
        return replace(self, columns=columns)


class _Member(NamedTuple):
    """A parameter or method key that an axis sweeps."""

    name: str
    key: Key  # where it stands in the study
    values: Range


def swept_names(spec: StudyFile) -> dict[str, Key]:
    """Each swept parameter or method key, with where it stands in the study."""
    return {member.name: member.key for axis in spec.sweep for member in _members(spec, axis)}


def sample_axis(spec: StudyFile) -> str:
    """The name of the axis of draws; empty if there is none."""
    return next((name for name, axis in spec.sweep.items() if axis.draw), "")


def growing_axes(spec: StudyFile) -> list[str]:
    """The axes with `until`, which get more levels until the accuracy is met."""
    return [
        axis for axis in spec.sweep if any(member.values.until for member in _members(spec, axis))
    ]


def build_axes(spec: StudyFile, mistakes: Mistakes) -> list[Axis]:
    """The axes of a study, in order. One that has no sound column is left out."""
    for entry in spec.sweep.values():  # one `until` serves a whole zip
        if entry.zip and (entry.until or any(member.until for member in entry.zip.values())):
            for member in entry.zip.values():
                member.until = "accuracy"
    # The size is checked before any array is made, since a slip can ask for 10¹² values.
    cases = math.prod(
        max([1, *(_length(member.values) for member in _members(spec, axis))])
        for axis in spec.sweep
    )
    if cases > spec.limits.cases or len(spec.sweep) > MAX_AXES:
        mistakes.add(
            ("sweep",),
            f"{cases:,} cases on {len(spec.sweep)} axes are above the limits of "
            f"{spec.limits.cases:,} cases and {MAX_AXES} axes. Sweep fewer values, or raise the "
            "first with 'limits: {cases: ...}'.",
        )
        return []
    already_swept: set[str] = set()
    axes = (_build_axis(spec, name, already_swept, mistakes) for name in spec.sweep)
    return [axis for axis in axes if axis is not None]


def kept_places(names: Sequence[str], only: Any) -> list[int]:
    """The places along a named axis of the cases in `only`: a name, a list, or None for all."""
    if only is None:
        return list(range(len(names)))
    wanted = [as_text(name) for name in (only if isinstance(only, list) else [only])]
    if not wanted:
        raise StudyError("name at least one case.")
    for name in wanted:
        if name not in names:
            raise StudyError(f"no case has the name '{name}'. {suggest(name, names)}")
    return [place for place, name in enumerate(names) if name in wanted]


def as_text(value: Any) -> str:
    """A value of an axis of text. A whole number is written without its '.0'."""
    return value if isinstance(value, str) else str(value).removesuffix(".0")


def mark_quoted_axes(sweep: dict[str, Any]) -> None:
    """Turn each axis with a value in quotes into one of `text`, in data not yet validated."""
    for name, axis in sweep.items():
        if isinstance(axis, dict) and isinstance(axis.get("zip"), dict):
            mark_quoted_axes(axis["zip"])
        values = axis["values"] if isinstance(axis, dict) and set(axis) == {"values"} else axis
        values = values if isinstance(values, list) else [values]
        if name not in RIVALS and any(isinstance(value, Quoted) for value in values):
            sweep[name] = {"text": values}


def _members(spec: StudyFile, axis: str) -> list[_Member]:
    """The names that one axis sweeps: its own, or those that it zips or draws together."""
    entry = spec.sweep[axis]
    if entry.variants:
        return []
    if entry.draw:
        return [_Member(name, ("sweep", axis, "draw", name), entry) for name in entry.draw]
    if entry.zip:
        return [_Member(name, ("sweep", axis, "zip", name), own) for name, own in entry.zip.items()]
    return [_Member(axis, ("sweep", axis), entry)]


def _build_axis(
    spec: StudyFile, name: str, already_swept: set[str], mistakes: Mistakes
) -> Axis | None:
    """One axis of the sweep, or None after a mistake. Its names are added to `already_swept`."""
    entry = spec.sweep[name]
    if entry.variants:
        return Axis(name, {name: np.array(list(entry.variants), dtype=object)}, is_named=True)
    columns = {}
    for member in _members(spec, name):
        with mistakes.at(member.key):
            if member.name in already_swept:
                raise StudyError(f"'{member.name}' is swept twice. Keep one.")
            already_swept.add(member.name)
            if not entry.draw:
                columns[member.name] = _column(member, spec)
            elif member.name in METHOD_KEYS:
                raise StudyError("only parameters can be drawn. Sweep a method key instead.")
    with mistakes.at(("sweep", name)):
        _check_keys(entry)
        if entry.draw:
            if name != sample_axis(spec):
                raise StudyError("a study has one axis of draws. Put them all under one 'draw'.")
            columns = draw(entry, ("sweep", name), mistakes)
        elif columns and entry.names is not None:
            return _named_axis(name, entry, columns, mistakes)
        elif columns and not entry.file:  # a file's rows may repeat, as when a test was run twice
            _check_lengths(columns)
            _check_distinct(columns)
        if columns:
            return Axis(name, columns)
    return None


def _named_axis(
    name: str, entry: AxisSpec, columns: dict[str, np.ndarray], mistakes: Mistakes
) -> Axis | None:
    """A zip whose cases have names, less those that `only` leaves out."""
    names = entry.names or []
    if any(member.until for member in (entry.zip or {}).values()):
        raise StudyError("'until' decides how many cases there are, so they cannot have names.")
    _check_lengths({"the list of names": np.array(names)} | columns)
    for case, count in Counter(names).items():
        if count > 1:
            raise StudyError(f"two cases have the name '{case}'. Give each its own.")
    columns = {name: np.array(names, dtype=object)} | columns
    with mistakes.at(("sweep", name, "only")):
        kept = kept_places(names, entry.only)
        return Axis(name, {key: column[kept] for key, column in columns.items()}, is_named=True)
    return None


def _check_keys(entry: AxisSpec) -> None:
    """Refuse keys that belong to different forms of an axis."""
    given = entry.model_fields_set - {"label"}
    keys_of_draws = {"draw", "seed", "sensitivity"}
    if entry.zip and given - {"zip", "until", "file", "names", "only"}:
        raise StudyError("a zip takes no other key. Move them into one of its members.")
    if entry.draw and (further := given - keys_of_draws - {"count"}):
        raise StudyError(f"draws take count, seed and sensitivity, but not '{min(further)}'.")
    if given & keys_of_draws and not entry.draw:
        raise StudyError("say what to draw, as in 'draw: {k: {normal: [2, 0.1]}}'.")
    if "names" in given and not entry.zip:
        raise StudyError("'names' belongs beside a zip, and names each of its cases.")
    if "only" in given and "names" not in given:
        raise StudyError("'only' picks cases by name, and these have none.")


def _length(entry: Range) -> int:
    """How many values an entry gives, without making them."""
    if isinstance(entry, AxisSpec) and entry.draw:
        return case_count(entry)
    spaced = entry.linspace or entry.geomspace
    length = spaced[2] if spaced else entry.count or len(entry.values or entry.text or [])
    return min(length, FIRST_LEVELS) if entry.until else length


def _column(member: _Member, spec: StudyFile) -> np.ndarray:
    """The values of one swept name: numbers, or text where a method key or a solver takes it."""
    name, _, entry = member
    is_own_solver = spec.solver is not None
    values = _listed(entry)
    if entry.until:
        measure = grid_measures(spec).get(name)
        if not measure or measure.is_count != ((entry.factor or 1) > 1):
            raise StudyError(
                "'until' is for a grid that gets finer: cells or steps with a factor above 1, or "
                "h or tau with one below."
            )
    if name in METHOD_KEYS and (name in RIVALS or not is_own_solver):
        return _method_column(name, values)
    if isinstance(values, np.ndarray):
        return values
    as_words = np.array([as_text(value) for value in values], dtype=object)
    if is_own_solver and (entry.text or any(map(_only_looks_numeric, values))):
        return as_words
    try:
        column = np.array([to_number(value) for value in values])
    except ValueError as error:
        if is_own_solver:
            return as_words
        raise StudyError(str(error)) from None
    if entry.values:  # in the study's stored text, a sum in quotes would be taken for a word
        entry.values = column.tolist()
    return column


def _method_column(name: str, values: Any) -> np.ndarray:
    """The values of a swept method key, each validated as it would be under `method`."""
    try:
        checked = [
            getattr(MethodSpec.model_validate({name: value}), name)
            for value in np.array(values, dtype=object)
        ]
    except ValidationError as error:
        raise StudyError(explain(error.errors()[0])) from None
    if name in ("cells", "steps", "max_iterations"):
        return np.array(checked, dtype=np.int64)
    if name == "scheme":  # its name may look like a number
        return np.array(checked, dtype=object)
    try:
        return np.array([to_number(value) for value in checked])
    except ValueError:  # a choice such as a face's mean, or a formula of h
        return np.array([str(value) for value in checked], dtype=object)


@np.errstate(all="ignore")
def _listed(entry: Range) -> Any:
    """The values that an entry stands for: the list as written, or an array of numbers."""
    given = {key for key in Range.model_fields if getattr(entry, key) is not None}
    given -= {"until", "label"}
    if entry.until and given != {"start", "factor", "count"}:
        raise StudyError("'until' needs 'start', 'factor' and 'count', the most levels to take.")
    if given == {"values"} and entry.values:
        return entry.values
    if given == {"text"} and entry.text:
        return entry.text
    if given == {"linspace"} and entry.linspace:
        first, last, count = entry.linspace
        return _tidy(np.linspace(first, last, count), max(abs(first), abs(last)))
    if given == {"geomspace"} and entry.geomspace:
        first, last, count = entry.geomspace
        if not first * last > 0:
            raise StudyError("geomspace needs two ends of one sign, and neither of them 0.")
        values = np.geomspace(first, last, count)
        return _tidy(values, np.abs(values))
    if given == {"start", "factor", "count"}:
        values = entry.start * np.power(entry.factor or 1, np.arange(_length(entry)))
        return _tidy(values, np.abs(values))
    if given <= {"values"}:
        raise StudyError("the axis is empty. Give it values, or remove it.")
    raise StudyError(
        "give a list, {linspace: [a, b, n]}, {geomspace: [a, b, n]} or {start, factor, count}."
    )


def _tidy(values: np.ndarray, scale: Any) -> np.ndarray:
    """Take 0.30000000000000004 as the 0.3 that a user would select, or list on a later run.

    A value moves to the nearest one of twelve digits, if that is within rounding of `scale`.
    """
    if not np.isfinite(values).all():
        raise StudyError("the values grow too large for numbers. Use fewer of them.")
    shift = 10.0 ** np.clip(11 - np.floor(np.log10(scale)), 0, 22)  # 10²² is exact as a float
    rounded = np.round(values * shift) / shift
    return np.where(np.abs(rounded - values) <= 1e-15 * scale, rounded, values) + 0.0  # no -0


def _only_looks_numeric(value: float | str) -> bool:
    """A grade or a date is no subtraction, and a number that has come as text is meant so."""
    return isinstance(value, str) and bool(re.fullmatch(rf"\d+(-\d+)+|{NUMERAL}", value))


def _check_lengths(columns: dict[str, np.ndarray]) -> None:
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise StudyError(f"the lists of a zip need one length, but {lengths}.")


def _check_distinct(columns: dict[str, np.ndarray]) -> None:
    """Refuse a repeated case, which could not be selected by its coordinates."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in columns.values()]
    order = np.lexsort(ranks)
    equals_next = np.all([np.diff(rank[order]) == 0 for rank in ranks], axis=0)
    if equals_next.any():
        row = ", ".join(f"{column[order[equals_next.argmax()]]}" for column in columns.values())
        raise StudyError(f"the value {row} is repeated. List each value once.")
