from dataclasses import replace
from functools import cache

import numpy as np
import polytopes
import pytest
import pyvista as pv
from scipy.spatial.transform import Rotation

import meshframelets as mf
from meshframelets.errors import collecting

MESHES = {
    "polygons": lambda: polytopes.voronoi(24, 2),
    "polyhedra": lambda: polytopes.voronoi(8),
    "non-convex": lambda: polytopes.corners(16, 2),
    "hexahedra and polyhedra": lambda: polytopes.warped(polytopes.octree(8), 0.005),
}


@cache
def mesh_named(name):
    return MESHES[name]()


def noise(count):
    return np.random.default_rng(0).normal(0, 0.05, count)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("name", MESHES)
def test_noise_goes_and_clean_fields_stay(name, on_cells):
    mesh = mesh_named(name)
    x, y, z = (
        mf.denoise(mesh, mesh.points)._field.elements.centroids if on_cells else mesh.points
    ).T
    jump = (x + 0.3 * y > 0.6) * (not z.any())  # it would fill these small volumes
    for clean in np.sin(3 * y) + jump, x + 2 * y - z, np.sin(2 * x + z) + y:
        np.testing.assert_array_equal(mf.denoise(mesh, clean).denoised, clean)
    result = mf.denoise(mesh, clean + noise(len(x)))
    assert result.sigma == pytest.approx(0.05, rel=0.15)
    assert np.std(result.denoised - clean) < 0.05 / 2


def test_polygons_in_a_turned_plane_with_rounded_coordinates():
    mesh = mesh_named("polygons")
    clean = np.sin(3 * mesh.points[:, 0]) * np.cos(4 * mesh.points[:, 1])
    turned = Rotation.from_rotvec([0.3, 0.7, -0.5]).apply(mesh.points).round(6)
    result = mf.denoise(replace(mesh, points=turned), clean + noise(len(clean)))
    assert np.std(result.denoised - clean) < 0.05 / 2


def test_a_checkerboard_goes_and_the_result_is_on_the_input_cells(tmp_path):
    mesh = mesh_named("hexahedra and polyhedra")
    centres = np.add.reduceat(mesh.points[mesh.connectivity], mesh.offsets[:-1])
    centres /= np.diff(mesh.offsets)[:, None]
    fine = np.linalg.norm(centres - 0.5, axis=1) < 0.3
    board = 0.1 * (-1.0) ** np.floor(centres * 16).sum(axis=1) * fine
    mf.denoise(mesh, centres[:, 0] + board, name="p").save(tmp_path / "a.vtu")
    out = pv.read(tmp_path / "a.vtu")
    np.testing.assert_array_equal(out.celltypes, mesh.types)
    assert np.std(out.cell_data["p_denoised"] - centres[:, 0]) < np.std(board) / 2


@pytest.mark.parametrize("name", ["polygons", "hexahedra and polyhedra"])
def test_the_element_filter_leaves_them_and_says_so(name):
    mesh = mesh_named(name)
    with collecting() as notes:
        result = mf.denoise(mesh, np.sin(9 * mesh.points[:, 0]), scope="element")
    np.testing.assert_array_equal(result.denoised, result.values)
    assert any("they are unchanged" in line for line in notes)
