"""States what a problem's body is made of: its extent, layers, materials, gaps and states.

Each function gives the entries of one list in the report's `statement` of the problem.
"""

from heatsweep.reports.document import (
    Definition,
    Line,
    definition,
)
from heatsweep.reports.typed_keys import TypedKeys
from heatsweep.reports.typeset import prose
from heatsweep.study.model.problem import SIDES
from heatsweep.study.model.study import Study

# The keys of a material, in the order in which they are stated. With each stands the variable
# whose unit a bare number has, if there is one.
_MATERIAL_KEYS = {
    "conductivity": "",
    "capacity": "",
    "density": "",
    "specific_heat": "",
    "velocity": "",
    "source": "",
    "extra_flux": "",
    "contact_resistance": "",
    "initial": "u",
    "exact": "u",
    "manufactured": "u",
}
_TERMS = {
    "capacity": "capacity per volume",
    "initial": "initial state",
    "exact": "exact solution",
    "manufactured": "manufactured solution",
    "contact_resistance": "contact resistance to the next layer",
}
_STARTS = {"steady": "the steady state", "periodic": "the state that repeats after each run"}


def body_of(study: Study) -> list[Definition]:
    """The extent and the material. The sketch states the ends."""
    if not study.spec.problem:
        return []
    problem = TypedKeys(study, ("problem",), study.spec.problem)
    entries = [*_extent(problem), *_material(problem), *_valid_range(problem, "u")]
    for field, keys in problem.under("fields").named().items():
        entries += _of_field(field, _material(keys, field)) + _valid_range(keys, field)
    return entries


def _of_field(field: str, entries: list[Definition]) -> list[Definition]:
    return [definition(f"{field}: {entry['term']}", *entry["lines"]) for entry in entries]


def _valid_range(equation: TypedKeys, field: str) -> list[Definition]:
    if not equation.get("range"):
        return []
    low, high = (equation.under("range").line(n, field) or prose("no limit") for n in (0, 1))
    return [definition(f"valid range of {field}", prose("from ") + low + prose(" to ") + high)]


def _extent(problem: TypedKeys) -> list[Definition]:
    """Where the thicknesses of the layers give the end of the domain, those are stated instead."""
    domain = problem.under("domain")
    entries = []
    if end := domain.line(1, "x"):
        entries.append(
            definition("extent", prose("from ") + domain.line(0, "x") + prose(" to ") + end)
        )
    elif start := domain.line(0, "x"):
        entries.append(definition("the first layer starts at", start))
    if duration := problem.line("t_end", "t"):
        entries.append(definition("length of the run", duration))
    return entries


def layers_of(study: Study) -> list[Definition]:
    """An entry for each layer, with a line for each of its properties."""
    layers = TypedKeys(study, ("problem",), study.spec.problem).under("layers")
    entries = []
    for n, layer in enumerate(layers.numbered()):
        properties = [
            definition(term, layer.line(key, "x"))
            for key, term in (("thickness", "thickness"), ("to", "ends at"))
            if layer.get(key) is not None
        ]
        properties += _gap(layer.under("gap")) + _material(layer)
        for field, keys in layer.under("fields").named().items():
            properties += _of_field(field, _material(keys, field))
        if condition := layer.line("falls_off_when"):
            properties.append(definition("falls off when", condition))
        name = f": {layer.get('name')}" if layer.get("name") else ""
        entries.append(definition(f"layer {n + 1}{name}", *_as_lines(properties)))
    return entries


def _as_lines(properties: list[Definition]) -> list[Line]:
    """Several entries as the lines of one."""
    lines = []
    for each in properties:
        first, *rest = each["lines"]
        lines += [prose(f"{each['term']}: ") + first, *rest]
    return lines


