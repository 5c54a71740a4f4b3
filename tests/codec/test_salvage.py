"""Seeded damage to archives of each version: what it spares comes back, and the rest is listed."""

import json
import random
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
from archives import damage

import meshframelets as mf
from meshframelets.arrays import identical
from meshframelets.codec import grouping
from meshframelets.codec.container import frames, indexed
from meshframelets.codec.container.file import Reader
from meshframelets.codec.container.records import SECTIONS, Record
from meshframelets.codec.container.table import MARK, Table
from meshframelets.codec.geometry import moved
from meshframelets.codec.salvage import scanning
from meshframelets.errors import collecting
from meshframelets.io import salvage

ARCHIVES = Path(__file__).parents[1] / "archives"
OLD = "v1_series", "v1_curved", "v2_long", "v2_moved_series", "v2_field_data"
NEW = "groups", "copies", "moving", "restarted", "snapshot"


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    return made(tmp_path_factory.mktemp("salvage"))


def made(folder):
    paths = {x: ARCHIVES / f"{x}.mfz" for x in OLD} | {x: folder / f"{x}.mfz" for x in NEW}
    run, rng = list(mf.read(paths["v2_long"])), np.random.default_rng(0)
    with pytest.MonkeyPatch.context() as patch, collecting():
        patch.setattr(grouping, "_LONGEST", 8)
        mf.compress(run, paths["groups"], rel_tol=1e-3)
        mf.compress(run[6], paths["snapshot"], rel_tol=1e-3)
        mf.compress(paths["v2_moved_series"], paths["moving"], rel_tol=1e-2, mesh_tol=1e-2)
        large = [replace(x, field_data={"noise": rng.random(150)}) for x in run[:24]]
        mf.compress(large, paths["copies"], rel_tol=1e-3)
        for steps, shift in (run[:13], 0), (run[10:20], 1):
            with mf.ArchiveWriter(paths["restarted"], rel_tol=1e-3) as writer:
                for step in steps:
                    writer.append(replace(step, point_data={"u": step.point_data["u"] + shift}))
                    writer.flush()
    return paths


def arrays(grid):
    return {(s, name): x for s in SECTIONS for name, x in getattr(grid, s).items()}


def needs(path):
    """Return the stretches of the file that each step's mesh, time and arrays depend on."""
    whole, reader = path.read_bytes(), Reader(path)
    old = reader.version < 3
    bodies = damage.bodies_of(whole, 14 if old else frames.START, len(whole) - 12 * old)
    extent = {at: range(at, at + frames.record_size(body)) for at, body in bodies.items()}
    starts, found = list(bodies), []
    for step, (cells, points) in enumerate(reader.meshes):
        own = {"mesh": {extent[cells.start], extent[points.start]}}
        if moved.follows(bodies[points.start]):
            own["mesh"] |= found[-1]["mesh"]
        if old:
            *_, start, count = json.loads(bodies[starts[-1]])[step]
            own["time"] = {extent[starts[-1]]}
            for at in starts[starts.index(start) :][1:count]:
                record, method = indexed.Single.unpack(bodies[at])
                own[record.key] = {extent[at]} | (found[-1][record.key] if method > 1 else set())
        else:
            group, k = reader.locate(step)
            own["time"], count = {extent[group.start]}, len(group.times)
            mesh = {place.start for place in (group.cells, *group.points)}
            later = [at for at in starts if at > group.start and at not in mesh]
            for at in later[: Table.unpack(bodies[group.start]).tracks]:
                if k in (record := Record.unpack(bodies[at], count)).steps:
                    # A coder may take the order of its values from the track's first mesh.
                    first = reader.meshes[group.first + record.start][1].start
                    own[record.key] = {extent[at], extent[first]}
        found.append(own)
    return found


