"""Turns formula trees into LLVM loops over a block's nodes, in milliseconds.

Each function is f(rows, values, knots, stride, x, u, v, w, first, second, third). For every row of
the inputs x, u, v and w, it writes up to three formulas to the outputs. u and v are two values of
the function's own field, and those of the other fields lie whole strides away. w is a weight.

Whatever depends on parameters alone, numbers included, is worked out by numpy and read from a row
of `values`. Tables are read from `knots`. So the code depends only on the formulas' shape, and
holds none of the user's text. `linker.py` compiles it, and `fields.call` runs it.
"""

from collections.abc import Iterable

import numpy as np

from heatsweep.formula.table import Table
from heatsweep.formula.tree import Expr, U, fold, name, number, substitute, walk
from heatsweep.solver.jit.llvm_instructions import SEARCH, Instructions

# Names with a dot cannot be the user's.
WEIGHT = name(".w")
STORAGE_TIME = name(".t_storage")  # at which a capacity is taken
# The names that change from row to row, and the argument from which each is read.
_INPUTS = {"x": "x", "u": "u", ".w": "w"}

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_COMPARISONS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor"}

_MULTIPLIED_POWERS = range(1, 9)  # these are faster as products, and lose only a few roundings

_OUTPUTS = ("first", "second", "third")

_FUNCTION = """
define void @f{index}(
    i64 %rows, ptr noalias %values, ptr noalias %knots, i64 %stride,
    ptr noalias %x, ptr noalias %u, ptr noalias %v, ptr noalias %w,
    ptr noalias %first, ptr noalias %second, ptr noalias %third
) nounwind {{
entry:
{before}
br label %loop
loop:
%i = phi i64 [0, %entry], [%next, %loop]
{inside}
%next = add nuw nsw i64 %i, 1
%more = icmp slt i64 %next, %rows
br i1 %more, label %loop, label %done
done:
ret void
}}
"""

Outputs = tuple[Expr, ...]  # the formulas that one function writes; empty for no function


def other(variable: Expr) -> Expr:
    """An unknown's second value, v: at the next node, or at the start of a step.

    That of field n is written as the field −1 − n. An unknown without x has a second name.
    """
    if variable is not U and variable.op == "name":
        return name(f"{variable.payload} before")
    return Expr("field", payload=-1 - _field_number(variable))


def _field_number(variable: Expr) -> int:
    return 0 if variable is U else variable.payload


def midway(formula: Expr, unknowns: Iterable[Expr]) -> Expr:
    """The formula with each of these unknowns at the mean of its two values."""
    return substitute(formula, {u: number(0.5) * (u + other(u)) for u in unknowns})


class Program:
    """A problem's functions, and the layout of the `values` and `knots` that they read."""

    def __init__(self, changing: Iterable[Expr]) -> None:
        """`changing` are the names that the kernels set; they take the first rows of `values`."""
        self.rows: dict[Expr, int] = {variable: n for n, variable in enumerate(changing)}
        self.varying = {variable.payload for variable in self.rows} | set(_INPUTS)
        self.functions: dict[tuple[int, tuple[Expr, ...]], int] = {}
        self.tables: dict[Table, int] = {}
        self.knots = np.empty(0)

    def row(self, constant: Expr) -> int:
        """The row of `values` that holds a formula of the parameters. It is added if it is new."""
        return self.rows.setdefault(constant, len(self.rows))

    def is_constant(self, node: Expr) -> bool:
        """Whether a node keeps its value throughout a case."""
        return not node.names & self.varying

    def function(self, own: int, *outputs: Expr) -> int:
        """The number of the field `own`'s function with these outputs. It is added if it is new."""
        outputs = tuple(fold(output, self._gather_constants) for output in outputs)
        for node in walk(*outputs, stop=self.is_constant):
            if self.is_constant(node):
                self.row(node)
            elif isinstance(table := node.payload, Table) and table not in self.tables:
                self.tables[table] = len(self.knots)
                self.knots = np.r_[self.knots, table.segments.ravel()]
        return self.functions.setdefault((own, outputs), len(self.functions))

    def _gather_constants(self, node: Expr, args: list[Expr]) -> Expr:
        """(c·f)/d as (c/d)·f, which takes a division out of the loop."""
        if node.op == "/" and args[0].op == "*" and self.is_constant(args[1]):
            for c, f in (args[0].args, args[0].args[::-1]):
                if self.is_constant(c) and not self.is_constant(f):
                    return Expr("*", Expr("/", c, args[1]), f)
        return node.with_args(args)

    def in_llvm(self, width: int) -> str:
        """The module with all the functions, as f0, f1 and so on, for `width` lanes."""
        declarations: set[str] = set()
        loops = [
            _Loop(self, width, declarations).write(own, outputs, index)
            for (own, outputs), index in self.functions.items()
        ]
        return "\n".join([*sorted(declarations), SEARCH, *loops])


