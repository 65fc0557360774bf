"""Writes a table as CSV, Markdown and LaTeX. In each of them a user's text stays text."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from heatsweep.files import replacing, write_text
from heatsweep.reports.numbers import plain


def _latex_of_characters() -> dict[str, str]:
    """How to write each special character so that plain LaTeX, with no package, takes it."""
    latex = {character: f"\\{character}" for character in "&%$#_{}"}
    latex |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    # After the \\ that ends a row, a bare [ or * would be read as part of that command.
    latex |= {"[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "—": "---", "’": "'"}
    latex |= {"“": "``", "”": "''"}
    latex |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "æ": r"\ae{}"}
    latex |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧΥο", "ABEZHIKMNOPTXYo", strict=True))

    in_math = {"<": "<", ">": ">", "|": "|", "−": "-", "°": r"^\circ", "±": r"\pm", "×": r"\times"}
    in_math |= {"·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "→": r"\to"}
    in_math |= {"∞": r"\infty", "∂": r"\partial", "ς": r"\varsigma"}
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        in_math[letter] = "\\" + (name.title() if letter.isupper() else name)
    for raised, ordinary in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True):
        in_math[raised] = f"^{{{ordinary}}}"
    subscripts = "₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₒₓₕₖₗₘₙₚₛₜᵢⱼᵣᵤᵥ"
    for lowered, ordinary in zip(subscripts, "0123456789+-aeoxhklmnpstijruv", strict=True):
        in_math[lowered] = f"_{{{ordinary}}}"
    return latex | {character: f"${command}$" for character, command in in_math.items()}


_LATEX = _latex_of_characters()
# LaTeX's command for each combining accent.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030c\u0327", "`'^~=.\"rvc", strict=True)
)


@dataclass
class TextTable:
    """A table of the report. Each of its `columns` is a heading with its cells."""

    name: str  # of its files
    title: str
    caption: str
    columns: dict[str, Any]  # as a reader sees them
    numbers: dict[str, Any] | None = None  # for the CSV file, where that differs
    first_rows: int = 0  # if given, the report shows so many from the top, and no even sample
    latex: str = ""  # for the LaTeX file, where that is laid out differently

    def rows(self) -> list[list[str]]:
        """The cells as text. A number gets four digits; a cell that needs more comes as text."""
        return [[plain(cell) for cell in row] for row in zip(*self.columns.values(), strict=True)]


def write_table(table: TextTable, folder: Path) -> list[Path]:
    """Writes NAME.csv, NAME.md and NAME.tex, and gives their paths."""
    csv, markdown, latex = (folder / f"{table.name}.{ending}" for ending in ("csv", "md", "tex"))
    write_csv(csv, [table.numbers or table.columns])
    rows = [list(table.columns), *table.rows()]
    write_text(markdown, _markdown(rows))
    write_text(latex, table.latex or _latex(rows))
    return [csv, markdown, latex]


def write_csv(path: Path, chunks: Iterable[dict[str, Any]]) -> None:
    """Each chunk has the same columns, with the cells of some of the rows."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        for n, columns in enumerate(chunks):
            frame = pd.DataFrame({_inert(header): cells for header, cells in columns.items()})
            for header, cells in frame.items():
                if not pd.api.types.is_numeric_dtype(cells):
                    frame[header] = cells.map({cell: _inert(cell) for cell in cells.unique()})
            frame.to_csv(file, index=False, header=n == 0, lineterminator="\n")


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula, so such text gets a ' before it."""
    if not isinstance(cell, str):
        return cell
    is_negative_number = re.fullmatch(r"-[\d.e-]+", cell)
    return f"'{cell}" if re.match(r"\s*[-+=@]", cell) and not is_negative_number else cell


def _markdown(rows: list[list[str]]) -> str:
    """The first row is the header."""

    def escape(cell: str) -> str:
        # An underscore within a word starts no emphasis, so names such as T_left stay readable.
        text = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(cell.split()))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    lines = [list(map(escape, row)) for row in rows]
    lines.insert(1, ["---"] * len(rows[0]))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex_text(text: str) -> str:
    """Any text as LaTeX in ASCII, which needs no package."""
    letters: list[str] = []
    for typed in " ".join(text.split()):
        for letter in typed if typed in _LATEX else unicodedata.normalize("NFKD", typed):
            if letter in _ACCENTS and letters and letters[-1].isalpha():
                letters[-1] = f"\\{_ACCENTS[letter]}{{{letters[-1]}}}"
            else:  # what plain LaTeX has no letter for is shown by its number
                letters.append(
                    _LATEX.get(letter, letter if letter.isascii() else f"(U+{ord(letter):04X})")
                )
    return "".join(letters)


def _latex(rows: list[list[str]]) -> str:
    """A `tabular`, whose first row is the header."""
    header, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in rows)
    lines = [rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}", r"\hline", header, r"\hline", *body]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])
