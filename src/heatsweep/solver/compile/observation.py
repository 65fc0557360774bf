"""Works out which readings the kernels must take for a study's quantities, errors and flags.

The kernels keep no solution. As they go, they reduce it to a few numbers: the readings. A quantity
such as `max_over_time(u(0)) - u(1)` is taken apart into three of them, which are u(0), its peak and
u(1), and a formula of their names that numpy evaluates afterwards.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from heatsweep.formula.margins import margin
from heatsweep.formula.tree import (
    COMPARISONS,
    ONE,
    ORDERINGS,
    TIME,
    ZERO,
    Expr,
    U,
    X,
    fold,
    number,
    substitute,
    walk,
    where,
)
from heatsweep.solver.compile.diagnostics import Diagnostics
from heatsweep.solver.compile.frame import LandauMap
from heatsweep.solver.compile.lowering import lower_features
from heatsweep.solver.compile.phase_comparisons import (
    inflow_at_melting,
    is_melting_point,
    on_melting_points,
    phase_share,
    with_phase_shares,
)
from heatsweep.solver.compile.reading_list import Reading, ReadingList
from heatsweep.solver.compile.table_alarms import TableAlarms
from heatsweep.solver.compile.variables import border_of
from heatsweep.solver.jit.codegen import WEIGHT
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.study.model.problem import END_POSITIONS, Problem, Switch, switch_state
from heatsweep.study.model.readings import readings_in
from heatsweep.study.model.scope import EVENTS, OVER_TIME, READINGS

# Of the run or of the body: what lies beyond the end does so by more than this share, which is
# above the rounding in a change of units.
JUST_BEYOND = 1e-9
_PROBES = {
    "u": ReadingKind.VALUE,
    "u_peak": ReadingKind.PAST_PEAK,
    "rate": ReadingKind.RATE,
    "flux": ReadingKind.FLUX,
}


class Observation(ReadingList):
    """A problem's readings, and its results as formulas of them.

    Attributes:
        problem: With the lumps and switches that `lowering.py` adds.
        frame: The map from the body to the mesh.
        switch_states: The labels of the switches at whose turns a step must end.
        results: Each quantity and error, as a formula of readings at moments.
        histories: Each as a formula of labels and t.
        needs_steady: Whether a reading compares u with the state that it tends to.
        peaks: The labels of the readings that are highest values.
        nearest_positions, furthest_positions: Those of the extremes of a position over time.
        melting_tests: The comparisons that count a cell's latent heat.
        melting_probes: The places that those read. Each comes with a formula of the parameters
            that holds if u is compared there with a sharp melting point itself.
        tables: What the value of `table_alarm` means.
        range_excess, table_alarm, layer_out_of_range: Formulas for the flags of a case.
    """

    gives_later_errors = True  # `error_max_end` and `error_h1`, which are for named grids

    def __init__(
        self, problem: Problem, quantities: dict[str, Expr], histories: dict[str, Expr]
    ) -> None:
        super().__init__(problem.t_end or ZERO)
        problem = lower_features(problem)
        self.problem = problem
        self.frame = LandauMap(problem)
        quantities = {key: self.frame.resolved(formula) for key, formula in quantities.items()}
        histories = {key: self.frame.resolved(formula) for key, formula in histories.items()}
        self.needs_steady = False
        self.peaks: set[str] = set()
        self.nearest_positions: set[str] = set()
        self.furthest_positions: set[str] = set()
        self.melting_tests: set[Expr] = set()
        self.melting_probes: list[tuple[Expr, Expr]] = []
        self.tables = TableAlarms()
        self._alarms: list[Expr] = []
        self._gates: dict[Expr, Expr] = {}  # by the margin of the places that they stand for
        self._with_infinity: dict[Expr, Expr] = {}  # for each position that is NaN for nowhere
        for index, variable in enumerate(border_of(problem), len(problem.unknowns)):
            self._register(Reading(ReadingKind.BORDER, field=index), variable)
        self.switch_states: list[Expr] = []
        for switch in problem.switches:
            self._add_switch(switch)
        self.results = {key: self._sampled(formula) for key, formula in quantities.items()}
        self.histories = {key: self._followed(formula) for key, formula in histories.items()}
        self._alarms += map(self.tables.of, self.results.values())
        diagnostics = Diagnostics(problem, self, self.tables)
        if problem.has_exact:
            self.results |= diagnostics.errors(self.gives_later_errors)
        self.range_excess = diagnostics.range_excess()
        self.table_alarm = diagnostics.table_alarm(self._alarms)
        self.layer_out_of_range = diagnostics.layer_out_of_range()

    @property
    def beyond_right_end(self) -> Expr:
        """The least that the place of a condition that holds nowhere can be."""
        edges = self.problem.edges
        return self._just_beyond(edges[0] if self.problem.end_moves(1) else edges[-1])

    def _just_beyond(self, place: Expr) -> Expr:
        edges = self.problem.edges
        return place + number(JUST_BEYOND) * (edges[-1] - edges[0])

    def _add_switch(self, switch: Switch) -> Expr:
        """Add the reading that is a switch's state, and give its label.

        Its outputs are the state that it should have, and a margin that is positive for on.
        """
        state = switch_state(switch.name)
        turns_on, turns_off = (
            self._kept_inside(self._in_enthalpy(fold(condition, self._latest)))[0]
            if condition
            else ZERO
            for condition in (switch.on_when, switch.off_when)
        )
        wanted = where(state, Expr("not", turns_off), Expr("!=", turns_on, ZERO))
        distance = where(state, -margin(turns_off), margin(turns_on))
        first_state = (number(switch.initially_on), ZERO)
        if state not in self.switch_states:
            self.switch_states.append(state)
        return self._register(
            Reading(ReadingKind.SWITCH, ((wanted, distance),), first_state), state
        )

    def _kept_inside(self, formula: Expr) -> tuple[Expr, list[Expr]]:
        """A formula of labels whose probes have a number at all times, and their fixed places."""
        probes = {
            label: reading
            for reading, label in self.readings.items()
            if reading.kind <= ReadingKind.FLUX and label.payload in formula.names
        }
        if not (self.frame.is_needed and probes):
            return formula, []
        inside = {
            label: self._register(replace(reading, is_kept_inside=True))
            for label, reading in probes.items()
        }
        places = [each.settings[0] for each in probes.values() if not each.formulas]
        return substitute(formula, inside), list(dict.fromkeys(places))

    def _while_there(self, formula: Expr) -> tuple[Expr, Expr | None]:
        """A formula to follow through time, and a switch that is on while all its places exist."""
        formula, places = self._kept_inside(self._in_enthalpy(formula))
        edges = self.problem.edges
        slack = number(JUST_BEYOND) * (edges[-1] - edges[0])
        margins = []
        for side, inwards in enumerate((ONE, -ONE)):
            position = self.frame.position(side)
            if position is not edges[-side]:
                margins += [inwards * (place - position) + slack for place in places]
        if not margins:
            return formula, None
        least = reduce(lambda a, b: Expr("min", a, b), margins)
        if least not in self._gates:
            exist, are_gone = Expr(">=", least, ZERO), Expr("<", least, ZERO)
            switch = Switch(f"exists({len(self._gates)})", True, exist, are_gone)
            self._gates[least] = self._add_switch(switch)
        return formula, self._gates[least]

    def _sampled(self, formula: Expr) -> Expr:
        """The formula with each reading replaced by its value at its moment."""
        states = (*border_of(self.problem), *self.switch_states)
        replacements = {state: self.at(state) for state in states}
        replacements[TIME] = self.problem.t_end or ZERO
        for node in walk(formula, stop=lambda node: node.op in READINGS):
            if node.op in READINGS:
                has_time = node.args[1:] and node.op not in OVER_TIME
                moment = self.moments.setdefault(node.args[1], len(self.moments)) if has_time else 0
                replacements[node] = self.at(fold(node, self._latest), moment)
                self._watch_tables(node, moment)
        return substitute(formula, replacements)

    def _followed(self, formula: Expr) -> Expr:
        """The formula with each reading replaced by its latest value."""
        outermost = walk(formula, stop=lambda node: node.op in READINGS)
        latest = {node: fold(node, self._latest) for node in outermost if node.op in READINGS}
        return substitute(formula, latest)

    def _watch_tables(self, reading: Expr, moment: int) -> None:
        """Add an alarm for each table that a study's reading may take beyond its ends."""
        is_over_time = reading.op in (*EVENTS, *OVER_TIME)
        kind = ReadingKind.EVER_MAXIMUM if is_over_time else ReadingKind.MAXIMUM

        def highest(overrun: Expr) -> Expr:
            return self.at(self.read(kind, (overrun,)), moment)

        for inner in readings_in(reading):
            self._alarms.append(self.tables.of(fold(inner.args[0], self._latest), highest))

    def _latest(self, node: Expr, args: list[Expr]) -> Expr:
        """The rule for `fold` that adds the readings in a formula, and puts in their labels."""
        match node.op:
            case probe if probe in _PROBES:
                kind, field = _PROBES[probe], node.payload or 0
                if args[0].names & self.problem.state_names:  # the place moves with an end
                    return self.read(kind, (args[0],), field=field)
                return self.read(kind, position=args[0], field=field)
            case "state":
                return args[0]
            case "integral":
                integrand = with_phase_shares(self.problem, args[0])
                integrand = on_melting_points(self.problem, integrand)
                return self.read(ReadingKind.INTEGRAL, (WEIGHT * integrand,))
            case "maximum":
                highest = self.read(ReadingKind.MAXIMUM, (args[0],))
                self.peaks.add(highest.payload)
                return highest
            case "minimum":
                return -self.read(ReadingKind.MAXIMUM, (-args[0],))
            case "position_where":
                return self._position_where(args[0])
            case function if function in OVER_TIME:
                return self._over_time(function, *self._while_there(args[0]), *args[1:])
            case "time_when":
                return self._event(ReadingKind.FIRST_TIME, *self._while_there(args[0]))
            case "settling_time":
                self.needs_steady = True  # a maximum is given the steady state as its weight
                distance = self.read(ReadingKind.MAXIMUM, (Expr("abs", U - WEIGHT),))
                return self._event(ReadingKind.LASTING_TIME, Expr("<=", distance, args[0]), None)
            case op if op in (*COMPARISONS, "min", "max"):
                return self._with_nowhere_last(node.with_args(args))
        return node.with_args(args)

    def _with_nowhere_last(self, node: Expr) -> Expr:
        """A comparison, `min` or `max` for the kernels, with "nowhere" beyond the right end."""
        ordered = substitute(node, self._with_infinity)
        if ordered is node:
            return node
        if node.op not in COMPARISONS:
            return self._nan_for_infinity(ordered)
        return self._finite(node)  # since a trigger follows its margin

    def _finite(self, formula: Expr) -> Expr:
        """The formula with a place just beyond the right end for each that is nowhere."""
        moves = self.problem.end_moves(1)
        right_end = self.frame.resolved(END_POSITIONS[1]) if moves else self.problem.edges[-1]
        beyond = self._just_beyond(right_end)
        finite = {label: Expr("max", label, -beyond) for label in self._positions()}
        return substitute(substitute(formula, self._with_infinity), finite)

    def _positions(self) -> list[Expr]:
        return [label for reading, label in self.readings.items() if reading.is_position]

    def _nan_for_infinity(self, position: Expr) -> Expr:
        number_or_nan = position + Expr("*", ZERO, position)
        self._with_infinity[number_or_nan] = position
        return number_or_nan

    def _position_where(self, test: Expr) -> Expr:
        """The lowest x at which a condition holds, or NaN if it holds nowhere."""
        if share := phase_share(self.problem, test):
            reading = Reading(ReadingKind.FRONT, ((share, X),), is_position=True)
        else:
            test = on_melting_points(self.problem, test)
            outputs = (where(test, -X, number(-np.inf)), test)
            reading = Reading(
                ReadingKind.MAXIMUM, (outputs,), finds_switches=True, is_position=True
            )
        return self._nan_for_infinity(-self._register(reading))

    def _over_time(
        self, function: str, subject: Expr, gate: Expr | None, start: Expr = ZERO, end: Expr = TIME
    ) -> Expr:
        """One of the functions in OVER_TIME, of a formula of labels, from `start` to `end`."""
        if end is TIME:
            end = self.problem.t_end or ZERO
        window = (start, end)
        if function in ("integral_over_time", "mean_over_time"):
            total = self._over_window(ReadingKind.TIME_INTEGRAL, subject, window, gate)
            if function == "integral_over_time":
                return total
            if gate:
                return total / self._over_window(ReadingKind.TIME_INTEGRAL, ONE, window, gate)
            return total / (end - start)
        is_position = any(subject is self._nan_for_infinity(-each) for each in self._positions())
        if is_position and function == "min_over_time":
            nearest = self._over_window(ReadingKind.PEAK, self._finite(-subject), window, gate)
            self.nearest_positions.add(nearest.payload)
            return -nearest
        if function in ("min_over_time", "time_of_min"):
            subject = -subject
        if function in ("time_of_max", "time_of_min"):
            return self._over_window(ReadingKind.PEAK_TIME, subject, window, gate)
        peak = self._over_window(ReadingKind.PEAK, subject, window, gate)
        if function == "min_over_time":
            return -peak
        (self.furthest_positions if is_position else self.peaks).add(peak.payload)
        return peak

    def _event(self, kind: ReadingKind, test: Expr, gate: Expr | None) -> Expr:
        return self._register(Reading(kind, ((test, margin(test)),), gate=gate))

    def _over_window(
        self, kind: ReadingKind, subject: Expr, window: tuple[Expr, Expr], gate: Expr | None
    ) -> Expr:
        if kind != ReadingKind.TIME_INTEGRAL:
            return self._register(Reading(kind, ((subject,),), window, gate=gate))
        # Where a comparison turns within a step, the product of the margins passes 0.
        tests = [n for n in walk(subject) if n.op in COMPARISONS and n.names & self.labels()]
        margins = reduce(Expr.__mul__, map(margin, tests), ONE)
        return self._register(Reading(kind, ((subject, margins),), window, gate=gate))

    def _in_enthalpy(self, formula: Expr) -> Expr:
        """The formula, with each comparison of a melting field at a point as one of its enthalpy.

        It takes the melting whose point it names, or else the field's first.
        """
        probes = {
            label: reading
            for reading, label in self.readings.items()
            if reading.kind == ReadingKind.VALUE
        }
        forms = {}
        for test in (node for node in walk(formula) if node.op in ORDERINGS):
            for probe, bound in (test.args, test.args[::-1]):
                if probe not in probes:
                    continue
                field = probes[probe].field
                place = (
                    probes[probe].subject if probes[probe].formulas else probes[probe].settings[0]
                )
                layers = self.problem.unknowns[field].layers
                meltings = [melting for layer in layers for melting in layer.meltings]
                if not meltings:
                    continue
                melting = next((each for each in meltings if each.at is bound), meltings[0])
                inflow = inflow_at_melting(self.problem, field, place, melting)
                forms[test] = melting.in_enthalpy(test, probe, inflow)
                self.melting_tests.add(forms[test])
                changes = bound.names & {"t", *self.labels()}
                is_at_point = ZERO if changes else is_melting_point(bound, meltings)
                if not probes[probe].formulas:
                    self.melting_probes.append((place, is_at_point))
        return substitute(formula, forms)
