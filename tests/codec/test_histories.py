"""The coder across time keeps every guarantee by itself, and pays where steps are alike."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.codec import stepwise, tracks
from meshframelets.codec.container.records import Method, Record
from meshframelets.codec.fields.bounds import Bounds
from meshframelets.codec.fields.tolerances import Tolerance
from meshframelets.codec.histories import bases, decoding, encoding, rows, search, streams
from meshframelets.codec.step_mesh import StepMesh
from meshframelets.codec.wire import Cursor

GRID = mf.read(lagrange(*square(21), 1, shared=True))[0]
MESH = StepMesh(GRID)
X, Y, _ = GRID.points.T
SUBJECT = stepwise.Subject("point_data", "u")
RUNS = {
    "waves": lambda t: np.sin(5 * X - 3 * t) * np.cos(4 * Y + t),
    "front": lambda t: np.clip(8 * (X - t / 3) + np.sin(5 * Y), 0, 1),
    "decay": lambda t: np.exp(-6 * t) * np.sin(np.pi * X) * Y * (1 - Y) * (X < 1),
    "arrival": lambda t: np.sin(9 * (t / 2 - X)) * (t / 2 > X) * np.cos(Y),
    "warm": lambda t: (300 + np.exp(-30 * ((X - t / 3) ** 2 + Y**2))).astype("f4"),
    "shore": lambda t: np.where(0.6 + np.sin(4 * t) / 2 > X + Y, np.nan, 2 + np.cos(3 * X - t)),
    "decades": lambda t: -np.exp(12 * np.sin(2 * X + t) * Y) * (X > 0),
    "complex": lambda t: np.c_[np.exp(3j * (X + t)), 1e-17 * np.cos(99 * Y * t)].astype("c16"),
    "marked": lambda t: np.where(X > 0.9, 1e36, np.where(Y > 0.9, -np.inf, np.cos(X + t))),
}


def run(name, count=24):
    return [RUNS[name](t) for t in np.linspace(0, 2, count)]


def coded(arrays, tolerance, mesh=MESH):
    """Return a run's record when it is coded across time, or None if it cannot be."""
    bounds = [Bounds(a, None, tolerance, mesh.spacing("point_data")) for a in arrays]
    found = encoding.encode(arrays, bounds, mesh, "point_data")
    head = "point_data", "u", arrays[0].dtype, arrays[0].shape[1:], Method.HISTORIES
    return found and Record(*head, found.data, count=len(arrays))


def opened(record, mesh=MESH):
    return decoding.Histories(record, (len(mesh.grid.points), *record.shape), lambda _: mesh)


def forced(monkeypatch, option):
    options = search._options
    monkeypatch.setattr(search, "_options", lambda *a: list(options(*a))[: option + 1][-1:])


def assert_guarantees(given, back, tolerance):
    known = np.isfinite(given)
    assert given[~known].tobytes() == back[~known].tobytes()
    given, back = (a[known].astype(np.result_type(a, float)) for a in (given, back))
    assert not back[given == 0].any()
    limit = tolerance.absolute or (tolerance.relative or 1) * max(
        map(np.ptp, (given.real, given.imag))
    )
    limit = tolerance.pointwise * abs(given) if tolerance.pointwise else limit
    assert (abs(back - given) <= limit).all()
    assert given.real.min() <= back.real.min() <= back.real.max() <= given.real.max()


@pytest.mark.parametrize("option", range(4), ids=["steps", "bisection", "lags", "modes"])
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [(name, Tolerance(relative=1e-3)) for name in RUNS if name != "marked"]
    + [("marked", Tolerance(absolute=1e-3)), ("decay", Tolerance(absolute=1e-4))]
    + [("decades", Tolerance(pointwise=1e-2)), ("waves", Tolerance(absolute=1e-11))],
)
def test_all_atoms_keep_every_guarantee_with_few_outliers(monkeypatch, name, tolerance, option):
    forced(monkeypatch, option)
    arrays = run(name)
    track = opened(coded(arrays, tolerance))
    for step, given in enumerate(arrays):
        assert_guarantees(given, track.at(step), tolerance)
    # The check after decoding would hide a quantiser that misses.
    free = sum((~(abs(a) < 1e30) | ((a == 0) & bool(tolerance.pointwise))).sum() for a in arrays)
    outliers = sum(len(values) for stored in track._stored for values in stored.exceptions)
    assert free <= outliers <= free + 0.002 * len(arrays) * len(X)


@pytest.mark.parametrize("name", ["waves", "shore", "complex", "decay"])
def test_blocks_and_rows_give_the_same_bits(monkeypatch, name):
    record = coded(run(name, 40), Tolerance(absolute=1e-4))
    whole = np.array([opened(record).at(step) for step in (0, 17, 39)])
    monkeypatch.setattr(decoding, "_BLOCK", 1)
    track, some = opened(record), np.array([400, 7, 7, 0])
    assert np.array([track.at(k) for k in (0, 17, 39)]).tobytes() == whole.tobytes()
    assert track.rows(some)[[0, 17, 39]].tobytes() == whole[:, some].tobytes()


def test_missing_values_are_listed_without_the_steps():
    arrays = [np.c_[a, a[::-1]] for a in run("shore")]
    for given, (places, values) in zip(
        arrays, opened(coded(arrays, Tolerance(absolute=1e-3))).missing(), strict=True
    ):
        assert sorted(places) == np.flatnonzero(np.isnan(given)).tolist()
        assert np.isnan(values).all()
    assert opened(coded([1e25 * a for a in arrays], Tolerance(relative=1e-3))).missing() is None


