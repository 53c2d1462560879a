import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

from fbdinfer._jit import cache, compiler, jit, lanes, virtual
from fbdinfer._jit.kinds import Array
from fbdinfer._jit.snapshot import snapshot_of
from fbdinfer._jit.struct import (
    Derived,
    Floats,
    Ints,
    State,
    Struct,
    changing_leaves,
    clone,
    leaves,
    narrowed,
)
from fbdsim.cli import main as fbdsim

PACKAGE = Path(cache.__file__).parents[1]


class Inner(Struct):
    counts: Ints


class Outer(Struct):
    scale: float = 1.0
    size: int
    values: Floats
    inner: Inner


def record(values):
    return Outer(size=len(values), values=lanes.padded(values), inner=Inner(counts=np.arange(3)))


def test_compiled_code_and_python_share_a_record():
    @jit
    def change(outer):
        outer.scale *= 2
        outer.values[outer.size - 1] = outer.inner.counts[2]

    outer = record([5.0, 6.0])
    change(outer)
    assert (outer.scale, list(outer.values[:2])) == (2.0, [5.0, 2.0])


def test_a_clone_is_whole_and_independent():
    source = record([1.0, 2.0])
    for (name, copied), (_, original) in zip(leaves(clone(source)), leaves(source), strict=True):
        assert np.array_equal(copied, original), name
        assert not np.shares_memory(copied, original)


class Shape(Struct):
    side: State[float]

    @virtual
    def area(self, scale: float) -> float:
        return 0.0

    @jit
    def perimeter(self):
        return 4 * self.side


class Square(Shape):
    corners: Derived[Ints]
    colour: int = 7

    @jit
    def area(self, scale):
        if scale < 0:
            raise ValueError("negative scale")
        return scale * self.side * self.perimeter() / 4


class Drawing(Struct):
    shapes: tuple[Shape, ...]
    first_area: Callable[[float], float]


@jit
def total_area(drawing, scale):
    total = 100 * drawing.first_area(scale) + 1000 * len(drawing.shapes)
    for shape in drawing.shapes:
        total += shape.area(scale)
    return total + drawing.shapes[1].perimeter() / 1000


def test_compiled_code_calls_the_methods_that_python_would():
    square = Square(side=2.0, corners=np.arange(4))
    drawing = Drawing(shapes=(square, Shape(side=5.0), clone(square)), first_area=square.area)
    assert total_area(drawing, 0.5) == total_area.py_func(drawing, 0.5) == 3204.02
    with pytest.raises(ValueError, match="negative scale"):
        total_area(drawing, -1.0)


def test_a_replaced_method_that_compiled_code_would_miss_is_refused():
    class Circle(Shape):
        @jit
        def perimeter(self):
            return 3.14 * self.side

    with pytest.raises(TypeError, match="perimeter"):
        Drawing(shapes=(Circle(side=1.0),), first_area=Shape(side=1.0).area)


def test_a_snapshot_puts_back_what_moves_change_and_nothing_else():
    square = Square(side=2.0, corners=np.arange(4))
    snapshot = snapshot_of(changing_leaves(square).values())
    snapshot.take()
    square.side, square.corners[3], square.colour = 9.0, 9, 9
    snapshot.put_back()
    assert (square.side, list(square.corners), square.colour) == (2.0, [0, 1, 2, 3], 9)


def test_a_record_needs_exactly_its_fields():
    with pytest.raises(TypeError, match="counts"):
        Inner(count=np.arange(3))


def every_operation(outer):
    x = lanes.load(outer.values, 1)
    chosen = (x > 0.5) & (lanes.positions(3) <= 15)
    y = lanes.where(chosen, lanes.repeat_in_fours(x, 2) / x, 2.0 - x) * lanes.fill(3)
    y += lanes.power_of_two(lanes.nearest_integer(x * -20.0))
    lanes.store(outer.values, 0, y + lanes.swap_lanes(x, 3) * lanes.repeat_four(x, 1))
    counts = lanes.count(chosen), lanes.count_among_first(chosen, 5)
    all_lanes = lanes.count_among_first(x >= 0.0, 70)
    return lanes.total(y), lanes.product(x), *counts, all_lanes, lanes.every(x >= 0.0)


def test_vectors_compute_what_their_python_bodies_do():
    values = np.random.default_rng(0).random(17)
    plain, compiled = record(values), record(values)
    assert jit(every_operation)(compiled) == pytest.approx(every_operation(plain), 1e-14)
    assert compiled.values == pytest.approx(plain.values, 1e-14)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize("alphabet", ["DNA", "protein"])
def test_the_pruning_loop_uses_vector_instructions(alphabet):
    from fbdinfer.model.sequences import dna, proteins

    floats = Array("float64")
    function, kinds = {
        "DNA": (dna.DnaLikelihood.prune_node, (dna.DnaLikelihood, int)),
        "protein": (proteins.multiply, (floats, floats, int, floats, int)),
    }[alphabet]
    module, _ = compiler.optimised(function.py_func, kinds, None, "pruning")
    assembly = compiler.MACHINE.emit_assembly(module)
    packed, scalar = (len(re.findall(rf"(?:mul|fmadd\d+){kind}d\s", assembly)) for kind in "ps")
    assert packed > 10 * max(scalar, 1)


