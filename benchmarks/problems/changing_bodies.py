"""Bodies whose ends ablate, grow, shrink or freeze onwards, and boards that fall off in a fire."""

import numpy as np

from problems.bodies import SIDES, film_end
from problems.drawing import GEOMETRIES, log_uniform, pick, require, rounded
from problems.questions import (
    MASONRY,
    METALS,
    ROOM,
    Probe,
    answered,
    any_question,
    any_wall,
    content,
    first_time,
    flux,
    runs_of,
    temperature,
)

ENDS = ("x_left", "x_right")


def recession(side, start):
    """The probe of how far an end has moved inwards."""
    form = f"{start} - {{}}" if side else f"{{}} - {start}"
    return Probe(form.format(ENDS[side]), form.format(ENDS[side] + "({t})"))


def any_stack(rng, layers, side, may_be_solid=False):
    """The problem of layers that are listed from one side inwards; its two ends, from that side."""
    power, whole = pick(rng, [0, 0, 1, 2]), rounded(sum(each["thickness"] for each in layers), 10)
    low = rounded(whole * log_uniform(rng, 0.5, 20)) if power else 0
    if may_be_solid and side and rng.random() < 0.4:
        low = 0
    problem = {"geometry": GEOMETRIES[power], "domain": {"from": low}, "units": {"u": "K"}}
    problem["layers"] = layers[::-1] if side else layers
    ends = [low, rounded(low + whole, 10)]
    return problem, ends[side], ends[1 - side]


def with_back(problem, side, keys):
    """Gives the far end its keys, unless it is a centre."""
    if problem["geometry"] == "slab" or problem["domain"]["from"]:
        problem[SIDES[1 - side]] = keys


# Rough figures: k, the density, the specific heat, the temperature of the face, and J/kg.
ABLATORS = {
    "carbon in a light phenolic": (0.4, 280, 1600, 2500, 2e7),
    "dense carbon phenolic": (1.2, 1450, 1400, 2900, 1.5e7),
    "silica phenolic": (0.55, 1700, 1200, 2100, 7e6),
    "cork": (0.08, 480, 2000, 900, 4e6),
    "PTFE": (0.25, 2200, 1300, 950, 1.8e6),
    "PMMA": (0.19, 1190, 1700, 640, 1.1e6),
}
ALUMINIUM = {"thickness": 0.002, "conductivity": 150, "density": 2700, "specific_heat": 900}


def _any_heating(rng, at, net, heated, soak, longest):
    """The keys of a face that gets `net` beyond what it radiates at `at`, and t_end.

    A steady load would take the time `heated`, and may go on for `longest` times that. The others
    are followed by up to the time `soak`.
    """
    emissivity = pick(rng, [0, 0.85])
    load = rounded(net + emissivity * 5.67e-8 * at**4)
    shape = pick(rng, ["steady", "cut off", "hump", "two humps"], [1.5, 2, 3, 1])
    t_end = rounded(heated * rng.uniform(1, longest))
    if shape == "steady":
        end = film_end(rounded(load / at), 2 * at) if rng.random() < 0.5 else {"flux": load}
    else:
        heated = rounded(heated * (1 if shape == "cut off" else 2))
        t_end = rounded(heated + soak * log_uniform(rng, 0.05, 1))
        factor = {
            "cut off": "1",
            "hump": f"sin(pi * t / {heated})^2",
            "two humps": f"sin(2 * pi * t / {heated})^2",
        }[shape]
        end = {"flux": f"where(t < {heated}, {load} * {factor}, 0)"}
    if emissivity:
        end["radiation"] = {"emissivity": emissivity, "ambient": ROOM}
    return end, t_end


