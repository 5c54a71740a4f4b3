"""`troubled`, `decay` and `roughness` do not depend on the cells' quality, shape or numbering."""

from functools import cache

import cases
import numpy as np
import polytopes
import pytest
import pyvista as pv
import rough

import meshframelets as mf
from meshframelets.io.objects import from_object
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.fields import field_of
from meshframelets.methods.indicators.fronts import Fronts


def fronts(mesh, name="u", regions=None):
    """The indicators alone, which spares the error estimate's time."""
    grid = mesh if isinstance(mesh, mf.Mesh) else from_object(mesh)
    return Fronts(field_of(grid, Elements(grid, "native"), name), regions)


@cache
def simplices(name):
    return rough.MESHES[name](seed=len(name))


def sampled(points, cells, degree, function):
    """A mesh with a function as `u`, which at degree 0 is a cell field."""
    if degree:
        return rough.mesh_of(points, cells, degree, function)
    mesh = rough.mesh_of(points, cells)
    mesh.cell_data["u"] = function(*points[cells].mean(axis=1).T)
    return mesh


def as_in_a_file(mesh, seed):
    return rough.rounded(rough.rotated(rough.renumbered(mesh, seed), seed), [None, 6][seed % 2])


def plane(x, y, z):
    return x + 0.2 * y - 0.5713


@pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")
@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize("name", rough.MESHES)
def test_a_smooth_field_is_not_troubled(name, degree):
    found = fronts(as_in_a_file(sampled(*simplices(name), degree, rough.smooth), degree))
    assert found.troubled.mean() < 0.003
    assert (found.decay < 1).mean() < 0.02
    assert found.roughness.max() < 0.1


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("name", rough.MESHES)
def test_a_linear_field_is_never_troubled(name, degree):
    points, cells = simplices(name)
    slope = [1, -2, 3] / np.maximum(np.ptp(points, axis=0), 1e-9)  # as much across as along
    found = fronts(rough.rotated(sampled(points, cells, degree, lambda *x: slope @ x)))
    assert not found.troubled.any()
    assert found.decay.min() > 9 and found.roughness.max() < 1e-6


@pytest.mark.parametrize("degree", range(3))
@pytest.mark.parametrize("name", [name for name in rough.MESHES if "%" not in name or "." in name])
def test_a_front_among_slivers_is_found(name, degree):
    points, cells = simplices(name)
    mesh = sampled(points, cells, degree, lambda *x: rough.smooth(*x) / 2 + (plane(*x) > 0))
    flags, distance = fronts(mesh).troubled, plane(*points[cells].T)
    assert flags[np.ptp(np.sign(distance), axis=0) > 0].mean() > 0.9
    assert np.abs(distance.mean(axis=0))[flags].max() < 2.5 * np.median(np.ptp(distance, axis=0))


@pytest.mark.parametrize("degree", range(3))
def test_numbering_turning_and_stretching_change_no_flag(degree):
    points, cells = rough.shaken(9, 0.01)
    mesh = sampled(points, cells, degree, lambda *x: rough.smooth(*x) / 2 + (plane(*x) > 0))
    plain, moved = fronts(mesh), rough.rotated(rough.renumbered(mesh))
    np.testing.assert_array_equal(fronts(moved).troubled, plain.troubled[moved["was"]])
    np.testing.assert_allclose(fronts(moved).decay, plain.decay[moved["was"]], atol=1e-3)
    assert (fronts(mesh.scale([1, 1, 1e-4])).troubled != plain.troubled).mean() < 0.02


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("name", ["Triangles shaken by 10%", "Gmsh, one cell thick"])
def test_a_magnitude_has_no_front_where_it_touches_zero(name, degree):
    def stress(x, y, z):
        return (2 - x) * (y - 0.47 - 0.1 * x)

    mesh = rough.mesh_of(*simplices(name), degree, lambda *x: np.hypot(stress(*x), 1e-3))
    assert not fronts(mesh).troubled.any()
    # A shock into still fluid touches 0 too.
    mesh["u"] = np.where(plane(*mesh.points.T) < 0, 1 + mesh.points[:, 1], 0)
    points, cells = simplices(name)
    assert fronts(mesh).troubled[np.ptp(np.sign(plane(*points[cells].T)), axis=0) > 0].mean() > 0.9


def test_the_smooth_edge_of_a_hole_is_not_troubled():
    """Kirsch's displacements, on one layer of curved cells that grow from the hole."""
    mesh = rough.mesh_of(*rough.plate(9, 0.5), 2)
    r, angle = 8 ** mesh.points[:, 0], np.pi / 2 * mesh.points[:, 1]
    mesh.points[:, :2] = np.c_[r * np.cos(angle), r * np.sin(angle)]
    first = np.c_[(3 * r + 6 / r) * np.cos(angle), (-r - 2 / r) * np.sin(angle)]
    mesh["u"] = first + (2 / r - 2 / r**3)[:, None] * np.c_[np.cos(3 * angle), np.sin(3 * angle)]
    assert not fronts(mesh).troubled.any()


