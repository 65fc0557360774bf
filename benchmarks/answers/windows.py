"""Windows in u, which are about 1 over a narrow range and 0 elsewhere, and answers that use them.

A window has `knots`, between which it is smooth and easily summed, and outside which it is
negligible. Every method here stops at each knot, so none can step over the window.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf


class Polygon:
    """Straight lines through points, of which the first and last have the height 0."""

    def __init__(self, knots, heights):
        self.knots, self.heights = np.array(knots, float), np.array(heights, float)
        widths = np.diff(self.knots)
        self.slopes = np.append(np.diff(self.heights) / widths, 0)
        self.areas = np.append(0, np.cumsum(widths * (self.heights[1:] + self.heights[:-1]) / 2))

    def __call__(self, u):
        return np.interp(u, self.knots, self.heights)

    def area(self, u):
        """The integral of the window up to u."""
        u = np.maximum(u, self.knots[0])
        i = np.searchsorted(self.knots, u, side="right") - 1
        past = u - self.knots[i]
        return self.areas[i] + past * (self.heights[i] + self.slopes[i] * past / 2)


class Box:
    def __init__(self, low, high):
        self.knots = np.array([low, high], float)

    def __call__(self, u):
        return 1.0 * (self.knots[0] <= u) * (u <= self.knots[1])

    def area(self, u):
        return np.clip(u, *self.knots) - self.knots[0]


class Bell:
    def __init__(self, middle, radius):
        self.middle, self.radius = middle, radius
        self.knots = middle + radius * np.array([-5.5, -3, -1.5, 0, 1.5, 3, 5.5])

    def __call__(self, u):
        return np.exp(-(((u - self.middle) / self.radius) ** 2))

    def area(self, u):
        return self.radius * np.sqrt(np.pi) / 2 * (1 + erf((u - self.middle) / self.radius))


class TanhPair:
    """A box whose sides are rounded over the distance `edge`."""

    def __init__(self, low, high, edge):
        self.low, self.high, self.edge = low, high, edge
        outwards = edge * np.array([0, 2, 6, 15])
        inwards = outwards[outwards < (high - low) / 2]
        self.knots = np.unique([*low - outwards, *low + inwards, *high - inwards, *high + outwards])

    def __call__(self, u):
        return (np.tanh((u - self.low) / self.edge) - np.tanh((u - self.high) / self.edge)) / 2

    def area(self, u):
        u = np.minimum(u, self.knots[-1])
        rising, falling = (
            np.logaddexp(0, 2 * (u - at) / self.edge) for at in (self.low, self.high)
        )
        return self.edge * (rising - falling) / 2


class WindowLaw:
    """The factor 1 + height·window(base + u), as a law of nonlinear.py."""

    def __init__(self, window, height, base):
        self.window, self.height, self.base = window, height, base

    def __call__(self, u):
        return 1 + self.height * self.window(self.base + u)

    def potential(self, u):
        return u + self.height * (self.window.area(self.base + u) - self.window.area(self.base))

    def inverse(self, theta):
        """By bisection, since the window moves u from its potential by no more than its area."""
        reach = abs(self.height) * self.window.area(self.window.knots[-1])
        u = theta
        for halvings in range(1, 54):
            u = u + np.sign(theta - self.potential(u)) * reach / 2**halvings
        return u


def means_over_cells(window, mesh):
    """A function of u at a mesh's nodes, which gives the window's mean round each node.

    Unlike its values at the nodes, these means change smoothly as a thin window crosses the mesh.
    """
    shares = np.cumsum(mesh.lengths)[:-1] + mesh.edges[0] - mesh.x[:-1]
    shares /= np.diff(mesh.x)
    least = 1e-6 * np.ptp(window.knots)  # keeps the quotient finite where u is level

    def means(u):
        faces = np.concatenate([u[:1], u[:-1] + shares * (u[1:] - u[:-1]), u[-1:]])
        middle = (faces[1:] + faces[:-1]) / 2
        half = np.hypot(faces[1:] - middle, least)
        return (window.area(middle + half) - window.area(middle - half)) / (2 * half)

    return means


def crossings(curve, samples, levels):
    """Where a curve passes any of the levels, in order. It is monotonic between the samples."""
    values, found = curve(samples), []
    for level in levels:
        for i in np.flatnonzero(np.diff(values > level)):
            span = samples[i : i + 2]
            found.append(
                brentq(
                    lambda s, at=level: curve(np.array([s]))[0] - at, *span, xtol=1e-15 * span[1]
                )
            )
    return np.sort(found)


def integral_along(curve, samples, window, weight, points):
    """∫ window(curve(s))·weight(s) ds over the samples' span, by Gauss's rule between the knots."""
    edges = np.union1d(crossings(curve, samples, window.knots), samples)
    ends = curve(edges)
    low, high = np.minimum(ends[1:], ends[:-1]), np.maximum(ends[1:], ends[:-1])
    is_inside = (high > window.knots[0]) & (low < window.knots[-1])
    nodes, weights = leggauss(points)
    halves = np.diff(edges)[is_inside, None] / 2
    s = (edges[:-1][is_inside, None] + halves * (1 + nodes)).ravel()
    return (halves * weights).ravel() @ (window(curve(s)) * weight(s))


class SteadyWall:
    """A wall with the source strength·window(u), from its outer face to where u is `inner`.

    u is monotonic, so it serves as the independent variable. With the flow F = xᵐ·flux,
    dx/du = −k xᵐ/F and d(F²)/du = −2k x²ᵐ·source. The wall's thickness is a result. If the
    flow gives out on the way, there is no such wall, and `flow_ratio` is 0.
    """

    def __init__(self, power, k, window, strength, radius, outer, inner, flux, tolerance):
        self.power, self.sign = power, np.sign(flux)
        self.flow = flux * radius**power
        knots = window.knots[(window.knots - outer) * (window.knots - inner) < 0]
        self.stops = [outer, *sorted(knots, key=lambda u: abs(u - outer)), inner]

        def slopes(u, state, low, high):
            area = state[0] ** power
            flow = self.flow * np.sqrt(max(state[1], 1e-4))  # F² is a share of its first value
            source = strength * window(min(max(u, np.nextafter(low, high)), high))
            return -k * area / flow, -2 * k * area**2 * source / self.flow**2

        def stalls(u, state, low, high):
            return state[1] - 1e-3

        stalls.terminal = True
        state, self.pieces = [radius, 1.0], []
        options = {"rtol": tolerance, "atol": [tolerance * radius, tolerance], "dense_output": True}
        for span in pairwise(self.stops):
            inside = min(span), np.nextafter(max(span), min(span))
            run = solve_ivp(slopes, span, state, "DOP853", args=inside, events=stalls, **options)
            if run.status:
                state = [np.nan, 0]
                break
            state = run.y[:, -1]
            self.pieces.append(run.sol)
        self.inner_radius, self.flow_ratio = state[0], np.sqrt(state[1])

    def at_level(self, u):
        """x and the flux where the temperature is u."""
        x, share = next(each for each in self.pieces if each.t_min <= u <= each.t_max)(u)
        return x, self.flow * np.sqrt(share) / x**self.power

    def at(self, x):
        """u and the flux at x."""
        ends = self.stops[0], self.stops[-1]
        x = np.clip(x, self.at_level(ends[1])[0], self.at_level(ends[0])[0])
        u = brentq(lambda u: self.at_level(u)[0] - x, *ends, xtol=1e-13)
        return u, self.at_level(u)[1]
