"""Every guarantee holds at every step of awkward runs, and a step costs a few bytes."""

import itertools
import struct
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_decoder
import pytest
from archives import make
from archives.damage import assert_on_purpose, resealed
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.codec import grouping, step_mesh
from meshframelets.codec.container import frames, times, writer
from meshframelets.codec.container.file import Reader
from meshframelets.codec.container.groups import Packed
from meshframelets.codec.decoder import Decoder
from meshframelets.codec.wire import Cursor
from meshframelets.io import mfz
from meshframelets.mesh.grid import Grid, bare

ARCHIVES = Path(__file__).parents[1] / "archives"
FILL = -99999.0
MESHES = [mf.read(lagrange(*square(side), 1, shared=True))[0] for side in (13, 11)]
BOUNDS = {
    "relative": {"rel_tol": 1e-3},
    "absolute": {"abs_tol": 1e-3},
    "pointwise": {"pointwise_tol": 1e-2},
    "gradient": {"grad_tol": 3e-2},
    "components": {"rel_tol": 1e-3, "per_component": True},
    "all": {"rel_tol": 1e-2, "pointwise_tol": 0.1, "grad_tol": 0.1, "mesh_tol": 1e-2},
}


def awkward(seed, count=30):
    """Return a run that is smooth in time, at uneven times; the seed picks what else goes on."""
    rng, steps = np.random.default_rng(seed), []
    growth, speed, (come, go) = rng.uniform(-7, 7), rng.uniform(1, 3), rng.integers(1, 8, 2)
    for k, t in enumerate(np.cumsum(rng.uniform(0.01, 0.03, count)).tolist()):
        mesh = MESHES[seed % 3 == 2 and k >= 16]
        x, y, _ = mesh.points.T
        points = mesh.points * [1, 1 - 0.9 * t * (seed % 3 == 1 and k > 2), 1]
        wave = np.sin(4 * x + speed * t) * np.cos(3 * y - t)
        arrays = {
            "id": np.arange(len(x)),
            "growing": (np.exp(growth * t) * wave * (k > 0)).astype("f4"),
            "fraction": np.clip(2 * wave, 0, 1),
            "shore": np.where(x < t, FILL, np.where(y > 0.9, np.nan, 3 + wave)),
            "vector": np.c_[wave, 1e-3 * np.cos(5 * y + t), np.where(x > 0.9, np.inf, 0)],
            "still": np.sin(7 * x * y),
        }
        if come <= k < count - go:
            arrays = {"passing": np.exp(9 * wave) * np.sign(x - 0.4)} | arrays
        mean = wave[mesh.connectivity].reshape(-1, 3).mean(axis=1)
        cells = {"id": np.arange(len(mean)), "mean": mean}
        steps.append(replace(mesh, points=points, point_data=arrays, cell_data=cells, time=t))
    return steps


