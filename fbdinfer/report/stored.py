"""A finished run, read back from its folder so that its figures and its page can be drawn again."""

import hashlib
import json
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cattrs
import numpy as np
import pandas as pd

from fbdinfer.core.dataset import Calibration, Dataset, Fossil, Partition, Tree
from fbdinfer.core.findings import Caution, InputError
from fbdinfer.core.samples import Samples
from fbdinfer.core.settings import Settings
from fbdinfer.report import record
from fbdinfer.report.archive import NewerFormatError, unpack
from fbdinfer.report.files import FIGURE_FORMATS
from fbdinfer.report.result import Result
from fbdinfer.report.tables import nodes_by_tips
from fbdinfer.report.tsv import from_tsv

_TIPS = ("tip_a", "tip_b")
_SUMMARY = ("mean", "median", "hpd_low", "hpd_high", "ess", "rhat")
_FOSSIL_TEXTS = ("fossil", *_TIPS, "placement")
_FOSSIL_NUMBERS = (
    *("min_age", "max_age", "age", "age_hpd_low", "age_hpd_high"),
    *("attachment_age", "attachment_hpd_low", "attachment_hpd_high", "sampled_ancestor"),
)


class StoredRun(Result):
    """It gives the warnings and the release that run.json records, and samples nothing."""

    def __init__(
        self,
        folder: Path,
        run: dict[str, Any],
        dataset: Dataset,
        settings: Settings,
        samples: Samples,
    ) -> None:
        super().__init__(dataset, settings, samples, run)
        records = run.get("warning_records") or [{"code": "unknown"}] * len(run["warnings"])
        self._cautions = tuple(
            Caution(text=text, **fields)
            for text, fields in zip(run["warnings"], records, strict=True)
        )
        self._folder, self._release = folder, str(run["version"])
        self.kept_drawings = folder / "drawn-by-0.1"

    def redraw(self, formats: Sequence[str], *, node_numbers: bool) -> None:
        """Replace the figures and the page, and no other file."""
        self._write_report(self._folder, formats, node_numbers)

    def _prior_file(self) -> dict[str, bytes]:
        return {}

    def _without_prior(self, reason: str) -> None:
        if self._dataset.has_data and self._samples.stop != "interrupted":
            self._prior = reason


def read_stored_run(folder: Path) -> StoredRun:
    """Raises InputError if the files are damaged, or are not those of one run."""
    # A folder that was written from Python, or copied in part, has no checkpoint.
    flag = "--resume" if (folder / "checkpoint.npz").exists() else "--overwrite"
    remedy = f"Restore it, or write the results again by repeating `fbdinfer date` with {flag}."
    with _reading(folder / "run.json", remedy) as path:
        run = json.loads(path.read_bytes())
        if run["format_version"] > record.FORMAT_VERSION:
            raise NewerFormatError(f"format {run['format_version']}")
        if missing := {"version", "warnings"} - run.keys():
            raise KeyError(min(missing))
    if "samples_sha256" not in run:
        with _reading(folder, remedy):
            return _StoredRunOfRelease01(folder, run)
    with _reading(folder / "samples.npz", remedy) as path:
        content = path.read_bytes()
        if hashlib.sha256(content).hexdigest() != run["samples_sha256"]:
            raise ValueError("it is not the file that run.json records")
        stored = StoredRun(folder, run, **unpack(content))
    if (folder / "prior.npz").exists():
        with _reading(folder / "prior.npz", remedy) as path:
            values = unpack(path.read_bytes())
            if "samples_sha256" in values:
                belongs = values["samples_sha256"] == run["samples_sha256"]
            else:
                belongs = _could_be_prior_of(stored._dataset, stored._samples, values["prior"])
            if not belongs:
                raise ValueError("it is the prior of another run")
            stored._prior = values["prior"]
    else:
        stored._without_prior(
            "This folder holds no samples of the prior. To add them, repeat `fbdinfer date` with "
            f"{flag} and without --no-report."
        )
    return stored


def _could_be_prior_of(dataset: Dataset, posterior: Samples, prior: Samples) -> bool:
    """Release 0.2 did not name the run in prior.npz, so only the draws themselves can tell."""
    tree = dataset.tree
    sizes = len(posterior.ages), tree.internal_count, len(dataset.fossils)
    if sizes != (len(prior.ages), prior.ages.shape[2], prior.fossil_ages.shape[2]):
        return False
    youngest = np.array([fossil.min_age for fossil in dataset.fossils], np.float32)
    oldest = np.array([fossil.max_age for fossil in dataset.fossils], np.float32)
    return bool(
        dataset.has_data
        and (prior.ages[..., 1:] <= prior.ages[..., tree.parents[1 : tree.internal_count]]).all()
        and ((youngest <= prior.fossil_ages) & (prior.fossil_ages <= oldest)).all()
    )


@contextmanager
def _reading(path: Path, remedy: str) -> Iterator[Path]:
    try:
        yield path
    except FileNotFoundError as error:
        raise InputError(f"{error.filename} is missing. {remedy}") from None
    except NewerFormatError as error:
        raise InputError(
            f"{path}: a newer fbdinfer wrote this ({error}). Upgrade to read it."
        ) from None
    except (LookupError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} has been changed or damaged: {detail}. {remedy}") from None


