"""The report of a Dataset, for notebooks and scripts."""

import html
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from heatsweep.analysis.cases import Cases
from heatsweep.analysis.dataset import analyse
from heatsweep.files import write_text
from heatsweep.reports.figures.gallery import write_figures
from heatsweep.reports.page import report_page
from heatsweep.reports.summary import summarise


@dataclass(frozen=True)
class Report:
    """One page that stands alone. A notebook shows it."""

    title: str
    html: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> Path:
        write_text(Path(path), self.html)
        return Path(path)

    def _repr_html_(self) -> str:
        frame = (
            'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 50rem; border: 0"'
        )
        title, page = html.escape(self.title), html.escape(self.html)
        return f'<iframe title="{title}" {frame} srcdoc="{page}"></iframe>'


def report(sweep: xr.Dataset) -> Report:
    """The page that `heatsweep run` writes, from what `sweep` returns or `sweep.nc` holds."""
    cases = Cases(sweep, analyse(sweep))
    with tempfile.TemporaryDirectory() as folder:
        summary = summarise(cases, Path(folder, "tables"), cases.study.warnings)
        write_figures(cases, Path(folder, "figures"))
        return Report(
            cases.study.title, report_page(summary | {"command": ""}, Path(folder, "figures"))
        )
