"""The error of cell fields, as means and as constants, and of fields on polygons and polyhedra."""

import numpy as np
import polytopes
import pytest
import pyvista as pv
import rough

import meshframelets as mf
from meshframelets.mesh.elements import Elements

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")
norm = np.linalg.norm


def boxes(n, dimension):
    sizes = (n + 1,) * dimension + (1,) * (3 - dimension)
    return pv.ImageData(dimensions=sizes, spacing=[1 / n] * 3).cast_to_unstructured_grid()


MESHES = {
    "quadrilaterals": lambda: boxes(12, 2),
    "hexahedra": lambda: boxes(7, 3),
    "slivers": lambda: rough.mesh_of(*rough.shaken(6, 1e-3)),
    "thin triangles": lambda: rough.mesh_of(*rough.stretched(12, 1e3, 2)),
    "polygons": lambda: polytopes.voronoi(12, 2),
    "polyhedra": lambda: polytopes.voronoi(6),
    "warped octree": lambda: polytopes.warped(polytopes.octree(5), 0.02),
    "non-convex": lambda: polytopes.corners(5),
}


def moments(mesh):
    elements = Elements(mf.read(mesh)[0], "native")
    return *elements.moments(), elements.sizes


def means(mesh, **options):
    return mf.smoothness(mesh, "u", cells="native", cell_fields="means", **options)


@pytest.mark.parametrize("name", MESHES)
def test_a_linear_field_has_no_error_and_no_marks(name):
    mesh = MESHES[name]()
    mesh.cell_data["u"] = moments(mesh)[0] @ [1, -2, 3] + 5
    mesh.point_data["v"] = np.array(mesh.points, float) @ [1, -2, 3] + 5
    for found in means(mesh), mf.smoothness(mesh, "v", cells="native", norm="gradient"):
        assert len(found.error) == len(mesh.cell_data["u"])
        assert norm(found.error) < 1e-9
        assert not found.marking.any() and not found.troubled.any()


@pytest.mark.parametrize("name", MESHES)
def test_means_lack_the_change_of_the_slope(name):
    """The best linear function misses the gradient of ``x²`` by twice the deviation of ``x``."""
    mesh = MESHES[name]()
    centres, spreads, sizes = moments(mesh)
    mesh.cell_data["u"] = centres[:, 0] ** 2
    found = means(mesh, norm="gradient")
    true = 2 * np.sqrt(spreads[:, 0, 0] * sizes)
    assert norm(found.error - true) < 0.01 * norm(true)
    assert set(found.marking) == {0, 2}


@pytest.mark.parametrize("dimension", [2, 3])
def test_means_are_of_second_order_and_constants_of_first(dimension):
    errors = []
    for n in 8, 16:
        mesh, k = boxes(n, dimension), np.array([2.0, 3.0, 1.0][:dimension])
        waves = np.sin(mesh.cell_centers().points[:, :dimension] @ k)
        mesh.cell_data["u"] = waves * np.sinc(k / (2 * np.pi * n)).prod()
        errors.append(
            [norm(mf.smoothness(mesh, cell_fields=x).error) for x in ("means", "constant")]
        )
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 1], abs=0.1)
    # What Legendre's polynomials of degree 2 hold of the wave.
    share = (k**4).sum() / 720 + ((k @ k) ** 2 - (k**4).sum()) / 288
    assert errors[1][0] == pytest.approx(np.sqrt(share * (waves**2).mean()) / 16**2, rel=0.2)


def test_thin_boxes_do_not_magnify_the_change_along_them():
    errors = []
    for aspect in 100, 1e6:
        mesh = boxes(8, 2)
        mesh.points = np.array(mesh.points, float) / [1, aspect, 1]
        mesh.cell_data["u"] = np.exp(3 * mesh.cell_centers().points[:, 0])
        errors.append(norm(means(mesh, norm="gradient").error) * aspect**0.5)
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)


