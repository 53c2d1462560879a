from workflow.scripts.figures.names import (
    TABLES,
    TYPESET_TABLES,
    captioned,
    figures_of,
)

WITHOUT_BEARS = (
    " Figures 10 and 11 need the bears: `snakemake bears` fetches their sequences from GenBank,"
    " and `--config bears_alignment=FILE` uses an alignment of yours."
)


report: "../report/workflow.rst"


rule tables:
    input:
        SUMMARIES,
    output:
        [
            report(f"{RUN}/tables/{name}.tsv", **captioned(name, "Tables", "tsv"))
            for name in TABLES
        ],
    log:
        f"{RUN}/logs/tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        run=lambda wildcards, input: Path(input[0]).parents[1],
    shell:
        "python -m workflow.scripts.tables {params.run:q} {params.run:q}/tables &> {log:q}"


rule figures:
    input:
        SUMMARIES,
    output:
        [
            report(f"{RUN}/figures/{name}.png", **captioned(name, "Figures", "png"))
            for name in figures_of(STUDY)
        ],
        [
            report(f"{RUN}/tables/{name}.png", **captioned(name, "Tables", "png"))
            for name in TYPESET_TABLES
        ],
        [f"{RUN}/figures/{name}.pdf" for name in figures_of(STUDY)],
        [f"{RUN}/tables/{name}.pdf" for name in TYPESET_TABLES],
    log:
        f"{RUN}/logs/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        run=lambda wildcards, input: Path(input[0]).parents[1],
    message:
        "Drawing the figures." + ("" if config["bears_alignment"] else WITHOUT_BEARS)
    shell:
        "python -m workflow.scripts.figures {params.run:q} {params.run:q}/figures"
        " --tables {params.run:q}/tables --only study &> {log:q}"


FIGURE_TARGETS = [*rules.tables.output, *rules.figures.output]
