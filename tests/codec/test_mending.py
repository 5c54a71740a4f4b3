"""One wrong byte is put right, wider damage that looks like one is not, and chains outlast a cut."""

import random
import zlib
from dataclasses import replace

import numpy as np
import pytest
from archives import damage
from codec.test_salvage import ARCHIVES, arrays, assert_honest, numbers, salvaged
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.arrays import identical
from meshframelets.codec import stepwise, tracks
from meshframelets.codec.container import frames
from meshframelets.codec.container.file import Reader
from meshframelets.codec.salvage import mending
from meshframelets.codec.salvage.source import Edit, Source
from meshframelets.errors import collecting


def run(count):
    mesh, rng = mf.read(lagrange(*square(9), 1, shared=True))[0], np.random.default_rng(0)
    x, y, _ = (points := mesh.points + 0.01 * rng.random(mesh.points.shape) * [1, 1, 0]).T
    fields = (np.sin(5 * x + k / 5) * y + 0.05 * rng.random(len(x)) for k in range(count))
    return [replace(mesh, points=points, point_data={"u": u}) for u in fields]


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mending")
    paths = {x: folder / f"{x}.mfz" for x in ("across", "moved", "chains", "exact")}
    with pytest.MonkeyPatch.context() as patch, collecting():
        mf.compress(run(20), paths["across"], rel_tol=1e-3)
        mf.compress(run(3), paths["moved"], rel_tol=1e-3, mesh_tol=1e-2)
        mf.compress(run(3), paths["exact"], rel_tol=0)
        patch.setattr(tracks, "_lossy", stepwise.encode)
        mf.compress(run(60), paths["chains"], rel_tol=1e-3)
    return paths | {"v1": ARCHIVES / "v1_series.mfz"}


def records(path):
    whole, old = path.read_bytes(), Reader(path).version < 3
    bodies = damage.bodies_of(whole, 14 if old else frames.START, len(whole) - 12 * old)
    return [range(at, at + frames.record_size(body)) for at, body in bodies.items()]


def field(path):
    return max(records(path)[3:], key=len)


def given(data, path):
    path.write_bytes(data)
    return salvaged(path)


def is_whole(truth, found, times):
    return list(times.values()) == [x.time for x in truth] and all(
        found[n].same_mesh(step)
        and all(identical(x, arrays(found[n]).get(key)) for key, x in arrays(step).items())
        for n, step in enumerate(truth)
    )


@pytest.mark.parametrize("size", [1, 59, 123, 700, (1 << 18) + 77])
def test_the_search_finds_the_edit_and_only_edits_that_fit(size):
    rng = random.Random(size)
    record = frames.sealed(rng.randbytes(size))
    for at in {0, min(80, size), min(81, size), rng.randrange(size), size + 3}:
        for new in bytes([record[at] ^ 0x5A]), b"", bytes([7, record[at]]):
            bad = record[:at] + new + record[at + 1 :]
            found = {bad[:i] + byte + bad[i + old :] for i, old, byte in mending._edits(bad)}
            assert record in found
            assert all(map(frames.intact, found))


def test_an_edited_file_reads_as_its_copy_would(tmp_path):
    (path := tmp_path / "a").write_bytes(b"0123456789")
    edits = [
        Edit(0, 1, b""),
        Edit(1, 1, b"a"),
        Edit(4, 0, b"b"),
        Edit(6, 1, b""),
        Edit(10, 0, b"cd"),
    ]
    with Source(path, edits).opened() as data:
        assert all(data[a:b] == b"a23b45789cd"[a:b] for a in range(13) for b in range(13))


