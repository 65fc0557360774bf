"""What the report says of the library's materials and fire curves that a study uses.

It states their formulas and sources, and warns where a case leaves the range of one.
"""

from collections.abc import Iterator

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.parser import parse
from heatsweep.formula.tree import Expr
from heatsweep.reports.display import display_of
from heatsweep.reports.document import Block, Definition, DefinitionList, heading, paragraph
from heatsweep.reports.numbers import count, plain, sentences
from heatsweep.reports.typeset import piecewise, prose
from heatsweep.study.library.entries import LibraryCurve, LibraryEntry, LibraryMaterial
from heatsweep.study.model.library_formulas import LibraryUse
from heatsweep.study.model.result_names import Companion
from heatsweep.study.model.study import Study


def _uses(variant: Study) -> list[LibraryUse]:
    return variant.scope.library.uses if variant.scope.library else []


def library_statement(study: Study) -> list[Block]:
    """A heading, a paragraph and the formulas for each entry that any variant uses."""
    uses = (use for variant in study.variants for use in _uses(variant))
    blocks: list[Block] = []
    for name, entry in {use.entry.name: use.entry for use in uses}.items():
        valid = f"It holds from {entry.valid[0]} to {entry.valid[1]}." if entry.valid else ""
        blocks += [
            heading(name, 2),
            paragraph(sentences(entry.about, f"Source: {entry.source.rstrip('.')}.", valid)),
            DefinitionList(kind="definitions", entries=list(_formulas(entry))),
        ]
    return blocks


def _formulas(entry: LibraryEntry) -> Iterator[Definition]:
    def stated(term: str, text: str) -> Definition:
        return Definition(term=term, lines=piecewise(parse(text, names)))

    names = {"t", "u", "u_peak", *entry.options, *entry.define, *entry.tables}
    if isinstance(entry, LibraryCurve):
        yield stated(f"{entry.name}({', '.join(['t', *entry.options])})", entry.formula)
    if isinstance(entry, LibraryMaterial):
        for key, value in entry.properties.items():
            term = key.replace("_", " ")
            if isinstance(value, str):
                yield stated(term, value)
            else:
                yield from (stated(f"{term}: {part}", text) for part, text in value.items())
    for name, text in entry.define.items():
        yield stated(name, text)
    for name, points in entry.tables.items():
        pairs = "; ".join(f"{plain(knot, 7)} → {plain(value, 7)}" for knot, value in points)
        yield Definition(term=name, lines=[prose(pairs)])
    for name, option in entry.options.items():
        choices = ", ".join(f"{choice} is {number}" for choice, number in option.choices.items())
        default = f"Unless it is given, it is {option.default}." if option.default else ""
        text = sentences(option.about, choices and f"In the formulas {choices}.", default)
        yield Definition(term=name, lines=[prose(text)])


def range_cautions(cases: Cases) -> Iterator[str]:
    """One for each entry whose range some case leaves."""
    study, display = cases.study, display_of(cases.study)
    affected: dict[str, np.ndarray] = {}  # by the entry's name: a flag for each case
    ranges: dict[str, str] = {}
    for variant, own_cases in zip(study.variants, study.cases_by_variant(), strict=True):
        for use in _uses(variant):
            is_skin = use.key and use.layer is None  # whose range the solver does not watch
            if is_skin or not use.valid:
                continue
            name = use.entry.name
            flags = affected.setdefault(name, np.zeros(study.size, dtype=bool))
            if use.layer is None:
                flags[own_cases] |= _runs_past_end(variant, use.values["t"], use.valid[1])
            elif layers := cases.roles.get(Companion.OUT_OF_RANGE.of("layer")):
                flags[own_cases] |= cases.at(layers, own_cases) == use.layer + 1
            variable = "t" if use.layer is None else "u"
            ranges[name] = " to ".join(display.amount(variable, end) for end in use.valid)
    for name, flags in affected.items():
        if not flags.any():
            continue
        text = f"In {count(flags.sum(), 'case')} {name} is used outside its range of {ranges[name]}"
        if cases.dims:
            text += (
                f", {'among them' if flags.sum() > 1 else 'at'} {display.case(int(flags.argmax()))}"
            )
        yield f"{text}. Check that its formulas suit that, or give your own."


def _runs_past_end(variant: Study, argument: Expr, end: float) -> np.ndarray:
    """For each case, whether a curve is read later than the `end` of its range."""
    if not variant.is_transient or argument.names - {"t", *variant.values}:
        return np.zeros(variant.size, dtype=bool)  # it cannot be known without solving
    latest = evaluate(argument, variant.values | {"t": variant.grids.t_end})
    return np.broadcast_to(latest > end * (1 + 1e-9), variant.shape).ravel()
