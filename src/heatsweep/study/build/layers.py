"""Builds one layer of one field, from the sets of keys that it may take its properties from."""

from heatsweep.formula.tree import ONE, ZERO, Expr, field, number, substitute
from heatsweep.study.build.materials import KeySet
from heatsweep.study.build.problem_keys import ProblemKeys
from heatsweep.study.model.problem import U_INNER, U_OUTER, Layer
from heatsweep.study.model.states import OWN_PEAK, peak_of, uses_sensor
from heatsweep.units.system import SCALES, simple_name

_TINY = number(1e-300)  # keeps two emissivities of 0 from giving 0/0
_KEYS_OF_GAP = {"gap", "name", "thickness", "to", "falls_off_when"}


def pick(
    keys: ProblemKeys, sets: list[KeySet], name: str, variables: str, **allowed: bool
) -> Expr | None:
    """The formula of the first set that has the key. `allowed` is for `ProblemKeys.formula`."""
    for key, spec in sets:
        if (text := getattr(spec, name, None)) is not None:
            return keys.formula((*key, name), text, variables, **allowed)
    return None


def build_layer(keys: ProblemKeys, sets: list[KeySet], index: int, initial: Expr | None) -> Layer:
    """A layer of the field with this index, without its latent heats, which need the ends too."""
    home = sets[0].key
    own_peak = {OWN_PEAK: peak_of(index)}

    def term(name: str) -> Expr | None:
        found = pick(keys, sets, name, "xtu", with_peak=True, with_gradient=True)
        return found and substitute(found, own_peak)

    velocity = pick(keys, sets, "velocity", "xtu")
    conductivity = term("conductivity")
    if not (keys.spec.fields or velocity):
        mend = "Give a number or formula, or name a 'material'."
        conductivity = keys.required((*home, "conductivity"), conductivity, mend)
        if conductivity is ZERO:
            # ZERO would mean that there is none. This one fails its case, as a swept 0 does.
            conductivity = Expr("*", ONE, ZERO)
    contact = pick(keys, sets, "contact_resistance", "tu")
    extra_flux = term("extra_flux") or ZERO
    if conductivity in (None, ZERO):
        contact = None
        if extra_flux is not ZERO:
            message = "this needs a 'conductivity' beside it. For a flow alone, give 'velocity'."
            keys.mistakes.add((*home, "extra_flux"), message)
    exact = pick(keys, sets, "exact", "xt")
    if exact and uses_sensor(exact):
        keys.mistakes.add((*home, "exact"), "this cannot read the solution that it is to judge.")
    return Layer(
        conductivity=conductivity or ZERO,
        capacity=substitute(build_capacity(keys, sets), own_peak),
        source=term("source") or ZERO,
        initial=initial,
        exact=exact,
        contact_resistance=contact or ZERO,
        velocity=velocity or ZERO,
        extra_flux=extra_flux,
    )


def states_capacity(sets: list[KeySet]) -> bool:
    return any(spec.capacity is not None or spec.density is not None for _, spec in sets)


def build_capacity(keys: ProblemKeys, sets: list[KeySet]) -> Expr:
    """It is given whole, or as density and specific heat. The first set to give any decides how."""
    for key, spec in sets:
        has_factor = spec.density is not None or spec.specific_heat is not None
        if spec.capacity is not None:
            if has_factor:
                message = "'density' and 'specific_heat' stand for this. Keep one way."
                keys.mistakes.add((*key, "capacity"), message)
            break
        if has_factor:
            mend = "Give 'density' and 'specific_heat' together, or their product as 'capacity'."
            density, specific_heat = (
                keys.required(
                    (*sets[0].key, name), pick(keys, sets, name, "xtu", with_peak=True), mend
                )
                for name in ("density", "specific_heat")
            )
            return density * specific_heat
    return pick(keys, sets, "capacity", "xtu", with_peak=True) or ONE


def build_gap(keys: ProblemKeys, n: int, index: int, area_ratio: Expr) -> Layer:
    """Layer n of the field with this index. `area_ratio` is the inner face's over the outer one's.

    Two grey faces, of which the outer surrounds the inner, exchange σ (T₁⁴ − T₂⁴) divided by
    1/ε₁ + (A₁/A₂)(1/ε₂ − 1) per area of the inner (Christiansen's equation). T₁ − T₂ is factored
    out of that, which leaves a conductance.
    """
    layer, key = keys.spec.layers[n], ("problem", "layers", n, "gap")
    spec = layer.gap
    assert spec
    for name in sorted(layer.model_fields_set - _KEYS_OF_GAP):
        keys.mistakes.add((*key[:-1], name), "a gap has no material. Remove this, or 'gap'.")
    if spec.coefficient is None and not (spec.emissivity or spec.fields):
        keys.mistakes.add(key, "give its 'coefficient', its 'emissivity', or both.")

    def formula(text: str | float | None, value: Expr, *path: str) -> Expr:
        """One of the gap's keys, with a value in place of its field."""
        found = substitute(keys.formula((*key, *path), text, "tu") or ZERO, {field(index): value})
        if "u" in found.names:
            keys.mistakes.add((*key, *path), "in a gap, one field cannot depend on another.")
        return found

    name = list(keys.spec.equations)[index]
    mean = number(0.5) * (U_INNER + U_OUTER)
    if name in spec.fields:
        return _gap(formula(spec.fields[name], mean, "fields", name))
    if not _crosses_gaps(keys, name):
        return _gap(ZERO)
    conductance = formula(spec.coefficient, mean, "coefficient")
    if texts := spec.emissivity:
        inner = formula(texts[0], U_INNER, "emissivity")
        outer = formula(texts[-1], U_OUTER, "emissivity")
        emissivity = inner * outer / (outer + area_ratio * inner * (ONE - outer) + _TINY)
        sigma, zero = keys.radiation_constants((*key, "emissivity"))
        a, b = U_INNER - zero, U_OUTER - zero
        conductance = conductance + emissivity * sigma * (a * a + b * b) * (a + b)
    return _gap(conductance)


def _crosses_gaps(keys: ProblemKeys, name: str) -> bool:
    """Whether a field is the only one, or a temperature: another has `units` of its own."""
    fields = keys.spec.fields
    if len(fields) < 2:
        return True
    units = fields[name].units
    return units is None or simple_name(units) in SCALES


def _gap(conductance: Expr) -> Layer:
    return Layer(ZERO, ZERO, ZERO, None, None, ZERO, gap_conductance=conductance)
