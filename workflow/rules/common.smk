import json
import shlex
import sys

from snakemake.exceptions import WorkflowError
from snakemake.settings.types import DeploymentMethod

from workflow.scripts import configuration, design, seeds
from workflow.scripts.batches import batch_replicates, plan_batches
from workflow.scripts.invocation import Invocation
from workflow.scripts.summarise import SUMMARY_FILES

ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "workflow/envs/study.yaml")

# A configuration file that forgets `name` must not replace the results in results/paper.
given = workflow.config_settings
if given.configfiles and "name" not in given.overwrite_config:
    config["name"] = Path(given.configfiles[0]).stem

try:
    config.update(configuration.check(config))
except configuration.ConfigurationError as error:
    raise WorkflowError(str(error)) from None

STUDY = configuration.study(config)
RUN = str(Path(config["results_dir"], config["name"]))
SUMMARIES = [f"{RUN}/summaries/{name}" for name in SUMMARY_FILES]
COMPILED = f"{RUN}/work/compiled"
BATCH = f"{RUN}/work/r{{turnover}}/{{batch}}"
BATCH_LOGS = f"{RUN}/logs/r{{turnover}}/{{batch}}"
CONDITIONS = {str(each["turnover"]): each for each in STUDY["conditions"]}
BATCHES = {
    turnover: plan_batches(
        Path(f"{RUN}/work/r{turnover}"), config["replicates"], config["batch_size"]
    )
    for turnover in CONDITIONS
}

invocation = Invocation(Path(RUN))
invocation.guard(workflow)

# Jobs import the checkout's code from any directory, with this Python unless conda supplies one.
exports = f"export PYTHONPATH={shlex.quote(str(ROOT))}${{PYTHONPATH:+:$PYTHONPATH}}"
if DeploymentMethod.CONDA not in workflow.deployment_settings.deployment_method:
    exports += f" PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH"
shell.prefix(f"set -euo pipefail; {exports}; ".replace("{", "{{").replace("}", "}}"))


wildcard_constraints:
    turnover=r"[0-9.e-]+",
    batch=r"\d+-\d+",


def growing(amount):
    """A resource that doubles on the second attempt, triples on the third, and so on."""
    return lambda wildcards, attempt: amount * attempt


def seed_for(*names):
    return seeds.seed_for(config["seed"], *names)


def batch_settings(*keys):
    """A batch's job is told these settings and no others, so only they make it run again."""

    def settings(wildcards):
        condition = CONDITIONS[wildcards.turnover]
        known = {
            **STUDY,
            **condition,
            **wildcards,
            "turnover": condition["turnover"],
            "sampling": design.schemes_at(STUDY, condition["turnover"]),
        }
        own = design.scheme_settings(known["sampling"]) if "sampling" in keys else []
        told = {key: known[key] for key in ("seed", "turnover", *keys, *own)}
        schemes = STUDY.get("method_sampling", {}).get(told.get("method"))
        return json.dumps(told | ({"schemes": schemes} if schemes else {}))

    return settings


def analysis_minutes(wildcards, attempt):
    return attempt * design.minutes_allowed(
        STUDY,
        float(wildcards.turnover),
        wildcards.method,
        len(batch_replicates(wildcards.batch)),
    )


def batch_outputs(wildcards):
    return [
        f"{BATCH.format(turnover=turnover, batch=batch)}/{name}.json"
        for turnover, condition in CONDITIONS.items()
        for batch in BATCHES[turnover]
        for name in (
            "trees",
            "fossils",
            "sequences",
            "samples",
            *(f"ages/{m}" for m in design.methods_at(STUDY, condition["turnover"])),
        )
    ]
