"""Nonlinear problems of one or more fields, by spectral elements in x and LSODA in t.

Each field obeys  c ∂u/∂t = x⁻ᵐ ∂/∂x (xᵐ k ∂u/∂x) + source.  It is a polynomial in each element, and
the weak form is summed at the Gauss–Lobatto nodes, which makes the mass matrix diagonal (Patera,
J. Comput. Phys. 54, 1984). On smooth solutions the error falls exponentially with the degree.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.integrate import OdeSolution, solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.special import roots_jacobi

# Now and then LSODA fails to turn to its stiff method, and crawls. Sound runs need far fewer.
MOST_EVALUATIONS = 300_000


class Field(NamedTuple):
    """One equation. Its coefficients are functions of t and of all the fields: k(t, u, v, ...).

    An end is None if it is insulated, a number if it is held at that value, or a function of t
    and the field's own value that gives the inflow.
    """

    initial: float
    size: float  # of the changes that matter, for the absolute tolerance
    conductivity: Callable | None = None
    capacity: Callable = lambda t, *fields: 1.0
    source: Callable = lambda t, *fields: 0.0
    left: Callable | float | None = None
    right: Callable | float | None = None


def graded_edges(start, stop, thinnest, widest, towards):
    """Edges of elements that triple in width from each end in `towards` ("left", "right").

    `thinnest` and `widest` are shares of the whole length.
    """
    depths = thinnest * 3.0 ** np.arange(np.ceil(np.log(widest / thinnest) / np.log(3)))
    depths = depths[depths < 0.4]
    near_left = depths if "left" in towards else []
    near_right = 1 - depths[::-1] if "right" in towards else []
    low, high = max(near_left, default=0), min(near_right, default=1)
    middle = np.linspace(low, high, int(np.ceil((high - low) / widest)) + 1)
    return start + (stop - start) * np.unique([0, *near_left, *middle, *near_right, 1])


class Mesh:
    """Elements between the edges, in a geometry with the area xᵐ, where m is `power`.

    Neighbours share a node. A "point" is a node of one element, so a shared node is two points.
    """

    def __init__(self, power, edges, degree):
        self.power, self.edges, self.degree = power, np.asarray(edges, float), degree
        lobatto = np.r_[-1, roots_jacobi(degree - 1, 1, 1)[0], 1]
        radau = np.r_[roots_jacobi(degree, 1, 0)[0], 1]  # a node at a centre would have no mass
        self.to_series, slopes, places, lengths = [], [], [], []
        for low, high in pairwise(self.edges):
            nodes = radau if power and low == 0 else lobatto
            half = (high - low) / 2
            to_series = np.linalg.inv(legendre.legvander(nodes, degree))
            self.to_series.append(to_series)
            slopes.append(legendre.legval(nodes, legendre.legder(to_series)).T / half)
            places.append(low + half * (nodes + 1))
            lengths.append(2 * to_series[0] * half)
        count = len(places)
        self.size = count * degree + 1
        self.node_of_point = (degree * np.arange(count)[:, None] + np.arange(degree + 1)).ravel()
        to_points = sparse.eye_array(self.size, format="csr")[self.node_of_point]
        places, lengths = np.concatenate(places), np.concatenate(lengths)
        self.x = np.empty(self.size)  # of the nodes
        self.x[self.node_of_point] = places
        self.lengths = np.bincount(self.node_of_point, lengths)  # the nodes' weights in ∫ f dx
        self.weights = lengths * places**power  # of the points, in ∫ f xᵐ dx
        weighted = sparse.diags_array(self.weights)
        self.gradient = sparse.csr_array(sparse.block_diag(slopes) @ to_points)
        self.divergence = sparse.csr_array(-self.gradient.T @ weighted)
        self.volumes = (weighted @ to_points).sum(axis=0)

    def interpolation(self, x, derivative=0):
        """The matrix that takes the values at the nodes to those, or a derivative, at each x."""
        x = np.atleast_1d(x).astype(float)
        matrix = np.zeros((len(x), self.size))
        owners = np.searchsorted(self.edges[1:-1], x)
        for element in np.unique(owners):
            low, high = self.edges[element : element + 2]
            series = legendre.legder(self.to_series[element], derivative, 2 / (high - low))
            local = 2 * (x[owners == element] - low) / (high - low) - 1
            columns = slice(element * self.degree, (element + 1) * self.degree + 1)
            matrix[owners == element, columns] = legendre.legval(local, series).T
        return matrix

    def maximum(self, field=0):
        """The reading of a field's maximum over x: the top of a parabola through samples."""
        samples = self.interpolation(np.linspace(self.edges[0], self.edges[-1], 1000))

        def reading(values):
            u = samples @ values[field]
            i = u.argmax()
            if i in (0, len(u) - 1) or u[i + 1] == u[i - 1]:
                return u[i]
            return u[i] + (u[i + 1] - u[i - 1]) ** 2 / (8 * ((u[i] - u[i - 1]) + (u[i] - u[i + 1])))

        return reading


