"""The process of one Snakemake job: RESULTS STAGE [STUDY [CORES [SCHEDULER]]]."""

import sys

from heatsweep.pipeline import stages

if __name__ == "__main__":
    results, stage, *more = sys.argv[1:]
    if stage == "solve":
        stages.solve(results, more[0], int(more[1]), more[2] if more[2:] else None)
    else:
        getattr(stages, stage)(results, *more)
