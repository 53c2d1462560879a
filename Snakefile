# The study of Heath, Huelsenbeck and Stadler (2014). See docs/architecture.md.
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")


configfile: Path(workflow.basedir) / "config/paper.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/infer.smk"
include: "workflow/rules/summarise.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/bears.smk"


rule all:
    default_target: True
    input:
        SUMMARIES,
        FIGURE_TARGETS,
        BEAR_TARGETS,


onstart:
    invocation.start(workflow.resource_settings.cores)


onsuccess:
    invocation.finish(succeeded=True)


onerror:
    invocation.finish(succeeded=False)
