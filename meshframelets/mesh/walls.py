"""The faces that bound a body or a material, on the points that their cells store."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, offsets_of
from .elements import Elements
from .rings import Rings
from .welding import components

# A writer that repeats nodes for other reasons may leave stray seams of so many faces each way.
_MAX_STRAY_FACES = 3


class Walls(NamedTuple):
    """Some faces, which on a surface are edges. Unlike the `Rim`, they keep a crack's sides apart.

    Attributes
    ----------
    corners : Rings
        Going round each face either way, and not welded.
    sides : (k,) int array
        Their numbers in `Faces`.
    outward : (k, 3) array
        A direction that leaves the cell through the face.
    """

    corners: Rings
    sides: Array
    outward: Array


def walls_of(elements: Elements, sides: Array) -> Walls:
    """Return some sides of `Elements.faces`, in another order."""
    faces, points = elements.faces, elements.grid.points
    free, sides = sides[sides >= faces.regular], sides[sides < faces.regular]
    parts = []
    for block in elements.blocks:
        own, rows = elements.among(block, sides // faces.width)
        for number, local in enumerate(block.cell.faces):
            chosen = sides[own] % faces.width == number
            corners = block.nodes[rows[chosen]][:, block.kind.corners]
            x, loops = points[corners].astype(float), corners[:, local]
            distinct = faces.first[loops] != faces.first[np.roll(loops, 1, axis=1)]
            outward = x[:, local].mean(axis=1) - x.mean(axis=1)
            parts.append((distinct.sum(axis=1), loops[distinct], sides[own][chosen], outward))
    if polytopes := elements.polytopes:
        rings = polytopes.sides.take(free - faces.regular)
        if elements.dimension == 3:
            outward = rings.areas(points)
        else:
            steps = points[rings.points[1::2]].astype(float) - points[rings.points[::2]]
            outward = np.cross(steps, polytopes.normals[polytopes.side_rows[free - faces.regular]])
        parts.append((rings.sizes, rings.points, free, outward))
    sizes, corners, *rest = map(np.concatenate, zip(*parts, strict=True))
    return Walls(Rings(offsets_of(sizes), corners), *rest)


def crack_sides(elements: Elements) -> Array:
    """Return the sides that were welded to their twins, along seams that end within the body.

    At such an end the two sides share a node. Partitions and discontinuous cells share none.
    """
    faces, grid, count = elements.faces, elements.grid, len(elements.grid.points)
    copied = np.bincount(faces.first, minlength=count) > 1
    if not copied.any():
        return np.zeros(0, int)
    leading = grid.connectivity[grid.offsets[:-1]]
    part = components(grid.connectivity, np.repeat(leading, grid.sizes), count)[leading]
    sides = np.flatnonzero(faces.twin != np.arange(len(faces.twin)))
    near = elements.corners @ copied
    ours, theirs = faces.cell_of(sides), faces.cell_of(faces.twin[sides])
    sides = sides[near[ours] & near[theirs] & (part[ours] == part[theirs])]
    rings, sides, _ = walls_of(elements, sides)
    face = rings.owners()
    keys = np.minimum(sides, faces.twin[sides])[face].astype(np.int64) * count + rings.points
    _, which, uses = np.unique(keys, return_inverse=True, return_counts=True)
    shared = np.bincount(face, uses[which] > 1, len(sides))
    seam, nodes = shared < rings.sizes, faces.first[rings.points]
    links = nodes[seam[face]], nodes[rings.following()][seam[face]]
    line = components(*links, count)[nodes[rings.offsets[:-1]]]
    cracked = seam & np.isin(line, line[seam & (shared > 0)])
    if 2 * copied[np.unique(nodes[cracked[face]])].sum() < copied.sum():
        cracked &= np.bincount(line, cracked)[line] > 2 * _MAX_STRAY_FACES ** (
            elements.dimension - 1
        )
    return sides[cracked]


def interface_sides(elements: Elements, regions: Array) -> Array:
    """Return one side of each face between two regions: the smaller, or that of the lower label."""
    faces = elements.faces
    labels = regions[faces.cell_of(np.arange(len(faces.twin), dtype=faces.twin.dtype))]
    small, large, _ = faces.hanging
    return np.r_[np.flatnonzero(labels < labels[faces.twin]), small[labels[small] != labels[large]]]
