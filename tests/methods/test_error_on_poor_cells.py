"""The error estimate on meshes as meshers make them, and as files store them."""

import numpy as np
import pytest
import pyvista as pv
import rough
import solves
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr
from vtkmodules.vtkFiltersSources import vtkCellTypeSource

import meshframelets as mf
from meshframelets.errors import collecting

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")
norm = np.linalg.norm
NORMS = "l2", "gradient"


def powers(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(lambda x: 10**x)


seeds = st.integers(0, 1000)
meshes = st.one_of(
    st.builds(rough.gmsh_box, st.floats(0.17, 0.22), seed=seeds),
    st.builds(rough.gmsh_box, st.just(0.12), powers(0.005, 0.08).map(lambda t: (1, 1, t)), seeds),
    st.builds(rough.shaken, st.just(6), powers(1e-4, 0.1), seed=seeds),
    st.builds(rough.shaken, st.just(14), powers(1e-4, 0.1), st.just(2), seeds),
    st.builds(rough.capped, st.just(14), powers(1e-4, 0.1), seed=seeds),
    st.builds(rough.plate, st.just(10), powers(1e-3, 0.1), seeds),
    st.builds(rough.stretched, st.just(6), powers(1, 1e4), seed=seeds),
    st.builds(rough.stretched, st.just(14), powers(1, 1e4), st.just(2), seeds),
)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(meshes, st.integers(1, 3), st.sampled_from(NORMS), seeds)
def test_a_smooth_field_on_any_mesh(cells, degree, kind, seed):
    mesh, errors = solves.interpolated(*cells, degree)
    found = mf.smoothness(mesh, "u", norm=kind)
    assert 1 / 2 < norm(found.error) / norm(errors[kind]) < 2
    assert found.troubled.mean() < 0.003

    moved = rough.rotated(rough.renumbered(mesh, seed), seed)
    again = mf.smoothness(moved, "u", norm=kind)
    assert norm(again.error - found.error[moved["was"]]) < 1e-3 * norm(found.error)
    assert again.troubled.mean() < 0.003

    # Rounding tilts a sliver's gradient for good, so only the values' error can stay as it was.
    rounded = mf.smoothness(rough.rounded(moved, (None, 7)[seed % 2]), "u")
    assert 1 / 2 < norm(rounded.error) / norm(errors["l2"]) < 2
    assert rounded.troubled.mean() < 0.003


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize(
    "cells", [lambda: rough.shaken(5, 1e-4), lambda: rough.capped(12), lambda: rough.plate(8, 0.1)]
)
def test_a_solvers_gradient_is_good_even_in_a_sliver(cells, degree):
    mesh, errors = solves.galerkin(*cells(), degree)
    error = mf.smoothness(mesh, "u", norm="gradient").error
    assert 1 / 2 < norm(error) / norm(errors["gradient"]) < 2
    assert error.max() < 3 * errors["gradient"].max()


@pytest.mark.parametrize("degree", [4, 5, 7])
def test_high_degrees_among_slivers(degree):
    mesh, errors = solves.galerkin(*rough.capped(8), degree, waves=3)
    for kind in NORMS:
        error = mf.smoothness(mesh, "u", norm=kind).error
        assert 1 / 2 < norm(error) / norm(errors[kind]) < 2
        assert spearmanr(error, errors[kind])[0] > 0.7


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_gradient_in_a_boundary_layer_of_right_angled_cells(dimension, degree):
    """Their interpolant's gradient is good, however thin they are."""
    n = 12 - 2 * dimension
    points, cells = rough.stretched(n, 1, dimension)
    points = np.round(points * (n - 1)) / (n - 1) / np.where(np.arange(3) == 1, 1e4, 1)
    mesh, errors = solves.interpolated(points, cells, degree)
    error = mf.smoothness(rough.rotated(mesh), norm="gradient").error
    assert 1 / 2 < norm(error) / norm(errors["gradient"]) < 2


@pytest.mark.parametrize("thickness", [0.03, 0.015, 0.008, 0.003, 1e-4])
def test_the_gradient_in_a_plate_of_any_thickness(thickness):
    mesh, errors = solves.interpolated(*rough.plate(12, thickness), 1)
    assert 2 / 3 < norm(mf.smoothness(mesh, norm="gradient").error) / norm(errors["gradient"]) < 1.6


@pytest.mark.parametrize("kind", NORMS)
@pytest.mark.parametrize("shape", ["hexahedra", "wedges"])
def test_one_layer_of_quadratic_cells_is_like_two(shape, kind):
    errors = []
    for layers in 1, 2:
        source = vtkCellTypeSource(blocks_dimensions=(5, 5, layers), output_precision=1)
        source.SetCellType(25 if shape == "hexahedra" else 26)
        source.Update()
        mesh = pv.wrap(source.GetOutput()).scale([0.2, 0.2, 0.05 / layers])
        mesh.clear_data()
        mesh["u"] = rough.smooth(*mesh.points.T)
        errors.append(norm(mf.smoothness(rough.rounded(rough.rotated(mesh)), norm=kind).error))
    assert errors[0] == pytest.approx(errors[1], rel=0.3)


def test_one_sliver_changes_nothing():
    sound = mf.smoothness(rough.mesh_of(*rough.shaken(13, 0.25, 2), 1, rough.smooth))
    found = mf.smoothness(rough.mesh_of(*rough.capped(13, 1e-6, 0), 1, rough.smooth))
    assert norm(found.error) == pytest.approx(norm(sound.error), rel=0.01)
    assert not found.troubled.any()


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_polynomial_among_thin_slivers_has_no_error(degree):
    points, cells = rough.shaken(5, 1e-3)
    mesh = rough.mesh_of(points * [1, 1e-4, 1], cells, degree)
    mesh["u"] = (mesh.points @ [1, 2e4, -0.7]) ** degree
    for kind in NORMS:
        assert not mf.smoothness(rough.rotated(mesh), "u", norm=kind).marking.any()


def test_a_bent_sliver_in_a_part_one_cell_thick():
    """Six digits of the nodes bend a quadratic sliver by more than it is thick."""
    points, cells = rough.plate(7, 0.1)
    a, b, c, _ = inner = cells[len(cells) // 2]
    flat = (1 - 1e-6) * points[[a, b, c]].mean(axis=0) + 1e-6 * points[inner[3]]
    parts = np.where(np.eye(4, dtype=bool), len(points), inner)
    split = np.r_[points, [flat]], np.r_[np.delete(cells, len(cells) // 2, 0), parts]
    errors = []
    for each in (points, cells), split:
        mesh = solves.galerkin(*each, 2).mesh
        mesh["u"] = np.outer(mesh["u"], [1, 2, 3])
        errors.append(mf.smoothness(rough.rounded(mesh, 6), "u", norm="strain").error)
    assert errors[1].max() < 2 * errors[0].max()


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_coordinates_with_too_few_digits_are_named(dtype):
    near = rough.mesh_of(*rough.gmsh_box(0.25), 2, rough.smooth)
    far = rough.rounded(near.translate([2000] * 3), 6)
    far.points = far.points.astype(dtype)
    for mesh, notes in (rough.rounded(near, 6), 0), (near.translate([2000] * 3), 0), (far, 1):
        with collecting() as said:
            mf.smoothness(mesh, "u", norm="gradient")
        assert sum("coordinates have only 6 digits, to 0.01" in note for note in said) == notes
        assert len(said) == notes
