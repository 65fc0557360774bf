"""Stage 4: puts a study's summary and figures together as its report.

It reads summary.json and figures/, and writes report.pdf and report.html. By hand:

    python workflow/scripts/write_report.py rod_a
"""

from heatsweep.pipeline.steps import Stage, report_page, report_pdf, start_job

with start_job(Stage.REPORT) as job:
    summary = job.read_json("summary.json")
    figures = job.file("figures")
    job.write_bytes("report.pdf", report_pdf(summary, figures))

    # The page comes last, since it marks the study as finished.
    job.take_inventory()
    job.write_text("report.html", report_page(summary, figures))
