"""Infers the dimension of each part of a resolved formula, and how it uses its temperatures."""

import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

from heatsweep.errors import StudyError
from heatsweep.formula.evaluate import operate
from heatsweep.formula.tree import COMPARISONS, ZERO, Expr, U, fold, walk
from heatsweep.study.build.units.levels import (
    KNOWN_LEVEL,
    Evidence,
    LevelEquation,
    Weights,
    combined,
    is_balanced,
)
from heatsweep.study.library.entries import curves
from heatsweep.study.model.library_formulas import unit_of
from heatsweep.study.model.scope import PROBES, READINGS
from heatsweep.study.schema.physical_kinds import Takes
from heatsweep.units.dimension import DURATION, JOULE, LENGTH, NONE, TEMPERATURE, Dimension
from heatsweep.units.system import System

# Any other bare factor may be a coefficient that has a dimension of its own.
_PURE_FACTORS = (0.25, 0.5, 1, 2, 3, 4)
_OF_ANY_DIMENSION = ("log", "log10", "floor")
_INTEGRALS = ("integral", "integral_over_time")
_MENDS = {
    (Takes.CAPACITY, Takes.SPECIFIC_HEAT): " Write it as 'specific_heat', and give 'density' too.",
    (Takes.LENGTH, Takes.COEFFICIENT): " An axis h is the mesh's step; call this one 'h_conv'.",
    (Takes.LATENT_HEAT, None): " If it is per mass, multiply it by the density.",
    (Takes.CONDUCTIVITY, Takes.COEFFICIENT): " Multiply it by the thickness.",
}


@dataclass(frozen=True)
class Inferred:
    """What is known of the units of a formula.

    A bare number fits anything, so what has one as a factor has only a likely dimension.
    """

    dimension: Dimension | None = None
    is_sure: bool = False
    is_typed: bool = False  # whether it owes its dimension to a unit that was typed
    weights: Weights | None = None  # None if nothing in it is a temperature
    sample: float = 1.0  # its value if each name had an arbitrary one: f and 1 - f add up to 1
    bare_name: Hashable = None  # of a bare parameter, which may turn out to be a temperature
    shown_in: str = ""  # the unit of a result that is converted for output

    @property
    def sure(self) -> Dimension | None:
        return self.dimension if self.is_sure else None


def known(dimension: Dimension | None, weights: Weights | None = None) -> Inferred:
    """What is inferred of something whose dimension is certain; of nothing, if that is None."""
    return Inferred(dimension, dimension is not None, weights=weights)


