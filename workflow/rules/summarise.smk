rule summarise:
    input:
        batch_outputs,
    output:
        SUMMARIES,
    log:
        f"{RUN}/logs/summarise.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(300),
        runtime=growing(10),
    params:
        settings=lambda wildcards: json.dumps({"study": STUDY, "batches": BATCHES}),
        run=lambda wildcards, output: Path(output[0]).parents[1],
    shell:
        "python -m workflow.scripts.summarise {params.settings:q} {params.run:q} &> {log:q}"
