"""Polygons and polyhedra as elements: their sizes, moments, neighbours and boundary."""

import numpy as np
import polytopes
import pytest
import pyvista.examples

import meshframelets as mf
from meshframelets.core.cell import HEXAHEDRON
from meshframelets.mesh.elements import Elements

MESHES = {
    "voronoi": lambda: polytopes.voronoi(4),
    "octree": lambda: polytopes.octree(4),
    "warped octree": lambda: polytopes.warped(polytopes.octree(4), 0.02),
    "corners": lambda: polytopes.corners(3),
    "prisms": lambda: polytopes.extruded(polytopes.voronoi(4, 2), [0, 0.3, 1]),
    "polygons": lambda: polytopes.voronoi(8, 2),
    "flat corners": lambda: polytopes.corners(4, 2),
}


@pytest.fixture(scope="module", params=MESHES)
def elements(request):
    return Elements(MESHES[request.param]())


def test_the_moments_add_up_to_the_unit_box(elements):
    d, sizes, (centres, spreads) = elements.dimension, elements.sizes, elements.moments()
    assert sizes.min() > 0 and sizes.sum() == pytest.approx(1, 1e-12)
    assert np.allclose(centres, elements.centroids, 0, 1e-14)
    x = centres[:, :d] - 0.5
    second = np.tensordot(sizes, spreads[:, :d, :d] + x[:, None] * x[:, :, None], 1)
    # A hexahedron's face is bilinear, and the polyhedron beside it has four triangles there.
    assert np.allclose(sizes @ x, 0, 0, 1e-6) and np.allclose(second, np.eye(d) / 12, 0, 1e-6)


def test_only_the_box_is_boundary(elements):
    rim, d = elements.rim, elements.dimension
    walls = np.round(rim.centres[:, :d] - 0.5, 9)
    outward = np.sign(walls) * (np.abs(walls) == 0.5)
    areas = np.linalg.norm(rim.normals, axis=1)
    assert np.allclose(rim.normals[:, :d], outward * areas[:, None])
    assert areas.sum() == pytest.approx(2 * d)
    assert elements.corners[rim.cells[rim.corners.owners()], rim.corners.points].all()


def test_neighbours_share_a_face(elements):
    corners = elements.corners.astype(int)
    shared = (corners @ corners.T).toarray() * (1 - np.eye(len(elements)))
    near = elements.adjacency.toarray()
    assert (near == near.T).all() and (shared[near] >= elements.dimension).all()
    assert near[shared > 3].all() and near.any(axis=1).all()


def test_the_simplices_stand_for_their_cells(elements):
    cells, graph = elements.polytopes, elements.graph
    assert np.allclose(cells.virtual(elements.grid.points), cells.centroids, 0, 1e-12)
    assert cells.weights.data.min() > 0
    assert np.allclose(np.bincount(cells.owner, cells.volumes)[cells.cells], cells.sizes)
    sizes = np.bincount(graph.cell, graph.cotangent_weights[1])
    assert np.allclose(sizes[cells.cells], cells.sizes)
    assert np.allclose((graph.means @ graph.points)[cells.cells], cells.centroids)


def test_separate_cells_are_the_same_cells(elements):
    apart = Elements(elements.separate.grid.check())
    assert np.allclose(apart.sizes, elements.sizes)
    assert (apart.adjacency != elements.adjacency).nnz == 0


@pytest.mark.parametrize("name", ["Polyhedron", "PentagonalPrism", "HexagonalPrism", "Polygon"])
def test_sizes_are_those_of_vtk(name):
    cell = getattr(pyvista.examples.cells, name)()
    sizes = cell.compute_cell_sizes()
    assert Elements(mf.read(cell)[0]).sizes == pytest.approx(sizes["Area"] + sizes["Volume"])


def test_faces_may_face_any_way():
    ring = [[0, 0], [4, 0], [4, 1], [1, 1], [1, 4], [0, 4]]
    points = [[*corner, z] for z in (0, 2) for corner in ring]
    faces = [
        [*range(6)],
        [*range(6, 12)],
        *([k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6] for k in range(6)),
    ]
    for turns in np.random.default_rng(0).choice([-1, 1], (8, len(faces))):
        stored = [face[::turn] for face, turn in zip(faces, turns, strict=True)]
        elements = Elements(polytopes.mesh_of(points, [(42, stored)]))
        assert elements.sizes == pytest.approx([14])
        assert elements.centroids[0] == pytest.approx([19 / 14, 19 / 14, 1])
    with pytest.warns(mf.MeshFrameletsWarning, match="1 polyhedron leave a gap"):
        assert Elements(polytopes.mesh_of(points, [(42, faces[1:])])).sizes > 0


def test_a_warped_hexahedron_is_as_large_by_its_faces():
    mesh = polytopes.warped(polytopes.octree(3, 0), 0.1)
    faces = mesh.connectivity.reshape(-1, 8)[:, HEXAHEDRON.faces].tolist()
    by_faces = polytopes.mesh_of(mesh.points, [(42, each) for each in faces])
    assert np.allclose(Elements(by_faces).sizes, Elements(mesh).sizes, 1e-12)
