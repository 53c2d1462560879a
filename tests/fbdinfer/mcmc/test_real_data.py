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
