"""The equations of a study, with every formula resolved."""

from dataclasses import dataclass
from functools import cached_property

from heatsweep.formula.calculus import is_affine
from heatsweep.formula.tree import ONE, TIME, ZERO, Expr, U, X, gradient, name, substitute, walk
from heatsweep.study.model.latent_heat import Melting

GEOMETRIES = ("slab", "cylinder", "sphere")
STARTS = ("steady", "periodic")
SIDES = ("left", "right")

# Variables that the solver supplies. Their names have a space, so no study can take them.
PAST_PEAK = name("past peak")  # the highest u at this x before this step; u_peak is max(u, it)
U_INNER = name("inner face")  # u on a gap's face of lower x
U_OUTER = name("outer face")  # u on a gap's face of higher x
END_POSITIONS = (name("left end"), name("right end"))  # of ends that move, or lose layers


def past_peak(index: int) -> Expr:
    """The highest value that the field with this index has had at this x, before this step."""
    return name(f"past peak {index}") if index else PAST_PEAK


def own_side_of(edge: Expr) -> Expr:
    """An edge of layers, as a tree of its own: a probe there reads the layer that starts at it."""
    return Expr("+", edge, ZERO)


def lump_value(lump_name: str) -> Expr:
    """The variable that is the present value of the named lump."""
    return name(f"lump {lump_name}")


def sensor_value(index: int) -> Expr:
    """The variable that is the present value of a reading within the problem."""
    return name(f"sensor {index}")


def switch_state(switch_name: str) -> Expr:
    """The variable that is 1 while the named switch is on, and 0 while it is off."""
    return name(f"switch {switch_name}")


def is_ablating(side: int) -> Expr:
    """The variable that is 1 while an end loses material. Side 0 is the left."""
    return switch_state(f"ablating({SIDES[side]})")


def has_fallen(layer: int) -> Expr:
    """The variable that is 1 once the layer with this index has fallen off."""
    return switch_state(f"fallen({layer})")


@dataclass(frozen=True)
class Lump:
    """An unknown that has no x, and obeys capacity · d(lump)/dt = heat.

    `heat` includes what the ends give it. A lump that is given by its rate has the capacity 1.
    """

    name: str
    capacity: Expr
    heat: Expr
    initial: Expr | None  # None if it is to be found, as in a steady or a periodic problem

    @property
    def variable(self) -> Expr:
        return lump_value(self.name)


@dataclass(frozen=True)
class Sensor:
    """A reading of the present state that the problem's own formulas use, as `variable`.

    `reading` is a node u(X), flux(X) or integral(F), and holds no further reading.
    """

    variable: Expr
    reading: Expr


@dataclass(frozen=True)
class Ablation:
    """An end gets no hotter than `at`. The heat that is left removes material."""

    at: Expr
    heat: Expr  # that it takes to remove a unit of volume


@dataclass(frozen=True)
class Fall:
    """A layer that falls off at one side, with all between it and that end, when it is due."""

    layer: int
    side: int
    when: Expr  # a condition, like those of a Switch


@dataclass(frozen=True)
class Switch:
    """A state that the solution turns on and off, such as a thermostat's.

    The conditions may use readings, t and the states of switches. With one of them missing,
    the switch latches.
    """

    name: str
    initially_on: bool
    on_when: Expr | None
    off_when: Expr | None


@dataclass(frozen=True)
class End:
    """A prescribed `value`, or else the heat flux `inflow` into the body."""

    value: Expr | None = None
    inflow: Expr = ZERO
    ambient: Expr | None = None  # a hint for the first guess
    capacity: Expr = ZERO
    initial: Expr | None = None  # of that capacity
    speed: Expr | None = None  # dx/dt of the end itself
    ablation: Ablation | None = None

    @property
    def formula(self) -> Expr:
        return self.value or self.inflow


@dataclass(frozen=True)
class Layer:
    conductivity: Expr  # ZERO if there is none
    capacity: Expr
    source: Expr
    initial: Expr | None
    exact: Expr | None
    contact_resistance: Expr  # towards the next layer
    velocity: Expr = ZERO
    meltings: tuple[Melting, ...] = ()
    face_inflows: tuple[Expr, Expr] = (ZERO, ZERO)  # only a manufactured solution needs them
    # Only a gap has this: the heat that crosses it, per area of its inner face and per unit of
    # U_INNER - U_OUTER. A gap has ZERO for its conductivity, capacity and source.
    gap_conductance: Expr | None = None
    valid_range: tuple[float, float] | None = None  # of u, for a material of the library
    extra_flux: Expr = ZERO  # towards +x, beside the conducted one


