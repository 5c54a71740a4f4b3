"""Each kernel is compiled once, whatever the files, and computes what Numba's usual code does."""

import subprocess
import sys
from itertools import product
from pathlib import Path

import numba
import numpy as np
import pytest

from meshframelets.codec import cache, compiler, jit
from meshframelets.codec.histories import synthesis
from meshframelets.errors import collecting

LATER_FILES = """
import sys, tempfile, warnings
from dataclasses import replace
from pathlib import Path
import numba
import numpy as np
import meshframelets as mf
from meshframelets.codec import ahead, compiler, jit

warnings.simplefilter("ignore")
folder = Path(tempfile.mkdtemp(dir=sys.argv[2]))
for old in sorted(Path(sys.argv[1]).glob("*.mfz")):
    if old.stem not in ("v1_series", "v1_curved"):
        continue
    mesh = mf.read(old)[-1]
    for real, whole in ("f4", "u4"), ("f8", "i8"):
        points = np.asfortranarray(mesh.points.astype(real))
        wave = np.sin(3 * points)
        data = {"a": wave[:, ::2], "b": wave[:, 0] * 1j, "c": wave[:, 1].astype("f2")}
        cells = {name: getattr(mesh, name).astype(whole) for name in ("offsets", "connectivity")}
        for array in points, *data.values(), *cells.values():
            array.flags.writeable = False
        for options in OPTIONS:
            other = replace(mesh, points=points, point_data=data, **cells)
            mf.compress(other, folder / "x.mfz", rel_tol=1e-2, **options)
            mf.decompress(folder / "x.mfz")[0]
            waves = [np.maximum(np.sin(3 * points + t / 5), 0)[:, ::2] for t in range(14)]
            run = [replace(other, point_data={"a": wave}) for wave in waves]
            mf.compress(run, folder / "run.mfz", rel_tol=1e-2, **options)
            mf.decompress(folder / "run.mfz")[5]
assert not compiler.failures
for kernel, arguments in *ahead.calls(), ahead.moved_call():
    assert kernel.signatures == [tuple(map(numba.typeof, arguments))], kernel
print(*(kernel.__name__ for kernel in jit.kernels() if len(kernel.signatures) > 1))
""".replace("OPTIONS", "[{}, {'mesh_tol': 1e-3}, {'grad_tol': 0.1, 'pointwise_tol': 0.1}]")


def test_no_type_layout_or_option_needs_another_signature(tmp_path):
    archives = Path(__file__).parents[1] / "archives"
    arguments = [sys.executable, "-c", LATER_FILES, archives, tmp_path]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.split()) == (0, []), done.stderr


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: None)
    monkeypatch.setattr(cache, "_said", {"compiling"})
    monkeypatch.setattr(compiler, "failures", [])


def extremes(a, b):
    return min(a, b), max(a, b), max(b, 0, a), int(a > b), int(min(7.5, max(-7.5, a)))


@pytest.mark.parametrize("kinds", ["f8 f8", "f4 f8", "i4 i8", "u1 u1", "u4 f4"])
def test_our_builtins_are_those_of_numba(uncached, kinds):
    ours, theirs = jit.lean(extremes), numba.njit(extremes)
    numbers = {"f": [np.nan, -0.0, 0.0, -2.5, np.inf], "i": [-(2**31), 0, 9], "u": [0, 3, 255]}
    for pair in product(*(np.array(numbers[kind[0]], kind) for kind in kinds.split())):
        assert repr(ours(*pair)) == repr(theirs(*pair))
    assert ours.nopython_signatures == theirs.nopython_signatures
    assert not compiler.failures


def test_a_callee_is_compiled_once_and_also_serves_python(uncached):
    plus = jit.inlined(lambda x, y: x + y)
    with numba.core.event.install_recorder("numba:compile") as events:
        assert jit.lean(lambda x: plus(x, 1) * plus(x, 2) * plus(x, y=x))(3) == 120
    assert sum(event.is_start for _, event in events.buffer) == 2
    assert plus(1, 2) == 3


def test_a_callee_also_serves_numbas_own_functions(uncached):
    """One that is called twice stays a function, and LLVM changes how it takes its arguments."""
    x, terms = np.arange(8.0).reshape(2, 4), synthesis.Terms(np.arange(2), np.ones(2))
    add = jit.lean(synthesis.combination.py_func)

    def twice(out, table, terms):
        add(out, table, terms, len(table))
        add(out, table, terms, len(table) - 1)

    for compiled in jit.lean(twice), numba.njit(twice), jit.kernel(twice):
        compiled(out := np.zeros(4), x, terms)
        assert out.tolist() == (2 * x[0] + x[1]).tolist()


@pytest.mark.parametrize("part", ["_Library", "_CalleeLibrary"])
def test_the_usual_compiler_steps_in(uncached, monkeypatch, part):
    monkeypatch.setattr(getattr(compiler, part), "_optimize_final_module", lambda self: self.gone)
    half = jit.inlined(lambda x: x / 2)
    with collecting() as notes:
        assert jit.lean(lambda x: half(x) + 1)(3) == 2.5
    assert ["compiling takes longer" in note and "gone" in note for note in notes] == [True]


def test_a_faulty_kernel_does_not_slow_the_others(uncached):
    with pytest.raises(numba.TypingError, match="gone"):
        jit.lean(lambda x: x.gone)(1)
    assert not compiler.failures
