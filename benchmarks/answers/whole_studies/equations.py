"""A study's equations as rates of change of one vector: the fields, the lumps and the two ends.

Each layer has spectral elements in ξ, from 0 at one face to 1 at the other (Landau's map). Where a
face moves, the nodes move at a speed w, and u at a node changes by ∂u/∂t + w ∂u/∂x. Arrays have a
last axis for many vectors at once, which gives a Jacobian in one pass.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from answers.spectral_elements import Mesh, graded_edges
from answers.whole_studies.formulas import value_of

SIDES = ("left", "right")
STEFAN_BOLTZMANN = 5.670374419e-8


class Stage(NamedTuple):
    """What changes only at events: the first and last layer that stand, and which ends ablate."""

    outermost: tuple
    ablating: tuple = (False, False)


class Layer:
    """One layer's keys for each field, and its mesh. See `Mesh` for nodes and points."""

    def __init__(self, keys, faces, mesh, first_node):
        self.keys, self.faces = keys, faces
        self.own = next(iter(keys.values()))  # for the keys that belong to no field
        self.nodes = slice(first_node, first_node + mesh.size)
        self.node_of_point = first_node + mesh.node_of_point
        self.xi = mesh.x[mesh.node_of_point, None]
        self.lengths = mesh.weights[:, None] / self.xi**mesh.power
        self.slopes = mesh.gradient.toarray()
        self.summed = np.eye(mesh.size)[:, mesh.node_of_point]  # from points to nodes
        self.averaged = self.summed / self.summed.sum(axis=1, keepdims=True)
        self.interpolation = cache(lambda xi: mesh.interpolation(xi)[0])


class Equations:
    """The mesh is graded to the share `thinnest` of each layer, towards its faces in `towards`."""

    def __init__(self, study, degree, thinnest, towards):
        self.problem = problem = study["problem"]
        self.lumps = study.get("lumps", {})
        self.fields = problem.get("fields", {"u": problem})
        self.power = ("slab", "cylinder", "sphere").index(problem.get("geometry", "slab"))
        self.layers, self.joints = [], {}  # a joint is the conductance behind a layer
        domain = problem.get("domain", {"from": 0})
        low, node = domain[0] if isinstance(domain, list) else domain["from"], 0
        for keys in problem.get("layers", [{}]):
            high = low + keys["thickness"] if keys else domain[1]
            if "gap" in keys:
                self.joints[len(self.layers) - 1] = keys["gap"]["coefficient"]
                low, node = high, node + 1
                continue
            is_core = self.power and low == 0
            edges = graded_edges(0, 1, thinnest, 0.35, ["right"] if is_core else towards)
            mesh = Mesh(self.power if is_core else 0, edges, degree)
            by_field = {name: own | keys for name, own in self.fields.items()}
            self.layers.append(Layer(by_field, (low, high), mesh, node))
            low, node = high, node + mesh.size - 1
            if "contact_resistance" in keys:
                self.joints[len(self.layers) - 1] = 1 / keys["contact_resistance"]
                node += 1
        self.node_count = node + 1
        self.named = {layer.own.get("name"): n for n, layer in enumerate(self.layers)}
        # An insulated end, like a centre, has no keys.
        self.ends = {
            (name, side): own[key] if isinstance(own.get(key), dict) else {}
            for name, own in self.fields.items()
            for side, key in enumerate(SIDES)
        }
        self.first_stage = Stage((0, len(self.layers) - 1))

    def start(self, guess):
        """The vector at t = 0. `guess` has a value, by name, for what has no initial value."""
        values = np.empty((len(self.fields), self.node_count))
        for layer in self.layers:
            x = layer.faces[0] + np.ptp(layer.faces) * layer.xi[:, 0]
            for row, (name, keys) in zip(values, layer.keys.items(), strict=True):
                row[layer.node_of_point] = value_of(guess.get(name, keys.get("initial")), {"x": x})
        lumps = [guess.get(name, keys.get("initial")) for name, keys in self.lumps.items()]
        return np.r_[values.ravel(), lumps, self.layers[0].faces[0], self.layers[-1].faces[1]]


