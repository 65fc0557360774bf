"""A heat shield that ablates, by finite volumes on a mapped mesh and SciPy's stiff solvers.

The nodes are fixed in ξ, from 0 at the receding face to 1 at the back. The state is their
temperatures above the start, and then the depth that has been lost.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

K, C, START, EMISSIVITY = 0.4, 448000, 300, 0.85
ABLATES_AT, HEAT = 2500, 5.6e9
HEATED, T_END = 60, 600
RADIATING = EMISSIVITY * 5.670374419e-8


class Settings(NamedTuple):
    method: str
    cells: int
    stretch: float  # the cells at the back are e^stretch times as wide as those at the face
    tolerance: float
    extrapolates: bool  # from this mesh and one of half the cells, by Richardson's rule


class Shield:
    """In a shield of thickness d, du/dt = conduction·u/d² + speed·motion·u/d, and the inflow."""

    def __init__(self, thickness, peak, cells, stretch):
        self.thickness, self.peak = thickness, peak
        xi = np.expm1(stretch * np.linspace(0, 1, cells + 1)) / np.expm1(stretch)
        self.widths, faces = np.diff(xi), (xi[1:] + xi[:-1]) / 2
        self.volumes = np.diff(np.r_[0, faces, 1])
        across = np.diff(np.eye(cells + 1, cells + 2), axis=0)
        to_nodes = np.zeros((cells + 2, cells))
        to_nodes[:-1] = across.T[:-1] / self.volumes[:, None]
        self.conduction = -K / C * to_nodes / self.widths @ across
        self.motion = abs(to_nodes) * (1 - faces) / 2 @ across
        self.carried = (
            C * (1 - faces[0]) / 2
        )  # through the first face, by a kelvin and a unit speed

    def inflow(self, t, state):
        heating = self.peak * np.sin(np.pi * t / HEATED) ** 2 if t < HEATED else 0
        return heating - RADIATING * ((START + state[0]) ** 4 - START**4)

    def speed(self, t, state):
        drop, left = state[0] - state[1], self.thickness - state[-1]
        conducted = K * drop / (self.widths[0] * left)
        return (self.inflow(t, state) - conducted) / (HEAT + self.carried * drop)

    def resting_rates(self, t, state):
        left = self.thickness - state[-1]
        rates = self.conduction @ state / left**2
        rates[0] += self.inflow(t, state) / (C * self.volumes[0] * left)
        return rates

    def resting_jacobian(self, t, state):
        left = self.thickness - state[-1]
        matrix = self.conduction / left**2
        matrix[0, 0] -= 4 * RADIATING * (START + state[0]) ** 3 / (C * self.volumes[0] * left)
        return matrix

    def ablating_rates(self, t, state):
        left, speed = self.thickness - state[-1], self.speed(t, state)
        rates = self.conduction @ state / left**2 + self.motion @ state * (speed / left)
        rates[0], rates[-1] = 0, speed
        return rates

    def ablating_jacobian(self, t, state):
        left, speed = self.thickness - state[-1], self.speed(t, state)
        matrix = self.conduction / left**2 + self.motion * (speed / left)
        by_speed = self.motion @ state / left
        by_speed[-1] = 1
        by_second_node = K / (self.widths[0] * left) + speed * self.carried
        matrix[:, 1] += by_speed * by_second_node / (HEAT + self.carried * (state[0] - state[1]))
        matrix[0] = 0
        return matrix

    def solve(self, method, tolerance):
        """The time of the onset, the depth that is lost, and the hottest that the back gets."""

        def gets_hot(t, state):
            return START + state[0] - ABLATES_AT

        def stops(t, state):
            return -self.speed(t, state)

        def back_peaks(t, state):
            return state[-2] - state[-3] - 1e-6  # the margin is for rounding before the heat comes

        gets_hot.terminal = stops.terminal = True
        gets_hot.direction = stops.direction = back_peaks.direction = 1
        state = np.zeros(len(self.conduction))
        sizes = np.r_[np.full(len(state) - 1, 1000), self.thickness / 10]
        resting = self.resting_rates, self.resting_jacobian
        legs = [
            (*resting, HEATED, gets_hot),
            (self.ablating_rates, self.ablating_jacobian, HEATED, stops),
            (*resting, T_END, back_peaks),
        ]
        times = [0.0]
        for rates, jacobian, until, event in legs:
            options = {"rtol": tolerance, "atol": tolerance * sizes, "jac": jacobian}
            if not times[-1]:  # the heating starts from nothing, which invites one long step
                options["first_step"] = HEATED / 1000
            run = solve_ivp(rates, (times[-1], until), state, method, events=event, **options)
            state = run.y[:, -1]
            times.append(run.t[-1])
        back = max(each[-2] for each in [state, *run.y_events[0]])
        return np.array([times[1], state[-1], START + back])


def solve(thickness, peak, settings):
    def on_mesh(cells):
        shield = Shield(thickness, peak, cells, settings.stretch)
        return shield.solve(settings.method, settings.tolerance)

    fine = on_mesh(settings.cells)
    return fine + (fine - on_mesh(settings.cells // 2)) / 3 if settings.extrapolates else fine
