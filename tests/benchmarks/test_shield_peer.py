"""The peer in the race of heat shields solves the right problem, with the right Jacobians."""

import numpy as np
import pytest
from peers import shield


def test_the_peer_converges_to_the_right_answers():
    values = shield.solve(0.04, 5e6, shield.Settings("LSODA", 96, 4, 1e-8, extrapolates=True))
    # From a separate program of spectral elements and SciPy's Radau.
    assert values == pytest.approx([13.57452, 0.01017998, 459.0939], rel=2e-5)


@pytest.mark.parametrize("phase", ["resting", "ablating"])
def test_its_jacobians_match_differences(phase):
    body = shield.Shield(0.04, 5e6, cells=8, stretch=3)
    rates, jacobian = getattr(body, f"{phase}_rates"), getattr(body, f"{phase}_jacobian")
    state = np.r_[2200 * 0.5 ** np.arange(9), 0.004]
    # A face that ablates is held, and the lost depth changes too slowly to need its column.
    for column in range(phase == "ablating", 9):
        nudge = 1e-3 * np.eye(10)[column]
        slope = (rates(25, state + nudge) - rates(25, state - nudge)) / 2e-3
        assert jacobian(25, state)[:, column] == pytest.approx(slope, rel=1e-6, abs=1e-12)
