"""Builds the condition at one end of the body."""

from dataclasses import replace

from heatsweep.errors import suggest
from heatsweep.formula.tree import ONE, ZERO, Expr, field, number, substitute, walk, where
from heatsweep.study.build.layers import build_capacity, pick, states_capacity
from heatsweep.study.build.materials import KeySet, with_material
from heatsweep.study.build.problem_keys import Exchange, ProblemKeys
from heatsweep.study.mistakes import Key
from heatsweep.study.model.problem import END_POSITIONS, SIDES, Ablation, End, Layer, lump_value
from heatsweep.study.model.states import OWN_PEAK, is_state, peak_of, uses_peak, uses_sensor
from heatsweep.study.schema.problem import Convection, EndSpec, MaterialSpec, Radiation

_FOUR = number(4)


def build_end(keys: ProblemKeys, key: Key, spec: EndSpec | None, index: int, layer: Layer) -> End:
    """`key` ends in left or right, `index` is that of the field, and `layer` lies at that end.

    All the ways in which heat flows in are added up to one formula. Ablation is left out, since it
    needs every layer.
    """
    given = spec.model_dump(exclude_none=True, exclude={"speed"}) if spec else {}
    speed = keys.formula((*key, "speed"), spec.speed, "xtu") if spec else None
    u = field(index)
    if layer.conductivity is ZERO and not layer.gap_conductance:
        if spec and given not in ({}, {"flux": 0}):
            return replace(_inlet(keys, key, spec, u, layer), speed=speed)
        return End(speed=speed)
    if spec is None and key[-1] == "left" and keys.spec.geometry != "slab":
        return End()  # the centre
    if spec is None or not (given or speed):
        mend = "Give this end {value: ...}, {flux: ...}, {convection: ...} or 'insulated'."
        return End(inflow=keys.required(key, None, mend))
    if "value" in given and len(given) > 1:
        others = "flux, convection, radiation and capacity"
        others = next((f"'{name}'" for name in ("ablation", "skin") if name in given), others)
        keys.mistakes.add(key, f"a value excludes {others}. Keep one of them.")

    inflow = keys.formula((*key, "flux"), spec.flux, "xtu") or ZERO
    ambient = None
    for kind, surroundings in (("radiation", spec.radiation), ("convection", spec.convection)):
        if surroundings:
            ambient = _ambient(keys, (*key, kind), surroundings)
            exchanged = _exchanged(keys, (*key, kind), surroundings, ambient, u)
            inflow = inflow + exchanged
            if surroundings.lump:
                side = SIDES.index(str(key[-1]))
                exchange = Exchange((*key, kind, "with"), surroundings.lump, side, exchanged)
                keys.exchanges.append(exchange)
    capacity = keys.formula((*key, "capacity"), spec.capacity, "xtu") or ZERO
    if spec.skin:
        capacity = _skin(keys, key, spec, index)
    initial = keys.formula((*key, "initial"), spec.initial, "xt", is_start=True)
    if initial and (capacity is ZERO or not layer.initial):
        message = "this needs the end's 'capacity', and a given start for the body."
        keys.mistakes.add((*key, "initial"), message)
    return End(_value(keys, key, spec, u), inflow, ambient, capacity, initial, speed)


def _ambient(keys: ProblemKeys, key: Key, spec: Convection | Radiation) -> Expr:
    """The temperature that an end exchanges heat with: its `ambient`, or a lump."""
    lumps = keys.study.lumps
    if spec.lump is None:
        ambient = keys.formula((*key, "ambient"), spec.ambient, "xtu")
        if ambient is None:
            keys.mistakes.add(key, "add 'ambient', or 'with'." if lumps else "add 'ambient'.")
        for name, lump in lumps.items():
            if ambient and lump.capacity is not None and lump_value(name) in walk(ambient):
                keys.mistakes.warn(
                    (*key, "ambient"),
                    f"the heat that this end gets is not taken from '{name}'. If it should be, "
                    f"write 'with: {name}' in place of 'ambient'.",
                )
        return ambient or ONE
    if spec.ambient is not None:
        keys.mistakes.add((*key, "with"), "this takes the place of 'ambient'. Keep one of them.")
    elif spec.lump not in lumps and spec.lump not in keys.scope.faulty:
        mend = suggest(spec.lump, lumps) if lumps else "Declare it under 'lumps'."
        keys.mistakes.add((*key, "with"), f"there is no lump '{spec.lump}'. {mend}")
    elif spec.lump in lumps and lumps[spec.lump].rate is not None:
        keys.mistakes.add(
            (*key, "with"),
            f"'{spec.lump}' has a 'rate', so no heat can be taken from it. Give it a 'capacity' "
            f"and 'heat', or write 'ambient: {spec.lump}'.",
        )
    return lump_value(spec.lump)