def ablation(rng, goes_through):
    """A shield under a flux that is steady, is cut off, or has one or two humps.

    It may be backed by a metal. If the face `goes_through`, there are two ablating layers, and the
    first is used up. Some shields are used up altogether.
    """
    k, density, specific_heat, at, heat = pick(rng, ABLATORS.values())
    side, thickness = int(rng.integers(2)), log_uniform(rng, 3e-3, 0.05)
    c, is_per_mass = density * specific_heat, rng.random() < 0.5

    def layer(thickness, k, density):
        if rng.random() < 0.35:
            k = f"{k} * (1 + (u - {ROOM}) / {round(at * rng.uniform(0.5, 3))})"
        return {
            "thickness": thickness,
            "conductivity": k,
            "density": density,
            "specific_heat": specific_heat,
        }

    layers, lost = [layer(thickness, k, density)], thickness * rng.uniform(0.1, 0.8)
    whole_heat = density * heat + c * (at - ROOM)
    speed = log_uniform(rng, 1.5, 60) * k / c / thickness
    if goes_through:
        unlike = rounded(k * log_uniform(rng, 0.25, 4)), rounded(density * log_uniform(rng, 0.5, 2))
        layers.insert(0, layer(rounded(thickness * log_uniform(rng, 0.05, 0.6)), *unlike))
        lost += layers[0]["thickness"]
    is_backed = rng.random() < 0.35
    if is_backed:
        if side == 0 and rng.random() < 0.5:
            layers[-1]["contact_resistance"] = 1e-3
        layers.append(dict(ALUMINIUM))
    problem, face, back = any_stack(rng, layers, side, may_be_solid=not is_backed)
    net = speed * whole_heat
    heated = rounded(lost / speed + k * c * (at - ROOM) ** 2 / net**2)
    longest = 1.3 if back == 0 or is_backed else 2.5
    end, t_end = _any_heating(rng, at, net, heated, thickness**2 * c / k, longest)
    heat = f"{heat} J/kg" if is_per_mass else f"{heat * density} J/m3"
    end["ablation"] = {"at": at, "heat": heat}
    problem |= {"initial": ROOM, "t_end": t_end, SIDES[side]: end}
    with_back(problem, side, pick(rng, ["insulated", film_end(10, ROOM)], [2, 1]))
    study, thinnest = {"problem": problem}, min(0.02, 0.3 * k / c / speed / thickness)
    runs = runs_of(study, {"u": at / 2}, thinnest=thinnest, towards=[SIDES[side]])
    gone, pilot = recession(side, face), runs(0)
    deepest = pilot.samples(gone.formula)[-1][-1]
    require(deepest > (1.2 * layers[0]["thickness"] if goes_through else 0.03 * thickness))
    # The backing does not ablate, and a body that is all but used up might as well be.
    ablator = abs(back - face) - ALUMINIUM["thickness"] * is_backed
    require(deepest < 0.95 * ablator or (pilot.is_consumed and not is_backed))
    event = pick(rng, ["onset", "through", None], [0 if goes_through else 1.5, goes_through, 8])
    if event == "onset":
        return answered(study, runs, first_time(f"ablating({SIDES[side]})"))
    if event == "through":
        depth = rounded(layers[0]["thickness"] * rng.uniform(1.02, 1.15))
        return answered(study, runs, first_time(f"{gone.formula} > {depth}"))
    probes = [gone] * 3 + [temperature(ENDS[1 - side])] * 2 + [content(f"u - {ROOM}")]
    if not pilot.is_consumed:
        below = deepest + (abs(back - face) - deepest) * log_uniform(rng, 0.02, 0.5)
        probes += [temperature(rounded(face + np.sign(back - face) * below, 6))] * 2
    return any_question(rng, study, runs, probes)


