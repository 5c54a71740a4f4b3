"""From an archive to a case: forged names, a full disk, a kill, damage, and the verdict."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import meshframelets as mf
from meshframelets.codec import rest
from meshframelets.codec.container import file as container
from meshframelets.codec.container.frames import record_size
from meshframelets.errors import collecting
from meshframelets.runs import compression, storing
from meshframelets.runs.sources import Original

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs links, limits and signals")
CELLS, STEPS, SPAN = 400, 6, 3


def write(path, kind, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    head = f"version 2.0; format ascii; class {kind}; object {path.name};"
    path.write_text(f"FoamFile\n{{\n{head}\n}}\n{body}\n")


def listed(rows):
    return f"{len(rows)}\n(\n" + "".join(f"{row}\n" for row in rows) + ")"


def pipe(case):
    """Write a row of cubes, with a pressure and a flux."""
    mesh, ring = case / "constant/polyMesh", [(0, 0), (1, 0), (1, 1), (0, 1)]
    points = [f"({x} {y} {z})" for x in range(CELLS + 1) for y, z in ring]
    faces = [[4 * x + k for k in range(4)] for x in range(1, CELLS + 1)] + [[3, 2, 1, 0]]
    for start in range(0, 4 * CELLS, 4):
        faces += [start + np.array([k, (k + 1) % 4, (k + 1) % 4 + 4, k + 4]) for k in range(4)]
    owner = [*range(CELLS), 0, *np.repeat(range(CELLS), 4)]
    write(mesh / "points", "vectorField", listed(points))
    write(mesh / "faces", "faceList", listed([f"4({' '.join(map(str, x))})" for x in faces]))
    write(mesh / "owner", "labelList", listed(owner))
    write(mesh / "neighbour", "labelList", listed(range(1, CELLS)))
    walls = f"walls {{type wall; nFaces {4 * CELLS + 2}; startFace {CELLS - 1};}}"
    write(mesh / "boundary", "polyBoundaryMesh", f"1 ({walls})")
    rng = np.random.default_rng(0)
    write(case / "system/controlDict", "dictionary", f"key {rng.bytes(900).hex()};")
    fields = ("p", "vol", CELLS), ("phi", "surface", CELLS - 1)
    for time, (name, kind, count) in ((t + 1, x) for t in range(STEPS) for x in fields):
        values = [f"{x:.6g}" for x in 2 + np.sin(np.arange(count) / 9 + time) + rng.random(count)]
        body = (
            f"dimensions [0 3 -1 0 0 0 0];\ninternalField nonuniform List<scalar> {listed(values)};"
        )
        body += "\nboundaryField {walls {type calculated; value uniform 0;}}"
        write(case / f"{time}/{name}", f"{kind}ScalarField", body)
    (case / "case.foam").touch()


def files(folder="."):
    paths = (x for x in Path(folder).rglob("*") if not x.is_dir() or not any(x.iterdir()))
    return {x.relative_to(folder).as_posix(): x.is_file() and x.read_bytes() for x in paths}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    pipe((root := tmp_path_factory.mktemp("stored")) / "case")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storing, "group_length", lambda _: SPAN)
        mf.compress(root / "case", root / "run.mfz", rel_tol=1e-3)
    mf.decompress(root / "run.mfz", root / "back/case.foam")
    return root


@pytest.fixture(autouse=True)
def here(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "here"))


def test_the_verdict_on_a_case(command):
    Path("case/log.icoFoam").write_text("Time = 1\n")
    run = "compress", "case", "-o", "new.mfz", "--rel-tol", "1e-3", "--verify"
    said = command(*run)
    assert said.out.splitlines()[-1] == (
        "The archive is verified, and can replace its source, apart from log.icoFoam: "
        "decompress -o DIR/case.foam gives it back."
    )
    assert "\nphi " in said.out and "(solver's files)" in said.out
    assert "not read" not in said.err
    assert "an OpenFOAM case, as DIR/case.foam, without log" in command("info", "new.mfz").out
    assert json.loads(command("info", "new.mfz", "--json").out)["source"]["suffix"] == ".foam"
    said = command("compress", "new.mfz", "-o", "again.mfz", "--rel-tol", "1e-2")
    assert "it lacks the solver's files that new.mfz holds" in said.out
    assert "OpenFOAM" not in command("info", "again.mfz").out
    shutil.rmtree("case/2"), shutil.rmtree("case/3"), shutil.rmtree("case/4")
    said = command(*run, "--mesh-tol", "1e-3")
    assert "it lacks the solver's own files; the exact mesh" in said.out
    assert "phi" in said.err


def test_an_archive_inside_the_case_gets_a_note():
    for source, archive in (
        ("case", "case/a.mfz"),
        ("case/case.foam", "case/b.mfz"),
        ("case", "c.mfz"),
    ):
        with collecting() as notes:
            mf.compress(source, archive, rel_tol=0)
        assert ("move it out before" in "".join(notes)) == ("/" in archive)


@pytest.mark.parametrize("name", ["system/controlDict", "3/phi", "constant/polyMesh/boundary"])
def test_verifying_sees_the_solvers_files(name, monkeypatch):
    def change(_):
        text = (path := Path("case", name)).read_text()
        path.write_text(text.replace("\n2.", "\n3.", 1) if "phi" in name else text + "// more\n")

    monkeypatch.setattr(compression, "make_lasting", change)
    with pytest.raises(mf.OutputError, match=f"do not delete the source.*{name}"):
        mf.compress("case", "new.mfz", rel_tol=1e-3, verify=True)


@pytest.mark.parametrize("gone", [None, "mesh_tol", "system/*", "*/phi"])
def test_an_archive_with_more_of_the_case_is_kept(gone):
    mf.compress("case", "new.mfz", rel_tol=1e-3)
    before = Path("new.mfz").read_bytes()
    for path in Path("case").glob(gone or "nothing"):
        path.unlink()
    mf.compress("case", "new.mfz", rel_tol=1e-2, mesh_tol=1e-3 * (gone == "mesh_tol"))
    assert [x.read_bytes() for x in Path().glob("new.backup*")] == [before] * bool(gone)


def file(name):
    return {"name": name, "pieces": [], "mode": 0o644}


@pytest.mark.parametrize(
    "entries",
    [
        [file("HERE/escaped")],
        [file("../escaped")],
        [file("system/../../escaped")],
        [{"name": "../escaped"}],
        [{"name": "up", "link": "HERE"}],
        [{"name": "up", "link": ".."}],
        [{"name": "in", "link": "system"}, file("in/escaped")],
        [{"name": "system/up", "link": ".."}, {"name": "out", "link": "system/up/.."}],
        [file("system/controlDict")],
    ],
)
def test_a_forged_archive_writes_nothing(entries, monkeypatch, command):
    entries = json.loads(json.dumps(entries).replace("HERE", str(Path.cwd())))
    honest = Original.rest

    def forged(self, step, *more):
        found = honest(self, step, *more)
        found.index["files"] += entries * (step == STEPS - 1)
        return found

    monkeypatch.setattr(Original, "rest", forged)
    mf.compress("case", "forged.mfz", rel_tol=0)
    before = files("..")
    for folder in "new", "case":
        said = command("decompress", "forged.mfz", "-o", f"{folder}/case.foam", status=1)
        assert "cannot be restored safely" in said.err
        assert files("..") == before


def restoring(before):
    """Restore into the case in another process, which first runs some lines."""
    code = f"import os, resource, signal, pathlib\n{before}\nfrom meshframelets.cli import main\n"
    code += "main(['decompress', 'run.mfz', '-o', 'case/case.foam'])"
    root = str(Path(mf.__file__).parents[1])
    code = f"import sys; sys.path.insert(0, {root!r})\n{code}"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_a_disk_that_fills_leaves_all_as_it_was():
    before = files()
    # The system itself then refuses to let a file grow.
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))"
    ended = restoring(f"signal.signal(signal.SIGXFSZ, signal.SIG_IGN); {limit}")
    assert ended.returncode == 1
    assert ended.stderr == "error: case/case.foam: cannot write: File too large\n"
    assert files() == before


@pytest.mark.parametrize("call, count", [("write_bytes", 9), ("rename", 3)])
def test_a_kill_loses_nothing_and_a_rerun_completes(call, count):
    shutil.rmtree("case/6")
    mine = files("case")
    ended = restoring(
        f"real, left = pathlib.Path.{call}, list(range({count}))\n"
        "def call(path, *more):\n"
        "    if 'case' in path.parts and not (left and left.pop()):\n"
        "        os.kill(os.getpid(), signal.SIGKILL)\n"
        "    return real(path, *more)\n"
        f"pathlib.Path.{call} = call"
    )
    assert ended.returncode == -signal.SIGKILL
    for _ in range(2):
        left = files("case")
        for name, content in mine.items():
            places = name, f"case.backup/{name}", f"case.backup2/{name}"
            assert content in map(left.get, places)
        mf.decompress("run.mfz", "case/case.foam")
    assert {k: v for k, v in left.items() if not k.startswith("case.backup")} == files("back")


def other_records():
    """Return the kind, start and size of each group's other records."""
    reader = container.Reader(Path("run.mfz"))
    return [
        [
            (body[:1], x.start, record_size(body))
            for x in group.others
            for body in [reader.record(x)]
        ]
        for group in reader.groups
    ]


