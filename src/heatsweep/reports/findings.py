"""Gathers what there is to say about a study's results, and picks what the report opens with."""

from dataclasses import dataclass

from heatsweep.analysis.accuracy import Advice, advise
from heatsweep.analysis.cases import Cases
from heatsweep.analysis.checks import CheckResult, judge
from heatsweep.reports import evidence_tables, question_tables, tables
from heatsweep.reports.cautions import cautions
from heatsweep.reports.convergence_tables import convergence_tables
from heatsweep.reports.document import ListedCheck
from heatsweep.reports.formats import TextTable
from heatsweep.reports.opening_answer import RESULTS_OF_ONE_CASE, lead
from heatsweep.reports.study_kind import StudyKind, kind_of

_ROWS_OF_OPENING = 12  # a longer table would push the figure off the first page


@dataclass
class Findings:
    """The tables are grouped by the section of the report that shows them."""

    answer: list[str]
    cautions: list[str]
    checks: list[CheckResult]
    advice: list[Advice]
    opening_tables: list[TextTable]
    result_tables: list[TextTable]
    evidence_tables: list[TextTable]
    unshown_tables: list[TextTable]  # written as files; the report says the same in other ways

    def tables(self) -> list[TextTable]:
        shown = self.opening_tables + self.result_tables + self.evidence_tables
        return shown + self.unshown_tables

    def listed_checks(self) -> list[ListedCheck]:
        return [
            ListedCheck(name=c.name, statement=c.statement, passed=c.passed, detail=c.detail)
            for c in self.checks
        ]


def gather_findings(cases: Cases, warnings: list[str]) -> Findings:
    """`warnings` are those from reading the study file."""
    checks, advice = judge(cases), advise(cases)
    answers = tables.answers(cases)
    fit = question_tables.fit(cases)
    convergence = convergence_tables(cases)
    results = _present(
        fit,
        question_tables.statistics(cases),
        question_tables.sensitivity(cases),
        tables.ranges(cases),
        answers,
        tables.accuracy(cases, advice),
    )
    evidence = _present(
        evidence_tables.grids(cases),
        evidence_tables.errors(cases),
        evidence_tables.stability(cases),
        *convergence,
        evidence_tables.balance(cases),
    )
    unshown = _present(tables.checks(checks))

    is_one_case = len(cases.finest) == 1
    is_short = len(cases.quantities) <= RESULTS_OF_ONE_CASE and not cases.study.measured
    if answers and is_one_case and is_short:
        unshown.append(answers)  # the sentences have all of it
    kind = kind_of(cases)
    opening = []
    if kind == StudyKind.REFINEMENT:
        opening = convergence[:1]
    elif kind != StudyKind.STABILITY and 1 < len(cases.finest) <= _ROWS_OF_OPENING:
        opening = _present(fit or answers)

    def remaining(candidates: list[TextTable]) -> list[TextTable]:
        placed = {table.name for table in opening + unshown}
        return [table for table in candidates if table.name not in placed]

    return Findings(
        answer=lead(cases),
        cautions=[*cautions(cases, checks), *warnings],
        checks=checks,
        advice=advice,
        opening_tables=opening,
        result_tables=remaining(results),
        evidence_tables=remaining(evidence),
        unshown_tables=unshown,
    )


def _present(*candidates: TextTable | None) -> list[TextTable]:
    return [table for table in candidates if table]
