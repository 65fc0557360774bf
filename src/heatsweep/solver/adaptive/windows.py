"""Finds the narrow ranges of u in which a formula does something that it does not do around them.

A step or a cell can pass over such a *window* unseen, and all meshes then agree on a wrong answer.
`features.py` gives the points at which a formula branches or bends along u. One of those is in a
window if the cubic through four points around it misses it by far more than those four show of any
bend or jump themselves, since a bend or a jump is what the error estimates do see.

The variable may also be a lump, or a reading that another reading follows. The kernels' side of
this is `kernels/readings/windows.py`.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from heatsweep.formula.calculus import has
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.integrals import integral
from heatsweep.formula.tree import ONE, TIME, Expr, X, fold, gradient, name, substitute
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.features import extent, features
from heatsweep.solver.adaptive.marks import require_room
from heatsweep.solver.adaptive.smoothness import bends_of, branching_of
from heatsweep.solver.compile.past_peak import has_own_peak, while_rising
from heatsweep.solver.compile.reading_list import Reading
from heatsweep.solver.compile.variables import border_of
from heatsweep.solver.jit.codegen import WEIGHT, other
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.solver.kernels.readings.windows import InSpace
from heatsweep.solver.run.grid import of_cases
from heatsweep.study.model.problem import Problem

# The distances at which points around a window are tried, as shares of the variable's range. What
# is wider than the last is resolved anyway.
_REACHES = 2.0 ** np.arange(-20, -4)
_HIDDEN_OVER_SEEN = 6.0  # the cusp of free convection, |u|^¼, has 5 at any distance
_LEAST_AREA = 2e-6  # of a window, as a share of the formula's magnitude times the range
_SIZES_IN_REACH = 3  # so that about four steps or cells fall on a triangle or a bell
_SAME_HEIGHT = 1.5  # a point that stands out more than so many times a window is not its flank
_LEAST_RANGE = 1e-9  # of the variable: a smaller one is rounding
_MOST_WINDOWS = 6  # of one formula. Any more are taken as one
_MARGIN = 0.25  # of the range, by which a finer run may exceed that of a pilot
_SNAPSHOTS = np.array([0.0, 0.5, 1.0])  # of the ranges of a formula's other variables

Range = tuple[np.ndarray, np.ndarray]  # the lowest and the highest value, for each case


class WindowSource(NamedTuple):
    """A formula that may have windows in one variable.

    Attributes:
        core: The formula, with x in place of that variable, and a name for each in `others`.
        variable: An unknown, or the label of a reading.
        in_time, in_space: Whether steps and cells must resolve its windows.
    """

    core: Expr
    variable: Expr
    others: tuple[Expr, ...]
    in_time: bool
    in_space: InSpace


def _snapshot_name(index: int) -> str:
    return f".other{index}"


def _cores(formula: Expr, variable: Expr) -> Iterator[Expr]:
    """The least parts of a formula that hold all its branches and bends in a variable.

    Factors and terms that are plain in the variable are left out, so that their parameters do not
    make every case a search of its own.
    """
    has_features: dict[Expr, bool] = {}

    def rule(node: Expr, below: list[tuple[bool, bool]]) -> tuple[bool, bool]:
        varies = node is variable or any(each[0] for each in below)
        is_own = varies and bool(node.args) and _has_own_feature(node, variable)
        has_features[node] = is_own or any(each[1] for each in below)
        return varies, has_features[node]

    fold(formula, rule)
    pending = [formula]
    while pending:
        node = pending.pop()
        featured = [arg for arg in node.args if has_features[arg]]
        chooses = node.op == "where" and not has(node.args[0], variable)
        passes_on = node.op in ("+", "-", "*", "/", "neg") and len(featured) == 1
        if chooses or (passes_on and not _has_own_feature(node, variable)):
            pending += featured
        elif has_features[node]:
            yield node


def _has_own_feature(node: Expr, variable: Expr) -> bool:
    branching = branching_of(node)
    arguments = [bend.argument for bend in bends_of(node)]
    arguments += [branching.argument] if branching else []
    return any(has(argument, variable) for argument in arguments)


def _followed_formulas(
    problem: Problem, asked: Mapping[Reading, Expr]
) -> Iterator[tuple[Expr, bool, bool, Expr | None]]:
    """Each formula, whether steps and cells can miss it, and a field in which they cannot."""
    for unknown in problem.unknowns:
        u = unknown.variable
        for layer in unknown.layers:
            for formula in (layer.source, layer.velocity, layer.extra_flux):
                yield formula, True, True, None
            # These two are integrated over their own field, which misses nothing if it is exact.
            k = layer.conductivity
            is_exact = not has_own_peak(k, u) and integral(k, u, u, other(u)).is_exact
            yield k, True, True, u if is_exact else None
            yield layer.capacity, True, False, None if has_own_peak(layer.capacity, u) else u
        for end in unknown.ends:
            yield end.formula, True, False, None
    for formula in (*problem.exchanges(), *problem.lump_data()):
        yield formula, True, False, None
    for sensor in problem.sensors:
        if sensor.reading.op == "integral":
            yield sensor.reading.args[0], True, True, None

    followed = {key for each in asked if each.is_over_time for key in each.subject.names}
    for reading, label in asked.items():
        if reading.kind in (ReadingKind.INTEGRAL, ReadingKind.MAXIMUM):
            formula = reading.formulas[0][1] if reading.is_position else reading.subject
            yield substitute(formula, {WEIGHT: ONE}), label.payload in followed, True, None
        elif reading.is_over_time:
            yield reading.subject, True, False, None


def window_sources(problem: Problem, asked: Mapping[Reading, Expr]) -> list[WindowSource]:
    """All that may have windows, in a problem and in the readings that are `asked` of it."""
    fields = [unknown.variable for unknown in problem.unknowns]
    labels = [label for each, label in asked.items() if each.kind <= ReadingKind.MAXIMUM]
    variables = list(dict.fromkeys([*fields, *border_of(problem), *labels]))
    states = [label for each, label in asked.items() if each.is_over_time]

    found: dict[tuple[Expr, Expr], WindowSource] = {}
    for formula, in_time, in_space, exempt in _followed_formulas(problem, asked):
        for variable in variables:
            if variable is exempt or not has(formula, variable):
                continue
            space = InSpace.NOTHING
            if in_space and variable in fields:
                space = InSpace.PAST_PEAK if has_own_peak(formula, variable) else InSpace.FIELD
            rising = formula
            for n, field in enumerate(fields):
                rising = substitute(while_rising(rising, field), {gradient(n): ONE})
            for core in _cores(rising, variable):
                varying = (*variables, *states, X, TIME)
                others = tuple(v for v in varying if v is not variable and has(core, v))
                names = {each: name(_snapshot_name(n)) for n, each in enumerate(others)}
                core = substitute(core, names | {variable: X})
                if before := found.get((core, variable)):
                    in_time, space = in_time or before.in_time, max(space, before.in_space)
                found[core, variable] = WindowSource(core, variable, others, in_time, space)
    return list(found.values())


@np.errstate(all="ignore")
def find_windows(source: WindowSource, values: Arrays, ranges: Mapping[Expr, Range]) -> np.ndarray:
    """The windows of one source, by case, window and then low end, high end and size; or NaN."""
    lowest, highest = ranges[source.variable]
    # Cases whose ranges are alike share one search. Its extent is a function of each case alone.
    unit = 2.0 ** np.ceil(np.log2(highest - lowest))
    start = (np.floor(lowest / unit) - 1) * unit
    columns = {key: values[key] for key in source.core.names & values.keys()}
    for n, each in enumerate(source.others):
        columns[f"{_snapshot_name(n)}.low"], columns[f"{_snapshot_name(n)}.high"] = ranges[each]
    table = np.column_stack(np.broadcast_arrays(start, unit, *columns.values()))
    is_usable = np.isfinite(table).all(axis=1) & (table[:, 1] > _LEAST_RANGE * abs(table[:, 0]))
    if not is_usable.any():
        return np.empty((len(table), 0, 3))
    distinct, row_of_case = np.unique(table[is_usable], axis=0, return_inverse=True)
    own = dict(zip(columns, distinct[:, 2:].T, strict=True))

    if source.others:
        row = np.repeat(np.arange(len(distinct)), len(_SNAPSHOTS))
        own = of_cases(own, row)
        for key in map(_snapshot_name, range(len(source.others))):
            low, high = own.pop(f"{key}.low"), own.pop(f"{key}.high")
            own[key] = low + (high - low) * np.tile(_SNAPSHOTS, len(distinct))
        # A window may move with the other variables, so all the way that it covers is one.
        windows = _search(source.core, own, *distinct[row, :2].T)
        windows = _as_one(windows.reshape(len(distinct), -1, 3))
    else:
        windows = _search(source.core, own, *distinct[:, :2].T)

    found = np.full((len(table), *windows.shape[1:]), np.nan)
    found[is_usable] = windows[row_of_case.ravel()]
    margin = _MARGIN * (highest - lowest)
    starts, ends = found[..., 0].T, found[..., 1].T
    is_near = (ends >= lowest - margin) & (starts <= highest + margin)
    found[~is_near.T] = np.nan
    return np.asarray(found[:, is_near.any(axis=1)])


def _as_one(windows: np.ndarray) -> np.ndarray:
    """For each row of windows, the one that covers them all, with the least of their sizes."""
    low, size = (np.fmin.reduce(windows[..., k], axis=1, initial=np.nan) for k in (0, 2))
    high = np.fmax.reduce(windows[..., 1], axis=1, initial=np.nan)
    return np.stack([low, high, size], axis=-1)[:, None]


def _search(core: Expr, values: Arrays, start: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """The windows of a formula of x, in the four units from each start on."""
    axis = extent(start, start + 4 * unit)
    marks = features([core], "x", axis, extent(np.zeros(1), np.zeros(1)), values).at
    points = np.hstack([marks, (marks[:, 1:] + marks[:, :-1]) / 2])
    require_room(points.size * len(_REACHES) / 4)
    own = {key: column[:, None, None] for key, column in values.items()}
    reach = unit[:, None, None] * _REACHES

    def at(reaches: int) -> np.ndarray:
        places = points[..., None] + reaches * reach if reaches else points[..., None]
        return evaluate(core, own | {"x": places}) + np.zeros(places.shape)

    middle, left, right, far_left, far_right = map(at, (0, -1, 1, -2, 2))
    hidden = abs(middle - (4 * (left + right) - far_left - far_right) / 6)
    bend = abs(far_left + far_right - left - right) / 2
    jump = abs(far_right - far_left - 2 * (right - left))
    magnitude = np.maximum(abs(middle), np.maximum(abs(left), abs(right)))
    is_window = (hidden > _HIDDEN_OVER_SEEN * (bend + jump)) & np.isfinite(hidden)
    is_window &= hidden * _REACHES > _LEAST_AREA * magnitude

    least = is_window.argmax(axis=2)[..., None]
    reach = np.where(is_window.any(axis=2), unit[:, None] * _REACHES[least[..., 0]], np.nan)
    return _narrowest(points, reach, np.take_along_axis(hidden, least, 2)[..., 0])


def _narrowest(points: np.ndarray, reach: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Windows round the points that have a reach, less those that are the flanks of another."""
    rows = np.arange(len(points))
    windows: list[np.ndarray] = []
    while len(windows) < _MOST_WINDOWS and not np.isnan(reach).all():
        is_narrowest = reach == np.fmin.reduce(reach, axis=1, keepdims=True)
        best = np.where(is_narrowest, height, -1).argmax(axis=1)
        centre, own_reach, own_height = (each[rows, best, None] for each in (points, reach, height))
        windows.append(
            np.hstack([centre - own_reach, centre + own_reach, own_reach / _SIZES_IN_REACH])
        )
        is_flank = (abs(points - centre) <= reach) & (height <= _SAME_HEIGHT * own_height)
        reach = np.where(is_flank, np.nan, reach)
    rest = np.stack([points - reach, points + reach, reach / _SIZES_IN_REACH], axis=-1)
    return np.concatenate([*(each[:, None] for each in windows), _as_one(rest)], axis=1)
