"""Sinks that saturate, with a pole just below u = 0, and reactions that travel as a thin front."""

from functools import cache

import numpy as np
from answers.pellet import Pellet
from answers.spectral_elements import Field, History, Mesh, graded_edges
from scipy.special import expit

from problems.bodies import film_end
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

# The diffusivity in m²/s, the concentration outside in mol/m³, and the range of sizes in m.
CONSUMERS = {
    "oxygen in a tumour spheroid": (2e-9, 0.2, (1e-4, 6e-4)),
    "glucose in a bead of yeast": (6e-10, 25, (5e-4, 3e-3)),
    "nitrate in a biofilm": (1.4e-9, 1.5, (1e-4, 2e-3)),
    "oxygen in wet soil": (1e-7, 8.6, (0.02, 0.5)),
}


def any_saturation(rng, outside):
    """A law that rises from 0 to about 1 over a small range of u.

    This gives its formula, that range as a share of `outside`, and the law over u as a function of
    u/outside. The function is even, since a polynomial may undershoot.
    """
    half = rounded(outside * log_uniform(rng, 1e-4, 0.05))
    share, second = half / outside, rounded(half * log_uniform(rng, 2, 30))
    formula, rate = pick(
        rng,
        [
            (f"u / (u + {half})", lambda u: 1 / (abs(u) + share)),
            (f"(1 - 1 / (1 + u / {half}))", lambda u: 1 / (abs(u) + share)),
            (
                f"(u / ({half} + u) + u / ({second} + u)) / 2",
                lambda u: (1 / (abs(u) + share) + 1 / (abs(u) + second / outside)) / 2,
            ),
            (
                f"u * (1 + u / {outside}) / (u + {half})",
                lambda u: (1 + abs(u)) / (abs(u) + share),
            ),
            (f"u / sqrt(u^2 + {half}^2)", lambda u: 1 / np.hypot(u, share)),
        ],
        [4, 1, 1.5, 1.5, 1],
    )
    return formula, share, rate


def steady_sink(rng):
    """A pellet that is fed through its surface, and whose core is mostly starved."""
    diffusivity, outside, sizes = pick(rng, CONSUMERS.values())
    power, size = int(rng.integers(3)), log_uniform(rng, *sizes)
    law, share, rate = any_saturation(rng, outside)
    log_centre = np.log(share) - pick(rng, [rng.uniform(-2.5, 1), log_uniform(rng, 1, 300)], [1, 3])
    pellet = cache(lambda n: Pellet(power, rate, log_centre, 1e-10 / 10**n))
    # The answer comes first, and the strength and the surroundings are made to fit it.
    strength = rounded(diffusivity * outside * (pellet(1).radius / size) ** 2, 12)

    def uptake(refinement):
        slope = pellet(refinement).surface_slope * pellet(refinement).radius / size
        return diffusivity * outside * slope

    surface = {"value": outside}
    if rng.random() < 0.4:
        film = rounded(uptake(1) / outside * log_uniform(rng, 0.3, 10))
        surface = film_end(film, rounded(outside + uptake(1) / film, 12))
    problem = {"geometry": GEOMETRIES[power], "domain": [0, size], "conductivity": diffusivity}
    problem |= {"source": f"-{strength} * {law}", "right": surface}
    if not power:
        problem["left"] = "insulated"
    if rng.random() < 0.3:
        problem["range"] = [0, None]
    study, level = {"problem": problem}, rounded(outside * log_uniform(rng, 0.01, 0.7))
    question = pick(rng, ["uptake", "level", "core", "content"])
    if question == "uptake":
        return converged_case(study, f"-flux({size})", uptake)
    if question == "content":

        def content(n):
            return outside * pellet(n).content * (size / pellet(n).radius) ** (power + 1)

        return converged_case(study, "integral(u)", content)
    require(level > 2 * outside * np.exp(log_centre))
    if question == "core":
        formula = f"position_where(u > {level})"
        return converged_case(
            study, formula, lambda n: size * pellet(n).share_where(level / outside)
        )
    x = rounded(size * pellet(0).share_where(level / outside))
    scale = outside * (1 - np.exp(log_centre))
    return converged_case(study, f"u({x})", lambda n: outside * pellet(n).at(x / size), scale)


