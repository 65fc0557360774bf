"""Writes a tree as text, from which the parser gives the same tree again."""

from collections.abc import Sequence
from typing import NamedTuple

from heatsweep.formula.parser import BINDING
from heatsweep.formula.tree import COMPARISONS, Expr, fold

_ATOM = max(BINDING.values()) + 1


class _Printed(NamedTuple):
    text: str
    binding: int = _ATOM  # of its outermost operator

    def within(self, least: int) -> str:
        """The text, in brackets unless it binds at least that tightly."""
        return self.text if self.binding >= least else f"({self.text})"


def to_text(tree: Expr, fields: Sequence[str] = ()) -> str:
    """A parsed or a resolved formula as text. `fields` are the names of the unknowns, if any."""

    def rule(node: Expr, args: list[_Printed]) -> _Printed:
        match node.op:
            case "number":
                digits = repr(node.payload).removesuffix(".0")
                return _Printed(digits, BINDING["neg"] if node.payload < 0 else _ATOM)
            case "measure":
                return _Printed(f"({node.payload.text})")
            case "name":
                return _Printed(fields[0] if fields and node.payload == "u" else node.payload)
            case "field":
                return _Printed(fields[node.payload])
            case "gradient":
                return _Printed(f"gradient({fields[node.payload] if fields else 'u'})")
            case "state":
                return _Printed(f"{args[0].within(_ATOM)}({args[1].text})")
            case "pi":
                return _Printed("pi")
            case "neg" | "not":
                sign = "-" if node.op == "neg" else "not "
                return _Printed(sign + args[0].within(BINDING[node.op]), BINDING[node.op])
            case "^":
                return _Printed(f"{args[0].within(_ATOM)}^{args[1].within(_ATOM)}", BINDING["^"])
            case op if op in BINDING:
                # a < b < c would be read as two comparisons with b.
                left = args[0].within(BINDING[op] + 1 if op in COMPARISONS else BINDING[op])
                return _Printed(f"{left} {op} {args[1].within(BINDING[op] + 1)}", BINDING[op])
        return _Printed(f"{_function_name(node, fields)}({', '.join(arg.text for arg in args)})")

    return fold(tree, rule).text


def _function_name(node: Expr, fields: Sequence[str]) -> str:
    if node.op in ("call", "curve"):
        return node.payload
    if node.op == "table":
        return node.payload.name
    if fields and node.op in ("u", "flux", "rate", "u_peak"):
        field = fields[node.payload or 0]
        return field if node.op == "u" else f"{field}_{node.op.removeprefix('u_')}"
    return node.op
