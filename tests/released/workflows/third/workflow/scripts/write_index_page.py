"""Writes index.html, the front page of a results folder, from its studies' summaries.

By hand:

    python workflow/scripts/write_index_page.py --results results
"""

from heatsweep.pipeline.steps import index_page, results_from_arguments

results = results_from_arguments()
summaries = [results.summary(study) for study in results.studies()]
results.write_index(index_page(summaries, results.path))
