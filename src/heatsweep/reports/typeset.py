"""Sets a formula as mathematics, from the text that the user typed.

The result is a `Line` of `Math` nodes, which the page renders as MathML and the PDF through
Typst. A line comes in short pieces, so that a long formula wraps and is never cut off.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

from heatsweep.errors import StudyError
from heatsweep.formula.parser import BINDING, parse
from heatsweep.formula.tree import ZERO, Expr, fold, walk
from heatsweep.reports.display import typeset_unit
from heatsweep.reports.document import Line, Math
from heatsweep.reports.numbers import plain
from heatsweep.study.mistakes import Key
from heatsweep.study.model.as_typed import typed_text
from heatsweep.study.model.problem import Problem
from heatsweep.study.model.scope import VARIABLES, as_tree
from heatsweep.study.model.study import Study

_ATOM = 10  # binds more tightly than any operator
_SIGNS = {"-": "−", "*": "·", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_BREAK_AFTER = ("+", "−", "=", "·", "and", "or", ", ")
_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθκλμνξπρστφχψω"
}
# A fraction or a root cannot be broken over lines, so it may hold only so many characters.
_LONGEST_UNBROKEN = 40
# A formula with more operations or levels than these is shown as it was typed.
_MOST_OPERATIONS = 300
_MOST_LEVELS = 12
_NO_BREAK_SPACE = "\u00a0"


class _Term(NamedTuple):
    """Part of a formula: its nodes from left to right, and how tightly they hold together."""

    nodes: list[Math]
    binding: int


def leaf(kind: Any, text: str) -> Math:
    return Math(kind=kind, text=text, parts=[])


def group(kind: Any, *parts: list[Math]) -> Math:
    """A node such as a fraction, each of whose parts is a sequence of nodes."""
    rows = [Math(kind="row", text="", parts=part) for part in parts]
    return Math(kind=kind, text="", parts=rows)


def operator(sign: str) -> Math:
    return leaf("operator", _SIGNS.get(sign, sign))


def prose(text: str) -> Line:
    return [leaf("prose", text)]


def symbol_for(name: str) -> Math:
    """A letter takes what follows it as a subscript, as in T_left or k0. A word stays whole."""
    letter = rf"[^\W\d_]|{'|'.join(_GREEK)}"
    match = re.fullmatch(rf"({letter})(?:_(\w+)|(\d+|[A-Z]))", name)
    if not match:
        return leaf("name", _GREEK.get(name, name))
    base = leaf("name", _GREEK.get(match[1], match[1]))
    return group("subscript", [base], [leaf("symbol", match[2] or match[3])])


def _number(value: float) -> _Term:
    digits, _, power = plain(value, 12).replace("-", "−").partition("e")
    if not power:
        return _Term([leaf("number", digits)], _ATOM if value >= 0 else BINDING["*"])
    ten = group("power", [leaf("number", "10")], [leaf("number", power)])
    if digits == "1":
        return _Term([ten], BINDING["^"])
    return _Term([leaf("number", digits), operator("×"), ten], BINDING["*"])


def _length(nodes: list[Math]) -> int:
    """Roughly how many characters wide."""
    return sum(len(node["text"]) + _length(node["parts"]) for node in nodes)


def _has_fraction(nodes: list[Math]) -> bool:
    return any(node["kind"] == "fraction" or _has_fraction(node["parts"]) for node in nodes)


def _levels(nodes: list[Math]) -> int:
    return max((1 + _levels(node["parts"]) for node in nodes), default=0)


def _in_brackets(nodes: list[Math]) -> list[Math]:
    """Around a fraction they grow to its height. Plain ones let the line break between them."""
    if _has_fraction(nodes) and _length(nodes) <= _LONGEST_UNBROKEN:
        return [group("brackets", nodes)]
    return [leaf("symbol", "("), *nodes, leaf("symbol", ")")]


def _held(term: _Term, binding: int) -> list[Math]:
    """A term's nodes, in brackets if it does not hold together that tightly."""
    return term.nodes if term.binding >= binding else _in_brackets(term.nodes)


def _is_worth_stacking(above: _Term, below: _Term) -> bool:
    """A plain a/b needs no bar, and fractions within fractions get too small to read."""
    if above.binding == below.binding == _ATOM or _has_fraction(above.nodes + below.nodes):
        return False
    return max(_length(above.nodes), _length(below.nodes)) <= _LONGEST_UNBROKEN


def _term(node: Expr, args: list[_Term]) -> _Term:
    """Sets one operation of a parsed formula, whose arguments have been set."""
    match node.op:
        case "number":
            return _number(node.payload)
        case "measure":
            unit = leaf("unit", typeset_unit(node.payload.unit.text))
            return _Term([*_number(node.payload.value).nodes, unit], BINDING["*"])
        case "name":
            return _Term([symbol_for(node.payload)], _ATOM)
        case "call" if node.payload == "sqrt" and _length(args[0].nodes) <= _LONGEST_UNBROKEN:
            return _Term([group("root", args[0].nodes)], BINDING["^"])
        case "call":
            inside = list(args[0].nodes)
            for arg in args[1:]:
                inside += [leaf("symbol", f",{_NO_BREAK_SPACE}"), *arg.nodes]
            function = leaf("name", _GREEK.get(node.payload, node.payload))
            return _Term([function, *_in_brackets(inside)], _ATOM)
        case "/" if _is_worth_stacking(*args):
            return _Term([group("fraction", args[0].nodes, args[1].nodes)], BINDING["^"])
        case "^":
            *before, last = _held(args[0], _ATOM)
            return _Term([*before, group("power", [last], args[1].nodes)], BINDING["^"])
        case "neg":
            return _Term([leaf("symbol", "−"), *_held(args[0], BINDING["*"])], BINDING["*"])
        case "not":
            word = leaf("symbol", f"not{_NO_BREAK_SPACE}")
            return _Term([word, *_held(args[0], BINDING["*"])], BINDING["not"])
    binding = BINDING[node.op]
    sign = leaf("symbol", "/") if node.op == "/" else operator(node.op)
    return _Term([*_held(args[0], binding), sign, *_held(args[1], binding + 1)], binding)


