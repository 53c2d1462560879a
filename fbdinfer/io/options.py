"""The options of an analysis, and how they become checked settings.

Those of the model come from the components' descriptions. Nothing here may import NumPy, so that
`--help` starts fast.
"""

import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from fbdinfer.core import limits
from fbdinfer.core.findings import Findings
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import descriptions
from fbdinfer.model.descriptions.options import (
    Option,
    positive_number,
    refusals,
    unit_of_time,
    whole_number,
)

_FRAME = "Or a pandas.DataFrame."
DATA = (
    Option(
        "--tree FILE",
        "A rooted binary topology, or a set of them, as Newick or NEXUS. Without it, IQ-TREE makes "
        "a set from --alignment, or else the topology is sampled from --morphology.",
        in_python="Or a dendropy.Tree or TreeList.",
    ),
    Option(
        "--alignment FILE",
        "DNA or proteins as FASTA, PHYLIP or NEXUS, or a folder of such files. Several make a "
        "partition each. Not needed with --morphology, --sites, --prior-only or fixed fossil tips.",
        in_python="Or a dendropy.CharacterMatrix, or a list of paths or matrices.",
        repeatable=True,
    ),
    Option(
        "--fossils FILE",
        "A table with the columns fossil, age (or min_age and max_age), clade and perhaps "
        "placement; or DPPDiv's .cal file. Required, unless there are calibrations or "
        "--clock-rate-prior.",
        in_python=_FRAME,
    ),
    Option("--clades FILE", "A table of named clades: clade, taxa.", in_python=_FRAME),
    Option(
        "--taxonomy FILE",
        "A table of taxon and parent. A fossil without a clade goes in the total group of its "
        "narrowest group that has tips.",
        in_python=_FRAME,
    ),
    Option("--rename FILE", "A table of old and new names, for all inputs.", in_python=_FRAME),
    Option(
        "--calibrations FILE",
        "Densities on node ages: a table with the columns clade, prior and perhaps placement; "
        "a tree with MCMCTree's calibrations; or a file of treePL, LSD2 or DPPDiv. Without "
        "this and --fossils, those in --tree are used.",
        in_python=_FRAME,
    ),
    Option("--partitions FILE", "NEXUS charsets or a RAxML partition file."),
    Option(
        "--morphology FILE",
        "Discrete characters of tips and fossils, as NEXUS. They place the fossils that have a "
        "row, within any clade that --fossils gives.",
    ),
    Option(
        "--outgroup NAMES",
        "Root the tree on these tips, joined by commas.",
        in_python="Or a list of names.",
    ),
    Option("--drop-outgroup", "Root the tree on --outgroup, and then leave the outgroup out."),
    Option(
        "--prune", "Drop sequences and characters that match nothing, and tips without a sequence."
    ),
    Option(
        "--time-unit UNIT",
        "The unit of the ages: Ma, ka, Ga, years, or a multiple such as 100Ma. Default: the "
        "one that the fossil table names, if any.",
        unit_of_time,
    ),
)
MODEL = (
    *(option for each in descriptions(data_first=True) for option in each.options),
    Option("--prior-only", "Leave out the sequences and characters."),
)
RUN = (
    Option(
        "--ess N",
        "Run until each node age has this effective sample size.",
        whole_number(1, limits.ESS),
        Settings.ess,
    ),
    Option("--chains N", "Independent chains.", whole_number(1, limits.CHAINS), Settings.chains),
    Option("--max-time SECONDS", "Stop after so many seconds, converged or not.", positive_number),
    Option(
        "--max-iterations N",
        "Stop after so many iterations in each chain, converged or not.",
        whole_number(1, 10**15),
    ),
    Option(
        "--threads N",
        "They never change the results. Default: one for each chain, up to the usable cores.",
        whole_number(1, 10**4),
    ),
    Option(
        "--seed N",
        "The same seed gives the same results. Default: drawn at random, and recorded in run.json.",
        whole_number(0, 2**128),
    ),
)
DECLARED = (*DATA, *MODEL, *RUN)


@dataclass(frozen=True)
class Inputs:
    """Paths, or objects of DendroPy and pandas. `alignment` is held as a tuple of them."""

    tree: Any
    alignment: Any
    fossils: Any = None
    clades: Any = None
    calibrations: Any = None
    partitions: Any = None
    morphology: Any = None
    taxonomy: Any = None
    rename: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "alignment", _as_tuple(self.alignment))

    @property
    def paths(self) -> list[Path]:
        """Every input that was given as a path."""
        given = (each for value in vars(self).values() for each in _as_tuple(value))
        return [Path(each) for each in given if isinstance(each, str | os.PathLike)]


def _as_tuple(given: Any) -> tuple[Any, ...]:
    if isinstance(given, list | tuple | Iterator):
        return tuple(given)
    return () if given is None else (given,)


class Options(SimpleNamespace):
    """Every option but the input files, unchecked. One that was not given is None, or False."""

    def __init__(self, **given: Any) -> None:
        absent = {option.name: option.when_absent for option in DECLARED if option.kind is not Path}
        super().__init__(**absent | given)


def inputs_and_options(given: Mapping[str, Any]) -> tuple[Inputs, Options]:
    """Pick these out of a command's flags or a call's keywords."""
    inputs = Inputs(**{field.name: given.get(field.name) for field in fields(Inputs)})
    return inputs, Options(**{name: given[name] for name in vars(Options()) if name in given})


def make_settings(options: Options, findings: Findings) -> Settings:
    """An option with a mistake keeps its default, so that the files can still be checked."""
    defaults = Settings()
    values: dict[str, Any] = {"component_options": {}}
    for option in DECLARED:
        if option.check and (given := getattr(options, option.name)) is not None:
            with refusals(option.name, given, findings):
                value = option.check(given)
                if hasattr(defaults, option.name):
                    values[option.name] = value
                elif value != option.value(defaults):
                    values["component_options"][option.name] = value
    chains = values.get("chains", Settings.chains)
    values["threads"] = min(chains, values.get("threads") or _usable_cores())
    values.setdefault("seed", secrets.randbelow(2**31))
    return Settings(**values)


def outgroup_names(given: object, findings: Findings) -> list[str]:
    if given is None:
        return []
    items = given.split(",") if isinstance(given, str) else given
    if isinstance(items, Sequence | set | frozenset) and (
        names := [str(item).strip() for item in items if str(item).strip()]
    ):
        return names
    findings.problems.append("--outgroup: name one or more tips, joined by commas.")
    return []


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
