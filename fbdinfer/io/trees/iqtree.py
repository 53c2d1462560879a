"""IQ-TREE's ultrafast bootstrap trees, for sequences that came without a tree."""

import hashlib
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fbdinfer.core.atomic import replacing
from fbdinfer.core.dataset import Partition
from fbdinfer.core.findings import InputError, printable
from fbdinfer.model.sequences.matrices import AMINO_ACIDS, choose_models

REPLICATES, FEWEST_SEQUENCES = 1000, 4  # the least that it takes
TREES = "bootstrap.trees"
_BASES = np.frombuffer(b"-ACMGRSVTWYHKDB-", np.uint8)  # by their bits
_UNKNOWN = ord("-")


def find_program() -> str:
    for name in ("iqtree3", "iqtree2", "iqtree"):
        if path := shutil.which(name):
            return path
    raise InputError(
        "Without --tree, IQ-TREE makes the trees, and iqtree is not installed. Install it, as with "
        '"apt install iqtree" or "conda install -c bioconda iqtree", or give --tree.'
    )


def _fasta(partition: Partition) -> bytes:
    """Sequences are named by their numbers, since IQ-TREE respells other names."""
    if partition.alphabet == "DNA":
        letters = _BASES[partition.patterns]
    else:
        letters = np.full(partition.patterns.shape, _UNKNOWN, np.uint8)
        for bit, letter in enumerate(AMINO_ACIDS):
            letters[partition.patterns == 1 << bit] = ord(letter)
    rows = enumerate(letters.repeat(partition.weights.astype(int), axis=1), start=1)
    return b"".join(b">%d\n%s\n" % (k, r.tobytes()) for k, r in rows if (r != _UNKNOWN).any())


def _inputs(
    partitions: Sequence[Partition], choice: str | None
) -> tuple[dict[str, bytes], list[str]]:
    """Its files by name, and the arguments that give them."""
    models = [str(model) for model in choose_models(partitions, choice)]
    contents = {f"part{k}.fasta": _fasta(each) for k, each in enumerate(partitions, start=1)}
    kinds = ["DNA" if each.alphabet == "DNA" else "AA" for each in partitions]
    if len(partitions) == 1:
        return contents, ["-s", "part1.fasta", "-st", kinds[0], "-m", models[0]]
    sets = [f"charset part{k} = part{k}.fasta: {kind}, *;" for k, kind in enumerate(kinds, start=1)]
    scheme = ", ".join(f"{model}: part{k}" for k, model in enumerate(models, start=1))
    lines = ["#nexus", "begin sets;", *sets, f"charpartition models = {scheme};", "end;\n"]
    return contents | {"parts.nex": "\n".join(lines).encode()}, ["-spp", "parts.nex"]


def bootstrap_trees(
    taxa: Sequence[str],
    partitions: Sequence[Partition],
    model: str | None,
    seed: int,
    folder: Path,
    seconds: float | None,
) -> Path:
    """A NEXUS file of unrooted trees. A search that was stopped goes on, and a finished one is not
    repeated. Raises TimeoutError after so many seconds."""
    contents, arguments = _inputs(partitions, model)
    # One thread, since the trees must follow from the seed alone.
    arguments += ["-bb", str(REPLICATES), "-wbt", "-seed", str(seed % 2**31), "-nt", "1"]
    digest = hashlib.sha256(b"\0".join([*contents.values(), repr(arguments).encode()])).hexdigest()
    work = folder / f"search-{digest[:12]}"
    if not (work / "finished").exists():
        work.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            (work / name).write_bytes(content)
        _run([*arguments, "-keep-ident", "-cptime", "5", "-pre", "iqtree"], work, seconds)
        (work / "finished").touch()
    names = ",\n".join(f"""{k} '{name.replace("'", "''")}'""" for k, name in enumerate(taxa, 1))
    trees = (work / "iqtree.ufboot").read_text().split()
    lines = ["#NEXUS", "begin trees;", "translate", f"{names};"]
    lines += [*(f"tree replicate_{k} = [&U] {tree}" for k, tree in enumerate(trees, 1)), "end;\n"]
    with replacing(folder / TREES) as file:
        file.write("\n".join(lines).encode(errors="replace"))
    return folder / TREES


def _run(arguments: list[str], work: Path, seconds: float | None) -> None:
    try:
        ended = subprocess.run(
            [find_program(), *arguments],
            cwd=work,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise TimeoutError("--max-time was reached while IQ-TREE made the trees.") from None
    lines = (ended.stdout + ended.stderr).splitlines()
    errors = [line.removeprefix("ERROR: ") for line in lines if line.startswith("ERROR")]
    has_finished_before = any("successfully finished" in line for line in errors)
    if ended.returncode and not has_finished_before:
        said = " ".join(dict.fromkeys(errors[:3])) or f"it ended with status {ended.returncode}."
        raise InputError(printable(f"IQ-TREE failed: {said} Mend that, or give --tree."))