def neighbours(mesh, on_cells):
    """Return the places of a triangle mesh's values, and the pairs that are neighbours."""
    corners = mesh.connectivity.reshape(-1, 3)
    edges = np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    if not on_cells:
        return mesh.points, edges.T
    order = np.lexsort(edges.T)
    twice = np.flatnonzero((edges[order][1:] == edges[order][:-1]).all(axis=1))
    return mesh.points[corners].mean(axis=1), (order[twice] // 3, order[twice + 1] // 3)


def assert_within(given, back, places, pairs, options):
    given, back = (a.reshape(len(a), -1).astype(float) for a in (given, back))
    known = np.isfinite(given) & (given != FILL)
    assert given[~known].tobytes() == back[~known].tobytes()
    assert np.isfinite(back[known]).all()
    assert not back[given == 0].any()
    given, back = np.where(known, given, np.nan), np.where(known, back, np.nan)
    low, high = np.nanmin(given, axis=0), np.nanmax(given, axis=0)
    assert not ((back < low) | (back > high)).any()
    span = high - low if options.get("per_component") else high.max() - low.min()
    error, limits = back - given, [options.get("abs_tol", np.inf)]
    limits += [options["rel_tol"] * span] if "rel_tol" in options else []
    limits += [options["pointwise_tol"] * abs(given)] if "pointwise_tol" in options else []
    assert not any((abs(error) > limit).any() for limit in limits)
    if "grad_tol" in options:
        a, b = pairs
        apart = np.linalg.norm(places[a] - places[b], axis=1)[:, None]
        steepest, rise = (np.nanmax(abs(v[a] - v[b]) / apart) for v in (given, error))
        assert rise <= options["grad_tol"] * steepest


@pytest.mark.parametrize("kind", BOUNDS)
@pytest.mark.parametrize("variant", range(3), ids=["resting", "moving", "remeshed"])
def test_every_bound_holds_at_every_step(tmp_path, kind, variant):
    seed = 3 * list(BOUNDS).index(kind) + variant
    steps = awkward(seed, 14 if variant == 1 else 22)
    mf.compress(steps, tmp_path / "x.mfz", **BOUNDS[kind])
    series = mf.read(tmp_path / "x.mfz")
    assert series.times == tuple(mesh.time for mesh in steps)
    for given, back in zip(steps, series, strict=True):
        assert "mesh_tol" in BOUNDS[kind] or back.same_mesh(given)
        for section in "point_data", "cell_data":
            ours, theirs = getattr(back, section), getattr(given, section)
            assert list(ours) == list(theirs)
            near, order = neighbours(given, section == "cell_data"), np.argsort(ours["id"])
            for name, values in theirs.items():
                assert ours[name].dtype == values.dtype
                assert_within(values, ours[name][order], *near, BOUNDS[kind])


@pytest.mark.parametrize("options", [{}, {"mesh_tol": 1e-2}])
def test_any_order_and_some_rows_give_the_same_bits(tmp_path, options, monkeypatch):
    steps, path = (
        [*awkward(1, 19), *(replace(m, time=m.time + 1) for m in awkward(2, 19))],
        tmp_path / "x.mfz",
    )
    for mesh in steps:
        mesh.point_data = {k: v for k, v in mesh.point_data.items() if k in ("passing", "still")}
        mesh.cell_data = {}
    mf.compress(steps, path, rel_tol=1e-3, **options)
    expected, series = list(mf.read(path)), mf.read(path)
    for step in np.random.default_rng(0).integers(len(steps), size=30):
        found = series[step]
        assert found.same_mesh(expected[step])
        for name, values in expected[step].point_data.items():
            assert found.point_data[name].tobytes() == values.tobytes()
    decoder, rows = Decoder(Reader(path)), np.array([70, 3, 3])
    assert decoder.track(0, ("point_data", "passing")) is None
    track, covered = decoder.track(9, ("point_data", "passing"))
    assert np.array_equal(
        track.rows(rows), [expected[k].point_data["passing"][rows] for k in covered]
    )
    assert expected[19].points is expected[30].points

    whole = path.read_bytes()
    monkeypatch.setattr(step_mesh, "_KEPT", 0)  # as for a large mesh, whose hierarchies are let go
    mf.compress(steps, path, rel_tol=1e-3, **options)
    assert path.read_bytes() == whole


def test_no_archive_is_larger_than_in_version_2(tmp_path):
    for name, source, options in make.cases_of_version_2(tmp_path):
        if (old := ARCHIVES / f"v2_{name}.mfz").exists():
            before = mfz.sizes(old)
            after = mf.compress(source, tmp_path / f"{name}.mfz", **options)["bytes"]
            # The mesh's streams are the same, but for the last bits of this machine's sines.
            assert after["total"] - after["mesh"] <= before["total"] - before["mesh"], name
            if "series" not in name:
                assert all(size <= before["fields"][k] for k, size in after["fields"].items()), name


def test_a_steps_own_cost_is_near_zero(tmp_path):
    def size(count):
        mesh = replace(MESHES[0], point_data={"u": MESHES[0].points[:, 0] ** 2})
        mesh.roles = {"PointData.Scalars": "u"}
        timed = (
            replace(
                mesh,
                time=0.1 * k,
                field_data={"TimeValue": np.array([0.1 * k]), "n": np.array([k])},
            )
            for k in range(count)
        )
        return mf.compress(timed, tmp_path / f"{count}.mfz", rel_tol=1e-3)["bytes"]["total"]

    assert size(128) - size(20) < 0.25 * 108
    assert size(256) - size(128) < 2 * 128
    last = mf.read(tmp_path / "256.mfz")[255]
    assert {k: v.tolist() for k, v in last.field_data.items()} == {"TimeValue": [25.5], "n": [255]}


@pytest.mark.parametrize(
    ("given", "most"),
    [
        ([k / 100 for k in range(3, 203)], 6),
        ([k * 0.1 for k in range(96, 296)], 16),
        (list(itertools.accumulate([0.003] * 200, initial=7.0)), 40),
        ([1.7e9 + 3600.0 * k for k in range(200)], 12),
        (np.linspace(0, 7, 200, dtype="f4").tolist(), 300),
        (np.random.default_rng(0).normal(size=200).tolist(), 2000),
        ([-0.0, 0.0, np.inf, -np.inf, np.nan, 5e-324, -1e308], 70),
        ([-0.0], 3),
        ([5e-324, 1.0], 30),
    ],
)
def test_times_come_back_bit_for_bit(given, most):
    data, form = times.pack(given), f"{len(given)}d"
    assert len(data) <= most
    for back in (
        times.unpack(Cursor(data), len(given)),
        plain_decoder.times(plain_decoder.Bytes(data), len(given)),
    ):
        assert struct.pack(form, *back) == struct.pack(form, *given)


def test_a_decoder_from_the_pages_finds_the_same_steps(tmp_path):
    mf.compress(awkward(2, 18), path := tmp_path / "x.mfz", rel_tol=1e-2)
    assert make.plain_digests(path) == make.digests(path)


def test_arrays_keep_their_order_and_odd_shapes(tmp_path):
    steps = make.coming_and_going()
    for k, mesh in enumerate(steps):
        odd = {"one": np.array(k), "none": np.zeros((0, 2)), "deep": np.full((1,) * 9, k / 3)}
        mesh.field_data = odd | {"text": np.array(["é" * k, ""]), "flag": np.array([k > 3])}
    mf.compress(steps, tmp_path / "x.mfz", rel_tol=1e-2)
    for given, back in zip(steps, mf.read(tmp_path / "x.mfz"), strict=True):
        assert list(back.point_data) == list(given.point_data)
        assert repr(back.field_data) == repr(given.field_data)


def test_records_with_one_checksum_are_told_apart(tmp_path):
    # Bytes that end in their own CRC all have one CRC; the 12 is the length of these bodies.
    a, b = (frames.sealed(b"\x0c" + text)[1:] for text in (b"12345678", b"abcdefgh"))
    assert frames.framed(a)[-4:] == frames.framed(b)[-4:]
    with (path := tmp_path / "x.mfz").open("wb") as file:
        archive = writer.Writer(file)
        for points in [a, b, a], [a, b]:
            archive.add(Packed([0.0] * len(points), b"cells", points, [b""] * len(points), []))
        archive.finish()
    reader = Reader(path)
    assert [reader.record(points) for _, points in reader.meshes] == [a, b, a, a, b]


def test_damage_under_valid_checksums_is_refused_on_purpose(tmp_path):
    mf.compress(make.coming_and_going(), source := tmp_path / "sound.mfz", rel_tol=1e-2)
    path, refused = tmp_path / "x.mfz", 0
    for change in resealed(source, path, 70):
        try:
            for mesh in mf.read(path):
                mesh.check()
            mfz.sizes(path)
        except mf.InputError as error:
            assert_on_purpose(error, change)
            refused += 1
    assert refused > 35


@pytest.mark.parametrize(
    ("rows", "columns", "moving", "length"),
    [(200, 1, 0, 128), (17000, 1, 0, 112), (10**5, 1, 0, 96), (10**6, 1, 0, 32),
     (10**6, 2, 1, 16), (10**6, 12, 0, 11), (10**8, 9, 0, 1)],
)  # fmt: skip
def test_a_groups_length(rows, columns, moving, length):
    points, values = (np.broadcast_to(0.0, (rows, width)) for width in (3, columns))
    grid = Grid(points, *[np.zeros(0)] * 3, {"u": values})
    assert grouping.group_length(grid, moving * points.nbytes) == length


@pytest.mark.filterwarnings("ignore:.*fill value")
@pytest.mark.parametrize(("first", "groups"), [(0.5, 1), (-9999.0, 2)])
def test_arrays_with_fills_count_twice_in_a_group(tmp_path, monkeypatch, first, groups):
    u = np.r_[first, np.linspace(0, 1, len(MESHES[0].points) - 1)]
    monkeypatch.setattr(grouping, "_BUFFER", 8 * u.nbytes)
    steps = [replace(bare(MESHES[0]), point_data={"u": u + (u > 0) * k}) for k in range(8)]
    mf.compress(steps, tmp_path / "x.mfz", rel_tol=1e-3)
    assert len(Reader(tmp_path / "x.mfz").groups) == groups


def test_memory_does_not_grow_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(grouping, "_BUFFER", 2e6)

    def peak(count):
        data = ({"big": np.full(25_000, k)} for k in range(count))
        steps = (replace(MESHES[0], field_data=each) for each in data)
        tracemalloc.start()
        try:
            mf.compress(steps, tmp_path / f"{count}.mfz", rel_tol=0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    assert peak(200) < 1.15 * peak(20)
