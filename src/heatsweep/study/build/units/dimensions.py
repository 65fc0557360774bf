"""Checks the dimensions of a whole study, and settles the spellings that have two readings."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from heatsweep.errors import StudyError
from heatsweep.formula.tree import walk
from heatsweep.study.build.materials import option_of
from heatsweep.study.build.units.inference import Inference, Inferred, known
from heatsweep.study.build.units.levels import KNOWN_LEVEL, LevelEquation, Weights
from heatsweep.study.build.units.lumps import LumpUnits
from heatsweep.study.build.units.typed_study import TypedEntry, TypedStudy, TypedValue
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.as_typed import DIFFERENCES_OF_U
from heatsweep.study.model.library_formulas import unit_of
from heatsweep.study.model.problem import GEOMETRIES
from heatsweep.study.schema.physical_kinds import Takes
from heatsweep.study.schema.problem import AblationSpec
from heatsweep.units.dimension import (
    DURATION,
    ENERGY,
    LENGTH,
    MASS,
    NONE,
    TEMPERATURE,
    Dimension,
    Unit,
)
from heatsweep.units.spelling import Spelling, spelling
from heatsweep.units.system import System, label_spelling

Choices = dict[tuple[Hashable, Spelling], int]  # which reading a subject's spelling takes

# The powers of heat, u, length and time.
_POWERS = {
    Takes.CONDUCTIVITY: (1, -1, -1, -1),
    Takes.CAPACITY: (1, -1, -3, 0),
    Takes.CAPACITY_PER_AREA: (1, -1, -2, 0),
    Takes.SOURCE: (1, 0, -3, -1),
    Takes.FLUX: (1, 0, -2, -1),
    Takes.COEFFICIENT: (1, -1, -2, -1),
    Takes.CONTACT_RESISTANCE: (-1, 1, 2, 1),
    Takes.LATENT_HEAT: (1, 0, -3, 0),
}
_STORAGE = (Takes.CAPACITY, Takes.DENSITY, Takes.SPECIFIC_HEAT)
_TIMES = ("tau", "tau_used", "tau_critical", "blow_up_time")
# The endings of those companions of a result that are in its unit, and whether each is a spread.
COMPANION_IS_SPREAD = {"extrapolated": False, "mean": False}
COMPANION_IS_SPREAD |= dict.fromkeys(("uncertainty", "std", "standard_error"), True)
COMPANION_IS_SPREAD |= dict.fromkeys(("mean_uncertainty", "std_uncertainty"), True)


def _needs(of_u: Dimension | None, heat: Dimension | None) -> dict[Takes, Inferred]:
    """What each key takes. `heat` is energy, unless the conductivity is a diffusivity."""
    needs = {
        Takes.LENGTH: known(LENGTH),
        Takes.TIME: known(DURATION),
        Takes.PURE_NUMBER: known(NONE),
        Takes.LEVEL: known(of_u, {KNOWN_LEVEL: 1}),
        Takes.DIFFERENCE: known(of_u, {}),
        Takes.VELOCITY: known(LENGTH / DURATION),
        Takes.DENSITY: known(MASS / LENGTH**3),
    }
    for takes, (h, u, x, t) in _POWERS.items():
        needs[takes] = known(heat**h * of_u**u * LENGTH**x * DURATION**t if heat and of_u else None)
    return needs | {Takes.SPECIFIC_HEAT: known(ENERGY / MASS / TEMPERATURE)}


class Dimensions:
    """What is inferred of a study's formulas and results, and its `faults`, under some choices."""

    def __init__(self, study: TypedStudy, system: System, choices: Choices) -> None:
        self.study = study
        self.system = system
        self.choices = choices
        self.formulas = [each for each in study.entries if each.resolved]
        self.faults: list[tuple[Key, str]] = []
        self.results: dict[str, Inferred] = {}
        self.labelled: list[tuple[Any, Inferred]] = []  # results and readings: they have `units`
        self.shown_units: dict[str, Unit] = {}  # of the results that have `in`
        self.subjects: dict[Hashable, Inferred] = {}
        for value in study.values.values():
            if not value.is_spread:
                self.subjects.setdefault(value.subject, self._of_value(value))
        self.per_mass: list[AblationSpec] = []  # those whose heat has such a unit
        self.unlike_u = [name for name in study.scope.fields if not self._is_temperature(name)]
        for _ in study.spec.lumps:  # a lump's dimension may follow from that of another
            trial = self._lumps(self._inference())
            self.subjects |= {lump: units.value() for lump, units in trial.items()}
        self.inference = self._inference()
        # Definitions come first, so that a fault is reported where it is written.
        for each in sorted(self.formulas, key=lambda e: (e.is_about_results, e.key[0] != "define")):
            try:
                self._check_formula(each)
            except StudyError as error:
                self.faults.append((each.key, str(error)))
        for value in study.values.values():
            self._check_value(value)
        for lump in self._lumps(self.inference).values():
            lump.suppose_level()

    def _lumps(self, inference: Inference) -> dict[str, LumpUnits]:
        study = self.study
        return {lump: LumpUnits(study, lump, inference, self.unlike_u) for lump in study.spec.lumps}

    def unit(self, value: TypedValue) -> Unit:
        """The value's unit, in the reading that is chosen for it."""
        return value.unit.unit(self.choices.get((value.subject, value.unit), 0))

    def _of_value(self, value: TypedValue) -> Inferred:
        unit = self.unit(value)
        weights: Weights | None = None
        if unit.dimension == TEMPERATURE:
            weights = {} if unit.zero is None else {value.subject: 1}
        return Inferred(unit.dimension, is_sure=True, is_typed=True, weights=weights)

    def _inference(self) -> Inference:
        """An inference that knows the variables, the fixed results and the typed values.

        If no capacity has a unit and the conductivity is in m²/s, the equation is one of
        diffusion. Its "heat" is then u times a volume, and a source is in K/s.
        """
        spec, scope, of_u = self.study.spec, self.study.scope, self._dimension_of_u()
        lengths = ["h", "h_used", *scope.positions]
        names = dict.fromkeys(lengths, known(LENGTH)) | dict.fromkeys(_TIMES, known(DURATION))
        names |= dict.fromkeys(DIFFERENCES_OF_U, known(of_u, {}))
        names |= dict.fromkeys(scope.states.keys() - scope.lumps, known(NONE))
        if spec.problem:  # an own solver may have results of these names
            names["error_max_end"] = known(of_u, {})
            names["error_h1"] = known(of_u and of_u / LENGTH)
            hot = [each for each in spec.problem.equations if each not in self.unlike_u]
            peaks = [f"{each}_peak" for each in hot] + ["u_peak"] * (not self.unlike_u)
            names |= dict.fromkeys(peaks, known(of_u, {KNOWN_LEVEL: 1}))
        subjects: dict[Hashable, Inferred] = {
            name: each for name, each in names.items() if name not in scope.parameters
        }
        subjects |= self.subjects
        power = GEOMETRIES.index(spec.problem.geometry) if spec.problem else 0

        heat = ENERGY if of_u == TEMPERATURE else None
        trial = Inference(subjects, _needs(of_u, None), self.system, power)
        stored = walk(*(each.tree for each in self.formulas if each.takes in _STORAGE))
        if of_u and all(node.op != "measure" for node in stored):
            for each in self.formulas:
                if each.resolved and each.takes is Takes.CONDUCTIVITY and not _field_of(each):
                    try:
                        if trial.infer(each.resolved).dimension == LENGTH**2 / DURATION:
                            heat = of_u * LENGTH**3
                    except StudyError:
                        continue  # the check proper reports it
        inference = Inference(subjects, _needs(of_u, heat), self.system, power)
        inference.unlike_u = {scope.fields.index(name) for name in self.unlike_u}
        return inference

    def _dimension_of_u(self) -> Dimension | None:
        """A temperature, unless its label says otherwise. None if that label is no unit."""
        if self.system.scale or not self.system.u:
            return TEMPERATURE
        found = label_spelling(self.system.u) if self.study.values else None
        return found.unit().dimension if found else None

    def _is_temperature(self, field: str) -> bool:
        """Whether a field radiates, or its values or its material have a degree in their units."""
        own = [each for each in self.formulas if _field_of(each) == field]
        if not any(each.key[-1] == "initial" for each in own):
            own += [each for each in self.formulas if each.key == ("problem", "initial")]
        for each in own:
            assert each.resolved
            leaves = (n if n.op == "measure" else n.payload for n in walk(each.resolved))
            typed = (self.subjects[leaf].dimension for leaf in leaves if leaf in self.subjects)
            has_degree = any(dimension and dimension.temperature for dimension in typed)
            is_telling = each.takes in (Takes.LEVEL, Takes.CONDUCTIVITY, *_STORAGE)
            if "radiation" in each.key or (
                has_degree and is_telling and "u" not in each.resolved.names
            ):
                return True
        return False

    def _check_formula(self, each: TypedEntry) -> None:
        """Check a formula against what its key takes, and note what it shows of its result."""
        assert each.resolved
        if each.key[0] == "problem" and "h" in each.resolved.names:
            return  # h may be meant as a coefficient, which building the problem asks about
        inference = self.inference
        found = inference.infer(each.resolved)
        if each.takes is Takes.HEAT_OF_ABLATION:
            self._check_heat_of_ablation(each, found)
        if _field_of(each) in self.unlike_u and each.takes is not Takes.VELOCITY:
            return
        if each.takes in inference.needs:
            inference.require(found, each.takes)
        elif each.takes is Takes.OF_LUMP:
            self._lumps(inference)[each.entry.name].check(each, found)
        elif each.takes is Takes.MATERIAL and (option := option_of(each.entry)):
            inference.require_dimension(found, unit_of(option).dimension, each.entry.name)
        elif each.result:
            self._add_result(each.result, found, each.entry.owner.shown_in)
            self.labelled.append((each.entry.owner, found))
        elif each.takes is Takes.READING:
            is_compared = each.entry.owner.table in self.study.scope.tables
            reading = inference.infer(each.resolved.args[0]) if is_compared else found
            self.labelled.append((each.entry.owner, reading))
            for ending in ("rms", "bias") if each.key[0] == "measured" else ():
                inference.subjects.setdefault(f"{each.entry.name}_{ending}", _spread_of(reading))

    def _check_heat_of_ablation(self, each: TypedEntry, found: Inferred) -> None:
        """Its unit tells whether it is per mass or per volume, unless `per` does."""
        assert each.resolved
        inference, spec = self.inference, each.entry.owner
        is_stated = "per" in spec.model_fields_set
        needs = {"mass": known(ENERGY / MASS), "volume": inference.needs[Takes.LATENT_HEAT]}
        if not is_stated and found.sure and found.sure.is_like(ENERGY / MASS):
            self.per_mass.append(spec)
        elif _field_of(each) not in self.unlike_u and inference.clash(found, needs[spec.per]):
            pers = [spec.per] if is_stated else needs
            wanted = " or ".join(f"per {per}, in {inference.label(needs[per])}," for per in pers)
            raise StudyError(f"this is in {inference.label(found)}; but a heat {wanted} is needed.")
        elif not (is_stated or found.sure):
            parts = (inference.infer(part).sure for part in walk(each.resolved) if not part.args)
            if any(part and part.mass for part in parts):
                raise StudyError(
                    "its bare factors hide what this is per. Add 'per: mass' or 'per: volume'."
                )

    def _add_result(self, name: str, found: Inferred, shown_in: str | None) -> None:
        """Make a result and its companions known to the formulas of results, and check its `in`.

        A sum of temperatures must come to a level or a difference. In `u(0) + 5 K`, that is what
        shows the second term to be a difference.
        """
        inference = self.inference
        if found.weights and found.dimension == TEMPERATURE:
            is_sum = all(abs(weight) == 1 for weight in found.weights.values())
            equations = inference.evidence.required if is_sum else inference.evidence.likely
            equations.append(LevelEquation(found.weights, (0, 1)))
        if shown_in is not None:
            if not (shown := spelling(shown_in)):
                raise StudyError(f"'{shown_in}' under 'in' is no unit.")
            fitting = [unit for unit in shown.units() if unit.dimension == found.dimension]
            if shown.is_doubtful and len(fitting) > 1:
                raise StudyError(shown.doubt(0, 1))
            unit = (fitting or shown.units())[0]
            wanted = Inferred(unit.dimension, is_sure=True, is_typed=True)
            if inference.clash(found, wanted):
                raise StudyError(
                    f"this is in {inference.label(found)}, and cannot be in {shown_in}."
                )
            found = replace(wanted, weights=found.weights, shown_in=shown_in)
            self.shown_units[name] = unit
        self.results[name] = found
        inference.subjects[name] = found
        for ending, is_spread in COMPANION_IS_SPREAD.items():
            companion = _spread_of(found) if is_spread else found
            inference.subjects.setdefault(f"{name}_{ending}", companion)

    def _check_value(self, value: TypedValue) -> None:
        """All the values of one subject must be alike."""
        own, other = self._of_value(value), self.inference.subjects.get(value.subject)
        if other and not value.is_spread and own.weights == {}:
            self.inference.evidence.required.append(LevelEquation(other.weights or {}, (0,)))
        if other and other.sure and own.sure and not own.sure.is_like(other.sure):
            whose = value.subject if isinstance(value.subject, str) else "the rest of its column"
            message = f"'{value.text}' does not fit {whose}, in {self.inference.label(other)}."
            self.faults.append((value.key, message))


