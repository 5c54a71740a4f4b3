"""The drift of a field's integral, and `conserve=`."""

import math
import shutil
import struct
from dataclasses import replace

import numpy as np
import polytopes
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import box, square
from promises import KINDS, check, edges_of, mesh_of, parts, values_of

import meshframelets as mf
from meshframelets.codec import tracks
from meshframelets.codec.container.records import Method, Record
from meshframelets.codec.fields.tolerances import Tolerance
from meshframelets.codec.step_mesh import StepMesh
from meshframelets.codec.stepwise import Step, Subject
from meshframelets.codec.wire import Cursor

POINTS, TRIANGLES = square(24)
X, Y = POINTS.T[:2]


def triangles(points=POINTS, cells=TRIANGLES, **data):
    return mf.Mesh.from_blocks(points, [(5, np.asarray(cells))], **data)


def front(t, x=X, y=Y):
    """A volume fraction, with its zeros and its plateau."""
    return np.clip(6 * (0.3 + t + 0.1 * np.sin(7 * y + 9 * t) - x), 0, 1) ** 3


def integrals(mesh, name, magnitude=False):
    """Each real component's, on triangles: areas times means, summed exactly."""
    nodes = mesh.connectivity.reshape(-1, 3)
    a, b, c = mesh.points[nodes.T].astype(float)
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    values = (mesh.point_data | mesh.cell_data)[name]
    values = values.reshape(len(values), -1)
    missing = ~np.isfinite(values) | np.isin(values, np.array([-99999, 9.97e36], values.dtype))
    values = np.where(missing, 0, values).astype(np.result_type(values, float))
    values = np.hstack([np.abs(values) if magnitude else part for part in parts(values)])
    rows = values[nodes] / 3 if name in mesh.point_data else values[:, None]
    terms = (areas[:, None, None] * rows).reshape(-1, values.shape[1])
    return np.array([math.fsum(column) for column in terms.T])


def drift(before, after, name):
    change = np.abs(integrals(after, name) - integrals(before, name))
    return (change / np.maximum(integrals(before, name, magnitude=True), 1e-300)).max()


@pytest.mark.parametrize("mesh_tol", [None, 0.05])
def test_the_drift_is_reported_for_each_step(tmp_path, mesh_tol):
    points, steps = POINTS + 0.02 * np.sin(9 * POINTS[:, ::-1]) * [1, 1, 0], []
    for t in (0.0, 0.1, 0.2):
        u = np.c_[
            np.where(Y > 0.8, -99999, front(t)), np.sin(2 * np.pi * X + t), 1e-17 * np.sin(99 * X)
        ]
        data = {"u": u, "exact": front(t)}
        steps.append(triangles(points, point_data=data, cell_data={"c": front(t)[TRIANGLES[:, 0]]}))
    asked = {"rel_tol": {None: 1e-2, "exact": 0}, "mesh_tol": mesh_tol}
    report = mf.compress(steps, tmp_path / "x.mfz", **asked)
    for step in steps:
        step.point_data["u"][:, 2] = 0  # rounding is left out
    for name in ("u", "c", "exact"):
        found = [
            drift(*pair, name) for pair in zip(steps, mf.read(tmp_path / "x.mfz"), strict=True)
        ]
        assert [s["fields"][name]["drift"] for s in report["steps"]] == pytest.approx(found, 1e-6)
        assert report["fields"][name]["drift"] == pytest.approx(max(found), 1e-6)
        assert (max(found) > 1e-7) == (name != "exact" or bool(mesh_tol))


def test_an_unchanged_array_drifts_with_its_moving_mesh(tmp_path):
    steps = [triangles(POINTS**power, point_data={"u": front(0.1)}) for power in (1, 2, 3)]
    report = mf.compress(steps, tmp_path / "x.mfz", rel_tol=1e-2)
    found = [drift(*pair, "u") for pair in zip(steps, mf.read(tmp_path / "x.mfz"), strict=True)]
    assert [s["fields"]["u"]["drift"] for s in report["steps"]] == pytest.approx(found, 1e-6)