def _gap(gap: TypedKeys) -> list[Definition]:
    entries = []
    if gap.get("coefficient") is not None:
        entries.append(
            definition("heat transfer coefficient across the gap", gap.line("coefficient"))
        )
    if gap.get("emissivity"):
        faces = gap.under("emissivity")
        line = faces.line(0)
        if len(faces.part) > 1:
            line += prose(" and ") + faces.line(1)
        entries.append(definition("emissivity of the gap's faces", line))
    for field in gap.get("fields") or ():
        line = gap.under("fields").line(field)
        entries.append(definition(f"{field}: coefficient across the gap", line))
    return entries


def own_materials_of(study: Study) -> list[Definition]:
    """The entries of the study's `materials`."""
    materials = TypedKeys(study, ("materials",), study.spec.materials).named()
    return [definition(name, *_as_lines(_material(keys))) for name, keys in materials.items()]


def lumps_of(study: Study) -> list[Definition]:
    """The equation of each lump, in words, and its keys."""
    entries = []
    for name, lump in TypedKeys(study, ("lumps",), study.spec.lumps).named().items():
        properties = [
            definition(term, *lump.lines(key))
            for key, term in _lump_terms(study, lump).items()
            if lump.get(key) is not None
        ]
        entries.append(definition(name, prose(_lump_equation(study, name)), *_as_lines(properties)))
    return entries


def _lump_terms(study: Study, lump: TypedKeys) -> dict[str, str]:
    """What each key of a lump is called."""
    assert study.problem
    terms = {"capacity": "capacity", "heat": "heat", "area": "area", "rate": "rate"}
    if lump.get("initial") in _STARTS.keys() - study.names:
        return terms
    is_given = study.is_transient and not study.problem.start
    return terms | {"initial": "initial value" if is_given else "first guess"}


def _lump_equation(study: Study, name: str) -> str:
    assert study.spec.problem
    lump, equations = study.spec.lumps[name], study.spec.problem.equations.values()
    change = f"d({name})/dt"
    if lump.rate is not None:
        return f"{change if study.is_transient else 0} = rate"
    sides = [side for side in SIDES if any(name in each.lumps_at(side) for each in equations)]
    area = "area · " if lump.area is not None else ""
    gains = ["heat"] if lump.heat is not None else []
    gains += [f"− {area}the flux that it gives to the {side} end" for side in sides]
    return f"{f'capacity · {change}' if study.is_transient else 0} = {' '.join(gains) or 0}"


def switches_of(study: Study) -> list[Definition]:
    """How each switch starts, and what turns it."""
    entries = []
    keys = TypedKeys(study, ("switches",), study.spec.switches)
    for switch in study.problem.switches if study.problem else ():
        lines = [prose(f"is {'on (1)' if switch.initially_on else 'off (0)'} at first")]
        for state in ("off", "on"):
            if condition := keys.under(switch.name).line(f"{state}_when"):
                lines.append(prose(f"turns {state} when ") + condition)
        entries.append(definition(switch.name, *lines))
    return entries


def material_of(part: TypedKeys) -> Line:
    """The name of the `material` of a layer or a skin, with its options."""
    choice = part.get("material")
    line = prose(choice["name"])
    for option in (key for key in choice if key != "name"):
        line += prose(f", with {option} = ") + part.under("material").line(option)
    return line


def _material(part: TypedKeys, field: str = "u") -> list[Definition]:
    """The properties that the problem, a field, a layer or a named material gives."""
    entries = []
    if part.get("material"):
        entries.append(definition("material", material_of(part)))
    for key, variable in _MATERIAL_KEYS.items():
        term = _TERMS.get(key, key.replace("_", " "))
        if key == "initial" and part.get(key) in _STARTS.keys() - part.study.names:
            entries.append(definition(term, prose(_STARTS[part.get(key)])))
        elif part.get(key) is not None:
            entries.append(definition(term, *part.lines(key, field if variable else "")))
    for melting in part.under("latent_heat").numbered():
        line = melting.line("heat") + prose(" at ") + melting.line("at", field)
        if melting.get("width"):
            line += prose(", over a range of ") + melting.line("width")
        entries.append(definition("latent heat", line))
    return entries