@dataclass(frozen=True)
class Unknown:
    """A field and its equation. A problem without `fields` has one, called u."""

    name: str
    variable: Expr
    layers: tuple[Layer, ...]
    ends: tuple[End, End]
    range: tuple[Expr | None, Expr | None]

    @property
    def moves(self) -> bool:
        return any(layer.velocity is not ZERO for layer in self.layers)


@dataclass(frozen=True)
class Problem:
    power: int  # m: 0 for a slab, 1 for a cylinder, 2 for a sphere
    edges: tuple[Expr, ...]  # of the layers
    unknowns: tuple[Unknown, ...]
    t_end: Expr | None
    start: str = ""  # one of STARTS, if u at t = 0 is to be found
    switches: tuple[Switch, ...] = ()
    lumps: tuple[Lump, ...] = ()
    sensors: tuple[Sensor, ...] = ()
    falls: tuple[Fall, ...] = ()

    @property
    def layer_count(self) -> int:
        return len(self.edges) - 1

    @property
    def layers(self) -> list[Layer]:
        """Of every unknown."""
        return [layer for unknown in self.unknowns for layer in unknown.layers]

    @property
    def ends(self) -> list[End]:
        """Of every unknown: left, right, left and so on."""
        return [end for unknown in self.unknowns for end in unknown.ends]

    @property
    def solid_layers(self) -> list[int]:
        """The numbers of the layers that are not gaps."""
        layers = self.unknowns[0].layers
        return [n for n, layer in enumerate(layers) if layer.gap_conductance is None]

    @cached_property
    def uses_peak(self) -> bool:
        peaks = {past_peak(n).payload for n in range(len(self.unknowns))}
        formulas = [*self.acting_formulas(), *(sensor.reading for sensor in self.sensors)]
        return any(formula.names & peaks for formula in formulas)

    def end_moves(self, side: int) -> bool:
        """Whether the end on this side has a speed, or ablates."""
        return any(end.speed or end.ablation for end in self.ends[side::2])

    @property
    def changes_shape(self) -> bool:
        """Whether an end moves, or a layer can fall off."""
        return bool(self.falls) or self.end_moves(0) or self.end_moves(1)

    def layer_start(self, n: int) -> Expr:
        """Where layer n starts, as `start_of` gives it. A probe there reads that layer's side."""
        return own_side_of(self.edges[n])

    @cached_property
    def first_state(self) -> dict[Expr, Expr]:
        """For each variable that has no x, a formula of the parameters for its value at t = 0.

        That of a sensor, or of a lump that is given none, is only a rough guess.
        """
        state = {switch_state(s.name): ONE if s.initially_on else ZERO for s in self.switches}
        if self.changes_shape:
            state |= {END_POSITIONS[0]: self.edges[0], END_POSITIONS[1]: self.edges[-1]}
            state |= {is_ablating(side): ZERO for side in (0, 1)}
            state |= {has_fallen(n): ZERO for n in range(self.layer_count)}
        levels = {unknown.variable: self._typical_level(unknown) for unknown in self.unknowns}
        state |= {lump.variable: lump.initial or levels[U] for lump in self.lumps}
        uniform = {gradient(n): ZERO for n in range(len(levels))} | levels
        uniform |= {past_peak(n): level for n, level in enumerate(levels.values())}
        for sensor in self.sensors:
            reading = sensor.reading
            guess = ZERO
            if reading.op == "u":
                guess = levels[self.unknowns[reading.payload or 0].variable]
            elif reading.op == "integral":
                at_right_end = state | uniform | {X: self.edges[-1], TIME: ZERO}
                guess = substitute(reading.args[0], at_right_end) * (self.edges[-1] - self.edges[0])
            state[sensor.variable] = guess
        return state

    def _typical_level(self, unknown: Unknown) -> Expr:
        """The first value of a field that the study names, and that needs no solution; or 1."""
        named = [layer.initial for layer in unknown.layers]
        named += [end.value or end.ambient for end in unknown.ends]
        named += [lump.initial for lump in self.lumps]
        for level in filter(None, named):
            # Only the solver's own variables have a space in their names.
            if not any(each == "u" or " " in each for each in level.names):
                return substitute(level, {X: self.edges[-1], TIME: ZERO})
        return ONE

    @cached_property
    def state_names(self) -> frozenset[str]:
        """The names of the variables that have no x: switches, lumps, sensors and moving ends."""
        return frozenset(variable.payload for variable in self.first_state)

    def at_rest(self, formula: Expr) -> Expr:
        """A formula of x, t and the fields alone: with the `first_state`, and no gradients."""
        flat = {gradient(n): ZERO for n in range(len(self.unknowns))}
        return substitute(formula, self.first_state | flat)

    def in_layer(self, n: int) -> list[Layer]:
        return [unknown.layers[n] for unknown in self.unknowns]

    def contact(self, n: int) -> Expr:
        """Positive if the layers on either side of this one's end have a node each."""
        if n == self.layer_count - 1:
            return ZERO
        sides = [*self.in_layer(n), *self.in_layer(n + 1)]
        can_jump = any(each.conductivity is ZERO and each.velocity is ZERO for each in sides)
        resistances = [each.contact_resistance for each in self.in_layer(n)]
        if can_jump or any(map(self.varies, resistances)):
            return ONE
        return sum(resistances, ZERO)

    def varies(self, formula: Expr) -> bool:
        """Whether a formula changes during a run."""
        return bool(formula.names & {"t", "u", *self.state_names})

    def exchanges(self) -> list[Expr]:
        """The formulas of gaps and of contacts that vary, with u for either of a gap's faces."""
        faces = {U_INNER: U, U_OUTER: U}
        gaps = [layer.gap_conductance for layer in self.layers if layer.gap_conductance]
        contacts = [layer.contact_resistance for layer in self.layers]
        return [substitute(gap, faces) for gap in gaps] + list(filter(self.varies, contacts))

    @property
    def has_exact(self) -> bool:
        return self.layers[0].exact is not None

    @property
    def moves(self) -> bool:
        return any(unknown.moves for unknown in self.unknowns)

    @property
    def melts(self) -> bool:
        return any(layer.meltings for layer in self.layers) and bool(self.t_end or self.moves)

    @cached_property
    def is_coupled(self) -> bool:
        """Whether it is more than one field that stays put, and only conducts by a plain law."""
        has_border = bool(self.lumps or self.sensors) or self.end_moves(0) or self.end_moves(1)
        has_gradient = any(node.op == "gradient" for node in walk(*self.acting_formulas()))
        has_extra_flux = any(layer.extra_flux is not ZERO for layer in self.layers)
        return len(self.unknowns) > 1 or self.moves or has_border or has_gradient or has_extra_flux

    def coefficients(self, layer: Layer) -> list[Expr]:
        """The formulas that act all through a layer."""
        moves = layer.velocity is not ZERO
        stored = [layer.capacity, *(melting.capacity for melting in layer.meltings)]
        return [
            layer.conductivity,
            layer.source,
            *stored * bool(self.t_end or moves),
            *[layer.velocity] * moves,
            *[layer.extra_flux] * (layer.extra_flux is not ZERO),
        ]

    def end_data(self, end: End) -> list[Expr]:
        data = [end.formula, *[end.capacity] * bool(self.t_end and end.capacity is not ZERO)]
        if end.speed:
            data.append(end.speed)
        if end.ablation:
            data += [end.ablation.at, end.ablation.heat]
        return data

    def lump_data(self) -> list[Expr]:
        """The formulas of the lumps' own equations."""
        return [formula for lump in self.lumps for formula in (lump.heat, lump.capacity)]

    def acting_formulas(self) -> list[Expr]:
        """The end data and all coefficients: what acts on u throughout a run."""
        ends = [formula for end in self.ends for formula in self.end_data(end)]
        within = [formula for layer in self.layers for formula in self.coefficients(layer)]
        return ends + within + self.exchanges() + self.lump_data()

    def formulas(self) -> list[Expr]:
        found = [*self.edges, *self.acting_formulas(), self.t_end]
        found += [bound for unknown in self.unknowns for bound in unknown.range]
        found += [end.initial for end in self.ends]
        found += [lump.initial for lump in self.lumps]
        found += [sensor.reading for sensor in self.sensors]
        found += [fall.when for fall in self.falls]
        found += [each for switch in self.switches for each in (switch.on_when, switch.off_when)]
        for layer in self.layers:
            found += [layer.initial, layer.exact, layer.contact_resistance, *layer.face_inflows]
        return [formula for formula in found if formula]

    @cached_property
    def has_table_of_time(self) -> bool:
        return any(node.op == "table" and "t" in node.names for node in walk(*self.formulas()))

    @cached_property
    def is_linear(self) -> bool:
        """Whether one tridiagonal solve is exact."""
        terms = [*(end.inflow for end in self.ends), *(layer.source for layer in self.layers)]
        factors = [layer.conductivity for layer in self.layers] + self.exchanges()
        if self.t_end:
            factors += [layer.capacity for layer in self.layers] + [
                end.capacity for end in self.ends
            ]
        is_affine_in_u = all(is_affine(term, U) for term in terms)
        return (
            is_affine_in_u
            and not (self.is_coupled or self.melts)
            and not any("u" in f.names for f in factors)
        )
