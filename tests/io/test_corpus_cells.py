"""Solvers' own files on quadrilaterals and volumes."""

import numpy as np
import pytest
from conftest import CORPUS, every_file_in
from meshes import summed

import meshframelets as mf

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")

FOLDER = CORPUS.parent / "corpus-cells"
every_file = every_file_in(FOLDER)


def starts(mesh):
    return np.asarray(mesh.GetCells().GetOffsetsArray())[:-1]


@every_file
def test_decomposes(entry):
    mesh = mf.read(FOLDER / entry["file"])[-1]
    d = mf.decompose(mesh, entry["field"], cells="native")
    out = d.to_pyvista()
    source = mesh.to_pyvista()
    assert source.n_cells == sum(entry["cells"].values())
    assert out.n_cells == source.n_cells
    assert np.abs(summed(d) - d.values).max() <= 1e-5 * np.abs(d.values).max()
    some = out.extract_cells(np.arange(0, out.n_cells, 1 + out.n_cells // 200))
    sizes = some.compute_cell_sizes(length=False)
    ours = mf.decompose(some, np.ones(some.n_points), cells="native").energy("approx")
    # VTK measures the flat simplices between the nodes.
    assert ours.sum() == pytest.approx(np.abs(sizes["Area"] + sizes["Volume"]).sum(), rel=0.02)


@every_file
def test_the_other_analyses_run(entry):
    mesh = mf.read(FOLDER / entry["file"])[-1].to_pyvista()
    centres = mesh.points[mesh.cell_connectivity[starts(mesh)]]
    part = mesh.extract_cells(np.argsort(np.linalg.norm(centres - centres[0], axis=1))[:150])
    d = mf.decompose(part, entry["field"], cells="native", scope="mesh")
    assert np.abs(summed(d) - d.values).max() <= 1e-5 * np.abs(d.values).max()
    for analyse in mf.smoothness, mf.denoise:
        assert analyse(part, entry["field"], cells="native").to_pyvista().n_cells == part.n_cells


def test_trixis_nodes_are_read_as_gauss_lobatto_points(corpus):
    with pytest.warns(mf.MeshFrameletsWarning, match="Gauss–Lobatto"):
        d = mf.decompose(FOLDER / "trixi_hex64_blob.vtu", "rho")
    edges = np.linalg.norm(np.diff(d.points.reshape(-1, 64, 3)[:, [0, 8, 9, 1]], axis=1), axis=2)
    assert np.allclose(edges, edges[:, :1], rtol=1e-4)
