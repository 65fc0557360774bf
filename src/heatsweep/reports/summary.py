"""Writes a study's tables, and sums up its results for the report, the gallery and the terminal."""

from pathlib import Path
from typing import Any

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.outcomes import FAILURES, Status
from heatsweep.reports.case_tables import write_case_tables
from heatsweep.reports.findings import Findings, gather_findings
from heatsweep.reports.formats import TextTable, write_table
from heatsweep.reports.numbers import count
from heatsweep.reports.outline import outline

# Every table that some study gets. One that this study no longer gets is removed from its folder.
_TABLE_NAMES = {
    *("answers", "ranges", "accuracy", "checks", "broken_checks"),
    *("statistics", "sensitivity", "fit"),
    *("grids", "errors", "stability", "balance", "levels", "levels_tau", "gci", "convergence"),
}
_ROWS_IN_TERMINAL = 12
_WIDTH_OF_TERMINAL = 120


def summarise(cases: Cases, folder: Path, warnings: list[str]) -> dict[str, Any]:
    """Writes the tables into `folder`, and gives what summary.json holds.

    `warnings` are those from reading the study file; they join the cautions.
    """
    study = cases.study
    findings = gather_findings(cases, warnings)
    _write_tables(cases, findings, folder)
    tally = {status.name.lower(): int(np.sum(cases["status"] == status)) for status in Status}
    statuses = {name: number for name, number in tally.items() if number}
    has_failed_cases = np.isin(cases["status"], FAILURES).any()
    return {
        "name": study.name,
        "title": study.title,
        "passed": not has_failed_cases and all(check.passed for check in findings.checks),
        "headline": _headline(statuses, findings),
        "statuses": statuses,
        "lead": findings.answer,  # all the opening sentences
        "answer": findings.answer[0],
        "checks": findings.listed_checks(),
        "cautions": findings.cautions,
        "retries": bool(study.spec.solver) and "failed" in statuses,
        "terminal": _terminal_lines(findings),
        "document": outline(cases, findings),
    }


def _write_tables(cases: Cases, findings: Findings, folder: Path) -> None:
    written = write_case_tables(cases, findings.checks, folder)
    for table in findings.tables():
        written += write_table(table, folder)
    for path in set(folder.iterdir()) - set(written):
        if path.stem in _TABLE_NAMES:
            path.unlink()


def _headline(statuses: dict[str, int], findings: Findings) -> str:
    """The run in one line: "4 cases: all ok; 2 of 2 checks passed"."""
    tally = ", ".join(f"{number:,} {status}" for status, number in statuses.items())
    if set(statuses) == {"ok"}:
        tally = "all ok"
    headline = f"{count(sum(statuses.values()), 'case')}: {tally}"
    if findings.checks:
        passed = sum(check.passed for check in findings.checks)
        headline += f"; {passed} of {count(len(findings.checks), 'check')} passed"
    return headline


def _terminal_lines(findings: Findings) -> list[str]:
    """The answer, the table with which the report opens if it is short, and the cautions."""
    lines = list(findings.answer)
    for table in findings.opening_tables:
        if len(table.rows()) <= _ROWS_IN_TERMINAL:
            lines += _aligned(table)
    return lines + [f"caution: {caution}" for caution in findings.cautions]


def _aligned(table: TextTable) -> list[str]:
    """The first columns of a table, as many as fit in a terminal's width."""
    rows = [list(table.columns), *table.rows()]
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    fitting = max(int(np.sum(np.cumsum(widths) <= _WIDTH_OF_TERMINAL)), 2)
    lines = ["".join(map(str.rjust, row[:fitting], widths)) for row in rows]
    if fitting < len(widths):
        lines.append(f"  The report has {count(len(widths) - fitting, 'more column')}.")
    return lines
