"""The formulas for the heat that one field stores, sensible and latent, and what they are like.

`storage.py` and `kinks.py` of `kernels/system/` call them. `terms.py` lists them with the other
terms, and explains the inputs that all such formulas have.
"""

from dataclasses import dataclass, replace

import numpy as np

from heatsweep.formula.calculus import has, turning_points
from heatsweep.formula.integrals import integral
from heatsweep.formula.piecewise import polynomial_degree
from heatsweep.formula.tree import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    name,
    number,
    substitute,
    walk,
    where,
)
from heatsweep.solver.compile.past_peak import by_branch
from heatsweep.solver.compile.variables import Variables
from heatsweep.solver.jit.codegen import STORAGE_TIME, WEIGHT, Outputs, midway, other
from heatsweep.study.model.latent_heat import Melting
from heatsweep.study.model.problem import End, Layer, Problem, Unknown

_HALF = number(0.5)
_NAN = Expr("/", ZERO, ZERO)

# How far Simpson's rule may be from Gauss's, relative to the heat. They are of order 4 and 6, so
# Gauss's error is about this to the power 3/2: far below a step's tolerance, or Newton's.
_SIMPSON_ON_CHOSEN_GRIDS = 1e-5
_SIMPSON_ON_NAMED_GRIDS = 1e-7

# A capacity has no peak if it is a polynomial of low degree, or a table that varies by less than
# the factor from which `limit_by_heat` would act.
_MOST_MILD_DEGREE = 3
_MOST_MILD_RATIO = 2

_PAST_KINK = 1e-4  # of a melting range: so far past its edge, u has the slope of the far side


