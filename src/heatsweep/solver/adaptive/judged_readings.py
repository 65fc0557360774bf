"""The readings of a study on chosen grids, with those that are added to judge them.

Besides what the quantities ask for, the kernels take readings that tell each one's natural scale,
and *shadows* of those over time: copies whose conditions are moved by the error of the mesh, one
each way. `near_misses.py` tells from the shadows whether something nearly happens.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from heatsweep.formula.calculus import derivative
from heatsweep.formula.margins import margin
from heatsweep.formula.tree import (
    COMPARISONS,
    ONE,
    ORDERINGS,
    TIME,
    ZERO,
    Expr,
    name,
    number,
    substitute,
    walk,
    where,
)
from heatsweep.solver.adaptive.windows import window_sources
from heatsweep.solver.compile.frame import MESH_X
from heatsweep.solver.compile.observation import Observation
from heatsweep.solver.compile.past_peak import while_rising
from heatsweep.solver.compile.reading_list import Reading
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.study.model.problem import Problem
from heatsweep.study.model.result_names import without_moment

# Of the sizes of a comparison's two sides. The quartic through a step magnifies their rounding a
# few hundred times, and that must not turn the comparison.
_DEAD_BAND = number(1e-12)
_WAYS = (number(1), number(-1))  # the signs with which the two shadows are shifted
_OF_WINDOWS = (
    ReadingKind.WINDOW_COARSENESS,
    ReadingKind.WINDOW_FROM_LEFT,
    ReadingKind.WINDOW_FROM_RIGHT,
)


class ShiftKind(Enum):
    """How the error of what a shadow moves is found."""

    MARGIN = auto()  # of a trigger
    MELTING_MARGIN = auto()  # which counts a cell's latent heat, so its slope depends on the mesh
    PEAK = auto()  # the height of a peak whose time is read


@dataclass(frozen=True)
class Shift:
    """A parameter by which shadows are moved, and the reading whose error sets it."""

    parameter: str
    source: Expr
    kind: ShiftKind


class JudgedObservation(Observation):
    """An `Observation` that also takes the readings by which the asked ones are judged.

    The base class calls `_register`, `_event` and `_over_window` as it meets each reading in a
    formula. They are overridden here to add to that reading.

    Attributes:
        quantities: Each one's formula, of readings at moments.
        asked: The readings that the quantities and histories use, with their labels.
        aids: For each of those, the readings that tell its scale.
        angles: The labels of those that are the time of a peak within a whole period.
        melting_fronts: Two readings that give minus the lowest x of the molten and the solid part.
        shadows: For the label of a reading over time, those of its two shadows.
        shifts: The parameters that move the shadows, by the reading whose error sets each.
        shifted_by: For the label of a reading with shadows, the readings whose shifts move them.
        windows: The formulas in which a narrow range of some variable may matter.
        window_readings: The three that tell how the mesh meets such ranges, if it must.
    """

    gives_later_errors = False

    def __init__(
        self, problem: Problem, quantities: dict[str, Expr], histories: dict[str, Expr]
    ) -> None:
        self.shadows: dict[Expr, list[Expr]] = {}
        self.shifts: dict[Expr, Shift] = {}
        self.shifted_by: dict[Expr, list[Expr]] = {}
        self._comparisons: dict[tuple[Expr, Expr], Expr] = {}
        super().__init__(problem, quantities, histories)  # which fills the four above
        self.quantities = {quantity: self.results[quantity] for quantity in quantities}
        formulas = [*self.quantities.values(), *self.histories.values()]
        used = {without_moment(key) for formula in formulas for key in formula.names}
        needed = self.with_inputs(used | {state.payload for state in self.switch_states})
        self.asked = {
            each: label for each, label in self.readings.items() if label.payload in needed
        }
        self.aids = {reading: self._aids(reading) for reading in self.asked}
        self.angles = [
            label
            for each, label in self.asked.items()
            if each.kind == ReadingKind.PEAK_TIME and self._is_whole_period(each.settings)
        ]
        self.melting_fronts = self._melting_fronts() if problem.melts else []
        self.windows = window_sources(self.problem, self.asked)
        has_any = any(source.in_space for source in self.windows)
        self.window_readings = [self.read(kind) for kind in _OF_WINDOWS if has_any]

    def _register(self, reading: Reading, label: Expr | None = None) -> Expr:
        """Add a reading, and give its label.

        If it is over the body and its formula jumps with u, it gets a second output: a code that
        changes wherever the formula changes its branch. By that, kernels find jumps between nodes.
        """
        is_over_body = reading.kind in (ReadingKind.INTEGRAL, ReadingKind.MAXIMUM)
        has_one_formula = len(reading.formulas) == 1 and len(reading.formulas[0]) == 1
        if is_over_body and has_one_formula:
            formula = reading.subject
            jumps = [
                node
                for node in walk(formula)
                if node.op in (*COMPARISONS, "floor") and "u" in node.names
            ]
            if jumps:
                # No sum of whole multiples of these powers is 0, so each branch has its own code.
                code = sum((number(np.pi**-n) * jump for n, jump in enumerate(jumps)), ZERO)
                reading = replace(reading, formulas=((formula, code),), finds_switches=True)
        return super()._register(reading, label)

    def _shift(self, source: Expr, kind: ShiftKind) -> Expr:
        """The name of the parameter that moves shadows by the error of the reading `source`."""
        if source not in self.shifts:
            self.shifts[source] = Shift(f".shift{len(self.shifts)}", source, kind)
        return name(self.shifts[source].parameter)

    def _margin_shift(self, trigger: Expr, test: Expr) -> Expr:
        """The name of the parameter that moves the margin of `test`, which `trigger` follows."""
        melts = any(node in self.melting_tests for node in walk(test))
        return self._shift(trigger, ShiftKind.MELTING_MARGIN if melts else ShiftKind.MARGIN)

    def _event(self, kind: ReadingKind, test: Expr, gate: Expr | None) -> Expr:
        """Add an event with its shadows, and give its label.

        The eager shadow holds wherever `test` does, and a little beyond. The reluctant one holds
        only where `test` does with some margin to spare.
        """
        event = super()._event(kind, test, gate)
        shift = self._margin_shift(event, test)
        eager = margin(test) + shift
        reluctant = margin(test) - shift
        self.shifted_by[event] = [event]
        shadows = (
            (Expr("or", test, Expr(">", eager, ZERO)), eager),
            (Expr("and", test, Expr(">=", reluctant, ZERO)), reluctant),
        )
        self.shadows[event] = [self._register(Reading(kind, (s,), gate=gate)) for s in shadows]
        return event

    def _follow(self, comparison: Expr, shift: Expr) -> Expr:
        """The label of a switch that is on while a comparison holds. Steps end where it turns.

        `shift` is added to the comparison's margin. The switch has a little hysteresis, the dead
        band, so that rounding does not turn it.
        """
        if (comparison, shift) not in self._comparisons:
            state = self._next_label()
            band = _DEAD_BAND * (Expr("abs", comparison.args[0]) + Expr("abs", comparison.args[1]))
            is_inclusive = "=" in comparison.op
            # Equal sides lie outside the dead band, on the side that the comparison gives them.
            centre = number(-2 if is_inclusive else 2) * band
            distance = margin(comparison) + shift - centre + where(state, band, -band)
            holds = Expr(">=" if is_inclusive else ">", distance, ZERO)
            reading = Reading(ReadingKind.SWITCH, ((holds, distance),))
            self._comparisons[comparison, shift] = self._register(reading, state)
        return self._comparisons[comparison, shift]

    def _over_window(
        self, kind: ReadingKind, subject: Expr, window: tuple[Expr, Expr], gate: Expr | None
    ) -> Expr:
        """Add an integral, a peak or a peak's time over a window, and give its label.

        Each comparison of readings in `subject`, as in the time above a limit, is replaced by a
        switch that follows it. Such a reading gets shadows, and so does the time of a peak.
        """
        labels = self.labels()
        tests = [node for node in walk(subject) if node.op in ORDERINGS and node.names & labels]
        states = {test: self._follow(test, ZERO) for test in tests}
        formula = substitute(subject, states)
        label = self._register(Reading(kind, ((formula,),), window, gate=gate))
        if not tests and kind != ReadingKind.PEAK_TIME:
            return label
        self.shadows[label] = []
        self.shifted_by[label] = list(states.values())
        for way in _WAYS:
            shifted_states = {
                test: self._follow(test, way * self._margin_shift(state, test))
                for test, state in states.items()
            }
            shadow = substitute(subject, shifted_states)
            if kind == ReadingKind.PEAK_TIME:  # a tilt lets a rival peak win, early or late
                tilt = way * self._shift(label, ShiftKind.PEAK)
                shadow += tilt * self._tilt(window)
            self.shadows[label].append(
                self._register(Reading(kind, ((shadow,),), window, gate=gate))
            )
        return label

    def _is_whole_period(self, window: tuple[Expr, Expr]) -> bool:
        """Whether a window of time closes on itself, so that a time in it is an angle."""
        return self.problem.start == "periodic" and window == (ZERO, self.problem.t_end)

    def _tilt(self, window: tuple[Expr, Expr]) -> Expr:
        """A formula of t, of the size of 1, that differs between any two likely peaks."""
        share = TIME / (self.problem.t_end or ZERO)
        if not self._is_whole_period(window):
            return share
        # It must not jump where the period closes. Its phase of one radian is no simple share of
        # the period, so that it is not symmetric about the times at which loads tend to peak.
        return Expr("sin", number(2 * np.pi) * share + ONE)

    def _aids(self, reading: Reading) -> tuple[Expr, ...]:
        """Add the readings from which `scales.py` tells the scale of this one.

        For a flux, that is the largest flux in the body. For a reading over the body, they are its
        size, and then its slope by each field. Other readings need none.
        """
        if reading.kind == ReadingKind.FLUX:
            place = (
                self.problem.at_rest(reading.subject) if reading.formulas else reading.settings[0]
            )
            return (self.read(ReadingKind.LARGEST_FLUX, position=place, field=reading.field),)
        if reading.kind in (ReadingKind.INTEGRAL, ReadingKind.MAXIMUM):
            slopes = (self._slope(reading, each.variable) for each in self.problem.unknowns)
            return self._size(reading), *slopes
        return ()

    def _melting_fronts(self) -> list[Expr]:
        """Add the two readings that find where the molten part and the solid part begin."""
        molten = []
        solid = []
        for n in range(self.problem.layer_count):
            meltings = [each for layer in self.problem.in_layer(n) for each in layer.meltings]
            molten.append((meltings[0].molten_share if meltings else ZERO, MESH_X))
            solid.append((ONE - meltings[0].molten_share if meltings else ZERO, MESH_X))
        return [self.read(ReadingKind.FRONT, *shares) for shares in (molten, solid)]

    def _slope(self, reading: Reading, variable: Expr) -> Expr:
        """How much a reading over the body can change for each degree of the field `variable`.

        It is the same kind of reading, of the magnitude of the formula's derivative. If that
        derivative is a constant, its magnitude is given instead.
        """
        slope = derivative(while_rising(reading.subject, variable), variable)
        size = Expr("abs", Expr("finite_or_zero", slope))
        return super()._register(Reading(reading.kind, ((size,),))) if slope.names else size

    def _size(self, reading: Reading) -> Expr:
        """The label of a maximum itself, or of the integral of an integrand's magnitude."""
        if reading.kind == ReadingKind.MAXIMUM:
            return self.readings[reading]
        return super()._register(Reading(reading.kind, ((Expr("abs", reading.subject),),)))
