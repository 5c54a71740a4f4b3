"""What every analysis has, a toy that is added with one line in the table included."""

import csv
import inspect
import json
import subprocess
import sys
import weakref
from pathlib import Path

import cases
import numpy as np
import pytest
import pyvista as pv
import skfem
import typer
from clusters import local_client

import meshframelets as mf
from meshframelets import cli
from meshframelets.analyses import ANALYSES, analysis_named
from meshframelets.errors import collecting
from meshframelets.mesh.elements import Elements
from meshframelets.progress import watching
from meshframelets.runs.across import Across
from meshframelets.runs.options import options_of
from meshframelets.text import flag

pytestmark = pytest.mark.xdist_group("every analysis")

STEPS, ROUGH = 6, 3
OURS = [name for name in ANALYSES if not issubclass(analysis_named(name), Across)]
# By command: its output for a series, and options that each change the result.
RUNS = {
    "decompose": ("out.pvd", {"scope": "mesh"}),
    "spectrum": ("out.csv", {"wavelengths": "0.5,0.2"}),
    "smoothness": ("out.pvd", {"norm": "gradient"}),
    "size-field": ("out.sol", {"count": 500, "anisotropic": True}),
    "denoise": ("out.pvd", {"levels": 2}),
    "probe": ("out.csv", {"at": "0.12,0.9"}),
    "clip": ("out.pvd", {"upper_limit": 0.5}),
}
every = pytest.mark.parametrize("name", [*OURS, "clip"])


@pytest.fixture(autouse=True)
def with_the_toy(monkeypatch, tmp_path):
    monkeypatch.setitem(ANALYSES, "clip", "toy_analysis:ClipAnalysis")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def client():
    with local_client(2) as client:
        yield client


def noise(u, x):
    return u + np.random.default_rng(0).normal(size=len(u))


def series(fault=noise):
    """Write a wave that moves over two meshes, with a fault in one step."""
    Path("in").mkdir(exist_ok=True)
    for i in range(STEPS):
        mesh = cases.grid_mesh(17 if i else 13)
        x, y, _ = mesh.points.T
        u = np.sin(3 * x + i / 5) * np.cos(2 * y)
        mesh["u"] = fault(u, x) if i == ROUGH else u
        mesh.save(f"in/{i}.vtu")
    return cases.save_collection(Path("in/run.pvd"), [f"{i}.vtu" for i in range(STEPS)]).absolute()


def flags(options):
    return [x for k, value in options.items() for x in (flag(k), value) if x is not True]


def inside(folder, work):
    """Do some work in a folder; return what it gives, and the files that are there then."""
    Path(folder).mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        result = work()
        return result, {str(p): p.read_bytes() for p in Path().rglob("*") if p.is_file()}


def interrupted(work, after):
    def stop(done, total):
        if (done, total) == (after, STEPS):
            raise KeyboardInterrupt

    with watching(stop), pytest.raises(KeyboardInterrupt):
        work()


@every
def test_series_history_json_workers_and_resuming(name, command, client, monkeypatch):
    source, (output, options) = series(), RUNS[name]
    measure = analysis_named(name).measure.key

    def process(**more):
        return mf.process(name, source, output, history="h.csv", **options, **more)

    def printed(*more):
        return command(name, source, "-o", output, "--history", "h.csv", *flags(options), *more).out

    report, files = expected = inside("alone", process)
    figures = [step["fields"]["u"][measure] for step in report["steps"]]
    assert [(s["step"], s["time"]) for s in report["steps"]] == list(
        enumerate(mf.read(source).times)
    )
    assert report["worst"]["u"]["step"] == np.argmax(figures) == ROUGH
    alone = mf.process(name, f"in/{ROUGH}.vtu", **options)["worst"]["u"]
    assert alone[measure] == pytest.approx(figures[ROUGH])
    rows = csv.DictReader(files["h.csv"].decode().splitlines())
    assert [float(row[measure]) for row in rows] == figures
    assert output in files

    assert inside("json", lambda: json.loads(printed("--json"))) == expected
    named = f"Worst of {STEPS} steps for u: step {ROUGH}" in inside("text", printed)[0]
    assert named == (name != "probe")
    assert inside("jobs", lambda: process(jobs=2)) == expected
    address = client.scheduler.address
    assert inside("dask", lambda: json.loads(printed("--scheduler", address, "--json"))) == expected

    inside("resumed", lambda: interrupted(process, after=4))
    load, loaded = mf.Series.__getitem__, []
    monkeypatch.setattr(mf.Series, "__getitem__", lambda s, i: loaded.append(i) or load(s, i))
    assert inside("resumed", lambda: json.loads(printed("--resume", "--json"))) == expected
    # A sum also reads the last step, on whose mesh it is given.
    assert set(loaded) == ({0, 1, 5} if name == "spectrum" else {4, 5})


