"""The HTML pages. They need only the summaries, and none of the numerical libraries."""

import base64
import json
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


@cache
def templates() -> Environment:
    loader = PackageLoader("heatsweep.reports")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)


def _render(template: str, **values: Any) -> str:
    return templates().get_template(template).render(**values)


def report_page(summary: dict[str, Any], figures_folder: Path) -> str:
    figures = json.loads((figures_folder / "captions.json").read_text(encoding="utf-8"))
    for figure in figures:
        image = (figures_folder / f"{figure['name']}.png").read_bytes()
        figure["image"] = base64.b64encode(image).decode()
    explorer = (figures_folder / "explorer.json").read_text(encoding="utf-8")
    library = _plotly() if explorer != "null" else ""
    return _render(
        "report.html",
        figures=figures,
        explorer=explorer.replace("<", r"\u003c"),
        library=library,
        **summary,
    )


def _plotly() -> str:
    """The script alone; importing the package would take longer than making the page."""
    return Path(
        str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))
    ).read_text(encoding="utf-8")


def index_page(summaries: list[dict[str, Any]]) -> str:
    return _render("index.html", title="Studies", summaries=summaries)
