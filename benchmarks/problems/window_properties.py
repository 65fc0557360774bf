"""Problems with a window in a property, or in a formula of `u_peak`. See windows.py."""

from functools import cache, partial

import numpy as np
from answers.laplace import Body, Layer, Load, Signal, Transient
from answers.nonlinear import Kirchhoff, Similarity
from answers.windows import WindowLaw

from problems.bodies import SIDES, insulated_study
from problems.drawing import (
    GEOMETRIES,
    converged_case,
    exact_case,
    log_uniform,
    pick,
    require,
    rounded,
)
from problems.own_time_scales import solid_body
from problems.windows import (
    SOLIDS,
    any_range,
    any_steady_wall,
    any_window,
    straight_profile,
    that_matters,
    transient_source,
)


def any_window_law(rng, study, first, last, may_dip=False):
    """A factor whose window holds from 1 % to all of the rest of its integral, or that dips."""
    window, width, formula = any_window(rng, study, first, last)
    height = rounded(log_uniform(rng, 0.01, 1) * abs(last - first) / width)
    if may_dip and rng.random() < 0.35:
        height = -round(rng.uniform(0.7, 0.98), 2)
    return WindowLaw(window, height, first), f"(1 + {height} * {formula})"


def _conducting_wall(rng, argument):
    """A wall whose conductivity has a window, when it has settled.

    With `u_peak`, it settles twice. The hot face is lowered after the first time, which fixes
    k at each x, so that the second profile is the first one scaled down.
    """
    (k, c), power, study = pick(rng, SOLIDS), int(rng.integers(3)), {}
    cold, hot = any_range(rng)
    law, factor = any_window_law(rng, study, cold, hot, may_dip=True)
    thickness = log_uniform(rng, 2e-3, 0.2)
    inner = rounded(thickness * log_uniform(rng, 0.2, 10)) if power else 0.0
    body = Body(power, [inner, rounded(inner + thickness, 10)], [Layer(k, c)])
    problem = {"geometry": GEOMETRIES[power], "domain": body.edges}
    problem |= {"conductivity": f"{k} * {factor.format(u=argument)}"}
    problem |= {"left": {"value": hot}, "right": {"value": cold}}
    share = 1
    if argument == "u_peak":
        settled = rounded(8 * c * thickness**2 / k)  # forty times the slowest decay, or more
        lowered = round(cold + (hot - cold) * rng.uniform(0.2, 0.7))
        share = (lowered - cold) / (hot - cold)
        problem |= {"capacity": c, "initial": cold, "t_end": 2 * settled}
        problem["left"] = {"value": f"where(t < {settled}, {hot}, {lowered})"}
    study["problem"] = problem
    potential = law.potential(hot - cold)
    if rng.random() < 0.5:
        x = pick(rng, body.edges)
        unit_flux = -k * share * straight_profile(body, x)[1]
        case = exact_case(study, f"flux({x})", unit_flux * potential)
        return that_matters(case, unit_flux * (hot - cold))
    x = rounded(inner + thickness * rng.uniform(0.05, 0.95), 5)
    way = straight_profile(body, x)[0]
    case = exact_case(study, f"u({x})", cold + share * law.inverse(way * potential), hot - cold)
    return that_matters(case, cold + share * way * (hot - cold))


def _storing_part(rng, argument):
    """A part under a steady flux, long after it has passed a peak in its capacity.

    Its profile is then a parabola, whose level follows from the heat that has come in. With
    `u_peak`, the heat is taken up once, and the flux is reversed until u is below the peak again.
    """
    (k, c), power, size = pick(rng, SOLIDS), int(rng.integers(3)), log_uniform(rng, 5e-4, 0.03)
    study, (cold, hot) = {}, any_range(rng)
    law, factor = any_window_law(rng, study, cold, hot)
    spread = (hot - cold) * log_uniform(rng, 1e-4, 0.04)
    taken_up = law.potential(hot - cold) - (hot - cold)
    # The core leaves the window with the rest no more than `lead` above it. The profile then needs
    # a Fourier number of 2 to come within exp(-2π²) of its parabola.
    lead = 2 * spread + 2 * np.sqrt(taken_up * spread)
    require(law.window.knots[-1] + lead + 4 * (power + 1) * spread < hot)
    flux = rounded(2 * k * spread / size)
    rate = flux * (power + 1) / (c * size)
    heated = rounded((hot - cold + taken_up) / rate, 4)
    problem = solid_body(power, size, cold, heated, {"flux": flux}) | {"conductivity": k}
    problem["capacity"] = f"{c} * {factor.format(u=argument)}"
    x = pick(rng, [0, rounded(size * rng.uniform(0.3, 0.95)), size])
    offset = flux * size / (2 * k) * ((x / size) ** 2 - (power + 1) / (power + 3))
    gained = rate * heated
    if argument == "u_peak":
        problem["t_end"] = rounded(heated + (hot - cold) * rng.uniform(0.6, 0.95) / rate, 4)
        problem["right"] = {"flux": f"where(t < {heated}, {flux}, -{flux})"}
        problem["capacity"] = f"where(u >= u_peak, {problem['capacity']}, {c})"
        gained, offset = rate * (2 * heated - problem["t_end"]), -offset
    study["problem"] = problem
    if argument == "u" and rng.random() < 0.4:
        problem["t_end"] = rounded(heated * rng.uniform(1.1, 2))
        return exact_case(
            study, f"time_when(u({x}) > {hot})", (hot - cold + taken_up - offset) / rate
        )
    return exact_case(study, f"u({x})", cold + gained - taken_up + offset, hot - cold)