@pytest.mark.parametrize("digits", ["all", None, 6])
def test_each_cell_has_its_own_degree(digits):
    points, cells = rough.shaken(7, 0.2, 2)
    own = np.random.default_rng(0).integers(1, 5, len(cells))
    values = np.empty((len(cells), 21))
    for degree in range(1, 5):
        low, high = mf.FrameletTransform(degree), mf.FrameletTransform(5)
        x = np.c_[1 - low.nodes.sum(axis=1), low.nodes] @ points[cells[own == degree]]
        modes = np.linalg.solve(low.system.basis(low.nodes), np.exp(4 * x[..., 0].T))
        modes = np.real((low.system.basis(high.nodes) @ modes).T)
        values[own == degree] = modes / np.exp(4 * x[:, :1, 0])
    x = np.c_[1 - high.nodes.sum(axis=1), high.nodes] @ points[cells]
    nodes = np.c_[np.full(len(cells), 21), np.arange(values.size).reshape(values.shape)]
    mesh = pv.UnstructuredGrid(nodes, np.full(len(cells), 69), x.reshape(-1, 3))
    mesh["u"] = values.ravel()
    found = fronts(mesh if digits == "all" else rough.rounded(mesh, digits))
    np.testing.assert_array_equal(found.spectra.degrees, own)


POLYTOPES = {
    "polygons": lambda: (polytopes.voronoi(24, 2), 1 / 24),
    "non-convex polygons": lambda: (polytopes.corners(20, 2), 1 / 20),
    "polyhedra": lambda: (polytopes.voronoi(9), 1 / 9),
    "warped octree": lambda: (polytopes.warped(polytopes.octree(10), 0.005), 1 / 10),
}


@pytest.mark.parametrize("name", POLYTOPES)
def test_polygons_and_polyhedra(name):
    mesh, h = POLYTOPES[name]()
    elements = Elements(mesh, "native")
    sides = np.sign(plane(*mesh.points.T))
    cut = np.abs(elements.corners @ sides) < elements.corners @ np.abs(sides)
    near = np.abs(plane(*elements.centroids.T)) < 2.5 * h
    for data, x in (mesh.point_data, mesh.points.T), (mesh.cell_data, elements.centroids.T):
        data.update(linear=[1, -2, 3] @ x, smooth=rough.smooth(*x))
        data["shock"] = rough.smooth(*x) / 4 + np.tanh(2 * plane(*x) / h)
        linear, smooth, shock = (Fronts(field_of(mesh, elements, key)) for key in list(data))
        assert not linear.troubled.any() and not smooth.troubled.any()
        assert linear.roughness.max() < 1e-9 and np.median(smooth.decay) > 1.5
        assert shock.troubled[cut].mean() > 0.9 and near[shock.troubled].all()
        assert np.abs(plane(*elements.separate.grid.points[shock.roughness.argmax()])) < 2 * h
        assert np.isfinite(shock.persson).all()
        data.clear()


@pytest.mark.parametrize("degree", range(4))
def test_regions_are_judged_as_if_alone(degree):
    points, cells = cases.square(25, jitter=0)
    right = points[cells, 0].mean(axis=1) > 0.5
    parts = [
        sampled(points, cells[~right], degree, lambda x, y, z: 1.0 * (y > 0.52)),
        sampled(points, cells[right], degree, lambda x, y, z: 3 + np.sin(3 * x * y)),
    ]
    both, labels = parts[0].merge(parts[1], merge_points=False), np.sort(right).astype(int)
    found, alone = fronts(both, regions=labels), [fronts(part) for part in parts]
    assert fronts(both).troubled[labels == 1].any() and alone[0].troubled.any()
    np.testing.assert_array_equal(found.troubled, np.r_[alone[0].troubled, alone[1].troubled])
    expected = np.r_[alone[0].roughness, alone[1].roughness]
    np.testing.assert_allclose(found.roughness, expected, atol=1e-5)


@pytest.mark.parametrize("degree", range(3))
def test_a_field_that_is_undefined_everywhere(degree):
    mesh = sampled(*rough.shaken(4, 0.1, 2), degree, lambda x, y, z: np.nan * x)
    with pytest.warns(mf.MeshFrameletsWarning, match="NaN"):
        found = fronts(mesh)
    assert not found.troubled.any()
    assert np.isnan([*found.decay, *found.roughness, *found.persson]).all()


def test_a_jump_between_cells_that_share_no_points_beside_polygons():
    whole = polytopes.corners(8, 2)
    mesh = Elements(whole, "native").separate.grid
    elements = Elements(mesh, "native")
    x = elements.centroids[:, 0]
    mesh.point_data["u"] = np.repeat(x > 0.5, mesh.sizes) + 0.1 * mesh.points[:, 1]
    flags = Fronts(field_of(mesh, elements, "u")).troubled
    assert flags.any() and np.abs(x[flags] - 0.5).max() < 0.125
