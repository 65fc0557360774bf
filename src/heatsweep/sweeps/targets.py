"""What chosen grids are refined for: the study's accuracy, or to measure a named grid's error."""

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.margins import round_the_circle
from heatsweep.formula.tree import COMPARISONS, ZERO, Expr, name, number, walk
from heatsweep.outcomes import WITH_NUMBERS, Arrays
from heatsweep.solver.adaptive.target import SCALE, VALUE, Target
from heatsweep.solver.run import esdirk
from heatsweep.solver.run.grid import of_cases
from heatsweep.solver.run.method import Method
from heatsweep.solver.stages import Stages
from heatsweep.study.model.readings import period_of
from heatsweep.study.model.result_names import ERRORS, LEVEL, Companion, scale_key
from heatsweep.study.model.study import Study
from heatsweep.study.model.tolerances import tolerance
from heatsweep.study.schema.study_file import MethodSpec, Output
from heatsweep.units.system import label_spelling

# The node-steps that one grid may take: some seconds, and ten times that if an accuracy is asked.
_BUDGET, _ASKED_BUDGET = 1e8, 1e9
# To measure a named grid's error, they may take so many times its own, or this least number.
_MEASURING_COST, _LEAST_BUDGET = 20, 1e7
_MEASURING_SHARE = 0.1  # of that error, for the bar of the value that it is measured against
_LEAST_SHARE_IN_TIME = 1e-9  # of a result's scale: time steps cannot be held to much less


def names_mean(study: Study) -> bool:
    """Whether the study itself says how the conductivity is averaged at a face."""
    return "face_mean" in {*study.spec.method.model_fields_set, *study.swept}


def face_mean(study: Study, named: str) -> str:
    """The mean of the conductivity at a face: the `named` one, unless that is only the default
    and could fail. It is then the integral of k over u.
    """
    assert study.problem
    if names_mean(study):
        return named
    nodes = walk(*(layer.conductivity for layer in study.problem.layers))
    jumps = any(node.op in COMPARISONS and "u" in node.names for node in nodes)
    needs_integral = study.chooses_grids or jumps or study.problem.is_coupled or study.problem.melts
    return "integral" if needs_integral else named


def chosen_method(study: Study) -> Method:
    """The method on chosen grids, which have a scheme of their own."""
    given = study.spec.method if study.chooses_grids else MethodSpec()
    return Method(
        scheme=esdirk.SCHEME,
        face_mean=face_mean(study, given.face_mean) if study.chooses_grids else "integral",
        boundary="half_cell",
        iteration=given.iteration,
        tol_change=given.tol_change,
        tol_balance=given.tol_balance,
        max_iterations=given.max_iterations,
    )


def accuracy_target(study: Study) -> Target:
    """The study's `accuracy`, with the default for every result that it does not name."""
    spec = study.spec
    results = [*study.quantities, *study.histories, *study.profiles]
    results += [error for error in ERRORS if error in spec.accuracy]
    wanted = {result: tolerance(spec, result) for result in results}
    tolerances = {
        result: number(each.amount) * SCALE if each.is_share else number(each.amount)
        for result, each in wanted.items()
    }
    budget = spec.limits.refining or (_ASKED_BUDGET if spec.accuracy else _BUDGET)
    if study.is_trial:  # on a held level the bar is shown however small it is
        is_free = Expr("==", name(LEVEL), ZERO)
        tolerances = {result: is_free * formula for result, formula in tolerances.items()}
        return Target(tolerances, budget, is_trial=True)
    insisted = frozenset(result for result, each in wanted.items() if each.is_asked)
    has_other_results = study.quantities or study.histories
    secondary = frozenset(study.profiles if has_other_results else ()) - insisted
    amounts = frozenset(each for each in insisted if not _is_temperature(study.units(each)))
    return Target(tolerances, budget, insisted, secondary, amounts)


def _is_temperature(label: str) -> bool:
    spelt = label_spelling(label) if label else None
    return spelt is not None and any(unit.zero is not None for unit in spelt.units())


def measure(study: Study, solver: Stages, values: Arrays, named: Arrays, work: float) -> Arrays:
    """How far at most each quantity on a named grid is from the truth, and its natural scale.

    The chosen grids are refined until their own bar is a tenth of that.

    Args:
        solver: For chosen grids.
        named: The results on the named grid.
        work: Its node-steps.
    """
    solved = np.isin(named["status_reason"], WITH_NUMBERS)
    given = {f".named.{quantity}": named[quantity] for quantity in study.quantities}
    gaps = (number(_MEASURING_SHARE) * Expr("abs", VALUE - name(key)) for key in given)
    least = number(_LEAST_SHARE_IN_TIME) * SCALE if study.is_transient else ZERO
    tolerances = (Expr("max", gap, least) for gap in gaps)
    budget = study.spec.limits.refining or max(_LEAST_BUDGET, _MEASURING_COST * work)
    target = Target(dict(zip(study.quantities, tolerances, strict=True)), budget)
    truth: Arrays = {}
    if solved.any() and given:
        own, output = of_cases(values | given, solved), Output(profiles=False)
        truth = solver.on_chosen_grids(target, output, own, int(solved.sum()))
    found: Arrays = {}
    for quantity in study.quantities:
        error, reference, scale = np.full((3, len(solved)), np.nan)
        if truth:
            reference[solved] = truth[quantity]
            gap = named[quantity][solved] - truth[quantity]
            if period := period_of(study.quantities[quantity], study.problem):
                gap = round_the_circle(gap, evaluate(period, own))
                reference[solved] = named[quantity][solved] - gap
            error[solved] = abs(gap) + truth[Companion.UNCERTAINTY.of(quantity)]
            scale[solved] = truth[scale_key(quantity)]
        found[Companion.MEASURED_ERROR.of(quantity)] = error
        found[Companion.REFERENCE.of(quantity)] = reference
        found[scale_key(quantity)] = scale
    return found