@pytest.mark.parametrize("bend", [1e-7, 1e-3, 0.1])
def test_one_bent_layer_of_cells_has_no_slope_across_it(bend):
    errors = []
    for each in 1e-12, bend:
        mesh = pv.ImageData(dimensions=(9, 9, 2), spacing=[1 / 8] * 3).to_hexahedra()
        mesh.cell_data["u"] = rough.smooth(*mesh.cell_centers().points.T)
        x, y, z = np.array(mesh.points, float).T
        mesh.points = np.c_[x + z / 3, y, z + each * np.sin(3 * x + y)]  # sheared, so still a solid
        errors.append(norm(means(mesh, norm="gradient").error))
    assert errors[1] == pytest.approx(errors[0], rel=0.2)


def test_a_chequerboard_of_means_is_all_error():
    mesh = boxes(16, 2)
    mesh.cell_data["u"] = (-1.0) ** np.indices((16, 16)).sum(axis=0).ravel()
    assert 0.5 < norm(means(mesh).error) < 2


def test_values_on_hexahedra_fare_alike_as_polyhedra():
    hexahedra = pv.ImageData(dimensions=(8, 8, 8), spacing=[1 / 7] * 3).to_hexahedra()
    sides = np.array([face.point_ids for face in hexahedra.get_cell(0).faces])
    nodes = hexahedra.cell_connectivity.reshape(-1, 8)
    faces = nodes[:, (sides[..., None] == nodes[0]).argmax(axis=2)].tolist()
    errors = []
    for mesh in hexahedra, polytopes.mesh_of(hexahedra.points, [(42, cell) for cell in faces]):
        mesh.point_data["u"] = rough.smooth(*mesh.points.T)
        errors.append([norm(mf.smoothness(mesh, norm=kind).error) for kind in ("l2", "gradient")])
    assert 2 / 3 < min(np.divide(*errors)) < max(np.divide(*errors)) < 3 / 2


def test_a_front_through_polygons_is_marked_where_it_runs():
    mesh = polytopes.voronoi(24, 2)
    mesh.point_data["u"] = np.tanh(200 * (mesh.points @ [1, 0.3, 0] - 0.6))
    signs = np.sign(mesh.point_data["u"])[mesh.connectivity]
    cut = np.abs(np.add.reduceat(signs, mesh.offsets[:-1])) < mesh.sizes
    for kind in "l2", "gradient":
        assert cut[mf.smoothness(mesh, norm=kind).marking > 0].mean() > 0.6


def test_a_rigid_motion_does_not_strain_a_shell_of_polygons():
    mesh = polytopes.voronoi(10, 2)
    mesh.points[:, 2] = np.cos(mesh.points[:, 0]) * np.cos(mesh.points[:, 1])
    mesh.point_data["u"] = np.cross([1, 2, 3], mesh.points)
    assert not mf.smoothness(mesh, norm="strain").marking.any()


def test_a_constant_has_no_error_on_the_least_mesh():
    mesh = boxes(2, 2)
    mesh.cell_data["u"] = np.full(4, 3.0)
    assert not mf.smoothness(mesh).error.any()
    assert np.ptp(mf.size_field(mesh, count=200).sizes) == 0


def test_regions_and_holes_part_the_patches_of_means():
    mesh = polytopes.voronoi(12, 2)
    x, y, _ = moments(mesh)[0].T
    mesh.cell_data["u"] = np.where(np.hypot(x - 0.8, y - 0.5) < 0.1, np.nan, y + 3 * (x > 0.5))
    assert means(mesh).marking.any()
    found = means(mesh, regions=x > 0.5)
    assert np.nanmax(found.error) < 1e-12
    np.testing.assert_array_equal(np.isnan(found.error), np.isnan(mesh.cell_data["u"]))


def test_the_strain_of_means():
    mesh = boxes(8, 2)
    x, y, _ = mesh.cell_centers().points.T
    mesh.cell_data["u"] = np.c_[y * y, 0 * x]
    gradient, strain = (norm(means(mesh, norm=kind).error) for kind in ("gradient", "strain"))
    assert strain == pytest.approx(gradient / 2**0.5)
