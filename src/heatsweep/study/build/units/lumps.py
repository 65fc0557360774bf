"""Finds the dimension of each lump from its keys and its use, and checks that its keys agree."""

from collections.abc import Collection
from contextlib import suppress

from heatsweep.errors import StudyError
from heatsweep.formula.tree import name
from heatsweep.study.build.units.inference import Inference, Inferred, known
from heatsweep.study.build.units.levels import LevelEquation, Weights
from heatsweep.study.build.units.typed_study import TypedEntry, TypedStudy
from heatsweep.study.model.problem import SIDES
from heatsweep.study.schema.physical_kinds import Takes
from heatsweep.units.dimension import DURATION, LENGTH, TEMPERATURE

_TIME = known(DURATION)
_PER_AREA = {"capacity": Takes.CAPACITY_PER_AREA, "heat": Takes.FLUX}


class LumpUnits:
    """One lump, in the light of an inference. `unlike_u` are the fields that are no temperature."""

    def __init__(
        self, study: TypedStudy, lump: str, inference: Inference, unlike_u: Collection[str]
    ) -> None:
        self.study = study
        self.lump = lump
        self.inference = inference
        problem = study.spec.problem
        self.is_transient = bool(problem and problem.t_end is not None)
        self.meets_an_end = study.spec.lumps[lump].rate is None and any(
            lump in equation.lumps_at(side)
            for field, equation in (problem.equations.items() if problem else ())
            if field not in unlike_u
            for side in SIDES
        )

    def value(self) -> Inferred:
        """What is known of the lump itself, by the first clue that is sure."""
        needs = self.inference.needs
        if self.meets_an_end:
            return needs[Takes.LEVEL]
        clues = [self._key("initial")]
        clues += [
            needs[each.takes]
            for each in self.study.entries
            if each.resolved is name(self.lump) and each.takes in needs and each.key[0] == "problem"
            if not self.inference.unlike_u
        ]
        if self.is_transient:  # otherwise its rate is 0, in whatever unit
            clues.append(_times(self._key("rate"), _TIME))
            clues.append(_times(_times(self._key("heat"), _TIME), self._key("capacity"), -1))
        found = next((clue for clue in clues if clue.sure), Inferred())
        if not found.sure:
            return Inferred(bare_name=self.lump)
        weights: Weights | None = {self.lump: 1} if found.sure == TEMPERATURE else None
        return Inferred(found.sure, True, found.is_typed, weights)

    def check(self, each: TypedEntry, found: Inferred) -> None:
        """Raise a StudyError unless one of the lump's keys fits the others."""
        inference, key = self.inference, each.entry.key[-1]
        value = inference.infer(name(self.lump))
        if key == "initial":
            self._require(found, value, "the lump is")
            if value.weights is not None or found.weights is not None:
                inference.equate(found, value)
                inference.evidence.starts |= set(found.weights or ())
            return
        inference.note_factor(found)
        if key == "area":
            is_per_length = inference.volume == LENGTH**2 and found.sure == LENGTH
            if not is_per_length:
                self._require(found, known(LENGTH**2), "an area is")
        elif key == "rate":
            if self.is_transient:
                self._require(found, _times(value, _TIME, -1), "the lump's change per time is")
        elif self.meets_an_end:
            self._check_at_end(found, inference.needs[_PER_AREA[str(key)]])
        elif key == "heat":
            stored = _times(_times(self._key("capacity"), value), _TIME, -1)
            self._require(found, stored, "the capacity times the lump's change per time is")

    def suppose_level(self) -> None:
        """A temperature that stores heat is a level, unless its use shows otherwise."""
        weights = self.inference.infer(name(self.lump)).weights
        if weights and self.study.spec.lumps[self.lump].rate is None:
            self.inference.evidence.likely.append(LevelEquation(weights, (1,)))

    def _check_at_end(self, found: Inferred, per_area: Inferred) -> None:
        if self.study.spec.lumps[self.lump].area is None:
            mend = " For totals, give the 'area' of the end that it meets."
            self._require(found, per_area, "it is needed per area of the end,", mend)
        else:
            total = _times(per_area, self._key("area"))
            self._require(found, total, "with 'area', a total is needed,")

    def _require(self, found: Inferred, need: Inferred, what: str, mend: str = "") -> None:
        label = self.inference.label
        if self.inference.clash(found, need):
            raise StudyError(f"this is in {label(found)}, but {what} in {label(need)}.{mend}")

    def _key(self, key: str) -> Inferred:
        """What is known of one of the lump's keys. A fault in it is reported by its own check."""
        for each in self.study.entries:
            if each.entry.key == ("lumps", self.lump, key) and each.resolved:
                with suppress(StudyError):
                    return self.inference.infer(each.resolved)
        return Inferred()


def _times(a: Inferred, b: Inferred, power: int = 1) -> Inferred:
    """The dimension of a times a power of b, if both are sure."""
    if not (a.sure and b.sure):
        return Inferred()
    return Inferred(a.sure * b.sure**power, True, a.is_typed or b.is_typed)
