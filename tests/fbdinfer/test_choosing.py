"""Each command of the README and of choosing.md is accepted, with files such as they describe.

`check` stands in for `date`: it takes the same options, and reads the same files.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

import fbdsim.cli
from fbdinfer.cli import main
from tests.fbdinfer.report.examples import make_result

ROOT = Path(__file__).parents[2]
PAGE, README = (
    (ROOT / name).read_text("utf-8") for name in ("docs/guide/choosing.md", "README.md")
)


def commands(page, program):
    lines = re.findall(rf"(?m)^    {program} (.*)", page.replace("\\\n", ""))
    assert lines
    return lines


COMMANDS = commands(PAGE, "fbdinfer")
ADDITIONS = re.findall(r"\| `(--[^`]+)` \|", PAGE)


def succeeds(program, arguments):
    try:
        program(shlex.split(arguments, comments=True))
    except SystemExit as ended:
        return not ended.code
    return True


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("choosing")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        (simulate,) = commands(README, "fbdsim")
        assert succeeds(fbdsim.cli.main, simulate)
    shutil.copytree(folder / "example", folder, dirs_exist_ok=True)
    (folder / "alignment.fasta").rename(folder / "dna.fasta")
    tree = (folder / "tree.nwk").read_text().strip()
    header, *rows = (folder / "fossils.tsv").read_text().splitlines()
    texts = {
        "fossils.tsv": f"{header}\tlocality\n" + "".join(f"{row}\t{row[:3]}\n" for row in rows),
        "bootstrap.trees": f"{tree}\n" * 2,
        "phylogram.nwk": (folder / "true_tree.nwk").read_text(),
        "extinct.nwk": "((A,B),C);",
        "extinct.tsv": "fossil\tage\nA\t380\nB\t372\nC\t390\n",
        "extinct.nex": "#NEXUS\nbegin data; dimensions nchar=2; matrix\nA 01\nB 00\nC 10\n; end;",
        "with-fossils.tre": tree.replace("T12", "(T12,Extinct)"),
        "morphology.nex": "#NEXUS\nbegin data; dimensions nchar=2; matrix\nT1 01\nF19 10\n; end;",
        "ages.tsv": "fossil\tage\nExtinct\t60\n",
        "calibrations.tsv": "clade\tprior\nroot\tlognormal(median=100, sdlog=0.1)\n",
        "calibrated.tre": tree.replace(";", "'B(0.9, 1.2)';"),
        "proteins.fasta": "".join(f">T{k}\nMKLVEQPFIRDHWYS{'LE'[k % 2]}\n" for k in range(1, 13)),
        "best_scheme.nex": "#nexus\nbegin sets; charset a = 1-500; charset b = 501-1000;\n"
        "charpartition mymodels = HKY+F+G4: a, K2P+I: b; end;\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "copy"))
    monkeypatch.setattr(os, "environ", os.environ.copy())  # the command limits BLAS's threads


def test_no_row_of_the_tables_is_passed_over():
    assert len(ADDITIONS) == len(re.findall(r"(?m)^\| (?!I )", PAGE))


@pytest.mark.parametrize(
    "command",
    [*COMMANDS, *commands(README, "fbdinfer"), *(f"{COMMANDS[0]} {more}" for more in ADDITIONS)],
    ids=lambda command: command[-45:],
)
def test_the_command_is_accepted(command, capsys):
    if "--tree" not in command and "--alignment" in command and not shutil.which("iqtree2"):
        pytest.skip("IQ-TREE is not installed")
    if command.startswith("report") or "--resume" in command:
        make_result().write("dated", report=False)
        Path("dated/checkpoint.npz").touch()
    assert succeeds(main, re.sub("^date", "check", command)), capsys.readouterr().err
