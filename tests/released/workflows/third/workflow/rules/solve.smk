def solver_cores(wildcards):
    return project.cores_for(wildcards.study, workflow.cores)


# The snapshot changes with the study, the files that it reads and the solver's source.
# The case store is no output, since Snakemake deletes those before a rerun.
rule solve:
    input:
        project.folder.snapshot("{study}"),
        script=project.script(workflow.snakefile, "solve_cases.py"),
    output:
        project.path("sweep.nc"),
    log:
        project.path("logs", "solve.log"),
    threads: solver_cores
    resources:
        python=project.python,
        results=project.results,
        scheduler=project.scheduler or "",
    shell:
        "{resources.python} {input.script:q} --results={resources.results:q} "
        "--cores={threads} --scheduler={resources.scheduler:q} -- {wildcards.study:q}"
