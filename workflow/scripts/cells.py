"""A study as cells: for each combination of levels, its folders and what each job is told.

A job is told its own settings and no others, so only they make it run again. Both ways to write a
configuration end here, and the rules know nothing else of either.
"""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from fbdsim.options import Options
from fbdsim.stages import options_read
from workflow.scripts import design
from workflow.scripts.batches import batch_replicates

Study = Mapping[str, Any]
Settings = dict[str, Any]

STAGES = ("trees", "fossils", "sequences", "samples")
_SECONDS_PER_ANALYSIS = 60  # of a method without a timeout, on 25 tips and 1,000 sites
_SECONDS_PER_COMMAND, _MINUTES_TO_START = 900, 5


@dataclass(frozen=True)
class Cell:
    levels: dict[str, Any]
    folders: dict[str, str]  # in work/, for each stage and for "ages"
    stages: dict[str, Settings]
    methods: dict[str, Settings]
    replicates: dict[str, int]  # that each method dates

    def file(self, stage: str, batch: str) -> str:
        return f"work/{self.folders[stage]}/{batch}/{stage}.json"

    def ages_file(self, method: str, batch: str) -> str:
        kind = "commands" if is_command(self.methods[method].get("definition", {})) else "ages"
        return f"work/{self.folders['ages']}/{batch}/{kind}/{file_name(method)}.json"

    def methods_of(self, batch: str) -> list[str]:
        first = batch_replicates(batch).start
        return [method for method in self.methods if first <= self.replicates[method]]

    def files(self, batch: str) -> list[str]:
        simulated = [self.file(stage, batch) for stage in STAGES]
        return simulated + [self.ages_file(method, batch) for method in self.methods_of(batch)]


def is_command(definition: Mapping[str, Any]) -> bool:
    return "command" in definition or "program" in definition


def file_name(name: str) -> str:
    """Different names give different files, even where the file system ignores case."""
    plain = re.sub(r"[^a-z0-9-]+", "_", name.lower()).lstrip("-")[:40]
    return name if plain == name else f"{plain}.{_digest(name)}"


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def cells_of(study: Study) -> list[Cell]:
    if "factors" not in study:
        return [_condition_cell(study, condition) for condition in study["conditions"]]
    return [_factor_cell(study, *each) for each in crossed(study) if methods_in(study, each[0])]


def crossed(study: Study) -> Iterator[tuple[dict[str, str], Settings]]:
    """Each combination of levels, with the options that it sets."""
    factors = study["levels"]
    for chosen in product(*factors.values()):
        levels, options = dict(zip(factors, chosen, strict=True)), dict(study["simulate"])
        for factor, level in levels.items():
            options |= factors[factor][level]
        yield levels, {name: value for name, value in options.items() if value is not None}


def methods_in(study: Study, levels: Mapping[str, str]) -> list[str]:
    def is_excluded(case: Mapping[str, str]) -> bool:
        return any(all(case[key] in rule[key] for key in rule) for rule in study["exclude"])

    return [name for name in study["methods"] if not is_excluded({**levels, "method": name})]


def _factor_cell(study: Study, levels: dict[str, str], given: Settings) -> Cell:
    """A stage's folder is named after the options that it and the stages before it read. All
    seeds follow from the tree's, so cells share every random number that they can."""
    options = Options.from_values({key: given[key] for key in given.keys() - {"function"}})
    read = {"trees": options_read(options, "tree")}
    read["fossils"] = read["trees"] | options_read(options, "record")
    read["sequences"] = read["trees"] | options_read(options, "sequences")
    read["samples"] = read["fossils"] | options_read(options, "sample")
    read["samples"] |= {key: given[key] for key in given.keys() & {"function"}}
    stages, identities = {}, {}
    for stage, own in read.items():
        files = {key: study["checksums"][str(given[key])] for key in own.keys() & _FILE_OPTIONS}
        identities[stage] = _digest(own | files)
        told = {"seed": study["seed"], "source": identities["trees"]}
        stages[stage] = told | dict(sorted(own.items()))
    folders = {stage: f"{stage}-{identity}" for stage, identity in identities.items()}
    data = identities["samples"], identities["sequences"], options.placement
    methods = {
        name: {"seed": study["seed"], "source": identities["trees"], "method": name}
        | _defined(study, name, options.placement)
        for name in methods_in(study, levels)
    }
    folders["ages"] = f"ages-{_digest(*data)}"
    return Cell(levels, folders, stages, methods, method_replicates(study))


_FILE_OPTIONS = ("tree", "function")
_CHANGE_NO_AGES = {"threads", "memory", "replicates"}  # so a job is not told them


def method_replicates(study: Study) -> dict[str, int]:
    """A slow method may date only the first of the study's replicates."""
    every, definitions = study["replicates"], study.get("definitions", {})
    return {
        name: min(every, definitions.get(name, {}).get("replicates", every))
        for name in study["methods"]
    }


def _defined(study: Study, method: str, placement: str = "crown") -> Settings:
    definition = {"placement": placement} | study["definitions"][method]
    told = {key: definition[key] for key in sorted(definition.keys() - _CHANGE_NO_AGES)}
    return {"definition": told}


def _condition_cell(study: Study, condition: Mapping[str, float]) -> Cell:
    """The paper's keys. A job takes all the schemes at one turnover, which share fbdinfer's fit
    to each alignment. The keys keep the order in which a released study recorded them."""
    turnover = condition["turnover"]
    sampling = design.schemes_at(study, turnover)
    known = {**study, **condition, "sampling": sampling, "batch": None}

    def told(*keys: str) -> Settings:
        return {key: known[key] for key in ("seed", "turnover", *keys)}

    fractions = "fossil_fractions", "reference_fraction"
    stages = {
        "trees": told("batch", "tips", "diversification"),
        "fossils": told("psi", "preservation_variance"),
        "sequences": told("sites"),
        "samples": told("sampling", *fractions, *design.scheme_settings(sampling)),
    }
    methods = {}
    for name in design.methods_at(study, turnover):
        own = _defined(study, name) if "definitions" in study else told(*design.STOPPING)
        schemes = study.get("method_sampling", {}).get(name)
        methods[name] = told() | {"method": name} | own | ({"schemes": schemes} if schemes else {})
    folders = dict.fromkeys((*STAGES, "ages"), f"r{turnover}")
    return Cell({"turnover": turnover}, folders, stages, methods, method_replicates(study))


def minutes_allowed(study: Study, cell: Cell, method: str, replicates: int) -> int:
    definition = cell.methods[method].get("definition")
    if definition is None:
        return design.minutes_allowed(study, cell.levels["turnover"], method, replicates)
    sizes = cell.stages["trees"] | cell.stages["sequences"] | cell.stages["samples"]
    growth = max(1, sizes.get("tips", 25) / 25) ** 2 * max(1, sizes.get("sites", 0) / 1000)
    usual = _SECONDS_PER_COMMAND if is_command(definition) else _SECONDS_PER_ANALYSIS
    seconds = definition.get("timeout") or usual * growth * (10 if "characters" in sizes else 1)
    sets = len(sizes.get("sampling", "-")) * (len(sizes.get("fossil_fractions", "")) + 1)
    return _MINUTES_TO_START + math.ceil(replicates * sets * seconds / 60)
