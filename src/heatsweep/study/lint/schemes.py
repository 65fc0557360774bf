"""Refuses a time scheme that is unknown or malformed, and warns of one that cannot converge."""

from collections.abc import Iterator

import numpy as np

from heatsweep.errors import StudyError, suggest
from heatsweep.study.library.entries import time_schemes
from heatsweep.study.mistakes import Mistakes
from heatsweep.study.model.axes import swept_names
from heatsweep.study.model.coefficients import Coefficients
from heatsweep.study.model.scheme_theory import is_zero_stable, order_of
from heatsweep.study.model.schemes import formulas_of_scheme
from heatsweep.study.model.study import Study
from heatsweep.study.schema.schemes import SchemeSpec

_FORMS = (["theta"], ["a", "b"], ["alpha", "beta"])


def check_scheme_keys(study: Study, mistakes: Mistakes) -> None:
    """All that can be told without the cases' grids."""
    spec = study.spec
    for name, scheme in spec.schemes.items():
        with mistakes.at(("schemes", name)):
            _check_shape(scheme)
            formulas_of_scheme(scheme, study.scope)
    if not mistakes.are_clear("schemes"):
        return
    known = [*spec.schemes, *time_schemes()]
    for name in dict.fromkeys(study.values["scheme"].flat):
        if name not in known:
            key = swept_names(spec).get("scheme", ("method", "scheme"))
            completions = [each for each in known if name and each.startswith(name)]
            mistakes.add(key, f"'{name}' is not known. {suggest(name, completions[:1] or known)}")


def _check_shape(scheme: SchemeSpec) -> None:
    given = [key for form in _FORMS for key in form if getattr(scheme, key) is not None]
    if given not in _FORMS:
        has = f" This has only '{given[0]}'." if len(given) == 1 else ""
        raise StudyError(f"give 'theta'; or 'a' and 'b'; or 'alpha' and 'beta'.{has}")
    if scheme.a is not None and scheme.b is not None:
        _check_tableau(scheme.a, scheme.b)
    if scheme.alpha is not None and scheme.beta is not None:
        if len(scheme.alpha) != len(scheme.beta):
            raise StudyError(
                f"'alpha' has {len(scheme.alpha)} entries and 'beta' has {len(scheme.beta)}. Give "
                "each one for every level, oldest first, with 0 where a level is not used."
            )
        if len(scheme.alpha) < 2:
            raise StudyError("a step needs two levels or more, as in 'alpha: [-1, 1]'.")
    if scheme.start != "own" and (scheme.a or len(scheme.alpha or ()) > 3):
        raise StudyError("'start' is for 'theta', or for a multistep method of up to three levels.")


def _check_tableau(a: list[list[float | str]], b: list[float | str]) -> None:
    if not a:
        raise StudyError("'a' is empty. Give a row for each stage, as in [[0, 0], [1, 0]].")
    for number, row in enumerate(a, 1):
        if len(row) != len(a):
            raise StudyError(
                f"'a' must be square, but its row {number} has length {len(row)} and not "
                f"{len(a)}. Write the zeros too, and leave out the column of the stages' times."
            )
    if len(b) != len(a):
        raise StudyError(f"'b' needs as many weights as 'a' has rows: {len(a)}, not {len(b)}.")


def check_coefficients(study: Study, mistakes: Mistakes) -> None:
    """The numbers that the study's own schemes have in its cases."""
    names, schemes = np.broadcast_arrays(study.values["scheme"], study.schemes)
    for name, spec in study.spec.schemes.items():
        warnings: dict[str, str] = {}
        with mistakes.at(("schemes", name)):
            for scheme in dict.fromkeys(schemes[names == name]):
                _check_numbers(scheme, spec)
                warnings = dict(_flaws(scheme)) | warnings
        for flaw, explanation in warnings.items():
            mistakes.warn(("schemes", name), f"this scheme is {flaw}: {explanation}")


def _check_numbers(scheme: Coefficients, spec: SchemeSpec) -> None:
    if not np.isfinite(np.r_[np.ravel(scheme.a), scheme.b, scheme.alpha, scheme.beta]).all():
        raise StudyError("a coefficient is not finite in some case. Look for a division by zero.")
    for row, column in np.argwhere(np.triu(scheme.a or [[0]], 1)):
        raise StudyError(
            f"entry {column + 1} of row {row + 1} of 'a' lies above the diagonal, and must be 0. "
            "Only explicit and diagonally implicit methods can be run."
        )
    if scheme.alpha and scheme.alpha[-1] == 0:
        raise StudyError("the last entry of 'alpha' is that of the new level, and cannot be 0.")
    if spec.averages_centre and not _is_leapfrog(scheme):
        raise StudyError(
            "'averages_centre' is only for leapfrog: 'alpha: [-1/2, 0, 1/2], beta: [0, 1, 0]'."
        )


def _is_leapfrog(scheme: Coefficients) -> bool:
    if len(scheme.alpha) != 3:
        return False
    weights = np.r_[scheme.alpha, scheme.beta] / scheme.alpha[-1]
    return weights.tolist() == [-1, 0, 1, 0, 2, 0]


def _flaws(scheme: Coefficients) -> Iterator[tuple[str, str]]:
    """Each reason why a scheme cannot converge, with its explanation."""
    if order_of(scheme) == 0:
        outcome = "It is run as it is, but its results do not approach the true solution."
        yield "not consistent", f"{_inconsistency(scheme)}. {outcome}"
    if not is_zero_stable(scheme):
        yield (
            "not zero-stable",
            "the polynomial of 'alpha' has a root outside the unit circle, or a double one on it. "
            "It is run as it is, but its errors grow however short the step.",
        )


def _inconsistency(scheme: Coefficients) -> str:
    if scheme.a:
        return f"the weights 'b' add up to {sum(scheme.b):.10g}, and not to 1"
    if not np.isclose(sum(scheme.alpha[:-1]), -scheme.alpha[-1], rtol=1e-8, atol=0):
        return f"'alpha' adds up to {sum(scheme.alpha):.10g}, and not to 0"
    slope = sum(level * weight for level, weight in enumerate(scheme.alpha))
    return f"'beta' adds up to {sum(scheme.beta):.10g}, and not to Σ j·αⱼ = {slope:.10g}"
