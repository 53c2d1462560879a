import pytest

import fbdinfer


def test_the_authors_example_keeps_its_posterior(shared_data):
    """Against release 0.1.0 (commit 3f916ae) on the same files, with ess=30000 and seed=2.

    That guards against a change. `tests/verification` is the evidence that the sampler is right.
    """
    files = (
        shared_data / "dppdiv-example" / f"test_{n}" for n in ("tre.phy", "seq.dat", "fos.cal")
    )
    result = fbdinfer.date(*files, clock="strict", ess=8000, threads=1, seed=1)
    ages = result.ages.set_index(["tip_a", "tip_b"])
    root, means = ages.loc["T1", "T25"], result.parameters.set_index("parameter")["mean"]
    assert [root["mean"], root.hpd_low, root.hpd_high] == pytest.approx([286, 242, 360], rel=0.015)
    assert ages.loc[[("T1", "T13"), ("T14", "T25")], "mean"].tolist() == pytest.approx(
        [167, 195], rel=0.015
    )
    assert [means["r"], means["s"]] == pytest.approx([0.35, 0.71], abs=0.02)


def test_the_turtles_converge_from_their_own_files(shared_data):
    names = ".treefile", ".fasta", ".fossils", ".clades", "_partition.nex"
    tree, alignment, fossils, clades, parts = (shared_data / f"turtles/emydidae{n}" for n in names)
    result = fbdinfer.date(
        tree, alignment, fossils, clades=clades, partitions=parts, max_iterations=20_000, seed=1
    )
    assert result.converged
    assert result.ages.hpd_low[0] > 33.9  # Trachemys antiqua
    assert result.parameters.parameter.str.startswith("relative_rate").sum() == 15


def test_the_apes_get_mcmctrees_ages_from_its_files_under_its_model(shared_data):
    files = (shared_data / "apes" / name for name in ("mtCDNApri.trees", "mtCDNApri123.txt"))
    result = fbdinfer.date(*files, model="HKY+G", clock_per_partition=True, threads=1, seed=1)
    from_mcmctree = [0.190, 0.158, 0.0906, 0.0624, 0.0243, 0.0464]
    assert result.converged
    assert result.ages["median"].tolist() == pytest.approx(from_mcmctree, rel=0.1)


@pytest.mark.full
@pytest.mark.parametrize(
    ("alignment", "has_parameter"),
    [
        ("MouseLemurs.nuc", "rate_AC"),
        ("MouseLemurs123.nuc", "relative"),
        ("MouseLemurs.aa", "alpha"),
    ],
)
def test_the_lemurs_converge_from_pamls_files(shared_data, alignment, has_parameter):
    files = (shared_data / "lemurs" / name for name in ("MouseLemurs.trees", alignment))
    result = fbdinfer.date(*files, max_iterations=20_000, threads=1, seed=1)
    assert result.converged
    assert result.parameters.parameter.str.startswith(has_parameter).any()
    assert 0.77 < result.ages["median"][0] < 1.2  # above the primates' fixed age