def _stepped_face(rng):
    """A face is held at a new value. The window is in k or c of a deep slab, or in both."""
    (k, c), study = pick(rng, SOLIDS), {}
    first, last = any_range(rng)
    if rng.random() < 0.3:
        first, last = last, first
    keys = pick(rng, [["conductivity"], ["capacity"], ["conductivity", "capacity"]])
    law, factor = any_window_law(rng, study, first, last, may_dip=True)
    t_end, rise = log_uniform(rng, 1, 1e4), last - first
    depth = np.sqrt(k / c * t_end)
    if len(keys) == 2:
        size = rounded(depth * log_uniform(rng, 1, 20))
        body = Body(0, [0.0, size], [Layer(k, c)], films=(np.inf, 0))
        linear = partial(Transient, body, t_end=t_end)
        drives = [(Load((law.potential(rise), 0)), Signal())]

        def solve(refinement):
            return Kirchhoff(linear(drives, fine=refinement > 0), law)
    else:
        knots = law.window.knots - first
        jumps = knots[(knots / rise > 0) & (knots / rise < 1)]
        laws = [law if key in keys else np.ones_like for key in ("conductivity", "capacity")]

        @cache
        def solve(refinement):
            properties = (lambda u: k * laws[0](u)), (lambda u: c * laws[1](u))
            return Similarity(*properties, rise, jumps, fine=refinement > 0)

        size = rounded(solve(0).reach * np.sqrt(t_end) * log_uniform(rng, 1.01, 5))
        body = Body(0, [0.0, size], [Layer(k, c)], films=(np.inf, 0))
    study |= insulated_study(body, first, t_end)
    study["problem"][SIDES[0]] = {"value": last}
    for key in keys:
        layer = study["problem"]["layers"][0]
        layer[key] = f"{layer[key]} * {factor.format(u='u')}"
    plain = Transient(body, [(Load((rise, 0)), Signal())], t_end)
    if rng.random() < 0.4:
        formula, which, x, base, scale = "flux(0)", 1, 0.0, 0, None
    else:
        x = rounded(depth * rng.uniform(0.1, 1))
        formula, which, base, scale = f"u({x})", 0, first, abs(rise)

    def reading(solution):
        return base + solution.field([x], np.array([t_end]))[which][0, 0]

    case = converged_case(study, formula, lambda n: reading(solve(n)), scale, refinements=2)
    return that_matters(case, reading(plain))


def in_a_property(rng):
    kind = pick(rng, [_conducting_wall, _storing_part, _stepped_face], [1, 1.5, 1.5])
    return kind(rng) if kind is _stepped_face else kind(rng, "u")


def _marked_wall(rng):
    """A wall is heated until it settles, and then its hot face is lowered.

    Its source is a window of `u_peak`, so it stays where it was, and the change is linear.
    """
    study = {}
    wall, body, source = any_steady_wall(rng, study, is_source_only=True)
    require(wall(0).flow_ratio > 0.6)  # a stronger source would slow the settling
    (k, c, *_), cold, hot = body.layers[0], wall(0).stops[0], wall(0).stops[-1]
    diffusion_time = c * np.ptp(body.edges) ** 2 / k
    settled = rounded(6 * diffusion_time)
    later = rounded(diffusion_time * log_uniform(rng, 0.02, 2))
    lowered = round(cold + (hot - cold) * rng.uniform(0, 0.7))
    study["problem"] |= {"capacity": c, "initial": cold, "t_end": rounded(settled + later, 10)}
    study["problem"] |= {"source": source.format(u="u_peak")}
    study["problem"]["left"] = {"value": f"where(t < {settled}, {hot}, {lowered})"}
    drop = [(Load((lowered - hot, 0)), Signal())]
    x = rounded(body.edges[0] + np.ptp(body.edges) * rng.uniform(0.1, 0.9), 5)
    held = body._replace(films=(np.inf, np.inf))
    change = Transient(held, drop, later).field([x], [later])[0][0, 0]
    case = converged_case(study, f"u({x})", lambda n: wall(n).at(x)[0] + change, hot - cold)
    return that_matters(case, cold + (hot - cold) * straight_profile(body, x)[0] + change)


def of_the_peak(rng):
    """While u only rises, as in `transient_source`, `u_peak` is u."""
    kind = pick(rng, [_conducting_wall, _storing_part, transient_source, _marked_wall])
    return kind(rng) if kind is _marked_wall else kind(rng, "u_peak")
