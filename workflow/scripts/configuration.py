"""Check a configuration before any job starts, and work out what follows from it."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from fbdsim.recovery import STRATA
from workflow.scripts import design
from workflow.scripts.methods import METHODS
from workflow.scripts.schemes import SCHEMES, set_name

_SCHEMAS = Path(__file__).parents[1] / "schemas"
_RESERVED_NAMES = ("published", "figures")
_WITHOUT_EFFECT_ON_RESULTS = ("results_dir", "batch_size")
# fbdinfer's default prior ends at a root age of 100,000, which must stay far from the truth.
_OLDEST_TYPICAL_ROOT = 10_000
_MOST_TYPICAL_FOSSILS = 100_000


class ConfigurationError(ValueError):
    def __init__(self, problems: Iterable[str]) -> None:
        lines = "".join(f"\n  {problem}" for problem in problems)
        super().__init__(f"The configuration is not valid (see config/README.md):{lines}")


def schema() -> dict[str, Any]:
    properties = {}
    for path in sorted(_SCHEMAS.glob("*.schema.yaml"), reverse=True):
        properties.update(yaml.safe_load(path.read_text(encoding="utf-8"))["properties"])
    return {"type": "object", "properties": properties}


def check(config: Mapping[str, Any]) -> dict[str, Any]:
    """The configuration with its defaults filled in and each value in its proper type."""
    rules = schema()
    known = rules["properties"]
    defaults = {key: rule["default"] for key, rule in known.items() if "default" in rule}
    checked = _retyped(defaults | dict(config), rules)
    problems = [f"{key}: unknown key.{_hint(key, known)}" for key in checked if key not in known]
    problems += map(_describe, jsonschema.Draft202012Validator(rules).iter_errors(checked))
    if problems := problems or list(_conflicts(checked)) or list(_unpaired(checked)):
        raise ConfigurationError(problems)
    return checked


def study(config: Mapping[str, Any]) -> dict[str, Any]:
    """Everything that the results depend on, with nothing left to a default."""
    fractions = sorted(config["fossil_fractions"])
    conditions = sorted(config["conditions"], key=lambda condition: condition["turnover"])
    reference = config["reference_fraction"] or min(fractions, key=lambda f: abs(f - 0.1))
    focal = config["focal_turnover"]
    optional = {key for key, rule in schema()["properties"].items() if "default" in rule}
    limits = _method_sampling(config)
    unused = optional - set(design.scheme_settings(config["sampling"]))
    return {
        key: value
        for key, value in config.items()
        if key not in (*_WITHOUT_EFFECT_ON_RESULTS, *unused) and not key.startswith("bears_")
    } | {
        "methods": _method_names(config),
        **({"method_sampling": limits} if limits else {}),
        "conditions": conditions,
        "fossil_fractions": fractions,
        "reference_fraction": reference,
        "focal_turnover": conditions[len(conditions) // 2]["turnover"] if focal is None else focal,
        "fraction_sets": [set_name("w", fraction) for fraction in fractions],
        "reference_set": set_name("w", reference),
        "calibration_set": set_name("cal", reference),
        "strata": STRATA,
    }


def _method_names(config: Mapping[str, Any]) -> list[str]:
    return [each if isinstance(each, str) else str(*each) for each in config["methods"]]


def _method_sampling(config: Mapping[str, Any]) -> dict[str, list[str]]:
    """The schemes of each method that names some."""
    limited = (each for each in config["methods"] if not isinstance(each, str))
    return {name: sorted(schemes) for each in limited for name, schemes in each.items()}


def _retyped(value: Any, rule: Mapping[str, Any]) -> Any:
    """YAML reads 1e-3 as text and a name like 2024 as a number; `--config` makes lists of text."""
    kinds = rule.get("type", [])
    if isinstance(value, Mapping):
        return {k: _retyped(v, rule.get("properties", {}).get(k, {})) for k, v in value.items()}
    if isinstance(value, list):
        return [_retyped(item, rule.get("items", {})) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return value
    if "null" in kinds and value in ("null", "None"):
        return None
    if "integer" in kinds and isinstance(value, int):
        return value
    if "number" in kinds or "integer" in kinds:
        with suppress(ValueError, OverflowError):
            number = float(value)
            if math.isfinite(number):
                return int(number) if "integer" in kinds and number.is_integer() else number
    return str(value) if kinds else value


def _describe(error: jsonschema.ValidationError) -> str:
    key, *rest = error.absolute_path
    place = ", ".join([str(key), *(f"entry {p + 1}" if isinstance(p, int) else p for p in rest)])
    meaning = isinstance(error.schema, Mapping) and error.schema.get("description")
    return f"{place}: {error.message}." + (f" It is {meaning}." if meaning else "")


def _hint(word: object, choices: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(str(word).lower(), list(choices), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else f" Choose from {', '.join(choices)}."


def _conflicts(config: Mapping[str, Any]) -> Iterator[str]:
    if config["name"] in _RESERVED_NAMES:
        yield f"name: results/{config['name']} has another use. Choose another name."
    methods = _method_names(config)
    for key, names, choices in (
        ("sampling", config["sampling"], list(SCHEMES)),
        ("methods", methods, list(METHODS)),
        *(
            (f"methods, {name}", own, list(SCHEMES))
            for name, own in _method_sampling(config).items()
        ),
    ):
        for name in names:
            if name not in choices:
                yield f"{key}: {name!r} is unknown.{_hint(name, choices)}"
    if len(set(methods)) < len(methods):
        yield "methods: give each method once, with all its schemes in one list."
    turnovers = [condition["turnover"] for condition in config["conditions"]]
    if len(set(turnovers)) < len(turnovers):
        yield "conditions: two entries have the same turnover, by which the results are labelled."
    if config["focal_turnover"] not in (None, *turnovers):
        yield f"focal_turnover: {config['focal_turnover']} is not the turnover of any condition."
    if config["reference_fraction"] not in (None, *config["fossil_fractions"]):
        yield f"reference_fraction: {config['reference_fraction']} is not in fossil_fractions."
    shifts = config["recovery_shifts"]
    if any(young >= old for young, old in pairwise(shifts)):
        yield "recovery_shifts: give each age once, youngest first."
    if len(config["recovery_chances"]) != len(shifts) + 1:
        yield f"recovery_chances: give {len(shifts) + 1}, one more than recovery_shifts has."
    species = config["tips"]
    if "clade_species" in design.scheme_settings(SCHEMES.keys() & config["sampling"]):
        species = config["clade_species"]
        if species < config["tips"]:
            yield f"clade_species: {species} is fewer than the {config['tips']} tips."
    for number, condition in enumerate(config["conditions"], start=1):
        # Rough expectations, which serve to catch a rate that is given in the wrong unit.
        survival, growth = 1 - condition["turnover"], condition["diversification"]
        root_age = math.log1p(species * survival) / growth
        fossils = config["psi"] * species / growth
        if root_age > _OLDEST_TYPICAL_ROOT:
            yield (
                f"conditions, entry {number}, diversification: {growth} gives roots about "
                f"{root_age:.2g} old, and the limit is {_OLDEST_TYPICAL_ROOT:,}. "
                "Use a larger unit of time."
            )
        elif fossils > _MOST_TYPICAL_FOSSILS:
            yield (
                f"psi: {config['psi']} gives some {fossils:.2g} fossils a tree at turnover "
                f"{condition['turnover']}, and the limit is {_MOST_TYPICAL_FOSSILS:,}."
            )


def _unpaired(config: Mapping[str, Any]) -> Iterator[str]:
    schemes = [SCHEMES[name] for name in config["sampling"]]
    methods = _method_names(config)
    idle = [name for name in methods if not any(map(METHODS[name].suits, schemes))]
    for name, own in _method_sampling(config).items():
        for scheme in (each for each in own if not METHODS[name].suits(SCHEMES[each])):
            yield f"methods: {name} cannot run on {scheme}."
    if not idle and not design.methods_under(study(config), config["sampling"]):
        yield "methods: each is kept to schemes that are not in `sampling`."
    for name in idle:
        if METHODS[name].needs:
            suited = [key for key, scheme in SCHEMES.items() if METHODS[name].suits(scheme)]
            yield f"methods: {name} runs only on {' or '.join(suited)}. Add one to `sampling`."
    if idle == methods and any(METHODS[name].node_calibration for name in idle):
        yield "methods: these need calibration sets, which no scheme in `sampling` gives."
