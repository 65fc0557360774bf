"""The extremes of a layer's properties, from which the lengths that its mesh must resolve follow.

The formulas are sampled over the layer, over the run, and over the values that u takes.
"""

from typing import NamedTuple

import numpy as np

from heatsweep.formula.calculus import derivative
from heatsweep.formula.evaluate import evaluate, field_key
from heatsweep.formula.tree import ZERO, Expr
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.marks import Marks, column
from heatsweep.solver.compile.frame import end_lump
from heatsweep.solver.compile.variables import border_of
from heatsweep.study.model.problem import Layer, Problem, past_peak, switch_state

_SHARES = np.linspace(0.01, 0.99, 5)  # of x and of t; a formula may be singular at the very ends
# Of the highest diffusivity. Where k falls to 0, as ahead of a dry front, nothing is to resolve.
_LEAST_DIFFUSIVITY = 1e-3
_MOST_SLOWING = 100  # by a latent heat: a still slower front is resolved where it is read


class LayerExtremes(NamedTuple):
    """Over all fields. Each is a column with a row for each case, or one for all.

    Attributes:
        conductivity: The highest.
        diffusivity: The lowest.
        reach: The shortest length over which a source that depends on u evens u out.
        peclet: Per length: the highest of any field, where that field's is lowest.
        speed: The highest of moving material.
        skin: The thinnest boundary layer where material flows out, or an end moves.
        release: The lowest rate at which a field that stays put gives back what it takes.
    """

    conductivity: np.ndarray
    diffusivity: np.ndarray
    reach: np.ndarray
    peclet: np.ndarray
    speed: np.ndarray
    skin: np.ndarray
    release: np.ndarray


class _Samples:
    """The points at which formulas are tried. Their axes are the case, x, t and u."""

    def __init__(self, problem: Problem, values: Arrays, x: Marks, t: Marks, u: np.ndarray) -> None:
        points = {name: np.reshape(value, (-1, 1, 1, 1)) for name, value in values.items()}
        points["x"] = (x.start + (x.end - x.start) * _SHARES)[:, :, None, None]
        points["t"] = (t.end * _SHARES)[:, None, :, None]
        fields = range(len(problem.unknowns))
        keys = [*map(field_key, fields), *(variable.payload for variable in border_of(problem))]
        points |= {key: u[:, None, None, index] for index, key in enumerate(keys)}
        for index in fields:
            points[past_peak(index).payload] = np.array(-np.inf)
            # A typical gradient: the field's range over the layer's thickness.
            slope = np.ptp(u[:, index], axis=1)[:, None] / (x.end - x.start)
            points[f".gradient{index}"] = slope[:, :, None, None]
        for switch in problem.switches:
            points[switch_state(switch.name).payload] = np.ones(())
        self._points = points

    def highest(self, formula: Expr) -> np.ndarray:
        """The highest finite value of a formula, or 0 if none is positive."""
        found = evaluate(formula, self._points) * np.ones((1, 1, 1, 1))
        found = np.where((found > 0) & (found < np.inf), found, 0)
        return column(found.max(axis=(1, 2, 3)))

    def range_of_field(self, index: int) -> np.ndarray:
        return np.asarray(np.ptp(self._points[field_key(index)], axis=3)[:, 0])


def layer_extremes(
    problem: Problem, n: int, values: Arrays, x: Marks, t: Marks, u: np.ndarray
) -> LayerExtremes:
    """Those of layer n.

    Args:
        values: The parameters.
        x: The extent of the layer.
        t: That of the run.
        u: Values that each unknown takes, by case and unknown.
    """
    samples = _Samples(problem, values, x, t, u)
    of_fields = [
        _of_field(samples, index, unknown.layers[n], unknown.variable)
        for index, unknown in enumerate(problem.unknowns)
    ]
    each = LayerExtremes(
        *(np.array(np.broadcast_arrays(*own)) for own in zip(*of_fields, strict=True))
    )
    diffusivity = np.fmin.reduce(each.diffusivity)
    skin = each.skin.min(axis=0)
    stretch = column(1.0)
    for side in (0, 1):
        for lump in (lump for lump in problem.lumps if lump.name == end_lump(side)):
            skin = np.fmin(skin, diffusivity / samples.highest(Expr("abs", lump.heat)))
            outwards = (
                lump.variable - problem.edges[-1] if side else problem.edges[0] - lump.variable
            )
            stretch = stretch + samples.highest(outwards) / (x.end - x.start)
    # The mesh stays as the layer was at first, so lengths in it shrink as the layer grows.
    return LayerExtremes(
        conductivity=each.conductivity.max(axis=0),
        diffusivity=diffusivity / stretch**2,
        reach=np.fmin.reduce(each.reach) / stretch,
        peclet=each.peclet.max(axis=0),
        speed=each.speed.max(axis=0),
        skin=skin / stretch,
        release=np.nan_to_num(each.release.min(axis=0), posinf=0),
    )


def _of_field(samples: _Samples, index: int, layer: Layer, variable: Expr) -> LayerExtremes:
    """The extremes of one field. A length or a rate that does not apply to it is infinite."""
    highest = samples.highest
    k = layer.conductivity
    c = layer.capacity
    source_slope = derivative(layer.source, variable)
    sink = Expr("abs", source_slope)
    flow = Expr("abs", c * layer.velocity)

    diffusivity = np.fmax(1 / highest(c / k), _LEAST_DIFFUSIVITY * highest(k / c))
    for melting in layer.meltings:  # a front moves as √(2 St) times as far as heat alone
        inverse_stefan = highest(melting.heat / c) / samples.range_of_field(index)
        diffusivity = diffusivity / np.clip(inverse_stefan / 2, 1, _MOST_SLOWING)

    reach = 1 / highest(sink / flow)
    if k is not ZERO:
        reach = np.fmax(highest(sink / k) ** -0.5, np.nan_to_num(reach, posinf=0))

    release = column(np.inf)
    if k is ZERO and layer.velocity is ZERO:
        release = 1 / highest(Expr("abs", c / source_slope))

    speed = highest(Expr("abs", layer.velocity))
    peclet = np.where(speed > 0, 1 / highest(k / flow), 0)
    skin = 1 / highest(flow / k)
    return LayerExtremes(highest(k), diffusivity, reach, peclet, speed, skin, release)
