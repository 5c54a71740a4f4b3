import hashlib
import json
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import cases
import numpy as np
import pytest
import pyvista as pv
import pyvista.examples
from archives.damage import assert_on_purpose, groups_of, write
from archives.make import case_digests, digests
from fuzzing import mutations
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.api.info import describe
from meshframelets.codec.container import frames as container
from meshframelets.codec.fields import component
from meshframelets.codec.histories import encoding

ARCHIVES = Path(__file__).parents[1] / "archives"


def assert_same(a, b, lossy=()):
    assert a.same_mesh(b)
    assert (a.time, a.component_names, a.roles, a.field_degrees) == (
        b.time,
        b.component_names,
        b.roles,
        b.field_degrees,
    )
    for section in ("point_data", "cell_data", "field_data"):
        ours, theirs = getattr(a, section), getattr(b, section)
        assert list(ours) == list(theirs)
        for name, values in ours.items():
            assert (values.dtype, values.shape) == (theirs[name].dtype, theirs[name].shape)
            assert name in lossy or values.tobytes() == theirs[name].tobytes(), name


def test_nothing_else_is_lost(command, tmp_path):
    samples = pv.examples.cells
    mesh = pv.merge(
        [
            samples.Polyhedron(),
            samples.QuadraticWedge(),
            samples.PolyLine(),
            samples.Quadrilateral(),
        ],
        merge_points=False,
    )
    rng = np.random.default_rng(0)
    mesh.point_data.update(
        {"é u": rng.random(mesh.n_points), "kept": rng.random((mesh.n_points, 2), np.float32)}
    )
    mesh.cell_data.update({"id": np.arange(4) + 2**60, "label": ["a", "", "b", "long text"]})
    mesh.field_data["note"], mesh.field_data["constants"] = ["x"], rng.random(3)
    mesh.GetPointData().GetArray("kept").SetComponentName(1, "second")
    mesh.save(tmp_path / "in.vtu")
    command(
        "compress",
        tmp_path / "in.vtu",
        "-o",
        tmp_path / "x.mfz",
        "--abs-tol",
        0.1,
        "--field",
        "é u",
    )
    command("decompress", tmp_path / "x.mfz", "-o", tmp_path / "out.vtu")
    before, after = (mf.read(pv.read(tmp_path / name))[0] for name in ("in.vtu", "out.vtu"))
    assert_same(before, after, lossy=["é u"])
    assert 0 < np.abs(before.point_data["é u"] - after.point_data["é u"]).max() <= 0.1


def test_every_corpus_file_can_be_stored(corpus, tmp_path):
    for entry in json.loads((corpus / "index.json").read_text()):
        if (corpus / entry["file"]).stat().st_size < 700_000:
            source = mf.read(corpus / entry["file"])
            report = mf.compress(source, tmp_path / "x.mfz", rel_tol=1e-3)
            lossy = [
                name.removesuffix("_cell")
                for name, field in report["fields"].items()
                if field["error"]
            ]
            assert_same(source[-1], mf.read(tmp_path / "x.mfz")[-1], lossy)


def test_a_real_series_is_thirty_times_smaller(corpus, tmp_path):
    report = mf.compress(
        corpus / "dolfinx_diffusion_series/diffusion.xdmf", tmp_path / "x.mfz", rel_tol=1e-4
    )
    assert report["input"] > 30 * (tmp_path / "x.mfz").stat().st_size


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    mesh = cases.grid_mesh(25)
    mesh["still"] = np.cos(9 * mesh.points[:, 0])
    source = cases.save_series(mesh, folder / "in.pvd", 20)
    return mf.read(source), folder / "x.mfz", mf.compress(source, folder / "x.mfz", rel_tol=1e-3)


