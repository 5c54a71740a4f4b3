import cases
import numpy as np
import pytest
import pyvista as pv
from scipy.spatial.transform import Rotation

import meshframelets as mf


def rms(values):
    return np.sqrt(np.nanmean(np.abs(values) ** 2))


def noise(shape, sigma=0.05):
    return np.random.default_rng(1).normal(0, sigma, shape)


@pytest.mark.parametrize("name", cases.NOISY)
def test_the_error_falls_threefold_and_below_laplacian_smoothing(name):
    mesh = cases.grid_mesh(130, 1, cases.NOISY[name])
    clean = np.array(mesh["u"])
    noisy = clean + noise(len(clean))
    result = mf.denoise(mesh, noisy)
    assert result.sigma == pytest.approx(0.05, rel=0.1)
    assert rms(result.denoised - clean) < min(0.05 / 3, cases.laplacian_best(mesh, noisy, clean))


def test_a_jump_stays_one_cell_wide():
    mesh = cases.grid_mesh(60, 1, lambda x, y: 1.0 * (x + 0.3 * y > 0.6))
    assert np.abs(mf.denoise(mesh, mesh["u"] + noise(3600)).denoised - mesh["u"]).max() < 0.2


@pytest.mark.parametrize("sigma", [None, 0.05])
@pytest.mark.parametrize("kind", ["degree 3", "separate", "cells", "complex vector", "NaN"])
def test_other_kinds_of_field(kind, sigma):
    mesh = cases.grid_mesh(50, 3 if kind == "degree 3" else 1, cases.background(5))
    if kind == "separate":
        mesh = mesh.separate_cells()
    clean = np.array(mesh["u"])
    if kind == "cells":
        clean = cases.background(5)(*mesh.cell_centers().points.T[:2])
    if kind == "NaN":
        clean[mesh.points[:, 0] < 0.3] = np.nan
    if kind == "complex vector":
        clean = np.outer(clean, [1, 1j]) + noise((len(clean), 2), 1e-9)
        noisy = clean + noise((len(clean), 4)).view(complex)
    else:
        noisy = clean + noise(len(clean))
    result = mf.denoise(mesh, noisy, sigma=sigma)
    np.testing.assert_array_equal(np.isnan(result.denoised), np.isnan(clean))
    assert rms(result.denoised - clean) < rms(noisy - clean) / 3


def test_clean_fields_stay_as_they_are():
    mesh = cases.grid_mesh(60, 1, cases.background(5))
    assert np.abs(mf.denoise(mesh).denoised - mesh["u"]).max() < 2e-3
    np.testing.assert_array_equal(mf.denoise(mesh, sigma=0).denoised, mesh["u"])
    assert (mf.denoise(mesh, np.full(3600, 7.0)).denoised == 7).all()


def test_the_command(command, data, tmp_path):
    assert "Estimated noise" in command("denoise", data / "flow.vtu", "-o", tmp_path / "a.vtu").out
    out = pv.read(tmp_path / "a.vtu")
    np.testing.assert_array_equal(out.points, pv.read(data / "flow.vtu").points)
    np.testing.assert_array_equal(out["u_denoised"], mf.denoise(data / "flow.vtu", "u").denoised)


def test_a_dry_region_does_not_hide_the_noise():
    mesh = cases.grid_mesh(60, 1, cases.background(3))
    wet = mesh.points[:, 0] > 0.6
    result = mf.denoise(mesh, wet * (mesh["u"] + 2 + noise(3600)))
    assert result.sigma == pytest.approx(0.05, rel=0.15)
    assert rms((result.denoised - mesh["u"] - 2)[wet]) < 0.05 / 3
    np.testing.assert_array_equal(mf.denoise(mesh, 1.0 * wet).denoised.round(3), wet)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("coordinates", ["last bits", "six digits", "thin"])
@pytest.mark.parametrize("layers", [0, 1, 2])
def test_a_turned_layer_of_cells_gets_no_noise_from_its_coordinates(layers, coordinates, on_cells):
    lines = np.linspace(0, 1, 31), np.linspace(0, 1, 31), np.linspace(0, 0.1, layers + 1)
    mesh = pv.RectilinearGrid(*lines).cast_to_unstructured_grid()
    x, y, z = np.array((mesh.cell_centers() if on_cells else mesh).points.T)
    clean = np.sin(3 * x) * np.cos(4 * y) + 3 * z
    turn = Rotation.from_rotvec([0.3, 0.7, -0.5])
    mesh.points = turn.apply(mesh.points * [1, 1e-4 if coordinates == "thin" else 1, 1]) + 3
    if coordinates == "six digits":
        mesh.points = mesh.points.round(5)
    np.testing.assert_array_equal(mf.denoise(mesh, clean, cells="native").denoised, clean)
    noisy = mf.denoise(mesh, clean + noise(len(clean)), cells="native")
    assert rms(noisy.denoised - clean) < 0.05 / 2


@pytest.mark.parametrize("on_cells", [False, True])
def test_the_noise_of_a_small_mesh_is_the_same_in_any_numbering(on_cells):
    points, triangles = cases.square(16)
    rng, sigmas = np.random.default_rng(0), []
    x = points[triangles].mean(axis=1) if on_cells else points
    u = np.sin(2 * x[:, 0]) * x[:, 1] + noise(len(x))
    for _ in range(3):
        nodes, cells = rng.permutation(len(points)), rng.permutation(len(triangles))
        mesh = pv.PolyData.from_regular_faces(points[nodes], np.argsort(nodes)[triangles[cells]])
        sigmas.append(mf.denoise(mesh, u[cells if on_cells else nodes]).sigma)
    assert sigmas == pytest.approx([sigmas[0]] * 3, rel=1e-5)
    assert sigmas[0] == pytest.approx(0.05, rel=0.15)
