"""The wait from an edit to the new report, against the time to import the libraries."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[1] / "config" / "studies" / "rod_a.yaml"


def seconds(*arguments, cwd=None):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=cwd, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        study = Path(shutil.copy(EXAMPLE, folder))

        def after(old, new):
            assert old in study.read_text(encoding="utf-8")
            study.write_text(study.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
            return seconds("-m", "heatsweep", "run", study.name, cwd=folder)

        after("R:", "R:")
        times = []
        for n in range(5):
            # A shape that no earlier run has left in the cache.
            factor = "".join(
                np.random.default_rng().choice([" * (1 + x/1e9)", " / (1 + x/1e9)"], 14)
            )
            imports = seconds("-c", "import xarray, numba, dask.distributed")
            number = after("R: {value: 0.5", f"R: {{value: 0.5{n + 1}")
            formula = after("conductivity: k", f"conductivity: k{factor}")
            times.append((imports, number, formula, seconds("-m", "heatsweep", "--help")))
    imports, number, formula, helped = np.median(times, axis=0)
    print(f"imports: {imports:.2f} s")
    print(f"a number edited: {number:.1f} s, {number / imports:.1f}× (at most 8×)")
    print(f"a formula edited adds {(formula - number) / imports:.1f}× (at most 2×)")
    print(f"--help: {helped / imports:.2f}×")


if __name__ == "__main__":
    main()