@every
def test_a_history_alone_resumes_and_is_plotted(name):
    from matplotlib.image import imread

    source, options = series(), RUNS[name][1]
    expected = mf.process(name, source, **options)["steps"]
    interrupted(lambda: mf.process(name, source, history="h.png", **options), after=2)
    with collecting() as notes:
        assert (
            mf.process(name, source, history="h.png", resume=True, **options)["steps"] == expected
        )
    assert f"resuming: 2 of {STEPS} parts are finished already" in notes
    assert imread("h.png").std() > 0
    assert sorted(path.name for path in Path().iterdir()) == ["h.png", "in"]


@pytest.mark.parametrize("name", ["spectrum", "size-field"])
@pytest.mark.parametrize("change", ["early step", "last step", "option", "checkpoint", "none"])
def test_a_sum_resumes_only_what_is_unchanged(name, change):
    source, (output, options) = series(), RUNS[name]

    def process(**more):
        return mf.process(name, source, output, **options, **more)

    inside("resumed", lambda: interrupted(process, after=4))
    if "step" in change:
        mesh = pv.read(file := f"in/{2 if change == 'early step' else STEPS - 1}.vtu")
        mesh["u"] *= 30
        mesh.save(file)
    elif change == "option":
        options = options | {"cells": "native"}
    elif change == "checkpoint":
        (file,) = Path("resumed").glob(".*/*.npz")
        file.write_bytes(file.read_bytes()[:-200])
    with collecting() as notes:
        assert inside("resumed", lambda: process(resume=True)) == inside("whole", process)
    assert f"resuming: {4 * (change == 'none')} of {STEPS} parts are finished already" in notes


def test_a_sum_resumes_after_a_kill():
    code = (
        "import os, sys, meshframelets as mf, meshframelets.progress as p\n"
        "with p.watching(lambda done, _: done == 4 and os._exit(9)):\n"
        "    mf.process('size-field', sys.argv[1], 'out.pos', count=500)"
    )
    source = series()
    assert subprocess.run([sys.executable, "-c", code, source], capture_output=True).returncode == 9
    with collecting() as notes:
        mf.process("size-field", source, "out.pos", count=500, resume=True)
    assert any(text.startswith("resuming") and " 0 of" not in text for text in notes)
    mf.size_field(source, count=500).save("whole.pos")
    assert Path("out.pos").read_bytes() == Path("whole.pos").read_bytes()


FAULTS = {
    "nan": lambda u, x: np.where(x > 0.7, np.nan, u),
    "all nan": lambda u, x: u * np.nan,
    "infinite": lambda u, x: np.where(x > 0.7, -np.inf, u),
    "vast": lambda u, x: 1e200 * (2 + np.cos(40 * x + u)),
    "partly vast": lambda u, x: np.where(x > 0.7, 3e200, u),
}


@every
@pytest.mark.parametrize("fault", FAULTS)
def test_nan_and_vast_values_make_the_worst_step(name, fault, command):
    source, options = series(FAULTS[fault]), RUNS[name][1]
    printed = command(name, source, *flags(options), "--json")
    worst = json.loads(printed.out)["worst"]["u"]
    bad = ~(np.abs(pv.read(f"in/{ROUGH}.vtu")["u"]) < 1e140)
    assert (worst["step"], worst["nonfinite"]) == (ROUGH, bad.sum())
    assert ("taken as infinite" in printed.err) == ("vast" in fault)
    assert all(line.startswith("note: ") for line in printed.err.splitlines())


