import numpy as np
import pytest
import pyvista as pv
import pyvista.examples
from hypothesis import given
from hypothesis import strategies as st
from meshes import box, lagrange, one_cell, reference_nodes, square, total_energy, vtk_value

import meshframelets as mf

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5], [0.5, 0.5]]


def area(mesh):
    return mf.decompose(mesh, np.ones(mesh.n_points)).energy("approx").sum()


@pytest.mark.parametrize(
    ("code", "nodes"),
    [
        *((code, np.vstack([reference_nodes(2), [1 / 3, 1 / 3]])) for code in (34, 69)),
        *((76, reference_nodes(degree)) for degree in (1, 2, 3, 6)),
        (22, reference_nodes(2)),
    ],
)
def test_other_triangles_keep_the_function_that_vtk_sees(code, nodes):
    rng = np.random.default_rng(0)
    cell = one_cell(code, nodes + rng.uniform(-0.02, 0.02, nodes.shape), u=rng.random(len(nodes)))
    out = mf.decompose(cell).to_pyvista()
    for at in [(0.2, 0.3), (0.7, 0.1), (0.0, 0.4)]:
        assert np.allclose(
            np.hstack(vtk_value(out, "u", 0, *at)), np.hstack(vtk_value(cell, "u", 0, *at))
        )


@pytest.mark.parametrize(("code", "size"), [(9, 4), (70, 4), (23, 8), (28, 9), (70, 9)])
def test_quadrilaterals_are_halved_at_their_degree(code, size):
    x, y = np.array(SQUARE[:size], float).T
    degree = 1 if size == 4 else 2
    with pytest.warns(mf.MeshFrameletsWarning, match="split 1 .*quadrilateral into triangles"):
        d = mf.decompose(one_cell(code, SQUARE[:size], u=(x + 2 * y) ** degree))
    assert np.allclose(d.values, (d.points @ [1, 2, 0]) ** degree)
    assert total_energy(d).sum() == pytest.approx({1: 8 / 3, 2: 166 / 15}[degree])


@pytest.mark.parametrize("start", range(4))
def test_a_dart_is_cut_along_its_inner_diagonal(start):
    assert area(
        one_cell(9, np.roll([[0, 0], [2, 0], [0.5, 0.5], [0, 2]], start, axis=0))
    ) == pytest.approx(1)


@given(st.integers(0, 10**6), st.integers(3, 30), st.booleans())
def test_polygons_keep_their_area(seed, size, clockwise):
    radii = np.random.default_rng(seed).uniform(0.1, 1, size)
    z = radii * np.exp(2j * np.pi * np.arange(size) / size)
    polygon = one_cell(7, np.c_[z.real, z.imag][:: -1 if clockwise else 1]).rotate_y(seed % 180)
    assert area(polygon) == pytest.approx((z.conj() * np.roll(z, -1)).imag.sum() / 2)


def test_a_polygon_with_corners_in_line_has_no_flat_triangle():
    polygon = one_cell(7, [[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 1]])
    areas = mf.decompose(polygon, np.ones(8)).energy("approx")
    assert areas.min() > 0.4
    assert areas.sum() == pytest.approx(3)


def test_mixed_cells_keep_their_order_and_data_with_one_note():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 2, 0], [0, 0, 1.0]]
    cells = [2, 0, 1, 5, 0, 1, 2, 3, 4, 4, 0, 1, 2, 5, 4, 0, 1, 2, 3, 3, 0, 1, 5, 1, 4]
    mesh = pv.UnstructuredGrid(cells, [3, 6, 10, 8, 5, 1], points)
    mesh.cell_data["tag"] = np.arange(6) * 10
    with pytest.warns(mf.MeshFrameletsWarning) as notes:
        out = mf.decompose(mesh, "coordinates").to_pyvista()
    assert [str(note.message) for note in notes] == [
        "split 1 triangle strip, 1 pixel into triangles on the same nodes; "
        "skipped 1 vertex, 1 line, 1 tetrahedron; `cells='native'` takes the volume cells instead"
    ]
    assert out["tag"].tolist() == [10, 10, 10, 30, 30, 40]
    assert out["source_cell"].tolist() == [1, 1, 1, 3, 3, 4]
    a, b, c = out.points.reshape(-1, 3, 3)[:5].transpose(1, 0, 2)
    assert np.cross(b - a, c - a)[:, 2].tolist() == [1] * 5


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (one_cell(70, np.zeros((15, 2))), "1 Lagrange quadrilateral of 15 nodes"),
        (one_cell(69, SQUARE), "of 9 nodes"),
        (one_cell(69, reference_nodes(21)), "order 21"),
        (one_cell(76, reference_nodes(2), RationalWeights=np.arange(1.0, 7)), "rational Bézier"),
        (one_cell(41, SQUARE), "1 convex point set.*surface=True"),
        (one_cell(5, [[0, 0], [1, 0], [np.nan, 1]]), "point 2"),
    ],
)
def test_what_cannot_be_interpreted_is_refused_by_name(cell, message):
    with pytest.raises(mf.InputError, match=message):
        mf.decompose(cell, "coordinates")


def test_a_mesh_with_no_field_offers_its_shape():
    with pytest.raises(mf.MeshFrameletsError, match="field='coordinates'"):
        mf.decompose(lagrange(*square(2), 1))


@pytest.mark.parametrize(
    ("code", "order"),
    [(10, 1), (12, 1), (13, 1), (14, 1), (24, 2), (25, 2), (29, 2), (71, 4), (72, 2)],
)
def test_the_outer_surface_of_a_cube(code, order):
    mesh = box(code, order)
    mesh["u"] = mesh.points[:, 0] ** order
    d = mf.decompose(mesh, "u", surface=True)
    # The face x = 2 and the four faces along x.
    exact = 4 * 4**order + 4 * 2 * 2 ** (2 * order + 1) / (2 * order + 1)
    assert total_energy(d).sum() == pytest.approx(exact)


def test_the_surface_has_no_faces_between_pieces():
    mesh = box(10).separate_cells()
    mesh.points += np.random.default_rng(0).normal(0, 1e-8, mesh.points.shape)
    assert total_energy(mf.decompose(mesh, lambda x, y: 1, surface=True)).sum() == pytest.approx(24)


def test_polyhedra_have_a_surface_and_survive_conversion():
    mesh = pv.examples.cells.Polyhedron()
    again = mf.read(mesh)[0].to_pyvista()
    assert again.volume == pytest.approx(mesh.volume)
    d = mf.decompose(again, lambda x, y: 1, surface=True)
    assert total_energy(d).sum() == pytest.approx(mesh.extract_surface(algorithm=None).area)
