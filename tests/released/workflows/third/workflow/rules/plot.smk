rule plot:
    input:
        project.path("sweep.nc"),
        project.path("analysis.nc"),
        script=project.script(workflow.snakefile, "plot_figures.py"),
    output:
        report(
            directory(project.path("figures")),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{study}",
        ),
    log:
        project.path("logs", "plot.log"),
    resources:
        python=project.python,
        results=project.results,
    shell:
        "{resources.python} {input.script:q} --results={resources.results:q} -- {wildcards.study:q}"
