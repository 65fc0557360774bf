"""Refuses, by name, the physics and methods that do not go together."""

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import ZERO, walk
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.axes import swept_names
from heatsweep.study.model.problem import PAST_PEAK, Problem, Unknown
from heatsweep.study.model.readings import readings_in
from heatsweep.study.model.study import Study

# The features that take part in a refusal, as messages call them.
FIELDS = "several 'fields'"
VELOCITY = "'velocity'"
PERIODIC = "'initial: periodic'"
END_CAPACITY = "an end's 'capacity'"
STEADY = "a steady problem, which has no 't_end'"
EXPLICIT = "'scheme: explicit'"
MANUFACTURED = "'manufactured'"
SWITCHES = "'switches'"
CROSS_CHECK = "'cross_check'"

# For a method key and its value: what it cannot be used with, and why.
_METHODS = {
    ("scheme", "explicit"): (
        (FIELDS, VELOCITY, PERIODIC),
        "its limit is known only for one field at rest, from a given start",
    ),
    ("boundary", "trapezoid"): ((FIELDS, VELOCITY), "it is made for one field at rest"),
    ("boundary", "one_sided"): ((FIELDS, VELOCITY, END_CAPACITY), "its end stores nothing"),
}
# These take the state to be u alone, so they cannot follow a peak or a switch.
_WITHOUT_MEMORY = (STEADY, PERIODIC, EXPLICIT, MANUFACTURED, CROSS_CHECK)
_TIMES_SAMPLED = 17  # to see whether material ever flows in


def check_combinations(study: Study, mistakes: Mistakes) -> None:
    problem, spec = study.problem, study.spec.problem
    assert problem and spec
    features = _features(study, problem)

    def refuse(key: Key, what: str, others: tuple[str, ...], more: str = "") -> None:
        if other := next((each for each in others if each in features), None):
            mistakes.add(key, f"{what} cannot be used with {other}{more}.")

    for (name, value), (others, why) in _METHODS.items():
        is_used = np.any(study.values[name] == value) and not study.chooses_grids
        if is_used and (name != "scheme" or study.is_transient):
            key = swept_names(study.spec).get(name, ("method", name))
            refuse(key, value, others, f": {why}. Leave '{name}' out")
    if problem.is_coupled and not study.chooses_grids and np.min(sum(study.grids.cells)) < 3:
        mistakes.add(("method",), "'fields' and 'velocity' need three cells or more.")
    for name, formula in study.quantities.items():
        if any(reading.op == "settling_time" for reading in readings_in(formula)):
            others = (FIELDS, PERIODIC, SWITCHES)
            refuse(("quantities", name), "settling_time", others, ". Use time_when")
    if problem.switches:
        refuse(("switches",), "a switch", _WITHOUT_MEMORY)
    if peak := _use_of_peak(study, problem):
        refuse(*peak, (*_WITHOUT_MEMORY, FIELDS))
    for n in (n for n, layer in enumerate(spec.layers) if layer.gap):
        key = ("problem", "layers", n, "gap")
        refuse(key, "a gap", (FIELDS, VELOCITY, MANUFACTURED))
        if n in (0, len(spec.layers) - 1):
            mistakes.add(key, "a gap needs a layer on each side. On an end, use 'convection'.")
        elif spec.layers[n - 1].gap or spec.layers[n - 1].contact_resistance is not None:
            mistakes.add(key, "a gap cannot follow a gap or a contact. Put a layer between them.")
    for unknown in problem.unknowns:
        home = spec.home_of(unknown.name)
        _check_inlets(study, unknown, home, mistakes)
        _check_meltings(study, unknown, home, mistakes)


def _features(study: Study, problem: Problem) -> set[str]:
    assert study.spec.problem
    equations = study.spec.problem.equations.values()
    is_there = {
        FIELDS: len(problem.unknowns) > 1,
        VELOCITY: problem.moves,
        PERIODIC: problem.start == "periodic",
        END_CAPACITY: study.is_transient and any(end.capacity is not ZERO for end in problem.ends),
        STEADY: not study.is_transient,
        EXPLICIT: np.any(study.values["scheme"] == "explicit"),
        MANUFACTURED: any(equation.manufactured is not None for equation in equations),
        SWITCHES: bool(problem.switches),
        CROSS_CHECK: study.spec.cross_check,
    }
    return {feature for feature, holds in is_there.items() if holds}


def _use_of_peak(study: Study, problem: Problem) -> tuple[Key, str] | None:
    """Where the problem has u_peak, and what to call that; None if it has none."""
    assert study.scope.library and study.spec.problem
    for n, layer in enumerate(problem.layers):
        if PAST_PEAK in walk(layer.conductivity, layer.capacity, layer.source):
            for use in study.scope.library.uses:
                if use.layer == n and "u_peak" in " ".join(use.entry.define.values()):
                    return use.key, f"{use.entry.name}, which has u_peak,"
            key = ("problem", "layers", n % problem.layer_count)
            return (key if study.spec.problem.layers else key[:1]), "u_peak"
    return None


def _check_inlets(study: Study, unknown: Unknown, home: Key, mistakes: Mistakes) -> None:
    """Without conduction, an end where material flows in needs its value."""
    assert study.problem
    shares = np.linspace(0, 1, _TIMES_SAMPLED).reshape(-1, *[1] * len(study.shape))
    times = np.nan_to_num(study.grids.t_end) * shares
    for side, index, inwards in (("left", 0, 1), ("right", -1, -1)):
        layer, x = unknown.layers[index], study.grids.edges[index]
        is_open = layer.conductivity is ZERO and unknown.ends[index].inflow is ZERO
        if is_open and layer.velocity.names <= {"x", "t", *study.values}:
            flows_in = inwards * evaluate(layer.velocity, study.values | {"x": x, "t": times}) > 0
            has_area = x > 0 if study.problem.power else True
            if np.any(flows_in & has_area):
                mistakes.add((*home, side), "material flows in here. Give its {value: ...}.")


def _check_meltings(study: Study, unknown: Unknown, home: Key, mistakes: Mistakes) -> None:
    key = (*home, "latent_heat")
    for layer in unknown.layers:
        start = layer.initial if study.is_transient else None
        for melting in layer.meltings:
            heat, at, width = map(study.evaluate, (melting.heat, melting.at, melting.width))
            if not (np.all(heat >= 0) and np.all(width >= 0)):
                mistakes.add(key, "its heat and its width cannot be negative.")
            if study.spec.cross_check and np.any(width == 0):
                message = "this cannot be used with a sharp 'latent_heat'. Give it a 'width'."
                mistakes.add(("cross_check",), message)
            is_uniform = start and not start.names & {"x", "t"}
            if start and is_uniform and np.any((study.evaluate(start) == at) & (width == 0)):
                mistakes.warn(
                    key,
                    "the body starts on its melting point. It is taken as solid if it is heated at "
                    "first, and as liquid if it is cooled. To choose, start a little to one side.",
                )
