"""The example solutions stay small, can be solved again, and mean to VTK what they should."""

import numpy as np
import pytest
import pyvista as pv


def test_examples_are_small(data):
    files = [path for path in data.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    assert sum(path.stat().st_size for path in files) < 4_000_000


def test_each_file_has_its_script(data):
    names = {path.stem for path in [*data.glob("*.vtu"), *data.glob("*.pvd")]}
    names |= {path.parent.name for path in data.glob("*/fine.*")}
    assert names
    assert names == {path.stem.removeprefix("solve_") for path in data.glob("solve_*.py")}


def test_series_lists_every_step(data):
    listed = [data / step.path for step in pv.get_reader(data / "heat.pvd").datasets]
    assert listed == sorted((data / "heat").glob("*.vtu"))


@pytest.mark.parametrize(
    "name", ["wave", "charges", "corner", "front", "flow", "sphere", "heat/heat_00"]
)
def test_only_the_discontinuous_field_repeats_nodes(data, name):
    grid = pv.read(data / f"{name}.vtu")
    assert grid.points.dtype == grid["u"].dtype == np.float64
    distinct = len(np.unique(grid.points.round(9), axis=0))
    assert (distinct < grid.n_points) == (name == "front")


def test_corner_probed_between_nodes_is_the_exact_solution(data):
    grid = pv.read(data / "corner.vtu")
    corners = grid.points[grid.cell_connectivity.reshape(grid.n_cells, -1)[:, :3]]
    # Off the nodes and the cell's axes of symmetry, so that a wrong node order shows.
    points = np.array([0.57, 0.3, 0.13]) @ corners
    probed = pv.PolyData(points).sample(grid)
    assert probed["vtkValidPointMask"].all()

    x, y, _ = points.T
    r, theta = np.hypot(x, y), np.arctan2(y, x) % (2 * np.pi)
    error = np.abs(probed["u"] - r ** (2 / 3) * np.sin(2 * theta / 3))
    assert error.max() < 1e-2
    # The singularity pollutes the whole domain, but far less away from the corner.
    assert error[r > 0.5].max() < 5e-4


def test_charges_fill_the_cube_and_vanish_on_its_walls(data):
    grid = pv.read(data / "charges.vtu")
    # With a wrong node order, VTK's small tetrahedra would overlap.
    assert np.abs(grid.compute_cell_sizes()["Volume"]).sum() == pytest.approx(1)
    walls = (np.abs(grid.points - 0.5) > 0.5 - 1e-9).any(axis=1)
    assert np.abs(grid["u"][walls]).max() < 1e-12 < 1 < grid["u"].max()
