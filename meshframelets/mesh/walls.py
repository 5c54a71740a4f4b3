"""The faces that bound a body or a material, as loops of corners."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array, offsets_of
from .welding import components

if TYPE_CHECKING:
    from .elements import Elements


class Walls(NamedTuple):
    """Some faces, which on a surface are edges.

    Attributes
    ----------
    starts : (k + 1,) int array
        Where each one's `corners` begin.
    corners : int array
        The points as their cells store them, going round each face either way.
    cells : (k,) int array
    outward : (k, 3) array
        A direction that leaves the cell through the face.
    """

    starts: Array
    corners: Array
    cells: Array
    outward: Array


def walls_of(elements: "Elements", sides: Array) -> Walls:
    """Return some sides of `Elements.faces`, in another order."""
    cells, face = np.divmod(sides, elements.faces.width)
    points, first = elements.grid.points, elements.faces.first
    parts = [(np.zeros(0, int), np.zeros(0, int), cells[:0], np.zeros((0, 3)))]
    for block in elements.blocks:
        rows = np.searchsorted(block.cells, cells).clip(max=len(block.cells) - 1)
        for number, local in enumerate(block.cell.faces):
            own = (block.cells[rows] == cells) & (face == number)
            corners = block.nodes[rows[own]][:, block.kind.corners]
            x, loops = points[corners].astype(float), corners[:, local]
            distinct = first[loops] != first[np.roll(loops, 1, axis=1)]
            outward = x[:, local].mean(axis=1) - x.mean(axis=1)
            parts.append((distinct.sum(axis=1), loops[distinct], cells[own], outward))
    sizes, *rest = map(np.concatenate, zip(*parts, strict=True))
    return Walls(offsets_of(sizes), *rest)


def crack_sides(elements: "Elements") -> Array:
    """Return the sides that were welded to their twins, along seams that end within the body.

    At such an end the two sides share a node. Partitions and discontinuous cells share none.
    """
    faces, count = elements.faces, len(elements.grid.points)
    copied = np.bincount(faces.first, minlength=count)[faces.first] > 1
    if not copied.any():
        return np.zeros(0, int)
    stored = np.empty_like(faces.corners)
    for block in elements.blocks:
        columns = np.minimum(np.arange(stored.shape[1]), len(block.kind.corners) - 1)
        stored[block.cells] = block.nodes[:, block.kind.corners[columns]]
    touching = copied[stored]
    if touching.all():
        return np.zeros(0, int)
    part = components(stored[:, :-1].ravel(), stored[:, 1:].ravel(), count)[stored[:, 0]]
    near = np.flatnonzero(touching.any(axis=1))
    sides = (near[:, None] * faces.width + np.arange(faces.width)).ravel()
    sides = sides[part[sides // faces.width] == part[faces.twin[sides] // faces.width]]
    sides = sides[faces.twin[sides] != sides]
    corners = faces.corners_of(sides)
    ours, theirs = (stored[s // faces.width] for s in (sides, faces.twin[sides]))
    common = np.where((ours[:, :, None] == theirs[:, None]).any(axis=2), faces.first[ours], -1)
    shared = (corners[:, :, None] == common[:, None]).any(axis=2)
    seam = ~shared.all(axis=1)
    sides, corners, shared = sides[seam], corners[seam], shared[seam]
    line = components(corners[:, :-1].ravel(), corners[:, 1:].ravel(), count)[corners[:, 0]]
    return sides[np.isin(line, line[shared.any(axis=1)])]


def interface_sides(elements: "Elements", regions: Array) -> Array:
    """Return one side of each face between two regions: the smaller, or that of the lower label."""
    faces = elements.faces
    lower = regions[:, None] < regions[faces.twin.reshape(-1, faces.width) // faces.width]
    small, large, _ = faces.hanging
    differ = regions[small // faces.width] != regions[large // faces.width]
    return np.r_[np.flatnonzero(lower), small[differ]]