def transient_sink(rng):
    """A pellet that is full at first and starves, or that is empty and is fed."""
    diffusivity, outside, sizes = pick(rng, CONSUMERS.values())
    power, size = int(rng.integers(3)), log_uniform(rng, *sizes)
    law, share, rate = any_saturation(rng, outside)
    reach = size * rng.uniform(0.2, 0.9) / np.sqrt(power + 1)  # of the supply, in a slab
    strength = rounded(2 * diffusivity * outside / reach**2)
    film = rounded(log_uniform(rng, 2, 100) * diffusivity / reach)
    is_full = rng.random() < 0.6
    initial = outside if is_full else 0
    t_end = rounded(
        outside / strength * (log_uniform(rng, 1.2, 8) if is_full else log_uniform(rng, 0.2, 5))
    )
    field = Field(
        initial=initial,
        size=outside * np.sqrt(share),
        conductivity=lambda t, u: diffusivity,
        source=lambda t, u: -strength * u * rate(u / outside) / outside,
        right=lambda t, u: film * (outside - u),
    )
    edges = graded_edges(
        0, size, 0.005, np.clip(6 * np.sqrt(share) * reach / size, 0.03, 0.2), ["right"]
    )

    @cache
    def history(n):
        return History(Mesh(power, edges, (5, 7, 10, 14)[n]), [field], t_end, 1e-7 / 5**n)

    problem = solid_body(power, size, initial, t_end, film_end(film, outside))
    study = {"problem": problem | {"conductivity": diffusivity, "source": f"-{strength} * {law}"}}
    x = rounded(size - reach * rng.uniform(0, 0.7))
    question = pick(rng, ["uptake", "level", "content", "arrival"])
    if question == "arrival":
        x = pick(rng, [0, rounded(size / 3)]) if is_full else x
        final = history(0).at(history(0).probe(x), t_end)
        level = rounded(outside * log_uniform(rng, 2 * share, 0.3) if is_full else final / 2)
        require(final < level / 2 if is_full else final > 0.02 * outside)
        formula = f"time_when(u({x}) {'<' if is_full else '>'} {level})"
        return converged_case(
            study, formula, lambda n: history(n).time_when(history(n).probe(x), level)
        )
    formula, reading, scale = {
        "uptake": (f"-flux({size})", lambda run: lambda u: film * (outside - u[0, -1]), None),
        "level": (f"u({x})", lambda run: run.probe(x), np.ptp(history(0).states)),
        "content": ("integral(u)", lambda run: lambda u: run.mesh.volumes @ u[0], None),
    }[question]
    return converged_case(
        study, formula, lambda n: history(n).at(reading(history(n)), t_end), scale
    )


# k, ρc, the adiabatic rise in K, and the range of the front's speed in m/s.
BURNING = {
    "a resin that cures by a front": (0.15, 1.6e6, 200, (3e-4, 3e-3)),
    "a pressed powder of nickel and aluminium": (10, 2.5e6, 1500, (5e-3, 0.1)),
    "the layers of a battery cell": (0.5, 1.44e6, 650, (5e-4, 5e-3)),
}