class Inference:
    """`subjects` has what is known of each name, table column and measure."""

    def __init__(
        self,
        subjects: Mapping[Hashable, Inferred],
        needs: dict[Takes, Inferred],
        system: System,
        geometry_power: int,
    ) -> None:
        self.needs = needs
        self.system = system
        self.volume = LENGTH ** (geometry_power + 1)  # of an integral over the body
        self.evidence = Evidence()
        self.subjects = {
            "x": known(LENGTH),
            "t": known(DURATION),
            "u": needs[Takes.LEVEL],
            **subjects,
        }
        self.unlike_u: set[int] = set()  # the fields that are not known to be temperatures
        self._done: dict[Expr, Inferred] = {}

    def infer(self, tree: Expr) -> Inferred:
        """A part that is at fault raises a StudyError once, and from then on fits anything."""
        for node in walk(tree, stop=self._done.__contains__):
            if node not in self._done:
                self._done[node] = Inferred()
                args = [self._done[arg] for arg in node.args]
                found = self._rule(node, args)
                is_typed = found.is_typed and found.dimension != NONE
                sample = _sample(node, [arg.sample for arg in args])
                self._done[node] = replace(found, is_typed=is_typed, sample=sample)
        return self._done[tree]

    def require(self, found: Inferred, takes: Takes, what: str = "this") -> None:
        """Raise a StudyError unless the formula can stand where a key `takes` that."""
        need = self.needs[takes]
        if self.clash(found, need):
            like = (other for other, each in self.needs.items() if each.sure == found.sure)
            has = next(like, None) if need.weights is None else None
            raise StudyError(
                f"{what} is {f'a {has.value}, ' if has else ''}in {self.label(found)}; but a "
                f"{takes.value} is needed, in {self.label(need)}.{_MENDS.get((takes, has), '')}"
            )
        if need.weights is None:
            self.note_factor(found)
        else:
            self.equate(found, need)

    def require_dimension(self, found: Inferred, dimension: Dimension, what: str) -> None:
        """Like `require`, for an option of the library, whose dimension no key declares."""
        if self.clash(found, need := known(dimension)):
            raise StudyError(f"{what} takes {self.label(need)}, but is given {self.label(found)}.")

    def label(self, found: Inferred) -> str:
        return self.system.label(found.dimension or NONE) or "no unit"

    def clash(self, a: Inferred, b: Inferred) -> bool:
        """Whether two dimensions surely differ. A study without typed units is never judged."""
        if not (a.sure and b.sure and (a.is_typed or b.is_typed)) or a.sure == b.sure:
            return False
        if a.sure.is_like(b.sure) and self.system.size(JOULE) != 1:
            raise StudyError("this takes a kg m²/s² for a J. For that, x must be in m and t in s.")
        return not a.sure.is_like(b.sure)

    def _rule(self, node: Expr, args: list[Inferred]) -> Inferred:
        """What follows for a node from what is inferred of its arguments."""
        a, b = (args[0], args[-1]) if args else (Inferred(), Inferred())
        is_of_field = node is U or node.op in ("field", "gradient", *PROBES)
        if is_of_field and (0 if node is U else node.payload or 0) in self.unlike_u:
            return Inferred()
        match node.op:
            case "field":
                return self.subjects["u"]
            case "gradient":
                level = self.needs[Takes.LEVEL].dimension
                return known(level and level / LENGTH)
            case "amplitude":
                self.note_factor(a)
                return replace(a, weights=a.weights and {}, bare_name=None)
            case "delay":
                return known(DURATION)
            case "measure":
                return self.subjects[node]
            case "number" | "pi":
                return Inferred(NONE if node.op == "pi" or node.payload in _PURE_FACTORS else None)
            case "name":
                return self.subjects.get(node.payload) or Inferred(bare_name=node.payload)
            case "neg":
                return replace(a, weights=a.weights and combined({}, a.weights, -1), bare_name=None)
            case "+" | "-":
                return self._sum(node, a, b)
            case "/" if node.args[0].op in _INTEGRALS and b.dimension != NONE:
                return _as_mean(self._product(a, b, divides=True))
            case "*" | "/":
                return self._product(a, b, divides=node.op == "/")
            case "sqrt":
                return self._power(a, 0.5)
            case "^":
                is_fixed = not node.args[1].names
                return self._power(a, b.sample if is_fixed else None)
            case "min" | "max" | "where":
                return self._either(args[-2], b)
            case "abs":
                self.note_factor(a)
                return replace(a, weights={} if is_balanced(a.weights) else a.weights)
            case "table":
                return self._table(node.payload.name, a)
            case "curve":
                self.require(a, Takes.TIME, f"the time in {node.payload}(...)")
                options = curves()[node.payload].options.items()
                for (name, option), given in zip(options, args[1:], strict=False):
                    self.require_dimension(given, unit_of(option).dimension, name)
                return known(TEMPERATURE, {KNOWN_LEVEL: 1})
            case "and" | "or" | "not":
                return known(NONE)
            case op if op in COMPARISONS:
                _check_bare_comparison(node, args)
                self._either(a, b)
                return known(NONE)
            case op if op in READINGS:
                return self._reading(op, args)
            case "exp":
                self._note_arrhenius_term(node)
        self.note_factor(a)
        if node.op not in _OF_ANY_DIMENSION:
            self.require(a, Takes.PURE_NUMBER, f"the argument of {node.op}")
        return replace(a, weights=None) if node.op == "floor" else known(NONE)

    def _reading(self, kind: str, args: list[Inferred]) -> Inferred:
        """Check a reading's places and times. A peak or a mean has the unit of its subject."""
        subject, level = args[0], self.needs[Takes.LEVEL]
        if kind in PROBES:
            self.require(subject, Takes.LENGTH, f"the place in {kind}(...)")
        if kind == "settling_time":
            self.require(subject, Takes.DIFFERENCE, "the tolerance")
        for time in args[1:]:
            self.require(time, Takes.TIME, f"the time in {kind}(...)")
        if kind in _INTEGRALS:
            return self._product(subject, known(self.volume if kind == "integral" else DURATION))
        if kind in ("time_when", "time_of_max", "time_of_min", "settling_time"):
            return known(DURATION)
        others = {"u": level, "flux": self.needs[Takes.FLUX], "position_where": known(LENGTH)}
        others["u_peak"] = level
        others["rate"] = known(level.dimension and level.dimension / DURATION)
        return others.get(kind, subject)

    def _common(self, a: Inferred, b: Inferred, verb: str) -> Inferred:
        """The dimension of two formulas that must have the same."""
        if self.clash(a, b):
            raise StudyError(f"this {verb} {self.label(a)} and {self.label(b)}, which do not fit.")
        best = max(a, b, key=lambda each: (each.is_sure, each.dimension not in (None, NONE)))
        is_likely = best.is_sure or a.dimension == b.dimension or best.dimension != NONE
        dimension = best.dimension if is_likely else None
        return Inferred(dimension, best.is_sure, best.is_sure and (a.is_typed or b.is_typed))

    def _sum(self, node: Expr, a: Inferred, b: Inferred) -> Inferred:
        """A sum or a difference. Its temperatures keep their weights, with their signs."""
        found = self._common(a, b, "adds")
        if a.weights is None and b.weights is None:
            return found
        terms = [_as_temperature(a), _as_temperature(b)]
        for arg, each, weights in zip(node.args, (a, b), terms, strict=True):
            if each.weights is None and arg.names & {"x", "t"}:  # a wave, or a rise
                self.evidence.likely.append(LevelEquation(weights, (0,)))
            self.evidence.summed |= {term for term, weight in weights.items() if abs(weight) == 1}
            if node.op == "+":
                self.evidence.added |= set(weights)
        return replace(found, weights=combined(terms[0], terms[1], 1 if node.op == "+" else -1))

    def _either(self, a: Inferred, b: Inferred) -> Inferred:
        """Two formulas that are compared, or of which one is chosen."""
        found = self._common(a, b, "compares")
        if a.weights is None and b.weights is None:
            return found
        self.equate(a, b)
        return replace(found, weights=b.weights if a.weights is None else a.weights)

    def equate(self, a: Inferred, b: Inferred) -> None:
        """Note that both are levels, or both differences."""
        first, second = _as_temperature(a), _as_temperature(b)
        self.evidence.required.append(LevelEquation(combined(first, second, -1), (0,)))
        self.evidence.summed |= {*first, *second}

    def note_factor(self, found: Inferred) -> None:
        """What is subtracted and then multiplied is likely a difference: h * (T_air - u)."""
        weights = found.weights or {}
        self.evidence.multiplied |= set(weights)
        if weights and min(weights.values()) < 0 < max(weights.values()):
            self.evidence.likely.append(LevelEquation(weights, (0,)))
            if is_balanced(weights):
                self.evidence.likely += [LevelEquation({term: 1}, (1,)) for term in weights]

    def _product(self, a: Inferred, b: Inferred, divides: bool = False) -> Inferred:
        """A product or a quotient. The other factor scales a temperature's weights, so that
        (a + b) / 2 is a level if a and b are.
        """
        evidence, power = self.evidence, -1 if divides else 1
        weights = None
        for own, other in ((a, b), (b, a)):
            self.note_factor(own)
            if len(own.weights or ()) == 1 and other.sure not in (None, NONE, DURATION, LENGTH):
                evidence.factors |= set(own.weights or ())
            if own.weights is not None and other.weights is None and other.sample:
                weights = combined({}, own.weights, other.sample**power)
        if divides and b.weights is not None:
            weights = None
            if len(b.weights) == 1:
                evidence.absolute |= set(b.weights)
                if a.weights and len(a.weights) == 1:
                    evidence.ratios.append({*a.weights, *b.weights})
            if is_balanced(a.weights):  # (u - T_melt) / width
                evidence.likely.append(LevelEquation(b.weights, (0,)))
        dimension = a.dimension and b.dimension and a.dimension * b.dimension**power
        return Inferred(dimension, a.is_sure and b.is_sure, a.is_typed or b.is_typed, weights)

    def _power(self, base: Inferred, exponent: float | None) -> Inferred:
        """`exponent` is None if it is not a fixed number."""
        self.note_factor(base)
        if exponent is None:
            return known(NONE) if base.sure == NONE else Inferred()
        if exponent >= 3 and base.weights and len(base.weights) == 1:  # as in radiation
            self.evidence.absolute |= set(base.weights)
            self.evidence.summed |= set(base.weights)
        return Inferred(base.dimension and base.dimension**exponent, base.is_sure, base.is_typed)

    def _table(self, table: str, argument: Inferred) -> Inferred:
        """A call of a table: the argument must be like its first column, and gives its second."""
        if column := self.subjects.get((table, 0)):
            if self.clash(argument, replace(column, is_typed=True)):
                raise StudyError(
                    f"the table {table} takes {self.label(column)}, but is given "
                    f"{self.label(argument)}. Are its columns the right ones?"
                )
            if column.weights is not None:
                self.equate(argument, column)
        self.note_factor(argument)
        return self.subjects.get((table, 1)) or Inferred(bare_name=(table, 1))

    def _note_arrhenius_term(self, term: Expr) -> None:
        """In an exponent with an energy in it, as in exp(-E/(R u)), temperatures that divide are
        absolute."""
        dimensions = (self._done[node].sure for node in walk(term.args[0]) if not node.args)
        if not any(each and each.energy and not each.length for each in dimensions):
            return
        self.evidence.arrhenius[term] = [
            factor
            for factor in walk(term.args[0])
            if self._done[factor].weights and self._done[factor].dimension == TEMPERATURE
            if map_divisors(term, {factor: ZERO}) is not term
        ]