class History:
    """The solution from t = 0 to t_end, or until `stop(fields)` rises through zero.

    A "reading" is a function of the fields' values at the nodes, an array by field and node.
    `marks` are readings at whose zeros, in turn, the integrator starts anew with short steps.
    """

    def __init__(self, mesh, fields, t_end, tolerance, stop=None, marks=(), method="LSODA"):
        self.mesh, self.fields, self.evaluations = mesh, fields, 0
        start = np.array([np.full(mesh.size, float(field.initial)) for field in fields])
        for values, field in zip(start, fields, strict=True):
            for node, end in ((0, field.left), (-1, field.right)):
                if end is not None and not callable(end):
                    values[node] = end

        def event(reading, direction):
            def value(t, state):
                return reading(self._by_field(state))

            value.terminal, value.direction = True, direction
            return value

        band = (mesh.degree + 1) * len(fields) - 1
        options = {"dense_output": True, "rtol": tolerance}
        if method == "LSODA":
            options |= {"lband": band, "uband": band}
        options["atol"] = tolerance * np.tile([field.size for field in fields], mesh.size)
        stops = [event(stop, 1)] if stop else []
        t, state, legs = 0.0, start.T.ravel(), []
        for mark in [*marks, None]:
            events = stops + ([event(mark, 0)] if mark else [])
            # LSODA starts explicitly, and traps are very stiff.
            options["first_step"] = max(1e-20 * t_end, 1e-10 * t)
            run = solve_ivp(
                self._rates, (t, t_end), state, method, events=events or None, **options
            )
            if not run.success:
                raise FloatingPointError(run.message)
            legs.append(run)
            t, state = run.t[-1], run.y[:, -1]
            self.has_stopped = bool(stop) and len(run.t_events[0]) > 0
            if self.has_stopped or run.status == 0:
                break
        self.times = np.concatenate([[0], *(leg.t[1:] for leg in legs)])
        self.states = np.vstack([start.T.ravel(), *(leg.y.T[1:] for leg in legs)])
        self.between = OdeSolution([0, *(leg.t[-1] for leg in legs)], [leg.sol for leg in legs])

    def _by_field(self, state):
        """The state is ordered by node and then by field, which keeps the Jacobian banded."""
        return state.reshape(-1, len(self.fields)).T

    def _rates(self, t, state):
        self.evaluations += 1
        if self.evaluations > MOST_EVALUATIONS:
            raise FloatingPointError("the integrator is stuck")
        mesh, values = self.mesh, self._by_field(state)
        rates = np.empty((mesh.size, len(self.fields)))
        for i, (field, u) in enumerate(zip(self.fields, values, strict=True)):
            gain = mesh.volumes * field.source(t, *values)
            if field.conductivity:
                k = field.conductivity(t, *values[:, mesh.node_of_point])
                # The level of u is taken off, since its rounding would swamp a small gradient.
                gain += mesh.divergence @ (k * (mesh.gradient @ (u - u[abs(u).argmin()])))
            for node, end in ((0, field.left), (-1, field.right)):
                if callable(end):
                    gain[node] += mesh.edges[node] ** mesh.power * end(t, u[node])
                elif end is not None:
                    gain[node] = 0
            rates[:, i] = gain / (mesh.volumes * field.capacity(t, *values))
        return rates.ravel()

    def probe(self, x, field=0, derivative=0):
        """The reading of a field, or of its derivative, at x."""
        weights = self.mesh.interpolation(x, derivative)[0]
        return lambda values: weights @ values[field]

    def at(self, reading, t):
        return reading(self._by_field(self.between(t)))

    def at_steps(self, reading):
        return np.array([reading(self._by_field(state)) for state in self.states])

    def time_when(self, reading, level):
        """When the reading first passes the level, from either side; NaN if it never does."""
        is_above = self.at_steps(reading) > level
        step = np.argmax(is_above != is_above[0])
        if step == 0:
            return np.nan
        span = self.times[step - 1 : step + 1]
        return brentq(lambda t: self.at(reading, t) - level, *span, xtol=1e-14 * span[1])

    def peak(self, reading):
        """The time and the value of the reading's maximum."""
        step = np.argmax(self.at_steps(reading))
        span = self.times[max(step - 1, 0)], self.times[min(step + 1, len(self.times) - 1)]
        options = {"xatol": 1e-10 * span[1]}
        found = minimize_scalar(lambda t: -self.at(reading, t), bounds=span, options=options)
        return found.x, -found.fun