@every
@pytest.mark.parametrize("size", [1e25, 1e80, 1e139])
def test_a_leap_to_huge_values_is_named(name, size, command):
    source = series(lambda u, x: size * noise(u, x))
    printed = command(name, source, *flags(RUNS[name][1]), "--json")
    assert json.loads(printed.out)["worst"]["u"]["step"] == ROUGH
    assert f"in step {ROUGH}, but only" in printed.err
    assert all(line.startswith("note: ") for line in printed.err.splitlines())


def test_the_toy_has_its_flag_its_check_and_its_arrays(command):
    source = series()
    assert "Cut off the peaks of fields." in command("--help").out
    assert "--upper-limit L" in command("clip", "--help").out
    assert (
        "--upper-limit must be above 0" in command("clip", source, "--upper-limit", 0, status=1).err
    )
    assert "Excess" in command("clip", source, "-o", "out.vtu", "--upper-limit", 0.25).out
    out = pv.read("out.vtu")
    np.testing.assert_array_equal(out["u_clipped"], out["u"].clip(-0.25, 0.25))


@pytest.mark.parametrize("name", OURS)
def test_each_option_is_a_flag_and_a_keyword_with_one_default(name):
    function = inspect.signature(getattr(mf, name.replace("-", "_"))).parameters
    given = {p.opts[0]: p.default for p in typer.main.get_command(cli.app).commands[name].params}
    for keyword, kind, default, _ in options_of(analysis_named(name)):
        assert given[flag(keyword)] == default
        if kind is not Path and (name, keyword) != ("decompose", "scope"):  # 0.1.0 set that one
            assert function[keyword].default == default


def test_help_loads_no_numpy():
    code = "import sys, meshframelets.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize("more", [[], ["--jobs", 2]])
def test_a_bug_is_called_ours_and_can_be_traced(command, monkeypatch, more):
    monkeypatch.setitem(ANALYSES, "buggy", "toy_analysis:BuggyAnalysis")
    source = series()
    (line,) = command("buggy", source, *more, status=1).err.splitlines()
    assert "internal error (TypeError: " in line
    assert "bug in meshframelets" in line
    monkeypatch.setenv("MESHFRAMELETS_TRACEBACK", "1")
    assert 'toy_analysis.py", line' in command("buggy", source, *more, status=1).err


def test_a_spectrum_lets_go_of_the_last_steps_mesh(monkeypatch):
    source, alive, counts, build = series(), weakref.WeakSet(), [], Elements.__init__

    def counted(self, *arguments):
        counts.append(len(alive))
        alive.add(self)
        build(self, *arguments)

    monkeypatch.setattr(Elements, "__init__", counted)
    mf.process("spectrum", source, field="u")
    assert counts == [0, 0]


@pytest.mark.parametrize(
    ("name", "more"), [("spectrum", {"history": "h.csv"}), ("decompose", {"scope": "element"})]
)
def test_what_changes_no_result_does_not_undo_finished_steps(name, more):
    source, output = series(), RUNS[name][0]
    interrupted(lambda: mf.process(name, source, output), after=4)
    with collecting() as notes:
        mf.process(name, source, output, resume=True, **more)
    assert f"resuming: 4 of {STEPS} parts are finished already" in notes
    assert not list(Path().glob(".*"))


def test_a_long_name_has_a_journal_too():
    name = "é" * 124 + ".csv"
    assert mf.process("spectrum", series(), name)["output"] == name


@pytest.mark.parametrize("value", ["1", np.ones(1), float("nan"), -1])
def test_a_bad_number_is_refused_before_any_file_is_read(value):
    with pytest.raises(mf.ArgumentError, match="`sigma=` must be a number from 0 up"):
        mf.denoise("absent.vtu", sigma=value)


def test_sizes_of_a_solvers_own_quadrilaterals_are_not_transferred():
    basis = skfem.Basis(skfem.MeshQuad().refined(3), skfem.ElementQuad1())
    with collecting() as notes:
        sizes = mf.size_field(basis, np.sin(5 * basis.doflocs[0]), count=200)
    assert len(sizes.points) == basis.N
    assert not any("changes" in text for text in notes)