@dataclass(frozen=True)
class StoredHeat:
    """The capacities and latent heats of one field of a problem."""

    variables: Variables
    unknown: Unknown
    is_chosen: bool  # whether the grid is

    @property
    def problem(self) -> Problem:
        return self.variables.problem

    @property
    def u(self) -> Expr:
        return self.unknown.variable

    def _capacities(self) -> list[Expr]:
        """Those of the layers and of the skins. A steady problem has none."""
        if not self.problem.t_end:
            return []
        capacities = [layer.capacity for layer in self.unknown.layers]
        capacities += [end.capacity for end in self.unknown.ends]
        return [by_branch(capacity, self.u) for capacity in capacities]

    def _meltings(self) -> list[Melting]:
        return [melting for layer in self.unknown.layers for melting in layer.meltings]

    def _others(self) -> list[Expr]:
        return [each for each in self.variables.unknowns if each is not self.u]

    def _in_step(self, formula: Expr) -> Expr:
        """A formula with t and the other unknowns as they are in the middle of a step."""
        return midway(substitute(formula, {TIME: STORAGE_TIME}), self._others())

    def is_exact(self) -> bool:
        """Whether the integral of every capacity over u has a closed form."""
        u = self.u
        return all(integral(capacity, u, other(u), u).is_exact for capacity in self._capacities())

    def has_peaks(self) -> bool:
        """Whether Newton's change could store far more heat than it means to.

        A latent heat does not count, nor a jump at its melting point: `cut_short` sees to those.
        """
        melting_points = {melting.at for melting in self._meltings()}
        for capacity in self._capacities():
            phase_tests = [
                node
                for node in walk(capacity)
                if node.op in COMPARISONS and melting_points & set(node.args)
            ]
            capacity = substitute(capacity, dict.fromkeys(phase_tests, name(".phase")))
            mild_tables = [node for node in walk(capacity) if _is_mild_table(node)]
            capacity = substitute(capacity, dict.fromkeys(mild_tables, ONE))
            if polynomial_degree(capacity, self.u) > _MOST_MILD_DEGREE:
                return True
        return False

    def drifts(self) -> bool:
        """Whether a capacity changes with t, or with another unknown."""
        return any(
            "t" in capacity.names or any(has(capacity, each) for each in self._others())
            for capacity in self._capacities()
        )

    def turning_points(self) -> list[Expr]:
        """The values of u at which a capacity may have a jump, a kink or a narrow peak."""
        points = [u for capacity in self._capacities() for u in turning_points(capacity, self.u)]
        for melting in self._meltings():
            points += [melting.low, melting.high]
        return points

    def of_layer(self, layer: Layer, is_checked: bool = True) -> Outputs:
        """A cell's mass, its sensible mass, and the heat that it takes up from v to u.

        The weight is the cell's volume. The sensible mass is −∞ where the capacity is not positive.
        The heat is left out if it is just mass·(u − v). If `is_checked`, it is NaN wherever one
        Gauss rule is not enough to give it.
        """
        if not self.problem.t_end:
            return self._in_pseudo_time(layer.capacity)
        return self._outputs(layer.capacity, list(layer.meltings), "<=", is_checked)

    def _in_pseudo_time(self, capacity: Expr) -> Outputs:
        """The masses by which a steady state is searched for. A linear problem needs none."""
        if self.problem.is_linear:
            return ()
        usable = Expr("finite_or_zero", capacity)
        mass = WEIGHT * where(Expr(">", usable, ZERO), usable, ONE)
        return mass, mass

    def of_skin(self, end: End, is_checked: bool = True) -> Outputs:
        """As `of_layer`, for an end's lumped capacity, which may be 0. The weight is its area."""
        if not self.problem.t_end or end.capacity is ZERO:
            return ()
        return self._outputs(end.capacity, [], "<", is_checked)

    def _outputs(
        self, capacity: Expr, meltings: list[Melting], bad_sign: str, is_checked: bool
    ) -> Outputs:
        """`bad_sign` is the comparison with 0 by which the capacity is refused."""
        capacity = self._in_step(by_branch(capacity, self.u))
        meltings = [replace(each, heat=self._in_step(each.heat)) for each in meltings]
        mass = WEIGHT * sum((melting.capacity for melting in meltings), capacity)
        sensible = where(Expr(bad_sign, capacity, ZERO), number(-np.inf), WEIGHT * capacity)
        depends_on_u = any(each.names & self.variables.names for each in self._capacities())
        if not (depends_on_u or self._meltings()):
            return mass, sensible

        before = other(self.u)
        taken, is_exact = integral(capacity, self.u, before, self.u)
        if is_checked and not is_exact:
            taken = self._checked_by_simpson(capacity, taken)
        taken = sum((melting.taken_up(before, self.u) for melting in meltings), taken)
        return mass, sensible, WEIGHT * taken

    def _checked_by_simpson(self, capacity: Expr, gauss: Expr) -> Expr:
        """Gauss's integral of the capacity from v to u, or NaN if Simpson's rule disagrees."""
        u = self.u
        before = other(u)
        at_start = substitute(capacity, {u: before})
        at_middle = substitute(capacity, {u: _HALF * (u + before)})
        simpson = (u - before) * (at_start + number(4) * at_middle + capacity) / number(6)
        tolerance = _SIMPSON_ON_CHOSEN_GRIDS if self.is_chosen else _SIMPSON_ON_NAMED_GRIDS
        allowed = number(tolerance) * Expr("abs", gauss)
        return where(Expr("<=", Expr("abs", gauss - simpson), allowed), gauss, _NAN)

    def cut_short(self, layer: Layer) -> Outputs:
        """Newton's change of u, which is the weight, shortened where it enters a melting range.

        The part inside the range shrinks by the ratio of the two capacities, so that it stores the
        heat that it was meant to. The second output is positive if u enters or leaves a range.
        """
        if not (self.problem.melts and layer.meltings):
            return ()
        u = self.u
        target = u + WEIGHT
        crossed = ZERO
        capacity = substitute(layer.capacity, {TIME: STORAGE_TIME})
        for melting in layer.meltings:
            low = melting.low
            high = melting.high
            enters_from_below = Expr("and", Expr("<", u, low), Expr(">=", target, low))
            enters_from_above = Expr("and", Expr(">", u, high), Expr("<=", target, high))
            ends_outside = Expr("or", Expr("<", target, low), Expr(">", target, high))
            leaves = Expr("and", melting.is_under_way, ends_outside)
            crossed = crossed + enters_from_below + enters_from_above + leaves

            slowing = capacity / (capacity + melting.peak)
            upwards = Expr("min", low + (target - low) * slowing, high)
            downwards = Expr("max", high + (target - high) * slowing, low)
            target = where(enters_from_below, upwards, where(enters_from_above, downwards, target))
        return where(crossed, target - u, WEIGHT), crossed

    def share_to_next_kink(self, layer: Layer) -> Outputs:
        """The share of a change of u, the weight, that takes it just into or out of a range."""
        if not (self.problem.melts and layer.meltings):
            return ()
        share = ONE
        for melting in layer.meltings:
            beyond = number(_PAST_KINK) * (melting.high - melting.low)
            for kink, below in ((melting.low, "<"), (melting.high, "<=")):
                is_ahead = Expr("==", Expr(below, self.u, kink), Expr(">", WEIGHT, ZERO))
                distance = Expr("abs", kink - self.u) + beyond
                share = Expr("min", share, where(is_ahead, distance / Expr("abs", WEIGHT), ONE))
        return (share,)


def _is_mild_table(node: Expr) -> bool:
    if node.op != "table":
        return False
    values = node.payload.values
    return values.max() < _MOST_MILD_RATIO * values.min()
