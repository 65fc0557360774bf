"""States the problem that was solved, with every value as its author typed it."""

from typing import Any, NamedTuple

from heatsweep.reports.body_statement import (
    body_of,
    layers_of,
    lumps_of,
    own_materials_of,
    switches_of,
)
from heatsweep.reports.display import SETTING_DIGITS, display_of
from heatsweep.reports.document import (
    Block,
    Definition,
    DefinitionList,
    EquationBlock,
    Line,
    definition,
    heading,
    note,
    paragraph,
)
from heatsweep.reports.numbers import count, listed, plain
from heatsweep.reports.sketch import sketch
from heatsweep.reports.typed_keys import TypedKeys
from heatsweep.reports.typeset import heat_equation, in_pieces, operator, prose, symbol_for
from heatsweep.study.model.as_typed import typed_text
from heatsweep.study.model.axes import sample_axis
from heatsweep.study.model.distributions import draw_count
from heatsweep.study.model.study import DEFAULT_CELLS, DEFAULT_STEPS, Study
from heatsweep.study.model.tolerances import tolerance
from heatsweep.study.schema.study_file import METHOD_KEYS

_LAYERS = "Layers"
_MOST_VARIANTS = 12  # that are stated
_MOST_VALUES_LISTED = 8
_MOST_POINTS_LISTED = 12
_BODIES = {"slab": "a slab", "cylinder": "a cylinder", "sphere": "a sphere"}
_METHOD_TERMS = {
    "h": "mesh step",
    "tau": "time step",
    "face_mean": "mean of conductivities",
    "boundary": "scheme at the ends",
    "tol_change": "tolerance on u",
    "tol_balance": "tolerance on the heat balance",
}
_BETWEEN = {"linear": "straight between its points", "steps": "each value holds until the next"}
_OUTSIDE = {
    "linear": "continued straight past its ends",
    "constant": "constant past its ends",
    "error": "not to be read past its ends",
}


class _Section(NamedTuple):
    title: str
    entries: list[Definition]


def statement(study: Study) -> list[Block]:
    """The blocks of the report's section on the problem.

    Of a study with variants, it gives first what each has of its own, and then what they share.
    """
    described = [_sections(variant) for variant in study.variants]
    shared = [_shared(sections) for sections in zip(*described, strict=True)]
    openings = [_opening(variant) for variant in study.variants]
    # The equation and the sketch come first if all variants have the same.
    blocks = [block for block in openings[0] if all(block in each for each in openings)]
    common_opening = list(blocks)

    for n, variant in enumerate(study.variants[:_MOST_VARIANTS] if study.has_variants else ()):
        blocks.append(heading(f"Variant: {variant.variant_name}", 2))
        blocks += [block for block in openings[n] if block not in common_opening]
        own = [
            entry
            for section, common in zip(described[n], shared, strict=True)
            for entry in section.entries
            if entry not in common.entries
        ]
        if own:
            blocks.append(DefinitionList(kind="definitions", entries=own))
    if (further := len(study.variants) - _MOST_VARIANTS) > 0:
        blocks.append(note(f"The attached study has {count(further, 'further variant')}."))
    for title, entries in shared:
        if entries:
            title = f"{title}, in every variant" if study.has_variants else title
            blocks += [heading(title, 2), DefinitionList(kind="definitions", entries=entries)]
    return blocks + _note_on_bare_numbers(study)


def _sections(study: Study) -> list[_Section]:
    """Of a study without variants. Every study has the same sections, though some are empty."""
    parameters = [name for name in study.values if name not in (*METHOD_KEYS, *study.name_dims)]
    return [
        _Section("Body", body_of(study)),
        _Section(_LAYERS, layers_of(study)),
        _Section("Materials", own_materials_of(study)),
        _Section("Lumps", lumps_of(study)),
        _Section("Switches", switches_of(study)),
        _Section("Parameters", _settings(study, parameters)),
        _Section("Definitions", _definitions(study)),
        _Section("Tables", [_table(study, name) for name in study.spec.tables]),
        _Section("What is read from the solution", _readings(study)),
        _Section("Exact values", _exact_values(study)),
        _Section("Method", _method(study)),
    ]


def _shared(of_variants: tuple[_Section, ...]) -> _Section:
    """The entries of a section that all variants have. Layers make sense only as a whole."""
    title, first = of_variants[0]
    entries = [entry for entry in first if all(entry in each.entries for each in of_variants)]
    if title == _LAYERS and any(each.entries != entries for each in of_variants):
        entries = []
    return _Section(title, entries)