def map_divisors(tree: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """The tree with parts replaced, but only where they are factors of a divisor."""

    def in_factors(node: Expr) -> Expr:
        if node.op in ("*", "neg"):
            return node.with_args([in_factors(arg) for arg in node.args])
        if node.op in ("/", "^"):
            return node.with_args([in_factors(node.args[0]), node.args[1]])
        return replacements.get(node, node)

    def rule(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "/":
            return node.with_args([args[0], in_factors(args[1])])
        if node.op == "^" and args[1].op == "number" and args[1].payload < 0:
            return node.with_args([in_factors(args[0]), args[1]])
        return node.with_args(args)

    return fold(tree, rule)


def _as_mean(quotient: Inferred) -> Inferred:
    """An integral over its length, duration or weight is a mean: that of a level is a level."""
    if not quotient.weights:
        return quotient
    largest = max(map(abs, quotient.weights.values()))
    return replace(quotient, weights=combined({}, quotient.weights, 1 / largest))


def _as_temperature(found: Inferred) -> Weights:
    """Beside a temperature, a bare number is one too, of either sort."""
    if found.weights is not None or found.is_sure:
        return found.weights or {}
    return {found.bare_name or object(): 1}


def _sample(node: Expr, args: list[float]) -> float:
    """Arithmetic is done as it stands. Anything else gets a number between 0.2 and 0.8, which is
    the same for the same call and in every run."""
    if node.op == "number":
        return float(node.payload)
    if node.op in ("+", "-", "*", "neg") or (node.op == "/" and args[1]):
        return float(operate(node.op, *args))
    label = getattr(node.payload, "name", None) or getattr(node.payload, "text", node.payload)
    return 0.2 + 0.6 * zlib.crc32(f"{node.op} {label} {args}".encode()) / 2**32


def _check_bare_comparison(node: Expr, args: list[Inferred]) -> None:
    """With `loss` shown in kW/m², the 0.5 in `loss < 0.5` may be meant in either unit."""
    for found, other in zip(args, reversed(node.args), strict=True):
        if found.shown_in and other.op == "number" and (other.payload or found.weights):
            raise StudyError(
                f"the result is shown in {found.shown_in}, but bare numbers are in working "
                f"units. Give {other.payload:g} its unit."
            )
