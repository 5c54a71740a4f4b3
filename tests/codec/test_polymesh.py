"""OpenFOAM's faces and the faces of polyhedra come back exactly, and take less than under xz."""

import lzma
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import openfoam_cases as foam
import plain_exact
import plain_polymesh
import polytopes
import pytest
from foam_meshes import faces_of, lattice, of_every_rule, poly_mesh

import meshframelets as mf
from meshframelets.codec import exact
from meshframelets.codec.container import limits
from meshframelets.codec.geometry import cells, points, polymesh
from meshframelets.io.openfoam.cells import cells_of
from meshframelets.io.openfoam.files import documents
from meshframelets.io.openfoam.lists import faces_in, mesh_list
from meshframelets.mesh.merge import merge


def as_lists(mesh):
    return [a.tolist() for a in mesh]


def round_trip(mesh, grid, *first):
    data = polymesh.encode(mesh, grid, *first)
    assert as_lists(polymesh.decode(data, grid)) == as_lists(mesh)
    assert plain_polymesh.polymesh(data, grid) == as_lists(mesh)
    return len(data)


def cells_round_trip(grid):
    data = cells.encode(grid)
    assert replace(cells.decode(data), points=grid.points).same_mesh(grid)
    plain = plain_exact.Bytes(data)
    plain.number(), plain.sized(), plain.read(3), plain.sized()
    own, faces = plain_polymesh.connectivity(plain, grid.types.tolist(), grid.sizes.tolist(), set())
    assert own == grid.connectivity.tolist()
    assert grid.faces is None or np.array_equal(faces["faces"], grid.faces)
    return len(data)


def odd(seed, n=3):
    """Return points and a mesh with a random choice of what is rare in real ones."""
    rng = np.random.default_rng(seed)
    xyz, rings = lattice(n, rng)
    some = partial(rng.choice, [0, 0, 0.1, 1])
    names = rng.permutation(len(xyz)) if some() else np.arange(len(xyz))
    if some():  # collapsed edges
        names[rng.integers(len(xyz) - 1, size=4)] = names[-1]
    order = rng.permutation(len(rings)) if some() else range(len(rings))
    faces = faces_of([rings[k] for k in order])
    turned, flipped, baffles, merged = some(), some(), some(), bool(some())
    last = len(rings) - 1
    for face in faces[:]:
        face[0] = np.roll(names[face[0]], rng.integers(4) * (rng.random() < turned)).tolist()
        if merged:  # a cell that shares several faces with another, or with itself
            face[1:] = (last - 2 if cell >= last - 1 else cell for cell in face[1:])
        if rng.random() < flipped:  # this makes some owners -1
            face[:] = face[0][::-1], face[2], face[1]
        if min(face[1:]) >= 0 and rng.random() < baffles:
            faces.append([face[0][::-1], face[2], -1])
            face[2] = -1
    faces += [faces[k] for k in rng.integers(len(faces), size=3 * bool(some()))]
    faces = [faces[k] for k in rng.permutation(len(faces))] if some() else faces
    return xyz, poly_mesh(faces, [[], [3], [0, 1, 2]] * bool(some()), bool(some()))


@pytest.mark.parametrize("seed", range(40))
def test_any_mesh_that_is_read_comes_back(seed):
    (xyz, mesh), (other_xyz, other) = odd(seed), odd(seed + 100, 2)
    grid, before = cells_of(xyz, *mesh), cells_of(other_xyz, *other)
    cells_round_trip(whole := merge([before, grid, before]))
    alone = round_trip(mesh, grid)
    assert round_trip(mesh, whole, len(before.types), len(before.points)) <= alone + 20
    round_trip(mesh, whole, 1, 2)  # the wrong cells
    round_trip(mesh, before)
    round_trip(mesh, None)


