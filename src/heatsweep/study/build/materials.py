"""Puts the keys of a named material, the study's own or the library's, behind those of a layer."""

from typing import Any, NamedTuple

from heatsweep.errors import StudyError, nearest, suggest
from heatsweep.formula.tree import Expr, field
from heatsweep.study.build.problem_keys import ProblemKeys
from heatsweep.study.library.entries import LibraryMaterial, Option, materials
from heatsweep.study.mistakes import Key
from heatsweep.study.model.library_formulas import LibraryUse
from heatsweep.study.model.states import peak_of
from heatsweep.study.schema.entries import Entry
from heatsweep.study.schema.problem import LatentHeat, MaterialSpec

_WORDS_FOR_GAPS = ("air", "air gap", "cavity", "gap", "vacuum", "void")


class KeySet(NamedTuple):
    """Keys that a layer may take its properties from, and where they stand."""

    key: Key
    spec: MaterialSpec


def with_material(
    keys: ProblemKeys, sets: list[KeySet], layer: int | None, unknown: int
) -> list[KeySet]:
    """`sets` are in the order in which they count. The first material named among them is put
    right after its name; any later one is ignored, so that two materials never mix. A skin has no
    `layer`."""
    for n, (key, spec) in enumerate(sets):
        if spec.material is not None:
            with keys.mistakes.at((*key, "material")):
                found = _material(keys, (*key, "material"), spec.material, (layer, unknown), ())
                return [*sets[: n + 1], *found, *sets[n + 1 :]]
            return [*sets, KeySet(key, MaterialSpec(conductivity=1, density=1, specific_heat=1))]
    return sets


def option_of(entry: Entry) -> Option | None:
    """The library's option for which an entry of `material` gives a number or a formula."""
    material = materials().get(entry.owner.material.get("name")) if entry.name != "name" else None
    option = material.options.get(entry.name) if material else None
    return option if option and not option.choices else None


def _material(
    keys: ProblemKeys,
    key: Key,
    choice: dict[str, Any],
    place: tuple[int | None, int],
    begun: tuple[str, ...],
) -> list[KeySet]:
    """An own material may start from another. `begun` are those that have led to this one."""
    name = str(choice.get("name", ""))
    options = {option: value for option, value in choice.items() if option != "name"}
    if own := keys.study.materials.get(name) if name not in begun else None:
        if options:
            raise StudyError(f"'{name}' has no options. Put a property beside 'material' instead.")
        home = ("materials", name)
        with keys.mistakes.at((*home, "material")):
            base = own.material and _material(
                keys, (*home, "material"), own.material, place, (*begun, name)
            )
            return [KeySet(home, own), *(base or [])]
        return [KeySet(home, MaterialSpec(conductivity=1, density=1, specific_heat=1))]
    if name in materials():
        return [KeySet(key, _from_library(keys, key, materials()[name], options, *place))]
    if name in begun:
        raise StudyError(f"circular: {' -> '.join([*begun, name])}. Break the circle.")
    if not name:
        raise StudyError("add 'name', as in {name: concrete_en1992, moisture: 3 %}.")
    if not keys.mistakes.are_clear("materials"):
        keys.mistakes.excuse(key)  # its entry may have been left out
    raise StudyError(f"there is no material '{name}'. {_hint(name, list(keys.study.materials))}")


def _hint(name: str, own_names: list[str]) -> str:
    """What was likely meant. A name that is only spelt alike, as pir is to air, would mislead."""
    word = name.casefold().replace("_", " ")
    if word in _WORDS_FOR_GAPS:
        return "Write a cavity as a layer with 'gap: {coefficient: ..., emissivity: ...}'."
    described = [
        entry.name
        for entry in materials().values()
        if len(word) > 3 and word in f"{entry.name} {entry.about.split('. ')[0]}".casefold()
    ]
    hint = suggest(name, [*own_names, *materials()])
    if described and not nearest(name, own_names):
        hint = f"Did you mean {' or '.join(map(repr, described))}?"
    return f"{hint} 'heatsweep materials' lists the library."


def _from_library(
    keys: ProblemKeys,
    key: Key,
    entry: LibraryMaterial,
    options: dict[str, Any],
    layer: int | None,
    unknown: int,
) -> MaterialSpec:
    """The entry's properties, as keys that hold trees in place of text."""
    library, u = keys.library, field(unknown)
    given = {"u": u, "u_peak": peak_of(unknown) if keys.spec.t_end is not None else u}
    for name, text in options.items():
        with keys.mistakes.at((*key, name)):
            option = entry.options.get(name)
            if not option:
                mend = suggest(name, entry.options)
                if name in MaterialSpec.model_fields:
                    mend = f"To override the property, put '{name}' beside 'material'."
                raise StudyError(f"{entry.name} has no such option. {mend}")
            if option.choices and text not in option.choices:
                raise StudyError(f"'{text}' is not known. {suggest(str(text), option.choices)}")
            given[name] = keys.scope.formula(option.choices.get(text, text))
    values = library.values(entry, given)
    library.uses.append(LibraryUse(entry, values, library.valid_range(entry), key, layer, unknown))

    def formula(text: str) -> Expr:
        return library.formula(entry, text, values)

    properties: dict[str, Any] = {}
    for name, texts in entry.properties.items():
        if isinstance(texts, str):
            properties[name] = formula(texts)
        else:
            parts: dict[str, Any] = {part: formula(text) for part, text in texts.items()}
            properties[name] = [LatentHeat.model_construct(**parts)]
    return MaterialSpec.model_construct(**properties)