def damaged(whole, rng):
    """Return bytes with one damage, its kind, and the bytes that it has touched."""
    kind = rng.choice(["cut", "flip", "flip", "zeros", "noise", "lost", "inserted"])
    near_an_end = rng.choice([rng.randrange(60), len(whole) - 1 - rng.randrange(60)])
    at = near_an_end if rng.random() < 0.15 else rng.randrange(len(whole))
    stop = min(at + rng.choice([2, 9, 60, 512]), len(whole))
    new, stop = {
        "cut": (b"", len(whole)),
        "flip": (bytes([whole[at] ^ rng.randrange(1, 256)]), at + 1),
        "zeros": (bytes(stop - at), stop),
        "noise": (rng.randbytes(stop - at), stop),
        "lost": (b"", stop),
        "inserted": (rng.randbytes(stop - at), at),
    }[kind]
    return whole[:at] + new + whole[stop:], kind, range(at, max(stop, at + 1))


def numbers(ranges):
    return {i for own in ranges for i in range(own["first"], own["last"] + 1)}


def salvaged(path):
    """Return the meshes by their numbers, their times, and the list of losses."""
    try:
        with collecting():
            found = salvage.read(path)
    except salvage.NothingLeft:
        return {}, {}, None
    times = dict(zip(found.numbers, found.steps.times or [None], strict=True))
    return {n: found.steps.load(i) for i, n in enumerate(found.numbers)}, times, found.losses


def assert_honest(truth, given, times, losses):
    """All that is given is right, or said to be uncertain; and all that is not, is listed."""
    doubts = {name: numbers(ranges) for name, ranges in losses["uncertain"].items()}

    def doubted(number, *names):
        return any(number in doubts.get(name, ()) for name in names)

    for n, grid in given.items():
        astray = doubted(n, "place", "count")
        sources = truth if astray else [truth[n]]
        for key, values in arrays(grid).items() if not doubted(n, "restart") else ():
            assert any(identical(values, arrays(x).get(key)) for x in sources), (n, key)
        assert doubted(n, "mesh", "index") or any(map(grid.same_mesh, sources)), n
        if not (astray or doubted(n, "index", "guessed", "numbered", "timeless", "time_value")):
            assert times[n] == truth[n].time
        if not (astray or doubted(n, "labels")):
            assert grid.roles == truth[n].roles
    if not doubts.keys() & {"place", "count"}:
        for n, step in enumerate(truth):
            if n not in given:
                assert n in numbers(losses["steps"]) or (losses["end"] and n > max(given)), n
            elif n not in numbers(losses["unnamed"]):
                for _, name in arrays(step).keys() - arrays(given[n]).keys():
                    misspelt = losses["fields"].keys() - {
                        key[1] for x in truth for key in arrays(x)
                    }
                    last = misspelt or (losses["end"] and n == max(given))
                    assert last or n in numbers(losses["fields"].get(name, [])), (n, name)


def assert_complete(truth, wants, touched, given, times, losses):
    """What depends on no touched byte is back: at its own step and time, if their record is whole."""

    def spared(stretches):
        return not any(x.start < touched.stop and touched.start < x.stop for x in stretches)

    unsure = losses and numbers(losses["uncertain"].get("mesh", []))
    for n, (step, want) in enumerate(zip(truth, wants, strict=True)):
        for key, values in arrays(step).items():
            if not (spared(want["mesh"]) and spared(want[key])):
                continue
            if spared(want["time"]):
                assert n in given, (n, key)
                assert identical(arrays(given[n]).get(key), values), (n, key)
                assert given[n].same_mesh(step), n
                assert times[n] == step.time, n
                assert n not in unsure
            elif len(want["time"]) and wants[0]["time"] == wants[-1]["time"]:
                assert identical(arrays(given[n]).get(key), values), (n, key)
                assert n in unsure or given[n].same_mesh(step), n


def trials(source, path, seeds, most=1):
    whole, truth, wants = source.read_bytes(), list(mf.read(source)), needs(source)
    for seed in seeds:
        rng = random.Random(f"{source.stem} {seed}")
        data, kind, touched = damaged(whole, rng)
        for _ in range(most - 1):
            data = damaged(data, rng)[0] if len(data) > 60 else data
        path.write_bytes(data)
        try:
            given, times, losses = salvaged(path)
            # Cut before its restart, an archive is as it was then.
            if losses and not (source.stem == "restarted" and losses["end"] and max(given) < 13):
                assert_honest(truth, given, times, losses)
            if most == 1:
                assert_complete(truth, wants, touched, given, times, losses)
        except Exception as error:
            raise AssertionError(f"{source.stem}, seed {seed}: {kind} at {touched}") from error


