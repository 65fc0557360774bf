"""The library's time schemes as text, for `heatsweep schemes [NAME]`."""

import math
import textwrap

from heatsweep.errors import StudyError, suggest
from heatsweep.study.library.entries import LibraryScheme, time_schemes
from heatsweep.study.model.scheme_theory import order_of, stability_limit
from heatsweep.study.model.schemes import library_scheme

_WIDTH = 100


def describe_schemes(name: str | None = None) -> str:
    """A list of all the schemes; or one of them, as YAML that can be pasted into a study."""
    entries = time_schemes()
    if name is None:
        lines = [f"{'scheme':<17}{'kind':<10}{'order':<7}stable for"]
        lines += [_summary(entry) for entry in entries.values()]
        lines += ["", "λ is the fastest rate of decay: about 4k/(c·h²) on an even mesh."]
        lines.append("'heatsweep schemes NAME' shows a scheme's coefficients and source.")
        return "\n".join(lines)
    if name not in entries:
        raise StudyError(f"'{name}' is not in the library. {suggest(name, entries)}")
    return "\n".join([*_heading(entries[name]), *_as_yaml(entries[name])])


def _stable_steps(name: str) -> str:
    limit = stability_limit(library_scheme(name))
    return {0: "no step", math.inf: "any step"}.get(limit, f"τλ ≤ {limit:.5g}")


def _summary(entry: LibraryScheme) -> str:
    scheme = library_scheme(entry.name)
    kind = "explicit" if scheme.is_explicit else "implicit"
    about = entry.about.split(". ")[0].rstrip(".")
    return f"{entry.name:<17}{kind:<10}{order_of(scheme):<7}{_stable_steps(entry.name):<13}{about}"


def _heading(entry: LibraryScheme) -> list[str]:
    """All that is not a coefficient, as YAML comments."""
    order = order_of(library_scheme(entry.name))
    paragraphs = [
        f"{entry.name}: {entry.about}",
        f"Source: {entry.source}.",
        f"It has order {order}, and is stable for {_stable_steps(entry.name)}.",
        "To change it, paste what follows into a study and edit it there.",
    ]
    return [
        textwrap.fill(paragraph, _WIDTH, initial_indent="# ", subsequent_indent="#   ")
        for paragraph in paragraphs
    ]


def _as_yaml(entry: LibraryScheme) -> list[str]:
    """With a line for each row of coefficients."""

    def in_brackets(row: list[float | str]) -> str:
        return f"[{', '.join(map(str, row))}]"

    lines = ["schemes:", f"  my_{entry.name}:"]
    for key, value in entry.keys.items():
        if key == "a":
            lines += ["    a:", *(f"      - {in_brackets(row)}" for row in value)]
        elif isinstance(value, list):
            lines.append(f"    {key}: {in_brackets(value)}")
        else:
            lines.append(f"    {key}: {str(value).lower()}")
    return lines
