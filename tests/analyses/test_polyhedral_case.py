"""Every analysis on an OpenFOAM case with polyhedra beside hexahedra."""

import numpy as np
import polytopes
import pytest
import pyvista as pv

import meshframelets as mf
from meshframelets.core.cell import HEXAHEDRON
from meshframelets.mesh.records import split_records

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")


def write(path, kind, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"FoamFile\n{{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n{body}\n"
    )


def listed(items):
    return f"{len(items)}\n(\n" + "\n".join(map(str, items)) + "\n)"


def bracketed(row):
    return f"({' '.join(map(str, row))})"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """A locally refined cube, with the cell means of a linear field."""
    folder, mesh, faces, values = tmp_path_factory.mktemp("case"), polytopes.octree(6), {}, []
    for cell, nodes in enumerate(np.split(mesh.connectivity, mesh.offsets[1:-1])):
        rings = nodes[HEXAHEDRON.faces]
        if len(stream := mesh.faces[slice(*mesh.face_offsets[cell : cell + 2])]):
            offsets, points = split_records(stream[1:], stream[0], "faces")
            rings = np.split(points, offsets[1:-1])
        for ring in rings:
            faces.setdefault(frozenset(ring), [ring]).append(cell)
        x = mesh.points[nodes]
        values.append(float((x.min(axis=0) + x.max(axis=0)) @ [1, 2, -0.5]))
    faces = sorted(faces.values(), key=lambda face: (-len(face), face[1:]))
    inner, home = sum(len(face) == 3 for face in faces), folder / "constant/polyMesh"
    write(home / "points", "vectorField", listed([*map(bracketed, mesh.points.tolist())]))
    write(home / "faces", "faceList", listed([f"{len(f[0])}{bracketed(f[0])}" for f in faces]))
    write(home / "owner", "labelList", listed([face[1] for face in faces]))
    write(home / "neighbour", "labelList", listed([face[2] for face in faces[:inner]]))
    wall = f"type wall; nFaces {len(faces) - inner}; startFace {inner};"
    write(home / "boundary", "polyBoundaryMesh", f"1(w {{ {wall} }})")
    body = f"dimensions [0 0 0 0 0 0 0]; internalField nonuniform List<scalar> {listed(values)};"
    write(folder / "1/p", "volScalarField", body + "boundaryField{w{type zeroGradient;}}")
    (folder / "case.foam").touch()
    return folder / "case.foam"


@pytest.mark.parametrize(
    ("analysis", "zeros"),
    [("decompose", ["p_detail1"]), ("smoothness", ["p_troubled", "p_error", "p_marking"])],
)
def test_a_linear_field_has_no_detail_and_no_flags(case, analysis, zeros, tmp_path):
    mf.process(analysis, case, tmp_path / "out.vtu")
    out, given = pv.read(tmp_path / "out.vtu"), mf.read(case)[-1]
    assert set(given.types) == {12, 42} and np.array_equal(out.celltypes, given.types)
    assert out.volume == pytest.approx(1)
    for name in zeros:
        assert np.abs(out.cell_data[name]).max() < 1e-9, name


def test_the_other_analyses_take_it(case, tmp_path):
    assert np.allclose(mf.denoise(case).values, mf.read(case)[-1].cell_data["p"])
    assert mf.spectrum(case).energy.sum() == pytest.approx(4 * 5.25 / 12, 0.03)
    mf.process("size-field", case, tmp_path / "sizes.vtu", count=500)
