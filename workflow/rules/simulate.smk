rule simulate_trees:
    output:
        f"{BATCH}/trees.json",
    log:
        f"{BATCH_LOGS}/trees.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(200),
        runtime=growing(5),
    params:
        settings=batch_settings("batch", "tips", "diversification"),
    shell:
        "python -m workflow.scripts.trees {params.settings:q} {output:q} &> {log:q}"


rule simulate_fossils:
    input:
        f"{BATCH}/trees.json",
    output:
        f"{BATCH}/fossils.json",
    log:
        f"{BATCH_LOGS}/fossils.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(200),
        runtime=growing(5),
    params:
        settings=batch_settings("psi", "preservation_variance"),
    shell:
        "python -m workflow.scripts.fossils {params.settings:q} {input:q} {output:q} &> {log:q}"


rule sequences:
    input:
        f"{BATCH}/trees.json",
    output:
        f"{BATCH}/sequences.json",
    log:
        f"{BATCH_LOGS}/sequences.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        settings=batch_settings("sites"),
    shell:
        "python -m workflow.scripts.sequences {params.settings:q} {input:q} {output:q} &> {log:q}"


rule subsample:
    input:
        f"{BATCH}/trees.json",
        f"{BATCH}/fossils.json",
    output:
        f"{BATCH}/samples.json",
    log:
        f"{BATCH_LOGS}/subsample.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        settings=batch_settings("sampling", "fossil_fractions", "reference_fraction"),
    shell:
        "python -m workflow.scripts.subsample {params.settings:q} {input:q} {output:q} &> {log:q}"
