"""Turns formula trees into LLVM loops over a block's nodes, in milliseconds.

Each function is f(rows, values, knots, x, u, w, first, second): for every row of the fields x, u
and w it writes one formula to `first` and another to `second`. Whatever depends on parameters
alone, numbers included, is worked out by numpy and read from a row of `values`; tables are read
from `knots`. So the code depends only on the formulas' shape, and holds none of the user's text.
"""

import struct
from collections.abc import Iterable

import numpy as np

from heatsweep.formula.table import Table
from heatsweep.formula.tree import Expr, fold, name, walk

# Names with a dot cannot be the user's.
WEIGHT, STORAGE_TIME = name(".w"), name(".t_storage")
_FIELDS = {"x": "x", "u": "u", ".w": "w"}

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_COMPARISONS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "min": "minimum", "max": "maximum"}
_INTRINSICS["floor"] = "floor"

# A table is n starts, n values and n slopes. The search finds the last start at or below `a`.
_TABLE_FUNCTIONS = """
define internal ptr @segment(ptr %knots, i64 %n, double %a) alwaysinline {
entry:
  br label %search
search:
  %at = phi ptr [%knots, %entry], [%next, %search]
  %left = phi i64 [%n, %entry], [%rest, %search]
  %half = lshr i64 %left, 1
  %middle = getelementptr double, ptr %at, i64 %half
  %knot = load double, ptr %middle
  %above = fcmp oge double %a, %knot
  %next = select i1 %above, ptr %middle, ptr %at
  %rest = sub i64 %left, %half
  %more = icmp ugt i64 %rest, 1
  br i1 %more, label %search, label %found
found:
  ret ptr %next
}
define internal double @slope(ptr %knots, i64 %n, double %a) noinline {
  %at = call ptr @segment(ptr %knots, i64 %n, double %a)
  %twice = add i64 %n, %n
  %slope_at = getelementptr double, ptr %at, i64 %twice
  %slope = load double, ptr %slope_at
  ret double %slope
}
define internal double @table(ptr %knots, i64 %n, double %a) noinline {
  %at = call ptr @segment(ptr %knots, i64 %n, double %a)
  %value_at = getelementptr double, ptr %at, i64 %n
  %slope_at = getelementptr double, ptr %value_at, i64 %n
  %knot = load double, ptr %at
  %value = load double, ptr %value_at
  %slope = load double, ptr %slope_at
  %run = fsub double %a, %knot
  %rise = fmul double %slope, %run
  %result = fadd double %value, %rise
  ret double %result
}
"""


class Program:
    """A problem's functions, and the layout of the `values` and `knots` that they read."""

    def __init__(self, changing: Iterable[Expr]) -> None:
        """`changing` are the names that the kernels set; they take the first rows of `values`."""
        self.rows: dict[Expr, int] = {variable: n for n, variable in enumerate(changing)}
        self.varying = {variable.payload for variable in self.rows} | set(_FIELDS)
        self.functions: dict[tuple[Expr, ...], int] = {}
        self.tables: dict[Table, int] = {}
        self.knots = np.empty(0)

    def row(self, constant: Expr) -> int:
        return self.rows.setdefault(constant, len(self.rows))

    def is_constant(self, node: Expr) -> bool:
        return not node.names & self.varying

    def function(self, *outputs: Expr) -> int:
        """The number of the function with these one or two outputs."""
        outputs = tuple(fold(output, self._gather_constants) for output in outputs)
        for node in walk(*outputs, stop=self.is_constant):
            if self.is_constant(node):
                self.row(node)
            elif isinstance(table := node.payload, Table) and table not in self.tables:
                self.tables[table] = len(self.knots)
                self.knots = np.r_[self.knots, table.segments.ravel()]
        return self.functions.setdefault(outputs, len(self.functions))

    def _gather_constants(self, node: Expr, args: list[Expr]) -> Expr:
        """(c·f)/d as (c/d)·f, which takes a division out of the loop."""
        if node.op == "/" and args[0].op == "*" and self.is_constant(args[1]):
            for c, f in (args[0].args, args[0].args[::-1]):
                if self.is_constant(c) and not self.is_constant(f):
                    return Expr("*", Expr("/", c, args[1]), f)
        return node.with_args(args)

    def in_llvm(self, width: int) -> str:
        declarations: set[str] = set()
        loops = [_Loop(self, width, declarations).write(*entry) for entry in self.functions.items()]
        return "\n".join([*sorted(declarations), _TABLE_FUNCTIONS, *loops])


