"""Stage 1: solves every case of a study, and writes sweep.nc.

Cases that are in the results folder's case store are not solved again. By hand:

    python workflow/scripts/solve_cases.py config/studies/rod_a.yaml --cores 2
"""

import tempfile

from heatsweep.pipeline.steps import Resources, Stage, answer, start_job

with start_job(Stage.SOLVE) as job:
    study = job.study()
    resources = Resources(folder=job.results.path, cores=job.cores, scheduler=job.scheduler)

    # Profiles wait in this file, so that memory does not grow with the sweep. It lies beside
    # the results, since the system's temporary folder may itself be held in memory.
    with tempfile.TemporaryFile(dir=job.results.path) as spool:
        solved = answer(study, resources, spool)
        solved.write(job.file("sweep.nc"))
