"""Finds the scale of u and which temperatures are levels, and refuses what leaves a doubt."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from heatsweep.formula.tree import Expr, number, walk
from heatsweep.study.build.units.dimensions import Dimensions
from heatsweep.study.build.units.inference import map_divisors
from heatsweep.study.build.units.levels import KNOWN_LEVEL, LevelEquation, Levels
from heatsweep.study.build.units.typed_study import TypedValue
from heatsweep.study.mistakes import Mistakes
from heatsweep.units.dimension import TEMPERATURE
from heatsweep.units.system import SCALES

_UNITS_KEY = ("problem", "units")
_ABSOLUTE_SCALES = ("K", "°R")
_DIGITS_OF_WEIGHTS = 9  # the rest is rounding
_OFFSET_SLACK = 1e-3  # relative; so 273 K and 460 °R count as the offsets of their scales


class Temperatures:
    """Decides what each temperature is. `system` is the study's, with the scale of u filled in."""

    def __init__(self, dimensions: Dimensions, mistakes: Mistakes) -> None:
        self.dimensions = dimensions
        self.mistakes = mistakes
        self.evidence = evidence = dimensions.inference.evidence
        self.values = list(dimensions.study.values.values())
        # The scale of each value that may be a level.
        self.scales = {
            value: SCALES.get(value.unit.readings[0][0][0], "K")
            for value in self.values
            if dimensions.unit(value).zero is not None and not value.is_spread
        }
        self.in_arrhenius_terms = {
            term
            for factors in evidence.arrhenius.values()
            for factor in factors
            for term in dimensions.inference.infer(factor).weights or ()
        }
        # °C and °F are written for levels, unless they are mere factors; kelvins serve for both.
        mere_factors = evidence.multiplied - evidence.summed - self.in_arrhenius_terms
        self.levels = Levels(evidence)
        self.levels.suppose(
            LevelEquation({value.subject: 1}, (1,))
            for value, scale in self.scales.items()
            if scale not in _ABSOLUTE_SCALES and value.subject not in mere_factors
        )
        self.system = replace(dimensions.system, u=dimensions.system.u or self._scale_of_levels())
        # In u + 273.15 K, the second term takes u to absolute temperature.
        offsets = self._offsets() & evidence.added
        self.levels.suppose(LevelEquation({subject: 1}, (0,)) for subject in offsets)

    def is_level(self, value: TypedValue) -> bool:
        return value in self.scales and bool(self.levels.known.get(value.subject))

    def may_cancel(self, formula: Expr) -> bool:
        """Whether a level is subtracted from levels whose factors are not known to add up to 1.

        In (a * u(0) + b * u(L)) / L - T0, only the values of a, b and L show a difference.
        """

        def total(part: Expr) -> float:
            weights = self.dimensions.inference.infer(part).weights
            return round(self.levels.total(weights or {}) or 0, _DIGITS_OF_WEIGHTS)

        subtracted = (node.args[-1] for node in walk(formula) if node.op in ("-", "neg"))
        return total(formula) not in (0, 1) and any(map(total, subtracted))

    def _scale_of_levels(self) -> str:
        """If the levels have several scales, that of `initial` is taken."""
        dimensions, known = self.dimensions, self.levels.known
        levels = {value: scale for value, scale in self.scales.items() if self.is_level(value)}
        if dimensions.study.spec.solver:
            return next(iter((levels or self.scales).values()), "")
        scales = list(dict.fromkeys(levels.values()))
        has_bare = any(known[term] for term in known.keys() - {KNOWN_LEVEL, *dimensions.subjects})
        if len(scales) > 1 and has_bare:
            message = f"temperatures are in {' and '.join(scales)}, and some are bare."
            self.mistakes.add(_UNITS_KEY, f"{message} Say 'units: {{u: ...}}'.")
        factors = {name for value in self.values for name, _ in value.unit.readings[0]}
        if not levels and factors & {"degree_Fahrenheit", "degree_Rankine"}:
            message = "the scale of u is not known. Say 'units: {u: °F}', or °C."
            self.mistakes.add(_UNITS_KEY, message)
        for each in dimensions.formulas:
            if each.resolved and each.key == ("problem", "initial"):
                terms = dimensions.inference.infer(each.resolved).weights or ()
                scales[:0] = [scale for value, scale in levels.items() if value.subject in terms]
        return scales[0] if scales else ""

    def _offsets(self) -> set[Hashable]:
        """The subjects that are no levels, and as large as the zero of u's scale is above 0 K."""
        if not self.system.scale or self.system.is_absolute:
            return set()
        found = set()
        for value in self.values:
            unit = self.dimensions.unit(value)
            if unit.dimension == TEMPERATURE and not self.is_level(value):
                size = self.system.convert(value.value, unit)
                if np.allclose(size, -self.system.absolute_zero, rtol=_OFFSET_SLACK):
                    found.add(value.subject)
        return found

    def made_absolute(self, term: Expr) -> Expr:
        """A resolved Arrhenius term, with the levels that divide counted from absolute zero."""
        shifted = {}
        for factor in self.evidence.arrhenius.get(term, ()) if self.system.scale else ():
            total = self.levels.total(self.dimensions.inference.infer(factor).weights or {})
            leaves = {node if node.op == "measure" else node.payload for node in walk(factor)}
            if total and not leaves & self._offsets():
                shifted[factor] = factor + number(-total * self.system.absolute_zero)
        return map_divisors(term, shifted)

    def check(self) -> None:
        """Report the temperatures that are impossible, or whose conversion is in doubt."""
        for value, scale in self.scales.items():
            unit = self.dimensions.unit(value)
            kelvins = (unit.zero or 0) + unit.size * value.value
            if self.is_level(value) and np.any(kelvins < -1e-9):
                self.mistakes.add(value.key, f"'{value.text}' is below absolute zero.")
            self._check_use(value, scale in _ABSOLUTE_SCALES)

    def _check_use(self, value: TypedValue, is_absolute: bool) -> None:
        """Refuse a value that would be another number as a level than as a difference, unless
        its use shows which it is. `is_absolute` says whether it was typed in K or °R.
        """
        system, evidence, subject = self.system, self.evidence, value.subject
        is_level, unit = self.levels.known.get(subject), self.dimensions.unit(value)
        if is_absolute and subject in evidence.starts - self.levels.certain:
            is_level = None  # a lump may as well be a rise of temperature, and look just the same
        # Whether it is used as it stands, where a shift of the scale changes the result.
        is_unshifted = (
            is_level and not system.is_absolute and subject not in self.in_arrhenius_terms
        )
        if is_unshifted and subject in evidence.absolute and not is_absolute:
            self.mistakes.warn(
                value.key,
                f"'{value.text}' is in a power or a divisor, where it counts from 0 "
                f"{system.scale}. For absolute temperatures say 'units: {{u: K}}'.",
            )
        first = np.ravel(value.value)[0]
        as_level = system.convert(first, unit, is_level=True)
        as_difference = system.convert(first, unit, is_level=False)
        if not system.factor_and_shift(unit, is_level=True)[1]:
            return  # it is the same number either way
        partners = {
            term for pair in evidence.ratios if subject in pair for term in pair - {subject}
        }
        is_factor = subject in evidence.factors | evidence.absolute
        may_be_level = subject in evidence.summed or not (
            is_absolute and subject in evidence.multiplied
        )
        if is_absolute and not system.is_absolute and any(map(self.levels.known.get, partners)):
            doubt = f"is in a ratio with a temperature in {system.scale}. For absolute"
            doubt += " temperatures say 'units: {u: K}'; otherwise write"
        elif subject in self.levels.conflicts or (is_unshifted and is_factor):
            doubt = "is used both as a level and as a difference, or as an absolute temperature."
            doubt += " For absolute temperatures say 'units: {u: K}'; otherwise write"
            doubt += f" '{as_level:.10g} {system.scale}' for a level, or"
        elif is_level is None and may_be_level and subject in evidence.absolute and is_absolute:
            doubt = f"is in a power or a divisor, and u is in {system.scale}. For absolute"
            doubt += " temperatures say 'units: {u: K}'; otherwise write"
        elif is_level is None and may_be_level:
            doubt = f"may be a level or a difference, and u is in {system.scale}. Write"
            doubt += f" '{as_level:.10g} {system.scale}' for a level, or"
        else:
            return
        message = f"'{value.text}' {doubt} '{as_difference:.10g} Δ{system.scale}' for a difference."
        self.mistakes.add(value.key, message)
