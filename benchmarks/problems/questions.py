"""Draws a wall, and a question about a study that answers/whole_studies solves. u is in kelvin."""

import re
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from answers.whole_studies.formulas import margin
from answers.whole_studies.runs import Run

from problems.bodies import CONDUCTORS, INSULATORS
from problems.drawing import GEOMETRIES, Unfit, converged_case, log_uniform, pick, require, rounded
from problems.readings import NOTICEABLE

ROOM = 293
MASONRY = INSULATORS[:4]
METALS = CONDUCTORS[:4]


class Wall(NamedTuple):
    problem: dict  # its keys, without the ends, the start and t_end
    low: float
    high: float
    resistance: float  # per area, as if it were flat
    storage: float  # its heat capacity, likewise

    @property
    def time(self):
        return self.resistance * self.storage

    def place(self, rng, first=0.15, last=0.85):
        """A position between two shares of the thickness."""
        return rounded(self.low + rounded((self.high - self.low) * rng.uniform(first, last)), 10)


def any_wall(rng, materials, thicknesses, rise, power=None, is_solid=False):
    """A layer from each list of materials. In some, k and c change by a good part over `rise`."""
    power = int(rng.integers(3)) if power is None else power
    layers, resistance, storage = [], 0, 0
    for options in materials:
        (k, c), thickness = pick(rng, options), log_uniform(rng, *thicknesses)
        resistance, storage = resistance + thickness / k, storage + thickness * c
        if rng.random() < 0.35:
            e_fold = rounded(rise * pick(rng, [1, -1]) * rng.uniform(1.5, 5))
            k = f"{k} * exp((u - {ROOM}) / {e_fold})"
        if rng.random() < 0.2:
            c = f"{c} * (1 + (u - {ROOM}) / {rounded(rise * rng.uniform(3, 8))})"
        layers.append({"thickness": thickness, "conductivity": k, "capacity": c})
    whole = sum(layer["thickness"] for layer in layers)
    low = rounded(whole * log_uniform(rng, 0.3, 10)) if power and not is_solid else 0
    problem = {"geometry": GEOMETRIES[power], "domain": {"from": low}, "layers": layers}
    return Wall(problem | {"units": {"u": "K"}}, low, low + whole, resistance, storage)


def exchange(film, lump):
    return {"convection": {"coefficient": film, "with": lump}}


def without_capacities(problem):
    """The keys of a steady problem."""
    layers = [
        {key: layer[key] for key in layer if key != "capacity"} for layer in problem["layers"]
    ]
    return problem | {"layers": layers}


class Probe(NamedTuple):
    """Something to ask about: a formula with no x, which may be written with a time as `timed`."""

    formula: str
    timed: str | None = None  # with {t} for the time
    field: str | None = None  # if it is a temperature: the field whose range is its scale


def temperature(x, field="u"):
    return Probe(f"{field}({x})", f"{field}({x}, {{t}})", field)


def flux(x, name="flux"):
    return Probe(f"{name}({x})", f"{name}({x}, {{t}})")


def content(formula):
    return Probe(f"integral({formula})", f"integral({formula}, {{t}})")


def lump(name, is_temperature=True):
    return Probe(name, f"{name}({{t}})", "u" if is_temperature else None)


class Question(NamedTuple):
    formula: str
    answer: Callable  # a function of a Run
    scale: float | None = None


def first_time(condition):
    """The question of when a switch comes on, or a comparison first holds."""
    formula = margin(condition) if re.search("[<>]", condition) else condition
    return Question(f"time_when({condition})", lambda run: run.time_when(formula))