@pytest.mark.parametrize("name", ["across", "moved", "chains", "v1"])
def test_one_byte_of_any_record_costs_nothing(archives, tmp_path, name):
    whole, truth = archives[name].read_bytes(), list(mf.read(archives[name]))
    every = records(archives[name])
    for own in {*every[:4], field(archives[name]), every[-1]}:
        middle = own[len(own) // 2]
        for at, new in (own[0], 1), (middle, 1), (own[-2], 1), (middle, 0), (middle, 2):
            byte = bytes([whole[at] ^ 0x55, whole[at]][:new])
            found, times, losses = given(whole[:at] + byte + whole[at + 1 :], tmp_path / "a.mfz")
            assert is_whole(truth, found, times), (own, at, new)
            assert [x["fault"] for x in losses["repaired"]] == [("lost", "wrong", "inserted")[new]]
    data = bytearray(whole)
    for own in every[1:4]:  # several in a row
        data[own[len(own) // 2]] ^= 0x55
    assert is_whole(truth, *given(data, tmp_path / "a.mfz")[:2])


def test_a_file_that_lacks_its_last_checksum(archives, tmp_path):
    whole, truth = archives["moved"].read_bytes(), list(mf.read(archives["moved"]))
    for lack in 1, 2, 3, 4:
        found, times, losses = given(whole[:-lack], tmp_path / "a.mfz")
        assert is_whole(truth, found, times)
        assert not losses["end"]
        found, times, losses = given(whole[: -60 - lack] + whole[-60:], tmp_path / "a.mfz")
        assert_honest(truth, found, times, losses)


@pytest.mark.parametrize("name", ["across", "moved", "chains", "exact"])
def test_wider_damage_that_passes_for_one_byte_gives_nothing_wrong(archives, tmp_path, name):
    whole, truth = archives[name].read_bytes(), list(mf.read(archives[name]))
    rng = random.Random(name)
    for own in [*records(archives[name])[1:3], field(archives[name])] * 6:
        data, (a, b) = bytearray(whole), rng.sample(own[16:-7], 2)
        data[a : a + 3] = rng.randbytes(3)
        data[b] ^= 0x55  # the CRC is made to point at this byte, which is right
        data[own[-4] : own.stop] = zlib.crc32(data[own[0] : own[-4]]).to_bytes(4, "little")
        data[b] ^= 0x55
        found, times, losses = given(data, tmp_path / "a.mfz")
        if losses and all(x["sure"] for x in losses["repaired"]):
            assert_honest(truth, found, times, losses)
        for n, step in found.items():
            assert all(identical(x, arrays(truth[n])[key]) for key, x in arrays(step).items())


def test_the_leading_chains_of_a_track(archives, tmp_path):
    whole, truth = archives["chains"].read_bytes(), list(mf.read(archives["chains"]))
    own, path = field(archives["chains"]), tmp_path / "a.mfz"
    at = own[len(own) * 2 // 3]
    found, times, losses = given(whole[:at], path)
    assert is_whole(truth[:32], found, times)
    assert numbers(losses["steps"]) == set(range(32, 60))
    found, times, losses = given(whole[:at] + bytes(9) + whole[at + 9 :], path)
    assert found.keys() >= {*range(14), *range(16, 30)}
    rng = random.Random(0)
    for at in rng.sample(own[:-9], 25) + list(own[1:12]):
        for data in whole[:at] + rng.randbytes(2) + whole[at + 2 :], whole[:at] + whole[at + 900 :]:
            assert_honest(truth, *given(data, path))


def test_what_the_command_says(archives, tmp_path, command):
    whole, path = archives["across"].read_bytes(), tmp_path / "a.mfz"
    at, words = field(archives["across"])[200], ("decompress", path, "-o", tmp_path / "a.pvd")
    path.write_bytes(whole[:at] + bytes([whole[at] ^ 3]) + whole[at + 1 :])
    said = command(*words, "--salvage").err
    assert f"repaired one wrong byte in 'u', at byte {at:,}\n" in said
    assert "nothing is lost" in said
    path.write_bytes(whole[:at])
    assert "Wrote only the mesh" in command(*words, "--salvage").out
    flips = [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in range(30)]
    for data in [*flips, whole[1:], b"\n" + whole, bytes(64) + whole[64:], b"<" + whole[1:]]:
        path.write_bytes(data)
        with pytest.raises(mf.InputError, match="salvage=True"):
            mf.read(path)