class _Loop:
    def __init__(self, program: Program, width: int, declarations: set[str]) -> None:
        self.program, self.width, self.declarations = program, width, declarations
        self.type = f"<{width} x double>" if width > 1 else "double"
        self.mask = f"<{width} x i1>" if width > 1 else "i1"
        self.before: list[str] = []
        self.inside: list[str] = []
        self.lines = self.before

    def write(self, outputs: tuple[Expr, ...], number: int) -> str:
        done: dict[Expr, str] = {}
        for node in walk(*outputs, stop=self.program.is_constant):
            self.lines = self.inside if node.names & set(_FIELDS) else self.before
            if node in self.program.rows:
                done[node] = self.load("values", str(self.program.rows[node]))
            elif node.op == "name":
                done[node] = self.load(_FIELDS[node.payload], "%i")
            else:
                done[node] = self.operation(node, [done[arg] for arg in node.args])
        self.lines = self.inside
        for output, field in zip(outputs, ("first", "second"), strict=False):
            address = self.address(field, "%i")
            self.inside.append(f"store {self.type} {done[output]}, ptr {address}, align 8")
        fields = ("values", "knots", "x", "u", "w", "first", "second")
        return "\n".join(
            [
                f"define void @f{number}(i64 %rows, "
                + ", ".join(f"ptr noalias %{field}" for field in fields)
                + ") nounwind {\nentry:",
                *self.before,
                "br label %loop\nloop:\n%i = phi i64 [0, %entry], [%next, %loop]",
                *self.inside,
                "%next = add nuw nsw i64 %i, 1\n%more = icmp slt i64 %next, %rows",
                "br i1 %more, label %loop, label %done\ndone:\nret void\n}",
            ]
        )

    def emit(self, instruction: str) -> str:
        result = f"%v{len(self.before) + len(self.inside)}"
        self.lines.append(f"{result} = {instruction}")
        return result

    def address(self, field: str, row: str) -> str:
        return self.emit(f"getelementptr inbounds [{self.width} x double], ptr %{field}, i64 {row}")

    def load(self, field: str, row: str) -> str:
        return self.emit(f"load {self.type}, ptr {self.address(field, row)}, align 8")

    def literal(self, value: float) -> str:
        bits = f"0x{struct.pack('>d', value).hex()}"
        return f"<{', '.join([f'double {bits}'] * self.width)}>" if self.width > 1 else bits

    def compare(self, test: str, a: str, b: str) -> str:
        return self.emit(f"fcmp {test} {self.type} {a}, {b}")

    def select(self, mask: str, yes: str, no: str) -> str:
        return self.emit(f"select {self.mask} {mask}, {self.type} {yes}, {self.type} {no}")

    def operation(self, node: Expr, args: list[str]) -> str:
        op, zero, one = node.op, self.literal(0), self.literal(1)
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
        if op in _INTRINSICS:
            return self.intrinsic(_INTRINSICS[op], args)
        if op == "^" and node.args[1].op == "number" and node.args[1].payload in range(1, 9):
            power = args[0]
            for _ in range(1, int(node.args[1].payload)):
                power = self.emit(f"fmul {self.type} {power}, {args[0]}")
            return power
        if op in ("table", "slope"):
            table = node.payload
            start = self.emit(f"getelementptr double, ptr %knots, i64 {self.program.tables[table]}")
            return self.each_lane(op, args, f"ptr {start}", f"i64 {table.segments.shape[1]}")
        function = "pow" if op == "^" else op  # from the C library
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(args))})")
        return self.each_lane(function, args)

    def intrinsic(self, function: str, args: list[str]) -> str:
        callee = f"{self.type} @llvm.{function}.{f'v{self.width}' if self.width > 1 else ''}f64"
        self.declarations.add(f"declare {callee}({', '.join([self.type] * len(args))})")
        return self.emit(f"call {callee}({', '.join(f'{self.type} {arg}' for arg in args)})")

    def each_lane(self, function: str, args: list[str], *shared: str) -> str:
        def call(scalars: list[str]) -> str:
            passed = ", ".join([*shared, *(f"double {scalar}" for scalar in scalars)])
            return self.emit(f"call double @{function}({passed}) nobuiltin")

        if self.width == 1:
            return call(args)
        result = "poison"
        for lane in range(self.width):
            value = call([self.emit(f"extractelement {self.type} {a}, i32 {lane}") for a in args])
            result = self.emit(f"insertelement {self.type} {result}, double {value}, i32 {lane}")
        return result
