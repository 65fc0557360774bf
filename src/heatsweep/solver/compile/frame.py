"""Writes a body that changes its shape as one that does not, by Landau's map.

The mesh stays where the body was at t = 0. In a layer whose edges are now at a and b, the mesh's
place ξ stands for x = a + J·(ξ − ξₐ), where the *stretch* J is the layer's thickness over its first
one. With r = (x/ξ)ᵐ for the ratio of areas, and w for the speed of the mesh, the equation in ξ is
the usual one with

    capacity·J·r    conductivity·r/J    source·J·r    velocity (v − w)/J    fluxes·r

A uniform u stays uniform, since w enters only through ∂u/∂ξ. An end that moves is a lump, and
ablation is a constraint on its speed. A layer that has gone has a stretch of nearly 0.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from heatsweep.formula.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    X,
    gradient,
    name,
    number,
    substitute,
    where,
)
from heatsweep.solver.compile.variables import border_of
from heatsweep.solver.jit.codegen import Outputs, other
from heatsweep.study.model.problem import (
    END_POSITIONS,
    SIDES,
    Layer,
    Problem,
    Unknown,
    has_fallen,
    lump_value,
    past_peak,
    switch_state,
)

MESH_X = name(".mesh_x")  # in a reading: the place in the mesh, where x is that in the body
# The stretch of a layer that has gone. It leaves that share of its resistance and its capacity.
COLLAPSED = number(1e-10)
# Of the body's length: a place this far past an edge is on that side of it, beyond any rounding.
PAST_EDGE = number(1e-11)
_HALF = number(0.5)


def end_lump(side: int) -> str:
    """The name of the lump that is a moving end's place. No study can give a lump this name."""
    return f"{SIDES[side]} end"


def falling_switch(layer: int) -> str:
    return f"falls({layer})"


def eroding_switch(side: int, layer: int) -> str:
    """The name of the switch that turns on when an end has passed through a layer."""
    return f"eroded({SIDES[side]},{layer})"


def _any_of(switches: list[str]) -> Expr:
    states = [switch_state(each) for each in switches]
    return reduce(lambda a, b: Expr("or", a, b), states) if states else ZERO


def _if(condition: Expr, yes: Expr, no: Expr) -> Expr:
    """`where`, less a branch that can never be taken."""
    return no if condition is ZERO else yes if condition is ONE else where(condition, yes, no)


