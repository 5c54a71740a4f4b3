"""The boundary's faces, on cells of any shape."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from .geometry import dot
from .rings import Rings

if TYPE_CHECKING:
    from .elements import Elements


class Rim(NamedTuple):
    """The faces that have no neighbour, or several. Those of a surface are edges.

    Attributes
    ----------
    sides : (k,) int array
        Their numbers in `Faces`.
    cells : (k,) int array
    corners : Rings
        Each one's distinct welded corners; in a volume, anticlockwise from outside.
    centres : (k, 3) array
        The mean of those.
    normals : (k, 3) array
        Outward, from the corners alone, and as long as the face is large. An edge's lies in its cell.
    """

    sides: Array
    cells: Array
    corners: Rings
    centres: Array
    normals: Array


def rim_of(elements: "Elements") -> Rim:
    """Return the boundary of some elements."""
    faces, points, polytopes = elements.faces, elements.grid.points, elements.polytopes
    sides = faces.boundary
    cells, corners = faces.cell_of(sides), faces.rings_of(sides)
    centres = corners.means(points)
    out = centres - elements.centres(cells)
    free = sides >= faces.regular  # a polytope's centre may lie beyond one of its faces
    if elements.dimension == 3:
        normals = corners.areas(points)
        inward = (dot(normals.T, out.T) < 0) & ~free
        normals[inward] *= -1
        return Rim(sides, cells, corners.turned(inward), centres, normals)
    ends = points[corners.points].astype(float)
    along = ends[corners.offsets[1:] - 1] - ends[corners.offsets[:-1]]
    up = np.cross(out, along)
    if polytopes:
        up[free] = polytopes.normals[polytopes.side_rows[sides[free] - faces.regular]]
    up /= np.maximum(np.linalg.norm(up, axis=1, keepdims=True), np.finfo(float).tiny)
    return Rim(sides, cells, corners, centres, np.cross(along, up))