def _opening(study: Study) -> list[Block]:
    """What kind of problem it is, its equation and its sketch."""
    if not study.problem:
        assert study.spec.solver
        return [paragraph(f"The study's own solver is {study.spec.solver.description}.")]
    equation = heat_equation(study.problem, _unknown(study))
    return [
        paragraph(_introduction(study)),
        EquationBlock(kind="equation", line=equation),
        sketch(study),
    ]


def _unknown(study: Study) -> str:
    """The symbol of the unknown in the equation."""
    label = display_of(study).label("u")
    return label if len(label) == 1 else "u"


def _introduction(study: Study) -> str:
    assert study.spec.problem
    problem, display = study.spec.problem, display_of(study)
    kind = "transient" if study.is_transient else "steady"
    text = f"This is {kind} heat conduction in {_BODIES[problem.geometry]}"
    text += ", along x." if problem.geometry == "slab" else ", along the radius x."
    if problem.fields:
        return (
            f"{text} Each of the fields {listed(list(problem.fields))} obeys this equation for u:"
        )
    what = "temperature" if display.is_temperature("u") else "unknown"
    return f"{text} The {what} {_unknown(study)} obeys"


def _note_on_bare_numbers(study: Study) -> list[Block]:
    variables = ("x", "t", "u") if study.is_transient else ("x", "u")
    units = [study.units(variable) for variable in variables]
    if not all(units):
        return []
    others = ["J", "kg"] if study.is_transient else ["W"]
    base = listed([*units, *others])
    return [note(f"Numbers without a unit are in {base}, or in units made of these.")]


def _defined(name: str, lines: list[Line], label: str = "") -> Definition:
    """NAME = formula, under its label if it has one."""
    if len(lines) > 1:
        return definition(f"{label} ({name})" if label else name, *lines)
    return definition(label, in_pieces([symbol_for(name), operator("=")]) + lines[0])


def _definitions(study: Study) -> list[Definition]:
    keys = TypedKeys(study, ("define",), study.spec.define)
    return [_defined(name, keys.lines(name)) for name in study.spec.define]


def _readings(study: Study) -> list[Definition]:
    """The quantities and histories, and what is compared with measurements."""
    display = display_of(study)
    everything = TypedKeys(study, (), study.spec)
    entries = []
    for section in ("quantities", "histories"):
        for name, keys in everything.under(section).named().items():
            label = display.label(name) if display.label(name) != name else ""
            entries.append(_defined(name, keys.lines("formula"), label))
    for data in everything.under("fit").under("data").numbered():
        entries.append(definition("fitted to", _measurement(data)))
    for name, data in everything.under("measured").named().items():
        entries.append(definition(f"compared with {name}", _measurement(data)))
    return entries


def _exact_values(study: Study) -> list[Definition]:
    """What the errors of an own solver are measured against."""
    keys = TypedKeys(study, (), study.spec).under("solver").under("exact")
    return [_defined(name, keys.lines(name)) for name in keys.named()]


def _measurement(data: TypedKeys) -> Line:
    if data.get("table"):
        return data.line("reading") + prose(f", as measured in the table {data.get('table')}")
    return data.line("reading") + prose(", measured as ") + data.line("value")


def _settings(study: Study, names: list[str]) -> list[Definition]:
    """The value, or the values, of each of some parameters or keys of the method."""
    display = display_of(study)
    entries = []
    for name in names:
        if name in study.sought:
            text = _search_range(study, name)
        elif study.swept.get(name) == sample_axis(study.spec):
            text = _distribution(study, name)
        else:
            text = _values(study, name)
        label = display.label(name)
        if label == name and study.problem:
            label = _METHOD_TERMS.get(name, name)
        entries.append(definition(name if label == name else f"{label} ({name})", prose(text)))
    return entries


def _values(study: Study, name: str) -> str:
    display = display_of(study)
    values = study.values[name].ravel()
    if len(values) <= _MOST_VALUES_LISTED:
        numbers = [plain(value, SETTING_DIGITS) for value in display.value(name, values)]
        unit = "" if values.dtype == object else display.unit(name)
        return f"{listed(numbers)} {unit}".rstrip()
    ends = values[[0, -1]] if values.dtype == object else (values.min(), values.max())
    low, high = (display.amount(name, end, SETTING_DIGITS) for end in ends)
    return f"{len(values):,} values from {low} to {high}"


def _search_range(study: Study, name: str) -> str:
    assert study.question
    low, high = (study.evaluate(bound) for bound in study.question.bounds[name])
    ends = (display_of(study).amount(name, end, SETTING_DIGITS) for end in (low.min(), high.max()))
    return f"{'fitted' if study.spec.fit else 'sought'} between {' and '.join(ends)}"


