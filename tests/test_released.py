"""What a release stored still opens. The files under released/ are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import heatsweep
from heatsweep.sweeps.store import read_batch

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(params=sorted(path.name for path in RELEASED.glob("[0-9]")))
def folder(request):
    return RELEASED / request.param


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
    parts = [read_batch(path) for path in sorted(folder.glob("batch*.npz"))]
    batch = {key: np.concatenate([part[key] for part in parts]) for key in ("middle", "u")}
    assert np.sort(batch["middle"]) == pytest.approx([1.25] * 3 + [3.25] * 3)
    assert batch["u"].shape == (6, 2, 3)


@pytest.mark.parametrize("path", sorted(RELEASED.rglob("sweep.nc")), ids=lambda p: p.parent.name)
def test_a_released_sweep_keeps_its_analysis_and_is_reported(path):
    stored, earlier = xr.load_dataset(path), xr.load_dataset(path.with_name("analysis.nc"))
    analysis = heatsweep.analyse(stored)
    for name, variable in earlier.data_vars.items():
        np.testing.assert_allclose(analysis[name], variable, rtol=1e-9, atol=1e-12, err_msg=name)
    assert stored.title in heatsweep.report(stored).html


def test_a_released_search_is_solved_again_from_the_study_inside_it():
    stored = xr.load_dataset(RELEASED / "2" / "wall" / "sweep.nc")
    # By energy, the mean rises by q·t / (c·L), which is 30 K at these thicknesses.
    right = np.array([1000, 2000]) * 3600 / (1.6e6 * 30)
    for study in (json.loads(stored.study), RELEASED / "2" / "wall.yaml"):
        again = heatsweep.sweep(study)
        assert set(stored.variables) <= set(again.variables)
        for ds in (stored, again):
            assert (abs(ds.L - right) <= ds.L_uncertainty).all() and (ds.L_uncertainty < 1e-4).all()
        assert np.allclose(again.front, stored.front, rtol=1e-3)


def test_a_released_study_with_a_switch_is_solved_again_from_the_study_inside_it():
    stored = xr.load_dataset(RELEASED / "3" / "panel" / "sweep.nc")
    for study in (json.loads(stored.study), RELEASED / "3" / "panel.yaml"):
        again = heatsweep.sweep(study)
        assert set(stored.variables) <= set(again.variables)
        assert again.never.isnull().all()
        for name in ("warm", "duty"):
            bars = stored[f"{name}_uncertainty"] + again[f"{name}_uncertainty"]
            assert (abs(again[name] - stored[name]) <= bars).all()


@pytest.mark.filterwarnings("ignore:.*nothing uses it")
def test_a_released_store_is_reused_also_after_pruning(folder, tmp_path, write, heatsweep_command):
    shutil.copytree(folder / "own", tmp_path, dirs_exist_ok=True)
    for name in ("forbidden", "stored/forbidden"):  # with these, the solvers refuse to run
        write(name, "")
    batches = set(tmp_path.rglob("*.npz"))
    studies = [path for path in tmp_path.glob("*.yaml") if path.stem != "unsure"]
    for _ in range(2):
        found = {path.stem: heatsweep.sweep(path, tmp_path / "stored") for path in studies}
        assert {ds.cases_solved for ds in found.values()} == {0}
        assert found["function"].area.sel(cells=2).values.tolist() == [0.5, 0.3125]
        assert (found["program"].twice == 2 * found["program"].n).all()
        assert found["script"].twice.values.tolist() == [6, 8]
        assert "deck" not in found or found["deck"]["T"].values.tolist() == [1, 2]
        assert heatsweep_command("prune", ".", "--results", "stored").returncode == 0
    assert set(tmp_path.rglob("*.npz")) == batches and len(batches) == 4
    finest = heatsweep.analyse(found["function"]).sel(cells=8, power=2)
    assert (finest.area_order_cells, finest.area_extrapolated) == pytest.approx((2, 1 / 3))


def test_a_case_whose_file_the_first_release_did_not_record_is_solved_again(tmp_path, write):
    shutil.copytree(RELEASED / "1" / "own", tmp_path, dirs_exist_ok=True)
    write("deck_1.txt", "T = 2")
    assert heatsweep.sweep(tmp_path / "unsure.yaml", tmp_path / "stored")["T"].item() == 2
