"""Checks on the values of options. Each returns the value as `Settings` holds it."""

import math
import re
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

from fbdinfer._settings import Distribution
from fbdinfer._units import parse_time_unit
from fbdinfer.io.names import Speller

Check = Callable[[Any], object]

_FORMS = {
    "uniform": "uniform(low, high)",
    "exponential": "exponential(rate)",
    "gamma": "gamma(shape, rate)",
    "lognormal": "lognormal(mean of the log, its standard deviation)",
    "beta": "beta(a, b)",
    "fixed": "fixed(value)",
}


class RefusedError(Exception):
    """Its argument says what the option's value must be."""


def one_of(choices: Sequence[str]) -> Check:
    def check(given: object) -> str:
        word = str(given).lower()
        if word not in choices:
            suggestion = Speller(choices).suggest(word, "")
            raise RefusedError(f"this must be one of {', '.join(choices)}. {suggestion}".strip())
        return word

    return check


def whole_number(low: int, high: int) -> Check:
    def check(given: Any) -> int:
        if not _is_number(given) or not (isinstance(given, Integral) or float(given).is_integer()):
            raise RefusedError("this must be a whole number.")
        if not low <= given <= high:
            limit = f"at least {low}" if given < low else f"at most {high:,}"
            raise RefusedError(f"this must be {limit}.")
        return int(given)

    return check


def positive_number(given: Any) -> float:
    if not (_is_number(given) and 0 < float(given) < math.inf):
        raise RefusedError("this must be a number above 0.")
    return float(given)


def fraction(given: Any) -> float:
    if not (_is_number(given) and 0 < float(given) <= 1):
        raise RefusedError("this must be a fraction above 0 and at most 1, such as 0.8 for 80%.")
    return float(given)


def unit_of_time(given: object) -> float:
    length = parse_time_unit(str(given))
    if length is None:
        raise RefusedError("write Ma, ka, Ga or years, or a multiple such as 100Ma.")
    return length


def prior_on_positive_number(given: object) -> Distribution:
    families = ("uniform", "exponential", "gamma", "lognormal", "fixed")
    return _distribution(str(given), families, top=math.inf)


def prior_on_fraction(given: object) -> Distribution:
    return _distribution(str(given), ("uniform", "beta", "fixed"), top=1)


def _is_number(given: object) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool)


def _distribution(text: str, families: Sequence[str], top: float) -> Distribution:
    found = re.fullmatch(r"\s*([a-z]+)\s*\((.*)\)\s*", text.lower().replace("−", "-"))
    if found is None or found[1] not in families:
        raise RefusedError(f"write one of {'; '.join(_FORMS[name] for name in families)}.")
    family: Any = found[1]
    try:
        numbers = tuple(float(part) for part in found[2].split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != _FORMS[family].count(",") + 1 or not all(map(math.isfinite, numbers)):
        raise RefusedError(f"write {_FORMS[family]}, with a number for each parameter.")
    if family == "uniform":
        if not 0 <= numbers[0] < numbers[1] <= top:
            raise RefusedError(f"this needs 0 ≤ low < high{' ≤ 1' if top == 1 else ''}.")
    elif family == "lognormal":
        if numbers[1] <= 0 or abs(numbers[0]) > 40:
            raise RefusedError(
                "this takes the mean of the natural log, from -40 to 40, and a standard "
                "deviation above 0. For a median of 100, the mean of the log is 4.6."
            )
    elif min(numbers) <= 0:
        raise RefusedError("each parameter must be above 0.")
    elif family == "fixed" and numbers[0] >= top:
        raise RefusedError("the value must be below 1.")
    return Distribution(family, numbers)
