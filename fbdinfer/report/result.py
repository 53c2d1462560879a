"""The outcome of one analysis."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fbdinfer.core.dataset import Dataset
from fbdinfer.core.findings import Caution, InputError
from fbdinfer.core.samples import Samples
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Run
from fbdinfer.report import tables
from fbdinfer.report.archive import pack
from fbdinfer.report.cautions import cautions
from fbdinfer.report.files import Content, check_destination, checked_formats, publish
from fbdinfer.report.nexus import dated_trees, tree_sample
from fbdinfer.report.placements import placements_table, with_placements
from fbdinfer.report.record import run_record
from fbdinfer.report.summary_tree import summary_tree
from fbdinfer.report.tsv import to_tsv, trace_files

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def _frame(table: tables.Table) -> pd.DataFrame:
    import pandas as pd

    # pandas would take an empty list of texts for one of numbers.
    return pd.DataFrame({k: v if len(v) else pd.Series(v) for k, v in table.items()}, copy=True)


class Result:
    """What `fbdinfer.date` returns. Its constructor is not public.

    Each table is computed when first asked for, and handed out as a copy: changing one does not
    change what `write` writes.
    """

    def __init__(
        self,
        dataset: Dataset,
        settings: Settings,
        samples: Samples,
        provenance: dict[str, Any],
        prior_samples: Callable[[], Samples] | None = None,
        notes: Sequence[Caution] = (),
    ) -> None:
        self._dataset = dataset
        self._settings = settings
        self._samples = samples
        self._provenance = provenance
        self._sample_prior = prior_samples
        self._notes = tuple(notes)
        self._release = version("fossilclock")
        self._samples_sha256 = ""  # of samples.npz, once that is written

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<fbdinfer.Result: {len(self._dataset.tree.tips)} tips, {state}>"

    @property
    def converged(self) -> bool:
        """Whether every node age reached the ESS asked for, with an R-hat within the limit, and
        the chains agree on where any scored fossils join, and on a sampled topology's clades."""
        return self._samples.converged

    @property
    def ages(self) -> pd.DataFrame:
        """A row for each node, in preorder, as in ages.tsv."""
        return _frame(self._ages)

    @property
    def fossils(self) -> pd.DataFrame:
        """A row for each fossil, as in fossils.tsv."""
        return _frame(self._fossils)

    @property
    def placements(self) -> pd.DataFrame:
        """The branches that the scored fossils may join, as in placements.tsv. It may be empty."""
        return _frame(self._placements)

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter of the model, as in parameters.tsv."""
        return _frame(self._parameters)

    @property
    def rates(self) -> pd.DataFrame:
        """A row for each of λ, μ and ψ in each interval of time, as in rates.tsv."""
        return _frame(self._rates)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Remarks on the input files and the priors, then on the run and its answer."""
        return tuple(each.text for each in self._cautions)

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The code of each of `warnings`. A text may be reworded, but its code never changes."""
        return tuple(each.code for each in self._cautions)

    @cached_property
    def _cautions(self) -> tuple[Caution, ...]:
        # A density that the user wrote out is worth a run of the prior, even without a report.
        prior = self._prior if any(each.prior for each in self._dataset.calibrations) else ""
        return (*self._notes, *cautions(self._run(prior), self._parameters))

    def _run(self, prior: Samples | str) -> Run:
        sampled = None if isinstance(prior, str) else prior
        return Run(self._dataset, self._settings, self._samples, sampled)

    def write(
        self,
        directory: str | os.PathLike[str],
        *,
        report: bool = True,
        overwrite: bool = False,
        figure_formats: str | Sequence[str] | None = None,
        node_numbers: bool = True,
    ) -> None:
        """Write the tables, the traces, the trees, the samples and run.json into `directory`.

        With `report`, add the figures and report.html; the page needs a short run without the
        sequences. `figure_formats` are any of "pdf" (the default), "svg" and "png". Raises
        InputError if the folder holds results already, unless `overwrite`.
        """
        formats = checked_formats(figure_formats)
        folder = Path(directory).expanduser()
        inputs = self._provenance.get("inputs", {}).values()
        paths = [Path(each["path"]).expanduser() for each in inputs if each.get("path")]
        check_destination(folder, overwrite=overwrite, inputs=paths)
        # These go first, so that they are safe whatever happens while the report is drawn.
        publish(folder, self._data_files(), clear_results=True)
        if report:
            self._write_report(folder, formats, node_numbers)

    @cached_property
    def _ages(self) -> tables.Table:
        return tables.ages_table(self._dataset, self._samples)

    @cached_property
    def _fossils(self) -> tables.Table:
        table = tables.fossils_table(self._dataset, self._samples)
        return with_placements(table, self._dataset, self._samples)

    @cached_property
    def _placements(self) -> tables.Table:
        return placements_table(self._dataset, self._samples)

    @cached_property
    def _parameters(self) -> tables.Table:
        return tables.parameters_table(self._samples)

    @cached_property
    def _rates(self) -> tables.Table:
        return tables.rates_table(self._settings, self._samples)

    def _data_files(self) -> dict[str, Content]:
        settings = replace(self._settings, threads=1)  # they change no byte of the results
        stored = pack({"dataset": self._dataset, "settings": settings, "samples": self._samples})
        self._samples_sha256 = digest = hashlib.sha256(stored).hexdigest()
        texts = {
            "ages.tsv": to_tsv(self._ages),
            "fossils.tsv": to_tsv(self._fossils),
            **({"placements.tsv": to_tsv(self._placements)} if self._samples.sampled_trees else {}),
            "parameters.tsv": to_tsv(self._parameters),
            "rates.tsv": to_tsv(self._rates),
            **dated_trees(self._dataset, self._ages, self._samples),
            "trees.nex": tree_sample(self._dataset, self._samples),
            "run.json": run_record(
                self._settings, self._samples, self._ages, self._provenance, self._cautions, digest
            ),
        }
        if self._samples.trees or self._samples.sampled_trees:
            texts["summary.tree"] = summary_tree(self._dataset, self._samples)
        encoded = {name: text.encode(errors="replace") for name, text in texts.items()}
        return {"samples.npz": stored, **trace_files(self._samples), **encoded}

    def _write_report(self, folder: Path, formats: Sequence[str], node_numbers: bool) -> None:
        """`fbdinfer report` calls this too, with what `samples.npz` and `prior.npz` hold."""
        from fbdinfer.report.page import report_page
        from fbdinfer.report.plotting import figure_files, house_style

        with house_style():
            figures = self._figures(node_numbers)
            publish(folder, figure_files(figures, formats))
            page = report_page(
                self._run(self._prior),
                ages=self.ages,
                fossils=self.fossils,
                parameters=self.parameters,
                # The page's tables refer to the nodes by their numbers.
                figures=figures if node_numbers else self._figures(node_numbers=True),
                prior=self._prior,
                warnings=self.warnings,
                release=self._release,
            )
        publish(folder, self._prior_file() | {"report.html": page.encode(errors="replace")})

    def _figures(self, node_numbers: bool) -> dict[str, Figure]:
        """Those that get files of their own. Each has its NAME.pdf in `RESULT_FILES`."""
        from fbdinfer.report.chronogram import Chronogram
        from fbdinfer.report.through_time import through_time_figure

        dataset, settings = self._dataset, self._settings
        chronogram = Chronogram(
            dataset, self.ages, self.fossils, self.converged, settings.time_unit, node_numbers
        )
        through_time = through_time_figure(dataset, settings, self._samples, self.rates)
        return chronogram.figures() | {"through_time": through_time}

    def _prior_file(self) -> dict[str, bytes]:
        if isinstance(self._prior, str):
            return {}
        return {"prior.npz": pack({"prior": self._prior, "samples_sha256": self._samples_sha256})}

    @cached_property
    def _prior(self) -> Samples | str:
        """The samples of a run without sequences, or why there are none."""
        if not self._dataset.has_data and self._dataset.tip_rows:
            return "These ages rest on the tips' ages and the model alone."
        if not self._dataset.has_data:
            return "This run used no sequences, so these ages are the prior."
        if self._samples.stop == "interrupted":
            return "The prior was not sampled, because the run was interrupted."
        if self._sample_prior is None:
            return "The prior was not sampled."
        try:
            return self._sample_prior()
        except InputError as error:
            return f"The prior could not be sampled: {error}"
