"""Problems in which a formula does something over a narrow range of u, which a step could miss.

The window has a random place, shape and width, down to a thousandth of the range of u, and is a
table or a formula. A draw is kept only if leaving the window out would change its answer.
Here it is in a source or an end. window_properties.py and window_readings.py have the other places.
"""

from functools import cache, partial

import numpy as np
from answers.laplace import Body, Layer
from answers.spectral_elements import Field, History, Mesh, graded_edges
from answers.windows import (
    Bell,
    Box,
    Polygon,
    SteadyWall,
    TanhPair,
    means_over_cells,
)

from problems.bodies import CONDUCTORS, INSULATORS, add_table, film_end
from problems.drawing import (
    GEOMETRIES,
    converged_case,
    log_uniform,
    pick,
    require,
    rounded,
)
from problems.own_time_scales import solid_body

SOLIDS = CONDUCTORS + INSULATORS[:5]
LEAST_EFFECT = 5e-4  # of a window on the answer, as a share of its scale: five times the accuracy


def any_window(rng, study, first, last):
    """A window between two values of u: itself, its width, and its formula with {u} for u."""
    width = rounded(abs(last - first) * log_uniform(rng, 1e-3, 0.05), 2)
    middle = rounded(first + (last - first) * rng.uniform(0.15, 0.75), 5)
    low, high = rounded(middle - width / 2, 10), rounded(middle + width / 2, 10)
    shape = pick(rng, ["triangle", "box", "bell", "tanh pair"])
    if shape == "triangle":
        window = Polygon([low, middle, high], [0, 1, 0])
        formula = f"max(0, 1 - abs({{u}} - {middle}) / {width / 2})"
    elif shape == "box":
        window = Box(low, high)
        condition = pick(rng, [f"{low} < {{u}} < {high}", f"abs({{u}} - {middle}) < {width / 2}"])
        formula = f"where({condition}, 1, 0)"
    elif shape == "bell":
        window = Bell(middle, width / 2)
        formula = f"exp(-(({{u}} - {middle}) / {width / 2})^2)"
    else:
        edge = rounded(width * log_uniform(rng, 0.03, 0.3), 2)
        window = TanhPair(low, high, edge)
        formula = f"(tanh(({{u}} - {low}) / {edge}) - tanh(({{u}} - {high}) / {edge})) / 2"
    if rng.random() < 0.6:
        return window, width, f"({formula})"
    if shape in ("bell", "tanh pair"):
        u = np.round(middle + width * np.linspace(-1.3, 1.3, 2 * rng.integers(3, 8) + 1), 9)
        window = Polygon(u, np.r_[0, np.round(window(u[1:-1]), 4), 0])
    heights = [1, 0] if shape == "box" else window.heights
    far = 2 * abs(last - first)
    arguments = [round(low - far), *window.knots, round(high + far + 1)]
    name = add_table(study, "window", arguments, [0, *heights, 0])
    if shape == "box":
        study["tables"][name]["between"] = "steps"
    return window, width, f"{name}({{u}})"


def any_range(rng):
    """A cold and a hot temperature, in °C or in K."""
    cold = pick(rng, [20, 293])
    return cold, cold + round(log_uniform(rng, 60, 1000))


def that_matters(case, without_window):
    require(not abs(case.exact - without_window) < LEAST_EFFECT * case.scale)
    return case


def passing_marks(window, first, last):
    """For each knot in turn, a reading that is zero when the right face passes it."""
    knots = window.knots if last > first else window.knots[::-1]
    return [lambda values, at=at: values[0, -1] - at for at in knots]


def any_later_reading(rng, study, history, plain, size, levels):
    """The case of a reading once a solid body has passed a window.

    `levels` are u at the start, at the window's far side, and in the core when the run ends.
    `plain` is the history without the window.
    """
    first, passed, last = levels
    pilot = history(0)
    x = pick(rng, [0, rounded(size * rng.uniform(0.3, 0.95)), size])
    level = rounded(passed + (last - passed) * log_uniform(rng, 0.03, 0.95), 5)
    when = rounded(pilot.time_when(pilot.probe(x), level), 4)
    require(when < pilot.times[-1])
    t_end = study["problem"]["t_end"] = pick(rng, [when, rounded(1.01 * pilot.times[-1])])
    question = pick(rng, ["temperature", "arrival", "content"], [0.45, 0.35, 0.2])
    if question == "arrival":
        study["problem"]["t_end"] = rounded(1.01 * pilot.times[-1])
        formula, scale = f"time_when(u({x}) {'>' if last > first else '<'} {level})", None

        def reading(run):
            return run.time_when(run.probe(x), level)
    elif question == "temperature":
        reached = pilot.at(pilot.probe(size), min(t_end, pilot.times[-1]))
        formula, scale = f"u({x}, {when})", abs(reached - first)

        def reading(run):
            return run.at(run.probe(x), when)
    else:
        formula, scale = f"integral(u - {first}, {when})", None

        def reading(run):
            return run.at(lambda values: run.mesh.volumes @ (values[0] - first), when)

    without_window = reading(plain)
    require(abs(reading(pilot) - without_window) > LEAST_EFFECT * (scale or abs(without_window)))
    case = converged_case(study, formula, lambda n: reading(history(n)), scale)
    return that_matters(case, without_window)


