rule write_report:
    input:
        project.path("summary.json"),
        project.path("figures"),
        script=project.script(workflow.snakefile, "write_report.py"),
    output:
        report(
            project.path("report.html"),
            caption="../report/report.rst",
            category="{study}",
        ),
        project.path("report.pdf"),
    log:
        project.path("logs", "report.log"),
    resources:
        python=project.python,
        results=project.results,
    shell:
        "{resources.python} {input.script:q} --results={resources.results:q} -- {wildcards.study:q}"


rule write_index:
    input:
        project.each(project.path("report.html")),
        script=project.script(workflow.snakefile, "write_index_page.py"),
    output:
        project.folder.index,
    resources:
        python=project.python,
        results=project.results,
    shell:
        "{resources.python} {input.script:q} --results={resources.results:q}"


# Apart from the report, so that a failed check keeps its report and fails on every rerun.
rule judge:
    input:
        project.path("report.html"),
        script=project.script(workflow.snakefile, "judge_study.py"),
    output:
        touch(project.folder.passed_mark("{study}")),
    resources:
        python=project.python,
        results=project.results,
    shell:
        "{resources.python} {input.script:q} --results={resources.results:q} -- {wildcards.study:q}"