def prescribed(rng, is_growth):
    """A face is built up, as by spraying or fouling, or is worn away, perhaps through a layer."""
    rise, side = log_uniform(rng, 50, 900), int(rng.integers(2))
    materials = [pick(rng, [METALS, MASONRY]) for _ in range(rng.integers(1, 3))]
    wall = any_wall(rng, materials, (1e-3, 0.03), rise)
    layers, whole = wall.problem["layers"], wall.high - wall.low
    outer = layers[-side]["thickness"]
    distance = outer * log_uniform(rng, 0.5, 20) if is_growth else whole * rng.uniform(0.3, 0.93)
    require(not (is_growth and side == 0 and wall.low) or distance < 0.8 * wall.low)
    require(is_growth or abs(distance / outer - 1) > 0.05)
    longest = whole + distance * is_growth
    t_end = rounded(wall.time * longest / whole * distance / whole / log_uniform(rng, 0.2, 20))
    mean = rounded(distance / t_end * (1 if is_growth == (side == 1) else -1))
    stop, period = rounded(t_end * rng.uniform(0.3, 0.8)), rounded(t_end / rng.integers(1, 4))
    speed = pick(
        rng,
        [
            mean,
            f"where(t < {stop}, {rounded(mean * t_end / stop)}, 0)",
            f"{mean} * 2 * t / {t_end}",
            f"{mean} * (1 - cos(2 * pi * t / {period}))",
        ],
    )
    film = rounded(log_uniform(rng, 0.5, 30) / wall.resistance)
    lag = rounded(t_end * log_uniform(rng, 0.02, 0.3))
    heated = pick(
        rng,
        [
            film_end(film, ROOM + rise),
            {"value": f"{ROOM} + {rise} * (1 - exp(-t / {lag}))"},
            {
                "flux": rounded(
                    rise / max(wall.resistance * longest / whole, t_end / wall.storage) / 2
                )
            },
        ],
    )
    still = pick(rng, [film_end(film, ROOM), {"value": ROOM}, "insulated"])
    if rng.random() < 0.25:  # the end that moves is the cold one
        heated, still = film_end(film, ROOM), heated
    problem = wall.problem | {"initial": ROOM, "t_end": t_end, SIDES[1 - side]: still}
    problem[SIDES[side]] = heated | {"speed": speed}
    study = {"problem": problem}
    runs = runs_of(study, {"u": rise})
    require(not runs(0).is_consumed and runs(0).range_of("u") < 3 * rise)
    left = (whole if is_growth else whole - distance) * rng.uniform(0.2, 0.9)
    x = rounded(wall.low + left if side else wall.high - left, 6)
    probes = [temperature(x), content(f"u - {ROOM}")]
    for key, end in zip(SIDES, ENDS, strict=True):
        if "value" not in problem[key]:
            probes.append(Probe(f"u({end})", field="u"))
        if problem[key] != "insulated" and "flux" not in problem[key]:
            probes.append(Probe(f"flux({end})"))
    at_rest = runs_of({"problem": problem | {SIDES[side]: heated}}, {"u": rise})
    return any_question(rng, study, runs, probes, at_rest(0))


# k and ρc of the layer, its melting point, and the latent heat per volume.
CHANGING_PHASE = {
    "ice": (2.2, 1.9e6, 273.15, -3.06e8),
    "a shell of steel": (30, 5.2e6, 1780, -1.9e9),
    "a shell of aluminium": (210, 3e6, 933, -1.05e9),
    "molten wax": (0.15, 1.7e6, 330, 1.6e8),
    "thawed soil": (1.4, 2.8e6, 273.15, 1e8),
}


def stefan(rng):
    """A crust or a melt grows from a wall, at the speed at which its latent heat is conducted.

    It starts thin, with the straight profile of a steady state. What lies beyond the front may
    resist it with a steady flux, and the wall's drive may fade, so that the front turns back.
    """
    k, c, melting, latent = pick(rng, CHANGING_PHASE.values())
    drive = rounded(
        np.sign(latent) * min(abs(latent) / c * log_uniform(rng, 0.05, 2), 0.6 * melting)
    )
    side, power, depth = int(rng.integers(2)), pick(rng, [0, 0, 1, 2]), log_uniform(rng, 2e-3, 0.2)
    first, sign = rounded(depth * log_uniform(rng, 3e-3, 0.3)), 2 * side - 1
    wall = rounded(depth * log_uniform(rng, 0.5 if side else 1.5, 6)) if power or not side else 0
    front, biot = rounded(wall + sign * first, 10), pick(rng, [np.inf, log_uniform(rng, 1, 30)])
    film = rounded(biot * k / depth)
    t_end = rounded(latent * depth**2 / (k * drive) * (0.5 + 1 / biot))
    fading = pick(rng, ["", f" * (1 - {round(rng.uniform(0.5, 0.9), 2)} * t / {t_end})"])
    at_wall = rounded(drive / (1 + k / (film * first)), 6)
    resisting = pick(rng, [0, rounded(k * drive / depth * rng.uniform(0.2, 1))])
    conducted = f"flux({ENDS[side]})"
    if resisting:
        conducted = f"({conducted} - {sign * resisting})"
    problem = {"geometry": GEOMETRIES[power], "domain": sorted([wall, front]), "t_end": t_end}
    problem["conductivity"] = pick(
        rng, [k, f"{k} * (1 + (u - {melting}) / {rounded(3 * drive)})"], [2, 1]
    )
    problem |= {"capacity": c, "initial": f"{melting} + {at_wall} * ({front} - x) / {sign * first}"}
    problem[SIDES[1 - side]] = film_end(film, f"{melting} + {drive}{fading}")
    problem[SIDES[side]] = {"value": melting, "speed": f"{conducted} / {latent}"}
    study = {"problem": problem}
    runs = runs_of(study, {"u": abs(drive)}, thinnest=0.05)
    thickness = Probe("x_right - x_left", "x_right({t}) - x_left({t})")
    require(not runs(0).is_consumed)
    probes = [thickness] * 4 + [flux(wall), content(f"u - {melting}")]
    probes.append(temperature(rounded(wall + sign * first * rng.uniform(0.3, 0.9), 8)))
    return any_question(rng, study, runs, probes)