def transient_source(rng, argument="u"):
    """A part is heated or cooled through a range in which it takes up or gives off heat.

    The spread of u across the part is from a tenth of the window's width to a hundred widths.
    """
    (k, c), power, size = pick(rng, SOLIDS), int(rng.integers(3)), log_uniform(rng, 5e-4, 0.03)
    first, last = any_range(rng)
    if argument == "u" and rng.random() < 0.3:
        first, last = last, first
    study, sign = {}, np.sign(last - first)
    window, width, formula = any_window(rng, study, first, last)
    spread = min(width * log_uniform(rng, 0.1, 100), 0.3 * abs(last - first))
    flux = rounded(sign * 2 * k * spread / size)
    surface, film, ambient = {"flux": flux}, 0, 0
    if rng.random() < 0.35:
        ambient = round(last + 0.05 * (last - first))
        film = rounded(flux / (ambient - window.knots.mean()))
        surface = film_end(film, ambient)
    # A sink of this strength and as wide as the window would just stall the part for ever.
    stalling = flux * max((power + 1) / size, abs(flux) / (2 * k * width))
    strength = rounded(
        stalling * pick(rng, [-rng.uniform(0.3, 0.9), log_uniform(rng, 0.3, 3)], [2, 1])
    )
    longest = 20 * c * size * (last - first) / flux

    def solve(mesh, source, tolerance, t_end, stop=None):
        def inflow(t, u):
            return film * (ambient - u) if film else flux

        field = Field(first, spread, lambda t, u: k, lambda t, u: c, source, right=inflow)
        return History(mesh, [field], t_end, tolerance, stop, passing_marks(window, first, last))

    @cache
    def history(refinement):
        count = round((6 + spread / width / 2) * 2.5**refinement)
        mesh = Mesh(power, np.linspace(0, size, count + 1), degree=3)
        means = means_over_cells(window, mesh)
        tolerance = 3e-8 / 4**refinement
        return solve(mesh, lambda t, u: strength * means(u), tolerance, longest, core_is_through)

    def core_is_through(values):
        return sign * (values[0, 0] - last)

    require(history(0).has_stopped)
    plain = solve(history(0).mesh, lambda t, u: 0, 1e-7, 2 * history(0).times[-1])
    study["problem"] = solid_body(power, size, first, None, surface)
    study["problem"] |= {"conductivity": k, "capacity": c}
    study["problem"]["source"] = f"{strength} * {formula.format(u=argument)}"
    levels = first, window.knots.mean() + sign * width, last
    return any_later_reading(rng, study, history, plain, size, levels)


def end(rng):
    """A part's film coefficient has a peak, as in boiling, or a dip.

    At the side of a box the surface may be held for a while, as the heat from inside catches up.
    """
    (k, c), power, size = pick(rng, SOLIDS), int(rng.integers(3)), log_uniform(rng, 1e-3, 0.05)
    ambient, first = any_range(rng)
    if rng.random() < 0.3:
        ambient, first = first, ambient
    study, last = {}, ambient + 0.06 * (first - ambient)
    window, width, formula = any_window(rng, study, first, ambient)
    film = rounded(log_uniform(rng, 2e-3, 2) * k / size)
    extra = rounded(film * pick(rng, [log_uniform(rng, 2, 50), -rng.uniform(0.6, 0.97)]))
    edges, span = graded_edges(0, size, 3e-4, 0.4, ["right"]), abs(first - ambient)
    longest = 100 * c * size * (1 / film + size / k)

    def solve(refinement, extra, t_end, stop=None):
        shape = window
        if isinstance(window, Box):  # an integrator can slide along a steep side, but not a jump
            shape = TanhPair(*window.knots, edge=2e-6 * span / 4**refinement)

        def inflow(t, u):
            return (film + extra * shape(u)) * (ambient - u)

        field = Field(first, span, lambda t, u: k, lambda t, u: c, right=inflow)
        mesh = Mesh(power, edges, degree=(4, 6, 8, 11)[refinement])
        marks = passing_marks(shape, first, last)
        # LSODA often crawls after a kink in an end.
        return History(mesh, [field], t_end, 1e-7 / 4**refinement, stop, marks, "Radau")

    @cache
    def history(refinement):
        return solve(refinement, extra, longest, lambda u: (last - u[0, 0]) * (first - last))

    coefficient = f"{film} + {extra} * {formula.format(u='u')}"
    surface = film_end(coefficient, ambient)
    if rng.random() < 0.3:
        surface = {"flux": f"({coefficient}) * ({ambient} - u)"}
    study["problem"] = solid_body(power, size, first, None, surface)
    study["problem"] |= {"conductivity": k, "capacity": c}
    plain = solve(0, 0, 2 * history(0).times[-1])
    levels = first, window.knots.mean() + np.sign(last - first) * width, last
    return any_later_reading(rng, study, history, plain, size, levels)