def in_pieces(nodes: list[Math]) -> Line:
    """A line that may break after each sign that joins two terms."""
    pieces: list[list[Math]] = [[]]
    for node in nodes:
        pieces[-1].append(node)
        if node["text"].replace(_NO_BREAK_SPACE, " ") in _BREAK_AFTER:
            pieces.append([])
    return [Math(kind="row", text="", parts=piece) for piece in pieces if piece]


def as_text(tree: Expr, label: Callable[[str], str] = str) -> str:
    """A parsed formula as plain text for a sentence, with labels in place of names."""

    def written(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
        def held(n: int, binding: int) -> str:
            return args[n][0] if args[n][1] >= binding else f"({args[n][0]})"

        match node.op:
            case "number":
                return plain(node.payload, 12), _ATOM
            case "measure":
                unit = typeset_unit(node.payload.unit.text)
                return f"{plain(node.payload.value, 12)} {unit}", BINDING["*"]
            case "name":
                return label(node.payload), _ATOM
            case "call":
                return f"{node.payload}({', '.join(text for text, _ in args)})", _ATOM
            case "neg":
                return f"−{held(0, BINDING['*'])}", BINDING["*"]
            case "not":
                return f"not {held(0, BINDING['*'])}", BINDING["not"]
            case "^":
                return f"{held(0, _ATOM)}^{held(1, BINDING['^'])}", BINDING["^"]
            case "verbatim":
                return node.payload, 0
        binding = BINDING[node.op]
        sign = "/" if node.op == "/" else f" {_SIGNS.get(node.op, node.op)} "
        return held(0, binding) + sign + held(1, binding + 1), binding

    return fold(tree, written)[0]


def typed_tree(study: Study, key: Key, stored: str | float) -> Expr:
    """The parsed formula under a key of the study, with its units as they were typed.

    `stored` is what the study's spec has under that key, in working units.
    """
    typed = typed_text(study, key)
    if typed is None:
        return as_tree(stored)
    try:
        return study.scope.parse(typed, [*VARIABLES, *study.names])  # no name is read as a unit
    except StudyError:  # an earlier release may have taken a spelling that is refused now
        return Expr("verbatim", payload=typed)


def formula(tree: Expr) -> Line:
    """A parsed formula as mathematics; a lone number or a huge formula as ordinary text."""
    if tree.op in ("number", "measure") and "e" not in as_text(tree).split()[0]:
        return prose(as_text(tree))
    if tree.op != "verbatim" and sum(1 for _ in walk(tree)) <= _MOST_OPERATIONS:
        nodes = fold(tree, _term).nodes
        if _levels(nodes) <= _MOST_LEVELS:
            return in_pieces(nodes)
    return prose(as_text(tree))


def _has_branches(tree: Expr) -> bool:
    return tree.op == "call" and tree.payload == "where" and len(tree.args) == 3


def piecewise(tree: Expr) -> list[Line]:
    """A line for each branch of `where(...)`; the first that applies holds. Otherwise one line."""
    lines: list[Line] = []
    if tree.op == "*" and any(map(_has_branches, tree.args)):
        factor, tree = sorted(tree.args, key=_has_branches)
        if factor.op == "measure" and factor.payload.value == 1:
            lines.append(prose(f"in {typeset_unit(factor.payload.unit.text)}:"))
        else:
            lines.append([*formula(factor), *prose(" times")])
    if not _has_branches(tree):
        return [formula(tree)]
    while _has_branches(tree):
        condition, value, tree = tree.args
        lines.append([*formula(value), *prose(" if "), *formula(condition)])
    return [*lines, [*formula(tree), *prose(" otherwise")]]


def _derivative(of: list[Math], by: str) -> Math:
    partial = leaf("symbol", "∂")
    return group("fraction", [partial, *of], [partial, symbol_for(by)])


def heat_equation(problem: Problem, u: str) -> Line:
    """The equation that is solved, with the symbol `u` for its unknown.

    Its coefficients are words, since the user may have given the usual letters other meanings.
    """
    power, is_transient, moves = problem.power, bool(problem.t_end), problem.moves
    unknown, times, plus = [symbol_for(u)], operator("*"), operator("+")
    changes = []
    if is_transient:
        changes += [_derivative(unknown, "t")]
    if is_transient and moves:
        changes += [plus]
    if moves:
        changes += [leaf("name", "velocity"), times, _derivative(unknown, "x")]
    storage = [leaf("number", "0")]
    if changes:
        change = _in_brackets(changes) if is_transient and moves else changes
        storage = [leaf("name", "capacity"), times, *change]

    flow = [leaf("name", "conductivity"), times, _derivative(unknown, "x")]
    if any(layer.extra_flux is not ZERO for layer in problem.layers):
        flow += [operator("-"), leaf("name", f"extra{_NO_BREAK_SPACE}flux")]
        flow = [group("brackets", flow)] if power else flow
    conduction = [_derivative([], "x")]
    if power:
        area = fold(parse("x" if power == 1 else "x^2"), _term).nodes
        flow = [*area, times, *flow]
        conduction.insert(0, group("fraction", [leaf("number", "1")], area))
    conduction.append(group("brackets", flow))
    return in_pieces([*storage, operator("="), *conduction, plus, leaf("name", "source")])
