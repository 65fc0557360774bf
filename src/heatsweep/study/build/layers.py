"""Builds one layer of one field, from the sets of keys that it may take its properties from."""

from heatsweep.formula.tree import ONE, ZERO, Expr, U, number, substitute
from heatsweep.study.build.materials import KeySet
from heatsweep.study.build.problem_keys import ProblemKeys
from heatsweep.study.mistakes import Key
from heatsweep.study.model.problem import U_INNER, U_OUTER, Layer
from heatsweep.study.model.states import OWN_PEAK, peak_of, uses_sensor
from heatsweep.study.schema.problem import LayerSpec

_TINY = number(1e-300)  # keeps two emissivities of 0 from giving 0/0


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
    if contact and velocity:
        message = "what moves cannot cross a contact. Remove this, or 'velocity'."
        keys.mistakes.add((*home, "contact_resistance"), message)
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


def build_gap(keys: ProblemKeys, key: Key, spec: LayerSpec, area_ratio: Expr) -> Layer:
    """`area_ratio` is the inner face's area over the outer one's.

    Two grey faces, of which the outer surrounds the inner, exchange σ (T₁⁴ − T₂⁴) divided by
    1/ε₁ + (A₁/A₂)(1/ε₂ − 1) per area of the inner (Christiansen's equation). T₁ − T₂ is factored
    out of that, which leaves a conductance.
    """
    assert spec.gap
    for name in sorted(
        spec.model_fields_set - {"gap", "name", "thickness", "to", "falls_off_when"}
    ):
        keys.mistakes.add((*key, name), "a gap has no material. Remove this, or 'gap'.")
    key = (*key, "gap")
    if spec.gap.coefficient is None and not spec.gap.emissivity:
        keys.mistakes.add(key, "give its 'coefficient', its 'emissivity', or both.")
    coefficient = keys.formula((*key, "coefficient"), spec.gap.coefficient, "tu") or ZERO
    conductance = substitute(coefficient, {U: number(0.5) * (U_INNER + U_OUTER)})
    if texts := spec.gap.emissivity:
        inner, outer = (
            substitute(keys.formula((*key, "emissivity"), text, "tu") or ONE, {U: face})
            for text, face in ((texts[0], U_INNER), (texts[-1], U_OUTER))
        )
        emissivity = inner * outer / (outer + area_ratio * inner * (ONE - outer) + _TINY)
        sigma, zero = keys.radiation_constants((*key, "emissivity"))
        a, b = U_INNER - zero, U_OUTER - zero
        conductance = conductance + emissivity * sigma * (a * a + b * b) * (a + b)
    return Layer(ZERO, ZERO, ZERO, None, None, ZERO, gap_conductance=conductance)