def _distribution(study: Study, name: str) -> str:
    """What a parameter is drawn from."""
    display = display_of(study)
    axis = study.spec.sweep[sample_axis(study.spec)]
    assert axis.draw
    given: dict[str, Any] = axis.draw[name].model_dump(exclude_none=True)
    limits = given.pop("within", (None, None))
    ((kind, numbers),) = given.items()
    amounts = [display.amount(name, number) for number in numbers]
    if kind in ("normal", "lognormal"):
        spread = f"{plain(display.difference(name, numbers[1]))} {display.difference_unit(name)}"
        text = f"{kind}, with mean {amounts[0]} and standard deviation {spread}".rstrip()
    else:
        text = f"{kind}, from {amounts[0]} to {amounts[-1]}"
    if kind == "triangular":
        text += f", most likely {amounts[1]}"
    for words, limit in zip(("at least", "at most"), limits, strict=True):
        if limit is not None:
            text += f", {words} {display.amount(name, limit)}"
    return f"{text} ({count(draw_count(axis), 'draw')})"


def _method(study: Study) -> list[Definition]:
    """The keys of the method that have a bearing on this problem."""
    if study.chooses_grids:
        chosen = "finite volumes, on grids that are refined for each case until its accuracy is met"
        entries = [definition("grids", prose(chosen))]
        names = [*study.sought, *study.quantities, *study.histories, *study.profiles]
        if names:
            entries.append(definition("accuracy", prose(_accuracies(study, names))))
        return entries
    idle = set()
    if study.problem and not study.is_transient:
        idle |= {"tau", "steps", "scheme"}
    if study.problem and study.problem.is_linear:
        idle |= {"iteration", "tol_change", "tol_balance", "max_iterations"}
    if study.spec.method.spacing == "s":
        idle.add("spacing")
    names = [n for n in METHOD_KEYS if n in study.swept or (n in study.values and n not in idle)]
    entries = _settings(study, names)
    if study.is_transient and not {"tau", "steps"} & set(names):
        entries.insert(0, definition("steps", prose(str(DEFAULT_STEPS))))
    if study.problem and not {"h", "cells"} & set(names):
        entries.insert(0, definition("cells", prose(str(DEFAULT_CELLS))))
    return entries + _own_schemes(study)


def _own_schemes(study: Study) -> list[Definition]:
    """The keys of each scheme that the study defines and uses."""
    used = set(study.values["scheme"].flat) if study.runs_schemes else set()
    entries = []
    for name, scheme in study.spec.schemes.items():
        if name in used:
            keys = scheme.model_dump(exclude_defaults=True).items()
            lines = [prose(f"{key} = {_in_brackets(value)}") for key, value in keys]
            entries.append(definition(f"the scheme {name}", *lines))
    return entries


def _in_brackets(value: Any) -> str:
    """A coefficient, or nested lists of them."""
    if isinstance(value, list):
        return f"[{', '.join(map(_in_brackets, value))}]"
    return plain(value, SETTING_DIGITS) if isinstance(value, float) else str(value)


def _accuracies(study: Study, names: list[str]) -> str:
    """The results by their tolerance: "0.01 % for a and b; 0.1 % for u"."""
    display = display_of(study)
    sharing: dict[str, list[str]] = {}
    for name in names:
        allowed = tolerance(study.spec, name)
        amount = str(allowed)
        if not allowed.is_share:
            number = plain(display.difference(name, allowed.amount))
            amount = f"{number} {display.difference_unit(name)}".rstrip()
            amount = typed_text(study, ("accuracy", name)) or amount
        if study.spec.fit and name in study.sought and not allowed.is_asked:
            amount += " (or a tenth of the standard error, if that is more)"
        sharing.setdefault(amount, []).append(display.label(name))
    return "; ".join(f"{amount} for {listed(labels)}" for amount, labels in sharing.items())


def _table(study: Study, name: str) -> Definition:
    """How a table was read from its file, or else its points."""
    table = study.spec.tables[name]
    text = table.summary()
    if not table.read_as:
        if table.points and len(table.points) <= _MOST_POINTS_LISTED:
            text = "; ".join(f"{plain(a, 7)} → {plain(b, 7)}" for a, b in table.points)
        if conversion := study.spec.converted.get(f"tables.{name}"):
            text += f" ({conversion[1]})"
        text = typed_text(study, ("tables", name, "points")) or text
    return definition(
        name, prose(text), prose(f"{_BETWEEN[table.between]}; {_OUTSIDE[table.outside]}")
    )