class State:
    """The body at one time, from which formulas can be read, and its rates of change."""

    def __init__(self, equations, stage, t, vector):
        self.equations, self.stage = equations, stage
        vector = vector.reshape(len(vector), -1).copy()
        count = len(equations.fields) * equations.node_count
        values = vector[:count].reshape(len(equations.fields), equations.node_count, -1)
        self.values = dict(zip(equations.fields, values, strict=True))
        self.places = vector[-2:]
        first, last = stage.outermost
        self.faces = {n: list(equations.layers[n].faces) for n in range(first, last + 1)}
        self.faces[first][0], self.faces[last][1] = self.places
        self.end_nodes = equations.layers[first].nodes.start, equations.layers[last].nodes.stop - 1
        self.names = dict(zip([*equations.lumps, "x_left", "x_right"], vector[count:], strict=True))
        self.names |= {"t": t, "read": self.read, "integral": self.integral}
        self.names |= {"start_of": self.start_of, "end_of": self.end_of}
        self.names["fallen"] = lambda name: equations.named[name] not in self.faces
        self.names["ablating"] = lambda side: stage.ablating[SIDES.index(side)]
        self.insides = {}
        for (name, side), end in equations.ends.items():
            if "value" in end:
                self.values[name][self.end_nodes[side]] = value_of(end["value"], self.names)

    def __call__(self, formula):
        """The value of a formula that has no x, for a single vector."""
        return float(np.ravel(value_of(formula, self.names))[0])

    def start_of(self, name):
        return np.nextafter(self.equations.layers[self.equations.named[name]].faces[0], np.inf)

    def end_of(self, name):
        return self.equations.layers[self.equations.named[name]].faces[1]

    def inside(self, n):
        """The names for a formula at the points of layer n, with their weights in ∫ f xᵐ dx."""
        if n not in self.insides:
            layer, (low, high) = self.equations.layers[n], self.faces[n]
            names = self.names | {"x": low + (high - low) * layer.xi, "thickness": high - low}
            names["weights"] = layer.lengths * (high - low) * names["x"] ** self.equations.power
            slopes = {}
            for name, u in self.values.items():
                names[name], own = u[layer.node_of_point], u[layer.nodes]
                slopes[name] = layer.slopes @ (own - own[0]) / (high - low)
            self.insides[n] = names | {"gradient": slopes.get}
        return self.insides[n]

    def at_end(self, side):
        own = {name: u[self.end_nodes[side]] for name, u in self.values.items()}
        return self.names | own | {"x": self.places[side]}

    def flux_in(self, n, name):
        names, keys = self.inside(n), self.equations.layers[n].keys[name]
        conducted = -value_of(keys["conductivity"], names) * names["gradient"](name)
        return conducted + value_of(keys.get("extra_flux", 0), names)

    def exchanges(self, name, side):
        """For each of an end's convection and radiation: its lump or None, and its inflow."""
        end, names = self.equations.ends[name, side], self.at_end(side)
        for kind in ("convection", "radiation"):
            if keys := end.get(kind):
                ambient, u = value_of(keys.get("with") or keys["ambient"], names), names[name]
                if kind == "convection":
                    inflow = value_of(keys["coefficient"], names) * (ambient - u)
                else:
                    inflow = keys["emissivity"] * STEFAN_BOLTZMANN * (ambient**4 - u**4)
                yield keys.get("with"), inflow
        if "flux" in end:
            yield None, value_of(end["flux"], names)

    def read(self, reading, x):
        """A field or its flux at x. Among many vectors, the first says where that is."""
        name = "u" if reading == "flux" else reading.removesuffix("_flux")
        x = np.ravel(x)[0]
        for side in (0, 1):
            is_given = not (self.stage.ablating[side] or "value" in self.equations.ends[name, side])
            if reading != name and x == self.places[side, 0] and is_given:
                return (1 - 2 * side) * sum(inflow for _, inflow in self.exchanges(name, side))
        for n, faces in self.faces.items():
            layer, (low, high) = self.equations.layers[n], (np.ravel(face)[0] for face in faces)
            if low - 1e-14 <= x <= high + 1e-14 * (n == self.stage.outermost[1]):
                weights = layer.interpolation((x - low) / (high - low))
                if reading == name:
                    return weights @ self.values[name][layer.nodes]
                return weights @ layer.averaged @ self.flux_in(n, name)
        return np.nan

    def integral(self, formula):
        insides = map(self.inside, self.faces)
        return sum((names["weights"] * value_of(formula, names)).sum(axis=0) for names in insides)

    def balance(self, name, lump_heats):
        """The heat that each node of a field gains, and its capacity. The lumps pay their part."""
        equations, u = self.equations, self.values[name]
        gains, capacities = np.zeros_like(u), np.zeros_like(u)
        for n in self.faces:
            layer, names = equations.layers[n], self.inside(n)
            keys, weights = layer.keys[name], names["weights"]
            gains[layer.nodes] += (
                layer.slopes.T @ (weights * self.flux_in(n, name)) / names["thickness"]
            )
            if "source" in keys:
                gains[layer.nodes] += layer.summed @ (weights * value_of(keys["source"], names))
            capacities[layer.nodes] += layer.summed @ (weights * _capacity(keys, names))
        for n, _ in pairwise(self.faces):
            if n in equations.joints:
                node, area = equations.layers[n].nodes.stop - 1, self.faces[n][1] ** equations.power
                flow = area * equations.joints[n] * (u[node] - u[node + 1])
                gains[node] -= flow
                gains[node + 1] += flow
        for side, layer in enumerate((equations.layers[0], equations.layers[-1])):
            area = self.places[side] ** equations.power
            for lump, inflow in self.exchanges(name, side):
                gains[self.end_nodes[side]] += area * inflow
                if lump:  # whose keys are per area of the end as it is at first
                    lump_heats[lump] -= inflow * area / layer.faces[side] ** equations.power
        return gains, capacities

    def carried(self, name, side):
        """What each node gains as the mesh follows one end, at a unit speed of that end."""
        n = self.stage.outermost[side]
        layer, names = self.equations.layers[n], self.inside(n)
        speeds = layer.xi if side else 1 - layer.xi
        held = names["weights"] * _capacity(layer.keys[name], names)
        gains = np.zeros_like(self.values[name])
        gains[layer.nodes] = layer.summed @ (held * speeds * names["gradient"](name))
        return gains

    def speed(self, side, gains):
        """An end's speed. If it ablates, that is the one at which its node gains nothing."""
        end = self.equations.ends[next(iter(self.values)), side]
        if not self.stage.ablating[side]:
            return value_of(end.get("speed", 0), self.at_end(side))
        heat, unit = end["ablation"]["heat"].split()
        keys = self.equations.layers[self.stage.outermost[side]].own
        heat = float(heat) * (keys["density"] if unit == "J/kg" else 1)
        taken = (1 - 2 * side) * heat * self.places[side] ** self.equations.power
        node = self.end_nodes[side]
        return gains[node] / (taken - self.carried("u", side)[node])

    def rates(self):
        equations, speeds, rates = self.equations, np.zeros_like(self.places), []
        heats = {name: np.zeros_like(speeds[0]) for name in equations.lumps}
        for name in self.values:
            gains, capacities = self.balance(name, heats)
            for side in (0, 1):
                if not rates:
                    speeds[side] = self.speed(side, gains)
                if speeds[side].any():
                    gains += speeds[side] * self.carried(name, side)
            for side, node in enumerate(self.end_nodes):
                if self.stage.ablating[side] or "value" in equations.ends[name, side]:
                    gains[node] = 0
            rates.append(gains / np.where(capacities, capacities, 1))  # 0 in a layer that has gone
        for name, keys in equations.lumps.items():
            area = keys.get("area", 1)
            heat = area * heats[name] + value_of(keys.get("heat", keys.get("rate", 0)), self.names)
            rates.append(heat / value_of(keys.get("capacity", 1), self.names))
        return np.vstack([*rates, speeds])


def _capacity(keys, names):
    if "density" in keys:
        return keys["density"] * value_of(keys["specific_heat"], names)
    return value_of(keys.get("capacity", 1), names)
