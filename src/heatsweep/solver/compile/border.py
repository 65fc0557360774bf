"""The formulas of the unknowns that have no x, for `kernels/system/border.py`."""

from typing import NamedTuple

from heatsweep.formula.integrals import integral
from heatsweep.formula.tree import TIME, ZERO, Expr, X, number, substitute
from heatsweep.solver.compile.couplings import by_both_nodes, flow_of
from heatsweep.solver.compile.frame import PAST_EDGE, LandauMap
from heatsweep.solver.compile.lowering import END_RATE
from heatsweep.solver.compile.ramps import (
    cut_short_at_ramps,
    safe_slope,
    value_and_slope,
)
from heatsweep.solver.compile.terms import Terms
from heatsweep.solver.jit.codegen import STORAGE_TIME, Outputs, midway, other
from heatsweep.solver.kernels.system.border import SensorKind
from heatsweep.study.model.problem import Lump, Problem
from heatsweep.study.model.states import uses_gradient


class SensorTerms(NamedTuple):
    kind: SensorKind
    field: int
    place: Expr  # in the mesh
    formulas: list[Expr]  # for each layer


def on_own_side(problem: Problem, place: Expr) -> Expr:
    """A place; but the start of a layer, as `start_of` gives it, just within that layer."""
    starts = [problem.layer_start(n) for n in range(1, problem.layer_count)]
    return place + PAST_EDGE * (problem.edges[-1] - problem.edges[0]) if place in starts else place


def sensor_terms(reading: Expr, terms: list[Terms], frame: LandauMap) -> SensorTerms:
    """What the kernels sum up for a reading within the problem."""
    layers = range(frame.problem.layer_count)
    first = terms[0]
    if reading.op == "integral":
        densities = [frame.per_volume(n, first.ramped(reading.args[0])) for n in layers]
        if uses_gradient(reading):
            return SensorTerms(SensorKind.OVER_FACES, 0, ZERO, [*map(first.on_face, densities)])
        return SensorTerms(SensorKind.OVER_NODES, 0, ZERO, densities)

    place = frame.to_mesh(on_own_side(frame.problem, reading.args[0]))[0]
    if reading.op == END_RATE:
        field, side = reading.payload
        kind = SensorKind.RIGHT_RATE if side else SensorKind.LEFT_RATE
        return SensorTerms(kind, field, place, [ZERO for _ in layers])

    field = reading.payload or 0
    if reading.op == "u":
        return SensorTerms(SensorKind.AT_NODES, field, place, [terms[field].u for _ in layers])
    area = X ** number(frame.problem.power)
    fluxes = [flow_of(terms[field], n) / (area * frame.area_ratio(n)) for n in layers]
    return SensorTerms(SensorKind.AT_FACES, field, place, fluxes)


def _lump_outputs(lump: Lump, terms: Terms) -> tuple[Outputs, list[Outputs]]:
    """A lump's gain, mass and heat taken; and their slopes by each unknown of the border."""
    own = lump.variable
    border = terms.variables.border
    others = [each for each in border if each is not own]
    mass = midway(substitute(lump.capacity, {TIME: STORAGE_TIME}), others)
    taken = integral(mass, own, other(own), own).formula
    gain, own_slope = value_and_slope(lump.heat, terms.ramped(lump.heat), own)

    slopes: list[Outputs] = []
    for unknown in border:
        pair = (own_slope, mass)
        if unknown is not own:
            pair = (safe_slope(gain, unknown), safe_slope(taken, unknown))
        slopes.append(() if pair == (ZERO, ZERO) else pair)
    return (gain, mass, taken), slopes


def border_outputs(terms: Terms, sensors: list[SensorTerms]) -> dict[str, list[Outputs]]:
    """The functions of the records `Border` and `Sensors`. `terms` may be those of any field."""
    variables = terms.variables
    problem = variables.problem
    lumps = [_lump_outputs(lump, terms) for lump in problem.lumps]
    switching = [end.inflow for end in problem.ends] + [layer.source for layer in problem.layers]
    switching += [lump.heat for lump in problem.lumps]

    sensor_slopes = []
    for sensor in sensors:
        is_on_faces = sensor.kind in (SensorKind.AT_FACES, SensorKind.OVER_FACES)
        for unknown in variables.unknowns:
            for formula in sensor.formulas:
                slopes = by_both_nodes(formula, unknown)
                sensor_slopes.append(slopes if is_on_faces else slopes[:1])
    return {
        "lump": [outputs for outputs, _ in lumps],
        "lump_slope": [each for _, slopes in lumps for each in slopes],
        "border_ramp": [
            cut_short_at_ramps(switching, each, variables.unknowns) if terms.is_chosen else ()
            for each in variables.border
        ],
        "border_initial": [(problem.first_state[each],) for each in variables.border],
        "sensor": [(formula,) for sensor in sensors for formula in sensor.formulas],
        "sensor_place": [(sensor.place,) for sensor in sensors],
        "sensor_slope": sensor_slopes,
    }
