"""The mesh scope, the spectrum and `info` on polygons and polyhedra."""

from dataclasses import replace

import numpy as np
import polytopes
import pytest
import pyvista as pv

import meshframelets as mf
from meshframelets.api.info import survey
from meshframelets.mesh.elements import Elements

MESHES = {
    "voronoi": lambda: polytopes.voronoi(5),
    "warped octree": lambda: polytopes.warped(polytopes.octree(5), 0.015),
    "corners": lambda: polytopes.corners(4),
    "polygons": lambda: polytopes.voronoi(12, 2),
    "flat corners": lambda: polytopes.corners(6, 2),
}


@pytest.fixture(scope="module", params=MESHES)
def mesh(request):
    return MESHES[request.param]()


def with_field(mesh, where, function):
    x = mesh.points if where == "point" else Elements(mesh).centroids
    return replace(mesh, **{f"{where}_data": {"u": function(x)}})


@pytest.mark.parametrize("where", ["point", "cell"])
@pytest.mark.parametrize("options", [{"scope": "mesh", "levels": 2}, {"wavelengths": [0.6]}])
def test_a_linear_field_has_no_detail(mesh, where, options):
    mesh = with_field(mesh, where, lambda x: 5 + x @ [1, -2, 0.5])
    d = mf.decompose(mesh, **options)
    assert max(np.abs(d.detail(j)).max() for j in d.levels) < 1e-8
    assert np.allclose(d.approx, {**mesh.point_data, **mesh.cell_data}["u"])


@pytest.mark.parametrize("where", ["point", "cell"])
def test_results_lie_on_the_given_cells(mesh, where, tmp_path):
    mesh = with_field(mesh, where, lambda x: np.sin(7 * x))
    mf.decompose(mesh, scope="mesh", levels=1).save(tmp_path / "out.vtu")
    out = mf.read(tmp_path / "out.vtu")[0]
    for name in ("points", "types", "offsets", "connectivity", "faces"):
        assert np.array_equal(getattr(out, name), getattr(mesh, name)), name
    out = pv.read(tmp_path / "out.vtu")
    data = getattr(out, f"{where}_data")
    assert np.allclose(data["u_approx"] + data["u_detail1"], data["u"])
    assert out.cell_data["u_energy1"].min() >= 0
    assert ("source_cell" in out.cell_data) == (mesh.faces is None)


@pytest.mark.parametrize("where", ["point", "cell"])
def test_an_undefined_value_spoils_only_its_own_cells(mesh, where):
    mesh = with_field(mesh, where, lambda x: np.r_[np.nan, x[1:, 0]])
    d = mf.decompose(mesh, scope="mesh")
    assert np.isnan(d.approx).sum() == 1 and np.nanmax(np.abs(d.detail(1))) < 1e-8
    spoiled = 1 if where == "cell" else np.count_nonzero(mesh.connectivity == 0)
    assert np.isnan(d.energy(1)).sum() == spoiled


@pytest.mark.parametrize("where", ["point", "cell"])
@pytest.mark.parametrize(("dimension", "length"), [(2, 0.5), (3, 1.0)])
def test_the_spectrum_finds_a_wave(where, dimension, length):
    def wave(x):
        return np.cos(2 * np.pi * x[:, 0] / length)

    mesh = polytopes.voronoi(12, 2) if dimension == 2 else polytopes.octree(8)
    mesh = with_field(mesh, where, wave)
    energy = mf.spectrum(mesh, wavelengths=[1.4 * length, length / 1.4]).energy
    assert energy[1] > 0.9 * energy.sum()
    assert energy.sum() == pytest.approx(0.5, 0.2)  # lines between six points lose a sixth


def test_polyhedra_take_the_mesh_scope_unless_the_other_is_asked_for():
    mesh = polytopes.octree(4)
    with pytest.warns(mf.MeshFrameletsWarning, match="took `scope='mesh'`"):
        assert mf.decompose(mesh, lambda x, y, z: x * y).scope == "mesh"
    with pytest.raises(mf.InputError, match=r"cannot take \d+ polyhedra.*`scope='mesh'`"):
        mf.decompose(mesh, "coordinates", scope="element")
    with pytest.raises(mf.MeshFrameletsError, match="polyhedra hold no polynomials"):
        mf.decompose(mesh, lambda x, y, z: x * y, degree=2)


@pytest.mark.parametrize("cells", [None, "native"])
def test_only_the_element_scope_splits_polygons(cells):
    mesh = polytopes.voronoi(4, 2)
    split = mf.decompose(mesh, "coordinates", cells=cells).to_pyvista()
    assert split.n_cells == (mesh.sizes - 2).sum()
    assert mf.decompose(mesh, "coordinates", cells=cells, scope="mesh").to_pyvista().n_cells == 16


def test_info_counts_polyhedra_and_their_volume():
    facts = survey(polytopes.voronoi(3))
    assert (facts.elements, facts.degrees) == ("27 polyhedra", {"1": 27})
    assert facts.volume == pytest.approx(1)
