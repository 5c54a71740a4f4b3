import cases
import numpy as np
import pytest
import pyvista as pv
from banks import BANKS
from meshes import box, lagrange, square, summed
from scipy.fft import dctn, idctn

import meshframelets as mf
from meshframelets.analyses.decompose import DecomposeAnalysis
from meshframelets.mesh.operator import Operator
from meshframelets.runs.task import Stepper


def rough(x, y):
    return np.sin(40 * x * y) + (x > 0.4) + y


def linear(points, triangles, u=rough):
    mesh = pv.PolyData.from_regular_faces(points, triangles).cast_to_unstructured_grid()
    mesh["u"] = u(*points.T[:2])
    return mesh


def awkward_meshes():
    points, triangles = square(14)
    centres = points[triangles].mean(axis=1)
    yield "graded", linear(points**4, triangles)
    yield "hole", linear(points, triangles[np.hypot(*(centres - 0.5).T[:2]) > 0.25])
    yield "two parts", linear(points, triangles[np.abs(centres[:, 0] - 0.5) > 0.1])
    yield "slivers", linear(points * [1, 1e-6, 1], np.vstack([triangles, [0, 1, 2], [5, 5, 6]]))
    yield "surface", linear(pv.Sphere().points.astype(float), pv.Sphere().regular_faces)
    yield "one triangle", linear(points, triangles[:1])
    yield "mixed degrees", lagrange(points, triangles, 1 + np.arange(len(triangles)) % 4, u=rough)
    rng = np.random.default_rng(0)
    for name in "discontinuous", "cell field":
        mesh = lagrange(points, triangles, 2)
        on_cells = name == "cell field"
        mesh["u"] = (
            rng.normal(size=(mesh.n_cells, 2))
            if on_cells
            else np.exp(9j * rng.random(mesh.n_points))
        )
        yield name, mesh
    yield "NaN", linear(points, triangles, lambda x, y: np.where(x + y < 0.7, np.nan, rough(x, y)))


@pytest.mark.parametrize("mesh", [pytest.param(mesh, id=name) for name, mesh in awkward_meshes()])
def test_bands_add_up_and_coefficients_reconstruct(mesh):
    d, u = mf.decompose(mesh, "u", scope="mesh", levels=3), np.asarray(mesh["u"])
    np.testing.assert_array_equal(d.points, mesh.points)
    np.testing.assert_allclose(summed(d), u, atol=1e-10)
    assert np.nanmax(np.abs(d.approx)) < 1.5 * np.nanmax(np.abs(u))
    assert all(np.nanmin(d.energy(j)) >= 0 for j in d.levels)
    assert d.coefficients.details[1].shape[-2] == 2
    np.testing.assert_allclose(d.reconstruct(), u, atol=1e-10)
    # The coefficients carry the details: without them, the approximation is left.
    bare = d.threshold(np.inf)
    np.testing.assert_allclose(bare.reconstruct(), d.approx, atol=3e-3)
    np.testing.assert_allclose(summed(bare), bare.reconstruct(), atol=1e-10)
    assert d.to_pyvista(coefficients=True).n_points % 7 == 0


@pytest.mark.parametrize("bank", ["paper", "three high passes", "complex spline"])
def test_a_cosine_transform_agrees_on_a_uniform_grid(bank):
    mesh = box(9, 1, (60, 60, 1))
    u = np.pad(np.random.default_rng(0).normal(size=(21, 21)), 20)
    waves = np.cos(np.linspace(0, np.pi, 61))
    mu, spectrum, low = 1 - np.add.outer(waves, waves) / 2, dctn(u, 1), 1
    d = mf.decompose(mesh, u.ravel(), scope="mesh", levels=3, filters=BANKS[bank], cells="native")
    for j in (3, 2, 1):
        low, *high = BANKS[bank].masks(2 ** (3 - j) * np.sqrt(mu / 3) / 2) * low
        band = idctn(spectrum * sum(np.abs(h) ** 2 for h in high), 1).ravel()
        power = sum(np.abs(idctn(spectrum * h, 1)) ** 2 for h in high).ravel()
        energy = power[mesh.cell_connectivity.reshape(-1, 4)].mean(axis=1)
        assert np.abs(d.detail(j) - band).max() < 1e-3 * np.abs(u).max()
        assert np.abs(d.energy(j) - energy).max() < 5e-3 * energy.max()
    assert np.abs(d.approx - idctn(spectrum * np.abs(low) ** 2, 1).ravel()).max() < 2e-3


