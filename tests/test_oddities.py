"""Repeated cells, hidden points, fill values and extreme sizes give the right values."""

import json

import numpy as np
import pytest
import pyvista as pv
from vtk_cells import parametric_nodes

import meshframelets as mf
from meshframelets.errors import collecting
from meshframelets.mesh.polygons import MAX_CORNERS, triangulate


def plane(field=lambda x, y: 1.0 * (x > 0.03), dtype=float, n=12):
    mesh = pv.Plane(i_resolution=n, j_resolution=n).triangulate().cast_to_unstructured_grid()
    mesh.clear_data()
    mesh["u"] = field(*mesh.points.T[:2].astype(float)).astype(dtype)
    return mesh


def total(d):
    return sum(np.nansum(d.energy(j)) for j in ("approx", *d.levels))


@pytest.mark.parametrize("shared", [True, False])
def test_repeated_cells_count_once(shared, tmp_path, command):
    once = plane()
    cells = once.cells_dict[5]
    extra = cells[:100, ::-1] + (0 if shared else once.n_points)
    twice = pv.UnstructuredGrid({5: np.r_[cells, extra]}, np.r_[once.points, once.points])
    twice["u"] = np.tile(once["u"], 2)
    twice.save(tmp_path / "a.vtu")
    for scope in "element", "mesh":
        assert total(mf.decompose(twice, scope=scope, levels=2)) == pytest.approx(
            total(mf.decompose(once, scope=scope, levels=2))
        )
    with collecting() as notes:
        s = mf.smoothness(twice)
    assert any("100 repeated cells" in text for text in notes)
    assert s.troubled.any() and s.error == pytest.approx(mf.smoothness(once).error)
    report = json.loads(command("info", tmp_path / "a.vtu", "--json").out)
    assert (report["repeated"], report["area"]) == (100, pytest.approx(1))
    mf.compress(twice, tmp_path / "a.mfz", rel_tol=1e-3)
    assert len(mf.read(tmp_path / "a.mfz")[0].types) == len(cells) + 100


@pytest.mark.parametrize(
    ("code", "size"), [(5, 3), (69, 15), (28, 9), (71, 20), (14, 5), (27, 13), (26, 15), (72, 64)]
)
def test_a_cell_on_its_own_points_is_a_repeat_in_mirror_order(code, size):
    nodes = parametric_nodes(code, size).round(9)
    spare = np.full((16, 3), 9.0)
    points = np.r_[nodes, nodes + 2, nodes[:, [1, 0, 2]], spare]
    mesh = pv.UnstructuredGrid(
        np.c_[[size] * 3, np.arange(3 * size).reshape(3, -1)], [code] * 3, points
    )
    with collecting() as notes:
        found = mf.decompose(mesh, np.ones(len(points)), cells="native")
    assert any("1 repeated cell" in text for text in notes)
    assert len(found.energy("approx")) == 2


def test_cells_that_share_only_their_corners_are_no_repeats():
    nodes = parametric_nodes(22, 6)
    bent = nodes + np.outer([0, 0, 0, 1, 1, 1], [0, 0, 0.1])
    mesh = pv.UnstructuredGrid({22: np.arange(12).reshape(2, 6)}, np.r_[nodes, bent])
    assert len(mf.decompose(mesh, np.ones(12)).energy("approx")) == 2


def test_copies_of_a_mesh_lend_each_other_their_fields():
    a, b = plane(), plane(lambda x, y: y)
    with collecting() as notes:
        mf.decompose(pv.MultiBlock([a, b]), "u")
    assert any("differs between the copies" in text for text in notes)
    b.rename_array("u", "p")
    assert total(mf.decompose(pv.MultiBlock([a, b]), "p")) == pytest.approx(1 / 12)