class _StoredRunOfRelease01(StoredRun):
    """That release wrote no samples.npz, so its run is put together from its tables.

    Those lack the sites, the calibrations' rates, and the draws of the fossils and the branch
    rates. Each fossil's median stands in for its draws.
    """

    def __init__(self, folder: Path, run: dict[str, Any]) -> None:
        ages = from_tsv(folder / "ages.tsv", _TIPS, _SUMMARY)
        ages = ages.sort_values("node", ignore_index=True)  # in case a spreadsheet has sorted it
        fossils = from_tsv(folder / "fossils.tsv", _FOSSIL_TEXTS, _FOSSIL_NUMBERS)
        parameters = from_tsv(folder / "parameters.tsv", ("parameter",), _SUMMARY)
        tree, trace = _tree(ages), from_tsv(folder / "trace.log", ())
        dataset = Dataset(tree, _partitions(tree, parameters), *_fossils(tree, fossils))
        given = {name: value for name, value in dict(run["settings"]).items() if value is not None}
        settings = cattrs.Converter(detailed_validation=False).structure(given, Settings)
        samples = _samples(run, dataset, trace, list(parameters["parameter"]), fossils)
        super().__init__(folder, run, dataset, settings, samples)
        self._ages, self._fossils, self._parameters = (
            {str(name): table[name].to_numpy() for name in table}
            for table in (ages, fossils, parameters)
        )
        self._without_prior(
            "Release 0.1 did not store the samples of the prior. If it drew a page, that has their "
            f"curves, and is kept in {self.kept_drawings.name}."
        )

    def redraw(self, formats: Sequence[str], *, node_numbers: bool) -> None:
        self._keep_drawings()
        super().redraw(formats, node_numbers=node_numbers)

    def _keep_drawings(self) -> None:
        """The first page shows what cannot be drawn again, and an SVG or PNG is the user's own."""
        page = self._folder / "report.html"
        if page.exists() and b"<footer>Dated by fossilclock" in page.read_bytes():
            return  # drawn since
        drawings = [page, *(self._folder / f"chronogram.{suffix}" for suffix in FIGURE_FORMATS)]
        if self.kept_drawings.exists() or not any(path.exists() for path in drawings):
            return
        with tempfile.TemporaryDirectory(prefix=".", dir=self._folder) as staging:
            copies = Path(staging, "copies")
            copies.mkdir()
            for path in filter(Path.exists, drawings):
                shutil.copy2(path, copies)
            copies.rename(self.kept_drawings)


def _tree(ages: pd.DataFrame) -> Tree:
    """The rows are in preorder, and a child has its parent's first tip or its parent's last."""
    ends = ages[list(_TIPS)].to_numpy()
    children = np.empty((len(ends), 2), dtype=np.int64)
    tips: list[str] = []
    unread, pending = 1, [(0, 1), (0, 0)]
    while pending:
        node, side = pending.pop()
        if unread < len(ends) and ends[unread, side] == ends[node, side]:
            children[node, side] = unread
            pending += [(unread, 1), (unread, 0)]
            unread += 1
        else:
            children[node, side] = len(ends) + len(tips)
            tips.append(ends[node, side])
    if unread < len(ends) or list(ages["node"]) != list(range(1, len(ends) + 1)):
        raise ValueError("the rows of ages.tsv do not make a tree")
    return Tree(tuple(tips), children)


def _partitions(tree: Tree, parameters: pd.DataFrame) -> tuple[Partition, ...]:
    """Each had an `alpha`. They are left without sites."""
    names = [name[6:-1] for name in parameters["parameter"] if name.partition("[")[0] == "alpha"]
    no_sites = np.empty((len(tree.tips), 0), np.uint8), np.empty(0)
    return tuple(Partition(name, *no_sites) for name in names)


def _fossils(tree: Tree, table: pd.DataFrame) -> tuple[tuple[Fossil, ...], tuple[Calibration, ...]]:
    nodes = nodes_by_tips(tree)
    fossils, calibrations = [], []
    for row in table.itertuples():
        node = nodes[row.tip_a, row.tip_b]
        if row.placement == "calibration":
            max_age = None if np.isnan(row.max_age) else row.max_age
            calibrations.append(Calibration(row.fossil, node, row.min_age, max_age))
        else:
            fossils.append(Fossil(row.fossil, row.min_age, row.max_age, node, row.placement))
    return tuple(fossils), tuple(calibrations)


def _samples(
    run: dict[str, Any],
    dataset: Dataset,
    trace: pd.DataFrame,
    parameters: list[str],
    fossils: pd.DataFrame,
) -> Samples:
    shape, nodes = (run["chains"], run["draws_per_chain"]), dataset.tree.internal_count
    if f"age_{nodes + 1}" in trace:
        raise ValueError("ages.tsv does not have a row for each node of trace.log")
    if len(trace) != shape[0] * shape[1] or trace[f"age_{nodes}"].isna().any():
        raise ValueError("trace.log does not have the number of samples that run.json records")

    def draws(name: str) -> np.ndarray:
        return trace[name].to_numpy(float).reshape(shape)

    def in_every_draw(column: str) -> np.ndarray:
        count = len(dataset.fossils)
        return np.broadcast_to(fossils[column].to_numpy(np.float32)[:count], (*shape, count))

    return Samples(
        ages=np.stack([draws(f"age_{node + 1}") for node in range(nodes)], axis=2),
        parameters={name: draws(" ".join(name.split())) for name in parameters},
        log_likelihood=draws("log_likelihood"),
        log_prior=draws("log_prior"),
        branch_rates=np.broadcast_to(np.float32("nan"), (*shape, 2 * nodes + 1)),
        fossil_ages=in_every_draw("age"),
        attachment_ages=in_every_draw("attachment_age"),
        sampled_ancestor=in_every_draw("sampled_ancestor") > 0.5,
        thinning=run["thinning"],
        stop=run["stop"],
    )
