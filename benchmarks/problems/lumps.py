"""Rooms, tanks and cores that exchange heat with a wall, and controllers that heat a plate.

Each body of lumps is drawn once, and is then followed from a start, or through its periodic state,
or is settled. Its function gives the wall, the ends, the lumps, a typical rise of u and a typical
time. In its formulas, ON stands for the schedule of a load, and WAVE for the weather.
"""

import numpy as np

from problems.bodies import INSULATORS, film_end
from problems.drawing import log_uniform, pick, require, rounded
from problems.questions import (
    MASONRY,
    METALS,
    ROOM,
    Probe,
    any_question,
    any_schedule,
    any_wall,
    exchange,
    flux,
    lump,
    runs_of,
    temperature,
    without_capacities,
)

DAY = 86400


def _room(rng):
    """A room's air, and perhaps its furniture, behind a wall. Some let the wind through."""
    wall = any_wall(rng, [MASONRY, INSULATORS][: rng.integers(1, 3)], (0.03, 0.2), 60, power=0)
    vent, gains = log_uniform(rng, 0.3, 5), log_uniform(rng, 5, 40)
    outside = f"{round(rng.uniform(270, 300))} + {round(rng.uniform(3, 10))} * WAVE"
    draught = pick(rng, [vent, f"{vent} * (0.5 + ((air - ({outside})) / 15)^2)"])
    air = {
        "capacity": log_uniform(rng, 3e3, 3e4),
        "heat": f"{gains} * ON + {draught} * ({outside} - air)",
    }
    lumps = {"air": air}
    ends = {"left": exchange(7.7, "air"), "right": film_end(25, outside)}
    if rng.random() < 0.5:
        film = log_uniform(rng, 2, 15)
        lumps["furniture"] = {
            "capacity": log_uniform(rng, 1e4, 1e5),
            "heat": f"{film} * (air - furniture)",
        }
        air["heat"] += f" + {film} * (furniture - air)"
        if rng.random() < 0.6:
            ends["left"] = exchange(2.5, "air") | {
                "radiation": {"emissivity": 0.9, "with": "furniture"}
            }
    return wall, ends, lumps, 20, DAY


def _tank(rng):
    """A stirred tank or a pipe with a heater, in a steel shell or none, and lagged."""
    rise = log_uniform(rng, 20, 150)
    wall = any_wall(rng, [METALS[2:], INSULATORS][rng.integers(2) :], (3e-3, 0.05), rise)
    depth = wall.low / 2 if wall.low else log_uniform(rng, 0.01, 0.3)
    capacity, outer = rounded(4.2e6 * depth), log_uniform(rng, 5, 50)
    resistance = wall.resistance + 1 / outer
    heat = f"{rounded(rise / resistance)} * ON"
    if rng.random() < 0.5:
        heat += f" + {rounded(log_uniform(rng, 0.1, 3) / resistance)} * (285 - water)"
    lumps = {"water": {"capacity": capacity, "heat": heat}}
    if rng.random() < 0.4:
        area = log_uniform(rng, 0.05, 20)
        lumps["water"] = {
            "capacity": rounded(capacity * area),
            "heat": f"{area} * ({heat})",
            "area": area,
        }
    film = pick(rng, [log_uniform(rng, 50, 5000), "150 * (1 + (u - water)^2)^(1/6)"])
    ends = {"left": exchange(film, "water"), "right": film_end(outer, f"{ROOM} + 5 * WAVE")}
    return wall, ends, lumps, rise, resistance * (capacity + wall.storage / 2)


