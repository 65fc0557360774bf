"""Loads the library's YAML files as typed entries.

An entry holds only text in the language of studies: formulas whose numbers carry units. Building a
study parses that text like the user's own, so an entry works in any working units, and a corrected
entry changes the study's formulas and with them the keys of its stored cases.
"""

from functools import cache
from importlib.resources import files
from typing import Any

from pydantic import BaseModel, ConfigDict
from ruamel.yaml import YAML

_MATERIAL_FILES = ("everyday_materials.yaml", "fire_materials.yaml", "cryogenic_materials.yaml")
_CURVE_FILE = "fire_curves.yaml"
_SCHEME_FILE = "schemes.yaml"


class _LibraryRecord(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Option(_LibraryRecord):
    """Something that the user may choose in an entry. Its name stands for it in the formulas."""

    about: str
    default: str | None = None
    """A value with its unit, or one of the `choices`. Without a default, it must be given."""
    range: tuple[str, str] | None = None
    """The least and the greatest value that is allowed."""
    choices: dict[str, str] = {}
    """For an option that is given as a word: the number that each word stands for."""


class LibraryEntry(_LibraryRecord):
    """What materials and curves have in common. All the names in it are private to the entry."""

    name: str
    about: str
    source: str
    valid: tuple[str, str] | None = None
    """The range of u for a material, and of t for a curve. Leaving it gives a caution."""
    options: dict[str, Option] = {}
    tables: dict[str, list[tuple[float, float]]] = {}
    """Points of pure numbers, joined by straight lines, and constant beyond their ends."""
    define: dict[str, str] = {}
    """Named formulas, each of which may use the options, the tables and those before it."""
    limits: dict[str, tuple[str, str]] = {}
    """The allowed range of names in `define` that depend on the options alone."""


class LibraryMaterial(LibraryEntry):
    """A material, which a study names with `material`."""

    properties: dict[str, str | dict[str, str]]
    """A layer's keys: conductivity, density, specific_heat and perhaps latent_heat."""


class LibraryCurve(LibraryEntry):
    """A function that gives a temperature. Its arguments are t and then the options, in order."""

    formula: str


class LibraryScheme(_LibraryRecord):
    """A time scheme, which a study names with `scheme`."""

    name: str
    about: str
    source: str
    keys: dict[str, Any]
    """What a study would write under `schemes`."""


@cache
def materials() -> dict[str, LibraryMaterial]:
    """All the library's materials, by name."""
    return {
        name: LibraryMaterial(name=name, **keys)
        for file_name in _MATERIAL_FILES
        for name, keys in _load(file_name).items()
    }


@cache
def curves() -> dict[str, LibraryCurve]:
    """All the library's fire curves, by name."""
    return {name: LibraryCurve(name=name, **keys) for name, keys in _load(_CURVE_FILE).items()}


@cache
def time_schemes() -> dict[str, LibraryScheme]:
    """All the library's time schemes, by name."""
    return {name: LibraryScheme(name=name, **keys) for name, keys in _load(_SCHEME_FILE).items()}


def _load(file_name: str) -> dict[str, dict[str, Any]]:
    text = files("heatsweep.study.library").joinpath(file_name).read_text(encoding="utf-8")
    return YAML(typ="safe").load(text)
