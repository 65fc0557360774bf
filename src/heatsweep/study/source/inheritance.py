"""Reads a study file or a mapping, together with the files that it `extends`.

This is the first step of loading. It gives plain data (mappings, lists, numbers and text) that
nothing has validated yet, so every function here must bear data of the wrong shape. It leaves
such data as it is, and the schema reports it later.
"""

import os
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from heatsweep.datafiles.text import read_decoded
from heatsweep.errors import StudyError
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.schema.study_file import RIVALS
from heatsweep.study.source.functions import saved_function
from heatsweep.study.source.python_tables import table_from_python
from heatsweep.study.source.yaml_text import MAX_DEPTH, MAX_STUDY_BYTES, key_name, read_document

# The sections that describe the model. Those that describe what is asked of it are not inherited.
INHERITED = (
    "parameters",
    "tables",
    "define",
    "materials",
    "lumps",
    "switches",
    "problem",
    "method",
    "schemes",
    "quantities",
    "histories",
    "output",
)
MAX_EXTENDS = 20  # files in a chain: more than a study needs, and well within Python's recursion

# These sections share one set of names: a child may turn its parent's parameter into a table.
_NAME_SECTIONS = ("parameters", "tables", "define", "lumps", "switches")
# Two ways to give a material's heat capacity. A child that uses one drops the other.
_RIVAL_PROPERTIES = {
    "capacity": ("density", "specific_heat"),
    "density": ("capacity",),
    "specific_heat": ("capacity",),
}

Source = str | os.PathLike[str] | Mapping[str, Any]


def read_source(source: Source, files: list[Path]) -> tuple[dict[str, Any], Mistakes]:
    """Read a study and merge into it all that it extends.

    Args:
        source: The path of a study file, or a mapping with the same keys.
        files: Each study file that is read is appended to this list.

    Returns:
        The merged data, in which the paths of data files no longer depend on the file that
        named them; and a record of mistakes that knows the line of every key.
    """
    if isinstance(source, Mapping):
        mistakes = Mistakes("study")
        folder = Path()
        data = plain(source)
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        mistakes = Mistakes(str(path))
        folder = path.parent
        data = read_study_text(path, mistakes)
        files.append(path.resolve())
    else:
        raise StudyError(f"a study is a path or a mapping, not {type(source).__name__}.")
    if not isinstance(data, dict):
        mistakes.add((), "this is no study. It needs keys such as 'problem:' and 'sweep:'.")
        mistakes.raise_any()
    data = {key: value for key, value in data.items() if value is not None}
    for entry in _entries_with_files(data):
        entry["file"] = str(relative_to(folder, entry["file"]))
    if isinstance(data.get("extends"), str):
        _extend(data, relative_to(folder, data.pop("extends")), files, mistakes)
    return data, mistakes


def read_study_text(path: Path, mistakes: Mistakes) -> Any:
    """The data in one YAML file, in whatever encoding it was saved."""
    text, guessed_encoding = read_decoded(path, MAX_STUDY_BYTES)
    if guessed_encoding:
        mistakes.warn(
            (),
            f"it is not UTF-8, and was read as {guessed_encoding}. If letters look wrong, save it "
            "as UTF-8.",
        )
        # A wrong guess may be the cause of a later error, so every error repeats this warning.
        mistakes.footnotes.append(mistakes.warnings[-1])
    try:
        return read_document(text, mistakes)
    except StudyError as error:
        raise StudyError("\n".join([str(error), *mistakes.footnotes])) from None


def relative_to(folder: Path, written: str) -> Path:
    """The path that a study in `folder` means by `written`, which may use Windows' backslashes."""
    portable = written.replace("\\", "/")
    portable = portable.replace("\0", "")  # the system's calls refuse a path with a NUL
    return folder / os.path.expanduser(portable)


def section(data: Any, key: str) -> dict[str, Any]:
    """The mapping under a key of data that is not validated; empty if there is no such mapping."""
    found = data.get(key) if isinstance(data, dict) else None
    return found if isinstance(found, dict) else {}


