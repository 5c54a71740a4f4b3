"""Small meshes as OpenFOAM's faces, owners and neighbours, made with plain lists."""

from dataclasses import replace
from itertools import accumulate, chain, product

import numpy as np

from meshframelets.codec.geometry.polymesh import PolyMesh
from meshframelets.io.openfoam.cells import cells_of

_CUBE = "0462 1375 0154 2673 0231 4576"  # outward; bit k of a corner is its step along axis k
_WEDGES = "021 456 0154 0462 1265", "123 576 1375 2673 1562"


def _rings(text, corners):
    return [[corners[int(k)] for k in side] for side in text.split()]


def lattice(n, rng):
    """Return the points and each cell's outward faces, of cubes that are cut up at random."""
    points, cells = [p[::-1] for p in product(range(n + 1), repeat=3)], []
    for z, y, x in product(range(n), repeat=3):
        steps = product((0, 1), repeat=3)
        corners = [x + i + (n + 1) * (y + j + (n + 1) * (z + k)) for k, j, i in steps]
        sides, way = _rings(_CUBE, corners), rng.integers(7)
        if way == 0:  # their triangles meet no other cell's
            cells += [_rings(wedge, corners) for wedge in _WEDGES]
        elif way == 1:  # pyramids, of which one is two tetrahedra
            points.append((x + 0.5, y + 0.5, z + 0.5))
            for base in (*sides[1:], sides[0][:3], sides[0][2:] + sides[0][:1]):
                edges = zip(base, base[1:] + base[:1], strict=True)
                cells.append([base, *([b, a, len(points) - 1] for a, b in edges)])
        elif way < 5:
            cells.append([*sides[1:], sides[0][:3], sides[0][2:] + sides[0][:1]])
        else:
            cells.append(sides)
    return np.array(points, float), cells


def faces_of(cells):
    """Return ``[ring, owner, neighbour]`` in OpenFOAM's order, with -1 beyond the boundary."""
    found = {}
    for cell, rings in enumerate(cells):
        for ring in rings:
            found.setdefault(frozenset(ring), [ring, cell, -1])[2] = cell
    faces = [[ring, own, -1 if own == other else other] for ring, own, other in found.values()]
    return sorted(faces, key=lambda face: (face[2] < 0, *face[1:]))


def poly_mesh(faces, unused=(), padded=False):
    """Return the arrays of faces, with the neighbours -1 at the end only if `padded`."""
    rings, neighbour = [face[0] for face in faces] + list(unused), [face[2] for face in faces]
    while neighbour and neighbour[-1] < 0 and not padded:
        neighbour.pop()
    arrays = (
        [0, *accumulate(map(len, rings))],
        list(chain(*rings)),
        [f[1] for f in faces],
        neighbour,
    )
    return PolyMesh(*(np.array(a, np.int32) for a in arrays))


def of_every_rule(n=5, seed=0):
    """Return a grid whose polyhedra have their nodes in all sorts of orders, and some face inward."""
    rng = np.random.default_rng(seed)
    points, cells = lattice(n, rng)
    grid = cells_of(points, *poly_mesh(faces_of(cells)))
    nodes, faces = grid.connectivity.copy(), grid.faces.copy()
    for cell in np.flatnonzero(grid.types == 42):
        own, part = nodes[grid.offsets[cell] :][:8], faces[grid.face_offsets[cell] + 1 :]
        way, seen = rng.integers(5), []
        for _ in range(7):
            ring, part = part[1 : 1 + part[0]], part[1 + part[0] :]
            ring[:] = np.roll(ring[::-1], rng.integers(4)) if way == 4 else ring
            seen += ring.tolist()
        own[:] = [own, list(dict.fromkeys(seen)), np.sort(own), rng.permutation(own), own][way]
    return replace(grid, connectivity=nodes, faces=faces)
