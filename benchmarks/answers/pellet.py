"""The steady state of a pellet that consumes what diffuses into it, marched from its centre."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


class Pellet:
    """The solution of ∇²u = u·rate(u) that is exp(`log_centre`) at x = 0, out to where it is 1.

    The unknowns are w = log u and its slope p, for which p′ = rate − p² − m·p/x. So u stays
    positive, and a starved core may be as near to 0 as it likes. The radius is a result.
    """

    def __init__(self, power, rate, log_centre, tolerance):
        def slopes(x, state):
            w, p, _ = state
            u = np.exp(min(w, 1))
            return p, rate(u) - p * p - power * p / x, u * x**power

        def surface(x, state):
            return state[0]

        surface.terminal = True
        central = rate(np.exp(log_centre))
        x = 1e-7 / np.sqrt(central)  # so near the centre, the series' first term is exact
        start = [log_centre, central * x / (power + 1), 0]
        options = {"rtol": tolerance, "atol": tolerance, "dense_output": True, "events": surface}
        run = solve_ivp(slopes, (x, 1e6), start, "DOP853", **options)
        self.radius, self.profile = run.t[-1], run.sol
        _, self.surface_slope, self.content = run.y[:, -1]

    def at(self, share):
        """u at that share of the radius."""
        return np.exp(self.profile(share * self.radius)[0])

    def share_where(self, level):
        return brentq(lambda share: self.at(share) - level, 0, 1, xtol=1e-14)