def any_steady_wall(rng, study, is_source_only=False):
    """A wall between two held faces with a window in its source, built from its answer.

    This gives the wall at a refinement, the wall's body, and the source's formula.
    """
    (k, c), power = pick(rng, SOLIDS), int(rng.integers(3))
    outer, inner = any_range(rng)
    if not is_source_only and rng.random() < 0.4:
        outer, inner = inner, outer
    window, width, formula = any_window(rng, study, outer, inner)
    thickness = log_uniform(rng, 2e-3, 0.2)
    radius = rounded(thickness * (log_uniform(rng, 1.5, 10) if power else 10))
    flux = rounded(k * (inner - outer) / thickness)
    # The share by which the window changes the square of the flow, from the outside inwards.
    change = -rng.uniform(0.05, 0.9)
    if not is_source_only and rng.random() < 0.5:
        change = log_uniform(rng, 0.05, 20)
    strength = rounded(change * flux**2 / (2 * k * width) * np.sign(outer - inner))
    solve = partial(SteadyWall, power, k, window, strength, radius, outer, inner)
    wall = cache(lambda refinement: solve(flux, 1e-11 / 10**refinement))
    require(wall(0).flow_ratio > 0.05 and wall(0).inner_radius > 0.1 * radius)
    if power:  # in a slab, the thickness always falls as the flux rises
        others = [solve(flux * factor, 1e-5) for factor in (0.4, 0.6, 0.8, 1, 1.3, 1.8, 3)]
        radii = [each.inner_radius for each in others if each.flow_ratio]
        require((np.diff(radii) > 0).all())
    body = Body(power, [rounded(wall(1).inner_radius, 12), radius], [Layer(k, c)])
    study["problem"] = {"geometry": GEOMETRIES[power], "domain": body.edges, "conductivity": k}
    study["problem"] |= {"left": {"value": inner}, "right": {"value": outer}}
    return wall, body, f"{strength} * {formula}"


def straight_profile(body, x):
    """Without a source: the share of the way from the right face's u to the left's; its slope."""
    low, high = body.edges
    resistance = [lambda x: x, np.log, lambda x: -1 / x][body.power]
    whole = resistance(high) - resistance(low)
    return (resistance(high) - resistance(x)) / whole, -1 / (x**body.power * whole)


def steady_source(rng):
    """A wall that takes up or gives off heat in a sheet, wherever u is in the window."""
    study = {}
    wall, body, source = any_steady_wall(rng, study)
    study["problem"]["source"] = source.format(u="u")
    outer, inner = wall(0).stops[0], wall(0).stops[-1]
    x = rounded(rng.uniform(*body.edges), 5)
    question = pick(rng, ["temperature", "flux", "depth"])
    if question == "temperature":
        case = converged_case(study, f"u({x})", lambda n: wall(n).at(x)[0], abs(inner - outer))
        return that_matters(case, outer + (inner - outer) * straight_profile(body, x)[0])
    if question == "flux":
        x = pick(rng, body.edges)
        case = converged_case(study, f"flux({x})", lambda n: wall(n).at(x)[1])
        slope = (inner - outer) * straight_profile(body, x)[1]
        return that_matters(case, -body.layers[0].k * slope)
    level = rounded(outer + (inner - outer) * straight_profile(body, x)[0], 5)
    formula = f"position_where(u {'<' if inner > outer else '>'} {level}) - x_left"
    case = converged_case(study, formula, lambda n: wall(n).at_level(level)[0] - body.edges[0])
    return that_matters(case, x - body.edges[0])
