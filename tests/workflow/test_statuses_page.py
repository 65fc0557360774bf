"""docs/statuses.md says what to do about every status, reason and caution that there is."""

import ast
import re

import pytest
from studies import ROOT

from heatsweep.outcomes import EXPLANATIONS, FAILURES, Doubt, Status

PAGE = (ROOT / "docs/statuses.md").read_text(encoding="utf-8")

# The modules that word the cautions, each with the one function that does, if not all of it does.
SOURCES = {
    "reports/cautions.py": None,
    "reports/convergence_cautions.py": None,
    "reports/library_entries.py": "range_cautions",
    "reports/scheme_findings.py": "about_retaken_steps",
    "reports/table_cautions.py": None,
    "analysis/caveats.py": None,
}
FEWEST_WORDS = 5  # most shorter texts are a name or a joining phrase


def section(heading):
    return re.search(rf"^## {heading}\n(.*?)(?=^## |\Z)", PAGE, re.S | re.M)[1]


@pytest.mark.parametrize("status", Status)
def test_each_status_has_its_reasons(status):
    name = status.name.lower()
    exit_status = int(status in FAILURES)
    assert re.search(rf"^\| \[`{name}`\]\S* \| {status.value} \|.* {exit_status} \|$", PAGE, re.M)
    for reason, (its_status, *_) in EXPLANATIONS.items():
        if its_status is status:
            assert f"`{reason.name.lower()}`" in section(f"`{name}`")


def test_each_doubt_is_there():
    for doubt in set(Doubt) - {Doubt.NONE}:
        assert f"| `{doubt.name.lower()}` |" in section("Cautions")


def texts_in(node):
    """The strings in some code, but for docstrings, and the remedies and causes within cautions."""
    match node:
        case ast.Expr(ast.Constant()) | ast.Assign([ast.Name("remedy" | "why")]):
            return
        case ast.Constant(str(text)):
            yield text
        case ast.JoinedStr([ast.FormattedValue(ast.Name("text")), *_]):  # it goes on from another
            return
        case ast.JoinedStr(parts):
            yield "".join(part.value for part in parts if isinstance(part, ast.Constant))
        case _:
            for child in ast.iter_child_nodes(node):
                yield from texts_in(child)


def texts_of_cautions(module, function):
    tree = ast.parse((ROOT / "src/heatsweep" / module).read_text(encoding="utf-8"))
    if function:
        (tree,) = (node for node in tree.body if getattr(node, "name", None) == function)
    return list(texts_in(tree))


def test_the_page_quotes_every_caution_and_no_other():
    texts = [text for source in SOURCES.items() for text in texts_of_cautions(*source)]
    cautions = [text for text in texts if len(text.split()) >= FEWEST_WORDS]
    quotes = re.findall(r'"(.*?)"', section("Cautions"))
    assert [text for text in cautions if not any(quote in text for quote in quotes)] == []
    assert [quote for quote in quotes if not any(quote in text for text in texts)] == []
