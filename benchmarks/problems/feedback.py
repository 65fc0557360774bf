"""Problems whose ends, sources or properties read the solution elsewhere, or use its gradient."""

from copy import deepcopy

from problems.bodies import film_end
from problems.drawing import GEOMETRIES, log_uniform, pick, require, rounded
from problems.questions import (
    MASONRY,
    METALS,
    ROOM,
    Probe,
    any_question,
    any_schedule,
    any_wall,
    content,
    flux,
    runs_of,
    temperature,
    without_capacities,
)


class HeatedWall:
    """A wall between a warm fluid and the room, steady or not, whose keys a family then changes."""

    def __init__(self, rng, most_layers=2):
        self.rng, self.rise = rng, log_uniform(rng, 30, 600)
        materials = [pick(rng, [METALS, MASONRY])] * rng.integers(1, most_layers + 1)
        self.wall = wall = any_wall(rng, materials, (2e-3, 0.1), self.rise)
        self.films = [rounded(log_uniform(rng, 0.5, 20) / wall.resistance) for _ in range(2)]
        self.flux = rounded(self.rise / (wall.resistance + sum(1 / film for film in self.films)))
        self.problem, self.on = without_capacities(wall.problem), "1"
        if rng.random() < 0.7:
            t_end = rounded(wall.time * log_uniform(rng, 0.2, 4))
            self.problem = wall.problem | {"initial": ROOM, "t_end": t_end}
            self.on = any_schedule(rng, t_end)
        self.warm = f"{ROOM} + {self.rise} * {self.on}"
        self.problem["left"] = film_end(self.films[0], self.warm)
        self.problem["right"] = film_end(self.films[1], ROOM)
        self.unchanged = deepcopy(self.problem)

    def any_signal(self, kinds=("u", "flux", "integral")):
        """A reading, scaled to be 0 in the cold wall and up to about 1 in the warm one."""
        rng, wall = self.rng, self.wall
        excess = f"((u - {ROOM}) / {self.rise})"
        options = {
            "u": [f"(u({x}) - {ROOM}) / {self.rise}" for x in (wall.place(rng), "x_right")],
            "flux": [f"flux({wall.place(rng, 0.4, 0.9)}) / {self.flux}"],
            "integral": [f"integral({each}) / integral(1)" for each in (excess, f"2 * {excess}^2")],
        }
        return f"({pick(rng, options[pick(rng, kinds)])})"

    def case(self):
        study, wall, rng = {"problem": self.problem}, self.wall, self.rng
        guess = None if "t_end" in self.problem else {"u": ROOM}
        runs = runs_of(study, {"u": self.rise}, guess=guess)
        require(0.05 * self.rise < runs(0).range_of("u") < 3 * self.rise)
        probes = [temperature(x) for x in ("x_left", wall.place(rng), "x_right")]
        probes += [flux("x_right"), flux(wall.place(rng)), content(f"u - {ROOM}")]
        plain = runs_of({"problem": self.unchanged}, {"u": self.rise}, guess=guess)(0)
        return any_question(rng, study, runs, probes, plain)


def reading_in_an_end(rng):
    """A supply or a fan that follows a sensor, a guard heater, or heat that is recovered."""
    body = HeatedWall(rng)
    problem, rise, share = body.problem, body.rise, round(rng.uniform(0.3, 0.8), 2)
    kind = pick(rng, ["supply", "held", "fan", "guard", "recovery"])
    if kind == "supply":
        supply = f"{body.warm} - {rounded(rise * share * 2)} * {body.any_signal()}"
        problem["left"] = film_end(body.films[0], supply)
    elif kind == "held":
        problem["right"] = {
            "value": f"{ROOM} + {share} * (u({body.wall.place(rng, 0, 0.5)}) - {ROOM})"
        }
    elif kind == "fan":
        speed = f"{rounded(10 * share)} * {body.any_signal()}^2"
        problem["right"] = film_end(f"{rounded(body.films[1] / 3)} * (1 + {speed})", ROOM)
    elif kind == "guard":
        gain = rounded(share / body.wall.resistance)
        problem["right"]["flux"] = f"{gain} * (u({body.wall.place(rng, 0, 0.5)}) - u)"
    else:
        problem["left"]["flux"] = f"{share} * flux(x_right)"
    return body.case()


def reading_in_a_source(rng):
    """A thermistor at a set voltage, a heater that backs off, or a mixing towards the mean."""
    body = HeatedWall(rng)
    layer, rise = pick(rng, body.problem["layers"]), body.rise
    strength = rounded(body.flux / layer["thickness"] * rng.uniform(0.5, 3))
    kind = pick(rng, ["thermistor", "backing off", "mixing"], [1, 2, 1])
    if kind == "thermistor":
        resistivity = f"exp((u - {ROOM}) / {rounded(rise * rng.uniform(0.5, 2))})"
        mean = f"(integral({resistivity}) / integral(1))"
        layer["source"] = f"{strength} * {body.on} * {resistivity} / {mean}^2"
    elif kind == "mixing":
        layer["source"] = f"{rounded(5 * strength / rise)} * (integral(u) / integral(1) - u)"
    else:
        signal = body.any_signal()
        layer["source"] = f"{strength} * {pick(rng, [f'(1 - {signal})', f'exp(-2 * {signal}^2)'])}"
    return body.case()


