"""MCMCTree's prior on the ages, with its fixed rates."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Findings
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder, Description, Given, flags_given
from fbdinfer.model.descriptions.options import Option
from fbdinfer.model.registry import WITHOUT_FOSSILS
from fbdinfer.model.stated_priors import calibration_prior, root_is_bounded

_NAME = "mcmctree"
_FORMS = {"c": "conditional", "m": "multiplicative"}


def _checked(given: object) -> tuple[float, float, float, str]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    text = " ".join(map(str, given)) if is_list else str(given)  # type: ignore[call-overload]
    words, form = re.findall(r"[^\s,]+", text.lower()), "c"
    if words and any(name.startswith(words[-1]) for name in _FORMS.values()):
        form = words.pop()[0]
    try:
        birth, death, rho, *more = map(float, words)
    except ValueError:
        raise ValueError("write λ, μ and ρ, and perhaps c or m, as in '1 1 0.1 c'.") from None
    if more:
        raise ValueError("a fourth number is PAML's ψ, for dated tips. Use --prior fbd for those.")
    if not (0 < birth < math.inf and 0 <= death < math.inf):
        raise ValueError("λ must be above 0, and μ at least 0.")
    if not 0 < rho <= 1:
        raise ValueError("ρ must be above 0 and at most 1. For nearly even ages, give 0.0001.")
    return birth, death, rho, form


BDPARAS = Option(
    "--bdparas RATES",
    "Use MCMCTree's prior on the ages, with its λ, μ and ρ, as in '1 1 0.1'. A last word c or m "
    "gives its conditional form (the default) or its multiplicative one.",
    _checked,
    in_python="Or a list of those.",
)


def _stated(settings: Settings) -> str:
    birth, death, rho, form = BDPARAS.value(settings)
    return f"λ = {birth:g}, μ = {death:g} and ρ = {rho:g}, in its {_FORMS[form]} form"


class McmctreePrior(Description):
    options = (BDPARAS,)

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        return (
            {"birth_death": "birth_death.mcmctree:build_prior"} if settings.prior == _NAME else {}
        )

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if given.bdparas is None:
            if settings.prior == _NAME:
                findings.problems.append(f"--prior {_NAME} needs --bdparas. Give that too.")
            return settings
        if settings.prior not in (WITHOUT_FOSSILS, _NAME):
            findings.problems.append(
                f"--bdparas is a prior for node calibrations, and cannot be used with --prior "
                f"{settings.prior}. Leave it out, or give --prior {_NAME}."
            )
            return settings
        flags = flags_given(given, "species", "shifts", "diversification_prior", "turnover_prior")
        flags += ["--rho"] * (settings.rho < 1 and given.species is None)
        flags += ["--taxon-sampling"] * (settings.taxon_sampling != Settings.taxon_sampling)
        findings.problems += [
            f"{flag} cannot be used with --bdparas, which fixes λ, μ and ρ. Leave one out."
            for flag in flags
        ]
        if dataset and not root_is_bounded(settings):
            at_root = (calibration_prior(c) for c in dataset.calibrations if c.node == 0)
            if not any(prior.is_proper for prior in at_root):
                findings.problems.append(
                    "--bdparas is a prior on the other ages given the root's, so the root needs "
                    "one of its own. Calibrate it, or give MCMCTree's RootAge to --root-prior."
                )
        return replace(settings, prior=_NAME)

    def summary(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if settings.prior == _NAME:
            yield f"MCMCTree's prior: {_stated(settings)}"

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if settings.prior == _NAME:
            yield f"The birth-death prior had {_stated(settings)}."