def _spread_of(found: Inferred) -> Inferred:
    """A spread of a temperature is a difference."""
    return replace(found, weights=found.weights and {})


def _field_of(each: TypedEntry) -> str | None:
    """The field under whose name the key stands, if any."""
    key = each.entry.key
    is_of_field = key[0] == "problem" and "fields" in key[:-1]
    return str(key[key.index("fields") + 1]) if is_of_field else None


def check_dimensions(study: TypedStudy, system: System, mistakes: Mistakes) -> Dimensions:
    """Check the study, with the reading of each spelling that leaves the fewest faults."""
    best = Dimensions(study, system, {})
    first_values: dict[tuple[Hashable, Spelling], TypedValue] = {}
    for value in study.values.values():
        first_values.setdefault((value.subject, value.unit), value)
    for choice, value in first_values.items():
        readings = range(len(value.unit.readings))
        if len(readings) == 1 or not (best.faults or value.unit.is_doubtful):
            continue
        trials = [Dimensions(study, system, best.choices | {choice: n}) for n in readings]
        best = min(trials, key=lambda trial: len(trial.faults))
        sound = [n for n, trial in enumerate(trials) if not trial.faults]
        if value.unit.is_doubtful and len(sound) > 1:
            mistakes.add(value.key, value.unit.doubt(*sound[:2]))
    for key, message in best.faults:
        mistakes.add(key, message)
    return best
