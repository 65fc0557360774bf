"""Reads the keys of a problem as formulas. A mistake gets a stand-in, to let checking go on."""

from typing import NamedTuple

from heatsweep.errors import StudyError
from heatsweep.formula.tree import ONE, Expr, number, substitute, walk
from heatsweep.study.build.falls import is_displaced
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.problem import END_POSITIONS, sensor_value
from heatsweep.study.model.readings import (
    check_quantity,
    check_sensor,
    is_condition,
    is_settled,
    readings_in,
)
from heatsweep.study.model.scope import READINGS, Scope
from heatsweep.study.schema.study_file import StudyFile
from heatsweep.units.system import STEFAN_BOLTZMANN


class Exchange(NamedTuple):
    """The heat flux that an end takes from a lump, as a formula of that end."""

    key: Key
    lump: str
    side: int
    inflow: Expr


class ProblemKeys:
    """What the builders of layers, ends and lumps share.

    Attributes:
        first_values: What the ends' positions and the lumps stand for before the run.
        exchanges: Those of the ends that have been built.
    """

    def __init__(self, study: StudyFile, scope: Scope, mistakes: Mistakes) -> None:
        assert study.problem and scope.library
        self.study = study
        self.spec = study.problem
        self.scope = scope
        self.library = scope.library
        self.mistakes = mistakes
        self.first_values: dict[Expr, Expr] = {}
        self.exchanges: list[Exchange] = []

    def formula(
        self,
        key: Key,
        text: str | float | Expr | None,
        variables: str = "",
        *,
        with_peak: bool = False,
        with_gradient: bool = False,
        is_start: bool = False,
    ) -> Expr | None:
        """The formula at a key, if there is one. It may use the `variables` among x, t and u.

        With t it acts during the run, and so may use states and readings too, unless it `is_start`.
        """
        if text is None or isinstance(text, Expr):
            return text
        with self.mistakes.at(key):
            tree = self.scope.resolve(self.scope.parse(text, list(variables)), list(variables))
            if is_start:
                tree = substitute(tree, self.first_values)
                self.scope.check_free_of_states(tree)
            elif "t" in variables:
                tree = self._with_sensors(key, tree)
            else:
                tree = substitute(tree, self._first_positions)
            self.scope.check_variables(tree, list(variables), with_peak, with_gradient)
            self._check_time(tree)
            self._check_steps(key, tree)
            return tree
        return ONE

    def condition(self, key: Key, text: str | None) -> Expr | None:
        """The condition of a switch or a fall, which may read only the present state."""
        if text is None:
            return None
        with self.mistakes.at(key):
            tree = self.scope.resolve(self.scope.parse(text))
            if not is_condition(tree):
                raise StudyError("this is no condition. Compare with < or >, as in u(0) > 80.")
            check_quantity(tree, transient=True, is_history=True)
            if any(map(is_settled, readings_in(tree))):
                what = "a switch" if key[0] == "switches" else "a layer"
                raise StudyError(f"{what} knows only the present. Use readings without a time.")
            return tree
        return None

    def sensor(self, key: Key, reading: Expr) -> Expr:
        """The variable that stands for a reading in the problem's formulas."""
        self.scope.sensors.setdefault(reading, key)
        return sensor_value(list(self.scope.sensors).index(reading))

    def end_position(self, side: int, edges: tuple[Expr, ...]) -> Expr:
        """Where an end is at present. Side 0 is the left."""
        return END_POSITIONS[side] if is_displaced(self.spec, side) else edges[-side]

    @property
    def _first_positions(self) -> dict[Expr, Expr]:
        return {end: self.first_values[end] for end in END_POSITIONS if end in self.first_values}

    def _with_sensors(self, key: Key, tree: Expr) -> Expr:
        """The tree with a variable in place of each reading."""
        sensors = {}
        for node in walk(tree, stop=lambda node: node.op in READINGS):
            if node.op in READINGS:
                check_sensor(node, transient=self.spec.t_end is not None)
                self._check_time(node)
                sensors[node] = self.sensor(key, node)
        return substitute(tree, sensors) if sensors else tree

    def _check_time(self, tree: Expr) -> None:
        if "t" in tree.names and self.spec.t_end is None:
            raise StudyError("this uses t, but the problem is steady. Add 't_end'.")

    def _check_steps(self, key: Key, tree: Expr) -> None:
        """An axis h or tau is a step of the grid, but may be meant as a coefficient or a time."""
        for step in sorted(tree.names & self.scope.method_keys & {"h", "tau"}):
            variable, instead = ("x", "h_conv") if step == "h" else ("t", "tau0")
            message = (
                f"the axis '{step}' is the grid's step in {variable}. If it is meant as a "
                f"parameter, call it '{instead}', here and in the sweep."
            )
            is_exchange = key[-1] in ("flux", "source") and "u" in tree.names
            if step == "h" and (is_exchange or key[-1] in ("coefficient", "contact_resistance")):
                raise StudyError(message)
            self.mistakes.warn(key, message)

    def required(self, key: Key, found: Expr | None, mend: str) -> Expr:
        if found is None:
            self.mistakes.add(key, f"this is missing. {mend}")
        return found or ONE

    def radiation_constants(self, key: Key) -> tuple[Expr, Expr]:
        """The Stefan–Boltzmann constant in working units, and absolute zero on the scale of u."""
        system = self.library.system
        with self.mistakes.at(key):
            if not system.scale:
                raise StudyError(
                    "this needs the scale of u. Say 'units: {u: °C}' in 'problem', or K or °F."
                )
            return number(system.factor_and_shift(STEFAN_BOLTZMANN)[0]), number(
                system.absolute_zero
            )
        return ONE, ONE
