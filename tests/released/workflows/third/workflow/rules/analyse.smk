rule analyse:
    input:
        project.path("sweep.nc"),
        project.analysis_sources(),
        script=project.script(workflow.snakefile, "analyse_sweep.py"),
    output:
        project.path("analysis.nc"),
        project.path("summary.json"),
        project.path("tables", "cases.csv"),
        project.path("tables", "failures.csv"),
    log:
        project.path("logs", "analyse.log"),
    resources:
        python=project.python,
        results=project.results,
    shell:
        "{resources.python} {input.script:q} --results={resources.results:q} -- {wildcards.study:q}"