def _logistic_front(rng):
    """The rate θ(1 − θ)(θ − a) has the wave θ = 1/(1 + exp((x − vt)/δ)), with v = (1 − 2a)·α/δ.

    With a = 0 it is also the wave of a fuel 1 − θ that diffuses as fast as the heat does.
    """
    k, c, rise, speeds = pick(rng, BURNING.values())
    has_fuel = rng.random() < 0.4
    threshold = 0 if has_fuel else round(rng.uniform(0.02, 0.35), 2)
    width = rounded(k / c / log_uniform(rng, *speeds))
    speed, pace = (1 - 2 * threshold) * k / c / width, rounded(2 * k / c / width**2, 12)
    # Twenty widths from the front, an insulated end disturbs it by less than exp(-20).
    start, run = rounded(20 * width), rounded(width * log_uniform(rng, 20, 400))
    length, t_end = rounded(2 * start + 1.02 * run, 4), rounded(run / speed)
    wave = f"(1 - tanh((x - {start}) / {2 * width})) / 2"
    ends, name = {"left": "insulated", "right": "insulated"}, "T" if has_fuel else "u"
    heat = {"conductivity": k, "capacity": c, "initial": f"293 + {rise} * {wave}"} | ends
    study = {"define": {"warmth": f"({name} - 293) / {rise}"}}
    study["problem"] = {"domain": [0, length], "t_end": t_end}
    if has_fuel:
        study["define"]["burn"] = f"{pace} * warmth^2 * Y"
        fuel = {"conductivity": f"{k} / {c}", "initial": f"1 - {wave}", "source": "-burn"} | ends
        study["problem"]["fields"] = {"T": heat | {"source": f"{c * rise} * burn"}, "Y": fuel}
    else:
        source = f"{c * rise} * {pace} * warmth * (1 - warmth) * (warmth - {threshold})"
        study["problem"] |= heat | {"source": source}
    level = round(293 + rise * rng.uniform(0.1, 0.9))
    lead = width * np.log(rise / (level - 293) - 1)
    x = rounded(start + run * rng.uniform(0.5, 0.85))
    question = pick(rng, ["arrival", "place", "heat", "temperature"], [4, 3, 2, 1])
    if question == "arrival":
        return exact_case(study, f"time_when({name}({x}) > {level})", (x - start - lead) / speed)
    if question == "place":
        return exact_case(study, f"position_where({name} < {level})", start + speed * t_end + lead)
    if question == "heat":
        return exact_case(
            study, f"integral({c} * ({name} - 293))", c * rise * (start + speed * t_end)
        )
    when = rounded((x - start - lead) / speed, 5)
    warmth = expit((start + speed * when - x) / width)
    return exact_case(study, f"{name}({x}, {when})", 293 + rise * warmth, rise)


def _arrhenius_front(rng):
    """A solid is lit by a hot wall, and burns at Arrhenius's rate. The fuel does not move."""
    k, c, rise, speeds = pick(rng, [each for each in BURNING.values() if each[2] > 500])
    burnt, zeldovich = 293 + rise, rng.uniform(4, 6.5)  # a front pulsates from about 7
    activation, speed = round(zeldovich * burnt**2 / rise), log_uniform(rng, *speeds)
    width = k / c / speed  # of the preheated zone; the reaction's is a fraction of it
    pace = rounded(speed / width * zeldovich * np.exp(activation / burnt))
    widths = log_uniform(rng, 10, 40)
    length, film = rounded(widths * width), rounded(log_uniform(rng, 1, 10) * k / width)
    wall, x = round(burnt * rng.uniform(0.85, 1.05)), rounded(length * rng.uniform(0.6, 0.85))

    def burn(t, u, fuel):
        return pace * fuel * np.exp(-activation / u)

    heat = Field(
        initial=293,
        size=rise,
        conductivity=lambda t, *fields: k,
        capacity=lambda t, *fields: c,
        source=lambda t, *fields: c * rise * burn(t, *fields),
        left=lambda t, u: film * (wall - u),
    )
    fields = [heat, Field(1, 1, source=lambda t, *fields: -burn(t, *fields))]
    edges = graded_edges(0, length, 0.1 / widths, 1.2 / widths, ["left"])
    name, sign, level = pick(rng, [("Y", "<", 0.5), ("T", ">", round(293 + rise / 2))])

    @cache
    def arrival(n):
        mesh = Mesh(0, edges, (5, 7, 9, 12)[n])
        probe = mesh.interpolation(x)[0]

        def has_come(values):
            return level - probe @ values[1] if name == "Y" else probe @ values[0] - level

        history = History(mesh, fields, 20 * length / speed, 1e-7 / 4**n, has_come)
        require(history.has_stopped)
        return history.times[-1]

    hot = {"conductivity": k, "capacity": c, "source": f"{c * rise} * burn", "initial": 293}
    hot |= {"left": film_end(film, wall), "right": "insulated"}
    problem = {"domain": [0, length], "t_end": rounded(arrival(0) * rng.uniform(1.05, 2))}
    problem["fields"] = {"T": hot, "Y": {"source": "-burn", "initial": 1}}
    study = {"define": {"burn": f"{pace} * Y * exp(-{activation} / T)"}, "problem": problem}
    return converged_case(study, f"time_when({name}({x}) {sign} {level})", arrival)


def front(rng):
    return pick(rng, [_logistic_front, _arrhenius_front], [0.6, 0.4])(rng)