def test_a_series_stores_once_what_does_not_change(series, tmp_path):
    source, _, report = series
    single = mf.compress(source[10], tmp_path / "x.mfz", rel_tol=1e-3)["bytes"]
    assert report["bytes"]["mesh"] == single["mesh"]
    assert report["bytes"]["fields"]["u"] < 0.8 * 20 * single["fields"]["u"]
    assert report["bytes"]["fields"]["still"] < 2 * single["fields"]["still"] + 20 * 16


def test_steps_come_back_in_any_order(series):
    source, path, _ = series
    back = mf.decompress(path)
    assert back.times == source.times
    for step in (17, 3, 4, 4, 19, 0, 16, 15):
        u = source[step].point_data["u"]
        assert np.abs(back[step].point_data["u"] - u).max() <= 1e-3 * np.ptp(u)
        back[step].point_data["still"][:] = 0
        assert back[step].point_data["still"].max() > 0.99


def test_one_step_of_one_field_decodes_only_from_its_key_step(series, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(encoding, "encode", lambda *_: None)  # so that it is coded step by step
        mf.compress(series[0], tmp_path / "x.mfz", rel_tol=1e-3)
    calls, decode = [], component.decode
    monkeypatch.setattr(component, "decode", lambda *args: calls.append(1) or decode(*args))
    (mesh,) = mf.decompress(tmp_path / "x.mfz", step=17, fields="u")
    assert (list(mesh.point_data), mesh.time, len(calls)) == (["u"], 1.7, 2)


def test_a_moving_and_changing_mesh(tmp_path):
    source = cases.save_series(cases.grid_mesh(9), tmp_path / "in.pvd", 4)
    cases.save_raw(cases.grid_mesh(9).scale(2), tmp_path / "in_1.vtu")
    cases.save_raw(cases.grid_mesh(5, 2), tmp_path / "in_2.vtu")
    mf.compress(source, tmp_path / "x.mfz", abs_tol=1e-2)
    for before, after in zip(mf.read(source), mf.read(tmp_path / "x.mfz"), strict=True):
        assert_same(before, after, ["u"])
        assert np.abs(before.point_data["u"] - after.point_data["u"]).max() <= 1e-2


def test_the_commands(command, data, tmp_path):
    archive = tmp_path / "x.mfz"
    printed = command(
        "compress",
        data / "flow.vtu",
        "-o",
        archive,
        "--rel-tol",
        1e-2,
        "--abs-tol",
        "velocity=1e-5",
    )
    stored = json.loads(command("info", archive, "--json").out)["bytes"]
    assert stored["total"] == archive.stat().st_size
    assert stored["total"] - stored["mesh"] - sum(stored["fields"].values()) == stored["rest"] < 250
    assert f"{stored['fields']['u']:,}" in printed.out.splitlines()[1]
    command("denoise", archive, "-o", tmp_path / "out.vtu", "--sigma", 0)
    before, after = pv.read(data / "flow.vtu"), pv.read(tmp_path / "out.vtu")
    assert (
        np.abs(before["velocity"] - after["velocity"]).max()
        <= 1e-5
        < 1e-3
        < np.abs(before["u"] - after["u"]).max()
    )
    command("compress", data / "heat.pvd", "-o", archive, "--rel-tol", 1e-3)
    command("decompress", archive, "-o", tmp_path / "out.pvd")
    assert (
        pv.get_reader(tmp_path / "out.pvd").time_values
        == pv.get_reader(data / "heat.pvd").time_values
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give a tolerance"),
        (["--rel-tol", 1, "--abs-tol", 1], "not both"),
        (["--rel-tol", -1], "from 0 up"),
        (["--rel-tol", "nan"], "from 0 up"),
        (["--rel-tol", "small"], "NAME=number"),
        (["--rel-tol", "velocty=1"], "did you mean 'velocity'"),
        (["--rel-tol", "u=1", "--field", "velocity"], "no tolerance"),
    ],
)
def test_mistakes(command, data, tmp_path, options, message):
    assert (
        message
        in command("compress", data / "flow.vtu", "-o", tmp_path / "x.mfz", *options, status=1).err
    )
    assert not list(tmp_path.iterdir())


