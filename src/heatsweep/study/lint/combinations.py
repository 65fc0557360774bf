"""Refuses the few features that do not go together, each with its reason."""

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import ZERO, Expr
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.axes import swept_names
from heatsweep.study.model.problem import Problem, Unknown
from heatsweep.study.model.readings import readings_in
from heatsweep.study.model.states import uses_gradient, uses_peak
from heatsweep.study.model.study import Study

_TIMES_SAMPLED = 17  # to see whether material ever flows in
_NO_STORAGE = "its end stores nothing. Leave 'boundary' out."
_NO_HISTORY = "cannot be used with a steady problem, which has no history. Add 't_end'."


def check_combinations(study: Study, mistakes: Mistakes) -> None:
    problem, spec = study.problem, study.spec.problem
    assert problem and spec
    _check_kind_of_run(study, problem, mistakes)
    _check_gaps(study, problem, mistakes)
    _check_verification(study, problem, mistakes)
    if not study.chooses_grids:
        _check_named_grids(study, problem, mistakes)
    for unknown in problem.unknowns:
        home = spec.home_of(unknown.name)
        _check_inlets(study, unknown, home, mistakes)
        _check_meltings(study, unknown, home, mistakes)


def _check_kind_of_run(study: Study, problem: Problem, mistakes: Mistakes) -> None:
    """Refuse what has no meaning in a steady or a periodic state."""
    assert study.spec.problem
    if not study.is_transient:
        if problem.switches:
            mistakes.add(("switches",), f"a switch {_NO_HISTORY}")
        for n, layer in enumerate(problem.layers):
            if any(map(uses_peak, problem.coefficients(layer))):
                key = ("problem", "layers", n % problem.layer_count)
                mistakes.add(key if study.spec.problem.layers else key[:1], f"u_peak {_NO_HISTORY}")
                break
    for name, formula in study.quantities.items() if problem.start == "periodic" else ():
        if any(reading.op == "settling_time" for reading in readings_in(formula)):
            message = "settling_time cannot be used with a periodic state, which never settles."
            mistakes.add(("quantities", name), message)


def _check_gaps(study: Study, problem: Problem, mistakes: Mistakes) -> None:
    assert study.spec.problem
    layers = study.spec.problem.layers
    for n in (n for n, layer in enumerate(layers) if layer.gap):
        key = ("problem", "layers", n, "gap")
        if problem.moves:
            mistakes.add(key, "a gap cannot be used with 'velocity': what moves cannot cross it.")
        if n in (0, len(layers) - 1):
            mistakes.add(key, "a gap needs a layer on each side. On an end, use 'convection'.")
        elif layers[n - 1].gap or layers[n - 1].contact_resistance is not None:
            mistakes.add(key, "a gap cannot follow a gap or a contact. Put a layer between them.")


def _check_verification(study: Study, problem: Problem, mistakes: Mistakes) -> None:
    """Refuse what is beyond the manufactured solutions, or beyond the solvers of `cross_check`."""
    spec = study.spec.problem
    assert spec
    states = _further_states(study, problem)
    gaps = ["a gap"] if any(layer.gap for layer in spec.layers) else []
    for name, equation in spec.equations.items():
        if equation.manufactured is not None and (beyond := states + gaps):
            mistakes.add(
                (*spec.home_of(name), "manufactured"),
                f"this cannot be used with {beyond[0]}, for which it chooses no solution. Give "
                "'exact' instead.",
            )
            break
    if study.spec.cross_check and (beyond := states + _further_flows(study, problem)):
        message = f"this cannot be used with {beyond[0]}, which its solvers do not have."
        mistakes.add(("cross_check",), message)


def _formulas(study: Study, problem: Problem) -> list[Expr]:
    return [*problem.formulas(), *study.quantities.values(), *study.histories.values()]


def _further_states(study: Study, problem: Problem) -> list[str]:
    """What makes up the problem's state besides its fields, as messages call it."""
    formulas = _formulas(study, problem)
    reads_peak = any(reading.op == "u_peak" for reading in readings_in(*formulas))
    is_there = {
        "a switch": bool(problem.switches),
        "u_peak": reads_peak or any(map(uses_peak, formulas)),
        "a lump": bool(problem.lumps),
        "a reading within the problem": bool(problem.sensors),
        "an end that moves": problem.end_moves(0) or problem.end_moves(1),
        "a layer that falls off": bool(problem.falls),
    }
    return [feature for feature, holds in is_there.items() if holds]


def _further_flows(study: Study, problem: Problem) -> list[str]:
    """What sets a flow or a source besides the fields' values, as messages call it."""
    if any(layer.extra_flux is not ZERO for layer in problem.layers):
        return ["'extra_flux'"]
    return ["gradient(...)"] if any(map(uses_gradient, _formulas(study, problem))) else []


def _check_named_grids(study: Study, problem: Problem, mistakes: Mistakes) -> None:
    def refuse(key: str, message: str) -> None:
        mistakes.add(swept_names(study.spec).get(key, ("method", key)), message)

    if study.is_transient and np.any(study.values["boundary"] == "one_sided"):
        if any(end.capacity is not ZERO for end in problem.ends):
            refuse("boundary", f"one_sided cannot be used with an end's 'capacity': {_NO_STORAGE}")
        if any(end.ablation for end in problem.ends):
            refuse("boundary", f"one_sided cannot be used with 'ablation': {_NO_STORAGE}")
    if problem.falls and study.runs_schemes and not mistakes.errors:
        is_explicit = any(scheme.is_explicit for scheme in study.schemes.flat)
        if is_explicit or np.isfinite(study.stability_limits).any():
            refuse(
                "scheme",
                "a layer that has fallen off stores no heat, so no step is short enough for a "
                "scheme that is explicit or has a stability limit. Take another, such as bdf2.",
            )
    if (problem.is_coupled or problem.falls) and np.min(sum(study.grids.cells)) < 3:
        message = "anything but plain conduction in a fixed body needs three cells or more."
        mistakes.add(("method",), message)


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