def folder_of_cache(**environment):
    code = "from fbdinfer._jit.cache import cache_folder as f; (f() / 'x').touch(); print(f())"
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True).strip()


def test_each_kind_of_processor_has_its_own_cache(tmp_path):
    own = folder_of_cache(FBDINFER_CACHE_DIR=str(tmp_path))
    other = folder_of_cache(FBDINFER_CACHE_DIR=str(tmp_path), NUMBA_CPU_NAME="generic")
    assert {own, other} == set(map(str, tmp_path.iterdir()))
    assert own != other


def test_a_cache_that_cannot_be_written_is_replaced_by_one_that_is_tidied_away(tmp_path):
    (tmp_path / "file").touch()
    folder = folder_of_cache(FBDINFER_CACHE_DIR=str(tmp_path / "file"), TMPDIR=str(tmp_path))
    assert folder.startswith(str(tmp_path / "fbdinfer-"))
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


FINGERPRINTS = """
from fbdinfer._jit.cache import cache_folder
from fbdinfer._jit.fingerprint import fingerprint
from fbdinfer.model.clocks.lognormal import LognormalClock
from fbdinfer.model.clocks.relaxed import shift_multiplier
print(cache_folder(), fingerprint(shift_multiplier.function.py_func, [LognormalClock]))
"""


def fingerprints(folder):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.check_output(
        [sys.executable, "-c", FINGERPRINTS], cwd=folder, env=environment
    )


@pytest.fixture(scope="module")
def unedited_fingerprints():
    return fingerprints(PACKAGE.parent)


def fingerprints_after(edits, folder):
    shutil.copytree(PACKAGE, folder / "fbdinfer", ignore=shutil.ignore_patterns("__pycache__"))
    for name, old, new in edits:
        (path,) = (folder / "fbdinfer").rglob(name)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
    return fingerprints(folder)


def test_comments_and_code_that_is_not_reached_compile_nothing(tmp_path, unedited_fingerprints):
    edits = [(name, "\nimport", "\n# a comment\nimport") for name in ("lanes.py", "lowering.py")]
    edits += [
        ("relaxed.py", "Shift one log multiplier", "Shift\n\n one log multiplier"),
        ("relaxed.py", "    clock.rate /= factor", "    clock.rate *= factor"),
        ("dpp.py", "result = 0.0", "result = 1.0"),
    ]
    assert fingerprints_after(edits, tmp_path) == unedited_fingerprints


@pytest.mark.parametrize(
    "edit",
    [
        ("random.py", "0.7 + 0.6", "0.7 + 0.5"),  # a function that it calls
        ("random.py", "(1, 3, 11, 24, 40)", "(1, 3, 11, 24, 41)"),  # a constant of its callee's
        ("clocks/lognormal.py", "-0.5 * deviation", "-0.6 * deviation"),  # a method's method
        (
            "clocks/clock.py",
            "    sites: float\n    lengths",
            "    sites: int\n    lengths",
        ),  # a field
        ("lanes.py", "WIDTH = 16", "WIDTH = 8"),
    ],
)
def test_a_change_to_anything_behind_the_machine_code_compiles_it_again(
    edit, tmp_path, unedited_fingerprints
):
    assert fingerprints_after([edit], tmp_path) != unedited_fingerprints


def test_a_compilation_that_is_abandoned_stops_at_its_next_function(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    inner = jit(lambda: 1)
    outer = jit(lambda: inner() + 0)
    with cache.watching_compilation(lambda: None) as compilation:
        compilation.abandoned = True
        with pytest.raises(KeyboardInterrupt):
            outer()
    assert not list(tmp_path.glob("*.bitcode"))
    assert outer() == 1


def test_a_run_whose_code_is_cached_imports_no_slow_library(tmp_path):
    fbdsim(["simulate", "--tips", "6", "--omega", "0.3", "--seed", "1", "--out", str(tmp_path)])
    files = "--tree tree.nwk --alignment alignment.fasta --fossils fossils.tsv --out out --seed 1"
    command = f"-X importtime -m fbdinfer date {files} --no-report --overwrite".split()
    for _ in range(2):  # the first may have to compile
        done = subprocess.run(
            [sys.executable, *command], cwd=tmp_path, capture_output=True, text=True
        )
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert done.returncode == 0 and "llvmlite" in imported
    assert imported.isdisjoint({"numba", "scipy", "pandas"})


def test_a_narrowed_field_is_still_part_of_the_state():
    class Inner(Struct):
        value: State[float] = 1.0

    class Outer(Struct):
        inner: State[Inner]

    assert list(changing_leaves(narrowed(Outer, "inner", Inner)(inner=Inner()))) == ["inner.value"]
