"""Checks what an own solver gave for one case, and turns it into numbers under result keys.

Whatever is wrong with it raises CaseFailed, and so costs that case alone.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from heatsweep.accuracy.interpolation import tidy_profile
from heatsweep.datafiles.numerals import read_numeral, rounding
from heatsweep.errors import CaseFailed
from heatsweep.formula.parser import NAME
from heatsweep.study.build.own_files import solver_of
from heatsweep.study.build.own_solver import RESULTS_LIKE_OURS
from heatsweep.study.build.own_templates import composed
from heatsweep.study.model.result_names import (
    RESULT_NAMES,
    Companion,
    is_unseen_error,
    points_key,
)
from heatsweep.study.model.study import Study
from heatsweep.sweeps.own.printed import NOT_FINITE, ProfileColumns

RESERVED = {"x", "t", "u", *RESULT_NAMES} - set(RESULTS_LIKE_OURS)
_LARGEST = 1.797e308


class Overflowed(CaseFailed):
    """The solver gave NaN or infinity, as one that blows up does in the end."""


def checked_results(study: Study, given: Any) -> dict[str, Any]:
    """Each number under its name, and each profile under its `points_key`.

    A profile is an array with a row for each point, which holds its position and its value. What
    came as text also gets its `Companion.ROUNDING`.
    """
    if not isinstance(given, dict) or not given:
        raise CaseFailed(f"It gave {str(given)[:80]!r}, not a mapping of names to numbers.")
    solver = solver_of(study)
    given = {composed(name): value for name, value in given.items()}
    results: dict[str, Any] = {}
    for profile, coordinate in solver.coordinates.items():
        results |= _profile(profile, coordinate, given)
    for name, value in given.items():
        is_echo_of_input = name in study.values or name in study.dims
        if is_echo_of_input or name in (*solver.coordinates, *solver.coordinates.values()):
            continue
        _refuse_array(name, value, given)
        if not re.fullmatch(NAME, name) or name in RESERVED or is_unseen_error(name):
            raise CaseFailed(f"The result name '{name}' is reserved, or is no name.")
        number = value.item() if isinstance(value, np.ndarray) else value
        if solver.command or name in solver.readers:
            number, results[Companion.ROUNDING.of(name)] = read_numeral(value)
        if not isinstance(number, int | float) or not abs(number) < _LARGEST:
            raise _failure_of(value)(
                f"It gave {name} = {str(value)[:80]}, not a finite number without units."
            )
        results[name] = float(number)
    return results


def _failure_of(value: Any) -> type[CaseFailed]:
    """For a value that is no finite number."""
    return Overflowed if NOT_FINITE.fullmatch(str(value).strip()) else CaseFailed


def _is_array(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.size != 1)


def _refuse_array(name: str, value: Any, given: Mapping[str, Any]) -> None:
    """Fail the case if a result is an array, with advice on how to declare a profile."""
    if not _is_array(value):
        return
    arrays = [other for other, each in given.items() if _is_array(each)]
    coordinate = next((each for each in arrays if each in ("x", "z", "r", "t")), arrays[0])
    profile = next((each for each in arrays if each != coordinate), None)
    example = f"{profile}: {coordinate}" if profile else f"{name}: x"
    raise CaseFailed(
        f"It gave an array for {name}, not a finite number. For a profile, give its positions "
        f"too, and name both under 'solver', as in 'profiles: {{{example}}}'."
    )


def _profile(profile: str, coordinate: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """One profile's points from what the solver gave, and its rounding if that is known."""
    table = given.get(profile)
    if isinstance(table, ProfileColumns):
        given = {coordinate: table.positions, profile: table.values}
    for name in (profile, coordinate):
        if name not in given:
            raise CaseFailed(f"It gave no {name}, which 'profiles' names.")
    positions, _ = _array(coordinate, given[coordinate])
    values, half_digits = _array(profile, given[profile])
    if len(values) != len(positions):
        raise CaseFailed(
            f"It gave {len(values):,} values of {profile} for {len(positions):,} of {coordinate}. "
            "The two need one length."
        )
    try:
        results: dict[str, Any] = {points_key(profile): tidy_profile(positions, values)}
    except ValueError as error:
        raise CaseFailed(f"{profile} is no profile over {coordinate}: {error}.") from None
    if half_digits is not None:
        results[Companion.ROUNDING.of(profile)] = rounding(values, half_digits, 0).max()
    return results


def _array(name: str, given: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """A row of finite numbers; and if they came as text, half a unit of the last digit of each."""
    half_digits = None
    if isinstance(given, list) and given and all(isinstance(entry, str) for entry in given):
        array, half_digits = np.array([read_numeral(entry) for entry in given]).T
    else:
        try:
            array = np.asarray(given, dtype=float).squeeze()
        except (TypeError, ValueError, OverflowError):
            raise CaseFailed(
                f"The array {name} is ragged, or holds what is no number: {str(given)[:80]}"
            ) from None
    if array.ndim > 1:
        raise CaseFailed(f"The array {name} has the shape {array.shape}, and not one dimension.")
    if array.size < 2:
        raise CaseFailed(
            f"It gave {name} = {str(given)[:80]}, not an array of two numbers or more."
        )
    if len(faults := np.flatnonzero(~np.isfinite(array))):
        first = array[faults[0]] if half_digits is None else repr(given[faults[0]])
        raise _failure_of(str(first).strip("'"))(
            f"The array {name} is not finite in {len(faults):,} of its {len(array):,} entries. "
            f"The first is entry {faults[0] + 1}, which is {first}."
        )
    return array, half_digits
