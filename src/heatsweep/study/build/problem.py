"""Builds a Problem from its keys: the edges, each field's layers and ends, and the states."""

from dataclasses import replace

from heatsweep.errors import suggest
from heatsweep.formula.tree import TIME, ZERO, Expr, X, field, number, substitute
from heatsweep.study.build.declarations import position_names, start_of_run
from heatsweep.study.build.ends import build_ablation, build_end
from heatsweep.study.build.falls import check_falls, sides_of_falls
from heatsweep.study.build.layers import build_gap, build_layer, pick, states_capacity
from heatsweep.study.build.lumps import build_lump, initial_values
from heatsweep.study.build.manufactured import manufacture
from heatsweep.study.build.materials import KeySet, with_material
from heatsweep.study.build.problem_keys import ProblemKeys
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.latent_heat import Melting
from heatsweep.study.model.problem import (
    END_POSITIONS,
    GEOMETRIES,
    SIDES,
    Fall,
    Layer,
    Problem,
    Sensor,
    Switch,
    Unknown,
    lump_value,
    own_side_of,
    past_peak,
    sensor_value,
)
from heatsweep.study.model.scope import Scope
from heatsweep.study.schema.problem import EquationSpec, SwitchSpec
from heatsweep.study.schema.study_file import StudyFile

MOST_FIELDS = 12
_EARLY = number(1e-3)  # the share of the run after which its first heating or cooling is judged


def build_problem(study: StudyFile, scope: Scope, mistakes: Mistakes) -> Problem:
    return _ProblemBuilder(ProblemKeys(study, scope, mistakes)).problem()


