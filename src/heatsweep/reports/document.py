"""The description of a report, from which both the HTML page and the PDF are rendered.

A document is a list of blocks. It holds only text and numbers, never markup, so a user's text
cannot be taken for HTML or Typst. It is plain JSON, because the stage that describes the report,
the one that draws its figures and the one that renders it are separate processes.
"""

import json
from enum import StrEnum
from pathlib import Path
from typing import Literal, TypedDict

FIGURE_LIST = "captions.json"  # in the folder of figures: each `ListedFigure`, in order


class Math(TypedDict):
    """A node of a typeset formula. A leaf has `text`, and any other node has `parts`.

    The parts of a fraction are its numerator and denominator; those of a power or a subscript
    are the base and what is attached to it. An operator has space around it, and a symbol has
    none. Prose is ordinary text between formulas.
    """

    kind: Literal[
        "name",
        "number",
        "unit",
        "operator",
        "symbol",
        "prose",
        "row",
        "brackets",
        "fraction",
        "power",
        "subscript",
        "root",
    ]
    text: str
    parts: list["Math"]


Line = list[Math]  # formulas and prose; the line may break between any two items


class Heading(TypedDict):
    kind: Literal["heading"]
    text: str
    level: int  # 1 for a section, 2 within one


class Paragraph(TypedDict):
    """An `answer` is set large, and a `note` small."""

    kind: Literal["paragraph", "answer", "note"]
    text: str


class CautionList(TypedDict):
    kind: Literal["cautions"]
    entries: list[str]


class ListedCheck(TypedDict):
    name: str
    statement: str
    passed: bool
    detail: str


class CheckList(TypedDict):
    kind: Literal["checks"]
    entries: list[ListedCheck]


class TableBlock(TypedDict):
    kind: Literal["table"]
    name: str  # of its files in the folder of tables
    title: str
    caption: str
    headers: list[str]
    rows: list[list[str]]
    is_text: list[bool]  # for each column: text is set flush left, and numbers flush right


class Placement(StrEnum):
    """Where in the report a figure goes."""

    ANSWER = "answer"  # the one figure that shows the answer
    RESULTS = "results"
    EVIDENCE = "evidence"


class ListedFigure(TypedDict):
    """A figure that has been drawn, and saved as NAME.png and NAME.pdf."""

    kind: Literal["figure"]
    name: str
    caption: str
    placement: Placement


class FigureSlot(TypedDict):
    """Stands for the figures with this placement, which are drawn in a later stage."""

    kind: Literal["slot"]
    placement: Placement


class Definition(TypedDict):
    term: str  # may be empty
    lines: list[Line]


class DefinitionList(TypedDict):
    kind: Literal["definitions"]
    entries: list[Definition]


class EquationBlock(TypedDict):
    kind: Literal["equation"]
    line: Line


class SketchedLayer(TypedDict):
    mark: str  # its number in the caption; empty if there is no room for it
    percent: float  # of the body's drawn width
    shade: int  # which of the fills it has
    is_gap: bool
    falls: bool  # whether it can fall off


class Sketch(TypedDict):
    """The body with its layers, and what acts on each end. It is numbered as a figure."""

    kind: Literal["sketch"]
    layers: list[SketchedLayer]
    left: list[Line]
    right: list[Line]
    lumps: list[list[str]]  # their names: at the left end, at neither, and at the right end
    start: str  # the position of the left end
    end: str
    caption: str


class Code(TypedDict):
    kind: Literal["code"]
    text: str


class Attachment(TypedDict):
    """A text that few will read: folded away on the page, and a file attached to the PDF."""

    kind: Literal["attachment"]
    title: str
    file_name: str
    text: str


class ExplorerSlot(TypedDict):
    """Where the page has its interactive plot. The PDF has nothing there."""

    kind: Literal["explorer"]


Block = (
    Heading
    | Paragraph
    | CautionList
    | CheckList
    | TableBlock
    | ListedFigure
    | FigureSlot
    | DefinitionList
    | EquationBlock
    | Sketch
    | Code
    | Attachment
    | ExplorerSlot
)


class Document(TypedDict):
    title: str
    author: str
    date: str
    description: str
    blocks: list[Block]


def heading(text: str, level: int = 1) -> Heading:
    return Heading(kind="heading", text=text, level=level)


def paragraph(text: str) -> Paragraph:
    return Paragraph(kind="paragraph", text=text)


def note(text: str) -> Paragraph:
    return Paragraph(kind="note", text=text)


def definition(term: str, *lines: Line) -> Definition:
    return Definition(term=term, lines=list(lines))


def listed_figures(folder: Path) -> list[ListedFigure]:
    """The figures that have been drawn into a folder, in the order of the report."""
    return json.loads((folder / FIGURE_LIST).read_text(encoding="utf-8"))


def completed(document: Document, figures_folder: Path, command: str = "") -> Document:
    """The document as it is rendered: with its figures, and without sections that stayed empty.

    `command` is the command line that repeats the run, if that is to be shown.
    """
    figures = listed_figures(figures_folder)
    blocks: list[Block] = []
    for block in document["blocks"]:
        if block["kind"] == "slot":
            blocks += [each for each in figures if each["placement"] == block["placement"]]
        else:
            blocks.append(block)
    if command:
        blocks += [paragraph("This command repeats the run:"), Code(kind="code", text=command)]
    return {**document, "blocks": _without_empty_sections(blocks)}


def _without_empty_sections(blocks: list[Block]) -> list[Block]:
    """Drops each heading that has nothing under it. Read backwards, that is known in time."""
    kept: list[Block] = []
    for block in reversed(blocks):
        if block["kind"] == "heading":
            if not kept or kept[-1]["kind"] == "explorer":
                continue
            if kept[-1]["kind"] == "heading" and kept[-1]["level"] <= block["level"]:
                continue
        kept.append(block)
    return kept[::-1]
