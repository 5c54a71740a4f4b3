import lzma
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import meshframelets as mf
from meshframelets.arrays import offsets_of
from meshframelets.codec.geometry import cells, points
from meshframelets.core.cell import TRIANGLE
from meshframelets.core.lattices import lattice
from meshframelets.errors import InputError
from meshframelets.mesh.grid import Grid

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.errors.MeshFrameletsWarning")


def round_trip(grid):
    """Check that every bit returns, and give the two sizes."""
    topology, geometry = cells.encode(grid), points.encode(grid)
    back = cells.decode(topology)
    assert back.points.shape == (0, 3)
    back.points = points.decode(geometry, back)
    assert back.same_mesh(grid)
    return len(topology), len(geometry)


def xz(grid):
    indices = min(len(lzma.compress(grid.connectivity.astype(t).tobytes())) for t in ("i4", "i8"))
    return indices + len(lzma.compress(grid.points.tobytes()))


def square(n, degree=1, shake=0.3, apart=False):
    index = np.arange(n * n)
    a = index.reshape(n, n)[:-1, :-1].ravel()
    triangles = np.c_[a, a + 1, a + n + 1, a, a + n + 1, a + n].reshape(-1, 3)
    corners = np.c_[index % n, index // n]
    weights = np.c_[degree - lattice(TRIANGLE, degree).sum(axis=1), lattice(TRIANGLE, degree)]
    shaken = (corners + shake * np.random.default_rng(0).random(corners.shape)) / n
    places = (weights / degree @ shaken[triangles]).reshape(-1, 2)
    nodes = np.arange(len(places))
    if not apart:
        keys = (weights @ corners[triangles] @ [1, degree * n]).ravel()
        _, first, nodes = np.unique(keys, return_index=True, return_inverse=True)
        places = places[first]
    return Grid.from_blocks(places, [(5 if degree == 1 else 69, nodes.reshape(-1, len(weights)))])


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 7])
def test_triangles_cost_little_more_than_their_corners(degree, apart):
    grid = square(16, degree, apart=apart)
    assert round_trip(grid)[1] < 14 * 16**2 + len(grid.points) + 600


@pytest.mark.parametrize("digits", [None, "%.5g", "%.11g", "%.4f"])
@pytest.mark.parametrize("dtypes", ["dd", "ff", "fd"])
def test_scales_and_what_is_not_on_them(digits, dtypes):
    grid = square(30)
    values = (grid.points - 0.4) * 70
    values = np.char.mod(digits, values).astype(float) if digits else values
    values = values.astype(dtypes[0]).astype(dtypes[1])
    limits = np.finfo(values.dtype)
    values[100:107, 0] = np.nan, np.inf, -0.0, limits.max, -limits.max, limits.tiny / 4, 1e-30
    values.view(f"u{values.itemsize}")[100, 0] += 5
    grid.points = np.r_[values, values[:9]]  # with unused points
    assert round_trip(grid)[1] < len(lzma.compress(grid.points.tobytes()))


@pytest.mark.parametrize("seed", range(20))
def test_any_cells_in_any_order(seed):
    rng = np.random.default_rng(seed)
    kinds = [(0, 0), (1, 1), (3, 2), (5, 3), (9, 4), (12, 8), (7, 11), (22, 6), (69, 15), (69, 7)]
    grid = square(12, 1 + seed % 4, apart=seed % 3 == 0)
    types, sizes = np.array(kinds)[rng.integers(len(kinds), size=30)].T
    extra = rng.integers(rng.choice([4, len(grid.points)]), size=sizes.sum())
    grid = Grid(
        grid.points,
        np.r_[grid.types, types].astype(np.uint8),
        offsets_of(np.r_[grid.sizes, sizes]),
        np.r_[grid.connectivity, extra],
    )
    grid = grid.take_cells(rng.permutation(len(grid.types)))
    grid.offsets = grid.offsets.astype(rng.choice(["i4", "i8"]))
    grid.connectivity = grid.connectivity.astype(rng.choice(["i4", "i8", "u2"]))
    round_trip(grid)


def test_no_cells_and_polyhedra():
    cloud = np.random.default_rng(0).random((200, 3))
    round_trip(Grid.from_blocks(cloud, []))
    round_trip(Grid.from_blocks(cloud[:0], []))
    grid = Grid.from_blocks(cloud, [(42, np.array([[0, 1, 2, 199]]))])
    faces = np.array([4, 3, 0, 1, 2, 3, 0, 1, 199, 3, 1, 2, 199, 3, 0, 2, 199], np.int32)
    round_trip(replace(grid, faces=faces, face_offsets=np.array([0, 17])))


def test_a_regular_grid_is_nearly_free():
    grid = square(100, shake=0)
    assert sum(round_trip(grid)) < xz(grid) / 4


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("fluidity_p2_geostrophic_pressure.vtu", 3),
        ("dumux_dfg_cylinder_29k.vtu", 1.9),
        ("fluidity_instability_6k.vtu", 1.15),
        ("heart_atrium_activation_17k.vtk", 1.4),
        ("ogs_mechanics_tensors.vtu", 1.5),
        ("mfem_p4_helmholtz_curved.vtu", 2.2),
        ("mfem_p8_helmholtz_curved.vtu", 5.5),
    ],
)
def test_solver_meshes_are_smaller_than_xz(corpus, name, gain):
    grid = mf.read(corpus / name)[-1]
    assert gain * sum(round_trip(grid)) < xz(grid)


@pytest.mark.parametrize("name", ["corner", "flow", "front", "sphere", "wave"])
def test_example_meshes_are_smaller_than_xz(data, name):
    grid = mf.read(data / f"{name}.vtu")[-1]
    assert 1.3 * sum(round_trip(grid)) < xz(grid)


@pytest.mark.parametrize(("degree", "apart"), [(1, False), (3, False), (3, True)])
def test_changed_bytes_are_refused_or_give_a_mesh(degree, apart):
    rng = np.random.default_rng(degree)
    grid = square(10, degree, apart=apart)
    grid = grid.take_cells(rng.permutation(len(grid.types)))
    topology, geometry = cells.encode(grid), points.encode(grid)
    for data, decode in (
        (topology, lambda data: points.decode(geometry, cells.decode(data))),
        (geometry, lambda data: points.decode(data, grid)),
    ):
        for _ in range(200):
            at, changed = rng.integers(len(data)), bytearray(data)
            with pytest.raises(InputError, match="damaged"):
                decode(data[:at])
            changed[at] = rng.integers(256)
            with suppress(InputError):
                assert decode(bytes(changed)).shape[1] == 3
