"""Stage 3: draws a study's figures.

It reads sweep.nc and analysis.nc, and writes figures/. By hand:

    python workflow/scripts/plot_figures.py rod_a
"""

from heatsweep.pipeline.steps import Cases, Stage, solve_in_memory, start_job, write_figures

with start_job(Stage.PLOT) as job:
    sweep = job.open_dataset("sweep.nc")
    analysis = job.open_dataset("analysis.nc")
    cases = Cases(sweep, analysis)

    # Figures that would look the same are copied from the cache. An edit here empties it.
    cache = job.figure_cache(__file__)

    # The cases that are drawn over time are solved again, at enough times to show their peaks.
    write_figures(cases, job.file("figures"), cache, solve=solve_in_memory)