def _core(rng):
    """A battery's core, whose loss grows as it warms, in a casing that radiates to a housing."""
    rise = log_uniform(rng, 30, 300)
    wall = any_wall(rng, [MASONRY, METALS][: rng.integers(1, 3)], (5e-4, 5e-3), rise)
    capacity, film = rounded(2.4e6 * log_uniform(rng, 2e-3, 0.02)), log_uniform(rng, 10, 300)
    contact = log_uniform(rng, 200, 2e4)
    resistance = wall.resistance + 1 / film + 1 / contact
    heat = f"{rounded(0.6 * rise / resistance)} * ON * exp((core - {ROOM}) / {rounded(5 * rise)})"
    lumps = {
        "core": {"capacity": pick(rng, [capacity, f"{capacity} * core / {ROOM}"]), "heat": heat}
    }
    ends = {"left": exchange(contact, "core"), "right": film_end(film, ROOM)}
    if rng.random() < 0.6:
        lumps["housing"] = {"capacity": rounded(capacity * log_uniform(rng, 0.02, 2))}
        lumps["housing"]["heat"] = f"{rounded(film * rng.uniform(2, 5))} * ({ROOM} - housing)"
        ends["right"] = exchange(film, "housing") | {
            "radiation": {"emissivity": 0.8, "with": "housing"}
        }
    return wall, ends, lumps, rise, resistance * (capacity + wall.storage)


def _hot_room(rng):
    """A closed kiln's gas, of little capacity, between two faces of one wall: a stiff lump."""
    rise = log_uniform(rng, 200, 900)
    wall = any_wall(rng, [MASONRY[:3], INSULATORS[4:6]][: rng.integers(1, 3)], (0.02, 0.1), rise, 0)
    vent = rounded(log_uniform(rng, 0.3, 5) / wall.resistance)
    heat = f"{rounded(rise * (vent + 1 / wall.resistance))} * ON + {vent} * ({ROOM} - gas)"
    lumps = {"gas": {"capacity": log_uniform(rng, 100, 2000), "heat": heat}}
    ends = {"left": exchange(25, "gas") | {"radiation": {"emissivity": 0.7, "with": "gas"}}}
    return wall, ends | {"right": film_end(9, ROOM)}, lumps, rise, wall.time / 2


def _filled(keys, on, wave):
    """The keys, with formulas in place of the words ON and WAVE."""
    if isinstance(keys, dict):
        return {key: _filled(value, on, wave) for key, value in keys.items()}
    return keys.replace("ON", on).replace("WAVE", wave) if isinstance(keys, str) else keys


def with_lumps(rng, kind):
    """The kind is "transient", "periodic" or "steady"."""
    wall, ends, lumps, rise, time = pick(rng, [_room, _tank, _core, _hot_room], [3, 3, 2, 1.5])(rng)
    problem, on, wave = wall.problem | ends, "1", "1"
    guess = dict.fromkeys(["u", *lumps], ROOM + rise / 2)
    sizes = dict.fromkeys(guess, rise)
    probes = [*map(lump, 2 * list(lumps)), flux("x_left"), flux("x_right")]
    probes += [temperature(wall.place(rng)), temperature("x_right")]
    if kind == "transient":
        t_end = rounded(time * log_uniform(rng, 0.3, 4))
        on, wave = any_schedule(rng, t_end), f"sin(2 * pi * t / {rounded(time)})"
        problem |= {"initial": ROOM, "t_end": t_end}
        for keys in lumps.values():
            keys["initial"] = round(ROOM + pick(rng, [0, rise * rng.uniform(-0.1, 1)]))
        guess = None
    elif kind == "periodic":
        period = DAY if time == DAY else rounded(time * log_uniform(rng, 0.3, 5))
        wave = f"sin(2 * pi * t / {period} + {round(rng.uniform(0, 6), 1)})"
        on = f"where(t < {rounded(period * rng.uniform(0.2, 0.7))}, 1, 0)"
        on = pick(rng, [on, f"sin(pi * t / {period})^2"])
        problem |= {"initial": "periodic", "t_end": period}
    else:
        problem = without_capacities(problem)
        if rng.random() < 0.4:  # the load that holds a set point
            held = pick(rng, [next(iter(lumps)), f"u({wall.place(rng, 0.05, 0.4)})"])
            lumps["load"] = {"rate": f"{round(ROOM + rise * rng.uniform(0.4, 0.9))} - {held}"}
            on, guess["load"], sizes["load"] = "load", 1, 3
            probes = [lump("load", is_temperature=False)] * 3 + probes[-4:]
    study = _filled({"lumps": lumps, "problem": problem}, on, wave)
    return any_question(rng, study, runs_of(study, sizes, guess=guess), probes)


