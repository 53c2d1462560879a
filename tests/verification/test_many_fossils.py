"""Passing over the fossils at other ages changes no count, and so no draw."""

import numpy as np
import pandas as pd
import pytest

import fbdinfer
from fbdinfer.model.descriptions import fossils as description
from fbdsim.dataset import simulate_dataset
from fbdsim.options import Options


@pytest.mark.parametrize("prior", ["fbd", pytest.param("heath2013", marks=pytest.mark.full)])
def test_the_draws_are_those_of_the_plain_count(prior, tmp_path, monkeypatch):
    options = Options(seed=1, sites=10, psi="0.25", omega="1", age_range=20)
    for name, text in simulate_dataset(options).files.items():
        (tmp_path / name).write_text(text)
    table = pd.read_table(tmp_path / "fossils.tsv")
    assert len(table) > 512  # several blocks
    table["placement"] = np.where(table["clade"].str.count(",") % 3, "crown", "total")

    def draws(many):
        monkeypatch.setattr(description, "_MANY", many)
        short = {"chains": 1, "max_iterations": 150, "seed": 1, "clock": "strict"}
        result = fbdinfer.date(
            tmp_path / "tree.nwk", None, table, prior=prior, prior_only=True, **short
        )
        return result._samples.attachment_ages

    assert np.array_equal(draws(0), draws(len(table)))
