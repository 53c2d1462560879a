"""run.json: what was run, on what, and how it ended."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from fbdinfer.core.findings import Caution
from fbdinfer.core.samples import Samples
from fbdinfer.core.settings import Settings
from fbdinfer.report.placements import greatest_error
from fbdinfer.report.tables import Table, worst_diagnostics

FORMAT_VERSION = 1


def run_record(
    settings: Settings,
    samples: Samples,
    ages: Table,
    provenance: Mapping[str, Any],
    warnings: Sequence[Caution],
    samples_sha256: str,
) -> str:
    chains, draws = samples.log_prior.shape
    least_ess, greatest_rhat = worst_diagnostics(ages)
    record = {
        "format_version": FORMAT_VERSION,
        "version": version("fossilclock"),
        "converged": samples.converged,
        "stop": samples.stop,
        "seed": settings.seed,
        "least_ess": least_ess,
        "greatest_rhat": greatest_rhat,
        "rhat_limit": samples.rhat_limit,
        **({"greatest_placement_error": greatest_error(samples)} if samples.sampled_trees else {}),
        **({"greatest_clade_error": error} if (error := samples.clade_error) is not None else {}),
        "chains": chains,
        "draws_per_chain": draws,
        "thinning": samples.thinning,
        "warnings": [each.text for each in warnings],
        "warning_records": [
            {"code": each.code, "place": each.place, "option": each.option} for each in warnings
        ],
        "samples_sha256": samples_sha256,
        "settings": dataclasses.asdict(settings, dict_factory=_recorded_fields),
    }
    record |= {key: value for key, value in provenance.items() if key not in record}
    # JSON has no NaN or infinity, so those become null.
    plain = json.loads(json.dumps(record, default=_plain), parse_constant=lambda _: None)
    return json.dumps(plain, indent=2) + "\n"


def _recorded_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Neither the number of threads nor a prior's offset of 0 changes the results."""
    return {k: v for k, v in pairs if k not in ("threads", "pooled_share") and (k != "offset" or v)}


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)
