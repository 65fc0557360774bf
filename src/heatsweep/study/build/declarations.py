"""Declares a study's names in its Scope, and checks that each is allowed and used only once."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from heatsweep.errors import StudyError
from heatsweep.formula.functions import RESERVED_FUNCTIONS
from heatsweep.formula.tokens import is_name
from heatsweep.formula.tree import Expr, name
from heatsweep.study.build.falls import ends_on
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.axes import swept_names
from heatsweep.study.model.problem import (
    SIDES,
    STARTS,
    has_fallen,
    is_ablating,
    lump_value,
    switch_state,
)
from heatsweep.study.model.result_names import RESULT_NAMES, is_unseen_error
from heatsweep.study.model.scope import RESERVED_READINGS, VARIABLES, Scope
from heatsweep.study.schema.problem import ProblemSpec
from heatsweep.study.schema.study_file import METHOD_KEYS, RESULTS, StudyFile
from heatsweep.study.source.inheritance import section

_SECTIONS_OF_NAMES = ("parameters", "tables", "define", "lumps", "switches", *RESULTS)
_RESERVED = {*VARIABLES, *RESERVED_FUNCTIONS, *METHOD_KEYS, "pi", "π", "and", "or", "not"}
_INSTEAD = {"h": "h_conv", "t": "t0", "x": "x0", "u": "u0", "tau": "tau0"}
_MOST_BYTES = 100  # of a name, which netCDF limits


def check_name(text: str, in_results: bool) -> None:
    """`in_results` is for a name that becomes a variable of the results."""
    function, bracket, _ = text.partition("(")
    if bracket and is_name(function.strip()):
        raise StudyError(
            f"a name takes no arguments. Write '{function}: ...'; under 'define' its formula may "
            f"use x, t and u, and it is then used as plain {function}."
        )
    if not is_name(text) or len(text.encode()) > _MOST_BYTES:
        raise StudyError(
            f"'{text}' is no name. Use up to {_MOST_BYTES} letters, digits and '_', a letter first."
        )
    if text in _RESERVED or (in_results and (text in RESULT_NAMES or is_unseen_error(text))):
        raise StudyError(f"'{text}' is reserved. Call it '{_INSTEAD.get(text, text + '_1')}', say.")


def sought_names(spec: StudyFile) -> dict[str, Key]:
    """The parameters to find or to fit, with where each stands."""
    if spec.find:
        return {"tau" if spec.find.parameter == "τ" else spec.find.parameter: ("find", "parameter")}
    return {each: ("fit", "parameters", each) for each in spec.fit.parameters} if spec.fit else {}


def written_names(data: dict[str, Any]) -> set[str]:
    """The names in data that are not yet validated, and so also those of faulty entries."""
    keys = (key for part in (*_SECTIONS_OF_NAMES, "sweep") for key in section(data, part))
    return {key.partition("(")[0].strip() for key in keys}


def declare_names(spec: StudyFile, written: set[str], scope: Scope, mistakes: Mistakes) -> Scope:
    """Fill a scope with the study's names. Tables and definitions are left for the caller to add.

    Until then they count as faulty, as do the `written` names that `spec` has lost.
    """
    swept = {each: key for each, key in swept_names(spec).items() if each not in METHOD_KEYS}
    sought = {each: key for each, key in sought_names(spec).items() if each != "tau"}
    scope.parameters = {*spec.parameters, *swept, *sought}
    scope.method_keys = set(swept_names(spec)) & set(METHOD_KEYS)
    scope.fields = list(spec.problem.fields) if spec.problem else []
    if spec.solver:
        scope.method_keys |= spec.method.model_fields_set
        scope.parameters |= set(spec.solver.coordinates.values()) - set(VARIABLES)

    declared: list[tuple[str, Key]] = [
        (each, (part, each)) for part in _SECTIONS_OF_NAMES for each in getattr(spec, part)
    ]
    declared += [
        (each, key) for each, key in (sought | swept).items() if each not in spec.parameters
    ]
    declared += [
        (each, ("sweep", each)) for each, a in spec.sweep.items() if a.zip or a.draw or a.variants
    ]
    declared += [(each, ("problem", "fields", each)) for each in scope.fields if each != "u"]
    homes: dict[str, Key] = {}
    for each, key in declared:
        with mistakes.at(key):
            is_stored = key[0] in (*RESULTS, "sweep") or each in swept
            check_name(each, in_results=is_stored or key[0] == "problem" or each in sought)
            if spec.histories and each == "time" and is_stored:
                raise StudyError("the histories' dimension is 'time'. Call this 'time_1', say.")
            if key[0] == "tables" and each in RESERVED_READINGS:
                raise StudyError(f"'{each}' is reserved. Call it '{each}_table', say.")
            if each in homes:
                raise StudyError(f"'{each}' is also under '{homes[each][0]}'. Rename one of them.")
            homes[each] = key

    lost = written - {each for each, _ in declared} - scope.method_keys
    scope.faulty = {*lost, *spec.tables, *spec.define}
    fixed = spec.parameters.keys() - {*swept, *sought}
    scope.constants = {each: spec.parameters[each].value for each in fixed}
    scope.lumps = set(spec.lumps)
    for label, variable in _states(spec).items():
        scope.states[label] = variable if scope.library else name(label)
    scope.definitions |= {each: scope.states[each] for each in (*spec.lumps, *spec.switches)}
    if spec.problem:
        scope.is_periodic = start_of_run(spec.problem, scope) == "periodic"
        labels = (each for each in position_names(spec.problem) if not scope.declares(each))
        scope.positions = {each: name(each) for each in labels}
    return scope


def _states(spec: StudyFile) -> dict[str, Expr]:
    """The variable of each lump and switch, by what a formula calls it."""
    found = {each: lump_value(each) for each in spec.lumps}
    found |= {each: switch_state(each) for each in spec.switches}
    if problem := spec.problem:
        for layer, n in _named_layers(problem).items():
            if problem.layers[n].falls_off_when is not None:
                found[f"fallen({layer})"] = has_fallen(n)
        for side, label in enumerate(SIDES):
            if any(end.ablation for end in ends_on(problem, side)):
                found[f"ablating({label})"] = is_ablating(side)
    return found


def start_of_run(problem: ProblemSpec, scope: Scope) -> str:
    """One of STARTS, if that word stands for the initial value; otherwise nothing."""
    words = (str(each.initial).strip() for each in (problem, *problem.fields.values()))
    return next((word for word in words if word in STARTS and not scope.declares(word)), "")


def position_names(problem: ProblemSpec) -> dict[str, int]:
    """The index among the edges of each position."""
    found = {"x_left": 0, "x_right": -1}
    for layer, n in _named_layers(problem).items():
        found |= {f"start_of({layer})": n, f"end_of({layer})": n + 1}
    return found


def _named_layers(problem: ProblemSpec) -> dict[str, int]:
    """The index of each layer whose name is its own. A space in a name is written as '_'."""
    names = [layer.name.replace(" ", "_") for layer in problem.layers]
    return {layer: n for n, layer in enumerate(names) if layer and names.count(layer) == 1}


def define(
    scope: Scope,
    part: str,
    formulas: Mapping[str, str | float | Expr],
    mistakes: Mistakes,
    free: Collection[str] = (),
) -> dict[str, Expr]:
    """Resolve the formulas of a section, which may use one another in any order.

    Those without a mistake are added to the scope, and given back. `free` names stay as they are.
    """
    trees = {}
    scope.faulty |= set(formulas)
    for each, formula in formulas.items():
        with mistakes.dropping((part, each)):
            trees[each] = formula if isinstance(formula, Expr) else scope.parse(formula)
    while True:
        waiting = trees.keys() - scope.states
        uses = {each: sorted(scope.names_in(tree) & waiting) for each, tree in trees.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
            break
        except CycleError as error:
            cycle = error.args[1][::-1]
            mistakes.drop((part, cycle[0]), f"circular: {' -> '.join(cycle)}. Break the circle.")
            del trees[cycle[0]]
    for each in order:
        with mistakes.dropping((part, each)):
            scope.definitions[each] = scope.resolve(trees[each], free)
            scope.faulty.remove(each)
    return {each: scope.definitions[each] for each in formulas if each not in scope.faulty}