def _exchanged(
    keys: ProblemKeys, key: Key, spec: Convection | Radiation, ambient: Expr, u: Expr
) -> Expr:
    """The heat flux into the body by convection or by radiation."""
    if isinstance(spec, Convection):
        coefficient = keys.formula((*key, "coefficient"), spec.coefficient, "xtu") or ONE
        return coefficient * (ambient - u)
    emissivity = keys.formula((*key, "emissivity"), spec.emissivity, "xtu") or ONE
    sigma, zero = keys.radiation_constants(key)
    return emissivity * sigma * ((ambient - zero) ** _FOUR - (u - zero) ** _FOUR)


def _skin(keys: ProblemKeys, key: Key, spec: EndSpec, index: int) -> Expr:
    """The capacity per area of a thin sheet of a material."""
    assert spec.skin
    key = (*key, "skin")
    if spec.capacity is not None:
        keys.mistakes.add(key, "this takes the place of the end's 'capacity'. Keep one of them.")
    sets = with_material(
        keys, [KeySet(key, MaterialSpec(material=spec.skin.material))], None, index
    )
    capacity = build_capacity(keys, sets)
    if not states_capacity(sets):
        message = "this has no heat capacity. Give it 'density' and 'specific_heat'."
        keys.mistakes.add((*key, "material"), message)
    if uses_peak(capacity) or any(each.spec.latent_heat for each in sets):
        message = "a skin has no latent heat and no u_peak. Make this material a layer."
        keys.mistakes.add((*key, "material"), message)
    return capacity * (keys.formula((*key, "thickness"), spec.skin.thickness) or ONE)


def build_ablation(
    keys: ProblemKeys,
    key: Key,
    spec: EndSpec,
    index: int,
    solid: dict[int, list[KeySet]],
    edges: tuple[Expr, ...],
) -> Ablation:
    """An end's ablation. `solid` has the sets of keys of each layer that is no gap."""
    assert spec.ablation
    side = SIDES.index(str(key[-1]))
    key = (*key, "ablation")
    at = keys.formula((*key, "at"), spec.ablation.at, "xt") or ONE
    if uses_sensor(at) or any(map(is_state, walk(at))):
        keys.mistakes.add((*key, "at"), "this may use only x, t and the parameters.")
    heat = keys.formula((*key, "heat"), spec.ablation.heat, "xtu") or ONE
    if spec.ablation.per == "volume":
        return Ablation(at, heat)
    density = None
    for n in sorted(solid, reverse=side == 0):  # from the far end towards this one
        own = pick(keys, solid[n], "density", "xtu", with_peak=True)
        if own is None:
            keys.mistakes.add(
                (*key, "heat"),
                "this is per mass, so each layer needs a 'density'. Give it, with 'specific_heat', "
                "or give this heat per volume.",
            )
            break
        if density:
            is_in_layer = Expr("<>"[side], END_POSITIONS[side], edges[n + 1 - side])
            own = where(is_in_layer, own, density)
        density = own
    # A face that ablates is as hot as it has ever been.
    at_peak = dict.fromkeys((OWN_PEAK, peak_of(index)), field(index))
    return Ablation(at, heat * substitute(density or ONE, at_peak))


def _value(keys: ProblemKeys, key: Key, spec: EndSpec, u: Expr) -> Expr | None:
    value = keys.formula((*key, "value"), spec.value, "xtu" if keys.spec.fields else "xt")
    if value and u in walk(value):
        keys.mistakes.add((*key, "value"), "this may use other fields, but not its own.")
    return value


def _inlet(keys: ProblemKeys, key: Key, spec: EndSpec, u: Expr, layer: Layer) -> End:
    """Without conduction, a value counts only while material flows in."""
    if set(spec.model_dump(exclude_none=True)) - {"speed"} != {"value"} or layer.velocity is ZERO:
        message = "without a 'conductivity', only the value of what flows in can be given."
        keys.mistakes.add(key, message)
        return End()
    value = _value(keys, key, spec, u) or ZERO
    inwards = layer.velocity if key[-1] == "left" else -layer.velocity
    return End(inflow=Expr("max", layer.capacity * inwards, ZERO) * (value - u), ambient=value)