@pytest.fixture
def small(tmp_path):
    mf.compress(lagrange(*square(4), 2, shared=True, u=np.hypot), tmp_path / "x.mfz", rel_tol=1e-3)
    return tmp_path / "x.mfz"


def test_every_changed_byte_and_every_cut_is_refused(small):
    whole = small.read_bytes()
    changed = [
        whole[:i] + bytes([b ^ x]) + whole[i + 1 :]
        for i, b in enumerate(whole)
        for x in (1, 128, 255)
    ]
    for data in (*changed, *(whole[:i] for i in range(len(whole))), whole + b"\0"):
        small.write_bytes(data)
        with pytest.raises(mf.InputError) as refusal:
            mf.decompress(small)
        assert_on_purpose(refusal.value, data.hex())


def test_a_newer_version_is_refused(small):
    header = container.MAGIC + struct.pack("<H", container.VERSION + 1)
    small.write_bytes(header + struct.pack("<I", zlib.crc32(header)) + small.read_bytes()[14:])
    with pytest.raises(mf.InputError, match=f"has format version {container.VERSION + 1}.*upgrade"):
        mf.read(small)


def test_an_absurd_size_is_refused_at_once(small):
    whole = small.read_bytes()
    small.write_bytes(whole[:24] + b"\xff" * 8 + b"\x7f" + whole[33:])
    with pytest.raises(mf.InputError, match="claims more bytes"):
        mf.read(small)


def test_damage_under_a_valid_checksum_never_gives_wrong_numbers(small):
    (group,), (expected,) = groups_of(small), mf.read(small)
    refused = 0
    for description, record in mutations(group.tracks[0], 300):
        write(small, [replace(group, tracks=[record])])
        try:
            (values,) = (mesh := mf.read(small)[0]).point_data.values() or mesh.cell_data.values()
        except mf.InputError as error:
            assert_on_purpose(error, description)
            refused += 1
        else:
            assert values.tobytes() == expected.point_data["u"].tobytes(), description
    assert refused > 200


@pytest.mark.parametrize("path", sorted(ARCHIVES.glob("*.npz")), ids=lambda path: path.name)
def test_archives_of_every_released_version_open_unchanged(path):
    expected, found = np.load(path), {}
    for step, mesh in enumerate(mf.read(path.with_suffix(".mfz"))):
        arrays = {
            name: getattr(mesh, name) for name in ("points", "types", "offsets", "connectivity")
        }
        arrays |= {"time": mesh.time or 0.0} | mesh.point_data | mesh.cell_data | mesh.field_data
        found |= {f"{step}/{name}": np.asarray(values) for name, values in arrays.items()}
    assert found.keys() == set(expected)
    for name, values in found.items():
        assert (values.dtype, values.tobytes()) == (
            expected[name].dtype,
            expected[name].tobytes(),
        ), name


def test_a_large_archive_of_version_1_opens_unchanged():
    (mesh,) = mf.read(ARCHIVES / "v1_large.mfz")
    (x, y, _), u = mesh.points.T, mesh.point_data["u"]
    assert np.abs(u - np.sin(40 * x * y) - (x > 0.7) * (y > 0.9)).max() <= 1e-4
    assert hashlib.sha256(u.tobytes()).hexdigest()[:32] == "1008bea3f2a8234800fbda726605d655"


@pytest.mark.parametrize("path", sorted(ARCHIVES.glob("v[2-9]_*.mfz")), ids=lambda path: path.name)
def test_archives_from_version_2_open_unchanged(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    assert digests(path) == expected["arrays"]
    fields = describe(path).json()["fields"]
    assert {key: [f["min"], f["max"]] for key, f in fields.items()} == expected["ranges"]


def test_a_kept_case_comes_back_unchanged():
    expected = json.loads((ARCHIVES / "v3_openfoam.json").read_text())
    assert case_digests(ARCHIVES / "v3_openfoam.mfz") == expected["files"]
