"""Finds u's scale, and which of a study's temperatures are levels."""

from dataclasses import replace

import numpy as np

from heatsweep.study.measures.dimensions import Dimensions
from heatsweep.study.measures.draft import Measure
from heatsweep.study.measures.levels import LEVEL, Rule, Verdicts
from heatsweep.study.mistakes import Mistakes
from heatsweep.units.system import SCALES

_UNITS = ("problem", "units")


class Temperatures:
    def __init__(self, dimensions: Dimensions, mistakes: Mistakes) -> None:
        self.dimensions, self.mistakes, draft = dimensions, mistakes, dimensions.draft
        self.evidence = evidence = dimensions.inference.evidence
        self.scales = {
            each: SCALES.get(each.unit.readings[0][0][0], "K")
            for each in draft.measures
            if dimensions.unit(each).zero is not None and not each.is_spread
        }
        self.verdicts = Verdicts(evidence)
        # °C and °F are written for levels, unless they are factors; kelvin serve for both.
        shifted = [each.subject for each, scale in self.scales.items() if scale in ("°C", "°F")]
        likely = (s for s in shifted if s in evidence.summed or s not in evidence.multiplied)
        self.verdicts.suppose(Rule({subject: 1}, (1,)) for subject in likely)
        self.system = replace(dimensions.system, u=dimensions.system.u or self._scale())
        for measure, scale in self.scales.items():
            self._check(measure, scale)

    def is_level(self, measure: Measure) -> bool:
        return measure in self.scales and bool(self.verdicts.known.get(measure.subject))

    def _scale(self) -> str:
        """That of the levels, and of `initial` if they have several."""
        dimensions, known = self.dimensions, self.verdicts.known
        levels = {each: scale for each, scale in self.scales.items() if self.is_level(each)}
        if "solver" in dimensions.draft.data:
            return next(iter((levels or self.scales).values()), "")
        first = dimensions.kinds.get(("problem", "initial"))
        of_first = [
            s for each, s in levels.items() if first and each.subject in (first.weights or ())
        ]
        has_bare = any(known[term] for term in known.keys() - {LEVEL, *dimensions.subjects})
        if len(set(levels.values())) > 1 and has_bare:
            named = " and ".join(dict.fromkeys(levels.values()))
            message = f"temperatures are in {named}, and some are bare. Say 'units: {{u: ...}}'."
            self.mistakes.add(_UNITS, message)
        in_degrees_f = ("degree_Fahrenheit", "degree_Rankine")
        factors = (name for each in dimensions.draft.measures for name, _ in each.unit.readings[0])
        if not levels and any(name in in_degrees_f for name in factors):
            self.mistakes.add(_UNITS, "the scale of u is not known. Say 'units: {u: °F}', or °C.")
        return next(iter([*of_first, *levels.values()]), "")

    def _check(self, measure: Measure, scale: str) -> None:
        system, evidence, subject = self.system, self.evidence, measure.subject
        is_level, unit = self.verdicts.known.get(subject), self.dimensions.unit(measure)
        is_absolute = scale in ("K", "°R")
        if is_level and subject in evidence.absolute and not (is_absolute or system.is_absolute):
            self.mistakes.warn(
                measure.key,
                f"'{measure.text}' is in a power or a divisor, where it counts from 0 "
                f"{system.scale}. For absolute temperatures say 'units: {{u: K}}'.",
            )
        if is_level and np.any((unit.zero or 0) + unit.size * measure.value < -1e-9):
            self.mistakes.add(measure.key, f"'{measure.text}' is below absolute zero.")
        if not system.line(unit, is_level=True)[1]:
            return
        partners = {
            term for pair in evidence.ratios if subject in pair for term in pair - {subject}
        }
        if is_absolute and not system.is_absolute and any(map(self.verdicts.known.get, partners)):
            self.mistakes.add(
                measure.key,
                f"'{measure.text}' is in a ratio with a temperature in {system.scale}. For "
                f"absolute "
                f"temperatures say 'units: {{u: K}}'; for a difference write "
                f"'{system.convert(np.ravel(measure.value)[0], unit, False):.10g} "
                f"Δ{system.scale}'.",
            )
            return
        is_factor = subject in evidence.factors | evidence.absolute
        if subject in self.verdicts.conflicts or (
            is_level and is_factor and not system.is_absolute
        ):
            doubt = "is used both as a level and as a difference, or as an absolute temperature"
        elif is_level is None and (
            subject in evidence.summed or not (is_absolute and subject in evidence.multiplied)
        ):
            doubt = "may be a level or a difference"
        else:
            return
        value = np.ravel(measure.value)[0]
        level, difference = (system.convert(value, unit, each) for each in (True, False))
        self.mistakes.add(
            measure.key,
            f"'{measure.text}' {doubt}, and u is in {system.scale}. Write '{level:.10g} "
            f"{system.scale}' for a level, or '{difference:.10g} Δ{system.scale}' for a "
            "difference.",
        )
