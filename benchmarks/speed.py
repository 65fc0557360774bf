"""How fast heatsweep is, as ratios from one run: against other solvers, and against itself.

heatsweep is timed through `heatsweep.sweep`, from reading the study to the Dataset, on one core
and with a warm compile cache. Answers are compared. With no part named, all are run. For example:

  python benchmarks/speed.py cvode lsoda --only casting ignition
  python benchmarks/speed.py linear --baseline ../heatsweep-0.2/src
"""

import argparse
import os
from functools import partial
from pathlib import Path

# The peers get one core too. This must be set before numpy loads.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from timings import (
    costs,
    features,
    linear_sweeps,
    real_materials,
    shields,
    single_studies,
    solver_libraries,
)
from timings.measuring import CLOCK_VARIABLE, now


def parts(only=(), search=False, baseline=None):
    """The function that runs each part, by name."""
    return {
        "cvode": partial(real_materials.against_cvode, only, search),
        "lsoda": partial(single_studies.against_lsoda, only),
        "linear": partial(linear_sweeps.against_baseline, baseline),
        "rod": solver_libraries.rod,
        "slab": solver_libraries.slab,
        "cooling": solver_libraries.cooling,
        "fire": solver_libraries.fire,
        "coupled": solver_libraries.coupled,
        "shields": shields.sweep,
        "sizing": shields.sizing,
        "lumps": features.lumps_and_readings,
        "schemes": features.schemes,
        "materials": costs.materials,
        "periodic": costs.periodic,
        "growth": costs.growth,
        "swept_step": costs.swept_step,
        "thermostat": costs.thermostat,
        "two_cores": costs.two_cores,
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(parts())}")
    add("--only", nargs="+", default=[], help="pieces of the names of problems in cvode and lsoda")
    add("--search", action="store_true", help="search anew for CVODE's cheapest settings")
    add(
        "--baseline",
        type=Path,
        help="the source folder of the version that `linear` is set against",
    )
    add("--cpu-time", action="store_true", help="measure CPU time, which suits a busy machine")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in parts()]:
        parser.error(f"there is no part '{unknown[0]}'. Choose from: {', '.join(parts())}")
    if arguments.baseline and not (arguments.baseline / "heatsweep").is_dir():
        parser.error(f"{arguments.baseline} has no folder 'heatsweep'")
    if arguments.cpu_time:
        os.environ[CLOCK_VARIABLE] = "1"
    runs = parts(arguments.only, arguments.search, arguments.baseline)
    for name in arguments.parts or runs:
        print(f"\n[{name}]", flush=True)
        start = now()
        runs[name]()
        print(f"({now() - start:.0f} s)")


if __name__ == "__main__":
    main()
