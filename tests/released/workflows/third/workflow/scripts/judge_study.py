"""Prints a study's verdict, and exits with status 1 if a check or a case failed.

By hand:

    python workflow/scripts/judge_study.py rod_a
"""

import sys

from heatsweep.pipeline.steps import study_from_arguments, verdict_lines

results, study = study_from_arguments()
for line in verdict_lines(results, study):
    print(line, file=sys.stderr)
if not results.summary(study)["passed"]:
    sys.exit(1)