@pytest.mark.parametrize("wavelength", [3, 5, 7, 12, 20])
def test_two_bands_recover_a_wave_packet(wavelength):
    points, triangles = square(130)
    x, y, _ = points.T
    packet = np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.04) * np.sin(
        2 * np.pi * 129 * x / wavelength
    )
    d = mf.decompose(linear(points, triangles), packet + x - 2 * y, scope="mesh", levels=4)
    (level,) = (j for j, (short, long) in d.wavelengths.items() if short <= wavelength < long)
    pairs = [d.detail(j) + d.detail(j + 1) for j in (level - 1, level) if 1 <= j < 4]
    assert min(np.linalg.norm(pair - packet) for pair in pairs) < 0.2 * np.linalg.norm(packet)


def test_repeated_nodes_are_welded_and_jumps_go_to_the_finest_band():
    points, triangles = square(15)
    whole = mf.decompose(linear(points, triangles), scope="mesh", levels=2)
    apart = lagrange(points, triangles, 1, u=rough)
    rng = np.random.default_rng(0)
    apart.points = apart.points + [3e6, 0, 0] + rng.normal(0, 1e-7, apart.points.shape) * [1, 1, 0]
    nodes = triangles.ravel()
    jumps = rng.normal(size=len(nodes))
    jumps -= (np.bincount(nodes, jumps) / np.bincount(nodes))[nodes]
    d = mf.decompose(apart, apart["u"] + jumps, scope="mesh", levels=2)
    assert np.allclose(d.detail(1), whole.detail(1)[nodes], atol=1e-4)
    assert np.allclose(d.detail(2), whole.detail(2)[nodes] + jumps, atol=1e-4)


def test_a_nan_region_is_a_hole_and_a_constant_changes_nothing():
    points, triangles = square(15)
    undefined = points[:, 0] < 0.3
    mesh = linear(points, triangles, lambda x, y: np.where(undefined, np.nan, rough(x, y) + 101325))
    d = mf.decompose(mesh, scope="mesh", levels=2)
    cut = mf.decompose(
        linear(points, triangles[~undefined[triangles].any(axis=1)]), scope="mesh", levels=2
    )
    np.testing.assert_allclose(d.detail(1), np.where(undefined, np.nan, cut.detail(1)), atol=1e-9)
    np.testing.assert_array_equal(np.isnan(d.energy(1)), undefined[triangles].any(axis=1))


def test_edited_coefficients_are_reconstructed():
    d = mf.decompose(linear(*square(15)), scope="mesh", levels=2)
    d.coefficients.details[1][...] = 0
    assert np.allclose(d.reconstruct(), d.values - d.detail(1), atol=1e-3)


def test_the_operator_is_built_once_for_all_fields_and_steps(data, monkeypatch):
    built, assemble = [], Operator.__init__
    monkeypatch.setattr(Operator, "__init__", lambda *args: built.append(1) or assemble(*args))
    runner = Stepper()
    for mesh in mf.read(data / "heat.pvd"):
        runner(DecomposeAnalysis(fields=("u", "coordinates"), scope="mesh"), mesh)
    assert len(built) == 1


def test_the_command(command, data, tmp_path):
    assert "--scope mesh" in command("decompose", data / "flow.vtu", "-o", tmp_path / "a.vtu").err
    printed = command("decompose", data / "flow.vtu", "-o", tmp_path / "b.vtm", "--scope", "mesh")
    assert "2-4.5" in printed.out
    out, source = pv.read(tmp_path / "b.vtm")["fields"], pv.read(data / "flow.vtu")
    np.testing.assert_array_equal(out.points, source.points)
    assert np.allclose(
        out["velocity_approx"] + sum(out[f"velocity_detail{j}"] for j in range(1, 5)),
        source["velocity"],
    )


def test_a_large_mesh_in_blocks_and_single_precision_is_as_exact():
    mesh = cases.grid_mesh(400, 1, lambda x, y: 1e30 * (x - 2 * y))
    wiggle = np.cos(399 * np.pi * mesh.points[:, 0]) * np.sin(np.pi * mesh.points[:, :2]).prod(
        axis=1
    )
    mesh["u"] = np.c_[mesh["u"], wiggle]
    detail = mf.decompose(mesh, "u", scope="mesh", levels=1).detail(1)
    assert np.abs(detail[:, 0]).max() < 1e-10 * 1e30
    assert np.linalg.norm(detail[:, 1] - wiggle) < 0.1 * np.linalg.norm(wiggle)


def test_a_large_grid_gives_the_same_in_its_own_order_and_in_any_other():
    points, triangles = cases.square(190)
    points, old = np.r_[points, [[np.nan] * 3]], np.random.default_rng(0).permutation(190**2 + 1)
    meshes = linear(points, triangles), linear(points[old], np.argsort(old)[triangles])
    own, other = (mf.decompose(mesh, "u", scope="mesh", levels=2) for mesh in meshes)
    assert np.isfinite(own.detail(1)[:-1]).all()
    np.testing.assert_allclose(own.detail(1)[old], other.detail(1), atol=1e-10)
