rule compile_sampler:
    output:
        touch(COMPILED),
    log:
        f"{RUN}/logs/compile.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    shell:
        "python -m workflow.scripts.compile_sampler {{}} &> {log:q}"


rule infer:
    input:
        samples=f"{BATCH}/samples.json",
        sequences=f"{BATCH}/sequences.json",
        compiled=ancient(COMPILED),
    output:
        f"{BATCH}/ages/{{method}}.json",
    log:
        f"{BATCH_LOGS}/{{method}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=analysis_minutes,
    params:
        settings=batch_settings("method", "ess", "chains", "max_iterations"),
    shell:
        "python -m workflow.scripts.infer {params.settings:q}"
        " {input.samples:q} {input.sequences:q} {output:q} &> {log:q}"
