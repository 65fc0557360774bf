"""Text to tree. Nothing here, or later, hands the text to Python."""

import math
import re
import unicodedata

from heatsweep.errors import StudyError
from heatsweep.formula.tree import COMPARISONS, Expr, name, number

MAX_LENGTH = 10_000
MAX_NESTING = 60

_TYPESET = {"−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_TYPESET |= {"≤": "<=", "≥": ">=", "≠": "!=", "**": "^"}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_COMBINING = "".join(c for c in map(chr, range(0x300, 0x3100)) if unicodedata.category(c)[0] == "M")
NAME = rf"[^\W\d][\w{_COMBINING}]*"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|[<>=!]=|\S")

# How tightly each operator holds its operands.
BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "neg": 7, "^": 8}
BINDING |= dict.fromkeys(COMPARISONS, 4)


def plain_signs(text: str) -> str:
    """Replace what is pasted from typeset text by what a keyboard has."""
    text = unicodedata.normalize("NFC", text)
    for typeset, plain in _TYPESET.items():
        text = text.replace(typeset, plain)
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda run: f"^({run[0].translate(_SUPERSCRIPTS)})", text)


def parse(text: str) -> Expr:
    """The tree of a formula. Every call is left as a `call` node, for the caller to resolve."""
    if len(text) > MAX_LENGTH:
        raise StudyError(f"the formula is longer than {MAX_LENGTH} characters. Use 'define'.")
    parser = _Parser(text)
    tree = parser.expression(0, 0)
    if parser.tokens:
        raise parser.unexpected()
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text if len(text) < 80 else text[:77] + "..."
        self.tokens = _TOKEN.findall(plain_signs(text))[::-1]
        self.last = ""

    def peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self) -> str:
        self.last = self.tokens.pop()
        return self.last

    def expression(self, floor: int, depth: int) -> Expr:
        if depth > MAX_NESTING:
            raise StudyError(f"the formula is nested deeper than {MAX_NESTING}. Use 'define'.")
        left, compared = self.operand(depth + 1), None
        while self.peek() not in ("not", "neg") and BINDING.get(self.peek(), 0) > floor:
            op = self.take()
            right = self.expression(BINDING[op] - (op == "^"), depth + 1)
            if op in COMPARISONS and compared:  # a < b < c
                left = Expr("and", left, Expr(op, compared, right))
            else:
                left = Expr(op, left, right)
            compared = right if op in COMPARISONS else None
        return left

    def operand(self, depth: int) -> Expr:
        token = self.peek()
        if token in ("-", "+", "not"):
            self.take()
            inner = self.expression(BINDING["not" if token == "not" else "neg"], depth)
            return inner if token == "+" else -inner if token == "-" else Expr("not", inner)
        if token == "(":
            self.take()
            inner = self.expression(0, depth)
            self.close()
            return inner
        if re.fullmatch(NUMBER, token):
            if math.isinf(float(self.take())):
                raise StudyError(f"{token} is too large for a number.")
            return number(float(token))
        if not re.fullmatch(NAME, token) or token in ("and", "or"):
            raise self.unexpected()
        self.take()
        if self.peek() != "(":
            return name("pi" if token == "π" else token)
        args: list[Expr] = []
        while not args or self.peek() == ",":
            self.take()
            args.append(self.expression(0, depth))
        self.close()
        return Expr("call", *args, payload=token)

    def close(self) -> None:
        if not self.tokens:
            raise StudyError(f"'{self.text}' lacks a closing bracket. Add ')'.")
        if self.peek() != ")":
            raise self.unexpected()
        self.take()

    def unexpected(self) -> StudyError:
        token = self.peek()
        if not token:
            return StudyError(f"'{self.text}' ends too soon. Complete the formula.")
        if token == "," and self.last[-1:].isdigit():
            mend = "For a decimal comma write a point; for a list write [a, b]."
        elif token == "=":
            mend = "Give only the right-hand side; to compare, write '=='."
        elif re.fullmatch(NUMBER, token) and re.fullmatch(NUMBER, self.last):
            mend = "Put commas between the numbers of a list, and no space within a number."
        elif re.match(r"[\w(]", token) and re.search(r"[\w).]$", self.last):
            mend = f"For a product write '{self.last}*{token}'."
        else:
            mend = "A formula has numbers, names, + - * / ^, comparisons and round brackets."
        return StudyError(f"unexpected '{token}' in '{self.text}'. {mend}")