@pytest.mark.parametrize("name", OLD + NEW)
def test_one_damage_costs_only_what_it_touches(archives, tmp_path, name):
    trials(archives[name], tmp_path / "a.mfz", range(10))


@pytest.mark.parametrize("name", ["v2_long", "groups", "copies"])
def test_several_damages_give_nothing_wrong(archives, tmp_path, name):
    trials(archives[name], tmp_path / "a.mfz", range(12), most=4)


def spoil(source, path, start, stop, new=None):
    whole = source.read_bytes()
    path.write_bytes(
        whole[:start] + (b"\xaa" * (stop - start) if new is None else new) + whole[stop:]
    )
    return path


@pytest.mark.parametrize("name", ["v2_long", "groups"])
def test_the_command(archives, command, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    truth, wants = list(mf.read(source := archives[name])), needs(source)
    printed = command("decompress", source, "-o", "whole.pvd", "--salvage")
    assert "nothing is lost" in printed.err
    command("decompress", source, "-o", "plain.pvd")
    for file in Path("plain").iterdir():
        assert file.read_bytes() == Path(str(file).replace("plain", "whole")).read_bytes()

    # One field's record is hit, and the points of three steps.
    hit = max(wants[16]["point_data", "u"], key=lambda x: x.start)
    moved_points = max(wants[20]["mesh"], key=lambda x: x.start)
    spoil(source, path := Path("a.mfz"), hit.stop - 9, hit.stop - 5)
    spoil(path, path, moved_points.stop - 9, moved_points.stop - 5)
    for words in ("info",), ("probe", "--at", "0,0"), ("decompress", "-o", "a.pvd"):
        assert "decompress with --salvage recovers" in command(*words, path, status=1).err
    printed = command("decompress", path, "-o", "a.pvd", "--salvage", "--json")
    assert "a.mfz: lost steps 20 to 22 (time 1.39754 to 1.61233)" in printed.err
    assert "a.mfz: lost 'u' in steps 16 to 19 (time 1 to 1.29405)" in printed.err
    report = json.loads(printed.out)
    assert numbers(report["lost"]["a.mfz"]["steps"]) == {20, 21, 22}
    assert list(report["lost"]["a.mfz"]["fields"]) == ["u"]
    left = truth[:20] + truth[23:]
    assert report["times"] == pv.get_reader("a.pvd").time_values == [x.time for x in left]
    assert np.array_equal(pv.read("a/a_0016.vtu")["raw"], truth[16].cell_data["raw"])

    command("decompress", path, "-o", "b.vtu", "--salvage", "--step", "30", "--field", "u")
    one = pv.read("b.vtu")
    assert np.array_equal(one["u"], truth[30].point_data["u"])
    assert (one.point_data.keys(), one["TimeValue"][0]) == (["u"], truth[30].time)
    for words, text in [
        (("--step", "22"), "step 22 is lost; the nearest that is left is step 23"),
        (("--step", "17", "--field", "u"), "step 17 is lost"),
        (("--step", "40"), "the steps are 0 to 39"),
        (("--field", "v"), "there is no field 'v'"),
    ]:
        assert text in command("decompress", path, "-o", "c.vtu", "--salvage", *words, status=1).err


def test_nothing_left_is_one_error(archives, command, tmp_path):
    whole, path = archives["groups"].read_bytes(), tmp_path / "a.mfz"
    newer = frames.sealed(frames.MAGIC + b"\x09\0") + whole[14:]
    for data in b"", whole[:5], whole[:150], bytes(5000), b"<VTKFile>", newer:
        path.write_bytes(data)
        printed = command("decompress", path, "-o", tmp_path / "a.pvd", "--salvage", status=1)
        (line,) = printed.err.splitlines()
        assert ("upgrade" if data is newer else "nothing is left to salvage") in line
        assert list(tmp_path.iterdir()) == [path]
    path.write_bytes(whole[:150])
    with collecting() as notes:
        assert len(mf.decompress([path, archives["groups"]], salvage=True)) == 40
    assert any("a.mfz: nothing is left" in text for text in notes)


def test_times_without_a_whole_index(tmp_path):
    source, path = ARCHIVES / "v2_long.mfz", tmp_path / "a.mfz"
    whole, times = source.read_bytes(), mf.read(source).times

    def found(data):
        path.write_bytes(data)
        with collecting() as notes:
            return mf.decompress(path, salvage=True).times, "\n".join(notes)

    index = whole.index(b"[[0.0,")
    assert found(whole[:-5]) == (times, "a.mfz: it is damaged, but nothing is lost")
    assert found(whole[: index + 3] + b"7" + whole[index + 4 :])[0] == times  # put right by its CRC
    own, notes = found(whole[: whole.index(f"[{times[30]},".encode())])
    assert (own[:30], len(own)) == (times[:30], 40)
    assert "in steps 30 to 39, the times are lost; guessed them" in notes
    own, notes = found(whole[: index - 2])
    assert own == tuple(range(40))
    assert "numbers stand in their place" in notes
    assert "lost any" not in notes

    head = bytes([2 | 1 << 4, ord("f"), 8, 1, 9]) + b"TimeValue\0"  # exact field data, raw
    steps = damage.old_steps(source)
    damage.write_old(path, [(t, [*own, head + np.float64(t).tobytes()]) for t, own in steps])
    stamped = path.read_bytes()
    own, notes = found(stamped[: stamped.index(b"[[0.0,")])
    assert own == times
    assert "'TimeValue'" in notes


def test_lost_steps_of_one_size_shift_no_time_in_silence(tmp_path):
    """Every step has the same bytes, so that those after a hole fit the index in the wrong place."""
    (_, (cells, points, labels, *_)), path = (
        damage.old_steps(ARCHIVES / "v2_long.mfz")[0],
        tmp_path / "a.mfz",
    )
    head = bytes([2 | 1 << 4, ord("u"), 1, 1, 1]) + b"n\0"
    damage.write_old(path, [(n / 2, [cells, points, labels, head + bytes([n])]) for n in range(30)])
    whole, truth = path.read_bytes(), list(mf.read(path))
    size = frames.record_size(labels) + frames.record_size(head + b"n")
    start = whole.index(frames.framed(labels)) + 10 * size
    for offset in range(size):
        path.write_bytes(whole[: start + offset] + whole[start + offset + 3 * size :])
        given, times, losses = salvaged(path)
        assert_honest(truth, given, times, losses)
        assert len(given) >= 26


def test_a_table_is_not_needed(archives, tmp_path):
    for name, exact in ("copies", True), ("groups", False):
        truth, start = list(mf.read(archives[name])), Reader(archives[name]).groups[1].start
        given, times, losses = salvaged(
            spoil(archives[name], tmp_path / "a.mfz", start + 8, start + 14)
        )
        for n, step in enumerate(truth):
            assert identical(given[n].point_data["u"], step.point_data["u"])
        assert (list(times.values()) == [x.time for x in truth]) == exact
        assert numbers(losses["uncertain"].get("guessed", [])) == set(() if exact else range(8, 16))
    start = archives["snapshot"].read_bytes().index(MARK)
    given, _, losses = salvaged(
        spoil(archives["snapshot"], tmp_path / "a.mfz", start + 4, start + 9)
    )
    assert arrays(given[0]).keys() == arrays(mf.read(archives["snapshot"])[0]).keys()


def test_the_scan_finds_records_anywhere_and_reads_each_byte_a_bounded_number_of_times(monkeypatch):
    rng, crc32, read = random.Random(0), zlib.crc32, []
    monkeypatch.setattr(
        zlib, "crc32", lambda data, *rest: read.append(len(data)) or crc32(data, *rest)
    )
    costs = []
    for scale in 1, 16:
        data, starts = b"", []
        for size in 1, 127, 128, 3000 * scale, 5, 9000 * scale:
            data += rng.randbytes(rng.choice([0, 1, 3]) if size < 200 else size // 2)
            starts.append(len(data))
            data += frames.framed(rng.randbytes(size))
        read.clear()
        assert [span.start for span in scanning.intact_records(data)] == starts
        costs.append(sum(read) / len(data))
    assert costs[1] < 2 * costs[0]  # by the bytes of each candidate, it would be over 10 times
