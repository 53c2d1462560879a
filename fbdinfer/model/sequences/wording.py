"""The substitution models in words, for the report."""

from collections import Counter
from collections.abc import Sequence

from fbdinfer.model.sequences.matrices import BASES, DnaMatrix, registered_matrices
from fbdinfer.model.sequences.names import SubstitutionModel


def parameter_meanings() -> dict[str, str]:
    meanings = {
        "alpha": "gamma shape of the rates among sites",
        "invariant_sites": "proportion of sites that never change",
        "relative_rate": "the partition's relative rate",
        **{f"freq_{base}": f"frequency of {base}" for base in BASES},
    }
    for matrix in registered_matrices():
        if isinstance(matrix, DnaMatrix):
            relative = "" if matrix.names_every_pair else ", relative to the other changes"
            for name, pairs in matrix.rates.items():
                bases = ", and of ".join(" and ".join(pair) for pair in pairs)
                meanings[name] = f"exchangeability of {bases}{relative}"
    return meanings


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
    said = _listed([extra for extra in extras if extra])
    return f"the {model.matrix.names[0]} model" + (f" with {said}" if said else "")


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def methods_sentence(
    models: Sequence[SubstitutionModel], sites: int, clock: str, clock_per_partition: bool
) -> str:
    """`models` are those of each partition, and `clock` is a phrase such as "a strict clock".

    `sites` is 0 for a stored run that did not record them.
    """
    counts = Counter(models)
    phrases = [
        _model_phrase(model) + (f" ({count} of the partitions)" if len(counts) > 1 else "")
        for model, count in counts.items()
    ]
    size = f" of {sites:,} sites" if sites else ""
    sentence = f"The alignment{size} evolved under {_listed([clock, *phrases])}"
    if len(models) > 1:
        own = "a clock" if clock_per_partition else "a relative rate"
        sentence += f", with a substitution model and {own} for each of {len(models)} partitions"
    return sentence + "."
