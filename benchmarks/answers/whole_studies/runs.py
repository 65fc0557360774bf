"""Solves a study's equations through time, or for a steady or periodic state, and reads them.

A run is a series of legs. Each ends at a jump in the data, or at an event that changes the body.
"""

from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.integrate import OdeSolution, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, minimize_scalar

from answers.whole_studies.equations import Equations, Stage, State
from answers.whole_studies.formulas import jump_times, margin

MOST_EVALUATIONS = 60_000  # beyond which a problem is too dear to be worth its answer
DEGREES = (5, 7, 9, 12)


class Leg(NamedTuple):
    stage: Stage
    times: np.ndarray  # of its steps
    between: OdeSolution


def _with(pair, side, value):
    return (pair[0], value) if side else (value, pair[1])


class Run:
    """A study's solution. Each refinement gains a digit or more.

    `sizes` has, for each field and lump, the size of the changes that matter, and `guess` a first
    value for those that have no initial one. See `Equations` for `thinnest` and `towards`.
    """

    def __init__(
        self, study, refinement, sizes, guess=None, thinnest=0.03, towards=("left", "right")
    ):
        self.equations = equations = Equations(study, DEGREES[refinement], thinnest, towards)
        self.t_end, self.jumps = study["problem"].get("t_end"), jump_times(study)
        self.tolerance = 1e-6 / 6**refinement
        # The share of a layer that is left when it counts as gone. The next layer takes it over.
        self.sliver = 1e-5 / 6**refinement
        self.evaluations, self.is_consumed = 0, False
        start = equations.start(guess or {})
        self.sizes = np.r_[
            np.repeat([sizes[name] for name in equations.fields], equations.node_count),
            [sizes[name] for name in equations.lumps],
            [(start[-1] - start[-2]) / 10] * 2,
        ]
        if not self.t_end:
            self.steady = State(equations, equations.first_stage, 0.0, self._settled(start))
        elif study["problem"].get("initial") == "periodic":
            self._repeat(start)
        else:
            self._march(start)
        self.samples = cache(self._samples)

    def _rates(self, stage, latest, t, vector):
        """`latest` keeps the end of a leg on its own side of a jump."""
        self.evaluations += 1
        if self.evaluations > MOST_EVALUATIONS:
            raise FloatingPointError("too many steps")
        return State(self.equations, stage, min(t, latest), vector).rates().squeeze()

    def _jacobian(self, stage, latest, t, vector):
        nudges = 1e-8 * self.sizes
        if self.t_end:  # a layer that is nearly gone must not be nudged inside out
            nudges[-2:] *= 1e-2
        nudged = vector[:, None] + np.c_[np.zeros_like(nudges), np.diag(nudges)]
        rates = self._rates(stage, latest, t, nudged)
        return (rates[:, 1:] - rates[:, :1]) / nudges

    def _settled(self, vector):
        """Newton's method, in steps no longer than the sizes."""
        for _ in range(60):
            arguments = self.equations.first_stage, 0.0, 0.0, vector
            jacobian = self._jacobian(*arguments)
            is_free = jacobian.any(axis=1)
            step = np.linalg.solve(jacobian[is_free][:, is_free], self._rates(*arguments)[is_free])
            length = abs(step / self.sizes[is_free]).max()
            vector[is_free] -= step / max(1, 2 * length)
            if length < 1e-3 * self.tolerance:
                return vector
        raise FloatingPointError("no steady state")

    def _repeat(self, vector):
        """Newton's method for the start that returns, with the Jacobian of a linear problem."""
        for _ in range(20):
            end = self._march(vector)
            stage, times = self.equations.first_stage, np.linspace(0, self.t_end, 5)[:-1]
            between = OdeSolution(
                [0, *(leg.times[-1] for leg in self.legs)], [leg.between for leg in self.legs]
            )
            jacobian = np.mean([self._jacobian(stage, t, t, between(t)) for t in times], axis=0)
            is_free = jacobian.any(axis=1)
            decay = expm(self.t_end * jacobian[is_free][:, is_free])
            step = np.linalg.solve(np.eye(len(decay)) - decay, (end - vector)[is_free])
            if abs(step / self.sizes[is_free]).max() < self.tolerance:
                return
            vector[is_free] += step
        raise FloatingPointError("no periodic state")

    def _march(self, start):
        """Sets the legs, and gives the last vector. The integrator sees only the change since the
        start, so that its tolerance is not a share of the level of u."""
        t, change, stage, self.legs = 0.0, np.zeros_like(start), self.equations.first_stage, []
        options = {"rtol": self.tolerance, "atol": self.tolerance * self.sizes}
        while t < self.t_end and not self.is_consumed:
            until = min(when for when in [*self.jumps, self.t_end] if when > t)
            fixed = stage, np.nextafter(until, 0)
            events = dict(self._events(stage))
            run = solve_ivp(
                _of_change(partial(self._rates, *fixed), start),
                (t, until),
                change,
                "Radau",
                jac=_of_change(partial(self._jacobian, *fixed), start),
                events=[_of_change(partial(self._margin, *fixed, each), start) for each in events],
                dense_output=True,
                **options,
            )
            if not run.success or len(self.legs) > 100:
                raise FloatingPointError(run.message)
            self.legs.append(Leg(stage, run.t, lambda t, run=run: start + run.sol(t)))
            t, vector = run.t[-1], start + run.y[:, -1]
            for action, times in zip(events.values(), run.t_events, strict=True):
                if len(times):
                    stage = action(stage, vector)
            for side in (0, 1):  # a jump in the heating can end an ablation at once
                state = State(self.equations, stage, t, vector)
                if stage.ablating[side] and t == until and _advance(side, state) > 0:
                    stage = stage._replace(ablating=_with(stage.ablating, side, False))
            change = vector - start
        return vector

    def _margin(self, stage, latest, margin_of, t, vector):
        return margin_of(State(self.equations, stage, min(t, latest), vector))

    def _events(self, stage):
        """Pairs of a function of the state, and what to do when it rises through 0."""
        layers, (first, last) = self.equations.layers, stage.outermost
        for side in (0, 1):
            end = self.equations.ends[next(iter(self.equations.fields)), side]
            if stage.ablating[side]:
                yield partial(_advance, side), partial(self._turn_ablation, side, False)
            elif "ablation" in end:
                too_hot = f"u({('x_left', 'x_right')[side]}) - {end['ablation']['at']}"
                yield (
                    partial(State.__call__, formula=too_hot),
                    partial(self._turn_ablation, side, True),
                )
            if stage.ablating[side] or "speed" in end:
                yield partial(self._past_sliver, side), partial(self._use_up, side)
        for n in range(first, last + 1):
            if condition := layers[n].own.get("falls_off_when"):
                yield partial(State.__call__, formula=margin(condition)), partial(self._drop, n)

    def _turn_ablation(self, side, is_on, stage, vector):
        if not is_on:  # or else rounding could start it again at once
            vector[State(self.equations, stage, 0.0, vector).end_nodes[side]] -= 1e-9
        return stage._replace(ablating=_with(stage.ablating, side, is_on))

    def _past_sliver(self, side, state):
        n = state.stage.outermost[side]
        low, high = state.faces[n]
        return self.sliver * np.ptp(self.equations.layers[n].faces) - (high - low).item()

    def _use_up(self, side, stage, vector):
        if stage.outermost[0] == stage.outermost[1]:
            self.is_consumed = True
            return stage
        inner = stage._replace(
            outermost=_with(stage.outermost, side, stage.outermost[side] + 1 - 2 * side)
        )
        old, new = (
            State(self.equations, each, 0.0, vector).end_nodes[side] for each in (stage, inner)
        )
        vector[new] = vector[old]
        return inner

    def _drop(self, n, stage, vector):
        """A layer falls at the left if all the layers on its left can fall too."""
        layers = self.equations.layers
        side = int(not all("falls_off_when" in layer.own for layer in layers[:n]))
        bared = n + 1 - 2 * side
        vector[side - 2] = layers[bared].faces[side]
        return stage._replace(outermost=_with(stage.outermost, side, bared))

    def _state(self, leg, t):
        latest = np.nextafter(leg.times[-1], 0)
        return State(self.equations, leg.stage, min(t, latest), leg.between(t))

    def _samples(self, formula):
        """For each leg, a formula's values at its steps."""
        return [np.array([self._state(leg, t)(formula) for t in leg.times]) for leg in self.legs]

    def at(self, formula, t=None):
        """A formula's value at the time t, or at the end."""
        if not self.t_end:
            return self.steady(formula)
        t = self.t_end if t is None else t
        leg = next((leg for leg in self.legs if t <= leg.times[-1]), None)
        return self._state(leg, t)(formula) if leg else np.nan

    def range_of(self, name):
        """The range of a field, over the body and the run."""
        if not self.t_end:
            return np.ptp(self.steady.values[name])
        states = (self._state(leg, t) for leg in self.legs for t in leg.times)
        return np.ptp([state.values[name] for state in states])

    def time_when(self, formula):
        """When a formula first becomes positive; NaN if it never does."""
        for leg, values in zip(self.legs, self.samples(formula), strict=True):
            if values[0] > 0:
                return leg.times[0]
            if step := np.argmax(values > 0):
                span = leg.times[step - 1 : step + 1]
                return brentq(
                    lambda t, leg=leg: self._state(leg, t)(formula), *span, xtol=1e-13 * span[1]
                )
        return np.nan

    def peak(self, formula):
        """The time and the value of a formula's maximum, while its place exists."""
        tops = []
        for leg, values in zip(self.legs, self.samples(formula), strict=True):
            # Another hump may be higher between its steps than the best is at one.
            padded = np.r_[-np.inf, values, -np.inf]
            humps = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
            for step in sorted(humps, key=values.__getitem__)[-3:]:
                span = leg.times[max(step - 1, 0) : step + 2][[0, -1]]
                found = minimize_scalar(
                    lambda t, leg=leg: -self._state(leg, t)(formula),
                    bounds=span,
                    options={"xatol": 1e-9 * self.t_end},
                )
                tops += [(values[step], leg.times[step]), (-found.fun, found.x)]
        return max(tops)[::-1]

    def total(self, formula):
        """A formula's integral over the run, by Gauss's rule in each step."""
        nodes, weights = leggauss(3)
        total = 0
        for leg in self.legs:
            for start, stop in pairwise(leg.times):
                times = start + (stop - start) * (1 + nodes) / 2
                total += (
                    (stop - start) / 2 * weights @ [self._state(leg, t)(formula) for t in times]
                )
        return total

    def harmonic(self, formula):
        """The size of a formula's first harmonic, and the time of its peak."""
        angle, level = f"(2 * pi * t / {self.t_end})", self.at(formula)
        cosine, sine = (
            self.total(f"({formula} - {level}) * {wave}{angle}") for wave in ("cos", "sin")
        )
        turn = np.arctan2(sine, cosine) / (2 * np.pi) % 1
        return 2 * np.hypot(cosine, sine) / self.t_end, turn * self.t_end


def _of_change(function, start):
    """A function of t and the vector, as one of t and its change. It may serve as an event."""

    def shifted(t, change):
        return function(t, start + change)

    shifted.terminal, shifted.direction = True, 1
    return shifted


def _advance(side, state):
    """The speed of an end, outwards."""
    return (2 * side - 1) * state.rates()[side - 2].item()