def test_pieces_that_overlap_count_once(tmp_path, command):
    mesh = plane(lambda x, y: 1 + 0 * x)
    for i, cells in enumerate((range(160), range(140, 288))):
        piece = mesh.extract_cells(cells)
        del piece.point_data["vtkOriginalPointIds"], piece.cell_data["vtkOriginalCellIds"]
        piece.save(tmp_path / f"p{i}.vtu")
    (tmp_path / "a.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
        '<Piece Source="p0.vtu"/><Piece Source="p1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    command("decompose", tmp_path / "a.pvtu", "-o", tmp_path / "out.pvtu")
    assert pv.read(tmp_path / "out.pvtu")["u_energy_approx"].sum() == pytest.approx(1)


def test_a_hidden_point_hides_its_cells(tmp_path):
    grid = pv.ImageData(dimensions=(6, 6, 1)).cast_to_structured_grid()
    grid["u"] = grid.points[:, 0] + 1e9 * (np.arange(36) == 14)
    grid.BlankPoint(14)
    grid.save(tmp_path / "a.vts")
    mesh = mf.read(tmp_path / "a.vts")[0]
    assert len(mesh.types) == sum(map(grid.IsCellVisible, range(25))) == 21
    assert mesh.point_data["u"].max() == 5


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize(
    ("fill", "given"),
    [
        (-99999, None),
        (9.969209968386869e36, None),
        (1e20, None),
        (-7.1, -7.1),
        (8.1234e30, 8.12e30),
    ],
)
def test_fill_values_are_missing(fill, given, dtype, tmp_path, command):
    mesh = plane(lambda x, y: np.where(x > 0.3, fill, 15 + np.sin(np.pi * y)), dtype, 40)
    holes = plane(lambda x, y: np.where(x > 0.3, np.nan, 15 + np.sin(np.pi * y)), dtype, 40)
    with collecting() as notes:
        d = mf.decompose(mesh, scope="mesh", fill_value=given)
    assert any("fill value" in text for text in notes)
    np.testing.assert_array_equal(d.approx, mf.decompose(holes, scope="mesh").approx)
    mesh.save(tmp_path / "a.vtu")
    flags = ["--fill-value", given] if given else []
    u = json.loads(command("info", tmp_path / "a.vtu", "--json", *flags).out)["fields"]["u"]
    assert (u["min"], u["max"], u["missing"]) == (14, 16, np.isnan(holes["u"]).sum())
    command("compress", tmp_path / "a.vtu", "-o", tmp_path / "a.mfz", "--rel-tol", 1e-4, *flags)
    error = np.abs(mf.read(tmp_path / "a.mfz")[0].point_data["u"] - mesh["u"])
    assert error.max() <= 2e-4 and not error[np.isnan(holes["u"])].any()


@pytest.mark.parametrize(
    ("low", "high", "given"),
    [
        (-9999, -5000, None),
        (0, 999, None),
        (1e15, 1e20, None),
        (0, 1e20, None),
        (-99999, 1, np.nan),
    ],
)
def test_data_is_not_taken_for_a_fill_value(low, high, given):
    mesh = plane(lambda x, y: np.where(x > 0, high, low))
    assert np.isfinite(mf.decompose(mesh, fill_value=given).values).all()


@pytest.mark.parametrize("size", [1e21, 1e-25])
def test_single_precision_of_any_size(size, tmp_path, command):
    def printed(scale, *arguments):
        mesh = plane(lambda x, y: scale * (np.sin(9 * x) + (y > 0.03)), np.float32)
        mesh.save(tmp_path / "a.vtu")
        text = command(*arguments, tmp_path / "a.vtu", "-o", tmp_path / "b.vtu").out
        return text, mf.read(tmp_path / "b.vtu")[0]

    for arguments in ["decompose"], ["decompose", "--scope", "mesh"], ["smoothness"], ["denoise"]:
        (_, plain), (text, scaled) = printed(1, *arguments), printed(size, *arguments)
        assert "nan" not in text and "inf" not in text
        for name, values in (scaled.point_data | scaled.cell_data).items():
            power = 2 if "energy" in name else name.endswith(("u", "error", "roughness", "approx"))
            if power:
                expected = (plain.point_data | plain.cell_data)[name]
                assert values.astype(float) / size**power == pytest.approx(expected, 1e-3, 1e-5)


def test_the_accessor_takes_the_active_array():
    mesh = plane()
    mesh.cell_data["u"] = np.full(mesh.n_cells, 7.0)
    mesh.set_active_scalars("u", preference="cell")
    assert (mesh.framelets.decompose()["u_cell_approx"] == 7).all()


def test_a_large_polygon_that_is_not_convex():
    angle = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    z = np.random.default_rng(0).uniform(0.3, 1, 1000) * np.exp(1j * angle)
    points = np.c_[z.real, z.imag, 0 * angle]
    a, b, c = z[triangulate(points, np.arange(1000)[None])[0]].T
    areas = ((b - a).conj() * (c - a)).imag
    assert areas.min() > 0 and areas.sum() == pytest.approx((z.conj() * np.roll(z, -1)).imag.sum())
    with pytest.raises(mf.InputError, match="limit"):
        triangulate(points, np.zeros((1, MAX_CORNERS + 1), int))


def test_the_work_for_each_field_does_not_grow_with_their_number(monkeypatch, tmp_path):
    from meshframelets.mesh import fields

    def looks(count):
        mesh, seen = plane(), []
        mesh.point_data.update({f"f{i}": mesh["u"] for i in range(count)})
        monkeypatch.setattr(fields, "_numeric", lambda values: not seen.append(1))
        mf.process("decompose", mesh, tmp_path / "a.vtu")
        return len(seen)

    assert looks(50) < 11 * looks(5)


@pytest.mark.parametrize(("lift", "counted"), [(0, True), (0.1, False)])
def test_info_counts_clockwise_triangles_only_in_a_plane(lift, counted, tmp_path, command):
    flat = plane()
    cells, points = flat.cells_dict[5].copy(), flat.points.astype(float)
    cells[:7] = cells[:7, ::-1]
    points[cells[-1, 0], 2] += lift
    mesh = pv.UnstructuredGrid({5: cells}, points)
    mesh.save(tmp_path / "a.vtu")
    notes = json.loads(command("info", tmp_path / "a.vtu", "--json").out)["notes"]
    assert any(text.startswith("7 clockwise triangles") for text in notes) == counted
