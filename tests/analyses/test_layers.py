"""A mesh one cell thick gives the answers of the surface that it was extruded from."""

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import meshframelets as mf
from meshframelets.errors import collecting
from meshframelets.io.objects import from_object
from meshframelets.mesh.layer import Layer

N = 12
TURN = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()


def wave(x, y):
    return np.sin(5 * x) * np.cos(3 * y) + np.tanh(9 * (x - y))


def plan(shape):
    """Return the points and the rings of a shaken square."""
    x = np.mgrid[0 : 1 : (N + 1) * 1j, 0 : 1 : (N + 1) * 1j].reshape(2, -1).T
    x += np.random.default_rng(0).uniform(-0.01, 0.01, x.shape) * ((x > 0) & (x < 1))
    corner = (np.arange(N)[:, None] * (N + 1) + np.arange(N)).ravel()
    rings = (corner[:, None] + [0, N + 1, N + 2, 1]).tolist()
    if shape == "mixed":
        rings = rings[40:] + [half for a, b, c, d in rings[:40] for half in ([a, b, c], [a, c, d])]
    if shape == "polygons":
        pairs = zip(rings[:48:2], rings[1:48:2], strict=True)
        rings = rings[48:] + [[a, b, c, *other[2:], d] for (a, b, c, d), other in pairs]
    return x, rings


def with_fields(mesh, x, rings):
    mesh.point_data["u"] = np.resize(wave(*x.T), mesh.n_points)
    mesh.cell_data["c"] = wave(*np.transpose([x[ring].mean(axis=0) for ring in rings]))
    return mesh


def surface(shape="quads"):
    x, rings = plan(shape)
    cells = np.concatenate([[len(ring), *ring] for ring in rings])
    types = [{3: 5, 4: 9}.get(len(ring), 7) for ring in rings]
    return with_fields(pv.UnstructuredGrid(cells, types, np.c_[x, 0 * x[:, 0]]), x, rings)


def layer(shape="quads", low=0.0, high=0.1):
    """Extrude `surface`. A hexahedron's own axes lie any way, as they do in a real mesh."""
    x, rings = plan(shape)
    cells, types = [], []
    for i, ring in enumerate(rings):
        top = [node + len(x) for node in ring]
        if len(ring) <= 4:
            nodes = np.array(ring + top)
            nodes = nodes[[0, 4, 5, 1, 3, 7, 6, 2]] if len(ring) == 4 and i % 2 else nodes
        else:
            sides = [[ring[k - 1], ring[k], top[k], top[k - 1]] for k in range(len(ring))]
            faces = [*sides, top, ring[::-1]]
            nodes = [len(faces), *(n for face in faces for n in (len(face), *face))]
        cells += [len(nodes), *nodes]
        types.append({3: 13, 4: 12}.get(len(ring), 42))
    points = np.c_[np.vstack([x, x]), np.repeat([low, high], len(x))]
    return with_fields(pv.UnstructuredGrid(cells, types, points), x, rings)


def wedge(degrees):
    """Revolve `surface` about the x axis, where the hexahedra collapse."""
    mesh = layer(low=-1, high=1)
    mesh.points[:, 2] *= mesh.points[:, 1] * np.tan(np.radians(degrees / 2))
    return mesh


def quietly(function, *arguments, **options):
    with collecting():
        return function(*arguments, **options)


def is_flat(function, *arguments, **options):
    with collecting() as notes:
        function(*arguments, **options)
    return any("no field varies across it" in text for text in notes)


