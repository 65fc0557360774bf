"""The tree of a formula, and the ways to go through one.

Equal trees are one object. So trees are compared with `is`, can be keys of a dict, and a part that
is shared is worked out, differentiated and compiled only once.
"""

from collections.abc import Callable, Iterator, Mapping
from threading import Lock
from typing import Any, ClassVar, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

MATH_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "abs", "erf", "erfc"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
)
ORDERINGS = ("<", "<=", ">", ">=")
COMPARISONS = (*ORDERINGS, "==", "!=")


class Expr:
    """An operation on arguments. `names` are all the names below it.

    `payload` is what a node holds besides its arguments: a leaf's number, name or measure, the
    name of a `call`, the Table of a `table`, or the index of a field.

    The arithmetic operators drop zeros and ones, which keeps derivatives small. The parser
    does not use them: what the user wrote stays as written.
    """

    op: str
    args: tuple["Expr", ...]
    payload: Any
    names: frozenset[str]

    _known: ClassVar["WeakValueDictionary[Any, Expr]"] = WeakValueDictionary()
    _lock = Lock()

    def __new__(cls, op: str, *args: "Expr", payload: Any = None) -> "Expr":
        with cls._lock:
            node = cls._known.get((op, args, payload))
            if node is None:
                node = cls._known[op, args, payload] = super().__new__(cls)
                node.op = op
                node.args = args
                node.payload = payload
                node.names = frozenset().union(*(arg.names for arg in args))
                if op in ("name", "field", "gradient"):
                    node.names = frozenset([payload if op == "name" else "u"])
            return node

    def with_args(self, args: list["Expr"]) -> "Expr":
        """The same operation on other arguments."""
        return Expr(self.op, *args, payload=self.payload)

    def __add__(self, other: "Expr") -> "Expr":
        if self is ZERO:
            return other
        return self if other is ZERO else Expr("+", self, other)

    def __sub__(self, other: "Expr") -> "Expr":
        if self is ZERO:
            return -other
        return self if other is ZERO else Expr("-", self, other)

    def __mul__(self, other: "Expr") -> "Expr":
        if ZERO in (self, other):
            return ZERO
        if self is ONE:
            return other
        return self if other is ONE else Expr("*", self, other)

    def __truediv__(self, other: "Expr") -> "Expr":
        return self if self is ZERO or other is ONE else Expr("/", self, other)

    def __pow__(self, other: "Expr") -> "Expr":
        if other is ZERO:
            return ONE
        return self if other is ONE else Expr("^", self, other)

    def __neg__(self) -> "Expr":
        return number(-self.payload) if self.op == "number" else Expr("neg", self)


def number(value: float) -> Expr:
    return Expr("number", payload=float(value) + 0.0)  # the sum turns -0.0 into 0.0


def name(text: str) -> Expr:
    return Expr("name", payload=text)


def where(condition: Expr, yes: Expr, no: Expr) -> Expr:
    return yes if yes is no else Expr("where", condition, yes, no)


ZERO = number(0)
ONE = number(1)
TWO = number(2)
X = name("x")
TIME = name("t")
U = name("u")


def field(n: int) -> Expr:
    """The nth unknown, of which u is the first. To `names`, each of them is "u"."""
    return Expr("field", payload=n) if n else U


def gradient(n: int) -> Expr:
    """The derivative by x of the nth unknown. To `names` it is "u", as the unknown itself is."""
    return Expr("gradient", payload=n)


def walk(*roots: Expr, stop: Callable[[Expr], bool] = lambda _: False) -> Iterator[Expr]:
    """Each distinct node once, arguments first; nothing below a node where `stop` holds."""
    seen = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not stop(node):
                stack.extend((arg, False) for arg in reversed(node.args))


def fold(root: Expr, rule: Callable[[Expr, list[T]], T]) -> T:
    """Apply `rule` to each node and the results for its arguments, from the leaves up."""
    done: dict[Expr, T] = {}
    for node in walk(root):
        done[node] = rule(node, [done[arg] for arg in node.args])
    return done[root]


def substitute(root: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """The tree with parts replaced. What is put in is not searched again."""
    return fold(root, lambda node, args: replacements.get(node) or node.with_args(args))
