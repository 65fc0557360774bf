"""Finds the coefficients of each case's time scheme, in the study's `schemes` or in the library.

A coefficient may be a formula of the parameters, h and tau, so one name can stand for other numbers
in each case.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import Expr
from heatsweep.outcomes import Arrays
from heatsweep.study.library.entries import time_schemes
from heatsweep.study.model.coefficients import Coefficients, Row
from heatsweep.study.model.scope import Scope
from heatsweep.study.schema.own_solver import STEPS
from heatsweep.study.schema.schemes import SchemeSpec
from heatsweep.study.schema.value_types import to_number


@cache
def library_scheme(name: str) -> Coefficients:
    """The coefficients of one of the library's schemes."""
    spec = SchemeSpec(**time_schemes()[name].keys)
    return _with_numbers(spec, [to_number(each) for each in _written(spec)])


def formulas_of_scheme(spec: SchemeSpec, scope: Scope) -> list[Expr]:
    """Its coefficients in one list, row after row."""
    return [scope.formula(each, STEPS) for each in _written(spec)]


def schemes_of_cases(own: Mapping[str, SchemeSpec], scope: Scope, values: Arrays) -> np.ndarray:
    """An array of `Coefficients`, which broadcasts as the `values` do.

    Args:
        own: The study's own schemes. They come before the library's.
        values: The parameters, the name of the `scheme`, and the h and tau that are really used.
    """
    names = values["scheme"]
    schemes = np.empty((), dtype=object)
    for name in dict.fromkeys(names.flat):
        if name in own:
            numbers = [evaluate(each, values) for each in formulas_of_scheme(own[name], scope)]
            found = _for_each_row(own[name], np.stack(np.broadcast_arrays(*numbers), axis=-1))
        else:
            found = np.array(library_scheme(name))
        schemes = np.where(names == name, found, schemes)
    return schemes


def of_each_scheme(find: Callable[[Coefficients], Any], schemes: np.ndarray) -> np.ndarray:
    """What a function gives for each of an array of schemes. Equal ones are asked about once."""
    found = list(map(cache(find), schemes.flat))
    return np.array(found, object if isinstance(found[0], str) else None).reshape(schemes.shape)


def _written(spec: SchemeSpec) -> list[float | str]:
    if spec.theta is not None:
        return [spec.theta]
    rows = [*(spec.a or ()), spec.b, spec.alpha, spec.beta]
    return [each for row in rows for each in row or ()]


def _for_each_row(spec: SchemeSpec, numbers: np.ndarray) -> np.ndarray:
    """The schemes whose numbers are along the last axis."""
    distinct, index = np.unique(numbers.reshape(-1, numbers.shape[-1]), axis=0, return_inverse=True)
    schemes = np.array([_with_numbers(spec, row) for row in distinct.tolist()])
    return schemes[index].reshape(numbers.shape[:-1])


def _with_numbers(spec: SchemeSpec, numbers: Sequence[float]) -> Coefficients:
    """The scheme that has these numbers in place of what is written, in the same order."""
    rows: list[Row]
    if spec.theta is not None:
        (theta,) = numbers
        rows = [(-1.0, 1.0), (1 - theta, theta)]
    else:
        width = len(spec.b or spec.beta or ())
        rows = [tuple(numbers[n : n + width]) for n in range(0, len(numbers), width)]
    if spec.a:
        return Coefficients(a=tuple(rows[:-1]), b=rows[-1])
    alpha, beta = rows
    return Coefficients(
        alpha=alpha, beta=beta, start=spec.start, averages_centre=spec.averages_centre
    )
