"""Cells with repeated nodes give what the plain cells give."""

import numpy as np
import pytest
import pyvista as pv
import pyvista.examples
from meshes import box

import meshframelets as mf
from meshframelets.mesh.elements import Elements

EDGES = {
    9: "01 12 23 30",
    12: "01 12 23 30 45 56 67 74 04 15 26 37",
    13: "01 12 20 34 45 53 03 14 25",
    14: "01 12 23 30 04 14 24 34",
    10: "01 12 20 03 13 23",
    5: "01 12 20",
}
QUADRATIC = {5: 22, 9: 23, 10: 24, 12: 25, 13: 26, 14: 27}
# The plain type, the type that holds it, and the plain corner at each corner of that.
PATTERNS = [
    (10, 12, "01223333"),  # Ansys, Abaqus, Tecplot
    (10, 12, "01233333"),  # LS-DYNA
    (10, 12, "01203333"),
    (10, 13, "012333"),
    (10, 14, "01223"),
    (14, 12, "01234444"),
    (14, 13, "041342"),
    (13, 12, "01223455"),  # Ansys, Abaqus, Tecplot
    (13, 12, "03412552"),  # along another axis
    (13, 12, "10342255"),  # LS-DYNA
    (13, 12, "01203453"),  # OpenFOAM, on the axis of a wedge
    (5, 9, "0122"),
    (5, 9, "0012"),
]


def plain(code, quadratic):
    mesh = box(code, 1) if code != 5 else pv.Plane(i_resolution=3, j_resolution=3).triangulate()
    points, nodes = mesh.points.astype(float), mesh.cast_to_unstructured_grid().cells_dict[code]
    points = points + np.random.default_rng(0).uniform(-0.03, 0.03, points.shape) * (code != 5)
    if quadratic:
        ends = np.sort(nodes[:, [list(map(int, edge)) for edge in EDGES[code].split()]], axis=2)
        edges, middle = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
        nodes = np.c_[nodes, len(points) + middle.reshape(len(nodes), -1)]
        points = np.vstack([points, points[edges].mean(axis=1)])
    return points, nodes


def with_field(code, nodes, points):
    mesh = pv.UnstructuredGrid({code: nodes}, points)
    mesh.point_data["u"] = np.sin(points @ [1, 0.7, 0.4])
    return mesh


# A quadratic cell in LS-DYNA's pattern would have no node between its corners 0 and 2.
@pytest.mark.parametrize(
    ("code", "stored", "pattern", "quadratic"),
    [(*row, q) for row in PATTERNS for q in (False, True) if not (q and row[2] == "01233333")],
)
def test_collapsed_cells_are_the_plain_ones(code, stored, pattern, quadratic):
    points, nodes = plain(code, quadratic)
    slots = list(map(int, pattern))
    if quadratic:
        spans = [*map(str, range(max(slots) + 1)), *EDGES[code].split()]
        edges = [{pattern[int(a)], pattern[int(b)]} for a, b in EDGES[stored].split()]
        slots += [[*map(set, spans)].index(edge) for edge in edges]
        code, stored = QUADRATIC[code], QUADRATIC[stored]
    collapsed, expected = (
        with_field(stored, nodes[:, slots], points),
        with_field(code, nodes, points),
    )
    with pytest.warns(mf.MeshFrameletsWarning, match="repeat nodes"):
        found = mf.decompose(collapsed, scope="mesh").to_pyvista()
    expected = mf.decompose(expected, scope="mesh").to_pyvista()
    assert (found.celltypes == code).all()
    assert np.allclose(*(Elements(mf.read(x)[0]).sizes for x in (collapsed, expected)))
    for name in expected.array_names:
        assert np.allclose(found[name], expected[name], 1e-6, 1e-12), name


def test_tetrahedra_stored_as_hexahedra_have_their_error():
    points, nodes = plain(10, False)
    errors = [
        mf.smoothness(with_field(code, nodes[:, list(map(int, pattern))], points)).error
        for code, pattern in [(10, "0123"), (12, "01223333"), (12, "01233333")]
    ]
    assert errors[0].min() > 0 and np.allclose(errors, errors[0])


@pytest.mark.parametrize(("code", "pattern"), [(12, "01234566"), (13, "013455"), (12, "01224456")])
def test_other_collapsed_cells_are_polyhedra_of_the_same_volume(code, pattern):
    points = pv.examples.cells.Hexahedron().points + np.random.default_rng(0).uniform(
        0, 0.1, (8, 3)
    )
    mesh = with_field(code, np.array([list(map(int, pattern))]), points)
    elements = Elements(mf.read(mesh)[0])
    assert elements.grid.types.tolist() == [42]
    within = mf.decompose(mesh, np.ones(8), scope="element")  # which integrates the collapsed map
    assert elements.sizes == pytest.approx(within.energy("approx"))


def test_a_flattened_cell_gains_no_volume():
    points = np.random.default_rng(0).random((4, 3))
    elements = Elements(mf.read(with_field(12, np.array([[0, 1, 2, 3] * 2]), points))[0])
    assert elements.grid.types.tolist() == [12] and elements.sizes == [0]
