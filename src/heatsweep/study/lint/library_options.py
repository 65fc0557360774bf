"""Refuses options of the library's materials and curves that are outside their ranges."""

import numpy as np

from heatsweep.formula.calculus import derivative
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tokens import tokenise
from heatsweep.formula.tree import TIME
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.library_formulas import LibraryUse
from heatsweep.study.model.scope import VARIABLES
from heatsweep.study.model.study import Study
from heatsweep.study.schema.entries import entries

_SLACK = 1e-9  # relative; a value on a limit must not be refused for its rounding
_CONVERSIONS_OF_TIME = (1 / 3600, 1 / 60, 60, 3600)


def check_library_options(study: Study, mistakes: Mistakes) -> None:
    library = study.scope.library
    assert library
    for use in library.uses:
        entry = use.entry
        if not use.key:
            _warn_of_time_by_hand(study, use, mistakes)
        ranges = {name: option.range for name, option in entry.options.items() if option.range}
        for name, limits in (ranges | entry.limits).items():
            key = (*use.key, name) if use.key else _key_of_call(study, entry.name)
            formula = use.values[name]
            if formula.names & set(VARIABLES):
                mistakes.add(key, f"{name} of {entry.name} cannot depend on x, t or u.")
            if not formula.names <= study.values.keys():
                break
            low, high = (float(library.formula(entry, text, {}).payload) for text in limits)
            values = np.ravel(study.evaluate(formula))
            slack = _SLACK * (high - low)
            outside = values[~((values >= low - slack) & (values <= high + slack))]
            if outside.size:
                at_bound = f" at a bound of {' or '.join(study.sought)}"
                where = "" if study.cases is None else at_bound
                allowed = f"{limits[0]} to {limits[1]}"
                if (working := f"{low:g} to {high:g}") != allowed:
                    allowed += f". In working units that is {working}"
                mistakes.add(
                    key,
                    f"{entry.name} holds for {name} from {allowed}, but it is "
                    f"{outside[0]:g}{where}.",
                )
                break  # what follows from it would only repeat that


def _warn_of_time_by_hand(study: Study, use: LibraryUse, mistakes: Mistakes) -> None:
    """The standards write their curves in minutes or hours, which tempts to iso834(t / 60)."""
    slope = derivative(use.values["t"], TIME)
    pace = np.nan if slope.names else float(evaluate(slope, {}))
    if np.isclose(pace, _CONVERSIONS_OF_TIME).any():
        name = use.entry.name
        mistakes.warn(
            _key_of_call(study, name),
            f"{name} converts the time itself, so this fire runs at {pace:.3g} times its "
            f"pace. Write {name}(t).",
        )


def _key_of_call(study: Study, function: str) -> Key:
    """The first key whose formula calls a function."""
    for entry in entries(study.spec):
        if any(token.text == function for token in tokenise(str(entry.value))):
            return entry.key
    return ("problem",)