def test_an_empty_processor_and_lists_that_do_not_fit():
    xyz, mesh = odd(0)
    grid = cells_of(xyz, *mesh)
    round_trip(poly_mesh([]), grid, len(grid.types), len(xyz))
    round_trip(poly_mesh([]), None)
    round_trip(mesh._replace(owner=mesh.owner[:5]), grid)
    round_trip(mesh._replace(owner=mesh.owner * 2**20), grid)
    mesh = mesh._replace(offsets=np.r_[mesh.offsets, 2, len(mesh.nodes)])
    round_trip(mesh, cells_of(xyz, *mesh))


def test_a_cell_with_very_many_faces():
    xyz, rings = lattice(7, np.random.default_rng(0))
    mesh = poly_mesh([[ring, 0, -1] for ring, _, other in faces_of(rings) if other < 0])
    cells_round_trip(grid := cells_of(xyz, *mesh))
    round_trip(mesh, grid)


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "i8", "u8"])
def test_polyhedra_share_their_faces_whatever_their_order(dtype):
    for grid in of_every_rule(seed=1), mf.read(polytopes.voronoi(4))[0]:
        names = "offsets", "connectivity", "faces", "face_offsets"
        grid = replace(grid, **{name: getattr(grid, name).astype(dtype) for name in names})
        assert cells_round_trip(grid) < len(cells._in_full(grid))


def damaged(data, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        at, new = rng.integers(len(data)), rng.bytes(rng.choice([0, 1, 1, 1, 1, 5]))
        yield data[:at] + new + data[at + 1 :]
    yield from (data[:k] for k in range(0, len(data), 7))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_damage_is_refused_or_harmless(seed):
    xyz, mesh = odd(seed)
    whole = cells_of(xyz, *mesh)
    allow = partial(limits.check, archive=10)
    for grid in whole, None:
        for data in damaged(polymesh.encode(mesh, grid), 300):
            try:
                assert as_lists(polymesh.decode(data, grid, allow)) == as_lists(mesh)
            except mf.InputError:
                continue
    for grid in None, replace(whole, connectivity=np.roll(whole.connectivity, 1)):
        with pytest.raises(mf.InputError, match="damaged"):
            polymesh.decode(polymesh.encode(mesh, whole), grid)
    refused = 0
    for data in damaged(cells.encode(of_every_rule(4, seed)), 400):
        try:
            cells.decode(data, allow)
        except mf.InputError:
            refused += 1
    assert refused > 300


def test_a_huge_claim_is_refused():
    with pytest.raises(mf.InputError, match="damaged"):
        polymesh.decode(b"\1" + (b"\xff" * 7 + b"\1") * 4 + bytes(20), None)


REAL = {
    "block": (partial(foam._block, counts=(12, 10, 8), grading=(2, 1, 3)), 5),
    "renumbered": (
        lambda case: (REAL["block"][0](case), foam._run(case, "renumberMesh -overwrite")),
        3,
    ),
    "tetrahedra": (partial(foam._tetrahedra, size=0.15), 1.4),
    "dual": (partial(foam._tetrahedra, size=0.15, dual=True), 1.1),
    "snappy": (partial(foam._snapped, side=6), 1.1),
}


@pytest.mark.skipif(not shutil.which("icoFoam"), reason="OpenFOAM is not installed")
@pytest.mark.parametrize("name", REAL)
def test_real_meshes_are_smaller_than_under_xz(tmp_path, name):
    make, gain = REAL[name]
    foam._start(tmp_path)
    make(tmp_path)
    names = "points", "faces", "owner", "neighbour"
    files = [(tmp_path / "constant/polyMesh" / name).read_bytes() for name in names]
    xyz, faces, *lists = (next(iter(documents(data))) for data in files)
    mesh = polymesh.PolyMesh(*faces_in(faces), *(mesh_list(a, "label")[0].ravel() for a in lists))
    grid = cells_of(mesh_list(xyz, "vector")[0], *mesh)
    xz = len(lzma.compress(b"".join(files), preset=6 | lzma.PRESET_EXTREME))
    assert gain * (cells_round_trip(grid) + len(points.encode(grid)) + round_trip(mesh, grid)) < xz
    assert round_trip(mesh, None) + len(exact.encode(grid.points)) < xz