def controller(rng, has_integral):
    """A heater on a plate's face, or in its first layer, follows a sensor inside the plate.

    The heater is limited. It may lag, as may the sensor, and the set point or the cooling may jump.
    """
    rise = log_uniform(rng, 20, 300)
    materials = [METALS + MASONRY] * rng.integers(1, 3)
    wall = any_wall(rng, materials, (3e-3, 0.03), rise, power=pick(rng, [0, 0, 1]))
    film = rounded(log_uniform(rng, 0.05, 2) / wall.resistance)
    time, holding = wall.time + wall.storage / film, rise / (wall.resistance / 2 + 1 / film)
    t_end = rounded(time * log_uniform(rng, 0.5, 3))
    jump, sensor = rounded(t_end * rng.uniform(0.4, 0.7)), f"u({wall.place(rng, 0.1, 0.7)})"
    target = round(ROOM + rise)
    set_point = pick(
        rng,
        [
            target,
            f"where(t < {jump}, {target}, {round(ROOM + rise * rng.uniform(0.5, 1.3))})",
            f"{ROOM} + {rise} * min(1, t / {rounded(jump / 2)})",
        ],
    )
    lumps, sizes, measured = {}, {"u": rise, "probe": rise, "power": holding}, sensor
    if rng.random() < 0.3:
        lumps["probe"] = {
            "rate": f"({sensor} - probe) / {rounded(wall.time * log_uniform(rng, 1e-3, 0.1))}"
        }
        lumps["probe"]["initial"], measured = ROOM, "probe"
    gain = rounded(holding / rise * log_uniform(rng, 1.5, 20))
    error, most = f"{set_point} - {measured}", rounded(holding * rng.uniform(1.4, 5))
    reset = rounded(time * log_uniform(rng, 0.05, 0.6))
    demand = f"{gain} * ({error} + summed / {reset})" if has_integral else f"{gain} * ({error})"
    least = pick(rng, [0, 0, -most])
    heat = f"clip({demand}, {least}, {most})" if rng.random() < 0.85 else demand
    if has_integral:
        unwinding = pick(rng, ["", f" + ({heat} - {demand}) / {gain}"])
        lumps["summed"], sizes["summed"] = {"rate": error + unwinding, "initial": 0}, rise * reset
    if rng.random() < 0.25:
        lag = rounded(wall.time * log_uniform(rng, 3e-3, 0.1))
        lumps["power"], heat = {"rate": f"({heat} - power) / {lag}", "initial": 0}, "power"
    cooling = pick(
        rng, [film, f"where(t < {jump}, {film}, {rounded(film * rng.uniform(1.3, 2.5))})"]
    )
    problem = wall.problem | {"initial": ROOM, "t_end": t_end, "left": {"flux": heat}}
    problem["right"] = film_end(cooling, ROOM)
    if len(materials) == 2 and rng.random() < 0.5:
        heater = problem["layers"][0]
        heater["source"], problem["left"] = f"{heat} / {heater['thickness']}", "insulated"
    study = {"problem": problem} | ({"lumps": lumps} if lumps else {})
    runs = runs_of(study, sizes)
    # A loop that swings for ever would make any late reading a matter of its phase.
    values = np.concatenate(runs(0).samples(sensor))
    turns = values[1:-1][np.diff(np.sign(np.diff(values))) != 0]
    require((abs(np.diff(turns)) > 0.01 * rise).sum() < 8 and runs(0).range_of("u") < 5 * rise)
    probes = [Probe(sensor, sensor[:-1] + ", {t})", "u")] * 2 + [Probe(heat)]
    probes += [temperature("x_left"), flux("x_right")]
    return any_question(rng, study, runs, probes)