class LandauMap:
    """The map of one problem, which must already have the lumps and switches of `lowering.py`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.edges = problem.edges
        self.is_needed = problem.changes_shape

    # What has gone, and where the ends are

    def _removers(self, side: int, n: int, only_falls: bool = False) -> list[str]:
        """The switches that each remove layer n from one side. A gap goes with its cover."""
        problem = self.problem
        inwards = -1 if side else 1
        if n not in problem.solid_layers:
            n -= inwards
        deeper = [m for m in problem.solid_layers if (m - n) * inwards >= 0]
        falls = [fall.layer for fall in problem.falls if fall.side == side]
        switches = [falling_switch(m) for m in deeper if m in falls]
        if problem.end_moves(side) and not only_falls:
            switches += [eroding_switch(side, m) for m in (deeper[1:] if side else deeper[:-1])]
        return switches

    def is_gone_at(self, side: int, n: int) -> Expr:
        """Whether layer n has gone at one side. What lies beyond that side counts as gone."""
        if n == (self.problem.layer_count if side else -1):
            return ONE
        return _any_of(self._removers(side, n))

    def is_gone(self, n: int) -> Expr:
        return _any_of(self._removers(0, n) + self._removers(1, n))

    def position(self, side: int) -> Expr:
        """Where an end is at present."""
        if self.problem.end_moves(side):
            return lump_value(end_lump(side))
        layers = range(self.problem.layer_count)
        place = self.edges[-side]
        for n in reversed(layers) if side else layers:
            place = _if(self.is_gone_at(side, n), self.edges[n + 1 - side], place)
        return place

    def resolved(self, formula: Expr) -> Expr:
        """A study's formula, with the ends' places and what has fallen in the solver's terms."""
        if not self.is_needed:
            return formula
        meanings = {END_POSITIONS[side]: self.position(side) for side in (0, 1)}
        for n in range(self.problem.layer_count):
            meanings[has_fallen(n)] = _any_of(
                self._removers(0, n, True) + self._removers(1, n, True)
            )
        return substitute(formula, meanings)

    # One layer

    def _at_edge(self, side: int, n: int, of_end: Expr, fixed: Expr) -> Expr:
        """What holds at one edge of layer n: `of_end` while a moving end is that edge."""
        if not self.problem.end_moves(side) or n not in self.problem.solid_layers:
            return fixed
        return _if(self.is_gone_at(side, n + 1 if side else n - 1), of_end, fixed)

    def _span(self, n: int) -> tuple[Expr, Expr]:
        """The present edges of layer n, while it is there."""
        start, end = (self._at_edge(s, n, self.position(s), self.edges[n + s]) for s in (0, 1))
        return start, end

    def _moves(self, n: int) -> bool:
        return self._span(n) != self.edges[n : n + 2]

    def _share(self, n: int) -> Expr:
        """How far through layer n the mesh's place X is, from 0 to 1."""
        return (X - self.edges[n]) / (self.edges[n + 1] - self.edges[n])

    def stretch(self, n: int) -> Expr:
        start, end = self._span(n)
        living = ONE
        if self._moves(n):
            living = Expr("max", (end - start) / (self.edges[n + 1] - self.edges[n]), COLLAPSED)
        return _if(self.is_gone(n), COLLAPSED, living)

    def place(self, n: int) -> Expr:
        """The place in the body for which the mesh's place X in layer n stands."""
        start, end = self._span(n)
        share = self._share(n)
        place = (ONE - share) * start + share * end if self._moves(n) else X
        for side in (0, 1):
            place = _if(self.is_gone_at(side, n), self.position(side), place)
        return place

    def area_ratio(self, n: int) -> Expr:
        place = self.place(n)
        if place is X or not self.problem.power:
            return ONE
        ratio = where(Expr("==", X, ZERO), self.stretch(n), Expr("abs", place) / X)
        return ratio ** number(self.problem.power)

    def mesh_speed(self, n: int) -> Expr:
        speeds = {lump.name: lump.heat for lump in self.problem.lumps}
        start, end = (self._at_edge(s, n, speeds.get(end_lump(s), ZERO), ZERO) for s in (0, 1))
        share = self._share(n)
        return (ONE - share) * start + share * end

    def _is_there(self, n: int) -> Expr:
        return ONE - self.is_gone(n)

    def in_mesh(self, n: int, formula: Expr) -> Expr:
        """A formula of the body's x and gradients in layer n, as one of the mesh's."""
        meanings = {MESH_X: X}
        if self.is_needed:
            fields = range(len(self.problem.unknowns))
            meanings |= {gradient(k): gradient(k) / self.stretch(n) for k in fields}
            meanings[X] = self.place(n)
        return substitute(formula, meanings)

    def per_volume(self, n: int, formula: Expr) -> Expr:
        """A density in layer n, per volume of the mesh. It is 0 once the layer has gone."""
        return self._is_there(n) * self.stretch(n) * self.area_ratio(n) * self.in_mesh(n, formula)

    # The whole problem

    def _property(self, n: int, formula: Expr) -> Expr:
        """A property of layer n in the mesh. Once the layer has gone, it keeps its first value."""
        if self.is_gone(n) is ZERO or formula is ZERO:
            return self.in_mesh(n, formula)
        first = {X: _HALF * (self.edges[n] + self.edges[n + 1]), TIME: ZERO}
        for k, each in enumerate(self.problem.unknowns):
            level = substitute(self.problem.at_rest(each.layers[n].initial or ONE), first)
            first |= {each.variable: level, past_peak(k): level}
        constant = substitute(self.problem.at_rest(formula), first)
        # A sum keeps the closed form of the property's integral, which `where` would hide.
        return self.is_gone(n) * constant + self._is_there(n) * self.in_mesh(n, formula)

    def _layer(self, n: int, unknown: Unknown) -> Layer:
        layer = unknown.layers[n]
        if layer.gap_conductance:
            closed = _if(self.is_gone(n), number(np.inf), layer.gap_conductance)
            return replace(layer, gap_conductance=closed)

        stretch = self.stretch(n)
        ratio = self.area_ratio(n)
        passing = self.in_mesh(n, layer.velocity) - self.mesh_speed(n)
        contact = layer.contact_resistance
        if n + 1 < self.problem.layer_count and contact is not ZERO:
            contact = _if(self.is_gone(n), ZERO, _if(self.is_gone(n + 1), ZERO, contact))
        return replace(
            layer,
            conductivity=ratio / stretch * self._property(n, layer.conductivity),
            capacity=stretch * ratio * self._property(n, layer.capacity),
            source=self.per_volume(n, layer.source),
            velocity=self._is_there(n) * passing / stretch,
            extra_flux=self._is_there(n) * ratio * self.in_mesh(n, layer.extra_flux),
            meltings=tuple(replace(m, heat=stretch * ratio * m.heat) for m in layer.meltings),
            contact_resistance=contact,
        )

    def mapped_problem(self) -> Problem:
        """The problem on the mesh, whose ends stay put."""
        if not self.is_needed:
            return self.problem
        unknowns = []
        for unknown in self.problem.unknowns:
            ends = []
            for side, end in enumerate(unknown.ends):
                n = side * (self.problem.layer_count - 1)
                at_end = {X: self.position(side)}
                ratio = self.area_ratio(n)
                ends.append(
                    replace(
                        end,
                        value=end.value and substitute(end.value, at_end),
                        inflow=ratio * substitute(end.inflow, at_end),
                        capacity=ratio * substitute(end.capacity, at_end),
                    )
                )
            layers = tuple(self._layer(n, unknown) for n in range(len(unknown.layers)))
            unknowns.append(replace(unknown, layers=layers, ends=(ends[0], ends[1])))
        return replace(self.problem, unknowns=tuple(unknowns))

    # The functions of `kernels/system/frame.py`

    def to_mesh(self, at: Expr) -> Outputs:
        """For a place in the body: its place in the mesh, the area ratio, and w/J there."""
        if not self.is_needed:
            return at, ONE, ZERO
        past_edge = PAST_EDGE * (self.edges[-1] - self.edges[0])
        last = self.problem.layer_count - 1
        found: Outputs = ()
        for n in reversed(range(last + 1)):
            start, end = self._span(n)
            share = Expr("min", Expr("max", (at - start) / (end - start), ZERO), ONE)
            # A face that has been laid bare is read from within its own layer.
            first = self.edges[n] + (self.is_gone_at(0, n - 1) * past_edge if n else ZERO)
            place = Expr("max", (ONE - share) * self.edges[n] + share * self.edges[n + 1], first)
            own = [place, self.area_ratio(n), self.mesh_speed(n) / self.stretch(n)]
            own[1:] = (substitute(each, {X: place}) for each in own[1:])
            if found:
                is_last_there = self.is_gone_at(1, n + 1)
                is_here = Expr("or", Expr("<=", at, end), is_last_there)
                is_here = Expr("and", is_here, Expr("not", self.is_gone_at(0, n)))
                own = [
                    where(is_here, here, beyond) for here, beyond in zip(own, found, strict=True)
                ]
            found = tuple(own)
        return found

    def _at_step_start(self, formula: Expr) -> Expr:
        return substitute(formula, {each: other(each) for each in border_of(self.problem)})

    def origin(self, n: int) -> Outputs:
        """Where in the mesh the material at X was at the start of the step, if layer n can move."""
        if not self._moves(n):
            return ()
        place = self.place(n)
        shift = (place - self._at_step_start(place)) / self._at_step_start(self.stretch(n))
        return (X + shift,)

    def change_of_stretch(self, n: int) -> Outputs:
        """The share by which the present step changes the thickness of layer n, if it can move."""
        if not self._moves(n):
            return ()
        now = self.stretch(n)
        before = self._at_step_start(now)
        return (Expr("abs", now - before) / Expr("max", now, before),)