# Rough k and ρc of plasterboard, calcium silicate, plywood and a batt of stone wool;
BOARDS = [(0.25, 8e5), (0.17, 8.7e5), (0.13, 7.5e5), (0.08, 1e5)]
# and of timber, concrete and steel.
STRUCTURES = [(0.12, 7.5e5, (0.03, 0.1)), (1.4, 2e6, (0.04, 0.12)), (45, 4.2e6, (4e-3, 0.02))]


def falling(rng):
    """One to three boards protect a structure in a fire, and fall as their backs get hot.

    Some fall at a set time, and some have a cavity behind them.
    """
    side, names, layers = pick(rng, [0, 0, 1]), [], []
    for n in range(rng.integers(1, 4)):
        k, c = pick(rng, BOARDS)
        names.append(name := f"board{n + 1}")
        if rng.random() < 0.3:
            c = f"{c} * (1 + {round(rng.uniform(2, 8))} * exp(-((u - 390) / 40)^2))"
        if rng.random() < 0.3:
            k = f"{k} * (1 + (u - {ROOM}) / 900)"
        back = f"u({'start_of' if side else 'end_of'}({name}))"
        due = pick(
            rng,
            [f"{back} > {round(rng.uniform(450, 700))}", f"t > {round(rng.uniform(600, 2400))}"],
            [6, 1],
        )
        layers.append({"name": name, "thickness": pick(rng, [0.0095, 0.0125, 0.015, 0.025])})
        layers[-1] |= {"conductivity": k, "capacity": c, "falls_off_when": due}
        if rng.random() < 0.3:
            layers.append({"gap": {"coefficient": log_uniform(rng, 5, 40)}, "thickness": 0.025})
    k, c, thicknesses = pick(rng, STRUCTURES)
    layers.append({"thickness": log_uniform(rng, *thicknesses), "conductivity": k, "capacity": c})
    problem, face, back = any_stack(rng, layers, side, may_be_solid=True)
    t_end = pick(rng, [1800, 3600, 5400, 7200])
    gas = pick(rng, ["iso834(t)", f"{ROOM} + 1080 * (1 - exp(-t / 120))"], [2, 1])
    if rng.random() < 0.35:
        out = rounded(t_end * rng.uniform(0.5, 0.8))
        gas = f"where(t < {out}, {gas}, {ROOM})"
    problem |= {"initial": ROOM, "t_end": t_end}
    problem[SIDES[side]] = film_end(25, gas) | {"radiation": {"emissivity": 0.8, "ambient": gas}}
    with_back(problem, side, pick(rng, ["insulated", film_end(9, ROOM)]))
    study = {"problem": problem}
    runs = runs_of(study, {"u": 500}, thinnest=0.02, towards=[SIDES[side]])
    fallen = [name for name in names if runs(0).time_when(f"fallen({name})") < 0.97 * t_end]
    require(fallen and len(fallen) == sum(runs(0).at(f"fallen({name})") for name in names))
    if rng.random() < 0.35:
        question = first_time(f"fallen({fallen[-1]})")
        when = question.answer(runs(0))
        require(abs(when - round(when)) > 1e-6)  # or else the study states that time itself
        return answered(study, runs, question)
    inside = [
        rounded(back + np.sign(face - back) * layers[-1]["thickness"] * share, 6)
        for share in rng.uniform(0.5, 0.95, 2)
    ]
    probes = [temperature(back), *map(temperature, inside), flux(inside[0])]
    return any_question(rng, study, runs, probes)
