"""OpenFOAM cases: their cell values are means, and their marked cells become a cellSet."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_array_equal

import meshframelets as mf
from meshframelets.errors import collecting
from meshframelets.mesh.merge import merge

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")


def write(path, kind, body, more=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    head = f"version 2.0; format ascii; class {kind}; {more} object {path.name};"
    path.write_text(f"FoamFile\n{{ {head} }}\n{body}\n")


def listed(rows, size=""):
    items = (f"{size}({' '.join(map(str, x))})" if np.ndim(x) else str(x) for x in rows)
    return f"{len(rows)}\n(\n" + "\n".join(items) + "\n)"


def make_case(folder, shape=(8, 8, 1), mesh="constant"):
    """Write a box of shuffled cells, in each of whose two fields one cell stands out."""
    grid = pv.ImageData(dimensions=np.add(shape, 1)).to_hexahedra()
    order, faces = np.random.default_rng(0).permutation(grid.n_cells), {}
    for number, cell in enumerate(order):
        for face in grid.get_cell(cell).faces:
            faces.setdefault(frozenset(face.point_ids), [face.point_ids]).append(number)
    faces = sorted(faces.values(), key=lambda face: (-len(face), face[1:]))
    inner, home = sum(len(face) == 3 for face in faces), folder / mesh / "polyMesh"
    write(home / "points", "vectorField", listed(grid.points.tolist()))
    write(home / "faces", "faceList", listed([face[0] for face in faces], 4))
    counts = f'note "nPoints:{grid.n_points} nCells:{grid.n_cells}";'
    write(home / "owner", "labelList", listed([face[1] for face in faces]), counts)
    write(home / "neighbour", "labelList", listed([face[2] for face in faces[:inner]]))
    wall = f"type wall; nFaces {len(faces) - inner}; startFace {inner};"
    write(home / "boundary", "polyBoundaryMesh", f"1(w {{ {wall} }})")
    for name, cell in ("p", 5), ("T", 40):
        values = listed((np.arange(grid.n_cells) == cell) * 1.0)
        body = f"dimensions [0 0 0 0 0 0 0]; internalField nonuniform List<scalar> {values};"
        write(folder / "1" / name, "volScalarField", body + "boundaryField{w{type zeroGradient;}}")
    (folder / "a.foam").touch()
    return folder / "a.foam", grid.cell_centers().points[order]


def cells_in(path):
    count, numbers = re.search(r"\n(\d+)\n\(([\d\s]*)\)", path.read_text()).groups()
    assert len(numbers.split()) == int(count)
    return np.array(numbers.split(), int)


@pytest.mark.parametrize(
    ("shape", "directions"), [((8, 1, 8), "tan1 tan2"), ((4, 4, 4), "tan1 tan2 normal")]
)
def test_the_set_has_the_marks_of_all_fields_in_openfoams_numbers(tmp_path, shape, directions):
    case, centres = make_case(tmp_path, shape)
    found = mf.process("smoothness", case, tmp_path / "out.vtu", cell_set="hot")
    out, sets = pv.read(tmp_path / "out.vtu"), tmp_path / "constant/polyMesh/sets"
    assert_array_equal(out.cell_centers().points, centres)
    assert (out["p_marking"] != out["T_marking"]).any()
    assert_array_equal(cells_in(sets / "hot"), np.flatnonzero(out["p_marking"] | out["T_marking"]))
    assert found["next"] == [f"refineMesh -case {tmp_path} -dict {sets}/hotDict -overwrite"]
    text = (sets / "hotDict").read_text()
    assert "set hot;" in text and f"directions ({directions});" in text
    if shape[1] == 1:
        assert [x.split()[1] for x in re.findall(r"tan\d \((.*?)\)", text)] == ["0", "0"]


def test_a_set_replaces_only_our_own(tmp_path):
    case, _ = make_case(tmp_path)
    sets = tmp_path / "constant/polyMesh/sets"
    mf.smoothness(case, "p", cell_set="hot")
    write(sets / "mine", "cellSet", "1(0)")
    series = mf.read(case)
    marks = mf.smoothness(series, "T", cell_set="hot").marking
    assert_array_equal(cells_in(sets / "hot"), np.flatnonzero(marks))
    for name in "mine", tmp_path / "1/p":
        with pytest.raises(mf.OutputError, match="the case's own file"):
            mf.smoothness(series, "p", cell_set=name)
    found = mf.process("smoothness", series, tmp_path / "a.pvtu", cell_set=tmp_path / "away")
    assert [line.split()[0] for line in found["next"]] == ["mkdir", "cp", "refineMesh"]
    assert sorted(file.name for file in sets.iterdir()) == ["hot", "hotDict", "mine"]


def test_a_mesh_in_a_time_folder_has_its_own_sets(tmp_path):
    make_case(tmp_path, (7, 7, 1))
    case, _ = make_case(tmp_path, mesh="1")
    assert mf.process("smoothness", case, cell_set="hot")["marked"]
    assert (tmp_path / "1/polyMesh/sets/hot").is_file()


def test_what_would_give_wrong_numbers_is_refused(tmp_path):
    case, _ = make_case(tmp_path)
    series = mf.read(case)
    for source, options in (series, {"surface": True}), (series[0], {}):
        with pytest.raises(mf.ArgumentError, match="needs OpenFOAM's own cells"):
            mf.process("smoothness", source, cell_set="hot", **options)
    with pytest.raises(mf.ArgumentError, match="no set named"):
        mf.process("smoothness", series, cell_set="a b")
    shutil.copytree(tmp_path / "constant/polyMesh", tmp_path / "constant/solid/polyMesh")
    with pytest.raises(mf.InputError, match="the regions solid"):
        mf.process("smoothness", series, cell_set="hot")
    for time in "12":
        (tmp_path / "processor0" / time).mkdir(parents=True)
    with pytest.raises(mf.InputError, match="reconstructPar"):
        mf.process("smoothness", series, cell_set="hot")
    assert not list(tmp_path.rglob("sets"))


def test_means_survive_every_way_to_a_field(tmp_path):
    case, _ = make_case(tmp_path)
    mesh = mf.read(case)[0]
    with collecting():
        for source, field, options in (
            (mesh, "p", {}),
            (mesh, "p", {"surface": True}),
            (mesh, "p", {"fill_value": -1}),
            (mesh, np.ones((64, 1, 3)), {}),
            (merge([mesh, mesh]), "p", {}),
            (pv.POpenFOAMReader(case).read(), "p_cell", {}),
        ):
            assert mf.denoise(source, field, **options)._field.means
        assert not mf.denoise(mesh, "p", cell_fields="constant")._field.means
        assert not mf.denoise(mesh.to_pyvista(), "p")._field.means
        mf.process("denoise", mesh, tmp_path / "clean.pvtu")
    assert mf.read(tmp_path / "clean.pvtu")[0].cell_means


def test_an_archives_labels_keep_means():
    from meshframelets.codec.container.labels import pack_labels, read_labels

    mesh = mf.read(pv.Plane().compute_cell_sizes())[0]
    plain, mesh.cell_means = read_labels(pack_labels(mesh)), True
    assert read_labels(pack_labels(mesh)) == plain | {"cell_means": True} != plain


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_foamtovtk_is_known_by_its_comment_or_title(tmp_path, name):
    pv.Plane().cast_to_unstructured_grid().save(file := Path(tmp_path, name), binary=False)
    assert not mf.read(file)[0].cell_means
    first, second, rest = file.read_text().split("\n", 2)
    sign = "case='cavity' region='region0' time='0.5' index='100'"
    file.write_text(
        "\n".join([first, sign if name == "a.vtk" else f"<!-- {sign} -->{second}", rest])
    )
    assert mf.read(file)[0].cell_means
