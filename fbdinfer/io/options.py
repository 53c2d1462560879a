"""Options as given become checked settings."""

import math
import os
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, get_args

from fbdinfer._settings import Clock, Distribution, Family, Prior, Settings
from fbdinfer.io import limits
from fbdinfer.io.findings import Findings, printable, quoted
from fbdinfer.io.names import Speller

_FORMS: dict[Family, str] = {
    "uniform": "uniform(low, high)",
    "exponential": "exponential(rate)",
    "gamma": "gamma(shape, rate)",
    "lognormal": "lognormal(mean of the log, its standard deviation)",
    "beta": "beta(a, b)",
    "fixed": "fixed(value)",
}
_ON_POSITIVES = ("uniform", "exponential", "gamma", "lognormal", "fixed")
_ON_FRACTIONS = ("uniform", "beta", "fixed")
_PRIORS = {
    "root_prior": _ON_POSITIVES,
    "diversification_prior": _ON_POSITIVES,
    "turnover_prior": _ON_FRACTIONS,
    "sampling_prior": _ON_FRACTIONS,
}
_WHOLE_NUMBERS = {
    "ess": (1, limits.ESS),
    "chains": (1, limits.CHAINS),
    "max_iterations": (1, 10**15),
    "threads": (1, 10**4),
    "seed": (0, 2**128),
}


@dataclass(frozen=True)
class Options:
    """What the user asked for, unchecked. None leaves the default."""

    clock: str | None = None
    prior: str | None = None
    rho: float | None = None
    root_max: float | None = None
    root_prior: str | None = None
    diversification_prior: str | None = None
    turnover_prior: str | None = None
    sampling_prior: str | None = None
    outgroup: str | Sequence[str] | None = None
    prior_only: bool = False
    ess: int | None = None
    chains: int | None = None
    max_time: float | None = None
    max_iterations: int | None = None
    threads: int | None = None
    seed: int | None = None


class _RefusedError(Exception):
    """Its argument says what the option's value must be."""


def make_settings(options: Options, findings: Findings) -> Settings:
    """An option with a mistake keeps its default, so that the files can still be checked."""
    values: dict[str, Any] = {}
    for name, given in vars(options).items():
        if given is not None and name not in ("outgroup", "prior_only"):
            try:
                values[name] = _checked(name, given)
            except _RefusedError as error:
                flag = "--" + name.replace("_", "-")
                findings.problems.append(printable(f"{flag} {quoted(str(given))}: {error}"))
    chains = values.get("chains", Settings.chains)
    values["threads"] = min(chains, values.get("threads") or _usable_cores())
    values.setdefault("seed", secrets.randbelow(2**31))
    settings = Settings(**values)
    root = settings.root_prior
    if root and root.family in ("uniform", "fixed") and root.parameters[0] >= settings.root_max:
        findings.problems.append(
            f"--root-prior lies wholly above --root-max, {settings.root_max:g}. Change one."
        )
    return settings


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


def _checked(name: str, given: Any) -> object:
    if name in ("clock", "prior"):
        return _choice(str(given).lower(), get_args(Clock if name == "clock" else Prior))
    if name in _PRIORS:
        return _distribution(str(given), _PRIORS[name])
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if name in _WHOLE_NUMBERS:
        low, high = _WHOLE_NUMBERS[name]
        if not is_number or not (isinstance(given, Integral) or float(given).is_integer()):
            raise _RefusedError("this must be a whole number.")
        if not low <= given <= high:
            limit = f"at least {low}" if given < low else f"at most {high:,}"
            raise _RefusedError(f"this must be {limit}.")
        return int(given)
    if name == "rho" and not (is_number and 0 < float(given) <= 1):
        raise _RefusedError("this must be a fraction above 0 and at most 1, such as 0.8 for 80%.")
    if not (is_number and 0 < float(given) < math.inf):
        raise _RefusedError("this must be a number above 0.")
    return float(given)


def _choice(word: str, choices: Sequence[str]) -> str:
    if word not in choices:
        suggestion = Speller(choices).suggest(word, "")
        raise _RefusedError(f"this must be one of {', '.join(choices)}. {suggestion}".strip())
    return word


def _distribution(text: str, families: Sequence[str]) -> Distribution:
    found = re.fullmatch(r"\s*([a-z]+)\s*\((.*)\)\s*", text.lower().replace("−", "-"))
    family = next((f for f in _FORMS if found and f == found[1] and f in families), None)
    if found is None or family is None:
        forms = "; ".join(form for name, form in _FORMS.items() if name in families)
        raise _RefusedError(f"write one of {forms}.")
    try:
        numbers = tuple(float(part) for part in found[2].split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != _FORMS[family].count(",") + 1 or not all(map(math.isfinite, numbers)):
        raise _RefusedError(f"write {_FORMS[family]}, with a number for each parameter.")
    top = 1 if families == _ON_FRACTIONS else math.inf
    if family == "uniform":
        if not 0 <= numbers[0] < numbers[1] <= top:
            raise _RefusedError(f"this needs 0 ≤ low < high{' ≤ 1' if top == 1 else ''}.")
    elif family == "lognormal":
        if numbers[1] <= 0 or abs(numbers[0]) > 40:
            raise _RefusedError(
                "this takes the mean of the natural log, from -40 to 40, and a standard "
                "deviation above 0. For a median of 100, the mean of the log is 4.6."
            )
    elif min(numbers) <= 0:
        raise _RefusedError("each parameter must be above 0.")
    elif family == "fixed" and numbers[0] >= top:
        raise _RefusedError("the value must be below 1.")
    return Distribution(family, numbers)
