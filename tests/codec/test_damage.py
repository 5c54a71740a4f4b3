"""Damage that no checksum shows is refused by a check, or else does no harm."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from archives.damage import assert_on_purpose, old_steps, resealed, write, write_index, write_old

import meshframelets as mf
from meshframelets.api.info import describe
from meshframelets.codec.container.groups import Packed
from meshframelets.codec.container.records import Method, Record
from meshframelets.codec.geometry import cells, points
from meshframelets.mesh.grid import Grid

ARCHIVES = Path(__file__).parents[1] / "archives"
SMALL = sorted(path for path in ARCHIVES.glob("*.mfz") if path.stem != "v1_large")
RESTORED = {"v3_openfoam": "case.foam", "v3_exodus": "out.e", "v3_coastal": "out.nc"}
FACES = np.array([4, 3, 0, 1, 2, 3, 0, 1, 3, 3, 1, 2, 3, 3, 0, 2, 3])


def refusal(path, description="", restored=None):
    """Return the message with which an archive is refused, if it is."""
    try:
        for mesh in mf.read(path):
            mesh.check()
        describe(path)
        if restored:
            with TemporaryDirectory(dir=path.parent) as folder:
                mf.decompress(path, Path(folder, restored))
    except mf.InputError as error:
        assert_on_purpose(error, description)
        return str(error)
    return ""


@pytest.mark.parametrize("source", SMALL, ids=lambda path: path.stem)
def test_any_record_may_be_damaged(source, tmp_path):
    path, restored = tmp_path / "x.mfz", RESTORED.get(source.stem)
    changes = resealed(source, path, 60)
    assert sum(bool(refusal(path, change, restored)) for change in changes) > 36


def polyhedron(faces=FACES, offsets=(0, 17), records=()):
    grid = Grid.from_blocks(np.eye(4)[:, :3], [(42, np.arange(4)[None])])
    grid = replace(grid, faces=faces, face_offsets=np.array(offsets))
    return Packed([None], cells.encode(grid), [points.encode(grid)], [b""], records)


def array(name="u", shape=()):
    return Record("point_data", name, np.dtype(float), shape, Method.EXACT, b"\1").pack(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"faces": np.r_[FACES[:-1], 4]}, "a face refers to a point that is not there"),
        ({"faces": np.r_[FACES[:-1], -1]}, "the faces do not match"),
        ({"offsets": (-40, 17)}, "the faces do not match"),
        ({"records": [array().replace(b"u", b"\xff")]}, "name is no text"),
        ({"records": [array(shape=(1,) * 70)]}, "too many dimensions"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, changes, message):
    write(tmp_path / "x.mfz", [polyhedron(records=[array()])])
    assert not refusal(tmp_path / "x.mfz")
    write(tmp_path / "x.mfz", [polyhedron(**changes)])
    assert message in refusal(tmp_path / "x.mfz")


def test_polyhedra_may_be_damaged(tmp_path):
    write(source := tmp_path / "sound.mfz", [polyhedron(records=[array()])])
    path = tmp_path / "x.mfz"
    assert sum(bool(refusal(path, change)) for change in resealed(source, path, 300)) > 180


@pytest.mark.parametrize(
    "text", [b"", b"7", b"[]", b"[7]", b'{"a":1}', b"[[null,14]]", b"[[0,14,14,14,1]]", b"\xff"]
)
def test_an_index_of_the_wrong_form(tmp_path, text):
    write_old(path := tmp_path / "x.mfz", old_steps(SMALL[0]))
    write_index(path, text)
    assert "its index cannot be read" in refusal(path)


def test_a_series_needs_all_its_times(tmp_path):
    write(tmp_path / "x.mfz", [replace(polyhedron(), times=[0.5]), polyhedron()])
    assert "has no time" in refusal(tmp_path / "x.mfz")