class Inquiry:
    """The questions that can be asked about one probe, judged by a coarse run."""

    def __init__(self, run, probe):
        self.run, self.probe, self.formula = run, probe, probe.formula
        self.values = np.array([run.at(probe.formula)])
        if run.t_end:
            self.values = np.concatenate(run.samples(probe.formula))
            self.times = np.concatenate([leg.times for leg in run.legs])
            require(np.isfinite(self.values).all() and np.ptp(self.values) > 0)
        self.scale = probe.field and max(run.range_of(probe.field), np.ptp(self.values))
        require(not (run.t_end and self.scale) or np.ptp(self.values) > NOTICEABLE * self.scale)

    def _asked(self, formula, answer, duration=1):
        """A value that is its own scale must not be a small remainder of larger ones."""
        value = answer(self.run)
        require(np.isfinite(value))
        require(self.scale or abs(value) > NOTICEABLE * abs(self.values).max() * duration)
        return Question(formula, answer, self.scale)

    def value(self, rng):
        if not (self.run.t_end and self.probe.timed) or rng.random() < 0.5:
            return self._asked(self.formula, lambda run: run.at(self.formula))
        when = rounded(self.run.t_end * log_uniform(rng, 0.1, 0.95), 4)
        require(all(abs(leg.times[-1] / when - 1) > 2e-3 for leg in self.run.legs))
        return self._asked(self.probe.timed.format(t=when), lambda run: run.at(self.formula, when))

    def _any_hump(self, rng):
        """The word "max" or "min", and its sign, for an extreme that stands above both ends."""
        word, sign = pick(rng, [("max", 1), ("min", -1)], [2, 1])
        values = sign * self.values
        require(values.max() - max(values[0], values[-1]) > 0.02 * np.ptp(values))
        return word, sign

    def extreme(self, rng):
        word, sign = self._any_hump(rng)
        formula = f"{word}_over_time({self.formula})"
        return self._asked(formula, lambda run: sign * run.peak(f"{sign} * ({self.formula})")[1])

    def time_of_extreme(self, rng):
        word, sign = self._any_hump(rng)
        values, when = sign * self.values, self.times[np.argmax(sign * self.values)]
        near_the_top = self.times[values > values.max() - 0.01 * np.ptp(values)]
        require(np.ptp(near_the_top) < 0.5 * when)  # neither a plateau nor a rival
        formula = f"time_of_{word}({self.formula})"
        return Question(formula, lambda run: run.peak(f"{sign} * ({self.formula})")[0])

    def arrival(self, rng):
        change = self.values - self.values[0]
        sign = np.sign(change[abs(change).argmax()])
        level = rounded(self.values[0] + sign * abs(change).max() * rng.uniform(0.2, 0.9), 5)
        # It must pass straight through a band round the level, with no near miss before.
        past, band = sign * (self.values - level), 0.03 * np.ptp(self.values)
        require(past[0] < -band and past.max() > band)
        enters, leaves = np.argmax(past > -band), np.argmax(past > band)
        require((np.diff(past[enters - 1 : leaves + 1]) > -1e-6 * band).all())
        require(self.times[leaves - 1] < 1.5 * self.times[enters])
        require(self.times[enters] > 1e-3 * self.run.t_end)
        require(self.times[np.argmax(past > 0) - 1] not in self.run.jumps)  # the study states those
        return first_time(f"{self.formula} {'>' if sign > 0 else '<'} {level}")

    def total(self, rng):
        t_end = self.run.t_end
        if self.scale:
            formula = f"mean_over_time({self.formula})"
            return self._asked(formula, lambda run: run.total(self.formula) / t_end)
        formula = f"integral_over_time({self.formula})"
        return self._asked(formula, lambda run: run.total(self.formula), t_end)

    def harmonic(self, rng):
        amplitude, delay = self.run.harmonic(self.formula)
        require(amplitude > 0.1 * np.ptp(self.values) and 0.05 < delay / self.run.t_end < 0.95)
        word, index, scale = pick(rng, [("amplitude", 0, self.scale), ("delay", 1, None)])
        formula = f"{word}({self.formula})"
        return Question(formula, lambda run: run.harmonic(self.formula)[index], scale)


def runs_of(study, sizes, **options):
    """A function that gives the study's run at a refinement, and remembers it."""
    return cache(partial(Run, study, sizes=sizes, **options))


def answered(study, runs, question):
    return converged_case(
        study, question.formula, lambda n: question.answer(runs(n)), question.scale
    )


def any_question(rng, study, runs, probes, plain=None):
    """The case of one random question about one of the probes.

    `plain` is a run without the family's feature, whose answer must then differ by 1 %.
    """
    chances = {Inquiry.value: 3}
    if runs(0).t_end:
        chances |= {Inquiry.extreme: 4, Inquiry.time_of_extreme: 1.5, Inquiry.total: 1.5}
        is_periodic = study["problem"].get("initial") == "periodic"
        chances |= {Inquiry.harmonic: 5} if is_periodic else {Inquiry.arrival: 3}
    if runs(0).is_consumed:  # only what has happened by then can be read
        chances = {Inquiry.arrival: 1}
    for _ in range(12):  # another question is cheaper than another problem
        try:
            inquiry = Inquiry(runs(0), pick(rng, probes))
            question = pick(rng, chances, list(chances.values()))(inquiry, rng)
            if plain:
                answer = question.answer(runs(0))
                require(
                    not abs(answer - question.answer(plain))
                    < 0.01 * (question.scale or abs(answer))
                )
        except Unfit:
            continue
        return answered(study, runs, question)
    raise Unfit


def any_schedule(rng, t_end):
    """A formula of t of about the size 1: on, on for a while, a hump, or a swell."""
    stop = rounded(t_end * log_uniform(rng, 0.03, 0.7))
    period = rounded(t_end / rng.uniform(1, 4))
    return pick(
        rng,
        [
            "1",
            f"where(t < {stop}, 1, 0)",
            f"where(t < {stop}, sin(pi * t / {stop})^2, 0)",
            f"(0.6 - 0.6 * cos(2 * pi * t / {period}))",
        ],
        [1, 2, 1, 1],
    )
