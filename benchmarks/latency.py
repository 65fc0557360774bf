"""The wait from an edit to the new report, against the time to import the libraries."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[1] / "config" / "studies" / "rod_a.yaml"


def seconds(*arguments, **options):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, **options)
    return time.perf_counter() - start


def watched(study):
    """The times from saving the study to its new report."""
    command = [sys.executable, "-m", "heatsweep", "run", "--watch", study.name]
    times = []
    with subprocess.Popen(command, cwd=study.parent, stdout=subprocess.PIPE, text=True) as process:
        for n in range(6):
            start = time.perf_counter()
            study.write_text(
                study.read_text("utf-8").replace("R: 0.5", f"R: 0.5{n + 1}"),
                "utf-8",
            )
            next(line for line in process.stdout if line.startswith("Watching"))
            times.append(time.perf_counter() - start)
            time.sleep(1)
        process.send_signal(signal.SIGINT)
    return times[1:]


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
            number = after("R: 0.5", f"R: 0.5{n + 1}")
            formula = after("conductivity: k", f"conductivity: k{factor}")
            times.append((imports, number, formula, seconds("-m", "heatsweep", "--help")))
        warm = np.median(watched(study))
        empty = os.environ | {"HEATSWEEP_CACHE": os.path.join(folder, "cache")}
        first = seconds(
            "-m", "heatsweep", "run", study.name, "--results", "new", cwd=folder, env=empty
        )
    imports, number, formula, helped = np.median(times, axis=0)
    print(f"imports: {imports:.2f} s")
    print(f"a number edited: {number:.1f} s, {number / imports:.1f}× (at most 4×)")
    print(f"with --watch: {warm:.1f} s, {warm / imports:.2f}× (at most 1.5×)")
    print(f"with an empty cache: {first:.0f} s, {first / imports:.1f}× (at most 25×)")
    print(f"a formula edited adds {(formula - number) / imports:.1f}× (at most 2×)")
    print(f"--help: {helped / imports:.2f}×")


if __name__ == "__main__":
    main()
