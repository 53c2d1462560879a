"""The sequences and their substitution models."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import ClassVar

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings, listed
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Given, aligned, flags_given, joined
from fbdinfer.model.descriptions.options import Option
from fbdinfer.model.registry import CLOCKS
from fbdinfer.model.sequences.matrices import (
    BASES,
    FROM_PARTITIONS,
    MATRICES,
    DnaMatrix,
    SubstitutionModel,
    choose_models,
    default_model,
    matrix_names,
    nearest_model,
    parse_choice,
)


def clock_labels(dataset: Dataset, settings: Settings) -> list[str]:
    """One for the sequences of each clock."""
    if settings.clock_per_partition:
        return [f"[{partition.name}]" for partition in dataset.partitions]
    return [""] if dataset.partitions else []


def _checked_models(given: object) -> str:
    if str(given).strip().lower() == FROM_PARTITIONS:
        return FROM_PARTITIONS
    return ",".join(sorted(map(str, parse_choice(str(given)).values())))


def _note_changed_models(dataset: Dataset, settings: Settings, findings: Findings) -> None:
    """Warn of each model that is not quite what its name means in the program that wrote it."""
    changes: dict[str, list[str]] = {}
    with_values, with_frequencies = [], []
    models = choose_models(dataset.partitions, settings.model)
    for partition, model in zip(dataset.partitions, models, strict=True):
        written = str(model)
        if settings.model == FROM_PARTITIONS and partition.model:
            written = re.sub(r"\{[^{}]*\}", "", partition.model)
            if written != partition.model:
                with_values.append(partition.name)
            if nearest_model(written)[1]:
                changes.setdefault(f"{model} for {written}", []).append(partition.name)
        named_equal = re.match("(?i)JC|K80|K2P|SYM", written)
        if named_equal and model.frequencies_from_data:
            with_frequencies.append(partition.name)
    if changes:
        places = "; ".join(f"{change} in {', '.join(names)}" for change, names in changes.items())
        findings.note(
            f"--model {FROM_PARTITIONS}: fbdinfer lacks some of these models, and uses its "
            f"nearest: {places}. To choose others, name them in the partition file.",
            code="nearest-model",
        )
    if with_values:
        findings.note(
            f"--model {FROM_PARTITIONS}: the values in braces are not used in "
            f"{listed(with_values)}, since fbdinfer estimates its own.",
            code="model-values-unused",
        )
    if with_frequencies:
        findings.note(
            f"--model: +F turns JC, K80 and SYM into F81, HKY and GTR, so the base frequencies of "
            f"{listed(with_frequencies)} are sampled. IQ-TREE would keep them equal. To do the "
            "same, leave out +F.",
            code="frequencies-sampled",
        )


def _column_meanings() -> dict[str, str]:
    meanings = {
        "alpha": "gamma shape of the rates among sites",
        "invariant_sites": "proportion of sites that never change",
        "relative_rate": "the partition's relative rate",
        **{f"freq_{base}": f"frequency of {base}" for base in BASES},
    }
    for matrix in MATRICES:
        if isinstance(matrix, DnaMatrix):
            relative = "" if matrix.names_every_pair else ", relative to the other changes"
            for name, pairs in matrix.rates.items():
                bases = ", and of ".join(" and ".join(pair) for pair in pairs)
                meanings[name] = f"exchangeability of {bases}{relative}"
    return meanings


class Sequences(Description):
    options = (
        Option(
            "--model NAME",
            f"The substitution model: {joined(matrix_names('DNA'), 'or')} for DNA; "
            f"{joined(matrix_names('protein'), 'or')} for proteins; each perhaps with +G, +I and "
            "+F. Or partitions, for those in the partition file. Default: "
            f"{default_model('DNA')} for DNA and {default_model('protein')} for proteins.",
            _checked_models,
        ),
    )
    columns: ClassVar = _column_meanings()

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        labels = clock_labels(dataset, settings)
        return {f"sequences{label}": "sequences.component:build_sequences" for label in labels}

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if given.prior_only and given.partitions is not None:
            findings.problems.append(
                "--partitions would have no effect with --prior-only. Leave it out."
            )
        if given.prior_only and given.prune and not (given.alignment or given.morphology):
            findings.problems.append(
                "--prune would have no effect without --alignment. Give that too, or leave it out."
            )
        if given.prior_only and (given.model or given.clock_per_partition):
            text = "--model and --clock-per-partition have no effect with --prior-only."
            findings.note(text, code="model-unused", option="--prior-only")
        if not (given.alignment or given.prior_only) and (dataset or given.morphology is not None):
            flags = flags_given(given, "partitions", "model", "clock_per_partition")
            flags += flags_given(given, "clock") if dataset and not dataset.phylogram else []
            flags += flags_given(given, "prune") if given.morphology is None else []
            findings.problems += [
                f"{flag} needs --alignment. Give that too, or leave it out." for flag in flags
            ]
        if dataset:
            with findings.gathering():
                _note_changed_models(dataset, settings, findings)
        return settings

    def summary(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        partitions = dataset.partitions
        sizes = [(int(part.weights.sum()), len(part.weights)) for part in partitions]
        if partitions:
            sites, patterns = map(sum, zip(*sizes, strict=True))
            yield f"Alignment: {sites} sites, {patterns} patterns"
        else:
            yield "Alignment: none" + (
                "" if dataset.has_data or dataset.tip_rows else " (prior only)"
            )
        models = list(map(str, choose_models(partitions, settings.model)))
        if len(partitions) > 1:
            cells = zip(partitions, sizes, models, strict=True)
            rows = [(part.name, *map(str, size), model) for part, size, model in cells]
            yield from aligned([("partition", "sites", "patterns", "model"), *rows])
        clocks = " for each partition" if settings.clock_per_partition and partitions else ""
        has_clock = partitions or dataset.phylogram or not dataset.tip_rows
        clock = f"{settings.clock} clock{clocks}, " if has_clock else ""
        yield f"Model: {clock}{settings.prior} prior"
        if models:
            yield f"Substitution: {', '.join(dict.fromkeys(models))}"

    def methods(self, dataset: Dataset, settings: Settings) -> list[str]:
        if not dataset.partitions:
            left_out = "The sequences were left out, so the samples come from the prior."
            return ["No sequences were used." if dataset.has_data or dataset.tip_rows else left_out]
        counts = Counter(choose_models(dataset.partitions, settings.model))
        phrases = [
            _model_phrase(model) + (f" ({count} of the partitions)" if len(counts) > 1 else "")
            for model, count in counts.items()
        ]
        sites = round(sum(partition.weights.sum() for partition in dataset.partitions))
        size = f" of {sites:,} sites" if sites else ""  # release 0.1 did not store them
        models = joined([CLOCKS[settings.clock], *phrases], "and")
        sentence = f"The alignment{size} evolved under {models}"
        if (number := len(dataset.partitions)) > 1:
            own = "a clock" if settings.clock_per_partition else "a relative rate"
            sentence += f", with a substitution model and {own} for each of {number} partitions"
        return [sentence + "."]


def _model_phrase(model: SubstitutionModel) -> str:
    frequencies = {
        "": "",
        "+FQ": "equal base frequencies",
        "+F": "unequal base frequencies"
        if isinstance(model.matrix, DnaMatrix)
        else "the amino acids' observed frequencies",
    }
    extras = [
        "four gamma rate categories" * model.gamma,
        "a proportion of invariant sites" * model.invariant,
        frequencies[model.frequency_suffix],
    ]
    said = joined([extra for extra in extras if extra], "and")
    return f"the {model.matrix.names[0]} model" + (f" with {said}" if said else "")
