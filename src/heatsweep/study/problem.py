"""The equation of a study, with every formula resolved."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from heatsweep.errors import StudyError
from heatsweep.formula.calculus import is_affine
from heatsweep.formula.tree import ONE, ZERO, Expr, U, number, walk
from heatsweep.study.keys.problem import EndSpec, LayerSpec, ProblemSpec
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.scope import Scope
from heatsweep.units.system import STEFAN_BOLTZMANN, System

GEOMETRIES = ("slab", "cylinder", "sphere")
STARTS = ("steady",)
_STORAGE = ("capacity", "density", "specific_heat")


@dataclass(frozen=True)
class End:
    """A prescribed `value`, or else the heat flux `inflow` into the body."""

    value: Expr | None = None
    inflow: Expr = ZERO
    ambient: Expr | None = None  # a hint for the first guess

    @property
    def formula(self) -> Expr:
        return self.value or self.inflow


@dataclass(frozen=True)
class Layer:
    conductivity: Expr
    capacity: Expr
    source: Expr
    initial: Expr | None
    exact: Expr | None
    contact_resistance: Expr  # towards the next layer
    face_inflows: tuple[Expr, Expr] = (ZERO, ZERO)  # only a manufactured solution needs them


@dataclass(frozen=True)
class Problem:
    power: int  # m: 0 for a slab, 1 for a cylinder, 2 for a sphere
    edges: tuple[Expr, ...]  # of the layers
    layers: tuple[Layer, ...]
    ends: tuple[End, End]
    t_end: Expr | None
    range: tuple[Expr | None, Expr | None]
    start: str = ""  # one of STARTS, if u at t = 0 is to be found

    @property
    def has_exact(self) -> bool:
        return self.layers[0].exact is not None

    def coefficients(self, layer: Layer) -> list[Expr]:
        """The formulas that act all through a layer."""
        return [layer.conductivity, layer.source, *([layer.capacity] if self.t_end else [])]

    def acting_formulas(self) -> list[Expr]:
        """The end data and all coefficients: what acts on u throughout a run."""
        ends = [end.formula for end in self.ends]
        return ends + [formula for layer in self.layers for formula in self.coefficients(layer)]

    def formulas(self) -> list[Expr]:
        found = [*self.edges, *(end.formula for end in self.ends), self.t_end, *self.range]
        for layer in self.layers:
            found += [*self.coefficients(layer), layer.initial, layer.exact]
            found += [layer.contact_resistance, *layer.face_inflows]
        return [formula for formula in found if formula]

    @cached_property
    def has_table_of_time(self) -> bool:
        return any(node.op == "table" and "t" in node.names for node in walk(*self.formulas()))

    @cached_property
    def is_linear(self) -> bool:
        return all(is_affine(end.inflow, U) for end in self.ends) and all(
            is_affine(layer.source, U)
            and "u" not in layer.conductivity.names
            and not (self.t_end and "u" in layer.capacity.names)
            for layer in self.layers
        )


def build_problem(spec: ProblemSpec, scope: Scope, mistakes: Mistakes) -> Problem:
    """The problem. Where there is a mistake a stand-in takes its place, to let checking go on."""
    return _Builder(spec, scope, mistakes).problem()


class _Builder:
    def __init__(self, spec: ProblemSpec, scope: Scope, mistakes: Mistakes) -> None:
        self.spec, self.scope, self.mistakes = spec, scope, mistakes
        word, own = (
            str(spec.initial).strip(),
            {*scope.parameters, *scope.definitions, *scope.faulty},
        )
        self.start = word if word in STARTS and word not in own else ""

    def formula(self, key: Key, text: str | float | None, variables: str = "") -> Expr | None:
        if text is None:
            return None
        with self.mistakes.at(("problem", *key)):
            tree = self.scope.formula(text, variables)
            if "t" in tree.names and self.spec.t_end is None:
                self.mistakes.add(
                    ("problem", *key), "this uses t, but the problem is steady. Add 't_end'."
                )
            return tree
        return ONE

    def required(self, key: Key, found: Expr | None, mend: str) -> Expr:
        if found is None:
            self.mistakes.add(("problem", *key), f"this is missing. {mend}")
        return found or ONE

    def problem(self) -> Problem:
        spec = self.spec
        if spec.domain is None:
            self.required(("domain",), None, "Add 'domain: [a, b]'.")
        a, b = (self.formula(("domain",), edge) or ONE for edge in spec.domain or (0, 1))
        inner = [
            self.required(
                ("layers", n, "to"),
                self.formula(("layers", n, "to"), layer.to),
                "Say where the layer ends.",
            )
            for n, layer in enumerate(spec.layers[:-1])
        ]
        low, high = (self.formula(("range",), bound) for bound in spec.range or (None, None))
        layers = tuple(self.layer(n) for n in range(len(spec.layers) or 1))
        if len({layer.exact is None for layer in layers}) > 1:
            self.required(("exact",), None, "Give it for every layer, or for none.")
        centred = spec.geometry != "slab" and spec.left is None
        left = End() if centred else self.end("left", spec.left)
        return Problem(
            power=GEOMETRIES.index(spec.geometry),
            edges=(a, *inner, b),
            layers=layers,
            ends=(left, self.end("right", spec.right)),
            t_end=self.formula(("t_end",), spec.t_end),
            range=(low, high),
            start=self.start if spec.t_end is not None and spec.manufactured is None else "",
        )

    def layer(self, n: int) -> Layer:
        spec = self.spec
        own = spec.layers[n] if spec.layers else None

        def pick(word: str, variables: str) -> Expr | None:
            if own and getattr(own, word) is not None:
                return self.formula(("layers", n, word), getattr(own, word), variables)
            return self.formula((word,), getattr(spec, word, None), variables)

        where: Key = ("layers", n) if own else ()
        initial, contact = (
            None if self.start else pick("initial", "xt"),
            pick("contact_resistance", ""),
        )
        if self.start and own and own.initial is not None:
            message = f"the whole body starts {self.start}. Remove one 'initial'."
            self.mistakes.add(("problem", *where, "initial"), message)
        if spec.t_end is not None and spec.manufactured is None and not self.start:
            initial = self.required((*where, "initial"), initial, "With t_end, give u at t = 0.")
        if contact and n == len(spec.layers) - 1:
            self.mistakes.add(
                ("problem", *where, "contact_resistance"),
                "no layer follows. Put it on the layer before the contact.",
            )
        return Layer(
            conductivity=self.required(
                (*where, "conductivity"), pick("conductivity", "xtu"), "Give a number or formula."
            ),
            capacity=self.capacity(where, own, pick),
            source=pick("source", "xtu") or ZERO,
            initial=initial,
            exact=pick("exact", "xt"),
            contact_resistance=contact or ZERO,
        )

    def capacity(
        self, where: Key, own: LayerSpec | None, pick: Callable[[str, str], Expr | None]
    ) -> Expr:
        """A layer's own way of giving it wins over the problem's."""
        for key, part in ((where, own), ((), self.spec)):
            given = {
                word
                for word in _STORAGE
                if part and word in part.model_fields_set and getattr(part, word) is not None
            }
            if "capacity" in given and len(given) > 1:
                message = "'density' and 'specific_heat' stand for this. Keep one way."
                self.mistakes.add(("problem", *key, "capacity"), message)
            elif "capacity" in given:
                break
            elif given:
                mend = (
                    "Give 'density' and 'specific_heat' together, or their product as 'capacity'."
                )
                density, specific_heat = (
                    self.required((*where, word), pick(word, "xtu"), mend) for word in _STORAGE[1:]
                )
                return density * specific_heat
        return pick("capacity", "xtu") or ONE

    def radiated(self, side: str, emissivity: Expr, ambient: Expr) -> Expr:
        units = self.spec.units
        system = System(units.x or "m", units.t or "s", units.u)
        with self.mistakes.at(("problem", side, "radiation")):
            if not system.scale:
                raise StudyError(
                    "this needs the scale of u. Say 'units: {u: °C}' in 'problem', or K or °F."
                )
            sigma, zero = number(system.line(STEFAN_BOLTZMANN)[0]), number(system.absolute_zero)
            return emissivity * sigma * ((ambient - zero) ** number(4) - (U - zero) ** number(4))
        return ZERO

    def end(self, side: str, spec: EndSpec | None) -> End:
        if spec is None or not spec.model_dump(exclude_none=True):
            mend = "Give this end {value: ...}, {flux: ...}, {convection: ...} or 'insulated'."
            return End(inflow=self.required((side,), None, mend))
        if spec.value is not None and (spec.flux is not None or spec.convection or spec.radiation):
            self.mistakes.add(
                ("problem", side),
                "a value excludes flux, convection and radiation. Keep one of them.",
            )
        inflow, ambient = self.formula((side, "flux"), spec.flux, "xtu") or ZERO, None
        if spec.radiation:
            emissivity, ambient = (
                self.formula((side, "radiation", word), text, "xtu") or ONE
                for word, text in spec.radiation
            )
            inflow = inflow + self.radiated(side, emissivity, ambient)
        if spec.convection:
            coefficient, ambient = (
                self.formula((side, "convection", word), text, "xtu") or ONE
                for word, text in spec.convection
            )
            inflow = inflow + coefficient * (ambient - U)
        return End(self.formula((side, "value"), spec.value, "xt"), inflow, ambient)
