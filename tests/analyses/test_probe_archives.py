"""`probe` takes a few rows of an archive, and must say just what it does of the decompressed files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from meshes import box

import meshframelets as mf
from meshframelets.codec import grouping, tracks
from meshframelets.codec.container.file import Reader
from meshframelets.codec.container.records import Method
from meshframelets.codec.decoder import Decoder
from meshframelets.errors import collecting
from meshframelets.methods.probing import places

STEPS = 32
PLANE = "0.31,0.42", "0,1", "1.0004,0.6"


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(grouping, "_LONGEST", 16)


def unit(code, blocks):
    mesh = mf.read(box(code, blocks=blocks))[0]
    points = mesh.points / np.maximum(np.ptp(mesh.points, axis=0), 1e-300)
    return replace(mesh, points=points, point_data={}, cell_data={})


def wave(points, t):
    x, y, z = points.T
    return 2 + np.sin(5 * x + z) * np.cos(t) + np.cos(3 * y * x) * np.sin(t)


def run(mesh, change=lambda step, k: step):
    for k in range(STEPS):
        centres = np.add.reduceat(mesh.points[mesh.connectivity], mesh.offsets[:-1])
        t, centres = 0.7 * k, centres / mesh.sizes[:, None]
        u, p = wave(mesh.points, t), wave(centres, t) + 3 * (centres[:, 0] > 0.4)
        points = {"u": u, "v": np.c_[u * u, wave(mesh.points, t + 1), 0 * u].astype("f4")}
        cells = {"p": p, "u": -p, "fixed": centres[:, 0] ** 2, "id": np.arange(len(p))}
        yield change(replace(mesh, point_data=points, cell_data=cells, time=t), k)


def with_holes(value, edge, declared=False):
    def change(step, k):
        step.point_data["u"][step.points[:, 0] < edge(k)] = value
        step.cell_data["p"][: int(10 * edge(k))] = value
        return replace(step, field_data={"u_FillValue": np.array([value])} if declared else {})

    return change


def blown_up(step, k):
    step.point_data["u"] *= 1e25 if k > 28 else 1 + abs(k - 9)
    return step


def changing(step, k):
    if k > 20:
        return next(x for i, x in enumerate(run(unit(9, (7, 7, 1)))) if i == k)
    return (
        replace(step, cell_data={**step.cell_data, "q": step.cell_data["p"]}) if 4 < k < 9 else step
    )


def moving(step, k):
    return replace(step, points=step.points * (1 + min(k, 4) / 50))


# The mesh, what happens to it, the points, and the most steps that may be built.
CASES = {
    "triangles": (5, (12, 12, 1), lambda step, k: step, PLANE, 2),
    "a layer": (12, (12, 12, 1), lambda step, k: step, ("0.31,0.42", "0.9,0.1,0.2"), 2),
    "a solid": (12, (6, 6, 6), lambda step, k: step, ("0.45,0.42,0.5",), 2),
    "fills": (9, (12, 12, 1), with_holes(-99999.0, lambda k: k % 3 / 10), ("0.8,0.9",), 4),
    "declared": (9, (12, 12, 1), with_holes(-1.0, lambda k: k / 200, True), ("0.8,0.9",), 5),
    "drying": (9, (12, 12, 1), with_holes(-99999.0, lambda k: k % 4 / 9), PLANE, STEPS),
    "NaN": (9, (12, 12, 1), with_holes(np.nan, lambda k: k % 3 / 10), ("0.8,0.9",), 5),
    "a blow-up": (9, (12, 12, 1), blown_up, PLANE, 2 * STEPS),
    "moving": (9, (12, 12, 1), moving, PLANE, STEPS),
    "changing": (9, (12, 12, 1), changing, PLANE, 9),
}


def assert_alike(a, b):
    if isinstance(a, dict | list):
        assert len(a) == len(b)
        for key in a if isinstance(a, dict) else range(len(a)):
            assert_alike(a[key], b[key])
    else:
        assert a == (pytest.approx(b, rel=1e-9, abs=1e-12) if isinstance(b, float) else b)


@pytest.fixture
def built(monkeypatch):
    steps, decode = [], Decoder.decode
    monkeypatch.setattr(Decoder, "decode", lambda self, k: steps.append(k) or decode(self, k))
    return steps


def assert_as_from_files(command, built, *words):
    built.clear()
    ours = command("probe", "run.mfz", "--json", *words)
    theirs = command("probe", "run.pvd", "--json", *words)
    assert_alike(json.loads(ours.out), json.loads(theirs.out))
    assert [x for x in ours.err.splitlines() if "compiling" not in x] == theirs.err.splitlines()


@pytest.mark.parametrize("case", CASES)
def test_results_and_notes_are_those_of_the_files(command, built, case):
    code, blocks, change, points, most = CASES[case]
    with collecting():
        mf.compress(run(unit(code, blocks), change), "run.mfz", rel_tol=1e-3, conserve="p")
        mf.decompress("run.mfz", "run.pvd")
    methods = {
        x.method for group in Reader(Path("run.mfz")).groups for x in group.contents().tracks
    }
    assert Method.HISTORIES in methods
    assert_as_from_files(command, built, "--at", *points)
    assert len(built) <= most
    if case == "triangles":
        for words in (
            ("--field", "u_cell", "--field", "id", "--cell-fields", "constant"),
            ("--field", "v", "--component", "y", "--step", "3"),
            ("--field", "coordinates"),
            ("--fill-value", "3"),
        ):
            assert_as_from_files(command, built, "--at", *points, *words)
        ours, theirs = (
            command("probe", x, "--at", "0,0", "--field", "w", status=1).err
            for x in ("run.mfz", "run.pvd")
        )
        assert ours == theirs.replace("pvd", "mfz")


def test_format_2_and_workers(command, built):
    Path("run.mfz").write_bytes((Path(__file__).parents[1] / "archives/v2_long.mfz").read_bytes())
    mf.decompress("run.mfz", "run.pvd")
    assert_as_from_files(command, built, "--at", "0.3,0.4", "--field", "u", "--field", "raw")
    assert len(built) < 8
    assert_as_from_files(command, built, "--at", "0.3,0.4", "--field", "u", "--jobs", "2")


def test_only_rows_of_the_named_field_are_decoded(monkeypatch):
    mf.compress(run(unit(9, (12, 12, 1))), "run.mfz", rel_tol=1e-3)
    calls, opened, locate = [], tracks.open, places.locate

    class Spy:
        def __init__(self, record, *rest):
            self.name, self.track = record.name, opened(record, *rest)

        def __getattr__(self, method):
            calls.append((self.name, method))
            return getattr(self.track, method)

    monkeypatch.setattr(tracks, "open", Spy)
    monkeypatch.setattr(places, "locate", lambda *given: calls.append("locate") or locate(*given))
    found = mf.probe("run.mfz", [(0.25, 0.5)], "v", component="y")
    assert sorted(x for x in calls if x[1] != "missing" and x != "locate") == [
        *[("v", "at")] * 2,
        *[("v", "rows")] * 2,
    ]
    assert calls.count("locate") == 1
    exact = wave(np.array([[0.25, 0.5, 0]]), 0.7 * np.arange(STEPS) + 1)
    assert found.values["v"][:, 0] == pytest.approx(exact, abs=0.02)
