import subprocess
import sys

import numpy as np
import pytest
import pyvista as pv
import skfem
from meshes import box, total_energy

import meshframelets as mf


def python(code, folder):
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def test_pyvista_finds_us_with_no_import(data, tmp_path):
    code = f"""
import pyvista as pv
mesh = pv.read({str(data / "corner.vtu")!r})
for name in ("decompose", "smoothness", "denoise"):
    getattr(mesh.framelets, name)("u").save(name + ".vtu")
mesh.save("x.mfz", abs_tol=1e-3)
pv.read("x.mfz").save("back.vtu")
"""
    python(code, tmp_path)
    for function, array in (
        (mf.decompose, "u_detail3"),
        (mf.smoothness, "u_error"),
        (mf.denoise, "u_denoised"),
    ):
        expected = function(data / "corner.vtu").to_pyvista()[array]
        np.testing.assert_allclose(pv.read(tmp_path / f"{function.__name__}.vtu")[array], expected)
    assert (
        0
        < np.abs(pv.read(tmp_path / "back.vtu")["u"] - pv.read(data / "corner.vtu")["u"]).max()
        <= 1e-3
    )


@pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")
@pytest.mark.parametrize("code", [9, 10, 12, 13, 14, 70, 71, 72, 73])
def test_the_accessor_keeps_each_cells_shape(code):
    mesh = box(code, 2)
    mesh.clear_data()
    mesh["u"] = mesh.points @ [1.0, 2, 3]
    for name in "decompose", "smoothness", "denoise":
        result = getattr(mesh.framelets, name)(cells="native")
        assert np.array_equal(result.celltypes, mesh.celltypes)
        assert np.allclose(result["u"], result.points @ [1, 2, 3], atol=1e-5)


def test_the_accessor_subtracts_a_reference():
    coarse, fine = box(5, blocks=(1, 1, 1)).scale(3), box(9, blocks=(3, 3, 1))
    coarse["u"], fine["u"] = coarse.points[:, 0], 3 * fine.points[:, 0]
    result = fine.framelets.compare(coarse)
    np.testing.assert_allclose(result["u_difference"], 2 * fine.points[:, 0], atol=1e-12)


def test_the_accessor_judges_a_mesh_beside_coarser_ones(data):
    *coarser, fine = (pv.read(data / f"cavity/{name}.vtu") for name in ("coarse", "medium", "fine"))
    assert fine.framelets.converge(coarser, "U").order == pytest.approx(1, abs=0.1)


def test_pyvistas_blocks_surfaces_and_steps(data, tmp_path):
    sphere = pv.Sphere().elevation()
    assert "Elevation_approx" in sphere.framelets.decompose(scope="mesh").point_data
    assert (
        pv.MultiBlock([sphere, sphere.translate((2, 0, 0))])
        .framelets.smoothness("Elevation")
        .n_cells
        == 2 * sphere.n_cells
    )
    sphere.save(tmp_path / "x.mfz", rel_tol=0)
    np.testing.assert_array_equal(pv.read(tmp_path / "x.mfz")["Normals"], sphere["Normals"])
    with pytest.raises(mf.MeshFrameletsError, match="rel_tol"):
        sphere.save(tmp_path / "y.mfz")
    mf.compress(data / "heat.pvd", tmp_path / "x.mfz", abs_tol=0)
    np.testing.assert_array_equal(
        pv.read(tmp_path / "x.mfz")["u"], mf.read(data / "heat.pvd")[-1].point_data["u"]
    )


@pytest.mark.parametrize("order", ["meshio, meshframelets", "meshframelets, meshio"])
def test_meshio_reads_and_writes_archives(order, data, tmp_path):
    code = f"""
import {order}
mesh = meshio.read({str(data / "sphere.vtu")!r})
mesh.write("x.mfz", abs_tol=1e-3)
back = meshio.read("x.mfz")
assert (back.cells_dict["triangle"] == mesh.cells_dict["triangle"]).all()
assert 0 < abs(back.point_data["u"] - mesh.point_data["u"]).max() <= 1e-3
"""
    python(code, tmp_path)


ELEMENTS = {
    **{f"P{p}": getattr(skfem, f"ElementTriP{p}")() for p in range(5)},
    "mini": skfem.ElementTriMini(),
    "Crouzeix-Raviart": skfem.ElementTriCR(),
    "Argyris": skfem.ElementTriArgyris(),
    "Raviart-Thomas": skfem.ElementTriRT1(),
    "discontinuous": skfem.ElementDG(skfem.ElementTriP2()),
    "vector": skfem.ElementVector(skfem.ElementTriP2()),
    "tensor": skfem.ElementVector(skfem.ElementVector(skfem.ElementTriP1())),
}


@pytest.mark.parametrize("name", ELEMENTS)
def test_a_scikit_fem_solution_keeps_its_norm(name):
    basis = skfem.Basis(skfem.MeshTri.init_circle(2), ELEMENTS[name])
    u = np.random.default_rng(0).normal(size=basis.N)
    exact = (np.asarray(basis.interpolate(u)) ** 2 * basis.dx).sum()
    assert total_energy(mf.decompose(basis, u)).sum() == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("name", ["P1", "P3", "vector"])
def test_mesh_scope_results_line_up_with_the_solution_vector(name):
    basis = skfem.Basis(skfem.MeshTri.init_circle(2), ELEMENTS[name])
    u = np.random.default_rng(0).normal(size=basis.N)
    result = mf.denoise(basis, u)
    np.testing.assert_array_equal(result.values.ravel(), u)
    assert np.allclose(result.points[:, :2], basis.doflocs.T[:: result.values[0].size])


def test_curved_scikit_fem_cells_and_mistakes():
    basis = skfem.Basis(skfem.MeshTri2.init_circle(2), ELEMENTS["P1"])
    d = mf.decompose(basis, np.ones(basis.N))
    assert d.levels == (1, 2)
    assert total_energy(d).sum() == pytest.approx(basis.dx.sum())
    with pytest.raises(mf.ArgumentError, match="solution vector"):
        mf.decompose(basis)
    with pytest.raises(mf.ArgumentError, match="on triangles"):
        mf.decompose(skfem.Basis(skfem.MeshLine(), skfem.ElementLineP1()), np.ones(2))


def test_a_complex_array_on_one_cell():
    mesh = pv.Triangle().cast_to_unstructured_grid()
    mesh.cell_data["c"] = np.array([1 + 2j])
    assert mf.read(mesh)[0].cell_data["c"].tolist() == [1 + 2j]
