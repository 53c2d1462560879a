"""--fossil-clades and --fossil-sampling, as a user meets them."""

import numpy as np
import pandas as pd
import pytest

import fbdinfer
from fbdinfer.api import prepare
from fbdinfer.cli import main
from fbdinfer.core.pieces import find_pieces
from fbdinfer.io.options import inputs_and_options

TREE = "(((A,B),C),(D,E));"  # root 0, ABC 1, AB 2, DE 3, A 4, B 5, C 6, D 7, E 8
NARROWEST, OLDEST = {"fossil_clades": "narrowest"}, {"fossil_sampling": "oldest"}
ONE_EACH = ["root crown 50 60", "A,C crown 30 40", "A,B total 10 20", "D,E crown 5 8"]
SORTED = [*ONE_EACH, "root crown 45 45", "A,B total 4 4"]
MIXED = [*ONE_EACH[1:], "root crown 2 2", "root crown 7 7", "A,C crown 1 1"]
NO_ROOM = ["A,B crown 20 20", "A stem 5 5", "B stem 6 6"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def files(rows):
        lines = [f"F{k} {row}".replace(" ", "\t") for k, row in enumerate(rows)]
        header = "fossil\tclade\tplacement\tmin_age\tmax_age"
        (tmp_path / "fossils.tsv").write_text("\n".join([header, *lines]))
        (tmp_path / "tree.nwk").write_text(TREE)
        return {"tree": "tree.nwk", "alignment": None, "fossils": "fossils.tsv", "prior_only": True}

    return files


@pytest.fixture
def analyse(files):
    return lambda rows, **options: prepare(*inputs_and_options(files(rows) | options))


@pytest.mark.quick
def test_the_pieces_share_out_the_branches(analyse):
    dataset = analyse([*ONE_EACH, "A,B crown 3 3", "C stem 2 2"]).dataset
    pieces = find_pieces(dataset.tree, dataset.fossils)
    found = {
        p.rows[0]: (p.branches, p.depth, len(pieces[p.first : k])) for k, p in enumerate(pieces)
    }
    assert found == {
        0: ([1, 3], 0, 5),
        1: ([], 1, 3),
        2: ([2], 2, 1),
        3: ([7, 8], 1, 0),
        4: ([4, 5], 3, 0),
        5: ([6], 2, 0),
    }


@pytest.mark.quick
@pytest.mark.parametrize(
    ("rows", "options", "codes"),
    [
        (ONE_EACH, {}, {"one-fossil-per-node": "--fossil-sampling"}),
        (ONE_EACH, OLDEST, {}),
        (SORTED, {}, {"looks-like-narrowest-clades": "--fossil-clades"}),
        (SORTED, NARROWEST, {}),
        (SORTED, OLDEST, {"not-the-oldest": "--fossil-sampling"}),
        (MIXED, {}, {}),
        (["root crown 9 9", *ONE_EACH[1:]], OLDEST, {"younger-than-a-fossil-within": "--fossils"}),
    ],
)
def test_a_table_leads_to_its_option(analyse, rows, options, codes):
    warnings = analyse(rows, **options).warnings
    assert {each.code: each.option for each in warnings} == codes


@pytest.mark.quick
@pytest.mark.parametrize(
    ("rows", "options", "advice"),
    [
        (ONE_EACH, {}, "give --fossil-sampling oldest. "),
        (ONE_EACH, NARROWEST | {"prior": "fbdd"}, "leave out --prior fbdd and --fossil-clades"),
        ([*ONE_EACH, "root crown 0 0"], {}, "oldest, and leave out the rows of age 0. "),
    ],
)
def test_the_advice_names_what_must_go_to_make_way_for_oldest(analyse, rows, options, advice):
    (warning,) = analyse(rows, **options).warnings
    assert advice in warning.text


@pytest.mark.quick
@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (ONE_EACH, NARROWEST | OLDEST, "oldest cannot be used with --fossil-clades narrowest"),
        (ONE_EACH, OLDEST | {"prior": "fbdd"}, "cannot be used with --prior fbdd"),
        (ONE_EACH[:2], NARROWEST | {"prior": "heath2013"}, "cannot be used with --prior heath2013"),
        (ONE_EACH, {"recognition_prior": "fixed(1)"}, "no effect without --fossil-clades"),
        (ONE_EACH, NARROWEST | {"recognition_prior": "fixed(0)"}, "must be above 0"),
        (ONE_EACH, {"fossil_sampling": "older"}, "Did you mean oldest"),
        ([*ONE_EACH, "root crown 0 0"], OLDEST, 'living species without a sequence: "F4"'),
        (NO_ROOM, OLDEST, 'no branch for "F0"'),
        (NO_ROOM, NARROWEST | {"recognition_prior": "fixed(1)"}, 'no branch for "F0"'),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(analyse, rows, options, message):
    with pytest.raises(fbdinfer.InputError, match=message) as caught:
        analyse(rows, **options)
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (NO_ROOM, NARROWEST),
        # The outer fossil's only branches lie beneath a node that nothing else holds up.
        (["A,C total 90 90", "A,C stem 1 1"], NARROWEST | {"recognition_prior": "fixed(1)"}),
        (["A,C total 90 90", "A,C stem 1 1"], OLDEST),
        (["root crown 10 12", "A,C total 10 12", "A,B total 10 12"], OLDEST),
    ],
)
def test_tables_that_leave_little_room_have_a_start(files, rows, options):
    result = fbdinfer.date(**files(rows), **options, root_max=200, max_iterations=100, seed=1)
    assert np.isfinite(result.ages["median"]).all()


@pytest.mark.parametrize(
    ("flags", "sentence"),
    [
        ("", "each under any clade that holds it"),
        ("--fossil-clades narrowest", "each under its narrowest clade"),
        ("--fossil-sampling oldest", "taken for the oldest known of its clade"),
    ],
)
def test_check_the_run_and_the_report_say_how_the_table_was_taken(
    files, capsys, tmp_path, flags, sentence
):
    def run(words):
        with pytest.raises(SystemExit) as ended:
            main(words.split())
            raise SystemExit(0)
        assert ended.value.code in (None, 0, 3)
        return capsys.readouterr()

    files(ONE_EACH)
    given = f"--tree tree.nwk --fossils fossils.tsv --prior-only --root-max 200 {flags}"
    assert sentence in run(f"check {given}").out
    date = f"date {given} --out dated --seed 1"
    assert sentence in run(f"{date} --max-iterations 200").err.splitlines()[0]
    run(f"{date} --max-iterations 400 --resume")
    run("report dated")
    assert sentence in (tmp_path / "dated/report.html").read_text(encoding="utf-8")
    fossils = pd.read_csv(tmp_path / "dated/fossils.tsv", sep="\t")
    assert fossils["age"].between(fossils["min_age"], fossils["max_age"]).all()
    assert fossils["sampled_ancestor"].isna().all() == ("oldest" in flags)
