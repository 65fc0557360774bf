"""Linear problems whose quantity reads u through a narrow window. See windows.py.

The solution itself is smooth, so nothing but the reading tells a solver where to look closely.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from answers.laplace import Load, Signal, Switching, Transient
from answers.windows import Box, crossings, integral_along

from problems.bodies import SIDES, any_body, any_duration, film_end, insulated_study, open_sides
from problems.drawing import converged_case, exact_case, log_uniform, pick, require, rounded
from problems.windows import any_range, any_window


def any_heated_body(rng, fourier, may_cool):
    """Layers in a furnace that is switched on, ramped up, or switched on and off again.

    This gives the study, the body, and the solution at a refinement, counted from the start.
    """
    body = any_body(rng, most_layers=2, thinnest=1e-3, contact_chance=0)
    (cold, hot), side = any_range(rng), pick(rng, open_sides(body))
    t_end = any_duration(rng, body, *fourier)
    resistance = np.diff(body.edges) @ [1 / layer.k for layer in body.layers]
    film = pick(rng, [np.inf, rounded(log_uniform(rng, 0.3, 30) / resistance)])
    shape = pick(rng, ["step", "ramp", "pulse"] if may_cool else ["step", "ramp"])
    furnace, signal = hot, Signal()
    if shape == "ramp":
        furnace = f"{cold} + {hot - cold} * t / {t_end}"
        signal = Signal((Switching(0.0, bend=1 / t_end),))
    elif shape == "pulse":
        off = rounded(t_end * rng.uniform(0.1, 0.6))
        furnace = f"where(t < {off}, {hot}, {cold})"
        signal = Signal((Switching(0.0, jump=1), Switching(off, jump=-1)))
    study, unit = insulated_study(body, cold, t_end), np.eye(2)[side]
    study["problem"][SIDES[side]] = film_end(film, furnace)
    body = body._replace(films=tuple(np.where(unit, film, 0)))
    load = Load(unit * (hot - cold) * (1 if film == np.inf else film))
    return study, body, cache(lambda n: Transient(body, [(load, signal)], t_end, fine=n > 0))


def is_crossed_cleanly(values, window):
    """Whether samples of a curve go right through the window, and never turn near it."""
    turns = values[1:-1][np.diff(np.sign(np.diff(values))) != 0]
    margin = 0.02 * np.ptp(values)
    low, high = window.knots[0] - margin, window.knots[-1] + margin
    return values.min() < low and values.max() > high and not ((low < turns) & (turns < high)).any()


def first_half_way(curve, samples, window):
    """Where the window of a curve first exceeds a half."""
    if isinstance(window, Box):
        return crossings(curve, samples, window.knots)[0]
    around = np.linspace(window.knots[0], window.knots[-1], 2001)
    return crossings(curve, samples, crossings(window, around, [0.5]))[0]


def over_time(rng):
    """How long a point spends in a window, as for a cure, what it takes in then, or when."""
    study, body, solution = any_heated_body(rng, (0.05, 30), may_cool=True)
    base, t_end = study["problem"]["initial"], study["problem"]["t_end"]
    x = pick(rng, [*body.edges, rounded(rng.uniform(body.edges[0], body.edges[-1]), 4)])
    t = t_end * np.union1d(np.geomspace(1e-6, 1, 60), np.linspace(0, 1, 300)[1:])
    u = base + solution(0).field([x], t)[0][:, 0]
    # Neither a jump of a held face nor a sliver of the whole range makes a fair window.
    hottest = solution(0).field(body.edges, t)[0].max()
    require(np.ptp(u) > 0.3 * hottest > 3 and abs(np.diff(u)).max() < 0.3 * np.ptp(u))
    window, _, formula = any_window(rng, study, base, u.max())
    require(is_crossed_cleanly(u, window) and u[0] < window.knots[0])
    inside = formula.format(u=f"u({x})")

    def curve(refinement):
        return lambda t: base + solution(refinement).field([x], t)[0][:, 0]

    question = pick(rng, ["stay", "mean", "weighted", "entry", "top"], [4, 1, 2, 2, 1.5])
    if question == "top":
        return exact_case(study, f"max_over_time({inside})", window(window.knots.mean()))
    if question == "entry":
        formula, answer = f"time_when({inside} > 0.5)", first_half_way
        return converged_case(study, formula, lambda n: answer(curve(n), t, window), refinements=2)
    formula, weight = {
        "stay": (f"integral_over_time({inside})", np.ones_like),
        "mean": (f"mean_over_time({inside})", lambda t: 1 / t_end),
        "weighted": (f"integral_over_time(t * {inside})", lambda t: t),
    }[question]

    def total(refinement):
        return integral_along(curve(refinement), t, window, weight, 10 + 4 * refinement)

    return converged_case(study, formula, total, refinements=2)


def over_the_body(rng):
    """How much of a body is in a window at one time, or where that part begins."""
    study, body, solution = any_heated_body(rng, (1e-3, 0.5), may_cool=True)
    base, t_end = study["problem"]["initial"], study["problem"]["t_end"]
    when = pick(rng, [t_end, rounded(t_end * rng.uniform(0.2, 0.9), 4)])
    x = np.unique([np.linspace(*span, 150) for span in pairwise(body.edges)])

    def curve(refinement):
        return lambda x: base + solution(refinement).field(x, [when])[0][0]

    u = curve(0)(x)
    hottest = solution(0).field(body.edges, np.linspace(0, t_end, 30)[1:])[0].max()
    require(np.ptp(u) > 0.3 * hottest > 3)
    window, _, formula = any_window(rng, study, u.min(), u.max())
    require(is_crossed_cleanly(u, window) and window(u[0]) < 0.01)
    inside, time_argument = formula.format(u="u"), "" if when == t_end else f", {when}"
    question = pick(rng, ["amount", "weighted", "entry", "top"], [4, 2, 2, 1.5])
    if question == "top":
        return exact_case(study, f"maximum({inside}{time_argument})", window(window.knots.mean()))
    if question == "entry":

        def depth(refinement):
            return first_half_way(curve(refinement), x, window) - x[0]

        formula = f"position_where({inside} > 0.5{time_argument}) - x_left"
        return converged_case(study, formula, depth, refinements=2)
    extra = int(question == "weighted")

    def total(refinement):
        points = 10 + 4 * refinement
        return integral_along(
            curve(refinement), x, window, lambda x: x ** (body.power + extra), points
        )

    formula = f"integral({'x * ' * extra}{inside}{time_argument})"
    return converged_case(study, formula, total, refinements=2)