@pytest.mark.parametrize("field", ["u", "c"])
@pytest.mark.parametrize("shape", ["quads", "mixed", "polygons"])
def test_the_answers_are_the_surfaces_whatever_the_thickness(shape, field):
    def answers(mesh, **options):
        sizes = mf.size_field(mesh, field, count=500, **options)
        bands = mf.spectrum(mesh, field, **options)
        found = mf.smoothness(mesh, field, **options)
        levels = mf.decompose(mesh, field, scope="mesh", **options)
        by_place = np.lexsort(sizes.points.T)
        return (
            *(sizes.points[by_place], sizes.sizes[by_place], bands.energy, bands.coverage),
            *(found.error, found.marking, levels.energy(1)),
        )

    expected = quietly(answers, surface(shape), cells="native")
    for low, high in (0, 1e-4), (-3, 3):
        for got, right in zip(quietly(answers, layer(shape, low, high)), expected, strict=True):
            assert_allclose(got, right, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("shape", ["mixed", "polygons"])
def test_results_lie_on_the_users_cells_and_points(shape):
    mesh, flat = layer(shape), surface(shape)
    mesh.point_data["u"] += np.tile(noise := np.random.default_rng(1).normal(0, 0.1, 169), 2)
    flat.point_data["u"] += noise
    cleaned, levels = quietly(mf.denoise, mesh, "u"), quietly(mf.decompose, mesh, "u", scope="mesh")
    right = quietly(mf.denoise, flat, "u", cells="native").denoised
    assert_allclose(cleaned.denoised, np.tile(right, 2), atol=1e-9)
    assert_allclose(levels.approx + sum(map(levels.detail, levels.levels)), mesh["u"], atol=1e-9)
    assert_allclose(levels.reconstruct(), mesh["u"], atol=1e-6)
    assert_allclose(levels.to_pyvista(coefficients=True).points[:, 2], 0.05)
    for result in cleaned, levels:
        assert_array_equal(result.points, mesh.points)
        assert_array_equal(result.to_pyvista().cells, mesh.cells)

    found = quietly(mf.smoothness, layer(shape), "u")
    out = found.to_pyvista()
    assert_array_equal(out.celltypes, mesh.celltypes)
    assert_allclose(out["u"], wave(*out.points[:, :2].T), atol=1e-12)
    assert len(found.roughness) == len(found.points) == out.n_points
    assert_array_equal(quietly(mesh.framelets.denoise, "c").celltypes, mesh.celltypes)


def test_any_orientation_with_six_digits():
    mesh = layer("mixed")
    expected = quietly(mf.smoothness, mesh, "u").error
    mesh.points = np.array([[float(f"{x:.6g}") for x in p] for p in mesh.points @ TURN + 2])
    assert_allclose(quietly(mf.smoothness, mesh, "u").error, expected, rtol=0.05, atol=1e-6)


@pytest.mark.parametrize("welded", [False, True])
def test_a_wedge_is_its_middle_plane(welded):
    expected = quietly(mf.smoothness, surface(), "c", cells="native").error
    for degrees in 1, 5:
        mesh = wedge(degrees).clean() if welded else wedge(degrees)
        with collecting() as notes:
            assert_allclose(mf.smoothness(mesh, "c").error, expected, rtol=1e-6)
        assert any("a wedge one cell thick" in text for text in notes)
    assert not is_flat(mf.spectrum, wedge(40), "c")


def test_what_is_no_layer():
    two, bent, sheared = pv.ImageData(dimensions=(9, 9, 3)), layer(), layer()
    bent.points[:, 2] += 0.1 * bent.points[:, 0] ** 2
    sheared.points[:, 0] += 0.3 * sheared.points[:, 2]
    lens = layer(low=-0.1)
    lens.points[:, 2] *= 1 - (lens.points[:, 0] - 0.5) ** 2
    for mesh in two, bent, sheared, lens, layer().triangulate():
        assert Layer.of(from_object(mesh)) is None
    assert Layer.of(from_object(pv.ImageData(dimensions=(2, 9, 9)))).normal.tolist() == [1, 0, 0]
    assert not is_flat(mf.smoothness, layer(), "u", surface=True)
    assert not is_flat(mf.decompose, layer(), "u")
    assert not is_flat(mf.denoise, layer(), "u", scope="element")


@pytest.mark.parametrize("thickness", [1e-6, 0.1])
def test_a_field_that_varies_across_keeps_a_solid(thickness):
    mesh = layer(high=thickness)
    mesh.point_data["v"] = mesh["u"] + mesh.points[:, 2]
    assert is_flat(mf.smoothness, mesh, "u")
    assert not is_flat(mf.smoothness, mesh, "v")
    with collecting() as notes:
        assert mf.process("size-field", mesh, count=100)["dimension"] == 3
    assert any("a solid for the sake of 'v'" in text for text in notes)
    mesh.point_data["v"] = mesh["u"].astype(np.float32)
    mesh["v"][::2] = np.nextafter(mesh["v"][::2], np.float32(9))
    assert is_flat(mf.smoothness, mesh, "v")


@pytest.mark.parametrize("degree", [1, 3])
def test_functions_and_arrays(degree):
    expected = quietly(mf.smoothness, surface("mixed"), wave, degree=degree, cells="native")
    mesh = layer("mixed")
    found = quietly(mf.smoothness, mesh, wave, degree=degree)
    assert_allclose(found.error, expected.error, rtol=1e-2, atol=1e-9)
    assert np.ptp(found.points[:, 2]) == pytest.approx(0.1)
    assert not is_flat(mf.spectrum, mesh, lambda x, y, z: x + z, degree=degree)
    assert is_flat(mf.spectrum, mesh, np.array(mesh["c"]))


def test_serendipity_cells():
    from vtkmodules.vtkFiltersGeometry import vtkLinearToQuadraticCellsFilter

    def quadratic(mesh):
        convert = vtkLinearToQuadraticCellsFilter()
        convert.SetInputData(mesh)
        convert.SetOutputPointsPrecision(convert.DOUBLE_PRECISION)
        convert.Update()
        mesh = pv.wrap(convert.GetOutput())
        mesh.point_data["u"] = wave(*mesh.points[:, :2].T)
        return mesh

    expected = quietly(mf.smoothness, quadratic(surface("mixed")), "u", cells="native")
    found = quietly(mf.smoothness, quadratic(layer("mixed")), "u")
    assert_allclose(found.error, expected.error, rtol=1e-3, atol=1e-9)


def test_reports_and_boxes_go_by_the_inputs_cells():
    patch = layer().extract_surface(algorithm=None).cast_to_unstructured_grid()
    mesh = pv.merge([patch, layer()])
    options = {"fields": "c", "cells": "native"}
    worst = quietly(mf.process, "smoothness", mesh, **options)["worst"]["c"]["worst"][0]
    assert_allclose(worst["centre"], mesh.get_cell(worst["source"]).points.mean(axis=0))
    left = quietly(mf.smoothness, layer(), "c", box=(0, 0.5, 0, 1)).marking
    assert left.any()
    for low, high, expected in (0.04, 0.06, left), (-0.01, 0.01, 0 * left):
        found = quietly(
            lambda *z: mf.smoothness(layer(), "c", box=(0, 0.5, 0, 1, *z)).marking, low, high
        )
        assert_array_equal(found, expected)


def test_sizes_for_a_mesher_count_triangles_in_the_plane(tmp_path):
    found = quietly(mf.process, "size-field", layer(), tmp_path / "a.sol", count=300)
    assert (found["dimension"], found["surface"]) == (2, False)
    assert found["next"][0].startswith("mmg2d")


@pytest.mark.parametrize(
    ("kinds", "dimension"), [("0u", 2), ("0v", 3), ("v0", 3), ("vu", 3), ("u0", 2)]
)
def test_a_series_is_a_surface_only_if_all_steps_are(tmp_path, kinds, dimension):
    for i, kind in enumerate(kinds):
        mesh = layer()
        mesh.point_data["u"] = mesh["u"] * {"0": 0, "u": 1, "v": 1 + mesh.points[:, 2]}[kind]
        mesh.save(tmp_path / f"s{i}.vtu")
    steps = str(tmp_path / "s*.vtu")
    assert quietly(mf.process, "size-field", steps, fields="u", count=99)["dimension"] == dimension
    if kinds[0] == "0":
        assert is_flat(mf.process, "smoothness", steps, fields="u") == (dimension == 2)
