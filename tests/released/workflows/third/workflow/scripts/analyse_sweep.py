"""Stage 2: works out error bars and orders, judges the checks, and writes the tables.

It reads sweep.nc, and writes analysis.nc, summary.json and tables/. By hand:

    python workflow/scripts/analyse_sweep.py rod_a
"""

from heatsweep.pipeline.steps import Cases, Stage, analyse, start_job, summarise

with start_job(Stage.ANALYSE) as job:
    sweep = job.open_dataset("sweep.nc")
    analysis = analyse(sweep)
    job.write_dataset("analysis.nc", analysis)

    cases = Cases(sweep, analysis)
    job.note_moved_answers(cases)
    summary = summarise(cases, job.file("tables"), job.snapshot.warnings)
    summary["command"] = job.snapshot.command
    job.write_json("summary.json", summary)