def damaged(at, count):
    data = bytearray(Path("run.mfz").read_bytes())
    data[at : at + count] = bytes(x ^ 0x55 for x in data[at : at + count])
    Path("bad.mfz").write_bytes(data)
    return "bad.mfz"


@pytest.mark.parametrize("group", [0, 1])
def test_damage_in_the_rest_costs_no_field_and_only_later_files(group, command, monkeypatch):
    sound, records = list(mf.read("run.mfz")), other_records()[group]
    assert {kind for kind, *_ in records} == {rest.INDEX, rest.BLOBS, rest.TRACK}
    places = [x for _, start, size in records for x in (start, start + size // 2, start + size - 6)]
    for at in places:
        with collecting() as notes:
            left = mf.decompress(damaged(at, 6), salvage=True)
        assert left.times == tuple(x.time for x in sound)
        for a, b in zip(left, sound, strict=True):
            assert np.array_equal(a.cell_data["p"], b.cell_data["p"])
        assert f"the solver's files, for steps {SPAN * group} to 5" in "".join(notes)
        assert not [text for text in notes if "nothing is lost" in text or "'p'" in text]
        run = "decompress", "bad.mfz", "--salvage", "-o", f"{at}/case.foam"
        said = command(*run, status=int(not group))
        first = {k: v for k, v in files("back").items() if k[0] not in "456"}
        assert files(str(at)) == (first if group else {})
        assert group or "no solver's files are left whole" in said.err
        for size in 1 << 30, 0:  # a large archive is not checked as it is opened
            monkeypatch.setattr(container, "_CHECK_AT_ONCE", size)
            assert "--salvage" in command("info", "bad.mfz", status=1).err


def test_one_wrong_byte_in_the_rest_is_repaired():
    for _, start, size in other_records()[0]:
        with collecting() as notes:
            mf.decompress(damaged(start + size // 2, 1), f"{start}/case.foam", salvage=True)
        assert "repaired one wrong byte in the solver's files" in notes[0]
        assert files(str(start)) == files("back")


def test_a_cut_archive_restores_its_first_times():
    Path("cut.mfz").write_bytes(Path("run.mfz").read_bytes()[: other_records()[1][0][1]])
    with collecting() as notes, pytest.raises(mf.InputError, match="step 4 is lost"):
        mf.decompress("cut.mfz", "one/case.foam", salvage=True, step=4)
    assert "restart" not in "".join(notes)
    assert len(mf.decompress("cut.mfz", "one/case.foam", salvage=True, step=2)) == 1
    assert files("one") == {k: v for k, v in files("back").items() if k[0] not in "12456"}
    assert len(mf.decompress("cut.mfz", "three/case.foam", salvage=True)) == SPAN
    mf.decompress("run.mfz", "all/case.foam", salvage=True)
    assert files("all") == files("back")


def test_a_damaged_archive_restores_one_step_of_a_netcdf_file(monkeypatch):
    zeta = np.random.default_rng(0).random((STEPS, 3))
    with netCDF4.Dataset("fort.63.nc", "w") as file:
        for name, size in {"time": None, "node": 3, "nele": 1, "nvertex": 3}.items():
            file.createDimension(name, size)
        file.createVariable("element", "i4", ("nele", "nvertex"))[:] = [[1, 2, 3]]
        file.createVariable("x", "f8", "node")[:] = 0, 1, 0
        file.createVariable("y", "f8", "node")[:] = 0, 0, 1
        file.createVariable("time", "f8", "time")[:] = range(STEPS)
        file.createVariable("zeta", "f8", ("time", "node"))[:] = zeta
    monkeypatch.setattr(storing, "group_length", lambda _: SPAN)
    mf.compress("fort.63.nc", "run.mfz", rel_tol=0)
    bad = damaged(other_records()[1][0][1], 20)
    with pytest.raises(mf.InputError, match="one of the first 3 with `step=`"):
        mf.decompress(bad, "back.nc", salvage=True)
    mf.decompress(bad, "back.nc", salvage=True, step=1)
    with netCDF4.Dataset("back.nc") as file:
        assert np.array_equal(file["zeta"][:], zeta[1:2])