def plain(value: Any, key: Key = ()) -> Any:
    """A copy of a study given from Python, in the types that a YAML file would give.

    `key` is the place of the value within the study.
    """
    if len(key) > MAX_DEPTH:
        raise StudyError(f"study: nested deeper than the limit of {MAX_DEPTH} levels.")
    if type(value) is float:  # nearly all of a long table, so it is let through first
        return value
    if callable(value):
        if key[-2:] != ("solver", "python"):
            raise StudyError(
                f"{'.'.join(map(str, key))}: a Python function cannot stand here. Write a formula "
                "as text, such as '1 + 0.01 * u', or give its values as a table."
            )
        return saved_function(value)
    if isinstance(value, Mapping):
        entries = dict(value)
        if isinstance(tables := entries.get("tables"), Mapping):
            entries["tables"] = {name: table_from_python(table) for name, table in tables.items()}
        return {key_name(str(name)): plain(entry, (*key, name)) for name, entry in entries.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, (*key, n)) for n, item in enumerate(value)]
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if isinstance(value, date):
        return value.isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def inherit(child: dict[str, Any], parent: dict[str, Any]) -> None:
    """Fill in `child` with what it inherits from `parent`, key by key within each section.

    The child's entry replaces the parent's, and `null` removes it.
    """
    childs_names = {name for part in _NAME_SECTIONS for name in section(child, part)}
    for part, inherited in parent.items():
        if part not in INHERITED or not isinstance(child.get(part, {}), dict):
            continue
        if not isinstance(inherited, dict):
            child[part] = inherited  # the schema reports it
            continue
        own = section(child, part)
        displaced = _displaced_keys(part, own, childs_names)
        merged = {key: entry for key, entry in inherited.items() if key not in displaced}
        for key, entry in own.items():
            if entry is None and key in merged:
                del merged[key]
            else:
                merged[key] = _merged_entry(part, merged.get(key), entry)
        child[part] = merged


def _displaced_keys(part: str, own: dict[str, Any], childs_names: set[str]) -> set[str]:
    """The keys of a parent's section that are dropped, since the child gives them in another way.

    Args:
        part: The name of the section.
        own: The child's entries in that section.
        childs_names: The names that the child declares, in all of the sections that share names.
    """
    if part in _NAME_SECTIONS:
        return childs_names - set(own)  # it has moved these to another section
    if part == "method":
        return {RIVALS[key] for key in own if key in RIVALS}  # its `h` drops a parent's `cells`
    return set()


def _merged_entry(part: str, old: Any, new: Any) -> Any:
    """The entry of the section `part` when a child gives `new` where its parent had `old`.

    That is `new`, with two exceptions. A parameter's bare value changes only the value. A
    material changes property by property, unless it names another `material` to start from.
    """
    if not isinstance(old, dict):
        return new
    if part == "parameters" and not isinstance(new, dict):
        return old | {"value": new}  # the units and the label stay
    if part == "materials" and isinstance(new, dict) and "material" not in new:
        dropped = {rival for key in new for rival in _RIVAL_PROPERTIES.get(key, ())}
        properties = {key: value for key, value in old.items() if key not in dropped} | new
        return {key: value for key, value in properties.items() if value is not None}
    return new


def _entries_with_files(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The tables and the axes that name a file, those of variants included."""
    axes = section(data, "sweep").values()
    variants = [changes for axis in axes for changes in section(axis, "variants").values()]
    tables = [table for each in (data, *variants) for table in section(each, "tables").values()]
    for entry in (*tables, *axes):
        if isinstance(entry, dict) and isinstance(entry.get("file"), str):
            yield entry


def _extend(data: dict[str, Any], path: Path, files: list[Path], mistakes: Mistakes) -> None:
    """Merge the study at `path` into `data`. Nothing else can be judged if it cannot be read."""
    if obstacle := _why_not_extendable(path, files):
        mistakes.add(("extends",), obstacle)
        mistakes.raise_any()
    parent, parents_mistakes = read_source(path, files)
    mistakes.absorb(parents_mistakes, INHERITED)
    inherit(data, parent)


def _why_not_extendable(path: Path, files: list[Path]) -> str:
    """The message for a `path` that cannot follow the chain of `files`; empty if it can."""
    if not os.path.isfile(path):
        return f"there is no file {path}. The path is relative to this file."
    if path.resolve() in files:
        chain = " -> ".join(file.name for file in [*files, path])
        return f"circular: {chain}. Remove one 'extends'."
    if len(files) > MAX_EXTENDS:
        return f"the chain is above the limit of {MAX_EXTENDS} files."
    return ""
