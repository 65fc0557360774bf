"""What a release stored still opens. The files under released/ are never regenerated."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import heatsweep
from heatsweep.outcomes import FORMAT_VERSION
from heatsweep.sweeps.store import read_batch


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request):
    return Path(__file__).parent / "released" / str(request.param)


@pytest.mark.filterwarnings("ignore:.*no 'capacity'")
def test_a_released_sweep_is_analysed_and_solved_again(folder):
    stored = xr.load_dataset(folder / "sweep.nc")
    assert np.allclose(*xr.broadcast(stored.u, stored.q * stored.t + stored.x * (1 - stored.x)))
    analysis, earlier = heatsweep.analyse(stored), xr.load_dataset(folder / "analysis.nc")
    assert set(earlier) <= set(analysis)
    for each in (analysis, earlier):
        assert np.allclose(each.heat_extrapolated.sel(cells=8), each.q + 1 / 6)
    again = heatsweep.sweep(folder / "warming.yaml")
    assert set(stored) <= set(again) and np.allclose(again.heat, stored.heat)


def test_a_released_batch_opens_whole(folder):
    batch = read_batch(folder / "batch.npz")
    assert np.sort(batch["middle"]) == pytest.approx([1.25] * 3 + [3.25] * 3)
    assert batch["u"].shape == (6, 2, 3)
