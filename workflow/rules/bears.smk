from workflow.scripts.figures.names import BEAR_FIGURES, captioned

BEARS = f"{RUN}/bears"
BEAR_ALIGNMENT = config["bears_alignment"] or f"{BEARS}/genbank/alignment.fasta"
BEAR_SUMMARIES = [
    f"{BEARS}/summaries/{name}"
    for name in ("ages.tsv", "parameters.tsv", "fossils.tsv", "about.json")
]

if config["bears_alignment"] and not Path(BEAR_ALIGNMENT).is_file():
    raise WorkflowError(f"bears_alignment: there is no file {BEAR_ALIGNMENT}.")


# Local, because a cluster's nodes often have no network, and to keep to one client.
rule fetch_bears:
    input:
        ROOT / "config/bears/accessions.tsv",
    output:
        expand(f"{BEARS}/genbank/{{locus}}.fasta", locus=("mtDNA", "irbp")),
    log:
        f"{RUN}/logs/bears/fetch.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(300),
        runtime=growing(30),
    params:
        folder=lambda wildcards, output: Path(output[0]).parent,
        settings=lambda wildcards: json.dumps(
            {"base_url": config["bears_ncbi_url"], "email": config["bears_ncbi_email"]}
        ),
    shell:
        "python -m workflow.scripts.bears.genbank {params.settings:q} {params.folder:q}"
        " 2>&1 | tee {log:q}"


rule align_bears:
    input:
        rules.fetch_bears.output,
    output:
        f"{BEARS}/genbank/alignment.fasta",
    log:
        f"{RUN}/logs/bears/align.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(2000),
        runtime=growing(20),
    shell:
        "python -m workflow.scripts.bears.align {{}} {output:q} {input:q} 2>&1 | tee {log:q}"


# Status 3 means that the cap came before convergence. Such a run is kept, and marked in the figures.
rule date_bears:
    input:
        tree=ROOT / "config/bears/tree.nwk",
        fossils=ROOT / "config/bears/fossils.tsv",
        alignment=BEAR_ALIGNMENT,
        compiled=ancient(COMPILED),
    output:
        directory(f"{BEARS}/{{prior}}/{{data}}"),
    log:
        f"{RUN}/logs/bears/{{prior}}-{{data}}.log",
    wildcard_constraints:
        prior="heath2013|fbd",
        data="sequences|prior-only",
    conda:
        ENVIRONMENT
    threads: 3
    resources:
        mem_mb=growing(1500),
        runtime=growing(30),
    params:
        seed=lambda wildcards: seed_for("bears", wildcards.prior, wildcards.data),
        ess=config["bears_ess"],
        max_iterations=config["bears_max_iterations"],
        flags=lambda wildcards: (
            "--prior-only --no-report" if wildcards.data == "prior-only" else ""
        ),
    shell:
        "python -m fbdinfer date --tree {input.tree:q} --alignment {input.alignment:q}"
        " --fossils {input.fossils:q} --out {output:q} --clock dpp --prior {wildcards.prior}"
        " --chains 3 --ess {params.ess} --max-iterations {params.max_iterations} {params.flags}"
        " --seed {params.seed} --threads {threads} --quiet &> {log:q} || [ $? -eq 3 ]"


rule summarise_bears:
    input:
        alignment=BEAR_ALIGNMENT,
        runs=expand(
            f"{BEARS}/{{prior}}/{{data}}",
            prior=("heath2013", "fbd"),
            data=("sequences", "prior-only"),
        ),
    output:
        BEAR_SUMMARIES,
    log:
        f"{RUN}/logs/bears/summarise.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(300),
        runtime=growing(5),
    params:
        folder=lambda wildcards, output: Path(output[0]).parent,
        settings=lambda wildcards: json.dumps(
            {
                "stand_in": bool(
                    config["bears_alignment"] and config["bears_stand_in"]
                ),
                "note": config["bears_alignment_note"],
            }
        ),
    shell:
        "python -m workflow.scripts.bears.summaries {params.settings:q} {params.folder:q}"
        " {input.alignment:q} {input.runs:q} &> {log:q}"


rule draw_bears:
    input:
        BEAR_SUMMARIES,
    output:
        [
            report(f"{RUN}/figures/{name}.png", **captioned(name, "Figures", "png"))
            for name in BEAR_FIGURES
        ],
        [f"{RUN}/figures/{name}.pdf" for name in BEAR_FIGURES],
    log:
        f"{RUN}/logs/bears/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        run=lambda wildcards, output: Path(output[0]).parents[1],
    shell:
        "python -m workflow.scripts.figures {params.run:q} {params.run:q}/figures --only bears"
        " &> {log:q}"


rule bears:
    input:
        BEAR_SUMMARIES,
        rules.draw_bears.output,
    localrule: True


BEAR_TARGETS = list(rules.bears.input) if config["bears_alignment"] else []