SHARES = st.sampled_from([3.0, 1e-1, 1e-2, 1e-4, 1e-7])
BOUNDS = ["rel_tol", "pointwise_tol", "grad_tol"]
ASKED = st.fixed_dictionaries({}, optional=dict.fromkeys(BOUNDS, SHARES)).filter(bool)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4, derandomize=True, deadline=None)
@given(
    shape=st.sampled_from(["plain", "graded", "in space", "slivers", "unused", "repeated"]),
    dtype=st.sampled_from(["f4", "f8", "f8", "c8", "c16"]),
    asked=ASKED | st.fixed_dictionaries({"abs_tol": SHARES}),
    own=st.booleans(),
    count=st.sampled_from([1, 3]),
    seed=st.integers(0, 1000),
)
def test_every_promise_holds(tmp_path_factory, kind, shape, dtype, asked, own, count, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "kept.mfz"
    (points, cells), steps = mesh_of(shape, rng), []
    asked = asked | {"per_component": own and bool(asked.keys() & {"rel_tol", "grad_tol"})}
    if dtype[0] == "c" and kind in ("dry", "markers", "gaps"):
        dtype = {"c8": "f4", "c16": "f8"}[dtype]
    for k in range(count):
        u, c = (values_of(kind, x * (1 + k / 9), rng) for x in (points, points[cells[:, 0]]))
        u, c = ((a + 0.3j * a[::-1] if dtype[0] == "c" else a).astype(dtype) for a in (u, c))
        moved = points * [1, 1 + k * (seed % 2), 1]
        steps.append(triangles(moved, cells, point_data={"u": u}, cell_data={"c": c}))
    fill = {"dry": -99999, "markers": 9.97e36}.get(kind)
    report = mf.compress(steps, path, **asked, conserve=["u", "c"], fill_value=fill)["fields"]
    rounding = 2 * np.finfo(dtype).eps + 1e-14
    for step, back in zip(steps, mf.read(path), strict=True):
        check(step.point_data["u"], back.point_data["u"], step.points, edges_of(cells), asked)
        others = {key: value for key, value in asked.items() if key != "grad_tol"}
        check(step.cell_data["c"], back.cell_data["c"], cells, None, others)
        assert max(drift(step, back, name) for name in "uc") <= rounding
    assert max(entry["drift"] for entry in report.values()) <= rounding


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("asked", [{"rel_tol": 1e-3}, {"pointwise_tol": 1e-2}, {"grad_tol": 1e-2}])
def test_it_costs_little(tmp_path, dtype, asked):
    steps = [triangles(point_data={"u": front(t).astype(dtype)}) for t in (0, 0.1, 0.2, 0.3)]
    plain = mf.compress(steps, tmp_path / "a.mfz", **asked)
    kept = mf.compress(steps, tmp_path / "b.mfz", **asked, conserve="u")
    assert kept["fields"]["u"]["drift"] < 1e-2 * plain["fields"]["u"]["drift"]
    assert kept["bytes"]["fields"]["u"] < plain["bytes"]["fields"]["u"] + 45 * len(steps)


def test_a_component_that_sinks_into_the_bound_keeps_its_integral_cheaply(tmp_path):
    noise = np.random.default_rng(0).normal(0.3, 1, len(X)) * (Y > 0)
    mesh = triangles(point_data={"u": np.c_[front(0), 1e-6 * noise]})
    plain = mf.compress(mesh, tmp_path / "a.mfz", rel_tol=1e-3)
    kept = mf.compress(mesh, tmp_path / "b.mfz", rel_tol=1e-3, conserve="u")
    assert plain["fields"]["u"]["drift"] > 0.1
    assert drift(mesh, mf.read(tmp_path / "b.mfz")[0], "u") < 1e-14
    assert kept["bytes"]["fields"]["u"] < plain["bytes"]["fields"]["u"] + 60


def test_bounds_are_tightened_where_no_shift_will_do(tmp_path):
    # This bound lets all values become 0, of which no share restores anything.
    mesh = triangles(point_data={"u": front(0)})
    assert mf.compress(mesh, tmp_path / "a.mfz", pointwise_tol=3)["fields"]["u"]["drift"] == 1
    kept = mf.compress(mesh, tmp_path / "b.mfz", pointwise_tol=3, conserve="u")["fields"]["u"]
    assert drift(mesh, mf.read(tmp_path / "b.mfz")[0], "u") < 1e-14
    assert 0 < kept["pointwise"]["error"] <= kept["pointwise"]["bound"] == 3


def test_negative_weights(tmp_path):
    mesh = mf.read(box(24, blocks=(4, 4, 4)))[0]
    mesh.point_data["u"] = u = front(0.1, *mesh.points.T[:2] / 4)
    mf.compress(mesh, tmp_path / "x.mfz", rel_tol=1e-2, conserve="u")
    error = mf.read(tmp_path / "x.mfz")[0].point_data["u"] - u
    nodes = mesh.connectivity.reshape(-1, 10)
    volumes = np.abs(np.linalg.det(mesh.points[nodes[:, 1:4]] - mesh.points[nodes[:, :1]])) / 6
    assert 1e-3 < np.abs(error).max() <= 1e-2
    assert abs(volumes @ error[nodes] @ ([-1 / 20] * 4 + [1 / 5] * 6)) < 1e-13


def test_polyhedra_by_their_hulls(tmp_path):
    from scipy.spatial import ConvexHull

    mesh = polytopes.voronoi(5)
    corners = np.split(mesh.points[mesh.connectivity], mesh.offsets[1:-1])
    mesh.cell_data["c"] = c = np.array([np.sin(x.sum() / len(x)) for x in corners])
    mf.compress(mesh, tmp_path / "x.mfz", rel_tol=1e-2, conserve="c")
    error = mf.read(tmp_path / "x.mfz")[0].cell_data["c"] - c
    assert abs(error @ [ConvexHull(x).volume for x in corners]) < 1e-14 < 1e-3 < np.abs(error).max()


def test_on_a_moved_mesh(tmp_path):
    points = POINTS + 0.02 * np.sin(9 * POINTS[:, ::-1]) * [1, 1, 0]
    mesh = triangles(points, point_data={"u": front(0), "one": 1 + 0 * X})
    with pytest.warns(mf.MeshFrameletsWarning, match="changes the integral of 'one'"):
        report = mf.compress(
            mesh, tmp_path / "x.mfz", rel_tol=1e-3, mesh_tol=1e-2, conserve=["u", "one"]
        )
    back = mf.read(tmp_path / "x.mfz")[0]
    assert report["mesh"]["move"]
    assert drift(mesh, back, "u") < 1e-14
    assert report["fields"]["one"]["drift"] == pytest.approx(drift(mesh, back, "one"), 1e-6)
    assert (back.point_data["one"] == 1).all()


def test_a_writer_conserves_too(tmp_path):
    steps = [triangles(point_data={"u": front(t)}) for t in (0, 0.1, 0.2)]
    with mf.ArchiveWriter(tmp_path / "x.mfz", rel_tol=1e-2, conserve="u") as archive:
        for time, step in enumerate(steps):
            archive.append(step, time=time)
            archive.flush()
    for step, back in zip(steps, mf.read(tmp_path / "x.mfz"), strict=True):
        assert (
            drift(step, back, "u")
            < 1e-14
            < np.abs(back.point_data["u"] - step.point_data["u"]).max()
        )


def test_the_command_prints_the_drift(tmp_path, command):
    triangles(point_data={"u": front(0), "v": front(0)}).to_pyvista().save(tmp_path / "a.vtu")
    start = "compress", tmp_path / "a.vtu", "-o", tmp_path / "x.mfz", "--rel-tol", 1e-2
    head, u, v = command(*start, "--conserve", "v").out.splitlines()[:3]
    assert head.endswith("drift")
    assert float(v.split()[-1]) < 1e-15 < 1e-6 < float(u.split()[-1])


def test_what_cannot_be_conserved(tmp_path):
    path = tmp_path / "x.mfz"
    mesh = triangles(point_data={"u": X, "id": np.arange(len(X))}, field_data={"mass": np.ones(3)})
    cloud = mf.Mesh.from_blocks(POINTS, [(1, np.arange(len(X))[:, None])], point_data={"u": X})
    assert mf.compress(cloud, tmp_path / "cloud.mfz", rel_tol=1e-2)["fields"]["u"]["drift"] is None
    for source, name, message in [
        (mesh, "U", "did you mean 'u'"),
        (mesh, "mass", "field data"),
        (mesh, True, "name of a field"),
        (cloud, "u", "no lines, surfaces or volumes"),
    ]:
        with pytest.raises(mf.ArgumentError, match=message):
            mf.compress(source, path, rel_tol=1e-2, conserve=name)
        assert not path.exists()
    with mf.ArchiveWriter(path, rel_tol=1e-2, conserve="u") as archive:
        with pytest.raises(mf.ArgumentError, match="cannot conserve 'u'"):
            archive.append(cloud)
        archive.append(mesh)
    with pytest.warns(mf.MeshFrameletsWarning, match="stored 'id' exactly"):
        mf.compress(mesh, path, rel_tol=1e-2, conserve="id")
    with pytest.warns(mf.MeshFrameletsWarning, match="cannot conserve 'u'"):
        mf.compress([mesh, cloud], path, rel_tol=1e-2, conserve="u")


def test_conserving_makes_no_field_lossy(tmp_path):
    mesh = triangles(point_data={"u": front(0), "v": front(0.1)})
    report = mf.compress(mesh, tmp_path / "x.mfz", rel_tol=1e-2, fields="v", conserve="u")["fields"]
    assert report["u"]["error"] == report["u"]["drift"] == 0 < report["v"]["error"]


def track_of(tolerance, dtype="f8"):
    """Return a record with every kind of shift, and a way to open any like it."""
    mesh, arrays = (
        StepMesh(triangles()),
        [
            np.c_[np.where(Y > 0.8, -99999, front(t)), np.exp(-9 * X) * np.sin(9 * Y + t), 1e-6 * X]
            for t in (0, 0.1, 0.2)
        ],
    )
    steps = [Step(mesh, u.astype(dtype), u == -99999, None) for u in arrays]
    coded = tracks.encode(steps, tolerance._replace(conserve=True), Subject("point_data", "u"))
    record = Record("point_data", "u", np.dtype(dtype), (3,), coded.method, coded.data, 0, 3)
    assert coded.method == Method.CONSERVED
    return record, lambda r: tracks.open(r, (len(X), 3), lambda _: mesh, [None] * 3)


def shifted_by_the_page(values, cursor):
    """Read one shift and apply it, as docs/format/bounds.md says."""
    if not (flags := cursor.take(1)[0]):
        return
    (amount,) = struct.unpack(">d", cursor.take(1 + (flags & 7)).ljust(8, b"\0"))
    absent = {8: -math.inf, 16: math.inf, 32: 0}
    low, high, knee = (cursor.double() if flags & bit else x for bit, x in absent.items())
    ends = [0, len(values)]
    if flags & 128:
        count, bits = cursor.number(), "".join(f"{byte:08b}" for byte in cursor.sized())
        *widths, bits = bits.split("1", count)
        ends = [-1]
        for width in map(len, widths):
            ends.append(ends[-1] + int("1" + bits[:width][::-1], 2))
            bits = bits[width:]
        del ends[0]
    for start, stop in zip(ends[::2], ends[1::2], strict=True):
        for row, y in enumerate(values[start:stop].tolist(), start):
            if math.isfinite(y) and low <= y <= high and (y or flags & 64):
                z = y + amount * min(abs(y), knee) if knee else y + amount
                values[row] = min(max(z, low), high)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("tolerance", [Tolerance(1e-2), Tolerance(1e-2, pointwise=0.1)])
def test_the_page_and_single_rows_give_the_same_bits(tolerance, dtype):
    record, opened = track_of(tolerance, dtype)
    cursor, rows = Cursor(record.data), np.random.default_rng(0).permutation(len(X))[:200]
    method, shifts = Method(cursor.number()), Cursor(cursor.sized())
    inner, track = opened(replace(record, method=method, data=cursor.rest())), opened(record)
    for step, some in enumerate(track.rows(rows)):
        expected = inner.at(step)
        for column in expected.T:
            shifted_by_the_page(column, shifts)
        assert track.at(step).tobytes() == expected.tobytes() != inner.at(step).tobytes()
        assert some.tobytes() == expected[rows].tobytes()


def test_changed_shifts_are_refused_or_decode():
    record, opened = track_of(Tolerance(1e-2))
    cursor, refused = Cursor(record.data), 0
    cursor.number(), cursor.sized()
    for place in range(cursor.position):
        data = bytearray(record.data)
        data[place] ^= 0xFF if place % 2 else 0x80
        try:
            opened(replace(record, data=bytes(data))).at(0)
        except mf.InputError:
            refused += 1
    assert refused > 5


@pytest.mark.skipif(not shutil.which("interFoam"), reason="OpenFOAM is not installed")
def test_a_dam_break_keeps_its_water(tmp_path):
    from run_solvers import _run, _tutorial

    _tutorial(case := tmp_path / "dam", "multiphase/interFoam/laminar/damBreak/damBreak", 0.3, 6)
    _run(case, "blockMesh && setFields && interFoam")

    def water(path):
        return np.array([s.to_pyvista().integrate_data()["alpha.water"][0] for s in mf.read(path)])

    plain = mf.compress(case, tmp_path / "a.mfz", rel_tol=1e-2)
    kept = mf.compress(case, tmp_path / "b.mfz", rel_tol=1e-2, conserve="alpha.water")
    true, drifted, conserved = map(water, (case, tmp_path / "a.mfz", tmp_path / "b.mfz"))
    found = np.abs(drifted / true - 1).max()
    assert plain["fields"]["alpha.water"]["drift"] == pytest.approx(found, 1e-6)
    assert np.abs(conserved / true - 1).max() < 1e-12 < 1e-3 < found
    assert kept["bytes"]["fields"]["alpha.water"] < 1.2 * plain["bytes"]["fields"]["alpha.water"]
    for before, after in zip(mf.read(case), mf.read(tmp_path / "b.mfz"), strict=True):
        given, back = (step.cell_data["alpha.water"] for step in (before, after))
        check(given, back, given, None, {"rel_tol": 1e-2})