class _Loop(Instructions):
    """Writes one function of a program."""

    def __init__(self, program: Program, width: int, declarations: set[str]) -> None:
        super().__init__(width, declarations)
        self.program = program

    def write(self, own: int, outputs: Outputs, index: int) -> str:
        """The text of the function f<index>. What is the same in every row precedes its loop."""
        operands: dict[Expr, str] = {}
        for node in walk(*outputs, stop=self.program.is_constant):
            self.lines = self.inside if node.names & set(_INPUTS) else self.before
            if node in self.program.rows:
                operands[node] = self.load("values", str(self.program.rows[node]))
            elif node is U or node.op == "field":
                operands[node] = self._load_field(_field_number(node), own)
            elif node.op == "name":
                operands[node] = self.load(_INPUTS[node.payload], "%i")
            else:
                operands[node] = self._operation(node, [operands[arg] for arg in node.args])
        self.lines = self.inside
        for output, target in zip(outputs, _OUTPUTS, strict=False):
            address = self.address(target, "%i")
            self.inside.append(f"store {self.type} {operands[output]}, ptr {address}, align 8")
        return _FUNCTION.format(
            index=index, before="\n".join(self.before), inside="\n".join(self.inside)
        )

    def _load_field(self, n: int, own: int) -> str:
        """Field n in the present row, or for a negative n the second value of field −1 − n."""
        argument, field = ("u", n) if n >= 0 else ("v", -1 - n)
        offset = self.emit(f"mul nsw i64 %stride, {field - own}")
        return self.load(argument, self.emit(f"add nsw i64 %i, {offset}"))

    def _operation(self, node: Expr, args: list[str]) -> str:
        """A node's own operation on the operands of its arguments. Truth is 1, and falsehood 0."""
        op = node.op
        zero = self.literal(0)
        one = self.literal(1)
        if op in _ARITHMETIC:
            return self.emit(f"{_ARITHMETIC[op]} {self.type} {args[0]}, {args[1]}")
        if op == "neg":
            return self.emit(f"fneg {self.type} {args[0]}")
        if op in _COMPARISONS:
            return self.select(self.compare(_COMPARISONS[op], *args), one, zero)
        if op == "not":
            return self.select(self.compare("oeq", args[0], zero), one, zero)
        if op in ("and", "or"):
            a, b = (self.compare("une", arg, zero) for arg in args)
            return self.select(self.emit(f"{op} {self.mask} {a}, {b}"), one, zero)
        if op == "where":
            return self.select(self.compare("une", args[0], zero), args[1], args[2])
        if op == "finite_or_zero":
            size = self.intrinsic("fabs", args)
            return self.select(self.compare("olt", size, self.literal(np.inf)), args[0], zero)
        if op in ("min", "max"):  # NaN if either is, in fewer steps than LLVM's own takes
            is_beyond = self.compare("olt" if op == "min" else "ogt", *args)
            is_nan = self.compare("uno", args[0], args[0])
            return self.select(self.emit(f"or {self.mask} {is_beyond}, {is_nan}"), *args)
        if op in _INTRINSICS:
            return self.intrinsic(_INTRINSICS[op], args)
        if op == "^":
            return self._power(node.args[1], args)
        if op == "exp":
            return self.exp(args[0])
        if op in ("table", "slope", "area"):
            return self._look_up(op, node.payload, args[0])
        return self.each_lane(op, args)

    def _power(self, exponent: Expr, args: list[str]) -> str:
        if exponent.op != "number" or exponent.payload not in _MULTIPLIED_POWERS:
            return self.each_lane("pow", args)
        power = args[0]
        for _ in range(1, int(exponent.payload)):
            power = self.multiply(power, args[0])
        return power

    def _look_up(self, wanted: str, table: Table, argument: str) -> str:
        count = table.segments.shape[1]
        needed = range(count)
        if table.outside != "constant" and not table.has_steps:
            needed = range(1, count - 1)  # a straight continuation needs no segment of its own
        return self.table(wanted, self.program.tables[table], count, needed, argument)