@pytest.mark.parametrize("seed", range(12))
def test_any_tiny_run_of_any_size(seed):
    rng = np.random.default_rng(seed)
    nodes, count = rng.choice([1, 2, 3, 70]), rng.choice([2, 3, 5, 33])
    points = rng.integers(0, 9, (nodes, 3)) / 8  # some are copies
    mesh = StepMesh(mf.Mesh.from_blocks(points, [(1, np.arange(nodes)[:, None])]))
    sizes = 10.0 ** rng.choice([-300, -20, 0, 0, 0, 1, 20, 300], count)
    arrays = [size * rng.normal(size=nodes) * (rng.random(nodes) > 0.2) for size in sizes]
    tolerance = Tolerance(relative=10.0 ** -rng.integers(0, 17))
    track = opened(coded(arrays, tolerance, mesh), mesh)
    for step, given in enumerate(arrays):
        assert_guarantees(given, track.at(step), tolerance)


def test_a_run_of_two_modes_costs_little_more_when_it_is_longer():
    def size(count):
        arrays = [np.sin(9 * X * Y - t) for t in np.linspace(0, 40, count)]
        return len(coded(arrays, Tolerance(absolute=1e-3)).data)

    assert size(192) < size(24) + 9 * (192 - 24)


@pytest.mark.parametrize(
    "tolerance", [Tolerance(relative=1e-2), Tolerance(pointwise=1e-2), Tolerance(gradient=1e-2)]
)
@pytest.mark.parametrize("name", ["waves", "front", "noise", "labels", "rare", "zones", "leaps"])
def test_a_track_is_never_larger_than_step_by_step(name, tolerance):
    rng = np.random.default_rng(0)
    arrays = {
        "noise": [rng.random(len(X)) for _ in range(14)],
        "labels": [1.0 + (k / 14 < X) for k in range(14)],
        "zones": [rng.normal(size=3)[(3 * X).astype(int) % 3] for _ in range(14)],
        "leaps": [a * 1e4 ** (k % 5) for k, a in enumerate(run("waves", 14))],
        "rare": [a for a in run("waves", 2) for _ in range(7)],
    }.get(name) or run(name, 14)
    steps = [stepwise.Step(MESH, values, None, None) for values in arrays]
    chosen, plain = (each.encode(steps, tolerance, SUBJECT) for each in (tracks, stepwise))
    assert len(chosen.data) <= len(plain.data)
    if name == "waves" and not tolerance.pointwise:
        assert chosen.method == Method.HISTORIES


def test_modes_are_orthonormal_and_point_where_they_were_told():
    rng, scales = np.random.default_rng(0), np.exp(np.linspace(0, 9, 50))
    modes, wanted = bases.Modes(scales), []
    for j in range(20):
        coordinates = rng.integers(-9, 10, 50 - j)
        wanted.append(coordinates @ modes.rest / np.linalg.norm(coordinates))
        modes.turn(coordinates)
    vectors = modes.basis().atoms / (2 * scales)
    assert vectors @ vectors.T == pytest.approx(np.eye(50), abs=1e-13)
    assert np.abs((vectors[:20] * wanted).sum(axis=1)) == pytest.approx(1)


def test_bisection_needs_no_atom_for_a_cubic_between_four_known_steps():
    basis, t = bases.bisection(np.ones(33)), np.linspace(-1, 2, 33)
    amplitudes = np.linalg.solve(basis.atoms.T, t**3 - t)
    inner = (basis.pivots % 2 == 1) & (basis.pivots > 1) & (basis.pivots < 31)
    assert np.abs(amplitudes[inner]).max() < 1e-12 < 0.1 < np.abs(amplitudes).max()


@pytest.mark.parametrize("seed", range(4))
def test_rows_of_any_integers_come_back(seed):
    rng, packer = np.random.default_rng(seed), streams.Packer()
    table = rng.integers(-(2**52), 2**52, (30, 9)) >> rng.integers(0, 53, (30, 9))
    table *= rng.random(table.shape) < rng.random((30, 1))
    given = rows.Rows.of(table)
    given.rungs[:] = rng.integers(rows.FINEST, rows.COARSEST + 1, 30) * table.any(axis=1)
    packer.add(given, 9, streams.chained(30), rungs=True)
    packer.add_list(table[table != 0])
    unpacker = streams.Unpacker(Cursor(packer.packed()))
    back = unpacker.take(9, streams.chained(30), rungs=True)
    assert np.array_equal(back.table(9), table)
    assert np.array_equal(back.rungs, given.rungs)
    assert np.array_equal(unpacker.take_list(table.size), table[table != 0])


@pytest.mark.parametrize(("name", "option"), [("shore", 3), ("front", 2), ("decay", 1)])
def test_changed_bytes_are_refused_on_purpose(monkeypatch, name, option):
    forced(monkeypatch, option)
    record, rng = coded(run(name), Tolerance(relative=1e-3)), np.random.default_rng(option)
    passed = 0
    for place in *range(40), *rng.integers(len(record.data), size=60):
        data = bytearray(record.data)
        data[place] ^= rng.integers(1, 256)
        with suppress(mf.InputError):
            opened(replace(record, data=bytes(data))).at(0)
            passed += 1
    assert passed < 30
