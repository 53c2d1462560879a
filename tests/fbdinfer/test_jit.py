import os
import platform
import re
import subprocess
import sys

import numba
import numpy as np
import pytest

from fbdinfer._jit import lanes
from fbdinfer._jit.struct import Floats, Ints, Struct, clone, copy_into, leaves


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
    @numba.njit
    def change(outer):
        outer.scale *= 2
        outer.values[outer.size - 1] = outer.inner.counts[2]

    outer = record([5.0, 6.0])
    change(outer)
    assert (outer.scale, list(outer.values[:2])) == (2.0, [5.0, 2.0])


@pytest.mark.parametrize("copy", [copy_into, numba.njit(lambda a, b: copy_into(a, b))])
def test_a_copy_is_whole_and_independent(copy):
    source = record([1.0, 2.0])
    target = clone(source)
    source.scale, source.values[1], source.inner.counts[0] = 3.0, 4.0, 5
    assert target.values[1] == 2.0
    copy(target, source)
    for (name, copied), (_, original) in zip(leaves(target), leaves(source), strict=True):
        assert np.array_equal(copied, original), name
        assert not np.shares_memory(copied, original)


def test_a_record_needs_exactly_its_fields():
    with pytest.raises(TypeError, match="counts"):
        Inner(count=np.arange(3))


def every_operation(outer):
    x = lanes.load(outer.values, 1)
    chosen = (x > 0.5) & (lanes.positions(3) <= 15)
    y = lanes.where(chosen, lanes.spread(x, 2) / x, 2.0 - x) * lanes.fill(3)
    y += lanes.power_of_two(lanes.nearest_integer(x * -20.0))
    lanes.store(outer.values, 0, y)
    return lanes.total(y), lanes.product(x), lanes.count(chosen), lanes.every(x >= 0.0)


def test_vectors_compute_what_their_python_bodies_do():
    values = np.random.default_rng(0).random(17)
    plain, compiled = record(values), record(values)
    assert numba.njit(every_operation)(compiled) == pytest.approx(every_operation(plain), 1e-14)
    assert compiled.values == pytest.approx(plain.values, 1e-14)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_pruning_loop_uses_vector_instructions():
    from fbdinfer.model.likelihood import Likelihood, _prune

    fresh = numba.njit(_prune.py_func)
    fresh.compile((Likelihood._numba_type_, numba.int64, numba.int64, numba.int64))
    (assembly,) = fresh.inspect_asm().values()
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