def reading_in_a_property(rng):
    """A property follows the state of the whole, as the conductivity of a fluid that convects."""
    body = HeatedWall(rng)
    layer, signal = pick(rng, body.problem["layers"]), body.any_signal(["u", "u", "integral"])
    if rng.random() < 0.3:
        signal = f"((u(x_left) - u(x_right)) / {body.rise})"
    factors = [f"exp({pick(rng, [1, -1]) * round(rng.uniform(0.7, 2), 1)} * {signal})"]
    factors.append(f"(1 + {log_uniform(rng, 10, 1000)} * {signal}^2)^(1/6)")
    layer["conductivity"] = f"{layer['conductivity']} * {pick(rng, factors)}"
    return body.case()


def gradient_in_a_source(rng):
    """Gas seeps through the wall and carries heat, or the gradient itself makes some."""
    body = HeatedWall(rng, most_layers=1)
    slope = f"(gradient(u) / {rounded(body.rise / (body.wall.high - body.wall.low))})"
    strength = rounded(body.rise / body.wall.resistance / (body.wall.high - body.wall.low))
    peclet = pick(rng, [1, -1]) * log_uniform(rng, 1, 15)
    law = pick(
        rng,
        [
            f"{peclet} * {slope}",
            f"{peclet} * {slope} * (u / {ROOM + body.rise})",
            f"{pick(rng, [1, -1]) * log_uniform(rng, 0.5, 3)} * {slope}^2",
        ],
    )
    body.problem["layers"][0]["source"] = f"{strength} * {law}"
    return body.case()


def gradient_in_a_conductivity(rng):
    """The flux lags behind the gradient, as in a plasma, or outgrows it, as in convection."""
    body = HeatedWall(rng)
    layer = pick(rng, body.problem["layers"])
    knee = rounded(body.rise / (body.wall.high - body.wall.low) * log_uniform(rng, 0.02, 0.5))
    exponent = pick(rng, ["-1/2", "-1/3", "1/6", "1/2"])
    layer["conductivity"] = f"{layer['conductivity']} * (1 + (gradient(u) / {knee})^2)^({exponent})"
    return body.case()


def _seepage(rng):
    """One field, with a flow that gravity or a pressure drives beside the conducted one."""
    body = HeatedWall(rng)
    drift = rounded(pick(rng, [1, -1]) * log_uniform(rng, 0.5, 8) * body.flux)
    warmth = f"((u - {ROOM}) / {body.rise})"
    law = pick(rng, [warmth, f"{warmth}^2", f"{warmth} * (1 - {warmth})"])
    pick(rng, body.problem["layers"])["extra_flux"] = f"{drift} * {law}"
    return body.case()


# k, ρc, the diffusivity of what moves, and the heat of transport over the gas constant in K.
MIGRATING = {
    "hydrogen in Zircaloy": (15, 1.9e6, 2e-10, 3000),
    "hydrogen in iron": (50, 3.6e6, 1e-8, -2800),
    "moisture in timber": (0.13, 8e5, 2e-9, 4500),
    "salt in a brine": (0.6, 4.1e6, 1.5e-9, 1200),
}


def _thermodiffusion(rng):
    """A solute moves along a gradient of temperature (Soret), and may carry heat back (Dufour)."""
    k, c, diffusivity, transport = pick(rng, MIGRATING.values())
    power, thickness = int(rng.integers(3)), log_uniform(rng, 5e-4, 0.03)
    low = rounded(thickness * log_uniform(rng, 0.3, 10)) if power else 0
    high, rise = rounded(low + thickness, 10), log_uniform(rng, 30, 300 if k > 1 else 70)
    film = rounded(log_uniform(rng, 2, 50) * k / thickness)
    heat = {"conductivity": k, "left": film_end(film, ROOM + rise), "right": {"value": ROOM}}
    mobility = pick(
        rng,
        [
            diffusivity,
            f"{diffusivity} * exp({round(rng.uniform(500, 2000))} * (1 / {ROOM} - 1 / T))",
        ],
    )
    solute = {"conductivity": mobility, "left": "insulated", "right": "insulated"}
    solute["extra_flux"] = f"-{mobility} * {transport} / T^2 * C * gradient(T)"
    if rng.random() < 0.4:
        heat["extra_flux"] = (
            f"-{rounded(0.05 * k * rise * (1 if transport > 0 else -1))} * gradient(C)"
        )
    problem = {"geometry": GEOMETRIES[power], "domain": [low, high]}
    problem["fields"], guess = {"T": heat, "C": solute}, None
    is_steady = rng.random() < 0.3
    if is_steady or rng.random() < 0.4:
        solute["right"] = {"value": 1}
    if is_steady:
        guess = {"T": ROOM, "C": 1}
    else:
        heat |= {"capacity": c, "initial": ROOM}
        solute["initial"] = 1
        problem["t_end"] = rounded(thickness**2 / diffusivity * log_uniform(rng, 0.01, 0.5))
        heat["left"] = film_end(film, f"{ROOM} + {rise} * {any_schedule(rng, problem['t_end'])}")
    study, x = {"problem": problem}, rounded(low + thickness * rng.uniform(0.1, 0.9), 5)
    runs = runs_of(study, {"T": rise, "C": 1}, guess=guess)
    probes = [temperature(place, "C") for place in (low, x)]
    probes += [Probe(f"C({high}) - C({low})"), content("(C - 1)^2")]
    return any_question(rng, study, runs, probes)


def extra_flux(rng):
    return pick(rng, [_thermodiffusion, _seepage], [2, 1])(rng)