class _ProblemBuilder:
    """Keys are gone through in the order in which they build on one another: the edges, which
    give the positions, then the switches, then each field's layers and ends, then the lumps,
    from which the ends take heat, and last the latent heats.
    """

    def __init__(self, keys: ProblemKeys) -> None:
        self.keys = keys
        self.spec = spec = keys.spec
        self.add = keys.mistakes.add
        self.start = start_of_run(spec, keys.scope)
        self.is_manufactured = any(e.manufactured is not None for e in spec.equations.values())
        self.power = GEOMETRIES.index(spec.geometry)
        self.edges = self.build_edges()
        self.t_end = keys.formula(("problem", "t_end"), spec.t_end)
        if self.t_end:
            keys.scope.name_end_time(self.t_end)
        self.initials = initial_values(keys, self.start)
        if not self.start:
            keys.first_values |= {lump_value(n): f for n, f in self.initials.items() if f}
        self.switches = tuple(self.switch(*entry) for entry in keys.study.switches.items())
        # For each layer of each field: its key, and whether it is given a capacity.
        self.has_capacity: dict[tuple[str, Key], bool] = {}
        # For each field: the sets of keys of each layer that is no gap.
        self.solid: list[dict[int, list[KeySet]]] = []

    def problem(self) -> Problem:
        keys, equations = self.keys, self.spec.equations
        self.check_fields()
        if self.start == "periodic" and not self.t_end:
            self.add(("problem", "initial"), "give the period as 't_end'.")
        unknowns = tuple(self.unknown(n, *entry) for n, entry in enumerate(equations.items()))
        start = self.start if self.t_end and not self.is_manufactured else ""
        lumps = tuple(
            build_lump(keys, name, initial, self.edges, self.power)
            for name, initial in self.initials.items()
        )
        sensors = tuple(Sensor(sensor_value(n), each) for n, each in enumerate(keys.scope.sensors))
        problem = Problem(
            self.power,
            self.edges,
            unknowns,
            self.t_end,
            start,
            self.switches,
            lumps,
            sensors,
            self.falls(),
        )
        problem = self.with_meltings(problem)
        if len({layer.exact is None for layer in problem.layers}) > 1:
            mend = "Give it for every layer and field, or for none."
            keys.required(("problem", "exact"), None, mend)
        if self.t_end or problem.moves:
            self.warn_of_missing_capacities()
        if not self.is_manufactured:
            return problem
        solutions = []
        for name, equation in equations.items():
            key = (*self.spec.home_of(name), "manufactured")
            solution = keys.formula(key, equation.manufactured, "xt", is_start=True)
            solutions.append(keys.required(key, solution, "Give it for every field."))
        return manufacture(problem, solutions)

    def build_edges(self) -> tuple[Expr, ...]:
        """The ends of the layers, from `domain`, `to` and `thickness`."""
        keys, layers, domain = self.keys, self.spec.layers, ("problem", "domain")
        first, last = self.spec.domain or (0.0, None)
        edges = [self.length(domain, first)]
        for n, layer in enumerate(layers if last is None else layers[:-1]):
            key = ("problem", "layers", n)
            if layer.thickness is not None:
                edges.append(edges[-1] + self.length((*key, "thickness"), layer.thickness))
            elif layer.to is not None or self.spec.domain:
                edges.append(self.length((*key, "to"), layer.to))
        for n, layer in enumerate(layers):
            if layer.thickness is not None and layer.to is not None:
                self.add(("problem", "layers", n, "to"), "'thickness' says this. Keep one.")
        if last is not None:
            edges.append(self.length(domain, last))
        count = max(len(layers), 1) + 1
        is_by_thickness = all(layer.thickness is not None for layer in layers)
        if len(edges) < count or not (self.spec.domain or is_by_thickness):
            keys.required(domain, None, "Add 'domain: [a, b]', or give each layer a 'thickness'.")
            edges = [number(n) for n in range(count)]
        positions = position_names(self.spec)
        places = {name: edges[positions[name]] for name in keys.scope.positions}
        for name in places:
            if name.startswith("start_of("):
                places[name] = own_side_of(places[name])
            elif name in ("x_left", "x_right"):
                places[name] = keys.end_position(SIDES.index(name[2:]), tuple(edges))
        keys.scope.place(places)
        keys.first_values |= {END_POSITIONS[0]: edges[0], END_POSITIONS[1]: edges[-1]}
        return tuple(edges)

    def length(self, key: Key, text: str | float | None) -> Expr:
        """A position or a thickness, which may depend on the parameters alone."""
        found = self.keys.required(key, self.keys.formula(key, text), "Give this or 'thickness'.")
        if positions := found.names & self.keys.scope.positions.keys():
            self.add(key, f"{min(positions)} follows from the layers, so they cannot use it.")
        return found

    def check_fields(self) -> None:
        """With `fields`, the keys of an equation stand under a field, and nowhere else."""
        spec = self.spec
        if len(spec.fields) > MOST_FIELDS:
            self.add(("problem", "fields"), f"these are more than the limit of {MOST_FIELDS}.")
        layers = [KeySet(("problem", "layers", n), layer) for n, layer in enumerate(spec.layers)]
        for key, part in [KeySet(("problem",), spec), *layers] if spec.fields else ():
            for name in sorted(part.model_fields_set & set(EquationSpec.model_fields)):
                if getattr(part, name) is not None and (*key, name) != ("problem", "initial"):
                    self.add((*key, name), "with 'fields', each has its own. Move it under one.")
        for n, layer in enumerate(spec.layers):
            key = ("problem", "layers", n, "gap") if layer.gap else ("problem", "layers", n)
            for name in set((layer.gap or layer).fields) - set(spec.fields):
                self.add((*key, "fields", name), f"this is no field. {suggest(name, spec.fields)}")

    def key_sets(self, n: int, unknown: int, name: str) -> list[KeySet]:
        """Where layer n of a field looks for a key, the most particular place first."""
        spec = self.spec
        sets = [KeySet(("problem",), spec)]
        if spec.fields:
            sets.insert(0, KeySet(self.spec.home_of(name), spec.fields[name]))
        if spec.layers:
            sets.insert(0, KeySet(("problem", "layers", n), spec.layers[n]))
            if own := spec.layers[n].fields.get(name):
                sets.insert(0, KeySet(("problem", "layers", n, "fields", name), own))
        return with_material(self.keys, sets, n, unknown)

    def unknown(self, index: int, name: str, equation: EquationSpec) -> Unknown:
        """One field: its layers, its two ends and its range."""
        keys, home, u = self.keys, self.spec.home_of(name), field(index)
        layers: list[Layer] = []
        solid: dict[int, list[KeySet]] = {}
        self.solid.append(solid)
        for n in range(len(self.edges) - 1):
            if self.spec.layers and self.spec.layers[n].gap:
                ratio = (self.edges[n] / self.edges[n + 1]) ** number(self.power)
                gap = build_gap(keys, n, index, ratio)
                # It stores nothing, so its values at the start are only a first guess.
                before = layers[-1] if layers else gap
                layers.append(replace(gap, initial=before.initial, exact=before.exact))
                continue
            solid[n] = sets = self.key_sets(n, index, name)
            layers.append(build_layer(keys, sets, index, self.initial(sets, home)))
            self.has_capacity[name, sets[0].key] = states_capacity(sets)
            has_contact = pick(keys, sets, "contact_resistance", "tu")
            if has_contact and n == len(self.edges) - 2:
                message = "no layer follows. Put it on the layer before the contact."
                self.add((*sets[0].key, "contact_resistance"), message)
        for n in set(range(1, len(layers) - 1)) - solid.keys():
            if any(layers[k].conductivity is ZERO for k in (n - 1, n + 1)):
                layers[n] = replace(layers[n], gap_conductance=ZERO)  # nothing reaches its faces
        ends = []
        for side, spec in enumerate((equation.left, equation.right)):
            key = (*home, SIDES[side])
            end = build_end(keys, key, spec, index, layers[-side])
            if spec and spec.ablation:
                ablation = build_ablation(keys, key, spec, index, solid, self.edges)
                end = replace(end, ablation=ablation)
            ends.append(end)
        low, high = (keys.formula((*home, "range"), end) for end in equation.range or (None, None))
        for use in keys.library.uses:
            if use.layer is not None and field(use.unknown) is u:
                layers[use.layer] = replace(layers[use.layer], valid_range=use.valid)
        return Unknown(name, u, tuple(layers), (ends[0], ends[1]), (low, high))

    def initial(self, sets: list[KeySet], home: Key) -> Expr | None:
        """A layer's u at t = 0; None if it is to be found, or is manufactured."""
        if self.start:
            for key, spec in sets:
                is_start = str(spec.initial).strip() == self.start and key in (home, ("problem",))
                if spec.initial is not None and not is_start:
                    message = f"the whole body starts {self.start}. Remove one 'initial'."
                    self.add((*key, "initial"), message)
            return None
        key, found = (
            (*sets[0].key, "initial"),
            pick(self.keys, sets, "initial", "xt", is_start=True),
        )
        if self.is_manufactured:
            return None
        return (
            self.keys.required(key, found, "With t_end, give u at t = 0.") if self.t_end else found
        )

    def warn_of_missing_capacities(self) -> None:
        """ρc = 1 is rarely meant beside a real one. But a field that is no temperature often has
        it; that one is told by its own `units`, or by having no conductivity."""
        given = {name for (name, _), is_given in self.has_capacity.items() if is_given}
        fields = self.spec.fields.items()
        like_u = {name for name, own in fields if own.units is None and own.conductivity}
        for (name, key), is_given in self.has_capacity.items():
            if not is_given and (name in given or (name in like_u and given & like_u)):
                whose = f" for {name}" if self.spec.fields else ""
                self.keys.mistakes.warn(
                    key,
                    f"there is no 'capacity'{whose}, so ρc is 1, unlike elsewhere in the problem. "
                    "Give it, or 'density' and 'specific_heat'. If 1 is meant, say 'capacity: 1'.",
                )

    def with_meltings(self, problem: Problem) -> Problem:
        """The problem with its latent heats. How they start depends on all the rest of it."""
        unknowns = []
        for unknown, solid in zip(problem.unknowns, self.solid, strict=True):
            layers = list(unknown.layers)
            for n, sets in solid.items():
                layers[n] = replace(layers[n], meltings=self.meltings(problem, unknown, n, sets))
            unknowns.append(replace(unknown, layers=tuple(layers)))
        return replace(problem, unknowns=tuple(unknowns))

    def meltings(
        self, problem: Problem, unknown: Unknown, n: int, sets: list[KeySet]
    ) -> tuple[Melting, ...]:
        """The latent heats of layer n, from the first set of keys that has any."""
        u, layer = unknown.variable, unknown.layers[n]
        key, spec = next((each for each in sets if each.spec.latent_heat is not None), sets[0])
        key = (*key, "latent_heat")
        if spec.latent_heat and self.is_manufactured:
            self.add(key, "this cannot be used with 'manufactured'. Give 'exact'.")
        found = []
        for k, entry in enumerate(spec.latent_heat or ()):
            heat, at, width = (
                self.keys.formula((*key, k, name), getattr(entry, name)) or ZERO
                for name in ("heat", "at", "width")
            )
            # Whether the body is first heated or cooled, if it is all at its melting point.
            middle = number(0.5) * (self.edges[n] + self.edges[n + 1])
            drive = _at_start(problem, layer.source, at, middle)
            for end, x in zip(unknown.ends, (self.edges[0], self.edges[-1]), strict=True):
                drive = drive + _at_start(
                    problem, end.value - u if end.value else end.inflow, at, x
                )
            capacity = _at_start(problem, layer.capacity, at, middle)
            found.append(Melting.of(u, heat, at, width, capacity, drive))
        # In a steady body at rest, nothing melts.
        return tuple(found) if self.t_end or layer.velocity is not ZERO else ()

    def switch(self, name: str, spec: SwitchSpec) -> Switch:
        key = ("switches", name)
        on_when = self.keys.condition((*key, "on_when"), spec.on_when)
        off_when = self.keys.condition((*key, "off_when"), spec.off_when)
        if spec.on_when is None and spec.off_when is None:
            self.add(key, "give 'on_when', 'off_when', or both.")
        elif spec.initially is None and spec.on_when and spec.off_when:
            self.add(key, "say whether it is on at first, with 'initially: true' or false.")
        initially_on = spec.on_when is None if spec.initially is None else spec.initially
        if not (spec.off_when if initially_on else spec.on_when):
            state = "on" if initially_on else "off"
            self.keys.mistakes.warn(key, f"it starts {state}, and no condition ever ends that.")
        return Switch(name, initially_on, on_when, off_when)

    def falls(self) -> tuple[Fall, ...]:
        check_falls(self.spec, self.keys.mistakes)
        found = []
        for n, side in sorted(sides_of_falls(self.spec).items()):
            key = ("problem", "layers", n, "falls_off_when")
            when = self.keys.condition(key, self.spec.layers[n].falls_off_when)
            found.append(Fall(n, side, when or ZERO))
        return tuple(found)


def _at_start(problem: Problem, formula: Expr, level: Expr, x: Expr) -> Expr:
    """The formula early in the run, at a place, with every field at one level."""
    values = {X: x, TIME: _EARLY * (problem.t_end or ZERO)}
    for n in range(len(problem.unknowns)):
        values |= {field(n): level, past_peak(n): level}
    return substitute(problem.at_rest(formula), values)
