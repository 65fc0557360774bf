"""The slopes of one field's terms by the other unknowns, for `kernels/linear/couplings.py`."""

from heatsweep.formula.tree import ZERO, Expr
from heatsweep.solver.compile.ramps import safe_slope
from heatsweep.solver.compile.terms import Terms
from heatsweep.solver.jit.codegen import WEIGHT, Outputs, other
from heatsweep.solver.kernels.system.equation import FaceTerm
from heatsweep.study.model.problem import Layer


def _unless_zero(*slopes: Expr) -> Outputs:
    return () if all(slope is ZERO for slope in slopes) else slopes


def by_both_nodes(value: Expr, unknown: Expr) -> Outputs:
    """The slopes of a face's term by an unknown at its two nodes. The border's have one value."""
    by_next = safe_slope(value, other(unknown)) if "u" in unknown.names else ZERO
    return _unless_zero(safe_slope(value, unknown), by_next)


def _flow(terms: Terms, conductance: Outputs) -> Expr:
    """What is conducted through a face, if there is a conductance."""
    return conductance[0] * (terms.u - terms.v) if conductance else ZERO


def flow_of(terms: Terms, n: int) -> Expr:
    """The whole flow through a face of layer n: what is conducted, and any extra flux."""
    k = terms.unknown.layers[n].conductivity
    extra = terms.face_terms[FaceTerm.FLOW][n]
    return _flow(terms, () if k is ZERO else terms.conductance(k)) + (extra[0] if extra else ZERO)


def _heat_taken(stored: Outputs) -> Expr:
    return stored[2] if stored[2:] else ZERO


def _of_cell(terms: Terms, layer: Layer, unknown: Expr) -> Outputs:
    source = terms.ramped(terms.source_at_nodes(layer))
    taken = _heat_taken(terms.stored.of_layer(layer, is_checked=False))
    return _unless_zero(WEIGHT * safe_slope(source, unknown), safe_slope(taken, unknown))


def coupling_outputs(terms: Terms) -> dict[str, list[Outputs]]:
    """The functions of the record `Couplings`, by attribute, with none for the field itself."""
    unknowns = terms.variables.unknowns
    layers = terms.unknown.layers
    found: dict[str, list[Outputs]] = {key: [] for key in ("cell", "face", "contact", "end")}
    for term in FaceTerm:
        values = [each[0] if each else ZERO for each in terms.face_terms[term]]
        if term == FaceTerm.FLOW and unknowns[1:]:
            values = [flow_of(terms, n) for n in range(len(layers))]
        for unknown in unknowns:
            found["face"] += [
                () if unknown is terms.u else by_both_nodes(v, unknown) for v in values
            ]

    for unknown in unknowns:
        is_own = unknown is terms.u
        for n, layer in enumerate(layers):
            found["cell"].append(() if is_own else _of_cell(terms, layer, unknown))
            through_contact = ZERO if is_own else _flow(terms, terms.contact(n))
            found["contact"].append(by_both_nodes(through_contact, unknown))
        for end in terms.unknown.ends:
            data = end.value or WEIGHT * terms.ramped(end.inflow)
            taken = _heat_taken(terms.stored.of_skin(end, is_checked=False))
            slopes = (ZERO,) if is_own else (safe_slope(each, unknown) for each in (data, taken))
            found["end"].append(_unless_zero(*slopes))
    return found
