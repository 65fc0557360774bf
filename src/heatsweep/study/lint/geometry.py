"""Checks that every case has a body, a grid and probes that make sense.

Each condition is worked out for all cases at once, and the first case that breaks it is reported.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.tree import TIME, ZERO, Expr
from heatsweep.study.mistakes import Key, Mistakes
from heatsweep.study.model.axes import sample_axis, swept_names
from heatsweep.study.model.problem import Unknown
from heatsweep.study.model.readings import readings_in
from heatsweep.study.model.result_names import is_internal
from heatsweep.study.model.scope import PROBES
from heatsweep.study.model.states import follows_an_end
from heatsweep.study.model.study import Study

_SLACK = 1e-12  # relative, for the rounding of a sum of lengths
_SPACING_SAMPLES = 257


@np.errstate(all="ignore")
def check_geometry(study: Study, mistakes: Mistakes) -> None:
    checker = _Checker(study, mistakes)
    if checker.thicknesses() and checker.body():
        checker.probes()
        if checker.steps() and study.cases is None:
            checker.limits()


class _Checker:
    """A method that gives a truth value tells whether the checks that build on it can run."""

    def __init__(self, study: Study, mistakes: Mistakes) -> None:
        assert study.problem and study.spec.problem
        self.study = study
        self.mistakes = mistakes
        self.grids = study.grids
        self.problem = study.problem
        self.spec = study.spec.problem
        self.a, self.b = self.grids.edges[0], self.grids.edges[-1]
        self.grows = [any(end.speed for end in self.problem.ends[side::2]) for side in (0, 1)]

    def require(self, holds: Any, key: Key, message: str, *shown: Any) -> bool:
        """Whether it holds for every case. If not, the first one's `shown` fill `message`."""
        if np.all(holds):
            return True
        broken, *arrays = np.broadcast_arrays(~np.asarray(holds), *shown)
        message = message.format(*(f"{a.flat[broken.argmax()]:g}" for a in arrays))
        study = self.study
        if study.cases is not None:
            message += f" This is at a bound of {' or '.join(study.sought)}."
        elif sample_axis(study.spec) and broken.ndim == len(study.shape) and broken.size > 1:
            cases = np.flatnonzero(np.broadcast_to(broken, study.shape))
            message += (
                f" This is so in {len(cases):,} cases, among them {study.describe(cases[0])}. "
                "Limit a draw with 'within'."
            )
        self.mistakes.add(key, message)
        return False

    def method_key(self, name: str) -> Key:
        return swept_names(self.study.spec).get(name, ("method", name))

    def thicknesses(self) -> bool:
        sound = True
        for n, layer in enumerate(self.spec.layers):
            if layer.thickness is not None:
                key = ("problem", "layers", n, "thickness")
                value = self.value_of(key, layer.thickness)
                fits = value >= 0 if layer.gap else value > 0
                message = "{} is negative." if layer.gap else "{} is not above 0."
                sound &= self.require(fits & np.isfinite(value), key, message, value)
        return sound

    def value_of(self, key: Key, text: str | float) -> np.ndarray:
        with self.mistakes.at(key):
            return self.study.evaluate(self.study.scope.formula(text))
        return np.ones(())

    def body(self) -> bool:
        """The domain, the layers' order, the contacts, the ranges and t_end."""
        a, b, domain = self.a, self.b, ("problem", "domain")
        sound = np.isfinite(b - a) & (a < b)
        if not self.require(
            sound, domain, "[{}, {}] is no interval. Give [a, b] with a < b.", a, b
        ):
            return False
        layered = True
        for n, (start, end) in enumerate(pairwise(self.grids.edges)):
            message = "the layer runs from {} to {}. 'to' is a position: it must rise, up to {}."
            key = ("problem", "layers", n, "to")
            is_gap = self.problem.in_layer(n)[0].gap_conductance
            least = -_SLACK if is_gap else _SLACK
            layered &= self.require(end - start > least * (b - a), key, message, start, end, b)
            for layer in self.problem.in_layer(n):
                if not layer.contact_resistance.names <= self.study.values.keys():
                    continue  # it changes during the run
                resistance = self.study.evaluate(layer.contact_resistance)
                sound = (resistance >= 0) & np.isfinite(resistance)
                self.require(sound, (*key[:3], "contact_resistance"), "{} is not ≥ 0.", resistance)
        for name, origin in (("to", 0), ("thickness", self.grids.edges[-2])):
            if self.spec.layers and (text := getattr(self.spec.layers[-1], name)) is not None:
                key = ("problem", "layers", len(self.spec.layers) - 1, name)
                end = origin + self.value_of(key, text)
                message = "the last layer ends at {} and the domain at {}. Make them agree."
                self.require(np.abs(end - b) <= 1e-9 * (b - a), key, message, end, b)
        for unknown in self.problem.unknowns:
            home = self.spec.home_of(unknown.name)
            if self.problem.power:
                self.centre(unknown, home)
            low, high = (
                self.study.evaluate(bound) if bound else np.array(default)
                for bound, default in zip(unknown.range, (-np.inf, np.inf), strict=True)
            )
            self.require(low < high, (*home, "range"), "[{}, {}] is no interval.", low, high)
        t_end = self.grids.t_end
        sound = (not self.problem.t_end) | ((t_end > 0) & np.isfinite(t_end))
        return layered & self.require(sound, ("problem", "t_end"), "{} is not above 0.", t_end)

    def centre(self, unknown: Unknown, home: Key) -> None:
        """A cylinder or a sphere takes a condition at its inner end only if it is hollow."""
        a, left = self.a, self.spec.equations[unknown.name].left
        self.require(a >= 0, ("problem", "domain"), "the radius {} is negative. Start at 0.", a)
        if left is None and unknown.layers[0].conductivity is not ZERO:
            message = "this is missing. The body is hollow (from {}), so give its inner condition."
            self.require(a <= 0, (*home, "left"), message, a)
        elif left and left.model_dump(exclude_none=True) != {"flux": 0}:
            message = "the centre has no surface to take a condition. Leave 'left' out."
            self.require(a != 0, (*home, "left"), message)
        for fall in (each for each in self.problem.falls if each.side == 0):
            key = ("problem", "layers", fall.layer, "falls_off_when")
            self.require(a != 0, key, "this layer is at the centre, and has nowhere to fall.")

    def steps(self) -> bool:
        """The steps must fit into the domain and the run, and the spacing must rise."""
        grids, values, length = self.grids, self.study.values, self.b - self.a
        sound = True
        if "h" in values:
            message = "the step {} is larger than the domain, {} long. Take a smaller one."
            fits = values["h"] <= length * (1 + _SLACK)
            sound = self.require(fits, self.method_key("h"), message, values["h"], length)
        if self.problem.t_end:
            tau, t_end = grids.tau_wanted, grids.t_end
            message = "the step {} must be above zero, and no larger than t_end, {}."
            fits = (tau > 0) & (tau <= t_end * (1 + _SLACK))
            sound &= self.require(fits, self.method_key("tau"), message, tau, t_end)
        for text in values["spacing"].flat:
            formula = self.study.scope.formula(text, ["s"])
            s = np.linspace(0, 1, _SPACING_SAMPLES).reshape(-1, *[1] * len(self.study.shape))
            graded = evaluate(formula, values | {"s": s}) + 0 * s
            rises = (np.diff(graded, axis=0) > 0).all(axis=0)
            spans = (np.abs(graded[0]) < 1e-9) & (np.abs(graded[-1] - 1) < 1e-9)
            message = "this must rise from 0 at s = 0 to 1 at s = 1, as s^2 does."
            self.require(rises & spans, self.method_key("spacing"), message)
        fits = (values["boundary"] != "one_sided") | (sum(grids.cells) > 1)
        self.require(fits, self.method_key("boundary"), "one_sided needs two cells or more.")
        return sound

    def probes(self) -> None:
        """Every place and time that is read or stored must lie within the body and the run."""
        study = self.study
        formulas: list[tuple[Key, Expr]] = []
        for name, formula in (study.quantities | study.histories).items():
            key: Key = ("quantities" if name in study.quantities else "histories", name)
            if is_internal(name):
                key = study.question_key
            formulas.append((key, formula))
        for switch in self.problem.switches:
            conditions = filter(None, (switch.on_when, switch.off_when))
            formulas += [(("switches", switch.name), condition) for condition in conditions]
        for fall in self.problem.falls:
            formulas.append((("problem", "layers", fall.layer, "falls_off_when"), fall.when))
        formulas += [(key, reading) for reading, key in study.scope.sensors.items()]
        for key, formula in formulas:
            for reading in readings_in(formula):
                known = [a for a in reading.args[1:] if not readings_in(a) and a is not TIME]
                times = [study.evaluate(time) for time in known]
                for time in times:
                    self.within(key, "t", time)
                if times[1:]:
                    self.require(times[0] < times[1], key, "from {} to {} is no interval.", *times)
                if reading.op in PROBES and not readings_in(reading.args[0]):
                    place = study.evaluate(self.problem.at_rest(reading.args[0]))
                    # The problem needs its own readings from the start. Any other can wait.
                    if reading in study.scope.sensors or not any(self.grows):
                        self.within(key, "x", place, at_first=True)
                    elif not follows_an_end(reading.args[0]):
                        self.within(key, "x", place)
        if study.histories and isinstance(listed := study.spec.output.time, list):
            key = ("output", "time")
            self.require(len(set(listed)) == len(listed) > 0, key, "list each point once.")
            self.within(key, "t", np.array(listed), in_any_case=True)
        for variable in "xt" if self.problem.t_end else "x":
            points = getattr(self.study.spec.output, variable)
            if isinstance(points, list) and self.study.spec.output.profiles:
                key = ("output", variable)
                self.require(len(set(points)) == len(points) > 0, key, "list each point once.")
                self.within(key, variable, np.array(points), in_any_case=True)

    def within(
        self, key: Key, variable: str, place: Any, in_any_case: bool = False, at_first: bool = False
    ) -> None:
        """Require an x or a t to lie inside every case, or with `in_any_case` inside one.

        An end with a speed may come to reach a place, unless that is needed `at_first`.
        """
        low, high = (self.a, self.b) if variable == "x" else (np.array(0), self.grids.t_end)
        if in_any_case:
            low, high = low.min(), high.max()
        slack = 1e-9 * (high - low)
        span = "the domain" if variable == "x" else "the run"
        message = f"{variable} = {{}} is outside {span}, [{{}}, {{}}]. Move it inside."
        is_open = [grows and variable == "x" and not at_first for grows in self.grows]
        is_inside = (is_open[0] | (place >= low - slack)) & (is_open[1] | (place <= high + slack))
        self.require(is_inside, key, message, place, low, high)

    def limits(self) -> None:
        """The cells, the work and the stored values must keep within the study's `limits`."""
        study, grids = self.study, self.grids
        output = study.spec.output
        x, t = (n if isinstance(n, int) else len(n) for n in (output.x, output.t))
        profile = len(study.profiles) * x * (t if self.problem.t_end else 1)
        profile += len(study.histories) * (
            output.time if isinstance(output.time, int) else len(output.time)
        )
        for name, amount, what, mend in (
            ("cells", np.max(sum(grids.cells)), "cells", "Take a larger h"),
            ("work", np.mean(grids.work) * study.size, "node-steps", "Take coarser grids"),
            (
                "profile_values",
                profile * study.size,
                "values of u",
                "Set 'output: profiles: false'",
            ),
        ):
            limit = getattr(study.spec.limits, name)
            if amount > limit:
                self.mistakes.add(
                    ("limits", name),
                    f"{amount:.3g} {what} are above the limit of {limit:.3g}. {mend}, or raise it "
                    f"with 'limits: {{{name}: ...}}'.",
                )
