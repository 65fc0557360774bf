"""A study as the user typed it, for showing: the text of its keys, and their units.

A Study holds working units throughout. What was typed is recorded in its spec, so all of this
works on a study that is restored from a results file too.
"""

from dataclasses import dataclass
from itertools import product

from heatsweep.errors import StudyError
from heatsweep.study.mistakes import Key, dotted
from heatsweep.study.model.study import Study
from heatsweep.units.spelling import spelling
from heatsweep.units.system import label_spelling

DIFFERENCES_OF_U = ("error_max", "error_l2", "cross_check_difference", "u_uncertainty")


@dataclass(frozen=True)
class ShownUnit:
    """A unit to show values in: shown = scale · stored + offset. Error bars take no offset."""

    label: str
    scale: float = 1.0
    offset: float = 0.0


def typed_text(study: Study, key: Key) -> str | None:
    """What was typed under a key, if it had a unit; otherwise the spec has it as it was typed.

    The key is a path in the spec, with list entries counted from 0: `("problem", "domain", 1)`
    or `("quantities", "loss")`.
    """
    # A list of one entry may have been written as that entry alone.
    without_first_entries = tuple(part for part in key if part != 0)
    for written in (key, (*key, "formula"), (*key, "value"), without_first_entries):
        if pair := study.spec.converted.get(dotted(written)):
            return pair[0]
    return None


def typed_unit(study: Study, name: str) -> ShownUnit:
    """The unit in which a parameter, an axis, a quantity, x, t or u was typed.

    Where no unit was typed, this is the unit that the values are stored in.
    """
    stored = study.units(name)
    typed = study.spec.typed_units.get(name, stored)
    return ShownUnit(stored) if typed == stored else shown_unit(study, name, typed)


def shown_unit(study: Study, name: str, label: str) -> ShownUnit:
    """How to show the values of a name in any unit. A StudyError says why that is impossible."""
    stored_label = study.units(name)
    wanted = spelling(label)
    if not wanted:
        raise StudyError(f"'{label}' is no unit. Check its spelling; docs/units.md lists them.")
    stored = label_spelling(stored_label or "m/m")
    if not stored:
        raise StudyError(f"{name} is labelled '{stored_label}', which cannot be converted.")
    for old, new in product(stored.units(), wanted.units()):
        if old.dimension.is_like(new.dimension):
            offset = 0.0
            if old.zero is not None and new.zero is not None and not _is_difference(study, name):
                offset = (old.zero - new.zero) / new.size
            return ShownUnit(label, old.size / new.size, round(offset, 10))
    if not stored_label:
        raise StudyError(f"the unit of {name} is not known, so it cannot be shown in {label}.")
    raise StudyError(f"{name} is in {stored_label}, and cannot be shown in {label}.")


def _is_difference(study: Study, name: str) -> bool:
    if name == "error_max_end" and study.problem and name not in study.names:
        return True
    return name in (*study.spec.differences, *DIFFERENCES_OF_U, *study.measured_results)
