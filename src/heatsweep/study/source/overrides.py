"""`--set NAME=VALUE`: changes to a study's data that leave its file alone.

They are applied after `extends` and before validation, so a value that is set is checked just as
one in the file is, and a mistake in it is reported at "--set NAME".
"""

from collections.abc import Mapping
from typing import Any

from heatsweep.errors import StudyError
from heatsweep.study.mistakes import Mistakes
from heatsweep.study.schema.study_file import METHOD_KEYS, RIVALS
from heatsweep.study.source.inheritance import plain, section
from heatsweep.study.source.yaml_text import key_name, read_document

# The keys of a table that say where its rows come from. They do not outlast a change of its rows.
_KEYS_OF_ROWS = ("points", "file", "sheet", "columns", "decimal", "dates", "time_format", "read_as")


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """The names and values in arguments such as "k=[1, 2]". A value is read as YAML."""
    parsed = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals and text):
            raise StudyError(f"--set {setting}: write NAME=VALUE, as in --set h=0.01.")
        mistakes = Mistakes(f"--set {name}")
        parsed[key_name(name)] = read_document(text, mistakes)
        mistakes.raise_any()
    return parsed


def settable(data: dict[str, Any]) -> set[str]:
    """The parameters, tables, method keys and swept names of a study."""
    return {*section(data, "parameters"), *section(data, "tables"), *METHOD_KEYS, *swept_axes(data)}


def swept_axes(data: dict[str, Any]) -> dict[str, str]:
    """The axis of each swept parameter or method key."""
    axes: dict[str, str] = {}
    for axis, entry in section(data, "sweep").items():
        if not section(entry, "variants"):
            members = section(entry, "zip") or section(entry, "draw")
            axes |= dict.fromkeys(members or [axis], axis)
    return axes


def apply_settings(data: dict[str, Any], settings: Mapping[str, Any], mistakes: Mistakes) -> None:
    """Set parameters, method keys and tables. A single value fixes a name, and a list sweeps it.

    A name that was swept stays a dimension, even with one value, so that the study's checks and
    figures along it still apply.
    """
    for name, given in settings.items():
        if name in section(data, "tables"):
            data["tables"][name] = _replaced_table(name, section(data["tables"], name), given)
            _move_place(mistakes, "tables", name)
            continue
        value = plain(given, ("set", name))
        was_swept = _withdraw(data, name)
        if was_swept or isinstance(value, list | dict):
            part = "sweep"
        elif name in METHOD_KEYS:
            part = "method"
        else:
            part = "parameters"
        entries = data[part] = section(data, part)
        if part == "parameters" and isinstance(entries.get(name), dict):
            entries[name] = entries[name] | {"value": value}  # the units and the label stay
        else:
            entries[name] = value
        _move_place(mistakes, part, name)


def _move_place(mistakes: Mistakes, part: str, name: str) -> None:
    """Report mistakes in an entry at its setting, and no longer at its line in the file."""
    places = mistakes.places
    mistakes.places = {key: place for key, place in places.items() if key[:2] != (part, name)}
    mistakes.places[part, name] = f"--set {name}"


def _replaced_table(name: str, old: dict[str, Any], given: Any) -> dict[str, Any]:
    """A table with new rows: from a file, a list of points, Python's arrays, or its own keys."""
    new = plain({"tables": {name: given}})["tables"][name]
    if isinstance(new, str):  # another file of the same layout
        return {key: old[key] for key in old if key not in ("points", "read_as")} | {"file": new}
    kept = {key: value for key, value in old.items() if key not in _KEYS_OF_ROWS}
    return kept | (new if isinstance(new, dict) else {"points": new})


def _withdraw(data: dict[str, Any], name: str) -> bool:
    """Make way for a new value of `name`, and tell whether it or its rival was swept.

    The name leaves its zip or its draws. Its rival goes altogether: `cells` replaces `h`.
    """
    sweep = section(data, "sweep")
    swept = swept_axes(data)
    rival = RIVALS.get(name, "")
    section(data, "method").pop(rival, None)
    axis = swept.get(name) or swept.get(rival)
    if axis and axis not in (name, rival):
        members = sweep[axis].get("zip") or sweep[axis]["draw"]
        members.pop(name if name in swept else rival)
        if not members:
            del sweep[axis]
    elif axis == rival:
        del sweep[rival]
    return bool(axis)
